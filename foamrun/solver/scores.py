"""What each phase scores on one strip of cells.

A score is minus the cost Σ_j γ_ij G * u_j of putting a cell in phase i, up to a term that all
phases share, over the largest tension. A bid is a score less its phase's price.
"""

from typing import Any, NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import inner_kernel, kernel, signed, u
from foamrun.model.tensions import Tensions
from foamrun.solver.bricks import BRICK, STRIPS, Store, brick_index, heat_at, tile_index
from foamrun.solver.lanes import (
    LANES,
    at_most,
    copies,
    larger,
    load,
    magnitude,
    minus,
    multiply_add,
    store,
    times,
    where_equal,
)
from foamrun.solver.runs import indices_of

FAR = 1000.0  # beyond any bid


class Scoring(NamedTuple):
    """Either a `matrix` mixes the fields, or bubble i scores `gains[i]` times its own."""

    gains: Floats  # the most that a unit of heat in each window changes a bid
    # The exterior's score and then the shared term, in multiples of the domain's and bubbles' heat
    blend: tuple[float, float, float, float]
    matrix: Floats  # the score of phase i for a unit of phase j's heat, or empty
    weakest: Floats  # for each j, the highest entry of the matrix off its diagonal


class Strip(NamedTuple):
    """Room for the work on one strip. Each list is in ascending order of phase."""

    windows: Ints  # that cover the strip's brick, with window 0 first
    places: Ints  # of that brick in the pool, for each of them
    heats: Floats  # a strip for each of them
    bidders: Ints  # the phases that were scored
    scores: Floats  # a strip for each of them
    prices: Floats  # of all phases


def scoring_of(tensions: Tensions, phases: int, total: float) -> Scoring:
    """`total` is the field deep inside a phase."""
    scale = 1 / (tensions.largest * total)
    if tensions.matrix is not None:
        matrix = np.ascontiguousarray(-scale * tensions.matrix)
        weakest = np.where(np.eye(phases, dtype=bool), -np.inf, matrix).max(axis=0)
        return Scoring(np.full(phases, 1 / total), (0.0, 0.0, 0.0, 0.0), matrix, weakest)
    outer, inner = float(tensions.outer * scale), float(tensions.inner * scale)
    return blended(np.full(phases, inner), (outer, inner - 2 * outer, outer, inner - outer))


def blended(gains: Floats, blend: tuple[float, float, float, float]) -> Scoring:
    gains[0] = abs(blend[1])
    return Scoring(gains, blend, np.zeros((0, 0)), np.zeros(0))


@inner_kernel
def score_alone(pool: Floats, row: int, count: int, mass: Any, rule: Scoring, strip: Strip) -> None:
    """Score the exterior and the other `count` - 1 windows, without a matrix."""
    heat = load(pool, strip.places[0] + row * LANES)
    store(strip.scores, 0, multiply_add(rule.blend[1], heat, times(rule.blend[0], mass)))
    for k in range(1, count):
        heat = load(pool, strip.places[u(k)] + row * LANES)
        store(strip.scores, k * LANES, times(rule.gains[u(strip.windows[u(k)])], heat))


@inner_kernel
def score_mixed(
    pool: Floats,
    row: int,
    count: int,
    mass: Any,
    labels: Any,
    rule: Scoring,
    strip: Strip,
    cheapest: float,
    delta: float,
) -> tuple[int, Any]:
    """Score by the matrix every phase that might bid within δ of a cell's own.

    With m_j the weakest tension of phase j, and h_j its heat, phase i bids at most

        m_i h_i - Σ_j m_j h_j - price_i

    Mostly that rules out, at one stroke, all phases with no heat here: none of their prices is
    below `cheapest`. Returns the number of bidders, and the most that any other phase bids.
    """
    shared = copies(0.0)
    for k in range(count):
        heat = load(pool, strip.places[u(k)] + row * LANES)
        heat = larger(heat, 0.0) if k else minus(mass, heat)
        store(strip.heats, k * LANES, heat)
        shared = multiply_add(rule.weakest[u(strip.windows[u(k)])], heat, shared)
    held = copies(FAR)
    for k in range(count):
        phase = strip.windows[u(k)]
        if at_most(magnitude(minus(labels, phase)), 0.0):
            bid = minus(_mixed(phase, count, rule, strip), strip.prices[u(phase)])
            held = where_equal(labels, phase, bid, held)
    needed, rest = minus(held, delta + 1e-9), minus(shared, cheapest)
    everyone = at_most(needed, rest) != 0
    if everyone:
        rest = copies(-FAR)
    bidders, k = 0, 0
    for turn in range(len(strip.prices) if everyone else count):
        phase = turn if everyone else strip.windows[u(turn)]
        bound = minus(shared, strip.prices[u(phase)])
        if k < count and strip.windows[u(k)] == phase:
            bound = multiply_add(-rule.weakest[u(phase)], load(strip.heats, k * LANES), bound)
            k += 1
        if at_most(needed, bound):
            strip.bidders[u(bidders)] = phase
            store(strip.scores, bidders * LANES, _mixed(phase, count, rule, strip))
            bidders += 1
        else:
            rest = larger(rest, bound)
    return bidders, rest


@inner_kernel
def _mixed(phase: int, count: int, rule: Scoring, strip: Strip) -> Any:
    score = copies(0.0)
    for k in range(count):
        weight = rule.matrix[u(phase), u(strip.windows[u(k)])]
        score = multiply_add(weight, load(strip.heats, k * LANES), score)
    return score


@kernel
def loss_of(moves: Array, grid: Store, rule: Scoring) -> float:
    """The score lost by these rows of (cell, new phase, old phase), in the present fields.

    The cost is a quadratic form in the labels, so moves change it by the sum of their losses
    before and after.
    """
    loss = 0.0
    for move in range(len(moves)):
        x, y, z = indices_of(moves[move, 0], grid.shape)
        new, old = moves[move, 1], moves[move, 2]
        at = brick_index(grid.bricks, x // STRIPS, y, z // LANES) * BRICK
        at += x % STRIPS * LANES + z % LANES
        mass = grid.mass[at if len(grid.mass) > LANES else 0]
        if len(rule.matrix):
            loss += (rule.matrix[old, 0] - rule.matrix[new, 0]) * (mass - grid.pool[at])
            tile = tile_index(grid.bricks, x // STRIPS, y, z // LANES)
            for k in range(grid.tile_ends[tile], grid.tile_ends[tile + 1]):
                w = signed(grid.tile_windows[k])
                loss += (rule.matrix[old, w] - rule.matrix[new, w]) * heat_at(grid, w, x, y, z)
            continue
        for side in range(2):
            phase = moves[move, 1 + side]
            if phase:
                score = rule.gains[phase] * heat_at(grid, phase, x, y, z)
            else:
                score = rule.blend[0] * mass + rule.blend[1] * grid.pool[at]
            loss += score if side else -score
    return loss
