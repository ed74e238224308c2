"""Clusters that float free of the rest of a foam, and come to touch on opposite sides at once.

Such a cluster moves at no cost, so only exact symmetry lets both contacts happen. Together they
could cut its host in two. A real one touches on one side first, and is drawn over to that side.
"""

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.geometry.placing import beyond_wall, points_on
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

ASKEW = np.array([0.83, 1.0, 0.69])  # a direction that no symmetry of a box or a lattice keeps
NEAR = 0.05  # of a cluster's radius: a gap that counts as a contact
NUDGE = 0.6  # of that radius: a ball that touches three sides of a box then covers their corner


def nudges(foam: Foam, problem: Problem) -> Floats:
    """For each film (film, axis), the shift that leaves its cluster touching on one side only."""
    clusters, floats = clusters_of(foam)
    shifts = np.zeros((len(clusters), problem.dimension))
    if len(floats) == 1 and not (problem.domain.wall and floats[0]):
        return shifts
    (points, films), way = points_on(foam, problem), ASKEW[: problem.dimension]
    lattice = foam.lattice_in(problem.domain).reduced()
    for cluster in np.flatnonzero(floats):
        own = points[is_own := clusters[films] == cluster]
        spokes = lattice.shortest(own - own[0])
        spokes -= spokes.mean(axis=0)
        radius = float(np.linalg.norm(spokes, axis=1).mean())
        outwards = own + NEAR * spokes
        touches = beyond_wall(outwards, problem.domain) > 0
        touches |= _gaps(own, points[~is_own], lattice) < 2 * NEAR * radius
        sides = spokes[touches] @ way
        if sides.min(initial=0) < 0 < sides.max(initial=0):
            shifts[clusters == cluster] = NUDGE * radius * way
            break
    return shifts


def clusters_of(foam: Foam) -> tuple[Ints, Bools]:
    """Each film's cluster, and whether each cluster is clear of the wall."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, topology = len(foam.film_sizes), foam.topology
    if foam.arcs:
        meetings, (films, sides) = topology.junctions, np.nonzero(foam.arcs.ends >= 0)
        places = foam.arcs.ends[films, sides]
    else:
        assert foam.surface
        assert topology.borders is not None
        meetings, (places, border_films) = (
            topology.borders,
            np.nonzero(foam.surface.border_films >= 0),
        )
        films = foam.surface.border_films[places, border_films]
    shape = (count + len(meetings),) * 2
    links = coo_array((np.ones(len(films)), (films, count + places)), shape)
    total, clusters = connected_components(links, directed=False)
    held = clusters[count:][(meetings == WALL).any(axis=1)]
    return clusters[:count], ~np.isin(np.arange(total), held)


def _gaps(points: Floats, others: Floats, lattice: Lattice) -> Floats:
    """From each point to the nearest image of any of the others."""
    from scipy.spatial import KDTree

    images = lattice.translations(lattice.neighbours()) if lattice else 0 * points[:1]
    tree = KDTree(lattice.wrapped(others))
    return np.asarray(tree.query(lattice.wrapped(points) + images[:, None])[0].min(axis=0))
