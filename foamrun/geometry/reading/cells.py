"""Prepare a labeling to be traced as a foam: pad it, remove its strays, and find its images.

- A cell's *phase* is 0 for the exterior, a bubble from 1, or negative beyond a wall.
- A *stray* is a speck of a phase apart from its main body (`strays.py`).
- A *packed offset* is d whole numbers of periods in one integer, and says which periodic image of
  its bubble a cell lies in (`topology/phase_images.py`).
- A *phase image* is phase × PHASE + packed offset. A film lies wherever two neighbouring cells have
  different phase images, so a bubble can have a film with its own image.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.reading.images import guessed_images
from foamrun.geometry.reading.padding import PaddedLabels, pad_labels, wall_margins
from foamrun.geometry.reading.strays import absorb_strays
from foamrun.geometry.topology.phase_images import PHASE, PLACE_VALUES, moved
from foamrun.model.arrays import Array, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem


class Cells(NamedTuple):
    """A padded labeling with no strays."""

    padded: PaddedLabels  # in space, a cell beyond face k of the wall has phase -1 - k
    images: Array | None  # a packed offset per cell, if bubbles are parted from their own images
    counts: Ints  # (bubble,): its number of cells

    def phase_images(self) -> Ints:
        """The phase image of each cell, with one more layer at the far end of each axis.

        That layer is the first one again, a period on, so neighbours can be compared by slicing.
        """
        phases = self.padded.phases
        phase_images = np.empty([side + 1 for side in phases.shape], np.int64)
        # A view of all but the extra layers.
        within = phase_images[(slice(-1),) * phases.ndim]
        np.multiply(phases, PHASE, out=within, dtype=np.int64)
        if self.images is not None:
            np.add(within, self.images, out=within, where=phases > 0)
        for axis in range(phases.ndim):
            layers = phase_images.swapaxes(0, axis)
            # `moved` adds PLACE_VALUES[axis], the packed offset of one period, only to bubbles.
            layers[-1] = layers[0] if self.images is None else moved(layers[0], PLACE_VALUES[axis])
        return phase_images


def read_cells(
    labels: Labels,
    grid: Grid,
    problem: Problem,
    images: Images | None,
    *,
    crop: bool = True,
    mend: bool = False,
) -> Cells:
    """Check, pad and clean the labels. Where `images` are needed but None, they are guessed.

    `crop` cuts free space down to the cluster. `mend` keeps only the largest piece of a broken
    bubble. Raises `NoEquilibrium` if the labels do not show the problem's bubbles, each in one
    piece. A second piece is only a stray if it has a few cells, or a small share of the largest.

    `labels` and `images` are not changed. `images` are ignored unless the domain `has_self_films`,
    and such a domain is never cropped.
    """
    domain = problem.domain
    # A copy, with WALL beyond any container and in a layer round it, or exterior round a crop.
    padded = pad_labels(labels, grid, domain, crop)
    if (highest := padded.phases.max()) > problem.bubbles:
        raise NoEquilibrium("unknown bubble", f"there is no volume for label {highest}")
    # The problem is `filled` if its volumes leave no room for an exterior.
    if problem.filled and not padded.phases.all():
        raise NoEquilibrium("exterior left over", "the bubbles should fill the domain")
    # The domain `has_self_films` if it is periodic, and keeps a bubble apart from its own images.
    offsets = None
    if images is not None and domain.has_self_films:
        # Pack the `images` (*grid, d) into the part of the padded grid that is within the margins.
        offsets = np.zeros(padded.phases.shape, np.int32)
        # The margins (axis, 2) are the layers of wall that were added before and after the grid.
        first = wall_margins(domain, grid.dimension)[:, 0]
        within = offsets[tuple(map(slice, first, first + grid.shape))]
        for axis in range(grid.dimension):
            within += images[..., axis] * np.int32(PLACE_VALUES[axis])
    # This gives each stray to a phase beside it, in place, and raises for a missing or broken
    # bubble. `pieces` describes the connected sets of like cells that are left.
    pieces, counts = absorb_strays(padded.phases, offsets, problem.bubbles, mend)
    if offsets is None and domain.has_self_films:
        # `steps` are the grid's vectors from cell to cell. A bubble that joins its own image is cut
        # midway between its centre and that image's.
        offsets = guessed_images(padded.phases, pieces, padded.steps, domain.lattice)
        # A bubble that joined its own image (it `wraps`) has been cut, which may have left strays.
        if (pieces.wraps & (pieces.phases > 0)).any():
            _, counts = absorb_strays(padded.phases, offsets, problem.bubbles, mend)
    if domain.wall and domain.wall.faces:
        # Only a wall in space has faces. A cell beyond face k goes from WALL (-1) to -1 - k.
        beyond = np.argwhere(padded.phases == WALL)
        padded.phases[tuple(beyond.T)] -= domain.wall.nearest_faces(padded.positions(beyond))
    return Cells(padded, offsets, counts)
