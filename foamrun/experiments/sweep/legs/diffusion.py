"""Coarsening: gas diffuses through the films, from high pressure to low.

    dV/dt = -permeability × Σ size of each film × difference of pressure across it.

A small foam is followed from one transition, or rearrangement, to the next. A large foam has some
transition at almost every moment, so it *leaps* over many at a time.

- A bubble's *size* is V^(2/d) in d dimensions. Its *flow* is dV/dt, and its *rate* is d size / dt.
  Its *bend* is an estimate of d² size / dt². A *span* is a length of time.
- A *speck* is a bubble so small that it is taken out, a little before it would empty.
- *Owed* volumes (bubble,) are a correction to the last leap, which the next leap applies.
- `foresight`: a leap takes out each bubble that would not last so many times the leap's span.
- `kept` (bubble,) is false for the bubbles that are being taken out.
- A `BranchFollower` holds the foam and notes its transitions (`follower.py`). A `Drive` goes in
  *strides* of its own, and *lands* on a time that is to be recorded (`strides.py`).
- Constants that are dictionaries are keyed by the dimension.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.logbook import Position, Positions, Sighting
from foamrun.experiments.sweep.strides import Drive, Memory
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load, MovingFoam, Path
from foamrun.model.arrays import Bools, Floats
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report
from foamrun.results.sweep import Event, Transition, problem_with

MOST_LOCATED = {2: 200, 3: 16}  # bubbles: a larger foam leaps
MOST_LOCATED_WET = {2: 4, 3: 2}  # fewer, since a wet film shrinks away ever more slowly
TOLERANCE = {2: 1e-7, 3: 1e-4}  # of the mean V^(2/d): the error of one step in time
SPECK = 1e-3  # of the mean volume: a shrinking bubble is followed down to this
LATE = 1e-3  # times SPECK: the same limit, for a bubble that outlasts the time to be reached
LAST_SPECK = 1e-9  # of the mean volume at the start, for a cluster that shrinks as a whole
LEAST_EXTERIOR = 0.03  # of the mean volume: the leg stops if the exterior shrinks below this
IMPASSE = "impasse"  # the kind of `NoEquilibrium` for a leg that cannot go on
LEAP = {2: 0.01, 3: 0.025}  # of the time in which a typical bubble's V^(2/d) changes by the mean
FORESIGHT = 1.5  # the `foresight` of a stride, in leaps
RETRIES = 1.0, 0.5, 1.5, 0.2, 2.0  # multiples of a leap's span, tried in turn until one succeeds
STILL = {2: 1e-8, 3: 2e-5}  # over permeability × tension: a rate of V^(2/d) that is only error
NO_FLOW = "no gas flows between the {} bubbles, as in a honeycomb, or too little to measure"


class Diffusion(Drive):
    """Coarsens a follower's foam, from the time of `waypoint` until the time `end`.

    It stops sooner if only `fewest` bubbles are left. `whole` is the problem of all the bubbles, as
    they began. The `clock` is the time.
    """

    def __init__(
        self,
        follower: BranchFollower,
        waypoint: Waypoint,
        whole: Problem,
        permeability: float,
        end: float,
        fewest: int,
    ) -> None:
        self.follower, self._waypoint, self._whole = follower, waypoint, whole
        self._permeability, self._dimension = permeability, whole.dimension
        self._power, self._end, self._fewest = 2 / whole.dimension, end, fewest
        self.has_ended = False  # by a stride, and not by a landing on the way
        self.recall({})

    @property
    def is_done(self) -> bool:
        return self.has_ended

    def memory(self) -> Memory:
        times = np.array([self.clock, self._last_emptied, self._span])
        return {"times": times, "owed": self._owed, "bends": self._bends}

    def recall(self, memory: Memory) -> None:
        """Restore the state that `memory` gave. An empty memory stands for the leg's start.

        Beside the clock, it has the time by which every removed speck would have emptied, the span
        of the next step in time, the owed volumes, and the bends.
        """
        times, none = [self._waypoint.time, 0.0, np.inf], np.zeros(len(self.follower.numbers))
        self.clock, self._last_emptied, self._span = map(float, memory.get("times", times))
        self._owed, self._bends = memory.get("owed", none), memory.get("bends", none)

    def clock_of(self, happening: Transition | Event) -> float:
        return happening.time or 0.0

    @property
    def volumes(self) -> Floats:
        """The present volumes by the sweep's numbers, with 0 for each bubble that is gone."""
        volumes, numbers = np.zeros(len(self._waypoint.volumes)), self.follower.numbers
        volumes[numbers - 1] = self.follower.foam.load.problem.volumes[: len(numbers)]
        return volumes

    def stride(self) -> None:
        """Take one step or leap in time, and land if the leg has ended.

        A speck is taken out a little early, so the stride goes on until it would have emptied.
        """
        if self._has_further(self._end):
            self._check_flow()
            self._advance(self._end, FORESIGHT)
        while self.clock < self._last_emptied and self._has_further(self._end):
            self._advance(self._end, FORESIGHT)
        if not self._has_further(self._end):
            self.land(min(self._end, max(self.clock, self._last_emptied)))
            self.has_ended = True

    def land(self, clock: float) -> None:
        """Go on to the time `clock`, apply any owed volumes, and solve the foam in full.

        Its leaps take out only the bubbles that empty within them.
        """
        self._fewest = 0 if clock <= self._last_emptied else self._fewest
        while self._has_further(clock):
            self._advance(clock, 1.0)
        with suppress(NoEquilibrium):
            self._apply_owed_volumes(rough=False)
        self._apply_owed_volumes()
        if len(self.follower.numbers):
            self.follower.refine(self._places(0.0)(0.0))

    def _has_further(self, end: float) -> bool:
        """Whether it is before the time `end`, and more than the fewest bubbles are left."""
        return self.clock < end and len(self.follower.numbers) > self._fewest

    def _advance(self, end: float, foresight: float) -> None:
        """Make one move towards the time `end`.

        A large foam leaps. A small foam applies its owed volumes, or else loses its specks, or else
        takes a step along its branch.
        """
        self._check_exterior()
        report("bubbles left", count := len(self.follower.numbers))
        is_wet = self.follower.foam.load.problem.is_wet
        most = (MOST_LOCATED_WET if is_wet else MOST_LOCATED)[self._dimension]
        if count > most and not self.follower.has_min_film:
            self._leap_or_retry(end, foresight)
        elif self._owed.any():
            self._apply_owed_volumes()
        elif not self._remove_specks(end):
            self._follow(end)

    def _check_flow(self) -> None:
        """Raise `NoEquilibrium` if the leg has no end in time, and no bubble grows or shrinks."""
        foam = self.follower.foam
        least = STILL[self._dimension] * self._permeability * foam.load.problem.largest_tension
        if self._end == np.inf and np.abs(self._rates(foam)).max() < least:
            raise NoEquilibrium(IMPASSE, NO_FLOW.format(len(self.follower.numbers)))

    def _check_exterior(self) -> None:
        """Raise `NoEquilibrium` if the exterior is about to empty.

        In a container the exterior may be a pocket that shrinks as a bubble does.
        """
        problem = self.follower.foam.load.problem
        room = problem.domain.volume - problem.volumes.sum()
        is_slight = not problem.keeps_gas and room < LEAST_EXTERIOR * problem.volumes.mean()
        if is_slight and self._flows(self.follower.foam).sum() > 0:
            raise NoEquilibrium(IMPASSE, "the exterior is about to empty; fill the domain instead")

    def _follow(self, end: float) -> None:
        """Take one step of the second-order Adams–Bashforth rule, as far as the branch goes.

        It is taken in V^(2/d), which changes steadily for any planar bubble, and for a bubble that
        keeps its shape in space. Its error is its difference from the trapezoid rule, and sets the
        next span. If the error is too large, the foam and the clock stay where they are.
        """
        follower, foam = self.follower, self.follower.foam
        sizes, rates = foam.load.problem.volumes**self._power, self._rates(foam)
        floors = np.minimum(0.9 * self._speck() ** self._power, sizes / 2)
        span = min(self._span, end - self.clock, float(_lifetimes(sizes - floors, rates).min()))
        if (growth := float(self._flows(foam).sum())) > 0 and not foam.load.problem.keeps_gas:
            room = foam.load.problem.domain.volume - foam.load.problem.volumes.sum()
            span = min(span, room / growth / 2)
        path = self._path(rates * span, self._bends * span**2 / 2, floors / 2)
        reached, places = follower.pursue(path), self._places(span)
        error = 0.0
        if taken := reached.last.share * span:
            bends = (self._rates(reached.last.foam) - rates) / taken
            error = np.abs(bends - self._bends).max() * taken**2 / 2 / sizes.mean()
            error /= TOLERANCE[self._dimension]
            self._bends = bends if error > 1e-3 or self._bends.any() else self._bends
            self._span = span * float(np.clip(0.8 / np.cbrt(error + 1e-12), 0.2, 4.0))
        if error > 1:
            self._span *= reached.last.share
            return
        share = 1.0
        if reached.end:
            share, self._bends = follower.cross(reached, path, places), 0 * rates
        else:
            follower.foam = reached.last.foam
        self._pass(share * span, end)

    def _path(self, steady: Floats, bent: Floats, floors: Floats) -> Path:
        """The path on which each size grows by s × `steady` + s² × `bent`, for s from 0 to 1.

        No size falls below its entry of `floors`. All three arrays are (bubble,).
        """
        problem, deformation = start = self.follower.foam.load
        sizes = problem.volumes**self._power

        def load_at(share: float) -> Load:
            volumes = np.maximum(sizes + share * (steady + share * bent), floors) ** (
                1 / self._power
            )
            return Load(_with_volumes(problem, volumes), deformation) if share else start

        return load_at

    def _remove_specks(self, end: float) -> bool:
        """Take out the tiny bubbles that will empty by the time `end`. False if there is none."""
        follower, foam = self.follower, self.follower.foam
        before, volumes, flows = follower.sighting, foam.load.problem.volumes, self._flows(foam)
        lifetimes = _lifetimes(volumes, flows) / self._power
        due = (self.clock + lifetimes <= end) | ((volumes <= LATE * self._speck()) & (flows < 0))
        if (kept := ~due | (volumes > self._speck())).all():
            return False
        if volumes[kept].max(initial=0) < 8 * LAST_SPECK * self._whole.volumes.mean():
            kept[:], follower.numbers = False, before.numbers[:0]  # the cluster goes all at once
            lifetimes = np.minimum(lifetimes, last := float(lifetimes[flows < 0].max()))
            self._note_emptied(before, kept, lifetimes, None)
            self.clock += last
            return True
        follower.settle(self._load(_inherited(foam, volumes, kept), kept), kept)
        if self._dimension == 2:  # each neighbour gets just what it would have by the specks' end
            lead = volumes[~kept].sum() / -flows[~kept].sum()
            exact = volumes[kept] + lead * (flows[kept] - self._flows(follower.foam))
            if (exact > volumes[kept] / 2).all():
                follower.settle(self._load(exact))
        self._note_emptied(before, kept, lifetimes, None)
        self._last_emptied = max(self._last_emptied, self.clock + float(lifetimes[~kept].max()))
        self._owed = self._bends = np.zeros(len(follower.numbers))
        return True

    def _leap_or_retry(self, end: float, foresight: float) -> None:
        """Make one leap in time towards `end`, and try other lengths if it finds no equilibrium.

        A leap's length is LEAP × mean(V^(2/d)) / rms(d V^(2/d) / dt), shortened so that whole leaps
        reach `end`. It stops short of emptying a bubble that the leg's `until` must leave.
        """
        foam = self.follower.foam
        volumes = foam.load.problem.volumes
        typical = float(np.sqrt(np.mean(self._rates(foam) ** 2))) + 1e-300
        leap = LEAP[self._dimension] * float((volumes**self._power).mean()) / typical
        lifetimes = np.sort(_lifetimes(volumes + self._owed, self._flows(foam)))
        spared = float(lifetimes[min(len(volumes) - self._fewest, len(volumes) - 1)])
        longest = min(end - self.clock, max(spared / (1.05 * FORESIGHT), leap / 100))
        if end < np.inf:
            leap = (end - self.clock) / np.ceil((end - self.clock) / leap)
        *others, last = dict.fromkeys(min(factor * leap, longest) for factor in RETRIES)
        for span in others:
            with suppress(NoEquilibrium):
                self._leap(span, foresight)
                break
        else:
            self._leap(span := last, foresight)
        self._pass(span, end)

    def _leap(self, span: float, foresight: float, rough: bool = True) -> None:
        """Leap on by the time `span` with Euler's rule, and take out the bubbles that empty.

        The caller moves the clock. What the trapezoid rule would add is owed until the next leap.
        `rough` allows a quicker and less accurate equilibrium.

        In the plane the only error is that each swap is taken to come midway. A three-sided bubble
        that goes early causes none: each neighbour gets a third of it, as by von Neumann's law.
        """
        follower, before = self.follower, self.follower.sighting
        foam, volumes = before.foam, before.foam.load.problem.volumes
        flows, held = self._flows(foam), volumes + self._owed
        lifetimes = _lifetimes(np.maximum(held, 0), flows) / self._power
        kept = lifetimes > foresight * span if span else np.ones(len(held), bool)
        if foresight > 1:  # a leap cannot follow a bubble that it would all but empty
            kept = held + foresight * span * np.minimum(flows, 0) > self._speck()
            kept |= (flows >= 0) & (held > 0)
        doomed = np.flatnonzero(~kept)
        kept[doomed[lifetimes[doomed].argsort()][max(len(kept) - self._fewest, 0) :]] = True
        wanted, flows = _inherited(foam, held + span * flows, kept), _inherited(foam, flows, kept)
        granted = np.maximum(wanted, volumes[kept] / 5)
        follower.leap(self._load(granted, kept), self._places(span), kept, rough)
        self._note_emptied(before, kept, np.where(held > 0, lifetimes.clip(0, span), 0.0), span / 2)
        self._owed = wanted - granted + (self._flows(follower.foam) - flows) * span / 2
        self._bends = 0 * self._owed

    def _apply_owed_volumes(self, rough: bool = True) -> None:
        """Correct the volumes by what is owed, in a leap that takes no time."""
        if self._owed.any():
            self._leap(0.0, 1.0, rough)
            self._owed = 0 * self._owed

    def _note_emptied(
        self, before: Sighting, kept: Bools, lifetimes: Floats, within: float | None
    ) -> None:
        """Note in the logbook that each bubble not `kept` empties, after its time in `lifetimes`.

        `within` is the most by which those times may be off after a leap, which notes its own
        swaps. It is None otherwise, and any swaps among the other bubbles are then noted here.
        """
        gone, places = np.flatnonzero(~kept), self._places(1.0)
        order = gone[lifetimes[gone].argsort()].tolist()
        if times := {int(before.numbers[k]): places(float(lifetimes[k])) for k in order}:
            after = self.follower.sighting if within is None and kept.any() else None
            self.follower.logbook.emptied(before, after, times, within)

    def _pass(self, span: float, end: float) -> None:
        """Move the clock on by `span`, and exactly to `end` if it gets there within rounding."""
        self.clock = end if span >= (end - self.clock) * (1 - 1e-12) else self.clock + span

    def _places(self, span: float) -> Positions:
        """The sweep's position at each share, from 0 to 1, of a span that begins now."""
        begin = self.clock
        return lambda share: Position(None, self._waypoint.strain, begin + share * span)

    def _load(self, volumes: Floats, kept: Bools | None = None) -> Load:
        """The present load with new `volumes`, which are those of the `kept` bubbles if given."""
        problem, deformation = self.follower.foam.load
        if kept is not None:
            tensions = problem_with(problem, problem.volumes * kept).tensions
            problem = replace(problem, tensions=tensions)
        return Load(_with_volumes(problem, volumes), deformation)

    def _speck(self) -> float:
        """The volume below which a shrinking bubble is a speck."""
        volumes = self.follower.foam.load.problem.volumes
        least = LAST_SPECK * float(self._whole.volumes.mean())
        return max(SPECK * float(volumes.mean()), least)

    def _flows(self, foam: MovingFoam) -> Floats:
        """dV/dt of each bubble."""
        return self._permeability * foam.growth_rates

    def _rates(self, foam: MovingFoam) -> Floats:
        """d/dt of each bubble's V^(2/d)."""
        return np.asarray(
            self._power * foam.load.problem.volumes ** (self._power - 1) * self._flows(foam)
        )


def _lifetimes(amounts: Floats, rates: Floats) -> Floats:
    """The time in which each amount falls to zero at its rate, or infinity if it does not fall."""
    return np.asarray(np.divide(amounts, -rates, np.full(len(rates), np.inf), where=rates < 0))


def _with_volumes(problem: Problem, volumes: Floats) -> Problem:
    """The problem with these volumes. Where no gas can leave, they are scaled to keep its total."""
    total = problem.volumes.sum() if problem.is_wet else problem.domain.volume
    return replace(problem, volumes=volumes * (total / volumes.sum() if problem.keeps_gas else 1))


def _inherited(foam: MovingFoam, amounts: Floats, kept: Bools) -> Floats:
    """The `amounts` (bubble,) of the `kept` bubbles, with what they get from the others.

    Each other bubble shares its amount equally among its films to kept bubbles or to the exterior.
    """
    stays = np.append(True, kept)  # the exterior takes its share
    givers, takers = np.vstack([foam.films, foam.films[:, ::-1]]).T
    passes = ~stays[givers] & stays[takers]
    givers, takers = givers[passes], takers[passes]
    shares = np.append(0.0, amounts)[givers] / np.bincount(givers, minlength=len(stays))[givers]
    return np.asarray((amounts + np.bincount(takers, shares, len(stays))[1:])[kept])
