"""Break the symmetry of a floating cluster that comes to touch on opposite sides at once.

A *cluster* is a set of films that are joined to each other, and it *floats* if none of them meets a
wall. Such a cluster moves at no cost, so only exact symmetry lets both contacts happen. Together
they could cut the phase round it in two. A real cluster touches on one side first, and is drawn
over to that side.
"""

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.geometry.placing import beyond_wall, points_on
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

ASKEW = np.array([0.83, 1.0, 0.69])  # a direction that no symmetry of a box or a lattice keeps
NEAR = 0.05  # the gap that counts as a contact, as a share of a cluster's radius
# the shift over that radius: a ball touching three sides of a box then covers their corner
NUDGE = 0.6


def nudges(foam: Foam, problem: Problem) -> Floats:
    """The shift (film, axis) of each film that leaves its cluster touching on one side only.

    Only the first floating cluster that touches a wall or other films on opposite sides is shifted,
    along ASKEW. Every other film gets zero.
    """
    clusters, is_floating = clusters_of(foam)
    shifts = np.zeros((len(clusters), problem.dimension))
    # A lone cluster has nothing to touch, unless it floats inside a wall.
    if len(is_floating) == 1 and not (problem.domain.wall and is_floating[0]):
        return shifts
    # `points` (point, axis) lie all over the films, and `films` (point,) has the film of each.
    (points, films), direction = points_on(foam, problem), ASKEW[: problem.dimension]
    # `reduced` chooses the shortest periods, which `shortest` needs to find the nearest image.
    lattice = foam.lattice_in(problem.domain).reduced()
    for cluster in np.flatnonzero(is_floating):
        own = points[is_own := clusters[films] == cluster]
        # From the cluster's middle to each point, with a periodic cluster first put in one piece.
        radials = lattice.shortest(own - own[0])
        radials -= radials.mean(axis=0)
        radius = float(np.linalg.norm(radials, axis=1).mean())
        # A point touches if a slight swelling of the cluster takes it through the wall, or if it is
        # close to another cluster.
        outwards = own + NEAR * radials
        touches = beyond_wall(outwards, problem.domain) > 0
        touches |= _gaps(own, points[~is_own], lattice) < 2 * NEAR * radius
        # Contacts on opposite sides have opposite signs along the direction.
        sides = radials[touches] @ direction
        if sides.min(initial=0) < 0 < sides.max(initial=0):
            shifts[clusters == cluster] = NUDGE * radius * direction
            break
    return shifts


def clusters_of(foam: Foam) -> tuple[Ints, Bools]:
    """The index of each film's cluster (film,), and whether each cluster floats (cluster,).

    Films are joined by the junctions that they share in the plane, and by the borders in space.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, topology = len(foam.film_sizes), foam.topology
    # List each pair of a film and a meeting (a junction or a border) that it reaches. An entry of
    # -1 in `ends` or `border_films` means none. A row of `meetings` has the phases there.
    if foam.arcs:
        meetings, (films, sides) = topology.junctions, np.nonzero(foam.arcs.ends >= 0)
        meeting_indices = foam.arcs.ends[films, sides]
    else:
        assert foam.surface
        assert topology.borders is not None
        meetings, (meeting_indices, film_indices) = (
            topology.borders,
            np.nonzero(foam.surface.border_films >= 0),
        )
        films = foam.surface.border_films[meeting_indices, film_indices]
    # The graph's nodes are the films and then the meetings, with a link for each of those pairs.
    shape = (count + len(meetings),) * 2
    links = coo_array((np.ones(len(films)), (films, count + meeting_indices)), shape)
    total, clusters = connected_components(links, directed=False)
    on_wall = clusters[count:][(meetings == WALL).any(axis=1)]
    return clusters[:count], ~np.isin(np.arange(total), on_wall)


def _gaps(points: Floats, others: Floats, lattice: Lattice) -> Floats:
    """The distance (point,) from each point to the nearest of the `others` or their images."""
    from scipy.spatial import KDTree

    # The shifts by up to one period each way, or just a zero shift if nothing repeats.
    images = lattice.translations(lattice.neighbours()) if lattice else 0 * points[:1]
    # `wrapped` brings each point into the periodic cell, so those shifts reach its nearest image.
    tree = KDTree(lattice.wrapped(others))
    return np.asarray(tree.query(lattice.wrapped(points) + images[:, None])[0].min(axis=0))
