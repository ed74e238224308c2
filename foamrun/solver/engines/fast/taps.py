"""The heat kernel in fixed point.

It is a product of one row of whole-number taps per axis, small enough that every sum of products is
a whole number below 2^53. Float64 arithmetic on it is then exact: a field depends on the labels
alone, and not on the order of updates, the number of threads or a resumption.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.solver.scales import width_of

LEAST_BITS = 17  # per axis: all that 3D has room for
MOST_BITS = {2: 22, 3: 17}
OVERHANG = 16  # cells: more than a block can reach beyond the grid


class Passes(NamedTuple):
    """The taps as `diffuse` reads them: the one for offset d is at `centre` + d."""

    centre: int
    taps_x: Floats  # for one period only, since sources are copied to the periods on either side
    reach: int  # along x
    wraps: bool  # along x
    planar: bool
    taps_y: Floats
    sums_y: Floats  # of all the taps before this one
    sums_z: Floats


class Taps(NamedTuple):
    """Always for three axes: a planar grid has one cell along the middle one."""

    weights: Floats  # [axis, shape[axis] + offset], with the periodic images summed
    tails: Floats  # [axis, d]: the share of the kernel beyond offset d, on one side
    reach: Ints  # the last offset with any weight
    width: Floats  # σ in cells
    shape: Ints
    wraps: Bools
    total: float  # the field deep inside a phase
    passes: Passes


def three_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape if len(shape) == 3 else (shape[0], 1, shape[1])


def wrapping_axes(dimension: int, periodic: bool | tuple[bool, ...]) -> Bools:
    wraps = np.zeros(3, bool)
    wraps[:: 1 if dimension == 3 else 2] = periodic
    return wraps


@lru_cache(maxsize=8)  # a search builds hundreds of engines on one grid
def heat_taps(grid: Grid, tau: float, periodic: bool | tuple[bool, ...]) -> Taps:
    """The Gaussian of variance 2τ along each axis, in whole numbers.

    Sums of whole numbers are exact, so a field does not depend on the order of its updates.
    `periodic` says whether the grid wraps round: on every axis, or on each.
    """
    wraps = wrapping_axes(grid.dimension, periodic)
    shape = np.array(three_axes(grid.shape))
    weights, tails = np.zeros((2, 3, 2 * shape.max() + 1))
    reach, width = np.zeros(3, np.int64), np.zeros(3)
    weights[1, 1] = grid.dimension == 2
    # More bits lengthen the kernel's reach, so take only enough to resolve the curve of its peak.
    bits = math.ceil(math.log2(64 * (width_of(tau) / grid.spacing.min()) ** 3))
    unit = 2 ** min(max(bits, LEAST_BITS), MOST_BITS[grid.dimension])
    for axis, spacing in zip(
        (0, 2) if grid.dimension == 2 else (0, 1, 2), grid.spacing, strict=True
    ):
        cells = shape[axis]
        # A kernel many boxes wide is already flat across the box.
        width[axis] = min(width_of(tau) / spacing, 16.0 * cells)
        offsets, row = _whole_gaussian(width[axis], unit)
        beyond = np.cumsum(row[::-1])[: len(row) // 2][::-1] / unit
        tails[axis, : len(beyond)] = beyond[: tails.shape[1]]
        reach[axis] = min(offsets[-1], cells - 1)
        if wraps[axis]:
            weights[axis, : 2 * cells] = np.tile(np.bincount(offsets % cells, row, cells), 2)
        else:
            near = abs(offsets) < cells
            weights[axis, cells + offsets[near]] = row[near]
    passes = _passes(weights, reach, shape, wraps, grid.dimension == 2)
    return Taps(weights, tails, reach, width, shape, wraps, float(unit) ** grid.dimension, passes)


def _passes(weights: Floats, reach: Ints, shape: Ints, wraps: Bools, planar: bool) -> Passes:
    centre = int(shape.max()) + OVERHANG
    offsets, periods = np.arange(-centre, centre + 1), shape[:, None]
    taps = np.take_along_axis(weights, periods + offsets % periods, axis=1)
    for axis in np.flatnonzero(~wraps):  # where the taps are symmetric
        taps[axis] = weights[axis, shape[axis] + np.minimum(abs(offsets), shape[axis])]
    reach_x = int(min(reach[0], shape[0] // 2) if wraps[0] else reach[0])
    if wraps[0]:
        taps[0] *= (-shape[0] < 2 * offsets) & (2 * offsets <= shape[0])
    sums = np.cumsum(taps, axis=1) - taps
    return Passes(centre, taps[0], reach_x, bool(wraps[0]), planar, taps[1], sums[1], sums[2])


def _whole_gaussian(width: float, total: int) -> tuple[Ints, Floats]:
    """Offsets and whole, symmetric weights that sum to `total`."""
    offsets = np.arange(-math.ceil(6 * width), math.ceil(6 * width) + 1)
    exact = np.exp(-0.5 * (offsets / width) ** 2)
    exact *= total / exact.sum()
    # Rounding the running sum keeps the total without leaving any one tap far out.
    side = np.diff(np.rint(np.cumsum(exact[: len(exact) // 2])), prepend=0.0)
    side = np.trim_zeros(side, "f")
    row = np.concatenate([side, [total - 2 * side.sum()], side[::-1]])
    return np.arange(-len(side), len(side) + 1), row
