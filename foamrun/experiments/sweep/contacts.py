"""Which phases touch, and how a transition of a sweep changes that.

- Phase 0 is the exterior, and `WALL` (-1) is the wall. A foam counts its bubbles from 1.
- `numbers` (bubble,) are the sweep's own numbers for those bubbles. They stay the same when other
  bubbles come or go.
- *Contacts* are sorted rows (contact, 2) of two phases, by the sweep's numbers, with the lower
  first. A pair is listed once for each film between its phases.
- A *transition* is a jump from one smooth family of equilibria to another.
"""

import numpy as np

from foamrun.experiments.sweep.course import Waypoint
from foamrun.geometry.foam import WALL, Foam, Topology
from foamrun.model.arrays import Floats, Ints
from foamrun.results.sweep import Cause, Transition


def contacts_of(topology: Topology, numbers: Ints) -> Ints:
    """The contacts: a row for each film, and a row for each bubble that meets the wall."""
    meetings = topology.junctions if topology.borders is None else topology.borders
    walled = np.unique(meetings[(meetings == WALL).any(axis=1)])
    return contacts_among(topology.films, walled[walled > 0], numbers)


def contacts_among(films: Ints, at_wall: Ints, numbers: Ints) -> Ints:
    """As `contacts_of`, from the films' phases (film, 2) and the bubbles that meet the wall."""
    walled = np.column_stack([np.full(len(at_wall), WALL), numbers[at_wall - 1]])
    return _pairs(np.sort(pair_codes(np.vstack([_renumbered(films, numbers), walled]))))


def least_lost(films: Ints, sizes: Floats, numbers: Ints, lost: Ints) -> float | None:
    """The size of the smallest film between any of the `lost` pairs, or None if there is none.

    `films` (film, 2) has the foam's own phases, and `sizes` each film's length or area.
    """
    chosen = np.isin(pair_codes(_renumbered(films, numbers)), pair_codes(lost))
    return min(sizes[chosen].tolist(), default=None)


def same_contacts(first: Topology, second: Topology) -> bool:
    """Whether the same pairs of phases touch, through as many films, in both topologies."""
    numbers = np.arange(1, len(first.sides) + 1)
    return np.array_equal(contacts_of(first, numbers), contacts_of(second, numbers))


def transition(
    step: int,
    waypoint: Waypoint,
    cause: Cause,
    contacts: tuple[Ints, Ints],
    foams: tuple[Foam | None, Foam | None],
    volume: float | None,
    too_small: bool = False,
) -> Transition:
    """Describe a transition, from the contacts and the foams before and after it.

    `step` and `waypoint` are those of the step in which it comes, and `volume` is that of the
    bubble that varies. It has a `drop` of perimeter only if both foams are known, and at equal
    volumes.
    """
    (old, new), (before, after) = contacts, foams
    lost, film_size, drop, cost_drop, error = _less(old, new), None, None, None, None
    if before:
        least = least_lost(before.topology.films, before.film_sizes, waypoint.numbers, lost)
        film_size = 0.0 if cause == "vanished" else least
    if before and after and np.array_equal(before.volumes, after.volumes):
        drop, cost_drop = before.perimeter - after.perimeter, before.cost - after.cost
        error = before.error + after.error
    return Transition(
        step=step,
        leg=waypoint.leg,
        volume=volume,
        cause=cause,
        gained=_less(new, old),
        lost=lost,
        film_size=film_size,
        drop=drop,
        cost_drop=cost_drop,
        drop_error=error,
        too_small=too_small,
        before=before,
        after=after,
        strain=waypoint.strain,
        time=waypoint.time,
    )


def _renumbered(films: Ints, numbers: Ints) -> Ints:
    """The films' phases (film, 2) by the sweep's numbers, with the lower first in each row."""
    return np.sort(np.append(0, numbers)[films])


def _less(pairs: Ints, others: Ints) -> Ints:
    """The `pairs` that remain once each row of `others` cancels one equal row. Both are sorted."""
    codes, taken = pair_codes(pairs), pair_codes(others)
    repeats = np.arange(len(codes)) - codes.searchsorted(codes)
    return np.asarray(
        pairs[repeats >= taken.searchsorted(codes, "right") - taken.searchsorted(codes)]
    )


def pair_codes(pairs: Ints) -> Ints:
    """Pack each pair of phases (pair, 2) into one integer. The integers sort as the pairs do."""
    return np.asarray((pairs.astype(np.int64) - WALL) @ [1 << 32, 1])


def _pairs(codes: Ints) -> Ints:
    """The pairs (pair, 2) that `pair_codes` packed into these integers."""
    return np.asarray(np.column_stack(np.divmod(codes, 1 << 32)) + WALL)
