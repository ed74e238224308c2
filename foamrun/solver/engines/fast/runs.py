"""Run-length encoding of the cells whose heat is to be added to each window of the fast engine.

- A *run* is a stretch of cells that lie side by side along z. Its row (X, Y, Z, LENGTH, SIGN) has
  its first cell, its number of cells, and 1 if its heat is added or -1 if it is taken away.
- *Window* w holds the heat (the diffused indicator) of bubble w. Window 0 holds the heat of all
  bubbles together, so it gains what the exterior, phase 0, loses.
- `labels` are flat, over a grid whose `shape` always has three axes. Cells beyond a wall have the
  label after the last bubble's.

`u` casts an index to unsigned, for speed.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Bools, Ints
from foamrun.model.compiling.compiled import compiled, inlined, signed, u
from foamrun.model.compiling.lanes import LANES
from foamrun.solver.engines.fast.blocks import STALE, STRIPS, Store, block_index, wrapped

X, Y, Z, LENGTH, SIGN = range(5)  # the columns of `Runs.table`


class Runs(NamedTuple):
    """Runs of cells, grouped by the window that they belong to."""

    groups: Ints  # (window, 2): where its rows of the table begin and end
    table: Array  # (run, 5), in ascending order of cell within a window


@compiled
def find_runs(
    labels: Array, shape: Ints, chosen: Bools, starts: Ints, lengths: Ints
) -> tuple[Ints, Array]:
    """The `groups` and `table` of the `Runs` of the windows that are marked in `chosen` (window,).

    The search covers the boxes of cells that have these `starts` and `lengths` (box, 3), which may
    wrap round the grid. One sweep counts the runs, and a second writes them.
    """
    spans = np.zeros((shape[0] * shape[1], 2), np.int64)  # of z, to be searched in each row
    for box in range(len(starts)):
        low, high = starts[box, 2], starts[box, 2] + lengths[box, 2]
        # A box that wraps round along z has its whole rows searched.
        low, high = (low, high) if high <= shape[2] else (0, shape[2])
        for i in range(lengths[box, 0]):
            plane = wrapped(starts[box, 0] + i, shape[0]) * shape[1]
            for j in range(lengths[box, 1]):
                row = plane + wrapped(starts[box, 1] + j, shape[1])
                # A span that ends at 0 is still empty.
                spans[row, 0] = min(spans[row, 0], low) if spans[row, 1] else low
                spans[row, 1] = max(spans[row, 1], high)
    groups = np.zeros((len(chosen), 2), np.int64)
    _sweep(labels, shape, chosen, spans, Runs(groups, np.empty((0, 5), np.int32)))
    table = np.empty((_reserve_rows(groups), 5), np.int32)
    _sweep(labels, shape, chosen, spans, Runs(groups, table))
    return groups, table


@inlined
def _sweep(labels: Array, shape: Ints, chosen: Bools, spans: Ints, runs: Runs) -> None:
    """Add each run of a bubble's cells to that bubble's window and to window 0, where `chosen`.

    `spans` (row, 2) has the range of z to search in each row (x, y). The exterior and the wall have
    no runs. If `runs` has an empty table, the runs are only counted.
    """
    for row in range(len(spans)):
        x, y, at = row // shape[1], row % shape[1], row * shape[2]
        z, end = spans[row, 0], spans[row, 1]
        while z < end:
            label, begin = signed(labels[u(at + z)]), z
            while z < end and labels[u(at + z)] == label:
                z += 1
            # k × label is window 0, and then the bubble's own window.
            for k in range(2 if 0 < label < len(chosen) else 0):
                if chosen[k * label]:
                    _add_run(runs, k * label, x, y, begin, z - begin, 1)


@inlined
def _add_run(runs: Runs, w: int, x: int, y: int, z: int, length: int, sign: int) -> None:
    """Append a run to window w's group, or extend the group's last run if the new one continues it.

    If the table is empty, the run is only counted, in `groups[w, 1]`.
    """
    table, end = runs.table, runs.groups[w, 1]
    if len(table):
        last = u(end - 1)
        if (
            end > runs.groups[w, 0]
            and table[last, Z] + table[last, LENGTH] == z
            and (table[last, X] == x) & (table[last, Y] == y) & (table[last, SIGN] == sign)
        ):
            table[last, LENGTH] += length
            return
        table[end, X], table[end, Y], table[end, Z] = x, y, z
        table[end, LENGTH], table[end, SIGN] = length, sign
    runs.groups[w, 1] = end + 1


@inlined
def _reserve_rows(groups: Ints) -> int:
    """Turn the counts in `groups[:, 1]` into empty ranges of rows, spaced to hold those counts.

    `groups` is changed in place. Returns the total number of rows.
    """
    room = 0
    for w in range(len(groups)):
        count = groups[w, 1]
        groups[w, 0] = groups[w, 1] = room
        room += count
    return room


@inlined
def indices_of(cell: int, shape: Ints) -> tuple[int, int, int]:
    """The indices (x, y, z) of a cell of the flat grid."""
    row = signed(u(cell) // u(shape[2]))
    x = signed(u(row) // u(shape[1]))
    return x, row - x * shape[1], cell - row * shape[2]


@compiled
def relabel(grid: Store, counts: Ints, moves: Array) -> tuple[Ints, Array]:
    """Apply the `moves`, rows of (cell, new phase, old phase), to the labels and `counts` (phase,).

    The moves must be in order of cell, since diffusion needs the runs in that order. Each moved
    cell's *strip*, the LANES cells along z that are stored with it, is marked STALE, so that the
    next scan for cells that may change phase looks at it. Returns the `groups` and `table` of the
    `Runs` whose signed heat brings the windows up to date. Rows outside the groups are not set.
    """
    # Each move needs at most one row in the window of each of its two phases.
    groups = np.zeros((len(counts), 2), np.int64)
    for move in range(len(moves)):
        groups[moves[move, 1], 1] += 1
        groups[moves[move, 2], 1] += 1
    runs = Runs(groups, np.empty((_reserve_rows(groups), 5), np.int32))
    for move in range(len(moves)):
        x, y, z = indices_of(moves[move, 0], grid.shape)
        grid.labels[moves[move, 0]] = moves[move, 1]
        # A block is STRIPS strips along x. It has LANES marks, which begin with one for each strip.
        block = block_index(grid.blocks, x // STRIPS, y, z // LANES)
        grid.marks[block * LANES + x % STRIPS] = STALE
        for side in range(2):
            # The new phase gains the cell and the old one loses it. Window 0 does the opposite of
            # the exterior.
            phase, change = moves[move, 1 + side], 1 - 2 * side
            counts[phase] += change
            _add_run(runs, phase, x, y, z, 1, change if phase else -change)
    return runs.groups, runs.table
