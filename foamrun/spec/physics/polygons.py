"""A polygon's corners, from a list or as a regular one."""

from typing import Annotated

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats, Points
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import (
    MAPPING,
    SINGLE,
    Point,
    Positive,
    Section,
    by_shape,
    entries,
    per_axis,
    whole,
)

TOUCHING = 1e-9  # of the polygon's width


class RegularPolygon(Section):
    sides: Annotated[int, whole(3, limits.CORNERS)]
    side: Positive = 1.0


PolygonKeys = Annotated[
    Annotated[list[Point], entries(limits.CORNERS + 1), SINGLE]
    | Annotated[RegularPolygon, MAPPING],
    by_shape(MAPPING),
]


def polygon_corners(given: RegularPolygon | list[list[float]], key: str) -> Floats:
    """(n, 2), in the order given. A regular one is centred on the origin and stands on a side."""
    if isinstance(given, RegularPolygon):
        angles = np.pi * (2 * np.arange(given.sides) + 1) / given.sides
        radius = given.side / (2 * np.sin(np.pi / given.sides))
        return np.asarray(radius * np.column_stack([np.sin(angles), -np.cos(angles)]))
    corners = np.array([per_axis(point, 2, f"{key}.{k}") for k, point in enumerate(given)], float)
    if len(corners) > 1 and (corners[0] == corners[-1]).all():  # written as a closed path
        corners = corners[:-1]
    if len(corners) < 3:
        raise BadKey(f"needs at least 3 corners, not {len(corners)}", key)
    _check_simple(corners @ np.array([1, 1j]), key)
    return corners


def _check_simple(points: Points, key: str) -> None:
    """Sides may meet only their two neighbours, and only at the corners that they share."""
    starts = points - points[0]
    sides, near = np.roll(starts, -1) - starts, TOUCHING * np.abs(starts).max()
    if (short := np.flatnonzero(np.abs(sides) <= near)).size:
        first, second = short[0] + 1, (short[0] + 1) % len(points) + 1
        raise BadKey(f"corners {first} and {second} are the same point; leave one out", key)
    # Entry [j, k] is corner k, seen from side j laid along the real axis from 0 to 1.
    seen = (starts - starts[:, None]) / sides[:, None]
    on_side = np.abs(seen - seen.real.clip(0, 1)) * np.abs(sides)[:, None] <= near
    numbers = np.arange(len(points))
    on_side[numbers, numbers] = on_side[numbers, np.roll(numbers, -1)] = False
    heights = seen.imag * np.abs(sides)[:, None]
    signs = np.sign(heights) * (np.abs(heights) > near)
    straddles = signs * np.roll(signs, -1, axis=1) < 0
    for verb, faults in (("crosses", straddles & straddles.T), ("touches", on_side)):
        if faults.any():
            one, other = (_named(points, side) for side in sorted(np.argwhere(faults)[0]))
            raise BadKey(
                f"the polygon {verb} itself: {one}, {verb} {other}; "
                "list the corners in order round it",
                key,
            )


def _named(points: Points, side: int) -> str:
    start, end = points[side], points[(side + 1) % len(points)]
    return f"side {side + 1}, from ({start.real:g}, {start.imag:g}) to ({end.real:g}, {end.imag:g})"
