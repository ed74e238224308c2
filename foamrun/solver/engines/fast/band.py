"""Find the band: the cells whose own phase does not lead every rival by more than δ.

While the prices' changes span no more than δ, no other cell can move.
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

BATCH = 16  # blocks, whose fields are fetched at once
STEPS = 2.0**20  # the lowest bid is rounded down to one over this


class Query(NamedTuple):
    prices: Ints
    last_prices: Ints  # at the last scan
    priced_out: int
    delta: float
    ceiling: float  # the lowest winning bid is found only if it is below this
    tie_room: int
    drifts: Floats  # (tile, 2): its swing and rise, which the scan brings up to date
    costs: Floats  # unless empty, gains for each z the shared term less the cells' own bids


@compiled
def scan(
    part: int, parts: int, grid: Store, rule: Scoring, query: Query, options: Array
) -> tuple[int, float]:
    """Scan one slab of the grid. Gives the number of options, and the lowest winning bid.

    `options[part]` gets rows of (cell, phase, score), as far as it has room. A cell's rows are
    together, in order of phase, and the cells of one row of the grid are in order.
    """
    blocks, phases, mixes = grid.blocks, len(query.prices), len(rule.matrix) > 0
    most = 0  # windows on a tile
    for tile in range(len(query.drifts)):
        most = max(most, grid.tile_ends[tile + 1] - grid.tile_ends[tile] + 1)
    room, bidders = BATCH + TILE_X * TILE_Y, phases if mixes else most
    queue = Queue(
        np.empty((room, 7), np.int64),
        np.empty(room * most, np.int64),
        np.empty(room * most, np.int64),
        np.empty((most, 4), np.int64),
    )
    prices, changes = np.empty(phases), np.empty(phases)
    fall, rise, unit = FAR, -FAR, ROUNDING * query.tie_room
    cheapest = cheapest_inside = FAR
    cheapest_of_kind = np.full(len(rule.ceiling.kind_rows), FAR)
    for phase in range(phases):
        now, last = query.prices[phase], query.last_prices[phase]
        prices[phase] = now / unit
        changes[phase] = FAR if now == last == query.priced_out else (now - last) / unit
        if (mixes or phase == 0) and changes[phase] < FAR:  # it bids everywhere
            fall, rise = min(fall, changes[phase]), max(rise, changes[phase])
            if phase:
                cheapest = min(cheapest, prices[phase])
                cheapest_inside = min(cheapest_inside, prices[phase] + rule.ceiling.depths[phase])
                if len(cheapest_of_kind):
                    kind = rule.ceiling.kinds[phase]
                    cheapest_of_kind[kind] = min(cheapest_of_kind[kind], prices[phase])
    heats, scores = np.empty(2 * most * LANES), np.empty((bidders + 1) * LANES)
    listed = np.empty(bidders, np.int64)
    work = Work(prices, cheapest, cheapest_inside, cheapest_of_kind, heats, listed, scores)
    mine, found, floor, queued = options[part], 0, FAR, 0
    low, high = blocks[2] * part // parts, blocks[2] * (part + 1) // parts
    for left in range(0, blocks[0], TILE_X):
        for top in range(0, blocks[1], TILE_Y):
            for z in range(low, high):
                tile = tile_index(blocks, left, top, z)
                drift(grid, tile, changes, fall, rise, query.drifts)
                lead = query.delta + query.drifts[tile, SWING]
                bid = min(floor, query.ceiling) + query.drifts[tile, RISE]
                queued = enqueue(grid, tile, (left, top, z), lead, bid, queue, queued)
                if queued >= BATCH or z == high - 1:
                    found, lowest = _serve(grid, rule, query, queue, queued, work, mine, found)
                    floor, queued = min(floor, lowest), 0
    return found, (np.int64(floor * STEPS) - 1) / STEPS


@inlined
def _serve(
    grid: Store,
    rule: Scoring,
    query: Query,
    queue: Queue,
    queued: int,
    work: Work,
    options: Array,
    found: int,
) -> tuple[int, float]:
    """Look at the strips in the queue, and mark them. Gives the new `found`, and the lowest bid."""
    floor, entries = FAR, queue.blocks
    for entry in range(u(queued)):
        begin, end, due = entries[entry, BEGIN], entries[entry, END], entries[entry, DUE]
        block, tile = queue.places[u(begin)] // BLOCK, u(entries[entry, TILE])
        windows, places = queue.windows[begin:end], queue.places[begin:end]
        while due:
            row, due = first_bit(due), due & due - 1
            x, y, z = entries[entry, X] * STRIPS + row, entries[entry, Y], entries[entry, Z]
            lead = bid = FAR
            if x < grid.shape[0]:
                strip = Strip(windows, places, row * LANES)
                lead, bid, lowest, found = _look_at(
                    grid, rule, query, strip, work, (x, y, z), options, found
                )
                floor = min(floor, lowest)
            mark, wear = block * LANES + row, grid.wear[u(block)]
            grid.marks[u(mark)] = lead + wear + query.drifts[tile, SWING]
            grid.marks[u(mark + STRIPS)] = bid + wear + query.drifts[tile, RISE]
    return found, floor


@inlined
def _look_at(
    grid: Store,
    rule: Scoring,
    query: Query,
    strip: Strip,
    work: Work,
    where: tuple[int, int, int],
    options: Array,
    found: int,
) -> tuple[float, float, float, int]:
    """List the options of the strip at this x, y and block of z.

    Returns its least lead, lowest own bid and lowest winning bid, and the new `found`.
    """
    (x, y, z), shape, prices = where, grid.shape, work.prices
    cell, wall = (x * shape[1] + y) * shape[2] + z * LANES, len(prices)
    overhang = larger(numbers() + (z * LANES + 1 - shape[2]), 0.0)
    labels = where_equal(overhang, 0, load(grid.labels, cell), wall)
    at = strip.places[0] + strip.offset
    mass = load(grid.mass, at if len(grid.mass) > LANES else 0)
    if len(rule.matrix):
        bidders = work.bidders
        count, other = score_mixed(grid, mass, labels, rule, strip, work, query.delta)
    else:
        bidders, count, other = strip.windows, len(strip.windows), copies(-FAR)
        score_alone(grid.pool, mass, rule, strip, work.scores)
        if len(grid.narrow_pool):
            add_narrow_scores(grid, rule, strip, work.scores)
    held = copies(FAR)
    for k in range(count):
        phase = bidders[u(k)]
        bid = load(work.scores, k * LANES) - prices[u(phase)]
        held = where_equal(labels, phase, bid, held)
        other = larger(other, where_equal(labels, phase, -FAR, bid))
    lead, best = held - other, larger(held, other)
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
        shared = multiply_add(rule.blend[3], load(grid.pool, at), rule.blend[2] * mass)
        if len(grid.narrow_pool):
            shared = multiply_add(rule.narrow.blend[3], load(grid.narrow_pool, at), shared)
            shared = multiply_add(rule.narrow.blend[2], narrow_mass(grid, at), shared)
        query.costs[z] += total(where_equal(labels, wall, 0.0, shared - held))
    return least(lead), least(held), least(best), found


@compiled
def in_order(slabs: Array, counts: Ints, shape: Ints, options: Array) -> None:
    """Put the first `counts` rows of each slab together in `options`, in order of cell."""
    ends, per_row = np.zeros(shape[0] * shape[1] + 1, np.int64), 1 / shape[2]
    for part in range(len(counts)):
        for k in range(u(counts[part])):
            ends[u(signed((slabs[part, k, 0] + 0.5) * per_row) + 1)] += 1  # quicker than dividing
    for row in range(1, len(ends)):
        ends[row] += ends[row - 1]
    for part in range(len(counts)):
        for k in range(u(counts[part])):
            cell, phase, score = slabs[part, k, 0], slabs[part, k, 1], slabs[part, k, 2]
            grid_row = u(signed((cell + 0.5) * per_row))
            at = u(ends[grid_row])
            ends[grid_row] += 1
            options[at, 0], options[at, 1], options[at, 2] = cell, phase, score
