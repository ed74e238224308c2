"""What each phase scores on one strip of cells, in the fast engine.

A *score* is minus the cost Σ_j γ_ij G * u_j of putting a cell in phase i, up to a term that all
phases share, over the largest tension. A *bid* is a score less its phase's price, and a cell goes
to the highest bid. Phase 0 is the exterior.

- G * u_j is the *heat* of phase j: its indicator convolved with a Gaussian. The *mass* is the heat
  of the whole domain, which is constant except near a wall.
- A *window* is the box round one bubble in which that bubble's heat is kept. Window 0 spans the
  grid, and holds the heat of all bubbles together (`windows.py`).
- A *strip* is 8 cells along z, held in one vector of `LANES` floats, whose type is written `Any`. A
  *block* is 4 strips, and a *tile* is a box of blocks (`blocks.py`).
- The `Store`, always called `grid`, holds the labels and the *pool*, one flat array with the blocks
  of every window. A cell that is in a window's blocks but not in the window has a huge negative
  heat there, so that bubble cannot win it.
- With mobilities there is a second, *narrow* Gaussian, whose heat is in a pool of its own.

With one outer and one inner tension, a bubble's score is a multiple of its own heat. With a matrix
of tensions it mixes the heats of all phases. `u` casts an index to unsigned, for speed. Of the
operations on vectors, `at_most(a, b)` is true if a ≤ b in any lane, and `where_equal(a, b, c, d)`
is c where a equals b and d elsewhere.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined, signed, u
from foamrun.model.compiling.lanes import (
    LANES,
    at_most,
    copies,
    larger,
    load,
    magnitude,
    multiply_add,
    store,
    where_equal,
)
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.solver.engines.fast.blocks import (
    BLOCK,
    STRIPS,
    Store,
    block_index,
    place_of,
    tile_index,
)
from foamrun.solver.engines.fast.ceiling import NO_CEILING, Ceiling, ceiling_of
from foamrun.solver.engines.fast.runs import indices_of
from foamrun.solver.mobilities import KernelMix

FAR = 1000.0  # in units of score: beyond any bid


class NarrowScoring(NamedTuple):
    """What a second kernel adds to the scores. Its arrays are empty if there is none."""

    gains: Floats
    blend: tuple[float, float, float, float]


NO_BLEND = 0.0, 0.0, 0.0, 0.0
NO_NARROW = NarrowScoring(np.zeros(0), NO_BLEND)


class Scoring(NamedTuple):
    """The rule that turns heats into scores.

    Either a `matrix` mixes the heats, or bubble i scores `gains[i]` times its own heat. In that
    case, with H the heat of all bubbles, the exterior scores blend[0] × mass + blend[1] × H, and
    the term that all phases share is blend[2] × mass + blend[3] × H. A phase's cost is that term
    less its score.
    """

    gains: Floats  # the most that a unit of heat in each window changes a bid
    blend: tuple[float, float, float, float]
    matrix: Floats  # the score of phase i for a unit of phase j's heat, or empty
    ceiling: Ceiling  # bounds on the matrix's scores
    narrow: NarrowScoring  # with a matrix, its heats have the columns after the last phase's


class Strip(NamedTuple):
    """Where the heats of one strip are: window `windows[k]` has it at `places[k] + offset`."""

    windows: Ints  # those that cover the strip's block, in ascending order from window 0
    places: Ints  # where that block begins in the pool, for each window
    offset: int  # of the strip in its block


class Work(NamedTuple):
    """The prices of one scan, in units of score, and its working arrays."""

    prices: Floats  # (phase,)
    cheapest: float  # the lowest price of a bubble, if there is a matrix
    cheapest_inside: float  # the lowest sum of a bubble's price and its entry of `Ceiling.depths`
    cheapest_of_kind: Floats  # (kind,): the lowest price among the bubbles of each kind
    heats: Floats  # a strip for each window, and then again for a second kernel
    bidders: Ints  # the phases that a matrix scored, in ascending order
    scores: Floats  # a strip for each bidder, and one to spare


def scoring_of(mix: KernelMix, problem: Problem, totals: Sequence[float]) -> Scoring:
    """The rule that turns the kernels' fields into scores.

    `totals` has each kernel's field deep inside a phase. The rule is the wide kernel's, with any
    narrow kernel's part attached. Their matrices are set side by side, (phase, kernel × phase).
    """
    # A kernel's `weights` say how much of it each film has. A lone kernel's are the tensions.
    # `mix.strongest` is the largest sum of a film's weights.
    wide, *others = (
        _scoring_of_kernel(
            kernel.weights, kernel.wetting(problem), 1 / (mix.strongest * total), total
        )
        for kernel, total in zip(mix.kernels, totals, strict=True)
    )
    kernels = [wide, *others]
    if others:
        wide = wide._replace(narrow=NarrowScoring(others[0].gains, others[0].blend))
    if not len(wide.matrix):
        return wide
    matrices = [kernel.matrix for kernel in kernels]
    # The ceiling is a cheap upper bound on these scores, by which `score_mixed` skips phases.
    return wide._replace(matrix=np.hstack(matrices), ceiling=ceiling_of(matrices, totals))


def _scoring_of_kernel(weights: Tensions, wetting: Floats, scale: float, total: float) -> Scoring:
    """The scoring rule of one kernel, whose films have these `weights`.

    `wetting` (phase,) is the cost of each phase's contact with the wall, as `Kernel.wetting` gives
    it. `total` is the heat deep inside a phase, and `scale` turns weight × heat into a score.
    """
    phases = len(wetting)
    if weights.matrix is not None:
        # The wall has the heat that the phases leave, so it takes w_i + w_j from every weight,
        # where w is the `wetting`.
        matrix = np.ascontiguousarray(-scale * (weights.matrix - wetting[:, None] - wetting))
        return Scoring(np.full(phases, 1 / total), NO_BLEND, matrix, NO_CEILING, NO_NARROW)
    outer, inner, wall = (float(x * scale) for x in (weights.outer, weights.inner, wetting[-1]))
    # With H the heat of all bubbles and h its own, a bubble costs
    #     (outer - wall) × (mass - H) + (inner - 2 wall) × H - inner × h,
    # of which all but the last term is the shared term. The exterior costs (outer - wall) × H,
    # and scores the shared term less that.
    blend = outer - wall, inner - 2 * outer, outer - wall, inner - outer - wall
    return blended(np.full(phases, inner), blend)


def blended(gains: Floats, blend: tuple[float, float, float, float]) -> Scoring:
    """A rule with no matrix. `gains[0]` is set in place, to window 0's weight in `blend`."""
    gains[0] = abs(blend[1])
    return Scoring(gains, blend, np.zeros((0, 0)), NO_CEILING, NO_NARROW)


@inlined
def narrow_mass(grid: Store, at: int) -> Any:
    """The narrow kernel's mass on the strip that is at the place `at` of window 0.

    Without a wall, one stored strip serves for the whole grid.
    """
    return load(grid.narrow_mass, at if len(grid.narrow_mass) > LANES else 0)


@inlined
def add_narrow_scores(grid: Store, rule: Scoring, strip: Strip, scores: Floats) -> None:
    """Add the narrow kernel's part, in place, to the `scores` that `score_alone` wrote."""
    (gains, blend), at = rule.narrow, strip.places[0] + strip.offset
    score = multiply_add(blend[0], narrow_mass(grid, at), load(scores, 0))
    store(scores, 0, multiply_add(blend[1], load(grid.narrow_pool, at), score))
    for k in range(1, len(strip.windows)):
        heat = load(grid.narrow_pool, strip.places[u(k)] + strip.offset)
        score = multiply_add(gains[u(strip.windows[u(k)])], heat, load(scores, k * LANES))
        store(scores, k * LANES, score)


@inlined
def score_alone(pool: Floats, mass: Any, rule: Scoring, strip: Strip, scores: Floats) -> None:
    """Write into `scores` one strip for each of the strip's windows, for a rule with no matrix.

    The first is the exterior's score, and each of the others is that window's bubble's.
    """
    heat = load(pool, strip.places[0] + strip.offset)
    store(scores, 0, multiply_add(rule.blend[1], heat, rule.blend[0] * mass))
    for k in range(1, len(strip.windows)):
        heat = load(pool, strip.places[u(k)] + strip.offset)
        store(scores, k * LANES, rule.gains[u(strip.windows[u(k)])] * heat)


@inlined
def score_mixed(
    grid: Store, mass: Any, labels: Any, rule: Scoring, strip: Strip, work: Work, delta: float
) -> tuple[int, Any]:
    """Score by the matrix every phase that might bid within δ of a cell's own phase on this strip.

    `mass` and `labels` are the strip's vectors. The phases are listed in `work.bidders`, and their
    scores in `work.scores`. Returns their number, and a vector that bounds the bids of all other
    phases. `work.heats` is overwritten.

    With h_kj for phase j's heat from kernel k, the rule's `Ceiling` bounds phase i's score by

        Σ_kj columns_kj h_kj + Σ_(j≠i) gaps_j max_k h_kj - Σ_k diagonal_ki h_ki - θ depths_i,

    where θ is the domain's share of the heat: 1 away from walls. If i has no heat here, all that
    depends on i in its bid is θ × depth_i + price_i. That is no less than the same mix of its least
    values at θ = 0 and 1, which mostly rules out all such phases at one stroke.
    """
    shared, count, phases = copies(0.0), len(strip.windows), len(work.prices)
    narrow_count, ceiling = count if len(grid.narrow_pool) else 0, rule.ceiling
    # This is -θ, since with a matrix every gain is one over the full heat. Of two kernels, the
    # lesser θ is taken.
    minus_share = -rule.gains[0] * mass
    if narrow_count:
        narrow_heat = narrow_mass(grid, strip.places[0] + strip.offset)
        minus_share = larger(minus_share, -rule.narrow.gains[0] * narrow_heat)
    # Load the heats, of which the first is the exterior's: the mass less window 0. `shared` sums
    # the part of the bound that is the same for every phase (`ceiling.py`).
    for k in range(narrow_count):
        at = strip.places[u(k)] + strip.offset
        narrow_heat = load(grid.narrow_pool, at)
        narrow_heat = larger(narrow_heat, 0.0) if k else narrow_mass(grid, at) - narrow_heat
        store(work.heats, (count + k) * LANES, narrow_heat)
        shared = multiply_add(ceiling.columns[u(phases + strip.windows[u(k)])], narrow_heat, shared)
    for k in range(count):
        heat = load(grid.pool, strip.places[u(k)] + strip.offset)
        heat = larger(heat, 0.0) if k else mass - heat
        store(work.heats, k * LANES, heat)
        shared = multiply_add(ceiling.columns[u(strip.windows[u(k)])], heat, shared)
        if narrow_count:
            heat = larger(heat, load(work.heats, (count + k) * LANES))
            shared = multiply_add(ceiling.gaps[u(strip.windows[u(k)])], heat, shared)
    # The exact bid of each cell's own phase. It stays FAR beyond a wall.
    own_bid = copies(FAR)
    for k in range(count):
        phase = strip.windows[u(k)]
        # True if some cell of the strip has this phase.
        if at_most(magnitude(labels - phase), 0.0):
            bid = _row_score(rule.matrix, phase, rule, strip, work) - work.prices[u(phase)]
            own_bid = where_equal(labels, phase, bid, own_bid)
    # A phase must be scored if it may bid `needed`. `rest` bounds the bubbles with no heat here.
    needed, rest = own_bid - (delta + 1e-09), shared - work.cheapest
    rest = multiply_add(work.cheapest_inside - work.cheapest, minus_share, rest)
    # If that bound is too loose, try the exact score of each kind of bubble, at its lowest price.
    # Bubbles of one kind have the same tension against every third phase.
    if len(ceiling.kind_rows) and at_most(needed, rest):
        rest = copies(-FAR)
        for kind in range(len(ceiling.kind_rows)):
            score = _row_score(ceiling.kind_rows, kind, rule, strip, work)
            rest = larger(rest, score - work.cheapest_of_kind[u(kind)])
    # If those bubbles still cannot be ruled out, every phase is bounded on its own.
    everyone = at_most(needed, rest) != 0
    if everyone:
        rest = copies(-FAR)
    bidders, k = 0, 0
    for turn in range(len(work.prices) if everyone else count):
        phase = turn if everyone else strip.windows[u(turn)]
        bound = shared - work.prices[u(phase)]
        bound = multiply_add(ceiling.depths[u(phase)], minus_share, bound)
        # k walks through the strip's windows. A phase that has one here gets its own heat's term.
        if k < count and strip.windows[u(k)] == phase:
            heat = load(work.heats, k * LANES)
            bound = multiply_add(-ceiling.diagonal[u(phase)], heat, bound)
            if narrow_count:
                own = load(work.heats, (count + k) * LANES)
                bound = multiply_add(-ceiling.diagonal[u(phases + phase)], own, bound)
                bound = multiply_add(-ceiling.gaps[u(phase)], larger(heat, own), bound)
            k += 1
        if at_most(needed, bound):
            work.bidders[u(bidders)] = phase
            store(work.scores, bidders * LANES, _row_score(rule.matrix, phase, rule, strip, work))
            bidders += 1
        else:
            rest = larger(rest, bound)
    return bidders, rest


@inlined
def _row_score(rows: Floats, row: int, rule: Scoring, strip: Strip, work: Work) -> Any:
    """The strip of scores Σ_j rows[row, j] × heat_j, over the windows j that cover the strip.

    The heats are read from `work.heats`. A narrow kernel's weights follow the wide one's in the
    row.
    """
    score = copies(0.0)
    for k in range(len(strip.windows)):
        weight = rows[u(row), u(strip.windows[u(k)])]
        score = multiply_add(weight, load(work.heats, k * LANES), score)
    count, phases = len(strip.windows), len(rule.matrix)
    for k in range(count if len(rule.narrow.gains) else 0):
        weight = rows[u(row), u(phases + strip.windows[u(k)])]
        score = multiply_add(weight, load(work.heats, (count + k) * LANES), score)
    return score


@compiled
def loss_of(moves: Array, grid: Store, rule: Scoring) -> float:
    """The sum, over the moves, of the old phase's score less the new one's, in the present heats.

    `moves` has rows of (cell, new phase, old phase). The cost is a quadratic form in the labels, so
    the moves change it by the sum of their losses before and after the heats are updated.
    """
    # `phases` is zero if the rule has no matrix.
    loss, matrix, phases = 0.0, rule.matrix, len(rule.matrix)
    has_narrow = len(grid.narrow_pool) > 0
    for move in range(len(moves)):
        x, y, z = indices_of(moves[move, 0], grid.shape)
        new, old = moves[move, 1], moves[move, 2]
        # The cell's place in window 0, which begins the pool.
        at = block_index(grid.blocks, x // STRIPS, y, z // LANES) * BLOCK
        at += x % STRIPS * LANES + z % LANES
        # Without a wall the mass is the same everywhere, and only one strip of it is stored.
        mass, narrow = grid.mass[at if len(grid.mass) > LANES else 0], 0.0
        if has_narrow:
            narrow = grid.narrow_mass[at if len(grid.narrow_mass) > LANES else 0]
        if phases:
            # First the exterior's heat, and then that of each window that meets the cell's tile.
            loss += (matrix[old, 0] - matrix[new, 0]) * (mass - grid.pool[at])
            if has_narrow:
                weight = matrix[old, phases] - matrix[new, phases]
                loss += weight * (narrow - grid.narrow_pool[at])
            tile = tile_index(grid.blocks, x // STRIPS, y, z // LANES)
            for k in range(grid.tile_ends[tile], grid.tile_ends[tile + 1]):
                w = signed(grid.tile_windows[k])
                place = place_of(grid, w, x, y, z)
                if place >= 0:
                    loss += (matrix[old, w] - matrix[new, w]) * max(grid.pool[place], 0.0)
                    if has_narrow:
                        weight = matrix[old, phases + w] - matrix[new, phases + w]
                        loss += weight * max(grid.narrow_pool[place], 0.0)
            continue
        # Side 0 is the new phase, and side 1 the old. `place` is where the pool has the phase's
        # heat at this cell, or -1 outside its window's blocks.
        for side in range(2):
            phase, score = moves[move, 1 + side], 0.0
            place = place_of(grid, phase, x, y, z)
            if not phase:
                score = rule.blend[0] * mass + rule.blend[1] * grid.pool[at]
                if has_narrow:
                    blend = rule.narrow.blend
                    score += blend[0] * narrow + blend[1] * grid.narrow_pool[at]
            elif place >= 0:
                score = rule.gains[phase] * max(grid.pool[place], 0.0)
                if has_narrow:
                    score += rule.narrow.gains[phase] * max(grid.narrow_pool[place], 0.0)
            loss += score if side else -score
    return loss
