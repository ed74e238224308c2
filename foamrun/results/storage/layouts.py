"""What a result file keeps of the geometry's records, and under which names and axes.

The records are free to change, and files are not. So an entry here is never renamed or removed, and
a new one is optional, since earlier files lack it. If a record gains a field that must have a
value, its layout's `restore` works that value out from what every file has.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from foamrun.geometry.foam import Arcs, Foam, Plateau, Refinement, Surface, Topology, WallEdges
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.records import described


class Layout:
    """Each field is an entry of the file, which is written from the record's own of that name."""

    record: ClassVar[type]

    def restore(self) -> Any:
        """The record that these entries stand for."""
        return self.record(**vars(self))


@dataclass(frozen=True, eq=False)
class StoredTopology(Layout):
    record = Topology

    key: str = described("the same for foams that differ by relabelling, rotation or mirroring")
    symmetry: int = described("order of the symmetry group of the topology")
    films: Ints = described("the two phases that each film parts", "film", "side")
    junctions: Ints = described("the phases at each junction; -1 is a wall", "junction", "corner")
    sides: Ints = described("films round each bubble: sides in 2D, faces in 3D", "bubble")
    interior: Bools = described("whether each bubble is clear of the exterior", "bubble")
    borders: Ints | None = described("the three phases along each border", "border", "wing")
    film_edges: Ints | None = described("borders round each film", "film")


@dataclass(frozen=True, eq=False)
class StoredPlateau(Layout):
    record = Plateau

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
        "angles between borders at each junction, in degrees", "junction", "pair"
    )


@dataclass(frozen=True, eq=False)
class StoredArcs(Layout):
    record = Arcs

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
    frame: Floats | None = described(
        "on a sphere, the axes of the stereographic chart that these arcs are drawn in",
        "chart_axis",
        "space_axis",
        default=None,
    )
    spans: Floats | None = described("the length of each film in that chart", "film", default=None)


@dataclass(frozen=True, eq=False)
class StoredWallEdges(Layout):
    record = WallEdges

    paths: Floats = described("points along each piece", "edge", "sample", "coordinate")
    ends: Ints = described(
        "the junctions where each starts and ends; the container's corners follow the junctions",
        "edge",
        "side",
    )
    faces: Ints = described("the two faces of the wall that meet along each", "edge", "side")
    phases: Ints = described("the phase that lies along each", "edge")


@dataclass(frozen=True, eq=False)
class StoredSurface(Layout):
    record = Surface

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
    )
    border_images: Ints | None = described(
        "the same for each border's first two phases", "border", "side", "coordinate"
    )
    border_faces: Ints | None = described(
        "in a container, the face of the wall that each border lies on, or -1", "border"
    )
    wall_edges: WallEdges | None = described("the edges of the container")


@dataclass(frozen=True, eq=False)
class StoredFoam(Layout):
    record = Foam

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
    arcs: Arcs | None = described("the films as circular arcs")
    surface: Surface | None = described("the films as triangles")
    lattice: Floats | None = described(
        "the periods, as rows, that offsets count", "period", "coordinate"
    )
    caveat: str | None = described("what a reader must be told of this foam")
    stress: Floats | None = described(
        "Σ tension ∫ (I - n nᵀ) over the films, per unit volume", "row", "column"
    )
    contact_angle: float | None = described("in degrees, if phase 0 is the liquid of a wet foam")
    wetted: float | None = described("the size of the wall that bubbles cover")
    perimeter_error: float | None = described(
        "in a wet foam in space, an estimate of the largest error in the perimeter"
    )
    wall_cost: float | None = described("the part of the cost that comes from walls.angle")
    obstacle_places: Floats | None = described("where each obstacle is", "obstacle", "coordinate")
    forces: Floats | None = described("the foam's force on each", "obstacle", "coordinate")
    wall_drag: float | None = described("its force along x on an upper wall that it sticks to")
    outline_error: float | None = described("the part of the error that a mask's pixels leave")


@dataclass(frozen=True, eq=False)
class StoredRefinement(Layout):
    record = Refinement

    foam: Foam | None = described("the sharp equilibrium")
    failure: str | None = described("the kind of failure, if there is no foam")
    reason: str | None = described("why there is no foam")
    grid_topology: Topology | None = described("the topology of the raw labeling")
    grid_plateau: Plateau | None = described("Plateau's laws, measured on the raw labeling")


LAYOUTS: dict[type, type[Layout]] = {layout.record: layout for layout in Layout.__subclasses__()}
