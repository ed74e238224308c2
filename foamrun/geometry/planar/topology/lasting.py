"""A large planar foam that is edited region by region, at a cost set by the region's size alone.

    region = foam.cut(foam.around([3, 7]))
    region = relaxed_region(ruptured(region, 3, 7))
    foam.commit(region)     # or drop the region, and the foam is as it was

Bubbles, nodes and edges keep their ids for as long as they exist. The id of a node or an edge that
has gone may be given to a new one, and that of a bubble never is.

- A `Region` (`topology/region.py`) is some bubbles copied out as a small foam, with its rim held.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A `Contact` is two phases, the lower first, and the offset (x, y) between their images.
- An *id* is a number in the whole foam. A region numbers its own bubbles, nodes and edges afresh.
- A *swap* (T1) is recorded as four phases: the two that it parted, then the two that met. A
  *closed* contact is a film that has shrunk to a point, and may yet reopen.
- A *tidy* network has no unused rows (`network.py`). GONE marks an unused row or a missing id.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from foamrun.geometry.planar.topology.network import GONE, RIM, Contact, Ids, Network, twin
from foamrun.geometry.planar.topology.region import Region, Source, copied_out, tensions_among
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

# Bubbles in a region: the seven rings round a swap, beyond which it hardly moves a junction.
REGION = 150

Record = TypeVar("Record", bound=tuple[int, ...])


class StaleRegion(Exception):
    """Another region that shares a node with this one has been committed since it was cut."""


class LastingFoam:
    """A foam from which regions are `cut`, and to which they are committed once edited.

    It takes over a tidy network, whose numbers become the ids, and edits that network in place.
    `network` is then no longer tidy: its rows are the ids, and some are not in use. A matrix of
    tensions is indexed by the bubbles' ids, and may have rows for bubbles that are yet to be added.
    """

    def __init__(self, network: Network, problem: Problem) -> None:
        self.network, self._problem = network, problem
        self.version = 0
        """How many regions have been committed."""
        self.is_rearranged = False
        """Whether any of them changed the topology. Until then `network` is still tidy."""
        self._volumes = np.append(0.0, problem.volumes)  # per id, with spare rows
        self._newcomer = problem.bubbles + 1  # the id for the next bubble that is added
        # The half-edges at the start, sorted by phase, and where each phase's run of them begins.
        self._first_halves = network.phases.argsort(kind="stable")
        self._bounds = network.phases[self._first_halves].searchsorted(
            np.arange(problem.bubbles + 2)
        )
        self._outlines: dict[int, Ints] = {}  # by bubble, where an edit has changed it
        self._changes = np.zeros(len(network.points), np.int64)  # per node: its last commit
        self._free_nodes: list[int] = []
        self._free_halves: list[int] = []  # the first of each edge
        self._swaps = Counter(network.swaps)
        self._closed: defaultdict[int, list[Contact]] = defaultdict(list)  # by the higher phase
        for contact in network.closed:
            self._closed[contact[1]].append(contact)

    @property
    def bubbles(self) -> Ints:
        """The ids of the existing bubbles, in the order in which `whole` numbers them."""
        return np.flatnonzero(self._volumes)

    def outline(self, bubble: int) -> Ints:
        """The half-edges that have a bubble on their left, in no order."""
        if (edited := self._outlines.get(bubble)) is not None:
            return edited
        return self._first_halves[self._bounds[bubble] : self._bounds[bubble + 1]]

    def changed_since(self, version: int, nodes: Ints) -> bool:
        """Whether a region with any of these nodes has been committed after that version."""
        return bool((self._changes[nodes] > version).any())

    def around(self, seeds: Iterable[int], size: int = REGION, taken: Container[int] = ()) -> Ints:
        """The ids of up to `size` bubbles, found by breadth-first search from the `seeds`.

        Seeds of 0 or less are ignored, and the others must be existing bubbles. The result is
        connected if they touch. The search does not enter a `taken` bubble, which lets a caller
        keep its regions from overlapping.
        """
        # `found` serves as an ordered set, and `ring` is the next layer of neighbouring bubbles.
        found, ring = dict[int, None](), list(seeds)
        while len(found) < size:
            ring = [k for k in dict.fromkeys(ring) if k > 0 and k not in found and k not in taken]
            if not ring:
                break
            found.update(dict.fromkeys(ring[: size - len(found)]))
            ring = self.network.phases[twin(self._outlines_of(ring))].tolist()
        return np.array(list(found), np.int64)

    def cut(self, bubbles: Ints) -> Region:
        """Copy a connected set of bubbles, given by their ids, into a region whose rim is held. The
        foam is not changed."""
        bubbles = np.sort(bubbles)
        listed = bubbles.tolist()
        # The copy has every edge at these bubbles' nodes. Those that border another bubble, or lead
        # away, are its rim. Its `ids` are its nodes' and half-edges' rows in the whole.
        network = copied_out(self.network, bubbles, self._outlines_of(listed))
        numbers = {bubble: number for number, bubble in enumerate(listed, 1)}
        # The region gets the closed contacts that involve no bubble outside it.
        closed = [
            contact
            for bubble in listed
            for contact in self._closed.get(bubble, ())
            if contact[0] <= 0 or contact[0] in numbers
        ]
        network.closed = [_renamed(contact, numbers, 2) for contact in closed]
        assert network.ids
        tensions = self._problem.tensions
        source = Source(bubbles, network.ids, closed, self.version, self._newcomer, tensions)
        return Region(network, self._problem_of(bubbles), bubbles, source)

    def commit(self, region: Region) -> None:
        """Write an edited region back into the foam, in place of the bubbles that were cut out.

        Raises `StaleRegion` if, since the cut, another commit has touched one of the region's nodes
        or has taken the id of the bubble that the region adds.
        """
        # `source` records the bubbles, `ids` and version at the cut, and the id for a new bubble.
        part, source = region.network, region.source
        nodes = source.ids.nodes[source.ids.nodes != GONE]
        adds = source.newcomer in region.bubbles
        if self.changed_since(source.version, nodes) or (adds and source.newcomer < self._newcomer):
            raise StaleRegion
        assert part.ids
        ids, self.version = part.ids, self.version + 1
        # If the half-edges are as they were cut, only the points and bulges need writing.
        if not np.array_equal(ids.halves, source.ids.halves):
            ids, self.is_rearranged = self._reassigned(part, source.ids), True
            self._write_topology(region, ids)
        is_real = ids.nodes != GONE
        self.network.points[ids.nodes[is_real]] = part.points[is_real]
        firsts = ids.halves[::2]
        # A bulge changes sign where the region's edge runs against the whole foam's.
        self.network.bulges[firsts // 2] = part.bulges * (1 - 2 * (firsts % 2))
        self._changes = _padded_to(self._changes, len(self.network.points))
        self._changes[nodes] = self._changes[ids.nodes[is_real]] = self.version

        # A bubble that the edit removed is left with no volume, which marks its id as gone.
        self._newcomer += adds
        self._volumes = _padded_to(self._volumes, self._newcomer)
        self._volumes[source.bubbles] = 0
        self._volumes[region.bubbles] = region.problem.volumes
        self._note_swaps(region)

    def whole(self) -> tuple[Network, Problem]:
        """A tidy copy of the whole network, with bubbles renumbered from 1, and its problem.

        If any bubble has gone, the copy has no closed contacts, and no swaps that involve that
        bubble.
        """
        network, bubbles = self.network.copy(), self.bubbles
        network.swaps = list(self._swaps.elements())
        network.closed = [contact for own in self._closed.values() for contact in own]
        if len(bubbles) < self._newcomer - 1:
            numbers = dict(zip(bubbles.tolist(), range(1, self._newcomer), strict=False))
            network.closed = []
            network.swaps = [
                _renamed(swap, numbers, 4)
                for swap in network.swaps
                if all(phase <= 0 or phase in numbers for phase in swap)
            ]
            is_bubble = network.phases > 0
            network.phases[is_bubble] = bubbles.searchsorted(network.phases[is_bubble]) + 1
        if self.is_rearranged:
            network.tidy()
        return network, self._problem_of(bubbles)

    def _outlines_of(self, bubbles: list[int]) -> Ints:
        """The half-edges that have any of these bubbles on their left."""
        return np.concatenate([self.outline(bubble) for bubble in bubbles])

    def _problem_of(self, bubbles: Ints) -> Problem:
        """The problem with just the volumes and tensions of the bubbles that have these ids."""
        tensions = tensions_among(self._problem.tensions, bubbles)
        return replace(self._problem, volumes=self._volumes[bubbles], tensions=tensions)

    def _reassigned(self, part: Network, before: Ids) -> Ids:
        """The ids of an edited region's network `part`, which had the ids `before` when it was cut.

        The ids of what the edit removed are freed, and each new node or edge is given a free id or
        a new row of the whole network. `Ids` has an id for each of the region's nodes and
        half-edges, and in `part.ids` that is GONE for what the edit added. A *stub* is an edge that
        leads out of the region. Its loose end has no id, and stays GONE.
        """
        assert part.ids
        whole, nodes, halves = self.network, part.ids.nodes.copy(), part.ids.halves.copy()
        lost = np.setdiff1d(before.nodes[before.nodes != GONE], nodes)
        whole.leaving[lost] = GONE  # a node in use has one of its half-edges here
        self._free_nodes += lost.tolist()
        # Every half-edge had an id. Twins go together and `lost` is sorted, so `::2` is the even
        # half of each edge, which is also what `new_edge` returns.
        lost = np.setdiff1d(before.halves, halves)
        whole.origins[lost] = GONE
        self._free_halves += lost[::2].tolist()
        # A stub's loose end has one edge. New rows get placeholders, which the commit overwrites.
        for node in np.flatnonzero((nodes == GONE) & (part.degrees > 1)).tolist():
            nodes[node] = self._free_nodes.pop() if self._free_nodes else whole.new_node(0j)
        for edge in np.flatnonzero(halves[::2] == GONE).tolist():
            half = self._free_halves.pop() if self._free_halves else whole.new_edge(0, 0)
            halves[2 * edge : 2 * edge + 2] = half, twin(half)
        return Ids(nodes, halves)

    def _write_topology(self, region: Region, ids: Ids) -> None:
        """Copy a region's connectivity into the whole network at the rows `ids`, and update the
        outlines of its bubbles.

        The region does not know the far nodes of the edges that lead away from it, or the phases
        beyond its rim, so those entries are kept.
        """
        whole, part, (nodes, halves) = self.network, region.network, ids
        known = nodes[part.origins] != GONE
        whole.origins[halves[known]] = nodes[part.origins[known]]
        whole.next_around[halves[known]] = halves[part.next_around[known]]
        whole.leaving[nodes[nodes != GONE]] = halves[part.leaving[nodes != GONE]]
        whole.offsets[halves] = part.offsets
        known, phases = part.phases != RIM, part.phases
        named = np.where(phases > 0, region.bubbles[np.maximum(phases, 1) - 1], phases)
        whole.phases[halves[known]], whole.images[halves[known]] = named[known], part.images[known]

        # Group the half-edges by bubble. A bubble that the edit removed gets an empty outline.
        order = phases.argsort()
        bounds = phases[order].searchsorted(np.arange(1, len(region.bubbles) + 2)).tolist()
        self._outlines.update(dict.fromkeys(region.source.bubbles.tolist(), halves[:0]))
        ordered = halves[order]
        for k, bubble in enumerate(region.bubbles.tolist()):
            self._outlines[bubble] = ordered[bounds[k] : bounds[k + 1]]

    def _note_swaps(self, region: Region) -> None:
        """Merge a region's swaps and closed contacts into the foam's records, by the bubbles' ids.
        A swap that undoes an earlier swap cancels it."""
        names = dict(enumerate(region.bubbles.tolist(), 1))
        # The closed contacts that the region has now replace those that it was cut with.
        for contact in region.source.closed:
            self._closed[contact[1]].remove(contact)
        for contact in region.network.closed:
            self._closed[names.get(contact[1], 0)].append(_renamed(contact, names, 2))
        for own in region.network.swaps:
            swap = _renamed(own, names, 4)
            if self._swaps[undone := swap[2:] + swap[:2]] and undone != swap:
                self._swaps[undone] -= 1
            else:
                self._swaps[swap] += 1


def _renamed(record: Record, names: dict[int, int], count: int) -> Record:
    """A swap or a contact with its bubbles renumbered by `names`. Only the first `count` entries
    are phases."""
    renamed = (names[phase] if phase > 0 else phase for phase in record[:count])
    return cast(Record, (*renamed, *record[count:]))


Rows = TypeVar("Rows", Ints, Floats)


def _padded_to(array: Rows, rows: int) -> Rows:
    """The array, padded with zeros if it has fewer than `rows` entries. It gets half as many again
    to spare, so that many edits share the cost of copying."""
    return array if rows <= len(array) else np.pad(array, (0, rows + rows // 2 - len(array)))
