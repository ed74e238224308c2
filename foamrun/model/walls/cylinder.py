"""The circular cylinder along z, with flat ends or a period."""

import math
from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.model.walls.faces import Face, Plane
from foamrun.model.walls.wall import Wall

AXIS = np.array([0.0, 0.0, 1.0])
ACROSS = 1 - AXIS


class Cylinder(Wall):
    """Centred on the origin. Its faces are the round one, then the lower and upper ends."""

    def __init__(self, radius: float, height: float, periodic: bool) -> None:
        self.radius, self.height = radius, height
        ends = () if periodic else (Plane(-AXIS, height / 2), Plane(AXIS, height / 2))
        self._faces = (Barrel(radius), *ends)

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2 * self.height

    def inside(self, grid: Grid) -> Bools:
        x, y, z = grid.axes()
        section = x[:, None] ** 2 + y**2 < self.radius**2
        return np.asarray(section[:, :, None].repeat(len(z), axis=2))


@dataclass(frozen=True)
class Barrel(Face):
    radius: float

    @property
    def support(self) -> float:
        return self.radius

    def distance(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(points * ACROSS, axis=-1) - self.radius)

    def normal(self, points: Floats) -> Floats:
        return np.asarray(points * ACROSS / np.linalg.norm(points * ACROSS, axis=-1, keepdims=True))

    def bending(self, points: Floats) -> Floats:
        around = np.cross(AXIS, self.normal(points))
        return np.asarray(around[..., :, None] * around[..., None, :] / self.radius)

    def potential(self, rim: Floats, bubbles: Ints) -> Floats:
        """A·dx = -z (R²/2 - r²/6) dφ."""
        squares = ((rim * ACROSS) ** 2).sum(axis=-1, keepdims=True)
        strengths = -rim[..., 2:] * (self.radius**2 / 2 - squares / 6)
        return np.asarray(strengths * np.cross(AXIS, rim) / squares)

    def gap_field(self, points: Floats) -> Floats:
        squares = ((points * ACROSS) ** 2).sum(axis=-1, keepdims=True)
        return np.asarray(points * ACROSS * (self.radius**2 / squares - 1) / 2)
