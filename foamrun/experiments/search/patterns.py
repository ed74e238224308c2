"""A cluster's pattern: who touches whom, whatever the volumes. Its bubbles are its places.

Unequal bubbles can be placed in one pattern in very many ways of nearly equal cost, which would
fill the list of leaders and hide every other pattern. So a line keeps the best of each.
"""

from collections.abc import Sequence

import numpy as np

from foamrun.geometry.foam import WALL, Topology
from foamrun.geometry.topology.canonical import canonical
from foamrun.model.problem import Problem

SMALL = 0.35  # of the mean volume


def small_bubbles(problem: Problem) -> list[int]:
    """From 0, the smallest first."""
    order = np.argsort(problem.volumes, kind="stable")
    return list(order[problem.volumes[order] < SMALL * problem.volumes.mean()].tolist())


def pattern_key(topology: Topology, small: Sequence[int] = ()) -> str:
    """A `small` bubble that only fills a junction is left out: it costs much the same in any."""
    at_wall = topology.junctions[(topology.junctions == WALL).any(axis=1)]
    landings = np.column_stack([at_wall.ravel(), np.full(at_wall.size, WALL)])
    links = np.vstack([topology.films, landings])
    fillers = [k + 1 for k in small if topology.sides[k] <= topology.junctions.shape[1]]
    colours = np.minimum(np.arange(len(topology.sides) + 2), 2)  # the wall, the exterior, bubbles
    return canonical(colours, links[~np.isin(links, fillers).any(axis=1)] + 1)[0]
