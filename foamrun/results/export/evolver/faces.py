"""Each kind of face of a wall in space, as the formulas that Surface Evolver needs of it.

A *form* is a vector field whose integral round a part of the face gives that part's area, or what
it adds to a body's volume. Where the part's rim runs along an edge of the wall, or jumps by a
period, there is no mesh to integrate over, and a formula at one vertex takes the integral's place.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.spatial.mesh.vectors import unit
from foamrun.model.arrays import Floats
from foamrun.model.lattice import Lattice
from foamrun.model.walls.faces import Face, Plane
from foamrun.model.walls.obstacles import ObstacleFace
from foamrun.results.export.evolver.formulas import (
    Form,
    angle,
    crossed,
    linear,
    listed,
    radials,
    round_circle,
    summed,
    times,
)

POLES = 2000  # places tried for the one point of a sphere where its forms are singular
X, Y, Z = np.eye(3)


class Frame(NamedTuple):
    """Evolver's volume is the flux of `third` × w, where (u, v, w) are a point's coordinates in
    the torus. With no torus they are x, y and z."""

    u: Floats  # each is the gradient of one coordinate
    v: Floats
    w: Floats
    third: Floats  # the last period
    volume: float  # of the torus
    is_torus: bool

    @staticmethod
    def of(lattice: Lattice) -> "Frame":
        basis = lattice.basis if lattice else np.eye(3)
        u, v, w = np.linalg.inv(basis).T
        return Frame(u, v, w, basis[2], float(np.linalg.det(basis)), bool(lattice))


class EvolverFace(ABC):
    """`near` is a point close to which a formula must hold. None stands for a formula of zero."""

    centre, pole, radius = np.zeros(3), Z, 0.0

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def constraint(self) -> str:
        """Its formula grows about as the distance from the face does."""
        content = self.volume_form()
        return f"formula: {self.formula()}" + (
            "\ncontent:" + listed("c", times(-1, content)) if content else ""
        )

    @abstractmethod
    def formula(self) -> str: ...

    @abstractmethod
    def area_form(self) -> Form: ...

    def volume_form(self) -> Form | None:
        return None

    def area_along(self, other: "EvolverFace", near: Floats) -> str | None:
        """It grows as the integral of `area_form` along the edge with another face."""
        return None

    def volume_along(self, other: "EvolverFace", near: Floats) -> str | None:
        """The same for `volume_form`."""
        return None

    def area_over(self, period: Floats, near: Floats) -> str | None:
        """It grows as the integral of what `area_form` gains over a period."""
        return None

    def sweep(self, u: Floats, v: Floats, near: Floats) -> str | None:
        """It grows by (u·x) d(v·x) across a face that is parallel to the third axis."""
        return None

    def cut_volume(self, near: Floats) -> str | None:
        """What the cut through the end of the torus lacks, where it ends on this face."""
        sweep = self.sweep(self.frame.u, self.frame.v, near)
        return sweep and f"({-self.frame.volume!r}) * {sweep}"


class Flat(EvolverFace):
    def __init__(self, plane: Plane, frame: Frame) -> None:
        super().__init__(frame)
        self.axis = int(np.abs(plane.outward).argmax())
        self.sign = float(plane.outward[self.axis])
        self.level = self.sign * plane.height
        self.first, self.second = np.eye(3)[[self.axis - 2, self.axis - 1]]

    def formula(self) -> str:
        return f"{'xyz'[self.axis]} = {self.level!r}"

    def area_form(self) -> Form:
        a, b, c = (linear(self.sign * part * self.first) for part in self.second)
        return a, b, c

    def volume_form(self) -> Form | None:
        return times(abs(self.level), self.area_form()) if self._is_lid else None

    def area_along(self, other: EvolverFace, near: Floats) -> str | None:
        return other.sweep(self.sign * self.first, self.second, near)

    def volume_along(self, other: EvolverFace, near: Floats) -> str | None:
        return other.sweep(self.level * X, Y, near) if self._is_lid else None

    def area_over(self, period: Floats, near: Floats) -> str | None:
        return linear(self.sign * float(self.first @ period) * self.second)

    def sweep(self, u: Floats, v: Floats, near: Floats) -> str | None:
        return linear(u[self.axis] * self.level * v) if u[self.axis] else None

    @property
    def _is_lid(self) -> bool:
        return self.axis == 2 and not self.frame.is_torus


class Round(EvolverFace):
    def __init__(self, face: Face, frame: Frame) -> None:
        super().__init__(frame)
        self.radius, self.sign = abs(face.support), float(np.sign(face.support))
        self.centre = face.place if isinstance(face, ObstacleFace) else np.zeros(3)
        self.radials = radials(self.centre)

    def _level_set(self, axes: int) -> str:
        squares = " + ".join(f"{name}^2" for name in self.radials[:axes])
        return f"({squares}) / {2 * self.radius!r} = {self.radius / 2!r}"


class Upright(Round):
    """A cylinder along z. Between the lids of a torus, Evolver's third axis runs across it."""

    def formula(self) -> str:
        return self._level_set(2)

    def area_form(self) -> Form:
        """-z R dφ."""
        x, y, _ = self.radials
        return times(
            f"{-self.sign * self.radius!r} * z / ({x}^2 + {y}^2)", crossed(Z, self.radials)
        )

    def volume_form(self) -> Form | None:
        """-z w (third × dx)·z."""
        if not self._is_across:
            return None
        a, b, c = map(repr, np.cross(Z, self.frame.third).tolist())
        return times(f"-z * {linear(self.frame.w)}", (a, b, c))

    def area_along(self, other: EvolverFace, near: Floats) -> str | None:
        return self.area_over(near[2] * Z, near)

    def volume_along(self, other: EvolverFace, near: Floats) -> str | None:
        across = -near[2] * np.cross(Z, self.frame.third)
        return self.sweep(self.frame.w, across, near) if self._is_across else None

    def area_over(self, period: Floats, near: Floats) -> str | None:
        return f"({-self.sign * self.radius * period.item(2)!r}) * {angle(self.centre, near)}"

    def sweep(self, u: Floats, v: Floats, near: Floats) -> str | None:
        if self.sign > 0:  # the angle goes on from the x axis, so its jumps are whole containers
            turned = float(np.arctan2(near[1], near[0]) * np.cross(u, v)[2]) * self.radius**2 / 2
            return f"({round_circle(u, v, self.centre, self.radius, near)} + ({turned!r}))"
        return round_circle(u, v, self.centre, self.radius, near)

    @property
    def _is_across(self) -> bool:
        return bool(abs(unit(self.frame.third)[2]) < 0.5)


class Spherical(Round):
    def __init__(self, face: Face, rim: Floats, frame: Frame) -> None:
        """`rim` has the points of its contact lines, far from which the `pole` is put."""
        super().__init__(face, frame)
        self._is_bare = not len(rim)
        if len(rim):
            trials = unit(np.random.default_rng(0).normal(size=(POLES, 3)))
            self.pole = trials[KDTree(unit(rim - self.centre)).query(trials)[0].argmax()]

    def formula(self) -> str:
        return self._level_set(3)

    def area_form(self) -> Form:
        return times(self.sign * self.radius**2, self._solid_angle())

    def volume_form(self) -> Form | None:
        """With r measured from the centre c, the field third × w is r/3 and a part with no
        divergence, whose potential is (w(c)/2 + w(r)/3) third × r."""
        if self._is_bare:
            return None
        level = float(self.frame.w @ self.centre) / 2
        rest = times(
            f"{level!r} + {linear(self.frame.w / 3, self.radials)}",
            crossed(self.frame.third, self.radials),
        )
        return summed(rest, times(self.radius**3 / 3, self._solid_angle()))

    def _solid_angle(self) -> Form:
        """r × p / (|r| (|r| - r·p)), where p is the pole."""
        size = "sqrt(" + " + ".join(f"{name}^2" for name in self.radials) + ")"
        strength = f"1 / {size} \\\n  / ({size} \\\n  - {linear(self.pole, self.radials)}) \\\n  "
        return times(strength, crossed(-self.pole, self.radials))


def evolver_face(face: Face, rim: Floats, frame: Frame) -> EvolverFace:
    if isinstance(face, Plane):
        return Flat(face, frame)
    return Spherical(face, rim, frame) if face.closed_area else Upright(face, frame)
