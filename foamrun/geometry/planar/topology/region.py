"""Some bubbles of a foam, copied out as a small foam of their own.

         ╲         ╱
          ○━━━━━━━○           ●──●  its films, and its stretches of wall
         ┃         ┃          ━━━━  its rim: edges with RIM on a side, which are held
      ━━━○    A    ●───       ○     held nodes
          ┃       ╱
           ○━━━━━○   B

A region has every edge at every node of its bubbles, so each such node has its whole ring. An edge
that leads away from the region is a stub of the rim, and ends at a node of its own. The exterior
and the wall belong to every region that touches them.

- An *id* is the number of a bubble, node or half-edge in the whole foam (`lasting.py`). A region
  numbers its own afresh, and RIM stands for every bubble outside it.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *tidy* network has no unused rows, and lists its films, then any rim, then the wall.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.topology.network import GONE, RIM, Contact, Ids, Network
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions


class Source(NamedTuple):
    """What a region held when it was cut, by the whole foam's ids. A commit compares with this."""

    bubbles: Ints
    ids: Ids
    closed: list[Contact]  # the films that had shrunk to points
    version: int  # how many commits the foam had had
    newcomer: int  # the id for a bubble that is added
    tensions: Tensions


class Region(NamedTuple):
    """Some bubbles as a foam of their own. An edit gives a new region, and changes neither this
    region nor the whole foam."""

    network: Network  # tidy, with its bubbles numbered from 1
    problem: Problem
    bubbles: Ints  # the id of each, in rising order
    source: Source

    @staticmethod
    def whole(network: Network, problem: Problem) -> "Region":
        """A region that is an entire tidy network. It has no rim, and its own numbers serve as
        ids."""
        bubbles = np.arange(1, problem.bubbles + 1)
        ids = Ids(np.arange(len(network.points)), np.arange(len(network.origins)))
        source = Source(bubbles, ids, [], 0, problem.bubbles + 1, problem.tensions)
        return Region(network, problem, bubbles, source)

    def phase_of(self, bubble: int) -> int:
        """The region's own number for a bubble's id. The exterior is 0 in both.

        Raises `ValueError` if the bubble is not in the region.
        """
        return [0, *self.bubbles.tolist()].index(bubble)

    def edge_of(self, edge: int) -> int:
        """The region's own number for an edge's id.

        A region that was cut out raises `ValueError` if it lacks the edge.
        """
        ids = self.network.ids
        # `ids.halves` has the id of each of the region's half-edges, and a whole foam has none.
        return (ids.halves[::2] // 2).tolist().index(edge) if ids else edge

    def with_bubbles(self, network: Network, bubbles: Ints, volumes: Floats) -> "Region":
        """The region after an edit that merged bubbles or added one. `bubbles` are the ids that it
        now has, and `volumes` are their areas."""
        tensions = tensions_among(self.source.tensions, bubbles)
        problem = replace(self.problem, volumes=volumes, tensions=tensions)
        return Region(network, problem, bubbles, self.source)


def tensions_among(tensions: Tensions, bubbles: Ints) -> Tensions:
    """The tensions with any matrix cut down to the exterior and these bubbles, in that order."""
    if tensions.matrix is None:
        return tensions
    phases = np.append(0, bubbles)
    return replace(tensions, matrix=tensions.matrix[np.ix_(phases, phases)])


def copied_out(whole: Network, bubbles: Ints, outlines: Ints) -> Network:
    """The tidy network of a region of the network `whole`.

    `bubbles` are the region's ids in rising order, and become the phases from 1 up. `outlines` are
    all the half-edges that have those bubbles on their left. Every edge at their nodes is copied,
    and an edge becomes rim if it borders another bubble or leads away from the region.

    The copy's `ids` give each node's and half-edge's number in `whole`, with GONE for a stub's far
    end. Its periodic cell is held fixed.
    """
    nodes = np.unique(whole.origins[outlines])
    edges = np.unique(_halves_at(whole, nodes) // 2)
    halves = (2 * edges[:, None] + np.arange(2)).ravel()
    origins, is_near = _find(nodes, whole.origins[halves])
    # A half-edge that leaves none of the region's nodes gets a new node, and is its whole ring.
    stub_ends = np.flatnonzero(~is_near)
    origins[stub_ends] = len(nodes) + np.arange(len(stub_ends))
    next_around = halves.searchsorted(whole.next_around[halves])
    next_around[stub_ends] = stub_ends

    phases = whole.phases[halves]
    places, is_own = _find(bubbles, phases)
    phases = np.where(is_own, places + 1, np.where(phases > 0, RIM, phases))
    is_rim = ((phases == RIM) | ~is_near).reshape(-1, 2).any(axis=1).repeat(2)
    # A stretch of wall that is a stub, or lies along an outside bubble, counts as rim.
    phases[is_rim & (phases == WALL)] = RIM
    leaving = np.empty(len(nodes) + len(stub_ends), np.int64)
    leaving[origins] = np.arange(len(halves))
    network = Network(
        whole.points[np.append(nodes, whole.origins[halves[stub_ends]])],
        origins,
        phases,
        next_around,
        whole.offsets[halves],
        whole.bulges[edges],
        replace(whole.lattice, relaxes=False) if whole.lattice.relaxes else whole.lattice,
        whole.wall if WALL in phases else None,
        whole.has_self_films,
        whole.images[halves],
        leaving,
        frame=whole.frame,
        ids=Ids(np.append(nodes, np.full(len(stub_ends), GONE)), halves),
    )
    network.tidy()
    return network


def _halves_at(network: Network, nodes: Ints) -> Ints:
    """All the half-edges that leave any of these nodes."""
    firsts = halves = network.leaving[nodes]
    found = []
    # Go round all the rings at once, and drop each when it is back at its first half-edge.
    while len(halves):
        found.append(halves)
        halves = network.next_around[halves]
        firsts, halves = firsts[halves != firsts], halves[halves != firsts]
    return np.concatenate(found)


def _find(rising: Ints, values: Ints) -> tuple[Ints, Bools]:
    """The index of each value in the sorted array `rising`, and whether the value is there at all.
    The index of a missing value means nothing."""
    places = rising.searchsorted(values) % len(rising)
    return places, rising[places] == values
