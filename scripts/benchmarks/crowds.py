"""Many bubbles, and a large grid. Each runs to a standstill, on one thread unless it says so."""

from benchmarks.commands import Usage, run

OPTIONS = ("--json", "--threads=1", "snapshots=0")


def relax(*arguments: str) -> Usage:
    usage = run("dynamics", *arguments, *OPTIONS)
    assert usage.summary["status"] == "converged"
    return usage


def step_seconds(usages: list[Usage]) -> float:
    seconds, steps = (sum(one.summary[key] for one in usages) for key in ("seconds", "iterations"))
    return float(seconds / steps)


def measure() -> dict[str, float]:
    planar = ("dynamics-2d", "start=ball", "resolution=12")
    hundreds, thousands = (
        [relax(*planar, f"bubbles={n}", f"seed={seed}", "refine=false") for seed in range(5)]
        for n in (100, 1000)
    )
    hundred, thousand, refined = hundreds[0], thousands[0], relax(*planar, "bubbles=1000")
    assert refined.summary["perimeter"]
    spatial = relax("dynamics-3d", "bubbles=200", "resolution=8", "refine=false")
    large = relax("dynamics-3d", "bubbles=17", "grid.cells=256")
    return {
        "1000 planar bubbles to a standstill, seconds": thousand.seconds,
        "1000 planar bubbles with their geometry, seconds": refined.seconds,
        "1000 planar bubbles with their geometry, GB": refined.gigabytes,
        "1000 against 100 bubbles, time per step": step_seconds(thousands) / step_seconds(hundreds),
        "1000 against 100 bubbles, memory": thousand.gigabytes / hundred.gigabytes,
        "200 bubbles in space to a standstill, seconds": spatial.seconds,
        "200 bubbles in space to a standstill, GB": spatial.gigabytes,
        "17 bubbles on 256³, seconds": large.seconds,
        "17 bubbles on 256³, GB": large.gigabytes,
    }
