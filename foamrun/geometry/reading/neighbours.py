"""Who touches whom in a labeling that is too ragged to be read as a foam.

`labels` give each cell's phase: 0 for the exterior and beyond a wall, and bubbles from 1. A bubble
is *interior* if it does not touch the exterior.
"""

import numpy as np

from foamrun.geometry.foam import WALL, Topology
from foamrun.geometry.reading.padding import wall_margins
from foamrun.model.arrays import Ints, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid


def neighbourhood(
    pairs: Ints, labels: Labels, grid: Grid, domain: Domain, bubbles: int
) -> Topology:
    """A stand-in `Topology`, with one film for each of the `pairs` (pair, 2) of phases that touch.

    Its key is empty. In place of junctions it has a row (WALL, bubble) for each bubble that touches
    a wall.
    """
    beside = np.bincount(pairs.ravel(), minlength=bubbles + 1)[1:]
    interior = ~np.isin(np.arange(1, bubbles + 1), pairs[pairs.min(axis=1) == 0])
    at_wall = np.zeros(bubbles + 1, bool)
    if domain.wall:
        margins = wall_margins(domain, labels.ndim)
        # The margins add a layer at both ends of each axis that does not wrap round. `inside` marks
        # the cells within the wall, so `beyond` has the others and those layers.
        labels, beyond = np.pad(labels, margins), ~np.pad(domain.inside(grid), margins)
        for axis in range(labels.ndim):
            for shift in -1, 1:
                # Rolling the mask by one cell selects the cells that are next to the wall.
                at_wall[labels[np.roll(beyond, shift, axis)]] = True
    touching = np.flatnonzero(at_wall[1:]) + 1
    # The fields are the key, symmetry, films, junctions, each bubble's number of films, and which
    # bubbles are interior.
    return Topology(
        "", 1, pairs, np.column_stack([0 * touching + WALL, touching]), beside, interior
    )


def count_interior(labels: Labels, grid: Grid, domain: Domain) -> int:
    """The number of bubbles that share no cell face with the exterior. It needs no topology."""
    exterior = (labels == 0) & domain.inside(grid)
    margins = wall_margins(domain, labels.ndim)
    # The margins are a layer at both ends of each axis that does not wrap, and keep the rolls below
    # from joining those ends.
    labels, exterior = np.pad(labels, margins), np.pad(exterior, margins)
    clear = np.bincount(labels.ravel()) > 0  # a bubble with no cell is not counted
    for axis in range(labels.ndim):
        for shift in (-1, 1):
            clear[labels[np.roll(exterior, shift, axis)]] = False
    return int(clear[1:].sum())
