"""Find the band: the cells whose own phase does not lead every rival by more than δ.

While the prices' changes span no more than δ, no other cell can move. A score is minus the cost
Σ_j γ_ij G * u_j of putting a cell in phase i, up to a term that all phases share, over the
largest tension. A bid is a score less its phase's price.
"""

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints, Labels
from foamrun.model.compiled import u, vector_kernel
from foamrun.solver.prefetch import prefetch
from foamrun.solver.runs import (
    BEGIN,
    LENGTH,
    OFFSET,
    PHASE,
    mix_runs,
    runs_on_row,
    windows_on_planes,
)

# Scores are rounded to 2^-36. Below that, a cell's own phase gets a bonus of 1, which settles ties
# but cannot outweigh a real gain round any cycle of fewer than 2^14 phases.
ROUNDING, TIE_ROOM = 2.0**36, 2**14
UNIT = ROUNDING * TIE_ROOM
FAR = 1000.0  # beyond any bid
SLAB = 16  # planes, for which the windows nearby are picked out of all at once
STEPS = 2.0**20  # the lowest bid is found in integers, whose minimum vectorises

Blend = tuple[float, float, float, float]
"""The exterior's score, then the shared term, in multiples of the domain's and bubbles' heat."""


@vector_kernel
def scan(
    part: int,
    parts: int,
    labels: Labels,
    pool: Floats,
    offsets: Ints,
    starts: Ints,
    lengths: Ints,
    mass: Floats,
    shape: Ints,
    gains: Floats,
    blend: Blend,
    matrix: Floats,
    whole_prices: Ints,
    counts: Ints,
    delta: float,
    plane_costs: Floats,
) -> tuple[Array, float]:
    """Scan one slab of the grid. Gives rows of (cell, phase, score), and the lowest winning bid.

    Bubble i scores `gains[i]` times its field, unless there is a `matrix` that mixes the fields.
    `plane_costs` gets each plane's total of the shared term less its cells' own bids, and last the
    correction that turns bids into scores.
    """
    prices, paid = np.empty(len(counts)), 0.0
    for phase in range(len(counts)):
        prices[phase] = whole_prices[phase] / UNIT
        paid += prices[phase] * counts[phase]
    plane_costs[-1] = -paid
    size, phases, walled = shape[2], len(prices), len(mass) > shape[2]
    own, rival, best = np.full(size, -FAR), np.full(size, -FAR), np.empty(size)
    handicap = FAR / 2 if len(matrix) else 0.0  # a matrix scores the exterior as one more run
    mixed = np.empty(len(matrix) * size)
    scores = mixed if len(matrix) else pool
    runs, present = np.empty((2 * phases, 4), np.int64), np.empty(phases, np.int64)
    in_band = np.zeros(size + -size % 8, np.uint8)
    eights, places = in_band.view(np.uint64), np.empty(size + 1, np.int64)
    before, filled, exterior = np.empty_like(places), np.empty_like(places), np.empty(size)
    options, found, floor = np.empty((2048, 3), np.int64), 0, FAR
    bubbles, nearby, near = np.arange(1, phases), np.empty_like(present), 0
    for plane, x in enumerate(range(shape[0] * part // parts, shape[0] * (part + 1) // parts)):
        if plane % SLAB == 0:
            near = windows_on_planes(x, SLAB, bubbles, starts, lengths, shape, nearby)
        here = windows_on_planes(x, 1, nearby[:near], starts, lengths, shape, present)
        plane_costs[x] = 0.0
        for y in range(shape[1]):
            row = (x * shape[1] + y) * size
            mass_row = row if walled else 0
            count, low, high = runs_on_row(
                x, y, present, here, offsets, starts, lengths, shape, runs
            )
            if walled or len(matrix):
                low, high = 0, size
            for begin, end in ((0, low), (high, size)):
                cost, lowest = _open_air(pool, row + begin, end - begin, mass[0], blend, prices[0])
                plane_costs[x] += cost
                floor = min(floor, lowest)
            if low == high:
                continue
            if len(matrix):
                count = mix_runs(pool, row, mass, mass_row, matrix, runs, count, mixed)
            _rank(labels, row, scores, runs, count, gains, prices, own, rival)
            cost, lowest, close = _decide(
                labels,
                pool,
                row,
                low,
                high,
                mass,
                mass_row,
                blend,
                prices[0] + handicap,
                phases,
                own,
                rival,
                best,
                delta,
                in_band,
            )
            plane_costs[x] += cost
            floor = min(floor, lowest)
            if close == 0:
                continue
            if found + close * (count + 2) > len(options):
                options = _enlarged(options, found, 2 * (found + close * (count + 2)))
            _gather(in_band, eights, low, high, places, before)
            for k in range(close):
                z = places[u(k)]
                exterior[u(k)] = (
                    blend[0] * mass[u(mass_row + z)] + blend[1] * pool[u(row + z)] - handicap
                )
            found = _list_options(
                labels, row, places[:close], before, exterior, scores, runs, count, gains, prices,
                best, delta, filled, options, found,
            )  # fmt: skip
    return options[:found], floor


@vector_kernel
def _open_air(
    pool: Floats, begin: int, length: int, mass: float, blend: Blend, price: float
) -> tuple[float, float]:
    """The cost and the lowest bid of exterior cells that no bubble's window covers."""
    heat, lowest = 0.0, np.int32(0)
    for t in range(u(length)):
        heat += pool[u(begin) + t]
        lowest = min(lowest, np.int32(pool[u(begin) + t] * (blend[1] * STEPS)))
    bid = blend[0] * mass - price
    cost = length * (blend[2] * mass - bid) + (blend[3] - blend[1]) * heat
    return cost, (bid + (lowest - 1) / STEPS if length else FAR)


@vector_kernel
def _rank(
    labels: Labels,
    row: int,
    scores: Floats,
    runs: Array,
    count: int,
    gains: Floats,
    prices: Floats,
    own: Floats,
    rival: Floats,
) -> None:
    """Among the runs, the bid of each cell's own phase and of its best rival."""
    for run in range(count):
        phase, begin, offset = (
            np.uint16(runs[run, PHASE]),
            u(runs[run, BEGIN]),
            u(runs[run, OFFSET]),
        )
        gain, price = gains[phase], prices[phase]
        for t in range(runs[run, LENGTH], 2 * runs[run, LENGTH], 8):
            prefetch(scores, runs[run, OFFSET] + t)
        for t in range(u(runs[run, LENGTH])):
            z, bid = begin + t, gain * scores[offset + t] - price
            mine = labels[u(row) + z] == phase
            # Written as maxima, so that the stores are plain ones: masked stores are slow.
            own[z] = max(own[z], bid if mine else -FAR)
            rival[z] = max(rival[z], -FAR if mine else bid)


@vector_kernel
def _decide(
    labels: Labels,
    pool: Floats,
    row: int,
    low: int,
    high: int,
    mass: Floats,
    mass_row: int,
    blend: Blend,
    price: float,
    phases: int,
    own: Floats,
    rival: Floats,
    best: Floats,
    delta: float,
    in_band: Array,
) -> tuple[float, float, int]:
    """Add the exterior's bid, mark the cells `in_band`, and clear `own` and `rival` for reuse.

    Returns the row's cost, its lowest winning bid, and the number of cells marked.
    """
    cost, lowest, close = 0.0, np.int32(FAR * STEPS), np.int32(0)
    wall = np.uint16(phases)
    for z in range(u(low), u(high)):
        label, room, heat = labels[u(row) + z], mass[u(mass_row) + z], pool[u(row) + z]
        bid, outside = blend[0] * room + blend[1] * heat - price, label == np.uint16(0)
        held = max(own[z], bid if outside else FAR if label == wall else -FAR)
        other = max(rival[z], -FAR if outside else bid)
        own[z] = rival[z] = -FAR
        cost += 0.0 if label == wall else blend[2] * room + blend[3] * heat - held
        best[z] = max(held, other)
        lowest = min(lowest, np.int32(max(held, other) * STEPS))
        in_band[z] = held - other <= delta
        close = np.int32(close + (held - other <= delta))
    return cost, (lowest - 1) / STEPS, int(close)


@vector_kernel
def _gather(in_band: Array, eights: Array, low: int, high: int, places: Ints, before: Ints) -> None:
    """Write down where the marks are, and how many come `before` each eight cells. Clears them."""
    count = 0
    for eight in range(low // 8, (high + 7) // 8):
        before[u(eight)] = count
        if eights[u(eight)]:
            for z in range(8 * eight, 8 * eight + 8):
                places[u(count)] = z
                count += in_band[u(z)]
            eights[u(eight)] = 0
    before[(high + 7) // 8] = count


@vector_kernel
def _list_options(
    labels: Labels,
    row: int,
    places: Ints,
    before: Ints,
    exterior: Floats,
    scores: Floats,
    runs: Array,
    count: int,
    gains: Floats,
    prices: Floats,
    best: Floats,
    delta: float,
    filled: Ints,
    options: Array,
    found: int,
) -> int:
    """Add, for each of a row's band cells, the phases that bid within δ of the best."""
    first, room = found, count + 2  # each cell's options are collected apart, then closed up
    for k in range(len(places)):
        filled[u(k)] = slot = first + k * room
        options[u(slot), 1], options[u(slot), 2] = 0, np.rint(exterior[u(k)] * ROUNDING)
        filled[u(k)] += exterior[u(k)] - prices[0] >= best[u(places[u(k)])] - delta
    for run in range(count):
        phase, begin, length = runs[run, PHASE], runs[run, BEGIN], runs[run, LENGTH]
        gain, price, offset = gains[phase], prices[phase], runs[run, OFFSET] - begin
        for k in range(before[begin // 8], before[(begin + length + 7) // 8]):
            z, slot = places[u(k)], filled[u(k)]
            if u(z - begin) < u(length):
                score = gain * scores[u(offset + z)]
                options[u(slot), 1], options[u(slot), 2] = phase, np.rint(score * ROUNDING)
                filled[u(k)] += score - price >= best[u(z)] - delta
    for k in range(len(places)):
        cell = row + places[u(k)]
        for slot in range(first + k * room, filled[u(k)]):
            phase = options[u(slot), 1]
            options[u(found), 2] = options[u(slot), 2] * TIE_ROOM + (labels[u(cell)] == phase)
            options[u(found), 0], options[u(found), 1] = cell, phase
            found += 1
    return found


@vector_kernel
def _enlarged(options: Array, found: int, rows: int) -> Array:
    larger = np.empty((rows, 3), np.int64)
    for k in range(found):
        for column in range(3):
            larger[k, column] = options[k, column]
    return larger
