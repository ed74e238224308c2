"""A film's sphere laid flat by stereographic projection, so that the film can be triangulated.

- A *view* is a choice of the pole to project from, given as the sphere's unit normal there.
- A *chart* (4, 3) has four rows: the normal at the chart's origin, which is opposite the pole; that
  origin; and the two axes of the plane. `flat` (point, 2) holds coordinates in a chart.
- A chart's *reach* is the distance in it from the origin to the farthest point of the rim.
- A film's `rim` (point, 3) is the points on its borders. Segment k of the rim runs from point k to
  point `onward[k]`, with the film on its left, as seen from where the normal points.
- A `sphere` array is the eight numbers of `Spheres` (`spatial/mesh/spheres.py`): centre [0:3],
  slope [3:6], bend [6] and level [7]. The surface is bend |y|²/2 + slope·y + level = 0, with
  y = x - centre. The gradient there is the unit normal, and bend is one over the signed radius. The
  centre is usually the film's centroid, and not the centre of curvature.
"""

import math
from functools import cache

import numpy as np

from foamrun.geometry.spatial.mesh.triples import (
    Triple,
    across,
    crossed,
    direction,
    inner,
    lifted,
    middle,
    normal_on,
    plus,
    row,
    set_row,
    times,
)
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined

# Views are made beside this many of the longest segments, and this many views farthest from the rim
# are tried.
LONGEST, CLEAREST = 12, 20
GOOD = 3.0  # a chart whose reach is under this many radii of the sphere is taken at once


class Unmeshable(Exception):
    """A film's borders cross, or go round it the wrong way."""


def best_chart(sphere: Floats, rim: Floats, onward: Ints) -> Floats:
    """A chart whose pole is off the film, and which stretches the film little.

    The pole opposite the film's centre is tried first, and then poles far from the rim. Raises
    `Unmeshable` if the rim runs clockwise in every chart that is tried.
    """
    # The slope is along the normal at the film's centre, so the opposite pole has minus the slope.
    views, chart, flat = -sphere[None, 3:6], np.empty((4, 3)), np.empty((len(rim), 2))
    # A shallow film spans at most half a radius, and its centre lies near the surface, where the
    # slope has length one. No other view could do much better. `stretch` is the least reach so far.
    is_shallow = abs(sphere[6]) * math.hypot(*np.ptp(rim, axis=0)) <= 0.5
    is_shallow &= math.hypot(*sphere[3:6]) >= 0.9
    if (stretch := _try_views(sphere, rim, onward, views, np.inf, chart, flat)) < np.inf and (
        is_shallow or stretch * abs(sphere[6]) < GOOD
    ):
        return chart
    if not is_shallow:
        longest = np.argsort(-norm(rim[onward] - rim), kind="stable")[:LONGEST]
        # `_rate_views` fills in the first rows, which are tried last, whatever their rating.
        views = np.vstack([np.empty((len(longest), 3)), even_directions(0.8)])
        nearness = np.empty(len(views))
        _rate_views(sphere, rim, onward, longest, views, nearness)
        order = np.append(np.argsort(nearness, kind="stable")[:CLEAREST], range(len(longest)))
        stretch = _try_views(sphere, rim, onward, views[order], stretch, chart, flat)
    if stretch == np.inf:
        raise Unmeshable
    return chart


@cache
def even_directions(size: float) -> Floats:
    """A Fibonacci lattice on the unit sphere, with neighbours about `size` radians apart."""
    count = round(18 / size**2)
    # Equal steps in z give equal areas, and each point is turned on by the golden angle.
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


@inlined
def flattened(sphere: Floats, chart: Floats, point: Triple) -> tuple[float, float]:
    """The coordinates (x, y) in the chart of a point, which is first projected onto the sphere."""
    # The projection is onto the tangent plane at the origin. It magnifies by 2 / (1 + cos θ), where
    # θ is the angle between the normals at the origin and at the point.
    # `lifted(sphere, point, 0.0)` is the nearest place on the sphere.
    facing = 1 + inner(row(chart, 0), normal_on(sphere, point))
    from_origin = plus(lifted(sphere, point, 0.0), -1.0, row(chart, 1))
    scale = 2 / (facing if facing > 1e-12 else 1e-12)
    return scale * inner(from_origin, row(chart, 2)), scale * inner(from_origin, row(chart, 3))


@inlined
def is_inside(flat: Floats, onward: Ints, x: float, y: float) -> bool:
    """Whether the rim, which is the first rows of `flat`, winds round a point of the chart."""
    winding = 0
    for k in range(len(onward)):
        ax, ay, bx, by = (
            flat[k, 0] - x,
            flat[k, 1] - y,
            flat[onward[k], 0] - x,
            flat[onward[k], 1] - y,
        )
        # Count the segments that cross the ray from the point along +x: +1 upwards, -1 downwards.
        if (ay <= 0) != (by <= 0) and (ax * by > ay * bx) == (ay <= 0):
            winding += 1 if ay <= 0 else -1
    return winding > 0


@inlined
def _set_chart(sphere: Floats, view: Triple, chart: Floats) -> None:
    """Fill `chart` with the projection from the pole at which the sphere's normal is `view`."""
    axis, centre = direction(times(-1.0, view)), (sphere[0], sphere[1], sphere[2])
    # The origin is where the normal is `axis`: centre + (axis - slope) / bend. On a plane it is the
    # foot of the centre. `plus(a, f, b)` is a + f b, and `across` gives a unit perpendicular.
    # `direction` normalises, `times` scales, and `crossed` is the cross product.
    turn = plus(axis, -1.0, (sphere[3], sphere[4], sphere[5]))
    is_plane = abs(sphere[6]) < 1e-6
    set_row(chart, 0, axis)
    set_row(
        chart, 1, lifted(sphere, centre, 0.0) if is_plane else plus(centre, 1 / sphere[6], turn)
    )
    set_row(chart, 2, across(axis))
    set_row(chart, 3, crossed(axis, row(chart, 2)))


@compiled
def _try_views(
    sphere: Floats,
    rim: Floats,
    onward: Ints,
    views: Floats,
    least: float,
    chart: Floats,
    flat: Floats,
) -> float:
    """Try `views` (view, 3) in turn, and keep in `chart` each that has the least reach so far.

    `least` is the reach to beat, and the least reach is returned. The search stops at a GOOD chart.
    A view from a point on the film turns the rim clockwise, and is rejected. `flat` is scratch.
    """
    trial = np.empty((4, 3))
    for view in range(len(views)):
        _set_chart(sphere, row(views, view), trial)
        area, reach = 0.0, 0.0
        for k in range(len(rim)):
            flat[k, 0], flat[k, 1] = flattened(sphere, trial, row(rim, k))
        for k in range(len(rim)):
            # The shoelace formula: twice the area within the rim, positive if it is anticlockwise.
            area += flat[k, 0] * flat[onward[k], 1] - flat[k, 1] * flat[onward[k], 0]
            radius = math.sqrt(flat[k, 0] ** 2 + flat[k, 1] ** 2)
            reach = radius if radius > reach else reach
        if area > 0 and reach < least:
            least = reach
            for k in range(4):
                set_row(chart, k, row(trial, k))
            if reach * abs(sphere[6]) < GOOD:
                break
    return least


@compiled
def _rate_views(
    sphere: Floats, rim: Floats, onward: Ints, longest: Ints, views: Floats, nearness: Floats
) -> None:
    """Fill in the first `views`, from just outside the `longest` segments, and rate all the views.

    `nearness` (view,) gets the cosine of the angle from each pole to the nearest point of the rim,
    so lower is better.
    """
    for view in range(len(longest)):
        start, end = row(rim, longest[view]), row(rim, onward[longest[view]])
        outwards = crossed(plus(end, -1.0, start), normal_on(sphere, start))
        # The pole is half a segment's length outside the segment's middle.
        set_row(views, view, normal_on(sphere, plus(middle(start, end), 0.5, outwards)))
    for view in range(len(views)):
        nearness[view] = -1.0
        for k in range(len(rim)):
            cosine = inner(row(views, view), normal_on(sphere, row(rim, k)))
            nearness[view] = cosine if cosine > nearness[view] else nearness[view]
