"""The energy of a wet foam in space, and its derivatives, by quadrature over curved triangles.

With N = ∂x/∂u × ∂x/∂v, a triangle of tension τ on a bubble of pressure p adds ∫ τ |N| - p x·N / 3
du dv to energy - Σ pressure × volume. Each bubble has its own closed mesh, whose N points outwards.
An interface with the liquid has τ = 1. A film has a copy on each of its two bubbles, with half the
film's tension, which is the cosine of the contact angle.

- `points` (point, 3) has the positions of the nodes, and `triangles` (triangle, node) has each
  triangle's nodes, with the corners first.
- `origins` (triangle, 3) has the middle of each triangle's bubble, from which x is measured.
- `loads` (triangle, 2) has τ and p.
- A `Triple` is a vector as a tuple. `plus(a, s, b)` is a + s b, `times(s, a)` is s a, and `inner`
  and `crossed` are the dot and cross products. In the loops, `along` is ∂x/∂u, `across` is ∂x/∂v,
  and `normal` is N, which is not a unit vector.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.patches import quadrature
from foamrun.geometry.spatial.mesh.triples import (
    Triple,
    crossed,
    direction,
    inner,
    plus,
    row,
    set_row,
    times,
)
from foamrun.geometry.wet.spatial.skin import lagrange
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined, vectorised

# the orders of the derivatives in u and v, for each of `Rule.tables`
SLOPES = (0, 0), (1, 0), (0, 1)


class Rule(NamedTuple):
    """A quadrature rule on a triangle, with the Lagrange shape functions at its points."""

    tables: Floats  # (3, quadrature point, node): the shape functions, and their slopes in u and v
    weights: Floats  # (quadrature point): they sum to ½, the area of the triangle in (u, v)


@cache
def rule_of(degree: int) -> Rule:
    """Return a Gauss rule for triangles of this polynomial degree, which is exact for volumes."""
    points, weights = quadrature(degree)
    return Rule(np.stack([lagrange(degree, points, *order) for order in SLOPES]), weights)


@compiled
def measure(points: Floats, triangles: Ints, origins: Floats, rule: Rule) -> tuple[Floats, Floats]:
    """Return each triangle's area, and the signed volume of the cone from its origin to it.

    A bubble's cones add up to its volume. The area is infinite if the triangle has folded over.
    """
    areas, volumes = np.zeros(len(triangles)), np.zeros(len(triangles))
    for t in range(len(triangles)):
        a, b, c = (
            row(points, triangles[t, 0]),
            row(points, triangles[t, 1]),
            row(points, triangles[t, 2]),
        )
        flat = crossed(plus(b, -1.0, a), plus(c, -1.0, a))
        for q in range(len(rule.weights)):
            place, along, across = _sampled(points, triangles[t], row(origins, t), rule, q)
            normal = crossed(along, across)
            # The triangle has folded where N opposes the normal of the flat one through its
            # corners.
            size = math.sqrt(inner(normal, normal)) if inner(normal, flat) > 0 else np.inf
            areas[t] += rule.weights[q] * size
            volumes[t] += rule.weights[q] * inner(place, normal) / 3
    return areas, volumes


@compiled
def forces_of(points: Floats, triangles: Ints, rule: Rule, loads: Floats) -> Floats:
    """Return the gradient (point, 3) of these triangles' energy - p × volume by node position.

    It is minus the force on the node.

    The pressure's part is -p ∫ φ N for the shape function φ, which needs no origin. So for an open
    surface in equilibrium, only the pull of the tension on its edge is left.
    """
    forces = np.zeros_like(points)
    for t in range(len(triangles)):
        for q in range(len(rule.weights)):
            _, along, across = _sampled(points, triangles[t], row(points, triangles[t, 0]), rule, q)
            normal = crossed(along, across)
            pull = times(loads[t, 0], direction(normal))
            # The derivatives of τ |N| by ∂x/∂u and by ∂x/∂v.
            by_u, by_v = crossed(across, pull), crossed(pull, along)
            for k in range(triangles.shape[1]):
                force = plus(times(rule.tables[1, q, k], by_u), rule.tables[2, q, k], by_v)
                force = plus(force, -loads[t, 1] * rule.tables[0, q, k], normal)
                node = triangles[t, k]
                set_row(forces, node, plus(row(forces, node), rule.weights[q], force))
    return forces


@vectorised
def add_blocks(
    points: Floats,
    triangles: Ints,
    origins: Floats,
    rule: Rule,
    loads: Floats,
    normals: Floats,
    blocks: Floats,
) -> None:
    """Add each triangle's Hessian to `blocks` (triangle, node + 1, node + 1), in place.

    Unknown k moves the triangle's node k along its row of `normals` (point, 3). The last unknown is
    the pressure, whose row and column get minus the gradient of the volume.

    A motion in the direction d changes N by δN = ∂φ/∂u d × ∂x/∂v + ∂φ/∂v ∂x/∂u × d, where φ is its
    shape function. Entry (k, j) is a sum of 12 products of a number from unknown k and a number
    from unknown j, so at each quadrature point the block is `lefts @ rights`.
    """
    width = last = triangles.shape[1]
    lefts, rights = np.empty((width, 12)), np.empty((12, width))
    for t in range(len(triangles)):
        tension, pressure = loads[t, 0], loads[t, 1]
        for q in range(len(rule.weights)):
            place, along, across = _sampled(points, triangles[t], row(origins, t), rule, q)
            normal, weight = crossed(along, across), rule.weights[q]
            size, pull = math.sqrt(inner(normal, normal)), _pull(place, normal, tension, pressure)
            for k in range(width):
                motion = row(normals, triangles[t, k])
                value, by_u, by_v = (
                    rule.tables[0, q, k],
                    rule.tables[1, q, k],
                    rule.tables[2, q, k],
                )
                # `value`, `by_u` and `by_v` are φ and its slopes, and `motion` is d. `change` is
                # δN, and `tilt` is the change of `pull`, through both N and x.
                change = plus(times(by_u, crossed(motion, across)), by_v, crossed(along, motion))
                tilt = plus(change, -inner(normal, change) / size**2, normal)
                tilt = plus(times(tension / size, tilt), -pressure / 3 * value, motion)
                twist = crossed(pull, motion)
                # Terms 0 to 2 are k's tilt · j's δN, and 3 to 5 are -p/3 × k's δN · j's φ d. Terms
                # 6 to 11 are `pull` · the second derivative of N, which is d_k × d_j times (∂φ_k/∂u
                # ∂φ_j/∂v - ∂φ_k/∂v ∂φ_j/∂u).
                for axis in range(3):
                    lefts[k, axis], rights[axis, k] = tilt[axis], change[axis]
                    lefts[k, 3 + axis] = -pressure / 3 * change[axis]
                    lefts[k, 6 + axis], lefts[k, 9 + axis] = by_u * twist[axis], -by_v * twist[axis]
                    rights[3 + axis, k] = value * motion[axis]
                    rights[6 + axis, k], rights[9 + axis, k] = (
                        by_v * motion[axis],
                        by_u * motion[axis],
                    )
                blocks[t, last, k] -= (
                    weight * (value * inner(motion, normal) + inner(place, change)) / 3
                )
                blocks[t, k, last] = blocks[t, last, k]
            for k in range(width):
                for j in range(width):
                    entry = 0.0
                    for term in range(12):
                        entry += lefts[k, term] * rights[term, j]
                    blocks[t, k, j] += weight * entry


@inlined
def _sampled(
    points: Floats, nodes: Ints, origin: Triple, rule: Rule, q: int
) -> tuple[Triple, Triple, Triple]:
    """Return x - `origin`, ∂x/∂u and ∂x/∂v at quadrature point q of the triangle with `nodes`."""
    place = along = across = (0.0, 0.0, 0.0)
    for k in range(len(nodes)):
        point = plus(row(points, nodes[k]), -1.0, origin)
        place = plus(place, rule.tables[0, q, k], point)
        along = plus(along, rule.tables[1, q, k], point)
        across = plus(across, rule.tables[2, q, k], point)
    return place, along, across


@inlined
def _pull(place: Triple, normal: Triple, tension: float, pressure: float) -> Triple:
    """Return τ N / |N| - p x / 3, the derivative of the integrand by N, where x is `place`."""
    return plus(times(tension / math.sqrt(inner(normal, normal)), normal), -pressure / 3, place)
