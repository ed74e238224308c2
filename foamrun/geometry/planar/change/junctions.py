"""Junctions of more than three films: whether they hold, and how they open if not."""

import cmath
from typing import NamedTuple

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import Contact, Network, twin

BALANCED = 1e-9  # a pull this small, in tensions, opens nothing


class Opening(NamedTuple):
    excess: float  # how far the pull exceeds the new film's tension, in tensions
    ring: list[int]
    leaving: int
    direction: complex
    contact: Contact  # that it makes


def open_junctions(shape: ArcShape, doubt: float) -> Network | None:
    """Split every crowded junction that its films pull apart. None if there is none.

    A film that had shrunk away comes back if it can, so a swap is made only where the old topology
    has no equilibrium. Pulls are known to within `doubt`, and a close call is left for later.
    """
    network, closed = None, shape.network.closed
    for node in shape.layout.crowded:
        openings = _openings(shape, node)
        if pinched := shape.network.pinched:  # then no swap is made, and that film stays closed
            openings = [each for each in openings if each.contact in set(closed) - {pinched}]
        if not openings:
            continue
        old = [each for each in openings if each.contact in closed and each.excess > -doubt]
        if doubt <= BALANCED:
            old = [each for each in old if each.excess > BALANCED]
        if shape.twisted[node] and shape.network.on_wall[node]:
            old = []  # two films that meet in a cusp on the wall would cross if they parted there
        best = max(old or openings, key=lambda each: each.excess)
        if best.excess > max(doubt, BALANCED):
            network = network or shape.network.copy()
            if all(network.origins[half] == node for half in best.ring):
                _open(network, shape, best)
    if network:
        network.tidy()
    return network


def unpinched(shape: ArcShape) -> Network:
    """The network with its pinched junction opened the other way, if the films pull it so.

    Every junction is then free to open as it will.
    """
    network, pinched = shape.network.copy(), shape.network.pinched
    assert pinched
    network.pinched, network.closed = None, []
    for node in shape.layout.crowded:
        openings = _openings(shape, node)
        if pinched in (each.contact for each in openings):
            others = [each for each in openings if each.contact != pinched]
            if len(openings[0].ring) > 4:  # some of these would leave the film as it is
                others = [each for each in others if _parts(shape, each, pinched)]
            best = max(others, key=lambda each: each.excess, default=None)
            if best and best.excess > BALANCED:
                _open(network, shape, best)
                break
    network.tidy()
    return network


def _parts(shape: ArcShape, opening: Opening, contact: Contact) -> bool:
    """Whether it leaves no junction at which the two phases of a contact still meet."""
    phases = shape.network.phases[opening.ring].tolist()
    halves = [phases[-1], *phases[: opening.leaving]], phases[opening.leaving - 1 :]
    return not any(set(contact[:2]) <= set(half) for half in halves)


def _open(network: Network, shape: ArcShape, opening: Opening) -> None:
    node = shape.network.origins[opening.ring[0]]
    room = min(shape.sizes[node], *(shape.spans[half // 2] for half in opening.ring))
    length = 0.2 * min(opening.excess, 1.0) * room
    surgery.split(network, opening.ring, opening.leaving, length * opening.direction)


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
            if network.wall and network.wall.sticks:
                continue
            direction = headings[int(first == 1)]
            excess = (pull / direction).real - tension
        else:
            excess = abs(pull) - tension
            direction = cmath.rect(1, cmath.phase(pull))
        openings.append(Opening(excess / unit, turned, count, direction, contact))
    return openings
