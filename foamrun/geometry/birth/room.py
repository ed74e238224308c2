"""The *room*: the domain as a power diagram needs it, in mean bubble radii and with flat walls.

A convex wall becomes half-spaces n · x < height, with many flat *facets* just inside each curved
face. A planar wall that is not convex becomes a polygon, the *outline*. Planar points are complex
numbers where the type is `Points`, and d is the dimension.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_points, as_rows, cross
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.faces import Face
from foamrun.model.walls.sides import STRAIGHT, Side

# A diagram is only a start for the solver, which uses the exact wall, so these can be coarse.
SAG = 0.04  # in mean radii: how far a flat facet may lie inside a curved wall
WIDEST_TURN = 0.2  # radians, from the middle of such a facet to its edge
# the facets needed for a half-angle θ: the first over θ on a cylinder, and the second over θ² on a
# sphere
ROUND_AN_AXIS, OVER_A_SPHERE = 6.0, 7.5
# on a sphere, since the time to cut a cell that has them all goes as their square
MOST_FACETS = 10_000
# the range of the share of one period that is added to another, for a single bubble
SKEW = 0.1, 0.2
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
AT_ONCE = 2**20  # the pairs of a point and a side that are tested in one batch


@dataclass(frozen=True, eq=False)
class Room:
    """The point x of the room is `origin` + `unit` × (x @ `unskew`) in the user's coordinates.

    Four images of one site meet at a point in a rectangular cell, wherever the site is. So the
    room's `lattice` leans a little more than the domain's, which parts them.
    """

    lattice: Lattice
    unskew: Floats
    origin: Floats
    unit: float  # the mean bubble radius, in the user's units
    size: Floats  # the sides of the box or cell that holds it; infinite in free space
    planes: Floats  # plane, d + 1: an outward normal and a height, for a convex wall
    faces: Ints  # plane: the face of the wall that it stands for
    outline: Points  # anticlockwise, for a planar wall that is not convex

    @property
    def dimension(self) -> int:
        return len(self.size)

    @property
    def is_open(self) -> bool:
        """Whether the room is free space, with no wall and no periods."""
        return bool(np.isinf(self.size).any())

    @cached_property
    def periodic(self) -> Bools:
        """Whether each axis (d,) is periodic."""
        return np.array(self.lattice.periodic or (False,) * self.dimension)

    @property
    def edges(self) -> Floats:
        """The edge vectors (d, d), as rows, of the periodic cell or the box that holds the room."""
        return self.lattice.basis if self.lattice else np.diag(self.size)

    def from_user(self, points: Floats) -> Floats:
        """Convert points (point, d) from the user's coordinates to the room's."""
        return np.asarray((points - self.origin) / self.unit @ np.linalg.inv(self.unskew))

    def with_images(self, points: Floats) -> Floats:
        """The points (point, d), and then a copy of them all in each neighbouring periodic cell."""
        if not self.lattice:
            return points
        shifts = self.lattice.translations(self.lattice.neighbours())
        return np.concatenate(points + shifts[:, None])

    def holds(self, points: Floats) -> Bools:
        """Whether each point is inside the wall."""
        inside = np.ones(len(points), bool)
        for some in batches(len(points), len(self.planes) + len(self.outline)):
            inside[some] = (points[some] @ self.planes[:, :-1].T < self.planes[:, -1]).all(axis=1)
            if len(self.outline):  # a ray from a point inside crosses it an odd number of times
                starts = self.outline - as_points(points[some])[:, None]
                ends = np.roll(starts, -1, axis=1)
                # The ray runs along +x. A side crosses it if its ends are above and below, and it
                # passes the point anticlockwise when rising or clockwise when falling.
                rises = ends.imag > 0
                crossed = ((starts.imag > 0) != rises) & ((cross(starts, ends) > 0) == rises)
                inside[some] = crossed.sum(axis=1) % 2 == 1
        return inside


def room_of(problem: Problem, rng: np.random.Generator) -> Room:
    """The room of a problem's domain. `rng` draws the slight skew of a periodic cell.

    A planar wall with an inward turn gets an `outline` and no planes, unless it is periodic. In the
    plane, `faces` is all zero.
    """
    domain, dimension, unit = problem.domain, problem.dimension, problem.radius
    size = np.array(domain.size or (np.inf,) * dimension) / unit
    origin, lattice = np.zeros(dimension), domain.lattice.scaled(1 / unit)
    planes, faces, outline = (
        np.zeros((0, dimension + 1)),
        np.zeros(0, np.int64),
        np.zeros(0, complex),
    )
    # A polygon's room is centred on its bounding box. Other domains are centred on the origin.
    if domain.corners is not None:
        origin = (domain.corners.min(axis=0) + domain.corners.max(axis=0)) / 2
    if domain.wall and dimension == 3:
        parts = [_facets(face, unit) for face in domain.wall.faces]
        planes, faces = np.vstack(parts), np.arange(len(parts)).repeat(list(map(len, parts)))
    elif domain.wall:
        sides = [side for loop in domain.wall.loops for side in loop]
        starts, headings = np.hstack([_chords(side, unit) for side in sides])
        starts = (starts - complex(*origin)) / unit
        # The wall has the room on its left, so a turn to the right means that it is not convex.
        # STRAIGHT is a tiny angle, which allows for rounding.
        if not lattice and (np.angle(headings / np.roll(headings, 1)) < -STRAIGHT).any():
            outline = starts
        else:
            # The outward normal is the heading turned clockwise, and the height is start · normal.
            planes = np.column_stack([as_rows(-1j * headings), cross(starts, headings)])
            faces = np.zeros(len(planes), np.int64)
    skew = np.eye(dimension)
    if lattice:
        skew = _skew(lattice, float(problem.volumes.max() / problem.volumes.sum()), rng)
        lattice = lattice.deformed(skew)
    unskew = np.asarray(np.linalg.inv(skew), np.float64)
    return Room(lattice, unskew, origin, unit, size, planes, faces, outline)


def batches(count: int, width: int) -> list[slice]:
    """Slices of `count` rows, each few enough to be paired with `width` columns at once."""
    rows = 1 + AT_ONCE // max(width, 1)
    return [slice(first, first + rows) for first in range(0, count, rows)]


def even_directions(ranks: Ints, counts: Ints | int, dimension: int) -> Floats:
    """Unit vectors (n, d): each is number `ranks[i]` of `counts[i]` evenly spread directions.

    They have equal angles in the plane, and lie on a Fibonacci spiral in space.
    """
    shares = (ranks + 0.5) / counts
    if dimension == 2:
        return as_rows(np.exp(2j * np.pi * shares))
    heights = 1 - 2 * shares
    across = np.sqrt(1 - heights**2) * np.exp(1j * GOLDEN_ANGLE * ranks)
    return np.column_stack([across.real, across.imag, heights])


def _facet_half_angle(radius: float) -> float:
    """Half the angle that one flat facet may span, on a wall of this `radius` in mean radii.

    It keeps the facet's sag, about radius × angle² / 2, within SAG, and is at most WIDEST_TURN.
    On a very large sphere, `_facets` takes a wider angle to keep to MOST_FACETS, and exceeds SAG.
    """
    return min(WIDEST_TURN, math.sqrt(2 * SAG / radius))


def _chords(side: Side, unit: float) -> Points:
    """The starts and unit headings (2, chord) of the chords that stand for a planar wall's side.

    The starts are in the user's units, and `unit` is the mean radius. A straight side is one chord.
    """
    if not side.curvature:
        return np.array([[side.start], [side.heading]])
    bend = side.curvature * side.length  # the whole leftward turn, in radians
    count = math.ceil(abs(bend) / 2 / _facet_half_angle(1 / abs(side.curvature * unit)))
    tangents = side.heading * np.exp(1j * bend * np.arange(count) / count)
    starts = side.start + (tangents - side.heading) / (1j * side.curvature)
    # A chord heads halfway between the tangents at its two ends.
    return np.array([starts, tangents * np.exp(0.5j * bend / count)])


def _facets(face: Face, unit: float) -> Floats:
    """The planes (plane, 4) that stand for a face of a wall in space: outward normals and heights.

    Heights are in units of `unit`, the mean radius. A flat face is one plane. The planes of a
    curved face are tangent planes, moved slightly inwards.
    """
    # Any one point serves to probe the face. `distance` is positive outside, and `normal` is the
    # outward normal at the nearest point of the face, the `foot`.
    points, sag = unit * even_directions(np.arange(1), 1, 3), 0.0
    if not face.is_flat:
        foot = points - face.distance(points)[:, None] * face.normal(points)
        # `bending` is the normal's gradient. Its eigenvalues are 0 and the principal curvatures.
        _, least, most = np.linalg.eigvalsh(face.bending(foot)[0]) * unit
        turn = _facet_half_angle(1 / most)
        count = math.ceil(ROUND_AN_AXIS / turn)
        if least > most / 2:  # a sphere, and not a cylinder
            turn = max(turn, math.sqrt(OVER_A_SPHERE / MOST_FACETS))
            count = math.ceil(OVER_A_SPHERE / turn**2)
        # Each point gives the tangent plane at its foot, which is then moved in by the `sag`.
        points, sag = unit * even_directions(np.arange(count), count, 3), turn**2 / 2 / most
    normals = face.normal(points)
    heights = ((points * normals).sum(axis=1) - face.distance(points)) / unit
    return np.column_stack([normals, heights - sag])


def _skew(lattice: Lattice, share: float, rng: np.random.Generator) -> Floats:
    """A small random shear (d, d), applied as x @ shear, to break a rectangular cell's ties.

    It adds a little of each period to every longer one, and so keeps volumes. Ties matter where a
    bubble meets its own images, so it goes as the largest bubble's `share` of the volume.
    """
    basis, periodic = lattice.basis, lattice.periodic
    # `ranks` orders the periods by length, and `leans[i, j]` is the share of j that is added to i.
    ranks = np.linalg.norm(basis, axis=1).argsort(kind="stable").argsort()
    leans = share * rng.uniform(*SKEW, basis.shape) * rng.choice([-1, 1], basis.shape)
    leans *= (ranks[:, None] > ranks) & np.outer(periodic, periodic)
    return np.asarray(np.linalg.solve(basis, basis + leans @ basis), np.float64)
