"""The geometry of the wall, evaluated for many points on many of its faces at once.

A *face* is one smooth piece of the wall, such as a plane, a cylinder or a sphere
(`model/walls/faces.py`). Faces work in the user's units. This file converts to and from the
solver's.

- A *phase image* is one periodic image of a phase, packed in an integer
  (`geometry/topology/phase_images.py`). Face k takes part in the topology as phase -1 - k.
- A *contact line* is a curve along which a film meets the wall.
"""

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
    """The number of the face that each phase image stands for, or NO_FACE if it is no face."""
    return np.maximum(-1 - phases_of(phase_images), NO_FACE)


def shifts_of(phase_images: Ints, shifts: Floats) -> Floats:
    """The displacement (element, 3) of borders or junctions when face k moves by `shifts[k]`.

    Each row of `phase_images` is one element, which moves by the sum of its faces' shifts.
    """
    # The extra row of zeros is what NO_FACE indexes.
    return np.asarray(np.vstack([shifts, np.zeros(3)])[faces_of(phase_images)].sum(axis=1))


@dataclass(frozen=True, eq=False)
class Container:
    """A wall, or None, measured in the solver's unit of length, which is `unit` in the user's.

    The methods take `points` (n, ..., 3) and `faces` (n,), and evaluate row i on face `faces[i]`.
    The result for NO_FACE is zero. If the wall `sticks`, it has no slip, and its contact lines stay
    where they are.
    """

    wall: Wall | None
    unit: float
    sticks: bool = False

    @property
    def faces(self) -> tuple[Face, ...]:
        """The wall's faces, with any obstacles' last. There are none if there is no wall."""
        return self.wall.faces if self.wall else ()

    @cached_property
    def curved(self) -> Bools:
        """Whether each face is curved. An extra last entry, False, is what NO_FACE indexes."""
        return np.array([not face.is_flat for face in self.faces] + [False])

    @cached_property
    def is_obstacle(self) -> Bools:
        """Whether each face bounds an obstacle, so that the foam lies outside it."""
        # Only an obstacle has a normal that points towards its own centre: see `supports`.
        return np.array([face.support < 0 for face in self.faces], bool)

    @cached_property
    def supports(self) -> Floats:
        """Each face's constant x·n, where x is from its centre and n points out of the foam.

        It is a plane's distance from the origin, or a round face's radius, negative for an
        obstacle.
        """
        return np.array([face.support / self.unit for face in self.faces])

    @cached_property
    def closed_areas(self) -> Floats:
        """The area of each face that closes on itself, as a sphere does, and zero for any other."""
        return np.array([face.closed_area / self.unit**2 for face in self.faces])

    def centres(self, points: Floats, faces: Ints) -> Floats:
        """The centre of the periodic image of its face that is nearest to each point.

        For a flat face this is the origin.
        """
        flat = np.zeros(points.shape)
        return (
            self._fill_curved(lambda face, x, _: face.centres(x), points, faces, flat) / self.unit
        )

    def distances(self, points: Floats, faces: Ints) -> Floats:
        """The signed distance of each point from its face: positive beyond the wall."""
        planes = self._planes[faces].reshape(len(faces), *[1] * (points.ndim - 2), 4)
        flat = (dot(points, planes[..., :3]) - planes[..., 3]) * self.unit
        return (
            self._fill_curved(lambda face, x, _: face.distance(x), points, faces, flat) / self.unit
        )

    def normals(self, points: Floats, faces: Ints) -> Floats:
        """The unit normal of its face at each point, which points out of the foam."""
        flat = np.empty(points.shape)
        flat[:] = self._planes[faces, :3].reshape(len(faces), *[1] * (points.ndim - 2), 3)
        return self._fill_curved(lambda face, x, _: face.normal(x), points, faces, flat)

    def bendings(self, points: Floats, faces: Ints) -> Floats:
        """The gradient (n, ..., 3, 3) of the normal at each point: the face's curvature tensor."""
        flat = np.zeros((*points.shape, 3))
        return (
            self._fill_curved(lambda face, x, _: face.bending(x), points, faces, flat) * self.unit
        )

    def gap_fields(self, points: Floats, faces: Ints) -> Floats:
        """The field curl A - x/3 at each point, where A is the vector potential of `potentials`.

        It is zero on the face, and matters where a meshed contact line strays from a curved face.
        """
        flat = np.zeros(points.shape)
        return (
            self._fill_curved(lambda face, x, _: face.gap_field(x), points, faces, flat) / self.unit
        )

    def potentials(self, points: Floats, faces: Ints, bubbles: Ints) -> Floats:
        """A vector potential A whose curl is x/3 on the face, at `points` (n, point, 3).

        By Stokes's theorem, ∮ A·dx round a bubble's part of a face is that part's share in the
        bubble's volume. Row i is for bubble `bubbles[i]`, since each may have its own A. Here x is
        measured from the face's centre.
        """
        planes = self._planes[faces].reshape(len(faces), *[1] * (points.ndim - 2), 4)
        # On the plane x·n = h, A = h n × x / 6, whose curl h n / 3 has the same flux as x/3.
        flat = cross(planes[..., :3] * planes[..., 3:], points) * (self.unit**2 / 6)
        values = self._fill_curved(
            lambda face, x, on: face.potential(x, bubbles[on]), points, faces, flat
        )
        return values / self.unit**2

    def projected(self, points: Floats, faces: Ints) -> Floats:
        """Move each row of `points` to the nearest place that lies on all its `faces` (n, k).

        One projection for each face is enough, since faces that meet do so at right angles.
        """
        for column in faces.T[(faces != NO_FACE).any(axis=0)]:
            heights = self.distances(points, column)[..., None]
            points = points - heights * self.normals(points, column)
        return points

    @cached_property
    def _planes(self) -> Floats:
        """A table (face + 1, 4) of each flat face's outward normal n and height x·n.

        Every flat face is a `Plane`, and its height is its entry of `supports`. The rows of curved
        faces are zero, and so is the last row, which NO_FACE indexes.
        """
        planes = np.zeros((len(self.faces) + 1, 4))
        for number, face in enumerate(self.faces):
            if isinstance(face, Plane):
                planes[number] = *face.outward, face.height / self.unit
        return planes

    def _fill_curved(
        self,
        evaluate: Callable[[Face, Floats, Bools], Floats],
        points: Floats,
        faces: Ints,
        values: Floats,
    ) -> Floats:
        """Overwrite the rows of `values` that are on curved faces, and return `values`.

        The caller has filled in the flat faces' rows. `evaluate` is given a face, its points in the
        user's units, and the mask of their rows. Its result is stored with no change of units.
        """
        for number, face in enumerate(self.faces):
            if not face.is_flat and (on := faces == number).any():
                values[on] = evaluate(face, points[on] * self.unit, on)
        return values
