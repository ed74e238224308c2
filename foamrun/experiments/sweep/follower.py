"""Carrying the sharp foam through one step of a sweep, and noting what happens on the way."""

from contextlib import suppress
from copy import copy, deepcopy

import numpy as np

from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.logbook import Logbook, Position, Positions, Sighting
from foamrun.experiments.sweep.outcome import FLOPPY, SLIPPED
from foamrun.geometry.continuation import Reached, Station, leave, pursue
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load, MovingFoam, Path
from foamrun.geometry.planar.change.short_films import ShortFilms
from foamrun.model.arrays import Bools, Ints
from foamrun.model.problem import Problem

MOST_ENDS = 50  # of branches in a row that get nowhere, and one more for each film
NOWHERE = 1e-4  # as a `Load.distance_to`


class BranchFollower:
    """`foam` is the latest equilibrium, and `numbers` are the sweep's for its bubbles."""

    def __init__(
        self, foam: MovingFoam, numbers: Ints, step: int, waypoint: Waypoint, min_film: float
    ) -> None:
        self.foam, self.numbers, self.logbook = foam, numbers, Logbook(step, waypoint)
        self.has_min_film, self.is_rough = min_film > 0, False
        self.doubts = frozenset[str]()  # warnings about what has happened on the way
        self._short, self._idle_ends = ShortFilms(min_film), 0
        self._sighting = Sighting(foam, numbers)
        self._trend: tuple[Sighting, float] | None = (
            None  # the start of the last leap, and its span
        )

    @property
    def sighting(self) -> Sighting:
        if self._sighting.foam is not self.foam:
            self._sighting = Sighting(self.foam, self.numbers)
        return self._sighting

    def twin(self) -> "BranchFollower":
        """A copy with a logbook of its own."""
        twin = copy(self)
        twin.logbook, twin._short = copy(self.logbook), deepcopy(self._short)
        twin.logbook.taken()
        return twin

    def follow(self, path: Path, places: Positions) -> None:
        """To the end of a path, locating each transition."""
        share = 0.0
        while (reached := self.pursue(path, share)).end:
            share = self.cross(reached, path, places)
        self.foam = reached.last.foam

    def pursue(self, path: Path, share: float = 0.0) -> Reached:
        """How far the present branch goes. The follower stays where it is."""
        return pursue(Station(self.foam, share), path, self._short.swappable)

    def cross(self, reached: Reached, path: Path, places: Positions) -> float:
        """Go past the end of a branch, and give the share of the path that is then reached."""
        before, end = reached.last.foam, reached.end
        assert end
        is_idle = self.foam.load.distance_to(before.load) < NOWHERE
        self._idle_ends = (self._idle_ends + 1) * is_idle
        if self._idle_ends > MOST_ENDS + len(before.films):
            raise NoEquilibrium("not converged", "the foam rearranges without end")
        swapped = self._short.swap(before) if end == "min_film" else None
        self.foam, share = (swapped, reached.share) if swapped else leave(reached, path)
        self._short.leave_behind(before)
        self.is_rough, is_planar = False, before.load.problem.dimension == 2
        is_change = end in ("vanished", "min_film", "contact") and not before.load.problem.is_wet
        if is_planar and is_change and FLOPPY not in self.doubts and before.neutral_modes():
            self.doubts |= {FLOPPY}  # perhaps between two steps only
        self._note_slip()
        # In space the solver may only have stumbled, and a change of shape alone cannot be told.
        if is_planar or self.foam.differs_from(before):
            back, fault = self.foam.followed(before.load)
            after = back if back and not fault else self.foam
            sightings = Sighting(before, self.numbers), Sighting(after, self.numbers)
            self.logbook.located(end, *sightings, places(reached.share))
        return share

    def settle(self, load: Load, kept: Bools | None = None, rough: bool = False) -> None:
        """As `MovingFoam.settled`. Nothing is noted."""
        self.foam = self.foam.settled(load, kept, rough)
        self.is_rough = rough
        self._note_slip()
        if kept is not None:
            self.numbers = self.numbers[kept]

    def leap(
        self, load: Load, places: Positions, kept: Bools | None = None, rough: bool = True
    ) -> None:
        """Straight to a load, through all the swaps on the way."""
        before = self.sighting
        self.settle(load, kept, rough)
        if len(self.numbers) < len(before.numbers) or self.foam.differs_from(before.foam):
            self.logbook.leapt(before, self.sighting, places, self._trend)
        self._trend = before, places(0.0).distance_to(places(1.0))

    def become(self, foam: MovingFoam, place: Position) -> None:
        """Go on with the same bubbles in another model, wet or dry."""
        before, self.foam, self._trend = self.sighting, foam, None
        if not np.array_equal(before.contacts, self.sighting.contacts):
            self.logbook.leapt(before, self.sighting, lambda _: place, None)

    def rupture(self, pair: Ints, goal: Problem, place: Position) -> None:
        """Burst the films between two phases, which are given by the sweep's numbers."""
        before = self.sighting
        low, high = np.append(0, self.numbers).searchsorted(pair).tolist()
        self.foam = self.foam.ruptured(low, high, goal)
        self.numbers, self.is_rough = np.delete(self.numbers, high - 1), False
        self.logbook.ruptured(before, self.sighting, pair, place)
        if self.has_min_film:
            load = self.foam.load
            self.follow(lambda _: load, lambda _: place)

    def refine(self, place: Position) -> None:
        """A foam that has been taken roughly is solved in full, if it can be."""
        if self.is_rough:
            with suppress(NoEquilibrium):
                self.leap(self.foam.load, lambda _: place, rough=False)

    def _note_slip(self) -> None:
        if self.foam.has_slipped:
            self.doubts |= {SLIPPED}
