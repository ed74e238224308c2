"""The grid on which to paint a foam whose run had none."""

from dataclasses import replace

from foamrun.geometry.foam import Foam
from foamrun.geometry.placing import reach_of
from foamrun.model import limits
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.solver.scales import affordable, choose_grid


def canvas_for(problem: Problem, foam: Foam | None) -> Grid:
    """The grid that a flow would have by default, with room for the foam.

    It has no more cells than a file of labels may have.
    """
    grid = choose_grid(problem)
    if foam and problem.domain.is_open:
        grid = affordable(grid.widened(reach_of(foam, problem) + grid.spacing), grid)
    factor = min(1.0, limits.FILE_CELLS / grid.cells) ** (1 / grid.dimension)
    shape = tuple(max(int(cells * factor), limits.AXIS_CELLS) for cells in grid.shape)
    return replace(grid, shape=shape)
