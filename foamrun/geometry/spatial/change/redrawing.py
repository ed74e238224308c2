"""Changes of topology that are made on a grid: new contacts, and new bubbles off the junctions."""

import math
from dataclasses import replace

import numpy as np

from foamrun.geometry.floating import nudges
from foamrun.geometry.foam import Foam
from foamrun.geometry.placing import points_on
from foamrun.geometry.spatial.measure.painting import paint
from foamrun.geometry.spatial.reading.films import read_skeleton
from foamrun.geometry.spatial.topology.draft import with_flat_films
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats, Ints, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

CELLS = 14  # in the radius of the smallest bubble
MOST_CELLS = 3_000_000
FEWEST_FACES = 8  # of cells, for a sphere to be fitted to a film


def skeleton_as_read(skeleton: Skeleton, faces: Ints) -> Skeleton:
    """With the films of too few cell `faces` to show a curvature taken to be flat."""
    return with_flat_films(skeleton, np.flatnonzero(faces < FEWEST_FACES))


def with_new_contacts(foam: Foam, problem: Problem) -> Skeleton:
    """Films that all but touch each other or the wall do touch, once they are put on a grid."""
    assert foam.surface
    points, films = points_on(foam, problem)
    shifted = replace(foam.surface, points=points + nudges(foam, problem)[films])
    foam, problem = replace(foam, surface=shifted), _in_own_cell(foam, problem)
    grid = _fine_grid(foam, problem, 0.0)
    return _read(paint(foam, problem, grid), grid, problem)


def with_ball(foam: Foam, problem: Problem, centre: Floats) -> Skeleton:
    """The foam's skeleton with the problem's last bubble, which it lacks, carved out as a ball."""
    problem, radius = _in_own_cell(foam, problem), ball_radius(float(problem.volumes[-1]), 3)
    grid = _fine_grid(foam, problem, float(np.abs(centre).max()) + radius)
    labels = paint(foam, problem, grid)
    reach = math.ceil(radius * np.linalg.norm(np.linalg.inv(grid.steps), axis=0).max()) + 1
    middle = grid.indices(centre)
    cells = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach + np.rint(middle).astype(int)
    cells = cells[np.linalg.norm((cells - middle) @ grid.steps, axis=1) < radius]
    within = np.array(problem.domain.grid_wraps(3)) | ((cells >= 0) & (cells < grid.shape))
    labels[tuple((cells[within.all(axis=1)] % grid.shape).T)] = problem.bubbles
    return _read(labels * problem.domain.inside(grid), grid, problem)


def _in_own_cell(foam: Foam, problem: Problem) -> Problem:
    lattice = foam.lattice_in(problem.domain)
    if not (lattice and all(lattice.periodic)):
        return problem
    size = tuple(np.linalg.norm(lattice.basis, axis=1).tolist())
    domain = Domain("lattice", size, periods=lattice.basis, relaxes=lattice.relaxes)
    return replace(problem, domain=domain)


def _fine_grid(foam: Foam, problem: Problem, reach: float) -> Grid:
    """In free space it holds the foam, and all within `reach` of the origin along each axis."""
    assert foam.surface
    domain = problem.domain
    size = domain.size or tuple(2.3 * np.maximum(np.abs(foam.surface.points).max(axis=0), reach))
    spacing = ball_radius(float(problem.volumes.min()), 3) / CELLS
    spacing = max(spacing, float(np.cbrt(math.prod(size) / MOST_CELLS)))
    counts = tuple(max(math.ceil(side / spacing), 4) for side in size)
    return Grid(counts, size) if domain.is_open else domain.grid(counts)


def _read(labels: Labels, grid: Grid, problem: Problem) -> Skeleton:
    return skeleton_as_read(*read_skeleton(labels, grid, problem, None, mend=True))
