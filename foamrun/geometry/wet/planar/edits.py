"""Changes to the contacts of a planar wet foam. None changes a bubble's shape by much."""

import math
from collections.abc import Callable

import numpy as np

from foamrun.geometry.wet.planar.contacts import (
    FILM,
    LENGTH,
    ON_WALL,
    PIN,
    Contacts,
    X,
    film_values,
)
from foamrun.geometry.wet.planar.energy import ENTRY, EXIT, Outline
from foamrun.geometry.wet.planar.nearness import Approaches, Arcs
from foamrun.model.arrays import Bools, Ints

WIDEST = 2.0  # the half angle of an interface that is given a pin
MERGED = 1.8  # a pin goes if its two arcs together have a smaller half angle
CRAMPED = 0.2  # or if the chord of one is a smaller share of the other's
ROUNDS = 12  # of changing pins, which an interface that is inside out would never finish


def with_new_contacts(
    contacts: Contacts, arcs: Arcs, films: Approaches, walls: Approaches, angle: float
) -> Contacts:
    """Make these overlaps into contacts: the deepest first, and one to an arc or to a pair.

    At a contact angle θ, two bubbles that merely touch draw each other into a film 2 r sin θ long.
    """
    taken = set[object]()
    walls = _unshared(walls, taken, walls.arcs, contacts.bubbles[walls.arcs], -1 - walls.others)
    films = _unshared(films, taken, films.others, *contacts.bubbles[[films.arcs, films.others]])
    curvatures = arcs.half_angles / arcs.half_lengths
    drawn = 4 * math.sin(angle) / (curvatures[films.arcs] + curvatures[films.others])
    lengths = np.minimum(drawn - films.gaps, np.maximum(films.rooms, -films.gaps))
    numbers = len(contacts.kinds) + np.arange(len(lengths))
    contacts = contacts.with_contacts(
        FILM, film_values(films.places, np.angle(1j * films.normals), lengths)
    )
    contacts = contacts.with_sides(films.arcs, numbers, 1.0, 0 * films.shifts)
    contacts = contacts.with_sides(films.others, numbers, -1.0, -films.shifts)

    values = np.zeros((len(walls.gaps), 5))
    values[:, X], values[:, LENGTH] = walls.places.real, -walls.gaps
    numbers = len(contacts.kinds) + np.arange(len(values))
    contacts = contacts.with_contacts(ON_WALL, values, walls.others)
    return contacts.with_sides(walls.arcs, numbers, 1.0, walls.shifts)


def parted(contacts: Contacts, outline: Outline, sides: Ints) -> Contacts:
    """With a pin in the place of each of these sides. Both sides of a film must be among them."""
    headings = outline.headings[sides]
    turns = (headings[:, EXIT] - headings[:, ENTRY] + math.pi) % (2 * math.pi) - math.pi
    pins = film_values(outline.ends[sides].mean(axis=1), headings[:, ENTRY] + turns / 2)
    of_side, signs, shifts = contacts.of_side.copy(), contacts.signs.copy(), contacts.shifts.copy()
    of_side[sides], signs[sides], shifts[sides] = len(contacts.kinds) + np.arange(len(sides)), 1, 0
    contacts = contacts.with_contacts(PIN, pins)._replace(
        of_side=of_side, signs=signs, shifts=shifts
    )
    return contacts.without(np.zeros(len(signs), bool))


def repinned(
    contacts: Contacts, outline: Outline, measure: Callable[[Contacts], Outline]
) -> Contacts:
    """With just the pins that its interfaces need. It is the same object if none has changed."""
    for _ in range(ROUNDS):
        if (is_spare := _spare_pins(contacts, outline)).any():
            contacts = contacts.without(is_spare)
        elif (wide := np.flatnonzero(outline.half_angles > WIDEST)).size:
            pins = film_values(Arcs.of(outline).middles[wide], np.angle(outline.chords[wide]))
            numbers, shifts = (
                len(contacts.kinds) + np.arange(len(wide)),
                np.zeros(len(wide), complex),
            )
            contacts = contacts.with_contacts(PIN, pins).with_sides(wide, numbers, 1.0, shifts)
        else:
            break
        outline = measure(contacts)
    return contacts


def _spare_pins(contacts: Contacts, outline: Outline) -> Bools:
    """Some of the pins that could go, of which no two are neighbours."""
    preceding, after, spans = contacts.preceding, outline.half_angles, np.abs(outline.chords)
    before, sides = after[preceding], np.arange(len(after))
    is_cramped = np.minimum(spans, spans[preceding]) < CRAMPED * np.maximum(spans, spans[preceding])
    is_spare = (contacts.kinds[contacts.of_side] == PIN) & (is_cramped | (before + after < MERGED))
    for beside in preceding, contacts.following:
        is_spare &= ~is_spare[beside] | (sides < beside)
    return np.asarray(is_spare)


def _unshared(
    found: Approaches, taken: set[object], other_arcs: Ints, firsts: Ints, seconds: Ints
) -> Approaches:
    """Those whose arcs, and whose pair of `firsts` and `seconds`, are not yet `taken`."""
    chosen = []
    for k in np.argsort(found.gaps, kind="stable").tolist():
        own = found.arcs.item(k), other_arcs.item(k), frozenset((firsts.item(k), seconds.item(k)))
        if taken.isdisjoint(own):
            taken.update(own)
            chosen.append(k)
    return Approaches._make(column[np.array(chosen, np.int64)] for column in found)
