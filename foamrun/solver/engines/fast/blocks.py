"""How the fast engine's fields lie in memory.

A bubble's *field*, or *heat*, is its indicator convolved with a Gaussian. It is kept only in the
bubble's *window*, a box of cells round it. Window 0 spans the grid, and has the heat of all
bubbles. All windows lie in one flat array, the *pool*.

The grid always has axes x, y and z; a planar one has a single y. It is cut into blocks, and a
window is stored as the box of whole blocks that covers it, x fastest and z slowest:

    strip   1 × 1 × 8 cells      one vector
    block   4 × 1 × 8 cells      what diffusion sums in registers
    tile    8 × 4 × 1 blocks     has a list of the windows that meet it

The last block on an axis may overhang the grid. A box may wrap, from the last block to the first.
An argument `blocks` (3,) is the number of blocks along each axis of the grid.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined, u
from foamrun.model.compiling.lanes import LANES, copies, load, store

STRIPS = 4  # in a block
BLOCK = STRIPS * LANES  # cells in a block
BLOCK_SHAPE = STRIPS, 1, LANES
TILE_X, TILE_Y = 8, 4  # blocks along each side of a tile

# The columns of `Store.boxes`: a window's first block (three columns), its number of blocks (three
# columns), and where it begins in the pool.
FIRST, COUNT, OFFSET = 0, 3, 6
ABSENT = -1e200  # the heat of a cell that is in a window's blocks but not in the window
STALE = -1e200  # a mark that makes the next scan look at its strip


class Store(NamedTuple):
    """The labels and all the fields, in the form that compiled code takes."""

    shape: Ints  # (3,) in cells
    blocks: Ints  # (3,) the same in blocks
    labels: Array  # flat, 32-bit, with a strip to spare at the end
    pool: Floats  # every window's heat; window 0 comes first, and spans the grid
    mass: Floats  # the heat of the whole domain: laid out as window 0, or one strip if unwalled
    boxes: Ints  # (window, 7)
    tile_ends: Ints  # tile t has the windows `tile_windows[tile_ends[t] : tile_ends[t + 1]]`
    tile_windows: Array  # in ascending order, without window 0
    wear: Floats  # per block, a running total of the most that heat has changed any bid there
    # (block × 8): each strip's least lead and lowest bid when last scanned (`due.py`)
    marks: Floats
    narrow_pool: Floats  # as `pool`, for the second kernel that mobilities need; or else empty
    narrow_mass: Floats  # as `mass`, for that second kernel


@inlined
def block_index(blocks: Ints, x: int, y: int, z: int) -> int:
    """The flat index of the grid's block (x, y, z). The coordinates count blocks, not cells."""
    return int((z * blocks[1] + y) * blocks[0] + x)


@inlined
def tile_index(blocks: Ints, x: int, y: int, z: int) -> int:
    """The flat index of the tile that holds the block (x, y, z)."""
    across, deep = (blocks[0] + TILE_X - 1) // TILE_X, (blocks[1] + TILE_Y - 1) // TILE_Y
    return int((z * deep + y // TILE_Y) * across + x // TILE_X)


@inlined
def wrapped(index: int, period: int) -> int:
    """`index` modulo `period`, if it is at most one period out."""
    return index + (period if index < 0 else -period if index >= period else 0)


@inlined
def place_of(grid: Store, w: int, x: int, y: int, z: int) -> int:
    """The index in a pool of window w's heat at the cell (x, y, z), or -1 outside its blocks."""
    box, blocks = grid.boxes, grid.blocks
    i = wrapped(x // STRIPS - box[w, FIRST], blocks[0])
    j = wrapped(y - box[w, FIRST + 1], blocks[1])
    k = wrapped(z // LANES - box[w, FIRST + 2], blocks[2])
    if i >= box[w, COUNT] or j >= box[w, COUNT + 1] or k >= box[w, COUNT + 2]:
        return -1
    # (i, j, k) is the block within the window. Within a block, z is fastest.
    block = (k * box[w, COUNT + 1] + j) * box[w, COUNT] + i
    return int(box[w, OFFSET] + block * BLOCK + x % STRIPS * LANES + z % LANES)


@compiled
def clear_windows(grid: Store, chosen: Ints, starts: Ints, lengths: Ints) -> None:
    """Set the `chosen` windows' heat to zero, and to ABSENT in the rest of their blocks.

    `starts` and `lengths` (window, 3) are the windows' boxes of cells. Their blocks are marked
    STALE.
    """
    box, blocks, shape, strip = grid.boxes, grid.blocks, grid.shape, np.empty(LANES)
    for w in chosen:
        at = box[w, OFFSET]
        for k in range(box[w, COUNT + 2]):
            z = wrapped(box[w, FIRST + 2] + k, blocks[2])
            # `strip` is the pattern along z. A block is one cell thick in y, which needs no test.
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
    """List the windows that meet each tile, by a counting sort: one pass counts, and one fills.

    `ends` (tile + 1,), which must begin as zeros, and `windows` are filled in place. They become a
    store's `tile_ends` and `tile_windows`.
    """
    # The counts are summed to give the end of each tile's range. Filling counts down from there,
    # which leaves each range's beginning in `ends`, and the windows in ascending order.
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
    """Along one axis, the tiles that `count` blocks from the block `first` meet, which may wrap.

    The axis has `period` blocks, and a tile has `size`. Returns the first tile met, the number met,
    and the number of tiles along the axis. It needs 0 ≤ `first` < `period` and `count` ≤ `period`.
    A `count` of 0 meets no tiles.
    """
    tiles, last = (period + size - 1) // size, first + count - 1
    # One past the last tile. After a wrap, the tiles are counted on from the end of the axis.
    end = last // size + 1 if last < period else tiles + (last - period) // size + 1
    return first // size, min(end - first // size, tiles) if count else 0, tiles


def covering_blocks(starts: Ints, lengths: Ints, shape: Ints, blocks: Ints) -> tuple[Ints, Ints]:
    """The first block and the number of blocks (box, 3) that cover each box of cells.

    The boxes have `starts` and `lengths` (box, 3), and may wrap round a grid of this `shape`. An
    empty box has no blocks. It needs 0 ≤ `starts` < `shape` and `lengths` ≤ `shape`.
    """
    first, last = starts // BLOCK_SHAPE, starts + lengths - 1
    # One past the last block. After a wrap, the blocks are counted on from the end of the axis.
    end = np.where(last < shape, last // BLOCK_SHAPE, blocks + (last - shape) // BLOCK_SHAPE) + 1
    return first, np.minimum(end - first, blocks) * lengths.all(axis=1, keepdims=True)


def aligned_empty(length: int) -> Floats:
    """An uninitialised array that starts on a cache line.

    It is made by NumPy, which unlike numba asks for huge pages.
    """
    padded = np.empty(length + LANES)
    # The number of 8-byte floats from the array's address to the next multiple of 64 bytes.
    skip = -padded.ctypes.data // 8 % LANES
    return padded[skip : skip + length]
