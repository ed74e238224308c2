"""How long a figure, a movie or a report takes, from the command's start to its end."""

import tempfile
from pathlib import Path

from benchmarks.commands import run

MANY_IN_SPACE = "bubbles=200 domain=periodic start=ball resolution=8 refine=false"
CASES = {  # the run, and what is drawn of it
    "flow of 12 planar bubbles": ("dynamics dynamics-2d", ["png", "pdf", "gif", "mp4", "html"]),
    "flow of 8 bubbles in space": (
        "dynamics dynamics-3d",
        ["png", "gif", "gif --turn", "mp4 --turn", "html"],
    ),
    "search of 12 planar bubbles": ("search search-2d search.restarts=20", ["png", "html"]),
    "search of 13 bubbles in space": (
        "search search-3d bubbles=13 search.restarts=20 search.improve=false",
        ["png", "html"],
    ),
    "hysteresis loop": ("sweep sweep-hysteresis", ["png", "mp4", "html"]),
    "1000 planar bubbles": (
        "dynamics dynamics-thousand snapshots=10 max_iterations=100",
        ["png", "pdf", "gif", "html"],
    ),
    "200 bubbles in space": (
        f"dynamics dynamics-3d {MANY_IN_SPACE} max_iterations=10 snapshots=1",
        ["png", "gif", "gif --turn", "html"],
    ),
}


def measure() -> dict[str, float]:
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.h5")
        for name, (command, outputs) in CASES.items():
            run(*command.split(), "--threads=1", "--force", "-o", result)
            for output in outputs:
                suffix, *options = output.split()
                usage = run("plot", result, "-o", f"figure.{suffix}", *options)
                seconds[f"{name} as .{output}, seconds"] = usage.seconds
    return seconds
