"""Strays: specks of a phase, apart from its body, that are the grid's doing."""

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.reading.pieces import Pieces, pieces_of
from foamrun.geometry.topology.phase_images import PLACE_VALUES
from foamrun.model.arrays import Array, Bools, Ints

STRAY_CELLS = {2: 4, 3: 2}
STRAY_SHARE = {2: 0.03, 3: 0.1}  # of its bubble, or for the exterior, of the smallest bubble


def absorb_strays(
    phases: Array, images: Array | None, bubbles: int, mend: bool = False
) -> tuple[Pieces, Ints]:
    """Give each stray cell to a phase beside it, in place, with its packed image if there is one.

    Returns the pieces that are left, and each bubble's number of cells. Raises `NoEquilibrium` if
    a bubble is missing, or truly in pieces. With `mend`, all but its largest piece are strays.
    """
    while True:
        found = pieces_of(phases, images)
        sizes = np.bincount(found.pieces, found.lengths)
        names = sizes.nonzero()[0]
        owners, sizes = np.maximum(found.phases[names], WALL), sizes[names]
        largest = np.zeros(bubbles + 2)  # WALL is the last
        np.maximum.at(largest, owners, sizes)
        if not largest[1:-1].all():
            missing = largest[1:-1].argmin() + 1
            raise NoEquilibrium("bubble missing", f"bubble {missing} has no cell")
        if np.count_nonzero(owners > 0) == bubbles and np.count_nonzero(owners == 0) <= 1:
            return found, largest[1:-1].astype(np.int64)
        body = np.zeros(bubbles + 2, np.int64)
        body[owners[sizes == largest[owners]]] = names[sizes == largest[owners]]
        apart = (names != body[owners]) & (owners != WALL)
        largest[0] = largest[1:-1].min()
        limits = np.maximum(STRAY_CELLS[phases.ndim], STRAY_SHARE[phases.ndim] * largest[owners])
        if mend:
            limits[owners > 0] = np.inf
        if (broken := owners[apart & (sizes > limits) & (owners > 0)]).size:
            raise NoEquilibrium("bubble in pieces", f"bubble {broken.min()} is not connected")
        if not (strays := apart & (sizes <= limits)).any():
            return found, largest[1:-1].astype(np.int64)
        marks = np.zeros(len(found.pieces), bool)
        marks[names[strays]] = True
        fill_strays(phases, images, found.per_cell(marks[found.pieces], phases.shape))


def fill_strays(phases: Array, images: Array | None, stray: Bools) -> None:
    """Give the stray cells to the phases beside them, in place, from the outside in."""
    cells = np.column_stack(np.unravel_index(np.flatnonzero(stray), stray.shape))
    axes = np.eye(phases.ndim, dtype=np.int64)
    while len(cells):
        waiting = len(cells)
        for step in np.vstack([axes, -axes]):
            seams, indices = np.divmod(cells + step, phases.shape)
            ready = ~stray[tuple(indices.T)] & (phases[tuple(indices.T)] > WALL)
            taken, beside = tuple(cells[ready].T), tuple(indices[ready].T)
            phases[taken], stray[taken] = phases[beside], False
            if images is not None:
                images[taken] = images[beside] + seams[ready] @ PLACE_VALUES[: phases.ndim]
            cells = cells[~ready]
        if len(cells) == waiting:  # walled off from everything else
            phases[tuple(cells.T)] = WALL
            return
