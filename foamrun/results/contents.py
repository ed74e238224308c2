"""The records that every kind of result is made of."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from foamrun.model.arrays import Array, Bools, Floats, Images, Ints, Labels
from foamrun.model.domain import Domain, DomainKind
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.records import described
from foamrun.model.tensions import Tensions
from foamrun.model.walls.law import NEUTRAL_ANGLE, WallLaw
from foamrun.model.walls.obstacles import Obstacle, ObstacleKind
from foamrun.results.storage.schema import GRID

IMAGES = "each cell lies in its bubble moved by so many periods along each axis of the grid"
OBSTACLE_KINDS: tuple[ObstacleKind, ...] = "ball", "cylinder", "polygon"

Summary = dict[str, Any]
"""The object that `--json` prints."""
Kind = Literal["dynamics", "search", "sweep"]


@dataclass(frozen=True, eq=False)
class Source:
    """What a start's file says that the problem does not."""

    labels: Array | None = described(
        "each bubble's value in the start's file, or its id among the sites", "bubble"
    )
    spacing: Floats | None = described("sides of a cell of the start's file", "coordinate")
    unit: str | None = described("the unit of length, if it is that of the file's calibration")
    liquid_fraction: float | None = described("that a wet segmentation shows", default=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """What a file keeps of its spec. `text` is YAML that loads to the same run from any folder."""

    kind: Kind
    text: str
    problem: Problem
    grid: Grid | None  # None if there is no flow
    source: Source | None = None
    given: str = ""  # JSON: the `keys` as the user wrote them, and which were `overrides`


@dataclass(frozen=True, eq=False)
class Final:
    """The final or best labeling."""

    labels: Labels = described("the phase of each cell: bubbles from 1, and 0 for the exterior")
    volumes: Floats = described("the volume asked of each bubble", "bubble")
    energy: float | None = described("heat-kernel estimate of the films' cost", default=None)
    tau: float | None = described("the tau at which the energy was measured", default=None)
    prices: Floats | None = described(
        "each phase's price in the last assignment, exterior first", "phase", default=None
    )
    images: Images | None = described(IMAGES, GRID, "period", default=None)


@dataclass(frozen=True, eq=False)
class Unpainted:
    """What stands for `Final` in a file that has a sharp foam and no labels."""

    volumes: Floats = described("the volume asked of each bubble", "bubble")


@dataclass(frozen=True)
class HistoryRow:
    energy: float = described("heat-kernel estimate of the films' cost")
    tau: float = described("the tau of the step that led to this iterate")
    changed: int = described("cells that changed phase in that step; 0 for the start")
    time: float = described("the flow's own time since the start", default=0.0)


@dataclass(frozen=True, eq=False)
class History:
    """The columns of the `HistoryRow`s: one value per iterate, from the start."""

    energy: Floats
    tau: Floats
    changed: Ints
    time: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Snapshot:
    iteration: int = described("number of the iterate, or of a sweep's step")
    labels: Labels = described("the phase of each cell: bubbles from 1, and 0 for the exterior")
    images: Images | None = described(IMAGES, GRID, "period", default=None)


@dataclass(frozen=True, eq=False)
class StoredGrid:
    shape: Ints = described("cells along each axis", "coordinate")
    size: Floats = described("sides of the box", "coordinate")
    inside: Bools | None = described("whether each cell is inside the container")
    centre: Floats | None = described(
        "centre of the box, if that may not be the origin", "coordinate", default=None
    )
    directions: Floats | None = described(
        "in an oblique cell, the unit vector of each array axis", "axis", "coordinate", default=None
    )

    @staticmethod
    def of(grid: Grid, domain: Domain) -> "StoredGrid":
        inside = domain.inside(grid) if domain.wall else None
        return StoredGrid(
            np.array(grid.shape),
            np.array(grid.size, float),
            inside,
            _array(grid.centre),
            _array(grid.directions),
        )

    def restore(self) -> Grid:
        directions = tuple(map(tuple, _tuple(self.directions)))
        return Grid(_tuple(self.shape), _tuple(self.size), _tuple(self.centre), directions)


@dataclass(frozen=True, eq=False)
class StoredObstacles:
    kinds: Ints = described(f"each one's shape: {dict(enumerate(OBSTACLE_KINDS))}", "obstacle")
    places: Floats = described("centre or centroid of each, at the start", "obstacle", "coordinate")
    radii: Floats = described("radius of each; 0 for a polygon", "obstacle")
    corner_counts: Ints = described("how many of the corners belong to each", "obstacle")
    corners: Floats = described("corners of each polygon in turn", "corner", "coordinate")

    @staticmethod
    def of(obstacles: tuple[Obstacle, ...]) -> "StoredObstacles":
        none = np.zeros((0, len(obstacles[0].place)))
        corners = [none if one.corners is None else one.corners for one in obstacles]
        return StoredObstacles(
            np.array([OBSTACLE_KINDS.index(one.kind) for one in obstacles]),
            np.array([one.place for one in obstacles]),
            np.array([one.radius for one in obstacles]),
            np.array(list(map(len, corners))),
            np.vstack(corners),
        )

    def restore(self) -> tuple[Obstacle, ...]:
        corners = np.split(self.corners, self.corner_counts.cumsum()[:-1])
        rows = zip(self.kinds, self.places, self.radii.tolist(), corners, strict=True)
        return tuple(
            Obstacle(OBSTACLE_KINDS[kind], place, radius, own if len(own) else None)
            for kind, place, radius, own in rows
        )


@dataclass(frozen=True, eq=False)
class StoredProblem:
    dimension: int = described("2 or 3")
    volumes: Floats = described("volume of each bubble; in a sweep, at the start", "bubble")
    domain: DomainKind = described(", ".join(get_args(DomainKind)))
    domain_size: Floats | None = described("sides of the box round the domain", "coordinate")
    mask_shape: Ints | None = described("pixels of the mask along each axis", "coordinate")
    mask: Bools | None = described("the container as it was given, last axis fastest", "pixel")
    outer_tension: float | None = described("tension of films against the exterior")
    inner_tension: float | None = described("tension of films between bubbles")
    tensions: Floats | None = described("tension between any two phases", "phase", "other_phase")
    corners: Floats | None = described("corners of a polygon", "corner", "coordinate", default=None)
    periodic_axes: Ints | None = described(
        "the axes, from 0, along which a box or cylinder repeats", "axis", default=None
    )
    periods: Floats | None = described(
        "the reduced periods of a lattice, as rows; absent if it is free",
        "period",
        "coordinate",
        default=None,
    )
    accuracy: float | None = described("the error asked for, as a share of the cost", default=None)
    first_periods: Floats | None = described(
        "the periods that a free lattice starts with, unless those of a square or a cube",
        "period",
        "coordinate",
        default=None,
    )
    contact_angle: float | None = described(
        "in degrees, if the room that the bubbles leave is liquid", default=None
    )
    obstacles: StoredObstacles | None = described("the solid bodies in the domain", default=None)
    wall_angle: float | None = described(
        "in degrees, through a bubble, where it meets the exterior on a wall; absent if it is 90",
        default=None,
    )
    wall_slip: bool | None = described(
        "false if films stay where they meet a wall; absent if they slide", default=None
    )

    @staticmethod
    def of(problem: Problem) -> "StoredProblem":
        domain, tensions = problem.domain, problem.tensions
        return StoredProblem(
            problem.dimension,
            problem.volumes,
            domain.kind,
            np.array(domain.size, float) if domain.size else None,
            None if domain.mask is None else np.array(domain.mask.shape),
            None if domain.mask is None else domain.mask.ravel(),
            tensions.outer if tensions.matrix is None else None,
            tensions.inner if tensions.matrix is None else None,
            tensions.matrix,
            domain.corners,
            _array(domain.periodic_axes),
            None if domain.relaxes else domain.periods,
            problem.accuracy,
            domain.periods if domain.relaxes else None,
            problem.contact_angle,
            StoredObstacles.of(domain.obstacles) if domain.obstacles else None,
            problem.walls.angle if problem.walls.cosine else None,
            None if problem.walls.slip else False,
        )

    def restore(self) -> Problem:
        size, axes = _tuple(self.domain_size), _tuple(self.periodic_axes)
        mask = None
        if self.mask is not None and self.mask_shape is not None:
            mask = self.mask.reshape(self.mask_shape)
        tensions = Tensions(matrix=self.tensions)
        if self.outer_tension is not None and self.inner_tension is not None:
            tensions = Tensions(self.outer_tension, self.inner_tension)
        relaxes = self.first_periods is not None
        periods = self.first_periods if relaxes else self.periods
        obstacles = self.obstacles.restore() if self.obstacles else ()
        return Problem(
            self.dimension,
            self.volumes,
            Domain(self.domain, size, mask, self.corners, axes, periods, relaxes, obstacles),
            tensions,
            self.accuracy,
            self.contact_angle,
            walls=WallLaw(self.wall_angle or NEUTRAL_ANGLE, self.wall_slip is None),
        )


def _array(values: tuple[Any, ...]) -> Array | None:
    return np.array(values) if values else None


def _tuple(values: Array | None) -> tuple[Any, ...]:
    return () if values is None else tuple(values.tolist())
