"""Opening a junction into a small bubble or a pocket of exterior.

  │                 │
  ●        ──▶     ╱ ╲
╱   ╲            ╱─────╲

A *pocket* is a small piece of a phase that was not at the junction. It is *due* if it would lower
the cost, which depends only on the tensions (`geometry/topology/wetting.py`).

- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
  `network.join(ring, node)` sets it, and an empty ring removes the node.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A half-edge's *heading* is the angle, in radians, at which it leaves its node.
- A film's *pull* is its tension × its unit tangent. Laid end to end, the pulls at a balanced
  junction close up into *Neumann's polygon*, which has a corner for each phase.
- A wall *repels* the bubbles if its contact angle favours the exterior.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import cross
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.topology.network import Network, twin
from foamrun.geometry.topology.wetting import (
    may_wet,
    opens_corner,
    repels,
    unopened_corner,
    wall_wetting,
    wetting,
)
from foamrun.model.arrays import Floats, Ints, Points

LONGEST = 0.2  # the most of a film that a new pocket takes


class Pocket(NamedTuple):
    """A pocket that would lower the cost."""

    ring: Ints  # the half-edges that leave its junction
    phase: int  # the phase that fills it
    excess: float  # the share by which its tensions would have to rise to keep it shut
    corners: Floats  # how far along each half-edge it reaches, the furthest being 1


def pockets_due(shape: ArcShape) -> list[Pocket]:
    """The pockets that are due at the junctions of a shape in equilibrium, on the wall or off it.
    At a junction of more than three films, every set of three phases is tested.

    A junction gets at most one pocket, of a phase that it does not have already.
    """
    if not may_wet(shape.problem):  # the tensions are too alike to open any junction off the wall
        return _pockets_on_wall(shape)
    network, pockets = shape.network, {}
    degrees = network.degrees * ~network.on_wall  # edges at each node, or 0 on the wall
    for degree in np.unique(degrees[degrees > 2]).tolist():
        rings = np.array([network.ring_at(k) for k in np.flatnonzero(degrees == degree).tolist()])
        pulls = shape.tensions[rings // 2] * np.exp(1j * shape.headings[rings])
        for three in map(list, combinations(range(degree), 3)):
            points = pulls.cumsum(axis=1)[:, three]  # Neumann's polygon: a corner for each phase
            squares = np.abs(points[:, :, None] - points[:, None]) ** 2
            # This lists the rows that would open, each into the exterior if it can. Each has
            # weights for its three corners, whose weighted mean is the `centre` for `_corners`.
            found = wetting(network.phases[rings[:, three]], shape.problem, squares)
            for row, phase, excess, weights in zip(*found, strict=True):
                if phase not in network.phases[rings[row]]:
                    corners = _corners(pulls[row], weights @ points[row])
                    pockets[rings[row, 0]] = Pocket(rings[row], int(phase), float(excess), corners)
    return [*pockets.values(), *_pockets_on_wall(shape)]


def _pockets_on_wall(shape: ArcShape) -> list[Pocket]:
    """The pockets of exterior that are due where a film between two bubbles meets a smooth wall
    that repels them."""
    network, wall = shape.network, shape.network.wall
    if not (wall and repels(shape.problem)) or wall.sticks:
        return []
    nodes = np.setdiff1d(
        np.flatnonzero(network.on_wall & (network.degrees == 3)), shape.corner_nodes
    )
    rings = np.array([network.ring_at(node) for node in nodes.tolist()], np.int64).reshape(-1, 3)
    # Sorting puts WALL first, and leaves the film's two phases. The excess is 0 if none is due.
    # One is due if the film pulls away from the wall harder than the pocket's two sides would.
    excesses = wall_wetting(np.sort(network.phases[rings])[:, 1:], shape.problem)
    due = np.flatnonzero(excesses).tolist()
    return [Pocket(rings[row], 0, float(excesses[row]), np.ones(3)) for row in due]


def corner_caveat(shape: ArcShape) -> str | None:
    """A warning for the user if a bubble fills a corner of the wall that the exterior would open,
    and else None."""
    wall = shape.network.wall
    if not (wall and repels(shape.problem)):
        return None
    starts, spans = shape.stretch_starts, shape.spans[shape.arcs :]
    # A corner opens if half the wall's turn there exceeds the exterior's contact angle.
    for corner in np.flatnonzero(opens_corner(wall.turns, shape.problem)).tolist():
        # `ahead` is the length of wall from each stretch's start on to the corner, and `is_past`
        # marks the stretch that reaches past the corner. Mileages are from each loop's start.
        ahead = wall.mileages[corner] - wall.mileages[starts.sides] - starts.along
        is_past = ahead % wall.loop_lengths[corner] < spans
        phases = shape.stretch_phases[is_past & (wall.loops[starts.sides] == wall.loops[corner])]
        if phases.any():
            return unopened_corner(int(phases.max()))
    return None


def with_pockets(shape: ArcShape, pockets: list[Pocket]) -> Network:
    """A tidy copy of the network with these pockets opened. Each starts at a size in proportion to
    its excess, but takes at most the share `LONGEST` of any edge."""
    network = shape.network.copy()
    for ring, phase, excess, corners in pockets:
        node = int(network.origins[ring[0]])
        # `spans` are the edges' lengths, and `sizes` the root of the least bubble area at each
        # node.
        room = LONGEST * (shape.spans[ring // 2] / corners).min()
        size = min(room, excess * shape.sizes[node])
        fill_junction(
            network, ring.tolist(), phase, size * corners * np.exp(1j * shape.headings[ring])
        )
    network.tidy()
    return network


def fill_junction(network: Network, ring: list[int], phase: int, radials: Points) -> float:
    """Replace a junction by a small polygon of `phase`, in place, and return its area roughly.

    The polygon has a corner on each half-edge of `ring`, at the matching vector of `radials` from
    the junction. A corner on the wall slides that far along the wall. The network is left to be
    tidied.
    """
    node, radials = int(network.origins[ring[0]]), radials.copy()
    point, phases = complex(network.points[node]), network.phases[ring]
    # Side k runs from corner k to corner k + 1, across the phase on the left of `ring[k]`. It has
    # `phase` on its left.
    sides = [network.new_edge(phase, beside) for beside in phases.tolist()]
    for k, half in enumerate(ring):
        if network.wall and network.is_wall(half):
            way = -1 if phases[k] == WALL else 1  # with WALL on its left, it runs backwards
            radials[k] = network.wall.slid(point, way * abs(radials[k])) - point
        network.images[twin(sides[k])] = network.images[half]
        network.join([half, sides[k], twin(sides[k - 1])], network.new_node(point + radials[k]))
    network.join([], node)
    # The area is that of the triangles from the old junction to each side, less any in the wall.
    wedges = cross(radials, np.roll(radials, -1)) / 2
    return float(np.abs(wedges[phases != WALL]).sum())


def _corners(pulls: Points, centre: complex) -> Floats:
    """How far along each film the best pocket reaches, scaled so that the furthest is 1.

    That pocket is the polar figure of Neumann's polygon about the point `centre`. Its reach along a
    film is inversely as the distance from `centre` to that film's side of the polygon. `pulls` are
    the junction's, in the order of its ring, and the polygon starts from the origin.
    """
    heights = np.abs(cross(pulls / np.abs(pulls), pulls.cumsum() - centre))
    return np.asarray(heights.min() / heights)
