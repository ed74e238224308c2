"""Following one rival both ways, to the ends of its branch or of the leg."""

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

SAME_VOLUME = 1e-12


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
    volume: float
    perimeter: float
    cost: float
    error: float  # of the cost
    slope: float
    key: str


@dataclass(frozen=True, eq=False)
class Branch:
    """The arrays are the columns of its `Point`s, by rising volume."""

    volumes: Floats
    perimeters: Floats
    costs: Floats
    errors: Floats
    slopes: Floats
    keys: list[str]
    causes: tuple[Cause | None, Cause | None]  # of its lower and upper ends
    foam: Foam  # from which it was followed

    @property
    def usual_error(self) -> float:
        """To tell ties by. Where a film is about to vanish the error may be far larger."""
        return float(np.median(self.errors))

    def cost_at(self, volumes: Floats | float) -> Floats:
        """Exact at its own points, a cubic between them, and infinite beyond its ends."""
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
    """The equilibrium on a foam's branch at another volume, if the branch gets there."""
    start = take_up(foam, course.problem_at(course.volume_of(foam)))
    reached = pursue(Station(start, 0.0), volume_path(start.load, course.problem_at(volume)))
    moved = reached.last.foam
    return None if reached.end else (moved.foam(), _point(course, moved, volume, None))


def _one_way(
    course: Course, foam: MovingFoam, last: Point, stations: Floats
) -> tuple[list[Point], Cause | None, list[Foam]]:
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
    """The foam may be a little short of `volume`, as the last one before a film vanishes is."""
    perimeter, cost, error = foam.totals()
    slope = float(foam.pressures[1:] @ course.line.rates)
    factor = 1 + slope * (volume - foam.load.problem.volumes[course.line.first]) / cost
    error, key = scaled_error(error, cost, perimeter, cost), key or foam.foam().topology.key
    return Point(volume, perimeter * factor, cost * factor, error, slope, key)


def _beyond(reached: Reached, path: Path) -> list[Foam]:
    with suppress(NoEquilibrium):
        if not (foam := leave(reached, path).foam.foam()).is_saddle:
            return [replace(foam, swaps=foam.swaps[:0])]
    return []
