"""The most bubbles in space that foamrun is stated to take."""

from benchmarks.commands import Figures
from benchmarks.scale import series


def measure() -> Figures:
    return series(3, [5000])
