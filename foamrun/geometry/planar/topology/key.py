"""The `Topology` record of a planar network: which phases touch, and a canonical key.

The key is a string that is the same for foams that differ only by renumbering, rotation or
mirroring. It is the canonical form of a coloured *incidence graph*, with a vertex for each phase,
edge and node. A vertex's colour is its role + `ROLES` × its kind within that role.

- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *place* on the wall is one of the wall's sides and a length along it (`mesh/wall_curve.py`).
- At an *inner* corner the wall juts into the foam, and the end of a film can rest there.
"""

from functools import lru_cache, partial

import numpy as np

from foamrun.geometry.foam import Topology
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.wall_curve import WallCurve
from foamrun.geometry.planar.solve.balance import spring_places
from foamrun.geometry.planar.topology.linings import without_linings
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.topology.canonical import canonical
from foamrun.geometry.topology.windings import ranks_of, winding_ranks
from foamrun.model.arrays import Ints
from foamrun.model.compiling.compiled import compiled
from foamrun.model.problem import Problem

EXTERIOR, CONTAINER, JUNCTION, BUBBLE, EDGE, CORNER, SIDE = range(7)
ROLES = 7
# As a share of the wall's length: a junction this near an inner corner counts as on it.
ON_CORNER = 1e-9


def topology_of(network: Network, problem: Problem) -> Topology:
    """The films, junctions, side counts, key and order of symmetry of a tidy network.

    The record also says which bubbles are *interior*, with no film against the exterior.
    """
    films = network.phases[: 2 * network.films].reshape(-1, 2).copy()
    interior = np.ones(problem.bubbles + 1, bool)
    # Each film has its higher phase first, so an exterior is always in the second column.
    interior[films[:, 0][films[:, 1] == 0]] = False
    sides = np.bincount(films.ravel(), minlength=problem.bubbles + 1)
    junctions = np.empty((np.count_nonzero(network.degrees > 2), 3), np.int64)
    _list_junctions(network.origins, network.phases, network.next_around, junctions)
    # A lining is an edge that is a whole loop of the wall, with no junction. The container's is
    # left out of the graph, since the other edges say which phase it has. An obstacle's is kept.
    if wall := network.wall:
        edges = network.linings
        network = without_linings(network, edges[~wall.is_hole[_loops_of(network, edges)]])
    graph = (part.astype(np.int64).tobytes() for part in _incidence_graph(network, problem))
    return Topology(*_key_and_symmetry(*graph), films, junctions, sides[1:], interior[1:])


@lru_cache(maxsize=1)  # most foams have the graph of their labeling, or of the step before
def _key_and_symmetry(colours: bytes, links: bytes) -> tuple[str, int]:
    """The canonical key of a coloured graph, and the order of its symmetry group. The int64 arrays
    come as bytes, so that they can be cached."""
    return canonical(np.frombuffer(colours, np.int64), np.frombuffer(links, np.int64))


@compiled
def _list_junctions(origins: Ints, phases: Ints, next_around: Ints, junctions: Ints) -> None:
    """Fill `junctions` (junction, 3) with each junction's phases, anticlockwise from the lowest.

    The junctions are the first nodes of a tidy network. A junction of more than three edges gets
    only its first three phases. `next_around` gives the next half-edge anticlockwise round a node.
    """
    for node in range(len(junctions)):
        junctions[node, 0] = 1 << 62  # above every phase
    for half in range(len(origins)):
        node, second = origins[half], next_around[half]
        if node < len(junctions) and phases[half] < junctions[node, 0]:
            junctions[node, 0], junctions[node, 1] = phases[half], phases[second]
            junctions[node, 2] = phases[next_around[second]]


@lru_cache(maxsize=2)
def _phase_colours(problem: Problem) -> Ints:
    """The colours of the graph's first vertices: the wall, the exterior, and each bubble. Bubbles
    that have the same volume and tensions share a colour."""
    return np.concatenate([[CONTAINER, EXTERIOR], BUBBLE + ROLES * problem.bubble_kinds()])


def _incidence_graph(network: Network, problem: Problem) -> tuple[Ints, Ints]:
    """The colours (vertex) and links (link, 2) of the graph from which the key is made.

    The vertices are the wall, each phase, each edge and each node, in that order, and then any
    corners, sides and holes of the wall. An edge is linked to its two phases and its two nodes. Its
    colour tells how it winds round a periodic cell.
    """
    # Each edge gets the rank of its length in a standard drawing, with every node at the mean of
    # its neighbours (`spring_places`). No choice of basis changes that. It is 0 with no periods.
    windings = winding_ranks(
        network.origins.reshape(-1, 2), network.offsets[::2], partial(spring_places, network.points)
    )
    junctions = np.full(len(network.points), JUNCTION)
    colours = np.concatenate([_phase_colours(problem), EDGE + ROLES * windings, junctions])
    first_edge, halves = problem.bubbles + 2, len(network.origins)
    # Each half-edge links its edge to its phase, in `links[0]`, and to its node, in `links[1]`.
    # Phase p is vertex p + 1.
    links: Ints = np.empty((2, halves, 2), np.int64)
    links[:, :, 0] = np.arange(2 * first_edge, 2 * first_edge + halves) // 2
    links[0, :, 1] = network.phases + 1
    links[1, :, 1] = network.origins + (first_edge + len(windings))
    links = links.reshape(-1, 2)
    # The graph is complete if every edge is a film.
    if not (wall := network.wall) or network.films == len(windings):
        return colours, links
    if wall.is_corner.any():
        colours, links = _with_corners(network, wall, colours, links, first_edge + network.films)
    # A hole is a loop of the wall with the foam outside it. Its stretches are linked to its vertex.
    stretches = np.arange(network.films, len(windings))
    loops, holes = _loops_of(network, stretches), np.flatnonzero(wall.is_hole)
    to_holes = np.column_stack([first_edge + stretches, len(colours) + holes.searchsorted(loops)])
    colours = np.append(colours, CONTAINER + ROLES * (1 + holes))  # no two holes are alike
    return colours, np.vstack([links, to_holes[wall.is_hole[loops]]])


def _loops_of(network: Network, stretches: Ints) -> Ints:
    """The loop of the wall that each of these edges, which are stretches of wall, lies on."""
    assert network.wall
    places = network.wall.locate(network.points[network.origins[2 * stretches]])
    return np.asarray(network.wall.loops[places.sides])


def _with_corners(
    network: Network, wall: WallCurve, colours: Ints, links: Ints, first_stretch: int
) -> tuple[Ints, Ints]:
    """The graph's colours and links, with a vertex added for each corner of the wall, coloured by
    its angle, and for each side, coloured by its length.

    A side here is all the wall from one corner to the next. A junction is linked to its side, or to
    the inner corner that it rests on. Any other corner is linked to the stretch that holds it.
    `first_stretch` is the vertex of the first stretch of wall. The wall's own arrays, and
    `places.sides`, count its *arcs*, of which such a side may have several.
    """
    # `starts` are the arcs that begin at a corner, and `nodes` are where the stretches begin.
    # `corners`, `sides` and `junctions` are vertex numbers. Side k begins at corner k.
    starts, nodes = np.flatnonzero(wall.is_corner), network.origins[2 * network.films :: 2]
    corners, sides = len(colours) + np.arange(2 * len(starts)).reshape(2, -1)
    junctions, places = (
        len(colours) - len(network.points) + nodes,
        wall.locate(network.points[nodes]),
    )
    # For each arc of the wall, the last corner before it, or else the last one of its loop.
    last = starts.searchsorted(np.arange(len(wall.starts)), "right") - 1
    is_first = (last < 0) | (wall.loops[starts[last]] != wall.loops)
    last[is_first] = (wall.loops[starts].searchsorted(wall.loops, "right") - 1)[is_first]
    has_corner = wall.loops[starts[last]] == wall.loops
    # `behind` (corner, stretch) is the length of wall from the stretch's start on to the corner, so
    # it is least for the stretch that holds the corner. Mileages are from each loop's start.
    behind = wall.mileages[starts, None] - wall.mileages[places.sides] - places.along
    behind %= wall.loop_lengths[starts, None]
    behind[wall.loops[starts, None] != wall.loops[places.sides]] = np.inf
    separations = network.lattice.shortest(
        as_rows(wall.starts[starts, None] - network.points[nodes])
    )
    # `resting` (corner, stretch) says whether the stretch begins at a junction on that corner.
    resting = wall.is_inner[starts, None] & (
        np.abs(as_points(separations)) < ON_CORNER * wall.length
    )
    resting &= network.on_wall[nodes]
    junction_targets = np.where(
        resting.any(axis=0), corners[resting.argmax(axis=0)], sides[last[places.sides]]
    )
    is_linked = has_corner[places.sides] & network.on_wall[nodes]
    bare = ~resting.any(axis=1) & np.isfinite(behind).any(axis=1)
    # The links are: a corner with no junction on it to its stretch, each corner to the side after
    # it and to the side before it, and each junction to its corner or side.
    more = [
        (corners[bare], first_stretch + behind.argmin(axis=1)[bare]),
        (corners, sides),
        (corners, sides[last[wall.preceding[starts]]]),
        (junctions[is_linked], junction_targets[is_linked]),
    ]
    # Colours hold ranks and not values, so that the key does not depend on rounding or scale.
    angles = ranks_of(np.pi - wall.turns[starts])
    lengths = ranks_of(np.bincount(last[has_corner], wall.lengths[has_corner]).astype(float))
    colours = np.concatenate([colours, CORNER + ROLES * angles, SIDE + ROLES * lengths])
    return colours, np.vstack([links, *map(np.column_stack, more)])
