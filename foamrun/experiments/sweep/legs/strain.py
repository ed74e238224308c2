"""The leg of simple shear, or of stretching at constant volume."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.legs.runner import Journey, Runner, Survey
from foamrun.experiments.sweep.logbook import Position
from foamrun.experiments.sweep.traveller import Traveller
from foamrun.experiments.sweep.voyage import Drive, Memory
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load
from foamrun.geometry.planar.froth.settling import is_froth
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.progress import report
from foamrun.results.sweep import Event, Transition, problem_with
from foamrun.spec.legs.strain import StrainLeg

MOST_LOCATED = {2: 600, 3: 16}  # bubbles: a larger foam leaps, and its swaps are not located
MOST_LOCATED_WET = {2: 16, 3: 2}  # since films come and go so much more often
LEAP = {2: 0.002, 3: 0.02}  # in strain
LONGEST_PATH = 0.5  # in strain: over more, a stretch is far from steady
RETRIES = 1.0, 0.5, 1.5, 0.2, 2.5  # times a leap


class Straining(Runner[StrainLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        name, target, step = self.leg.strain.name, self.leg.target, self.leg.step
        assert step
        before = last.strains.get(name, 0.0)
        if last.ends_leg:
            last = replace(next_leg(last, count_steps(before, target, step)), outset=before)
        total = reached(last, last.outset, target, step)
        last = replace(last, deformation=self._deformation(total - before), is_strained=True)
        strains = last.strains | {name: total}
        return replace(last, strain=total, strains=strains, taken=last.taken + 1)

    def travel(self, journey: Journey, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        def drive_of(origin: float, goal: float, traveller: Traveller) -> Deforming:
            return Deforming(traveller, self._deformation, origin, goal, waypoint.time)

        if is_located(problem_with(self.whole, last.volumes), self.sweep.min_film > 0):
            before = last.strains.get(self.leg.strain.name, 0.0)
            drive = drive_of(before, waypoint.strain, journey.traveller)
            drive.land(drive.length)
        else:
            leg = partial(drive_of, waypoint.outset, self.leg.target)
            journey.driven(leg, abs(waypoint.strain - waypoint.outset))
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"strain {waypoint.strain:.{digits}g}"

    def _deformation(self, strain: float) -> Floats:
        return self.leg.strain.deformation(strain, self.whole.dimension)


def is_located(problem: Problem, has_min_film: bool) -> bool:
    """Whether a foam follows its branch, so that each swap is located. A larger one leaps,
    and so does a planar froth, whose leaps are far quicker."""
    if problem.is_wet:
        return problem.bubbles <= MOST_LOCATED_WET[problem.dimension]
    is_small = problem.bubbles <= MOST_LOCATED[problem.dimension] and not is_froth(problem)
    return is_small or has_min_film


class Steady(Drive):
    """Takes one number steadily from `origin` to `goal`. The clock is how far it has gone."""

    def __init__(self, traveller: Traveller, origin: float, goal: float) -> None:
        self.traveller, self.clock, self.length = traveller, 0.0, abs(goal - origin)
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
        self.traveller.refine(self._position(clock))

    def memory(self) -> Memory:
        return {"clock": np.array(self.clock)}

    def recall(self, memory: Memory) -> None:
        self.clock = float(memory.get("clock", 0.0))

    def _stride_towards(self, clock: float) -> None:
        """A leap that finds no equilibrium is tried with other lengths."""
        report("thousandths of a leg", int(1000 * self.clock / self.length), 1000)
        problem = self.traveller.foam.load.problem
        if is_located(problem, self.traveller.has_min_film):
            return self._go(next(_landings(self.clock, clock, LONGEST_PATH)), leaps=False)
        *others, last = _landings(self.clock, clock, LEAP[problem.dimension])
        for landing in others:
            with suppress(NoEquilibrium):
                return self._go(landing, leaps=True)
        return self._go(last, leaps=True)

    def _go(self, end: float, leaps: bool) -> None:
        first, start = self.traveller.foam.load, self.clock
        change = math.copysign(end - start, self._goal - self._origin)

        def load_at(share: float) -> Load:
            return self._load(first, share * change, (1 - share) * start + share * end)

        def position_at(share: float) -> Position:
            return self._position((1 - share) * start + share * end)

        if leaps:
            self.traveller.leap(load_at(1.0), position_at)
        else:
            self.traveller.follow(load_at, position_at)
        self.clock = end

    def _total(self, clock: float) -> float:
        share = clock / self.length if self.length else 1.0
        return (1 - share) * self._origin + share * self._goal

    @abstractmethod
    def _load(self, start: Load, change: float, clock: float) -> Load:
        """At a clock, where the number has had this change since `start`."""

    @abstractmethod
    def _position(self, clock: float) -> Position: ...


class Deforming(Steady):
    """From one total strain to another. `deformation` gives the matrix of a change of strain."""

    def __init__(
        self,
        traveller: Traveller,
        deformation: Callable[[float], Floats],
        origin: float,
        goal: float,
        time: float = 0.0,
    ) -> None:
        super().__init__(traveller, origin, goal)
        self._deformation, self._time = deformation, time

    def clock_of(self, happening: Transition | Event) -> float:
        return abs((happening.strain or 0.0) - self._origin)

    def _load(self, start: Load, change: float, clock: float) -> Load:
        return Load(start.problem, start.deformation @ self._deformation(change))

    def _position(self, clock: float) -> Position:
        return Position(None, self._total(clock), self._time)


def _landings(start: float, goal: float, leap: float) -> Iterator[float]:
    """Where to leap to, and where else if the solver finds no equilibrium there."""
    leaps = math.ceil((goal - start) / leap - 1e-6) or 1
    shares = dict.fromkeys(min(factor / leaps, 1.0) for factor in RETRIES)
    return (goal if share == 1 else start + share * (goal - start) for share in shares)
