"""Points of the plane as complex numbers, and conversions to and from rows of (x, y)."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from foamrun.model.arrays import Floats, Points
from foamrun.model.compiling.compiled import inlined
from foamrun.model.lattice import Lattice


def as_points(rows: ArrayLike) -> Points:
    """Complex numbers (...) from rows of coordinates (..., 2)."""
    return np.array(rows, float, order="C").view(complex)[..., 0]


def as_rows(points: ArrayLike) -> Floats:
    """Rows of coordinates (..., 2) from complex numbers (...)."""
    return np.array(points, complex, order="C")[..., None].view(float)


def cross(first: Points, second: Points) -> Floats:
    """The cross product x₁y₂ - y₁x₂, which is positive if `second` points left of `first`."""
    return np.asarray((first.conjugate() * second).imag)


@inlined
def cross_of(first: complex, second: complex) -> float:
    """As `cross`, for two single vectors in compiled code."""
    return first.real * second.imag - first.imag * second.real


def dot(first: Points, second: Points) -> Floats:
    """The dot product x₁x₂ + y₁y₂."""
    return np.asarray((first.conjugate() * second).real)


@lru_cache(maxsize=4)
def periods_of(lattice: Lattice) -> Points:
    """The lattice's two basis vectors as complex numbers, or zeros if there is no lattice. For
    whole-number `offsets` (..., 2), `offsets @ periods` are translations."""
    return as_points(lattice.basis) if lattice else np.zeros(2, complex)


def along_arcs(starts: Points, ends: Points, half_angles: Floats, shares: Floats) -> Points:
    """The points at the given shares, from 0 to 1, of the length of circular arcs.

    Each arc turns left through twice its half angle, in radians. The arguments broadcast together.
    An arc must not be a whole circle.
    """
    # With θ the half angle and s the share, the chord to the point is sin sθ / sin θ of the whole
    # chord, turned by (s - 1) θ. The sinc form also holds for a straight arc.
    chord_share = shares * np.sinc(shares * half_angles / np.pi) / np.sinc(half_angles / np.pi)
    return np.asarray(
        starts + (ends - starts) * chord_share * np.exp(1j * half_angles * (shares - 1))
    )
