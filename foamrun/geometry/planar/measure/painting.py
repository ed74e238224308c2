"""Rasterising a sharp planar foam: each cell of a grid takes the phase at its centre.

- `labels` (row, column) are 0 for the exterior and outside the wall, and the bubbles from 1 up.
- `images` (row, column, 2) say which periodic image of its bubble covers each cell, in periods.
- A bubble's outline is a list of closed `Chain`s of arcs, anticlockwise round it (`outlines.py`).
"""

import math
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.measure.outlines import bubble_outlines
from foamrun.geometry.planar.mesh.chains import Chain, joined
from foamrun.model.arrays import Array, Bools, Floats, Images, Ints, Labels, label_type
from foamrun.model.compiling.compiled import compiled
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

OFF_CENTRE = np.array([1.1e-7, 0.7e-7])  # in cells; keeps symmetric foams off the cell centres


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    """The phase at the centre of each cell of the grid."""
    return paint_with_images(foam, problem, grid)[0]


def paint_with_images(foam: Foam, problem: Problem, grid: Grid) -> tuple[Labels, Images | None]:
    """The labels of the grid, and the images, which are None unless a film may part a bubble from
    its own image.

    If the foam's periodic cell has another shape than the domain's, the grid is strained to match
    it.
    """
    outlines, lattice = bubble_outlines(foam, problem), problem.domain.lattice
    if not lattice.is_same(foam.lattice_in(problem.domain)):
        # The rows of `steps` are a grid cell's edges. They take the linear map that carries the
        # domain's periods to the foam's.
        steps = grid.steps @ np.linalg.solve(lattice.basis, foam.lattice_in(problem.domain).basis)
        spacing = np.linalg.norm(steps, axis=1)
        directions = tuple(map(tuple, steps / spacing[:, None]))
        grid = replace(grid, size=tuple(spacing * grid.shape), directions=directions)
    return _paint_outlines(outlines, problem, grid)


def _paint_outlines(
    outlines: list[list[Chain]], problem: Problem, grid: Grid
) -> tuple[Labels, Images | None]:
    """The labels and images from each bubble's outline, which is first cut into straight segments.

    Where outlines overlap, the smaller bubble has the cell. In a filled domain, a cell that no
    outline covers takes the nearest label. The images are None unless the domain has films between
    a bubble and its own image.
    """
    domain = problem.domain
    order = np.argsort(-problem.volumes, kind="stable")  # largest first, to be painted over
    chains = [chain for index in order for chain in outlines[index]]
    owners = np.repeat(order + 1, [sum(len(one.films) for one in outlines[k]) for k in order])
    # The segments' starts and stops, and the arc of each. A segment spans at most 0.02 radians.
    *ends, arcs = joined(chains).polylines(0.02)
    # `indices` gives coordinates in cells, which are whole numbers at the cells' centres.
    starts, stops = (grid.indices(points) + OFF_CENTRE for points in ends)
    painted = np.zeros(grid.shape, np.int32)
    offsets = np.zeros((*(grid.shape if domain.has_self_films else (0, 0)), 2), np.int8)
    wraps, steps = np.array(domain.grid_wraps(2)), np.ascontiguousarray(grid.steps)
    _fill(starts, stops, owners[arcs], wraps, steps, painted, offsets)
    labels = painted.astype(label_type(problem.bubbles))
    images = offsets if domain.has_self_films else None
    inside = domain.inside(grid)  # the cells that are not wall
    if problem.filled and (inside & (labels == 0)).any():  # between a round wall and its chords
        from scipy.ndimage import distance_transform_edt

        # For each cell, the indices of the nearest cell that has a bubble.
        nearest = distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
        labels = labels[tuple(nearest)]
        images = None if images is None else images[tuple(nearest)]
    return np.where(inside, labels, 0), images


@compiled
def _fill(
    starts: Floats,
    stops: Floats,
    owners: Ints,
    wraps: Bools,
    steps: Floats,
    labels: Array,
    images: Images,
) -> None:
    """Paint polygons into `labels` and `images`, in place. Later polygons cover earlier ones.

    `starts` and `stops` (segment, 2) are in cell indices, and each run of segments with one of
    `owners` is that bubble's outline. `wraps` says which axes are periodic, and the rows of `steps`
    are a cell's two edges. Unless `images` is empty, a cell that a bubble covers twice takes the
    image nearest the bubble's middle.
    """
    (rows, columns), first = labels.shape, 0
    distances = np.empty(images.shape[:2])
    while first < len(owners):
        last = first + 1
        while last < len(owners) and owners[last] == owners[first]:
            last += 1
        cells, middle = _enclosed(starts[first:last], stops[first:last])
        for k in range(len(cells)):
            i, j = cells[k, 0], cells[k, 1]
            if (wraps[0] or 0 <= i < rows) and (wraps[1] or 0 <= j < columns):
                row, column = i % rows, j % columns
                if len(images):
                    # (x, y) leads from the bubble's middle to the cell, in true lengths. A cell
                    # that lies n periods beyond the grid shows the image at -n.
                    di, dj = i - middle.real, j - middle.imag
                    x, y = di * steps[0, 0] + dj * steps[1, 0], di * steps[0, 1] + dj * steps[1, 1]
                    if (
                        labels[row, column] != owners[first]
                        or x * x + y * y < distances[row, column]
                    ):
                        distances[row, column] = x * x + y * y
                        images[row, column, 0], images[row, column, 1] = (
                            -(i // rows),
                            -(j // columns),
                        )
                labels[row, column] = owners[first]
        first = last


@compiled
def _enclosed(starts: Floats, stops: Floats) -> tuple[Ints, complex]:
    """The whole-numbered points (point, 2) that closed polygons wind round anticlockwise, and their
    mean as a complex number.

    `starts` and `stops` (segment, 2) are the polygons' sides. It is a scanline fill: each side
    marks where it crosses each row, and a running sum along the row gives the winding number.
    """
    left = right = starts[0, 0]
    bottom = top = starts[0, 1]
    for k in range(len(starts)):
        left, right = min(left, starts[k, 0]), max(right, starts[k, 0])
        bottom, top = min(bottom, starts[k, 1]), max(top, starts[k, 1])
    low, base = math.floor(left), math.floor(bottom)
    crossings = np.zeros((math.ceil(right) - low + 2, math.ceil(top) - base + 2), np.int64)
    for k in range(len(starts)):
        x, y, end = starts[k, 0] - low, starts[k, 1] - base, stops[k, 0] - low
        dx, dy = end - x, stops[k, 1] - base - y
        # A row has one x, and its columns run along y. A side that runs towards higher x has the
        # inside above it, so it adds 1 from the first column above the crossing.
        for row in range(math.ceil(min(x, end)), math.ceil(max(x, end))):
            crossings[row, math.ceil(y + (row - x) * dy / dx)] += 1 if dx > 0 else -1
    cells, count, total = np.empty((crossings.size, 2), np.int64), 0, 0j
    for row in range(crossings.shape[0]):
        turns = 0
        for column in range(crossings.shape[1]):
            turns += crossings[row, column]
            if turns > 0:
                cells[count, 0], cells[count, 1] = row + low, column + base
                count, total = count + 1, total + complex(row + low, column + base)
    return cells[:count], total * (1 / max(count, 1))
