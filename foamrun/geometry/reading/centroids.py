"""Where the bubbles of a labeling are, although one may lie across the edge of the grid."""

import numpy as np

from foamrun.model.arrays import Bools, Floats, Images, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem


def label_centroids(labels: Labels, images: Images | None, grid: Grid, problem: Problem) -> Floats:
    """(bubble, axis), in the cell round the origin. NaN for a bubble that has no cell."""
    count, wraps = problem.bubbles + 1, np.array(problem.domain.grid_wraps(grid.dimension))
    centres = np.zeros((count, grid.dimension))
    if images is None:
        centres[1:] = np.nan_to_num(rough_centres(labels, problem.bubbles, wraps))
    sizes, sums = np.bincount(labels.ravel(), minlength=count), np.zeros(centres.shape)
    for axis, cells in enumerate(labels.shape):
        for index, layer in enumerate(np.moveaxis(labels, axis, 0)):
            if images is None:  # each cell is taken in its image nearest the rough centre
                laps = np.rint((index - centres[layer, axis]) / cells) * wraps[axis]
            else:
                laps = images[..., axis].take(index, axis).astype(np.int64)
            sums[:, axis] += np.bincount(layer.ravel(), (index - cells * laps).ravel(), count)
    means = sums[1:] / np.where(sizes > 0, sizes, np.nan)[1:, None]
    places = grid.positions(np.nan_to_num(means))
    if problem.domain.lattice:
        places = problem.domain.lattice.wrapped(places)
    return np.where(np.isnan(means), np.nan, places)


def rough_centres(labels: Labels, bubbles: int, wraps: Bools) -> Floats:
    """Of each bubble (bubble, axis), in cell indices. NaN for one that has no cell."""
    centres = np.empty((bubbles, labels.ndim))
    for axis, cells in enumerate(labels.shape):
        # Each cell pulls towards its own place on a circle, so a bubble may cross the box's edge.
        scale = 2 * np.pi / cells / (1 if wraps[axis] else 1e3)
        pulls = np.zeros(bubbles + 1, complex)
        for index, layer in enumerate(np.moveaxis(labels, axis, 0)):
            counts = np.bincount(layer.ravel())
            present = counts.nonzero()[0]
            pulls[present] += counts[present] * np.exp(1j * scale * index)
        centres[:, axis] = np.where(pulls != 0, np.angle(pulls) % (2 * np.pi) / scale, np.nan)[1:]
    return centres
