"""Who touches whom, by the sweep's numbers: what a transition changes."""

from collections import Counter

import numpy as np

from foamrun.experiments.sweep.course import Move
from foamrun.geometry.foam import WALL, Foam, Topology
from foamrun.model.arrays import Ints
from foamrun.results.sweep import Cause, Transition


def contacts_of(topology: Topology, numbers: Ints) -> Ints:
    """A row for each film, and one for each bubble that shares a junction with the wall."""
    meetings = topology.junctions if topology.borders is None else topology.borders
    walled = np.unique(meetings[(meetings == WALL).any(axis=1)]).tolist()
    pairs = _renumbered(topology.films, numbers).tolist()
    pairs += [[WALL, numbers[phase - 1]] for phase in walled if phase > 0]
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def same_contacts(first: Topology, second: Topology) -> bool:
    numbers = np.arange(1, len(first.sides) + 1)
    return np.array_equal(contacts_of(first, numbers), contacts_of(second, numbers))


def transition(
    step: int,
    move: Move,
    cause: Cause,
    contacts: tuple[Ints, Ints],
    foams: tuple[Foam | None, Foam | None],
    volume: float,
    too_small: bool = False,
) -> Transition:
    """From the contacts and the foams before and after. The drop needs them at equal volumes."""
    (old, new), (before, after) = contacts, foams
    lost, film_size, drop, cost_drop, error = _less(old, new), None, None, None, None
    if before:
        films = _renumbered(before.topology.films, move.numbers)
        sizes = before.film_sizes[(films[:, None] == lost).all(axis=2).any(axis=1)]
        film_size = 0.0 if cause == "vanished" else min(sizes.tolist(), default=None)
    if before and after and np.array_equal(before.volumes, after.volumes):
        drop, cost_drop = before.perimeter - after.perimeter, before.cost - after.cost
        error = before.error + after.error
    return Transition(
        step=step,
        leg=move.leg,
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
    )


def _renumbered(films: Ints, numbers: Ints) -> Ints:
    return np.sort(np.append(0, numbers)[films])


def _less(pairs: Ints, others: Ints) -> Ints:
    left = Counter(map(tuple, pairs.tolist())) - Counter(map(tuple, others.tolist()))
    return np.array(list(left.elements()), np.int64).reshape(-1, 2)
