"""Guess which periodic image of its bubble each cell lies in, for labels that do not say.

An *image* is a copy of a bubble a whole number of periods away. It is named by a *packed offset*,
which has those numbers in one integer (`topology/phase_images.py`). A film between a bubble and its
own image can be seen only once each cell has an offset.
"""

import numpy as np

from foamrun.geometry.reading.pieces import Pieces
from foamrun.geometry.topology.phase_images import packed
from foamrun.model.arrays import Array, Floats
from foamrun.model.lattice import Lattice

# The search for a bubble's centre uses about so many of its cells, starting points and iterations.
SAMPLES, STARTS, ROUNDS = 2000, 24, 8


def guessed_images(phases: Array, found: Pieces, steps: Floats, lattice: Lattice) -> Array:
    """A packed offset for each cell of `phases`, whose connected pieces are `found`.

    Row k of `steps` (d, d) leads from a cell to the next along axis k. A bubble that is clear of
    its images is put together across the edges of the grid. One that joins its own image is cut
    apart midway between its centre and the images of its centre.
    """
    # `found` has an entry per run of like cells. Its `images` already put each piece together,
    # unless the piece `wraps`, which means that it joins its own image.
    images = found.per_cell(found.images.astype(np.int32), phases.shape)
    for bubble in np.unique(found.phases[found.wraps & (found.phases > 0)]):
        cells = np.argwhere(phases == bubble)
        points = cells @ steps
        centre = _centre(points[:: 1 + len(points) // SAMPLES], lattice)
        # Each cell gets the offset, in whole periods, of the centre's image that is nearest to it.
        images[tuple(cells.T)] = packed(lattice.nearest_offsets(points - centre))
    return images


def _centre(points: Floats, lattice: Lattice) -> Floats:
    """The point (d,) whose nearest images have the least mean squared distance to the `points`.

    From several starts, the centre moves again and again to the mean of the points' nearest images.
    The best outcome is kept.
    """
    centres = points[np.linspace(0, len(points) - 1, STARTS).astype(np.int64)]
    for _ in range(ROUNDS):
        # (start, point, d): the step from each centre to the nearest image of each point.
        from_centre = lattice.shortest(points - centres[:, None])
        centres = centres + from_centre.mean(axis=1)
    return np.asarray(centres[from_centre.var(axis=1).sum(axis=1).argmin()])
