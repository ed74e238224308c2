"""The resolved spec: every choice made, every file read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from foamrun.geometry.foam import Foam
from foamrun.geometry.meshed import MeshedFoam
from foamrun.inputs.tables.table import ColumnRead
from foamrun.model.arrays import Floats, Images, Labels
from foamrun.model.grid import Grid
from foamrun.model.labeling import Labeling
from foamrun.model.tensions import Tensions
from foamrun.model.volume_line import VolumeLine
from foamrun.results.contents import Run
from foamrun.results.spec_text import differences
from foamrun.solver.mobilities import KernelMix, Mobilities
from foamrun.solver.parameters import Auction
from foamrun.spec.legs.leg import Leg

LEAST_KEPT = 20  # whatever `keep` is, so that it does not change what is found
RESERVES = 12  # leaders beyond those, since polishing may drop some


@dataclass(frozen=True, eq=False)
class LabelStart:
    """A labeling read from a file, numbered from 1 and placed on the spec's grid.

    Its cell counts need not be those of the spec's volumes.
    """

    labels: Labels
    images: Images | None = None  # if the file is a result of this domain that has them
    as_it_is: bool = False  # whether it is to be measured without even a step to fit the counts
    size: tuple[float, ...] = ()  # of the box that its file covers
    diffused: bool = True  # false if it is as it is, and too large to be given an energy
    repaired: bool = False


@dataclass(frozen=True, eq=False)
class FoamStart:
    """The sharp foam of an earlier result, in the spec's domain. A flow begins by painting it."""

    foam: Foam
    is_taken_up: bool  # whether the run goes on from the foam itself, with no flow
    is_solved: bool  # whether this code has solved it, for just the spec's problem
    is_resolved: bool  # whether the grid has room for each bubble, and so an energy
    labeling: Labeling | None = None  # that a flow left beside it, if it is still of use


Named = Literal["ball", "voronoi", "scatter", "lloyd", "best"]
Start = Named | Floats | LabelStart | FoamStart | MeshedFoam
"""An array holds one site per bubble, a row each."""


@dataclass(frozen=True)
class Search:
    restarts: int
    keep: int
    improve: bool
    effort: float = 1.0
    within: float | None = None  # of a census; infinite for every stable cluster

    @property
    def held(self) -> int:
        """How many of the best foams are held while it runs."""
        return max(self.keep, LEAST_KEPT) + RESERVES


@dataclass(frozen=True)
class Sweep:
    model: Literal["grid", "sharp"]
    min_film: float
    refine_every: int
    legs: tuple[Leg, ...]  # in the order that they are taken, with every `repeat` written out
    tensions: Tensions  # the problem's, with rows too for the bubbles that the legs add
    permeability: float
    written: tuple[Leg, ...]  # as the spec lists them
    keys: tuple[str, ...]  # of each of `legs` in the spec, to blame for a fault
    seed: int
    bubble_steps: float  # about how many bubbles all its steps will have between them
    modes: bool = False
    rivals: float | None = None
    line: VolumeLine | None = None  # of the one leg, if there are rivals


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec(Run):
    """One run, with all that is needed to compute it. Unless it is a `FlowSpec`, it has no grid.

    `search` is set for a search and for `start: best`, and `sweep` for a sweep. `warnings` are all
    those known before the run, the solver's included.
    """

    seed: int
    start: Start
    search: Search | None = None
    sweep: Sweep | None = None
    refine: bool = True
    snapshots: int = 0
    store: Literal["full", "compact"] = "full"
    warnings: tuple[str, ...] = ()
    memory: int = 0  # an upper estimate of the peak in one process, in bytes
    columns: tuple[ColumnRead, ...] = ()  # what was taken from the user's tables
    reloaded: "Callable[[str], Spec] | None" = None  # with one more override

    def as_begun_in(self, text: str) -> "Spec":
        """What this spec meant to the release that resolved it as `text`, if that differs."""
        return self

    def with_former_defaults(self) -> "Spec":
        """What this spec meant before `lloyd` and `until: contacts` were defaults."""
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowSpec(Spec):
    """A run whose foams come from the flow on a grid. `auction` is None for the fast engine."""

    grid: Grid
    taus: tuple[float, ...]
    auction: Auction | None
    max_iterations: int
    until: Literal["standstill", "contacts"] = "standstill"
    former_start: Start | None = None  # if none was named, and the default was once another
    former_cells: tuple[int, ...] = ()  # what the grid's shape once was by default
    mobilities: Mobilities | None = None  # this and the next two are for `dynamics` alone
    mix: KernelMix | None = None  # the kernels that give those mobilities
    max_time: float | None = None

    @property
    def engine(self) -> str:
        return "fast" if self.auction is None else "reference"

    @property
    def start_size(self) -> tuple[float, ...]:
        """Of the box that the start's file covers, if there is a file."""
        return self.start.size if isinstance(self.start, LabelStart) else ()

    def as_begun_in(self, text: str) -> "Spec":
        """Earlier releases made no repairs, took a result's labels, and had other defaults for the
        start and for some grids."""
        spec: Spec = self
        changed = differences(text, self.text)
        if not (changed and self.reloaded):
            return self
        if "start.repair" in changed:
            spec = self.reloaded("start.repair=false")
        elif digest := changed.get("start.digest", [None])[0]:
            spec = self.reloaded(f"start.digest='{digest}'")
        elif self.former_cells != self.grid.shape:
            spec = self.reloaded(f"grid.cells={list(self.former_cells)}")
        left = differences(text, spec.text)
        if "start" in left and "start" not in differences(text, spec.with_former_defaults().text):
            return spec.with_former_defaults()
        return self if left else spec

    def with_former_defaults(self) -> "Spec":
        if self.former_start is None:
            return self
        text = self.text.replace(f"\nstart: {self.start}\n", f"\nstart: {self.former_start}\n")
        text = text.replace("\nuntil: contacts\n", "\n")
        start = self.former_start
        return replace(self, start=start, until="standstill", text=text, former_start=None)
