"""Turning a planar power diagram into the network of films that the planar solver relaxes.

- The diagram's `Edges` are the straight, directed sides of its cells, each with its cell on the
  left. Their `own`, `across`, `before` and `after` are *generators*: packed integers for a site's
  periodic image if positive, and for a piece of the wall if negative (`birth/edges.py`).
- Phase 0 is the exterior. The last sites are the bubbles, in order, and any others are exterior.
- A `Network` has circular arcs between nodes. Arc e has the *half-edges* 2e and 2e + 1, each with a
  node as its origin and a phase on its left. An arc's *bulge* is the signed area between it and its
  chord (`planar/topology/network.py`).
- A *chain* is a run of edges from junction to junction. Points are complex numbers.
"""

import numpy as np

from foamrun.geometry.birth.chains import Degenerate, chained, numbered
from foamrun.geometry.birth.diagram import Diagram
from foamrun.geometry.birth.edges import Edges
from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import as_points, as_rows, cross
from foamrun.geometry.planar.mesh.wall_curve import WallCurve, wall_curve
from foamrun.geometry.planar.topology.linings import line_bare_loops
from foamrun.geometry.planar.topology.network import Network, both_ways, order_by_heading
from foamrun.geometry.topology.canonical import components
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.problem import Problem


def network_of(diagram: Diagram, problem: Problem) -> tuple[Network, Floats]:
    """The network of a diagram, and its bubbles' rough areas (bubble,), in the user's units.

    Raises `Degenerate` if the diagram's edges do not fit together.
    """
    room, domain, edges = diagram.room, problem.domain, diagram.edges
    # `phases` is per site. `phases_of` gives a generator's site + 1, and `right` means nothing for
    # an edge on the wall.
    phases = np.maximum(np.arange(len(diagram.sites)) + 1 - len(diagram.sites) + problem.bubbles, 0)
    left, right = phases[edges.cells], phases[np.maximum(phases_of(edges.across) - 1, 0)]
    areas = diagram.volumes[-problem.bubbles :]
    if len(room.outline):  # the wall is not convex, so it may cut a cell in pieces
        left, right, areas = _in_one_piece(edges, left, right)
    # A film parts two phases, or a bubble from its own periodic image if the domain has such films.
    # It is kept as seen from its higher phase, or else from its higher generator.
    is_parted = (left != right) | ((left > 0) & domain.has_self_films)
    is_higher = (left > right) | ((left == right) & (edges.own > edges.across))
    kept = (edges.across > 0) & is_parted & is_higher
    network = _joined(edges.take(kept), left[kept], right[kept], diagram, problem)
    # The diagram is in units of `room.unit`. In a filled domain its areas must have the right sum.
    scale = problem.volumes.sum() / areas.sum() if problem.filled else room.unit**2
    return network, areas * scale


def _end_nodes(edges: Edges) -> Ints:
    """Node numbers (2, edge) for the edges' starts and ends, shared by edges that meet."""
    rows = (np.column_stack([edges.own, edges.across, x]) for x in (edges.before, edges.after))
    # An end is known by its three generators. `numbered` gives one number to rows that differ only
    # in order or by a periodic shift.
    return numbered(np.vstack(list(rows))).reshape(2, -1)


def _in_one_piece(edges: Edges, left: Ints, right: Ints) -> tuple[Ints, Ints, Floats]:
    """Reassign the pieces of cells that a wall has cut up, so that each bubble is in one piece.

    Each cell keeps its largest piece, and every other piece joins the neighbour across its longest
    edge. `left` and `right` (edge,) are the phases beside the edges. Returns their new values, and
    the bubbles' areas (bubble,).
    """
    ends, sites = _end_nodes(edges), edges.cells.max() + 1
    # A corner is a node as one cell has it, coded as node × sites + cell. Edges join the corners
    # into pieces, and each piece is numbered by its lowest corner.
    corners, numbers = np.unique(ends * sites + edges.cells, return_inverse=True)
    numbers = numbers.reshape(2, -1)
    pieces = components(len(corners), np.ascontiguousarray(numbers.T))
    # `own` and `beyond` are the pieces on each edge's left and right. `beyond` is -1 for a ghost or
    # the wall. `phases` is per piece, and is -1 until the piece is assigned.
    own, phases = pieces[numbers[0]], np.full(len(corners) + 1, -1)
    facing = ends[0] * sites + phases_of(edges.across) - 1
    places = np.minimum(corners.searchsorted(facing), len(corners) - 1)
    beyond = np.where((corners[places] == facing) & (edges.across > 0), pieces[places], -1)
    areas = np.bincount(own, cross(edges.starts, edges.ends) / 2, len(phases))
    order = np.lexsort((areas[own], edges.cells))
    # This is an edge of each cell's largest piece: the last for that cell, in order of area.
    largest = order[np.diff(edges.cells[order], append=-1) != 0]
    phases[own[largest]], phases[-1] = left[largest], 0  # the last stands for every ghost
    films = np.flatnonzero(edges.across > 0)
    films = films[np.argsort(np.abs(edges.ends - edges.starts)[films], kind="stable")]
    while len(joining := films[(phases[own[films]] < 0) & (phases[beyond[films]] >= 0)]):
        phases[own[joining]] = phases[beyond[joining]]  # the longest is written last
    return phases[own], phases[beyond], np.bincount(np.maximum(phases, 0), areas)[1:].astype(float)


def _joined(edges: Edges, left: Ints, right: Ints, diagram: Diagram, problem: Problem) -> Network:
    """Build the network, in the user's units, from the `edges` that are films, each listed once.

    `left` and `right` (edge,) are their phases. Each chain becomes one arc, with the same area
    beside it. Films that end on the wall are put on the true wall, and joined by stretches of it.
    Raises `Degenerate` if the edges do not fit together.
    """
    room, domain, wall = diagram.room, problem.domain, wall_curve(problem.domain)
    tails, heads = ends = _end_nodes(edges)
    degrees = np.bincount(ends.ravel())
    on_wall = np.zeros(len(degrees), bool)
    on_wall[tails[edges.before < 0]] = on_wall[heads[edges.after < 0]] = True
    if (on_wall.any() and not wall) or degrees.max(initial=0) > 3:
        raise Degenerate
    chains = chained(tails, heads, on_wall | (degrees == 3))
    # `order` lists the edges chain by chain, so these are each chain's first and last edges.
    firsts, lasts = chains.order[chains.firsts], chains.order[chains.lasts]
    # The room is slightly sheared, and in mean radii. `unskew` and `unit` undo that.
    starts, steps = (
        as_points(as_rows(points) @ room.unskew) * room.unit
        for points in (edges.starts, edges.ends - edges.starts)
    )
    chords, bulges, middles = arcs_of_chains(steps[chains.order], chains.firsts, chains.owners)
    # Only the chains' ends remain as nodes. `origins` is per half-edge: start, end, start, ...
    nodes, origins = np.unique(np.column_stack([tails[firsts], heads[lasts]]), return_inverse=True)
    origins, points = origins.ravel(), np.zeros(len(nodes), complex)
    points[origins[1::2]], points[origins[::2]] = starts[firsts] + chords, starts[firsts]
    lattice, on_wall = domain.lattice, on_wall[nodes]
    points = as_points(lattice.wrapped(as_rows(points)))
    # With the nodes wrapped into the cell, a film ends so many periods from its end node.
    offsets = lattice.offsets(as_rows(points[origins[::2]] + chords - points[origins[1::2]]))

    # A film with no junction is a circle, held by its centre, or a line round a periodic box.
    closed = degrees[tails[firsts]] == 2
    circles, lines = closed & ~offsets.any(axis=1), closed & offsets.any(axis=1)
    points[origins[::2][circles]] += middles[circles]
    # A line is straight, so it moves to its right by bulge / length to keep the areas.
    points[origins[::2][lines]] -= 1j * bulges[lines] / chords[lines].conjugate()
    bulges[lines] = 0

    phases = np.column_stack([left[firsts], right[firsts]]).ravel()
    headings = np.angle(np.column_stack([steps[firsts], -steps[lasts]])).ravel()
    if wall:
        points += complex(*room.origin) - wall.centre  # a network is measured from `wall.centre`
        points[on_wall] = wall.nearest(points[on_wall])
        halves, after, laps = _wall_stretches(wall, points, origins, on_wall)
        # A stretch has on its left the phase to the right of the film that leaves its start.
        origins = np.append(origins, origins[np.column_stack([halves, after])])
        phases = np.append(phases, np.column_stack([phases[halves ^ 1], 0 * halves + WALL]))
        headings[halves] = 1  # anticlockwise: the wall ahead, the film, and the wall behind
        headings = np.append(headings, np.tile([0, 2], len(halves)))
        offsets, bulges = np.vstack([offsets, laps]), np.append(bulges, np.zeros(len(halves)))
    # Per half-edge: its node, its left phase, the next anticlockwise round the node, its offset.
    links = origins, phases, order_by_heading(origins, headings), both_ways(offsets)
    network = Network(points, *links, bulges, lattice, wall, domain.has_self_films)
    # This renumbers the nodes and edges into the solver's order, with the films first.
    network.tidy()
    # Each loop of the wall that no film meets becomes one edge.
    line_bare_loops(network)
    return network


def arcs_of_chains(steps: Points, firsts: Ints, owners: Ints) -> tuple[Points, Floats, Points]:
    """Each chain's chord, its bulge, and its centroid measured from its start, each as (chain,).

    `steps` (edge,) are the edges' vectors, chain by chain. `firsts` is where each chain starts in
    `steps`, and `owners` is each edge's chain. A chain that lies right of its chord has a positive
    bulge.
    """
    if not len(steps):
        return steps, np.zeros(0), steps
    # `reached` is each edge's start, measured from the start of its chain.
    reached = steps.cumsum() - steps
    reached -= reached[firsts][owners]
    lengths = np.abs(steps)
    middles: Points = np.add.reduceat(lengths * (reached + steps / 2), firsts)
    middles /= np.add.reduceat(lengths, firsts)
    bulges = np.add.reduceat(cross(reached, steps), firsts) / 2
    return np.add.reduceat(steps, firsts), bulges, middles


def _wall_stretches(
    wall: WallCurve, points: Points, origins: Ints, on_wall: Bools
) -> tuple[Ints, Ints, Ints]:
    """The stretches of wall between consecutive films that end on it.

    `points` and `on_wall` are (node,), and `origins` is (half-edge,). Returns the half-edges of the
    films that leave each stretch's start and its end, and its periodic offset (stretch, 2). The
    last stretch on each side of a channel ends on the next image of the first film.
    """
    halves = np.flatnonzero(on_wall[origins])
    # A place is a side of the wall, a length `along` it, and the `shifts` to its periodic image. A
    # mileage is the length from the start of the place's loop, with the foam on the left.
    places = wall.locate(points[origins[halves]])
    loops, mileages = wall.loops[places.sides], wall.mileages[places.sides] + places.along
    # The routine that orders half-edges round a node here orders the films round each loop.
    following = order_by_heading(loops, mileages)
    is_last = mileages[following] <= mileages
    # A loop's lap is the period gained in going once along it, which is zero if it is closed.
    laps = np.zeros(wall.loops.max() + 1, complex)
    np.add.at(laps, wall.loops, wall.laps)
    shifts = places.shifts + is_last * laps[loops] - places.shifts[following]
    # `offsets` turns each vector into whole numbers of periods.
    return halves, halves[following], wall.lattice.offsets(as_rows(shifts))
