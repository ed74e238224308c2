"""The graph on which `transport.py` finds the cheapest way to pass cells between phases.

- An *option* is a row (cell, phase, score): a phase that a cell may take. A cell *holds* one
  option.
- An *offer* is to move a cell from the option that it holds to another of its options. Its *loss*
  is the score that the move gives up.
- Phases are the vertices of the graph. The *edge* from one phase to another has a pairing heap of
  such offers, with the least loss at its root. A *node* of a heap is one offer.

Each kind of record is a row of an integer array, whose columns are named below. -1 means no node or
no edge. Except in `options`, cells are numbered among those that have options. `u` casts an index
to unsigned, for speed.
"""

from typing import NamedTuple

from foamrun.model.arrays import Array, Ints
from foamrun.model.compiling.compiled import inlined, signed, u

# A cell: its first row of `options`, and the row that it holds.
OPTIONS, HELD = range(2)
# A node: its cell, the options that the cell would leave and join, and its links in the heap.
CELL, LEAVES, JOINS, CHILD, SIBLING = range(5)
# An edge: the phase that it leads to, its heap's root, that root's loss, and its phase's next edge.
TARGET, ROOT, LEAST, NEXT = range(4)
# A phase: its price; in Dijkstra's search, its distance, the node by which it was reached and its
# position in the search's heap; its first edge; its highest allowed price; and its excess of cells.
PRICE, DISTANCE, ARRIVAL, HEAP_POSITION, EDGES, CEILING, EXCESS = range(7)
NODES_USED, EDGES_USED = range(2)  # the first two `counts`
EDGE_BATCH = 8  # edges that a phase takes at once, so that its own lie together


class Market(NamedTuple):
    """The options, and the offers that follow from the options that the cells now hold."""

    options: Array  # rows of (cell, phase, score)
    cells: Array  # (cell + 1, 2), for the cells that have options
    nodes: Array  # (node, 5)
    losses: Ints  # (node,)
    edges: Ints  # (edge, 4)
    phases: Ints  # (phase, 8): one to spare, to fill a cache line
    counts: Ints  # the numbers of nodes and edges in use, and then the counters of `transport.py`


@inlined
def accept(market: Market, node: int) -> int:
    """Carry out the offer of this node, and return the phase that its cell left.

    The cell is put on offer from its new phase. Its old offers are deleted lazily: they are popped
    only when they come to the root of a heap.
    """
    cells, nodes, edges = market.cells, market.nodes, market.edges
    cell, left = signed(nodes[node, CELL]), market.options[nodes[node, LEAVES], 1]
    cells[cell, HELD] = nodes[node, JOINS]
    offer(market, cell)
    edge = market.phases[left, EDGES]
    while edge >= 0:  # withdraw its old offers, as far as they are on top
        top = edges[u(edge), ROOT]
        if top >= 0 and nodes[u(top), CELL] == cell:
            # An offer is out of date if its cell no longer holds the option that it leaves.
            while top >= 0 and cells[u(nodes[u(top), CELL]), HELD] != nodes[u(top), LEAVES]:
                top = _pop(market, top)
            # If the heap is now empty, LEAST gets an arbitrary loss, which is never used.
            edges[u(edge), ROOT], edges[u(edge), LEAST] = top, market.losses[max(top, 0)]
        edge = edges[u(edge), NEXT]
    return int(left)


@inlined
def offer(market: Market, cell: int) -> None:
    """Add an offer from the option that a cell holds to each of its other options.

    An edge is made wherever the two phases have none yet. The caller must see that the market has
    room for the new nodes and edges.
    """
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
            # A phase's list begins with its newest edge, so the row after that is free, unless its
            # batch is full or it has no edge yet. Then it takes a new batch.
            edge = market.phases[here, EDGES] + 1
            if edge % EDGE_BATCH == 0:
                edge = counts[EDGES_USED]
                counts[EDGES_USED] += EDGE_BATCH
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
    """Merge two pairing heaps, given by their roots or -1 if empty. Returns the new root."""
    if one < 0 or other < 0:
        return max(one, other)
    if market.losses[u(other)] < market.losses[u(one)]:
        one, other = other, one
    market.nodes[u(other), SIBLING] = market.nodes[u(one), CHILD]
    market.nodes[u(one), CHILD] = other
    return one


@inlined
def _pop(market: Market, root: int) -> int:
    """Remove a pairing heap's root, and return the new root, or -1 if the heap is now empty.

    The children are melded in pairs, and then the pairs from last to first.
    """
    nodes = market.nodes
    # The melded pairs wait on a stack, linked by SIBLING, whose top is `pairs`.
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
