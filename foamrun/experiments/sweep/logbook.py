"""Noting what happens to a sharp foam: its transitions, and the single events in each.

- A *transition* is a jump from one smooth family of equilibria to another. An *event* is a single
  change of contacts within it, such as one swap (T1).
- *Contacts* and *pairs* are rows (pair, 2) of phases that touch, with the lower first. They use the
  sweep's own `numbers` for the bubbles, with 0 for the exterior and -1 for the wall.
- A *leap* takes a large foam through many swaps at once, without locating them. A record's `within`
  is then the most by which its strain or time may be off.
- A `MovingFoam` is an equilibrium in the solver's own form (`geometry/moving.py`).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foamrun.experiments.sweep.contacts import contacts_among, least_lost, pair_codes, transition
from foamrun.experiments.sweep.course import Waypoint
from foamrun.geometry.moving import MovingFoam
from foamrun.model.arrays import Floats, Ints
from foamrun.results.events import event_of, single_changes
from foamrun.results.sweep import Cause, Event, Transition

MOST_KEPT = 64  # bubbles: in shear and coarsening, a larger foam is not stored with each transition


class Position(NamedTuple):
    """How far a sweep has got, in each quantity that a leg can change."""

    volume: float | None  # of the bubble that varies
    strain: float
    time: float
    liquid_fraction: float | None = None  # in a leg that changes it
    distance: float | None = None  # in a leg that moves a wall

    def distance_to(self, other: "Position") -> float:
        """The largest change in strain, time, liquid fraction or distance. Volume is left out."""
        soaked = abs((other.liquid_fraction or 0.0) - (self.liquid_fraction or 0.0))
        moved = abs((other.distance or 0.0) - (self.distance or 0.0))
        return max(abs(other.strain - self.strain), abs(other.time - self.time), soaked, moved)


Positions = Callable[[float], Position]
"""Gives the position at each share of the way along a path or a leap, from 0 to 1."""


@dataclass(eq=False)
class Notes:
    """Some transitions and their events. An event's `transition` is an index into these."""

    transitions: list[Transition] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def followed_by(self, later: "Notes") -> "Notes":
        """These notes and then the `later` ones, whose events are renumbered to match."""
        events = _shifted(later.events, len(self.transitions))
        return Notes(self.transitions + later.transitions, self.events + events)

    def in_order(self, clock: Callable[[Transition | Event], float]) -> "Notes":
        """The same notes sorted by `clock`, with each event still tied to its transition."""
        order = sorted(range(len(self.transitions)), key=lambda k: clock(self.transitions[k]))
        ranks = {old: new for new, old in enumerate(order)}
        events = [replace(one, transition=ranks[one.transition]) for one in self.events]
        return Notes([self.transitions[k] for k in order], sorted(events, key=clock))

    def split(self, count: int) -> tuple["Notes", "Notes"]:
        """Split into the first `count` transitions, with their leading events, and the rest.

        Events keep their order, so an event in the second part may belong to a transition in the
        first. Its index is then negative.
        """
        later = (k for k, one in enumerate(self.events) if one.transition >= count)
        cut = next(later, len(self.events))
        rest = Notes(self.transitions[count:], _shifted(self.events[cut:], -count))
        return Notes(self.transitions[:count], self.events[:cut]), rest


@dataclass(frozen=True, eq=False)
class Sighting:
    """A foam at one moment, with the sweep's `numbers` (bubble,) for its bubbles."""

    foam: MovingFoam
    numbers: Ints

    @cached_property
    def contacts(self) -> Ints:
        return contacts_among(self.foam.films, self.foam.bubbles_at_wall(), self.numbers)

    def films_of(self, pairs: Ints) -> Ints:
        """The index of the smallest film between each pair of phases.

        A pair with no film, such as a bubble and the wall, gets its second phase's smallest film.
        """
        codes, order, smallest = self._index
        rows = codes.searchsorted(wanted := pair_codes(pairs)).clip(0, len(codes) - 1)
        return np.where(codes[rows] == wanted, order[rows], smallest[pairs[:, 1]])

    def places_of(self, pairs: Ints) -> list[Floats | None]:
        """The middle of each pair's film, as `films_of` chooses it. None if there are no films."""
        if not (len(self.foam.films) and len(pairs)):
            return [None] * len(pairs)
        return list(self.foam.film_places(self.films_of(pairs)))

    def widths_of(self, pairs: Ints) -> Floats:
        """The length of each pair's film, or the root of its area. Zero for a pair with no film."""
        if not len(self.foam.films):
            return np.zeros(len(pairs))
        films, power = self.films_of(pairs), 1 / (self.foam.load.problem.dimension - 1)
        return np.asarray(
            self.foam.film_sizes[films] ** power * (self._pairs[films] == pairs).all(1)
        )

    @cached_property
    def _pairs(self) -> Ints:
        """Each film's phases (film, 2) by the sweep's numbers, with the lower first."""
        return np.sort(np.append(0, self.numbers)[self.foam.films])

    @cached_property
    def _index(self) -> tuple[Ints, Ints, Ints]:
        """The films' codes in rising order, which film each is, and each phase's smallest film."""
        falling, codes = np.argsort(-self.foam.film_sizes, kind="stable"), pair_codes(self._pairs)
        order = falling[::-1][np.argsort(codes[falling[::-1]], kind="stable")]
        smallest = np.zeros(self.numbers.max() + 1, np.int64)
        smallest[self._pairs[falling].ravel()] = falling.repeat(2)
        return codes[order], order, smallest


class Logbook:
    """Gathers the `notes` of the step with this number, which ends at `waypoint`."""

    def __init__(self, step: int, waypoint: Waypoint) -> None:
        self.notes, self._step, self._waypoint = Notes(), step, waypoint

    def taken(self) -> Notes:
        """Hand over the notes so far, and begin new ones."""
        notes, self.notes = self.notes, Notes()
        return notes

    def located(self, cause: Cause, before: Sighting, after: Sighting, place: Position) -> None:
        """Note a transition at a known position, between two foams of the same bubbles.

        It has a drop in perimeter and cost only if both foams are at the same volumes and strain.
        """
        old, new = before.foam, after.foam
        found = self._transition(cause, before, after, place)
        size = least_lost(old.films, old.film_sizes, before.numbers, found.lost)
        found = replace(found, film_size=0.0 if cause == "vanished" else size)
        if self._waypoint.varied or len(before.numbers) <= MOST_KEPT:
            found = replace(found, before=old.foam(), after=new.foam())
        if new.load.distance_to(old.load) == 0:
            perimeter, cost, error = np.transpose([old.totals(), new.totals()]).tolist()
            found = replace(found, drop=perimeter[0] - perimeter[1], cost_drop=cost[0] - cost[1])
            found = replace(found, drop_error=sum(error))
        self._add(found, before, after)

    def leapt(
        self,
        before: Sighting,
        after: Sighting,
        places: Positions,
        trend: tuple[Sighting, float] | None,
    ) -> None:
        """Note all the swaps of a leap as one transition, placed midway through the leap.

        The event of a film that was shrinking is placed where its last two widths extrapolate to
        zero, if that is within the leap. Any other event is placed midway. `trend` is an earlier
        foam, and how far it lies before the leap's start.
        """
        start, span = places(0.0), places(0.0).distance_to(places(1.0))
        found = replace(self._transition("unlocated", before, after, places(0.5)), within=span / 2)
        if len(after.numbers) < len(before.numbers) and not (len(found.lost) or len(found.gained)):
            return
        shares = np.full(len(found.lost), 0.5)
        if trend and span and len(found.lost):
            now, then = before.widths_of(found.lost), trend[0].widths_of(found.lost)
            left, loss = now * trend[1], (then - now) * span
            np.divide(left, loss, shares, where=(left > 0) & (left < loss))

        def timed(event: Event, lost: int | None) -> Event:
            """The event at its estimated position. `lost` is its row of the lost pairs, if any."""
            place = places(0.5 if lost is None else float(shares[lost]))
            within = max(behind := start.distance_to(place), span - behind)
            return replace(event, **place._asdict(), within=within)

        self._add(found, before, after, timed)

    def emptied(
        self,
        before: Sighting,
        after: Sighting | None,
        places: dict[int, Position],
        within: float | None,
    ) -> None:
        """Note a transition for each bubble that has lost all its gas.

        `places` gives the position at which each one emptied, by its number. Given the foam
        `after`, the first transition also takes the changes of contact among the bubbles that are
        left.
        """
        is_gone = np.isin(before.contacts, list(places)).any(axis=1)
        gone, none = before.contacts[is_gone], before.contacts[:0]
        spots = before.places_of(np.column_stack([np.full(len(places), -1), list(places)]))
        in_turn = sorted(places, key=lambda bubble: places[bubble].time)
        for (bubble, place), spot in zip(places.items(), spots, strict=True):
            others = (before.contacts[~is_gone], after.contacts) if after else (none, none)
            found = transition(self._step, self._waypoint, "emptied", others, (None, None), None)
            found = replace(found, bubble=bubble, within=within, **place._asdict())
            own = gone[(gone == bubble).any(axis=1)]
            # Two neighbours that both empty lose their contact once, when the first of them goes.
            own = own[~np.isin(own, in_turn[: in_turn.index(bubble)]).any(axis=1)]
            self.notes.events.append(event_of(len(self.notes.transitions), found, own, none, spot))
            if after:
                self._add_events(found, before, after)
            self.notes.transitions.append(replace(found, lost=np.vstack([own, found.lost])))
            after = None

    def ruptured(self, before: Sighting, after: Sighting, pair: Ints, place: Position) -> None:
        """Note the transition in which the film between a `pair` of phases bursts.

        Its first event is the merging, in which the higher number loses all its contacts and the
        lower number takes them over. Any other events are swaps that the rupture sets off.
        """
        contacts, (low, high) = (before.contacts, after.contacts), pair.tolist()
        old, new = before.foam.totals(), after.foam.totals()
        found = replace(
            transition(self._step, self._waypoint, "rupture", contacts, (None, None), None),
            **place._asdict(),
            bubble=high,
            film_size=least_lost(
                before.foam.films, before.foam.film_sizes, before.numbers, pair[None]
            ),
            drop=old.perimeter - new.perimeter,
            cost_drop=old.cost - new.cost,
            drop_error=old.error + new.error,
            stress_before=before.foam.stress(),
            stress_after=after.foam.stress(),
        )
        if len(before.numbers) <= MOST_KEPT:
            found = replace(found, before=before.foam.foam(), after=after.foam.foam())
        is_own = (found.lost == high).any(axis=1)
        is_taken = (found.gained == low).any(axis=1)
        is_taken &= np.isin(found.gained.sum(axis=1) - low, found.lost[is_own].sum(axis=1) - high)
        changes = found.lost[is_own], found.gained[is_taken]
        (spot,) = before.places_of(pair[None])
        self.notes.events.append(event_of(len(self.notes.transitions), found, *changes, spot))
        swaps = replace(found, lost=found.lost[~is_own], gained=found.gained[~is_taken])
        self._add_events(swaps, before, after)
        self.notes.transitions.append(found)

    def _transition(
        self, cause: Cause, before: Sighting, after: Sighting, place: Position
    ) -> Transition:
        """The record of a transition, with its stresses and contacts but not its foams.

        The contacts of bubbles that have gone are left out.
        """
        old = before.contacts
        if len(after.numbers) < len(before.numbers):
            old = old[~np.isin(old, np.setdiff1d(before.numbers, after.numbers)).any(axis=1)]
        contacts = old, after.contacts
        found = transition(self._step, self._waypoint, cause, contacts, (None, None), None)
        found = replace(found, stress_before=before.foam.stress(), stress_after=after.foam.stress())
        return replace(found, **place._asdict())

    def _add(
        self,
        found: Transition,
        before: Sighting,
        after: Sighting,
        timed: Callable[[Event, int | None], Event] = lambda event, _: event,
    ) -> None:
        """Note the transition `found` and its events. `timed` is as for `_add_events`."""
        self._add_events(found, before, after, timed)
        self.notes.transitions.append(found)

    def _add_events(
        self,
        found: Transition,
        before: Sighting,
        after: Sighting,
        timed: Callable[[Event, int | None], Event] = lambda event, _: event,
    ) -> None:
        """Note the events of `found`, which is to be the next transition in the notes.

        Each is placed at the film that goes, or else at the film that comes. `timed` may adjust an
        event's strain or time, given its row of `found.lost`.
        """
        if not (len(found.lost) or len(found.gained)):
            return
        going, coming = before.places_of(found.lost), after.places_of(found.gained)
        for lost, gained in single_changes(found.lost, found.gained, before.contacts):
            pairs = _row(found.lost, lost), _row(found.gained, gained)
            place = coming[gained or 0] if lost is None else going[lost]
            event = event_of(len(self.notes.transitions), found, *pairs, place)
            self.notes.events.append(timed(event, lost))


def _row(pairs: Ints, row: int | None) -> Ints:
    """One row of `pairs` as an array (1, 2), or an empty array (0, 2) if `row` is None."""
    return pairs[:0] if row is None else pairs[row : row + 1]


def _shifted(events: list[Event], shift: int) -> list[Event]:
    """The events, with `shift` added to the index of each one's transition."""
    return [replace(one, transition=one.transition + shift) for one in events] if shift else events
