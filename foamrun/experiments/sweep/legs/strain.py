"""A step of simple shear, or of stretching at constant volume."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.traveller import Position, Traveller
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load
from foamrun.model.arrays import Floats
from foamrun.model.progress import report

MOST_LOCATED = {2: 600, 3: 16}  # bubbles: a larger foam leaps, and its swaps are not located
LEAP = {2: 0.002, 3: 0.02}  # in strain
RETRIES = 1.0, 0.5, 1.5, 0.2, 2.5  # times a leap


def deformation_of(kind: str, strain: float, dimension: int) -> Floats:
    """The matrix that a row of coordinates is multiplied by."""
    deformation = np.eye(dimension)
    if kind == "shear":
        deformation[1, 0] = strain
    else:
        deformation[0, 0], deformation[1, 1] = math.exp(strain), math.exp(-strain)
    return deformation


def strain(traveller: Traveller, waypoint: Waypoint, kind: str, origin: float) -> None:
    """From the total strain `origin` to the waypoint's."""
    problem, first = traveller.foam.load

    def load_at(total: float) -> Load:
        return Load(problem, first @ deformation_of(kind, total - origin, problem.dimension))

    def between(start: float, end: float, share: float) -> float:
        return (1 - share) * start + share * end

    if problem.bubbles <= MOST_LOCATED[problem.dimension] or traveller.has_min_film:
        traveller.follow(
            lambda share: load_at(between(origin, waypoint.strain, share)),
            lambda share: Position(None, between(origin, waypoint.strain, share), waypoint.time),
        )
        return

    def leap(start: float, end: float) -> float:
        traveller.leap(
            load_at(end), lambda s: Position(None, between(start, end, s), waypoint.time)
        )
        return end

    reached = origin
    while reached != waypoint.strain:
        report(
            "thousandths of a step",
            int(1000 * (reached - origin) / (waypoint.strain - origin)),
            1000,
        )
        *others, last = _landings(reached, waypoint.strain, LEAP[problem.dimension])
        for landing in others:
            with suppress(NoEquilibrium):
                reached = leap(reached, landing)
                break
        else:
            reached = leap(reached, last)


def _landings(start: float, goal: float, leap: float) -> Iterator[float]:
    """Where to leap to, and where else if the solver finds no equilibrium there."""
    leaps = math.ceil(abs(goal - start) / leap - 1e-6) or 1
    shares = dict.fromkeys(min(factor / leaps, 1.0) for factor in RETRIES)
    return (goal if share == 1 else start + share * (goal - start) for share in shares)
