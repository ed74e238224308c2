"""Default searches of 30 unequal planar bubbles, with three seeds each, on one worker.

The last release searches the first problem of each kind too, with one seed.
"""

from statistics import median

from benchmarks.commands import Figures, run_keys
from benchmarks.release import ROUNDING, WARMING, turn_about, unpacked_release, verdict
from benchmarks.searches import SEEDS, lognormal, two_sizes

SIZES = (10, 2.0), (20, 2.5), (15, 3.0), (12, 4.0), (8, 5.0)  # how many are large, and how large
KINDS = [
    {f"lognormal sample {sample}": lognormal(2, 30, sample) for sample in range(111, 116)},
    {f"{large} of area {area}": two_sizes(2, 30, large, area) for large, area in SIZES},
]


def measure() -> Figures:
    with unpacked_release() as release:
        turn_about(release, *WARMING[2])
        for problems in KINDS:
            for number, (name, keys) in enumerate(problems.items()):
                runs = [run_keys("search", keys | {"seed": seed}, "--workers=1") for seed in SEEDS]
                costs = [run.summary["cost"] for run in runs]
                hits = sum(cost <= min(costs) * (1 + ROUNDING) for cost in costs)
                doubts = sum("not settled" in str(run.summary["warnings"]) for run in runs)
                yield f"{name}: seeds that reach {min(costs):.7f}", hits
                yield f"{name}: seeds that settle", len(runs) - doubts
                yield f"{name}: seconds", (seconds := median(run.busy for run in runs))
                if number == 0:
                    old = run_keys("search", keys, "--workers=1", PYTHONPATH=release)
                    yield f"{name}: the release's time over that", old.busy / seconds
                    yield f"{name}: against the release's answer", verdict(old, runs[0])
