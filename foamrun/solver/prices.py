"""The fast engine's prices: whole numbers, in the unit of the scores."""

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiled import kernel

PRICED_OUT = 2**54  # for a phase that is to have no cells: 16 times the range of a score


@kernel
def settle(prices: Ints, before: Ints, wanted: Ints) -> tuple[int, int]:
    """Measure prices from the first phase with cells. Gives its price, and their changes' span."""
    origin, low, high = prices[np.argmax(wanted > 0)], PRICED_OUT, -PRICED_OUT
    for phase in range(len(prices)):
        if wanted[phase] > 0:
            change = prices[phase] - before[phase]
            low, high = min(low, change), max(high, change)
        prices[phase] = prices[phase] - origin if wanted[phase] > 0 else PRICED_OUT
    return origin, high - low


@kernel
def hidden_bids(
    outside: Floats, gains: Floats, total: float, prices: Ints, unit: float, bids: Floats
) -> float:
    """Set `bids` to the most that each bubble could bid outside its window. Returns the highest."""
    for phase in range(len(bids)):
        bids[phase] = outside[phase] * gains[phase] * total - prices[phase] / unit
    return float(bids.max())
