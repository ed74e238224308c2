"""Whether default searches with three seeds agree, and the processor time that each takes."""

from collections.abc import Iterator
from typing import Any

from benchmarks.commands import Figures
from benchmarks.searches import lognormal, tallies, two_sizes


def problems() -> Iterator[tuple[str, dict[str, Any]]]:
    for bubbles, samples in (20, (111, 112)), (30, (111, 112, 113)):
        for sample in samples:
            yield f"{bubbles} planar, lognormal sample {sample}", lognormal(2, bubbles, sample)
    for large, volume in (18, 1.5), (10, 2.0), (15, 3.0):
        yield f"30 planar, {large} of area {volume}", two_sizes(2, 30, large, volume)
    yield "100 equal planar", {"dimension": 2, "bubbles": 100}
    for sample in 111, 112:
        yield f"15 in space, lognormal sample {sample}", lognormal(3, 15, sample)
    yield "30 equal in space", {"dimension": 3, "bubbles": 30}


def measure() -> Figures:
    for name, keys in problems():
        yield from tallies(name, keys)
