"""Scores and prices as whole numbers.

A score is rounded to 2^-36 and multiplied by the tie room. A cell's own phase then gets a bonus of
1. That settles ties, but cannot outweigh a real gain round a cycle of phases, since the tie room
is more than there are phases.
"""

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

ROUNDING = 2.0**36


def tie_room(phases: int) -> int:
    return 1 << max(14, phases.bit_length())


def price_unit(phases: int) -> float:
    """The whole number for a score of 1."""
    return ROUNDING * tie_room(phases)


def priced_out(phases: int) -> int:
    """The price of a phase that is to have no cells: 16 times the range of a score."""
    return 16 * int(price_unit(phases))


@compiled
def settle(prices: Ints, before: Ints, wanted: Ints, out: int) -> tuple[int, int]:
    """Measure prices from the first phase with cells, and price those with none `out`.

    Gives that first phase's price, and the span of the prices' changes.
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
    """Set `bids` to the most that each bubble could bid outside its window. Returns the highest."""
    highest = bids[0] = outside[0]  # the exterior has no outside
    for phase in range(1, len(bids)):
        bids[phase] = outside[phase] * gains[phase] * total - prices[phase] / unit
        highest = max(highest, bids[phase])
    return float(highest)


def true_prices(prices: Ints, wall_prices: Ints, wanted: Ints) -> Ints:
    """Without the part that only stands for `KernelMix.wall_rates`. The first phase that has any
    cells keeps its price."""
    return np.asarray(prices - wall_prices + wall_prices[(wanted > 0).argmax()])
