"""Choosing a few states out of many."""

import numpy as np

from foamrun.model.arrays import Array, Ints
from foamrun.results.reader import Result

FEWEST = 4
VAST = 3.0  # times the effort that a figure is meant to take
CELLS = 6e7  # of all frames together
BUBBLES = {2: 6000, 3: 200}  # likewise, by dimension


def evenly_spaced(places: Array, count: int) -> Ints:
    """At most `count` of these increasing places, as evenly spaced as they allow, ends included."""
    if len(places) <= count or count < 1:
        return np.arange(min(len(places), max(count, 0)))
    rows = [0]
    for left in range(count - 1, 0, -1):
        target = places[rows[-1]] + (places[-1] - places[rows[-1]]) / left
        nearest = np.abs(places - target).argmin()
        rows.append(int(np.clip(nearest, rows[-1] + 1, len(places) - left)))
    return np.array(rows)


def affordable(result: Result, most: int, share: float = 1.0) -> int:
    """How many of a result's foams can be drawn in this share of a few seconds."""
    return int(min(max(share / _effort(result), 2 if is_vast(result) else FEWEST), most))


def is_vast(result: Result) -> bool:
    """Whether its bubbles would be specks in an inset, which would take long to draw.

    The figure of such a flow has no insets. That is so beyond 18,000 planar bubbles or 600 in
    space, and sooner on a large grid.
    """
    return _effort(result) > VAST


def _effort(result: Result) -> float:
    problem, cells = result.problem, result.stored_grid.cells if result.stored_grid else 0
    return problem.bubbles / BUBBLES[problem.dimension] + cells / CELLS
