"""Bounding boxes of bubbles, and bounds on the heat that each bubble has outside its window.

- A bubble's *heat* is its indicator convolved with a Gaussian. It is kept only in the bubble's
  *window*, a box of cells that has `starts` and `lengths` along three axes (`windows.py`).
- A *run* is a stretch of cells along z: a row (X, Y, Z, LENGTH, SIGN) of `Runs.table`.
  `Runs.groups[w]` is the range of the rows that are window w's sources of heat (`runs.py`).
- `shape` (3,) is the grid's, and `wraps` (3,) says which axes are periodic.
"""

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled, u
from foamrun.solver.engines.fast.runs import LENGTH, Runs, Z


@compiled
def bounding_boxes(runs: Runs, chosen: Ints, shape: Ints, wraps: Bools) -> tuple[Ints, Ints]:
    """The starts and lengths (chosen, 3) of the smallest box round each chosen window's runs.

    Along a periodic axis the box may wrap round, so as to leave out the widest empty gap. A window
    with no runs gets zeros.
    """
    starts, lengths = np.zeros((len(chosen), 3), np.int64), np.zeros((len(chosen), 3), np.int64)
    # The numbers of runs that begin, and that end, at each place along an axis.
    edges = np.zeros((max(shape[0], shape[1], shape[2]) + 1, 2), np.int64)
    for k in range(len(chosen)):
        begin, end = runs.groups[chosen[k], 0], runs.groups[chosen[k], 1]
        for axis in range(3 if begin < end else 0):
            low, high = shape[axis], 0
            for run in range(begin, end):
                first = runs.table[run, axis]
                beyond = first + (runs.table[run, LENGTH] if axis == Z else 1)
                edges[u(first), 0] += 1
                edges[u(beyond), 1] += 1
                low, high = min(low, first), max(high, beyond)
            starts[k, axis], lengths[k, axis] = low, high - low
            # Sweep along the axis, clearing `edges` for its next use. After `gap` empty places, a
            # box that starts here and wraps round is shorter than the period by that gap.
            open_runs, gap = 0, 0
            for place in range(low, high + 1):
                open_runs += edges[place, 0] - edges[place, 1]
                edges[place, 0] = edges[place, 1] = 0
                if open_runs and wraps[axis] and shape[axis] - gap < lengths[k, axis]:
                    starts[k, axis], lengths[k, axis] = place, shape[axis] - gap
                gap = 0 if open_runs else gap + 1
    return starts, lengths


@compiled
def bound_outside(
    bounds: Floats,
    clearances: Ints,
    starts: Ints,
    lengths: Ints,
    runs: Runs,
    tails: Floats,
    shape: Ints,
    wraps: Bools,
) -> None:
    """Set `bounds` (window,) to the most heat that each bubble can have outside its window.

    A bound is a share of the kernel's total, or -inf for a window that spans the grid. `clearances`
    (window, 3) are the cells between a bubble and those sides of its window that have grid beyond
    them. They are first lowered, in place, to allow for `runs`. `tails[axis, d]` is the share of
    the kernel that is beyond the offset d on one side.
    """
    for w in range(len(bounds)):
        bounds[w] = -np.inf
        for axis in range(3):
            start, length, period = starts[w, axis], lengths[w, axis], shape[axis]
            if length == period:
                continue
            clearance = clearances[w, axis]
            for run in range(u(runs.groups[w, 0]), u(runs.groups[w, 1])):
                place = runs.table[run, axis] - start
                place += period if wraps[axis] and place < 0 else 0
                if wraps[axis] or start > 0:
                    clearance = min(clearance, place)
                if wraps[axis] or start + length < period:
                    extent = runs.table[run, LENGTH] if axis == Z else 1
                    clearance = min(clearance, length - place - extent)
            clearances[w, axis], clearance = clearance, max(clearance, 0)
            # A cell outside gets heat from both ends of the window. The sum is greatest next to one
            # end, with the rest of the period between the cell and the other end.
            both_sides = tails[axis, clearance] + tails[axis, clearance + period - length - 1]
            bounds[w] = max(bounds[w], both_sides)
