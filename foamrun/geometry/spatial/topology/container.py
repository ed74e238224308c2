"""The wall, in the solver's unit of length, for many points on many of its faces at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import cross, dot
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.walls.faces import Face, Plane
from foamrun.model.walls.wall import Wall

NO_FACE = -1


def faces_of(phase_images: Ints) -> Ints:
    """The face of the wall that each party is, or NO_FACE."""
    return np.maximum(-1 - phases_of(phase_images), NO_FACE)


def shifts_of(phase_images: Ints, shifts: Floats) -> Floats:
    """How each element (element, party) moves with the faces among its parties, if face k moves by
    `shifts[k]`."""
    return np.asarray(np.vstack([shifts, np.zeros(3)])[faces_of(phase_images)].sum(axis=1))


@dataclass(frozen=True, eq=False)
class Container:
    """Points are (n, ..., 3), and `faces` is (n,). What is asked of NO_FACE is zero.

    If the wall `sticks`, its contact lines stay just where the skeleton has them.
    """

    wall: Wall | None
    unit: float
    sticks: bool = False

    @property
    def faces(self) -> tuple[Face, ...]:
        return self.wall.faces if self.wall else ()

    @cached_property
    def curved(self) -> Bools:
        """For each face, and last for NO_FACE."""
        return np.array([not face.is_flat for face in self.faces] + [False])

    @cached_property
    def is_obstacle(self) -> Bools:
        """For each face."""
        return np.array([face.support < 0 for face in self.faces], bool)

    @cached_property
    def supports(self) -> Floats:
        return np.array([face.support / self.unit for face in self.faces])

    @cached_property
    def closed_areas(self) -> Floats:
        return np.array([face.closed_area / self.unit**2 for face in self.faces])

    def centres(self, points: Floats, faces: Ints) -> Floats:
        flat = np.zeros(points.shape)
        return self._curved(lambda face, x, _: face.centres(x), points, faces, flat) / self.unit

    def distances(self, points: Floats, faces: Ints) -> Floats:
        """How far outside each point is."""
        planes = self._planes[faces].reshape(len(faces), *[1] * (points.ndim - 2), 4)
        flat = (dot(points, planes[..., :3]) - planes[..., 3]) * self.unit
        return self._curved(lambda face, x, _: face.distance(x), points, faces, flat) / self.unit

    def normals(self, points: Floats, faces: Ints) -> Floats:
        flat = np.empty(points.shape)
        flat[:] = self._planes[faces, :3].reshape(len(faces), *[1] * (points.ndim - 2), 3)
        return self._curved(lambda face, x, _: face.normal(x), points, faces, flat)

    def bendings(self, points: Floats, faces: Ints) -> Floats:
        flat = np.zeros((*points.shape, 3))
        return self._curved(lambda face, x, _: face.bending(x), points, faces, flat) * self.unit

    def gap_fields(self, points: Floats, faces: Ints) -> Floats:
        flat = np.zeros(points.shape)
        return self._curved(lambda face, x, _: face.gap_field(x), points, faces, flat) / self.unit

    def potentials(self, points: Floats, faces: Ints, bubbles: Ints) -> Floats:
        planes = self._planes[faces].reshape(len(faces), *[1] * (points.ndim - 2), 4)
        flat = cross(planes[..., :3] * planes[..., 3:], points) * (self.unit**2 / 6)
        values = self._curved(
            lambda face, x, on: face.potential(x, bubbles[on]), points, faces, flat
        )
        return values / self.unit**2

    def projected(self, points: Floats, faces: Ints) -> Floats:
        """The nearest places on all of `faces` (n, k). Faces that meet do so at right angles."""
        for column in faces.T[(faces != NO_FACE).any(axis=0)]:
            heights = self.distances(points, column)[..., None]
            points = points - heights * self.normals(points, column)
        return points

    @cached_property
    def _planes(self) -> Floats:
        """The normal and the height of each flat face. They are zero for any other, and NO_FACE."""
        planes = np.zeros((len(self.faces) + 1, 4))
        for number, face in enumerate(self.faces):
            if isinstance(face, Plane):
                planes[number] = *face.outward, face.height / self.unit
        return planes

    def _curved(
        self,
        ask: Callable[[Face, Floats, Bools], Floats],
        points: Floats,
        faces: Ints,
        flat: Floats,
    ) -> Floats:
        """Fill in the curved faces' values among the `flat` ones, which are all found at once."""
        for number, face in enumerate(self.faces):
            if not face.is_flat and (on := faces == number).any():
                flat[on] = ask(face, points[on] * self.unit, on)
        return flat
