"""Triangulating a foam on a sphere for export, so that each triangle lies in one phase.

The films are cut into short straight *segments*, and the rest of the sphere is filled with evenly
spread points. The convex hull of all those points is their Delaunay triangulation.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.sphere.circles import sunflower
from foamrun.geometry.planar.sphere.measures import circles_of
from foamrun.geometry.topology.canonical import components
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import FoamrunError
from foamrun.model.problem import Problem

TURN = 0.12  # radians along a film, for one side of a triangle
ROUNDS = 12  # the most times that the triangulation is tried, with films cut finer each time


class Patches(NamedTuple):
    """A triangle mesh of the whole sphere, with each triangle's phase and each segment's film."""

    points: Floats  # (point, 3)
    triangles: Ints  # (triangle, corner), facing outwards
    phases: Ints  # (triangle)
    segments: Ints  # (segment, end): the sides of triangles that lie along films
    films: Ints  # (segment)


def outward_hull(points: Floats) -> tuple[Ints, Ints, Floats]:
    """The triangles of the convex hull, anticlockwise from outside; the triangle opposite each
    corner; and the unit normals. For points on a sphere it is their Delaunay triangulation."""
    hull = ConvexHull(points)
    triangles, beyond, normals = hull.simplices, hull.neighbors, hull.equations[:, :3]
    a, b, c = points[triangles.T]
    turned = (np.cross(b - a, c - a) * normals).sum(axis=1) < 0
    triangles[turned], beyond[turned] = triangles[turned, ::-1], beyond[turned, ::-1]
    return triangles.astype(np.int64), beyond.astype(np.int64), normals


def patches_of(foam: Foam, problem: Problem, size: float | None = None) -> Patches:
    """A mesh of the sphere whose triangles have sides of about `size`, and never cross a film.

    A film is cut finer until all its segments are sides of triangles. The phases then spread from
    the films to the triangles that they enclose. Raises `FoamrunError` if `ROUNDS` tries are too
    few. `size` is a length, and defaults to half the mean bubble radius, kept between 1% and 6% of
    the sphere's.
    """
    radius, circles = problem.domain.sphere, circles_of(foam, problem)
    size = size or min(TURN * radius / 2, max(problem.radius / 2, radius / 100))
    # `circles` has the films as arcs in space. `counts` (film) is how many equal segments each
    # needs, for none to be longer than `size` or to turn by more than TURN.
    counts = circles.counts(size, TURN)
    # A triangular lattice of spacing `size` has 14.5 (radius / size)² points on the sphere.
    # `sunflower` spreads that many unit vectors evenly.
    filling = radius * sunflower(max(int(14.5 * (radius / size) ** 2), 20))
    for _ in range(ROUNDS):
        ends, films = circles.segments(counts)
        points, segments = joined_segments(foam, ends, films)
        # Filling points near a film are dropped, or they would keep its segments from being sides.
        is_clear = KDTree(points).query(filling, distance_upper_bound=size)[0] > 0.75 * size
        points = np.vstack([points, filling[is_clear]])
        triangles, beyond, _ = outward_hull(points)
        # A directed side is coded as start × points + end. Entry 3t + k of `sides` is opposite
        # corner k of triangle t, which is on its left. Each segment is sought in both directions.
        sides = (triangles[:, [1, 2, 0]] * len(points) + triangles[:, [2, 0, 1]]).ravel()
        wanted, order = segments * len(points) + segments[:, ::-1], sides.argsort()
        found = order[sides[order].searchsorted(wanted) % len(sides)]  # on the left and the right
        if (is_lost := (sides[found] != wanted).any(axis=1)).any():
            counts[np.unique(films[is_lost])] *= 2
            continue
        # Neighbouring triangles are linked, except across a film. Each connected piece then takes
        # the phase on that side of a film, or is bubble 1 if there is no film.
        links = np.column_stack([np.arange(len(sides)) // 3, beyond.ravel()])
        pieces = components(len(triangles), np.delete(links, found.ravel(), axis=0))
        phases = np.ones(len(triangles), np.int64)
        phases[pieces[found // 3]] = foam.topology.films[films]
        return Patches(points, triangles, phases[pieces], segments, films)
    raise FoamrunError("this foam has films too close together to be meshed; export it as .vtu")


def joined_segments(foam: Foam, ends: Floats, films: Ints) -> tuple[Floats, Ints]:
    """Merge the shared ends of the films' segments into one list of points.

    `ends` (segment, 2, 3) run in order along each film, and `films` (segment) is sorted. Returns
    the distinct points (point, 3), and the indices (segment, 2) of each segment's ends among them.
    """
    assert foam.arcs
    # Each end gets a name, which it shares with the ends that coincide with it. Junctions have the
    # first names, and then come the segments' starts.
    starts = np.arange(len(films)) + len(foam.arcs.junctions)
    names = np.column_stack([starts, starts + 1])
    bounds = films.searchsorted(np.arange(len(foam.arcs.ends) + 1))
    # `arcs.ends` (film, 2) has each film's junctions, or -1 for a loop, which ends at its own
    # start.
    own = np.where(foam.arcs.ends < 0, starts[bounds[:-1], None], foam.arcs.ends)
    names[bounds[:-1], 0], names[bounds[1:] - 1, 1] = own.T
    _, firsts, numbers = np.unique(names, return_index=True, return_inverse=True)
    return ends.reshape(-1, 3)[firsts], numbers.reshape(-1, 2)
