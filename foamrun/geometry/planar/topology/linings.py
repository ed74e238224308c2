"""Finding which phase lies along each *bare* loop of the wall, which is a loop that no film meets.

A bare loop is a single edge, its *lining*, which starts and ends at a fixed node. Edits keep the
lining's phase up to date. A network that is built afresh must find that phase from its shape, and
so must a network in which a film has jumped right over a small obstacle.

- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *tidy* network has no unused rows, and lists its films, then any rim, then the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A *hole* is a loop of the wall that has the foam outside it, such as an obstacle.
"""

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.arcs import half_angles_of
from foamrun.geometry.planar.mesh.chains import edge_ends, network_arcs
from foamrun.geometry.planar.mesh.plane import along_arcs, as_points, as_rows, cross
from foamrun.geometry.planar.mesh.wall_curve import Places
from foamrun.geometry.planar.topology.network import GONE, Network, both_ways, twin
from foamrun.model.arrays import Floats, Ints, Points

GENERIC_SHARE = 0.4142  # a share of the way along an edge, at which no symmetry puts anything else


def line_bare_loops(network: Network) -> None:
    """Append a lining, in place, for each loop of the wall that no film meets. The other edges keep
    their numbers.

    The network must be tidy, and have no linings yet.
    """
    if not (wall := network.wall):
        return
    met = wall.loops[wall.locate(network.points[network.on_wall]).sides]
    if not len(loops := np.setdiff1d(wall.loops, met)):
        return
    # `wall.loops` has the loop of each side of the wall. A lining's node goes part of the way along
    # its loop's first side. A place is a side, a length along it, and a periodic shift.
    sides = wall.loops.searchsorted(loops)
    places = Places(sides, GENERIC_SHARE * wall.lengths[sides], np.zeros(len(loops), complex))
    points, is_hole = wall.points(places), wall.is_hole[loops]
    phases = np.full(len(loops), _phase_on_container(network))
    phases[is_hole] = _phases_at(network, points[is_hole], int(phases[0]))
    lengths = wall.loop_lengths[sides].astype(float)
    # These are the periods gained in one lap, which are not zero for the wall of a channel.
    laps = network.lattice.offsets(as_rows(wall.points(wall.advanced(places, lengths)) - points))
    # Each lining's two halves leave its new node. The first has the phase on its left, and the
    # second has WALL.
    halves = len(network.origins) + np.arange(2 * len(loops))
    network.origins = np.append(network.origins, len(network.points) + np.arange(len(halves)) // 2)
    network.points, network.leaving = (
        np.append(network.points, points),
        np.append(network.leaving, halves[::2]),
    )
    network.phases = np.append(network.phases, np.column_stack([phases, 0 * phases + WALL]))
    network.next_around = np.append(network.next_around, twin(halves))
    network.offsets = np.vstack([network.offsets, both_ways(laps)])
    network.bulges = np.append(network.bulges, wall.bulges(places, lengths))
    network.number_images()


def without_linings(network: Network, edges: Ints | None = None) -> Network:
    """The tidy network without the linings `edges`, which by default are all of them. It is a copy,
    unless there is nothing to remove."""
    if not len(edges := network.linings if edges is None else edges):
        return network
    network = network.copy()
    network.leaving[network.origins[2 * edges]] = GONE
    network.origins[2 * edges] = network.origins[2 * edges + 1] = GONE
    network.tidy()
    return network


def relined(network: Network) -> Network | None:
    """A copy of a tidy network in which each bare hole is lined by the phase that now surrounds it.

    Returns None if every lining is right already, and also for a region, which sees too little of
    the foam to tell.
    """
    if not (network.wall and network.wall.is_hole.any() and len(network.linings)) or network.ids:
        return None
    edges, wall = network.linings, network.wall
    points = network.points[network.origins[2 * edges]]
    is_hole = wall.is_hole[wall.loops[wall.locate(points).sides]]
    bare, own = without_linings(network), network.phases[2 * edges[is_hole]]
    # The default is used only if there is no other edge, when one phase lines every loop.
    phases = _phases_at(bare, points[is_hole], int(network.phases[2 * edges[0]]))
    if np.array_equal(phases, own):
        return None
    network = network.copy()
    network.phases[2 * edges[is_hole]] = phases
    network.tidy()
    network.number_images()
    return network


def _phase_on_container(network: Network) -> int:
    """The phase that lies along a container which no film meets.

    That phase surrounds all the others, so its edges enclose the most negative area. With no edges
    at all it is bubble 1. In a periodic channel it is the exterior, since a bubble that lay right
    along the wall would have a film with its own image.
    """
    if network.lattice or not len(network.phases):
        return int(not len(network.phases))
    starts, ends = edge_ends(network)
    bulges = network.bulges.copy()
    # The edges from `network.arcs` on are stretches, whose bulges are worked out from the wall.
    if wall := network.wall:
        places = wall.locate(starts[network.arcs :])
        spans = wall.spans(places, wall.locate(ends[network.arcs :]))
        bulges[network.arcs :] = wall.bulges(places, spans)
    # Each edge adds its shoelace term and bulge to its left phase, and takes them from its right.
    areas = np.outer(bulges + cross(starts, ends) / 2, [1, -1]).ravel()
    is_phase = network.phases != WALL
    return int(np.bincount(network.phases[is_phase], areas[is_phase]).argmin())


def _phases_at(network: Network, points: Points, default: int) -> Ints:
    """The phase that contains each point, or `default` if the network has no edge.

    A ray is cast from the point towards the nearest arc. The answer is the phase on the near side
    of the first arc that the ray meets. An arc is part of a film or of the wall. A point behind the
    wall is given the exterior.
    """
    if not (len(network.phases) and len(points)):
        return np.full(len(points), default)
    starts, ends = (each[: network.arcs] for each in edge_ends(network))
    # `network_arcs` lists every edge as arcs. A circle or a stretch of wall may be several.
    chain = network_arcs(network, half_angles_of(ends - starts, network.bulges[: network.arcs]))
    starts, ends, lattice = as_points(chain.starts), as_points(chain.ends), network.lattice
    aims = along_arcs(starts, ends, chain.half_angles, np.array(GENERIC_SHARE))
    around = lattice.neighbours() if lattice else np.zeros((1, 2), np.int64)
    phases = np.empty(len(points), np.int64)
    for k, point in enumerate(points):
        # `shifts` (image, arc) bring each arc's nearby periodic images round the point, and make
        # the point the origin.
        offsets = lattice.offsets(as_rows(point - aims)) + around[:, None]
        shifts = as_points(lattice.translations(offsets)) - point
        aim = (aims + shifts).flat[np.abs(aims + shifts).argmin()]
        shares, is_from_right = _ray_hits(starts + shifts, ends + shifts, chain.half_angles, aim)
        first = np.unravel_index(shares.argmin(), shares.shape)
        # `chain.films` has each arc's edge, whose odd half has the phase on the arc's right.
        phases[k] = network.phases[2 * chain.films[first[-1]] + is_from_right[first]]
    return np.maximum(phases, 0)


def _ray_hits(
    starts: Points, ends: Points, half_angles: Floats, aim: complex
) -> tuple[Floats, Ints]:
    """Where the ray t × `aim`, for t > 0, meets each arc.

    Returns t, which is infinite where there is no meeting, and 1 where the ray comes from the arc's
    right or else 0. Both have the arcs' shape, after a first axis for the two roots. A point p is
    on an arc of half angle θ if exp(iθ) (p - start) / (end - p) is real and positive, which is a
    quadratic equation in t.
    """
    # Dividing by `aim` lays the ray along the positive real axis, where p is just t.
    turns, starts, ends = np.exp(1j * half_angles), starts / aim, ends / aim
    a, b = -turns.imag, (turns * (starts + ends.conjugate())).imag
    c = -(turns * starts * ends.conjugate()).imag
    with np.errstate(all="ignore"):
        # These are the roots of a t² + b t + c, in the form that stays exact as a goes to zero.
        half_sum = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        shares = np.array([half_sum / a, c / half_sum])
        is_met = (shares > 0) & ((turns * (shares - starts) / (ends - shares)).real > 0)
        # This is the arc's direction at t. If it points down, the ray comes from the arc's right.
        tangents = (ends - shares) ** 2 / (turns * (ends - starts))
    return np.where(is_met, shares, np.inf), (tangents.imag < 0).astype(np.int64)
