"""Symmetric systems that are sums of one small block per film, by multifrontal LDLᵀ.

There is no pivoting, so D has as many negative entries as the matrix has negative eigenvalues.

- A `Dissection` (`dissection.py`) is a binary tree over the films. Node k has the parent k // 2.
  Each node has a dense *front* of WIDTH unknowns, and eliminates the first PIVOTS of them.
- The capitals are columns of `nodes`. A node's data start at FRONT in `fronts`, at FACTOR in `rows`
  and at WORK in `work`, and its films are `films[FILMS:END]`. Row 0 has the arrays' total sizes.
- A row of `fronts` is an unknown and, unless it is a pivot, its index in the parent's front.
- A front's matrix lies row by row in the flat array `work`. Its pivots' finished rows are kept in
  the flat array `rows`.
- A *panel* is a run of pivots that are applied together, to make good use of the cache.
- `u` makes an index unsigned, which spares compiled code the check for a negative index.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.solve.dissection import (
    END,
    FACTOR,
    FILMS,
    FRONT,
    HELD,
    PIVOTS,
    WIDTH,
    WORK,
    Dissection,
)
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import inlined, u, vectorised
from foamrun.model.compiling.lanes import LANES, load, multiply_add, store
from foamrun.model.runtime.progress import report

PANEL = 32  # pivots whose rows stay in the cache while they act on the rest of a front
ROWS = 6  # rows of a front that are updated at once, whose sums fill the vector registers
LEAVES_AT_ONCE = 1024  # between reports of progress
SINGULAR = 1 << 32  # added to the count of negative pivots for each pivot that is zero


class Factors(NamedTuple):
    """The LDLᵀ factors of a symmetric matrix."""

    dissection: Dissection
    rows: Floats  # of D Lᵀ, front by front, with each pivot replaced by its inverse
    negatives: int  # how many eigenvalues are negative, or at least `SINGULAR` if a pivot was zero

    def solve(self, right: Floats) -> Floats:
        """Solve (matrix) x = `right`. Unknowns that no film touches come back as zero."""
        return substitute(self.dissection.nodes, self.dissection.fronts, self.rows, right)


def factorise(dissection: Dissection, blocks: Floats, diagonal: Floats) -> Factors:
    """Factorise `diagonal` (unknown) plus the `blocks` (film, k, k), each on its film's unknowns.

    A long factorisation reports its progress.
    """
    nodes, negatives = dissection.nodes, 0
    rows, work = np.empty(nodes.item(0, FACTOR)), np.empty(nodes.item(0, WORK))
    leaves = len(nodes) // 2  # their count, and also the node number of the first
    for first in range(0, leaves, LEAVES_AT_ONCE):
        if first:
            report("parts of a factorisation", first, leaves)
        some = leaves + first, leaves + min(first + LEAVES_AT_ONCE, leaves)
        negatives += eliminate(dissection, blocks, diagonal, rows, work, some)
    return Factors(dissection, rows, negatives)


@vectorised
def eliminate(
    dissection: Dissection,
    blocks: Floats,
    diagonal: Floats,
    rows: Floats,
    work: Floats,
    leaves: tuple[int, int],
) -> int:
    """Factorise a range of leaves, and the nodes that they complete. Counts negative pivots.

    A leaf's front is the sum of its films' `blocks` (film, k, k). Its pivots are eliminated into
    `rows`, and the Schur complement that is left is added to the parent's front, in `work` (Duff
    and Reid, 1983). Only upper triangles are used.

    `leaves` is a half-open range of node numbers. Successive calls must take the ranges in rising
    order and share `work`, which holds the unfinished fronts.
    """
    (nodes, fronts, films, positions), negatives = dissection, 0
    shares = np.empty(PANEL * ROWS)
    for leaf in range(leaves[0], leaves[1]):
        node, width, at = leaf, nodes[leaf, WIDTH], nodes[leaf, WORK]
        for k in range(width * width):
            work[u(at + k)] = 0
        for k in range(nodes[leaf, FILMS], nodes[leaf, END]):
            film = u(films[k])
            for i in range(positions.shape[1]):
                for j in range(positions.shape[1]):
                    # `positions` has the index in the front of each of the film's unknowns, or HELD
                    # (-1) for one that is kept at zero.
                    if HELD < positions[film, i] <= positions[film, j]:
                        work[u(at + positions[film, i] * width + positions[film, j])] += blocks[
                            film, i, j
                        ]
        while True:
            front, width, pivots = nodes[node, FRONT], nodes[node, WIDTH], nodes[node, PIVOTS]
            at, kept = nodes[node, WORK], nodes[node, FACTOR]
            for k in range(pivots):
                work[at + k * width + k] += diagonal[fronts[front + k, 0]]
            negatives += _eliminate_front(work, at, width, pivots, shares)
            for k in range(pivots * width):
                rows[u(kept + k)] = work[u(at + k)]
            if node == 1:
                break
            # An even node is a first child: it clears its parent's front, adds to it, and stops.
            # The second child completes that front, and so goes on to eliminate it.
            above, wider = nodes[node // 2, WORK], nodes[node // 2, WIDTH]
            if node % 2 == 0:
                for k in range(wider * wider):
                    work[u(above + k)] = 0
            for i in range(pivots, width):
                row = above + fronts[front + i, 1] * wider
                for j in range(i, width):
                    work[u(row + fronts[u(front + j), 1])] += work[u(at + i * width + j)]
            if node % 2 == 0:
                break
            node //= 2
    return negatives


@vectorised
def _eliminate_front(work: Floats, at: int, width: int, pivots: int, shares: Floats) -> int:
    """Eliminate in place the first `pivots` unknowns of the front at `work[at]`.

    The front is a dense (width, width) matrix. Returns how many pivots were negative.

    The pivots' rows become rows of D Lᵀ, with each pivot replaced by its inverse, and the rest of
    the upper triangle becomes the Schur complement. Within a panel, four pivots act on two rows at
    a time. The rows beyond the panel go six at a time, in `_update_rows`. `shares` is scratch.
    """
    negatives, down, one = 0, u(width), u(1)
    for low in range(0, pivots, PANEL):
        high = min(low + PANEL, pivots)
        # How many groups of six rows, at the bottom, are left to `_update_rows`. It reaches up to
        # seven columns left of the diagonal, and so needs that many columns there.
        blocks = (width - high) // ROWS if high >= LANES else 0
        for top in range(low, width - blocks * ROWS, 2):
            row, first = u(at + top * width + top), low
            end = min(top + 2, width - blocks * ROWS)
            while first + 4 <= min(high, top) and top + 2 == end:
                # p, q, r and s index the rows of four finished pivots at column `top`, and `by_p`
                # to `by_s` are the pivots' inverses. The multipliers are a to d for row `top`, and
                # e to h for the row below.
                p, own = u(at + first * width + top), u(at + first * width + first)
                q, r, s = p + down, p + u(2) * down, p + u(3) * down
                by_p, by_q = work[own], work[own + down + one]
                by_r, by_s = work[own + u(2) * (down + one)], work[own + u(3) * (down + one)]
                a, b, c, d = work[p] * by_p, work[q] * by_q, work[r] * by_r, work[s] * by_s
                e, f = work[p + one] * by_p, work[q + one] * by_q
                g, h = work[r + one] * by_r, work[s + one] * by_s
                for j in range(u(width - top)):
                    w, x, y, z = work[p + u(j)], work[q + u(j)], work[r + u(j)], work[s + u(j)]
                    work[row + u(j)] -= a * w + b * x + c * y + d * z
                    work[row + down + u(j)] -= e * w + f * x + g * y + h * z
                first += 4
            # Apply the panel's other earlier pivots one by one. A row in the panel is then
            # finished, and becomes a pivot's row itself.
            for i in range(top, end):
                row = u(at + i * width + i)
                for k in range(first, min(high, i)):
                    p = u(at + k * width + i)
                    a = work[p] * work[u(at + k * width + k)]
                    for j in range(u(width - i)):
                        work[row + u(j)] -= a * work[p + u(j)]
                if i < high:
                    negatives += SINGULAR if work[row] == 0 else int(work[row] < 0)
                    work[row] = 1 / work[row]
        for top in range(width - blocks * ROWS, width, ROWS):
            _update_rows(work, at, width, (low, high), top, shares)
    return negatives


@inlined
def _update_rows(
    work: Floats, at: int, width: int, panel: tuple[int, int], top: int, shares: Floats
) -> None:
    """Apply the finished pivots in the range `panel` to six rows of a front, from row `top` on.

    The front is (width, width) at `work[at]`. Entry (i, j) loses Σ U[k, i] U[k, j] / D[k] over the
    pivots k, eight columns at a time. The columns may begin left of the diagonal, where nothing is
    ever read. `shares` is scratch for the multipliers. `load` and `store` move `LANES` (eight)
    adjacent floats as one vector, and `multiply_add(s, x, y)` is s x + y.
    """
    low, high = panel
    for k in range(low, high):
        own = at + k * width
        for i in range(ROWS):
            shares[u(ROWS * (k - low) + i)] = -work[u(own + top + i)] * work[u(own + k)]
    # Start so that the last eight columns end with the row. a to f hold eight entries of each of
    # the six rows, and `pivots` holds the same columns of one pivot's row.
    for column in range(top - (top - width) % LANES, width, LANES):
        row = at + top * width + column
        a, b, c = load(work, row), load(work, row + width), load(work, row + 2 * width)
        row += 3 * width
        d, e, f = load(work, row), load(work, row + width), load(work, row + 2 * width)
        for k in range(high - low):
            pivots, j = load(work, at + (low + k) * width + column), ROWS * k
            a, b = multiply_add(shares[j], pivots, a), multiply_add(shares[j + 1], pivots, b)
            c, d = multiply_add(shares[j + 2], pivots, c), multiply_add(shares[j + 3], pivots, d)
            e, f = multiply_add(shares[j + 4], pivots, e), multiply_add(shares[j + 5], pivots, f)
        for i, entries in enumerate((a, b, c, d, e, f)):
            store(work, row + (i - 3) * width, entries)  # `row` is at the fourth of the six


@vectorised
def substitute(nodes: Ints, fronts: Ints, rows: Floats, right: Floats) -> Floats:
    """Solve L D Lᵀ x = `right` (unknown): up the tree with L, and down again with D Lᵀ.

    `nodes` and `fronts` are those of a `Dissection`, and `rows` is that of `Factors`. A node's
    front lists the unknowns that it eliminates, then those that it passes to its ancestors. Each is
    gathered into `part`, so that the inner loops run over adjacent memory.
    """
    rest, solution, part = np.empty(len(right)), np.empty(len(right)), np.empty(len(right))
    for k in range(len(right)):
        rest[k], solution[k] = right[k], 0.0
    for node in range(len(nodes) - 1, 0, -1):
        front, width = nodes[node, FRONT], nodes[node, WIDTH]
        for j in range(width):
            part[j] = rest[u(fronts[u(front + j), 0])]
        for k in range(nodes[node, PIVOTS]):
            row = nodes[node, FACTOR] + k * width
            share = part[k] * rows[row + k]
            for j in range(k + 1, width):
                part[u(j)] -= share * rows[u(row + j)]
        for j in range(width):
            rest[u(fronts[u(front + j), 0])] = part[j]
    for node in range(1, len(nodes)):
        front, width, pivots = nodes[node, FRONT], nodes[node, WIDTH], nodes[node, PIVOTS]
        for j in range(pivots, width):
            part[u(j)] = solution[u(fronts[u(front + j), 0])]
        for k in range(pivots - 1, -1, -1):
            row, unknown = nodes[node, FACTOR] + k * width, fronts[front + k, 0]
            total = rest[unknown]
            for j in range(k + 1, width):
                total -= rows[u(row + j)] * part[u(j)]
            part[k] = solution[unknown] = total * rows[row + k]
    return solution
