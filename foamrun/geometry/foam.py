"""The records of a sharp foam, which are the same in 2D and 3D wherever they can be.

- A *phase* is the exterior (0) or a bubble (from 1). A *film* parts two phases. Its *size* is its
  length in the plane, and its area in space.
- In the plane, films meet at *junctions*. In space, three films meet along a *border*, and borders
  meet at junctions.
- The *perimeter* is the films' total size. The *cost* weights each by its tension, and adds the
  wall's part.
- In a periodic foam, a bubble's *images* are its copies whole periods away from its *home* image.

What a result file keeps of the records is set out apart, in `results/storage/layouts.py`. A new
field that has a default is not stored until it is listed there, and changes no file.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice

WALL = -1
"""Stands for the container where a phase is expected."""
NOBODY = -2
"""Stands for the phases parted in a swap that only made a new contact."""


class NoEquilibrium(Exception):
    """There is no trustworthy sharp foam. `kind` is a short fixed phrase, to count failures by."""

    def __init__(self, kind: str, detail: str = "") -> None:
        super().__init__(f"{kind}: {detail}" if detail else kind)
        self.kind = kind


def scaled_error(error: float, value: float, perimeter: float, cost: float) -> float:
    """The error of a `value`, which is the perimeter or the cost, at the same relative accuracy.

    `error` is the absolute error of the larger of the two.
    """
    return error * (abs(value) / max(perimeter, abs(cost))) if perimeter or cost else 0.0


def growth_rates(films: Ints, sizes: Floats, pressures: Floats, is_wet: bool = False) -> Floats:
    """Each bubble's dV/dt at unit permeability: Σ film size × (neighbour's pressure - its own).

    `films` (film, 2) has each film's phases, and `pressures` (phase,) has the exterior's first. No
    gas passes into the liquid of a wet foam.
    """
    sizes = sizes * (films > 0).all(axis=1) if is_wet else sizes
    # Size × (first pressure - second) leaves each film's first phase, and enters its second.
    flows = np.outer(sizes * (pressures[films] @ [1.0, -1.0]), [-1, 1]).ravel()
    return np.asarray(np.bincount(films.ravel(), flows, len(pressures))[1:], float)


@dataclass(frozen=True, eq=False)
class Topology:
    """Who touches whom in a foam, without its shape."""

    key: str  # the same for foams that differ by relabelling, rotation or mirroring
    symmetry: int  # order of the symmetry group of the topology
    films: Ints  # (film, side): the two phases that each film parts
    junctions: Ints  # (junction, corner): the phases at each junction; -1 is a wall
    sides: Ints  # (bubble): films round each bubble: sides in 2D, faces in 3D
    interior: Bools  # (bubble): whether each bubble is clear of the exterior
    borders: Ints | None = None  # (border, 3): the three phases along each border
    film_edges: Ints | None = None  # (film): borders round each film


@dataclass(frozen=True, eq=False)
class Plateau:
    """How far a shape is from Plateau's laws. None where it has nothing to measure.

    R is the radius of a round bubble of mean volume.
    """

    # largest departure of an angle between films from 120° (or Young's law), in degrees
    film_angle_error: float | None
    # largest departure of an angle between borders from 109.47°, in degrees
    border_angle_error: float | None
    # largest gap between tension × curvature and pressure difference, in largest tensions / R
    curvature_error: float | None
    film_angles: Floats  # (meeting, 3): angles between films where three meet, in degrees
    # (junction, pair): angles between borders at each junction, in degrees
    border_angles: Floats | None = None


@dataclass(frozen=True, eq=False)
class Arcs:
    """A planar foam. Film k has `topology.films[k, 0]` on its left, going from start to end."""

    junctions: Floats  # (junction, coordinate): position of each junction
    # (film, side): the junctions, from 0, where each film starts and ends; -1 if it has none
    ends: Ints
    half_angles: Floats  # (film): half the angle that each film turns through, leftwards (radians)
    offsets: Ints  # (film, coordinate): how many periods of the box to add to the end of each film
    # (loop, coordinate): for each film with no junction, a circle's centre or a point of a straight
    # line
    anchors: Floats
    # On a sphere, all of the above are in a stereographic chart, as `planar.sphere` describes.
    frame: Floats | None = None  # (3, 3): the chart's axes, as rows
    spans: Floats | None = None  # (film): the length of each film in the chart


@dataclass(frozen=True, eq=False)
class WallEdges:
    """The pieces into which films cut the edges of a container in space."""

    paths: Floats  # (edge, sample, coordinate): points along each piece
    # (edge, side): the junctions where each starts and ends; the container's corners follow the
    # junctions
    ends: Ints
    faces: Ints  # (edge, side): the two faces of the wall that meet along each
    phases: Ints  # (edge): the phase that lies along each


@dataclass(frozen=True, eq=False)
class Surface:
    """A foam in space. A triangle's normal points from its film's first phase to the second.

    In a periodic foam, each film and border lies on the home image of its last phase.
    """

    points: Floats  # (point, coordinate): position of each mesh point
    triangles: Ints  # (triangle, corner): the points of each triangle
    triangle_films: Ints  # (triangle): the film that each triangle is part of
    cuts: int  # each run of cuts² triangles is cut from one curved patch
    # (triangle, corner, coordinate): in a periodic box, how many periods to add to each corner to
    # keep its film in one piece
    offsets: Ints | None
    border_paths: Floats  # (border, sample, coordinate): points along each border
    # (border, side): the junctions, from 0, where each border starts and ends; -1 if it has none
    border_ends: Ints
    # (border, 3): the films on each border, each opposite that phase of the border; -1 along a
    # wall
    border_films: Ints
    # (film, coordinate): in a periodic foam, how many periods from home each film's first phase is
    film_images: Ints | None = None
    # (border, side, coordinate): the same for each border's first two phases
    border_images: Ints | None = None
    # (border): in a container, the face of the wall that each border lies on, or -1
    border_faces: Ints | None = None
    wall_edges: WallEdges | None = None  # the edges of the container


@dataclass(frozen=True, eq=False)
class Foam:
    """A sharp equilibrium, in the user's units. It has either `arcs` or a `surface`."""

    volumes: Floats  # (bubble): volume of each bubble
    perimeter: float  # total length or area of the films, each counted once
    cost: float  # the perimeter with each film weighted by its tension, and what the wall costs
    error: float  # estimate of the largest error in the perimeter and the cost
    stable: bool | None  # whether no small motion or pocket lowers the cost
    pressures: Floats  # (bubble): pressure of each bubble over the exterior's
    film_sizes: Floats  # (film): length or area of each film
    # (film): curvature of each film, positive if it bulges into its second phase
    film_curvatures: Floats
    # (swap, phase): the four (3D: five) phases of each swap made on the way; in 2D, those parted
    # come first
    swaps: Ints
    topology: Topology  # who touches whom
    plateau: Plateau  # Plateau's laws, measured on this shape
    arcs: Arcs | None = None  # the films as circular arcs
    surface: Surface | None = None  # the films as triangles
    lattice: Floats | None = None  # (period, coordinate): the periods, as rows, that offsets count
    caveat: str | None = None  # what a reader must be told of this foam
    # (row, column): Σ tension ∫ (I - n nᵀ) over the films, per unit volume
    stress: Floats | None = None
    contact_angle: float | None = None  # in degrees, if phase 0 is the liquid of a wet foam
    wetted: float | None = None  # the length or area of the wall that bubbles cover
    perimeter_error: float | None = None  # for a wet foam in space, where `error` does not cover it
    wall_cost: float | None = None  # the part of a dry foam's cost that comes from `walls.angle`
    obstacle_places: Floats | None = None  # (obstacle, axis): where each is
    forces: Floats | None = None  # (obstacle, axis): the foam's force on each
    # the foam's force along x on an upper wall that its films stick to
    wall_drag: float | None = None
    outline_error: float | None = None  # the part of `error` that comes from a mask's pixels

    @property
    def is_wet(self) -> bool:
        """Whether phase 0 is a liquid between the bubbles, and not an exterior."""
        return self.contact_angle is not None

    def lattice_in(self, domain: Domain) -> Lattice:
        """The domain's lattice, with this foam's own periods if it has any, as after a strain."""
        return domain.lattice if self.lattice is None else domain.lattice.with_periods(self.lattice)

    @property
    def total_boundary(self) -> float:
        """The sum over the bubbles of their films' sizes. A shared film counts twice."""
        return float(self.film_sizes @ (self.topology.films > 0).sum(axis=1))

    @property
    def is_saddle(self) -> bool:
        """Whether a small motion would lower the cost.

        A foam that is unstable only to a new pocket of some phase has a `caveat`, and is no saddle.
        """
        return self.stable is False and self.caveat is None

    @property
    def film_cost(self) -> float:
        """The cost without the wall's part: Σ tension × size over the films."""
        return self.cost - (self.wall_cost or 0.0)

    @property
    def cost_scale(self) -> float:
        """The scale for a change of cost: the films' cost plus the magnitude of the wall's.

        The cost itself will not do, since a wetted wall may cancel the films.
        """
        return self.film_cost + abs(self.wall_cost or 0.0)

    @property
    def cost_error(self) -> float:
        """The absolute error of the cost.

        `error` belongs to the larger of the perimeter and the cost. With tensions below 1 that is
        the perimeter, so it is scaled down in proportion.
        """
        return scaled_error(self.error, self.cost_scale, self.perimeter, self.cost_scale)

    @property
    def ranking_error(self) -> float:
        """The error of the cost that matters in comparing foams in one domain.

        It leaves out the error of a mask's outline, which they all share.
        """
        error = self.error - (self.outline_error or 0.0)
        return scaled_error(error, self.cost_scale, self.perimeter, self.cost_scale)


@dataclass(frozen=True, eq=False)
class Refinement:
    """The outcome of turning one labeling of the grid into a sharp foam."""

    foam: Foam | None  # the sharp equilibrium
    failure: str | None  # the kind of failure, if there is no foam
    reason: str | None  # why there is no foam
    grid_topology: Topology | None  # the topology of the raw labeling
    grid_plateau: Plateau | None  # Plateau's laws, measured on the raw labeling


class Moments(NamedTuple):
    """Integrals over the bubbles and the films of a foam. A place may lie outside the cell."""

    centroids: Floats  # (bubble, axis)
    film_centroids: Floats  # (film, axis)
    film_tensors: Floats  # (film, axis, axis): ∫ (I - n nᵀ) over each film, with n its unit normal
    # (film, axis): the periods to add to the second phase's centroid, to put it beside the first's
    film_images: Ints
    is_endless: Bools  # (bubble): whether it is a band round the cell, which has no true centroid
    on_wall: Bools  # (bubble): whether it covers any wall, even one that no film meets
