"""New contacts, made where bubbles overlap one another or the wall.

      ╲   H   ╱               ╲   H   ╱
       ╲     ╱                 ╲     ╱
    A    ╳ ╳    B     ──▶    A    │    B
       ╱     ╲                 ╱     ╲
      ╱   H   ╲               ╱   H   ╲

Each phase's outline winds round each point some whole number of times. In a sound foam one phase
winds once, and no other at all. In the overlap above, A and B each wind once and H minus once.
The edges are cut where they cross. Each face then goes to one of the phases that wind round it,
and edges that are left with one phase on both sides are removed. This one rule serves for two
films, a film and the wall or its corner, and a junction whose films have swung past each other.

- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- `images[half]` is the offset of the image of the bubble on a half-edge's left. It is zero unless
  the network `has_self_films`, which part a bubble from its own image.
- A node is *twisted* if its edges have swung past each other, and so leave it out of order.
- A *knot* is a crossing or a twisted node. A *strand* is a set of edges joined without any knot.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from foamrun.geometry.foam import NOBODY, WALL, NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.cutting import cut_at_crossings
from foamrun.geometry.planar.change.pieces import keep_largest_pieces
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import GONE, Network, twin
from foamrun.model.arrays import Floats, Ints, Points

PhaseImage = tuple[int, int, int]
"""A phase, and the offset, in whole periods, of one image of it from a node."""
Windings = dict[PhaseImage, int]
"""How many times each phase image's outline winds round a face. Zeros are left out."""

FILMS_CROSS = "films cross", "two films overlap, or one passes through the wall"


def with_contacts(shape: ArcShape) -> tuple[Network, Floats]:
    """A tidy network in which whatever overlapped in the shape touches, and its bubbles' areas.

    The new pairs of neighbours are added to its `swaps`. If junctions have slid past each other on
    the wall, this call only merges those. Raises `NoEquilibrium` if the overlap cannot be resolved.
    Such a swap parts no one, and is recorded as (NOBODY, NOBODY, lower phase, higher phase). A
    bubble that is cut in two keeps its largest piece.
    """
    network, volumes = shape.network.copy(), shape.problem.volumes
    if not shape.wall_is_in_order:
        surgery.order_wall(network)
        return network, volumes
    twisted = np.flatnonzero(shape.twisted).tolist()
    # Put each twisted node's ring in the order in which its edges now leave it.
    for node in twisted:
        if network.is_held(network.ring_at(node)):
            raise NoEquilibrium(*surgery.RIM_IS_HELD)
        ring = np.array(network.ring_at(node))
        network.join(ring[(shape.headings[ring] % (2 * math.pi)).argsort()].tolist(), node)
    # Each crossing becomes a node of four edges. `cuts` has those nodes, and every edge's length.
    cuts = cut_at_crossings(network, shape)
    knots = twisted + cuts.nodes
    if not (excesses := _excess_windings(network, knots, cuts.lengths)):
        raise NoEquilibrium(*FILMS_CROSS)
    # A face's windings are its excess, plus one for the phase that the half-edge has there now.
    owners = [
        _owner(_sum(excess, {_phase_image(network, half): 1}), volumes)
        for half, excess in excesses.items()
    ]
    for half, (phase, x, y) in zip(excesses, owners, strict=True):
        network.phases[half], network.images[half] = phase, (x, y)
    # An edge parts nothing if it now has the same image of one phase on both sides.
    unparted = [half for half in excesses if surgery.parts_nothing(network.contact(half))]
    surgery.remove_edges(network, unparted)
    network.tidy()
    areas = keep_largest_pieces(network, shape.problem)
    earlier = np.append(_pairs(shape.network), WALL)  # a bare wall has no edge with the exterior
    gained = np.setdiff1d(_pairs(network), earlier).tolist()
    network.swaps += [(NOBODY, NOBODY, int(pair.real), int(pair.imag)) for pair in gained]
    return network, areas


def _excess_windings(network: Network, knots: list[int], lengths: Floats) -> dict[int, Windings]:
    """For each half-edge that lies in an overlap, the windings on its left beyond its own phase's.

    The excess is the same on both sides of an edge, and all round an ordinary junction. It changes
    only at the `knots`. Where two films cross, they agree about just one of the four faces, which
    is outside their overlap. The longest strand beside such a face, by `lengths` (edge), is taken
    to have no excess, and the rest follows from knot to knot. No strand without excess is walked
    along, so the work is that of the overlap alone.

    Raises `NoEquilibrium` if two routes give one half-edge unlike excesses, or if an overlap
    reaches a region's rim.
    """
    strands = _strands(network, knots)
    # `sizes` is each strand's length, and `ends` has its half-edges that leave knots. `agreeing`
    # are the strands beside a wedge about which both of its edges agree.
    sizes, ends, agreeing = np.bincount(strands, lengths), defaultdict(list), set[int]()
    for node in knots:
        for half in network.ring_at(node):
            ends[strands.item(half // 2)].append(half)
            if not _disagreement(network, half):
                agreeing.update(strands[[half // 2, network.next_around[half] // 2]].tolist())
    excesses: dict[int, Windings] = {}
    for strand in sorted(ends, key=lambda each: (each not in agreeing, -sizes[each])):
        waiting: list[tuple[int, Windings]] = []
        # A strand that no earlier search has reached starts a new search, with no excess.
        if ends[strand][0] not in excesses:
            waiting.append((ends[strand][0], {}))
        while waiting:
            half, excess = waiting.pop()
            if half in excesses:
                if excesses[half] != excess:
                    raise NoEquilibrium(*FILMS_CROSS)
                continue
            excesses[half], following = excess, network.next_around.item(half)
            if excess and network.is_rim(half):
                raise NoEquilibrium(*surgery.RIM_IS_HELD)
            # An excess is carried along its edge. With none, jump to all the ends of the strand.
            if excess:
                waiting.append((twin(half), _seen_from_far_end(network, half, excess)))
            else:
                waiting += [(end, {}) for end in ends[strands.item(half // 2)]]
            waiting.append((following, _sum(excess, _disagreement(network, half))))
    return {half: excess for half, excess in excesses.items() if excess}


def _disagreement(network: Network, half: int) -> Windings:
    """How the excess winding changes from a half-edge to the next one round its node.

    It is +1 for the phase on the half-edge's left, and -1 for the phase on the next one's right.
    Both face the same wedge, so at a sound node they cancel and the result is empty.
    """
    arriving = twin(network.next_around.item(half))
    beyond = _seen_from_far_end(network, arriving, {_phase_image(network, arriving): -1})
    return _sum({_phase_image(network, half): 1}, beyond)


def _strands(network: Network, knots: list[int]) -> Ints:
    """The number of each edge's strand: its connected component once the `knots` are removed."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    halves = np.flatnonzero(~np.isin(network.origins, [GONE, *knots]))
    links = np.ones(len(halves)), (halves // 2, network.next_around[halves] // 2)
    graph = coo_array(links, (len(network.bulges),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def _phase_image(network: Network, half: int) -> PhaseImage:
    """The phase on a half-edge's left, with the offset of its image from the half-edge's node."""
    x, y = network.images[half].tolist()
    return network.phases.item(half), x, y


def _seen_from_far_end(network: Network, half: int, windings: Windings) -> Windings:
    """The same windings, with each bubble's image counted from the half-edge's far node and not
    from its origin."""
    if not network.has_self_films:
        return windings
    dx, dy = network.offsets[half].tolist()
    return {
        (phase, x - dx, y - dy) if phase > 0 else (phase, 0, 0): turns
        for (phase, x, y), turns in windings.items()
    }


def _sum(*windings: Windings) -> Windings:
    """The sum of some windings, without the entries that cancel."""
    total: Counter[PhaseImage] = Counter()
    for each in windings:
        total.update(each)
    return {phase_image: turns for phase_image, turns in total.items() if turns}


def _owner(windings: Windings, volumes: Floats) -> PhaseImage:
    """The phase image that is given a face, among those that wind round it positively.

    The wall comes first. Next is the smallest bubble by its wanted area in `volumes` (bubble,), so
    that a large bubble does not swallow a small one. The exterior gets only what no bubble claims.
    A face's windings add up to 1, so some phase does claim it.
    """

    def rank(phase_image: PhaseImage) -> tuple[float, PhaseImage]:
        """A sort key: the wall, then the bubbles by rising area, then the exterior."""
        phase = phase_image[0]
        # The pair is (area, phase image), where the wall's area is 0 and the exterior's infinite.
        return volumes.item(
            phase - 1
        ) if phase > 0 else 0.0 if phase == WALL else math.inf, phase_image

    return min((phase_image for phase_image, turns in windings.items() if turns > 0), key=rank)


def _pairs(network: Network) -> Points:
    """The two phases of each edge as one complex number, lower + i × higher, for set operations."""
    return np.asarray(np.sort(network.phases.reshape(-1, 2)) @ [1, 1j])
