"""Scan the grid for the *band*: the cells whose own phase does not lead every rival by more than δ.

While the prices' changes span no more than δ, no other cell can change phase, so the fast engine
solves its assignment on the band alone. δ is one number for the whole foam, so the band of a large
foam narrows only when its last swaps are over.

- A phase's *score* at a cell is minus the cost of giving it that cell. Its *bid* is its score less
  its *price*, the dual variable that holds it to its number of cells. A cell's *lead* is its own
  phase's bid less the best rival's.
- An *option* is a row (cell, phase, score), for a phase that bids within δ of the best in a cell of
  the band. Its score is a whole number (`assignment/prices.py`).
- The *floor* is the lowest winning bid on the grid.
- A *strip* is 8 cells along z, held in one vector of `LANES` floats. A *block* is 4 strips side by
  side along x, and a *tile* is 8 × 4 × 1 blocks. A planar grid has a single y (`blocks.py`).
- A *window* is the box round one bubble in which its diffused indicator, or heat, is kept.
- A strip's *marks* record its least lead and its lowest own bid. With the running totals *wear*,
  *swing* and *rise*, they let a scan skip the strips that cannot matter (`due.py`).

`grid` is always the `Store` of the labels and heats, and `rule` turns heats into scores. With a
`matrix` of tensions it mixes the heats of all phases. The *pool* holds every window's blocks, and
the *narrow* pool those of a second Gaussian, if mobilities need one. FAR is beyond any bid. `u`
casts an index to unsigned, for speed.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined, signed, u
from foamrun.model.compiling.lanes import (
    LANES,
    at_most,
    copies,
    first_bit,
    larger,
    least,
    load,
    multiply_add,
    numbers,
    store,
    total,
    where_equal,
)
from foamrun.solver.assignment.prices import ROUNDING
from foamrun.solver.engines.fast.blocks import BLOCK, STRIPS, TILE_X, TILE_Y, Store, tile_index
from foamrun.solver.engines.fast.due import (
    BEGIN,
    DUE,
    END,
    RISE,
    SWING,
    TILE,
    Queue,
    X,
    Y,
    Z,
    drift,
    enqueue,
)
from foamrun.solver.engines.fast.scores import (
    FAR,
    Scoring,
    Strip,
    Work,
    add_narrow_scores,
    narrow_mass,
    score_alone,
    score_mixed,
)

BATCH = 16  # blocks that are queued, and prefetched, before they are looked at
FLOOR_STEPS = 2.0**20  # the floor is rounded down to a multiple of one over this


class Query(NamedTuple):
    """What one scan is asked. Prices are whole numbers; δ and the ceiling are in units of score.

    Its `ceiling` is unrelated to `rule.ceiling`, which bounds the scores of a matrix of tensions.
    """

    prices: Ints
    last_prices: Ints  # at the last scan
    priced_out: int  # the price of a phase that is to have no cells
    delta: float
    ceiling: float  # the lowest winning bid is found only if it is below this
    tie_room: int  # a whole score is a rounded score times this, plus 1 for the cell's own phase
    drifts: Floats  # (tile, 2): its swing and rise, which the scan brings up to date
    # unless empty, each block of z gains Σ (shared term of the cost - own bid) over its cells
    costs: Floats


@compiled
def scan(
    part: int, parts: int, grid: Store, rule: Scoring, query: Query, options: Array
) -> tuple[int, float]:
    """Scan the slab of z that is number `part` of `parts`. Returns its number of options and floor.

    `options[part]` gets the options, as far as it has room; the count includes any that did not
    fit. A cell's rows are together, in order of phase, and the cells of one row of the grid are in
    order. The store's marks and the query's drifts are brought up to date.
    """
    blocks, phases, has_matrix = grid.blocks, len(query.prices), len(rule.matrix) > 0
    most_windows = 0  # on any one tile
    for tile in range(len(query.drifts)):
        most_windows = max(most_windows, grid.tile_ends[tile + 1] - grid.tile_ends[tile] + 1)
    # The queue is emptied once it has BATCH blocks, but a whole tile may be added before that.
    room, bidders = BATCH + TILE_X * TILE_Y, phases if has_matrix else most_windows
    # In order: the blocks, their windows, those windows' places in the pool, and working space.
    queue = Queue(
        np.empty((room, 7), np.int64),
        np.empty(room * most_windows, np.int64),
        np.empty(room * most_windows, np.int64),
        np.empty((most_windows, 4), np.int64),
    )
    prices, changes = np.empty(phases), np.empty(phases)
    # `fall` and `rise` become the least and greatest change of price among the phases that bid
    # everywhere. `unit` is the whole price that stands for a score of 1.
    fall, rise, unit = FAR, -FAR, ROUNDING * query.tie_room
    # With a matrix, these lowest prices let `score_mixed` rule out many bubbles at once. A *kind*
    # is a set of bubbles with like tensions. A bubble's `depths` entry is how much lower its bound
    # on score is, far from any wall.
    cheapest = cheapest_inside = FAR
    cheapest_of_kind = np.full(len(rule.ceiling.kind_rows), FAR)
    for phase in range(phases):
        now, last = query.prices[phase], query.last_prices[phase]
        prices[phase] = now / unit
        changes[phase] = FAR if now == last == query.priced_out else (now - last) / unit
        if (has_matrix or phase == 0) and changes[phase] < FAR:  # it bids everywhere
            fall, rise = min(fall, changes[phase]), max(rise, changes[phase])
            if phase:
                cheapest = min(cheapest, prices[phase])
                cheapest_inside = min(cheapest_inside, prices[phase] + rule.ceiling.depths[phase])
                if len(cheapest_of_kind):
                    kind = rule.ceiling.kinds[phase]
                    cheapest_of_kind[kind] = min(cheapest_of_kind[kind], prices[phase])
    heats, scores = np.empty(2 * most_windows * LANES), np.empty((bidders + 1) * LANES)
    listed = np.empty(bidders, np.int64)
    work = Work(prices, cheapest, cheapest_inside, cheapest_of_kind, heats, listed, scores)
    slab_options, found, floor, queued = options[part], 0, FAR, 0
    low, high = blocks[2] * part // parts, blocks[2] * (part + 1) // parts
    for left in range(0, blocks[0], TILE_X):
        for top in range(0, blocks[1], TILE_Y):
            for z in range(low, high):
                tile = tile_index(blocks, left, top, z)
                # Add the span of the price changes on this tile to its swing, and the largest to
                # its rise.
                drift(grid, tile, changes, fall, rise, query.drifts)
                # A strip is due if its lead may be within δ, or if it may lower the floor so far.
                lead = query.delta + query.drifts[tile, SWING]
                bid = min(floor, query.ceiling) + query.drifts[tile, RISE]
                # Append the tile's blocks that have a due strip, each with its windows.
                queued = enqueue(grid, tile, (left, top, z), lead, bid, queue, queued)
                if queued >= BATCH or z == high - 1:
                    found, lowest = _scan_queue(
                        grid, rule, query, queue, queued, work, slab_options, found
                    )
                    floor, queued = min(floor, lowest), 0
    # The cast rounds towards zero, so one step is taken off to stay below a negative floor too.
    return found, (np.int64(floor * FLOOR_STEPS) - 1) / FLOOR_STEPS


@inlined
def _scan_queue(
    grid: Store,
    rule: Scoring,
    query: Query,
    queue: Queue,
    queued: int,
    work: Work,
    options: Array,
    found: int,
) -> tuple[int, float]:
    """Scan the due strips of the first `queued` blocks in the queue, and renew their marks.

    Their options are appended to `options`, which has `found` so far. Returns the new number of
    options, and the lowest winning bid on those strips.
    """
    floor, entries = FAR, queue.blocks
    for entry in range(u(queued)):
        begin, end, due = entries[entry, BEGIN], entries[entry, END], entries[entry, DUE]
        # A block's first window is window 0, whose place in the pool gives the block's flat index.
        block, tile = queue.places[u(begin)] // BLOCK, u(entries[entry, TILE])
        windows, places = queue.windows[begin:end], queue.places[begin:end]
        while due:
            # `due` has a bit for each strip of the block. Take the lowest, and clear it.
            row, due = first_bit(due), due & due - 1
            x, y, z = entries[entry, X] * STRIPS + row, entries[entry, Y], entries[entry, Z]
            lead = bid = FAR
            if x < grid.shape[0]:
                # Window `windows[k]` has this strip's heat at `places[k] + row * LANES` in the
                # pool.
                strip = Strip(windows, places, row * LANES)
                lead, bid, lowest, found = _scan_strip(
                    grid, rule, query, strip, work, (x, y, z), options, found
                )
                floor = min(floor, lowest)
            # A block has LANES marks: its strips' leads, and then their bids.
            mark, wear = block * LANES + row, grid.wear[u(block)]
            grid.marks[u(mark)] = lead + wear + query.drifts[tile, SWING]
            grid.marks[u(mark + STRIPS)] = bid + wear + query.drifts[tile, RISE]
    return found, floor


@inlined
def _scan_strip(
    grid: Store,
    rule: Scoring,
    query: Query,
    strip: Strip,
    work: Work,
    where: tuple[int, int, int],
    options: Array,
    found: int,
) -> tuple[float, float, float, int]:
    """Score one strip, and append the options of its band cells to `options`, after `found` rows.

    `where` is the strip's x and y in cells, and its z in blocks. Cells beyond a wall or the grid
    are ignored. Returns the strip's least lead, lowest own bid and lowest winning bid, and the new
    number of options. That number goes on counting when `options` is full.
    """
    (x, y, z), shape, prices = where, grid.shape, work.prices
    cell, wall = (x * shape[1] + y) * shape[2] + z * LANES, len(prices)
    # `numbers()` is 0 to 7, so `overhang` is positive in the lanes past the grid's end. Those lanes
    # get the wall's label. `where_equal(a, b, c, d)` is c where a equals b, and d elsewhere.
    overhang = larger(numbers() + (z * LANES + 1 - shape[2]), 0.0)
    labels = where_equal(overhang, 0, load(grid.labels, cell), wall)
    at = strip.places[0] + strip.offset
    # The heat of the whole domain. Without a wall, one stored strip serves everywhere.
    mass = load(grid.mass, at if len(grid.mass) > LANES else 0)
    # Either way, `work.scores` gets a strip of scores for each of the first `count` bidders. With a
    # matrix they are the phases that may come within δ, and `rival_bid` bounds the rest. Otherwise
    # they are the exterior and the bubbles whose windows cover the strip.
    if len(rule.matrix):
        bidders = work.bidders
        count, rival_bid = score_mixed(grid, mass, labels, rule, strip, work, query.delta)
    else:
        bidders, count, rival_bid = strip.windows, len(strip.windows), copies(-FAR)
        score_alone(grid.pool, mass, rule, strip, work.scores)
        if len(grid.narrow_pool):
            add_narrow_scores(grid, rule, strip, work.scores)
    own_bid = copies(FAR)
    for k in range(count):
        phase = bidders[u(k)]
        bid = load(work.scores, k * LANES) - prices[u(phase)]
        own_bid = where_equal(labels, phase, bid, own_bid)
        rival_bid = larger(rival_bid, where_equal(labels, phase, -FAR, bid))
    lead, best = own_bid - rival_bid, larger(own_bid, rival_bid)
    # `close` has a bit for each lane that is in the band. The least bid that makes an option goes
    # in the spare strip of `work.scores`, from which single lanes can be read.
    close = at_most(lead, query.delta)
    store(work.scores, count * LANES, best - query.delta)
    while close:
        lane, close = first_bit(close), close & close - 1
        label, needed = grid.labels[u(cell + lane)], work.scores[u(count * LANES + lane)]
        for k in range(count):
            phase, score = bidders[u(k)], work.scores[u(k * LANES + lane)]
            if score - prices[u(phase)] >= needed:
                if found < len(options):
                    whole = np.int64(np.rint(score * ROUNDING)) * query.tie_room
                    options[u(found), 0], options[u(found), 1] = cell + lane, phase
                    options[u(found), 2] = whole + (label == phase)
                found += 1
    if len(query.costs):
        # Scores leave out a term of the cost that all phases share. It is linear in the mass and in
        # the heat of all bubbles, which is window 0's.
        shared = multiply_add(rule.blend[3], load(grid.pool, at), rule.blend[2] * mass)
        if len(grid.narrow_pool):
            shared = multiply_add(rule.narrow.blend[3], load(grid.narrow_pool, at), shared)
            shared = multiply_add(rule.narrow.blend[2], narrow_mass(grid, at), shared)
        query.costs[z] += total(where_equal(labels, wall, 0.0, shared - own_bid))
    return least(lead), least(own_bid), least(best), found


@compiled
def in_order(slabs: Array, counts: Ints, shape: Ints, options: Array) -> None:
    """Merge the threads' options into `options`, in order of cell, by a counting sort on grid rows.

    `slabs` is (part, option, 3), and the first `counts[part]` options of each part are in use.
    The caller must have scanned again if a slab overflowed, and `options` must have room for them
    all. The assignment needs them in this order.

    A row of the grid is the cells with one x and y. The slabs are in order of z, so a stable sort
    by row is enough.
    """
    # (cell + 0.5) × `per_row`, truncated, is the cell's row. The half guards against rounding,
    # and `signed` is the cast to an integer that truncates.
    ends, per_row = np.zeros(shape[0] * shape[1] + 1, np.int64), 1 / shape[2]
    for part in range(len(counts)):
        for k in range(u(counts[part])):
            ends[u(signed((slabs[part, k, 0] + 0.5) * per_row) + 1)] += 1  # quicker than dividing
    # Each row's count is one place on, so the sums give its start. Copying moves that to its end.
    for row in range(1, len(ends)):
        ends[row] += ends[row - 1]
    for part in range(len(counts)):
        for k in range(u(counts[part])):
            cell, phase, score = slabs[part, k, 0], slabs[part, k, 1], slabs[part, k, 2]
            grid_row = u(signed((cell + 0.5) * per_row))
            at = u(ends[grid_row])
            ends[grid_row] += 1
            options[at, 0], options[at, 1], options[at, 2] = cell, phase, score
