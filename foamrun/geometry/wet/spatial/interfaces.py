"""Triangulating a wet bubble's *interface*: the part of its surface that faces the liquid.

The work is done on the unit sphere of *directions* from the bubble's middle. The interface is all
that lies outside the bubble's films. Each film's edge, its *contact line*, is already cut into
*segments*, which must be sides of triangles. The triangles of interface along a line are its *rim*.
"""

import math
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled

WIDEST = 0.5  # in radians round a bubble: the side of a triangle that is far from any film


def spread_between(directions: Floats, edges: Ints) -> Floats:
    """Choose unit directions (vertex, 3) for the inner vertices of a bubble's interface.

    `edges` (segment, 2) are the contact lines' segments, as rows of the unit vectors `directions`,
    and have the interface on their left. Candidates lie in rows beside the lines, ever further out,
    and then all round the bubble. Each is taken if it is on the interface and has room.
    """
    if not len(edges):
        return _even_directions()
    starts, ends = directions[edges[:, 0]], directions[edges[:, 1]]
    middles, lengths = unit(starts + ends), norm(ends - starts)
    outwards = unit(cross(middles, ends - starts))
    # A row's depth is its angle from the line. The first makes nearly equilateral triangles with
    # the segments. A candidate's room is how far it must be from those chosen before it.
    candidates, rooms, depths = [], [], 0.85 * lengths
    while (is_near := depths < 1.5 * WIDEST).any():
        candidates.append(unit(middles + np.tan(depths.clip(0, 1))[:, None] * outwards)[is_near])
        rooms.append(np.minimum(0.75 * depths, 0.8 * WIDEST)[is_near])
        depths = 2.4 * depths
    candidates.append(_even_directions())
    rooms.append(np.full(len(candidates[-1]), 0.7 * WIDEST))
    all_candidates, room = np.vstack(candidates), np.concatenate(rooms)
    gaps, nearest = KDTree(np.vstack([middles, starts])).query(all_candidates)
    # The tree has each segment twice, by its middle and by its start.
    nearest %= len(edges)
    # A candidate must be well to the interface's side of its nearest segment, and not too near it.
    is_clear = dot(all_candidates - middles[nearest], outwards[nearest]) > 0.35 * lengths[nearest]
    is_clear &= gaps > 0.6 * room
    # Those that need little room, or are far from the lines, have the first choice.
    order = np.flatnonzero(is_clear)[np.argsort(room[is_clear] - gaps[is_clear] / 2, kind="stable")]
    return np.asarray(all_candidates[order][_thinned(all_candidates[order], room[order])])


def spherical_delaunay(directions: Floats, used: Ints) -> Ints:
    """Return the spherical Delaunay triangles (triangle, 3) of the unit vectors `directions[used]`.

    They are the faces of the convex hull, and face outwards. Their corners are rows of
    `directions`. The option QJ joggles the points to break ties. Raises `NoEquilibrium` if there is
    no hull.
    """
    try:
        triangles = used[ConvexHull(directions[used], qhull_options="QJ").simplices]
    except (QhullError, ValueError):
        raise NoEquilibrium("tangled", "a bubble has lost its shape") from None
    is_inwards = np.linalg.det(directions[triangles]) < 0
    triangles[is_inwards] = triangles[is_inwards, ::-1]
    return np.asarray(triangles)


def interface_and_rims(
    triangles: Ints, edges: list[Ints], count: int
) -> tuple[Ints, list[Ints], Ints]:
    """Pick out the interface from a bubble's Delaunay `triangles`, by a flood fill.

    `edges` has an array (segment, 2) for each contact line, with the interface on its left.
    Returns:

    - the triangles (triangle, 3) of the interface, each turned to begin with its segment if any;
    - for each line, the triangle (segment) that begins with each segment;
    - the corners (split, 3) of any triangle that had several segments, and so has been split into
      three at a new vertex. The new vertices are numbered from `count`.

    If a segment is not an edge of the triangles, it has -1 in the second result, and the rest of
    the results mean nothing.
    """
    wanted = {(a, b) for own in edges for a, b in own.tolist()}
    # For each directed edge, the third corner of the triangle on its left.
    apexes = {(a, b): c for k in range(3) for a, b, c in np.roll(triangles, k, axis=1).tolist()}
    if not wanted <= apexes.keys():
        return (
            triangles,
            [np.array([(a, b) in apexes for a, b in own.tolist()]) - 1 for own in edges],
            triangles[:0],
        )
    # Start from the segments, or anywhere if there are none, and never cross a segment.
    waiting, seen = sorted(wanted) or [next(iter(apexes))], set[tuple[int, int]]()
    kept, splits = list[tuple[int, int, int]](), list[tuple[int, int, int]]()
    while waiting:
        if (edge := waiting.pop()) in seen:
            continue
        (a, b), c = edge, apexes[edge]
        sides = [(a, b), (b, c), (c, a)]
        seen.update(sides)
        waiting += [(y, x) for x, y in sides if (x, y) not in wanted]
        if len(own := [side for side in sides if side in wanted]) > 1:
            kept += [(*side, count + len(splits)) for side in sides]
            splits.append((a, b, c))
        else:
            first = own[0] if own else edge
            kept.append((*first, apexes[first]))
    numbers = {triangle[:2]: number for number, triangle in enumerate(kept)}
    rims = [np.array([numbers[a, b] for a, b in own.tolist()]) for own in edges]
    return np.array(kept), rims, np.array(splits, np.int64).reshape(-1, 3)


@cache
def _even_directions() -> Floats:
    """Return unit vectors (direction, 3) about WIDEST apart: a Fibonacci lattice on the sphere."""
    # In a triangular grid of spacing s, a point has the area s² √3 / 2, and 14.5 is 4π / (√3 / 2).
    count = round(14.5 / WIDEST**2)
    heights = (2 * np.arange(count) + 1) / count - 1
    # Each point is turned from the last by the golden angle.
    around = np.sqrt(1 - heights**2) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.column_stack([around.real, around.imag, heights])


@compiled
def _thinned(points: Floats, rooms: Floats) -> Bools:
    """Mark the points to keep, greedily and in order. Point i is dropped if an earlier point that
    was kept lies within the distance `rooms[i]` of it."""
    is_taken = np.ones(len(points), np.bool_)
    for i in range(len(points)):
        for j in range(i):
            x, y, z = (
                points[i, 0] - points[j, 0],
                points[i, 1] - points[j, 1],
                points[i, 2] - points[j, 2],
            )
            if is_taken[j] and x * x + y * y + z * z < rooms[i] ** 2:
                is_taken[i] = False
                break
    return is_taken
