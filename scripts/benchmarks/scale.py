"""Large froths with no flow, as whole commands on one thread, with three seeds each."""

from statistics import median

from benchmarks.commands import Figures, froth, run_keys

SEEDS = 0, 1, 2


def series(dimension: int, counts: list[int]) -> Figures:
    """The median time, also against that of the size before, and the worst of the rest."""
    earlier = None
    for count in counts:
        keys, name = froth(dimension, count, flow=False), f"{count} bubbles in {dimension}D"
        runs = [run_keys("dynamics", keys | {"seed": seed}, "--threads=1") for seed in SEEDS]
        summaries, seconds = [one.summary for one in runs], median(one.busy for one in runs)
        assert all(one["perimeter"] for one in summaries), [one["warnings"] for one in summaries]
        yield f"{name}: seconds", seconds
        if earlier:
            yield f"{name}: time against the size before", seconds / earlier
        yield f"{name}: GB", max(one.gigabytes for one in runs)
        yield f"{name}: GB that check states", run_keys("check", keys).summary["memory"] / 1e9
        yield f"{name}: error, relative", max(one["error"] / one["perimeter"] for one in summaries)
        yield f"{name}: warnings", sum(len(one["warnings"]) for one in summaries)
        earlier = seconds


def measure() -> Figures:
    yield from series(2, [10_000, 100_000])
    yield from series(3, [100, 1000])
