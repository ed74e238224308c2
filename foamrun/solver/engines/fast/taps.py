"""The fast engine's heat kernel, a Gaussian of width σ = √(2τ), in fixed point.

A *tap* is the kernel's weight at one offset, in cells, along one axis. The kernel is a product of
one row of whole-number taps per axis, small enough that every sum of products is a whole number
below 2^53. Float64 arithmetic on it is then exact: a *field*, which is a phase's indicator
convolved with the kernel, depends on the labels alone, and not on the order of updates, the number
of threads or a resumption.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.solver.scales import width_of

LEAST_BITS = 17  # an axis's taps sum to at least 2 to this power, which is all that 3D has room for
MOST_BITS = {2: 22, 3: 17}  # the largest such power, by dimension
OVERHANG = 16  # cells: more than a block of the stored fields can reach beyond the grid


class Passes(NamedTuple):
    """The taps as `diffuse` reads them: that for offset d is at `centre` + d.

    `diffuse` (`diffusion.py`) convolves *sources*, which are stretches of cells along z, in one
    pass for each axis. A stretch's heat along z is a difference of two running sums of taps.
    """

    centre: int
    taps_x: Floats  # for one period only, since sources are copied to the periods on either side
    reach: int  # along x
    wraps: bool  # along x
    planar: bool
    taps_y: Floats
    sums_y: Floats  # at each offset, the sum of the taps along y before it
    sums_z: Floats  # the same along z


class Taps(NamedTuple):
    """The kernel on one grid. It has three axes, and a planar grid has one cell along y."""

    weights: Floats  # [axis, shape[axis] + offset], with the periodic images summed
    tails: Floats  # [axis, d]: the share of the kernel beyond offset d, on one side
    reach: Ints  # the last offset with any weight
    width: Floats  # σ in cells
    shape: Ints
    wraps: Bools
    total: float  # the field deep inside a phase
    passes: Passes


def three_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A grid's shape with three axes: a planar (nx, ny) becomes (nx, 1, ny)."""
    return shape if len(shape) == 3 else (shape[0], 1, shape[1])


def wrapping_axes(dimension: int, periodic: bool | tuple[bool, ...]) -> Bools:
    """Which of the `three_axes` are periodic, from one flag for all axes or a flag for each."""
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
    # A planar grid's y has the single tap 1, at offset 0.
    weights[1, 1] = grid.dimension == 2
    # More bits lengthen the kernel's reach, so take only enough to resolve the curve of its peak.
    # An axis's taps sum to `unit`. With σ in cells, the peak is about unit / 5σ³ above the next
    # tap.
    bits = math.ceil(math.log2(64 * (width_of(tau) / grid.spacing.min()) ** 3))
    unit = 2 ** min(max(bits, LEAST_BITS), MOST_BITS[grid.dimension])
    for axis, spacing in zip(
        (0, 2) if grid.dimension == 2 else (0, 1, 2), grid.spacing, strict=True
    ):
        cells = shape[axis]
        # A kernel many boxes wide is already flat across the box.
        width[axis] = min(width_of(tau) / spacing, 16.0 * cells)
        offsets, row = _whole_gaussian(width[axis], unit)
        # For d = 0, 1, ..., the share of the taps that are at offsets above d.
        beyond = np.cumsum(row[::-1])[: len(row) // 2][::-1] / unit
        tails[axis, : len(beyond)] = beyond[: tails.shape[1]]
        reach[axis] = min(offsets[-1], cells - 1)
        if wraps[axis]:
            # The taps are folded into one period, which is written twice: for offsets below zero
            # and from zero.
            weights[axis, : 2 * cells] = np.tile(np.bincount(offsets % cells, row, cells), 2)
        else:
            near = abs(offsets) < cells
            weights[axis, cells + offsets[near]] = row[near]
    passes = _passes(weights, reach, shape, wraps, grid.dimension == 2)
    return Taps(weights, tails, reach, width, shape, wraps, float(unit) ** grid.dimension, passes)


def _passes(weights: Floats, reach: Ints, shape: Ints, wraps: Bools, planar: bool) -> Passes:
    """Lay out `Taps.weights` by offset from a common centre, with running sums along y and z.

    Along a periodic x only one period of taps is kept, since `diffuse` copies the sources instead.
    """
    centre = int(shape.max()) + OVERHANG
    offsets, periods = np.arange(-centre, centre + 1), shape[:, None]
    taps = np.take_along_axis(weights, periods + offsets % periods, axis=1)
    for axis in np.flatnonzero(~wraps):  # where the taps are symmetric
        taps[axis] = weights[axis, shape[axis] + np.minimum(abs(offsets), shape[axis])]
    reach_x = int(min(reach[0], shape[0] // 2) if wraps[0] else reach[0])
    if wraps[0]:
        # Keep the offsets above minus half a period, and up to half a period.
        taps[0] *= (-shape[0] < 2 * offsets) & (2 * offsets <= shape[0])
    sums = np.cumsum(taps, axis=1) - taps
    return Passes(centre, taps[0], reach_x, bool(wraps[0]), planar, taps[1], sums[1], sums[2])


def _whole_gaussian(width: float, total: int) -> tuple[Ints, Floats]:
    """The offsets, and symmetric whole weights that sum to `total`, of a Gaussian with σ `width`.

    `width` is in cells. The tails are cut off where they round to zero.
    """
    offsets = np.arange(-math.ceil(6 * width), math.ceil(6 * width) + 1)
    exact = np.exp(-0.5 * (offsets / width) ** 2)
    exact *= total / exact.sum()
    # Rounding the running sum keeps the total without leaving any one tap far out.
    # `side` is the taps at negative offsets, and the middle tap takes what the two sides leave.
    side = np.diff(np.rint(np.cumsum(exact[: len(exact) // 2])), prepend=0.0)
    side = np.trim_zeros(side, "f")
    row = np.concatenate([side, [total - 2 * side.sum()], side[::-1]])
    return np.arange(-len(side), len(side) + 1), row
