"""Which image of its bubble each cell lies in, for labels that come without that knowledge."""

import numpy as np

from foamrun.geometry.reading.pieces import Pieces
from foamrun.geometry.topology.phase_images import packed
from foamrun.model.arrays import Array, Floats
from foamrun.model.lattice import Lattice

SAMPLES, STARTS, ROUNDS = 2000, 24, 8  # in the search for a bubble's centre


def guessed_images(phases: Array, found: Pieces, steps: Floats, lattice: Lattice) -> Array:
    """A packed offset for each cell. `steps` is (d, d), and leads from a cell to the next.

    A bubble that is clear of its images is put together across the edges of the grid. One that
    joins its own image is cut apart midway between its centre and the images of its centre.
    """
    images = found.per_cell(found.images.astype(np.int32), phases.shape)
    for bubble in np.unique(found.phases[found.wraps & (found.phases > 0)]):
        cells = np.argwhere(phases == bubble)
        points = cells @ steps
        centre = _centre(points[:: 1 + len(points) // SAMPLES], lattice)
        images[tuple(cells.T)] = packed(lattice.nearest_offsets(points - centre))
    return images


def _centre(points: Floats, lattice: Lattice) -> Floats:
    """The place whose images have the least mean squared distance to the points."""
    centres = points[np.linspace(0, len(points) - 1, STARTS).astype(np.int64)]
    for _ in range(ROUNDS):
        spokes = lattice.shortest(points - centres[:, None])
        centres = centres + spokes.mean(axis=1)
    return np.asarray(centres[spokes.var(axis=1).sum(axis=1).argmin()])
