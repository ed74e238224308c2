"""Pad a labeling so that its films can be traced with no special case at the edge of the grid.

A container gets a layer of WALL (-1) round it. A free cluster, whose grid wraps round, is brought
into one piece and gets a layer of exterior (0). A periodic axis is left as it is.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.model.arrays import Array, Floats, Ints, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid, steps_round_ring


class PaddedLabels(NamedTuple):
    """Phases on a grid that wraps round, though only a periodic foam crosses its edge."""

    phases: Array
    origin: Floats  # the centre of the first cell
    steps: Floats  # row k leads from a cell to the next along axis k

    def positions(self, indices: Array) -> Floats:
        """The coordinates of (fractional) cell indices, along the last axis."""
        return np.asarray(self.origin + indices @ self.steps)


def pad_labels(labels: Labels, grid: Grid, domain: Domain, crop: bool = True) -> PaddedLabels:
    """A copy of the labels, with WALL in every cell beyond a container and in a layer round it.

    With `crop`, a free cluster is rolled clear of the grid's edge, and cut down to a margin of one
    cell, and `NoEquilibrium` is raised if it has no bubble.
    """
    # `first` is the index, on the original grid, of the result's first cell.
    phases, first = labels.astype(np.int32, order="C"), np.zeros(grid.dimension)
    if domain.wall:
        phases[~domain.inside(grid)] = WALL
        margins = wall_margins(domain, grid.dimension)
        phases, first = np.pad(phases, margins, constant_values=WALL), first - margins[:, 0]
    elif domain.is_open and crop:
        for axis in range(grid.dimension):
            others = tuple(other for other in range(grid.dimension) if other != axis)
            span = occupied_span(np.asarray(phases.any(axis=others)))
            phases, first[axis] = phases.take(span, axis, mode="wrap"), span[0] - 1
        phases = np.pad(phases, 1)
    return PaddedLabels(np.ascontiguousarray(phases), grid.positions(first), grid.steps)


def wall_margins(domain: Domain, dimension: int) -> Ints:
    """The layers of wall that padded labels have before and after the grid, as (axis, 2).

    There is one at each end, or none if the axis wraps round, as it does in free space too.
    """
    return np.array([(1 - wraps,) * 2 for wraps in domain.grid_wraps(dimension)])


def occupied_span(occupied: Array) -> Ints:
    """The consecutive indices of the shortest stretch of a periodic axis that holds the cluster.

    `occupied` (layer,) marks the layers that have a bubble. The indices may run past either end,
    and are to be taken modulo the length. Raises `NoEquilibrium` if no layer is occupied.
    """
    # The occupied layers, and the distance round the axis from each to the next.
    used, steps = steps_round_ring(occupied)
    if not len(used):
        raise NoEquilibrium("bubble missing", "the labeling has no bubble in it")
    gaps = np.roll(steps, 1)  # before each layer; the cluster starts after the widest
    widest = int(gaps.argmax())
    start, length = used[widest], len(occupied) + 1 - gaps[widest]
    if 2 * start + length > 2 * len(occupied):  # most of the cluster is past the edge
        start -= len(occupied)
    return np.arange(start, start + length)
