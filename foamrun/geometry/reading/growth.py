"""Grow the bubbles of a segmented picture into its background, and measure that background.

`labels` give each cell's bubble, from 1, or 0 for the *background*. In a picture of a wet foam the
background is the liquid.
"""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, QhullError

from foamrun.model.arrays import Array

SAMPLES = 400_000  # cells that are sampled, which give a fraction to about 0.001


def grown(
    labels: Array,
    wraps: tuple[bool, ...] | None,
    cells: float = math.inf,
    sides: tuple[float, ...] | None = None,
) -> Array:
    """The labels, with each background cell given the nearest label within a distance of `cells`.

    `sides` are those of a cell, and the shortest of them is the unit of distance. `wraps` says
    which axes are periodic, and None means that none is. If there is no background or no bubble,
    the result is `labels` itself and not a copy.
    """
    if labels.all() or not labels.any():
        return labels
    sampling = np.divide(sides, min(sides)) if sides else np.ones(labels.ndim)
    wide, within = labels, (slice(None),) * labels.ndim
    if wraps and any(wraps):  # a label's image is nearer than the label only within this reach
        reach = min(ndimage.distance_transform_edt(labels == 0, sampling).max(), cells)
        margins = np.minimum(np.ceil(reach / sampling).astype(int), labels.shape) * wraps
        wide = np.pad(labels, np.column_stack([margins, margins]), "wrap")
        within = tuple(map(slice, margins, margins + labels.shape))
    # The two flags ask for the distance to the nearest bubble cell, and for that cell's indices.
    if cells == math.inf:
        nearest = ndimage.distance_transform_edt(wide == 0, sampling, False, True)
        return np.ascontiguousarray(wide[tuple(nearest)][within])
    distances, nearest = ndimage.distance_transform_edt(wide == 0, sampling, True, True)
    return np.ascontiguousarray((wide[tuple(nearest)] * (distances <= cells))[within])


def liquid_share(labels: Array, fills_picture: bool) -> float | None:
    """The liquid fraction: the background's share of the picture, if the foam `fills_picture`.

    Otherwise it is the background's share of the convex hull of the bubbles' centres, or None if
    that hull is flat or holds no cell.
    """
    if fills_picture:
        return 1 - int(np.count_nonzero(labels)) / labels.size
    # The flat indices of all the cells, or of a random sample if the picture is large.
    cells = np.arange(labels.size) if labels.size <= SAMPLES else None
    if cells is None:
        cells = np.random.default_rng(0).integers(labels.size, size=SAMPLES)
    places, found = np.column_stack(np.unravel_index(cells, labels.shape)), labels.ravel()[cells]
    counts = np.bincount(found)[1:]
    # These are sums of positions, until they are divided by the counts below.
    centres = np.column_stack([np.bincount(found, x)[1:] for x in places.T])[counts > 0]
    try:
        hull = ConvexHull(centres / counts[counts > 0, None])
    except QhullError:
        return None
    # Each row is an outward normal and then a constant, so the inside is where the sum is negative.
    for plane in hull.equations:
        is_inside = places @ plane[:-1] + plane[-1] <= 0
        places, found = places[is_inside], found[is_inside]
    return float((found == 0).mean()) if len(found) else None
