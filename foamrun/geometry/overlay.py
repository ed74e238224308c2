"""How far a flow's labeling is from the sharp foam that was solved from it.

A large mismatch shows that the flow stopped short. To compare the two, the foam is *painted*: each
cell of the grid gets the foam's phase at its centre, with 0 for the exterior.
"""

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
    """The cells where the labels and the foam differ, as a share (up to 1) of the bubbles' cells.

    The foam may have drifted as it was solved. So it is also compared after being moved back along
    each axis that repeats, and turned back where the domain allows that, as far as the bubbles'
    centres show. The better of the two matches counts.
    """
    painted = paint(foam, problem, grid)
    differing = np.count_nonzero(painted != labels)
    if aligned := _aligned_grid(labels, painted, problem, grid):
        differing = min(differing, np.count_nonzero(paint(foam, problem, aligned) != labels))
    return min(1.0, int(differing) / max(int(np.count_nonzero(labels)), 1))


def _aligned_grid(labels: Labels, painted: Labels, problem: Problem, grid: Grid) -> Grid | None:
    """The grid, shifted and turned so that the bubbles' centres in `labels` best match the foam's.

    `painted` is the foam on the unmoved grid. The fit is by least squares, weighted by volume.
    Returns None if the domain allows no such motion, if no bubble is in both, or if the motion is
    negligible.
    """
    domain, wraps = problem.domain, np.array(problem.domain.grid_wraps(grid.dimension))
    # Only free space and a ball let the foam turn. The grid of free space counts as wrapping.
    turns = domain.is_open or domain.kind == "ball"
    if not (turns or wraps.any()):
        return None
    # The bubbles' mean positions (bubble, axis) in cell indices, taken round the circle on an axis
    # that wraps. They are NaN for a bubble with no cell.
    own, other = (rough_centres(one, problem.bubbles, wraps) for one in (labels, painted))
    steps = other - own
    steps -= np.rint(steps / grid.shape) * grid.shape * wraps  # the shortest way round the grid
    if not (seen := np.isfinite(steps).all(axis=1)).any():
        return None
    weights = problem.volumes[seen] / problem.volumes[seen].sum()
    starts, ends = grid.positions(own[seen]), grid.positions((own + steps)[seen])
    # The pivot before and after: the mean centre in free space, but the fixed origin in a ball.
    origin, goal = (weights @ points * wraps for points in (starts, ends))
    turn = np.eye(grid.dimension)
    if turns:  # Kabsch's rotation; the small term holds any axis that the centres leave free
        moments = (starts - origin).T @ ((ends - goal) * weights[:, None])
        left, _, right = np.linalg.svd(moments + 1e-3 * problem.radius**2 * turn)
        turn = left @ right if np.linalg.det(left @ right) > 0 else turn  # never a reflection
    # The cell at x goes to x @ turn + shift. `grid.steps` converts cell indices to lengths.
    shift = (weights @ steps * wraps) @ grid.steps if not turns else goal - origin @ turn
    if np.abs(starts @ turn + shift - starts).max() < NEGLIGIBLE * grid.spacing.min():
        return None
    # A grid's `directions` are its unit axes, as rows. It is on the origin until given a `centre`.
    directions = tuple(map(tuple, turn.tolist())) if turns else grid.directions
    return replace(grid, centre=tuple(shift.tolist()), directions=directions)
