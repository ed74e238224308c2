"""Run a search on one worker, for the groups that judge its answers."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.commands import Figures

import foamrun

SEEDS = 0, 1, 2
ROUNDING = 1e-9  # of a cost


class Searched(NamedTuple):
    cost: float
    error: float
    warned: bool  # that it has not settled
    seconds: float  # of the processor

    def matches(self, best: "Searched") -> bool:
        return self.cost - best.cost <= self.error + best.error + ROUNDING * best.cost


def searched(keys: dict[str, Any]) -> Searched:
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        summary = foamrun.run("search", keys, output=Path(folder, "best.h5"), workers=1).summary
    warned = any("not settled" in warning for warning in summary["warnings"])
    return Searched(summary["cost"], summary["error"], warned, time.process_time() - began)


def tallies(name: str, keys: dict[str, Any], others: Sequence[Searched] = ()) -> Figures:
    """How default searches with each seed fare, against the best of them and of the `others`."""
    runs = [searched(keys | {"seed": seed}) for seed in SEEDS]
    best = min(*runs, *others, key=lambda run: run.cost)
    misses = [run for run in runs if not run.matches(best)]
    yield f"{name}: seeds that reach {best.cost:.7f}", len(runs) - len(misses)
    yield f"{name}: seeds that warn", sum(run.warned for run in runs)
    yield f"{name}: seeds that miss, and do not warn", sum(not run.warned for run in misses)
    yield f"{name}: longest, CPU seconds", max(run.seconds for run in runs)


def lognormal(dimension: int, bubbles: int, sample: int) -> dict[str, Any]:
    volumes = {"lognormal": {"sigma": 0.4, "seed": sample}}
    return {"dimension": dimension, "bubbles": bubbles, "volumes": volumes}


def two_sizes(dimension: int, bubbles: int, large: int, volume: float) -> dict[str, Any]:
    groups = [{"volume": volume, "count": large}, {"volume": 1, "count": bubbles - large}]
    return {"dimension": dimension, "volumes": groups}
