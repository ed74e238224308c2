"""Repair a segmented picture into a foam, whose bubbles are each in one piece and meet in films.

- `phases` has the phase of each cell: 0 for the exterior, bubbles from 1, and WALL (-1) beyond a
  wall. It is the labels with a margin round them.
- A *piece* is a set of cells of one phase that are connected through faces. It is held as *runs*:
  stretches of like cells along the last axis (`pieces.py`).
- A *speck* is a label too small to be a bubble. A *hole* is exterior that one bubble encloses.
- A *line* is a thin gap of exterior that a segmenter drew where a film is, and a *touch* is a
  contact of only a cell or so (`gaps.py`). A *pocket* is a small piece of exterior between bubbles.
"""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.reading.gaps import WIDE, Closed, GapRule, close_gaps
from foamrun.geometry.reading.pieces import pieces_of
from foamrun.geometry.reading.strays import STRAY_CELLS, fill_strays
from foamrun.model.arrays import Array, Bools, Ints, Labels, label_type

POCKET = 0.1  # in a picture drawn with lines, the largest pocket to fill, over the median bubble
TIP_CELLS = 4  # the most cells in a piece that may hang on to its bubble by a corner
# the least share of a label's largest piece for another piece to become a bubble
LEAST_SPLIT = 0.02


class Repaired(NamedTuple):
    """The repaired labels, and an account of what was changed."""

    labels: Labels
    origins: Ints  # for each bubble, the label that it had, counted from 0
    gained: Ints  # for each bubble, its cells now less those that count towards its volume
    counts: Counter[str]  # how many specks, split, pieces, lines, touches and holes were repaired
    gaps: GapRule = "close"  # the rule that was followed
    is_wet: bool = False  # whether the picture looks like a wet foam


class PieceSizes(NamedTuple):
    """The pieces of a labeling. The first three arrays are (piece,), and the last two (run,)."""

    phases: Ints
    sizes: Ints  # in cells
    is_largest: Bools  # whether it is the largest piece of its phase
    run_pieces: Ints
    run_lengths: Ints

    def cells(self, chosen: Bools, shape: tuple[int, ...]) -> Bools:
        """The mask, of this shape, of the cells of the pieces that are `chosen` (piece,)."""
        return chosen[self.run_pieces].repeat(self.run_lengths).reshape(shape)

    def listed(self, chosen: Bools, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
        """The indices (cell, d) of the chosen pieces' cells, and the piece of each."""
        runs = chosen[self.run_pieces]
        cell_pieces = self.run_pieces[runs].repeat(self.run_lengths[runs])
        cells = np.unravel_index(np.flatnonzero(self.cells(chosen, shape)), shape)
        return np.column_stack(cells), cell_pieces


def repair(
    labels: Labels,
    specks: Bools,
    wraps: tuple[bool, ...] | None,
    split: bool,
    least: int,
    gaps: GapRule | None = "close",
) -> Repaired:
    """Drop specks, leave each bubble in one piece, fill holes, and close the gaps drawn for films.

    `specks` (label,) marks the labels, from 1, to drop; the others are renumbered in order. `wraps`
    says which axes are periodic, and is None for a free cluster. With `split`, a label's lesser
    pieces become bubbles if they have `least` cells. `gaps` is the rule for thin background:
    "close" closes lines and pockets, "lines" only lines, and "keep" neither. None infers it from
    the picture, and keeps the gaps of a wet foam, whose background is real liquid.

    A bubble's volume stays its label's cells, with those of the specks that it takes in.
    """
    counts = Counter({"specks": int(specks.sum())})
    # An axis that does not wrap gets a margin of one cell: of wall, or of exterior round a free
    # cluster. A free cluster that lies across the edge of its grid gets none.
    margins = [(int(not wrap),) * 2 for wrap in wraps or (False,) * labels.ndim]
    if wraps is None and runs_round(labels):
        margins = [(0, 0)] * labels.ndim
    phases = np.pad(labels.astype(np.int32), margins, constant_values=WALL if wraps else 0)
    origins = np.flatnonzero(~specks)
    if specks.any():
        # The specks' cells go to the phases beside them, and then the labels are renumbered. Both
        # tables are indexed by phase, with the exterior first and WALL (-1) last.
        fill_strays(phases, None, np.concatenate([[False], specks, [False]])[phases])
        phases = np.concatenate([[0], np.cumsum(~specks), [WALL]]).astype(np.int32)[phases]
    if split:
        # A new bubble has the origin of the one that it was split from.
        origins = np.append(origins, origins[_split(phases, max(least, 2**labels.ndim)) - 1])
        counts["split"] = len(origins) - int(np.count_nonzero(~specks))
    bubble_cells = _cell_counts(phases, len(origins))  # the volumes, before the other repairs
    counts["pieces"] = _keep_largest_pieces(phases)
    # A lone bubble in a container may well surround all the room that it leaves.
    outside = "largest" if wraps is None or len(bubble_cells) == 1 else None
    outside = "margin" if wraps is None and margins[0][0] else outside
    counts["holes"] = _fill_holes(phases, bubble_cells, 0, outside)
    # `lined` says whether lines are how this picture draws its films. `gaps` is now the rule used.
    counts["lines"], counts["touches"], lined, gaps, is_wet = _close_gaps(phases, margins, gaps)
    if closed := counts["lines"] + counts["touches"]:
        _keep_largest_pieces(phases)  # gaps that cross may have cut off a cell
    # The largest pocket to fill, in cells. Without lines it is only a few: STRAY_CELLS.
    pocket = POCKET * np.median(bubble_cells) if lined else STRAY_CELLS[labels.ndim]
    if gaps == "close":
        # Pockets are always filled, but are not counted if closing the gaps may have made them.
        counts["holes"] += _fill_holes(phases, bubble_cells, pocket, outside) * (not closed)
    within = tuple(slice(low, low + n) for (low, _), n in zip(margins, labels.shape, strict=True))
    mended: Labels = np.maximum(phases[within], 0).astype(label_type(len(origins)))
    return Repaired(  # the unary plus drops the counts that are zero
        mended, origins, _cell_counts(phases, len(origins)) - bubble_cells, +counts, gaps, is_wet
    )


def runs_round(labels: Labels) -> bool:
    """Whether a free cluster lies across the edge of its grid, as one from a flow may.

    It does if, along some axis, a bubble goes on from the last layer into the first, and some layer
    is empty. Without an empty layer the picture may simply be full of foam.
    """
    for axis in range(labels.ndim):
        layers = np.moveaxis(labels, axis, 0)
        continues = ((layers[0] == layers[-1]) & (layers[0] > 0)).any()
        if continues and not layers.any(axis=tuple(range(1, labels.ndim))).all():
            return True
    return False


def _cell_counts(phases: Array, bubbles: int) -> Ints:
    """The number of cells (bubble,) of each bubble. It counts slab by slab, to spare memory."""
    counts = np.zeros(bubbles + 2, np.int64)
    for slab in np.array_split(phases.ravel(), phases.size // 2**22 + 1):
        # Phase p is counted at p + 1, so the wall and the exterior take the first two entries.
        counts += np.bincount(slab - WALL, minlength=len(counts))
    return counts[2:]


def _pieces(phases: Array) -> PieceSizes:
    """Find the connected pieces of every phase, with their sizes."""
    # `runs` has each run's phase, length and piece, on a grid that is taken to wrap round.
    runs = pieces_of(phases)
    # A piece is named by one of its runs. Here the pieces are renumbered from 0.
    names, run_pieces = np.unique(runs.pieces, return_inverse=True)
    owners, sizes = runs.phases[names], np.bincount(run_pieces, runs.lengths).astype(np.int64)
    # Sorted by phase and then by falling size, each phase's first piece is its largest.
    order, is_largest = np.lexsort([-sizes, owners]), np.zeros(len(names), bool)
    is_largest[order[np.unique(owners[order], return_index=True)[1]]] = True
    return PieceSizes(owners, sizes, is_largest, run_pieces, runs.lengths)


def _split(phases: Array, least: int) -> Ints:
    """Make a new bubble, in place, of each lesser piece that is large enough.

    It needs `least` cells, and LEAST_SPLIT of its bubble's largest piece. Returns the old number of
    each new bubble. `phases` must be C-contiguous, or else only a copy of it is changed.
    """
    pieces = _pieces(phases)
    # The size of each phase's largest piece. The spare last entry is for WALL, the index -1.
    largest = np.zeros(pieces.phases.max() + 2, np.int64)
    largest[pieces.phases[pieces.is_largest]] = pieces.sizes[pieces.is_largest]
    apart = (pieces.phases > 0) & ~pieces.is_largest
    apart &= pieces.sizes >= np.maximum(least, LEAST_SPLIT * largest[pieces.phases])
    # The new bubbles are numbered on from the highest old one.
    numbers = np.where(apart, pieces.phases.max() + np.cumsum(apart), pieces.phases)
    # The runs cover the whole grid, in C order.
    phases.ravel()[:] = numbers.astype(np.int32)[pieces.run_pieces].repeat(pieces.run_lengths)
    return pieces.phases[apart]


def _keep_largest_pieces(phases: Array) -> int:
    """Give each bubble's lesser pieces to the phases beside them, in place. Returns their number.

    A few cells that hang on by a corner are how a grid draws a sharp tip, and stay.
    """
    pieces = _pieces(phases)
    lesser = (pieces.phases > 0) & ~pieces.is_largest
    if (tips := lesser & (pieces.sizes <= TIP_CELLS)).any():
        cells, cell_pieces = pieces.listed(tips, phases.shape)
        # `others` marks the cells that a tiny piece may hang from. It is spared if one of those, of
        # its own phase, is among the 3^d cells round any of its cells. It can then hold another.
        others = ~pieces.cells(tips, phases.shape)
        for _ in range(TIP_CELLS):  # a tip may hang on by another
            for step in itertools.product((-1, 0, 1), repeat=phases.ndim):
                beside = tuple(((cells + step) % phases.shape).T)
                lesser[
                    cell_pieces[others[beside] & (phases[beside] == pieces.phases[cell_pieces])]
                ] = False
            others[tuple(cells[~lesser[cell_pieces]].T)] = True
    if lesser.any():
        fill_strays(phases, None, pieces.cells(lesser, phases.shape))
    return int(lesser.sum())


def _close_gaps(phases: Array, margins: list[tuple[int, int]], rule: GapRule | None) -> Closed:
    """Close, in place, the thin gaps that a segmentation leaves between bubbles.

    `margins` has the padding of each axis, which is zero where the axis is periodic. A gap may lie
    across the edge there, so copies of the far side are put there for the search.
    """
    if not (phases == 0).any():
        # With no exterior there are no gaps: no lines, no touches, and no picture drawn with lines.
        return Closed(0, 0, False, rule or "close")
    # The copies are deep enough for the longest gap that is sought, with a bubble at each end.
    overlaps = [
        0 if low else min(WIDE + 2, n) for (low, _), n in zip(margins, phases.shape, strict=True)
    ]
    wider = np.pad(phases, [(n, n) for n in overlaps], mode="wrap") if any(overlaps) else phases
    # This shares each line's cells between the bubbles beside it, and widens the touches. It gives
    # the counts of both, whether lines draw all the films, the rule used, and whether it is wet.
    closed = close_gaps(wider, rule)
    phases[...] = wider[tuple(slice(k, k + n) for k, n in zip(overlaps, phases.shape, strict=True))]
    return closed


def _fill_holes(phases: Array, bubble_cells: Ints, pocket: float, outside: str | None) -> int:
    """Fill, in place, the holes and the pockets of up to `pocket` cells. Returns their number.

    A piece of exterior that is larger than every bubble's entry of `bubble_cells` is never filled.
    `outside` names another piece to keep: that in the "margin", or the "largest".
    """
    if phases.all():
        return 0
    pieces = _pieces(phases)
    candidates = (pieces.phases == 0) & (pieces.sizes <= bubble_cells.max())
    if outside:
        # The first run starts at a corner of the grid, so it is in the margin.
        candidates[pieces.run_pieces[0] if outside == "margin" else pieces.is_largest] = False
    if not candidates.any():
        return 0
    cells, cell_pieces = pieces.listed(candidates, phases.shape)
    # The lowest and the highest phase beside each piece. They are one bubble if it is a hole.
    lowest, highest = (
        np.full(len(candidates), len(bubble_cells) + 1),
        np.full(len(candidates), WALL),
    )
    axes = np.eye(phases.ndim, dtype=np.int64)
    for step in np.vstack([axes, -axes]):
        beside = phases[tuple(((cells + step) % phases.shape).T)]
        np.minimum.at(lowest, cell_pieces[beside != 0], beside[beside != 0])
        np.maximum.at(highest, cell_pieces[beside != 0], beside[beside != 0])
    holes = candidates & (lowest == highest) & (lowest > 0)
    holes |= candidates & (pieces.sizes <= pocket)
    # The marked cells go to the phases beside them, from the outside in.
    fill_strays(phases, None, pieces.cells(holes, phases.shape))
    return int(holes.sum())
