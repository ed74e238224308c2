"""The contacts of a planar wet foam, and the order in which each bubble meets its own.

        ╲     liquid     ╱
         ╲              ╱  interface
  entry   ●────────────●   exit          The bubble above goes round anticlockwise. It enters a
         ╱     film     ╲                contact, leaves it, and follows an interface to the next.

A bubble's share of a contact is a *side*. An interface is the arc from one side's exit to the next
side's entry that turns as far as their headings ask, so it has no unknowns of its own. An arc that
is nearly a whole circle would be ill defined. It is held by a *pin*: a contact of no length with
the liquid.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints, Points

FILM, ON_WALL, PIN = range(3)
"""The kinds of contact."""
X, Y, HEADING, LENGTH, BEND = range(5)
"""The unknowns of a film: the middle, direction and length of its chord, and half the angle that it
turns through. A contact on the wall has only the middle, as X, and the LENGTH of its part of the
track. A pin has the first three."""
IS_UNKNOWN = np.array([[1, 1, 1, 1, 1], [1, 0, 0, 1, 0], [1, 1, 1, 0, 0]], bool)  # (kind, 5)


class Contacts(NamedTuple):
    kinds: Ints  # (contact)
    values: Floats  # (contact, 5)
    loops: Ints  # (contact): on the wall, the loop of the track
    of_side: Ints  # (side): its contact
    bubbles: Ints  # (side): its bubble, from 0
    signs: Floats  # (side): 1 if the bubble is on the left of the contact, and otherwise -1
    shifts: Points  # (side): the translation that takes the contact to the bubble's own image
    following: Ints  # (side): the next side round the bubble

    @property
    def preceding(self) -> Ints:
        preceding = np.empty_like(self.following)
        preceding[self.following] = np.arange(len(preceding))
        return preceding

    @property
    def twins(self) -> Ints:
        """(side): the other side of its film, or itself."""
        sides = np.arange(len(self.of_side))
        sums = np.bincount(self.of_side, sides).astype(np.int64)[self.of_side]
        return np.where(self.kinds[self.of_side] == FILM, sums - sides, sides)

    def moorings(self) -> Ints:
        """(side, 2): the sides at the two ends of the interface that it lies on or begins, which
        are no pins unless the bubble has nothing else."""
        is_pin, sides = self.kinds[self.of_side] == PIN, np.arange(len(self.of_side))
        is_pin &= (np.bincount(self.bubbles, ~is_pin) > 0)[self.bubbles]
        ends = [sides, self.following.copy()]
        for end, onward in zip(ends, (self.preceding, self.following), strict=True):
            while (goes_on := is_pin[end]).any():
                end[goes_on] = onward[end[goes_on]]
        return np.column_stack(ends)

    def with_contacts(self, kind: int, values: Floats, loops: Ints | int = 0) -> "Contacts":
        """With more, which are numbered after the rest and have no sides yet."""
        return self._replace(
            kinds=np.append(self.kinds, np.full(len(values), kind)),
            values=np.vstack([self.values, values]),
            loops=np.append(self.loops, np.broadcast_to(loops, len(values))),
        )

    def with_sides(self, after: Ints, contacts: Ints, sign: float, shifts: Points) -> "Contacts":
        """With a new side in the interface that follows each of these sides, which all differ."""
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
        """With round bubbles that touch nothing, each of which has two pins."""
        spokes, pins = np.outer(radii, [1, -1]).ravel(), np.arange(2 * len(bubbles))
        values = film_values(
            centres.repeat(2) + spokes, np.tile([np.pi / 2, -np.pi / 2], len(bubbles))
        )
        return self.with_contacts(PIN, values)._replace(
            of_side=np.append(self.of_side, len(self.kinds) + pins),
            bubbles=np.append(self.bubbles, bubbles.repeat(2)),
            signs=np.append(self.signs, np.ones(len(pins))),
            shifts=np.append(self.shifts, np.zeros(len(pins))),
            following=np.append(self.following, len(self.following) + (pins ^ 1)),
        )

    def without(self, is_gone: Bools) -> "Contacts":
        """Without some sides, and without the contacts that are then left with none."""
        following, kept = self.following.copy(), ~is_gone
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
    """Of straight films, or of pins."""
    values = np.zeros((len(middles), 5))
    values[:, X], values[:, Y], values[:, HEADING] = middles.real, middles.imag, headings
    values[:, LENGTH] = lengths
    return values
