"""How the fields lie in memory.

The grid always has axes x, y and z; a planar one has a single y. It is cut into blocks, and a
window is stored as the box of whole blocks that covers it, x fastest and z slowest:

    strip   1 × 1 × 8 cells      one vector
    block   4 × 1 × 8 cells      what diffusion sums in registers
    tile    8 × 4 × 1 blocks     has a list of the windows that meet it

The last block on an axis may overhang the grid. A box may wrap, from the last block to the first.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined, u
from foamrun.model.compiling.lanes import LANES, copies, load, store

STRIPS = 4  # in a block
BLOCK = STRIPS * LANES
BLOCK_SHAPE = STRIPS, 1, LANES
TILE_X, TILE_Y = 8, 4

FIRST, COUNT, OFFSET = 0, 3, 6  # in a row of `boxes`; the first two have a column for each axis
ABSENT = -1e200  # the heat of a cell that is in a window's blocks but not in the window
STALE = -1e200  # a mark that sends the next scan to its strip


class Store(NamedTuple):
    shape: Ints  # (3,) in cells
    blocks: Ints  # (3,) the same in blocks
    labels: Array  # flat, 32-bit, with a strip to spare at the end
    pool: Floats  # every window's heat; window 0 comes first, and spans the grid
    mass: Floats  # the heat of the whole domain: laid out as window 0, or one strip if unwalled
    boxes: Ints  # (window, 7)
    tile_ends: Ints  # tile t has the windows `tile_windows[tile_ends[t] : tile_ends[t + 1]]`
    tile_windows: Array  # in ascending order, without window 0
    wear: Floats  # per block, a running total of the most that heat has changed any bid there
    marks: Floats  # (block × 8): what `band` remembers of each strip
    narrow_pool: Floats  # as `pool`, for the second kernel that mobilities need; or else empty
    narrow_mass: Floats


@inlined
def block_index(blocks: Ints, x: int, y: int, z: int) -> int:
    """Of the block at these places, among all the grid's."""
    return int((z * blocks[1] + y) * blocks[0] + x)


@inlined
def tile_index(blocks: Ints, x: int, y: int, z: int) -> int:
    """Of the tile with the block at these places."""
    across, deep = (blocks[0] + TILE_X - 1) // TILE_X, (blocks[1] + TILE_Y - 1) // TILE_Y
    return int((z * deep + y // TILE_Y) * across + x // TILE_X)


@inlined
def wrapped(index: int, period: int) -> int:
    """`index` modulo `period`, if it is at most one period out."""
    return index + (period if index < 0 else -period if index >= period else 0)


@inlined
def place_of(grid: Store, w: int, x: int, y: int, z: int) -> int:
    """Where a pool has window w's field at a cell, or -1 if its blocks do not reach there."""
    box, blocks = grid.boxes, grid.blocks
    i = wrapped(x // STRIPS - box[w, FIRST], blocks[0])
    j = wrapped(y - box[w, FIRST + 1], blocks[1])
    k = wrapped(z // LANES - box[w, FIRST + 2], blocks[2])
    if i >= box[w, COUNT] or j >= box[w, COUNT + 1] or k >= box[w, COUNT + 2]:
        return -1
    block = (k * box[w, COUNT + 1] + j) * box[w, COUNT] + i
    return int(box[w, OFFSET] + block * BLOCK + x % STRIPS * LANES + z % LANES)


@compiled
def clear_windows(grid: Store, chosen: Ints, starts: Ints, lengths: Ints) -> None:
    """Make these windows' fields zero, and ABSENT in the rest of their blocks."""
    box, blocks, shape, strip = grid.boxes, grid.blocks, grid.shape, np.empty(LANES)
    for w in chosen:
        at = box[w, OFFSET]
        for k in range(box[w, COUNT + 2]):
            z = wrapped(box[w, FIRST + 2] + k, blocks[2])
            for lane in range(LANES):
                inside = wrapped(z * LANES + lane - starts[w, 2], shape[2]) < lengths[w, 2]
                strip[lane] = 0.0 if inside else ABSENT
            for j in range(box[w, COUNT + 1]):
                y = wrapped(box[w, FIRST + 1] + j, blocks[1])
                for i in range(box[w, COUNT]):
                    x = wrapped(box[w, FIRST] + i, blocks[0])
                    store(grid.marks, block_index(blocks, x, y, z) * LANES, copies(STALE))
                    for row in range(x * STRIPS, (x + 1) * STRIPS):
                        inside = wrapped(row - starts[w, 0], shape[0]) < lengths[w, 0]
                        store(grid.pool, at, load(strip, 0) if inside else copies(ABSENT))
                        at += LANES


@compiled
def list_windows(boxes: Ints, blocks: Ints, ends: Ints, windows: Array) -> None:
    """Fill a store's `tile_ends`, which must be zero, and its `tile_windows`."""
    for filling in range(2):
        for w in range(len(boxes) - 1, 0, -1):
            first_x, count_x, tiles_x = _tiles(boxes[w, FIRST], boxes[w, COUNT], blocks[0], TILE_X)
            first_y, count_y, tiles_y = _tiles(
                boxes[w, FIRST + 1], boxes[w, COUNT + 1], blocks[1], TILE_Y
            )
            for k in range(boxes[w, COUNT + 2]):
                z = wrapped(boxes[w, FIRST + 2] + k, blocks[2])
                for j in range(count_y):
                    row = (z * tiles_y + wrapped(first_y + j, tiles_y)) * tiles_x
                    for i in range(count_x):
                        tile = u(row + wrapped(first_x + i, tiles_x))
                        ends[tile] += 1 - 2 * filling
                        if filling:
                            windows[u(ends[tile])] = w
        for t in range(1, 0 if filling else len(ends)):
            ends[t] += ends[t - 1]


@inlined
def _tiles(first: int, count: int, period: int, size: int) -> tuple[int, int, int]:
    """The first and the number of the tiles that a stretch of blocks meets, and how many exist."""
    tiles, last = (period + size - 1) // size, first + count - 1
    end = last // size + 1 if last < period else tiles + (last - period) // size + 1
    return first // size, min(end - first // size, tiles) if count else 0, tiles


def covering_blocks(starts: Ints, lengths: Ints, shape: Ints, blocks: Ints) -> tuple[Ints, Ints]:
    """The first block and the number of blocks, on each axis, of boxes of cells."""
    first, last = starts // BLOCK_SHAPE, starts + lengths - 1
    end = np.where(last < shape, last // BLOCK_SHAPE, blocks + (last - shape) // BLOCK_SHAPE) + 1
    return first, np.minimum(end - first, blocks) * lengths.all(axis=1, keepdims=True)


def aligned_empty(length: int) -> Floats:
    """Starts on a cache line. It is from NumPy, which unlike numba asks for huge pages."""
    padded = np.empty(length + LANES)
    skip = -padded.ctypes.data // 8 % LANES
    return padded[skip : skip + length]
