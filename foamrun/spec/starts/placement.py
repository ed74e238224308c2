"""A start file's labels on the run's grid."""

import math

import numpy as np

from foamrun.model.arrays import Images, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid, resample, steps_round_ring
from foamrun.spec.starts.start_file import StartFile
from foamrun.spec.text.faults import BadKey


def padded(start: StartFile, span: tuple[float, ...], gap: float, side: float) -> Grid:
    """The file's grid, widened evenly to `side` and to leave `gap` beside a free cluster."""
    own = Grid(start.labels.shape, span)
    shape = []
    for axis, (cells, spacing) in enumerate(zip(own.shape, own.spacing, strict=True)):
        wanted = max(_extent(start, axis)[1] + gap / spacing, side / spacing)
        shape.append(cells + 2 * max(0, math.ceil((wanted - cells) / 2 - 1e-9)))
    if tuple(shape) == own.shape:
        return own
    return Grid(tuple(shape), tuple(float(length) for length in own.spacing * shape))


def placed(start: StartFile, span: tuple[float, ...], grid: Grid) -> Labels:
    """Cell for cell if the cells are of one size, and otherwise from the nearest cell."""
    if np.allclose(span, grid.size, rtol=1e-9, atol=0):
        labels = resample(start.labels, grid.shape)
    else:
        labels = start.labels
        for axis in range(grid.dimension):
            labels = _placed_along(axis, labels, _extent(start, axis), span[axis], grid)
    counts = np.bincount(labels.ravel(), minlength=start.bubbles + 1)[1:]
    if not counts.all():
        message = f"bubble {counts.argmin() + 1} of {start.path} is lost on so coarse a grid"
        raise BadKey(message, "grid.cells", "resolution", "start.file")
    return np.ascontiguousarray(labels)


def placed_images(start: StartFile, domain: Domain, grid: Grid) -> Images | None:
    """A result's own, if the domain parts images, and repeats along every axis that they use."""
    if start.images is None or not domain.has_self_films:
        return None
    if start.images[..., ~np.array(domain.lattice.periodic)].any():
        return None
    return np.ascontiguousarray(resample(start.images, (*grid.shape, grid.dimension)))


def _placed_along(
    axis: int, labels: Labels, extent: tuple[int, int], span: float, grid: Grid
) -> Labels:
    cells, (first, length) = labels.shape[axis], extent
    spacing = span / cells
    if length * spacing > grid.size[axis] * (1 + 1e-9):
        message = f"the start's cluster is {length * spacing:.4g} across, and overfills the box"
        raise BadKey(message, "grid.size", "start.size")
    offset = first - cells / 2  # of the cluster's first cell from the origin
    reach = max(-offset, offset + length) * spacing
    if first + length > cells or reach > grid.size[axis] / 2 * (1 + 1e-9):
        offset = (cells - length) // 2 - cells / 2
    within = np.floor(grid.axes()[axis] / spacing - offset + 1e-6).clip(-1, length).astype(np.int64)
    result: Labels = labels.take((first + within) % cells, axis)
    np.moveaxis(result, axis, 0)[(within < 0) | (within == length)] = 0
    return result


def _extent(start: StartFile, axis: int) -> tuple[int, int]:
    """The first layer of the cluster and its length, which may run across the edge of the box."""
    layers = np.moveaxis(start.labels, axis, 0)
    used, gaps = steps_round_ring(np.asarray(layers.any(axis=tuple(range(1, layers.ndim)))))
    continues = ((layers[0] == layers[-1]) & (layers[0] > 0)).any()
    if (start.keys or continues) and gaps.max() > gaps[-1]:
        return int(used[gaps.argmax() + 1]), int(len(layers) - gaps.max() + 1)
    return int(used[0]), int(used[-1] - used[0] + 1)
