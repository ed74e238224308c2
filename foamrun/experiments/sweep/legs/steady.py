"""Taking one number steadily from one value to another: along the branch, or in leaps.

- The *number* is a strain, a liquid fraction, or the distance that a wall has moved.
- A *branch* is a smooth family of equilibria. A small foam follows it, and *locates* each swap. A
  large foam *leaps*: it makes a short change, and relaxes through all the swaps that are due.
- A *load* is a foam's volumes, walls and cell. A `BranchFollower` moves the foam from load to load,
  and notes each swap at the sweep's `Position` (`follower.py`).
- A `Drive` goes in *strides* of its own, and *lands* on a point to be recorded (`strides.py`).
- Constants that are dictionaries are keyed by the dimension.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.logbook import Position
from foamrun.experiments.sweep.strides import Drive, Memory
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load
from foamrun.geometry.planar.froth.settling import is_froth
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report

MOST_LOCATED = {2: 600, 3: 16}  # bubbles: a larger foam leaps, and its swaps are not located
MOST_LOCATED_WET = {2: 16, 3: 2}  # fewer, since wet films come and go so much more often
LEAP = {2: 0.002, 3: 0.02}  # the longest usual leap, in `Steady.unit`
LONGEST_PATH = 0.5  # in `Steady.unit`: over more, a stretch is far from steady
RETRIES = 1.0, 0.5, 1.5, 0.2, 2.5  # multiples of a leap, tried in turn until one succeeds


def is_located(problem: Problem, has_min_film: bool) -> bool:
    """Whether a foam follows its branch, so that each swap is located. If not, it leaps.

    A large foam leaps, and so does a planar froth (`is_froth`), whose leaps are far quicker. A dry
    foam with a `min_film` never leaps.
    """
    if problem.is_wet:
        return problem.bubbles <= MOST_LOCATED_WET[problem.dimension]
    is_small = problem.bubbles <= MOST_LOCATED[problem.dimension] and not is_froth(problem)
    return is_small or has_min_film


class Steady(Drive):
    """Takes one number steadily from `origin` to `goal`.

    The `clock` is how far the number has gone, from 0 to `length`. A subclass gives the load and
    the sweep's position at each clock, in `_load` and `_position`.
    """

    unit = 1.0  # a change of the number that disturbs the foam about as much as a strain of 1

    def __init__(self, follower: BranchFollower, origin: float, goal: float) -> None:
        self.follower, self.clock, self.length = follower, 0.0, abs(goal - origin)
        self._origin, self._goal = origin, goal

    @property
    def is_done(self) -> bool:
        return self.clock == self.length

    def stride(self) -> None:
        self._stride_towards(self.length)
        if self.is_done:
            self.land(self.length)

    def land(self, clock: float) -> None:
        while self.clock < clock:
            self._stride_towards(clock)
        self.follower.refine(self._position(clock))

    def memory(self) -> Memory:
        return {"clock": np.array(self.clock)}

    def recall(self, memory: Memory) -> None:
        self.clock = float(memory.get("clock", 0.0))

    def _stride_towards(self, clock: float) -> None:
        """Take one stride towards `clock`: a stretch of the branch, or a leap.

        A leap that finds no equilibrium is tried again with other lengths.
        """
        report("thousandths of a leg", int(1000 * self.clock / self.length), 1000)
        problem = self.follower.foam.load.problem
        if is_located(problem, self.follower.has_min_film):
            return self._go(
                next(_landings(self.clock, clock, LONGEST_PATH * self.unit)), leaps=False
            )
        *others, last = _landings(self.clock, clock, LEAP[problem.dimension] * self.unit)
        for landing in others:
            with suppress(NoEquilibrium):
                return self._go(landing, leaps=True)
        return self._go(last, leaps=True)

    def _go(self, end: float, leaps: bool) -> None:
        """Move the foam on to the clock `end`, in one leap or else along its branches."""
        first, start = self.follower.foam.load, self.clock
        change = math.copysign(end - start, self._goal - self._origin)

        def load_at(share: float) -> Load:
            return self._load(first, share * change, (1 - share) * start + share * end)

        def position_at(share: float) -> Position:
            return self._position((1 - share) * start + share * end)

        if leaps:
            self.follower.leap(load_at(1.0), position_at)
        else:
            self.follower.follow(load_at, position_at)
        self.clock = end

    def _total(self, clock: float) -> float:
        """The number's value at this clock."""
        share = clock / self.length if self.length else 1.0
        return (1 - share) * self._origin + share * self._goal

    @abstractmethod
    def _load(self, start: Load, change: float, clock: float) -> Load:
        """The load at `clock`, where the number has had this `change` since the load `start`."""

    @abstractmethod
    def _position(self, clock: float) -> Position: ...


def _landings(start: float, goal: float, leap: float) -> Iterator[float]:
    """The clock at which the next leap ends, and then others to try if that leap fails.

    The first divides the way from `start` to `goal` into equal leaps of at most `leap`. The others
    are the RETRIES multiples of that leap, and none passes the goal.
    """
    leaps = math.ceil((goal - start) / leap - 1e-6) or 1
    shares = dict.fromkeys(min(factor / leaps, 1.0) for factor in RETRIES)
    return (goal if share == 1 else start + share * (goal - start) for share in shares)
