"""The disc and the ball."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.model.walls.faces import Face
from foamrun.model.walls.sides import circle
from foamrun.model.walls.wall import Wall

POLES = np.array([way for way in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(way)])
POLES /= np.linalg.norm(POLES, axis=1, keepdims=True)


def ball_volume(radius: float, dimension: int) -> float:
    return math.pi * radius**2 if dimension == 2 else 4 / 3 * math.pi * radius**3


def ball_radius(volume: float, dimension: int) -> float:
    return float((volume / ball_volume(1.0, dimension)) ** (1 / dimension))


class Ball(Wall):
    """Centred on the origin."""

    def __init__(self, radius: float, dimension: int) -> None:
        self.radius, self.dimension = radius, dimension
        if dimension == 2:
            self._loops = ((circle(radius),),)
        else:
            self._faces = (Sphere(radius),)

    @property
    def volume(self) -> float:
        return ball_volume(self.radius, self.dimension)

    def inside(self, grid: Grid) -> Bools:
        return grid.squared_distance() < self.radius**2


@dataclass(frozen=True)
class Sphere(Face):
    radius: float

    @property
    def support(self) -> float:
        return self.radius

    @property
    def closed_area(self) -> float:
        return 4 * math.pi * self.radius**2

    def distance(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(points, axis=-1) - self.radius)

    def normal(self, points: Floats) -> Floats:
        return np.asarray(points / np.linalg.norm(points, axis=-1, keepdims=True))

    def bending(self, points: Floats) -> Floats:
        normals = self.normal(points)
        return np.asarray((np.eye(3) - normals[..., :, None] * normals[..., None, :]) / self.radius)

    def potential(self, rim: Floats, bubbles: Ints) -> Floats:
        """A monopole's, whose flux is R³/3 times the solid angle. It is singular at one pole."""
        normals, radii = self.normal(rim), np.linalg.norm(rim, axis=-1, keepdims=True)
        nearness = np.full((bubbles.max(initial=0) + 1, len(POLES)), -1.0)
        np.maximum.at(nearness, bubbles, (normals @ POLES.T).max(axis=1))
        poles = POLES[nearness.argmin(axis=1)[bubbles], None]
        swirl = np.cross(normals, poles) / (1 - (normals * poles).sum(axis=-1, keepdims=True))
        return np.asarray(self.radius**3 / 3 * swirl / radii)

    def gap_field(self, points: Floats) -> Floats:
        radii = np.linalg.norm(points, axis=-1, keepdims=True)
        return np.asarray(points / 3 * ((self.radius / radii) ** 3 - 1))
