"""A stored planar foam as arcs to draw: its films, its wall, and the outline of each bubble.

- Points and vectors of the plane are complex numbers.
- A `Piece` is one arc as (start, end, half angle, film), and a `Chain` is a table of arcs
  (`mesh/chains.py`).
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *loop* is a list of pieces, end to end. A *band* is a bubble that wraps round a periodic box.
- In place of a film, an arc has WALL on the wall, and SEAM on the edge of the periodic cell.
"""

import itertools
import math

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.measure.wrapping import SEAM, cut_to_cell
from foamrun.geometry.planar.mesh.chains import (
    Chain,
    Piece,
    chain_of,
    circle_pieces,
    edge_ends,
    network_arcs,
    stretch_pieces,
    wall_pieces,
)
from foamrun.geometry.planar.mesh.plane import as_points, as_rows, periods_of
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem


def film_arcs(foam: Foam, problem: Problem) -> Chain:
    """Every film's arcs in the user's coordinates, each with its film's first phase on its left.

    In a periodic box a film may stick out of the cell.
    """
    assert foam.arcs
    network = network_of(foam, problem.domain)
    # This chain has the wall's arcs too, numbered after the films. A whole circle is two arcs.
    chain = network_arcs(network, foam.arcs.half_angles)
    is_film = chain.films < network.films
    return Chain._make(column[is_film] for column in chain).moved(network.centre)


def wall_outline(domain: Domain) -> list[Chain]:
    """A chain for each loop of a planar wall. A channel's two loops are open, and one period
    long."""
    if not (wall := wall_curve(domain)):
        return []
    # `whole_loop` gives the points and half angles of a loop's arcs, measured from `wall.centre`.
    loops = (wall_pieces(*wall.whole_loop(loop)) for loop in np.unique(wall.loops))
    return [chain_of(loop).moved(wall.centre) for loop in loops]


def cell_outline(lattice: Lattice) -> Chain:
    """The edges of the cell, anticlockwise."""
    return chain_of(_cell(lattice))


def bubble_outlines(foam: Foam, problem: Problem) -> list[list[Chain]]:
    """For each bubble, its closed loops: anticlockwise round it, and clockwise round any hole.

    One that wraps round a periodic box is cut off at the cell, and may then be in several pieces.
    """
    assert foam.arcs
    network, half_angles = network_of(foam, problem.domain), foam.arcs.half_angles
    loops: list[list[list[Piece]]] = [[] for _ in foam.volumes]
    # A half-edge's successor is the next one round the phase on its left. The half-edges of the
    # exterior and the wall are marked as seen, so that only bubbles are walked round.
    successors, seen = network.successors.tolist(), (network.phases <= 0).tolist()
    edges = _edge_pieces(network, half_angles)
    for first in range(len(seen)):
        half, loop = first, list[Piece]()
        while not seen[half]:
            seen[half] = True
            pieces = edges[half // 2]
            if half % 2:
                pieces = [(b, a, -angle, film) for a, b, angle, film in pieces[::-1]]
            # In a periodic foam, take the image of the edge that starts where the loop has got to.
            loop += _shifted(pieces, loop[-1][1] - pieces[0][0] if loop and network.lattice else 0)
            half = successors[half]
        if loop:
            loops[network.phases[first] - 1].append(loop)
    return [
        [chain_of(loop).moved(network.centre) for loop in _closed(own, network)] for own in loops
    ]


def _edge_pieces(network: Network, half_angles: Floats) -> list[list[Piece]]:
    """The arcs of each edge of a network, in order: its films, and then its stretches of wall.

    A *stretch* is an edge along the wall, and may need several arcs. A whole circle is two
    semicircles. The arcs run along the even half-edge, and are measured from `network.centre`.
    """
    starts, ends = edge_ends(network)
    # There is a half angle only for each film, so `zip` stops there. An end includes its periodic
    # offset, so the ends coincide only for a whole circle. They are then its centre, and its radius
    # comes from the area that the network stores for it.
    rows = zip(starts.tolist(), ends.tolist(), half_angles.tolist(), itertools.count())
    return [
        [row] if row[0] != row[1] else circle_pieces(network, row) for row in rows
    ] + stretch_pieces(network)


def _cell(lattice: Lattice) -> list[Piece]:
    """The four edges of the periodic cell round the origin, anticlockwise, marked as SEAM."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) @ periods_of(lattice) / 2
    return [(a, b, 0.0, SEAM) for a, b in itertools.pairwise(corners.tolist())]


def _closed(loops: list[list[Piece]], network: Network) -> list[list[Piece]]:
    """One bubble's loops, made into a closed outline in the plane.

    With no wall, a bubble that is a band, or that is everything but some holes, is cut off at the
    cell's edges. Otherwise, in a periodic foam, each hole is moved to its image inside the outer
    loop. A channel has no bands, since a film there parts a bubble from its own image.
    """
    lattice, periods = network.lattice, periods_of(network.lattice).tolist()
    # A band's loop ends a period from its start. Holes alone have a negative area in all.
    open_by = 1e-6 * min(map(abs, periods))
    is_band = lattice and any(abs(loop[-1][1] - loop[0][0]) > open_by for loop in loops)
    if not network.wall and (is_band or sum(map(_area, loops)) <= 0):
        # This moves the arcs' parts into one cell, and closes them with seams along its edges.
        return cut_to_cell(loops, periods)
    if lattice and len(loops) > 1:
        outer, *holes = sorted(loops, key=_area, reverse=True)
        return [outer, *(_inside(hole, outer, lattice) for hole in holes)]
    return loops


def _inside(hole: list[Piece], outer: list[Piece], lattice: Lattice) -> list[Piece]:
    """The loop `hole`, moved by whole periods to the image that the loop `outer` winds round."""
    # `polylines` cuts the arcs into short straight segments.
    starts, ends = map(as_points, chain_of(outer).polylines()[:2])
    # Try the images within two periods of the one nearest the outer loop's middle. Seen from
    # inside, the angles of the outer loop's segments add up to 2π, and from outside to zero.
    # `offsets` rounds a vector to whole numbers of periods.
    home = lattice.offsets(as_rows(starts.mean() - hole[0][0]))
    shifts = (home + lattice.neighbours(2)) @ periods_of(lattice)
    points = hole[0][0] + shifts[:, None]
    windings = np.angle((ends - points) / (starts - points)).sum(axis=1)
    return _shifted(hole, shifts[windings.argmax()])


def _area(loop: list[Piece]) -> float:
    """The signed area of a closed loop of arcs, positive if the loop runs anticlockwise."""
    area, origin = 0.0, loop[0][0]
    for start, end, angle, _ in loop:
        area += ((start - origin).conjugate() * (end - origin)).imag / 2
        if abs(angle) > 1e-7:
            # The area between the arc and its chord, over the chord squared.
            lune = (2 * angle - math.sin(2 * angle)) / (8 * math.sin(angle) ** 2)
            area += abs(end - start) ** 2 * lune
    return area


def _shifted(pieces: list[Piece], shift: complex) -> list[Piece]:
    """The pieces translated by `shift`."""
    return [(start + shift, end + shift, angle, film) for start, end, angle, film in pieces]
