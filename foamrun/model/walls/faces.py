"""The smooth surfaces that walls in space are made of.

A bubble's volume is the flux of x/3 out through its boundary. The part of that boundary that lies
on a face is never meshed. Instead each face has a vector potential A whose curl equals x/3 on the
face, so by Stokes's theorem the flux is ∮ A·dx round the part's rim. Here x is measured from the
face's own centre. Then x·n is the same all over the face, so the flux also gives the part's area.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Floats, Ints


class Face(ABC):
    """Points are (..., 3), and lie on the face or near it."""

    is_flat = False

    @property
    @abstractmethod
    def support(self) -> float:
        """x·n, where x is measured from its centre and n is its `normal`."""

    @property
    def closed_area(self) -> float:
        """The area of a face that closes on itself, as a sphere does. It is zero for any other."""
        return 0.0

    def centres(self, points: Floats) -> Floats:
        """The centre of the image of the face that is nearest to each point."""
        return np.zeros(points.shape)

    @abstractmethod
    def distance(self, points: Floats) -> Floats:
        """From the face, and positive outside the container."""

    @abstractmethod
    def normal(self, points: Floats) -> Floats:
        """The gradient of `distance`."""

    @abstractmethod
    def bending(self, points: Floats) -> Floats:
        """The gradient of `normal`, as (..., 3, 3)."""

    @abstractmethod
    def potential(self, rim: Floats, bubbles: Ints) -> Floats:
        """A at points (piece, point, 3) of the rims of `bubbles` (piece,).

        Each bubble may get its own A, singular somewhere far from its rim. That puts its flux out
        by a whole number of times that of the whole face.
        """

    @abstractmethod
    def gap_field(self, points: Floats) -> Floats:
        """curl A - x/3: zero on the face, and felt by a meshed rim where it strays from it."""


@dataclass(frozen=True, eq=False)
class Plane(Face):
    """The points with x·`outward` = `height`."""

    outward: Floats
    height: float
    is_flat = True

    @property
    def support(self) -> float:
        return self.height

    def distance(self, points: Floats) -> Floats:
        return np.asarray(points @ self.outward - self.height)

    def normal(self, points: Floats) -> Floats:
        return np.broadcast_to(self.outward, points.shape)

    def bending(self, points: Floats) -> Floats:
        return np.zeros((*points.shape, 3))

    def potential(self, rim: Floats, bubbles: Ints) -> Floats:
        return np.asarray(self.height / 6 * np.cross(self.outward, rim), np.float64)

    def gap_field(self, points: Floats) -> Floats:
        return np.zeros(points.shape)  # a meshed rim lies in the plane exactly
