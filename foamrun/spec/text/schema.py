"""Every key of a spec, with its type and default. docs/spec.md says what each means."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, model_validator

from foamrun.inputs.numbers import finite, positive
from foamrun.inputs.tables.headings import MEASURES, Measure
from foamrun.inputs.text import QUOTES, numeral, shown
from foamrun.model import limits
from foamrun.solver.parameters import Auction
from foamrun.spec.legs import AnyLeg
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.liquid import Fraction
from foamrun.spec.physics.polygons import PolygonKeys
from foamrun.spec.physics.walls import ObstacleKeys, WallKeys
from foamrun.spec.text.values import (
    LIST,
    MAPPING,
    SINGLE,
    WORD,
    Axes,
    Count,
    Lengths,
    NonNegative,
    Point,
    Positive,
    Section,
    Seed,
    Text,
    Truth,
    between,
    by_shape,
    choice,
    degrees,
    entries,
    real,
    whole,
)

MANY = 10**9


class Group(Section):
    volume: Positive
    count: Count = 1


class Lognormal(Section):
    sigma: NonNegative
    mean: Positive | None = None
    seed: Seed = 0


class VolumeSource(Section):
    file: Text | None = None
    column: Text | None = None
    measure: Annotated[Measure, choice(*MEASURES)] | None = None
    counts: Text | None = None
    least: Positive | None = None
    lognormal: Lognormal | None = None
    digest: Text | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self.exactly_one("file", "lognormal")


VolumeEntry = Annotated[Annotated[Positive, SINGLE] | Annotated[Group, MAPPING], by_shape(MAPPING)]
Volumes = Annotated[
    Annotated[Positive, SINGLE]
    | Annotated[Literal["voronoi"], choice("voronoi", otherwise="a number, a list or a file"), WORD]
    | Annotated[list[VolumeEntry], entries(limits.BUBBLES), LIST]
    | Annotated[VolumeSource, MAPPING],
    by_shape(WORD, LIST, MAPPING),
]

AxisCells = Annotated[int, whole(limits.AXIS_CELLS, limits.CELLS)]
Cells = Annotated[
    Annotated[AxisCells, SINGLE] | Annotated[list[AxisCells], entries(3), LIST], by_shape(LIST)
]


class GridKeys(Section):
    cells: Cells | None = None
    size: Lengths | None = None


Tau = Annotated[
    Annotated[Literal["auto"], choice("auto", otherwise="give a number or a list"), WORD]
    | Annotated[Positive, SINGLE]
    | Annotated[list[Positive], entries(limits.TAU_STAGES), LIST],
    by_shape(WORD, LIST),
]


class AuctionKeys(Section):
    epsilon0: Positive = Auction.epsilon0
    alpha: Annotated[float, real(1.1)] = Auction.alpha
    epsilon_min: Annotated[float, real(1e-14)] = Auction.epsilon_min


def _exterior(value: Any) -> str:
    word = value.strip().lower() if isinstance(value, str) else ""
    if not (numeral(word) or re.fullmatch(r"none|black|white|#([0-9a-f]{6}){1,2}", word)):
        raise ValueError(
            f"must be a number, a colour such as '#ff8000', or none, not {shown(value)}"
        )
    return word


def _is_name(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<list>"


Sites = Annotated[
    Annotated[Text, WORD] | Annotated[list[Point], entries(limits.BUBBLES), LIST],
    Discriminator(_is_name),
]
Spacing = Annotated[
    Annotated[Literal["file"], choice("file", otherwise="a cell's sides"), WORD]
    | Annotated[Positive, SINGLE]
    | Annotated[list[Positive], entries(3), LIST],
    by_shape(WORD, LIST),
]
Pick = Annotated[
    Annotated[Literal["z"], choice("z", otherwise="a number from 1"), WORD]
    | Annotated[int, whole(1, MANY), SINGLE],
    by_shape(WORD),
]
Origin = Annotated[
    Annotated[
        Literal["centre", "corner", "center"],
        choice("centre", "corner", "center", otherwise="the place of the domain's centre"),
        SINGLE,
    ]
    | Annotated[Point, LIST],
    by_shape(LIST),
]
Growth = Annotated[Annotated[Truth, WORD] | Annotated[int, whole(0, MANY), SINGLE], by_shape(WORD)]
READING_KEYS = (
    *("spacing", "exterior", "channel", "frame", "min_cells", "pieces", "repair"),
    *("array", "shows", "gaps", "grow"),
)
"""Those of a start that say how to read a picture or an array."""
CHOICE_KEYS = ("candidate", "step", "snapshot")
"""Those that pick one foam out of a result."""


class StartKeys(Section):
    sites: Sites | None = None
    origin: Origin | None = None
    file: Text | None = None
    size: Lengths | None = None
    spacing: Spacing | None = None
    exterior: Annotated[str, BeforeValidator(_exterior)] | None = None
    channel: Pick | None = None
    frame: Pick | None = None
    min_cells: Annotated[int, whole(1, MANY)] | None = None
    pieces: Annotated[Literal["largest", "split"], choice("largest", "split")] | None = None
    repair: Truth | None = None
    array: Text | None = None
    shows: (
        Annotated[Literal["labels", "mask", "skeleton"], choice("labels", "mask", "skeleton")]
        | None
    ) = None
    gaps: Annotated[Literal["close", "lines", "keep"], choice("close", "lines", "keep")] | None = (
        None
    )
    grow: Growth | None = None
    candidate: Annotated[int, whole(1, MANY)] | None = None
    step: Annotated[int, whole(-MANY, MANY)] | None = None
    snapshot: Annotated[int, whole(-MANY, MANY)] | None = None
    digest: Text | None = None

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.sites and (self.size or (self.digest and isinstance(self.sites, list))):
            raise ValueError("size and digest describe a file, and do not go with sites")
        if self.sites and (given := self.reading | self.choice):
            raise ValueError(f"{next(iter(given))} is for start.file, and not for sites")
        if len(self.choice) > 1:
            raise ValueError("give only one of candidate, step and snapshot")
        if self.file and self.origin:
            raise ValueError("origin is for sites, and not for start.file")
        if self.repair is False and (self.min_cells or self.pieces):
            raise ValueError("min_cells and pieces ask for repairs, but repair is false")
        return self.exactly_one("sites", "file")

    @property
    def reading(self) -> dict[str, Any]:
        return {key: value for key in READING_KEYS if (value := getattr(self, key)) is not None}

    @property
    def choice(self) -> dict[str, int]:
        return {key: value for key in CHOICE_KEYS if (value := getattr(self, key)) is not None}


Start = Annotated[
    Annotated[
        Literal["ball", "voronoi", "scatter", "lloyd", "best"],
        choice(
            "ball", "voronoi", "scatter", "lloyd", "best", otherwise="{sites: ...} or {file: ...}"
        ),
        SINGLE,
    ]
    | Annotated[StartKeys, MAPPING],
    by_shape(MAPPING),
]


class CylinderKeys(Section):
    radius: Positive
    height: Positive


LatticeKeys = Annotated[
    Annotated[Literal["free"], choice("free", otherwise="a list of periods"), SINGLE]
    | Annotated[list[Point], entries(3), LIST],
    by_shape(LIST),
]


class ContainerKeys(Section):
    box: Lengths | None = None
    ball: Positive | None = None
    sphere: Positive | None = None
    cylinder: CylinderKeys | None = None
    polygon: PolygonKeys | None = None
    lattice: LatticeKeys | None = None
    periodic: Axes | None = None
    mask: Text | None = None
    obstacles: Annotated[list[ObstacleKeys], entries(limits.OBSTACLES)] | None = None
    digest: Text | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.periodic and not (self.box or self.cylinder):
            raise ValueError("periodic names the axes of a box or a cylinder; give one of those")
        if self.obstacles and self.lattice == "free":
            raise ValueError("obstacles need a cell of fixed shape; give the lattice's periods")
        return self.exactly_one("box", "ball", "mask", "cylinder", "polygon", "lattice", "sphere")


DomainKeys = Annotated[
    Annotated[
        Literal["free", "periodic", "picture"],
        choice(
            "free", "periodic", "picture", otherwise="a mapping such as {box: ...} or {ball: ...}"
        ),
        SINGLE,
    ]
    | Annotated[ContainerKeys, MAPPING],
    by_shape(MAPPING),
]


class TensionPair(Section):
    outer: Positive = 1.0
    inner: Positive = 1.0


MatrixRow = Annotated[list[NonNegative], entries(limits.MATRIX_BUBBLES + 1)]
TensionKeys = Annotated[
    Annotated[TensionPair, SINGLE]
    | Annotated[list[MatrixRow], entries(limits.MATRIX_BUBBLES + 1), LIST],
    by_shape(LIST),
]


def _share_of_best(value: Any) -> float:
    """As 0.03, 3% or all."""
    text = value.strip().strip(QUOTES).lower() if isinstance(value, str) else value
    if text == "all":
        return math.inf
    if isinstance(text, str) and text.endswith("%"):
        return finite(text[:-1].strip(), 0) / 100
    try:
        share = finite(value, 0)
    except ValueError:
        share = math.inf
    if share > 1:
        raise ValueError(
            f"is a share of the best cost, such as 0.03 or 3%, or all; not {shown(value)}"
        )
    return share


ShareOfBest = Annotated[float, BeforeValidator(_share_of_best)]


def _contact_angle(value: Any) -> float:
    if not 0 <= (angle := degrees(value)) < 30:
        raise ValueError(
            f"is in degrees, at least 0 and less than 30, not {shown(value)}; from 30 on, liquid "
            "gathers in drops and does not open the junctions of a foam"
        )
    return angle


class LiquidKeys(Section):
    fraction: Fraction
    angle: Annotated[float, BeforeValidator(_contact_angle)] = 0.0


_Liquid = Annotated[
    Annotated[
        Fraction, AfterValidator(lambda share: LiquidKeys.model_construct(fraction=share)), SINGLE
    ]
    | Annotated[LiquidKeys, MAPPING],
    by_shape(MAPPING),
]
if TYPE_CHECKING:
    AnyLiquid = LiquidKeys
else:
    AnyLiquid = _Liquid


class SearchKeys(Section):
    restarts: Annotated[int, whole(1, limits.RESTARTS)] = 100
    keep: Annotated[int, whole(1, MANY)] = 20
    improve: Truth = True
    effort: Annotated[float, between(0.01, limits.EFFORT)] = 1.0
    within: ShareOfBest | None = None


class SweepKeys(Section):
    model: Annotated[Literal["grid", "sharp"], choice("grid", "sharp")] | None = None
    permeability: Positive = 1.0
    min_film: NonNegative = 0.0
    refine_every: Annotated[int, whole(1, MANY)] | None = None
    rivals: ShareOfBest | None = None
    modes: Truth = False
    legs: Annotated[list[AnyLeg], entries(limits.LEGS)] = []  # noqa: RUF012

    @property
    def plain_legs(self) -> list[Leg]:
        """Each once, with those inside a `repeat` in its place."""
        return [plain for leg in self.legs for plain, _ in leg.parts()]

    @property
    def is_sharp(self) -> bool:
        """By default it is, if some leg or a phase diagram needs that."""
        needed = self.rivals is not None or any(leg.needs_sharp for leg in self.plain_legs)
        return self.model == "sharp" or (self.model is None and needed)


def _dimension(value: Any) -> int:
    text = numeral(value.lower().removesuffix("d")) if isinstance(value, str) else None
    if text is None or float(text) not in (2, 3):
        raise ValueError(f"must be 2 or 3, not {shown(value)}")
    return int(float(text))


def _accuracy(value: Any) -> float:
    if (share := positive(value)) >= 1:
        raise ValueError(f"is a share of the cost, such as 1e-6, and cannot be {share:g}")
    return share


class Keys(Section):
    dimension: Annotated[int, BeforeValidator(_dimension)] | None = None
    bubbles: Count | None = None
    volumes: Volumes | None = None
    seed: Seed = 0
    flow: Truth = True
    resolution: Annotated[float, real(1)] | None = None
    grid: GridKeys = Field(default_factory=GridKeys)
    tau: Tau = "auto"
    engine: Annotated[Literal["fast", "reference"], choice("fast", "reference")] = "fast"
    auction: AuctionKeys = Field(default_factory=AuctionKeys)
    start: Start = "ball"
    until: Annotated[Literal["standstill", "contacts"], choice("standstill", "contacts")] = (
        "standstill"
    )
    max_iterations: Annotated[int, whole(0, MANY)] = 10_000
    snapshots: Annotated[int, whole(0, MANY)] = 10
    store: Annotated[Literal["full", "compact"], choice("full", "compact")] | None = None
    refine: Truth = True
    accuracy: Annotated[float, BeforeValidator(_accuracy)] | None = None
    domain: DomainKeys | None = None
    tensions: TensionKeys = Field(default_factory=TensionPair)
    walls: WallKeys | None = None
    liquid: AnyLiquid | None = None
    mobilities: TensionKeys | None = None
    max_time: Positive | None = None
    search: SearchKeys = Field(default_factory=SearchKeys)
    sweep: SweepKeys = Field(default_factory=SweepKeys)
