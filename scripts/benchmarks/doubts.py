"""How well the warning that a search has not settled tells a miss from a hit.

Each problem is searched with several seeds and efforts, most of them too small for it. A search
misses if another of the same problem does better.
"""

from benchmarks.commands import Figures
from benchmarks.searches import lognormal, searched, two_sizes

EFFORTS = 0.03, 0.03, 0.1, 0.1, 0.3, 1.0  # each with a seed of its own
PROBLEMS = [
    lognormal(2, 24, 201),
    lognormal(2, 34, 202),
    lognormal(2, 45, 203),
    lognormal(2, 28, 204) | {"domain": {"ball": 1.0}},
    two_sizes(2, 44, 20, 2.0),
    {"dimension": 2, "bubbles": 83},
    {"dimension": 2, "bubbles": 90, "domain": {"ball": 1.0}},
]


def measure() -> Figures:
    hits: list[bool] = []
    misses: list[bool] = []
    for number, keys in enumerate(PROBLEMS, 1):
        runs = [
            searched(keys | {"seed": seed, "search": {"effort": effort, "restarts": 30}})
            for seed, effort in enumerate(EFFORTS)
        ]
        best = min(runs, key=lambda run: run.cost)
        hits += [run.warned for run in runs if run.matches(best)]
        misses += (missed := [run.warned for run in runs if not run.matches(best)])
        yield f"problem {number}: misses without the warning", missed.count(False)
    yield "searches that miss", len(misses)
    yield "  of which warn", sum(misses)
    yield "searches that reach the best known", len(hits)
    yield "  of which warn", sum(hits)
