"""The best patterns that a scout knows, each with its best placing, in flat arrays."""

from typing import NamedTuple

import numpy as np

from foamrun.experiments.search.moves.sketches import sketch
from foamrun.geometry.planar.froth.links import Links
from foamrun.model.arrays import Array, Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined, u

ORIGIN, TRIAL, SPARE = -1, -2, -3  # rows beyond the members', to work in
TRIES = 2  # at a pattern that has not been reached
SLIGHT = 5e-3  # in widths: a placing that gains no more is not explored again
SORTS = 1024  # of film
SKETCHES_PER_MEMBER = 4096  # room in the table of tries, where few then share a place


class Pool(NamedTuple):
    """A row of the first four is part of a `Links`. An empty row has an infinite perimeter."""

    points: Points  # (row, node)
    tables: Ints  # (row, 3, half-edge): origins, phases and next_around
    values: Floats  # (row, 2, phase): pressures and volumes
    firsts: Ints  # (row, phase)
    offsets: Ints  # all zero,
    periods: Points  # and so are these
    perimeters: Floats  # member
    sketches: Array  # member
    explored: Bools  # member
    tries: Array  # by the remainder of a sketch
    record: Ints  # (sort of film, 2): its swaps that were made, and those that were admitted


def empty_pool(bubbles: int, members: int) -> Pool:
    rows, nodes = members + 3, 2 * (bubbles - 1)
    return Pool(
        np.zeros((rows, nodes), np.complex128),
        np.zeros((rows, 3, 3 * nodes), np.int64),
        np.zeros((rows, 2, bubbles + 1)),
        np.zeros((rows, bubbles + 1), np.int64),
        np.zeros((3 * nodes, 2), np.int64),
        np.zeros(2, np.complex128),
        np.full(members, np.inf),
        np.zeros(members, np.uint64),
        np.ones(members, bool),
        np.zeros(SKETCHES_PER_MEMBER * members + 1, np.uint8),
        np.zeros((SORTS, 2), np.int64),
    )


@compiled
def member(pool: Pool, row: int) -> Links:
    """A view, through which the row can be changed."""
    origins, phases, next_around = pool.tables[row, 0], pool.tables[row, 1], pool.tables[row, 2]
    pressures, volumes, firsts = pool.values[row, 0], pool.values[row, 1], pool.firsts[row]
    points, offsets, periods = pool.points[row], pool.offsets, pool.periods
    return Links(points, origins, phases, next_around, offsets, periods, pressures, volumes, firsts)


@compiled
def is_worth_trying(pool: Pool, links: Links) -> bool:
    """Counts the try."""
    place = _sketch_of(links) % u(len(pool.tries))
    pool.tries[place] = min(pool.tries[place] + 1, TRIES + 1)
    return bool(pool.tries[place] <= TRIES)


@compiled
def admit(pool: Pool, links: Links, perimeter: float) -> bool:
    """Keep a cluster if it is the best of its pattern, or else better than the worst member."""
    own, row = _sketch_of(links), 0
    for k in range(len(pool.sketches)):
        if pool.sketches[k] == own:
            row = k
            break
        if pool.perimeters[k] > pool.perimeters[row]:
            row = k
    gain = pool.perimeters[row] - perimeter
    if not gain > 0:
        return False
    pool.explored[row] &= pool.sketches[row] == own and gain < SLIGHT
    pool.perimeters[row], pool.sketches[row] = perimeter, own
    pool.tries[own % u(len(pool.tries))] = TRIES
    copy(links, member(pool, row))
    return True


@inlined
def copy(source: Links, target: Links) -> None:
    for node in range(len(source.points)):
        target.points[node] = source.points[node]
    for half in range(len(source.origins)):
        target.origins[half], target.phases[half] = source.origins[half], source.phases[half]
        target.next_around[half] = source.next_around[half]
    for phase in range(len(source.volumes)):
        target.pressures[phase] = source.pressures[phase]
        target.volumes[phase], target.firsts[phase] = source.volumes[phase], source.firsts[phase]


@compiled
def _sketch_of(links: Links) -> np.uint64:
    return sketch(links.origins, links.phases, np.zeros(len(links.volumes) - 1, np.int64))
