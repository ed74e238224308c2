"""Rasterising a sharp foam in space: giving each cell of a grid the phase at its centre.

Phase 0 is the exterior, and the rest are bubbles. Where a film's triangle passes between the
centres of two neighbouring cells, it labels both. A flood fill then labels the other cells. `wraps`
(3,) says which axes of the grid are periodic.
"""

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
    """The phase at the centre of each cell. A relaxed lattice's cell is mapped onto the grid's."""
    assert foam.surface
    # `lattice_in` gives the foam's own lattice, which a strain may have made unlike the domain's.
    domain, lattice = problem.domain, foam.lattice_in(problem.domain)
    # The stored triangles (triangle, corner, 3), with each periodic film in one piece.
    corners = corners_of(foam.surface, lattice)
    if not domain.lattice.is_same(lattice):
        corners = lattice.fractions(corners) @ domain.lattice.basis
    return paint_triangles(corners, foam.topology.films[foam.surface.triangle_films], problem, grid)


def paint_triangles(corners: Floats, sides: Ints, problem: Problem, grid: Grid) -> Labels:
    """The phase at the centre of each cell, from triangles with `corners` (triangle, 3, 3).

    Each triangle faces from the first phase of its row in `sides` (triangle, 2) to the second.
    That is the way of its right-hand normal. Corners are in the user's units. Cells beyond the wall
    get 0, and a bubble that no line of centres passes through gets no cells.
    """
    domain, sides = problem.domain, sides.astype(np.int32)
    # `indices` turns positions into fractional cell indices, which are whole at cells' centres.
    corners, wraps = grid.indices(corners) + NUDGE, np.array(domain.grid_wraps(3))
    # Indices on left-handed axes mirror the triangles, which then face the other way.
    # `steps` (3, 3) has the edges of one cell.
    if np.linalg.det(grid.steps) < 0:
        sides = sides[:, ::-1].copy()
    phases, gaps = np.full(grid.shape, UNKNOWN, np.int32), np.ones(grid.shape, np.float32)
    # Each axis is the last in turn. The orders are cyclic, so that none mirrors the triangles.
    for axes in [0, 1, 2], [1, 2, 0], [2, 0, 1]:
        views = phases.transpose(axes), gaps.transpose(axes)
        _label_cells_beside_triangles(
            np.ascontiguousarray(corners[..., axes]), sides, wraps[axes], *views
        )
    phases[~domain.inside(grid)] = BEYOND_WALL
    _flood_fill(phases, wraps)
    # No film bounds the rest. They are bubble 1 if the bubbles fill the domain, or else exterior.
    # The Boolean `filled` serves as that label.
    phases[phases == UNKNOWN] = problem.filled
    return np.maximum(phases, 0).astype(label_type(problem.bubbles))


@compiled
def _label_cells_beside_triangles(
    corners: Floats, sides: Array, wraps: Bools, phases: Array, gaps: Array
) -> None:
    """Where a line of cells along the last axis crosses a triangle, label the two cells there.

    `corners` (triangle, 3, 3) is in cell indices, and `sides` (triangle, 2) has the phases behind
    and in front. `phases` and `gaps` are grids, changed in place. `gaps` holds each cell's distance
    from the triangle that labelled it, since the nearest decides.
    """
    nx, ny, nz = phases.shape
    for t in range(len(corners)):
        ax, ay, az = corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]
        bx, by, bz = corners[t, 1, 0], corners[t, 1, 1], corners[t, 1, 2]
        cx, cy, cz = corners[t, 2, 0], corners[t, 2, 1], corners[t, 2, 2]
        for i in range(math.ceil(min(ax, bx, cx)), math.ceil(max(ax, bx, cx))):
            for j in range(math.ceil(min(ay, by, cy)), math.ceil(max(ay, by, cy))):
                # Seen along the last axis, these are twice the signed areas from (i, j) to each
                # side, and so the corners' barycentric weights. They share a sign if the line
                # passes through, and are positive if the triangle faces up that axis.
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
def _flood_fill(phases: Array, wraps: Bools) -> None:
    """Spread the known `phases` into the UNKNOWN cells, breadth first and in place.

    Cells that are BEYOND_WALL neither spread nor change.
    """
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
