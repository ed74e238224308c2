"""The canonical form of a node-coloured multigraph, and the order of its symmetry group.

It gives a foam's topology a key that does not depend on how the bubbles are numbered. The method is
individualisation and refinement: colours are refined by their neighbours' until nothing splits, and
what still ties is tried in each way that no known symmetry makes redundant.

`colours` is (node,), and `edges` is (edge, 2), undirected. A node is *tied* if another node has its
colour, and *settled* if not. A *part* is a connected set of tied nodes.
"""

import hashlib
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Ints
from foamrun.model.compiling.compiled import compiled, inlined


class _Form(NamedTuple):
    text: bytes  # the graph written out in canonical order
    order: Ints  # the nodes in that order
    symmetries: int  # the number of automorphisms


def canonical(colours: Array, edges: Array) -> tuple[str, int]:
    """A key that only isomorphic graphs share, and the number of automorphisms.

    `colours` holds an integer per node, whose value counts. `edges` is (E, 2), undirected, and
    may repeat. An automorphism is a permutation of the nodes.
    """
    form = _form(np.array(colours, np.int64), np.array(edges, np.int64).reshape(-1, 2))
    return hashlib.sha256(form.text).hexdigest()[:16], form.symmetries


def _form(colours: Ints, edges: Ints) -> _Form:
    """The canonical form of a graph. Two graphs have the same `text` just if they are isomorphic.

    The colours are refined, and any remaining ties are broken by recursion.
    """
    refined = _refine(colours, edges)
    # If no node is tied, the order of the refined colours is already canonical.
    order, part, symmetries = refined.argsort(), np.empty(len(colours), np.int64), 1
    parts, first, size = _ties(refined, order, edges, part)
    if parts > 1:
        order, symmetries = _order_by_parts(refined, edges, part)
    elif parts:
        order, symmetries = _order_by_trial(refined, edges, np.sort(order[first : first + size]))
    text = _written(colours, order, edges)
    # Sort the edges, which come after the number of nodes and the colours.
    text[1 + len(order) :].sort()
    return _Form(text.astype("<i8", copy=False).tobytes(), order, symmetries)


def _order_by_parts(colours: Ints, edges: Ints, part: Ints) -> tuple[Ints, int]:
    """The canonical order of the nodes and the number of automorphisms, for several parts.

    `part` (node,) has the lowest node of each node's part, or -1 for a settled node. The settled
    nodes come first, by colour. Each part is put in canonical form on its own, and the parts follow
    in the order of their texts. Identical parts can be exchanged, which multiplies the symmetries.
    """
    sides = part[edges]
    # Only edges within a part are kept. The refined colours already tell of those to settled nodes.
    edge_part = np.where(sides[:, 0] == sides[:, 1], sides[:, 0], -1)
    by_node, by_edge = part.argsort(kind="stable"), edge_part.argsort(kind="stable")
    # The parts' names, and one beyond. Sorted by part, the nodes of part k run from `node_ends[k]`
    # to `node_ends[k + 1]`, after the settled ones, and the edges likewise.
    bounds = np.append((part == np.arange(len(part))).nonzero()[0], len(part))
    node_ends = part[by_node].searchsorted(bounds).tolist()
    edge_ends = edge_part[by_edge].searchsorted(bounds).tolist()
    forms = []
    for k in range(len(bounds) - 1):
        nodes = by_node[node_ends[k] : node_ends[k + 1]]
        own = edges[by_edge[edge_ends[k] : edge_ends[k + 1]]]
        # `searchsorted` renumbers the ends of the edges within the part.
        text, order, symmetries = _form(colours[nodes], nodes.searchsorted(own))
        forms.append(_Form(text, nodes[order], symmetries))
    forms.sort(key=lambda form: form.text)
    settled = by_node[: node_ends[0]]
    order = np.concatenate([settled[colours[settled].argsort()], *(f.order for f in forms)])
    exchanges = math.prod(map(math.factorial, Counter(form.text for form in forms).values()))
    return order, exchanges * math.prod(form.symmetries for form in forms)


def _order_by_trial(colours: Ints, edges: Ints, tied_nodes: Ints) -> tuple[Ints, int]:
    """The canonical order of the nodes and the number of automorphisms, by individualisation.

    Each node of `tied_nodes`, which share a colour, is given a colour of its own in turn, and the
    form with the least text is kept. Two trials with the same text reveal an automorphism, so only
    one node of each known orbit needs a trial. The count follows from the orbit-stabiliser theorem.
    """
    # `orbit` has the lowest node that each node is known to be symmetric to. `tried` has, for each
    # text, the first node that gave it and its form.
    orbit = np.arange(len(colours))
    tried: dict[bytes, tuple[int, _Form]] = {}
    waiting = tied_nodes
    while waiting.size:
        node = int(waiting[len(waiting) // 2])
        marked = colours.copy()
        marked[node] = ~marked[node]  # colours are hashes, so the complement is a new one
        form = _form(marked, edges)
        twin = tried.setdefault(form.text, (node, form))[1]
        if twin is not form:
            # The automorphism takes each node of one order to the node at that place in the other.
            links = np.column_stack([orbit[twin.order], orbit[form.order]])
            orbit = components(len(orbit), links)[orbit]
        done = np.zeros(len(orbit), bool)
        done[orbit[[first for first, _ in tried.values()]]] = True
        waiting = tied_nodes[~done[orbit[tied_nodes]]]
    node, best = tried[min(tried)]
    # The automorphisms that fix the node, times the size of its orbit.
    return best.order, best.symmetries * int(np.count_nonzero(orbit == orbit[node]))


@compiled
def _ties(colours: Ints, order: Ints, edges: Ints, part: Ints) -> tuple[int, int, int]:
    """Find the parts, and the smallest class of tied nodes. `order` sorts the nodes by colour.

    `part` (node,) is filled with the lowest node of each node's part, or -1 for a settled node.
    Returns the number of parts, and the start in `order` and the size of the first of the smallest
    tied classes.
    """
    # `order[start:end]` is each class of one colour in turn.
    first, size, start = 0, len(order) + 1, 0
    for end in range(1, len(order) + 1):
        if end == len(order) or colours[order[end]] != colours[order[start]]:
            for k in range(start, end):
                part[order[k]] = order[k] if end - start > 1 else -1
            if 1 < end - start < size:
                first, size = start, end - start
            start = end
    return _connect(part, edges), first, size


@compiled
def _written(colours: Ints, order: Ints, edges: Ints) -> Ints:
    """The graph as integers, with its nodes renumbered by their positions in `order`.

    They are the number of nodes, the nodes' colours, and lower end × nodes + higher end for each
    edge. The edges are left unsorted.
    """
    nodes = len(order)
    text, places = np.empty(1 + nodes + len(edges), np.int64), np.empty(nodes, np.int64)
    text[0] = nodes
    for k in range(nodes):
        text[1 + k], places[order[k]] = colours[order[k]], k
    for edge in range(len(edges)):
        first, second = places[edges[edge, 0]], places[edges[edge, 1]]
        text[1 + nodes + edge] = min(first, second) * nodes + max(first, second)
    return text


@compiled
def components(nodes: int, edges: Ints) -> Ints:
    """A graph's connected components: for each node, the lowest node that it is connected to."""
    root = np.empty(nodes, np.int64)
    for node in range(nodes):
        root[node] = node
    _connect(root, edges)
    return root


@inlined
def _connect(root: Ints, edges: Ints) -> int:
    """Join the nodes along the edges by union-find, and return the number of sets.

    `root` (node,) must begin with each node's own index, or -1 for a node to leave out. It ends
    with the lowest node of each node's set.
    """
    for edge in range(len(edges)):
        first, second = edges[edge, 0], edges[edge, 1]
        if root[first] < 0 or root[second] < 0:
            continue
        # Climb to both roots, halving the paths on the way, and hang the higher from the lower.
        while root[first] != first:
            root[first] = root[root[first]]
            first = root[first]
        while root[second] != second:
            root[second] = root[root[second]]
            second = root[second]
        root[max(first, second)] = min(first, second)
    # A parent is never higher than its child, so one rising pass takes every node to its root.
    sets = 0
    for node in range(len(root)):
        if root[node] >= 0:
            root[node] = root[root[node]]
            sets += root[node] == node
    return sets


@inlined
def _scramble(value: int) -> int:
    """Hash a 64-bit integer, by the finaliser of the SplitMix64 generator."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@compiled
def _refine(colours: Ints, edges: Ints) -> Ints:
    """New colours (node,), each hashed with its neighbours' until no class splits.

    This is Weisfeiler and Leman's colour refinement. Neighbours are summed, so their order does not
    matter, and the new colours do not depend on how the nodes are numbered.
    """
    nodes, table_size, classes = len(colours), 2, -1
    while table_size < 3 * nodes:
        table_size *= 2
    mixed, scrambled = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    holders = np.empty(table_size, np.int64)  # a hash table, to count the classes
    for node in range(nodes):
        mixed[node] = colours[node]
    while True:
        for node in range(nodes):
            scrambled[node] = _scramble(mixed[node])
        for edge in range(len(edges)):
            first, second = edges[edge, 0], edges[edge, 1]
            mixed[first] += scrambled[second]
            mixed[second] += scrambled[first]
        for entry in range(table_size):
            holders[entry] = -1
        before, classes = classes, 0
        for node in range(nodes):
            mixed[node] = _scramble(mixed[node])
            # The table's size is a power of two, so the mask is a remainder. The search goes on to
            # the next entry until it finds this colour, or an empty entry, which is a new class.
            entry = mixed[node] & (table_size - 1)
            while holders[entry] >= 0 and mixed[holders[entry]] != mixed[node]:
                entry = (entry + 1) & (table_size - 1)
            classes += holders[entry] < 0
            holders[entry] = node
        if classes <= before:
            return mixed
