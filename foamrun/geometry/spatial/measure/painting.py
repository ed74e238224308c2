"""A sharp foam in space on a grid."""

import math

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.spatial.measure.surface import corners_of
from foamrun.model.arrays import Array, Bools, Floats, Ints, Labels, label_type
from foamrun.model.compiling.compiled import compiled
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

NUDGE = np.sqrt([2e-11, 3e-11, 5e-11])  # in cells, so that no line of centres meets an edge
UNKNOWN, BEYOND_WALL = -1, -2


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    """The phase at the centre of each cell. A relaxed lattice's cell is mapped onto the grid's.

    Where a film passes between two cells it names them both. The rest take after their neighbours.
    """
    assert foam.surface
    domain, lattice = problem.domain, foam.lattice_in(problem.domain)
    corners = corners_of(foam.surface, lattice)
    if not domain.lattice.is_same(lattice):
        corners = lattice.fractions(corners) @ domain.lattice.basis
    return paint_triangles(corners, foam.topology.films[foam.surface.triangle_films], problem, grid)


def paint_triangles(corners: Floats, sides: Ints, problem: Problem, grid: Grid) -> Labels:
    """Each triangle faces from the first phase of its row in `sides` to the second."""
    domain, sides = problem.domain, sides.astype(np.int32)
    corners, wraps = grid.indices(corners) + NUDGE, np.array(domain.grid_wraps(3))
    if np.linalg.det(grid.steps) < 0:
        sides = sides[:, ::-1].copy()
    phases, gaps = np.full(grid.shape, UNKNOWN, np.int32), np.ones(grid.shape, np.float32)
    for axes in [0, 1, 2], [1, 2, 0], [2, 0, 1]:
        views = phases.transpose(axes), gaps.transpose(axes)
        _name_cells(np.ascontiguousarray(corners[..., axes]), sides, wraps[axes], *views)
    phases[~domain.inside(grid)] = BEYOND_WALL
    _fill(phases, wraps)
    phases[phases == UNKNOWN] = problem.filled  # there is no film at all
    return np.maximum(phases, 0).astype(label_type(problem.bubbles))


@compiled
def _name_cells(corners: Floats, sides: Array, wraps: Bools, phases: Array, gaps: Array) -> None:
    """Give the cells on either side of each triangle, along the last axis, its two phases.

    `gaps` holds each cell's distance from the triangle that named it, since the nearest decides.
    """
    nx, ny, nz = phases.shape
    for t in range(len(corners)):
        ax, ay, az = corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]
        bx, by, bz = corners[t, 1, 0], corners[t, 1, 1], corners[t, 1, 2]
        cx, cy, cz = corners[t, 2, 0], corners[t, 2, 1], corners[t, 2, 2]
        for i in range(math.ceil(min(ax, bx, cx)), math.ceil(max(ax, bx, cx))):
            for j in range(math.ceil(min(ay, by, cy)), math.ceil(max(ay, by, cy))):
                a = (bx - i) * (cy - j) - (by - j) * (cx - i)
                b = (cx - i) * (ay - j) - (cy - j) * (ax - i)
                c = (ax - i) * (by - j) - (ay - j) * (bx - i)
                on_grid = (wraps[0] or 0 <= i < nx) and (wraps[1] or 0 <= j < ny)
                if not (on_grid and (min(a, b, c) > 0 or max(a, b, c) < 0)):
                    continue
                z = (a * az + b * bz + c * cz) / (a + b + c)
                for above in range(2):
                    k = math.floor(z) + above
                    if (wraps[2] or 0 <= k < nz) and abs(k - z) < gaps[i % nx, j % ny, k % nz]:
                        gaps[i % nx, j % ny, k % nz] = abs(k - z)
                        phases[i % nx, j % ny, k % nz] = sides[t, above if a > 0 else 1 - above]


@compiled
def _fill(phases: Array, wraps: Bools) -> None:
    """Spread the known phases into the unknown cells, breadth first."""
    flat, shape = phases.reshape(-1), phases.shape
    strides = shape[1] * shape[2], shape[2], 1
    queue, head, tail = np.empty(len(flat), np.int64), 0, 0
    for cell in range(len(flat)):
        if flat[cell] >= 0:
            queue[tail] = cell
            tail += 1
    while head < tail:
        cell = queue[head]
        head += 1
        for axis in range(3):
            at = cell // strides[axis] % shape[axis]
            for to in at - 1, at + 1:
                beside = cell + (to % shape[axis] - at) * strides[axis]
                if (wraps[axis] or 0 <= to < shape[axis]) and flat[beside] == UNKNOWN:
                    flat[beside], queue[tail] = flat[cell], beside
                    tail += 1
