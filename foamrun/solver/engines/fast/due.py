"""Pick out the strips that are *due*: those that the fast engine's next scan must look at.

A scan (`band.py`) seeks the cells where a rival phase bids nearly as much as the cell's own phase,
and the lowest winning bid. A *bid* is a phase's score at a cell less the phase's price.

A scan leaves two *marks* on each strip that it looks at: the least lead of a cell's own phase over
its rivals, and the lowest bid of a cell's own phase. Neither can have fallen since by more than

    the wear of its block + the swing (for the lead) or the rise (for the bid) of its tile

*Wear* adds up the changes of heat, *swing* the spans of the changes of price among a tile's
windows, and *rise* the largest of those changes. All three are running totals, and a mark includes
their values when it was made. What a scan finds does not depend on the marks, so they are not
saved.

- A *strip* is 8 cells along z, held in one vector of `LANES` floats. A *block* is 4 strips side by
  side along x, and a *tile* is 8 × 4 × 1 blocks. A planar grid has a single y (`blocks.py`).
- A *window* is the box round one bubble in which its diffused indicator, or heat, is kept. Window 0
  spans the grid.
- The `Store`, always called `grid`, holds the labels and the *pool*, one flat array with the blocks
  of every window. A row of its `boxes` has a window's FIRST block and its COUNT of blocks on each
  axis, and its OFFSET in the pool.

The due blocks wait in a short queue while their heat is prefetched. `u` casts an index to unsigned,
for speed.
"""

from typing import NamedTuple

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import inlined, u
from foamrun.model.compiling.lanes import (
    LANES,
    at_most,
    first_bit,
    load,
    numbers,
    prefetch,
    smaller,
    where_equal,
)
from foamrun.solver.engines.fast.blocks import (
    BLOCK,
    COUNT,
    FIRST,
    OFFSET,
    STRIPS,
    TILE_X,
    TILE_Y,
    Store,
    block_index,
    wrapped,
)
from foamrun.solver.engines.fast.scores import FAR

SWING, RISE = range(2)  # the columns of `drifts`
SLACK = 1e-9  # more than the rounding of the running totals

# A block in the queue: where it is, a bit for each strip that is due, and its stretch of the lists.
X, Y, Z, TILE, DUE, BEGIN, END = range(7)


class Queue(NamedTuple):
    """The blocks that have due strips. Each has a stretch BEGIN:END of `windows` and `places`."""

    blocks: Ints  # (block, 7)
    windows: Ints  # the windows that cover each block, in ascending order from window 0
    places: Ints  # for each of those windows, where the block begins in the pool
    near: Ints  # (window, 4), for `_windows_near`


@inlined
def drift(
    grid: Store, tile: int, changes: Floats, fall: float, rise: float, drifts: Floats
) -> None:
    """Add the latest `changes` of price (phase,) to one tile's swing and rise in `drifts`.

    The changes that count are those of the tile's windows, and those of the phases that bid
    everywhere, whose least is `fall` and whose greatest is `rise`. A phase that is to have no
    cells, both now and at the last scan, has a change of FAR, which is not counted.
    """
    # This range of `tile_windows` lists the bubbles whose windows meet the tile.
    for k in range(u(grid.tile_ends[tile]), u(grid.tile_ends[tile + 1])):
        change = changes[u(grid.tile_windows[k])]
        fall, rise = min(fall, change), max(rise, change if change < FAR else rise)
    # This fails only if no change has been counted.
    if fall <= rise:
        drifts[tile, SWING] += rise - fall
        drifts[tile, RISE] += rise


@inlined
def enqueue(
    grid: Store,
    tile: int,
    corner: tuple[int, int, int],
    lead: float,
    bid: float,
    queue: Queue,
    queued: int,
) -> int:
    """Append the tile's blocks that have a due strip to the queue, and prefetch those strips.

    A strip is due if its first mark is at most `lead`, or its second at most `bid`, once the
    block's wear is added to both limits. `corner` is the tile's first block, and `queued` the
    number of blocks in the queue. Returns the new number.
    """
    (left, top, z), blocks, entries = corner, grid.blocks, queue.blocks
    # A block's marks are one vector: its four strips' leads, and then their four bids. So lanes 0
    # to 3 get the limit for a lead, and lanes 4 to 7 that for a bid.
    limits = where_equal(smaller(numbers(), STRIPS), STRIPS, bid + SLACK, lead + SLACK)
    for y in range(top, min(top + TILE_Y, blocks[1])):
        # The windows near this row of blocks are listed only when one of its blocks is due.
        nearby = -1
        for x in range(left, min(left + TILE_X, blocks[0])):
            block = block_index(blocks, x, y, z)
            # `at_most` sets a bit for each mark that is within its limit. The upper four bits are
            # then folded onto the lower four, to leave one for each strip.
            due = at_most(load(grid.marks, block * LANES), limits + grid.wear[u(block)])
            due = (due | due >> STRIPS) & (1 << STRIPS) - 1
            if not due:
                continue
            if nearby < 0:
                nearby = _windows_near(grid, tile, y, z, queue.near)
            begin, at = entries[u(queued - 1), END] if queued else 0, u(queued)
            end = _windows_on(x, block, blocks[0], nearby, queue, begin)
            entries[at, X], entries[at, Y], entries[at, Z], entries[at, TILE] = x, y, z, tile
            entries[at, DUE], entries[at, BEGIN], entries[at, END] = due, begin, end
            queued += 1
            while due:
                # Take the lowest set bit, and clear it.
                row, due = first_bit(due), due & due - 1
                cell = ((x * STRIPS + row) * grid.shape[1] + y) * grid.shape[2] + z * LANES
                prefetch(grid.labels, cell)
                for k in range(u(begin), u(end)):
                    prefetch(grid.pool, queue.places[k] + row * LANES)
    return queued


@inlined
def _windows_near(grid: Store, tile: int, y: int, z: int, near: Ints) -> int:
    """List in `near` the tile's windows that cover the row of blocks (y, z). Returns their number.

    A row of `near` has the window, the place in the pool of its first block in that row, the x of
    that block, and its number of blocks along x.
    """
    box, count = grid.boxes, 0
    for entry in range(u(grid.tile_ends[tile]), u(grid.tile_ends[tile + 1])):
        w, at = u(grid.tile_windows[entry]), u(count)
        # The row's y and z, counted from the window's first block, modulo the grid's blocks. The
        # pool has x fastest.
        j = wrapped(y - box[w, FIRST + 1], grid.blocks[1])
        k = wrapped(z - box[w, FIRST + 2], grid.blocks[2])
        near[at, 0], near[at, 2], near[at, 3] = w, box[w, FIRST], box[w, COUNT]
        near[at, 1] = box[w, OFFSET] + (k * box[w, COUNT + 1] + j) * box[w, COUNT] * BLOCK
        # The entry is kept only if the window covers this y. A tile has one z, so z needs no test.
        count += j < box[w, COUNT + 1]
    return count


@inlined
def _windows_on(x: int, block: int, period: int, nearby: int, queue: Queue, end: int) -> int:
    """Append a block's windows, and its place in the pool for each, to the queue's lists at `end`.

    They are window 0, and those of the first `nearby` rows of `queue.near` that include the block's
    `x`. `block` is its flat index, and `period` the number of blocks along x. Returns the lists'
    new end.

    The entry at that new end may have been written too. It needs no extra room, since the lists
    allow each block all of its tile's windows, and at least one of those was then left out.
    """
    # Window 0 begins the pool, and has the grid's blocks in flat order, each of BLOCK cells.
    queue.windows[u(end)], queue.places[u(end)], near = 0, block * BLOCK, queue.near
    end += 1
    for k in range(u(nearby)):
        # The columns of `near` are the window, its place, its first x and its number of blocks.
        i = x - near[k, 2]
        i += period if i < 0 else 0
        queue.windows[u(end)], queue.places[u(end)] = near[k, 0], near[k, 1] + i * BLOCK
        # The entry is overwritten by the next unless the window covers this x.
        end += i < near[k, 3]
    return end
