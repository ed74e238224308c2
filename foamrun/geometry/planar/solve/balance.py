"""Least squares over the graph of contacts, in which each film yields by a weight.

Its Laplacian spreads areas over bulges, and fits pressures to curvatures.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.solve.dissection import HELD, PIVOTS, Dissection, dissect
from foamrun.geometry.planar.solve.linear import Factors, factorise
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.problem import Problem

LEAF = 64  # films
UNENCLOSED = "tangled", "the films do not enclose every bubble"


def ground(volumes: Floats) -> int:
    """Only differences of pressure count, so the largest bubble's is held at zero."""
    return int(volumes.argmax()) + 1


def contacts(sides: Ints, places: Points, bubbles: int, filled: bool) -> Dissection:
    """Of films with these phases (film, 2), among which the `ground` is HELD."""
    dissection = dissect(sides, places, bubbles + 1, LEAF)
    if dissection.nodes.item(0, PIVOTS) != bubbles - filled:
        raise NoEquilibrium(*UNENCLOSED)
    return dissection


def fitted_pressures(
    sides: Ints, places: Points, weights: Floats, jumps: Floats, problem: Problem
) -> Floats:
    """The pressure of each phase, but for a constant, from the jump across each film."""
    unknowns = np.where(sides == ground(problem.volumes), HELD, sides)
    dissection = contacts(unknowns, places, problem.bubbles, problem.filled)
    flows = np.zeros(problem.bubbles + 1)
    factors = _springs(dissection, weights, flows)
    if factors.negatives:
        raise NoEquilibrium(*UNENCLOSED)
    np.add.at(flows, sides, np.outer(weights * jumps, [1, -1]))
    return factors.solve(flows)


def spring_places(points: Points, ends: Ints, diagonal: Floats, pulls: Floats) -> Floats:
    """`Springs` for a graph whose nodes are at these points."""
    dissection = dissect(ends, points[ends[:, 0]], len(diagonal), LEAF)
    factors = _springs(dissection, np.ones(len(ends)), diagonal)
    return np.array([factors.solve(way.copy()) for way in pulls.T]).T


def _springs(dissection: Dissection, weights: Floats, diagonal: Floats) -> Factors:
    return factorise(dissection, weights[:, None, None] * np.array([[1, -1], [-1, 1]]), diagonal)
