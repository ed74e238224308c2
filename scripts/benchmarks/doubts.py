"""How well the warning that a search has not settled tells a miss from a hit.

The problems are at or beyond the limit of a default search. A search misses if another seed does
better.
"""

from benchmarks.commands import Figures
from benchmarks.searches import lognormal, searched, two_sizes

SEEDS = range(3)
PROBLEMS = [
    lognormal(2, 36, 202),
    two_sizes(2, 48, 20, 2.0),
]


def measure() -> Figures:
    hits: list[bool] = []
    misses: list[bool] = []
    for number, keys in enumerate(PROBLEMS, 1):
        runs = [searched(keys | {"seed": seed}) for seed in SEEDS]
        best = min(runs, key=lambda run: run.cost)
        hits += [run.warned for run in runs if run.matches(best)]
        misses += (missed := [run.warned for run in runs if not run.matches(best)])
        yield f"problem {number}: misses without the warning", missed.count(False)
    yield "searches that miss", len(misses)
    yield "  of which warn", sum(misses)
    yield "searches that reach the best known", len(hits)
    yield "  of which warn", sum(hits)
