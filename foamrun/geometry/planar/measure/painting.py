"""A sharp foam on a grid: each cell takes the phase at its centre."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.measure.outlines import Chain, bubble_outlines, joined
from foamrun.model.arrays import Floats, Images, Ints, Labels, label_type
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

OFF_CENTRE = np.array([1.1e-7, 0.7e-7])  # in cells; keeps symmetric foams off the cell centres


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    return paint_with_images(foam, problem, grid)[0]


def paint_with_images(foam: Foam, problem: Problem, grid: Grid) -> tuple[Labels, Images | None]:
    """A cell of another shape is mapped back onto the domain's, by fractions of its periods."""
    outlines, lattice = bubble_outlines(foam, problem), problem.domain.lattice
    if not lattice.is_same(foam.lattice_in(problem.domain)):
        steps = grid.steps @ np.linalg.solve(lattice.basis, foam.lattice_in(problem.domain).basis)
        spacing = np.linalg.norm(steps, axis=1)
        directions = tuple(map(tuple, steps / spacing[:, None]))
        grid = replace(grid, size=tuple(spacing * grid.shape), directions=directions)
    return _paint_outlines(outlines, problem, grid)


def _paint_outlines(
    outlines: list[list[Chain]], problem: Problem, grid: Grid
) -> tuple[Labels, Images | None]:
    """Where outlines overlap, the smaller bubble has the cell. The images are None unless the
    domain has films between a bubble and its own image."""
    domain = problem.domain
    labels = np.zeros(grid.shape, label_type(problem.bubbles))
    images = np.zeros((*grid.shape, 2), np.int8) if domain.has_self_films else None
    wraps = np.array(domain.grid_wraps(2))
    for index in np.argsort(-problem.volumes, kind="stable"):
        segments = joined(outlines[index]).polylines(0.02)
        cells, turns = _winding(*(grid.indices(ends) + OFF_CENTRE for ends in segments[:2]))
        within = (wraps | ((cells >= 0) & (cells < grid.shape))).all(axis=1)
        cells, turns = cells[within], turns[within]
        flat = np.ravel_multi_index(tuple(cells.T), grid.shape, mode="wrap")
        if images is None:
            labels.ravel()[flat[turns > 0]] = index + 1
        elif (turns > 0).any():
            cells, flat = cells[turns > 0], flat[turns > 0]
            spokes = (cells - cells.mean(axis=0)) @ grid.steps
            order = np.argsort((spokes**2).sum(axis=1), kind="stable")  # the nearest image wins
            flat, firsts = np.unique(flat[order], return_index=True)
            labels.ravel()[flat] = index + 1
            images.reshape(-1, 2)[flat] = -(cells[order[firsts]] // grid.shape)
    inside = domain.inside(grid)
    if problem.filled and (inside & (labels == 0)).any():  # between a round wall and its chords
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
        labels = labels[tuple(nearest)]
        images = None if images is None else images[tuple(nearest)]
    return np.where(inside, labels, 0), images


def _winding(starts: Floats, stops: Floats) -> tuple[Ints, Ints]:
    """The whole-numbered points that closed polygons wind round, and how many times."""
    low = np.floor(starts.min(axis=0)).astype(np.int64)
    starts, stops = starts - low, stops - low
    first = np.ceil(np.minimum(starts[:, 0], stops[:, 0])).astype(np.int64)
    counts = np.ceil(np.maximum(starts[:, 0], stops[:, 0])).astype(np.int64) - first
    segment = np.arange(len(counts)).repeat(counts)
    row = np.arange(len(segment)) - (np.cumsum(counts) - counts - first)[segment]
    (x, y), (dx, dy) = starts[segment].T, (stops - starts)[segment].T
    crossings = np.zeros(np.ceil(starts.max(axis=0)).astype(np.int64) + 2, np.int64)
    np.add.at(crossings, (row, np.ceil(y + (row - x) * dy / dx).astype(np.int64)), 1 - 2 * (dx < 0))
    turns = crossings.cumsum(axis=1)
    return np.argwhere(turns) + low, turns[turns != 0]
