"""The one way in which a film's end moves along a wall that has no slip.

A film can lean until it lies flat on the wall, and no further. Its whole tension then pulls along
the wall, and its end slips a little way and sticks again. Many such slips stand for a steady drag.

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- A shape's first `films` edges are films, those up to `arcs` are rim, and the rest are stretches of
  wall. `spans` is the length of each edge, and `sizes` the root of the least bubble area at each
  node.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- A half-edge's *heading* is the angle, in radians, at which it leaves its node.
- A node is *twisted* if its edges have swung past each other, and so leave it out of order.
- Edge k is the half-edges 2k and 2k + 1. On the wall, the even half-edge runs forwards.
"""

import numpy as np

from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Ints

FLAT = 1e-3  # in radians: a film at a smaller angle to the wall lies flat on it
SWUNG_PAST = 1.0  # radians: a film that is twisted by more has not just come to lie flat
# The length of one slip, as a share of the film's length or the bubbles' width, whichever is less.
SLIP = 0.25


def flat_films(shape: ArcShape) -> tuple[Ints, Ints]:
    """Where films lie flat on a wall that they stick to, as two matching arrays of half-edges: the
    wall's, and the film's that leaves the same node. Both are empty if the wall has slip."""
    network = shape.network
    walls = np.arange(2 * shape.arcs, 2 * len(network.bulges))
    if not (network.wall and network.wall.sticks):
        return walls[:0], walls[:0]
    # A film follows the way on along the wall, anticlockwise, and comes before the way back.
    # The `argsort` of `next_around` is its inverse, which gives the half-edge before.
    films = np.where(walls % 2, np.argsort(network.next_around)[walls], network.next_around[walls])
    # This is the angle between each film and the wall, from 0 to π.
    wedges = np.abs(np.angle(np.exp(1j * (shape.headings[films] - shape.headings[walls]))))
    is_flat = wedges < np.where(shape.twisted[network.origins[walls]], SWUNG_PAST, FLAT)
    is_flat &= films < 2 * shape.films  # the neighbour in the ring may be rim or wall
    return walls[is_flat], films[is_flat]


def slipped(shape: ArcShape) -> Network | None:
    """The network after the ends of the flat films have slipped, or None if there are none.

    It is a tidy copy. Each end slides along the stretch of wall that its film lies on. An end that
    reaches the next film's end joins it, as that stretch is collapsed.
    """
    walls, films = flat_films(shape)
    if not len(walls):
        return None
    network, reached = shape.network.copy(), []
    assert network.wall
    for half, film in zip(walls.tolist(), films.tolist(), strict=True):
        node, room = network.origins[half], shape.spans[half // 2]
        slip = min(SLIP * min(shape.spans[film // 2], shape.sizes[node]), room)
        # `slid` goes a signed distance along the wall, and stops early where the wall juts in.
        network.points[node] = network.wall.slid(network.points[node], -slip if half % 2 else slip)
        reached += [half // 2] * int(slip == room)
    for edge in sorted(set(reached), reverse=True):
        surgery.collapse(network, edge)
    network.tidy()
    return network
