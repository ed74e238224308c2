"""Least squares over the graph of contacts, in which each film yields by a weight."""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.solve.dissection import HELD, PIVOTS, Dissection, dissect
from foamrun.geometry.planar.solve.linear import Factors, factorise
from foamrun.model.arrays import Floats, Ints, Points

LEAF = 64  # films
SPRING = np.array([[1.0, -1.0], [-1.0, 1.0]])


class Balance:
    """The graph's Laplacian, which spreads areas over bulges and fits pressures to curvatures.

    Only differences of pressure count, so the largest bubble's is held at zero.
    """

    def __init__(self, sides: Ints, places: Points, volumes: Floats, filled: bool) -> None:
        self.filled, self.phases = filled, len(volumes) + 1
        self.unknowns = np.where(sides == volumes.argmax() + 1, HELD, sides)
        self._dissection: Dissection = dissect(self.unknowns, places, self.phases, LEAF)
        self._diagonal = np.zeros(self.phases)
        self.count = len(volumes) - filled
        """Of pressures that are unknown."""

    def factors(self, weights: Floats) -> Factors:
        factors = factorise(self._dissection, weights[:, None, None] * SPRING, self._diagonal)
        if factors.negatives or self._dissection.nodes.item(0, PIVOTS) != self.count:
            raise NoEquilibrium("tangled", "the films do not enclose every bubble")
        return factors


def spring_places(points: Points, ends: Ints, diagonal: Floats, pulls: Floats) -> Floats:
    """`Springs` for a graph whose nodes are at these points."""
    dissection = dissect(ends, points[ends[:, 0]], len(diagonal), LEAF)
    factors = factorise(dissection, np.ones((len(ends), 1, 1)) * SPRING, diagonal)
    return np.array([factors.solve(way.copy()) for way in pulls.T]).T
