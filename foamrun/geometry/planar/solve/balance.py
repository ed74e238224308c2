"""Weighted least squares over the *contact graph*, whose vertices are phases and links are films.

The graph's Laplacian is used to spread errors of area over the films' bulges, and to fit pressures
to the films' curvatures.

- Phase 0 is the exterior, and the bubbles are the phases from 1 up.
- `sides` (film, 2) are each film's left and right phases. `places` (film) say roughly where the
  films are, as complex numbers, and only guide the order of elimination.
- A `Dissection` is that order (`dissection.py`). HELD marks an unknown that is kept at zero.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.solve.dissection import HELD, PIVOTS, Dissection, dissect
from foamrun.geometry.planar.solve.linear import Factors, factorise
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.problem import Problem

LEAF = 64  # the most films in one leaf of the dissection
UNENCLOSED = "tangled", "the films do not enclose every bubble"


def ground(volumes: Floats) -> int:
    """The phase number of the largest bubble. Only differences of pressure count, so this bubble's
    pressure is held at zero."""
    return int(volumes.argmax()) + 1


def contacts(sides: Ints, places: Points, bubbles: int, filled: bool) -> Dissection:
    """The order of elimination for the contact graph's Laplacian. `sides` has HELD in place of the
    `ground`. Raises `NoEquilibrium` if some phase has no film."""
    dissection = dissect(sides, places, bubbles + 1, LEAF)
    # This counts the phases that some film touches. It should be all of them but the ground, and
    # there is no exterior if the domain is `filled`.
    if dissection.nodes.item(0, PIVOTS) != bubbles - filled:
        raise NoEquilibrium(*UNENCLOSED)
    return dissection


def fitted_pressures(
    sides: Ints, places: Points, weights: Floats, jumps: Floats, problem: Problem
) -> Floats:
    """The pressures (phase) that minimise Σ weight × (p_left - p_right - jump)² over the films. The
    largest bubble's pressure is zero.

    Raises `NoEquilibrium` if the films do not link all the phases.
    """
    unknowns = np.where(sides == ground(problem.volumes), HELD, sides)
    dissection = contacts(unknowns, places, problem.bubbles, problem.filled)
    flows = np.zeros(problem.bubbles + 1)  # first a zero diagonal, and then the right-hand side
    factors = _laplacian_factors(dissection, weights, flows)
    if factors.negatives:  # some pivot is negative or zero
        raise NoEquilibrium(*UNENCLOSED)
    np.add.at(flows, sides, np.outer(weights * jumps, [1, -1]))
    return factors.solve(flows)


def spring_places(points: Points, ends: Ints, diagonal: Floats, pulls: Floats) -> Floats:
    """Solve (L + diag(`diagonal`)) x = `pulls` for x (node, axis), where L is the Laplacian of the
    graph with the edges `ends` (edge, 2).

    x is where the nodes come to rest if the edges are unit springs. `points` only guide the order
    of elimination. This is a quick `Springs` for `geometry/topology/windings.py`.
    """
    dissection = dissect(ends, points[ends[:, 0]], len(diagonal), LEAF)
    factors = _laplacian_factors(dissection, np.ones(len(ends)), diagonal)
    return np.array([factors.solve(way.copy()) for way in pulls.T]).T


def _laplacian_factors(dissection: Dissection, weights: Floats, diagonal: Floats) -> Factors:
    """The LDLᵀ factors of a graph's Laplacian, with these `weights` (edge), plus a diagonal."""
    return factorise(dissection, weights[:, None, None] * np.array([[1, -1], [-1, 1]]), diagonal)
