"""Triangulating one film of any shape, by Delaunay refinement in a chart of its sphere."""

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

ROUNDS = 20
SLACK = 1.4  # the longest side of a triangle, over the side that a grading asks for
REFLEX = 0.15  # radians by which the rim must turn outwards to count as concave
APEX = 0.85  # the height of the triangle on a concave segment, over its base
NO_GRADING = Grading(np.zeros((0, 3)), np.zeros(0), False)


class Film(NamedTuple):
    """What is to be triangulated. Its first points are those of its rim."""

    sphere: Floats  # as in `triples`
    chart: Floats
    onward: Ints  # point of the rim -> the next
    longest: float  # side of a triangle
    graded_points: Floats
    graded_sides: Floats


def triangulate_sphere(sphere: Spheres) -> tuple[Floats, Ints]:
    """The points and triangles of a film that has no border.

    They have an icosahedron's symmetry, or the mesh's own errors would push a floating ball along.
    """
    if abs(sphere.bend) < 1e-6:
        raise Unmeshable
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
    """Delaunay triangles inside the rim, none of which joins two of its points across the film.

    Gives the points, starting with the rim's, the triangles, and any segments that they miss.
    Segment k goes from point k to point `onward[k]`, and is the first side of its triangle.
    """
    longest, count = 1.2 * size / max(abs(float(sphere[6])), 1e-6), len(rim)
    film = Film(
        sphere, best_chart(sphere, rim, onward), onward, longest, *(grading or NO_GRADING)[:2]
    )
    seeds = even_directions(size) @ film.chart[[2, 3, 0]]
    points, flat = np.empty((2 * count + len(seeds), 3)), np.empty((2 * count + len(seeds), 2))
    points[:count] = rim
    fixed, total = _first_points(film, seeds, size, points, flat)
    points, is_even = points[:total], fixed == count
    for _ in range(ROUNDS):
        _flatten(film, points, flat := np.empty((len(points), 2)))
        try:
            triangles = Delaunay(flat).simplices.astype(np.int64)
        except QhullError:
            raise Unmeshable from None
        is_missed, splits = np.ones(count, bool), np.empty((2 * len(triangles), 4))
        kept, wanted = _judge(film, points, flat, triangles, is_missed, splits)
        triangles, splits = triangles[:kept], splits[:wanted]
        if is_missed.any():
            return points, triangles, np.flatnonzero(is_missed)
        if wanted:
            splits = splits[np.argsort(-splits[:, 3], kind="stable")]
            points = np.vstack([points, splits[: _thin(splits), :3]])
        elif len(points) == count:
            points = np.vstack([points, rim.mean(axis=0)])
        elif is_even:
            _raise(sphere, points, count)
            return points, triangles, np.zeros(0, np.int64)
        else:
            points, is_even = _evened(points, fixed, triangles), True
    raise Unmeshable


def _evened(points: Floats, fixed: int, triangles: Ints) -> Floats:
    """With each point after the `fixed` ones moved to the mean of its neighbours."""
    sums = sum_by(triangles, points[triangles[:, [1, 2, 0]]], len(points))[fixed:]
    counts = np.bincount(triangles.ravel(), minlength=len(points))[fixed:]
    return np.vstack([points[:fixed], sums[counts > 0] / counts[counts > 0, None]])


@compiled
def _flatten(film: Film, points: Floats, flat: Floats) -> None:
    """The inner points are put on the sphere, too."""
    for k in range(len(points)):
        flat[k, 0], flat[k, 1] = flattened(film.sphere, film.chart, row(points, k))
        if k >= len(film.onward):
            set_row(points, k, lifted(film.sphere, row(points, k), 0.0))


@compiled
def _first_points(
    film: Film, seeds: Floats, size: float, points: Floats, flat: Floats
) -> tuple[int, int]:
    """After the rim's points come the apexes, and then those of the directions `seeds` that lie
    well inside a film that covers much of its sphere. Gives the counts without seeds, and with.

    A concave segment bows into its patch, which would fold if it were thin. So each gets an apex
    over its middle, if there is room for one.
    """
    sphere, onward, count, reach = film.sphere, film.onward, len(film.onward), 0.0
    for k in range(count):
        flat[k, 0], flat[k, 1] = flattened(sphere, film.chart, row(points, k))
        radius = math.sqrt(flat[k, 0] ** 2 + flat[k, 1] ** 2)
        reach = radius if radius > reach else reach
    is_concave, total = np.zeros(count, np.bool_), count
    for k in range(count):
        b, c = onward[k], onward[onward[k]]
        x, y = flat[b, 0] - flat[k, 0], flat[b, 1] - flat[k, 1]
        next_x, next_y = flat[c, 0] - flat[b, 0], flat[c, 1] - flat[b, 1]
        if math.atan2(x * next_y - y * next_x, x * next_x + y * next_y) < -REFLEX:
            is_concave[k] = is_concave[b] = True
    for k in range(count):
        start, end = row(points, k), row(points, onward[k])
        inwards = crossed(normal_on(sphere, middle(start, end)), plus(end, -1.0, start))
        apex = lifted(sphere, plus(middle(start, end), APEX, inwards), 0.0)
        room = 0.6 * APEX * distance(start, end)
        is_clear = is_concave[k]
        for j in range(count if is_clear else 0):
            halfway = lifted(sphere, middle(row(points, j), row(points, onward[j])), 0.0)
            is_clear &= distance(apex, halfway) > room
        if is_clear:
            total += _add_if_clear(film, apex, room, total, total, points, flat)
    fixed, bend = total, sphere[6]
    for k in range(len(seeds) if reach * abs(bend) >= size else 0):
        turn = plus(row(seeds, k), -1.0, (sphere[3], sphere[4], sphere[5]))
        seed = plus((sphere[0], sphere[1], sphere[2]), 1 / bend, turn)
        total += _add_if_clear(film, seed, 0.65 * size / abs(bend), count, total, points, flat)
    return fixed, total


@inlined
def _add_if_clear(
    film: Film, point: Triple, room: float, others: int, place: int, points: Floats, flat: Floats
) -> int:
    """Put it in row `place` if it is on the film and has `room` from the first `others`."""
    for k in range(others):
        if distance(point, row(points, k)) <= room:
            return 0
    x, y = flattened(film.sphere, film.chart, point)
    set_row(points, place, point)
    return 1 if is_inside(flat, film.onward, x, y) else 0


@compiled
def _judge(
    film: Film, points: Floats, flat: Floats, triangles: Ints, is_missed: Bools, splits: Floats
) -> tuple[int, int]:
    """Move the triangles that are on the film to the front, and list the edges that must be split,
    each as its middle and its length. Gives the two counts."""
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
def _thin(splits: Floats) -> int:
    """Move to the front those that no earlier one crowds, and count them."""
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
def _raise(sphere: Floats, points: Floats, rim: int) -> None:
    """Lift the inner points off the sphere as far as the rim near them is."""
    for k in range(rim, len(points)):
        total, weights = 0.0, 0.0
        for j in range(rim):
            weight = distance(row(points, k), row(points, j)) ** -2
            total, weights = total + weight * height_over(sphere, row(points, j)), weights + weight
        set_row(points, k, lifted(sphere, row(points, k), total / weights))
