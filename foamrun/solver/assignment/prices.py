"""Scores and prices as whole numbers, so that the assignment of cells to phases is exact.

A phase's *score* at a cell is minus the cost of giving it that cell, and spans about 1. Its *price*
is the dual variable that holds it to its number of cells. A cell goes to the highest *bid*, which
is score less price. Phase 0 is the exterior.

A score is rounded to 2^-36 and multiplied by the *tie room*. A cell's own phase then gets a bonus
of 1. That settles ties, but cannot outweigh a real gain round a cycle of phases, since the tie room
is more than there are phases.
"""

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

ROUNDING = 2.0**36  # rounding steps in a score of 1


def tie_room(phases: int) -> int:
    """The gap between two consecutive rounded scores: a power of two above the number of phases.

    `phases` counts the exterior too. The gap is at least 2^14, so prices have the same unit in all
    but the very largest foams.
    """
    return 1 << max(14, phases.bit_length())


def price_unit(phases: int) -> float:
    """The whole number for a score of 1."""
    return ROUNDING * tie_room(phases)


def priced_out(phases: int) -> int:
    """The price of a phase that is to have no cells: 16 times the range of a score.

    No bid at that price can win, so the assignment needs no special case for such a phase. `phases`
    counts the exterior too.
    """
    return 16 * int(price_unit(phases))


@compiled
def normalise_prices(prices: Ints, before: Ints, wanted: Ints, out: int) -> tuple[int, int]:
    """Shift `prices`, in place, so that the first phase with `wanted` cells has the price zero.

    A phase that is to have no cells gets the prohibitive price `out`, from `priced_out`. Returns
    the amount that was subtracted, and the span (largest less smallest) of the changes from the
    prices `before`, among the phases with wanted cells. The changes are those before the shift.
    """
    first = 0
    while first < len(wanted) - 1 and wanted[first] <= 0:
        first += 1
    origin, low, high = prices[first], out, -out
    for phase in range(len(prices)):
        if wanted[phase] > 0:
            change = prices[phase] - before[phase]
            low, high = min(low, change), max(high, change)
        prices[phase] = prices[phase] - origin if wanted[phase] > 0 else out
    return origin, high - low


@compiled
def hidden_bids(
    outside: Floats, gains: Floats, total: float, prices: Ints, unit: float, bids: Floats
) -> float:
    """Set `bids` (phase,) to the most that each bubble could bid outside its window.

    A *window* is the box in which the fast engine keeps a bubble's diffused indicator. Outside it
    that field is at most the share `outside` (phase,) of `total`, its value deep inside a phase.
    `gains` (phase,) turn the field into a score. `unit` is the whole price that stands for a score
    of 1. Returns the highest of the bids, which are in units of score.
    """
    highest = bids[0] = outside[0]  # -inf, since the exterior's window spans the grid
    for phase in range(1, len(bids)):
        bids[phase] = outside[phase] * gains[phase] * total - prices[phase] / unit
        highest = max(highest, bids[phase])
    return float(highest)


def true_prices(prices: Ints, wall_prices: Ints, wanted: Ints) -> Ints:
    """The prices (phase,) less `wall_prices`, the part that only stands for `KernelMix.wall_rates`.

    That part is a cost of wetting the wall, which is the same at every cell and is left out of the
    scores. The prices are shifted so that the first phase with `wanted` cells keeps its price.
    """
    return np.asarray(prices - wall_prices + wall_prices[(wanted > 0).argmax()])
