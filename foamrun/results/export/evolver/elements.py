"""The vertices, quadratic edges, faces and bodies of Surface Evolver, in either dimension.

Vertices are counted from 0. Edges and faces are counted from 1, with a sign for their direction.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.domain import Domain
from foamrun.model.lattice import NO_LATTICE, Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.obstacles import Obstacle

ON_WALL = 1e-3  # of an obstacle's thickness: stored points stray so far from it


class VertexTerm(NamedTuple):
    """A formula whose value at a vertex is part of a body's volume, or if that is 0 the energy."""

    body: int
    vertex: int
    formula: str


@dataclass(frozen=True, eq=False)
class Elements:
    points: Floats
    edges: Ints  # tail, head and middle vertex
    wraps: Ints  # edge, axis -> the periods to add to its head
    faces: list[list[int]]
    bodies: list[list[int]]
    films: Ints  # the two phases on each edge in the plane, or on each face in space
    lattice: Lattice = NO_LATTICE  # whose basis becomes the torus's periods
    constraints: list[str] = field(default_factory=list)  # the text of each
    held: dict[int, list[int]] = field(default_factory=dict)  # vertex -> its constraints, from 0
    edges_held: dict[int, list[int]] = field(default_factory=dict)  # the same, for edges from 0
    fixed: tuple[int, ...] = (0,)  # vertices that may not move, where that costs nothing
    volume_constants: Floats | None = None  # per body: added to what its boundary encloses
    area_integrand: str | None = field(default=None, kw_only=True)  # of each body, on a sphere
    vertex_terms: list[VertexTerm] = field(default_factory=list)
    volume_step: float = 0.0  # if Evolver may find a volume out by a whole multiple of this
    fixed_edges: tuple[int, ...] = ()  # from 0: the contact lines on a wall with no slip
    edge_energies: dict[int, str] = field(default_factory=dict)  # edge -> a vector integrand
    energy_constant: float | None = 0.0  # to add to the energy. None takes it from the foam's cost.
    measured_bodies: tuple[int, ...] = ()  # those whose volume is taken to be right as they load


def wrapped(
    points: Floats, edges: Ints, places: Floats, lattice: Lattice, domain: Domain
) -> tuple[Floats, Ints]:
    """The vertices and each edge's wraps, given the `places` of its vertices in one image.

    Evolver wants the middle of an edge in the image of its tail. A constraint knows only one image
    of an obstacle, so the vertices on the obstacle all go to that.
    """
    if not lattice:
        return points, np.zeros((len(edges), 0), np.int64)
    points = lattice.wrapped(points)
    for obstacle in domain.obstacles:
        is_on = np.abs(obstacle.depths(points, domain.lattice)) < ON_WALL * obstacle.thickness
        images = obstacle.images(domain.lattice)
        radials = (points[is_on] - obstacle.place)[:, : obstacle.axes]
        points[is_on, : obstacle.axes] -= images.translations(_images_of(obstacle, radials, images))
    places = places + (points[edges[:, 0]] - places[:, 0])[:, None]
    points[edges[:, 2]] = places[:, 2]
    return points, lattice.offsets(places[:, 1] - points[edges[:, 1]])


def _images_of(obstacle: Obstacle, radials: Floats, images: Lattice) -> Ints:
    """Which image of an obstacle each point is on, given as a step from the obstacle's place."""
    offsets = images.nearest_offsets(radials)
    if obstacle.corners is None or not len(radials):
        return offsets
    trials = offsets + images.neighbours()[:, None]
    points = obstacle.place + radials - images.translations(trials)
    gaps = np.abs([obstacle.depths(each, NO_LATTICE) for each in points])
    return np.asarray(trials[gaps.argmin(axis=0), np.arange(len(radials))])


def boundaries_of(pairs: Ints, problem: Problem) -> list[list[int]]:
    """For each bubble, the elements that it is the first phase of, and minus those it is second."""
    boundaries: list[list[int]] = [[] for _ in range(problem.bubbles + 1)]
    for number, (first, second) in enumerate(pairs.tolist(), 1):
        boundaries[first].append(number)
        boundaries[second].append(-number)
    return boundaries[1:]
