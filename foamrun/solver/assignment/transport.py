"""The exact assignment of cells to phases, by successive shortest paths between phases.

Every cell always sits in the phase where its *bid*, score minus price, is highest, so the
assignment is optimal for whatever counts it has. Each path then raises prices just enough to pass
one cell along from a phase with too many to one with too few. All arithmetic is in integers.

- An *option* is a row (cell, phase, score): a phase that a cell may take. A cell *holds* one
  option.
- The `Market` is a graph of phases. An edge has a heap of *offers*, each to move one cell along the
  edge, with the LEAST loss of score at its ROOT. `market.py` names the columns of its arrays.
- A phase's EXCESS is its number of cells less the wanted number. Its CEILING is the highest that
  its price may go, which at first is `limit` above its starting price.
- Dijkstra's search keeps a binary `heap` of rows (distance, place, phase), ordered by the first
  two. `place` is the phase's index in the list of those reached, and only breaks ties.

Where there are several optima, the order of the work picks one, so a change to that order can
change the labels that a spec gives. `u` casts an index to unsigned, for speed.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Ints
from foamrun.model.compiling.compiled import compiled, inlined, signed, u
from foamrun.model.compiling.lanes import prefetch
from foamrun.model.runtime.progress import report
from foamrun.solver.assignment.market import (
    ARRIVAL,
    CEILING,
    DISTANCE,
    EDGE_BATCH,
    EDGES,
    EDGES_USED,
    EXCESS,
    HEAP_POSITION,
    HELD,
    LEAST,
    NEXT,
    NODES_USED,
    OPTIONS,
    PRICE,
    ROOT,
    TARGET,
    Market,
    accept,
    offer,
)

NO_LIMIT = 2**60  # an infinite distance
SEARCHED_PER_REPORT = 2**21  # phases that are searched between two reports of progress

# More of `Market.counts`: the cells with options and those on offer, the most offers on one path,
# the phase whose excess is being passed on, and the first phase that may not have risen.
CELLS, OFFERED, PATH_OFFERS, SOURCE, UNRISEN = range(2, 7)
DONE, PAUSED, NO_NODES, NO_EDGES = range(4)  # the statuses of `_trade`


class Assignment(NamedTuple):
    """The outcome of `assign`."""

    moves: Array  # rows of (cell, new phase, old phase), in order of cell
    rise: int  # the largest rise of any price
    balanced: bool  # whether the moves give every phase its wanted count


def assign(options: Array, labels: Array, lacking: Ints, prices: Ints, limit: int) -> Assignment:
    """Find the moves by which phase i gains `lacking[i]` cells, for the highest total score.

    `options` has a row (cell, phase, score) for each phase that a cell may take, in order of cell.
    `labels` has each cell's present phase, and is not changed. `lacking` (phase,) must sum to zero,
    and a cell with no options stays where it is. `prices` (phase,) are raised in place, none by
    more than `limit`. If that stops it short, the result is not `balanced`, and the new prices are
    a better place to start from.
    """
    labels, count = np.asarray(labels, np.int32), len(prices)
    # The numbers of nodes and edges are first guesses, which are doubled when they run out.
    nodes = min(2 * len(options), len(options) + 8 * count) + 256
    # In order: options, cells, nodes, losses, edges, phases and counts.
    market = Market(
        options,
        np.empty((len(options) + 1, 2), np.int32),
        np.empty((nodes, 5), np.int32),
        np.empty(nodes, np.int64),
        np.empty((12 * EDGE_BATCH * count, 4), np.int64),
        np.empty((count, 8), np.int64),
        np.zeros(7, np.int64),
    )
    while True:
        status, moves, rise, balanced = _trade(market, labels, lacking, prices, limit)
        if status == DONE:
            return Assignment(moves, rise, balanced)
        if status == PAUSED:
            report("bubbles given their cells", int(market.counts[SOURCE]), count)
        elif status == NO_EDGES:
            market = market._replace(edges=_doubled(market.edges))
        else:
            market = market._replace(nodes=_doubled(market.nodes), losses=_doubled(market.losses))


def _doubled(array: Array) -> Array:
    """A copy of the array with twice as many rows. The new rows are uninitialised."""
    longer = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@compiled
def _trade(
    market: Market, labels: Array, lacking: Ints, prices: Ints, limit: int
) -> tuple[int, Array, int, bool]:
    """Solve the assignment by successive shortest paths, or go on with that after a pause.

    While a phase has too many cells, prices rise until a chain of offers leads from it to one that
    has too few, and one cell moves along each link. Returns a status and, if that is DONE, the
    parts of an `Assignment`. Otherwise the caller must call again: after reporting progress if
    PAUSED, or after enlarging the market if it has NO_NODES or NO_EDGES left.
    """
    phases, counts, options = market.phases, market.counts, market.options
    # That count is zero only on the first call.
    if not counts[PATH_OFFERS]:
        _hold_best_options(market, labels, lacking, prices, limit)
    reached, heap = np.empty(len(prices), np.int64), np.empty((len(prices), 3), np.int64)
    moves, searched = np.empty((0, 3), np.int64), 0
    while counts[SOURCE] < len(prices):
        if counts[NODES_USED] + counts[PATH_OFFERS] > len(market.nodes):
            return NO_NODES, moves, 0, False
        if counts[EDGES_USED] + EDGE_BATCH * counts[PATH_OFFERS] > len(market.edges):
            return NO_EDGES, moves, 0, False
        # Every cell is put on offer before the first search, one per turn, as room allows.
        if counts[OFFERED] < counts[CELLS]:
            # One offer for each option that the cell does not hold, on the edge to that phase.
            offer(market, counts[OFFERED])
            counts[OFFERED] += 1
            continue
        source = counts[SOURCE]
        if phases[source, EXCESS] <= 0:
            counts[SOURCE] += 1
            continue
        if searched > SEARCHED_PER_REPORT:
            return PAUSED, moves, 0, False
        sink, seen = _raise_prices(market, source, reached, heap)
        searched += seen
        if sink < 0:
            # The ceilings stopped the search. Try again if they can be lifted, or else give up on
            # this source.
            counts[SOURCE] += not _lift_ceilings(market, limit)
            continue
        phases[source, EXCESS] -= 1
        phases[sink, EXCESS] += 1
        # Walk the path back to the source, and move one cell along each of its edges. `accept`
        # carries out the offer by which the search reached a phase, renews that cell's offers, and
        # returns the phase that the cell left.
        while sink != source:
            sink = accept(market, phases[sink, ARRIVAL])
    rise, balanced = 0, True
    for phase in range(len(prices)):
        prices[phase] += _rise(phases, phase, limit)
        rise = max(rise, _rise(phases, phase, limit))
        balanced &= phases[phase, EXCESS] <= 0
    moves, moved = np.empty((counts[CELLS], 3), np.int64), 0
    for cell in range(counts[CELLS]):
        held = u(market.cells[cell, HELD])
        moves[moved, 0], moves[moved, 1] = options[held, 0], options[held, 1]
        # The row is overwritten by the next unless the cell has changed phase.
        moves[moved, 2] = labels[u(options[held, 0])]
        moved += moves[moved, 1] != moves[moved, 2]
    return DONE, moves[:moved], rise, balanced


@inlined
def _hold_best_options(
    market: Market, labels: Array, lacking: Ints, prices: Ints, limit: int
) -> None:
    """Set up the market: each cell holds its best option at these prices, and there are no edges.

    Each phase gets its price, its ceiling, and the excess that those choices leave it.
    """
    options, cells, phases = market.options, market.cells, market.phases
    for phase in range(len(prices)):
        phases[phase, PRICE], phases[phase, CEILING] = prices[phase], prices[phase] + limit
        phases[phase, EXCESS], phases[phase, DISTANCE] = -lacking[phase], NO_LIMIT
        phases[phase, EDGES] = -1
    # A row of `cells` has a cell's first row of OPTIONS, and the row that is HELD.
    count, best, most = 0, 0, 0
    for option in range(len(options)):
        bid = options[option, 2] - prices[u(options[option, 1])]
        if option == 0 or options[option, 0] != options[option - 1, 0]:
            # A new cell begins. `best` starts below its first bid, so that it holds that option.
            cells[u(count), OPTIONS], count, best = option, count + 1, bid - 1
        cells[u(count - 1), HELD] = option if bid > best else cells[u(count - 1), HELD]
        best = max(best, bid)
    cells[count, OPTIONS] = len(options)
    for cell in range(count):
        held = u(cells[u(cell), HELD])
        holder = u(options[held, 1])
        phases[holder, EXCESS] += 1
        phases[u(labels[u(options[held, 0])]), EXCESS] -= 1
        most = max(most, cells[u(cell + 1), OPTIONS] - cells[u(cell), OPTIONS])
    market.counts[CELLS] = count
    # A path moves at most one cell out of each phase, and each makes fewer than `most` offers.
    market.counts[PATH_OFFERS] = 1 + min(len(options) - count, most * len(prices))


@inlined
def _raise_prices(market: Market, source: int, reached: Ints, heap: Ints) -> tuple[int, int]:
    """Search from `source`, by Dijkstra's method, for the nearest phase that lacks cells.

    An edge's length is the least bid that a cell gives up by moving along it. The market's prices
    are then raised so that the path, which is left in ARRIVAL, has zero length. If a price would
    first pass its ceiling, they are raised only that far.

    Returns the phase that was found, or -1 if none was, and how many phases were reached. `reached`
    and `heap` are working arrays. The first lists those phases, the settled ones first, and the
    second holds the unsettled ones.
    """
    phases, edges = market.phases, market.edges
    reached[0], phases[source, DISTANCE] = source, 0
    _put(phases, heap, source, 0, 0, 0)
    # `horizon` is how far the source's price may rise before a settled phase meets its ceiling.
    settled, seen, sink, horizon = 0, 1, -1, NO_LIMIT
    while settled < seen:
        distance, place, here = heap[0, 0], heap[0, 1], heap[0, 2]
        if distance > horizon:
            break
        if phases[u(here), EXCESS] < 0:
            sink, horizon = here, distance
            break
        # Settle `here`, by swapping it with the first unsettled phase in `reached`.
        displaced = reached[u(settled)]
        reached[u(place)], reached[u(settled)] = displaced, here
        settled += 1
        size = seen - settled
        # Pop it from the heap, whose last row takes over the root.
        _sift_down(phases, heap, size, heap[u(size), 2], heap[u(size), 0], heap[u(size), 1], 0)
        # The displaced phase now has a later `place`, so it may have to sink in the heap.
        if displaced != here:
            position = phases[u(displaced), HEAP_POSITION]
            _sift_down(phases, heap, size, displaced, heap[u(position), 0], place, position)
        horizon = min(horizon, distance + phases[u(here), CEILING] - phases[u(here), PRICE])
        # A phase's edges are a linked list, from EDGES by NEXT. A ROOT of -1 means no offers.
        edge, base = phases[u(here), EDGES], distance - phases[u(here), PRICE]
        while edge >= 0:
            there = edges[u(edge), TARGET]
            # The edge's length is its least loss of score, plus the rise in price along it.
            through = base + edges[u(edge), LEAST] + phases[u(there), PRICE]
            if through < phases[u(there), DISTANCE] and edges[u(edge), ROOT] >= 0:
                if phases[u(there), DISTANCE] == NO_LIMIT:
                    _put(phases, heap, there, through, seen, seen - settled)
                    reached[u(seen)] = there
                    seen += 1
                    for back in range(0, EDGE_BATCH, 2):  # two edges to a cache line
                        prefetch(edges, 4 * (phases[u(there), EDGES] - back))
                phases[u(there), DISTANCE] = through
                phases[u(there), ARRIVAL] = edges[u(edge), ROOT]
                position = phases[u(there), HEAP_POSITION]
                _sift_up(phases, heap, there, through, heap[u(position), 1], position)
            edge = edges[u(edge), NEXT]
    for k in range(seen):
        phase = u(reached[k])
        # Only the settled phases rise, each by its distance short of the horizon.
        phases[phase, PRICE] += (horizon - phases[phase, DISTANCE]) * (k < settled)
        phases[phase, DISTANCE] = NO_LIMIT
    return sink, seen


@inlined
def _sift_up(
    phases: Ints, heap: Ints, phase: int, distance: int, place: int, position: int
) -> None:
    """Put the row (distance, place, phase) in the heap, at `position` or above, in heap order.

    The row that was at `position` is overwritten. The phases whose rows move get their new
    HEAP_POSITION in `phases`.
    """
    while position:
        # The parent is at (position - 1) // 2. The test compares (distance, place) without a
        # branch: a Boolean is 0 or 1, so among whole numbers it decides only a tie of distance.
        parent = u(position - 1 >> 1)
        if distance - heap[parent, 0] >= (place < heap[parent, 1]):
            break
        _put(phases, heap, heap[parent, 2], heap[parent, 0], heap[parent, 1], position)
        position = position - 1 >> 1
    _put(phases, heap, phase, distance, place, position)


@inlined
def _sift_down(
    phases: Ints, heap: Ints, size: int, phase: int, distance: int, place: int, position: int
) -> None:
    """Put the row (distance, place, phase) in a heap of `size` rows, at `position` or below."""
    while 2 * position + 1 < size:
        left, right = u(2 * position + 1), u(min(2 * position + 2, size - 1))
        # Both tests compare (distance, place) by the arithmetic that `_sift_up` explains.
        child = right if heap[right, 0] - heap[left, 0] < (heap[right, 1] < heap[left, 1]) else left
        if heap[child, 0] - distance >= (heap[child, 1] < place):
            break
        _put(phases, heap, heap[child, 2], heap[child, 0], heap[child, 1], position)
        position = signed(child)
    _put(phases, heap, phase, distance, place, position)


@inlined
def _put(phases: Ints, heap: Ints, phase: int, distance: int, place: int, position: int) -> None:
    """Write a row of the heap at `position`, and record that position in the phase's own row."""
    heap[u(position), 0], heap[u(position), 1], heap[u(position), 2] = distance, place, phase
    phases[u(phase), HEAP_POSITION] = position


@inlined
def _rise(phases: Ints, phase: int, limit: int) -> int:
    """How far a phase's price has risen, less any common rise by which the ceilings were lifted."""
    return int(limit - (phases[phase, CEILING] - phases[phase, PRICE]))


@inlined
def _lift_ceilings(market: Market, limit: int) -> bool:
    """Raise every phase's ceiling by the rise in price that all phases have in common.

    The limit bounds only the differences between prices. Returns False if some phase has not risen
    at all, or if the lift is at most a sixteenth of the `limit`.
    """
    phases, counts = market.phases, market.counts
    # Prices only rise, so the search for an unrisen phase goes on from where it last stopped.
    while counts[UNRISEN] < len(phases):
        if _rise(phases, counts[UNRISEN], limit) == 0:
            return False
        counts[UNRISEN] += 1
    common, counts[UNRISEN] = limit, 0
    for phase in range(len(phases)):
        common = min(common, _rise(phases, phase, limit))
    for phase in range(len(phases)):
        phases[phase, CEILING] += common
    return common > limit // 16
