"""Thin gaps of background between two bubbles, where a segmenter has drawn their film.

A *gap* is a short run of exterior cells along an axis, with a different bubble at each end:

    1 1 1 0 2 2      a watershed line: the gaps are as narrow all along it
    1 1 0 0 0 2      two round bubbles that come close: the gaps widen quickly
    1 1 1 1 2 2      a contact, which is a gap of length 0

`phases` has 0 for the exterior, bubbles from 1, and WALL (-1) beyond a wall. A *line* is the set of
evenly thin gaps between one pair of bubbles, which stands for their film. In a *wet* foam the
background is real liquid, and its gaps should be kept.
"""

from typing import Literal, NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.model.arrays import Array, Bools, Ints

NARROW, WIDE = 3, 8  # in cells: the longest gap that is ever closed, and the longest that is sought
# The share of a line's gaps that have its own thickness, or one cell more or less. Between round
# bubbles it is at most 0.5 in 2D and 0.35 in 3D.
EVEN = {2: 0.55, 3: 0.4}
EVEN_IF_THICK = 0.7  # since small bubbles that are NARROW apart have few wider gaps
LEAST_LINE = {2: 4, 3: 9}  # the fewest narrow gaps that make a line, by dimension
# as EVEN, for all lines together; bodies that never touch have less
EVEN_IN_ALL = {2: 0.75, 3: 0.58}
WEDGES = {2: 5, 3: 18}  # gaps round a wet film: more than a few stray cells at its junctions make
# the side, in cells, of the middle part of a large picture that is tested first for wetness
SAMPLE = {2: 2048, 3: 160}
MOST_DRY = 0.25  # the share of a wet foam's films that may reach a third bubble

GapRule = Literal["close", "lines", "keep"]
"""Close lines and the pockets where they meet; close only lines; or close nothing."""


class Gaps(NamedTuple):
    """A list of gaps. Each array is (gap,)."""

    axes: Ints  # the axis that each runs along
    befores: Ints  # the flat index of the bubble's cell before each gap
    lengths: Ints  # in cells
    pairs: Ints  # the two bubbles, as lower × the number of phases + higher

    def only(self, chosen: Bools) -> "Gaps":
        """The gaps that the mask `chosen` (gap,) selects."""
        return Gaps(*(column[chosen] for column in self))


class Closed(NamedTuple):
    """What `close_gaps` found and did."""

    lines: int  # pairs of bubbles that a line parted
    touches: int  # pairs that met at a single cell or so
    everywhere: bool  # whether lines are how this picture draws its films
    rule: GapRule  # that was followed
    is_wet: bool = False  # whether liquid parts the bubbles where three would meet


def close_gaps(phases: Array, rule: GapRule | None) -> Closed:
    """Give the cells of lines to the bubbles beside them, and widen the slightest contacts.

    `phases` is changed in place. It must be C-contiguous and have a margin, so that no gap runs off
    an axis's end. A pair of bubbles has a line if most of its gaps, along the axis that crosses
    them most squarely, have nearly one length. If the lines' narrow gaps outnumber all the
    contacts, the picture draws its films so, and every thin gap is closed. With no `rule`, the gaps
    of a wet foam and those between bodies that never touch are kept. The rules "close" and "lines"
    close the same gaps here, and the pockets are left to the caller.
    """
    # A shortcut for a large picture: if its middle is wet, the rest is not searched.
    if rule in (None, "keep") and phases.size > (side := SAMPLE[phases.ndim]) ** phases.ndim:
        middle = phases[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in phases.shape)]
        if _is_wet(middle := np.pad(middle, 1, constant_values=WALL), _gaps(middle)):
            return Closed(0, 0, False, "keep", True)
    gaps = _gaps(phases)
    pairs, owners = np.unique(gaps.pairs, return_inverse=True)
    contacts = np.bincount(owners, gaps.lengths == 0, len(pairs))
    # The number of gaps by (pair, axis, length). A gap is narrow if its length is 1 to NARROW.
    tallies = np.zeros((len(pairs), phases.ndim, WIDE + 1), np.int32)
    np.add.at(tallies, (owners, gaps.axes, gaps.lengths), 1)
    across = tallies[..., 1 : NARROW + 1].sum(axis=2).argmax(axis=1)  # the most squarely
    # Column k counts the pair's gaps of length k + 1 along that axis.
    by_length = tallies[np.arange(len(pairs)), across, 1:]
    narrow = by_length[:, :NARROW].sum(axis=1)
    # The most gaps that have one narrow length or the next above it.
    even = (by_length[:, :NARROW] + by_length[:, 1 : NARROW + 1]).max(axis=1)
    lines = (narrow >= LEAST_LINE[phases.ndim]) & (narrow > contacts)
    # A pair with no gap shorter than NARROW has to be more even to count as a line.
    least = np.where(by_length[:, : NARROW - 1].any(axis=1), EVEN[phases.ndim], EVEN_IF_THICK)
    lines &= even > least * by_length.sum(axis=1)
    in_line = lines[owners] & (gaps.axes == across[owners]) & (gaps.lengths > 0)
    # Longer gaps than this are the groove at a film's edge, which is true exterior.
    longest = min(NARROW, 1 + int(np.median(gaps.lengths[in_line]))) if lines.any() else NARROW
    is_lined = bool(lines.any() and narrow[lines].sum() > contacts.sum())
    is_wet = rule in (None, "keep") and _is_wet(phases, gaps)
    # Bodies are apart if their lines are uneven when taken together, no two bodies touch, and no
    # line has a gap of a single cell.
    is_blunt = even[lines].sum() < EVEN_IN_ALL[phases.ndim] * by_length[lines].sum()
    is_apart = is_blunt and not (contacts.any() or by_length[lines, 0].any())
    if rule == "keep" or (rule is None and (is_wet or is_apart)):
        return Closed(0, 0, False, "keep", is_wet)
    if is_lined:
        parted = int(np.count_nonzero(narrow > contacts))  # pairs with more gaps than contacts
        for _ in range(2):  # the second time for what was left where lines meet
            _fill(phases, gaps.only(gaps.lengths <= longest))
            gaps = _gaps(phases)
        is_wet = rule != "close" and _is_wet(phases, gaps)
        return Closed(parted, 0, True, rule or ("lines" if is_wet else "close"), is_wet)
    # A touch is a pair with one contact (in space, up to three) and over twice as many narrow gaps.
    # It is widened by closing the gaps next to its contacts.
    touches = ~lines & (contacts > 0) & (contacts < 2**phases.ndim / 2) & (narrow > 2 * contacts)
    chosen = lines[owners] & (gaps.lengths <= longest)
    chosen |= touches[owners] & _beside(phases, gaps, touches[owners])
    _fill(phases, gaps.only(chosen & (gaps.lengths <= NARROW)))
    return Closed(int(lines.sum()), int(touches.sum()), False, rule or "close")


def _is_wet(phases: Array, gaps: Gaps) -> bool:
    """Whether the picture is of a wet foam, whose films end in liquid and not on a third bubble.

    There must be at least as many films as bubbles, few of which reach a third bubble, and the
    median film must have WEDGES gaps round its rim.
    """
    contacts, flat, strides = gaps.only(gaps.lengths == 0), phases.ravel(), _strides(phases)
    pairs, owners = np.unique(contacts.pairs, return_inverse=True)
    # `divmod` unpacks the pairs, to count the bubbles. At least three films are needed in any case.
    if len(pairs) < max(len(np.unique(np.divmod(gaps.pairs, int(phases.max()) + 1))), 3):
        return False
    here, there = contacts.befores, contacts.befores + strides[contacts.axes]
    # A film is dry if a sideways step from a contact finds two bubble cells, one of a third bubble.
    is_dry = np.zeros(len(pairs), bool)
    for step in (*strides, *-strides):
        first, second = (flat.take(cells + step, mode="clip") for cells in (here, there))
        is_across = (abs(step) != strides[contacts.axes]) & (first > 0) & (second > 0)
        for beside in first, second:
            is_dry[owners[is_across & (beside != flat[here]) & (beside != flat[there])]] = True
    # The true gaps between two bubbles that also touch are the wedges of liquid round their film.
    rims = gaps.pairs[(gaps.lengths > 0) & np.isin(gaps.pairs, pairs)]
    wedges = np.bincount(pairs.searchsorted(rims), minlength=len(pairs))
    return bool(is_dry.mean() < MOST_DRY and np.median(wedges) >= WEDGES[phases.ndim])


def _gaps(phases: Array) -> Gaps:
    """Find every gap of up to WIDE cells along each axis, contacts included."""
    found, flat, count = [], phases.ravel(), int(phases.max()) + 1
    for axis, stride in enumerate(_strides(phases)):
        # Start from each bubble cell whose next cell differs, and look ever further ahead.
        cells = np.flatnonzero((flat[:-stride] != flat[stride:]) & (flat[:-stride] > 0))
        for length in range(WIDE + 1):
            places = cells // stride % phases.shape[axis]  # the index along the axis
            cells = cells[places + length + 1 < phases.shape[axis]]
            here, there = flat[cells].astype(np.int64), flat[cells + (length + 1) * stride]
            met = (there > 0) & (there != here)
            pairs = np.minimum(here, there)[met] * count + np.maximum(here, there)[met]
            found.append(
                (np.full(len(pairs), axis), cells[met], np.full(len(pairs), length), pairs)
            )
            cells = cells[there == 0]  # only those that are still crossing exterior go on
    return Gaps(*map(np.concatenate, zip(*found, strict=True)))


def _beside(phases: Array, gaps: Gaps, chosen: Bools) -> Bools:
    """Which gaps (gap,) begin within one cell of a contact that is `chosen` (gap,)."""
    contacts = gaps.befores[chosen & (gaps.lengths == 0)]
    # The steps in the flat index to the 3^d cells of the block round a cell.
    around = (np.indices((3,) * phases.ndim).reshape(phases.ndim, -1).T - 1) @ _strides(phases)
    return np.isin(gaps.befores, contacts[:, None] + around)


def _fill(phases: Array, gaps: Gaps) -> None:
    """Close the gaps of up to NARROW cells, in place: each half goes to the bubble at its end.

    A middle cell goes to the lower bubble. Where gaps cross, the shortest decides.
    """
    flat, strides = phases.ravel(), _strides(phases)[gaps.axes]
    # The longest go first, so that shorter gaps overwrite them.
    for length in range(NARROW, 0, -1):
        befores, steps = gaps.befores[gaps.lengths == length], strides[gaps.lengths == length]
        ends = flat[befores], flat[befores + (length + 1) * steps]
        for place in range(1, length + 1):
            # The Boolean index picks the far end for a cell that is past the middle.
            nearer = np.minimum(*ends) if 2 * place == length + 1 else ends[2 * place > length]
            flat[befores + place * steps] = nearer


def _strides(phases: Array) -> Ints:
    """The step in the flat index for one cell along each axis."""
    return np.array([stride // phases.itemsize for stride in phases.strides])
