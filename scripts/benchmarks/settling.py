"""Whether default searches with three seeds agree, and the processor time that each takes."""

from collections.abc import Iterator
from typing import Any

from benchmarks.commands import Figures
from benchmarks.searches import lognormal, searched, two_sizes

SEEDS = 0, 1, 2


def problems() -> Iterator[tuple[str, dict[str, Any]]]:
    for bubbles in 20, 30:
        for sample in 111, 112:
            yield f"{bubbles} planar, lognormal sample {sample}", lognormal(2, bubbles, sample)
    for large, volume in (10, 2.0), (18, 1.5):
        yield f"30 planar, {large} of area {volume}", two_sizes(2, 30, large, volume)
    yield "100 equal planar", {"dimension": 2, "bubbles": 100}
    for sample in 111, 112:
        yield f"15 in space, lognormal sample {sample}", lognormal(3, 15, sample)
    yield "30 equal in space", {"dimension": 3, "bubbles": 30}


def measure() -> Figures:
    for name, keys in problems():
        runs = [searched(keys | {"seed": seed}) for seed in SEEDS]
        best = min(runs, key=lambda run: run.cost)
        yield f"{name}: seeds that reach {best.cost:.7f}", sum(run.matches(best) for run in runs)
        yield f"{name}: seeds that warn", sum(run.warned for run in runs)
        yield f"{name}: longest, CPU seconds", max(run.seconds for run in runs)
