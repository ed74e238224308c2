"""Which moves are made from a cluster, and how they are shared out among tasks."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from foamrun.experiments.search.budget import Budget
from foamrun.experiments.search.lines import Line
from foamrun.experiments.search.moves.mover import Move
from foamrun.experiments.search.moves.placing import can_be_placed
from foamrun.experiments.search.moves.sketches import sketches_after
from foamrun.experiments.search.patterns import small_bubbles
from foamrun.experiments.search.trials import Minimum
from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem
from foamrun.spec import Spec

# How many of each kind of flow are made from a cluster, on average.
PLANAR_FLOWS = {"relocate": 0.5, "cross": 0.3, "cut": 1.3, "tuck": 1.3}
MIXTURE_FLOWS = {"relocate": 0.3, "cross": 0.7, "cut": 0.4}
SPATIAL_FLOWS = {"relocate": 0.6, "cross": 0.6, "cut": 0.4, "tuck": 1.0}
UNREFINED_FLOWS = {"relocate": 2.0, "cross": 1.0, "cut": 1.0, "tuck": 2.0, "shake": 2.0}
TO_THE_WALL, RESHAPES = 4.0, 4.0  # in a container with room to spare; in a free lattice
SHORT_RIM = 30  # bubbles in a planar cluster
STARTS = {"restart": 4.0, "cut": 4.0}
MOST_SWAPS = {2: 60, 3: 18}
MOST_SIDES = 5  # of a film in space that is swapped
SHORTER = 0.7  # the share of the inner films, and of the outer, to swap while there is no forecast
MOST_EXCHANGES = {2: 32, 3: 8}
MOST_HOPPERS = 3
EDITS = "swap", "exchange"
EDITS_PER_TASK = {2: 16, 3: 4}
FLOWS_PER_TASK, SMALL_GRID = 4, 40_000  # if it has fewer cells than that


def starts(budget: Budget, rng: np.random.Generator) -> list[Move]:
    """What a line begins with."""
    if budget.scouted:
        return [Move("scout", (budget.scouted,))]
    return _drawn(STARTS, budget.intensity, rng)


def moves_from(
    spec: Spec, minimum: Minimum, line: Line, effort: float, rng: np.random.Generator
) -> list[Move]:
    """The moves to make from one of a line's clusters.

    `effort` multiplies the number of moves that are drawn at random.
    """
    problem, foam, dimension = spec.problem, minimum.foam, spec.problem.dimension
    if problem.bubbles == 1 and problem.domain.is_open:
        return []
    moves, exchanges = (
        _drawn(_flows(spec, minimum), effort, rng),
        effort * MOST_EXCHANGES[dimension],
    )
    if foam is None:
        pairs = _unlike_pairs(spec, rng)[: math.ceil(exchanges / 4)]
        return moves + [Move("trade", pair) for pair in pairs]
    if can_be_placed(problem):
        moves += [Move("hop", (bubble,)) for bubble in small_bubbles(problem)[:MOST_HOPPERS]]
    else:
        pairs = _unlike_pairs(spec, rng)[: math.ceil(exchanges)]
        moves += [Move("exchange", pair) for pair in pairs]
    films = _films_to_swap(problem, foam, line, math.ceil(effort * MOST_SWAPS[dimension]))
    return moves + [Move("swap", (film,)) for film in films]


def _flows(spec: Spec, minimum: Minimum) -> dict[str, float]:
    problem = spec.problem
    if minimum.foam is None:  # with no swaps to make, shaking stands in for them
        means = dict(UNREFINED_FLOWS)
    elif problem.dimension == 3:
        means = dict(SPATIAL_FLOWS)
    elif can_be_placed(problem):
        means = dict(MIXTURE_FLOWS)
    else:  # the longer the rim, the more ways there are to shape it
        rim = max(1, problem.bubbles / SHORT_RIM)
        means = {name: mean * rim for name, mean in PLANAR_FLOWS.items()}
    if problem.domain.wall and not problem.keeps_gas:
        means["relocate"] = TO_THE_WALL
    if problem.keeps_gas or problem.domain.sphere:
        means["relocate"] += means.pop("tuck", 0)
    return means | {"reshape": RESHAPES * bool(minimum.foam and problem.domain.lattice.relaxes)}


def _films_to_swap(problem: Problem, foam: Foam, line: Line, most: int) -> list[int]:
    """The hopeful ones, less those that mirror another or lead to a pattern that the line knows."""
    hopeful = line.forecast.hopeful(foam, line.bar) if foam.arcs else None
    films: list[int] = (_small_films(foam) if hopeful is None else hopeful)[:most].tolist()
    after = sketches_after(problem, foam, films)
    firsts = {sketch: film for film, sketch in reversed(after.items())}
    tried = {film for sketch, film in firsts.items() if line.is_worth_trying(sketch)}
    return [film for film in films if film in tried or film not in after]


def batches_of(spec: Spec, moves: Sequence[Move]) -> list[list[Move]]:
    """Group moves into tasks: one each, unless they are too quick to be worth sending alone."""
    edits = [move for move in moves if move.name in EDITS]
    others = [move for move in moves if move.name not in EDITS]
    dimension = spec.problem.dimension
    is_quick = spec.grid.cells < SMALL_GRID if spec.grid else dimension == 2
    sizes = FLOWS_PER_TASK if is_quick else 1, EDITS_PER_TASK[dimension]
    return [
        group[first : first + size]
        for group, size in zip((others, edits), sizes, strict=True)
        for first in range(0, len(group), size)
    ]


def _drawn(means: dict[str, float], effort: float, rng: np.random.Generator) -> list[Move]:
    counts = Counter({name: int(effort * mean + rng.random()) for name, mean in means.items()})
    return [Move(name) for name in counts.elements()]


def _small_films(foam: Foam) -> Ints:
    """The smallest first. A large one swaps straight back."""
    if foam.is_wet:  # in space, liquid has parted the bubbles of any small film already
        order = np.argsort(foam.film_sizes, kind="stable")
        order = order[(foam.topology.films[order] > 0).all(axis=1)]
        return np.asarray(order[: math.ceil(SHORTER * len(order)) if foam.arcs else 0])
    if foam.surface:
        assert foam.topology.film_edges is not None
        order, sides = np.argsort(foam.film_sizes, kind="stable"), foam.topology.film_edges
        return np.asarray(order[(sides[order] > 1) & (sides[order] <= MOST_SIDES)])
    outer, shares = foam.topology.films.min(axis=1) == 0, np.zeros(len(foam.film_sizes))
    for group in outer, ~outer:
        shares[group] = foam.film_sizes[group].argsort(kind="stable").argsort() / max(
            group.sum(), 1
        )
    return np.argsort(shares, kind="stable")[: math.ceil(SHORTER * len(shares))]


def _unlike_pairs(spec: Spec, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """In random order, and among at most a hundred bubbles."""
    kinds = spec.problem.bubble_kinds()
    bubbles = rng.permutation(len(kinds))[:100].tolist() if kinds.any() else []
    pairs = [(a, b) for a, b in combinations(bubbles, 2) if kinds[a] != kinds[b]]
    return [pairs[k] for k in rng.permutation(len(pairs))]
