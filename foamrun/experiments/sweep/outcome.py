"""What a sweep's two models have in common, and what either gives back for a step.

A *model* finds the foam of each step: by the flow on the grid, or by following the exact, *sharp*
foam. A `Waypoint` says where a step ends (`course.py`). A *transition* is a rearrangement of the
foam, and an *event* is a single change of contacts within a transition.
"""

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
    """What a model found in one step. `energy`, `iterations` and `too_small` are the flow's."""

    refinement: Refinement  # the sharp foam, or the reason why there is none
    transitions: list[Transition] = field(default_factory=list)
    energy: float | None = None
    iterations: int = 0
    too_small: bool = False  # whether a bubble is too small for the flow's kernel
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    waypoint: Waypoint | None = None  # as it turned out, if only the model could tell
    neutral_modes: int | None = None  # how many changes of shape cost nothing
    events: list[Event] = field(default_factory=list)  # each has an index into `transitions`
    least_eigenvalue: float | None = None


class Model(Protocol):
    """A way to find each step's foam. A step is `begin`, then all of `relax`, then `outcome`.

    A model counts the bubbles now present from 1, and `begin` gets their problem after the step.
    `relax` yields wherever the run may be saved. `labels` and `final` give the present foam on the
    grid, and `spots` gives the points where its phases meet.
    """

    @property
    def labels(self) -> Labels: ...

    def final(self) -> Final: ...

    def spots(self) -> Spots: ...

    def begin(self, waypoint: Waypoint, problem: Problem) -> None: ...

    def relax(self) -> Iterator[object]: ...

    def outcome(self, step: int, waypoint: Waypoint) -> Outcome: ...
