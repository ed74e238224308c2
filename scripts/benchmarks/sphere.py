"""A default search on the sphere, against one for as many equal parts of the disc."""

from statistics import median

from benchmarks.commands import Figures
from benchmarks.searches import SEEDS, searched

SIZES = 12, 20


def measure() -> Figures:
    for bubbles in (3, *SIZES):  # the first only warms up
        seconds = {}
        for name in "sphere", "ball":
            keys = {"dimension": 2, "bubbles": bubbles, "domain": {name: 1}, "flow": False}
            seconds[name] = median(searched(keys | {"seed": seed}).seconds for seed in SEEDS)
        if bubbles in SIZES:
            yield f"{bubbles} bubbles: CPU seconds on the sphere", seconds["sphere"]
            yield (
                f"{bubbles} bubbles: over the disc's, with no flow",
                seconds["sphere"] / seconds["ball"],
            )
