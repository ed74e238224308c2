"""Junctions of more than three films: whether they hold, and how they open if not."""

import cmath
from typing import NamedTuple

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import Network, twin

BALANCED = 1e-9  # a pull this small, in tensions, opens nothing


class Opening(NamedTuple):
    excess: float  # how far the pull exceeds the new film's tension, in tensions
    ring: list[int]
    leaving: int
    direction: complex
    reopens: bool


def open_junctions(shape: ArcShape, doubt: float) -> Network | None:
    """Split every crowded junction that its films pull apart. None if there is none.

    A film that had shrunk away comes back if it can, so a swap is made only where the old topology
    has no equilibrium. Pulls are known to within `doubt`, and a close call is left for later.
    """
    network = None
    for node in shape.layout.crowded:
        openings = _openings(shape, node)
        old = [each for each in openings if each.reopens and each.excess > -doubt]
        if doubt <= BALANCED:
            old = [each for each in old if each.excess > BALANCED]
        best = max(old or openings, key=lambda each: each.excess)
        if best.excess > max(doubt, BALANCED):
            network = network or shape.network.copy()
            if all(network.origins[half] == node for half in best.ring):
                room = min(shape.sizes[node], *(shape.spans[half // 2] for half in best.ring))
                opening = 0.2 * min(best.excess, 1.0) * room * best.direction
                surgery.split(network, best.ring, best.leaving, opening)
    if network:
        network.tidy()
    return network


def _openings(shape: ArcShape, node: int) -> list[Opening]:
    """Every way to draw some neighbouring films away from the rest.

    On a wall the ring begins with the way back along it, and then the way on. Either side may
    leave the other on a smooth wall, but on a corner it matters which of them stays.
    """
    network = shape.network
    ring = network.ring(min(network.ring_at(node), key=lambda half: (network.phases[half], half)))
    unit, degree = shape.layout.tension, len(ring)
    headings = [cmath.rect(1, shape.headings[half]) for half in ring]
    pulls = [
        heading * shape.tension(network.phases.item(half), network.phases.item(twin(half)))
        for half, heading in zip(ring, headings, strict=True)
    ]
    groups = [
        (first, count)
        for first in range(1, degree - 1)
        for count in range(2, min(degree - first, degree - 2) + 1)
    ]
    if network.wall and node in shape.corner_nodes:
        groups += [(first, degree + 1 - first) for first in range(3, degree)]
    openings = []
    for first, count in groups:
        turned = ring[first:] + ring[:first]
        pull = sum((pulls + pulls)[first : first + count], 0j)
        contact = network.contact_between(turned[-1], turned[count - 1])
        tension = 0.0 if surgery.parts_nothing(contact) else shape.tension(*contact[:2])
        if contact[0] == WALL:
            direction = headings[int(first == 1)]
            excess = (pull / direction).real - tension
        else:
            excess = abs(pull) - tension
            direction = cmath.rect(1, cmath.phase(pull))
        openings.append(Opening(excess / unit, turned, count, direction, contact in network.closed))
    return openings
