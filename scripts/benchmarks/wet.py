"""Whole commands for wet foams, against the same foams dry; and where rigidity is lost."""

from statistics import median
from typing import Any

from benchmarks.commands import Figures, run_keys

ONE = "--threads=1"
SIZES = {"volumes": {"lognormal": {"sigma": 0.3}}, "domain": "periodic"}


def measure() -> Figures:
    for dimension, bubbles in (2, 1000), (3, 27):
        name, times = f"{bubbles} in {dimension}D", dict[float, list[float]]()
        for seed in range(3):
            keys: dict[str, Any] = SIZES | {
                "dimension": dimension,
                "bubbles": bubbles,
                "seed": seed,
            }
            dry, wet = (run_keys("dynamics", keys | more, ONE) for more in ({}, {"liquid": 0.05}))
            times.setdefault(0, []).append(dry.busy)
            times.setdefault(0.05, []).append(wet.busy)
            yield (
                f"{name}, seed {seed}: error over cost",
                wet.summary["error"] / wet.summary["cost"],
            )
        yield f"{name}: seconds, dry", median(times[0])
        yield f"{name}: seconds, with 5% of liquid", median(times[0.05])
        yield f"{name}: ratio", median(times[0.05]) / median(times[0])
    for seed in range(3):
        keys = SIZES | {"dimension": 2, "bubbles": 200, "seed": seed, "flow": False, "liquid": 0.14}
        sweep = {"legs": [{"liquid": 0.17, "step": 0.001}]}
        steps = run_keys("sweep", keys | {"sweep": sweep}, ONE).summary["steps"]
        last = [step for step in steps if step["coordination"]][-1]
        yield f"200 in 2D, seed {seed}: the last rigid liquid fraction", last["liquid_fraction"]
        held = 200 / (200 - last["rattlers"])
        yield (
            f"200 in 2D, seed {seed}: its coordination, without rattlers",
            last["coordination"] * held,
        )
