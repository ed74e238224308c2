"""Triangles that fill a region of a plane or a sphere, and have its given segments as edges.

Points are unit vectors on a sphere, or (x, y, 1) in a plane. Either way, three of them run
anticlockwise if their determinant is positive.
"""

from collections import deque

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay

from foamrun.geometry.spatial.mesh.charts import Unmeshable
from foamrun.model.arrays import Floats, Ints

Edge = tuple[int, int]


def filled(points: Floats, segments: Ints) -> Ints:
    """The constrained Delaunay triangles (triangle, 3) of the region on the left of the `segments`.

    `segments` (segment, 2) and the anticlockwise result index `points` (point, 3). With no
    segments, all triangles are returned. Other points must surround the region. Raises `Unmeshable`
    if the segments cross.
    """
    planar = (points[:, 2] == 1).all()
    # The convex hull of points on a sphere is their Delaunay triangulation.
    mesh = Delaunay(points[:, :2]) if planar else ConvexHull(points)
    triangles = mesh.simplices.astype(np.int64)
    backwards = np.linalg.det(points[triangles]) < 0
    triangles[backwards] = triangles[backwards, ::-1]
    if not len(segments):
        return np.asarray(triangles)
    code = np.array([len(points), 1])  # edge @ code is one integer for each directed edge
    missed = segments[~np.isin(segments @ code, edges_of(triangles) @ code)]
    if len(missed):
        triangles = _with_edges(points, triangles, missed)
    return _left_of(segments, triangles, code)


def edges_of(triangles: Ints) -> Ints:
    """Three directed edges for each triangle, as (3 × triangle, 2)."""
    return np.column_stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()])


def _with_edges(points: Floats, triangles: Ints, wanted: Ints) -> Ints:
    """Flip the edges that cross each wanted one until none does, as Sloan (1993) describes.

    `triangles` (triangle, 3) and `wanted` (edge, 2) index `points` (point, 3), which are
    homogeneous, so that a determinant gives a triangle's sense. `apexes` maps each directed edge to
    the third corner of its triangle. A flip turns the diagonal ab of a convex acbd into cd. Returns
    the new triangles. The tries at each edge are limited, so it may still be missing, which
    `_left_of` detects.
    """
    pairs, across = (
        map(tuple, edges_of(triangles).tolist()),
        triangles[:, [2, 0, 1]].ravel().tolist(),
    )
    apexes: dict[Edge, int] = dict(zip(pairs, across, strict=True))

    def turn(a: int, b: int, c: int) -> float:
        """The orientation of three points: positive if they run anticlockwise."""
        return float(np.linalg.det(points[[a, b, c]]))

    for start, end in wanted.tolist():
        crossing = deque(_crossed(points, apexes, start, end))
        for _ in range(len(crossing) ** 2 * 4):
            if not crossing:
                break
            a, b = crossing.popleft()
            c, d = apexes[a, b], apexes[b, a]
            if min(turn(c, a, d), turn(d, b, c)) <= 0:  # not convex yet
                crossing.append((a, b))
                continue
            del apexes[a, b], apexes[b, a]
            apexes |= {(c, a): d, (a, d): c, (d, c): a, (d, b): c, (b, c): d, (c, d): b}
            if not {c, d} & {start, end} and turn(start, end, c) * turn(start, end, d) < 0:
                crossing.append((c, d))
    # Each triangle is in `apexes` three times, and is taken from its lowest corner.
    return np.array([(a, b, c) for (a, b), c in apexes.items() if a < b and a < c], np.int64)


def _crossed(points: Floats, apexes: dict[Edge, int], start: int, end: int) -> list[Edge]:
    """The edges that the straight line from point `start` to point `end` crosses, in order.

    Each is (right end, left end). `apexes` maps each directed edge to the third corner of its
    triangle. Raises `Unmeshable` if the walk through the triangles does not reach `end`.
    """
    if (start, end) in apexes:
        return []
    # Positive for the points on the left of the line. The walk starts in the triangle at `start`
    # whose far edge goes from the line's right to its left.
    sides, crossed = points @ np.cross(points[start], points[end]), list[Edge]()
    fan = ((b, c) for (a, b), c in apexes.items() if a == start and sides[b] < 0 <= sides[c])
    right, left = next(fan, (start, start))
    while (left, right) in apexes and len(crossed) < len(points):
        crossed.append((right, left))
        if (apex := apexes[left, right]) == end:
            return crossed
        right, left = (apex, left) if sides[apex] < 0 else (right, apex)
    raise Unmeshable


def _left_of(segments: Ints, triangles: Ints, code: Ints) -> Ints:
    """The triangles that can be reached from the left of a segment without crossing one.

    An edge (a, b) is identified by the integer (a, b) @ `code`. Raises `Unmeshable` if a segment is
    not an edge, or the segments do not enclose the region.
    """
    edges = edges_of(triangles)
    forwards, backwards, rim = edges @ code, edges[:, ::-1] @ code, segments @ code
    on_left, on_right = np.isin(forwards, rim), np.isin(backwards, rim)
    # Link the two triangles on each edge that is no segment. Edge k belongs to triangle k // 3.
    _, here, there = np.intersect1d(forwards, backwards, return_indices=True)
    links = np.array([here, there])[:, ~(on_left | on_right)[here]] // 3
    graph = sparse.coo_array((np.ones(links.shape[1]), links), shape=(len(triangles),) * 2)
    regions = sparse.csgraph.connected_components(graph, directed=False)[1]
    inside = np.isin(regions, regions[np.flatnonzero(on_left) // 3])
    if on_left.sum() != len(segments) or inside[np.flatnonzero(on_right) // 3].any():
        raise Unmeshable
    return np.asarray(triangles[inside])
