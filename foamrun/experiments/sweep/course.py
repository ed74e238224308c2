"""The course of a sweep, as one waypoint after another.

- A sweep is a list of *legs*, such as a shear or a change of volume, each recorded in *steps*.
- A *waypoint* says where one step ends: its volumes, strain, time and the places of the walls.
- The *sweep's numbers* count from 1 every bubble that there has been. A bubble that is gone keeps
  its number, with a volume of 0. A *model*, which finds the foam, counts only the bubbles present.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Floats, Ints, label_type
from foamrun.model.problem import Problem
from foamrun.model.volume_line import VolumeLine
from foamrun.results.contents import Final
from foamrun.results.sweep import START, problem_with

SLIVER = 1e-6  # in steps: a remainder this small is rounding, and joins the last step


@dataclass(frozen=True, eq=False)
class Shift:
    """One leg's straight move of an obstacle, or its slide of the upper wall.

    *Places* are the obstacles' positions, and the *slide* is the upper wall's position along x. A
    *distance* is measured along the move, from 0 to `length`.
    """

    first_places: Floats  # (obstacle, axis)
    last_places: Floats
    first_slide: float
    last_slide: float

    @property
    def length(self) -> float:
        moved = float(np.linalg.norm(self.last_places - self.first_places))
        return moved + abs(self.last_slide - self.first_slide)

    def places_at(self, distance: float) -> Floats | None:
        """The obstacles' places (obstacle, axis) after this distance. None with no obstacles."""
        if not len(self.first_places):
            return None
        moves = self.last_places - self.first_places
        is_over = distance == self.length
        return self.last_places if is_over else self.first_places + moves * (distance / self.length)

    def slide_at(self, distance: float) -> float:
        """The upper wall's position along x after this distance."""
        way = float(np.sign(self.last_slide - self.first_slide))
        return self.last_slide if distance == self.length else self.first_slide + way * distance

    def force(self, foam: Foam) -> float | None:
        """The force that drives the move: d cost / d distance. None if nothing moves.

        It is equal and opposite to the foam's own force along the move.
        """
        work = (foam.wall_drag or 0.0) * (self.last_slide - self.first_slide)
        if foam.forces is not None:
            work += float((foam.forces * (self.last_places - self.first_places)).sum())
        return -work / self.length + 0.0 if self.length else None


@dataclass(frozen=True, eq=False)
class Waypoint:
    """One step of the sweep, and all that is needed to work out the next."""

    volumes: Floats  # by the sweep's numbers, with 0 for a bubble that is gone
    leg: int = START  # the leg's index, or START for step 0
    varied: int = 0  # the number of the bubble whose volume the leg changes, or 0 for none
    line: VolumeLine | None = None  # along which a leg changes the volumes
    taken: int = 0  # how many of the leg's steps are taken, counting this step
    length: int = 0  # how many steps the leg has
    roles: dict[str, int] = field(default_factory=dict)  # the `interior` and `border` bubbles
    strains: dict[str, float] = field(default_factory=dict)  # each total strain, by `Strain.name`
    strain: float = 0.0  # the total strain that changed last
    time: float = 0.0
    outset: float = 0.0  # the strain, time, distance or liquid fraction at which the leg began
    birthplace: Floats | None = None  # of the bubble that this step adds
    burst: Ints | None = None  # the two phases that this step merges, the lower first
    deformation: Floats | None = None  # in this step, each point x of the cell goes to x @ this
    is_strained: bool = False  # whether any step so far has had a deformation
    places: Floats | None = None  # (obstacle, axis), once a leg has moved any wall
    slide: float = 0.0  # where along x the upper wall is
    distance: float = 0.0  # that obstacles and the upper wall have moved, in all
    shift: Shift | None = None  # the whole move, in a leg that moves an obstacle or the wall
    travelled: float = 0.0  # the distance gone along `shift`

    def problem(self, whole: Problem) -> Problem:
        """The problem of the bubbles present at this step.

        `whole` is the sweep's first problem, with the tensions of every bubble that it will have.
        """
        return problem_with(whole, self.volumes).with_places(self.places)

    @property
    def ends_leg(self) -> bool:
        return self.taken == self.length

    @property
    def numbers(self) -> Ints:
        """The sweep's numbers of the bubbles that are present, in rising order."""
        return np.flatnonzero(self.volumes) + 1

    @property
    def volume(self) -> float | None:
        """The volume of the varied bubble, or None if the leg varies none."""
        return float(self.volumes[self.varied - 1]) if self.varied else None

    @property
    def member(self) -> int:
        """The index of the varied bubble among those present, or where it was if it is gone."""
        return int(np.searchsorted(self.numbers, self.varied))

    @property
    def leaving(self) -> Ints:
        """The bubbles that shrink away in this step, as indices among those present before it."""
        before = self.line.start if self.line else self.volumes
        return np.flatnonzero(self.volumes[before > 0] == 0)


def next_leg(last: Waypoint, length: int) -> Waypoint:
    """The waypoint at which the next leg, of `length` steps, stands before its first."""
    fresh = replace(last, birthplace=None, burst=None, deformation=None, shift=None)
    return replace(fresh, leg=last.leg + 1, varied=0, line=None, taken=0, length=length)


def count_steps(origin: float, target: float, step: float) -> int:
    """How many steps of at most `step` lead from `origin` to `target`. There is at least one."""
    return max(1, math.ceil(abs(target - origin) / step - SLIVER))


def reached(last: Waypoint, origin: float, target: float, step: float) -> float:
    """The value that a leg from `origin` to `target` has one step after the waypoint `last`.

    Every step has the size `step`, except the last, which ends exactly on the target.
    """
    if last.taken + 1 == last.length:
        return target
    # Rounded, so that 0.03 and seven steps of 0.01 make 0.1.
    digits = 13 - math.floor(math.log10(max(abs(origin), abs(target))))
    return round(origin + math.copysign((last.taken + 1) * step, target - origin), digits)


def renumbered(final: Final, waypoint: Waypoint) -> Final:
    """The labels, volumes and prices of `final`, from a model's numbers to the sweep's."""
    phases, prices = np.append(0, waypoint.numbers), None
    if final.prices is not None:
        prices = np.zeros(len(waypoint.volumes) + 1)
        prices[phases] = final.prices
    labels = np.asarray(phases.astype(label_type(len(waypoint.volumes)))[final.labels])
    return replace(final, labels=labels, volumes=waypoint.volumes, prices=prices)
