"""Computing each cell of a power diagram, by clipping a box with one plane after another.

Site i, with weight w_i, owns the points where its *power* w_i - |x - s_i|² is the highest. A
*generator* is whatever makes a facet: a periodic image of a site, or a plane of the wall. It is
packed as a phase image is (`geometry/topology/phase_images.py`): (i + 1) × PHASE + packed offset
for site i, and (-1 - k) × PHASE for plane k.

A cell is kept as its corners. In d dimensions each lies on d facets, listed right-handed, and
`links[corner, k]` is the corner at the far end of the edge that leaves facet k. So the corner after
this one, anticlockwise round facet k as seen from outside, is `links[corner, (k + 1) % d]`. Points
have three coordinates in either dimension, and are measured from the cell's own site.

- All cells share the arrays of one `Corners`. The cell being cut has the rows from `first` up to
  `stop`.
- `heights` (corner,) is scratch for how far each corner is beyond the cutting plane. A corner with
  a positive height is *lost*.
- `own_site` is (x, y, z, weight) of the cell's site, shifted back by the periodic image that is
  being tried.
- A cell's *reach* is the distance from its site to its farthest corner. `stop > first` says that
  the cell is neither empty nor FULL.
- A site's *rank* is its position in the order of the tree's leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.topology.phase_images import PHASE
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined

FULL = -1
"""Stands for the end of a cell's corners when the arrays are too short for them."""


class Corners(NamedTuple):
    """The corners of convex cells, with the facets and the neighbouring corners of each."""

    points: Floats  # corner, 3
    generators: Ints  # corner, d
    links: Ints  # corner, d


class Tree(NamedTuple):
    """Nested boxes round the sites. Node k has the children 2k and 2k + 1, and the root is 1."""

    sites: Floats  # rank, 4: the sites in the order of the leaves, each with its weight last
    numbers: Ints  # rank: which site it is
    firsts: Ints  # leaf, and one more: its first rank
    boxes: Floats  # node, 7: the lowest and highest coordinates, and the highest weight


@compiled
def clip_cells(
    tree: Tree,
    ranks: Ints,
    images: tuple[Floats, Ints],
    planes: Floats,
    box: Corners,
    fixed: Floats,
    corners: Corners,
    stops: Ints,
) -> int:
    """Cut out the cells of the sites with these `ranks`, filling in `corners` and `stops`.

    `stops` (cell,) gets the row where each cell's corners end. `images` are periodic translations
    (image, 3) with their packed offsets, nearest first. A row of `planes` is an outward normal and
    a height of the wall. Each cell starts as `box`, which is centred on its site, except on the
    origin along axes where `fixed` is 1. Returns the number of cells finished, which is too few if
    `corners` is too short.
    """
    # The stack of tree nodes needs only about one entry for each level of the tree.
    heights, stack = np.empty(len(corners.points)), np.empty(128, np.int64)
    first, (shifts, offsets), sites = 0, images, tree.sites
    for done in range(len(ranks)):
        own, stop = ranks[done], first + len(box.points)
        if stop > len(heights):
            return done
        for corner in range(len(box.points)):
            for k in range(3):
                corners.points[first + corner, k] = box.points[corner, k] - fixed[k] * sites[own, k]
            for k in range(box.links.shape[1]):
                corners.generators[first + corner, k] = box.generators[corner, k]
                corners.links[first + corner, k] = first + box.links[corner, k]
        reach = _farthest_corner(corners.points, first, stop)
        for image in range(len(offsets)):
            own_site = (
                sites[own, 0] - shifts[image, 0],
                sites[own, 1] - shifts[image, 1],
                sites[own, 2] - shifts[image, 2],
                sites[own, 3],
            )
            # Node 1, the root, holds all the sites. Image 0 is unshifted, so it has the site
            # itself.
            if stop > first and _may_cut(
                tree.boxes, 1, own_site, corners.points, first, stop, reach
            ):
                skipped = own if image == 0 else -1
                stop = _cut_by_sites(
                    tree, own_site, skipped, offsets[image], corners, heights, stack, first, stop
                )
                reach = _farthest_corner(corners.points, first, stop)
        for plane in range(len(planes)):
            x, y, z = planes[plane, 0], planes[plane, 1], planes[plane, 2]
            # This is the plane's height as measured from the site.
            gap = planes[plane, 3] - (x * sites[own, 0] + y * sites[own, 1] + z * sites[own, 2])
            if gap < reach and stop > first:
                stop = _cut(corners, heights, first, stop, (x, y, z, gap), (-1 - plane) * PHASE)
        if stop == FULL:
            return done
        stops[done] = first = stop
    return len(ranks)


@inlined
def _cut_by_sites(
    tree: Tree,
    own_site: tuple[float, float, float, float],
    skipped: int,
    offset: int,
    corners: Corners,
    heights: Floats,
    stack: Ints,
    first: int,
    stop: int,
) -> int:
    """Cut a cell by one periodic image of all the sites, and return its new `stop`, or FULL.

    The tree is searched depth first, nearer child first, skipping boxes that cannot cut the cell.
    `offset` is the image's packed offset, `skipped` is the cell's own rank or -1, and `stack` is
    scratch.
    """
    leaves, sites, boxes = len(tree.firsts) - 1, tree.sites, tree.boxes
    stack[0], depth, reach = 1, 1, _farthest_corner(corners.points, first, stop)
    while depth and stop > first:
        depth -= 1
        node = stack[depth]
        if not _may_cut(boxes, node, own_site, corners.points, first, stop, reach):
            continue
        # The leaves are the nodes from `leaves` up. `nearer ^ 1` is the other child.
        if node < leaves:
            left = _squared_gap(boxes, 2 * node, own_site[0], own_site[1], own_site[2])
            right = _squared_gap(boxes, 2 * node + 1, own_site[0], own_site[1], own_site[2])
            nearer = 2 * node + (right < left)
            stack[depth], stack[depth + 1], depth = nearer ^ 1, nearer, depth + 2
            continue
        for rank in range(tree.firsts[node - leaves], tree.firsts[node - leaves + 1]):
            if rank != skipped and stop > first:
                x, y = sites[rank, 0] - own_site[0], sites[rank, 1] - own_site[1]
                z = sites[rank, 2] - own_site[2]
                # The two powers are equal on this plane, whose normal leads to the other site.
                plane = x, y, z, (x * x + y * y + z * z + own_site[3] - sites[rank, 3]) / 2
                generator = (tree.numbers[rank] + 1) * PHASE + offset
                stop = _cut(corners, heights, first, stop, plane, generator)
        reach = _farthest_corner(corners.points, first, stop)
    return stop


@inlined
def _may_cut(
    boxes: Floats,
    node: int,
    own_site: tuple[float, float, float, float],
    points: Floats,
    first: int,
    stop: int,
    reach: float,
) -> bool:
    """Whether a site in a tree node's box could beat the cell's own site at one of its corners.

    The test is conservative: it puts the node's highest weight at the box's nearest point. `reach`,
    the distance to the cell's farthest corner, rejects far boxes quickly.
    """
    lead = boxes[node, 6] - own_site[3]  # of the box's highest weight over the cell's own
    gap = _squared_gap(boxes, node, own_site[0], own_site[1], own_site[2])
    if gap == 0:
        return True
    # `gap` is a squared distance g². A corner at r from its own site is at least g - r from the
    # box, so a site there needs a lead of (g - r)² - r², which is least when r is the reach.
    if gap > reach * reach and gap - 2 * reach * math.sqrt(gap) > lead:
        return False
    for corner in range(first, stop):
        x, y, z = points[corner, 0], points[corner, 1], points[corner, 2]
        gap = _squared_gap(boxes, node, own_site[0] + x, own_site[1] + y, own_site[2] + z)
        if gap - (x * x + y * y + z * z) < lead:
            return True
    return False


@inlined
def _squared_gap(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    """The squared distance from the point (x, y, z) to a tree node's box; zero inside it."""
    x = max(boxes[node, 0] - x, x - boxes[node, 3], 0.0)
    y = max(boxes[node, 1] - y, y - boxes[node, 4], 0.0)
    z = max(boxes[node, 2] - z, z - boxes[node, 5], 0.0)
    return x * x + y * y + z * z


@inlined
def _farthest_corner(points: Floats, first: int, stop: int) -> float:
    """The distance from a cell's site to its farthest corner."""
    most = 0.0
    for corner in range(first, stop):
        most = max(most, points[corner, 0] ** 2 + points[corner, 1] ** 2 + points[corner, 2] ** 2)
    return math.sqrt(most)


@inlined
def _cut(
    corners: Corners,
    heights: Floats,
    first: int,
    stop: int,
    plane: tuple[float, float, float, float],
    generator: int,
) -> int:
    """Clip a cell in place to the half-space n · x ≤ h, where `plane` is (n, h).

    A new corner is made on each edge that crosses the plane, and the new facet belongs to
    `generator`. Returns the cell's new `stop`, or FULL.
    """
    (points, generators, links), lost = corners, 0
    for corner in range(first, stop):
        x, y, z = points[corner, 0], points[corner, 1], points[corner, 2]
        heights[corner] = plane[0] * x + plane[1] * y + plane[2] * z - plane[3]
        lost += heights[corner] > 0
    if not lost:
        return stop
    dimension, new = links.shape[1], stop
    if stop + dimension * lost > len(heights):
        return FULL
    for corner in range(first, stop):
        # Each edge from a lost corner to a kept one gets a new corner, in the row `new`.
        for k in range(dimension if heights[corner] > 0 else 0):
            kept = links[corner, k]
            if heights[kept] > 0:
                continue
            share = heights[kept] / (heights[kept] - heights[corner])
            for j in range(3):
                points[new, j] = points[kept, j] + share * (points[corner, j] - points[kept, j])
            for j in range(dimension):  # for now, its links lead to the corner that it replaces
                generators[new, j], links[new, j] = generators[corner, j], corner
            generators[new, k], links[new, k], heights[new] = generator, kept, 0.0
            # Both ends now link to it. `_close_facet` finds it by the lost corner's link.
            links[kept, column_of(links, kept, corner)] = new
            links[corner, k] = new
            new += 1
    _close_facet(generators, links, stop, new, generator)
    return _remove_lost_corners(corners, heights, first, new)


@inlined
def _close_facet(generators: Ints, links: Ints, first: int, stop: int, generator: int) -> None:
    """Link the new corners, rows `first` up to `stop`, round the new facet of `generator`.

    Each corner's next is found by going on round an old facet through the lost corners. This uses
    no coordinates, so rounding cannot leave the cell open.
    """
    dimension = links.shape[1]
    for corner in range(first, stop):
        own = column_of(generators, corner, generator)
        # In the plane there are two new corners, and the turn of the other one links both.
        if dimension == 2 and own == 0:
            continue
        # `facet` is the old facet to go round, and `onward` is the column of the link to be set.
        facet, onward = generators[corner, (own + 1) % dimension], (own - 1) % dimension
        at = links[corner, onward]
        # Here the rows before `first` are the old corners, and those on this walk are lost.
        while at < first:
            column = (column_of(generators, at, facet) + 1) % 3 if dimension == 3 else 0
            at = links[at, column]
        links[corner, onward] = at
        links[at, (column_of(generators, at, generator) + 1) % dimension] = corner


@inlined
def _remove_lost_corners(corners: Corners, heights: Floats, first: int, stop: int) -> int:
    """Move a cell's last corners into the rows of its lost ones, and return its new `stop`.

    The links to each moved corner are updated.
    """
    (points, generators, links), hole = corners, first
    while hole < stop:
        if heights[stop - 1] > 0:
            stop -= 1
            continue
        if heights[hole] > 0:
            stop -= 1
            for k in range(3):
                points[hole, k] = points[stop, k]
            for k in range(links.shape[1]):
                generators[hole, k], links[hole, k] = generators[stop, k], links[stop, k]
                links[links[stop, k], column_of(links, links[stop, k], stop)] = hole
            heights[hole] = 0.0
        hole += 1
    return stop


@inlined
def column_of(table: Ints, corner: int, value: int) -> int:
    """The column of `value` in a corner's row of generators or links, where it must occur."""
    return 0 if table[corner, 0] == value else 1 if table[corner, 1] == value else 2
