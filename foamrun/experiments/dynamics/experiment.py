"""The dynamics experiment."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

from foamrun.experiments.cluster import (
    SKIPPED,
    STOPPED,
    accuracy_warnings,
    audit_warnings,
    cluster_summary,
    mismatch_warnings,
    refinement_warnings,
)
from foamrun.experiments.context import Context, Progress
from foamrun.experiments.labelings import painted
from foamrun.experiments.relaxation import Paused, begin_relaxation, final_of
from foamrun.experiments.sharpening import sharpen
from foamrun.experiments.starts import stored_equilibrium, with_best_start
from foamrun.geometry.foam import NoEquilibrium, Refinement
from foamrun.geometry.refine import read_topology
from foamrun.model.grid import Grid
from foamrun.model.labeling import Labeling
from foamrun.model.runtime.progress import haltable
from foamrun.results.contents import Final, HistoryRow, Snapshot, Summary
from foamrun.results.storage.writer import Writer
from foamrun.solver.diagnosis import labeling_warnings
from foamrun.solver.relax import Relaxation
from foamrun.spec import FlowSpec


@dataclass(frozen=True, eq=False)
class State:
    paused: Paused | None  # None before there is a start


class Dynamics:
    def __init__(self, spec: FlowSpec, context: Context) -> None:
        self._spec, self._context = spec, context
        self._restored = context.checkpoint.restore(State) or State(None)
        self._history = context.checkpoint.stream("history", HistoryRow)
        self._snapshots = context.checkpoint.stream("snapshots", Snapshot)
        self._relaxation: Relaxation | None = None
        self._refinement = STOPPED
        self._pace = spec.mix.pace if spec.mix else 1.0
        self._warnings: tuple[str, ...] = ()

    def advance(self) -> Generator[Progress, None, None]:
        if self._restored.paused is None:
            spec = with_best_start(self._spec, self._context)
            with haltable():
                relaxation = begin_relaxation(spec, spec.seed, self._context.threads)
            self._relaxation = relaxation
            yield self._record(relaxation, HistoryRow(relaxation.engine.energy, spec.taus[0], 0))
        else:
            relaxation = self._restored.paused.resume(self._spec, self._context.threads)
            self._relaxation = relaxation
        relaxation.pace, relaxation.max_time = self._pace, self._spec.max_time or math.inf
        relaxation.flow_time = max(row.time for row in self._timed_history())
        for iterate in relaxation:
            yield self._record(relaxation, HistoryRow(*iterate))
        with haltable():
            self._refinement = self._refine(relaxation.labeling)

    def checkpoint(self) -> State:
        return State(Paused.of(self._relaxation)) if self._relaxation else self._restored

    @property
    def grid(self) -> Grid:
        return self._spec.grid

    def summary(self) -> Summary:
        spec, relaxation, final = self._spec, self._relaxation, self._final()
        foam, cluster = self._refinement.foam, cluster_summary(spec, final, self._refinement)
        warnings = [*self._warnings, *accuracy_warnings(spec.problem, foam)]
        if relaxation and final and relaxation.status and relaxation.iteration:
            tau = relaxation.engine.tau
            warnings += labeling_warnings(
                relaxation.engine.labels, spec.problem.dry, spec.grid, tau, spec.start_size
            )
            warnings += self._ending_warnings(relaxation, cluster)
        # A swap is one more step of a flow, but not what was asked of a given labeling.
        warnings += refinement_warnings(self._refinement, not spec.max_iterations)
        return {
            "status": relaxation and relaxation.status,
            "seconds": relaxation.seconds if relaxation else 0.0,
            "warnings": [*audit_warnings(foam, spec.problem), *warnings],
            "iterations": relaxation.iteration if relaxation else 0,
            "time": relaxation.flow_time if relaxation else 0.0,
            **cluster,
        }

    def write(self, writer: Writer) -> None:
        if (final := self._final()) is not None:
            writer.cluster(final, self._refinement)
        rows = list(self._timed_history())
        writer.table("history", "one entry per iterate", HistoryRow, rows, "iteration")
        if self._spec.snapshots:
            writer.snapshots(self._snapshots)

    def _ending_warnings(self, relaxation: Relaxation, cluster: Summary) -> list[str]:
        """Why the labels may not be those of the foam at rest."""
        spec = self._spec
        if relaxation.status == "max_iterations":
            return [
                f"the foam was not at a standstill after {spec.max_iterations} iterations; "
                "raise max_iterations"
            ]
        if relaxation.status == "max_time":
            below = ", but the perimeter is that of the equilibrium below them"
            return [
                f"the foam was not at rest at max_time, {spec.max_time:g}: the labels are those of "
                f"the time {relaxation.flow_time:.6g}{below if self._refinement.foam else ''}"
            ]
        if self._warnings:  # which say that the foam is that of another labeling
            return []
        return mismatch_warnings(spec, cluster["grid_mismatch"], cluster["swaps"])

    def _timed_history(self) -> Iterator[HistoryRow]:
        time = 0.0
        for iteration, row in enumerate(self._history):
            time += row.tau / self._pace if iteration else 0.0
            yield replace(row, time=time)

    def _record(self, relaxation: Relaxation, row: HistoryRow) -> Progress:
        self._history.append(row)
        every, iteration = self._spec.snapshots, relaxation.iteration
        if every and (iteration % every == 0 or relaxation.status):
            self._snapshots.append(Snapshot(iteration, *relaxation.labeling))
        note = f"energy {row.energy:.6g}, {row.changed} cells moved"
        return Progress("iterations", iteration, note=note, milestone=relaxation.status is not None)

    def _refine(self, labeling: Labeling) -> Refinement:
        spec = self._spec
        refinement = stored_equilibrium(spec) if spec.refine else SKIPPED
        if refinement is None:
            refinement, _, self._warnings = sharpen(spec, labeling)
            return refinement
        try:
            topology = read_topology(labeling.labels, spec.grid, spec.problem, labeling.images)
            return replace(refinement, grid_topology=topology)
        except NoEquilibrium:
            return refinement

    def _final(self) -> Final | None:
        if self._relaxation is None:
            return None
        foam = self._refinement.foam
        if foam and foam.is_wet and not self._spec.problem.is_implied:  # the flow had no liquid
            labels, images = painted(foam, self._spec.problem, self._spec.grid)
            return Final(labels, foam.volumes, images=images)
        return final_of(self._relaxation.engine, self._spec.problem.volumes)
