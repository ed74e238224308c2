"""How far a labeling is from its sharp foam, once the two are laid on each other."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.reading.centroids import rough_centres
from foamrun.geometry.refine import paint
from foamrun.model.arrays import Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

NEGLIGIBLE = 0.1  # in cells: a shift or a turn that moves no bubble further is not made


def mismatch(labels: Labels, foam: Foam, problem: Problem, grid: Grid) -> float:
    """The cells in which the two differ, as a share of the bubbles' cells.

    The foam may have drifted as it was solved. So it is first moved back along each axis that
    repeats, and turned back where the domain allows that, as far as the bubbles' centres show.
    """
    painted = paint(foam, problem, grid)
    differing = np.count_nonzero(painted != labels)
    if laid := _laid_grid(labels, painted, problem, grid):
        differing = min(differing, np.count_nonzero(paint(foam, problem, laid) != labels))
    return min(1.0, int(differing) / max(int(np.count_nonzero(labels)), 1))


def _laid_grid(labels: Labels, painted: Labels, problem: Problem, grid: Grid) -> Grid | None:
    """The grid, moved so that its labeling's centres come nearest the foam's. None if needless."""
    domain, wraps = problem.domain, np.array(problem.domain.grid_wraps(grid.dimension))
    turns = domain.is_open or domain.kind == "ball"
    if not (turns or wraps.any()):
        return None
    own, other = (rough_centres(one, problem.bubbles, wraps) for one in (labels, painted))
    steps = other - own
    steps -= np.rint(steps / grid.shape) * grid.shape * wraps
    if not (seen := np.isfinite(steps).all(axis=1)).any():
        return None
    weights = problem.volumes[seen] / problem.volumes[seen].sum()
    starts, ends = grid.positions(own[seen]), grid.positions((own + steps)[seen])
    origin, goal = (weights @ points * wraps for points in (starts, ends))
    turn = np.eye(grid.dimension)
    if turns:  # Kabsch's rotation; the small term holds any axis that the centres leave free
        moments = (starts - origin).T @ ((ends - goal) * weights[:, None])
        left, _, right = np.linalg.svd(moments + 1e-3 * problem.radius**2 * turn)
        turn = left @ right if np.linalg.det(left @ right) > 0 else turn
    shift = (weights @ steps * wraps) @ grid.steps if not turns else goal - origin @ turn
    if np.abs(starts @ turn + shift - starts).max() < NEGLIGIBLE * grid.spacing.min():
        return None
    directions = tuple(map(tuple, turn.tolist())) if turns else grid.directions
    return replace(grid, centre=tuple(shift.tolist()), directions=directions)
