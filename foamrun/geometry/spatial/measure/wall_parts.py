"""Triangulating the part of a face of the wall that a bubble covers, to close the bubble's surface.

- A *face* is a smooth piece of the wall: a plane, a sphere, a cylinder's barrel, or an obstacle.
  Its `distance` is positive beyond the wall, and its `normal` points that way.
- The part's outline is `segments` (segment, 2), which index the points `rim` (point, 3).
- A *chart* maps the face one-to-one onto points (x, y, 1) of a plane, or onto unit vectors, where
  `filled` makes a constrained Delaunay triangulation (`triangulation.py`).
"""

from collections.abc import Callable

import numpy as np

from foamrun.geometry.spatial.measure.triangulation import edges_of, filled
from foamrun.geometry.spatial.mesh.charts import Unmeshable
from foamrun.geometry.spatial.mesh.vectors import norm, perpendiculars, unit
from foamrun.model.arrays import Floats, Ints
from foamrun.model.walls.ball import Sphere
from foamrun.model.walls.cylinder import Barrel
from foamrun.model.walls.faces import Face
from foamrun.model.walls.obstacles import ObstacleFace

HALVINGS = 12  # the most rounds of splitting edges
# four points round a flat chart, and one for the hole in a barrel's ring
FRAME = np.array([[-9.0, -8, 1], [9, -9, 1], [8, 9, 1], [-9, 9, 1], [0, 0, 1]])
# unit vectors, no four in a plane
SPHERE_SEEDS = unit(np.random.default_rng(0).normal(size=(40, 3)))

Chart = Callable[[Floats], Floats]


def wall_part(face: Face, rim: Floats, segments: Ints, sag: float) -> tuple[Floats, Ints]:
    """Triangulate the part of `face` that is on the left of the `segments`.

    Returns new points, to be numbered after the `rim`'s, and triangles that face out of the foam.
    Left is as seen from there. With no segments, the part is a whole sphere. The segments are not
    split, since films share them. Other edges are split until none is further from the face than
    `sag`, or than the segments are, for at most HALVINGS rounds. If the segments cross or enclose
    nothing, the result is `_cone`'s.
    """
    if isinstance(face, ObstacleFace):  # the foam has the other side of such a face
        # `face.face` is the same surface as a container about the origin.
        centre = face.centres(rim[0]) if len(rim) else face.place
        added, triangles = wall_part(face.face, rim - centre, segments[:, ::-1], sag)
        return added + centre, triangles[:, ::-1]
    chart, frame, seeds = _chart(face, rim)
    points = np.vstack([rim, seeds])
    # A chord's middle lies inside a curved face, at a negative distance.
    sag = max(sag, -face.distance(rim[segments].mean(axis=1)).min(initial=0) * 1.01)
    for _ in range(HALVINGS):
        try:
            triangles = filled(np.vstack([chart(points), frame]), segments)
        except Unmeshable:
            return _cone(rim, segments)
        edges = edges_of(triangles)
        if edges.max() >= len(points):  # the region has leaked out to the frame
            return _cone(rim, segments)
        middles = points[edges[edges[:, 0] < edges[:, 1]]].mean(axis=1)
        if not len(middles := middles[face.distance(middles) < -sag]):
            break
        points = np.vstack([points, projected(face, middles)])
    # Drop the seeds that lie outside the part, and number the remaining points without gaps.
    used = np.union1d(np.arange(len(rim)), triangles)
    return points[used[len(rim) :]], np.searchsorted(used, triangles)


def projected(face: Face, points: Floats) -> Floats:
    """The points of `face` that are nearest to `points` (point, 3)."""
    return np.asarray(points - face.distance(points)[:, None] * face.normal(points))


def _chart(face: Face, rim: Floats) -> tuple[Chart, Floats, Floats]:
    """A face's chart, extra points in the chart round the part, and seed points on the face.

    The seeds give a curved face some inner points to start from. A sphere's chart is the unit
    vector to each point. A plane's has the rim within the unit circle.
    """
    if isinstance(face, Sphere):
        return unit, FRAME[:0], face.radius * SPHERE_SEEDS
    if isinstance(face, Barrel):
        low, height = rim[:, 2].min(), np.ptp(rim[:, 2])

        def ring(points: Floats) -> Floats:
            """A bubble may go right round the barrel, so its chart is a ring, with z inwards."""
            radii = 2 - (points[:, 2:] - low) / height
            return np.column_stack([unit(points[:, :2]) * radii, np.ones(len(points))])

        # A spiral of seeds, each turned on by about the golden angle, so that they spread evenly.
        turns, levels = np.arange(30) * 2.4, low + height * np.linspace(0.03, 0.97, 30)
        around = face.radius * np.column_stack([np.cos(turns), np.sin(turns)])
        return ring, FRAME, np.column_stack([around, levels])
    middle = rim.mean(axis=0)
    axes = perpendiculars(face.normal(middle)) / norm(rim - middle).max()
    return lambda x: np.column_stack([(x - middle) @ axes.T, np.ones(len(x))]), FRAME[:4], rim[:0]


def _cone(rim: Floats, segments: Ints) -> tuple[Floats, Ints]:
    """A fan of triangles from the segments to a new point at the rim's mean.

    Returns that point (1, 3), which has the number `len(rim)`, and the triangles (segment, 3). This
    fallback still closes the bubble if its rim crosses itself, but does not follow a curved face.
    """
    return rim.mean(axis=0)[None], np.column_stack([segments, np.full(len(segments), len(rim))])
