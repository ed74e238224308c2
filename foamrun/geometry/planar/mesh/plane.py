"""Points of the plane as complex numbers."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from foamrun.model.arrays import Floats, Points
from foamrun.model.lattice import Lattice


def as_points(rows: ArrayLike) -> Points:
    return np.array(rows, float, order="C").view(complex)[..., 0]


def as_rows(points: ArrayLike) -> Floats:
    return np.array(points, complex, order="C")[..., None].view(float)


def cross(first: Points, second: Points) -> Floats:
    return np.asarray((first.conjugate() * second).imag)


def dot(first: Points, second: Points) -> Floats:
    return np.asarray((first.conjugate() * second).real)


@lru_cache(maxsize=4)
def periods_of(lattice: Lattice) -> Points:
    """The two rows of the basis, so that `offsets @ periods` are translations."""
    return as_points(lattice.basis) if lattice else np.zeros(2, complex)


def along_arcs(starts: Points, ends: Points, half_angles: Floats, shares: Floats) -> Points:
    """The points that lie the given shares of the way along arcs."""
    chord_share = shares * np.sinc(shares * half_angles / np.pi) / np.sinc(half_angles / np.pi)
    return np.asarray(
        starts + (ends - starts) * chord_share * np.exp(1j * half_angles * (shares - 1))
    )
