"""Pick out the strips that a scan must look at: those that may be in the band, or hold the floor.

A scan leaves two marks on each strip that it looks at: the least lead of a cell's own phase over
its rivals, and the lowest bid of a cell's own phase. Neither can have fallen since by more than

    the wear of its block + the swing (for the lead) or the rise (for the bid) of its tile

Wear adds up the changes of heat, swing the spans of the changes of price among a tile's windows,
and rise the largest of those changes. All three are running totals, and a mark includes their
values when it was made. What a scan finds does not depend on the marks, so they are not saved.

The strips wait in a short queue while their fields are fetched from memory.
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
    blocks: Ints  # (block, 7)
    windows: Ints  # that cover each block, in ascending order from window 0
    places: Ints  # of the block in the pool, for each of those
    near: Ints  # (window, 4), for `_windows_near`


@inlined
def drift(
    grid: Store, tile: int, changes: Floats, fall: float, rise: float, drifts: Floats
) -> None:
    """Add to a tile's totals. `fall` and `rise` span the changes of phases that bid everywhere.

    A phase that stays priced out has a change of FAR, which is not counted.
    """
    for k in range(u(grid.tile_ends[tile]), u(grid.tile_ends[tile + 1])):
        change = changes[u(grid.tile_windows[k])]
        fall, rise = min(fall, change), max(rise, change if change < FAR else rise)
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
    """Add the tile's blocks that have a mark below `lead` or `bid`, with their wear.

    `corner` is its first block. Returns the new number in the queue.
    """
    (left, top, z), blocks, entries = corner, grid.blocks, queue.blocks
    limits = where_equal(smaller(numbers(), STRIPS), STRIPS, bid + SLACK, lead + SLACK)
    for y in range(top, min(top + TILE_Y, blocks[1])):
        nearby = -1
        for x in range(left, min(left + TILE_X, blocks[0])):
            block = block_index(blocks, x, y, z)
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
                row, due = first_bit(due), due & due - 1
                cell = ((x * STRIPS + row) * grid.shape[1] + y) * grid.shape[2] + z * LANES
                prefetch(grid.labels, cell)
                for k in range(u(begin), u(end)):
                    prefetch(grid.pool, queue.places[k] + row * LANES)
    return queued


@inlined
def _windows_near(grid: Store, tile: int, y: int, z: int, near: Ints) -> int:
    """List the tile's windows that have this y: number, place in the pool, and stretch of x."""
    box, count = grid.boxes, 0
    for entry in range(u(grid.tile_ends[tile]), u(grid.tile_ends[tile + 1])):
        w, at = u(grid.tile_windows[entry]), u(count)
        j = wrapped(y - box[w, FIRST + 1], grid.blocks[1])
        k = wrapped(z - box[w, FIRST + 2], grid.blocks[2])
        near[at, 0], near[at, 2], near[at, 3] = w, box[w, FIRST], box[w, COUNT]
        near[at, 1] = box[w, OFFSET] + (k * box[w, COUNT + 1] + j) * box[w, COUNT] * BLOCK
        count += j < box[w, COUNT + 1]
    return count


@inlined
def _windows_on(x: int, block: int, period: int, nearby: int, queue: Queue, end: int) -> int:
    """Add the windows that have this block to the queue's lists. Returns their new end."""
    queue.windows[u(end)], queue.places[u(end)], near = 0, block * BLOCK, queue.near
    end += 1
    for k in range(u(nearby)):
        i = x - near[k, 2]
        i += period if i < 0 else 0
        queue.windows[u(end)], queue.places[u(end)] = near[k, 0], near[k, 1] + i * BLOCK
        end += i < near[k, 3]
    return end
