"""The leg of simple shear, or of stretching at constant volume."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.legs.runner import Runner, Survey
from foamrun.experiments.sweep.traveller import Position, Traveller
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load
from foamrun.model.arrays import Floats
from foamrun.model.lattice import Lattice
from foamrun.model.progress import report
from foamrun.spec.legs.strain import StrainLeg

MOST_LOCATED = {2: 600, 3: 16}  # bubbles: a larger foam leaps, and its swaps are not located
LEAP = {2: 0.002, 3: 0.02}  # in strain
LONGEST_PATH = 0.5  # in strain: over more, a stretch is far from steady
RETRIES = 1.0, 0.5, 1.5, 0.2, 2.5  # times a leap


class Straining(Runner[StrainLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        kind, target, step = self.leg.kind, self.leg.target, self.leg.step
        assert step
        if last.ends_leg:
            outset = last.strains.get(kind, 0.0)
            last = replace(next_leg(last, count_steps(outset, target, step)), outset=outset)
        total = reached(last, last.outset, target, step)
        return replace(
            last, strain=total, strains=last.strains | {kind: total}, taken=last.taken + 1
        )

    def travel(self, traveller: Traveller, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        origin = last.strains.get(self.leg.kind, 0.0)
        deform(traveller, self._deformation, origin, waypoint.strain, waypoint.time)
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"strain {waypoint.strain:.{digits}g}"

    def cell_after(self, cell: Lattice, last: Waypoint, waypoint: Waypoint) -> Lattice:
        strain = waypoint.strain - last.strains.get(self.leg.kind, 0.0)
        return cell.deformed(deformation_of(self.leg.kind, strain, self.whole.dimension))

    def _deformation(self, strain: float) -> Floats:
        return deformation_of(self.leg.kind, strain, self.whole.dimension)


def deformation_of(kind: str, strain: float, dimension: int) -> Floats:
    """The matrix that a row of coordinates is multiplied by."""
    deformation = np.eye(dimension)
    if kind == "shear":
        deformation[1, 0] = strain
    else:
        deformation[0, 0], deformation[1, 1] = math.exp(strain), math.exp(-strain)
    return deformation


def deform(
    traveller: Traveller,
    deformation: Callable[[float], Floats],
    origin: float,
    goal: float,
    time: float = 0.0,
) -> None:
    """Take the foam from the total strain `origin` to `goal`. `deformation` gives the matrix of a
    strain that is counted from `origin`.

    A foam of moderate size follows its branch, so that each swap is located. A larger one leaps by
    a small strain and relaxes, and tries another landing if it finds no equilibrium.
    """
    problem, first = traveller.foam.load
    dimension = problem.dimension

    def load_at(total: float) -> Load:
        return Load(problem, first @ deformation(total - origin))

    def go(start: float, end: float) -> float:
        def total_at(share: float) -> float:
            return (1 - share) * start + share * end

        def position_at(share: float) -> Position:
            return Position(None, total_at(share), time)

        if is_located:
            traveller.follow(lambda share: load_at(total_at(share)), position_at)
        else:
            traveller.leap(load_at(end), position_at)
        return end

    is_located = problem.bubbles <= MOST_LOCATED[dimension] or traveller.has_min_film
    here = origin
    while here != goal:
        report("thousandths of a step", int(1000 * (here - origin) / (goal - origin)), 1000)
        if is_located:
            here = go(here, next(_landings(here, goal, LONGEST_PATH)))
            continue
        *others, last = _landings(here, goal, LEAP[dimension])
        for landing in others:
            with suppress(NoEquilibrium):
                here = go(here, landing)
                break
        else:
            here = go(here, last)


def _landings(start: float, goal: float, leap: float) -> Iterator[float]:
    """Where to leap to, and where else if the solver finds no equilibrium there."""
    leaps = math.ceil(abs(goal - start) / leap - 1e-6) or 1
    shares = dict.fromkeys(min(factor / leaps, 1.0) for factor in RETRIES)
    return (goal if share == 1 else start + share * (goal - start) for share in shares)
