"""A transition taken apart into single changes of contacts."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.results.sweep import Event, Transition


class Change(NamedTuple):
    """Rows of a transition's `lost` and `gained`. A neighbour swap has one of each."""

    lost: int | None
    gained: int | None


def single_changes(lost: Ints, gained: Ints, contacts: Ints) -> list[Change]:
    """A pair that parts and a pair that meets are one swap if each of the one touches both of the
    other. `contacts` are the pairs that touched before. The rest are changes of their own, as is a
    triangular film that opens or closes in space."""
    touching = defaultdict[int, set[int]](set)
    near = contacts[np.isin(contacts, lost).any(axis=1)]
    for first, second in np.vstack([near, gained]).tolist():
        touching[first].add(second)
        touching[second].add(first)
    waiting = defaultdict[int, list[int]](list)  # rows of `gained`, by their higher phase
    for row, phase in enumerate(gained[:, 1].tolist()):
        waiting[phase].append(row)
    changes, pairs = [], gained.tolist()
    for row, (first, second) in enumerate(lost.tolist()):
        ends = touching[first] & touching[second]
        partners = [k for end in sorted(ends) for k in waiting[end] if pairs[k][0] in ends]
        changes.append(Change(row, partners[0] if partners else None))
        if partners:
            waiting[pairs[partners[0]][1]].remove(partners[0])
    left = sorted(row for rows in waiting.values() for row in rows)
    return changes + [Change(None, row) for row in left]


def event_of(
    number: int, transition: Transition, lost: Ints, gained: Ints, place: Floats | None
) -> Event:
    """At the volume, strain and time of transition `number`."""
    coordinates: list[float | None] = [] if place is None else place.tolist()
    x, y, z = [*coordinates, None, None, None][:3]
    when = transition.volume, transition.strain, transition.time, transition.within
    return Event(
        number, *when, x, y, z, lost, gained, transition.liquid_fraction, transition.distance
    )


def whole_events(transitions: list[Transition]) -> list[Event]:
    """One for each transition that changes a contact, where no more is known of it."""
    return [
        event_of(number, each, each.lost, each.gained, None)
        for number, each in enumerate(transitions)
        if len(each.lost) or len(each.gained)
    ]
