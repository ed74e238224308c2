"""A power diagram in two or three dimensions: its cells' corners, facets, volumes and centroids.

- In a *power diagram*, the *site* s with weight w owns the *cell* in which its power w - |x - s|²
  is the highest. A *facet* is a flat side of a cell.
- The *room* is the domain in units of the mean bubble radius, with curved walls replaced by flat
  pieces (`birth/room.py`).
- *Ghosts* are fixed sites round the bubbles, whose cells stand for the exterior. They come first
  among the sites (`birth/blobs.py`).
- A *generator* is what lies beyond a facet, packed in an integer: (i + 1) × PHASE + packed periodic
  offset for an image of site i, and (-1 - k) × PHASE for flat piece k of the wall
  (`birth/clipping.py`).
- Each *corner* of a cell has a point, measured from the cell's site; the generators of its d
  facets; and `links` to its d neighbouring corners. The next corner round facet k, anticlockwise
  as seen from outside, is `links[corner, (k + 1) % d]`.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.birth.clipping import Corners, Tree, clip_cells, column_of
from foamrun.geometry.birth.edges import Edges, within_outline
from foamrun.geometry.birth.room import Room
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.topology.phase_images import PHASE, packed
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

LEAF = 8  # the most sites in a leaf of the tree
CORNERS_PER_CELL = {2: 7, 3: 32}  # by dimension: a little more than a foam has
BOX = 2**20  # the first plane number of the box that cells are cut from: above any of the wall's


class Facets(NamedTuple):
    """The flat sides of the cells. A side between two cells is listed once for each."""

    cells: Ints  # the site whose cell it bounds
    across: Ints  # the generator beyond it
    areas: Floats  # facet, d: its area times its outward unit normal
    centres: Floats  # facet, d: its centroid, measured from the site

    def take(self, rows: Ints) -> "Facets":
        """The facets with these indices."""
        return Facets._make(column.take(rows, axis=0) for column in self)


@dataclass(frozen=True, eq=False)
class Diagram:
    """The power diagram of `sites` (site, d) with `weights` (site,), which is worked out lazily.

    The sites lie in the room's own periodic cell. The first `ghosts` of them only bound the others,
    and their own cells are not cut out.
    """

    room: Room
    sites: Floats
    weights: Floats
    ghosts: int = 0

    @property
    def corners(self) -> Corners:
        """The corners of all the cells but the ghosts', cell by cell."""
        return self._clipped[0]

    @property
    def corner_cells(self) -> Ints:
        """The site (corner,) whose cell each corner belongs to."""
        return self._clipped[1]

    @cached_property
    def edges(self) -> Edges:
        """In the plane: the anticlockwise sides of each cell, clipped to the room's outline."""
        (points, generators, links), cells = self.corners, self.corner_cells
        # A corner starts a side on its facet 1, which comes after its facet 0 and ends at the
        # corner `onward`. So an edge gets its cell; the generators across it, before it and after
        # it; and its two ends, as complex numbers in the room's coordinates.
        starts, onward = as_points(points[:, :2] + self.sites[cells]), links[:, 0]
        edges = Edges(
            cells, generators[:, 1], generators[:, 0], generators[onward, 1], starts, starts[onward]
        )
        if len(self.room.outline):
            # The outline is a wall that is not convex. The sides are cut back to it, and each cell
            # gains its own stretches of it as further sides.
            return within_outline(edges, self.room, self.ghosts, len(self.sites))
        return edges

    @property
    def corner_facets(self) -> Ints:
        """In space: the indices (corner, 3) in `facets` of the three facets at each corner."""
        return self._polygons[1]

    @cached_property
    def facets(self) -> Facets:
        """The sides of all the cells: polygons in space, and segments in the plane."""
        if self.room.dimension == 3:
            return self._polygons[0]
        cells, across, _, _, starts, ends = self.edges
        centres = as_rows((starts + ends) / 2) - self.sites[cells]
        # A side's vector, turned clockwise by a right angle, points out of its cell.
        return Facets(cells, across, as_rows(1j * (starts - ends)), centres)

    @cached_property
    def volumes(self) -> Floats:
        """The volume (site,) of each cell, or its area in the plane. A ghost's is zero."""
        return np.bincount(self.facets.cells, self._cones, len(self.sites)).astype(float)

    @cached_property
    def centroids(self) -> Floats:
        """The centroid (site, d) of each cell. For a ghost or an empty cell it is the site."""
        facets, dimension = self.facets, self.room.dimension
        moments = [
            np.bincount(facets.cells, self._cones * axis, len(self.sites))
            for axis in facets.centres.T
        ]
        # A cone's centroid is d / (d + 1) of the way from the site to its facet's centroid.
        shares = dimension / (dimension + 1) / np.where(self.volumes > 0, self.volumes, np.inf)
        return np.asarray(self.sites + np.column_stack(moments) * shares[:, None])

    @cached_property
    def _cones(self) -> Floats:
        """The signed volume of the cone from its site to each facet."""
        products = np.einsum("ij,ij->i", self.facets.areas, self.facets.centres)
        return np.asarray(products / self.room.dimension)

    @cached_property
    def _clipped(self) -> tuple[Corners, Ints]:
        """Cut out the cells, and return their corners and the site of each corner.

        Each cell is a box that is clipped by nearby sites, their periodic images, and the wall's
        planes. The arrays are doubled in length until all the corners fit.
        """
        room, dimension, lattice = self.room, self.room.dimension, self.room.lattice
        tree = _tree(self.sites, self.weights)
        # A rank is a position in the tree's order, and `tree.numbers` gives the site at each.
        ranks = np.flatnonzero(tree.numbers >= self.ghosts)
        # A cell reaches at most d/2 reduced periods from its site, so no farther image matters.
        offsets = lattice.neighbours(dimension) if lattice else np.zeros((1, dimension), np.int64)
        shifts = _in_three_coordinates(lattice.translations(offsets))
        nearest = np.argsort((shifts**2).sum(axis=1), kind="stable")
        images = shifts[nearest], packed(offsets[nearest])
        planes = np.column_stack([_in_three_coordinates(room.planes[:, :-1]), room.planes[:, -1]])
        # `fixed` is 1 on each axis that is not periodic, where the box is centred on the origin
        # rather than the site. `stops` gets the row at which each cell's corners end.
        fixed, stops = (
            _in_three_coordinates(np.where([room.periodic], 0.0, 1.0))[0],
            np.zeros(len(ranks), np.int64),
        )
        box, count = _box(self._half_sides()), CORNERS_PER_CELL[dimension] * len(ranks) + 1000
        while True:
            # The tables are the generators and the links. `clip_cells` counts the cells that fit.
            tables = (np.empty((count, dimension), np.int64) for _ in range(2))
            corners = Corners(np.empty((count, 3)), *tables)
            if clip_cells(tree, ranks, images, planes, box, fixed, corners, stops) == len(ranks):
                break
            count *= 2
        cells = tree.numbers[ranks].repeat(np.diff(stops, prepend=0))
        return Corners._make(table[: len(cells)] for table in corners), cells

    def _half_sides(self) -> Floats:
        """The half-widths (d,) of the box that cells are cut from.

        No finished cell touches the box, unless an outline that is not convex is still to cut it.
        """
        room = self.room
        if room.is_open:  # the ghosts enclose the bubbles, whose mean radius is 1
            extent = np.abs(self.sites).max() + len(self.sites) ** (1 / room.dimension)
            return np.full(room.dimension, 2 * extent)
        # No cell reaches the sum of the periods from its site. Between walls, the box is 10% wider.
        return np.where(room.periodic, room.size[room.periodic].sum(), 0.55 * room.size)

    @cached_property
    def _polygons(self) -> tuple[Facets, Ints]:
        """In space: the measured facets, and the indices (corner, 3) of those at each corner."""
        # A row for each corner is enough, since a cell with V corners has V / 2 + 2 ≤ V facets.
        count = len(self.corner_cells)
        numbers, firsts = np.full((count, 3), -1), np.empty(count, np.int64)
        areas, centres = np.zeros((count, 3)), np.zeros((count, 3))
        found = _measure_polygons(self.corners, numbers, firsts, areas, centres)
        cells = self.corner_cells[firsts[:found] // 3]
        across = self.corners.generators.ravel()[firsts[:found]]
        return Facets(cells, across, areas[:found], centres[:found]), numbers


def _in_three_coordinates(rows: Floats) -> Floats:
    """`rows` (n, d) padded with zeros to (n, 3)."""
    padded = np.zeros((len(rows), 3))
    padded[:, : rows.shape[1]] = rows
    return padded


def _box(half_sides: Floats) -> Corners:
    """The corners and links of a box round the origin: the cell that clipping starts from.

    Its facets are the planes BOX + 2 × axis, on the low side, and that plus 1, on the high side.
    The binary digits of a corner's index are its sides, with axis 0 first.
    """
    dimension = len(half_sides)
    bits = np.array(list(itertools.product((0, 1), repeat=dimension)))
    signs, axes = 2 * bits - 1, np.arange(dimension)
    # `order` (corner, d) has the axes of each corner's facets.
    order = np.where(signs.prod(axis=1)[:, None] > 0, axes, axes[::-1])  # right-handed
    planes = BOX + 2 * order + np.take_along_axis(bits, order, axis=1)
    # The edge that leaves a facet leads to the corner whose digit for that axis is flipped.
    links = np.arange(len(bits))[:, None] ^ (1 << dimension - 1 - order)
    return Corners(_in_three_coordinates(signs * half_sides), (-1 - planes) * PHASE, links)


def _tree(sites: Floats, weights: Floats) -> Tree:
    """A balanced binary tree of bounding boxes round the sites, each with its highest weight.

    A k-d tree orders the sites, and that order is halved until no leaf has more than LEAF. The
    result has the `rows` (x, y, z, weight) in that order, the site of each row, each leaf's first
    row, and the `boxes` (node, 7): the lowest x, y and z, then the highest x, y, z and weight.
    """
    numbers = KDTree(sites, leafsize=LEAF // 2, compact_nodes=False).indices.astype(np.int64)
    rows, firsts = (
        np.column_stack([_in_three_coordinates(sites), weights])[numbers],
        np.array([0, len(sites)]),
    )
    while (counts := np.diff(firsts)).max() > LEAF:
        firsts = np.sort(np.append(firsts, firsts[:-1] + counts // 2))
    leaves, boxes = len(counts), np.zeros((2 * len(counts), 7))
    boxes[leaves:, :3] = np.minimum.reduceat(rows[:, :3], firsts[:-1])
    boxes[leaves:, 3:] = np.maximum.reduceat(rows, firsts[:-1])
    # Node k has the children 2k and 2k + 1, so the levels are filled from the leaves up to node 1.
    while leaves := leaves // 2:
        left, right = (boxes[2 * leaves + k : 4 * leaves : 2] for k in (0, 1))
        boxes[leaves : 2 * leaves, :3] = np.minimum(left[:, :3], right[:, :3])
        boxes[leaves : 2 * leaves, 3:] = np.maximum(left[:, 3:], right[:, 3:])
    return Tree(rows, numbers, firsts, boxes)


@compiled
def _measure_polygons(
    corners: Corners, numbers: Ints, firsts: Ints, areas: Floats, centres: Floats
) -> int:
    """Find and measure the facets of cells in space, and return how many there are.

    Each is walked round, and summed as a fan of triangles from its first corner. Filled in place
    are `numbers` (corner, 3), which starts as -1, with the facets at each corner; `firsts`, with 3
    × the first corner + the facet's column there; and `areas` and `centres` (facet, 3), which start
    as zero, with the vector areas and the centroids.
    """
    (points, generators, links), count = corners, 0
    for first in range(3 * len(points)):
        hub, column = first // 3, first % 3
        if numbers[hub, column] >= 0:
            continue
        # `total` sums the triangles' sizes, and starts above zero in case the facet has no area.
        firsts[count], generator, corner, total = first, generators[hub, column], hub, 1e-300
        while numbers[corner, column] < 0:
            numbers[corner, column], onward = count, links[corner, (column + 1) % 3]
            # The cross product (corner - hub) × (onward - hub) is twice a triangle's vector area.
            square = 0.0
            for k in range(3):
                i, j = (k + 1) % 3, (k + 2) % 3
                part = (points[corner, i] - points[hub, i]) * (points[onward, j] - points[hub, j])
                part -= (points[corner, j] - points[hub, j]) * (points[onward, i] - points[hub, i])
                areas[count, k] += part / 2
                square += part * part
            size = np.sqrt(square)
            for k in range(3):
                centres[count, k] += size * (points[corner, k] + points[onward, k] + points[hub, k])
            # `column_of` finds this facet among the next corner's three generators.
            corner, column, total = onward, column_of(generators, onward, generator), total + size
        for k in range(3):
            centres[count, k] /= 3 * total
        count += 1
    return count
