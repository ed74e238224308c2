"""Triangles for the part of one face of the wall that lies inside a rim."""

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

HALVINGS = 12
FAR = np.array([[-9.0, -8, 1], [9, -9, 1], [8, 9, 1], [-9, 9, 1], [0, 0, 1]])  # round a flat chart
SPREAD = unit(np.random.default_rng(0).normal(size=(40, 3)))  # no four in a plane

Chart = Callable[[Floats], Floats]


def wall_part(face: Face, rim: Floats, segments: Ints, sag: float) -> tuple[Floats, Ints]:
    """New points, to be numbered after the `rim`'s, and triangles that face out of the container.

    The part is on the left of the `segments`, which are not split, since films share them. Other
    edges are split until none is more than `sag` from the face, or than the rim is.
    """
    if isinstance(face, ObstacleFace):  # the foam has the other side of such a face
        centre = face.centres(rim[0]) if len(rim) else face.place
        added, triangles = wall_part(face.face, rim - centre, segments[:, ::-1], sag)
        return added + centre, triangles[:, ::-1]
    chart, frame, seeds = _chart(face, rim)
    points = np.vstack([rim, seeds])
    sag = max(sag, -face.distance(rim[segments].mean(axis=1)).min(initial=0) * 1.01)
    for _ in range(HALVINGS):
        try:
            triangles = filled(np.vstack([chart(points), frame]), segments)
        except Unmeshable:
            return _cone(rim, segments)
        edges = edges_of(triangles)
        if edges.max() >= len(points):
            return _cone(rim, segments)
        middles = points[edges[edges[:, 0] < edges[:, 1]]].mean(axis=1)
        if not len(middles := middles[face.distance(middles) < -sag]):
            break
        points = np.vstack([points, projected(face, middles)])
    used = np.union1d(np.arange(len(rim)), triangles)
    return points[used[len(rim) :]], np.searchsorted(used, triangles)


def projected(face: Face, points: Floats) -> Floats:
    return np.asarray(points - face.distance(points)[:, None] * face.normal(points))


def _chart(face: Face, rim: Floats) -> tuple[Chart, Floats, Floats]:
    """A one-to-one map for `filled`, charted points to surround it, and points to start from."""
    if isinstance(face, Sphere):
        return unit, FAR[:0], face.radius * SPREAD
    if isinstance(face, Barrel):
        low, height = rim[:, 2].min(), np.ptp(rim[:, 2])

        def ring(points: Floats) -> Floats:
            """A bubble may go right round the barrel, so its chart is a ring, with z inwards."""
            radii = 2 - (points[:, 2:] - low) / height
            return np.column_stack([unit(points[:, :2]) * radii, np.ones(len(points))])

        turns, levels = np.arange(30) * 2.4, low + height * np.linspace(0.03, 0.97, 30)
        around = face.radius * np.column_stack([np.cos(turns), np.sin(turns)])
        return ring, FAR, np.column_stack([around, levels])
    middle = rim.mean(axis=0)
    axes = perpendiculars(face.normal(middle)) / norm(rim - middle).max()
    return lambda x: np.column_stack([(x - middle) @ axes.T, np.ones(len(x))]), FAR[:4], rim[:0]


def _cone(rim: Floats, segments: Ints) -> tuple[Floats, Ints]:
    """Still closes the bubble, if its rim crosses itself."""
    return rim.mean(axis=0)[None], np.column_stack([segments, np.full(len(segments), len(rim))])
