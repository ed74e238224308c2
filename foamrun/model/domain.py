"""The space that holds the foam: a lattice, a wall, both or neither."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from foamrun.model.arrays import Bools, Floats
from foamrun.model.grid import Grid
from foamrun.model.lattice import NO_LATTICE, Lattice
from foamrun.model.walls.ball import Ball
from foamrun.model.walls.box import Box
from foamrun.model.walls.cylinder import Cylinder
from foamrun.model.walls.mask import Mask
from foamrun.model.walls.obstacles import Obstacle, Obstructed
from foamrun.model.walls.polygon import Polygon
from foamrun.model.walls.wall import Wall

UPPER_WALL = 1
"""Its loop in a channel, or its face in a slab."""

DomainKind = Literal[
    "free", "periodic", "lattice", "box", "ball", "cylinder", "polygon", "mask", "sphere"
]


@dataclass(frozen=True, eq=False)
class Domain:
    """What the user asked for. Other code works with its `lattice` and its `wall`.

    `size` is the sides of the box or cell that just holds it (a ball's diameter on each axis), and
    is empty for free space. Except in free space, a grid spans exactly that.
    """

    kind: DomainKind = "free"
    size: tuple[float, ...] = ()
    mask: Bools | None = None  # true inside a container of the user's own shape
    corners: Floats | None = None  # of a polygon, (n, 2)
    periodic_axes: tuple[int, ...] = ()  # of a box or cylinder: those that have no walls
    periods: Floats | None = None  # of a lattice, reduced, (d, d); a free one starts as a cube
    relaxes: bool = False  # whether a lattice is free although it starts with these periods
    obstacles: tuple[Obstacle, ...] = ()
    slide: float = 0.0  # how far along x the upper wall has moved, which only stuck films feel

    @staticmethod
    def of_polygon(corners: Floats) -> "Domain":
        return Domain("polygon", tuple(np.ptp(corners, axis=0).tolist()), corners=corners)

    @staticmethod
    def of_lattice(periods: Floats, relaxes: bool = False) -> "Domain":
        basis = Lattice(periods, (True,) * len(periods)).reduced().basis
        size = tuple(np.linalg.norm(basis, axis=1).tolist())
        return Domain("lattice", size, periods=basis, relaxes=relaxes)

    @staticmethod
    def of_free_lattice(volume: float, dimension: int) -> "Domain":
        return Domain("lattice", (volume ** (1 / dimension),) * dimension)

    def scaled(self, factor: float) -> "Domain":
        """With every length multiplied by `factor`, about the origin."""
        corners, periods = (None if x is None else x * factor for x in (self.corners, self.periods))
        size = tuple(side * factor for side in self.size)
        obstacles = tuple(obstacle.scaled(factor) for obstacle in self.obstacles)
        return replace(self, size=size, corners=corners, periods=periods, obstacles=obstacles)

    @cached_property
    def places(self) -> Floats | None:
        """(obstacle, axis): where the obstacles are, if there are any."""
        return np.array([one.place for one in self.obstacles]) if self.obstacles else None

    def with_places(self, places: Floats | None) -> "Domain":
        """With its obstacles moved to these places. None leaves them where they are."""
        if places is None or self.places is None or np.array_equal(places, self.places):
            return self
        return replace(self, obstacles=tuple(map(Obstacle.moved_to, self.obstacles, places)))

    def with_obstacles_in_cell(self) -> "Domain":
        """The same domain, in which each obstacle is given by its image nearest the origin."""
        if self.places is None:
            return self
        places = self.places.copy()
        for place, obstacle in zip(places, self.obstacles, strict=True):
            place[: obstacle.axes] = obstacle.images(self.lattice).wrapped(place[: obstacle.axes])
        return self.with_places(places)

    @property
    def can_slide(self) -> bool:
        """Whether it is a channel or a slab that repeats along x."""
        is_layer = self.kind == "box" and len(self.periodic_axes) == len(self.size) - 1
        return is_layer and 0 in self.periodic_axes

    def wall_shifts_to(self, other: "Domain") -> Floats | None:
        """(loop or face, axis): how each part of the wall moves to be the other's. None if none."""
        own, others = self.places, other.places
        has_moved = own is not None and others is not None and (own != others).any()
        if self.slide == other.slide and not has_moved:
            return None
        assert self.wall
        shifts = np.zeros((len(self.wall.loops or self.wall.faces), len(self.size)))
        if own is not None and others is not None:
            shifts[-len(own) :] = others - own
        if self.slide != other.slide:
            shifts[UPPER_WALL, 0] = other.slide - self.slide
        return shifts

    def in_cell(self, lattice: Lattice) -> "Domain":
        """The domain once its cell has been strained, or has relaxed, to have these periods."""
        if self.wall or self.lattice.is_same(lattice):
            return self
        return Domain.of_lattice(lattice.basis, self.lattice.relaxes)

    @cached_property
    def lattice(self) -> Lattice:
        """The domain's periods. If they relax, these are the first, and a foam has its own."""
        axes = range(len(self.size))
        if self.kind in ("periodic", "lattice"):
            basis = np.diag(self.size) if self.periods is None else self.periods
            relaxes = self.relaxes or (self.kind == "lattice" and self.periods is None)
            return Lattice(basis.astype(float), (True,) * len(axes), relaxes)
        if self.periodic_axes:
            periodic = tuple(axis in self.periodic_axes for axis in axes)
            return Lattice(np.diag(self.size).astype(float), periodic)
        return NO_LATTICE

    @cached_property
    def wall(self) -> Wall | None:
        """That of the container and of the obstacles together."""
        if self.obstacles:
            return Obstructed(self.container, self.obstacles, self.lattice, self.size)
        return self.container

    @cached_property
    def container(self) -> Wall | None:
        size = self.size
        match self.kind:
            case "box":
                return Box(size, tuple(axis in self.periodic_axes for axis in range(len(size))))
            case "ball":
                return Ball(size[0] / 2, len(size))
            case "cylinder":
                return Cylinder(size[0] / 2, size[2], bool(self.periodic_axes))
            case "polygon" if self.corners is not None:
                return Polygon(self.corners)
            case "mask" if self.mask is not None:
                return Mask(self.mask, size)
        return None

    @cached_property
    def sphere(self) -> float:
        """The radius, if it is the surface of a sphere, and else 0."""
        return self.size[0] / 2 if self.kind == "sphere" else 0.0

    @property
    def walled(self) -> bool:
        return self.wall is not None

    @property
    def is_sharp(self) -> bool:
        """Whether a foam in it has a sharp geometry, as in all but some masks."""
        return self.wall is None or self.wall.is_exact

    @property
    def needs_cells(self) -> bool:
        """Whether its wall has holes or is a mask, so that a start can be drawn only on a grid."""
        return bool(self.obstacles) or self.mask is not None

    @property
    def is_open(self) -> bool:
        """Whether it is free space, with neither a wall nor a period."""
        return self.kind == "free"

    @property
    def is_sized_by_grid(self) -> bool:
        """Whether a spec's `grid.size` sets its size, as it has none of its own."""
        return self.kind in ("periodic", "mask")

    @property
    def has_self_films(self) -> bool:
        """Whether a film parts a bubble from its own image, so that every bubble is bounded.

        Only the plain periodic box in the plane has none: there a bubble may be an endless band.
        """
        return bool(self.lattice) and not (self.kind == "periodic" and len(self.size) == 2)

    @property
    def volume(self) -> float:
        if self.wall:
            return self.wall.volume
        if self.sphere:
            return 4 * math.pi * self.sphere**2
        if self.periods is not None:
            return self.lattice.volume
        return math.prod(self.size) if self.size else math.inf

    @property
    def narrowness(self) -> float:
        """A width that the default grid must resolve, however large the bubbles are.

        It is infinite for the kinds whose default grids, and so whose labels, never depended on it.
        """
        if self.obstacles:
            thinnest = min(obstacle.thickness for obstacle in self.obstacles)
            return min(replace(self, obstacles=()).narrowness, 2.5 * thinnest)
        if self.corners is not None:  # of a strip with this area and outline
            sides = np.linalg.norm(self.corners - np.roll(self.corners, 1, axis=0), axis=1)
            return float(2 * self.volume / sides.sum())
        if self.kind == "cylinder":
            return min(self.size[0], 2.5 * self.size[2])
        return 2.5 * min(self.size) if self.periodic_axes or self.kind == "lattice" else math.inf

    @property
    def centre(self) -> tuple[float, ...]:
        """Of the box round a polygon. Empty for any other domain, which is round the origin."""
        if self.corners is None:
            return ()
        return tuple(((self.corners.min(axis=0) + self.corners.max(axis=0)) / 2).tolist())

    def grid_wraps(self, dimension: int) -> tuple[bool, ...]:
        """For each axis, whether the grid wraps round. In free space it does, out of reach."""
        return self.lattice.periodic or (self.is_open,) * dimension

    def grid(self, shape: tuple[int, ...]) -> Grid:
        """A grid of this shape over the whole domain, which is not free space."""
        directions: tuple[tuple[float, ...], ...] = ()
        if not self.lattice.is_rectangular:
            rows = self.lattice.basis / np.array(self.size)[:, None]
            directions = tuple(map(tuple, rows.tolist()))
        return Grid(shape, self.size, self.centre, directions)

    def inside(self, grid: Grid) -> Bools:
        """The cells that belong to some phase."""
        return self.wall.inside(grid) if self.wall else np.ones(grid.shape, bool)
