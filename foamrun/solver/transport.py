"""The exact assignment of cells to phases, by successive shortest paths between phases.

Every cell always sits in the phase where score minus price is highest, so the assignment is
optimal for whatever counts it has. Each path then raises prices just enough to pass one cell along
from a phase with too many to one with too few. All arithmetic is in integers.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Ints, Labels
from foamrun.model.compiled import kernel, u

NO_LIMIT = 2**60

# A node of a pairing heap offers one cell to another phase, at a loss of score.
LOSS, CELL, LEAVES, JOINS, CHILD, SIBLING = range(6)
# An edge, from one phase to another, holds the heap of such offers.
TARGET, ROOT, LEAST, NEXT = range(4)
# A phase has a list of edges, and a place in the current search.
PRICE, CEILING, EXCESS, EDGES, DISTANCE, ARRIVAL = range(6)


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
    count = len(prices)
    first, choice, excess = _favourites(options, labels, lacking, prices)
    nodes = np.empty((capacity, 6), np.int64)
    edges = np.empty((min(capacity, count * count), 4), np.int64)
    phases, used = np.zeros((count, 6), np.int64), np.zeros(2, np.int64)  # used: nodes, edges
    for phase in range(count):
        phases[phase, PRICE], phases[phase, CEILING] = prices[phase], prices[phase] + limit
        phases[phase, EXCESS], phases[phase, DISTANCE] = excess[phase], NO_LIMIT
        phases[phase, EDGES] = -1
    for cell in range(len(choice)):
        _offer(cell, choice[cell], first, options, nodes, edges, phases, used)
    reached, balanced = np.empty(count, np.int64), True
    for source in range(count):
        while phases[source, EXCESS] > 0:
            sink = _raise_prices(source, phases, edges, reached)
            if sink < 0:
                if not _lift_ceilings(phases, limit):
                    balanced = False
                    break
            elif not _pass_along(source, sink, choice, first, options, nodes, edges, phases, used):
                return options, 0, False, False
    rise = 0
    for phase in range(count):
        prices[phase] += limit - (phases[phase, CEILING] - phases[phase, PRICE])
        rise = max(rise, limit - (phases[phase, CEILING] - phases[phase, PRICE]))
    moves, moved = np.empty((len(choice), 2), np.int64), 0
    for option in choice:
        moves[moved, 0], moves[moved, 1] = options[option, 0], options[option, 1]
        moved += labels[options[option, 0]] != options[option, 1]
    return moves[:moved], rise, balanced, True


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
def _raise_prices(source: int, phases: Array, edges: Array, reached: Ints) -> int:
    """Dijkstra's search for the nearest phase that lacks cells, or -1 if a ceiling comes first.

    Raises the prices so that the path, which is left in ARRIVAL, costs nothing.
    """
    reached[0], phases[source, DISTANCE] = source, 0
    settled, seen, sink, horizon = 0, 1, -1, NO_LIMIT
    while settled < seen:
        nearest, distance = settled, NO_LIMIT
        for k in range(u(settled), u(seen)):
            if phases[u(reached[k]), DISTANCE] < distance:
                nearest, distance = int(np.int64(k)), phases[u(reached[k]), DISTANCE]
        here = reached[nearest]
        if distance > horizon:
            break
        if phases[here, EXCESS] < 0:
            sink, horizon = here, distance
            break
        reached[nearest], reached[settled] = reached[settled], here
        settled += 1
        horizon = min(horizon, distance + phases[here, CEILING] - phases[here, PRICE])
        edge, base = phases[here, EDGES], distance - phases[here, PRICE]
        while edge >= 0:
            there = u(edges[u(edge), TARGET])
            through = base + edges[u(edge), LEAST] + phases[there, PRICE]
            if through < phases[there, DISTANCE] and edges[u(edge), ROOT] >= 0:
                if phases[there, DISTANCE] == NO_LIMIT:
                    reached[seen] = there
                    seen += 1
                phases[there, DISTANCE], phases[there, ARRIVAL] = through, edges[u(edge), ROOT]
            edge = edges[u(edge), NEXT]
    for k in range(seen):
        phase = u(reached[k])
        phases[phase, PRICE] += (horizon - phases[phase, DISTANCE]) * (k < settled)
        phases[phase, DISTANCE] = NO_LIMIT
    return sink


@kernel
def _lift_ceilings(phases: Array, limit: int) -> bool:
    """Only differences of price matter, so forgive what all have risen. False if that is little."""
    common = limit
    for phase in range(len(phases)):
        common = min(common, limit - (phases[phase, CEILING] - phases[phase, PRICE]))
    for phase in range(len(phases)):
        phases[phase, CEILING] += common
    return common > limit // 16


@kernel
def _pass_along(
    source: int,
    sink: int,
    choice: Ints,
    first: Ints,
    options: Array,
    nodes: Array,
    edges: Array,
    phases: Array,
    used: Ints,
) -> bool:
    """Move one cell along each edge of the path. False if the heaps have run out of nodes."""
    phases[source, EXCESS] -= 1
    phases[sink, EXCESS] += 1
    while sink != source:
        node = phases[sink, ARRIVAL]
        cell, sink = nodes[node, CELL], options[nodes[node, LEAVES], 1]
        choice[cell] = nodes[node, JOINS]
        if used[0] + first[cell + 1] - first[cell] > len(nodes):
            return False
        _offer(cell, choice[cell], first, options, nodes, edges, phases, used)
        edge = phases[sink, EDGES]
        while edge >= 0:  # withdraw its old offers, as far as they are on top
            top = edges[edge, ROOT]
            if top >= 0 and nodes[top, CELL] == cell:
                while top >= 0 and choice[nodes[top, CELL]] != nodes[top, LEAVES]:
                    top = _pop(nodes, top)
                edges[edge, ROOT], edges[edge, LEAST] = top, nodes[max(top, 0), LOSS]
            edge = edges[edge, NEXT]
    return True


@kernel
def _offer(
    cell: int,
    held: int,
    first: Ints,
    options: Array,
    nodes: Array,
    edges: Array,
    phases: Array,
    used: Ints,
) -> None:
    """Put a cell that holds option `held` on offer to each of its other phases."""
    here = options[held, 1]
    for option in range(first[cell], first[cell + 1]):
        if option == held:
            continue
        edge = phases[here, EDGES]
        while edge >= 0 and edges[edge, TARGET] != options[option, 1]:
            edge = edges[edge, NEXT]
        if edge < 0:
            edge = used[1]
            used[1] += 1
            edges[edge, TARGET], edges[edge, ROOT] = options[option, 1], -1
            edges[edge, NEXT], phases[here, EDGES] = phases[here, EDGES], edge
        node = used[0]
        used[0] += 1
        nodes[node, LOSS], nodes[node, CELL] = options[held, 2] - options[option, 2], cell
        nodes[node, LEAVES], nodes[node, JOINS] = held, option
        nodes[node, CHILD] = nodes[node, SIBLING] = -1
        edges[edge, ROOT] = top = _meld(nodes, edges[edge, ROOT], node)
        edges[edge, LEAST] = nodes[top, LOSS]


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
