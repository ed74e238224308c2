"""The canonical form of a node-coloured multigraph, and the order of its symmetry group.

Individualisation and refinement: colours are refined by their neighbours' until nothing splits,
and what still ties is tried in each way that no known symmetry makes redundant.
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
    symmetries: int


def canonical(colours: Array, edges: Array) -> tuple[str, int]:
    """A key that only isomorphic graphs share, and the number of automorphisms.

    `colours` holds an integer per node, whose value counts. `edges` is (E, 2), undirected, and
    may repeat. An automorphism is a permutation of the nodes.
    """
    form = _form(np.array(colours, np.int64), np.array(edges, np.int64).reshape(-1, 2))
    return hashlib.sha256(form.text).hexdigest()[:16], form.symmetries


def _form(colours: Ints, edges: Ints) -> _Form:
    refined = _refine(colours, edges)
    order, part, symmetries = refined.argsort(), np.empty(len(colours), np.int64), 1
    parts, first, size = _ties(refined, order, edges, part)
    if parts > 1:
        order, symmetries = _order_by_parts(refined, edges, part)
    elif parts:
        order, symmetries = _order_by_trial(refined, edges, np.sort(order[first : first + size]))
    text = _written(colours, order, edges)
    text[1 + len(order) :].sort()
    return _Form(text.astype("<i8", copy=False).tobytes(), order, symmetries)


def _order_by_parts(colours: Ints, edges: Ints, part: Ints) -> tuple[Ints, int]:
    """Parts that hang together only by settled nodes (part -1) are ordered on their own."""
    sides = part[edges]
    edge_part = np.where(sides[:, 0] == sides[:, 1], sides[:, 0], -1)
    by_node, by_edge = part.argsort(kind="stable"), edge_part.argsort(kind="stable")
    bounds = np.append((part == np.arange(len(part))).nonzero()[0], len(part))
    node_ends = part[by_node].searchsorted(bounds).tolist()
    edge_ends = edge_part[by_edge].searchsorted(bounds).tolist()
    forms = []
    for k in range(len(bounds) - 1):
        nodes = by_node[node_ends[k] : node_ends[k + 1]]
        own = edges[by_edge[edge_ends[k] : edge_ends[k + 1]]]
        text, order, symmetries = _form(colours[nodes], nodes.searchsorted(own))
        forms.append(_Form(text, nodes[order], symmetries))
    forms.sort(key=lambda form: form.text)
    settled = by_node[: node_ends[0]]
    order = np.concatenate([settled[colours[settled].argsort()], *(f.order for f in forms)])
    exchanges = math.prod(map(math.factorial, Counter(form.text for form in forms).values()))
    return order, exchanges * math.prod(form.symmetries for form in forms)


def _order_by_trial(colours: Ints, edges: Ints, cell: Ints) -> tuple[Ints, int]:
    """Single out one node of each orbit in `cell`, and keep the least outcome."""
    orbit = np.arange(len(colours))
    tried: dict[bytes, tuple[int, _Form]] = {}
    waiting = cell
    while waiting.size:
        node = int(waiting[len(waiting) // 2])
        marked = colours.copy()
        marked[node] = ~marked[node]
        form = _form(marked, edges)
        twin = tried.setdefault(form.text, (node, form))[1]
        if twin is not form:
            links = np.column_stack([orbit[twin.order], orbit[form.order]])
            orbit = components(len(orbit), links)[orbit]
        done = np.zeros(len(orbit), bool)
        done[orbit[[first for first, _ in tried.values()]]] = True
        waiting = cell[~done[orbit[cell]]]
    node, best = tried[min(tried)]
    return best.order, best.symmetries * int(np.count_nonzero(orbit == orbit[node]))


@compiled
def _ties(colours: Ints, order: Ints, edges: Ints, part: Ints) -> tuple[int, int, int]:
    """Give each node that shares its colour the lowest such node that it is connected to through
    such nodes, and the others -1. Returns the number of those parts, and where in `order`, which
    sorts the colours, the first of the smallest shared colours starts, with its size."""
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
    """The number of nodes, their colours in this order, and a number for each edge."""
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
    """For each node, the lowest node that it is connected to."""
    root = np.empty(nodes, np.int64)
    for node in range(nodes):
        root[node] = node
    _connect(root, edges)
    return root


@inlined
def _connect(root: Ints, edges: Ints) -> int:
    """Union-find, in place, over the nodes whose root is not -1. Returns the number of sets."""
    for edge in range(len(edges)):
        first, second = edges[edge, 0], edges[edge, 1]
        if root[first] < 0 or root[second] < 0:
            continue
        while root[first] != first:
            root[first] = root[root[first]]
            first = root[first]
        while root[second] != second:
            root[second] = root[root[second]]
            second = root[second]
        root[max(first, second)] = min(first, second)
    sets = 0
    for node in range(len(root)):
        if root[node] >= 0:
            root[node] = root[root[node]]
            sets += root[node] == node
    return sets


@inlined
def _scramble(value: int) -> int:
    """The finaliser of the SplitMix64 generator."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@compiled
def _refine(colours: Ints, edges: Ints) -> Ints:
    """Hash each colour with its neighbours' until no class splits: Weisfeiler and Leman's test.

    `colours` is (node,), and `edges` (edge, 2). Neighbours are summed, so their order does not
    matter, and the new colours do not depend on how the nodes are numbered.
    """
    nodes, slots, classes = len(colours), 2, -1
    while slots < 3 * nodes:
        slots *= 2
    mixed, scrambled = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    holders = np.empty(slots, np.int64)  # a hash table, to count the classes
    for node in range(nodes):
        mixed[node] = colours[node]
    while True:
        for node in range(nodes):
            scrambled[node] = _scramble(mixed[node])
        for edge in range(len(edges)):
            first, second = edges[edge, 0], edges[edge, 1]
            mixed[first] += scrambled[second]
            mixed[second] += scrambled[first]
        for slot in range(slots):
            holders[slot] = -1
        before, classes = classes, 0
        for node in range(nodes):
            mixed[node] = _scramble(mixed[node])
            slot = mixed[node] & (slots - 1)
            while holders[slot] >= 0 and mixed[holders[slot]] != mixed[node]:
                slot = (slot + 1) & (slots - 1)
            classes += holders[slot] < 0
            holders[slot] = node
        if classes <= before:
            return mixed
