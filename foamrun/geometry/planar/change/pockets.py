"""Opening a junction into a small bubble or a pocket of exterior.

  │                 │
  ●        ──▶     ╱ ╲
╱   ╲            ╱─────╲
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
    """One that would lower the cost."""

    ring: Ints  # the half-edges that leave its junction
    phase: int
    excess: float
    corners: Floats  # how far along each half-edge it reaches, the furthest being 1


def pockets_due(shape: ArcShape) -> list[Pocket]:
    """Of a shape in equilibrium. At a junction of more than three films, any three phases count."""
    if not may_wet(shape.problem):
        return _pockets_on_wall(shape)
    network, pockets = shape.network, {}
    degrees = network.degrees * ~network.on_wall
    for degree in np.unique(degrees[degrees > 2]).tolist():
        rings = np.array([network.ring_at(k) for k in np.flatnonzero(degrees == degree).tolist()])
        pulls = shape.tensions[rings // 2] * np.exp(1j * shape.headings[rings])
        for three in map(list, combinations(range(degree), 3)):
            points = pulls.cumsum(axis=1)[:, three]  # Neumann's polygon: a corner for each phase
            squares = np.abs(points[:, :, None] - points[:, None]) ** 2
            found = wetting(network.phases[rings[:, three]], shape.problem, squares)
            for row, phase, excess, weights in zip(*found, strict=True):
                if phase not in network.phases[rings[row]]:
                    corners = _corners(pulls[row], weights @ points[row])
                    pockets[rings[row, 0]] = Pocket(rings[row], int(phase), float(excess), corners)
    return [*pockets.values(), *_pockets_on_wall(shape)]


def _pockets_on_wall(shape: ArcShape) -> list[Pocket]:
    """Where a film between two bubbles meets a smooth wall that repels them."""
    network, wall = shape.network, shape.network.wall
    if not (wall and repels(shape.problem)) or wall.sticks:
        return []
    nodes = np.setdiff1d(
        np.flatnonzero(network.on_wall & (network.degrees == 3)), shape.corner_nodes
    )
    rings = np.array([network.ring_at(node) for node in nodes.tolist()], np.int64).reshape(-1, 3)
    excesses = wall_wetting(np.sort(network.phases[rings])[:, 1:], shape.problem)
    due = np.flatnonzero(excesses).tolist()
    return [Pocket(rings[row], 0, float(excesses[row]), np.ones(3)) for row in due]


def corner_caveat(shape: ArcShape) -> str | None:
    """If a bubble fills a corner of the wall that the exterior would open."""
    wall = shape.network.wall
    if not (wall and repels(shape.problem)):
        return None
    starts, spans = shape.stretch_starts, shape.spans[shape.arcs :]
    for corner in np.flatnonzero(opens_corner(wall.turns, shape.problem)).tolist():
        ahead = wall.mileages[corner] - wall.mileages[starts.sides] - starts.along
        is_past = ahead % wall.loop_lengths[corner] < spans
        phases = shape.stretch_phases[is_past & (wall.loops[starts.sides] == wall.loops[corner])]
        if phases.any():
            return unopened_corner(int(phases.max()))
    return None


def with_pockets(shape: ArcShape, pockets: list[Pocket]) -> Network:
    """Open these junctions into pockets, each about as large as the pressure round it allows."""
    network = shape.network.copy()
    for ring, phase, excess, corners in pockets:
        node = int(network.origins[ring[0]])
        room = LONGEST * (shape.spans[ring // 2] / corners).min()
        size = min(room, excess * shape.sizes[node])
        fill_junction(
            network, ring.tolist(), phase, size * corners * np.exp(1j * shape.headings[ring])
        )
    network.tidy()
    return network


def fill_junction(network: Network, ring: list[int], phase: int, spokes: Points) -> float:
    """Cut the corner off each phase round a junction, as far as `spokes` along its half-edges,
    and give the middle to `phase`. Returns the area of that, roughly."""
    node, spokes = int(network.origins[ring[0]]), spokes.copy()
    point, phases = complex(network.points[node]), network.phases[ring]
    sides = [network.new_edge(phase, beside) for beside in phases.tolist()]
    for k, half in enumerate(ring):
        if network.wall and network.is_wall(half):
            way = -1 if phases[k] == WALL else 1
            spokes[k] = network.wall.slid(point, way * abs(spokes[k])) - point
        network.images[twin(sides[k])] = network.images[half]
        network.join([half, sides[k], twin(sides[k - 1])], network.new_node(point + spokes[k]))
    network.join([], node)
    wedges = cross(spokes, np.roll(spokes, -1)) / 2
    return float(np.abs(wedges[phases != WALL]).sum())


def _corners(pulls: Points, centre: complex) -> Floats:
    """The pocket that saves most is the polar figure of Neumann's polygon about `centre`."""
    heights = np.abs(cross(pulls / np.abs(pulls), pulls.cumsum() - centre))
    return np.asarray(heights.min() / heights)
