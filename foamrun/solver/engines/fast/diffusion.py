"""Add the heat of some cells to the windows that hold the fast engine's fields.

The Gaussian is applied in three separable passes, along z, y and x, which visit only the rows and
planes with a source in reach. For a few cells that costs what stamping the kernel would, and for
many what recomputing the window would. The passes take one strip of z at a time, and the last two
sum a whole block in registers, so each block of a window is read and written once.

- A phase's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ = √(2τ),
  where τ is the flow's time step. A phase's *bid* for a cell is a score made from the heats there,
  less that phase's price, and the highest bid wins the cell.
- A *window* is the box round one bubble in which that bubble's heat is kept. Window 0 spans the
  grid, and holds the heat of all bubbles together (`windows.py`).
- A *strip* is 8 cells along z, held in one vector of `LANES` floats. A *block* is 4 strips side by
  side along x, and a *tile* is 8 × 4 × 1 blocks. A planar grid has a single y (`blocks.py`).
- The `Store`, always called `grid`, holds the labels and the *pool*, one flat array with the blocks
  of every window. A row of its `boxes` has a window's FIRST block and its COUNT of blocks on each
  axis, and its OFFSET in the pool.
- A *run* is a stretch of cells along z: a row (X, Y, Z, LENGTH, SIGN) of `Runs.table`.
  `Runs.groups[w]` is the range of the rows that are window w's sources of heat (`runs.py`). SIGN is
  1 to add a run's heat, and -1 to take it away.
- A *tap* is the kernel's weight at one offset along one axis (`taps.py`). In `Passes`, offset d is
  at the index `centre` + d, `sums_y` and `sums_z` add up the taps before each offset, and `reach`
  and `wraps` are those of x. The taps along y and z already include any periodic images.
- A *line* is one strip of heat after the pass along z. A *sheet* is four such strips, at
  consecutive y, after the pass along y.
- A block's *wear* is a running bound on how much its changes of heat have moved any phase's bid. It
  tells the next scan which blocks to look at again (`due.py`).

`u` casts an index to unsigned, for speed.
"""

from typing import Any, NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats
from foamrun.model.compiling.compiled import compiled, inlined, u
from foamrun.model.compiling.lanes import (
    LANES,
    copies,
    greatest,
    larger,
    load,
    magnitude,
    multiply_add,
    prefetch,
    store,
)
from foamrun.solver.engines.fast.blocks import (
    BLOCK,
    COUNT,
    FIRST,
    OFFSET,
    STRIPS,
    Store,
    block_index,
    wrapped,
)
from foamrun.solver.engines.fast.runs import LENGTH, SIGN, Runs, X, Y, Z
from foamrun.solver.engines.fast.taps import Passes

COPIES = 4  # the most periodic copies of a run, along x, that can reach one window


class Scratch(NamedTuple):
    """Working arrays for the passes, which one thread reuses from window to window."""

    sources: Array  # (source, 5): runs, with x counted on past the period as the window's is
    rows_x: Array  # the x of each line
    rows_y: Array  # the y of each line
    lines: Floats  # a strip for each row with a source, after the pass along z
    planes: Array  # the x of each sheet
    sheets: Floats  # strips at four y for each plane with a source, after the pass along y


@compiled
def diffuse(part: int, parts: int, grid: Store, runs: Runs, passes: Passes, gains: Floats) -> None:
    """Add to each window, in place, the heat of its runs times their signs.

    Each block's wear grows by `gains[window]` times its largest change of heat. A call does only
    the slab of z that is number `part` of `parts`, so threads can do all the parts at once.
    A gain is the most by which a unit of the window's heat can change a bid. Each window's runs
    must be in order of x and then of y.
    """
    most, box, blocks = 0, grid.boxes, grid.blocks
    for w in range(len(runs.groups)):
        most = max(most, COPIES * (runs.groups[w, 1] - runs.groups[w, 0]))
    planes = min(most, COPIES * grid.shape[0])
    scratch = Scratch(
        np.empty((most, 5), np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most * LANES),
        np.empty(planes, np.int32),
        np.empty(planes * BLOCK),
    )
    low, high = blocks[2] * part // parts, blocks[2] * (part + 1) // parts
    for w in range(len(runs.groups)):
        if runs.groups[w, 0] == runs.groups[w, 1]:
            continue
        sources = _sources_in_reach(grid, w, runs, passes, scratch.sources)
        # k and j count the window's blocks along z and y, and z and y are the grid's own blocks.
        for k in range(box[w, COUNT + 2]):
            z = wrapped(box[w, FIRST + 2] + k, blocks[2])
            if not low <= z < high:
                continue
            rows = _along_z(z * LANES, sources, passes, scratch)
            for j in range(0, box[w, COUNT + 1] if rows else 0, STRIPS):
                y = wrapped(box[w, FIRST + 1] + j, blocks[1])
                count = rows if passes.planar else _along_y(y, rows, passes, scratch)
                if count:
                    _along_x(grid, w, j, k, count, passes, scratch, gains[w])


@inlined
def _unwrapped_x(grid: Store, block: int) -> int:
    """The x, in cells, at which a block begins. A block past the last is one period further on."""
    # The last block may overhang the grid, so a period need not be a whole number of blocks.
    beyond = block >= grid.blocks[0]
    return int(block * STRIPS + beyond * (grid.shape[0] - grid.blocks[0] * STRIPS))


@inlined
def _sources_in_reach(grid: Store, w: int, runs: Runs, passes: Passes, sources: Array) -> int:
    """Fill `sources` with window w's runs, and their periodic copies, that reach it along x.

    They are in ascending order of x. Returns their number.
    """
    first, count, table = grid.boxes[w, FIRST], 0, runs.table
    low = first * STRIPS - passes.reach
    high = _unwrapped_x(grid, first + grid.boxes[w, COUNT] - 1) + STRIPS + passes.reach
    begin, end = runs.groups[w, 0], runs.groups[w, 1]
    for copy in range(COPIES if passes.wraps else 1):
        # The shifts are -1 to 2 periods, since the window may itself run into the next period.
        shift = (copy - 1) * grid.shape[0] if passes.wraps else 0
        if table[begin, X] + shift < high and table[end - 1, X] + shift >= low:
            for run in range(u(begin), u(end)):
                for column in range(5):
                    sources[u(count), column] = table[run, column]
                # The row is overwritten by the next unless it is within reach.
                sources[u(count), X] += shift
                count += low <= table[run, X] + shift < high
    return count


@inlined
def _along_z(z: int, count: int, passes: Passes, scratch: Scratch) -> int:
    """Convolve the first `count` sources along z, onto the strip that begins at the cell z.

    Fills `lines`, `rows_x` and `rows_y` of the scratch, with one line for each (x, y) that has a
    source in reach. Returns the number of lines.
    """
    sources, sums, rows = scratch.sources, passes.sums_z, 0
    line, last_x, last_y = copies(0.0), 0, -1
    for run in range(u(count)):
        # The heat of a run is a difference of two running sums of the taps.
        near = passes.centre + z - sources[run, Z] + 1
        far = near - sources[run, LENGTH]
        # The sums differ only if some tap joins the run to the strip.
        if sums[u(near + LANES - 1)] > sums[u(far)]:
            # Runs of one row (x, y) are consecutive, and are added into the same line.
            same = (sources[run, X] == last_x) & (sources[run, Y] == last_y)
            last_x, last_y, rows = sources[run, X], sources[run, Y], rows + 1 - same
            heat = load(sums, near) - load(sums, far)
            line = multiply_add(sources[run, SIGN], heat, line if same else copies(0.0))
            store(scratch.lines, (rows - 1) * LANES, line)
            scratch.rows_x[u(rows - 1)], scratch.rows_y[u(rows - 1)] = last_x, last_y
    return rows


@inlined
def _along_y(y: int, rows: int, passes: Passes, scratch: Scratch) -> int:
    """Convolve the first `rows` lines along y, onto y and the next three values of y.

    Fills `sheets` and `planes` of the scratch, with one sheet for each x that has a line in reach.
    Returns the number of sheets.
    """
    taps, sheets, last_x = passes.taps_y, 0, -(2**40)
    # The four strips of the present sheet. Lines of one x are consecutive, and share a sheet.
    a = b = c = d = copies(0.0)
    for row in range(rows):
        tap = passes.centre + y - scratch.rows_y[u(row)]
        # The sums differ only if one of the four taps is not zero.
        if passes.sums_y[u(tap + STRIPS)] > passes.sums_y[u(tap)]:
            if scratch.rows_x[u(row)] != last_x:
                last_x = scratch.planes[u(sheets)] = scratch.rows_x[u(row)]
                a = b = c = d = copies(0.0)
                sheets += 1
            a, b, c, d = _accumulate(taps, tap, load(scratch.lines, row * LANES), a, b, c, d)
            at = (sheets - 1) * BLOCK
            store(scratch.sheets, at, a)
            store(scratch.sheets, at + LANES, b)
            store(scratch.sheets, at + 2 * LANES, c)
            store(scratch.sheets, at + 3 * LANES, d)
    return sheets


@inlined
def _along_x(
    grid: Store, w: int, j: int, k: int, sheets: int, passes: Passes, scratch: Scratch, gain: float
) -> None:
    """Add the sheets to window w's blocks at its k-th z, and at its j-th y and the next three.

    This is the last pass of the separable convolution: field[x] += Σ taps[x - plane] × sheet. The
    sheets are in order of their planes, so those within reach of a block are a sliding range, from
    `low` to `high`. Each block's wear grows by `gain` times its largest change.
    """
    box, blocks, pool = grid.boxes, grid.blocks, grid.pool
    planes, heats, stride = scratch.planes, scratch.sheets, BLOCK
    if passes.planar:  # there is no pass along y, so the lines are the sheets
        planes, heats, stride = scratch.rows_x, scratch.lines, LANES
    first, across, deep = box[w, FIRST], box[w, COUNT], box[w, COUNT + 1]
    z = wrapped(box[w, FIRST + 2] + k, blocks[2])
    for layer in range(min(STRIPS, deep - j)):
        y = wrapped(box[w, FIRST + 1] + j + layer, blocks[1])
        # `base` is where this row of blocks begins in the pool, which has x fastest and z slowest.
        base, low, high = box[w, OFFSET] + (k * deep + j + layer) * across * BLOCK, 0, 0
        for i in range(across):
            x = _unwrapped_x(grid, first + i)
            while high < sheets and planes[u(high)] < x + STRIPS + passes.reach:
                high += 1
            while low < high and planes[u(low)] < x - passes.reach:
                low += 1
            if low == high:
                continue
            at = base + i * BLOCK
            # Ask early for the block that is eight further on.
            for strip in range(STRIPS):
                prefetch(pool, at + 8 * BLOCK + strip * LANES)
            # The changes of the block's four strips, at consecutive x.
            a = b = c = d = copies(0.0)
            for sheet in range(low, high):
                line = load(heats, sheet * stride + layer * LANES)
                tap = passes.centre + x - planes[u(sheet)]
                a, b, c, d = _accumulate(passes.taps_x, tap, line, a, b, c, d)
            store(pool, at, load(pool, at) + a)
            store(pool, at + LANES, load(pool, at + LANES) + b)
            store(pool, at + 2 * LANES, load(pool, at + 2 * LANES) + c)
            store(pool, at + 3 * LANES, load(pool, at + 3 * LANES) + d)
            change = larger(larger(magnitude(a), magnitude(b)), larger(magnitude(c), magnitude(d)))
            block = block_index(blocks, wrapped(first + i, blocks[0]), y, z)
            grid.wear[u(block)] += gain * greatest(change)


@inlined
def _accumulate(
    taps: Floats, tap: int, line: Any, a: Any, b: Any, c: Any, d: Any
) -> tuple[Any, Any, Any, Any]:
    """Add `line`, times each of the four taps from `tap` on, to the strips a, b, c and d."""
    return (
        multiply_add(taps[u(tap)], line, a),
        multiply_add(taps[u(tap + 1)], line, b),
        multiply_add(taps[u(tap + 2)], line, c),
        multiply_add(taps[u(tap + 3)], line, d),
    )
