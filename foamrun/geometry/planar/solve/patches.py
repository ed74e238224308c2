"""Patches of a large foam, each cut out with its rim held, and stitched in again once settled.

A patch is a network of its own. Its bubbles are numbered from 1, and all else is WALL, though it
has no `wall`. Patches share no bubble, so each can change without regard to the others.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import GONE, Network, twin
from foamrun.model.arrays import Ints
from foamrun.model.compiled import compiled
from foamrun.model.problem import Problem


class Patch(NamedTuple):
    """As it was cut out. The arrays give the whole foam's numbers for its own."""

    network: Network
    problem: Problem
    phases: Ints  # per phase, from the unused 0
    nodes: Ints
    halves: Ints


def patches_round(shape: ArcShape, spots: Ints, size: int) -> tuple[int, Iterator[Patch]]:
    """How many there are, and the patches, of up to `size` bubbles each.

    `spots` are nodes. One that an earlier patch has reached gets no patch of its own.
    """
    network, rows = shape.network, shape.layout.boundaries
    rows = rows[rows[:, 1].argsort(kind="stable")]
    firsts = rows[:, 1].searchsorted(np.arange(shape.problem.bubbles + 2))
    owners = np.zeros(shape.problem.bubbles + 2, np.int64)  # WALL is the last
    owners[0] = owners[WALL] = -1
    leaving = network.leaving[spots]
    seeds = np.maximum(network.phases[leaving], network.phases[network.next_around[leaving]])
    count = _claim(seeds, firsts, network.phases[twin(rows[:, 0])], size, owners)
    return count, _cut_all(shape, owners, count)


def _cut_all(shape: ArcShape, owners: Ints, count: int) -> Iterator[Patch]:
    network = shape.network
    halves = np.flatnonzero(owners[network.phases] > 0)
    halves = halves[owners[network.phases[halves]].argsort(kind="stable")]
    bounds = owners[network.phases[halves]].searchsorted(np.arange(1, count + 2))
    closed, swaps = defaultdict(list), defaultdict(list)
    for contact in network.closed:
        closed[_owner(owners, contact[:2])].append(contact)
    for swap in network.swaps:
        swaps[_owner(owners, swap)].append(swap)
    for k in range(count):
        patch = _cut(shape, halves[bounds[k] : bounds[k + 1]], owners)
        local = {phase: k for k, phase in enumerate(patch.phases.tolist())}
        patch.network.closed = [(local[a], local[b], x, y) for a, b, x, y in closed[k + 1]]
        patch.network.swaps = [tuple(local[phase] for phase in swap) for swap in swaps[k + 1]]
        yield patch


def _owner(owners: Ints, phases: tuple[int, ...]) -> int:
    """The patch that has all these phases, or a number below 1."""
    found = {owners.item(max(phase, 0)) for phase in phases}
    return found.pop() if len(found) == 1 else 0


def _cut(shape: ArcShape, own: Ints, owners: Ints) -> Patch:
    """Copy some bubbles out as a small foam of their own, whose rim is held like a wall.

    `own` are the half-edges that have the patch on their left, in rising order.
    """
    whole, problem = shape.network, shape.problem
    inner = owners[whole.phases[twin(own)]] == owners[whole.phases[own[0]]]
    rim = own[~inner]
    rim = rim[whole.phases[rim].argsort(kind="stable")]  # as tidying will keep it
    halves = np.concatenate([own[inner], np.column_stack([rim, twin(rim)]).ravel()])
    phases = np.append(0, np.unique(whole.phases[own]))
    nodes, origins = np.unique(whole.origins[halves], return_inverse=True)
    sides = phases.searchsorted(whole.phases[halves])
    sides[len(halves) - 2 * len(rim) + 1 :: 2] = WALL

    order, following = halves.argsort(), whole.next_around[halves]
    while True:  # on the rim, pass over the edges outside
        next_around = order[halves.searchsorted(following, sorter=order) % len(halves)]
        if not (outside := halves[next_around] != following).any():
            break
        following[outside] = whole.next_around[following[outside]]
    leaving = np.empty(len(nodes), np.int64)
    leaving[origins] = np.arange(len(halves))
    network = Network(
        whole.points[nodes],
        origins,
        sides,
        next_around,
        whole.offsets[halves],
        whole.bulges[halves[::2] // 2] * (1 - 2 * (halves[::2] % 2)),
        replace(whole.lattice, relaxes=False) if whole.lattice.relaxes else whole.lattice,
        has_self_films=whole.has_self_films,
        images=whole.images[halves],
        leaving=leaving,
    )
    tensions = problem.tensions
    if tensions.matrix is not None:
        tensions = replace(tensions, matrix=shape.layout.constants.tensions[np.ix_(phases, phases)])
    part = replace(problem, volumes=problem.volumes[phases[1:] - 1], tensions=tensions)
    return Patch(network, part, phases, nodes, halves)


def reshape(whole: Network, patch: Patch, settled: Network) -> None:
    """Write in the shape of a patch whose topology is as it was cut."""
    films = patch.network.films
    whole.points[patch.nodes] = settled.points
    whole.bulges[patch.halves[: 2 * films : 2] // 2] = settled.bulges[:films]


def stitch(whole: Network, patch: Patch, settled: Network) -> None:
    """Put in the new films of a patch for its old ones. `whole` is left to be tidied.

    `settled` is `patch.network` after it has come to rest. Its half-edges are those of its films,
    and then those of its rim, which was held and so still matches `whole`. Nodes on the rim keep
    their numbers there, and all other nodes and films get new ones.
    """
    old, new = 2 * patch.network.films, 2 * settled.films
    rim = patch.halves[old:]
    nodes = np.full(len(settled.points), GONE)
    nodes[settled.origins[new:]] = whole.origins[rim]
    whole.leaving[patch.nodes], whole.origins[patch.halves[:old]] = GONE, GONE
    free = nodes == GONE
    nodes[free] = [whole.new_node(point) for point in settled.points[free].tolist()]
    firsts = np.array([whole.new_edge(0, 0, bulge) for bulge in settled.bulges[: new // 2]], int)
    films = np.column_stack([firsts, twin(firsts)]).ravel()
    halves, own = np.append(films, rim), settled.phases != WALL
    whole.origins[films], whole.phases[films] = (
        nodes[settled.origins[:new]],
        patch.phases[settled.phases[:new]],
    )
    whole.offsets[films], whole.images[films] = settled.offsets[:new], settled.images[:new]
    whole.next_around[halves[own]] = halves[settled.next_around[own]]
    whole.leaving[nodes] = halves[settled.leaving]

    phases = patch.phases.tolist()
    for a, b, x, y in patch.network.closed:
        whole.closed.remove((phases[a], phases[b], x, y))
    whole.closed += [(phases[a], phases[b], x, y) for a, b, x, y in settled.closed]
    for swap in patch.network.swaps:
        if swap not in settled.swaps:
            whole.swaps.remove(tuple(phases[k] for k in swap))
    made = [swap for swap in settled.swaps if swap not in patch.network.swaps]
    whole.swaps += [tuple(phases[k] for k in swap) for swap in made]


@compiled
def _claim(seeds: Ints, firsts: Ints, neighbours: Ints, size: int, owners: Ints) -> int:
    """Grow a patch breadth first from each seed that is still free. Bubble k's neighbours start at
    `firsts[k]`, and `owners` gets each bubble's patch, from 1. Returns the number of patches."""
    queue, count = np.empty(size, np.int64), 0
    for seed in seeds:
        if owners[seed]:
            continue
        count += 1
        queue[0], owners[seed], taken, done = seed, count, 1, 0
        while done < taken < size:
            for k in range(firsts[queue[done]], firsts[queue[done] + 1]):
                if taken < size and not owners[neighbours[k]]:
                    queue[taken], owners[neighbours[k]] = neighbours[k], count
                    taken += 1
            done += 1
    return count
