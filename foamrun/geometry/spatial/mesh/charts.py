"""Triangulating one film of any shape, through a stereographic chart of its sphere."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, perpendiculars, unit
from foamrun.model.arrays import Bools, Floats, Ints

ROUNDS = 12


class Unmeshable(Exception):
    """A film's borders cross, or go round it the wrong way."""


class Chart:
    """The sphere as a plane, seen from the point opposite the one whose normal is `axis`.

    Several axes and origins make several charts at once.
    """

    def __init__(self, sphere: Spheres, axis: Floats, origin: Floats) -> None:
        self.sphere, self.axis, self.origin = sphere, axis, origin
        self.frame = perpendiculars(axis)

    def __call__(self, points: Floats) -> Floats:
        facing = np.maximum(1 + self.axis @ self.sphere.normal(points).T, 1e-12)
        offsets = self.sphere.lift(points) - self.origin[..., None, :]
        return np.asarray(offsets @ self.frame.swapaxes(-1, -2) * (2 / facing[..., None]))


def triangulate_sphere(sphere: Spheres, size: float) -> tuple[Floats, Ints]:
    """The points and triangles of a film that has no border."""
    if abs(sphere.bend) < 1e-6:
        raise Unmeshable
    points = _even_points(sphere, size)
    triangles = ConvexHull(points).simplices.astype(np.int64)
    a, b, c = points[triangles.T]
    backwards = dot(cross(b - a, c - a), sphere.normal(a)) < 0
    return points, np.where(backwards[:, None], triangles[:, ::-1], triangles)


def triangulate(
    sphere: Spheres, rim: Floats, segments: Ints, size: float
) -> tuple[Floats, Ints, Ints]:
    """Delaunay triangles inside the `segments`, none of which joins `rim` points across the film.

    Gives the points, starting with the rim's, the triangles, and any segments that they miss.
    """
    chart = _best_chart(sphere, rim, segments)
    outline, longest = chart(rim)[segments], 1.2 * size / max(abs(float(sphere.bend)), 1e-6)
    points = np.vstack([rim, _seeds(chart, rim, outline, size)])
    for _ in range(ROUNDS):
        flat = chart(points)
        try:
            triangles = Delaunay(flat).simplices.astype(np.int64)
        except QhullError:
            raise Unmeshable from None
        triangles = triangles[_inside(flat[triangles].mean(axis=1), outline)]
        edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)
        codes, wanted = edges @ [len(points), 1], segments @ [len(points), 1]
        if (missed := np.flatnonzero(~np.isin(wanted, codes))).size:
            return points, triangles, missed
        edges = edges[~np.isin(codes, wanted) & (edges[:, 0] < edges[:, 1])]
        lengths = norm(points[edges[:, 0]] - points[edges[:, 1]])
        split = (edges[:, 1] < len(rim)) | (lengths > longest)
        if split.any():
            middles = sphere.lift(points[edges[split]].mean(axis=1))
            points = np.vstack([points, _thinned(middles, lengths[split])])
        elif len(points) == len(rim):
            points = np.vstack([points, sphere.lift(rim.mean(axis=0))])
        else:
            return _raised(sphere, points, len(rim)), triangles, missed
    raise Unmeshable


def _best_chart(sphere: Spheres, rim: Floats, segments: Ints) -> Chart:
    """Of several points to look from that are off the film, the one that stretches it least."""
    axes, origins = unit(sphere.slope)[None], sphere.lift(sphere.centre)[None]
    if abs(sphere.bend) * norm(np.ptp(rim, axis=0)) > 0.5 or norm(sphere.slope) < 0.9:
        start, end = rim[segments.T]
        outside = (start + end) / 2 + cross(end - start, sphere.normal(start)) / 2
        middle = sphere.centre - sphere.slope / sphere.bend
        longest = np.argsort(-norm(end - start), kind="stable")[:12]
        views = sphere.normal(np.vstack([outside[longest], _even_points(sphere, 0.8)]))
        clearest = np.argsort((views @ sphere.normal(rim).T).max(axis=1), kind="stable")
        views = np.vstack([views[clearest[:20]], views[: len(longest)]])
        axes, origins = (
            np.vstack([axes, -views]),
            np.vstack([origins, middle - views / sphere.bend]),
        )
    flat = Chart(sphere, axes, origins)(rim)
    (x0, y0), (x1, y1) = flat[:, segments[:, 0]].T, flat[:, segments[:, 1]].T
    stretches = np.where((x0 * y1 - x1 * y0).sum(axis=0) > 0, norm(flat).max(axis=1), np.inf)
    if not np.isfinite(stretches).any():
        raise Unmeshable
    good = stretches * abs(sphere.bend) < 3
    best = good.argmax() if good.any() else stretches.argmin()
    return Chart(sphere, axes[best], origins[best])


def _seeds(chart: Chart, rim: Floats, outline: Floats, size: float) -> Floats:
    """Evenly spaced points well inside a film that covers much of its sphere."""
    bend = abs(chart.sphere.bend)
    if norm(outline).max() * bend < size:
        return np.zeros((0, 3))
    points = _even_points(chart.sphere, size, chart.axis)
    clear = norm(points[:, None] - rim).min(axis=1) > 0.65 * size / bend
    return np.asarray(points[clear & _inside(chart(points), outline)])


def _even_points(sphere: Spheres, size: float, axis: Floats | None = None) -> Floats:
    """A Fibonacci lattice, with neighbours about `size` radians apart."""
    count = round(18 / size**2)
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    axis = np.array([0.0, 0.0, 1.0]) if axis is None else axis
    ring = np.column_stack([np.cos(turn), np.sin(turn)]) @ perpendiculars(axis)
    normals = np.sqrt(1 - z**2)[:, None] * ring + z[:, None] * axis
    return np.asarray(sphere.centre + (normals - sphere.slope) / sphere.bend)


def _inside(points: Floats, outline: Floats) -> Bools:
    """By the winding number of the outline's directed segments."""
    start, end = (outline[:, k] - points[:, None] for k in (0, 1))
    turns = np.arctan2(start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0], dot(start, end))
    return np.asarray(turns.sum(axis=1) > np.pi)


def _thinned(middles: Floats, lengths: Floats) -> Floats:
    """The middles of the longest edges, without those that would crowd them."""
    gaps, chosen = norm(middles[:, None] - middles), []
    free = np.ones(len(middles), bool)
    for k in np.argsort(-lengths, kind="stable"):
        if free[k]:
            chosen.append(k)
            free &= gaps[k] > 0.5 * lengths[k]
    return middles[chosen]


def _raised(sphere: Spheres, points: Floats, rim: int) -> Floats:
    """Lift the inner points off the sphere as far as the rim near them is."""
    weights = norm(points[rim:, None] - points[:rim]) ** -2
    heights = weights @ sphere.height(points[:rim]) / weights.sum(axis=1)
    return np.vstack([points[:rim], sphere.lift(points[rim:], heights)])
