"""The grid of cells."""

import math
from dataclasses import dataclass, replace

import numpy as np

from foamrun.model.arrays import Array, Bools, Floats, Ints


@dataclass(frozen=True)
class Grid:
    """A box of cells, which may be oblong. Array axis k is coordinate k.

    It is centred on the origin unless it has a `centre`. Over an oblique lattice it has
    `directions`, a unit vector for each array axis, and `size` and `spacing` are along those.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    centre: tuple[float, ...] = ()
    directions: tuple[tuple[float, ...], ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def spacing(self) -> Floats:
        return np.divide(self.size, self.shape, dtype=np.float64)

    @property
    def steps(self) -> Floats:
        """Row k leads from a cell to the next along array axis k."""
        return np.asarray(self.spacing[:, None] * (self.directions or np.eye(self.dimension)))

    @property
    def cell_volume(self) -> float:
        lean = abs(float(np.linalg.det(self.directions))) if self.directions else 1.0
        return float(self.spacing.prod()) * lean

    def axes(self) -> list[Floats]:
        """The coordinates of the cell centres along each axis."""
        centre = self.centre or (0.0,) * self.dimension
        return [
            (np.arange(n) - (n - 1) / 2) * h + c
            for n, h, c in zip(self.shape, self.spacing, centre, strict=True)
        ]

    def positions(self, indices: Array) -> Floats:
        """The coordinates of points given as (fractional) cell indices, along the last axis."""
        steps = indices - (np.array(self.shape) - 1) / 2
        points = steps @ self.steps if self.directions else steps * self.spacing
        return np.asarray(points + self.centre if self.centre else points)

    def indices(self, points: Array) -> Floats:
        """The inverse of `positions`."""
        steps = (points - np.array(self.centre or 0.0)) @ np.linalg.inv(self.steps)
        return np.asarray(steps + (np.array(self.shape) - 1) / 2)

    def widened(self, reach: Floats) -> "Grid":
        """With cells added evenly at both ends, until it reaches so far from its centre."""
        more = np.ceil(reach / self.spacing - np.array(self.shape) / 2 - 1e-9).clip(0)
        if not more.any():
            return self
        shape = np.array(self.shape) + 2 * more
        size = tuple((shape * self.spacing).tolist())
        return replace(self, shape=tuple(map(int, shape)), size=size)

    def squared_distance(self, point: Array | None = None) -> Floats:
        """From every cell centre to `point`, by default the origin."""
        centre = np.zeros(self.dimension) if point is None else point
        if self.directions:
            points = self.positions(np.moveaxis(np.indices(self.shape), 0, -1))
            return np.asarray(((points - centre) ** 2).sum(axis=-1))
        offsets = [(axis - c) ** 2 for axis, c in zip(self.axes(), centre, strict=True)]
        return np.asarray(sum(np.ix_(*offsets)))


def resample(array: Array, shape: tuple[int, ...]) -> Array:
    """The nearest entry of `array` for each cell of another grid over the same box."""
    picks = [
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(array.shape, shape, strict=True)
    ]
    return array[np.ix_(*picks)]


def steps_round_ring(occupied: Bools) -> tuple[Ints, Ints]:
    """The occupied layers along an axis that wraps round, and how far each is from the next."""
    used = np.flatnonzero(occupied)
    return used, np.diff(used, append=used[:1] + len(occupied))
