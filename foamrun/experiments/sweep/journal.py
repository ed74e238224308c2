"""What a sweep has found so far, kept in the checkpoint's streams.

- A *stream* is a list of records on disk, which only grows.
- A *leg* is one change, such as a shear. A `Waypoint` says where one of its *steps* ends
  (`course.py`), and an `Outcome` is what the *model*, grid or sharp, found there.
- A *branch* is a smooth family of equilibria, a *transition* ends it, and an *event* is a single
  change of contacts within a transition. A *snapshot* is a stored labeling.
- *Hysteresis* and *crossings* come from legs that retrace the same volumes (`hysteresis.py`).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from foamrun.experiments.cluster import misses_accuracy
from foamrun.experiments.sweep.contacts import same_contacts
from foamrun.experiments.sweep.course import Waypoint, renumbered
from foamrun.experiments.sweep.hysteresis import Comparison, Pass
from foamrun.experiments.sweep.outcome import FLOPPY, Model, Outcome
from foamrun.geometry.elasticity import shear_modulus
from foamrun.geometry.foam import Foam
from foamrun.geometry.placing import reach_of
from foamrun.geometry.reading.neighbours import count_interior
from foamrun.geometry.refine import paint, pattern_of
from foamrun.model.arrays import Floats
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.results.compact import compacted
from foamrun.results.contents import Final, Snapshot
from foamrun.results.series import write_series
from foamrun.results.statistics import STEP_WETNESS, wetness_of
from foamrun.results.storage.checkpoint import Checkpoint
from foamrun.results.storage.writer import Writer
from foamrun.results.sweep import (
    Crossing,
    Event,
    Hysteresis,
    Step,
    Transition,
    pressure_of,
    problem_with,
)
from foamrun.solver.scales import affordable
from foamrun.spec import Spec

SADDLE = "the equilibrium of a step is unstable; /sweep/steps/foam/stable says which"
CAVEAT = "the foam of a step is in doubt; /sweep/steps/foam/caveat says which, and why"
INACCURATE = "the accuracy was not reached at some step; /sweep/steps/foam/error has each error"


@dataclass(eq=False)
class Tally:
    """Running totals of a sweep, which are saved with its state and not in its streams."""

    branch: int = 0  # rises at each transition, and when a leg adds or removes a bubble
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    passes: list[Pass] = field(default_factory=list)  # legs of volume that others may retrace
    reach: Floats | None = None  # (axis,): how far from the origin a free sharp cluster has been


class Journal:
    """Records a sweep's steps, and writes them to the result file.

    `whole` is the first problem, with the tensions of every bubble that the sweep will have.
    """

    def __init__(self, spec: Spec, whole: Problem, checkpoint: Checkpoint, tally: Tally) -> None:
        self._spec, self._whole, self.tally = spec, whole, tally
        self.steps = checkpoint.stream("steps", Step)
        self.transitions = checkpoint.stream("transitions", Transition)
        self._events = checkpoint.stream("events", Event)
        self.hysteresis = checkpoint.stream("hysteresis", Hysteresis)
        self.crossings = checkpoint.stream("crossings", Crossing)
        self._snapshots = checkpoint.stream("snapshots", Snapshot)
        assert spec.sweep
        self._is_sharp = spec.sweep.model == "sharp"
        self._shifts = any(leg.moves_wall for leg in spec.sweep.legs)
        has_labels = spec.store == "full" or spec.snapshots or not self._is_sharp
        self._grid = spec.grid if has_labels else None
        self._is_unbounded = self._is_sharp and whole.domain.is_open and self._grid

    @property
    def grid(self) -> Grid | None:
        """The grid of the stored labels, if any, widened if the sharp cluster has outgrown it."""
        own, reach = self._grid, self.tally.reach
        if own is None or reach is None:
            return own
        return affordable(own.widened(reach + own.spacing), own)

    def record(self, waypoint: Waypoint, outcome: Outcome, model: Model) -> None:
        """Keep a finished step, its transitions and any snapshot that is due.

        At the end of a leg of volume, compare it with the earlier legs for hysteresis.
        """
        tally, number, every = self.tally, len(self.steps), self._spec.snapshots
        comes_or_goes = bool(waypoint.varied) and bool(not waypoint.line or waypoint.leaving.size)
        tally.branch += len(outcome.transitions) + comes_or_goes
        tally.seconds += outcome.seconds
        foam = outcome.refinement.foam
        warnings = outcome.warnings + [SADDLE] * bool(foam and foam.stable is False)
        warnings += [CAVEAT] * bool(foam and foam.caveat)
        warnings += [INACCURATE] * misses_accuracy(self._spec.problem, foam)
        warnings += [FLOPPY] * bool(outcome.neutral_modes and not (foam and foam.is_wet))
        if foam and self._is_unbounded:
            reach = reach_of(foam, waypoint.problem(self._whole))
            tally.reach = reach if tally.reach is None else np.maximum(reach, tally.reach)
        tally.warnings += [text for text in warnings if text not in tally.warnings]
        self.steps.append(self._step(waypoint, outcome, model))
        for event in outcome.events:
            self._events.append(replace(event, transition=len(self.transitions) + event.transition))
        for transition in outcome.transitions:
            before, after = map(self._stored, (transition.before, transition.after))
            self.transitions.append(replace(transition, before=before, after=after))
        due = waypoint.ends_leg or (waypoint.varied and outcome.transitions)
        if every and (number % every == 0 or due) and len(waypoint.numbers):
            final = renumbered(model.final(), waypoint)
            self._snapshots.append(Snapshot(number, final.labels, final.images))
        if waypoint.ends_leg and waypoint.line:
            self._look_back(waypoint)
        elif not waypoint.varied:  # a foam that has been strained or has coarsened is another
            tally.passes.clear()

    def write(self, writer: Writer) -> None:
        """Write the group /sweep of the result file, and any snapshots."""
        sweep = Writer(writer.root.subgroup("sweep", "the steps, and what happened between them"))
        sweep.table("steps", "the foam at the start and after each step", Step, self.steps, "step")
        for name, description, record, stream, axis in (
            ("transitions", "the rearrangements", Transition, self.transitions, "transition"),
            ("hysteresis", "where legs differ", Hysteresis, self.hysteresis, "range"),
            ("crossings", "where their branches cross", Crossing, self.crossings, "crossing"),
        ):
            sweep.table(name, description, record, stream, axis)
        if count := len(self.steps):
            bubbles = len(next(self.steps.records_from(count - 1)).volumes)
            write_series(sweep.root, self.steps, (count, bubbles), self._whole)
        if self._is_sharp:
            sweep.table("events", "each single change of contacts", Event, self._events, "event")
        if (matrix := self._whole.tensions.matrix) is not None:
            description = "tension between any two phases, with the bubbles that legs add"
            sweep.root.add("tensions", description, ["phase", "other_phase"], matrix)
        if self._spec.snapshots:
            is_outgrown = self.grid != self._spec.grid
            writer.snapshots(list(self._repainted()) if is_outgrown else self._snapshots)

    def _stored(self, foam: Foam | None) -> Foam | None:
        """The foam as it is to be stored, which is in fewer bytes with `store: compact`."""
        if not (foam and self._spec.store == "compact"):
            return foam
        return compacted(
            foam, replace(self._whole, volumes=foam.volumes).with_places(foam.obstacle_places)
        )

    def _repainted(self) -> Iterator[Snapshot]:
        """The snapshots, painted again from their steps' foams on the widened grid."""
        assert self.grid
        kept = {snapshot.iteration for snapshot in self._snapshots}
        for step in self.steps:
            if step.step in kept and step.foam:
                problem = problem_with(self._whole, step.volumes).with_places(step.obstacle_places)
                final = Final(paint(step.foam, problem, self.grid), step.volumes)
                yield Snapshot(step.step, renumbered(final, Waypoint(step.volumes)).labels)

    def _step(self, waypoint: Waypoint, outcome: Outcome, model: Model) -> Step:
        """The next row of the table of steps, with all its measurements.

        A step in which every bubble has emptied has a perimeter and a cost of 0.
        """
        spec, foam, drawn = self._spec, outcome.refinement.foam, outcome.refinement.grid_topology
        topology = foam.topology if foam else drawn
        is_gone = not len(waypoint.numbers)
        if topology or is_gone:
            interior = int(topology.interior.sum()) if topology else 0
        else:
            assert spec.grid
            interior = count_interior(model.labels, spec.grid, spec.problem.domain)
        problem = waypoint.problem(self._whole)
        wetness = {
            key: value for key, value in wetness_of(foam, problem).items() if key in STEP_WETNESS
        }
        has_liquid = problem.contact_angle is not None
        return Step(
            step=len(self.steps),
            leg=waypoint.leg,
            varied=waypoint.varied,
            volume=waypoint.volume,
            volumes=waypoint.volumes,
            numbers=waypoint.numbers,
            branch=self.tally.branch,
            energy=outcome.energy,
            perimeter=foam.perimeter if foam else 0.0 if is_gone else None,
            cost=foam.cost if foam else 0.0 if is_gone else None,
            pressure=_slope(foam, waypoint, spec.problem.keeps_gas)
            if foam and waypoint.volume
            else None,
            topology=topology.key if topology else None,
            interior=interior,
            iterations=outcome.iterations,
            too_small=outcome.too_small,
            reason=outcome.refinement.reason,
            foam=self._stored(foam),
            swapped=not same_contacts(foam.topology, drawn) if foam and drawn else None,
            strain=waypoint.strain,
            time=waypoint.time,
            bubbles=len(waypoint.numbers),
            mean_sides=float(topology.sides.mean()) if topology else None,
            second_moment=float(topology.sides.var()) if topology else None,
            stress=foam.stress if foam else None,
            neutral_modes=outcome.neutral_modes,
            total_boundary=foam.total_boundary if foam else 0.0 if is_gone else None,
            deformation=waypoint.deformation,
            pattern=pattern_of(foam, problem) if foam else None,
            least_eigenvalue=outcome.least_eigenvalue,
            shear_modulus=shear_modulus(foam, problem) if foam and has_liquid else None,
            **wetness,
            distance=waypoint.distance if self._shifts else None,
            slide=waypoint.slide if self._shifts and problem.domain.can_slide else None,
            force=waypoint.shift.force(foam) if waypoint.shift and foam else None,
            forces=foam.forces if foam else None,
            obstacle_places=problem.domain.places,
            wetted=foam.wetted if foam else None,
        )

    def _look_back(self, waypoint: Waypoint) -> None:
        """At the end of a leg of volume, record its hysteresis against the legs it retraces."""
        last = len(self.steps) - 1
        first = last - waypoint.length
        transitions = [each for each in self.transitions if each.volume is not None]
        line, end = waypoint.line, waypoint.volume
        assert line
        if (
            not end or waypoint.leaving.size
        ):  # a bubble is gone, so the leg counts as far as it was last seen
            seen = float(next(self.steps.records_from(last - 1)).volumes[waypoint.varied - 1])
            end = [seen, *(each.volume or 0 for each in transitions if each.step == last)][-1]
        leg = Pass(waypoint.leg, first, last, line, end)
        problem = problem_with(self._whole, line.start).with_places(waypoint.places)
        comparison = Comparison(leg, problem, self.steps, transitions)
        comparison.against(self.tally.passes)
        self.tally.passes.append(leg)
        for found in comparison.ranges:
            self.hysteresis.append(found)
        for crossing in comparison.crossings:
            self.crossings.append(crossing)


def _slope(foam: Foam, waypoint: Waypoint, filled: bool) -> float:
    """d cost / d volume along the leg. If one bubble varies, that is its pressure.

    If the domain is `filled`, that pressure is relative to the other bubbles' volume-weighted mean.
    """
    if waypoint.line and (rates := waypoint.line.rates).any():
        return float(foam.pressures @ rates[waypoint.numbers - 1])
    return pressure_of(foam, waypoint.member, filled)
