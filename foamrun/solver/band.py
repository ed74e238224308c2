"""Find the band: the cells whose own phase does not lead every rival by more than δ.

While the prices' changes span no more than δ, no other cell can move.

A scan looks only at the strips that may have such a cell, or the lowest winning bid on the grid.
For that it leaves two marks on each strip that it looks at: the least lead there, and the lowest
bid of a cell's own phase. Neither can have fallen since by more than

    the wear of its brick + the swing (for the lead) or the rise (for the bid) of its tile

Wear adds up the changes of heat, swing the spans of the changes of price among a tile's windows,
and rise the largest of those changes. All three are running totals, and a mark includes their
values when it was made. What a scan finds does not depend on the marks, so they are not saved.
"""

from typing import Any, NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import inner_kernel, kernel, u
from foamrun.solver.bricks import (
    BRICK,
    COUNT,
    FIRST,
    OFFSET,
    STRIPS,
    TILE_X,
    TILE_Y,
    Store,
    brick_index,
    tile_index,
    wrapped,
)
from foamrun.solver.lanes import (
    LANES,
    at_most,
    copies,
    first_bit,
    larger,
    least,
    load,
    minus,
    multiply_add,
    plus,
    store,
    times,
    total,
    where_equal,
)
from foamrun.solver.prices import ROUNDING
from foamrun.solver.scores import FAR, Scoring, Strip, score_alone, score_mixed

SWING, RISE = range(2)
SLACK = 1e-9  # more than the rounding of the running totals
STEPS = 2.0**20  # the lowest bid is rounded down to one over this


class Query(NamedTuple):
    prices: Floats
    changes: Floats  # of the prices since the last scan; infinite for a phase that stays priced out
    delta: float
    ceiling: float  # the lowest winning bid is found only if it is below this
    tie_room: int
    drifts: Floats  # (tile, 2): its swing and rise, which the scan brings up to date
    costs: Floats  # gets, for each z, the shared term less the cells' own bids, where it looked


@kernel
def scan(
    part: int, parts: int, grid: Store, rule: Scoring, query: Query, options: Array
) -> tuple[int, float]:
    """Scan one slab of the grid. Gives the number of options, and the lowest winning bid.

    `options[part]` gets rows of (cell, phase, score), as far as it has room. A cell's rows are
    together, in order of phase, and the cells of one row of the grid are in order.
    """
    bricks, phases, mixes = grid.bricks, len(query.prices), len(rule.matrix) > 0
    windows, near = np.zeros(phases + 1, np.int64), np.empty((phases, 4), np.int64)
    strip = Strip(
        windows,
        np.empty(phases + 1, np.int64),
        np.empty(phases * LANES),
        np.empty(phases, np.int64) if mixes else windows,
        np.empty(phases * LANES),
        query.prices,
    )
    spare, mine = np.empty(3 * LANES), options[part]  # see `_look_at` for the first
    for lane in range(LANES):
        spare[lane], spare[LANES + lane] = lane, lane // STRIPS
    cheapest, fall, rise = FAR, FAR, -FAR
    for phase in range(phases if mixes else 1):  # the phases that bid everywhere
        cheapest = min(cheapest, query.prices[phase])
        if query.changes[phase] < FAR:
            fall, rise = min(fall, query.changes[phase]), max(rise, query.changes[phase])
    found, floor = 0, FAR
    for z in range(bricks[2] * part // parts, bricks[2] * (part + 1) // parts):
        cost = copies(0.0)
        for top in range(0, bricks[1], TILE_Y):
            for left in range(0, bricks[0], TILE_X):
                tile = tile_index(bricks, left, top, z)
                _drift(grid, tile, query, fall, rise)
                for y in range(top, min(top + TILE_Y, bricks[1])):
                    nearby = -1
                    for x in range(left, min(left + TILE_X, bricks[0])):
                        brick = brick_index(bricks, x, y, z)
                        lead_drift = grid.wear[u(brick)] + query.drifts[tile, SWING]
                        bid_drift = grid.wear[u(brick)] + query.drifts[tile, RISE]
                        limits = where_equal(
                            load(spare, LANES),
                            0,
                            lead_drift + query.delta + SLACK,
                            bid_drift + min(floor, query.ceiling) + SLACK,
                        )
                        due = at_most(load(grid.marks, brick * LANES), limits)
                        due = (due | due >> STRIPS) & (1 << STRIPS) - 1
                        if not due:
                            continue
                        if nearby < 0:
                            nearby = _windows_near(grid, tile, y, z, near)
                        count = _windows_on(x, brick, bricks[0], near, nearby, strip)
                        while due:
                            row, due = first_bit(due), due & due - 1
                            lead, bid, lowest, own_cost, found = _look_at(
                                grid, rule, query, strip, count, x * STRIPS + row, y, z,
                                cheapest, spare, mine, found,
                            )  # fmt: skip
                            grid.marks[u(brick * LANES + row)] = lead + lead_drift
                            grid.marks[u(brick * LANES + STRIPS + row)] = bid + bid_drift
                            floor, cost = min(floor, lowest), plus(cost, own_cost)
        query.costs[z] = total(cost)
    return found, (np.int64(floor * STEPS) - 1) / STEPS


@inner_kernel
def _drift(grid: Store, tile: int, query: Query, fall: float, rise: float) -> None:
    for k in range(u(grid.tile_ends[tile]), u(grid.tile_ends[tile + 1])):
        change = query.changes[u(grid.tile_windows[k])]
        fall, rise = min(fall, change), max(rise, change if change < FAR else rise)
    if fall <= rise:
        query.drifts[tile, SWING] += rise - fall
        query.drifts[tile, RISE] += rise


@inner_kernel
def _windows_near(grid: Store, tile: int, y: int, z: int, near: Ints) -> int:
    """List the tile's windows that have this y: number, place in the pool, and stretch of x."""
    box, count = grid.boxes, 0
    for entry in range(u(grid.tile_ends[tile]), u(grid.tile_ends[tile + 1])):
        w, at = u(grid.tile_windows[entry]), u(count)
        j = wrapped(y - box[w, FIRST + 1], grid.bricks[1])
        k = wrapped(z - box[w, FIRST + 2], grid.bricks[2])
        near[at, 0], near[at, 2], near[at, 3] = w, box[w, FIRST], box[w, COUNT]
        near[at, 1] = box[w, OFFSET] + (k * box[w, COUNT + 1] + j) * box[w, COUNT] * BRICK
        count += j < box[w, COUNT + 1]
    return count


@inner_kernel
def _windows_on(x: int, brick: int, period: int, near: Ints, nearby: int, strip: Strip) -> int:
    """Fill the strip's `windows` and `places` with those that have this brick."""
    strip.places[0], count = brick * BRICK, 1
    for k in range(u(nearby)):
        i = x - near[k, 2]
        i += period if i < 0 else 0
        strip.windows[u(count)], strip.places[u(count)] = near[k, 0], near[k, 1] + i * BRICK
        count += i < near[k, 3]
    return count


@inner_kernel
def _look_at(
    grid: Store,
    rule: Scoring,
    query: Query,
    strip: Strip,
    count: int,
    x: int,
    y: int,
    z: int,
    cheapest: float,
    spare: Floats,
    options: Array,
    found: int,
) -> tuple[float, float, float, Any, int]:
    """List the options of one strip. `spare` begins with the lanes' numbers, and ends with room.

    Returns its least lead, lowest own bid, lowest winning bid and costs, and the new `found`.
    """
    shape, prices, row = grid.shape, query.prices, x % STRIPS
    if x >= shape[0]:
        return FAR, FAR, FAR, copies(0.0), found
    cell, wall = (x * shape[1] + y) * shape[2] + z * LANES, len(prices)
    overhang = larger(plus(load(spare, 0), z * LANES + 1 - shape[2]), 0.0)
    labels = where_equal(overhang, 0, load(grid.labels, cell), wall)
    at = strip.places[0] + row * LANES
    mass, other = load(grid.mass, at if len(grid.mass) > LANES else 0), copies(-FAR)
    if len(rule.matrix):
        count, other = score_mixed(
            grid.pool, row, count, mass, labels, rule, strip, cheapest, query.delta
        )
    else:
        score_alone(grid.pool, row, count, mass, rule, strip)
    held = copies(FAR)
    for k in range(count):
        phase = strip.bidders[u(k)]
        bid = minus(load(strip.scores, k * LANES), prices[u(phase)])
        held = where_equal(labels, phase, bid, held)
        other = larger(other, where_equal(labels, phase, -FAR, bid))
    lead, best = minus(held, other), larger(held, other)
    close = at_most(lead, query.delta)
    store(spare, 2 * LANES, minus(best, query.delta))
    while close:
        lane, close = first_bit(close), close & close - 1
        label, needed = grid.labels[u(cell + lane)], spare[u(2 * LANES + lane)]
        for k in range(count):
            phase, score = strip.bidders[u(k)], strip.scores[u(k * LANES + lane)]
            if score - prices[u(phase)] >= needed:
                if found < len(options):
                    whole = np.int64(np.rint(score * ROUNDING)) * query.tie_room
                    options[u(found), 0], options[u(found), 1] = cell + lane, phase
                    options[u(found), 2] = whole + (label == phase)
                found += 1
    shared = multiply_add(rule.blend[3], load(grid.pool, at), times(rule.blend[2], mass))
    cost = where_equal(labels, wall, 0.0, minus(shared, held))
    return least(lead), least(held), least(best), cost, found


@kernel
def in_order(slabs: Array, counts: Ints, shape: Ints) -> Array:
    """The first `counts` options of each slab together, in order of cell."""
    ends = np.zeros(shape[0] * shape[1] + 1, np.int64)
    for part in range(len(counts)):
        for k in range(counts[part]):
            ends[u(slabs[part, k, 0]) // u(shape[2]) + u(1)] += 1
    for row in range(1, len(ends)):
        ends[row] += ends[row - 1]
    options = np.empty((ends[-1], 3), np.int64)
    for part in range(len(counts)):
        for k in range(counts[part]):
            grid_row = u(slabs[part, k, 0]) // u(shape[2])
            for column in range(3):
                options[u(ends[grid_row]), column] = slabs[part, k, column]
            ends[grid_row] += 1
    return options
