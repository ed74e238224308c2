"""Triangulating one film of any shape, by Delaunay refinement in a flat chart of its sphere.

Each film lies close to a sphere or a plane, and may have holes.

- A `sphere` array is the eight numbers of `Spheres` (`spatial/mesh/spheres.py`): centre [0:3],
  slope [3:6], bend [6] and level [7]. The surface is bend |y|²/2 + slope·y + level = 0, with
  y = x - centre. The gradient there is the unit normal, and bend is one over the signed radius.
  `lifted(sphere, point, h)` moves a point along the normal to the height h over the sphere.
- A film's `rim` (point, 3) is the points on its borders. Segment k of the rim runs from point k to
  point `onward[k]`, with the film on its left.
- A *chart* is a stereographic projection of the sphere (`spatial/mesh/charts.py`). `points`
  (point, 3) are in space, and `flat` (point, 2) are the same points in the chart. The rim's come
  first.
- `size` is the angle in radians that a triangle's side should span on the sphere.
- A *grading* asks for short sides near certain points (`spatial/mesh/grading.py`). The length that
  it allows rises by GROWTH for each unit of distance from them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from foamrun.geometry.spatial.mesh.charts import (
    Unmeshable,
    best_chart,
    even_directions,
    flattened,
    is_inside,
)
from foamrun.geometry.spatial.mesh.grading import GROWTH, Grading
from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.mesh.triples import (
    Triple,
    crossed,
    distance,
    height_over,
    lifted,
    middle,
    normal_on,
    plus,
    row,
    set_row,
)
from foamrun.geometry.spatial.mesh.vectors import cross, dot, sum_by, unit
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined

ROUNDS = 20  # the most rounds of refinement
SLACK = 1.4  # the longest side of a triangle, over the side that a grading asks for
REFLEX = 0.15  # radians by which the rim must turn outwards to count as concave
APEX = 0.85  # the height of the triangle on a concave segment, over its base
NO_GRADING = Grading(np.zeros((0, 3)), np.zeros(0), False)


class Film(NamedTuple):
    """The fixed data of the film that is being triangulated, in a form that compiled code takes."""

    sphere: Floats  # (8,)
    chart: Floats  # (4, 3)
    onward: Ints  # (rim point): the next point along the rim
    longest: float  # the greatest length allowed for a triangle's side
    graded_points: Floats  # (point, 3): where the grading asks for short sides
    graded_sides: Floats  # (point): the length that it asks for at each


def triangulate_sphere(sphere: Spheres) -> tuple[Floats, Ints]:
    """The points (32, 3) and triangles (60, 3) of a film that is a whole sphere, with no border.

    They have an icosahedron's symmetry, or the mesh's own errors would push a floating ball along.
    Raises `Unmeshable` if the sphere is a plane.
    """
    if abs(sphere.bend) < 1e-6:
        raise Unmeshable
    # The points are the icosahedron's 12 corners and the middles of its 20 faces, put on the sphere
    # about its centre of curvature, `middle`. The triangles are turned to face along its normal.
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b * golden], k) for k in range(3) for a in (1, -1) for b in (1, -1)]
    faces = np.array(corners)[ConvexHull(corners).simplices].sum(axis=1)
    points = sphere.middle + unit(np.vstack([corners, faces])) / sphere.bend
    triangles = ConvexHull(points).simplices.astype(np.int64)
    a, b, c = points[triangles.T]
    backwards = dot(cross(b - a, c - a), sphere.normal(a)) < 0
    return points, np.where(backwards[:, None], triangles[:, ::-1], triangles)


def triangulate(
    sphere: Floats, rim: Floats, onward: Ints, size: float, grading: Grading | None
) -> tuple[Floats, Ints, Ints]:
    """Fill a film's rim with Delaunay triangles, none of which spans the film from rim to rim.

    Long sides are split until none is left. If `_first_points` gave a concave segment an apex, the
    other inner points are then smoothed once, and splitting resumes. Returns the points (point, 3),
    starting with the rim's; the triangles (triangle, 3); and the rim's segments that are no
    triangle's side. If there are any of those, the caller must halve them and try again. A segment
    is always the first side of its triangle. Raises `Unmeshable` on failure.
    """
    # A side may be a fifth longer than `size` × the sphere's radius.
    longest, count = 1.2 * size / max(abs(float(sphere[6])), 1e-6), len(rim)
    # `best_chart` projects from a pole off the film, chosen to stretch the film little.
    film = Film(
        sphere, best_chart(sphere, rim, onward), onward, longest, *(grading or NO_GRADING)[:2]
    )
    # Normals spread evenly over the sphere, turned so that z is the normal at the chart's origin.
    seeds = even_directions(size) @ film.chart[[2, 3, 0]]
    points, flat = np.empty((2 * count + len(seeds), 3)), np.empty((2 * count + len(seeds), 2))
    points[:count] = rim
    fixed, total = _first_points(film, seeds, size, points, flat)
    points, is_even = points[:total], fixed == count  # whether no smoothing is due
    for _ in range(ROUNDS):
        _flatten(film, points, flat := np.empty((len(points), 2)))
        try:
            triangles = Delaunay(flat).simplices.astype(np.int64)
        except QhullError:
            raise Unmeshable from None
        is_missed, splits = np.ones(count, bool), np.empty((2 * len(triangles), 4))
        kept, wanted = _select_and_split(film, points, flat, triangles, is_missed, splits)
        triangles, splits = triangles[:kept], splits[:wanted]
        if is_missed.any():
            return points, triangles, np.flatnonzero(is_missed)
        if wanted:
            splits = splits[np.argsort(-splits[:, 3], kind="stable")]
            points = np.vstack([points, splits[: _thin_out(splits), :3]])
        elif len(points) == count:  # one triangle has the whole rim, so give it an inner point
            points = np.vstack([points, rim.mean(axis=0)])
        elif is_even:
            _lift_inner_points(sphere, points, count)
            return points, triangles, np.zeros(0, np.int64)
        else:
            points, is_even = _smoothed(points, fixed, triangles), True
    raise Unmeshable


def _smoothed(points: Floats, fixed: int, triangles: Ints) -> Floats:
    """The points after one pass of Laplacian smoothing: each moves to the mean of its neighbours.

    The first `fixed` points stay. Any later point that is in no triangle is dropped.
    """
    # Each neighbour of an inner point follows it in exactly one triangle.
    sums = sum_by(triangles, points[triangles[:, [1, 2, 0]]], len(points))[fixed:]
    counts = np.bincount(triangles.ravel(), minlength=len(points))[fixed:]
    return np.vstack([points[:fixed], sums[counts > 0] / counts[counts > 0, None]])


@compiled
def _flatten(film: Film, points: Floats, flat: Floats) -> None:
    """Fill `flat` with the chart coordinates of `points`, and put inner points on the sphere."""
    for k in range(len(points)):
        flat[k, 0], flat[k, 1] = flattened(film.sphere, film.chart, row(points, k))
        if k >= len(film.onward):
            set_row(points, k, lifted(film.sphere, row(points, k), 0.0))


@compiled
def _first_points(
    film: Film, seeds: Floats, size: float, points: Floats, flat: Floats
) -> tuple[int, int]:
    """Append the first inner points to `points`, which holds the rim's. `flat` is scratch.

    A concave segment bows into its triangle, which would fold if it were thin. So each gets an
    *apex*, a point over its middle, if there is room. A film that covers much of its sphere then
    gets the *seeds* that lie well inside it, which are given as the sphere's normals (seed, 3).
    Returns the number of points before the seeds, and the number in all.
    """
    sphere, onward, count, reach = film.sphere, film.onward, len(film.onward), 0.0
    for k in range(count):
        flat[k, 0], flat[k, 1] = flattened(sphere, film.chart, row(points, k))
        # The `reach` is the farthest that the rim gets from the chart's origin.
        radius = math.sqrt(flat[k, 0] ** 2 + flat[k, 1] ** 2)
        reach = radius if radius > reach else reach
    is_concave, total = np.zeros(count, np.bool_), count
    for k in range(count):
        b, c = onward[k], onward[onward[k]]
        x, y = flat[b, 0] - flat[k, 0], flat[b, 1] - flat[k, 1]
        next_x, next_y = flat[c, 0] - flat[b, 0], flat[c, 1] - flat[b, 1]
        # The angle by which the rim turns left at point b. Both segments at a right turn count.
        if math.atan2(x * next_y - y * next_x, x * next_x + y * next_y) < -REFLEX:
            is_concave[k] = is_concave[b] = True
    for k in range(count):
        start, end = row(points, k), row(points, onward[k])
        # This points into the film, and is as long as the segment. `plus(a, f, b)` is a + f b.
        inwards = crossed(normal_on(sphere, middle(start, end)), plus(end, -1.0, start))
        apex = lifted(sphere, plus(middle(start, end), APEX, inwards), 0.0)
        # The apex must be this far, 0.6 of its height, from other points and segments' middles.
        room = 0.6 * APEX * distance(start, end)
        is_clear = is_concave[k]
        for j in range(count if is_clear else 0):
            halfway = lifted(sphere, middle(row(points, j), row(points, onward[j])), 0.0)
            is_clear &= distance(apex, halfway) > room
        if is_clear:
            total += _add_if_clear(film, apex, room, total, total, points, flat)
    fixed, bend = total, sphere[6]
    # Seeds are used only if the reach is at least one side, `size` × radius. The place with the
    # normal n is centre + (n - slope) / bend. It must be 0.65 of a side from the rim's points.
    for k in range(len(seeds) if reach * abs(bend) >= size else 0):
        turn = plus(row(seeds, k), -1.0, (sphere[3], sphere[4], sphere[5]))
        seed = plus((sphere[0], sphere[1], sphere[2]), 1 / bend, turn)
        total += _add_if_clear(film, seed, 0.65 * size / abs(bend), count, total, points, flat)
    return fixed, total


@inlined
def _add_if_clear(
    film: Film, point: Triple, room: float, others: int, index: int, points: Floats, flat: Floats
) -> int:
    """Write `point` to row `index` of `points` and return 1, or return 0 if it is not to be kept.

    It is kept if it is inside the rim, and farther than `room` from each of the first `others`
    points. `flat` must hold the rim in the chart. The row may be overwritten even if the result is
    0.
    """
    for k in range(others):
        if distance(point, row(points, k)) <= room:
            return 0
    x, y = flattened(film.sphere, film.chart, point)
    set_row(points, index, point)
    return 1 if is_inside(flat, film.onward, x, y) else 0


@compiled
def _select_and_split(
    film: Film, points: Floats, flat: Floats, triangles: Ints, is_missed: Bools, splits: Floats
) -> tuple[int, int]:
    """Keep the triangles that are inside the rim, and list the edges that must be split, in place.

    The kept triangles move to the front, each turned so that a rim segment is its first side, and
    `is_missed` (segment,) is cleared for those segments. An inner edge is split if it is too long,
    or joins two rim points. Each gets a row of `splits`: its middle on the sphere, and its length.
    Returns the numbers of kept triangles and of splits.
    """
    onward, kept, wanted = film.onward, 0, 0
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        x, y = flat[a, 0] + flat[b, 0] + flat[c, 0], flat[a, 1] + flat[b, 1] + flat[c, 1]
        if not is_inside(flat, onward, x / 3, y / 3):
            continue
        triangles[kept, 0], triangles[kept, 1], triangles[kept, 2] = a, b, c
        for _side in range(3):
            if a < len(onward) and onward[a] == b:
                is_missed[a] = False
                triangles[kept, 0], triangles[kept, 1], triangles[kept, 2] = a, b, c
            # An inner edge is met twice, once each way, and is taken only when it runs upwards.
            # Then if b is on the rim, so is a.
            elif a < b:
                centre = middle(row(points, a), row(points, b))
                length = distance(row(points, a), row(points, b))
                is_split = b < len(onward) or length > film.longest
                for k in range(len(film.graded_sides)):
                    away = distance(centre, row(film.graded_points, k))
                    is_split |= length > SLACK * (film.graded_sides[k] + GROWTH * away)
                if is_split and wanted < len(splits):
                    set_row(splits, wanted, lifted(film.sphere, centre, 0.0))
                    splits[wanted, 3] = length
                    wanted += 1
            a, b, c = b, c, a
        kept += 1
    return kept, wanted


@compiled
def _thin_out(splits: Floats) -> int:
    """Thin out `splits`, rows of (x, y, z, edge length), in place, and return how many are kept.

    A row is dropped if it lies within half an edge length of an earlier kept row. The caller sorts
    the rows, so that the longest edges come first and are kept.
    """
    kept = 0
    for k in range(len(splits)):
        is_free = True
        for j in range(kept):
            is_free &= distance(row(splits, j), row(splits, k)) > 0.5 * splits[j, 3]
        if is_free:
            set_row(splits, kept, row(splits, k))
            splits[kept, 3] = splits[k, 3]
            kept += 1
    return kept


@compiled
def _lift_inner_points(sphere: Floats, points: Floats, rim_count: int) -> None:
    """Move the inner points off the sphere, in place, to follow a rim that is not quite on it.

    Each gets the mean height of the first `rim_count` points, weighted by inverse square distance.
    """
    for k in range(rim_count, len(points)):
        total, weights = 0.0, 0.0
        for j in range(rim_count):
            weight = distance(row(points, k), row(points, j)) ** -2
            total, weights = total + weight * height_over(sphere, row(points, j)), weights + weight
        set_row(points, k, lifted(sphere, row(points, k), total / weights))
