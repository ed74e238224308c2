"""A dynamics run with `flow: false`: the start goes straight to its equilibrium."""

import time
from collections.abc import Generator
from dataclasses import dataclass

from foamrun.experiments.cluster import (
    STOPPED,
    accuracy_warnings,
    audit_warnings,
    cluster_summary,
    refinement_warnings,
)
from foamrun.experiments.context import Context, Progress
from foamrun.experiments.starts import first_equilibrium, with_best_start
from foamrun.geometry.foam import Refinement
from foamrun.model.runtime.progress import haltable
from foamrun.results.contents import Summary, Unpainted
from foamrun.results.storage.writer import Writer
from foamrun.spec import Spec


@dataclass(frozen=True, eq=False)
class State:
    refinement: Refinement | None = None  # None until the one step of the run has been taken
    seconds: float = 0.0


class FlowlessDynamics:
    grid = None

    def __init__(self, spec: Spec, context: Context) -> None:
        self._spec, self._context = spec, context
        self._state = context.checkpoint.restore(State) or State()

    def advance(self) -> Generator[Progress, None, None]:
        if self._state.refinement is None:
            spec, began = with_best_start(self._spec, self._context), time.perf_counter()
            yield Progress("foams", 0, 1, waiting=True)
            with haltable():
                refinement = first_equilibrium(spec, spec.seed)
            self._state = State(refinement, time.perf_counter() - began)

    def checkpoint(self) -> State:
        return self._state

    def summary(self) -> Summary:
        spec, refinement = self._spec, self._state.refinement or STOPPED
        foam = refinement.foam
        return {
            "status": "converged" if foam else "finished",
            "seconds": self._state.seconds,
            "warnings": [
                *audit_warnings(foam, spec.problem),
                *accuracy_warnings(spec.problem, foam),
                *refinement_warnings(refinement, swaps_matter=False, flows=False),
            ],
            "iterations": 0,
            "time": 0.0,
            **cluster_summary(spec, None, refinement),
        }

    def write(self, writer: Writer) -> None:
        if refinement := self._state.refinement:
            final = Unpainted(self._spec.problem.volumes) if refinement.foam else None
            writer.cluster(final, refinement)
