"""The sweep experiment: take the legs a step at a time, and record each step.

- A *leg* is one change, such as a shear. A `Waypoint` says where one of its *steps* ends
  (`course.py`). Step 0 is the relaxed start.
- A *model* finds each step's foam. `GridModel` runs the flow on the grid, and `SharpModel` follows
  the exact, or *sharp*, foam. A flow may find step 0 for the sharp model too.
- A `Refinement` holds a sharp foam, or else the reason why there is none.
- The `Journal` keeps the steps and the *transitions*, at which the foam rearranges.
- *Rivals* are the other clusters that a phase diagram follows along the leg (`rivals/`).

The default box and grid are sized for the whole sweep, from the volumes at the end of each leg, and
not just for its start (`spec/sizing/grids.py`).
"""

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from foamrun.experiments.cluster import (
    STOPPED,
    audit_warnings,
    cluster_summary,
    refinement_warnings,
)
from foamrun.experiments.context import Context, Progress
from foamrun.experiments.relaxation import begin_relaxation
from foamrun.experiments.search.trials import warm_up
from foamrun.experiments.starts import first_equilibrium, is_taken_up, with_best_start
from foamrun.experiments.sweep import course, report
from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.grid_model import GridModel, GridState, Known
from foamrun.experiments.sweep.journal import Journal, Tally
from foamrun.experiments.sweep.legs import runner_of
from foamrun.experiments.sweep.legs.diffusion import IMPASSE
from foamrun.experiments.sweep.legs.runner import Runner, Survey
from foamrun.experiments.sweep.outcome import Model, Outcome
from foamrun.experiments.sweep.rivals import PhaseDiagram, Progression
from foamrun.experiments.sweep.sharp_model import SharpModel
from foamrun.experiments.sweep.strides import Anchor
from foamrun.experiments.workers import workers_for
from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement
from foamrun.geometry.refine import modes_of
from foamrun.model.errors import InputError
from foamrun.model.grid import Grid
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import haltable
from foamrun.results.contents import Final, Summary, Unpainted
from foamrun.results.storage.writer import Writer
from foamrun.results.sweep import EMPTIED, START
from foamrun.spec import FlowSpec, Spec
from foamrun.spec.text.faults import BadKey

# The seconds that a task of a phase diagram takes, by dimension. It decides how workers are used.
PACE = {2: 0.03, 3: 2.0}
NO_MODES = "the modes could not be found at some step, which has no least_eigenvalue"


@dataclass(eq=False)
class State:
    """What a checkpoint saves of a sweep, beside the journal's streams."""

    waypoint: Waypoint | None = None  # of the last step recorded
    refinement: Refinement = STOPPED  # of that step, from whose foam the sharp model goes on
    final: Final | None = None  # that step's labeling, in the grid model
    pending: Waypoint | None = None  # of the step that is relaxing
    grid: GridState | None = None  # the paused flow, while the model is the grid's
    anchor: Anchor | None = None  # where a leg of strides resumes from (`strides.py`)
    dead_end: Refinement | None = None  # why the sweep cannot go on
    tally: Tally = field(default_factory=Tally)
    rivals: Progression = field(default_factory=Progression)


class SweepExperiment:
    """Runs a sweep, from its checkpoint if there is one, and gives its summary and tables."""

    def __init__(self, spec: Spec, context: Context) -> None:
        assert spec.sweep
        self._spec, self._sweep, self._context = spec, spec.sweep, context
        self._whole = replace(spec.problem, tensions=spec.sweep.tensions)
        self._state = state = context.checkpoint.restore(State) or State()
        self._journal = Journal(spec, self._whole, context.checkpoint, state.tally)
        self._model: Model | None = None
        self._diagram = self._sweep.line and PhaseDiagram(
            spec.problem, self._sweep, state.rivals, context.checkpoint
        )

    def advance(self) -> Generator[Progress, None, None]:
        """Take the legs with the sweep's own foam, and then follow any rivals."""
        yield from self._take_legs()
        if self._diagram:
            dimension, tally = self._whole.dimension, self._state.tally
            with closing(
                workers_for(self._context, partial(warm_up, dimension, False), PACE[dimension])
            ) as workers:
                began = time.perf_counter() - tally.seconds
                for progress in self._diagram.advance(workers):
                    tally.seconds = time.perf_counter() - began
                    yield progress

    def _take_legs(self) -> Generator[Progress, None, None]:
        """Take and record steps until the last leg ends, or the sweep cannot go on."""
        state = self._state
        self._model = self._take_up()
        while not state.dead_end:
            try:
                state.pending = waypoint = state.pending or self._begin_step(self._model)
            except BadKey as fault:  # a leg that only the foam shows to be impossible
                self._give_up(f"{fault.keys[0]}: {fault}")
                return
            if waypoint is None:
                return
            for _ in self._model.relax():
                yield self._progress(waypoint)
            self._model = self._end_step(self._model, waypoint)
            state.pending = None
            yield self._progress(state.waypoint or waypoint)

    def checkpoint(self) -> State:
        """The state to save. A flow is saved where it is, even in the middle of a step."""
        if isinstance(self._model, GridModel):
            self._state.grid = self._model.state()
        elif self._model is not None:  # a step of the sharp model that was cut short begins again
            self._state.grid = self._state.pending = None
        return self._state

    @property
    def grid(self) -> Grid | None:
        return self._journal.grid

    def summary(self) -> Summary:
        """The summary of the last foam, with the steps, the transitions and any phase diagram.

        If every bubble has emptied, the last step has no foam, and its perimeter and cost are 0.
        """
        state, final = self._state, self._final()
        found = report.findings(self._journal, self._sweep.model)
        refinement = state.dead_end or state.refinement
        problem = self._problem(state.waypoint) if state.waypoint else self._spec.problem
        spec = replace(self._spec, problem=problem, grid=self.grid)
        cluster = cluster_summary(spec, final, refinement, self._sweep.model == "sharp")
        diagram = self._diagram.summary() if self._diagram else {"optima": None, "rivals": None}
        warnings = found["warnings"] + diagram.pop("warnings", [])
        if refinement.reason == EMPTIED:
            cluster |= {"perimeter": 0.0, "cost": 0.0, "error": 0.0, "total_boundary": 0.0}
        else:
            warnings += refinement_warnings(
                refinement, self._sweep.model == "grid", bool(self.grid)
            )
        if state.waypoint and state.waypoint.is_strained:
            cluster["grid_perimeter"] = None  # the grid has the first cell's shape
        return {
            "status": "finished",
            "seconds": state.tally.seconds,
            "ended_early": state.dead_end is not None,
            "end_reason": state.dead_end and state.dead_end.reason,
            "model": self._sweep.model,
            **cluster,
            "volumes": cluster["volumes"][cluster["volumes"] > 0],
            "numbers": (state.waypoint or Waypoint(self._spec.problem.volumes)).numbers,
            **found,
            **diagram,
            "warnings": warnings,
        }

    def write(self, writer: Writer) -> None:
        """Write the last foam, the sweep's tables and any phase diagram to the result file."""
        if waypoint := self._state.waypoint:
            final = self._final() or Unpainted(waypoint.volumes)
            writer.cluster(final, self._state.dead_end or self._state.refinement)
        self._journal.write(writer)
        if self._diagram:
            self._diagram.write(writer)

    def _give_up(self, fault: str) -> None:
        """End the sweep at a leg that has proved impossible, for the reason `fault`.

        Before any real work, this is bad input and raises `InputError`. That holds while no more
        steps are recorded than the spec lists legs. Later, the sweep ends early and keeps its
        steps.
        """
        if len(self._journal.steps) <= len(self._sweep.written):
            raise InputError(fault) from None
        reason = f"the sweep ends early, at step {len(self._journal.steps) - 1} ({fault})"
        self._state.dead_end = Refinement(None, "impossible leg", reason, None, None)

    def _take_up(self) -> Model:
        """The model with which to go on: rebuilt from the saved state, or new for step 0."""
        state, threads = self._state, self._context.threads
        if (waypoint := state.pending or state.waypoint) is None:
            model = self._first_model()
            state.pending = Waypoint(self._spec.problem.volumes)
            return model
        spec = replace(self._spec, problem=self._problem(waypoint))
        if state.grid:
            assert isinstance(spec, FlowSpec)
            return GridModel(
                spec, threads, state.grid.paused.resume(spec, threads), state.grid.known
            )
        return SharpModel(self._spec, state.refinement.foam, waypoint, state.anchor)

    def _first_model(self) -> Model:
        """The model that finds step 0. That is the grid, if a flow leads to the first foam."""
        spec, threads = with_best_start(self._spec, self._context), self._context.threads
        with haltable():
            if isinstance(spec, FlowSpec) and not is_taken_up(spec):
                return GridModel(spec, threads, begin_relaxation(spec, spec.seed, threads), Known())
            foam = _first_foam(first_equilibrium(spec, spec.seed))
            return SharpModel(spec, foam, Waypoint(spec.problem.volumes))

    def _begin_step(self, model: Model) -> Waypoint | None:
        """Find the next waypoint and tell the model of it. None at the end of the last leg."""
        last = self._state.waypoint
        assert last
        if (index := last.leg + last.ends_leg) == len(self._sweep.legs):
            return None
        runner = self._runner(index)
        if not len(last.numbers):
            raise BadKey("there is no foam left, since every bubble has emptied", runner.key)
        waypoint = runner.next_waypoint(last, Survey(self._state.refinement.foam, model.spots))
        model.begin(waypoint, self._problem(waypoint))
        return waypoint

    def _end_step(self, model: Model, waypoint: Waypoint) -> Model:
        """Record the step, and return the model that takes the next.

        If the sharp model finds no foam, nothing is recorded and the state's `dead_end` is set.
        """
        state, number = self._state, len(self._journal.steps)
        try:
            outcome = model.outcome(number, waypoint)
        except NoEquilibrium as failure:
            place = self._runner(waypoint.leg).place(waypoint, 8)
            trouble = "cannot go on to" if failure.kind == IMPASSE else "found no foam at"
            reason = (
                f"the sharp model {trouble} step {number}, in leg {waypoint.leg} at "
                f"{place}, so the sweep ends at the step before ({failure})"
            )
            state.dead_end = Refinement(None, failure.kind, reason, None, None)
            return model
        if self._sweep.model == "grid":
            state.final = model.final()
        elif number == 0:
            model = SharpModel(self._spec, _first_foam(outcome.refinement), waypoint)
        waypoint = outcome.waypoint or waypoint
        faults = audit_warnings(
            outcome.refinement.foam, self._problem(waypoint), self._cell_at(waypoint)
        )
        outcome = replace(outcome, warnings=[*faults, *outcome.warnings])
        if self._sweep.modes:
            outcome = _with_least_eigenvalue(outcome, self._problem(waypoint))
        state.waypoint, state.refinement = waypoint, outcome.refinement
        state.anchor = model.anchor if isinstance(model, SharpModel) else None
        self._journal.record(waypoint, outcome, model)
        return model

    def _cell_at(self, waypoint: Waypoint) -> Lattice:
        """The lattice that the next step asks for: the last step's, after any further strain."""
        foam, domain = self._state.refinement.foam, self._whole.domain
        cell = foam.lattice_in(domain) if foam else domain.lattice
        return cell if waypoint.deformation is None else cell.deformed(waypoint.deformation)

    def _final(self) -> Final | None:
        """The last step's labeling by the sweep's numbers, or None if there is none to store.

        In the sharp model it is painted from the foam.
        """
        waypoint, foam, final = self._state.waypoint, self._state.refinement.foam, self._state.final
        if self.grid is None:
            return None
        if waypoint and foam and not final:
            final = SharpModel(replace(self._spec, grid=self.grid), foam, waypoint).final()
        elif waypoint and not len(waypoint.numbers):
            final = Final(np.zeros(self.grid.shape, np.uint8), waypoint.volumes)
        return course.renumbered(final, waypoint) if waypoint and final else None

    def _problem(self, waypoint: Waypoint) -> Problem:
        return waypoint.problem(self._whole)

    def _runner(self, index: int) -> Runner[Any]:
        """The object that takes the leg with this index."""
        return runner_of(self._sweep, index, self._whole)

    def _progress(self, waypoint: Waypoint) -> Progress:
        """A report of the steps done, with a note of where `waypoint` is on its leg."""
        done = max(len(self._journal.steps) - 1, 0)
        if waypoint.leg == START:
            return Progress("steps", done, note="relaxing the start")
        runner = self._runner(waypoint.leg)
        note = f"leg {waypoint.leg}, {runner.progress(waypoint)}, {runner.place(waypoint, 5)}"
        return Progress("steps", done, note=note)


def _first_foam(start: Refinement) -> Foam:
    """The sharp foam of step 0. Raises `InputError` if the start gave none."""
    if start.foam is None:
        raise InputError(
            f"the sharp model has no foam to start from ({start.reason}); try another seed or start"
        )
    return start.foam


def _with_least_eigenvalue(outcome: Outcome, problem: Problem) -> Outcome:
    """The outcome with the eigenvalue of its foam's softest mode, or a warning if that fails.

    An outcome with no foam, or no films, is returned unchanged.
    """
    if not ((foam := outcome.refinement.foam) and len(foam.film_sizes)):
        return outcome
    try:
        return replace(outcome, least_eigenvalue=float(modes_of(foam, problem, 1).eigenvalues[0]))
    except NoEquilibrium:
        return replace(outcome, warnings=[*outcome.warnings, NO_MODES])
