"""The relaxation loop, which steps an engine of threshold dynamics until no cell changes phase.

τ is the diffusion time of the heat kernel. A relaxation has one *stage* for each of its values of
τ, and passes to the next stage when a step moves no cell.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from foamrun.model.labeling import Labeling
from foamrun.solver.engines.engine import Engine


class Iterate(NamedTuple):
    """The record of one step: the energy after it, its τ, and how many cells changed phase."""

    energy: float
    tau: float
    changed: int


@dataclass
class Relaxation:
    """A resumable run of an engine through the stages of τ. Iterate over it to take the steps."""

    engine: Engine
    taus: Sequence[float]
    max_iterations: int
    stage: int = 0  # the index in `taus` of the present stage
    iteration: int = 0  # the steps taken so far, in all stages
    seconds: float = 0.0  # the wall-clock time spent in those steps
    _: KW_ONLY
    pace: float = 1.0  # τ over the time that a step stands for
    max_time: float = math.inf  # the `flow_time` at which to stop
    flow_time: float = 0.0  # the physical time that the steps so far stand for

    @property
    def status(self) -> Literal["converged", "max_iterations", "max_time"] | None:
        """Why the relaxation has ended, or None if it has more steps to take."""
        if self.stage == len(self.taus):
            return "converged"
        # The tolerance allows for rounding in the sum of the steps' times.
        if self.flow_time >= self.max_time * (1 - 1e-9):
            return "max_time"
        return "max_iterations" if self.iteration >= self.max_iterations else None

    @property
    def labeling(self) -> Labeling:
        """The engine's present labels, with their periodic images if it tells those apart."""
        return Labeling(self.engine.labels, self.engine.images)

    def __iter__(self) -> Iterator[Iterate]:
        """Step the engine until there is a `status`, and yield the record of each step."""
        while self.status is None:
            began = time.perf_counter()
            tau = self.taus[self.stage]
            if tau != self.engine.tau:
                self.engine.set_tau(tau)
            # A step diffuses each phase for the time τ, and reassigns the cells at fixed volumes.
            changed = self.engine.step()
            iterate = Iterate(self.engine.energy, tau, changed)
            self.iteration += 1
            self.flow_time += tau / self.pace
            # A step that moves no cell ends the stage.
            self.stage += changed == 0
            self.seconds += time.perf_counter() - began
            yield iterate

    def finish(self) -> None:
        """Take all the remaining steps."""
        for _ in self:
            pass
