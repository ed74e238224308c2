"""Find the band: the cells whose own phase does not lead every rival by more than δ.

While the prices' changes span no more than δ, no other cell can move. A score is minus the cost
Σ_j γ_ij G * u_j of putting a cell in phase i, up to a term that all phases share, over the
largest tension.
"""

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints, Labels
from foamrun.model.compiled import vector_kernel

# Scores are rounded to 2^-36. Below that, a cell's own phase gets a bonus of 1, which settles ties
# but cannot outweigh a real gain round any cycle of fewer than 2^14 phases.
ROUNDING, TIE_ROOM = 2.0**36, 2**14
UNIT = ROUNDING * TIE_ROOM
FAR = 1e30

# The exterior's score and the shared term, as multiples of the domain's and the bubbles' heat.
EXTERIOR_MASS, EXTERIOR_BUBBLES, SHARED_MASS, SHARED_BUBBLES = range(4)
# A run is the stretch of one row on which a bubble has a score.
PHASE, BEGIN, LENGTH, OFFSET = range(4)

u = np.uint64  # an unsigned index spares the test for a negative one, which stops vectorisation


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
    blend: Floats,
    matrix: Floats,
    prices: Floats,
    delta: float,
    plane_costs: Floats,
) -> tuple[Array, float]:
    """Scan one slab of the grid. Gives rows of (cell, phase, score), and the lowest winning bid.

    Bubble i scores `gains[i]` times its field, unless there is a `matrix` that mixes the fields.
    `plane_costs` gets each plane's total of the shared term less its cells' own score-less-price.
    """
    size, wall = shape[2], len(prices)
    exterior, own, rival = np.empty(size), np.empty(size), np.empty(size)
    mixed = np.empty(len(matrix) * size)
    scores = mixed if len(matrix) else pool
    runs, present = np.empty((2 * wall, 4), np.int64), np.empty(wall, np.int64)
    options, found, floor = np.empty((4096, 3), np.int64), 0, FAR
    for x in range(shape[0] * part // parts, shape[0] * (part + 1) // parts):
        here = _windows_on_plane(x, starts, lengths, shape, present)
        plane_costs[x] = 0.0
        for y in range(shape[1]):
            row = (x * shape[1] + y) * size
            mass_row = row if len(mass) > size else 0
            count = _runs_on_row(x, y, present, here, offsets, starts, lengths, shape, runs)
            if len(matrix):
                count = _mix(pool, row, mass, mass_row, matrix, runs, count, mixed, exterior)
            else:
                for z in range(u(size)):
                    exterior[z] = (
                        blend[EXTERIOR_MASS] * mass[u(mass_row) + z]
                        + blend[EXTERIOR_BUBBLES] * pool[u(row) + z]
                    )
            _rank(labels, row, wall, exterior, scores, runs, count, gains, prices, own, rival)
            cost, lowest, close = _total(
                labels, pool, row, mass, mass_row, blend, own, rival, delta
            )
            plane_costs[x] += cost
            floor = min(floor, lowest)
            if close:
                options = _with_room(options, found, found + close * (count + 1))
                found = _list_options(
                    labels, row, exterior, scores, runs, count, gains, prices, own, rival, delta,
                    options, found,
                )  # fmt: skip
    return options[:found], floor


@vector_kernel
def _windows_on_plane(x: int, starts: Ints, lengths: Ints, shape: Ints, present: Ints) -> int:
    count = 0
    for w in range(1, len(starts)):
        if _place(x, starts[w, 0], shape[0]) < lengths[w, 0]:
            present[count] = w
            count += 1
    return count


@vector_kernel
def _place(index: int, start: int, period: int) -> int:
    return index - start + (period if index < start else 0)


@vector_kernel
def _runs_on_row(
    x: int,
    y: int,
    present: Ints,
    here: int,
    offsets: Ints,
    starts: Ints,
    lengths: Ints,
    shape: Ints,
    runs: Array,
) -> int:
    count = 0
    for k in range(here):
        w = present[k]
        place = _place(y, starts[w, 1], shape[1])
        if place < lengths[w, 1]:
            line = _place(x, starts[w, 0], shape[0]) * lengths[w, 1] + place
            offset, begin, left = offsets[w] + line * lengths[w, 2], starts[w, 2], lengths[w, 2]
            while left > 0:  # twice if the window wraps
                length = min(left, shape[2] - begin)
                runs[count, PHASE], runs[count, BEGIN] = w, begin
                runs[count, LENGTH], runs[count, OFFSET] = length, offset
                count, offset, begin, left = count + 1, offset + length, 0, left - length
    return count


@vector_kernel
def _mix(
    pool: Floats,
    row: int,
    mass: Floats,
    mass_row: int,
    matrix: Floats,
    runs: Array,
    count: int,
    mixed: Floats,
    exterior: Floats,
) -> int:
    """Score every phase on the whole row by the matrix, and point the runs at those scores."""
    size = len(exterior)
    for phase in range(len(matrix)):
        line, weight = u(phase * size), matrix[phase, 0]
        for z in range(u(size)):
            mixed[line + z] = weight * (mass[u(mass_row) + z] - pool[u(row) + z])
        for run in range(count):
            weight = matrix[phase, runs[run, PHASE]]
            begin, offset = line + u(runs[run, BEGIN]), u(runs[run, OFFSET])
            for t in range(u(runs[run, LENGTH])):
                mixed[begin + t] += weight * pool[offset + t]
    for z in range(u(size)):
        exterior[z] = mixed[z]
    for run in range(len(matrix) - 1):
        runs[run, PHASE], runs[run, BEGIN] = run + 1, 0
        runs[run, LENGTH], runs[run, OFFSET] = size, (run + 1) * size
    return len(matrix) - 1


@vector_kernel
def _rank(
    labels: Labels,
    row: int,
    wall: int,
    exterior: Floats,
    scores: Floats,
    runs: Array,
    count: int,
    gains: Floats,
    prices: Floats,
    own: Floats,
    rival: Floats,
) -> None:
    """Along a row, the bid (score less price) of each cell's own phase and of its best rival."""
    price = prices[0]
    for z in range(u(len(own))):
        label, bid = labels[u(row) + z], exterior[z] - price
        own[z] = FAR if label == wall else bid
        rival[z] = -FAR if label == 0 else bid
    for run in range(count):
        phase, begin, offset = runs[run, PHASE], u(runs[run, BEGIN]), u(runs[run, OFFSET])
        gain, price = gains[phase], prices[phase]
        for t in range(u(runs[run, LENGTH])):
            z, bid = begin + t, gain * scores[offset + t] - price
            mine, held, other = labels[u(row) + z] == phase, own[z], rival[z]
            own[z] = bid if mine else held
            rival[z] = other if mine | (other > bid) else bid


@vector_kernel
def _total(
    labels: Labels,
    pool: Floats,
    row: int,
    mass: Floats,
    mass_row: int,
    blend: Floats,
    own: Floats,
    rival: Floats,
    delta: float,
) -> tuple[float, float, int]:
    """A row's cost, its lowest winning bid, and how many of its cells are in the band."""
    cost, lowest, close = 0.0, FAR, 0
    on_mass, on_bubbles = blend[SHARED_MASS], blend[SHARED_BUBBLES]
    for z in range(u(len(own))):
        held, other = own[z], rival[z]
        shared = on_mass * mass[u(mass_row) + z] + on_bubbles * pool[u(row) + z]
        cost += shared - held if held < FAR else 0.0
        winning = held if held > other else other
        lowest = winning if winning < lowest else lowest
        close += held - other <= delta
    return cost, lowest, close


@vector_kernel
def _list_options(
    labels: Labels,
    row: int,
    exterior: Floats,
    scores: Floats,
    runs: Array,
    count: int,
    gains: Floats,
    prices: Floats,
    own: Floats,
    rival: Floats,
    delta: float,
    options: Array,
    found: int,
) -> int:
    """List, for each cell of the band, the phases that bid within δ of the best."""
    for z in range(len(own)):
        if own[u(z)] - rival[u(z)] > delta:
            continue
        least = max(own[z], rival[z]) - delta
        for run in range(-1, count):
            if run < 0:
                phase, score = 0, exterior[z]
            elif u(z - runs[run, BEGIN]) < u(runs[run, LENGTH]):
                phase = runs[run, PHASE]
                score = gains[phase] * scores[runs[run, OFFSET] + z - runs[run, BEGIN]]
            else:
                continue
            if score - prices[phase] >= least:
                whole = np.int64(np.rint(score * ROUNDING)) * TIE_ROOM + (labels[row + z] == phase)
                options[found, 0], options[found, 1], options[found, 2] = row + z, phase, whole
                found += 1
    return found


@vector_kernel
def _with_room(options: Array, found: int, needed: int) -> Array:
    if needed <= len(options):
        return options
    larger = np.empty((2 * needed, 3), np.int64)
    for k in range(found):
        for column in range(3):
            larger[k, column] = options[k, column]
    return larger


@vector_kernel
def by_cell(options: Array, labels: Labels, lacking: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The band's cells, their options as the transport takes them, and what each phase wants."""
    cells, first = np.empty(len(options), np.int64), np.empty(len(options) + 1, np.int64)
    phase, score, wanted = np.empty_like(cells), np.empty_like(cells), lacking.copy()
    count = 0
    for k in range(len(options)):
        if k == 0 or options[k, 0] != options[k - 1, 0]:
            cells[count], first[count] = options[k, 0], k
            wanted[labels[options[k, 0]]] += 1
            count += 1
        phase[k], score[k] = options[k, 1], options[k, 2]
    first[count] = len(options)
    return cells[:count], first[: count + 1], phase, score, wanted
