"""Carrying the sharp foam through one step of a sweep, and noting what happens on the way.

- A `MovingFoam` is an equilibrium in the solver's own form. A *load* is its volumes, walls and
  cell, and a `Path` gives the load at each *share* of the way, from 0 to 1 (`geometry/moving.py`).
- `places` gives the sweep's `Position`, such as its strain or time, at each share of a path.
- A *branch* is a smooth family of equilibria with one topology, and a *transition* ends it.
- A *leap* goes straight to a new load and relaxes there, without locating the swaps on the way.
- A *rough* foam has been solved quickly, and less accurately than a recorded foam must be.
"""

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

MOST_ENDS = 50  # how many branches in a row may get nowhere, with one more for each film
NOWHERE = 1e-4  # a branch gets nowhere if it is shorter than this `Load.distance_to`


class BranchFollower:
    """Moves a foam from load to load, and notes each transition in its `logbook`.

    `foam` is the latest equilibrium, and `numbers` (bubble,) are the sweep's numbers for its
    bubbles. `step` and `waypoint` label the notes. Planar films shorter than `min_film` are
    swapped.
    """

    def __init__(
        self, foam: MovingFoam, numbers: Ints, step: int, waypoint: Waypoint, min_film: float
    ) -> None:
        self.foam, self.numbers, self.logbook = foam, numbers, Logbook(step, waypoint)
        self.has_min_film, self.is_rough = min_film > 0, False
        self.doubts = frozenset[str]()  # warnings about what has happened on the way
        self._short, self._idle_ends = ShortFilms(min_film), 0
        self._sighting = Sighting(foam, numbers)
        # The foam at the start of the last leap, and that leap's span.
        self._trend: tuple[Sighting, float] | None = None

    @property
    def sighting(self) -> Sighting:
        """The present foam together with its `numbers`, as the logbook takes them."""
        if self._sighting.foam is not self.foam:
            self._sighting = Sighting(self.foam, self.numbers)
        return self._sighting

    def twin(self) -> "BranchFollower":
        """A copy that can move on its own, with an empty logbook."""
        twin = copy(self)
        twin.logbook, twin._short = copy(self.logbook), deepcopy(self._short)
        twin.logbook.taken()
        return twin

    def follow(self, path: Path, places: Positions) -> None:
        """Carry the foam to the end of a path, and locate and note each transition on the way."""
        share = 0.0
        while (reached := self.pursue(path, share)).end:
            share = self.cross(reached, path, places)
        self.foam = reached.last.foam

    def pursue(self, path: Path, share: float = 0.0) -> Reached:
        """Find how far the present branch goes on from `share`. The follower does not move."""
        return pursue(Station(self.foam, share), path, self._short.swappable)

    def cross(self, reached: Reached, path: Path, places: Positions) -> float:
        """Go past the end of a branch, note the transition, and return the share then reached.

        `reached` is what `pursue` found. For the note, the new foam is taken back to the old foam's
        load if it can be, so that their costs compare. Raises `NoEquilibrium` if too many branches
        in a row get nowhere.
        """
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
        """Relax the foam at a load, through any swaps, and note no transition.

        Bubbles that are not `kept` (bubble,) are removed.
        """
        self.foam = self.foam.settled(load, kept, rough)
        self.is_rough = rough
        self._note_slip()
        if kept is not None:
            self.numbers = self.numbers[kept]

    def leap(
        self, load: Load, places: Positions, kept: Bools | None = None, rough: bool = True
    ) -> None:
        """As `settle`, but note all the swaps on the way as one transition."""
        before = self.sighting
        self.settle(load, kept, rough)
        if len(self.numbers) < len(before.numbers) or self.foam.differs_from(before.foam):
            self.logbook.leapt(before, self.sighting, places, self._trend)
        self._trend = before, places(0.0).distance_to(places(1.0))

    def become(self, foam: MovingFoam, place: Position) -> None:
        """Go on with `foam`, the wet or dry form of the same bubbles, and note changed contacts."""
        before, self.foam, self._trend = self.sighting, foam, None
        if not np.array_equal(before.contacts, self.sighting.contacts):
            self.logbook.leapt(before, self.sighting, lambda _: place, None)

    def rupture(self, pair: Ints, goal: Problem, place: Position) -> None:
        """Burst the films between a `pair` of phases, which are given by the sweep's numbers.

        `goal` is the problem once they have merged. Any film then under `min_film` is swapped.
        """
        before = self.sighting
        low, high = np.append(0, self.numbers).searchsorted(pair).tolist()
        self.foam = self.foam.ruptured(low, high, goal)
        self.numbers, self.is_rough = np.delete(self.numbers, high - 1), False
        self.logbook.ruptured(before, self.sighting, pair, place)
        if self.has_min_film:
            load = self.foam.load
            self.follow(lambda _: load, lambda _: place)

    def refine(self, place: Position) -> None:
        """If the foam is rough, solve it in full. It stays rough if that fails."""
        if self.is_rough:
            with suppress(NoEquilibrium):
                self.leap(self.foam.load, lambda _: place, rough=False)

    def _note_slip(self) -> None:
        """Keep a warning if a film that was stuck to the wall has slipped."""
        if self.foam.has_slipped:
            self.doubts |= {SLIPPED}
