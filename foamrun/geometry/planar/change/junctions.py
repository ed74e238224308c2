"""Junctions of more than three edges: whether they hold, and how they open if not.

Such a junction is *crowded*. It opens when a group of neighbouring edges moves off to a new node,
with a new edge behind it. That lowers the cost if the group's *pull*, the sum of tension × unit
tangent, exceeds the new edge's tension.

- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A `Contact` is two phases, the lower first, and the offset (x, y) between their images.
- `network.closed` lists the contacts whose films have shrunk to points. `network.pinched`, if set,
  is a contact that is held closed to measure a barrier (`solve/barriers.py`).
"""

import cmath
from typing import NamedTuple

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import Contact, Network, twin

BALANCED = 1e-9  # a pull this small, in tensions, opens nothing


class Opening(NamedTuple):
    """One way to open a crowded junction."""

    excess: float  # how far the pull exceeds the new film's tension, in tensions
    ring: list[int]  # the junction's half-edges, starting with the group that moves off
    leaving: int  # how many half-edges are in that group
    direction: complex  # the unit vector along which they move
    contact: Contact  # the phases on the two sides of the new edge


def open_junctions(shape: ArcShape, uncertainty: float) -> Network | None:
    """A tidy copy of the network with every crowded junction split that its films pull apart, or
    None if no junction opens.

    A film that had shrunk away comes back if it can, so a swap is made only where the old topology
    has no equilibrium. Pulls are known to within `uncertainty`, in tensions, and a closer call than
    that is left for later.
    """
    network, closed = None, shape.network.closed
    for node in shape.layout.crowded:
        openings = _openings(shape, node)
        if pinched := shape.network.pinched:  # then no swap is made, and that film stays closed
            openings = [each for each in openings if each.contact in set(closed) - {pinched}]
        if not openings:
            continue
        # `old` are the openings that bring a film back. While one of them may yet open, no other is
        # made. Once the pulls are exact, it must really open to count.
        old = [each for each in openings if each.contact in closed and each.excess > -uncertainty]
        if uncertainty <= BALANCED:
            old = [each for each in old if each.excess > BALANCED]
        if shape.twisted[node] and shape.network.on_wall[node]:
            # A twisted node's edges have swung past each other. Two films that meet in such a cusp
            # on the wall would cross if they parted there.
            old = []
        best = max(old or openings, key=lambda each: each.excess)
        if best.excess > max(uncertainty, BALANCED):
            network = network or shape.network.copy()
            # An earlier opening in this loop may have removed or moved some of these half-edges.
            if all(network.origins[half] == node for half in best.ring):
                _open(network, shape, best)
    if network:
        network.tidy()
    return network


def unpinched(shape: ArcShape) -> Network:
    """The network with its pinched junction opened the other way, if the films pull it so.

    It is a tidy copy with no `pinched` or `closed` contacts, so every junction is then free to open
    as it will.
    """
    network, pinched = shape.network.copy(), shape.network.pinched
    assert pinched
    network.pinched, network.closed = None, []
    for node in shape.layout.crowded:
        openings = _openings(shape, node)
        if pinched in (each.contact for each in openings):
            others = [each for each in openings if each.contact != pinched]
            if len(openings[0].ring) > 4:  # some of these would leave the film as it is
                others = [each for each in others if _separates(shape, each, pinched)]
            best = max(others, key=lambda each: each.excess, default=None)
            if best and best.excess > BALANCED:
                _open(network, shape, best)
                break
    network.tidy()
    return network


def _separates(shape: ArcShape, opening: Opening, contact: Contact) -> bool:
    """Whether, after an opening, neither of the two new junctions has both phases of `contact`."""
    phases = shape.network.phases[opening.ring].tolist()
    # These are the phases round the new node, and those round the old node.
    halves = [phases[-1], *phases[: opening.leaving]], phases[opening.leaving - 1 :]
    return not any(set(contact[:2]) <= set(half) for half in halves)


def _open(network: Network, shape: ArcShape, opening: Opening) -> None:
    """Make an opening in `network`, a copy of the shape's, in place. The new edge's length grows
    with the excess pull, up to a fifth of the shortest edge or bubble width at the junction."""
    node = shape.network.origins[opening.ring[0]]
    room = min(shape.sizes[node], *(shape.spans[half // 2] for half in opening.ring))
    length = 0.2 * min(opening.excess, 1.0) * room
    # The group moves by this vector to a new node, with a new edge behind it. `split` also brings
    # the network's `closed` and `swaps` up to date.
    surgery.split(network, opening.ring, opening.leaving, length * opening.direction)


def _openings(shape: ArcShape, node: int) -> list[Opening]:
    """Every way to draw a group of neighbouring edges away from a node, each with its excess pull.

    On a wall the ring begins with the half-edge that runs back along the wall, and then the one
    that runs forwards. Either group may leave the other on a smooth wall, but on a corner it
    matters which of them stays. A new stretch of wall feels only the part of the pull along the
    wall.
    """
    network = shape.network
    ring = network.ring(min(network.ring_at(node), key=lambda half: (network.phases[half], half)))
    # Excesses are in units of the largest tension. `shape.headings` are the angles at which the
    # half-edges leave, and `shape.tension` is an edge's cost per unit length, on the wall too.
    unit, degree = shape.layout.tension, len(ring)
    headings = [cmath.rect(1, shape.headings[half]) for half in ring]
    pulls = [
        heading * shape.tension(network.phases.item(half), network.phases.item(twin(half)))
        for half, heading in zip(ring, headings, strict=True)
    ]
    # A group is `count` half-edges from `ring[first]` on, and leaves at least two behind. Half-edge
    # 0 always stays, so that each way to split the ring is listed once.
    groups = [
        (first, count)
        for first in range(1, degree - 1)
        for count in range(2, min(degree - first, degree - 2) + 1)
    ]
    if network.wall and node in shape.corner_nodes:
        # On a corner, add the groups that end with half-edge 0, and so move back along the wall.
        groups += [(first, degree + 1 - first) for first in range(3, degree)]
    openings = []
    for first, count in groups:
        turned = ring[first:] + ring[:first]
        pull = sum((pulls + pulls)[first : first + count], 0j)
        contact = network.contact_between(turned[-1], turned[count - 1])
        # No film is needed if the new edge would have one image of one phase on both sides.
        tension = 0.0 if surgery.parts_nothing(contact) else shape.tension(*contact[:2])
        if contact[0] == WALL:
            if network.wall and network.wall.sticks:
                continue
            # The group moves forwards along the wall if it has half-edge 1, and else backwards.
            direction = headings[int(first == 1)]
            excess = (pull / direction).real - tension
        else:
            excess = abs(pull) - tension
            direction = cmath.rect(1, cmath.phase(pull))
        openings.append(Opening(excess / unit, turned, count, direction, contact))
    return openings
