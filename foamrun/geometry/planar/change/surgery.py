"""Changes of topology. Each edits a few rows of a network in place, and leaves it to be tidied.

A neighbour swap (T1) is a `collapse` and then a `split`:

     ╲  A  ╱                       ╲ A ╱
    C ●───● D   ──▶   C ✕ D   ──▶   C │ D
     ╱  B  ╲                       ╱ B ╲

- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
  `network.join(ring, node)` sets it, and an empty ring removes the node.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- A `Contact` is two phases, the lower first, and the offset (x, y) between their images.
- An *anchor* is the one node of a closed edge that has no junction, such as a circle's centre.
- GONE marks an unused row, which `Network.tidy` drops. An edit that would change a node of a rim
  raises `NoEquilibrium`.
- `network.closed` lists the contacts whose films have collapsed, and `network.swaps` the finished
  swaps, each as the two phases parted and then the two that met.
"""

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.planar.mesh.wall_curve import LAPPED
from foamrun.geometry.planar.topology.network import GONE, Contact, Network, twin
from foamrun.model.arrays import Ints

RIM_IS_HELD = "region too small", "an edit reaches its rim, which is held"


def collapse(network: Network, edge: int) -> None:
    """Shrink an edge to a point, which joins its two junctions into one.

        a         c          a   c
         ╲       ╱            ╲ ╱
          ●─────○     ──▶      ●
         ╱       ╲            ╱ ╲
        b         d          b   d

    The origin ● of the edge's first half stays. The half-edges that left the other end ○ move to
    it, and in a periodic foam they take on the edge's offset. The contact that is lost goes into
    `network.closed`. This is the first half of a T1: the new junction has yet to open.

    An edge that has gone already is ignored. A pocket of exterior that is left with one side is
    removed. Raises `NoEquilibrium` if a bubble would be pinched, as when both ends are one node or
    a film has both ends on the wall.
    """
    half, back = 2 * edge, 2 * edge + 1
    node, other = network.origins.item(half), network.origins.item(back)
    if node == GONE:
        return
    rings = network.ring(half), network.ring(back)
    staying, moving = rings[0][1:], rings[1][1:]
    walled = [WALL in map(network.phases.item, ring) for ring in rings]
    if node == other or (all(walled) and not network.is_wall(half)):
        raise NoEquilibrium("bubble pinched", "a film that cannot be swapped shrinks away")
    held = [network.is_held(ring) for ring in rings]
    if held[1]:  # a node of a region's rim stays as it is
        half, back, node, other, staying, moving = back, half, other, node, moving, staying
        held, walled = held[::-1], walled[::-1]
    # Both ends are held, or the held end would have to move onto the wall.
    if held[1] or (held[0] and walled[1] and not walled[0]):
        raise NoEquilibrium(*RIM_IS_HELD)
    network.closed.append(network.contact(half))
    if not held[0]:
        network.points[node] = _meeting_point(network, half, walled)
    if any(network.offsets[half].tolist()):  # those that move leave another image of their node
        offset, arriving = network.offsets[half], twin(np.array(moving))
        network.offsets[moving] += offset
        network.offsets[arriving] -= offset
        if network.has_self_films:
            network.images[moving] += offset * (network.phases[moving] > 0)[:, None]
    network.origins[half] = network.origins[back] = GONE
    network.join([], other)
    network.join(staying + moving, node)
    _drop_loops(network, staying + moving)


def split(network: Network, ring: list[int], count: int, opening: complex) -> None:
    """Open a new edge, by moving the first `count` half-edges of a node's ring to a new node.

    The new node is at the vector `opening` from the old, or that far along the wall if the new edge
    is a stretch of wall. If the new edge has the same phase image on both sides, it is removed
    again, which joins that phase through the junction. `ring` is the node's whole ring, and
    `closed` and `swaps` are brought up to date.
    """
    if network.is_held(ring):
        raise NoEquilibrium(*RIM_IS_HELD)
    leaving, staying = ring[:count], ring[count:]
    node = int(network.origins[ring[0]])
    left, right = int(network.phases[leaving[-1]]), int(network.phases[staying[-1]])
    gained = network.contact_between(leaving[-1], staying[-1])
    _note_opening(network, ring, gained)
    point = complex(network.points[node])
    if network.wall and WALL in (left, right):
        point = _along_wall(network, leaving[0] if right == WALL else leaving[-1], abs(opening))
    else:
        point += opening
    new, half = network.new_node(point), network.new_edge(left, right)
    network.images[half] = network.images[leaving[-1]]
    network.images[twin(half)] = network.images[staying[-1]]
    network.join([half, *staying], node)
    network.join([twin(half), *leaving], new)
    if parts_nothing(gained):
        remove_edges(network, [half])


def swap(network: Network, film: int) -> None:
    """Replace a film by a shorter one across it, between the phases that were at its ends.

    `film` is the number of an edge. If its collapse closes a pocket of exterior, no new film is
    made. Bulges are not changed, so the areas are kept only roughly. Raises `NoEquilibrium` if the
    film has no junction or cannot be collapsed.
    """
    near, far = network.ring(2 * film)[1:], network.ring(2 * film + 1)[1:]
    if len(near) < 2:
        raise NoEquilibrium("no such swap", "the film has no junction")
    # The merged ring starts with the two half-edges that border the film's left phase, which will
    # move off together. The new chord is the old one turned left, and 0.3 as long as a first guess.
    ring, opening = [far[-1], *near, *far[:-1]], 0.3j * network.chord(2 * film)
    collapse(network, film)
    if GONE in map(network.origins.item, ring):
        return
    node = network.origins[ring[0]]
    if WALL not in map(network.phases.item, ring):
        network.points[node] -= opening / 2  # so that the new film is centred on the old
    split(network, ring, 2, opening)


def remove_edges(network: Network, halves: list[int]) -> None:
    """Take out edges that have one phase on both sides, and the junctions that they made.

    `halves` has one or both halves of each edge.
    """
    ends = [end for half in halves for end in (half, twin(half))]
    nodes, gone = network.origins[ends].tolist(), set(ends)
    rings = [[h for h in network.ring(end) if h not in gone] for end in ends]
    network.origins[ends] = GONE
    for ring, node in zip(rings, nodes, strict=True):
        network.join(ring, node)
    for node in nodes:
        dissolve(network, node)


def merge_across(network: Network, half: int, outline: Ints) -> None:
    """Give the face left of `half` to the phase on its right, and remove the films between them.

    `outline` is all the half-edges round that face.
    """
    beside = network.ring(half)[-1]  # it leaves the same node, with the right phase on its left
    phase, shift = network.phases[beside], network.images[beside] - network.images[half]
    network.phases[outline] = phase
    # `images` says which periodic image of its bubble a half-edge has on its left.
    network.images[outline] = (network.images[outline] + shift) * (phase > 0)
    remove_edges(network, [h for h in outline.tolist() if parts_nothing(network.contact(h))])


def order_wall(network: Network) -> None:
    """Make one junction of any two on the wall that coincide or have changed places. The network
    is tidy before and after."""
    wall = network.wall
    assert wall
    while True:
        # The edges from `arcs` on are the stretches. `locate` finds the side of the wall that a
        # point is on, and `loops` and `lengths` are each stretch's loop of the wall and its length.
        ends = network.origins[2 * network.arcs :].reshape(-1, 2)
        starts, stops = (wall.locate(network.points[nodes]) for nodes in ends.T)
        spans, loops = wall.spans(starts, stops), wall.loops[starts.sides]
        lengths = wall.loop_lengths[starts.sides]
        # A span is measured forwards, so a stretch whose ends have changed places seems to go
        # almost round its loop, whose spans then add up to more than a lap. `slips` is how far the
        # ends have passed, and is infinite for a sound stretch.
        lapped = np.bincount(loops, spans)[loops] > (1 + LAPPED) * lengths
        slips = np.where(spans == 0, 0.0, np.where(lapped, lengths - spans, np.inf))
        slips[ends[:, 0] == ends[:, 1]] = np.inf
        if not np.isfinite(slips).any():
            return
        collapse(network, network.arcs + int(slips.argmin()))
        network.tidy()


def parts_nothing(contact: Contact) -> bool:
    """Whether a contact has the same image of one phase on both sides, and so needs no film."""
    return contact[0] == contact[1] and not any(contact[2:])


def _meeting_point(network: Network, half: int, walled: list[bool]) -> complex:
    """The point to which an edge collapses. `walled` says which of its two ends are on the wall.

    It is the edge's middle, kept on the wall if both ends are there. But if just one end is on the
    wall, or on an inner corner, where the wall juts into the foam, it is that end.
    """
    start, chord = complex(network.points[network.origins[half]]), network.chord(half)
    if not any(walled):
        return start + chord / 2
    ends = start + np.array([0, chord])
    # Here `held` marks an end that must stay where it is.
    held = np.array(walled)
    if network.wall and held.all():
        held = network.wall.on_inner_corner(network.wall.locate(ends))
        if held.sum() != 1:
            return complex(network.wall.nearest(ends.mean(keepdims=True))[0])
    return complex(ends[held.argmax()] if held.sum() == 1 else ends.mean())


def _along_wall(network: Network, half: int, distance: float) -> complex:
    """The point `distance` along a half-edge of wall, but at most halfway to the next junction."""
    assert network.wall
    ends = network.origins[[half, twin(half)]]
    # A half-edge with WALL on its left runs backwards along the wall.
    way = -1 if network.phases[half] == WALL else 1
    places = network.wall.locate(network.points[ends[::way]])
    if ends[0] != ends[1] and distance:
        span = network.wall.spans(places.at(slice(1)), places.at(slice(1, 2)))[0]
        distance = min(distance, span / 2)
    # `slid` goes a signed distance along the wall, and stops early where the wall juts in.
    return network.wall.slid(complex(network.points[ends[0]]), way * distance)


def _note_opening(network: Network, ring: list[int], gained: Contact) -> None:
    """Update `closed` and `swaps` when the junction with this ring opens into the contact `gained`.

    If that contact had collapsed, it has only come back. Otherwise a collapsed contact of the
    junction's phases is lost, which records a swap (T1) or cancels the earlier swap that it
    reverses.
    """
    around = set(map(network.phases.item, ring))
    if gained in network.closed:
        network.closed.remove(gained)
    elif lost := next((each for each in network.closed if around.issuperset(each[:2])), None):
        network.closed.remove(lost)
        if gained[:2] + lost[:2] in network.swaps and gained[:2] != lost[:2]:
            network.swaps.remove(gained[:2] + lost[:2])
        else:
            network.swaps.append(lost[:2] + gained[:2])


def _drop_loops(network: Network, ring: list[int]) -> None:
    """After a collapse, remove each film of `ring` that now leaves and rejoins the same node.

    Such a film has closed up a pocket of exterior. Raises `NoEquilibrium` if it encloses anything
    else.
    """
    node = network.origins[ring[0]]
    for half in ring:
        ends = half, twin(half)
        if (
            network.origins[half] == network.origins[ends[1]] == node
            and not network.offsets[half].any()
            and not network.is_wall(half)
        ):
            # This is the half that has the loop's inside on its left, if nothing else leaves into
            # the loop.
            inside = [h for h in ends if network.next_around[h] == twin(h)]
            if not inside or network.phases[inside[0]] != 0:
                raise NoEquilibrium("bubble pinched", "a two-sided bubble loses a side")
            remove_edges(network, [half])


def dissolve(network: Network, node: int) -> None:
    """If exactly two edges meet at a node, merge them, keeping every area, and drop the node.

    A closed edge keeps the node as its anchor. The merged edge keeps the number of one of the two.
    """
    halves = network.ring_at(node)
    if len(halves) != 2:
        return
    if network.is_held(halves):
        raise NoEquilibrium(*RIM_IS_HELD)
    first, second = halves
    if twin(first) != second:  # `first` takes the place of twin(second), at the far node
        chords = network.chord(first), network.chord(second)
        # An odd half-edge runs against its edge, so (-1) ** h gives the bulge along h.
        bulges = [network.bulges[h // 2] * (-1) ** h for h in (first, second)]
        # The merged edge, along twin(first), has both bulges and the triangle between the chords.
        bulge = bulges[1] - bulges[0] - (chords[0].conjugate() * chords[1]).imag / 2
        offset = network.offsets[second] - network.offsets[first]
        network.join([first, *network.ring(twin(second))[1:]], network.origins[twin(second)])
        network.join([], node)
        network.origins[[second, twin(second)]] = GONE
        network.offsets[[twin(first), first]] = offset, -offset
        network.images[first] = network.images[twin(second)]
        network.bulges[first // 2] = -bulge * (-1) ** first
        is_closed = network.ring(first) == [first, twin(first)]
        if is_closed and not (offset.any() or network.is_wall(first)):
            _anchor_at_centre(network, twin(first), -chords[0], bulges[0], bulges[1])


def _anchor_at_centre(
    network: Network, half: int, chord: complex, one: float, other: float
) -> None:
    """Move the anchor of a film that has just become a closed circle to about that circle's centre.

    The circle was two arcs on one `chord`, which starts at the origin of `half`. `one` and `other`
    are the areas between them and the chord, positive on its left, so the circle's area is their
    difference.
    """
    # This is 0 for two semicircles, and ±1 if all the area is on one side of the chord.
    side = (one + other) / (abs(one) + abs(other))
    radius = np.sqrt(abs(other - one) / np.pi)
    network.points[network.origins[half]] += chord / 2 + 1j * side * radius * chord / abs(chord)
