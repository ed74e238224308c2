"""The space that holds the foam."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from foamrun.model.arrays import Array, Bools
from foamrun.model.grid import Grid


def ball_volume(radius: float, dimension: int) -> float:
    return math.pi * radius**2 if dimension == 2 else 4 / 3 * math.pi * radius**3


def ball_radius(volume: float, dimension: int) -> float:
    return float((volume / ball_volume(1.0, dimension)) ** (1 / dimension))


def resample(array: Array, shape: tuple[int, ...]) -> Array:
    """The nearest entry of `array` for each cell of another grid over the same box."""
    picks = [
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(array.shape, shape, strict=True)
    ]
    return array[np.ix_(*picks)]


@dataclass(frozen=True, eq=False)
class Domain:
    """Free space, a periodic box, or a container, centred on the origin.

    `size` is the sides of the box that just holds it (a ball's diameter on each axis), and is empty
    for free space. `mask` is true inside a container of the user's own shape, and spans `size`.
    Except in free space, a grid spans exactly `size`.
    """

    kind: Literal["free", "periodic", "box", "ball", "mask"] = "free"
    size: tuple[float, ...] = ()
    mask: Bools | None = None

    @property
    def walled(self) -> bool:
        return self.kind in ("box", "ball", "mask")

    @property
    def volume(self) -> float:
        if self.kind == "free":
            return math.inf
        if self.kind == "ball":
            return ball_volume(self.size[0] / 2, len(self.size))
        return math.prod(self.size) * (1.0 if self.mask is None else float(self.mask.mean()))

    def inside(self, grid: Grid) -> Bools:
        """The cells that belong to some phase."""
        if self.kind == "ball":
            return grid.squared_distance() < (self.size[0] / 2) ** 2
        if self.mask is not None:
            return resample(self.mask, grid.shape)
        return np.ones(grid.shape, bool)
