"""A labeling as a piecewise-linear foam, in any dimension.

Each cube of neighbouring cell centres is cut into d! simplices. A simplex whose corners all differ
in phase holds a junction, and its orientation gives that junction a sign.
"""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.model.arrays import Array, Floats, Ints, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid


class Frame(NamedTuple):
    """Phases on a grid that wraps round, though only a periodic foam crosses its edge."""

    phases: Array
    origin: Floats
    spacing: Floats

    def positions(self, indices: Array) -> Floats:
        """The coordinates of (fractional) cell indices, along the last axis."""
        return np.asarray(self.origin + indices * self.spacing)


class Simplices(NamedTuple):
    """Simplices with their corners in order of phase. `corners` may pass the edge by one cell."""

    corners: Ints  # simplex, corner, axis
    phases: Ints  # simplex, corner
    signs: Ints  # +1 where the corners in that order are right-handed


def frame_labels(labels: Labels, grid: Grid, domain: Domain) -> Frame:
    """Surround a container with WALL, and roll and crop free space to a margin of one cell."""
    phases, first = labels.astype(np.int32), np.zeros(grid.dimension)
    if domain.walled:
        phases = np.pad(np.where(domain.inside(grid), phases, WALL), 1, constant_values=WALL)
        first -= 1
    elif domain.kind == "free":
        for axis in range(grid.dimension):
            others = tuple(other for other in range(grid.dimension) if other != axis)
            span = occupied_span(np.asarray(phases.any(axis=others)))
            phases, first[axis] = phases.take(span, axis, mode="wrap"), span[0] - 1
        phases = np.pad(phases, 1)
    return Frame(phases, grid.positions(first), grid.spacing)


def mixed_simplices(phases: Array, least: int) -> Simplices:
    """The simplices whose corners have at least `least` phases, which is three or more."""
    dimension = phases.ndim
    cubes = _cubes_of_three_phases(phases)
    steps = np.eye(dimension, dtype=np.int64)[list(permutations(range(dimension)))]
    routes = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
    corners = (cubes[:, None, None] + routes).reshape(-1, dimension + 1, dimension)
    found = phases[tuple(np.moveaxis(corners % phases.shape, -1, 0))].astype(np.int64)
    keep = np.count_nonzero(np.diff(np.sort(found), axis=1), axis=1) >= least - 1
    order = np.argsort(found[keep], kind="stable")
    corners = np.take_along_axis(corners[keep], order[..., None], axis=1)
    signs = np.rint(np.linalg.det(corners[:, 1:] - corners[:, :1])).astype(np.int64)
    return Simplices(corners, np.take_along_axis(found[keep], order, axis=1), signs)


def _cubes_of_three_phases(phases: Array) -> Ints:
    wrapped = np.pad(phases, [(0, 1)] * phases.ndim, mode="wrap")
    corners = [
        wrapped[tuple(slice(k, k + n) for k, n in zip(corner, phases.shape, strict=True))]
        for corner in product((0, 1), repeat=phases.ndim)
    ]
    low, high, third = phases.copy(), phases.copy(), np.zeros(phases.shape, bool)
    for corner in corners:
        np.minimum(low, corner, out=low)
        np.maximum(high, corner, out=high)
    for corner in corners:
        third |= (corner > low) & (corner < high)
    return np.argwhere(third)


def occupied_span(occupied: Array) -> Ints:
    """The indices round a ring that are left when its longest empty run is taken out."""
    used = np.flatnonzero(occupied)
    if not len(used):
        raise NoEquilibrium("missing bubble", "the labeling has no bubble in it")
    gaps = np.diff(used, prepend=used[-1] - len(occupied))
    widest = int(gaps.argmax())
    start, length = used[widest], len(occupied) + 1 - gaps[widest]
    if 2 * start + length > 2 * len(occupied):  # most of the cluster is past the edge
        start -= len(occupied)
    return np.arange(start, start + length)
