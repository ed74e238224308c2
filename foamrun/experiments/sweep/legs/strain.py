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
LONGEST_PATH = 0.5  # in strain: over more, a stretch is far from steady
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
    """Deform the foam from the total strain `origin` to the waypoint's.

    A foam of moderate size follows its branch, so that each swap is located. A larger one leaps by
    a small strain and relaxes, and tries another landing if it finds no equilibrium.
    """
    problem, first = traveller.foam.load
    dimension = problem.dimension

    def load_at(total: float) -> Load:
        return Load(problem, first @ deformation_of(kind, total - origin, dimension))

    def go(start: float, end: float) -> float:
        def total_at(share: float) -> float:
            return (1 - share) * start + share * end

        def position_at(share: float) -> Position:
            return Position(None, total_at(share), waypoint.time)

        if is_located:
            traveller.follow(lambda share: load_at(total_at(share)), position_at)
        else:
            traveller.leap(load_at(end), position_at)
        return end

    is_located = problem.bubbles <= MOST_LOCATED[dimension] or traveller.has_min_film
    reached, goal = origin, waypoint.strain
    while reached != goal:
        report("thousandths of a step", int(1000 * (reached - origin) / (goal - origin)), 1000)
        if is_located:
            reached = go(reached, next(_landings(reached, goal, LONGEST_PATH)))
            continue
        *others, last = _landings(reached, goal, LEAP[dimension])
        for landing in others:
            with suppress(NoEquilibrium):
                reached = go(reached, landing)
                break
        else:
            reached = go(reached, last)


def _landings(start: float, goal: float, leap: float) -> Iterator[float]:
    """Where to leap to, and where else if the solver finds no equilibrium there."""
    leaps = math.ceil(abs(goal - start) / leap - 1e-6) or 1
    shares = dict.fromkeys(min(factor / leaps, 1.0) for factor in RETRIES)
    return (goal if share == 1 else start + share * (goal - start) for share in shares)
