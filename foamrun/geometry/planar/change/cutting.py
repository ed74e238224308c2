"""Cutting edges where they cross, so that each crossing becomes a node of four edges.

The phases round such a node do not match yet. `contacts.py` puts that right.

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- A shape's first `films` edges are films, those up to `arcs` are rim, and the rest are stretches of
  wall. `spans` is the length of each edge.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- `images[half]` is the offset of the image of the bubble on a half-edge's left. It is zero unless
  the network `has_self_films`, which part a bubble from its own image.
- An *anchor* is the one node of a closed edge that has no junction, such as a circle's centre.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.crossings import crossings
from foamrun.geometry.planar.mesh.arcs import bulge_of_unit_arc
from foamrun.geometry.planar.mesh.plane import as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import GONE, Network, twin
from foamrun.model.arrays import Floats, Ints


class Cuts(NamedTuple):
    """The new nodes, and the edges' lengths, after a network has been cut."""

    nodes: list[int]  # one at each crossing
    lengths: Floats  # per edge of the network after the cuts


class _Stop(NamedTuple):
    """A place on an edge that is being cut."""

    mileage: float  # the length along the edge from its start
    node: int
    image: Ints  # of the node, seen from the edge's start


def cut_at_crossings(network: Network, shape: ArcShape) -> Cuts:
    """Put a node at each crossing of the shape's edges, and split both edges there.

    `network` is a copy of the shape's. It is edited in place, and left to be tidied. Raises
    `NoEquilibrium` if a crossing is on a region's rim.
    """
    # `found` has arrays (crossing, 2) of the two `edges`, the `mileages` along them from their
    # starts, and the `points` on them, which may be whole periods apart.
    found = crossings(shape.network, shape.arc_angles)
    if ((found.edges >= shape.films) & (found.edges < shape.arcs)).any():
        raise NoEquilibrium(*surgery.RIM_IS_HELD)
    nodes = [network.new_node(point) for point in found.points[:, 0].tolist()]
    images = network.lattice.offsets(as_rows(found.points - found.points[:, :1]))
    # For each edge, list its places (row, column) in those arrays, in order along the edge.
    visits = defaultdict(list)
    for row, column in sorted(np.ndindex(found.edges.shape), key=found.mileages.item):
        visits[found.edges.item(row, column)].append((row, column))

    leaving = np.empty((len(nodes), 2, 2), np.int64)  # per crossing and edge: onwards, and back
    anchors, lengths = [], dict[int, float]()
    for edge, own in visits.items():
        half, length = 2 * edge, float(shape.spans[edge])
        start, end = network.origins[[half, twin(half)]].tolist()
        if edge < shape.films and shape.chords[edge] == 0:  # a circle starts east of its centre
            network.points[start] += math.sqrt(abs(shape.bulges[edge]) / math.pi)
        if network.ring(half) == [half, twin(half)]:
            anchors.append(start)
        stops = [
            _Stop(0.0, start, np.zeros(2, np.int64)),
            *(_Stop(found.mileages.item(at), nodes[at[0]], images[at]) for at in own),
            _Stop(length, end, network.offsets[half].copy()),
        ]
        turning = shape.half_angles[edge] / length if edge < shape.films else None
        parts = [_part(network, half, *pair, turning) for pair in pairwise(stops)]
        for part, (behind, ahead) in zip(parts, pairwise(stops), strict=True):
            lengths[part // 2] = ahead.mileage - behind.mileage
        for at, (before, after) in zip(own, pairwise(parts), strict=True):
            leaving[at] = after, twin(before)
        # The first and last parts take the old edge's places in the rings at its two ends.
        for old, new, node in ((half, parts[0], start), (twin(half), twin(parts[-1]), end)):
            network.join([new, *network.ring(old)[1:]], node)
            network.origins[old] = GONE

    for node, (first, second), leftwards in zip(
        nodes, leaving.tolist(), found.leftwards, strict=True
    ):
        # The second edge goes onwards on the first's left if `leftwards`, and else on its right.
        left, right = second if leftwards else second[::-1]
        network.join([first[0], left, first[1], right], node)
    spans = np.append(shape.spans, np.zeros(len(network.bulges) - len(shape.spans)))
    spans[list(lengths)] = list(lengths.values())
    for node in anchors:  # an edge that had no junction needs its anchor no longer
        edges = np.array(network.ring_at(node)) // 2
        # `dissolve` merges the two parts that meet there, and either may be the one that is kept.
        spans[edges] = spans[edges].sum()
        surgery.dissolve(network, node)
    return Cuts(nodes, spans)


def _part(network: Network, whole: int, start: _Stop, end: _Stop, turning: float | None) -> int:
    """Add an edge that follows the half-edge `whole` between two stops, with the same phases.
    Returns its forward half-edge, which is not yet joined to any node.

    `turning` is a film's half angle per unit length, which is half its curvature, or None on the
    wall.
    """
    length = end.mileage - start.mileage
    if turning is None:
        assert network.wall
        # This is the bulge of the wall itself, for that length on from the part's start.
        place = network.wall.locate(network.points[[start.node]])
        bulge = network.wall.bulges(place, np.array([length]))[0]
    else:
        bulge = length**2 * bulge_of_unit_arc(np.array(turning * length))
    half = network.new_edge(network.phases.item(whole), network.phases.item(twin(whole)), bulge)
    halves = [half, twin(half)]
    network.offsets[halves] = end.image - start.image, start.image - end.image
    if network.has_self_films:
        # Count each bubble's image from the part's own ends, and not from the whole edge's.
        shifts = np.array([-start.image, network.offsets[whole] - end.image])
        is_bubble = network.phases[halves, None] > 0
        network.images[halves] = (network.images[[whole, twin(whole)]] + shifts) * is_bubble
    return half
