"""The membership auction of Jacobs, Merkurjev and Esedoglu: step 2 of the paper's Algorithm 1.

It assigns cells to phases so that each phase gets a given number and the total score is highest, to
within ε a cell. A phase has one *seat* for each cell that it must get, and a price. Cells bid for
the seats.
"""

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled


@compiled
def auction(
    phi: Floats, volumes: Ints, epsilon0: float, alpha: float, epsilon_min: float
) -> tuple[Ints, Floats]:
    """Give `volumes[i]` cells to phase i, to maximise the total of the scores `phi[cell, phase]`.

    The auction is repeated from the last prices, with ε divided by `alpha` each time, from
    `epsilon0` down to `epsilon_min` over the number of phases. Returns each cell's phase and each
    phase's price λ. The `volumes` are numbers of cells, which must be positive and sum to the
    number of cells. A lone phase gets every cell, at the price zero.
    """
    cells, phases = phi.shape
    prices = np.zeros(phases)
    # The seats of all phases lie in one array, in which each phase's begin at `first[phase]`.
    first = np.cumsum(volumes) - volumes
    bids, members = np.empty(cells), np.arange(cells)
    epsilon = epsilon0
    while phases > 1:
        _sell_memberships(phi, volumes, first, prices, epsilon, bids, members)
        epsilon /= alpha
        if epsilon <= epsilon_min / phases:
            break
    labels = np.empty(cells, np.int64)
    for phase in range(phases):
        for seat in range(first[phase], first[phase] + volumes[phase]):
            labels[members[seat]] = phase
    return labels, prices


@compiled
def _sell_memberships(
    phi: Floats,
    volumes: Ints,
    first: Ints,
    prices: Floats,
    epsilon: float,
    bids: Floats,
    members: Ints,
) -> None:
    """Assign every cell to a phase by one auction at a fixed ε.

    `phi` (cell, phase) has the scores. A cell bids for its best phase the price plus its lead over
    its second best plus ε. A full phase evicts its lowest bidder, who bids next, and its price is
    then its lowest bid. A phase's seats in `bids` and `members`, which has the cell in each seat,
    start at `first[phase]` and are kept as a min-heap. Both arrays and `prices` are changed in
    place.
    """
    taken = np.zeros_like(volumes)
    for unassigned in range(len(phi)):
        cell = unassigned
        while cell >= 0:
            best, best_value, second_value = 0, -np.inf, -np.inf
            for phase in range(len(prices)):
                value = phi[cell, phase] - prices[phase]
                if value > best_value:
                    best, best_value, second_value = phase, value, best_value
                elif value > second_value:
                    second_value = value
            bid = prices[best] + epsilon + best_value - second_value
            top, seats = first[best], volumes[best]
            if taken[best] == seats:
                outbid = members[top]
                _sift_down(bids, members, top, seats, 0, bid, cell)
                prices[best] = bids[top]
                cell = outbid
            else:
                bids[top + taken[best]], members[top + taken[best]] = bid, cell
                taken[best] += 1
                if taken[best] == seats:
                    # The phase has just filled, so its seats are made into a heap.
                    for k in range(seats // 2 - 1, -1, -1):
                        _sift_down(bids, members, top, seats, k, bids[top + k], members[top + k])
                    prices[best] = bids[top]
                cell = -1


@compiled
def _sift_down(
    bids: Floats, members: Ints, top: int, seats: int, hole: int, bid: float, cell: int
) -> None:
    """Put a cell and its bid in one phase's min-heap, by sifting down from the position `hole`.

    The heap is the `seats` entries of `bids` and `members` from `top` on. The entry that was at
    `hole` is overwritten.
    """
    child = 2 * hole + 1
    while child < seats:
        if child + 1 < seats and bids[top + child + 1] < bids[top + child]:
            child += 1
        if bid <= bids[top + child]:
            break
        bids[top + hole], members[top + hole] = bids[top + child], members[top + child]
        hole, child = child, 2 * child + 1
    bids[top + hole], members[top + hole] = bid, cell
