"""Remove *strays*: specks of a phase, apart from its main body, that are artefacts of the grid.

- `phases` has the phase of each cell: 0 for the exterior, bubbles from 1, and WALL (-1) beyond a
  wall. The grid is taken to wrap round.
- A *piece* is a set of cells of one phase that are connected through faces (`pieces.py`).
- `images`, unless None, has a packed offset for each cell, which says which periodic image of its
  bubble the cell lies in (`topology/phase_images.py`).
"""

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.reading.pieces import Pieces, pieces_of
from foamrun.geometry.topology.phase_images import PLACE_VALUES
from foamrun.model.arrays import Array, Bools, Ints

STRAY_CELLS = {2: 4, 3: 2}  # by dimension: a separate piece of at most so many cells is a stray
# So is a piece of at most this share of its bubble's largest, or for the exterior, of the smallest
# bubble.
STRAY_SHARE = {2: 0.03, 3: 0.1}


def absorb_strays(
    phases: Array, images: Array | None, bubbles: int, mend: bool = False
) -> tuple[Pieces, Ints]:
    """Give each stray cell to a phase beside it, changing `phases` and `images` in place.

    Returns the pieces that are left, and each bubble's number of cells. Raises `NoEquilibrium` if a
    bubble is missing, or has a second piece too large to be a stray. With `mend`, all but a
    bubble's largest piece are strays. The exterior may keep several pieces.
    """
    while True:
        found = pieces_of(phases, images)
        # `found` has an entry per run of like cells, and names each piece by one of its runs. From
        # here `names`, `owners` (the phases) and `sizes` (in cells) have an entry per piece.
        sizes = np.bincount(found.pieces, found.lengths)
        names = sizes.nonzero()[0]
        owners, sizes = np.maximum(found.phases[names], WALL), sizes[names]
        largest = np.zeros(bubbles + 2)  # by phase: the size of its largest piece; WALL is the last
        np.maximum.at(largest, owners, sizes)
        if not largest[1:-1].all():
            missing = largest[1:-1].argmin() + 1
            raise NoEquilibrium("bubble missing", f"bubble {missing} has no cell")
        # The usual case: each bubble is one piece, and the exterior is at most one.
        if np.count_nonzero(owners > 0) == bubbles and np.count_nonzero(owners == 0) <= 1:
            return found, largest[1:-1].astype(np.int64)
        body = np.zeros(bubbles + 2, np.int64)  # by phase: the name of its largest piece
        body[owners[sizes == largest[owners]]] = names[sizes == largest[owners]]
        apart = (names != body[owners]) & (owners != WALL)
        largest[0] = largest[1:-1].min()  # the exterior's strays are judged by the smallest bubble
        limits = np.maximum(STRAY_CELLS[phases.ndim], STRAY_SHARE[phases.ndim] * largest[owners])
        if mend:
            limits[owners > 0] = np.inf
        if (broken := owners[apart & (sizes > limits) & (owners > 0)]).size:
            raise NoEquilibrium("bubble in pieces", f"bubble {broken.min()} is not connected")
        if not (strays := apart & (sizes <= limits)).any():
            return found, largest[1:-1].astype(np.int64)
        marks = np.zeros(len(found.pieces), bool)
        marks[names[strays]] = True
        # `marks` flags the strays by name, and `per_cell` spreads a value per run over its cells.
        fill_strays(phases, images, found.per_cell(marks[found.pieces], phases.shape))


def fill_strays(phases: Array, images: Array | None, stray: Bools) -> None:
    """Give the cells of the mask `stray` to the phases beside them, from the outside in.

    `phases`, `images` and `stray` are all changed in place. Cells that only the wall surrounds
    become WALL.
    """
    cells = np.column_stack(np.unravel_index(np.flatnonzero(stray), stray.shape))
    axes = np.eye(phases.ndim, dtype=np.int64)
    while len(cells):
        waiting = len(cells)
        for step in np.vstack([axes, -axes]):
            # `indices` is the neighbour, and `seams` is ±1 on an axis where it is across the edge.
            seams, indices = np.divmod(cells + step, phases.shape)
            ready = ~stray[tuple(indices.T)] & (phases[tuple(indices.T)] > WALL)
            taken, beside = tuple(cells[ready].T), tuple(indices[ready].T)
            phases[taken], stray[taken] = phases[beside], False
            if images is not None:
                # The cell joins its neighbour's image, which across the edge is a period further
                # on. PLACE_VALUES has the packed offset of one period along each axis.
                images[taken] = images[beside] + seams[ready] @ PLACE_VALUES[: phases.ndim]
            cells = cells[~ready]
        if len(cells) == waiting:  # walled off from everything else
            phases[tuple(cells.T)] = WALL
            return
