"""What every container can do, in either dimension."""

from abc import ABC, abstractmethod

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.model.walls.faces import Face
from foamrun.model.walls.sides import Side


class Wall(ABC):
    """The boundary of the room that a foam has. `WallLaw` says how films meet it.

    In the plane it has `loops` of sides, each with the inside on its left. A loop closes on itself,
    or in a channel on its next image. In space it has `faces`, and the room is what lies
    inside them all. A wall with neither has no exact shape, and so no sharp geometry.
    """

    _loops: tuple[tuple[Side, ...], ...] = ()
    _faces: tuple[Face, ...] = ()

    @property
    def loops(self) -> tuple[tuple[Side, ...], ...]:
        return self._loops

    @property
    def faces(self) -> tuple[Face, ...]:
        return self._faces

    @property
    def doubt(self) -> float:
        """How far the true wall may lie from its `loops`."""
        return 0.0

    @property
    def is_exact(self) -> bool:
        return bool(self.loops or self.faces)

    @property
    @abstractmethod
    def volume(self) -> float:
        """Of the container; along a periodic axis, of one period of it."""

    @abstractmethod
    def inside(self, grid: Grid) -> Bools:
        """Whether the centre of each cell is in the container. The grid spans the domain."""

    def distances(self, points: Floats) -> Floats:
        """In space: how far points (..., 3) are beyond each face, as (..., face)."""
        return np.stack([face.distance(points) for face in self.faces], axis=-1)

    def nearest_faces(self, points: Floats) -> Ints:
        """The face that each point is farthest beyond, or 0 if the wall has no faces."""
        if not self.faces:
            return np.zeros(points.shape[:-1], np.int64)
        return np.asarray(self.distances(points).argmax(axis=-1))
