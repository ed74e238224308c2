"""Round the bubbles' volumes to the whole numbers of grid cells that the flow must give them."""

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem


def cell_counts(problem: Problem, grid: Grid, room: int | None = None) -> Ints:
    """The number of cells (phase,) that each phase must have. The exterior, first, has the rest.

    `room` is the number of cells inside the domain, if that is already known.
    """
    domain = problem.domain
    if room is None:
        room = int(domain.inside(grid).sum()) if domain.wall else grid.cells
    # A curved wall takes whole cells, so volumes are shares of the cells that it leaves. An open
    # domain is free space, which has no volume of its own.
    cell_volume = grid.cell_volume if domain.is_open else domain.volume / room
    bubbles = np.rint(problem.volumes / cell_volume).astype(np.int64)
    # With no exterior, or if rounding has overfilled the domain, the bubbles share all its cells.
    if problem.filled or bubbles.sum() > room:
        bubbles = apportion(problem.volumes, room)
    return np.concatenate([[room - bubbles.sum()], bubbles])


def apportion(weights: Floats, total: int) -> Ints:
    """Whole shares of `total` in proportion to `weights`, by largest remainder."""
    exact = weights * (total / weights.sum())
    shares: Ints = np.floor(exact).astype(np.int64)
    # What rounding down has left over goes, one each, to the largest remainders.
    shares[np.argsort(shares - exact, kind="stable")[: total - shares.sum()]] += 1
    return shares
