"""A leg whose course does not depend on how often it is recorded.

A froth is chaotic: a swap that comes a little late changes which bubble empties next. The foam
therefore goes on in *strides* that do not depend on the sweep's steps. To record a step, a copy
sets out from the last stride before that step, and *lands* exactly on it.

Every so many strides the foam is *anchored*: it is taken up again from its plain `Foam` record. A
checkpoint keeps the anchor, from which a resumed run takes exactly the same strides.

A `BranchFollower` holds the moving foam and notes its transitions and events (`follower.py`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.logbook import Notes
from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Floats, Ints
from foamrun.results.sweep import Event, Transition

STRIDES = 60  # from one anchor to the next

Memory = dict[str, Floats]


class Drive(ABC):
    """Takes a follower along one leg. Its `clock`, such as a time or a strain, only rises.

    `clock_of` gives the clock at which a transition or an event came. `recall` restores what
    `memory` gave, and an empty memory stands for the start of the leg.
    """

    follower: BranchFollower
    clock: float

    @property
    @abstractmethod
    def is_done(self) -> bool:
        """Whether the leg has ended."""

    @abstractmethod
    def stride(self) -> None:
        """Go on by a stride that depends on the foam and the leg alone.

        The last stride lands at the leg's end.
        """

    @abstractmethod
    def land(self, clock: float) -> None:
        """Go on to exactly this clock, and leave there an equilibrium that is fit to record."""

    @abstractmethod
    def clock_of(self, happening: Transition | Event) -> float: ...

    @abstractmethod
    def memory(self) -> Memory:
        """All that later strides depend on, apart from the follower's foam."""

    @abstractmethod
    def recall(self, memory: Memory) -> None: ...

    def twin(self) -> Self:
        """A copy that can go its own way. Arrays are shared, so none may be changed in place."""
        twin = copy(self)
        twin.follower = self.follower.twin()
        return twin


@dataclass(frozen=True, eq=False)
class Anchor:
    """What a checkpoint keeps of a leg of strides: a foam, and how far the leg has gone since."""

    foam: Foam
    numbers: Ints  # the sweep's numbers for the foam's bubbles
    memory: Memory  # the drive's, when the foam was anchored
    strides: int  # how many have been taken since
    unrecorded: Notes  # the transitions and events that strides have found beyond the last step


class StridedLeg:
    """Takes a drive's strides, and samples the foam at the sweep's steps.

    `drive` must hold the anchor's foam, and the strides since the anchor are first taken again.
    `take_up` makes a follower from a foam's record and its numbers.
    """

    def __init__(
        self, drive: Drive, take_up: Callable[[Foam, Ints], BranchFollower], anchor: Anchor
    ) -> None:
        self._drive, self._take_up, self.anchor = drive, take_up, anchor
        drive.recall(anchor.memory)
        self._before = drive.twin()
        for _ in range(anchor.strides):
            self._before = drive.twin()
            drive.stride()
            drive.follower.logbook.taken()

    def sampled(self, clock: float) -> tuple[Drive, Notes]:
        """Stride as far as `clock`, and return a drive that has landed there, with its notes.

        It lands at the leg's end if that is sooner. The notes are those since the last sample.
        """
        drive = self._drive
        while drive.clock < clock and not drive.is_done:
            self._stride()
        landed, notes = drive, self.anchor.unrecorded
        count = len(notes.transitions)
        if drive.clock > clock or not drive.is_done:
            landed = (self._before if drive.clock > clock else drive).twin()
            landed.land(clock)
            landed.follower.doubts |= drive.follower.doubts
            count = sum(drive.clock_of(one) <= clock for one in notes.transitions)
        due, later = notes.split(count)
        self.anchor = replace(self.anchor, unrecorded=later)
        return landed, due

    def _stride(self) -> None:
        """Take one stride, after anchoring the foam if that is due, and keep the stride's notes."""
        drive, anchor = self._drive, self.anchor
        if anchor.strides == STRIDES:
            foam, numbers = drive.follower.foam.foam(), drive.follower.numbers
            anchor = Anchor(foam, numbers, drive.memory(), 0, anchor.unrecorded)
            drive.follower = self._take_up(foam, numbers)
            drive.recall(anchor.memory)
        self._before = drive.twin()
        drive.stride()
        found = drive.follower.logbook.taken().in_order(drive.clock_of)
        unrecorded = anchor.unrecorded.followed_by(found)
        self.anchor = replace(anchor, strides=anchor.strides + 1, unrecorded=unrecorded)
