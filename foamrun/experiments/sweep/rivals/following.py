"""Following one rival both ways, to the ends of its branch or of the leg.

- A *rival* is one of the clusters that compete to be the best along a leg that changes volumes.
- Its *branch* is its smooth family of equilibria. Past an end, the foam *falls* to another branch.
- A *volume* is a place on the leg's line, given by the volume of the bubble that the leg varies.
- *Stations* are the volumes at which every rival is solved.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.continuation import Reached, Station, leave, pursue, volume_path
from foamrun.geometry.foam import Foam, NoEquilibrium, scaled_error
from foamrun.geometry.moving import MovingFoam, Path
from foamrun.geometry.refine import take_up
from foamrun.model.arrays import Floats
from foamrun.model.hermite import hermite
from foamrun.model.problem import Problem
from foamrun.model.volume_line import VolumeLine
from foamrun.results.compact import compacted
from foamrun.results.sweep import Cause

SAME_VOLUME = 1e-12  # volumes that differ by less than this share are one point


class Course(NamedTuple):
    """The leg, and the rising volumes on it at which every rival is solved."""

    problem: Problem
    line: VolumeLine
    stations: Floats

    def problem_at(self, volume: float) -> Problem:
        return replace(self.problem, volumes=self.line.at(volume))

    def volume_of(self, foam: Foam) -> float:
        return float(foam.volumes[self.line.first])


class Point(NamedTuple):
    """A rival's measurements at one volume."""

    volume: float
    perimeter: float
    cost: float
    error: float  # of the cost
    slope: float  # d cost / d volume along the leg
    key: str  # of the topology


@dataclass(frozen=True, eq=False)
class Branch:
    """A rival's whole branch. The arrays are the columns of its `Point`s, by rising volume."""

    volumes: Floats
    perimeters: Floats
    costs: Floats
    errors: Floats
    slopes: Floats
    keys: list[str]
    causes: tuple[Cause | None, Cause | None]  # of its lower and upper ends; None at the leg's
    foam: Foam  # from which it was followed

    @property
    def usual_error(self) -> float:
        """The median error of the cost, by which ties are judged.

        Where a film is about to vanish, the error may be far larger.
        """
        return float(np.median(self.errors))

    def cost_at(self, volumes: Floats | float) -> Floats:
        """The cost: exact at the branch's points, a cubic between them, and infinite beyond them.

        The cubic is Hermite's, in the logarithm of the volume.
        """
        is_within = (self.volumes[0] <= volumes) & (volumes <= self.volumes[-1])
        costs = hermite(
            np.log(volumes), np.log(self.volumes), self.costs, self.slopes * self.volumes
        )
        return np.where(is_within, costs, np.inf)


class Followed(NamedTuple):
    branch: Branch
    beyond: list[Foam]  # where the foam falls to, just past each end


def followed(course: Course, foam: Foam) -> Followed:
    """The whole branch of a foam that lies on the course."""
    volume, stations = course.volume_of(foam), course.stations
    start = take_up(foam, course.problem_at(volume))
    first = _point(course, start, volume, None)
    ways = stations[stations < volume][::-1], stations[stations > volume]
    (below, low, fallen), (above, high, risen) = (_one_way(course, start, first, w) for w in ways)
    *numbers, keys = zip(*below[::-1], first, *above, strict=True)
    volumes, perimeters, costs, errors, slopes = map(np.array, numbers)
    kept = compacted(foam, start.load.problem)
    branch = Branch(volumes, perimeters, costs, errors, slopes, list(keys), (low, high), kept)
    return Followed(branch, fallen + risen)


def solved_at(course: Course, foam: Foam, volume: float) -> tuple[Foam, Point] | None:
    """The foam and its point at another volume of its branch. None if the branch ends first."""
    start = take_up(foam, course.problem_at(course.volume_of(foam)))
    reached = pursue(Station(start, 0.0), volume_path(start.load, course.problem_at(volume)))
    moved = reached.last.foam
    return None if reached.end else (moved.foam(), _point(course, moved, volume, None))


def _one_way(
    course: Course, foam: MovingFoam, last: Point, stations: Floats
) -> tuple[list[Point], Cause | None, list[Foam]]:
    """Follow a foam, whose point is `last`, through the `stations` in turn.

    Returns the new points, the cause of the branch's end, and any foam that it falls to there. The
    cause is None if the branch reaches the last station.
    """
    points, kinds = [], foam.load.problem.bubble_kinds()
    for station in stations.tolist():
        path = volume_path(foam.load, course.problem_at(station))
        reached = pursue(Station(foam, 0.0), path)
        volume = last.volume + reached.share * (station - last.volume) if reached.end else station
        foam, before = reached.last.foam, kinds
        kinds = foam.load.problem.bubble_kinds()  # a key changes where two sizes are equal
        if abs(volume - last.volume) > SAME_VOLUME * volume:
            last = _point(course, foam, volume, last.key if (kinds == before).all() else None)
            points.append(last)
        if reached.end:
            return points, reached.end, _beyond(reached, path)
    return points, None, []


def _point(course: Course, foam: MovingFoam, volume: float, key: str | None) -> Point:
    """Measure a foam as the point at `volume`. `key` is its topology's key, if already known.

    The foam may be a little short of that volume, as the last one before a film vanishes is. Its
    cost and perimeter are then extrapolated, both by the factor that the cost's slope gives.
    """
    perimeter, cost, error = foam.totals()
    slope = float(foam.pressures[1:] @ course.line.rates)
    factor = 1 + slope * (volume - foam.load.problem.volumes[course.line.first]) / cost
    error, key = scaled_error(error, cost, perimeter, cost), key or foam.foam().topology.key
    return Point(volume, perimeter * factor, cost * factor, error, slope, key)


def _beyond(reached: Reached, path: Path) -> list[Foam]:
    """A list of the foam just past a branch's end. It is empty for a failure or a saddle."""
    with suppress(NoEquilibrium):
        if not (foam := leave(reached, path).foam.foam()).is_saddle:
            return [replace(foam, swaps=foam.swaps[:0])]
    return []
