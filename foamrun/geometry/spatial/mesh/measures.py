"""What a Newton step needs to know of each patch, without keeping its quadrature points."""

from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.patches import quadrature, tables
from foamrun.model.arrays import Floats
from foamrun.model.compiled import inlined, vectorised


class Measures(NamedTuple):
    areas: Floats  # patch
    fluxes: Floats  # patch -> ∫ x·n
    vector_areas: Floats  # patch, axis
    node_normals: Floats  # patch, node, axis: ∂x/∂u × ∂x/∂v
    quality: Floats  # patch -> its least area element over its flat triangle's; below 0, it folds


def measure_patches(coefficients: Floats, degree: int) -> Measures:
    """`coefficients` is (patch, node, axis)."""
    count = len(coefficients)
    vector_areas, node_normals = np.empty((count, 3)), np.empty(coefficients.shape)
    found = Measures(np.empty(count), np.empty(count), vector_areas, node_normals, np.empty(count))
    table = _table(degree)
    _measure(coefficients, table, quadrature(degree)[1], np.empty((3, table.shape[1])), found)
    return found


@cache
def _table(degree: int) -> Floats:
    """For each node's shape function: ∂/∂u at the quadrature points and then at the nodes, ∂/∂v
    at the same, and its value at the quadrature points."""
    (value, du, dv), (_, node_du, node_dv) = tables(degree), tables(degree, True)
    return np.vstack([du, node_du, dv, node_dv, value]).T.copy()


@inlined
def sample_patch(coefficients: Floats, patch: int, table: Floats, samples: Floats) -> None:
    """samples[axis, k] = Σ coefficients[patch, node, axis] × table[node, k]."""
    for axis in range(3):
        for k in range(table.shape[1]):
            samples[axis, k] = 0.0
    for node in range(len(table)):
        x, y = coefficients[patch, node, 0], coefficients[patch, node, 1]
        z = coefficients[patch, node, 2]
        for k in range(table.shape[1]):
            weight = table[node, k]
            samples[0, k] += x * weight
            samples[1, k] += y * weight
            samples[2, k] += z * weight


@vectorised
def _measure(patches: Floats, table: Floats, weights: Floats, s: Floats, found: Measures) -> None:
    """Fill in each patch's area, flux, vector area, normals and quality.

    With n = ∂x/∂u × ∂x/∂v, the area is ∫ |n| and the flux ∫ x · n, by the quadrature `weights`.
    Over a closed surface the flux is three times the volume. Quality is the least n at a node,
    along and over the flat triangle's, so it is negative where a patch folds. `s` is scratch.
    """
    points, nodes = len(weights), len(table)
    for p in range(len(patches)):
        sample_patch(patches, p, table, s)
        ax, bx = patches[p, 1, 0] - patches[p, 0, 0], patches[p, 2, 0] - patches[p, 0, 0]
        ay, by = patches[p, 1, 1] - patches[p, 0, 1], patches[p, 2, 1] - patches[p, 0, 1]
        az, bz = patches[p, 1, 2] - patches[p, 0, 2], patches[p, 2, 2] - patches[p, 0, 2]
        fx, fy, fz = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
        area, flux, sum_x, sum_y, sum_z, least = 0.0, 0.0, 0.0, 0.0, 0.0, 1e300
        for k in range(points + nodes):
            v, at = k + points + nodes, k + 2 * (points + nodes)
            x = s[1, k] * s[2, v] - s[2, k] * s[1, v]
            y = s[2, k] * s[0, v] - s[0, k] * s[2, v]
            z = s[0, k] * s[1, v] - s[1, k] * s[0, v]
            if k < points:
                x, y, z = weights[k] * x, weights[k] * y, weights[k] * z
                area += np.sqrt(x * x + y * y + z * z)
                flux += x * s[0, at] + y * s[1, at] + z * s[2, at]
                sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
            else:
                found.node_normals[p, k - points, 0] = x
                found.node_normals[p, k - points, 1] = y
                found.node_normals[p, k - points, 2] = z
                if x * fx + y * fy + z * fz < least:
                    least = x * fx + y * fy + z * fz
        found.areas[p], found.fluxes[p] = area, flux
        found.vector_areas[p, 0], found.vector_areas[p, 1] = sum_x, sum_y
        found.vector_areas[p, 2] = sum_z
        found.quality[p] = least / (fx * fx + fy * fy + fz * fz + 1e-300)
