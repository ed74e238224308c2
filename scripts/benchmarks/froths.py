"""Whole commands that coarsen or shear large planar foams."""

import json

import numpy as np
from benchmarks.commands import Figures, Usage, run

LATE = 0.25  # the share of the bubbles that is left when the statistics begin


def sweep(bubbles: int, leg: dict[str, object]) -> Usage:
    keys = f"bubbles={bubbles}", f"sweep.legs={json.dumps([leg])}"
    usage = run("sweep", "sweep-coarsen", *keys, "--json")
    assert not usage.summary["ended_early"], usage.summary["end_reason"]
    return usage


def measure() -> Figures:
    seconds = []
    for bubbles in 2_000, 20_000:
        usage = sweep(bubbles, {"coarsen": {"until": bubbles * 3 // 20}, "step": 0.2})
        late = [step for step in usage.summary["steps"] if step["bubbles"] < LATE * bubbles]
        times, areas = np.transpose([(step["time"], bubbles / step["bubbles"]) for step in late])
        name = f"{bubbles} bubbles coarsen to 15%"
        yield f"{name}: seconds", usage.seconds
        yield f"{name}: late second moment", np.mean([step["second_moment"] for step in late])
        yield f"{name}: late growth of the mean area", np.polyfit(times, areas, 1)[0]
        yield f"{name}: its correlation with time", np.corrcoef(times, areas)[0, 1]
        seconds.append(usage.seconds)
    yield "ten times as many, ratio", seconds[1] / seconds[0]
    usage = sweep(500, {"shear": 5, "step": 0.05})
    yield "500 bubbles shear to 5: seconds", usage.seconds
    yield "500 bubbles shear to 5: transitions", len(usage.summary["transitions"])
