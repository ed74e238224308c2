"""Solid bodies inside a container or a periodic cell. Each is one more loop or face of the wall."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.grid import Grid
from foamrun.model.lattice import NO_LATTICE, Lattice
from foamrun.model.walls.ball import Sphere, ball_volume
from foamrun.model.walls.cylinder import Barrel
from foamrun.model.walls.faces import Face
from foamrun.model.walls.polygon import Polygon, depths_in_polygon
from foamrun.model.walls.sides import Side, backwards, circle
from foamrun.model.walls.wall import Wall

ObstacleKind = Literal["ball", "cylinder", "polygon"]

PASSAGE = 1.5  # cells: the grid leaves at least this much room between an obstacle and another wall
UPRIGHT = 1e-9  # a period that leans from z by a smaller angle lies along it


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A disc or ball, a cylinder along z, or a polygon.

    `place` is a ball's centre, the point of a cylinder's axis at z = 0, or a polygon's centroid.
    """

    kind: ObstacleKind
    place: Floats
    radius: float = 0.0
    corners: Floats | None = None  # of a polygon, (n, 2)

    @staticmethod
    def of_polygon(corners: Floats) -> "Obstacle":
        starts = corners - corners[0]
        ends = np.roll(starts, -1, axis=0)
        areas = starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0]
        centroid = corners[0] + areas @ (starts + ends) / (3 * areas.sum())
        return Obstacle("polygon", centroid, corners=corners)

    def moved_to(self, place: Floats) -> "Obstacle":
        corners = None if self.corners is None else self.corners + (place - self.place)
        return replace(self, place=place, corners=corners)

    def scaled(self, factor: float) -> "Obstacle":
        corners = None if self.corners is None else self.corners * factor
        return Obstacle(self.kind, self.place * factor, self.radius * factor, corners)

    @property
    def core(self) -> Floats:
        """(point, axis): a polygon's corners, or the one point that a round body is drawn about."""
        return self.place[None] if self.corners is None else self.corners

    @property
    def axes(self) -> int:
        """Along how many of the first axes it is bounded."""
        return 2 if self.kind == "cylinder" else len(self.place)

    @property
    def reach(self) -> float:
        """How far it extends from its place."""
        return self.radius + float(np.linalg.norm(self.core - self.place, axis=1).max())

    @property
    def section(self) -> float:
        """Its volume; or for a cylinder, that of a unit of its length."""
        if self.corners is None:
            return ball_volume(self.radius, self.axes)
        return Polygon(self.corners).volume

    @property
    def thickness(self) -> float:
        """The diameter of a round body, and about the least width of a polygon."""
        if self.corners is None:
            return 2 * self.radius
        sides = np.linalg.norm(self.corners - np.roll(self.corners, 1, axis=0), axis=1)
        return float(4 * self.section / sides.sum())

    @property
    def loop(self) -> tuple[Side, ...]:
        """In the plane: its outline, clockwise, so that the foam is on the left."""
        if self.corners is None:
            return backwards((circle(self.radius, complex(*self.place)),))
        return backwards(Polygon(self.corners).loops[0])

    def images(self, lattice: Lattice) -> Lattice:
        """The lattice of its images, along its own `axes`."""
        return across_z(lattice) if self.kind == "cylinder" else lattice

    def depths(self, points: Floats, lattice: Lattice) -> Floats:
        """How far points (point, axis) are inside its nearest image. Outside, that is negative."""
        images = self.images(lattice)
        radials = images.shortest((points - self.place)[:, : self.axes])
        if self.corners is None:
            return np.asarray(self.radius - np.linalg.norm(radials, axis=1))
        shifts = images.translations(images.neighbours()) if images else np.zeros((1, 2))
        corners = self.corners - self.place
        return np.asarray(np.max([depths_in_polygon(corners, radials + x) for x in shifts], axis=0))


def period_along_z(lattice: Lattice) -> int | None:
    """The row of the cell's basis that lies along z, if there is one."""
    leans = np.linalg.norm(lattice.basis[:, :2], axis=1) / np.linalg.norm(lattice.basis, axis=1)
    return int(leans.argmin()) if leans.min() < UPRIGHT else None


def across_z(lattice: Lattice) -> Lattice:
    """A lattice in space as it is seen along z. One edge of its cell must lie along z."""
    if not lattice:
        return NO_LATTICE
    rows = [row for row in range(3) if row != period_along_z(lattice)]
    return Lattice(lattice.basis[rows, :2], tuple(lattice.periodic[row] for row in rows)).reduced()


class Obstructed(Wall):
    """A container, or a periodic cell with no `container`, less some obstacles.

    The obstacles' loops or faces come last, in order. `size` is that of the box round the domain.
    """

    def __init__(
        self,
        container: Wall | None,
        obstacles: tuple[Obstacle, ...],
        lattice: Lattice,
        size: tuple[float, ...],
    ) -> None:
        self._container, self._obstacles, self._lattice = container, obstacles, lattice
        self._size, self._insides = size, dict[Grid, Bools]()

    @property
    def is_exact(self) -> bool:
        return self._container is None or self._container.is_exact

    @property
    def doubt(self) -> float:
        return self._container.doubt if self._container else 0.0

    @cached_property
    def loops(self) -> tuple[tuple[Side, ...], ...]:
        if len(self._size) == 3 or not self.is_exact:
            return ()
        own = self._container.loops if self._container else ()
        return (*own, *(obstacle.loop for obstacle in self._obstacles))

    @cached_property
    def faces(self) -> tuple[Face, ...]:
        if len(self._size) == 2 or not self.is_exact:
            return ()
        own = self._container.faces if self._container else ()
        return (*own, *(ObstacleFace.of(each, self._lattice) for each in self._obstacles))

    @cached_property
    def volume(self) -> float:
        whole = self._container.volume if self._container else self._lattice.volume
        return whole - sum(one.section * self._length_of(one) for one in self._obstacles)

    def inside(self, grid: Grid) -> Bools:
        if grid not in self._insides:
            self._insides = {grid: self._open_cells(grid)}
        return self._insides[grid].copy()

    def _length_of(self, obstacle: Obstacle) -> float:
        if obstacle.kind != "cylinder":
            return 1.0
        row = period_along_z(self._lattice) if self._lattice else 2
        return self._size[row or 0]

    def _open_cells(self, grid: Grid) -> Bools:
        """A gap may be too narrow to hold a cell. The obstacle then gives up the cells beside it,
        so that the labels show the gap, and any film across it."""
        inside = self._container.inside(grid) if self._container else np.ones(grid.shape, bool)
        passage, room = PASSAGE * float(grid.spacing.max()), inside.copy()
        for obstacle in self._obstacles:
            cells = self._cells_near(obstacle, grid)
            # A thin tip or plate could pass between the centres, and be read as scattered cells.
            least = 0.0 if obstacle.radius else -0.499 * float(grid.spacing.max())
            cells = cells[obstacle.depths(grid.positions(cells), self._lattice) > least]
            points, steps = grid.positions(cells), np.eye(grid.dimension, dtype=np.int64)
            is_solid = np.ones(len(cells), bool)
            for step in (*steps[: obstacle.axes], *-steps[: obstacle.axes]):
                for reach in 1, 2:
                    is_solid &= self._is_in(room, cells + reach * step)
            for other in self._obstacles:
                if other is not obstacle:
                    is_solid &= other.depths(points, self._lattice) < -passage
            inside[tuple(cells[is_solid].T)] = False
        return inside

    def _cells_near(self, obstacle: Obstacle, grid: Grid) -> Ints:
        """The indices (cell, axis) of all the cells that an obstacle might cover."""
        spans = obstacle.reach * np.linalg.norm(np.linalg.inv(grid.steps), axis=0)
        if obstacle.kind == "cylinder":
            spans[(period_along_z(self._lattice) or 0) if self._lattice else 2] = math.inf
        middle, wraps = grid.indices(obstacle.place), self._lattice.periodic
        ranges = []
        for axis, cells in enumerate(grid.shape):
            gaps = np.arange(cells) - middle[axis]
            if wraps and wraps[axis]:
                gaps = (gaps + cells / 2) % cells - cells / 2
            ranges.append(np.flatnonzero(np.abs(gaps) <= spans[axis] + 1))
        return np.stack(np.meshgrid(*ranges, indexing="ij"), -1).reshape(-1, grid.dimension)

    def _is_in(self, room: Bools, cells: Ints) -> Bools:
        """Whether the container has each of these cells, which may lie beyond the grid."""
        wraps = np.array(self._lattice.periodic or (False,) * room.ndim)
        is_on_grid = (wraps | ((cells >= 0) & (cells < room.shape))).all(axis=1)
        return np.asarray(is_on_grid & room[tuple((cells % room.shape).T)])


@dataclass(frozen=True, eq=False)
class ObstacleFace(Face):
    """A round face of a container, turned inside out and moved to each image of a `place`."""

    face: Sphere | Barrel
    place: Floats
    images: Lattice  # along the first `axes`
    axes: int

    @staticmethod
    def of(obstacle: Obstacle, lattice: Lattice) -> "ObstacleFace":
        face = Barrel(obstacle.radius) if obstacle.kind == "cylinder" else Sphere(obstacle.radius)
        return ObstacleFace(face, obstacle.place, obstacle.images(lattice), obstacle.axes)

    @property
    def support(self) -> float:
        return -self.face.support

    @property
    def closed_area(self) -> float:
        return self.face.closed_area

    def centres(self, points: Floats) -> Floats:
        centres = np.broadcast_to(self.place, points.shape).copy()
        if self.images:
            offsets = self.images.nearest_offsets((points - self.place)[..., : self.axes])
            centres[..., : self.axes] += self.images.translations(offsets)
        return centres

    def distance(self, points: Floats) -> Floats:
        return -self.face.distance(points - self.centres(points))

    def normal(self, points: Floats) -> Floats:
        return -self.face.normal(points - self.centres(points))

    def bending(self, points: Floats) -> Floats:
        return -self.face.bending(points - self.centres(points))

    def potential(self, rim: Floats, bubbles: Ints) -> Floats:
        return self.face.potential(rim - self.centres(rim), bubbles)

    def gap_field(self, points: Floats) -> Floats:
        return self.face.gap_field(points - self.centres(points))
