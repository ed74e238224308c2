"""The area, flux, normals and quality of each patch, which every Newton step needs.

They are found by compiled code that does not keep the quadrature points.

- A *patch* is a curved polynomial triangle of a mesh. Its `coefficients` (node, 3) are its three
  corners, then its other nodes' displacements from the flat triangle (`spatial/mesh/patches.py`).
- A patch is a map x(u, v) from the reference triangle. A *group* is eight patches, which are worked
  on side by side as the *lanes* of vector registers (`spatial/mesh/groups.py`).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.groups import gather_group, weighted_sums
from foamrun.geometry.spatial.mesh.patches import quadrature, tables
from foamrun.geometry.spatial.mesh.triples import crossed, inner, plus, row, set_row
from foamrun.model.arrays import Floats
from foamrun.model.compiling.compiled import vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes, root, smaller


class Measures(NamedTuple):
    """The integrals over each patch, and the normals by which a fold is detected."""

    areas: Floats  # (patch)
    fluxes: Floats  # (patch): ∫ x·n dA, with n the unit normal
    vector_areas: Floats  # (patch, 3): ∫ n dA
    node_normals: Floats  # (patch, node, 3): ∂x/∂u × ∂x/∂v
    quality: Floats  # (patch): least area element over its flat triangle's; below 0, it folds


def measure_patches(coefficients: Floats, degree: int) -> Measures:
    """Measure all the patches of one polynomial degree, from `coefficients` (patch, node, 3)."""
    count, nodes, _ = coefficients.shape
    vector_areas, node_normals = np.empty((count, 3)), np.empty(coefficients.shape)
    found = Measures(np.empty(count), np.empty(count), vector_areas, node_normals, np.empty(count))
    table = _table(degree)
    scratch = (np.empty((rows, 3, LANES)) for rows in (nodes, len(table), nodes + 2))
    _measure(coefficients, table, quadrature(degree)[1], found, *scratch)
    return found


@cache
def _table(degree: int) -> Floats:
    """The matrix (row, node) that takes a patch's coefficients to all that `_measure` samples.

    The rows give ∂x/∂u at the quadrature points and then at the nodes, ∂x/∂v at the same, and last
    x at the quadrature points.
    """
    # The shape functions and their slopes (point, node): at the quadrature points, then the nodes.
    (value, du, dv), (_, node_du, node_dv) = tables(degree), tables(degree, True)
    return np.vstack([du, node_du, dv, node_dv, value])


@vectorised
def _measure(
    patches: Floats,
    table: Floats,
    weights: Floats,
    found: Measures,
    group: Floats,
    sampled: Floats,
    results: Floats,
) -> None:
    """Fill in `found` from the coefficients `patches` (patch, node, 3).

    With n = ∂x/∂u × ∂x/∂v, the area is ∫ |n| and the flux ∫ x · n, by the quadrature `weights`.
    Over a closed surface the flux is three times the volume. With m the flat triangle's n, the
    quality is the least n·m / |m|² at a node, so it is negative where a patch folds.

    The last three arguments are scratch for one group: its coefficients, their product with
    `table`, and its results: the normals at the nodes, the vector area, and (area, flux, quality).
    """
    points, nodes = len(weights), len(group)
    # In these views each entry is eight lanes. `root` and `smaller` are sqrt and min for lanes.
    c, s, out = in_lanes(group), in_lanes(sampled), in_lanes(results)
    for first in range(0, len(patches), LANES):
        gather_group(patches, first, group)
        weighted_sums(table, c, s, False)  # s = table @ c
        # The cross product of the sides from corner 0. `plus(a, f, b)` is a + f b.
        flat = crossed(plus(row(c, 1), -1.0, row(c, 0)), plus(row(c, 2), -1.0, row(c, 0)))
        area, flux, sum_x, sum_y, sum_z, lowest = 0.0, 0.0, 0.0, 0.0, 0.0, 1e300
        for k in range(points + nodes):
            n = crossed(row(s, k), row(s, k + points + nodes))
            if k < points:
                weight = weights[k]
                area += weight * root(inner(n, n))
                flux += weight * inner(n, row(s, k + 2 * (points + nodes)))
                sum_x, sum_y = sum_x + weight * n[0], sum_y + weight * n[1]
                sum_z += weight * n[2]
            else:
                set_row(out, k - points, n)
                lowest = smaller(inner(n, flat), lowest)
        set_row(out, nodes, (sum_x, sum_y, sum_z))
        set_row(out, nodes + 1, (area, flux, lowest / (inner(flat, flat) + 1e-300)))
        for lane in range(min(LANES, len(patches) - first)):
            p = first + lane
            for node in range(nodes):
                for axis in range(3):
                    found.node_normals[p, node, axis] = results[node, axis, lane]
            for axis in range(3):
                found.vector_areas[p, axis] = results[nodes, axis, lane]
            found.areas[p], found.fluxes[p] = results[-1, 0, lane], results[-1, 1, lane]
            found.quality[p] = results[-1, 2, lane]
