"""The connected pieces of a labeling on a grid that wraps round, in either dimension.

- `phases` has each cell's phase: 0 for the exterior, bubbles from 1, and negative beyond a wall.
- A *line* is a row of cells along the last axis, and a *run* is a stretch of like cells in a line.
  Pieces are found by union-find over the runs.
- A *packed offset* is d whole numbers of periods in one integer, and says which periodic image of
  its bubble a cell lies in (`topology/phase_images.py`).
- A *phase image* is phase × PHASE + packed offset.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.topology.phase_images import PHASE, PLACE_VALUES
from foamrun.model.arrays import Array, Bools, Ints
from foamrun.model.compiling.compiled import compiled, inlined, u

NO_IMAGES = np.zeros(0, np.int32)


class Pieces(NamedTuple):
    """The runs of a labeling, in the order of the flat grid. Each array is (run,)."""

    lengths: Ints
    phases: Ints
    pieces: Ints  # the piece that it is part of, named by one of its runs
    images: Ints  # packed: the image of its piece that it lies in, if the piece is in one place
    wraps: Bools  # whether its piece joins its own image, so that `images` means nothing

    def per_cell(self, values: Array, shape: tuple[int, ...]) -> Array:
        """Spread `values` (run,) over the cells of each run, into an array of the grid's shape."""
        return values.repeat(self.lengths).reshape(shape)


def pieces_of(phases: Array, images: Array | None = None) -> Pieces:
    """Cut the labeling into runs, and find the connected piece of each.

    Cells are connected if they share a face and have the same phase. If `images` gives each cell's
    packed offset, they must also lie in the same image of that phase.
    """
    # The grid is treated as (planes, rows, columns), with a single row if it is planar. `shifts`
    # has the packed offset of one period along each of those axes.
    shifts = PLACE_VALUES[0], PLACE_VALUES[1], PLACE_VALUES[phases.ndim - 1]
    flat = np.ascontiguousarray(phases, np.int32).ravel()
    shape = len(phases), flat.size // len(phases) // phases.shape[-1], phases.shape[-1]
    packed = NO_IMAGES if images is None else np.ascontiguousarray(images, np.int32).ravel()
    starts, firsts = _runs(flat, packed, shape[2])
    # Each run begins as a piece of its own, with no offset.
    pieces, offsets = np.arange(len(starts) - 1), np.zeros(len(starts) - 1, np.int64)
    wraps = np.zeros(len(pieces), bool)
    _join(flat, packed, shape, shifts, (starts, firsts), (pieces, offsets, wraps))
    owners = flat[starts[:-1]].astype(np.int64)
    return Pieces(starts[1:] - starts[:-1], owners, pieces, offsets, wraps[pieces])


@inlined
def phase_image_at(phases: Array, images: Array, cell: int, shift: int) -> int:
    """The phase image of a cell of the flat grid. A bubble's is moved by the packed offset `shift`.

    `images` has each cell's packed offset. If it is empty, or if the phase is no bubble, only the
    phase counts. Packed offsets add as offsets do, and are too small to disturb the phase.
    """
    phase = int(phases[cell])
    return phase * PHASE + (int(images[cell]) + shift if len(images) and phase > 0 else 0)


@compiled
def _runs(phases: Array, images: Array, columns: int) -> tuple[Ints, Ints]:
    """Cut the flat grid, whose lines have `columns` cells, into runs of one phase and one image.

    Returns the first cell of each run (run + 1,), and the first run of each line (line + 1,). The
    last entry of each is the total.
    """
    lines = len(phases) // columns
    # An upper bound on the number of runs, plus one. `u` only makes an index unsigned, for speed.
    most = lines + 1
    for cell in range(1, len(phases)):
        most += phases[u(cell)] != phases[u(cell - 1)]
    for cell in range(1, len(images)):
        most += images[u(cell)] != images[u(cell - 1)]
    starts, firsts, run = np.empty(most, np.int64), np.empty(lines + 1, np.int64), 0
    for line in range(lines):
        firsts[line], starts[run] = run, line * columns
        run += 1
        for cell in range(line * columns + 1, (line + 1) * columns):
            here, before = u(cell), u(cell - 1)
            if phases[here] != phases[before] or (
                len(images) and images[here] != images[before] and phases[here] > 0
            ):
                starts[run] = cell
                run += 1
    starts[run], firsts[lines] = len(phases), run
    return starts[: run + 1], firsts


@compiled
def _join(
    phases: Array,
    images: Array,
    shape: tuple[int, int, int],
    shifts: tuple[int, int, int],
    runs: tuple[Ints, Ints],
    forest: tuple[Ints, Ints, Bools],
) -> None:
    """Join the like runs that share a face, by union-find, and track their relative offsets.

    `runs` is as `_runs` gives it. The three arrays (run,) of `forest` are filled in place: each
    run's root, its packed offset from that root, and for a root whether its piece joins its own
    image. Crossing the edge of the grid along an axis adds that axis's entry of `shifts` to an
    offset.
    """
    (planes, rows, columns), (starts, firsts), (root, image, wraps) = shape, runs, forest
    for line in range(planes * rows):
        for axis in range(3):
            if axis == 1 and rows == 1:
                continue
            # `other` is the next line along the axis. For axis 2 it is this line again, whose last
            # run is compared with its first, across the edge of the grid.
            i, j = line // rows + (axis == 0), line % rows + (axis == 1)
            other = i % planes * rows + j % rows
            shift = shifts[axis] * (axis == 2 or i == planes or j == rows)
            here, there = firsts[line + 1] - 1 if axis == 2 else firsts[line], firsts[other]
            # Walk along both lines together, so that `here` and `there` are runs that overlap.
            while here < firsts[line + 1]:
                phase_image = phase_image_at(phases, images, starts[here], 0)
                if phase_image == phase_image_at(phases, images, starts[there], shift):
                    a, a_image = _root(root, image, here)
                    b, b_image = _root(root, image, there)
                    # `gap` is the offset of root a from root b. If they are one root, a gap shows a
                    # loop round the periodic cell. Otherwise the higher hangs from the lower.
                    gap, low, high = b_image + shift - a_image, min(a, b), max(a, b)
                    if a == b:
                        wraps[a] |= gap != 0
                    else:
                        root[high], image[high] = low, gap if high == a else -gap
                        wraps[low] |= wraps[high]
                # How far `here` ends beyond `there`. Whichever ends first moves on, or both at a
                # tie.
                lead = starts[here + 1] - starts[there + 1] + (other - line) * columns
                here += lead <= 0 or axis == 2
                there += lead >= 0
    for run in range(len(root)):
        root[run], image[run] = _root(root, image, run)


@inlined
def _root(root: Ints, image: Ints, run: int) -> tuple[int, int]:
    """A run's root in the union-find forest, and its packed offset relative to that root.

    `image` has each run's offset from its parent. The path is halved on the way, in place.
    """
    total = 0
    while root[run] != run:
        image[run] += image[root[run]]
        root[run] = root[root[run]]
        total += image[run]
        run = root[run]
    return run, total
