"""A sharp foam on a grid: each cell takes the phase at its centre."""

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.outlines import film_arcs
from foamrun.model.arrays import Floats, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

UNKNOWN = -1


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    inside = problem.domain.inside(grid)
    if not len(foam.film_sizes):
        return inside.astype(np.uint16)
    chain = film_arcs(foam, problem)
    *ends, arc = chain.polylines()
    sides = foam.topology.films[chain.films[arc]]
    starts, stops = (end / grid.spacing + (np.array(grid.shape) - 1) / 2 for end in ends)
    rows = _scan(starts, stops, sides, grid.shape)
    columns = _scan(starts[:, ::-1], stops[:, ::-1], sides[:, ::-1], grid.shape[::-1]).T
    phases = np.where(inside, np.where(rows == UNKNOWN, columns, rows), UNKNOWN)
    for axis in (1, 0, 1):  # a line that meets no film is all one phase
        phases = np.where(inside & (phases == UNKNOWN), phases.max(axis, keepdims=True), phases)
    return phases.clip(0).astype(np.uint16)


def _scan(starts: Floats, stops: Floats, sides: Ints, shape: tuple[int, ...]) -> Ints:
    """Along each row, the phase that follows the last film crossed. Points are in cells."""
    rows, columns = shape
    starts, stops = starts + 1e-7, stops + 1e-7  # keep symmetric foams off the cell centres
    first = np.ceil(np.minimum(starts[:, 0], stops[:, 0])).astype(np.int64)
    counts = np.ceil(np.maximum(starts[:, 0], stops[:, 0])).astype(np.int64) - first
    segment = np.arange(len(counts)).repeat(counts)
    if not segment.size:
        return np.full(shape, UNKNOWN)
    row = np.arange(len(segment)) - (np.cumsum(counts) - counts - first)[segment]
    (x, y), (dx, dy) = starts[segment].T, (stops - starts)[segment].T
    places = row % rows * columns + (y + (row - x) * dy / dx + 0.5) % columns
    order = np.argsort(places)
    after, before = np.where(dx > 0, sides[segment].T, sides[segment].T[::-1])[:, order]
    crossed = np.searchsorted(places[order], np.arange(rows * columns) + 0.5).reshape(shape)
    bounds = np.searchsorted(places[order], np.arange(rows + 1) * columns)[:, None]
    phases = np.where(crossed > bounds[:-1], after[crossed - 1], before[crossed % len(before)])
    return np.where(bounds[1:] > bounds[:-1], phases, UNKNOWN)
