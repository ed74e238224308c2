"""The exact assignment of cells to phases, by successive shortest paths between phases.

Every cell always sits in the phase where score minus price is highest, so the assignment is
optimal for whatever counts it has. Each path then raises prices just enough to pass one cell along
from a phase with too many to one with too few. All arithmetic is in integers.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Ints, Labels
from foamrun.model.compiled import kernel

NO_LIMIT = 2**60

# A node of a pairing heap offers one cell to another phase, at a loss of score.
LOSS, CELL, LEAVES, JOINS, CHILD, SIBLING = range(6)
# An edge, from one phase to another, holds the heap of such offers.
TARGET, ROOT, NEXT = range(3)


class Assignment(NamedTuple):
    moves: Array  # rows of (cell, new phase), in order of cell
    rise: int  # the largest of any price
    balanced: bool


def assign(options: Array, labels: Labels, lacking: Ints, prices: Ints, limit: int) -> Assignment:
    """Move cells so that phase i gains `lacking[i]` of them, for the highest total score.

    `options` has a row (cell, phase, score) for each phase that a cell may take, in order of cell.
    `prices` are raised in place, none by more than `limit`. If that stops it short, the result is
    not `balanced`, and the new prices are a better place to start from.
    """
    capacity = 2 * len(options) + 256
    while True:
        moves, rise, balanced, fitted = _assign(options, labels, lacking, prices, limit, capacity)
        if fitted:
            return Assignment(moves, rise, balanced)
        capacity *= 4


@kernel
def _assign(
    options: Array, labels: Labels, lacking: Ints, prices: Ints, limit: int, capacity: int
) -> tuple[Array, int, bool, bool]:
    count, phase, score = len(prices), options[:, 1], options[:, 2]
    first, choice, excess = _favourites(options, labels, lacking, prices)
    rise = np.zeros(count, np.int64)
    nodes = np.empty((capacity, 6), np.int64)
    edges = np.empty((min(capacity, count * count), 3), np.int64)
    heads = np.full(count, -1, np.int64)
    used = np.zeros(2, np.int64)  # nodes, edges
    for cell in range(len(choice)):
        _offer(cell, choice[cell], first, phase, score, nodes, edges, heads, used)
    distance = np.full(count, NO_LIMIT, np.int64)
    arrival, reached = np.empty(count, np.int64), np.empty(count, np.int64)
    balanced = True
    for source in range(count):
        while excess[source] > 0:
            sink = _raise_prices(
                source,
                excess,
                prices,
                rise,
                limit,
                choice,
                nodes,
                edges,
                heads,
                distance,
                arrival,
                reached,
            )
            if sink < 0:
                lowest = rise.min()
                for k in range(count):
                    rise[k] -= lowest
                if lowest <= limit // 16:
                    balanced = False
                    break
                continue
            excess[source] -= 1
            excess[sink] += 1
            while sink != source:
                node = arrival[sink]
                cell, sink = nodes[node, CELL], phase[nodes[node, LEAVES]]
                choice[cell] = nodes[node, JOINS]
                if used[0] + first[cell + 1] - first[cell] > capacity:
                    return options, 0, False, False
                _offer(cell, choice[cell], first, phase, score, nodes, edges, heads, used)
    for k in range(count):
        prices[k] += rise[k]
    moves, moved = np.empty((len(choice), 2), np.int64), 0
    for option in choice:
        moves[moved, 0], moves[moved, 1] = options[option, 0], phase[option]
        moved += labels[options[option, 0]] != phase[option]
    return moves[:moved], rise.max(), balanced, True


@kernel
def _favourites(
    options: Array, labels: Labels, lacking: Ints, prices: Ints
) -> tuple[Ints, Ints, Ints]:
    """Where each cell's options begin, its best at these prices, and each phase's excess then."""
    first, choice = np.empty(len(options) + 1, np.int64), np.empty(len(options), np.int64)
    cells, best = 0, 0
    for option in range(len(options)):
        bid = options[option, 2] - prices[options[option, 1]]
        if option == 0 or options[option, 0] != options[option - 1, 0]:
            first[cells], cells, best = option, cells + 1, bid - 1
        choice[cells - 1] = option if bid > best else choice[cells - 1]
        best = max(best, bid)
    first[cells], excess = len(options), np.empty_like(lacking)
    for phase in range(len(excess)):
        excess[phase] = -lacking[phase]
    for option in choice[:cells]:
        excess[options[option, 1]] += 1
        excess[labels[options[option, 0]]] -= 1
    return first, choice[:cells], excess


@kernel
def _raise_prices(
    source: int,
    excess: Ints,
    prices: Ints,
    rise: Ints,
    limit: int,
    choice: Ints,
    nodes: Array,
    edges: Array,
    heads: Ints,
    distance: Ints,
    arrival: Ints,
    reached: Ints,
) -> int:
    """Dijkstra's search for the nearest phase that lacks cells, or -1 if `limit` comes first.

    Raises the prices so that the path costs nothing. `arrival` holds its offers.
    """
    reached[0], distance[source] = source, 0
    settled, seen, sink, horizon = 0, 1, -1, limit
    while settled < seen:
        nearest = settled
        for k in range(settled + 1, seen):
            if distance[reached[k]] < distance[reached[nearest]]:
                nearest = k
        here = reached[nearest]
        if distance[here] > horizon:
            break
        if excess[here] < 0:
            sink, horizon = here, distance[here]
            break
        reached[nearest], reached[settled] = reached[settled], here
        settled += 1
        horizon = min(horizon, distance[here] + limit - rise[here])
        edge = heads[here]
        while edge >= 0:
            node, there = edges[edge, ROOT], edges[edge, TARGET]
            while node >= 0 and choice[nodes[node, CELL]] != nodes[node, LEAVES]:
                node = _pop(nodes, node)  # its cell has left
            edges[edge, ROOT] = node
            if node >= 0:
                toll = prices[there] + rise[there] - prices[here] - rise[here]
                through = distance[here] + nodes[node, LOSS] + toll
                if through < distance[there]:
                    if distance[there] == NO_LIMIT:
                        reached[seen] = there
                        seen += 1
                    distance[there], arrival[there] = through, node
            edge = edges[edge, NEXT]
    for k in range(seen):
        if k < settled:
            rise[reached[k]] += horizon - distance[reached[k]]
        distance[reached[k]] = NO_LIMIT
    return sink


@kernel
def _offer(
    cell: int,
    held: int,
    first: Ints,
    phase: Ints,
    score: Ints,
    nodes: Array,
    edges: Array,
    heads: Ints,
    used: Ints,
) -> None:
    """Put a cell that holds option `held` on offer to each of its other phases."""
    for option in range(first[cell], first[cell + 1]):
        if option == held:
            continue
        edge = heads[phase[held]]
        while edge >= 0 and edges[edge, TARGET] != phase[option]:
            edge = edges[edge, NEXT]
        if edge < 0:
            edge = used[1]
            used[1] += 1
            edges[edge, TARGET], edges[edge, ROOT] = phase[option], -1
            edges[edge, NEXT], heads[phase[held]] = heads[phase[held]], edge
        node = used[0]
        used[0] += 1
        nodes[node, LOSS], nodes[node, CELL] = score[held] - score[option], cell
        nodes[node, LEAVES], nodes[node, JOINS] = held, option
        nodes[node, CHILD] = nodes[node, SIBLING] = -1
        edges[edge, ROOT] = _meld(nodes, edges[edge, ROOT], node)


@kernel
def _meld(nodes: Array, one: int, other: int) -> int:
    if one < 0 or other < 0:
        return max(one, other)
    if nodes[other, LOSS] < nodes[one, LOSS]:
        one, other = other, one
    nodes[other, SIBLING], nodes[one, CHILD] = nodes[one, CHILD], other
    return one


@kernel
def _pop(nodes: Array, root: int) -> int:
    """The heap without its root: meld the children in pairs, then the pairs from last to first."""
    child, pairs = nodes[root, CHILD], -1
    while child >= 0:
        partner = nodes[child, SIBLING]
        rest = nodes[partner, SIBLING] if partner >= 0 else -1
        pair = _meld(nodes, child, partner)
        nodes[pair, SIBLING], pairs, child = pairs, pair, rest
    root = -1
    while pairs >= 0:
        rest = nodes[pairs, SIBLING]
        root, pairs = _meld(nodes, root, pairs), rest
    return root
