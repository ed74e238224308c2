"""The legs of a sweep, as one waypoint after another."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Floats, Ints, label_type
from foamrun.model.problem import Problem
from foamrun.model.volume_line import VolumeLine
from foamrun.results.contents import Final
from foamrun.results.sweep import START, problem_with

SLIVER = 1e-6  # of a step: a remainder this small is rounding, and joins the last step


@dataclass(frozen=True, eq=False)
class Shift:
    """One leg's straight move of an obstacle, or its slide of the upper wall."""

    first_places: Floats  # (obstacle, axis)
    last_places: Floats
    first_slide: float
    last_slide: float

    @property
    def length(self) -> float:
        moved = float(np.linalg.norm(self.last_places - self.first_places))
        return moved + abs(self.last_slide - self.first_slide)

    def places_at(self, distance: float) -> Floats | None:
        if not len(self.first_places):
            return None
        moves = self.last_places - self.first_places
        is_over = distance == self.length
        return self.last_places if is_over else self.first_places + moves * (distance / self.length)

    def slide_at(self, distance: float) -> float:
        way = float(np.sign(self.last_slide - self.first_slide))
        return self.last_slide if distance == self.length else self.first_slide + way * distance

    def force(self, foam: Foam) -> float | None:
        """d cost / d distance, which opposes the foam's own force. None if nothing moves."""
        work = (foam.wall_drag or 0.0) * (self.last_slide - self.first_slide)
        if foam.forces is not None:
            work += float((foam.forces * (self.last_places - self.first_places)).sum())
        return -work / self.length + 0.0 if self.length else None


@dataclass(frozen=True, eq=False)
class Waypoint:
    """One step of the sweep, and all that is needed to work out the next."""

    volumes: Floats
    leg: int = START
    varied: int = 0
    line: VolumeLine | None = None  # of a leg that changes volumes
    taken: int = 0  # steps of the leg, with this one
    length: int = 0
    roles: dict[str, int] = field(default_factory=dict)  # who `interior` and `border` came to be
    strains: dict[str, float] = field(default_factory=dict)  # by `Strain.name`: each total
    strain: float = 0.0  # whichever of those changed last
    time: float = 0.0
    outset: float = 0.0  # the strain, the time or the distance when a leg of those began
    birthplace: Floats | None = None  # of the bubble that this step adds
    burst: Ints | None = None  # the two phases that this step merges, the lower first
    deformation: Floats | None = None  # in this step, each point x of the cell goes to x @ this
    is_strained: bool = False  # whether any step so far has had a deformation
    places: Floats | None = None  # (obstacle, axis), once a leg has moved any wall
    slide: float = 0.0  # where along x the upper wall is
    distance: float = 0.0  # that obstacles and the upper wall have moved, in all
    shift: Shift | None = None  # of a leg that moves those
    travelled: float = 0.0  # along that shift

    def problem(self, whole: Problem) -> Problem:
        """That of this step. `whole` is the first, with the tensions of every bubble."""
        return problem_with(whole, self.volumes).with_places(self.places)

    @property
    def ends_leg(self) -> bool:
        return self.taken == self.length

    @property
    def numbers(self) -> Ints:
        return np.flatnonzero(self.volumes) + 1

    @property
    def volume(self) -> float | None:
        return float(self.volumes[self.varied - 1]) if self.varied else None

    @property
    def member(self) -> int:
        """The index of the varied bubble among those present, or where it was if it is gone."""
        return int(np.searchsorted(self.numbers, self.varied))

    @property
    def leaving(self) -> Ints:
        """The indices, among the bubbles of the step before, of those that shrink away in this."""
        before = self.line.start if self.line else self.volumes
        return np.flatnonzero(self.volumes[before > 0] == 0)


def next_leg(last: Waypoint, length: int) -> Waypoint:
    """The waypoint at which the next leg, of `length` steps, stands before its first."""
    fresh = replace(last, birthplace=None, burst=None, deformation=None, shift=None)
    return replace(fresh, leg=last.leg + 1, varied=0, line=None, taken=0, length=length)


def count_steps(origin: float, target: float, step: float) -> int:
    return max(1, math.ceil(abs(target - origin) / step - SLIVER))


def reached(last: Waypoint, origin: float, target: float, step: float) -> float:
    """After one more step: whole steps, and then what is left to the target."""
    if last.taken + 1 == last.length:
        return target
    # Rounded, so that 0.03 and seven steps of 0.01 make 0.1.
    digits = 13 - math.floor(math.log10(max(abs(origin), abs(target))))
    return round(origin + math.copysign((last.taken + 1) * step, target - origin), digits)


def renumbered(final: Final, waypoint: Waypoint) -> Final:
    """From a model's count of the bubbles present to the sweep's own numbers."""
    phases, prices = np.append(0, waypoint.numbers), None
    if final.prices is not None:
        prices = np.zeros(len(waypoint.volumes) + 1)
        prices[phases] = final.prices
    labels = np.asarray(phases.astype(label_type(len(waypoint.volumes)))[final.labels])
    return replace(final, labels=labels, volumes=waypoint.volumes, prices=prices)
