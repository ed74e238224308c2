"""What a sweep stores, and how to read it.

A sweep numbers its bubbles once and for all: one that is added takes the next number, and one that
is removed leaves a gap. Snapshots, contacts and `volumes` use those numbers. A foam numbers the
bubbles that it has from 1, and `numbers` says which they are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.records import described
from foamrun.model.strains import Strain
from foamrun.model.tensions import Tensions
from foamrun.results.reader import Result, Table
from foamrun.results.spec_text import values_of

START = -1
"""The leg of step 0, which is the relaxed start."""

Cause = Literal[
    "kernel",
    "vanished",
    "min_film",
    "instability",
    "contact",
    "unknown",
    "emptied",
    "unlocated",
    "unsolved",
    "rupture",
]
EMPTIED = "every bubble has emptied"
MATRIX, PER_OBSTACLE = ("row", "column"), ("obstacle", "coordinate")
OF_WALLS = "distance", "slide", "force", "wetted"
OF_WET_STEPS = "liquid_fraction", "coordination", "osmotic_pressure", "rattlers", "shear_modulus"


@dataclass(frozen=True, eq=False)
class Step:
    step: int = described("number of the step; 0 is the start")
    leg: int = described("its leg, from 0, with any repeat written out; -1 for the start")
    varied: int = described("the bubble that the leg adds or changes, or else 0")
    volume: float | None = described("the volume of that bubble")
    volumes: Floats = described("volume of every bubble so far, in order; 0 once removed", "entry")
    numbers: Ints = described("the sweep's number for each bubble of the foam", "member")
    branch: int = described("goes up at each transition, and when a bubble is added or removed")
    energy: float | None = described("heat-kernel estimate of the films' cost")
    perimeter: float | None = described("total length or area of the sharp foam's films")
    cost: float | None = described("the perimeter with each film weighted by its tension")
    pressure: float | None = described("pressure of the bubble that varies: d cost / d volume")
    topology: str | None = described("canonical key of the sharp foam, or else of the labeling")
    interior: int | None = described("how many bubbles are clear of the exterior")
    iterations: int = described("iterations that the grid took to relax")
    too_small: bool = described("whether a bubble is too small for the kernel")
    reason: str | None = described("why there is no sharp foam")
    foam: Foam | None = described("the sharp equilibrium")
    swapped: bool | None = described(
        "whether the sharp foam's contacts differ from the labeling's", default=None
    )
    strain: float | None = described("total shear or stretch, as last changed", default=None)
    time: float | None = described("for how long gas has diffused", default=None)
    bubbles: int | None = described("how many bubbles there are", default=None)
    mean_sides: float | None = described("mean number of sides or faces", default=None)
    second_moment: float | None = described("variance of that number", default=None)
    stress: Floats | None = described("the films' part of the stress", *MATRIX, default=None)
    neutral_modes: int | None = described(
        "motions that cost nothing, beyond those of the domain's own symmetry", default=None
    )
    total_boundary: float | None = described("the sum of each bubble's own films", default=None)
    deformation: Floats | None = described(
        "since the step before, each point x of the cell has gone to x @ this",
        "old_axis",
        "new_axis",
        default=None,
    )
    pattern: str | None = described("the key of its topology with sizes ignored", default=None)
    least_eigenvalue: float | None = described("of its modes, with sweep.modes", default=None)
    liquid_fraction: float | None = described("the liquid's share of the domain", default=None)
    coordination: float | None = described("films with other bubbles, per bubble", default=None)
    osmotic_pressure: float | None = described(
        "-d cost / d volume of the domain, at fixed gas", default=None
    )
    rattlers: int | None = described("how many bubbles of a wet foam touch nothing", default=None)
    shear_modulus: float | None = described(
        "over all directions, if the spec has liquid", default=None
    )
    distance: float | None = described("how far the legs have moved walls, in all", default=None)
    slide: float | None = described("where along x the upper wall has slid to", default=None)
    force: float | None = described("d cost / d distance, in a slide or a move", default=None)
    forces: Floats | None = described(
        "the foam's force on each obstacle", *PER_OBSTACLE, default=None
    )
    obstacle_places: Floats | None = described(
        "where each obstacle is", *PER_OBSTACLE, default=None
    )
    wetted: float | None = described("the size of the wall that bubbles cover", default=None)


@dataclass(frozen=True, eq=False)
class Transition:
    step: int = described("the first step after the transition")
    leg: int = described("its leg, from 0, with any repeat written out")
    volume: float | None = described("volume of the bubble that varies, where the foam rearranged")
    cause: Cause = described(f"one of {', '.join(get_args(Cause))}")
    gained: Ints = described("the pairs of phases that came to touch", "gain", "side")
    lost: Ints = described("the pairs of phases that parted", "loss", "side")
    film_size: float | None = described("length or area that the least lost film still had")
    drop: float | None = described("perimeter before less perimeter after, at equal volumes")
    cost_drop: float | None = described("the same for the cost")
    drop_error: float | None = described("estimate of the largest error in either drop")
    too_small: bool = described("whether a bubble was too small for the kernel")
    before: Foam | None = described("the last sharp foam of the old branch")
    after: Foam | None = described("the first sharp foam of the new branch")
    strain: float | None = described("the strain at which it came", default=None)
    time: float | None = described("the time at which it came", default=None)
    within: float | None = described(
        "if it was leapt over, how far off that strain or time may be", default=None
    )
    bubble: int | None = described("the bubble that emptied or was merged away", default=None)
    stress_before: Floats | None = described("the stress before it", *MATRIX, default=None)
    stress_after: Floats | None = described("the stress after it", *MATRIX, default=None)
    liquid_fraction: float | None = described("at which it came, in a liquid leg", default=None)
    distance: float | None = described("at which it came, in a slide or a move", default=None)


@dataclass(frozen=True, eq=False)
class Event:
    """One change of contacts: a neighbour swap, a film that opens or closes, or a bubble's end."""

    transition: int = described("the row of /sweep/transitions that it is part of")
    volume: float | None = described("volume of the bubble that varies")
    strain: float | None = described("the strain at which it came")
    time: float | None = described("the time at which it came")
    within: float | None = described("if it was leapt over, how far off that strain or time may be")
    x: float | None = described("where it came")
    y: float | None = described("where it came")
    z: float | None = described("where it came, in space")
    lost: Ints = described("the pairs of phases that parted", "loss", "side")
    gained: Ints = described("the pairs of phases that came to touch", "gain", "side")
    liquid_fraction: float | None = described("at which it came, in a liquid leg", default=None)
    distance: float | None = described("at which it came, in a slide or a move", default=None)


@dataclass(frozen=True)
class Hysteresis:
    """A range of volumes over which two legs are on different branches."""

    first_leg: int = described("index of the earlier leg")
    second_leg: int = described("index of the later leg")
    low: float = described("the least volume of the range")
    high: float = described("the greatest volume of the range")
    gap: float | None = described("the largest difference in cost found between the branches")


@dataclass(frozen=True)
class Crossing:
    """Where the branches of two legs have equal cost: with equal tensions, equal perimeter."""

    first_leg: int = described("index of the earlier leg")
    second_leg: int = described("index of the later leg")
    volume: float = described("volume of the bubble that varies")
    perimeter: float = described("the perimeter there, on the earlier leg")
    cost: float = described("the cost there, on both legs")
    error: float = described("estimate of the largest error in the volume")


@dataclass(frozen=True)
class SweepResult:
    """The sweep in a result file. Row k of `steps` is step k."""

    result: Result

    @cached_property
    def steps(self) -> Table[Step]:
        return self.result.records("sweep/steps", Step)

    @cached_property
    def transitions(self) -> list[Transition]:
        return list(self.result.records("sweep/transitions", Transition))

    @cached_property
    def events(self) -> list[Event]:
        """The grid model, and earlier versions, know only each transition as a whole."""
        from foamrun.results.events import whole_events

        if self.result.has("sweep/events"):
            return list(self.result.records("sweep/events", Event))
        return whole_events(self.transitions)

    @cached_property
    def hysteresis(self) -> list[Hysteresis]:
        return list(self.result.records("sweep/hysteresis", Hysteresis))

    @cached_property
    def crossings(self) -> list[Crossing]:
        return list(self.result.records("sweep/crossings", Crossing))

    @cached_property
    def legs(self) -> list[dict[str, Any]]:
        """The keys of each leg, with every `repeat` written out, as `Step.leg` counts them."""
        return _written_out(values_of(self.result.spec_text).get("sweep", {}).get("legs", []))

    @cached_property
    def leg_kinds(self) -> list[str]:
        """The first key of each leg, such as add, bubble, shear, release or coarsen."""
        return [next(iter(leg)) for leg in self.legs]

    @cached_property
    def strains(self) -> list[Strain | None]:
        """That of each leg, if it shears or stretches."""
        return list(map(Strain.of_leg, self.legs))

    def totals(self, strain: Strain) -> Floats:
        """The total of one strain at each step. A release takes it back to 0."""
        totals = [0.0]
        for step in self.result.summary["steps"]:
            is_set = self.strains[step["leg"]] == strain or self.leg_kinds[step["leg"]] == "release"
            totals.append(step["strain"] if is_set else totals[-1])
        return np.array(totals)

    @cached_property
    def deformations(self) -> Floats:
        """(step, d, d): in each step, a point x of the cell goes to x @ its matrix."""
        size, steps = self.result.problem.axes, self.steps
        matrices = np.tile(np.eye(size), (len(steps), 1, 1))
        if self.result.has("sweep/steps/deformation"):
            is_strained = steps.column("has_deformation").astype(bool)
            matrices[is_strained] = steps.column("deformation").reshape(-1, size, size)
        else:  # an earlier version stored only the totals
            for strain in filter(None, dict.fromkeys(self.strains)):
                changes = np.diff(self.totals(strain), prepend=0.0)
                matrices = matrices @ np.array([strain.deformation(x, size) for x in changes])
        return matrices

    def problem_at(self, step: Step) -> Problem:
        """The problem that a step's foam solves."""
        start = self.result.problem
        if start.tensions.matrix is not None:
            start = replace(start, tensions=Tensions(matrix=self.result.array("sweep/tensions")))
        return problem_with(start, step.volumes).with_places(step.obstacle_places)


def _written_out(legs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    groups = (leg["repeat"] * _written_out(leg["legs"]) if "legs" in leg else [leg] for leg in legs)
    return [leg for group in groups for leg in group]


def pressure_of(foam: Foam, member: int, filled: bool) -> float:
    """Over the exterior's, or in a filled domain, over the mean of those that give up volume."""
    others = np.arange(len(foam.volumes)) != member
    if not filled or not others.any():
        return float(foam.pressures[member])
    mean = np.average(foam.pressures[others], weights=foam.volumes[others])
    return float(foam.pressures[member] - mean)


def problem_with(whole: Problem, volumes: Floats) -> Problem:
    """The problem of the bubbles that have a volume. `whole` has the tensions of them all."""
    present, tensions = np.flatnonzero(volumes), whole.tensions
    if tensions.matrix is not None:
        phases = np.append(0, present + 1)
        tensions = Tensions(matrix=tensions.matrix[np.ix_(phases, phases)])
    return replace(whole, volumes=volumes[present], tensions=tensions)
