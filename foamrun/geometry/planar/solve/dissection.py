"""Nested dissection: the order in which to eliminate the unknowns of a sum of small blocks.

Each film adds a block over a few unknowns. The films are halved by position, again and again:

            1            An unknown is eliminated at the lowest node that has all its films.
        2       3        A node's *front* is those unknowns, its pivots, and then the others that
      4   5   6   7      its films touch. Fronts are dense, and in the plane the largest has
                         about √n unknowns. So n films take n log n numbers and n^1.5 operations.

The tree is stored as a binary heap: the root is node 1, and node k has the children 2k and 2k + 1.
A film's *place* is a point of the plane, as a complex number. `linear.py` does the factorisation.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

HELD = -1
"""In place of an unknown that is kept at zero."""
FRONT, WIDTH, PIVOTS, FILMS, END, FACTOR, WORK = range(7)
"""The columns of `nodes`: where its front starts in `fronts`, its numbers of unknowns and pivots,
its range of `films`, and where its rows start in the factor and its front in the workspace."""


class Dissection(NamedTuple):
    """The tree of fronts, which depends only on the films' places and the unknowns they touch."""

    nodes: Ints  # (node, 7). Row 0 has the totals of PIVOTS, FACTOR and WORK.
    # (entry, 2): an unknown and, unless it is a pivot, its index in the parent's front.
    fronts: Ints
    films: Ints  # in the order of the leaves
    positions: Ints  # (film, k): the index of each of its unknowns in its leaf's front, or HELD


@compiled
def dissect(unknowns: Ints, places: Points, size: int, leaf: int) -> Dissection:
    """The order of elimination for films at `places` (film) that touch `unknowns` (film, k).

    Each unknown is a number below `size`, or HELD. A leaf has at most `leaf` films. Within a front,
    the unknowns of earlier columns go first.
    """
    # The tree has 2^depth leaves, and an unknown of a film is in at most one front of each level.
    depth = 0
    while leaf << depth < len(unknowns):
        depth += 1
    nodes = np.zeros((2 << depth, 7), np.int64)
    films, positions = np.arange(len(unknowns)), np.empty(unknowns.shape, np.int64)
    fronts = np.empty(((depth + 1) * unknowns.size, 2), np.int64)
    used = _dissect(
        unknowns, places, np.zeros((3, size), np.int64), nodes, fronts, films, positions
    )
    return Dissection(nodes, fronts[:used].copy(), films, positions)


@compiled
def _dissect(
    unknowns: Ints,
    places: Points,
    marks: Ints,
    nodes: Ints,
    fronts: Ints,
    films: Ints,
    positions: Ints,
) -> int:
    """Fill in the arrays of a `Dissection`, and give the number of rows of `fronts` used.

    First the films are halved down the tree. Then each unknown goes to the lowest common ancestor
    of the leaves that touch it. Last the fronts are listed, parents first. `marks` (3, unknown) is
    scratch, and begins as zeros.
    """
    # Per unknown: the node that eliminates it, or 0 if none yet; the last node whose films were
    # found to touch it; and its index in the last front that listed it.
    owner, seen, place = marks[0], marks[1], marks[2]
    leaves = len(nodes) // 2
    nodes[1, END] = len(films)
    for node in range(1, leaves):
        first, end = nodes[node, FILMS], nodes[node, END]
        middle = _halve(films, places, first, end)
        nodes[2 * node, FILMS], nodes[2 * node, END] = first, middle
        nodes[2 * node + 1, FILMS], nodes[2 * node + 1, END] = middle, end
    for leaf in range(leaves, 2 * leaves):  # here `leaf` is the number of a node
        for k in range(nodes[leaf, FILMS], nodes[leaf, END]):
            for column in range(unknowns.shape[1]):
                unknown, common = unknowns[films[k], column], leaf
                if unknown != HELD:
                    # Replace the higher-numbered node by its parent, until the two meet.
                    while owner[unknown] not in (0, common):
                        if owner[unknown] > common:
                            owner[unknown] //= 2
                        else:
                            common //= 2
                    owner[unknown] = common

    used = level = 0  # the nodes of one level take turns in one part of the workspace
    for node in range(1, 2 * leaves):
        start, parent = used, node // 2
        for column in range(unknowns.shape[1]):
            for k in range(nodes[node, FILMS], nodes[node, END]):
                unknown = unknowns[films[k], column]
                if unknown != HELD and seen[unknown] != node:
                    seen[unknown] = node
                    if owner[unknown] == node:
                        fronts[used, 0], place[unknown] = unknown, used - start
                        used += 1
        pivots = used - start
        # After its pivots, a front has those unknowns of its parent's front that its films touch.
        for k in range(nodes[parent, WIDTH]):
            unknown = fronts[nodes[parent, FRONT] + k, 0]
            if seen[unknown] == node:
                fronts[used, 0], fronts[used, 1], place[unknown] = unknown, k, used - start
                used += 1
        if node >= leaves:
            for k in range(nodes[node, FILMS], nodes[node, END]):
                for column in range(unknowns.shape[1]):
                    unknown = unknowns[films[k], column]
                    positions[films[k], column] = HELD if unknown == HELD else place[unknown]
        if node & (node - 1) == 0:  # a power of two, which is the first node of a level
            level = nodes[0, WORK]
        width = used - start
        nodes[node, FRONT], nodes[node, WIDTH], nodes[node, PIVOTS] = start, width, pivots
        nodes[node, FACTOR], nodes[node, WORK] = nodes[0, FACTOR], level
        nodes[0, PIVOTS] += pivots
        nodes[0, FACTOR] += pivots * width
        nodes[0, WORK] = max(nodes[0, WORK], level + width * width)
    return used


@inlined
def _halve(films: Ints, places: Points, first: int, end: int) -> int:
    """Reorder `films[first:end]` in place about their median, and return the index of the middle.

    The films are compared by x or y of their `places`, whichever has the larger variance. The
    method is Hoare's quickselect.
    """
    mean = square = 0j
    for k in range(first, end):
        step = places[films[k]] - places[films[first]]
        mean, square = mean + step, square + step * step
    # The real part of n Σz² - (Σz)² is n² × (the variance of x less that of y). The real part of z
    # × `axis` is then x or y.
    axis = 1 + 0j if (square * (end - first) - mean * mean).real >= 0 else -1j
    middle, low, high = (first + end) // 2, first, end - 1
    while low < high:
        i, j, level = low, high, (places[films[middle]] * axis).real
        while i <= j:
            while (places[films[i]] * axis).real < level:
                i += 1
            while (places[films[j]] * axis).real > level:
                j -= 1
            if i <= j:
                films[i], films[j] = films[j], films[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    return middle
