"""How long the shortest commands take, as a median of five; and a first run, which compiles."""

import tempfile
from statistics import median

from benchmarks.commands import Figures, run

FLOWS = (["dynamics", "dynamics-2d"], ["dynamics", "dynamics-3d"])


def measure() -> Figures:
    for command in (["--help"], *FLOWS):
        seconds = median(run(*command).seconds for _ in range(5))
        yield f"foamrun {' '.join(command)}, seconds", seconds
    for command in (*FLOWS, ["search", "search-2d"]):
        with tempfile.TemporaryDirectory() as empty:
            seconds = run(*command, NUMBA_CACHE_DIR=empty).seconds
        yield f"foamrun {' '.join(command)} with nothing compiled, seconds", seconds
