"""Reading the network of films and junctions from a planar labeling: a phase for each grid cell.

- A *crack* is the side between two grid cells of unlike phases, or unlike periodic images.
- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- At an *inner* corner the wall juts into the foam, and the end of a film can rest there.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.wall_curve import WallCurve, wall_curve
from foamrun.geometry.planar.reading.cracks import follow_cracks
from foamrun.geometry.planar.topology.linings import line_bare_loops
from foamrun.geometry.planar.topology.network import GONE, Network, order_by_heading, twin
from foamrun.geometry.reading.cells import Cells, read_cells
from foamrun.geometry.topology.canonical import components
from foamrun.model.arrays import Floats, Images, Ints, Labels, Points
from foamrun.model.grid import Grid
from foamrun.model.lattice import NO_LATTICE, Lattice
from foamrun.model.problem import Problem

FEWEST_CRACKS = 5  # for a film's bulge to mean anything


class Cracks(NamedTuple):
    """The edges as they were traced, before any was merged or renumbered."""

    origins: Ints  # per half-edge
    phases: Ints  # per half-edge
    next_around: Ints  # per half-edge
    starts: Points  # per edge
    chords: Points  # per edge
    counts: Ints  # per edge: its cracks
    middles: Points  # per crack, from the start of its edge


class Tracing(NamedTuple):
    """A labeling's tidy network, its bubbles' areas by counting cells, and its raw edges."""

    network: Network
    areas: Floats
    cracks: Cracks


def trace(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None, mend: bool = False
) -> Tracing:
    """Read the network of films and junctions from a planar labeling.

    With `mend`, a bubble in pieces keeps its largest, and its neighbours take the rest. `images`
    has each cell's periodic offset from its bubble's home image, and is guessed if it is needed but
    None. Raises `NoEquilibrium` if the labeling does not show the problem's bubbles, exterior or
    wall.
    """
    domain, wall = problem.domain, wall_curve(problem.domain)
    # This checks the labels, gives stray cells to their neighbours, and pads the grid with wall.
    cells = read_cells(labels, grid, problem, images, crop=False, mend=mend)
    lattice = domain.lattice
    if domain.is_open:  # the grid wraps round, and a cluster may lie across its edge
        lattice = Lattice(np.diag(grid.size), (True, True))
    network, cracks = _network(cells, lattice)
    if not problem.filled and 0 not in network.phases:
        raise NoEquilibrium("bubble missing", "the exterior has no cell")
    if domain.is_open:
        _unwrap(network)
    if wall and wall.is_inner.any():
        _step_inside(network, cracks)
    _join_diagonals(network, join_walls=wall is not None)
    if wall:
        _put_on_wall(network, wall)
    return Tracing(network, cells.counts.astype(float) * grid.cell_volume, cracks)


def _network(cells: Cells, lattice: Lattice) -> tuple[Network, Cracks]:
    """The paths of cracks as half-edges, with a node at each corner where a path ends.

    A path of very few cracks is taken as straight, since its bulge would be only the grid's noise.
    """
    frame = cells.padded
    # A path runs along cracks from junction to junction, or round a loop. Each has a count of
    # cracks, a chord and a bulge. `middles` has each crack's midpoint, from its path's start.
    halves, counts, chords, bulges, middles = follow_cracks(cells)
    # Per half-edge: the flat index of the grid corner that it leaves, its first direction as 0 to 3
    # anticlockwise from +x, its left phase, and then its offset.
    corners, ways, phases = halves[:, 0], halves[:, 1], halves[:, 2].copy()
    nodes, origins = np.unique(corners, return_inverse=True)
    indices = np.empty((len(nodes), 2))
    indices[:, 0], indices[:, 1] = np.divmod(nodes, frame.phases.shape[1])
    # A corner has the index of the cell whose lowest corner it is, half a cell from the centre.
    points = as_points(frame.positions(indices - 0.5))
    # A closed path with no junction is a circle, whose node is at its centre: its cracks' mean.
    if (circles := chords == 0).any():
        lasts = counts.cumsum()
        for k in np.flatnonzero(circles & (np.bincount(origins)[origins[::2]] == 2)):
            points[origins[2 * k]] += middles[lasts[k] - counts[k] : lasts[k]].mean()
    bulges[(counts < FEWEST_CRACKS) & ~circles] = 0
    next_around = order_by_heading(origins, ways)
    links = origins.copy(), phases.copy(), next_around.copy(), halves[:, 3:].copy()
    network = Network(points, *links, bulges, lattice, has_self_films=cells.images is not None)
    starts = points[origins[::2]]
    return network, Cracks(origins, phases, next_around, starts, chords, counts, middles)


def _unwrap(network: Network) -> None:
    """Turn a network that was traced on a periodic grid into a network in the open plane, in place.

    Each connected cluster that lies across the grid's edge is put together, by a breadth-first
    search that moves its nodes by whole periods, and is then shifted to have its middle in the box.
    Raises `NoEquilibrium` if a cluster reaches right round the grid.
    """
    if network.offsets.any():
        tails, lattice = network.origins, network.lattice
        heads = tails[twin(np.arange(len(tails)))]
        # `homes` is the offset by which each node is moved. Each pass of the outer loop is a
        # cluster.
        homes, placed = np.zeros((len(network.points), 2), np.int64), network.degrees == 0
        while (waiting := ~placed).any():
            placed[waiting.argmax()] = True
            while (front := placed[tails] & ~placed[heads]).any():
                homes[heads[front]] = homes[tails[front]] + network.offsets[front]
                placed[heads[front]] = True
            cluster = waiting & placed
            points = as_rows(network.points[cluster]) + lattice.translations(homes[cluster])
            # `offsets` says which periodic image of the box holds the cluster's mean point.
            away = lattice.translations(lattice.offsets(points.mean(axis=0)))
            network.points[cluster] = as_points(points - away)
        network.offsets += homes[tails] - homes[heads]
        if network.offsets.any():
            raise NoEquilibrium("touches its image", "the cluster reaches right round the grid")
    network.lattice = NO_LATTICE


def _step_inside(network: Network, cracks: Cracks) -> None:
    """Move each junction on the wall half a cell along its film. It then lies between the centres
    of two cells, and so on the proper side of however thin a slit."""
    lasts = np.cumsum(cracks.counts) - 1
    # These lead from each edge's start to its first crack's middle, and from its end to its last's.
    middles = cracks.middles[lasts + 1 - cracks.counts], cracks.middles[lasts] - cracks.chords
    films = (network.phases.reshape(-1, 2) != WALL).all(axis=1).repeat(2)
    ends = films & network.on_wall[network.origins]
    network.points[network.origins[ends]] += np.column_stack(middles).ravel()[ends]


def _join_diagonals(network: Network, join_walls: bool) -> None:
    """Join two cells of one phase that meet only at a corner, by splitting that four-edged node.

    Two such cells of wall are joined only if `join_walls`, and then come first, since they are a
    thin part of an exact wall. Loops of wall that have no junction are dropped. The network is
    changed in place, and left tidy.
    """
    for node in np.flatnonzero(network.degrees == 4).tolist():
        if len(ring := network.ring_at(node)) < 4:
            continue
        # There are two diagonals. Each is the phases left of entries 1 and 3 of a turned ring.
        turnings = [ring, ring[1:] + ring[:1]]
        for turned in sorted(turnings, key=lambda each: network.phases[each[1]] != WALL):
            contact = network.contact_between(turned[1], turned[3])
            # If those are one image of one phase, `split` parts the first two half-edges from the
            # others, and leaves no edge between them. Its opening of 0j moves nothing.
            if surgery.parts_nothing(contact) and (join_walls or contact[0] != WALL):
                surgery.split(network, turned, 2, 0j)
                break
    for half in np.flatnonzero((network.phases == WALL) & (network.origins != GONE)).tolist():
        # A node with only the two halves of one edge is on a loop. GONE marks the edge as unused.
        if network.ring(half) == [half, twin(half)]:
            network.join([], network.origins[half])
            network.origins[[half, twin(half)]] = GONE
    network.tidy()


def _put_on_wall(network: Network, wall: WallCurve) -> None:
    """Give the network its exact wall, and move the junctions on the grid's stepped wall onto it.

    Two junctions that then coincide or change places, as they may at a corner, become one. Each
    loop of the wall that no film meets gets an edge. Points are from now on measured from
    `wall.centre`.
    """
    network.wall = wall
    network.points -= wall.centre
    network.points[network.on_wall] = wall.nearest(network.points[network.on_wall])
    _check_stretches(network, wall)
    surgery.order_wall(network)
    line_bare_loops(network)


def _check_stretches(network: Network, wall: WallCurve) -> None:
    """Raise `NoEquilibrium` unless the traced stretches form one cycle on each loop of the exact
    wall that they lie on. They do not if the grid is too coarse to show the wall."""
    # The stretches are the edges from `network.arcs` on. `loops` is the wall's loop at each end.
    ends = network.origins[2 * network.arcs :].reshape(-1, 2)
    loops = wall.loops[wall.locate(network.points[ends.ravel()]).sides].reshape(-1, 2)
    # `components` labels each node by the connected set of stretches that it is on.
    cycles = np.unique(components(len(network.points), ends)[ends])
    if np.diff(loops).any() or len(cycles) > len(np.unique(loops)):
        detail = "the grid does not show a thin part of the wall, or a gap in it; raise resolution"
        raise NoEquilibrium("unreadable labeling", detail)
