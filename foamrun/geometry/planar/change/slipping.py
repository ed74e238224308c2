"""The one way in which a film's end moves along a wall that has no slip.

A film can lean until it lies flat on the wall, and no further. Its whole tension then pulls along
the wall, and its end slips a little way and sticks again. Many such slips stand for a steady drag.
"""

import numpy as np

from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Ints

FLAT = 1e-3  # radians
SWUNG_PAST = 1.0  # radians: a film that is twisted by more has not just come to lie flat
SLIP = 0.25  # of the film's length, or of the width of the bubbles beside it


def flat_films(shape: ArcShape) -> tuple[Ints, Ints]:
    """The half-edges of wall on which a stuck film lies flat, and those of the films."""
    network = shape.network
    walls = np.arange(2 * shape.arcs, 2 * len(network.bulges))
    if not (network.wall and network.wall.sticks):
        return walls[:0], walls[:0]
    # A film follows the way on along the wall, anticlockwise, and comes before the way back.
    films = np.where(walls % 2, np.argsort(network.next_around)[walls], network.next_around[walls])
    wedges = np.abs(np.angle(np.exp(1j * (shape.headings[films] - shape.headings[walls]))))
    is_flat = wedges < np.where(shape.twisted[network.origins[walls]], SWUNG_PAST, FLAT)
    is_flat &= films < 2 * shape.films
    return walls[is_flat], films[is_flat]


def slipped(shape: ArcShape) -> Network | None:
    """The network after the ends of the flat films have slipped, or None if there are none.

    An end that reaches the next film's end joins it.
    """
    walls, films = flat_films(shape)
    if not len(walls):
        return None
    network, reached = shape.network.copy(), []
    assert network.wall
    for half, film in zip(walls.tolist(), films.tolist(), strict=True):
        node, room = network.origins[half], shape.spans[half // 2]
        slip = min(SLIP * min(shape.spans[film // 2], shape.sizes[node]), room)
        network.points[node] = network.wall.slid(network.points[node], -slip if half % 2 else slip)
        reached += [half // 2] * int(slip == room)
    for edge in sorted(set(reached), reverse=True):
        surgery.collapse(network, edge)
    network.tidy()
    return network
