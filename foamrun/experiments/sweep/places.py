"""Find what a leg's words refer to: the place of a new bubble, or the interior or border bubble.

- A *spot* is a sample point where phases meet: on a film, on a border or at a junction.
- Phase 0 is the exterior, and `WALL` (-1) is the wall. Spots count the bubbles present from 1, and
  `numbers` (bubble,) are the sweep's own numbers for those bubbles.
- `key` is the leg's key in the spec, which a `BadKey` error names.
- R is the radius of a round bubble of mean volume.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, Foam, Surface
from foamrun.geometry.planar.change.bubbles import film_points
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.sphere.circles import in_space, unit_vectors
from foamrun.geometry.reading.cells import Cells
from foamrun.geometry.reading.padding import pad_labels, wall_margins
from foamrun.geometry.topology.phase_images import packed, phases_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.model.labeling import Labeling
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius
from foamrun.solver.starts.sites import Sites
from foamrun.spec.legs.volume import AddLeg
from foamrun.spec.text.faults import BadKey

SNAP = 0.05  # in R: however small a new bubble is, it joins a film this near its point


class Spots(NamedTuple):
    """Points where phases meet, with the phases that meet at each."""

    points: Floats  # (spot, axis)
    phases: Ints  # a row for each spot, in which a phase may be repeated
    orders: Ints  # how many phases and images meet at each, up to the number at a junction
    lattice: Lattice

    def touching(self, phase: int) -> Bools:
        """A mask (spot,) of the spots at which this phase is present."""
        return np.asarray((self.phases == phase).any(axis=1))


def spots_of_labels(labeling: Labeling, grid: Grid, problem: Problem) -> Spots:
    """A labeling's spots: the corners of the grid at which unlike phases or images meet."""
    domain, axes = problem.domain, tuple(range(grid.dimension))
    padded, images = pad_labels(labeling.labels, grid, domain), None
    if labeling.images is not None:
        images = np.pad(packed(labeling.images), wall_margins(domain, grid.dimension))
    phase_images = Cells(padded, images, np.bincount(labeling.labels.ravel())[1:]).phase_images()
    sides = product((slice(1, None), slice(-1)), repeat=grid.dimension)
    around = [phase_images[side] for side in sides]
    mixed = np.roll(np.any([other != around[0] for other in around], axis=0), 1, axes)
    corners = np.argwhere(mixed)
    meeting = np.column_stack([other[tuple(corners.T - 1)] for other in around])
    distinct = 1 + np.count_nonzero(np.diff(np.sort(meeting), axis=1), axis=1)
    orders = np.minimum(distinct, grid.dimension + 1)
    return Spots(padded.positions(corners - 0.5), phases_of(meeting), orders, domain.lattice)


def spots_of_foam(foam: Foam, problem: Problem) -> Spots:
    """A sharp foam's spots: its junctions, and points along its borders and on its films."""
    if foam.surface:
        return _spots_of_surface(foam, foam.surface, problem)
    assert foam.arcs
    points, films = film_points(foam, problem)
    sides = foam.topology.films[films.repeat(points.shape[1])][:, [0, 1, 1]]
    places, frame = np.append(as_points(foam.arcs.junctions), points), foam.arcs.frame
    return Spots(
        as_rows(places) if frame is None else in_space(places, frame, problem.domain.sphere),
        np.vstack([foam.topology.junctions, sides]),
        np.repeat([3, 2], [len(foam.arcs.junctions), len(sides)]),
        foam.lattice_in(problem.domain).reduced(),
    )


def _spots_of_surface(foam: Foam, surface: Surface, problem: Problem) -> Spots:
    """The junctions of a foam in space, then points along its borders, then points on its films."""
    topology, lattice = foam.topology, foam.lattice_in(problem.domain)
    assert topology.borders is not None
    paths, ends = surface.border_paths, surface.border_ends
    junctions = np.zeros((len(topology.junctions), 3))
    junctions[ends[ends >= 0]] = paths[:, [0, -1]][ends >= 0]
    some = slice(None, None, surface.cuts + 1)
    points = [
        junctions,
        paths[:, 1:-1].reshape(-1, 3),
        surface.points[surface.triangles[some, 0]],
    ]
    phases = [
        topology.junctions,
        topology.borders[:, [0, 1, 2, 2]].repeat(paths.shape[1] - 2, axis=0),
        topology.films[surface.triangle_films[some]][:, [0, 1, 1, 1]],
    ]
    orders = np.repeat([4, 3, 2], list(map(len, points)))
    return Spots(np.vstack(points), np.vstack(phases), orders, lattice.reduced())


def bubble_in_role(role: str, spots: Spots, numbers: Ints, filled: bool, key: str) -> int:
    """The lowest number of a bubble in the `role` "border" or "interior".

    A border bubble touches the exterior, or the wall if the domain is `filled`.
    """
    outer = np.isin(
        np.arange(1, len(numbers) + 1), spots.phases[spots.touching(WALL if filled else 0)]
    )
    fitting = numbers[outer == (role == "border")]
    if not fitting.size:
        raise BadKey(f"the foam has no {role} bubble at this leg; give a bubble's number", key)
    return int(fitting[0])


def place_of(leg: AddLeg, spots: Spots, numbers: Ints, problem: Problem, key: str) -> Floats:
    """The point (axis,) at which a leg adds its bubble, from the leg's `at`.

    A given point snaps to a spot within the new bubble's radius, if there is one. Junctions come
    before borders and films, and then the nearest spot wins.
    """
    if leg.at.angle is not None:
        return _towards(math.radians(leg.at.angle), spots)
    if leg.at.between is not None:
        return _between(leg.at.between, spots, numbers, f"{key}.between")
    point = np.array(leg.at.point)
    if radius := problem.domain.sphere:
        point = radius * unit_vectors(point)
    gaps = np.linalg.norm(spots.lattice.shortest(spots.points - point), axis=1)
    reach = max(ball_radius(leg.add, problem.dimension), SNAP * problem.radius)
    if not (near := np.flatnonzero((gaps < reach) & (spots.phases >= 0).any(axis=1))).size:
        return point
    return np.asarray(spots.points[near[np.lexsort((gaps[near], -spots.orders[near]))[0]]])


def _towards(angle: float, spots: Spots) -> Floats:
    """The outer junction whose direction from the cluster's centre is nearest to `angle`.

    The angle is in radians from the x axis, in the xy plane. If there is no outer junction, a point
    of an outer border or film is taken.
    """
    outer = spots.touching(0) & (spots.phases > 0).any(axis=1)
    centre = (spots.points[outer].min(axis=0) + spots.points[outer].max(axis=0)) / 2
    points = spots.points[outer & (spots.orders == spots.orders[outer].max())]
    ways = points - centre
    along = ways[:, :2] @ [math.cos(angle), math.sin(angle)]
    return np.asarray(points[(along / np.linalg.norm(ways, axis=1).clip(1e-300)).argmax()])


def _between(bubbles: list[int], spots: Spots, numbers: Ints, key: str) -> Floats:
    """The spot where the phases `bubbles` meet that is furthest from any other phase.

    They are given by the sweep's numbers. Raises `BadKey` if they do not meet.
    """
    named = spots._replace(phases=np.array([0, *numbers, WALL])[spots.phases])
    meeting = spots.points[np.all([named.touching(bubble) for bubble in bubbles], axis=0)]
    if not len(meeting):
        pairs = np.unique(named.phases[named.touching(max(bubbles))]).tolist()
        beside = ", ".join(str(phase) for phase in pairs if phase not in (WALL, max(bubbles)))
        raise BadKey(
            f"{' and '.join(map(str, bubbles))} do not meet at this leg; "
            f"bubble {max(bubbles)} touches {beside or 'nothing'}",
            key,
        )
    others = spots.points[~np.isin(named.phases, bubbles).all(axis=1)]
    if not len(others):
        return np.asarray(meeting[len(meeting) // 4])
    return np.asarray(meeting[Sites(others, spots.lattice).nearest(meeting, 1)[0].argmax()])
