"""A census's tasks. Each is a pure function of its arguments, so any worker may run it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from foamrun.experiments.births import first_foam
from foamrun.experiments.search.moves.menu import MOST_SIDES
from foamrun.experiments.search.trials import Minimum, Trial, attempt, birth, sharp, with_pattern
from foamrun.geometry.foam import Foam
from foamrun.geometry.refine import neutral_modes, permute_bubbles, reequilibrate, swap_neighbours
from foamrun.geometry.topology.canonical import components
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem

BIRTHS = 4  # for each cluster that is explored: they reach what no swap leads to
MOST_EXCHANGES = 100


def enumerated(problem: Problem, first: int, end: int, bar: float) -> list[Trial]:
    """The clusters of some of the graphs. A trial with no minimum is one that was lost.

    Those with a neutral mode are left out. Each is one of a family, along which it can slide until
    a film vanishes, so it is chance whether the solver stops at one.
    """
    from foamrun.geometry.planar.enumeration import clusters_of
    from foamrun.geometry.planar.enumeration.triangulations import triangulations

    trials = []
    for graph in triangulations(problem.bubbles + 1)[first:end]:
        for foams in clusters_of(graph, problem, bar):
            pattern = None
            for foam in foams:
                if foam is None:
                    trials.append(Trial(None))
                elif foam.stable and foam.cost <= bar and not neutral_modes(foam, problem):
                    is_own = not len(foam.swaps)  # or else a saddle has fallen to another pattern
                    minimum = replace(sharp(foam), pattern=pattern if is_own else None)
                    minimum = with_pattern(minimum, problem)
                    pattern = minimum.pattern if is_own else pattern
                    trials.append(Trial(minimum))
    return trials


def explored(problem: Problem, minimum: Minimum, seed: Sequence[int], bar: float) -> list[Trial]:
    """The cluster solved in full, and then where each move from it ends, if that is below `bar`."""
    rng, foam = np.random.default_rng(seed), minimum.foam
    assert foam
    itself = _ending(partial(reequilibrate, foam, problem)) if foam.surface else Trial(minimum)
    moves = [partial(swap_neighbours, foam, problem, film) for film in _films_to_swap(foam)]
    moves += [partial(permute_bubbles, foam, problem, one) for one in _exchanges(problem, rng)]
    ends = [*map(_ending, moves), *(newborn(problem, [*seed, k]) for k in range(BIRTHS))]
    wanted = [trial for trial in ends if _is_wanted(trial.minimum, problem, bar)]
    return [
        replace(trial, minimum=trial.minimum and with_pattern(trial.minimum, problem))
        for trial in (itself, *wanted)
    ]


def newborn(problem: Problem, seed: Sequence[int]) -> Trial:
    """A restart with no flow. Round and ragged starts take turns, as they reach other clusters."""
    has_room = not (problem.domain.is_open or problem.filled)
    start = "scatter" if has_room else ("lloyd", "voronoi")[seed[-1] % 2]
    return birth(partial(first_foam, problem, start, np.random.default_rng(seed), quick=True))


def _ending(move: Callable[[], Foam]) -> Trial:
    return attempt(lambda: sharp(move()))


def _is_wanted(minimum: Minimum | None, problem: Problem, bar: float) -> bool:
    """Free bubbles that have come apart are no cluster."""
    if minimum is None:
        return True  # for the cause of its failure
    films = minimum.topology.films.astype(np.int64)
    is_apart = components(problem.bubbles, films[films.min(axis=1) > 0] - 1).any()
    return minimum.score - minimum.error <= bar and not (problem.domain.is_open and is_apart)


def _films_to_swap(foam: Foam) -> list[int]:
    sides = foam.topology.film_edges
    if sides is None:
        return list(range(len(foam.film_sizes)))
    return [film for film, count in enumerate(sides.tolist()) if 1 < count <= MOST_SIDES]


def _exchanges(problem: Problem, rng: np.random.Generator) -> list[Ints]:
    """Of two unlike bubbles each, as the successor of every bubble."""
    kinds, exchanges = problem.bubble_kinds(), []
    pairs = [[a, b] for a, b in combinations(range(len(kinds)), 2) if kinds[a] != kinds[b]]
    for k in rng.permutation(len(pairs))[:MOST_EXCHANGES]:
        exchanges.append(np.arange(len(kinds)))
        exchanges[-1][pairs[k]] = pairs[k][::-1]
    return exchanges
