"""Which moves are made from a cluster, and how they are shared out among tasks."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from foamrun.experiments.search.frames import small_bubbles
from foamrun.experiments.search.moves import Move
from foamrun.experiments.search.placing import can_be_placed
from foamrun.experiments.search.trials import Shape
from foamrun.geometry.foam import Foam
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.model.arrays import Ints
from foamrun.spec import Spec

FLOWS = {
    2: {"relocate": 2, "shake": 0.5, "cross": 1, "cut": 0.5},
    3: {"relocate": 3, "shake": 1, "cross": 1, "cut": 0.5},
}
"""How many of each, on average."""
WITHOUT_SWAPS = 2.0  # times as many flows
STARTS = {"restart": 4.0, "cut": 4.0}
RESHAPES = 4
MOST_SWAPS = {2: 60, 3: 4}
SHORTER = 0.8  # the share of the inner films, and of the outer, that are swapped
MOST_EXCHANGES = {2: 32, 3: 8}
MOST_HOPPERS = 3
EDITS = "swap", "exchange"
EDITS_PER_TASK = {2: 16, 3: 1}
FLOWS_PER_TASK, SMALL_GRID = 4, 40_000  # if it has fewer cells than that


def starts(spec: Spec, effort: float, rng: np.random.Generator) -> list[Move]:
    """What a line begins with."""
    return _drawn(STARTS, effort, rng)


def moves_from(spec: Spec, shape: Shape, effort: float, rng: np.random.Generator) -> list[Move]:
    """`effort` multiplies the number of moves that are drawn at random."""
    problem, foam = spec.problem, shape.foam
    if problem.bubbles == 1 and problem.domain.is_open:
        return []
    exchanges = round(effort * MOST_EXCHANGES[problem.dimension])
    if foam is None:
        trades = [Move("trade", pair) for pair in _unlike_pairs(spec, rng)[: exchanges // 4]]
        return _drawn(FLOWS[problem.dimension], WITHOUT_SWAPS * effort, rng) + trades
    moves = _drawn(FLOWS[problem.dimension], effort, rng)
    moves += _drawn({"reshape": RESHAPES * problem.domain.lattice.relaxes}, effort, rng)
    if can_be_placed(problem):
        moves += [Move("hop", (bubble,)) for bubble in small_bubbles(problem)[:MOST_HOPPERS]]
    else:
        moves += [Move("exchange", pair) for pair in _unlike_pairs(spec, rng)[:exchanges]]
    edges = _short_edges(foam)[: round(effort * MOST_SWAPS[problem.dimension])]
    return moves + [Move("swap", (edge,)) for edge in edges.tolist()]


def batches_of(spec: Spec, moves: Sequence[Move]) -> list[list[Move]]:
    """A task for each, but for those that are too quick to be worth sending alone."""
    edits = [move for move in moves if move.name in EDITS]
    others = [move for move in moves if move.name not in EDITS]
    sizes = (
        FLOWS_PER_TASK if spec.grid.cells < SMALL_GRID else 1,
        EDITS_PER_TASK[spec.grid.dimension],
    )
    return [
        group[first : first + size]
        for group, size in zip((others, edits), sizes, strict=True)
        for first in range(0, len(group), size)
    ]


def _drawn(means: dict[str, float], effort: float, rng: np.random.Generator) -> list[Move]:
    counts = Counter({name: int(effort * mean + rng.random()) for name, mean in means.items()})
    return [Move(name) for name in counts.elements()]


def _short_edges(foam: Foam) -> Ints:
    """Planar films or borders in space, the shortest first. The longest swap straight back."""
    if foam.surface:
        surface, edges = foam.surface, foam.topology.film_edges
        assert edges is not None
        lengths = norm(np.diff(surface.border_paths, axis=1)).sum(axis=1)
        order = np.argsort(lengths, kind="stable")
        order = order[surface.border_ends[order, 0] >= 0]
        wings = surface.border_films[order]
        triangles = np.where((wings >= 0) & (edges[wings] <= 3), wings, -1).max(axis=1)
        firsts = np.unique(np.where(triangles < 0, -1 - order, triangles), return_index=True)[1]
        return np.asarray(order[np.sort(firsts)])  # the three borders of a triangle make one swap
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
