"""What the geometry gives back: plain records, the same in 2D and 3D wherever they can be."""

from dataclasses import dataclass

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice
from foamrun.model.records import described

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
    """The error of a `value`, which is the perimeter or the cost. `error` is that of the larger."""
    return error * (value / max(perimeter, cost)) if perimeter else 0.0


@dataclass(frozen=True, eq=False)
class Topology:
    key: str = described("the same for foams that differ by relabelling, rotation or mirroring")
    symmetry: int = described("order of the symmetry group of the topology")
    films: Ints = described("the two phases that each film parts", "film", "side")
    junctions: Ints = described("the phases at each junction; -1 is a wall", "junction", "corner")
    sides: Ints = described("films round each bubble: sides in 2D, faces in 3D", "bubble")
    interior: Bools = described("whether each bubble is clear of the exterior", "bubble")
    borders: Ints | None = described(
        "the three phases along each border", "border", "wing", default=None
    )
    film_edges: Ints | None = described("borders round each film", "film", default=None)


@dataclass(frozen=True, eq=False)
class Plateau:
    """How far a shape is from Plateau's laws. None where it has nothing to measure."""

    film_angle_error: float | None = described(
        "largest departure of an angle between films from 120° (or Young's law), in degrees"
    )
    border_angle_error: float | None = described(
        "largest departure of an angle between borders from 109.47°, in degrees"
    )
    curvature_error: float | None = described(
        "largest gap between tension × curvature and pressure difference, in largest tensions / R"
    )
    film_angles: Floats = described(
        "angles between films where three meet, in degrees", "meeting", "wing"
    )
    border_angles: Floats | None = described(
        "angles between borders at each junction, in degrees", "junction", "pair", default=None
    )


@dataclass(frozen=True, eq=False)
class Arcs:
    """A planar foam. Film k has `topology.films[k, 0]` on its left, going from start to end."""

    junctions: Floats = described("position of each junction", "junction", "coordinate")
    ends: Ints = described(
        "the junctions, from 0, where each film starts and ends; -1 if it has none", "film", "side"
    )
    half_angles: Floats = described(
        "half the angle that each film turns through, leftwards", "film"
    )
    offsets: Ints = described(
        "how many periods of the box to add to the end of each film", "film", "coordinate"
    )
    anchors: Floats = described(
        "for each film with no junction, a circle's centre or a point of a straight line",
        "loop",
        "coordinate",
    )


@dataclass(frozen=True, eq=False)
class WallEdges:
    """The pieces into which films cut the edges of a container in space."""

    paths: Floats = described("points along each piece", "edge", "sample", "coordinate")
    ends: Ints = described(
        "the junctions where each starts and ends; the container's corners follow the junctions",
        "edge",
        "side",
    )
    faces: Ints = described("the two faces of the wall that meet along each", "edge", "side")
    phases: Ints = described("the phase that lies along each", "edge")


@dataclass(frozen=True, eq=False)
class Surface:
    """A foam in space. A triangle's normal points from its film's first phase to the second.

    In a periodic foam, each film and border lies on the home image of its last phase.
    """

    points: Floats = described("position of each mesh point", "point", "coordinate")
    triangles: Ints = described("the points of each triangle", "triangle", "corner")
    triangle_films: Ints = described("the film that each triangle is part of", "triangle")
    cuts: int = described("each run of cuts² triangles is cut from one curved patch")
    offsets: Ints | None = described(
        "in a periodic box, how many periods to add to each corner to keep its film in one piece",
        "triangle",
        "corner",
        "coordinate",
    )
    border_paths: Floats = described("points along each border", "border", "sample", "coordinate")
    border_ends: Ints = described(
        "the junctions, from 0, where each border starts and ends; -1 if it has none",
        "border",
        "side",
    )
    border_films: Ints = described(
        "the films on each border, each opposite that phase of the border; -1 along a wall",
        "border",
        "wing",
    )
    film_images: Ints | None = described(
        "in a periodic foam, how many periods from home each film's first phase is",
        "film",
        "coordinate",
        default=None,
    )
    border_images: Ints | None = described(
        "the same for each border's first two phases", "border", "side", "coordinate", default=None
    )
    border_faces: Ints | None = described(
        "in a container, the face of the wall that each border lies on, or -1",
        "border",
        default=None,
    )
    wall_edges: WallEdges | None = described("the edges of the container", default=None)


@dataclass(frozen=True, eq=False)
class Foam:
    """A sharp equilibrium, in the user's units. It has either `arcs` or a `surface`."""

    volumes: Floats = described("volume of each bubble", "bubble")
    perimeter: float = described("total length or area of the films, each counted once")
    cost: float = described("the perimeter with each film weighted by its tension")
    error: float = described("estimate of the largest error in the perimeter and the cost")
    stable: bool | None = described("whether no small motion or pocket lowers the cost")
    pressures: Floats = described("pressure of each bubble over the exterior's", "bubble")
    film_sizes: Floats = described("length or area of each film", "film")
    film_curvatures: Floats = described(
        "curvature of each film, positive if it bulges into its second phase", "film"
    )
    swaps: Ints = described(
        "the four (3D: five) phases of each swap made on the way; in 2D, those parted come first",
        "swap",
        "party",
    )
    topology: Topology = described("who touches whom")
    plateau: Plateau = described("Plateau's laws, measured on this shape")
    arcs: Arcs | None = described("the films as circular arcs", default=None)
    surface: Surface | None = described("the films as triangles", default=None)
    lattice: Floats | None = described(
        "the periods, as rows, that offsets count", "period", "coordinate", default=None
    )
    caveat: str | None = described("what a reader must be told of this foam", default=None)
    stress: Floats | None = described(
        "Σ tension ∫ (I - n nᵀ) over the films, per unit volume", "row", "column", default=None
    )

    def lattice_in(self, domain: Domain) -> Lattice:
        """The domain's lattice, with the shape that it has round this foam."""
        return domain.lattice if self.lattice is None else domain.lattice.with_periods(self.lattice)

    @property
    def is_saddle(self) -> bool:
        """Unstable to a small motion. One that only a new pocket would lower has a `caveat`."""
        return self.stable is False and self.caveat is None

    @property
    def cost_error(self) -> float:
        """To compare costs by. Below unit tension, `error` is the perimeter's and too large."""
        return scaled_error(self.error, self.cost, self.perimeter, self.cost)


@dataclass(frozen=True, eq=False)
class Refinement:
    """All that is learnt from one labeling."""

    foam: Foam | None = described("the sharp equilibrium")
    failure: str | None = described("the kind of failure, if there is no foam")
    reason: str | None = described("why there is no foam")
    grid_topology: Topology | None = described("the topology of the raw labeling")
    grid_plateau: Plateau | None = described("Plateau's laws, measured on the raw labeling")
