"""The smooth stretches that planar walls are made of. A point is a complex number."""

import cmath
import math
from typing import NamedTuple

STRAIGHT = 1e-12  # a turn of less than this, in radians, is no corner


class Side(NamedTuple):
    """A straight line or a circular arc, with the container on its left."""

    start: complex
    heading: complex  # the unit tangent at the start
    length: float
    curvature: float = 0.0  # positive if it turns left, as a disc's wall does


def segment(start: complex, end: complex) -> Side:
    return Side(start, (end - start) / abs(end - start), abs(end - start))


def circle(radius: float, centre: complex = 0j) -> Side:
    """Anticlockwise, from due east of its centre."""
    return Side(centre + radius, 1j, 2 * math.pi * radius, 1 / radius)


def backwards(loop: tuple[Side, ...]) -> tuple[Side, ...]:
    """The same closed loop, gone round the other way."""
    ends = (side.start for side in (*loop[1:], loop[0]))
    turned = (
        Side(end, -heading * cmath.exp(1j * curvature * length), length, -curvature)
        for end, (_, heading, length, curvature) in zip(ends, loop, strict=True)
    )
    return tuple(turned)[::-1]
