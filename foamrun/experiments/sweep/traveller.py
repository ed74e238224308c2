"""Carrying the sharp foam through one step of a sweep, and noting what happens on the way."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.experiments.sweep.contacts import contacts_among, least_lost, transition
from foamrun.experiments.sweep.course import Waypoint
from foamrun.geometry.continuation import Reached, Station, leave, pursue
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import Load, MovingFoam, Path
from foamrun.geometry.planar.change.short_films import ShortFilms
from foamrun.model.arrays import Bools, Ints
from foamrun.results.sweep import Cause, Transition

MOST_ENDS = 50  # of branches in a row that get nowhere, and one more for each film
NOWHERE = 1e-4  # as a `Load.distance_to`
MOST_KEPT = 64  # bubbles: in shear and coarsening, a larger foam is not stored with each transition


class Position(NamedTuple):
    """Where a sweep is."""

    volume: float | None  # of the bubble that varies
    strain: float
    time: float


Positions = Callable[[float], Position]
"""From the share of a path."""


class Traveller:
    """`foam` is the latest equilibrium, and `numbers` are the sweep's for its bubbles."""

    def __init__(
        self, foam: MovingFoam, numbers: Ints, step: int, waypoint: Waypoint, min_film: float
    ) -> None:
        self.foam, self.numbers, self.transitions = foam, numbers, list[Transition]()
        self.has_min_film, self.is_rough = min_film > 0, False
        self._step, self._waypoint, self._short = step, waypoint, ShortFilms(min_film)
        self._idle_ends = 0
        self.was_floppy = False  # whether a transition came while the foam could move at no cost

    def follow(self, path: Path, places: Positions) -> None:
        """To the end of a path, locating each transition."""
        share = 0.0
        while (reached := self.pursue(path, share)).end:
            share = self.cross(reached, path, places)
        self.foam = reached.last.foam

    def pursue(self, path: Path, share: float = 0.0) -> Reached:
        """How far the present branch goes. The traveller stays where it is."""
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
        if is_planar and end in ("vanished", "min_film", "contact") and not self.was_floppy:
            self.was_floppy = bool(before.neutral_modes())  # perhaps between two steps only
        # In space the solver may only have stumbled, and a change of shape alone cannot be told.
        if is_planar or self.foam.differs_from(before):
            back, fault = self.foam.followed(before.load)
            after = back if back and not fault else self.foam
            self._note(end, before, after, places(reached.share), self.numbers)
        return share

    def settle(self, load: Load, kept: Bools | None = None, rough: bool = False) -> None:
        """As `MovingFoam.settled`. Nothing is noted."""
        self.foam = self.foam.settled(load, kept, rough)
        self.is_rough = rough and load.problem.dimension == 3
        if kept is not None:
            self.numbers = self.numbers[kept]

    def leap(
        self, load: Load, places: Positions, kept: Bools | None = None, rough: bool = True
    ) -> None:
        """Straight to a load. All the swaps on the way are one transition, placed midway."""
        before, numbers = self.foam, self.numbers
        self.settle(load, kept, rough)
        start, middle, end = map(places, (0.0, 0.5, 1.0))
        within = max(abs(end.strain - start.strain), end.time - start.time) / 2
        if len(self.numbers) < len(numbers) or self.foam.differs_from(before):
            self._note("unlocated", before, self.foam, middle, numbers, within)

    def refine(self, place: Position) -> None:
        """A foam in space that has been taken roughly is solved in full, if it can be."""
        if self.is_rough:
            with suppress(NoEquilibrium):
                self.leap(self.foam.load, lambda _: place, rough=False)

    def note_emptied(
        self, foam: MovingFoam, numbers: Ints, places: dict[int, Position], within: float | None
    ) -> None:
        """`places` has each bubble of `foam` that has emptied, by its number.

        Unless they were leapt over, the first also takes the changes among those that are left.
        """
        old = _contacts(foam, numbers)
        is_gone = np.isin(old, list(places)).any(axis=1)
        gone, others = old[is_gone], (old[:0], old[:0])
        if within is None and len(self.numbers):
            others = old[~is_gone], _contacts(self.foam, self.numbers)
        for bubble, place in places.items():
            found = transition(self._step, self._waypoint, "emptied", others, (None, None), None)
            lost = np.vstack([gone[(gone == bubble).any(axis=1)], found.lost])
            found = replace(found, lost=lost, bubble=bubble, within=within)
            self.transitions.append(replace(found, **place._asdict()))
            others = old[:0], old[:0]

    def _note(
        self,
        cause: Cause,
        before: MovingFoam,
        after: MovingFoam,
        place: Position,
        numbers: Ints,
        within: float | None = None,
    ) -> None:
        """Record the transition between two foams.

        `numbers` are those of `before`. The contacts of bubbles that have gone are left out.
        """
        old, new = _contacts(before, numbers), _contacts(after, self.numbers)
        old = old[~np.isin(old, np.setdiff1d(numbers, self.numbers)).any(axis=1)]
        found = transition(self._step, self._waypoint, cause, (old, new), (None, None), None)
        if len(self.numbers) < len(numbers) and not (len(found.lost) or len(found.gained)):
            return
        found = replace(found, **place._asdict(), within=within)
        found = replace(found, stress_before=before.stress(), stress_after=after.stress())
        if cause != "unlocated":
            size = least_lost(before.films, before.film_sizes, numbers, found.lost)
            found = replace(found, film_size=0.0 if cause == "vanished" else size)
            if self._waypoint.varied or len(numbers) <= MOST_KEPT:
                found = replace(found, before=before.foam(), after=after.foam())
            if after.load.distance_to(before.load) == 0:
                high, low = before.totals(), after.totals()
                found = replace(
                    found,
                    drop=high.perimeter - low.perimeter,
                    cost_drop=high.cost - low.cost,
                    drop_error=high.error + low.error,
                )
        self.transitions.append(found)


def _contacts(foam: MovingFoam, numbers: Ints) -> Ints:
    return contacts_among(foam.films, foam.bubbles_at_wall(), numbers)
