"""The cells that each phase has on offer to each other phase, cheapest first.

Phases are the vertices of a graph. The edge from one to another holds a pairing heap of offers,
each to move one cell at some loss of score.
"""

from typing import NamedTuple

from foamrun.model.arrays import Array, Ints
from foamrun.model.compiling.compiled import inlined, signed, u

# A cell has a stretch of options, and holds one.
OPTIONS, HELD = range(2)
# A node of a heap offers a cell, from the option that it leaves to the one that it joins.
CELL, LEAVES, JOINS, CHILD, SIBLING = range(5)
# An edge has the root of its heap and that root's loss, and is in a list of its phase's edges.
TARGET, ROOT, LEAST, NEXT = range(4)
# A phase has a list of edges, and a place in the search for a path.
PRICE, DISTANCE, ARRIVAL, SLOT, EDGES, CEILING, EXCESS = range(7)
NODES_USED, EDGES_USED = range(2)  # the first two `counts`
BLOCK = 8  # edges that a phase takes at once, so that its own lie together


class Market(NamedTuple):
    options: Array  # rows of (cell, phase, score)
    cells: Array  # (cell + 1, 2), for the cells that have options
    nodes: Array  # (node, 5)
    losses: Ints  # of the nodes
    edges: Ints  # (edge, 4)
    phases: Ints  # (phase, 8): one to spare, to fill a cache line
    counts: Ints


@inlined
def accept(market: Market, node: int) -> int:
    """Move the cell that this node offers. Returns the phase that it left."""
    cells, nodes, edges = market.cells, market.nodes, market.edges
    cell, left = signed(nodes[node, CELL]), market.options[nodes[node, LEAVES], 1]
    cells[cell, HELD] = nodes[node, JOINS]
    offer(market, cell)
    edge = market.phases[left, EDGES]
    while edge >= 0:  # withdraw its old offers, as far as they are on top
        top = edges[u(edge), ROOT]
        if top >= 0 and nodes[u(top), CELL] == cell:
            while top >= 0 and cells[u(nodes[u(top), CELL]), HELD] != nodes[u(top), LEAVES]:
                top = _pop(market, top)
            edges[u(edge), ROOT], edges[u(edge), LEAST] = top, market.losses[max(top, 0)]
        edge = edges[u(edge), NEXT]
    return int(left)


@inlined
def offer(market: Market, cell: int) -> None:
    """Put a cell on offer from the phase that holds it to each of its others."""
    options, nodes, edges, counts = market.options, market.nodes, market.edges, market.counts
    held = market.cells[u(cell), HELD]
    here = u(options[u(held), 1])
    for option in range(market.cells[u(cell), OPTIONS], market.cells[u(cell + 1), OPTIONS]):
        if option == held:
            continue
        edge, there = market.phases[here, EDGES], options[u(option), 1]
        while edge >= 0 and edges[u(edge), TARGET] != there:
            edge = edges[u(edge), NEXT]
        if edge < 0:
            edge = market.phases[here, EDGES] + 1
            if edge % BLOCK == 0:
                edge = counts[EDGES_USED]
                counts[EDGES_USED] += BLOCK
            edges[edge, TARGET], edges[edge, ROOT] = there, -1
            edges[edge, NEXT], market.phases[here, EDGES] = market.phases[here, EDGES], edge
        node = counts[NODES_USED]
        counts[NODES_USED] += 1
        market.losses[u(node)] = options[u(held), 2] - options[u(option), 2]
        nodes[u(node), CELL], nodes[u(node), LEAVES], nodes[u(node), JOINS] = cell, held, option
        nodes[u(node), CHILD] = nodes[u(node), SIBLING] = -1
        edges[u(edge), ROOT] = top = _meld(market, edges[u(edge), ROOT], node)
        edges[u(edge), LEAST] = market.losses[u(top)]


@inlined
def _meld(market: Market, one: int, other: int) -> int:
    if one < 0 or other < 0:
        return max(one, other)
    if market.losses[u(other)] < market.losses[u(one)]:
        one, other = other, one
    market.nodes[u(other), SIBLING] = market.nodes[u(one), CHILD]
    market.nodes[u(one), CHILD] = other
    return one


@inlined
def _pop(market: Market, root: int) -> int:
    """The heap without its root: meld the children in pairs, then the pairs from last to first."""
    nodes = market.nodes
    child, pairs = signed(nodes[u(root), CHILD]), -1
    while child >= 0:
        partner = signed(nodes[u(child), SIBLING])
        rest = nodes[u(partner), SIBLING] if partner >= 0 else -1
        pair = _meld(market, child, partner)
        nodes[u(pair), SIBLING], pairs, child = pairs, pair, rest
    root = -1
    while pairs >= 0:
        rest = nodes[u(pairs), SIBLING]
        root, pairs = _meld(market, root, pairs), rest
    return root
