"""Count the connected pieces of each bubble in a labeling, to warn of a bubble that has broken up.

Cells that touch, even at a corner, are of one piece. The work is done on *runs*: stretches of one
bubble's cells along z. `Runs.table` has a row (X, Y, Z, LENGTH, ...) for each, and `Runs.groups`
has the range of each bubble's rows (`engines/fast/runs.py`).
"""

import numpy as np

from foamrun.model.arrays import Bools, Ints, Labels
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.solver.engines.fast.runs import LENGTH, Runs, X, Y, Z, find_runs
from foamrun.solver.engines.fast.taps import three_axes, wrapping_axes


def count_pieces(labels: Labels, periodic: bool | tuple[bool, ...]) -> Ints:
    """The number of pieces of each label from 0. The exterior, label 0, is given none.

    `periodic` says whether the grid wraps round: on every axis, or on each.

    A planar grid is given three axes, with a single cell along y.
    """
    shape, bubbles = np.array(three_axes(labels.shape)), np.arange(int(labels.max()) + 1) > 0
    # `find_runs` lists the runs of the labels marked in `bubbles`, within some boxes. `whole` is
    # the start and the lengths of one box, the whole grid.
    whole = np.zeros((1, 3), np.int64), np.array([shape])
    runs = Runs(*find_runs(labels.astype(np.int32).ravel(), shape, bubbles, *whole))
    return _join_runs(runs, shape, wrapping_axes(labels.ndim, periodic))


@compiled
def _join_runs(runs: Runs, shape: Ints, wraps: Bools) -> Ints:
    """Count each bubble's pieces, by union-find over its runs that touch, even at a corner.

    A run is a stretch of cells along z. Each is compared with the bubble's earlier runs in its own
    row and the eight round it. Gives the counts (bubble,).
    """
    table, pieces = runs.table, np.zeros(len(runs.groups), np.int64)
    parents = np.empty(len(table), np.int64)
    lasts = np.zeros((shape[0], shape[1]), np.int64)  # in each row, one past the last run so far
    for bubble in range(len(pieces)):
        begin = runs.groups[bubble, 0]
        for run in range(begin, runs.groups[bubble, 1]):
            # Each run begins as a piece of its own, and each union takes one piece away.
            parents[run], lasts[table[run, X], table[run, Y]] = run, run + 1
            pieces[bubble] += 1
            # The rows (x, y) of the 3 × 3 square round the run's own row.
            for side in range(9):
                x, y = table[run, X] + side // 3 - 1, table[run, Y] + side % 3 - 1
                x, y = x % shape[0] if wraps[0] else x, y % shape[1] if wraps[1] else y
                other = lasts[x, y] - 1 if 0 <= x < shape[0] and 0 <= y < shape[1] else -1
                # Go back through this bubble's runs in that row, which are consecutive in the
                # table.
                while other >= begin and table[other, X] == x and table[other, Y] == y:
                    # The number of cells between the two runs along z, negative if they overlap.
                    gap = max(
                        table[other, Z] - table[run, Z] - table[run, LENGTH],
                        table[run, Z] - table[other, Z] - table[other, LENGTH],
                    )
                    # The number between them the other way round a periodic z.
                    round_the_back = shape[2] - table[run, LENGTH] - table[other, LENGTH] - gap
                    if gap <= 0 or (wraps[2] and round_the_back <= 0):
                        one, another = _root(parents, run), _root(parents, other)
                        parents[max(one, another)] = min(one, another)
                        pieces[bubble] -= one != another
                    other -= 1
    return pieces


@inlined
def _root(parents: Ints, run: int) -> int:
    """The root of a run's set in the union-find forest `parents`, with path halving."""
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run
