"""Where the bubbles of a labeling are, although one may lie across the edge of a periodic grid.

`labels` give each cell's bubble, from 1, or 0 for the exterior. `images`, if known, give each cell
the offset, in periods along each axis, of the copy of its bubble that it lies in.
"""

import numpy as np

from foamrun.model.arrays import Bools, Floats, Images, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem


def label_centroids(labels: Labels, images: Images | None, grid: Grid, problem: Problem) -> Floats:
    """The centroids (bubble, axis), wrapped into the periodic cell. NaN for an empty bubble."""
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
            # `laps` counts the periods from the bubble to the copy of it that the cell lies in.
            sums[:, axis] += np.bincount(layer.ravel(), (index - cells * laps).ravel(), count)
    means = sums[1:] / np.where(sizes > 0, sizes, np.nan)[1:, None]
    # The means are in cell indices, which `positions` turns into coordinates.
    places = grid.positions(np.nan_to_num(means))
    if problem.domain.lattice:
        places = problem.domain.lattice.wrapped(places)
    return np.where(np.isnan(means), np.nan, places)


def rough_centres(labels: Labels, bubbles: int, wraps: Bools) -> Floats:
    """Each bubble's circular mean position (bubble, axis), in cell indices. NaN if it has no cell.

    Along an axis that `wraps` this only approximates the centroid, but needs no images.
    """
    centres = np.empty((bubbles, labels.ndim))
    for axis, cells in enumerate(labels.shape):
        # An axis that does not wrap is a tiny arc of the circle, which gives the ordinary mean.
        scale = 2 * np.pi / cells / (1 if wraps[axis] else 1e3)
        # Each cell is a point on the unit circle, and the angle of their sum is the mean position.
        phasors = np.zeros(bubbles + 1, complex)
        for index, layer in enumerate(np.moveaxis(labels, axis, 0)):
            counts = np.bincount(layer.ravel())
            present = counts.nonzero()[0]
            phasors[present] += counts[present] * np.exp(1j * scale * index)
        centres[:, axis] = np.where(phasors != 0, np.angle(phasors) % (2 * np.pi) / scale, np.nan)[
            1:
        ]
    return centres
