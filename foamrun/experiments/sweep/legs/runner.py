"""What every kind of leg does when the sweep runs.

- A *leg* is one change, such as a shear. A `Waypoint` says where one of its *steps* ends
  (`course.py`).
- A `BranchFollower` moves the sharp foam, and notes its rearrangements (`follower.py`).
- A `Drive` moves a follower in *strides* that do not depend on the steps (`strides.py`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.places import Spots
from foamrun.experiments.sweep.strides import Drive
from foamrun.geometry.foam import Foam
from foamrun.model.problem import Problem
from foamrun.spec import Sweep
from foamrun.spec.legs.leg import Leg

Kind = TypeVar("Kind", bound=Leg)
Driven = TypeVar("Driven", bound=Drive)


class Survey(NamedTuple):
    """What a leg may know of the present foam, to choose its next step."""

    foam: Foam | None
    spots: Callable[[], Spots]  # gives the places where phases meet, which takes time


class StepContext(Protocol):
    """The two ways in which `Runner.advance` can take a step. A leg keeps to one of them."""

    @property
    def follower(self) -> BranchFollower:
        """A follower that sets out from the last step's foam, for a leg that moves it directly."""

    def driven(self, drive_of: Callable[[BranchFollower], Driven], clock: float) -> Driven:
        """For a leg of strides: the leg's drive, once it has landed at `clock`.

        `drive_of` makes the drive from a follower, when the leg begins or resumes. See
        `StridedLeg`.
        """


@dataclass(frozen=True, eq=False)
class Runner(ABC, Generic[Kind]):
    """Takes one leg, a step at a time. All that it must remember is in the waypoints."""

    leg: Kind
    key: str  # the leg's key in the spec, which an error names
    sweep: Sweep
    whole: Problem  # at the start, with the tensions of every bubble that there will be

    @abstractmethod
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """Where the next step goes. If `last.ends_leg`, that is this leg's first step.

        Raises `BadKey` if the foam shows that the leg is impossible.
        """

    @abstractmethod
    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Carry the sharp foam from `last` to `waypoint`, and give the waypoint as it turns out."""

    @abstractmethod
    def place(self, waypoint: Waypoint, digits: int) -> str:
        """How far along the leg a waypoint is, in words, such as "strain 0.25"."""

    def progress(self, waypoint: Waypoint) -> str:
        """How much of the leg is done at a waypoint, in words."""
        return f"step {waypoint.taken} of {waypoint.length}"
