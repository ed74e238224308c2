"""A cluster's frame: who touches whom, whatever the volumes. Its bubbles are its places.

Unequal bubbles can be placed in one frame in very many ways of nearly equal cost, which would fill
the list of leaders and hide every other frame. So a search keeps the best of each frame as well.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from foamrun.geometry.foam import WALL, Topology
from foamrun.geometry.topology.canonical import canonical
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem

SMALL = 0.35  # of the mean volume
MOST_SYMMETRIES = 48


def small_bubbles(problem: Problem) -> list[int]:
    """From 0, the smallest first."""
    order = np.argsort(problem.volumes, kind="stable")
    return list(order[problem.volumes[order] < SMALL * problem.volumes.mean()].tolist())


def frame_key(topology: Topology, small: Sequence[int] = ()) -> str:
    """A `small` bubble that only fills a junction is left out: it costs much the same in any."""
    at_wall = topology.junctions[(topology.junctions == WALL).any(axis=1)]
    landings = np.column_stack([at_wall.ravel(), np.full(at_wall.size, WALL)])
    links = np.vstack([topology.films, landings])
    fillers = [k + 1 for k in small if topology.sides[k] <= topology.junctions.shape[1]]
    colours = np.minimum(np.arange(len(topology.sides) + 2), 2)  # the wall, the exterior, bubbles
    return canonical(colours, links[~np.isin(links, fillers).any(axis=1)] + 1)[0]


def contacts(topology: Topology, phases: Ints) -> Ints:
    """How many films part each two of these phases."""
    places = np.full(len(topology.sides) + 1, -1)
    places[phases] = np.arange(len(phases))
    films = places[topology.films]
    counts = np.zeros((len(phases),) * 2, np.int64)
    np.add.at(counts, tuple(films[(films >= 0).all(axis=1)].T), 1)
    return counts + counts.T


def symmetries(films_between: Ints) -> Ints:
    """Rows that renumber the bubbles, from 0, and keep every contact. The first changes nothing."""
    sides = films_between.sum(axis=1)

    def completions(images: list[int]) -> Iterator[list[int]]:
        if (phase := len(images)) == len(sides):
            yield images
            return
        fits = (films_between[:, images] == films_between[phase, :phase]).all(axis=1)
        fits[images] = False
        for image in np.flatnonzero(fits & (sides == sides[phase])).tolist():
            yield from completions([*images, image])

    found = islice(completions([0]), MOST_SYMMETRIES)
    return np.array([[image - 1 for image in images[1:]] for images in found])
