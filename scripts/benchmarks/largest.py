"""The most bubbles that foamrun is stated to take with no flow, and a tenth as many."""

from benchmarks.commands import Figures
from benchmarks.scale import series


def measure() -> Figures:
    yield from series(2, [100_000, 1_000_000])
    yield from series(3, [1000, 10_000])
