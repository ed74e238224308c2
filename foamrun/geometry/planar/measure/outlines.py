"""A planar foam as arcs to draw. An arc is its two ends and half the angle that it turns through,
leftwards, so a straight film needs no special case."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.geometry.planar.measure.wrapping import SEAM, Piece, cut_to_cell
from foamrun.geometry.planar.mesh.plane import along_arcs, as_points, as_rows, periods_of
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem


class Chain(NamedTuple):
    """Arcs, one to a row. A whole circle comes as two halves."""

    starts: Floats
    ends: Floats
    half_angles: Floats
    films: Ints  # the film that each is part of, or WALL, or SEAM

    def polylines(self, turn: float = 0.05) -> tuple[Floats, Floats, Ints]:
        """Segments along the arcs, each turning by at most `turn`: starts, ends and their arc."""
        counts = np.maximum(1, np.ceil(2 * np.abs(self.half_angles) / turn)).astype(np.int64)
        arc = np.arange(len(counts)).repeat(counts)
        index = np.arange(len(arc)) - (np.cumsum(counts) - counts)[arc]
        arcs = as_points(self.starts)[arc], as_points(self.ends)[arc], self.half_angles[arc]
        starts, ends = (as_rows(along_arcs(*arcs, (index + k) / counts[arc])) for k in (0, 1))
        ends[np.cumsum(counts) - 1] = self.ends
        return starts, ends, arc

    def moved(self, shift: complex) -> "Chain":
        step = (shift.real, shift.imag)
        return self._replace(starts=self.starts + step, ends=self.ends + step) if shift else self


def joined(chains: list[Chain]) -> Chain:
    return Chain._make(np.concatenate(column) for column in zip(*chains, strict=True))


def film_arcs(foam: Foam, problem: Problem) -> Chain:
    """Every film once, with its first phase on its left. In a periodic box a film may stick out."""
    assert foam.arcs
    network = network_of(foam, problem.domain)
    chain = network_arcs(network, foam.arcs.half_angles)
    is_film = chain.films < network.films
    return Chain._make(column[is_film] for column in chain).moved(network.centre)


def network_arcs(network: Network, half_angles: Floats) -> Chain:
    """The films and any rim, which have these half angles, and the wall, measured from the
    network's centre.

    The chain's `films` has the edge of each arc, and an edge's arcs are in order along it. Loop k
    of the wall, if no film meets it, counts as edge k after the network's last.
    """
    films = np.arange(len(half_angles))
    starts, ends = (each[: len(films)] for each in edge_ends(network))
    chain, plain = Chain(as_rows(starts), as_rows(ends), half_angles, films), starts != ends
    others = [_circle(network, (starts[k], ends[k], half_angles[k], k)) for k in films[~plain]]
    if others:
        chain = Chain(*(column[plain] for column in chain))
    walls = dict(enumerate(_walls(network), len(films)))
    walls |= {len(network.bulges) + loop: part for loop, part in _bare_loops(network).items()}
    pieces = [piece for part in others for piece in part]
    pieces += [(*piece[:3], edge) for edge, part in walls.items() for piece in part]
    if not pieces:
        return chain
    return joined([chain, _chain(pieces)])


def wall_outline(domain: Domain) -> list[Chain]:
    """Each loop of a planar wall. Those of a channel are open, and one period long."""
    if not (wall := wall_curve(domain)):
        return []
    loops = (_wall_pieces(*wall.whole_loop(loop)) for loop in np.unique(wall.loops))
    return [_chain(loop).moved(wall.centre) for loop in loops]


def cell_outline(lattice: Lattice) -> Chain:
    """The edges of the cell, anticlockwise."""
    return _chain(_cell(lattice))


def bubble_outlines(foam: Foam, problem: Problem) -> list[list[Chain]]:
    """For each bubble, its closed loops: anticlockwise round it, and clockwise round any hole.

    One that wraps round a periodic box is cut off at the cell, and may then be in several pieces.
    """
    assert foam.arcs
    network, half_angles = network_of(foam, problem.domain), foam.arcs.half_angles
    loops: list[list[list[Piece]]] = [[] for _ in foam.volumes]
    successors, seen = network.successors.tolist(), (network.phases <= 0).tolist()
    edges = _edge_pieces(network, half_angles)
    for first in range(len(seen)):
        half, loop = first, list[Piece]()
        while not seen[half]:
            seen[half] = True
            pieces = edges[half // 2]
            if half % 2:
                pieces = [(b, a, -angle, film) for a, b, angle, film in pieces[::-1]]
            loop += _shifted(pieces, loop[-1][1] - pieces[0][0] if loop and network.lattice else 0)
            half = successors[half]
        if loop:
            loops[network.phases[first] - 1].append(loop)
    return [[_chain(loop).moved(network.centre) for loop in _closed(own, network)] for own in loops]


def _edge_pieces(network: Network, half_angles: Floats) -> list[list[Piece]]:
    starts, ends = edge_ends(network)
    rows = zip(starts.tolist(), ends.tolist(), half_angles.tolist(), itertools.count())
    return [[row] if row[0] != row[1] else _circle(network, row) for row in rows] + _walls(network)


def edge_ends(network: Network) -> tuple[Points, Points]:
    """Where each edge starts, and the image of its far node that it ends at."""
    starts, ends = network.points[network.origins[::2]], network.points[network.origins[1::2]]
    return starts, ends + network.translations(slice(0, None, 2)) if network.lattice else ends


def _circle(network: Network, film: Piece) -> list[Piece]:
    centre, _, angle, edge = film
    radius = math.sqrt(abs(network.bulges[edge]) / math.pi)
    east, west = centre + radius, centre - radius
    return [(east, west, angle / 2, edge), (west, east, angle / 2, edge)]


def _walls(network: Network) -> list[list[Piece]]:
    """The pieces of each stretch of wall."""
    if not (wall := network.wall):
        return []
    starts, ends = (each[network.arcs :] for each in edge_ends(network))
    places = wall.locate(starts)
    spans = np.abs(ends - starts) if wall.lattice else wall.spans(places, wall.locate(ends))
    spans = np.where(spans > 0, spans, wall.loop_lengths[places.sides])
    is_straight = (places.along + spans <= wall.lengths[places.sides]) & (
        wall.curvatures[places.sides] == 0
    )
    stretches = []
    for k, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        if is_straight[k]:
            stretches.append([(start, end, 0.0, WALL)])
        else:
            points, half_angles = wall.arcs(places.at(slice(k, k + 1)), spans.item(k))
            stretches.append(_wall_pieces(np.array([start, *points[1:-1], end]), half_angles))
    return stretches


def _wall_pieces(points: Points, half_angles: Floats) -> list[Piece]:
    ends = itertools.pairwise(points.tolist())
    return [(a, b, angle, WALL) for (a, b), angle in zip(ends, half_angles, strict=True)]


def _bare_loops(network: Network) -> dict[int, list[Piece]]:
    """The loops of the wall that no film meets. A region cannot tell, and has none."""
    if not (wall := network.wall) or network.ids:
        return {}
    met = wall.loops[wall.locate(network.points[network.on_wall]).sides]
    return {loop: _wall_pieces(*wall.whole_loop(loop)) for loop in {*wall.loops} - {*met}}


def _cell(lattice: Lattice) -> list[Piece]:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) @ periods_of(lattice) / 2
    return [(a, b, 0.0, SEAM) for a, b in itertools.pairwise(corners.tolist())]


def _closed(loops: list[list[Piece]], network: Network) -> list[list[Piece]]:
    """Add what the films leave open: the cell round a band, or the domain round some holes."""
    lattice, periods = network.lattice, periods_of(network.lattice).tolist()
    open_by = 1e-6 * min(map(abs, periods))
    is_band = lattice and any(abs(loop[-1][1] - loop[0][0]) > open_by for loop in loops)
    if is_band or sum(map(_area, loops)) <= 0:
        if network.wall:
            return [*_bare_loops(network).values(), *loops]
        return cut_to_cell(loops, sum(periods))
    if lattice and len(loops) > 1:
        outer, *holes = sorted(loops, key=_area, reverse=True)
        return [outer, *(_inside(hole, outer, lattice) for hole in holes)]
    return loops


def _inside(hole: list[Piece], outer: list[Piece], lattice: Lattice) -> list[Piece]:
    """The image of a hole that the outer loop winds round."""
    starts, ends = map(as_points, _chain(outer).polylines()[:2])
    home = lattice.offsets(as_rows(starts.mean() - hole[0][0]))
    shifts = (home + lattice.neighbours(2)) @ periods_of(lattice)
    points = hole[0][0] + shifts[:, None]
    windings = np.angle((ends - points) / (starts - points)).sum(axis=1)
    return _shifted(hole, shifts[windings.argmax()])


def _area(loop: list[Piece]) -> float:
    area, origin = 0.0, loop[0][0]
    for start, end, angle, _ in loop:
        area += ((start - origin).conjugate() * (end - origin)).imag / 2
        if abs(angle) > 1e-7:
            lune = (2 * angle - math.sin(2 * angle)) / (8 * math.sin(angle) ** 2)
            area += abs(end - start) ** 2 * lune
    return area


def _shifted(pieces: list[Piece], shift: complex) -> list[Piece]:
    return [(start + shift, end + shift, angle, film) for start, end, angle, film in pieces]


def _chain(pieces: list[Piece]) -> Chain:
    starts, ends, angles, films = zip(*pieces, strict=True)
    return Chain(as_rows(starts), as_rows(ends), np.array(angles), np.array(films))
