"""What the two models have in common, and what either gives back for a step."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.places import Spots
from foamrun.geometry.foam import Refinement
from foamrun.model.arrays import Labels
from foamrun.model.problem import Problem
from foamrun.results.contents import Final
from foamrun.results.sweep import Event, Transition

SLIPPED = (
    "a film that was stuck to the wall lay flat on it, so its end slipped a quarter of a bubble's "
    "width and stuck again; the size of that slip is a convention, and what follows depends on it"
)
FLOPPY = (
    "the foam can move at no cost at some point of the sweep (neutral_modes), so what follows is "
    "one path of many: its transitions may change with the step, the seed or the machine"
)


@dataclass(frozen=True, eq=False)
class Outcome:
    refinement: Refinement
    transitions: list[Transition] = field(default_factory=list)
    energy: float | None = None
    iterations: int = 0
    too_small: bool = False
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    waypoint: Waypoint | None = None  # as it turned out, if only the model could tell
    neutral_modes: int | None = None
    events: list[Event] = field(default_factory=list)  # which count from those transitions
    least_eigenvalue: float | None = None


class Model(Protocol):
    """A step is `begin`, then `relax` to its end, then `outcome`.

    A model counts the bubbles now present from 1, and each problem is theirs after the step.
    """

    @property
    def labels(self) -> Labels: ...

    def final(self) -> Final: ...

    def spots(self) -> Spots: ...

    def begin(self, waypoint: Waypoint, problem: Problem) -> None: ...

    def relax(self) -> Iterator[object]: ...

    def outcome(self, step: int, waypoint: Waypoint) -> Outcome: ...
