"""The grid of cells."""

import math
from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Array, Floats


@dataclass(frozen=True)
class Grid:
    """A box centred on the origin. Array axis k is coordinate k, and cells may be oblong."""

    shape: tuple[int, ...]
    size: tuple[float, ...]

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
    def cell_volume(self) -> float:
        return float(self.spacing.prod())

    def axes(self) -> list[Floats]:
        """The coordinates of the cell centres along each axis."""
        return [
            (np.arange(n) - (n - 1) / 2) * h for n, h in zip(self.shape, self.spacing, strict=True)
        ]

    def positions(self, indices: Array) -> Floats:
        """The coordinates of points given as (fractional) cell indices, one row each."""
        return np.asarray((indices - (np.array(self.shape) - 1) / 2) * self.spacing)

    def squared_distance(self, point: Array | None = None) -> Floats:
        """From every cell centre to `point`, by default the origin."""
        centre = np.zeros(self.dimension) if point is None else point
        offsets = [(axis - c) ** 2 for axis, c in zip(self.axes(), centre, strict=True)]
        return np.asarray(sum(np.ix_(*offsets)))
