"""Warnings that a flow's labeling may not be trusted, each with advice on what to change.

- The flow diffuses each bubble with a Gaussian *kernel* of width σ = √(2τ). `taus` has the τ of
  each stage of the flow, in order.
- A film is *pinned* to the grid if a step moves it too little to pass a cell centre. The *drive* is
  twice the number of cells that it moves (`scales.py`).
- The grid of a free cluster wraps round, so the cluster has a periodic *image* beyond the grid's
  edge.
"""

import math
from collections.abc import Sequence

import numpy as np

from foamrun.model.arrays import Array, Bools, Labels
from foamrun.model.grid import Grid, steps_round_ring
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius, ball_volume
from foamrun.solver import scales

IMAGE_GAP = 3.0  # in σ; a film this far from its image feels 0.1% of it


def too_small(problem: Problem, tau: float) -> Bools:
    """Which bubbles (bubble,) are too small for the kernel at this τ to resolve."""
    # WIDEST_FOR_RESULT is the largest σ over a bubble's radius that leaves its energy accurate.
    radius = scales.width_of(tau) / scales.WIDEST_FOR_RESULT
    # The tolerance spares a bubble that is at the limit but for rounding.
    return problem.volumes < ball_volume(radius, problem.dimension) * (1 - 1e-5)


def setup_warnings(
    problem: Problem, grid: Grid, taus: Sequence[float], slowest: float = 1.0
) -> list[str]:
    """Warn, before the run, of a kernel too narrow to move films or too wide for a bubble.

    `slowest` is how far the least mobile film moves in a step, as a share of the usual distance.
    Pinning is judged at the widest τ, and small bubbles at the last. A neck of a polygon that the
    grid misses is warned of too.
    """
    warnings = []
    # The drive is (dimension - 1) σ² / (radius × spacing), for a bubble of mean volume. Films are
    # pinned below LEAST_DRIVE, and the advice aims at the larger AMPLE_DRIVE.
    spacing, width = float(grid.spacing.max()), scales.width_of(max(taus))
    drive = scales.drive(width, problem.radius, spacing, problem.dimension)
    small = too_small(problem, taus[-1])
    # With both faults at once, no τ would do, so one warning asks for a finer grid.
    if drive * slowest < scales.LEAST_DRIVE and slowest == 1 and small.any():
        return [*_neck_warnings(problem, grid), _too_coarse_warning(problem, grid, small)]
    if drive * slowest < scales.LEAST_DRIVE:
        ample = scales.AMPLE_DRIVE / slowest
        wider = scales.width_for_drive(ample, problem.radius, spacing, grid.dimension)
        # The resolution is the number of cells in the mean bubble's radius, and at a fixed τ the
        # drive is in proportion to it.
        finer = math.ceil(problem.radius / spacing * ample / drive)
        fault = (
            f"the foam may be pinned to the grid: a kernel {width / spacing:.2g} cells wide is too "
            "narrow to move its films;"
        )
        if slowest < 1:
            fault = (
                f"the slowest films may be pinned to the grid: they move {drive * slowest / 2:.2g} "
                "cells in a step; bring the mobilities closer together, or"
            )
        warnings.append(
            f"{fault} start with tau {wider**2 / 2:.2g} or more, or raise resolution to {finer}"
        )
    warnings += _neck_warnings(problem, grid)
    if small.any():
        radius = ball_radius(problem.volumes.min(), problem.dimension)
        # The advice is 10% inside the limit of `too_small`.
        narrower = scales.tau_of(0.9 * scales.WIDEST_FOR_RESULT * radius)
        warnings.append(
            f"{_bubbles_are(np.flatnonzero(small) + 1)} too small for the kernel, which biases "
            f"the energy and may change who touches whom; end tau with {narrower:.2g} or less, "
            "and raise resolution to match"
        )
    return warnings


def _neck_warnings(problem: Problem, grid: Grid) -> list[str]:
    """A list with one warning if a polygon's neck passes between the cells, or else with none."""
    # The list is repeated once if the test is true, and no times if it is false.
    return [
        "a neck of the polygon is narrower than a cell, so the grid takes its two sides for "
        "separate containers; raise resolution"
    ] * scales.is_cut_by(problem.domain, grid)


def _too_coarse_warning(problem: Problem, grid: Grid, small: Bools) -> str:
    """The warning for a grid on which films are pinned and yet the `small` bubbles are unresolved.

    The first fault needs a wider kernel and the second a narrower, so only a finer grid helps.
    """
    radius = ball_radius(problem.volumes.min(), problem.dimension)
    width, spacing = 0.9 * scales.WIDEST_FOR_RESULT * radius, float(grid.spacing.max())
    drive = scales.drive(width, problem.radius, spacing, problem.dimension)
    # The resolution, in cells per mean radius, at which a kernel narrow enough for the smallest
    # bubble has the least drive that moves films.
    finer = math.ceil(problem.radius / spacing * scales.LEAST_DRIVE / drive)
    return (
        f"the grid is too coarse for any one kernel: the foam may be pinned to the grid, and yet "
        f"{_bubbles_are(np.flatnonzero(small) + 1)} too small for the kernel; raise resolution, "
        f"to {finer} for the smallest bubble, and leave out tau"
    )


def labeling_warnings(
    labels: Labels, problem: Problem, grid: Grid, tau: float, picture: Sequence[float] = ()
) -> list[str]:
    """Warn, after a flow, of bubbles in pieces, and of a free cluster too near its image.

    `picture` is the physical size of the picture that the flow started from, if there was one.
    """
    warnings = []
    if broken := broken_bubbles(labels, problem.domain.grid_wraps(grid.dimension)):
        advice = "a higher resolution" if too_small(problem, tau).any() else "a larger tau"
        warnings.append(f"{_bubbles_are(broken)} in pieces; try another seed or start, or {advice}")
    # An open domain is free space, with neither a wall nor a period.
    if problem.domain.is_open and image_gap(labels, grid) < IMAGE_GAP * scales.width_of(tau):
        advice = f"raise grid.size from {min(grid.size):.4g}, or leave the grid to be chosen"
        if len(picture):  # which grid.size alone would scale
            roomy = np.array(grid.size) + 2 * IMAGE_GAP * scales.width_of(tau)
            advice = (
                f"give it room with grid.size={_listed(roomy, 4)} start.size={_listed(picture, 15)}"
            )
        warnings.append(
            f"the cluster feels its periodic image across the edge of the box; {advice}"
        )
    return warnings


def broken_bubbles(labels: Labels, periodic: bool | tuple[bool, ...]) -> list[int]:
    """The numbers, from 1, of the bubbles that are in more than one piece."""
    from foamrun.solver.pieces import count_pieces  # a spec is read without loading numba

    return [int(bubble) for bubble in np.flatnonzero(count_pieces(labels, periodic) > 1)]


def image_gap(labels: Labels, grid: Grid) -> float:
    """The width of the empty slab between the cluster and its image, on the tightest axis.

    It is a length, and is infinite if there are no bubbles.
    """
    gaps = []
    for axis, spacing in enumerate(grid.spacing):
        occupied = np.asarray(labels.any(axis=tuple(set(range(labels.ndim)) - {axis})))
        # `steps` are the distances, in cells, from each occupied layer to the next, round the
        # period. The longest crosses the empty slab.
        if (steps := steps_round_ring(occupied)[1]).size:
            gaps.append((steps.max() - 1) * spacing)
    return float(min(gaps, default=math.inf))


def _listed(sides: Sequence[float] | Array, digits: int) -> str:
    """Lengths as a list that can be typed in an override, such as "[1.5,2]"."""
    return f"[{','.join(f'{side:.{digits}g}' for side in sides)}]"


def _bubbles_are(bubbles: Sequence[int] | Array) -> str:
    """The subject and verb of a warning: "bubble 3 is", or "bubbles 1, 2 are", naming at most 8."""
    if len(bubbles) == 1:
        return f"bubble {bubbles[0]} is"
    listed = ", ".join(str(bubble) for bubble in bubbles[:8])
    return f"bubbles {listed}{f' and {len(bubbles) - 8} more' if len(bubbles) > 8 else ''} are"
