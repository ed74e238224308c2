"""Rebuilding the solver's `Network` from a stored `Foam`.

- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge here is a film
  or a *stretch* of wall.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A half-edge's *heading* is the angle, in radians, at which it leaves its node.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- An *anchor* is the one node of a closed edge that has no junction, such as a circle's centre.
"""

from functools import lru_cache

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.geometry.planar.mesh.arcs import bulge_of_unit_arc, film_headings
from foamrun.geometry.planar.mesh.plane import as_points, as_rows, periods_of
from foamrun.geometry.planar.mesh.wall_curve import WallCurve, wall_curve
from foamrun.geometry.planar.topology.linings import line_bare_loops
from foamrun.geometry.planar.topology.network import Network, both_ways, order_by_heading, twin
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.domain import Domain

# In radians: the turn that orders two edges of a wet foam that leave a node at a tangent.
PARTING = 0.01


def network_of(foam: Foam, domain: Domain) -> Network:
    """The tidy network of a foam, as a fresh copy that may be edited. Films keep their numbers.

    Its wall has slip. A caller that wants the films to stick must replace that wall.
    """
    return _network_of(foam, domain).copy()


@lru_cache(maxsize=1)  # a search makes many moves from one foam
def _network_of(foam: Foam, domain: Domain) -> Network:
    """Build a stored foam's half-edges again, with the wall's stretches between its films.

    A file keeps only each film's ends and half-angle. The directions in which the films leave a
    junction follow from those, and sorting the directions gives the ring round it. A closed film
    gets a node at its anchor.
    """
    arcs, wall = foam.arcs, wall_curve(domain)
    assert arcs
    lattice = foam.lattice_in(domain)
    points = as_points(np.concatenate([arcs.junctions, arcs.anchors])) - (
        wall.centre if wall else 0
    )
    ends, offsets = arcs.ends.astype(np.int64), arcs.offsets
    # A closed film is stored with the ends -1. The anchors are numbered after the junctions.
    if len(arcs.anchors):
        ends[ends[:, 0] < 0] = len(arcs.junctions) + np.arange(len(arcs.anchors))[:, None]
    chords = points[ends[:, 1]] - points[ends[:, 0]] + offsets @ periods_of(lattice)
    headings, films = film_headings(chords, arcs.half_angles), len(ends)
    if foam.is_wet:  # an interface may leave a film or a wall at a tangent, on its bubble's side
        # An interface parts a bubble, on its left, from the liquid, which is phase 0. Both of its
        # half-edges are turned a little towards the bubble.
        headings += np.outer(foam.topology.films[:, 1] == 0, [PARTING, -PARTING]).ravel()
    if wall and (on_wall := np.flatnonzero((foam.topology.junctions == WALL).any(axis=1))).size:
        rounding = 2 * np.spacing(abs(wall.centre))  # of the stored coordinates
        # Put each of these junctions exactly on the wall, or on a corner within rounding of it.
        points[on_wall] = wall.points(wall.locate(points[on_wall], rounding))
        stretches, laps, wall_headings = _stretches(wall, points[on_wall])
        ends, offsets = np.vstack([ends, on_wall[stretches]]), np.vstack([offsets, laps])
        headings = np.append(headings, wall_headings)
    next_around = order_by_heading(ends.ravel(), headings % (2 * np.pi))
    phases, bulges = np.full(ends.size, WALL), np.zeros(len(ends))
    phases[: 2 * films] = foam.topology.films.ravel()
    # A stretch's first half runs forwards, with the foam on its left. Its phase is that on the
    # right of the next half-edge round its node. Its second half keeps WALL.
    phases[2 * films :: 2] = phases[twin(next_around[2 * films :: 2])]
    # On a sphere the network is a flat chart, and `arcs.spans` are the films' lengths in that.
    spans = foam.film_sizes if arcs.spans is None else arcs.spans
    bulges[:films] = spans**2 * bulge_of_unit_arc(arcs.half_angles)
    links = ends.ravel(), phases, next_around, both_ways(offsets)
    # This becomes `has_self_films`: whether a film may part a bubble from its own periodic image.
    parts_images = domain.has_self_films or bool((np.diff(foam.topology.films) == 0).any())
    network = Network(points, *links, bulges, lattice, wall, parts_images, frame=arcs.frame)
    line_bare_loops(network)  # adds an edge for each loop of the wall that no film meets
    return network


def _stretches(wall: WallCurve, points: Points) -> tuple[Ints, Ints, Floats]:
    """The stretches of wall that join each of these points of the wall to the next on its loop.

    Returns their ends (stretch, 2) as indices into `points`, their offsets (stretch, 2), and the
    headings (2 × stretch) of their half-edges.
    """
    # A place is one of the wall's sides and a length along it. `starts` has the points in order
    # along the wall.
    places = wall.locate(points)
    starts = np.lexsort((places.along, places.sides))
    # `order_by_heading` gives each item's cyclic successor within its group, by a sort key. With
    # loops for groups and ranks for keys, that is each point's next on its loop.
    ends = order_by_heading(wall.loops[places.sides], np.argsort(starts).astype(float))[starts]
    spans = wall.stretch_spans(places.at(starts), places.at(ends), starts == ends)
    # In a periodic foam, going along a stretch may lead to another image of its end.
    reached = wall.points(wall.advanced(places.at(starts), spans))
    # The wall's directions just before and just after a place differ only at a corner.
    before, after = wall.tangents(places)
    headings = np.angle(np.column_stack([after[starts], -before[ends]])).ravel()
    offsets = wall.lattice.offsets(as_rows(reached - points[ends]))
    return np.column_stack([starts, ends]), offsets, headings
