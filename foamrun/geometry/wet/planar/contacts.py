"""The contacts of a planar wet foam, and the order in which each bubble meets its own.

        ╲     liquid     ╱
         ╲              ╱  interface
  entry   ●────────────●   exit          The bubble above goes round anticlockwise. It enters a
         ╱     film     ╲                contact, leaves it, and follows an interface to the next.

- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a pin.
- A *side* is one bubble's share of a contact. A film has two, and any other contact has one.
- An *interface* is the circular arc between a bubble and the liquid, from one side's exit to the
  next side's entry. The headings at those ends fix it, so it has no unknowns of its own.
- A *pin* is a contact of no length, which touches only liquid. It splits an interface that would be
  nearly a whole circle, and so ill defined.
- The *track* is the wall as closed *loops* of straight or circular pieces. A *place* on it is one
  number, which also runs on while the heading turns round an inner corner (`track.py`).
- In a periodic cell, a bubble's *own image* is the copy in which its boundary is in one piece.
- Points are complex numbers. A *heading* is a direction, in radians, and an arc's *half angle* is
  half the angle through which it turns left.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints, Points

FILM, ON_WALL, PIN = range(3)
"""The kinds of contact."""
X, Y, HEADING, LENGTH, BEND = range(5)
"""A film's unknowns: its chord's middle, direction and length, and half the angle that it turns.

A contact on the wall has only the middle, as X, and the LENGTH of its part of the track. A pin has
the first three.
"""
IS_UNKNOWN = np.array([[1, 1, 1, 1, 1], [1, 0, 0, 1, 0], [1, 1, 1, 0, 0]], bool)  # (kind, 5)


class Contacts(NamedTuple):
    """The topology and the unknowns of a planar wet foam. The methods return changed copies."""

    kinds: Ints  # (contact): FILM, ON_WALL or PIN
    values: Floats  # (contact, 5): X, Y, HEADING, LENGTH and BEND
    loops: Ints  # (contact): on the wall, the loop of the track
    of_side: Ints  # (side): its contact
    bubbles: Ints  # (side): its bubble, from 0
    signs: Floats  # (side): 1 if the bubble is on the left of the contact, and otherwise -1
    shifts: Points  # (side): the translation that takes the contact to the bubble's own image
    following: Ints  # (side): the next side round the bubble

    @property
    def preceding(self) -> Ints:
        """The previous side round the bubble, for each side."""
        preceding = np.empty_like(self.following)
        preceding[self.following] = np.arange(len(preceding))
        return preceding

    @property
    def twins(self) -> Ints:
        """For each side, the other side of its film, or the side itself if it is not on a film."""
        sides = np.arange(len(self.of_side))
        # The sum of the numbers of a film's two sides, less one of them, is the other.
        sums = np.bincount(self.of_side, sides).astype(np.int64)[self.of_side]
        return np.where(self.kinds[self.of_side] == FILM, sums - sides, sides)

    def interface_ends(self) -> Ints:
        """Return (side, 2) the sides at which the interface after each side begins and ends,
        looking past any pins. Pins count only on a bubble that has no other contact."""
        is_pin, sides = self.kinds[self.of_side] == PIN, np.arange(len(self.of_side))
        is_pin &= (np.bincount(self.bubbles, ~is_pin) > 0)[self.bubbles]
        ends = [sides, self.following.copy()]
        # Walk the beginnings backwards, and the ends forwards, for as long as they are on pins.
        for end, onward in zip(ends, (self.preceding, self.following), strict=True):
            while (goes_on := is_pin[end]).any():
                end[goes_on] = onward[end[goes_on]]
        return np.column_stack(ends)

    def with_contacts(self, kind: int, values: Floats, loops: Ints | int = 0) -> "Contacts":
        """Append contacts of one kind, with `values` (contact, 5). They have no sides yet.

        `loops` matters only for contacts on the wall.
        """
        return self._replace(
            kinds=np.append(self.kinds, np.full(len(values), kind)),
            values=np.vstack([self.values, values]),
            loops=np.append(self.loops, np.broadcast_to(loops, len(values))),
        )

    def with_sides(self, after: Ints, contacts: Ints, sign: float, shifts: Points) -> "Contacts":
        """Append sides, and link each into its bubble just after the matching side of `after`.

        The sides in `after` must all differ. `contacts`, `sign` and `shifts` are the new sides'
        entries of `of_side`, `signs` and `shifts`.
        """
        following = np.append(self.following, self.following[after])
        following[after] = len(self.following) + np.arange(len(after))
        return self._replace(
            of_side=np.append(self.of_side, contacts),
            bubbles=np.append(self.bubbles, self.bubbles[after]),
            signs=np.append(self.signs, np.full(len(after), sign)),
            shifts=np.append(self.shifts, shifts),
            following=following,
        )

    def with_circles(self, bubbles: Ints, centres: Points, radii: Floats) -> "Contacts":
        """Add round bubbles that touch nothing. Each is two semicircles between two pins.

        `bubbles` has their numbers, from 0. They must have no sides yet.
        """
        # Pins 2k and 2k + 1 are at the right and the left of circle k, heading up and down. Each
        # follows the other, which is `pins ^ 1`.
        radials, pins = np.outer(radii, [1, -1]).ravel(), np.arange(2 * len(bubbles))
        values = film_values(
            centres.repeat(2) + radials, np.tile([np.pi / 2, -np.pi / 2], len(bubbles))
        )
        return self.with_contacts(PIN, values)._replace(
            of_side=np.append(self.of_side, len(self.kinds) + pins),
            bubbles=np.append(self.bubbles, bubbles.repeat(2)),
            signs=np.append(self.signs, np.ones(len(pins))),
            shifts=np.append(self.shifts, np.zeros(len(pins))),
            following=np.append(self.following, len(self.following) + (pins ^ 1)),
        )

    def without(self, is_gone: Bools) -> "Contacts":
        """Remove the sides marked in `is_gone` (side), and any contacts that are left with no side.
        The remaining sides and contacts are renumbered in order."""
        following, kept = self.following.copy(), ~is_gone
        # Link each side that stays to the next one that stays.
        while (skips := kept & is_gone[following]).any():
            following[skips] = self.following[following[skips]]
        used, of_side = np.unique(self.of_side[kept], return_inverse=True)
        return Contacts(
            self.kinds[used],
            self.values[used],
            self.loops[used],
            of_side,
            self.bubbles[kept],
            self.signs[kept],
            self.shifts[kept],
            (np.cumsum(kept) - 1)[following[kept]],
        )


def film_values(middles: Points, headings: Floats, lengths: Floats | float = 0.0) -> Floats:
    """Return `Contacts.values` (contact, 5) for straight films, or with no length for pins."""
    values = np.zeros((len(middles), 5))
    values[:, X], values[:, Y], values[:, HEADING] = middles.real, middles.imag, headings
    values[:, LENGTH] = lengths
    return values
