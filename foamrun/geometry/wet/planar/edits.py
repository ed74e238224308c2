"""Changes to the contacts of a planar wet foam. None changes a bubble's shape by much.

- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a *pin*:
  a point that splits a long interface into two well-defined arcs (`contacts.py`).
- A *side* is one bubble's share of a contact, so a film has two. Going anticlockwise round the
  bubble, it runs from its *entry* to its *exit*.
- An *interface* is the circular arc between a bubble and the liquid, from one side's exit to the
  next side's entry. It has the number of the side before it.
- `contacts.values` is (contact, 5): the middle X and Y, the HEADING and the LENGTH of the chord,
  and the half angle BEND. On the wall, X and LENGTH are measured along the track.
- An `Outline` holds the measured ends, lengths and angles of the sides and interfaces, and the
  bubbles' areas (`energy.py`).
- `Arcs` describes the interfaces, and `Approaches` lists where they overlap one another or the
  wall, each with a negative gap (`nearness.py`).
- Points are complex numbers. A *heading* is a direction, in radians, and an arc's *half angle* is
  half the angle through which it turns left.
"""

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

WIDEST = 2.0  # in radians: an interface with a larger half angle is split by a pin
MERGED = 1.8  # in radians: a pin goes if the half angles of its two arcs add up to less
CRAMPED = 0.2  # a pin also goes if one arc's chord is less than this share of the other's
ROUNDS = 12  # the limit on rounds of changing pins, which an inside-out interface would never end


def with_new_contacts(
    contacts: Contacts, arcs: Arcs, films: Approaches, walls: Approaches, angle: float
) -> Contacts:
    """Return the contacts with a new film at overlaps of two interfaces (`films`), and a new
    contact at overlaps with the wall (`walls`).

    The wall's overlaps are taken first, and the deepest first of each kind. Each arc, and each pair
    of bubbles, gets at most one new contact. At the contact angle θ (`angle`, in radians), two
    bubbles of radius r that merely touch draw each other into a film 2 r sin θ long, so a new film
    starts at about that length if there is room.
    """
    taken = set[object]()
    # `others` is the other arc of an overlap, or its loop of the wall. A loop is given a negative
    # number here, to tell it from a bubble.
    walls = _unshared(walls, taken, walls.arcs, contacts.bubbles[walls.arcs], -1 - walls.others)
    films = _unshared(films, taken, films.others, *contacts.bubbles[[films.arcs, films.others]])
    curvatures = arcs.half_angles / arcs.half_lengths
    # This is 2 r sin θ, with 1 / r the mean of the two curvatures.
    drawn = 4 * math.sin(angle) / (curvatures[films.arcs] + curvatures[films.others])
    # Add the overlap's depth, -gap. `rooms`, the length of arc that is free, caps the result, but
    # never below that depth.
    lengths = np.minimum(drawn - films.gaps, np.maximum(films.rooms, -films.gaps))
    # A film heads a quarter turn left of the first arc's normal, so that arc's bubble is on its
    # left (sign 1). `-shifts` takes the film to the periodic image of the other bubble.
    # `film_values` makes straight films, and `with_sides` puts their sides into those arcs.
    numbers = len(contacts.kinds) + np.arange(len(lengths))
    contacts = contacts.with_contacts(
        FILM, film_values(films.places, np.angle(1j * films.normals), lengths)
    )
    contacts = contacts.with_sides(films.arcs, numbers, 1.0, 0 * films.shifts)
    contacts = contacts.with_sides(films.others, numbers, -1.0, -films.shifts)

    # A contact on the wall starts as long as its overlap is deep. Its `places` are along the track.
    values = np.zeros((len(walls.gaps), 5))
    values[:, X], values[:, LENGTH] = walls.places.real, -walls.gaps
    numbers = len(contacts.kinds) + np.arange(len(values))
    contacts = contacts.with_contacts(ON_WALL, values, walls.others)
    return contacts.with_sides(walls.arcs, numbers, 1.0, walls.shifts)


def parted(contacts: Contacts, outline: Outline, sides: Ints) -> Contacts:
    """Return the contacts with a pin in the place of each of `sides`, which keep their numbers.

    Each such side so leaves its neighbour or the wall. If one side of a film is among them, the
    other must be too, unless the caller then removes it.
    """
    headings = outline.headings[sides]
    # A pin goes at the middle of the side's chord, heading halfway through its turn, within ±π.
    turns = (headings[:, EXIT] - headings[:, ENTRY] + math.pi) % (2 * math.pi) - math.pi
    pins = film_values(outline.ends[sides].mean(axis=1), headings[:, ENTRY] + turns / 2)
    of_side, signs, shifts = contacts.of_side.copy(), contacts.signs.copy(), contacts.shifts.copy()
    of_side[sides], signs[sides], shifts[sides] = len(contacts.kinds) + np.arange(len(sides)), 1, 0
    contacts = contacts.with_contacts(PIN, pins)._replace(
        of_side=of_side, signs=signs, shifts=shifts
    )
    # This removes no side, but drops the contacts that are left with none.
    return contacts.without(np.zeros(len(signs), bool))


def repinned(
    contacts: Contacts, outline: Outline, measure: Callable[[Contacts], Outline]
) -> Contacts:
    """Remove the pins that are not needed, and add one in the middle of each arc that is too wide.

    `outline` is that of `contacts`, and `measure` makes the outline again after each change. If
    nothing changes, the result is the object `contacts` itself.
    """
    for _ in range(ROUNDS):
        if (is_spare := _spare_pins(contacts, outline)).any():
            contacts = contacts.without(is_spare)
        elif (wide := np.flatnonzero(outline.half_angles > WIDEST)).size:
            # The pin lies halfway along the arc, and heads along its chord.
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
    """Mark (side) the pins to remove, whose two arcs would make one good arc or are very unequal.
    No two neighbours are marked at once."""
    # `preceding` is the previous side round the bubble, whose arc ends at this side.
    preceding, after, spans = contacts.preceding, outline.half_angles, np.abs(outline.chords)
    before, sides = after[preceding], np.arange(len(after))
    is_cramped = np.minimum(spans, spans[preceding]) < CRAMPED * np.maximum(spans, spans[preceding])
    is_spare = (contacts.kinds[contacts.of_side] == PIN) & (is_cramped | (before + after < MERGED))
    # Of two marked neighbours, the one with the higher number loses its mark.
    for beside in preceding, contacts.following:
        is_spare &= ~is_spare[beside] | (sides < beside)
    return np.asarray(is_spare)


def _unshared(
    found: Approaches, taken: set[object], other_arcs: Ints, firsts: Ints, seconds: Ints
) -> Approaches:
    """Choose approaches greedily, deepest first, so that no arc or pair is used twice.

    Approach k uses the arcs `found.arcs[k]` and `other_arcs[k]`, and the pair of bubbles, or of a
    bubble and a loop of the wall, `firsts[k]` and `seconds[k]`. `taken` holds the arcs and pairs
    that are already used, and is updated in place.
    """
    chosen = []
    for k in np.argsort(found.gaps, kind="stable").tolist():
        own = found.arcs.item(k), other_arcs.item(k), frozenset((firsts.item(k), seconds.item(k)))
        if taken.isdisjoint(own):
            taken.update(own)
            chosen.append(k)
    return Approaches._make(column[np.array(chosen, np.int64)] for column in found)
