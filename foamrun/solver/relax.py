"""The relaxation loop: step at each τ in turn until no cell changes."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from foamrun.model.labeling import Labeling
from foamrun.solver.engines.engine import Engine


class Iterate(NamedTuple):
    energy: float
    tau: float
    changed: int


@dataclass
class Relaxation:
    """Iterate over it to take the steps. `stage` and `iteration` are all it needs to resume."""

    engine: Engine
    taus: Sequence[float]
    max_iterations: int
    stage: int = 0
    iteration: int = 0
    seconds: float = 0.0
    _: KW_ONLY
    pace: float = 1.0  # τ over the time that a step stands for
    max_time: float = math.inf
    flow_time: float = 0.0

    @property
    def status(self) -> Literal["converged", "max_iterations", "max_time"] | None:
        if self.stage == len(self.taus):
            return "converged"
        if self.flow_time >= self.max_time * (1 - 1e-9):
            return "max_time"
        return "max_iterations" if self.iteration >= self.max_iterations else None

    @property
    def labeling(self) -> Labeling:
        return Labeling(self.engine.labels, self.engine.images)

    def __iter__(self) -> Iterator[Iterate]:
        while self.status is None:
            began = time.perf_counter()
            tau = self.taus[self.stage]
            if tau != self.engine.tau:
                self.engine.set_tau(tau)
            changed = self.engine.step()
            iterate = Iterate(self.engine.energy, tau, changed)
            self.iteration += 1
            self.flow_time += tau / self.pace
            self.stage += changed == 0
            self.seconds += time.perf_counter() - began
            yield iterate

    def finish(self) -> None:
        for _ in self:
            pass
