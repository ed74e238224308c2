"""Distances to the bubbles' sites, across periods, for drawing the first labeling of a flow.

- A *site* is the point round which a bubble is drawn. Site k, from 0, is that of the label k + 1.
- An *image* of a site is its copy a whole number of periods away, named by that offset.
"""

import numpy as np

from foamrun.model.arrays import Floats, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.lattice import Lattice

CHUNK = 2**16  # cells looked up at once
EVEN = 0.02  # a mean of unit vectors that is shorter than this gives no direction


class Sites:
    """A k-d tree of `points` (site, d), each with all its periodic images.

    Distances are measured after x has moved to x @ `shear`. `heights` (site,) lift the sites along
    an extra axis, which adds their squares to the squared distances, as a power diagram needs.
    `copies` is the number of points in the tree.
    """

    def __init__(
        self,
        points: Floats,
        lattice: Lattice,
        shear: Floats | None = None,
        heights: Floats | None = None,
    ) -> None:
        """Build the tree. It wraps round a rectangular cell, and has copies for an oblique one."""
        from scipy.spatial import KDTree  # slow to import, and most starts do without it

        # `_given` is the lattice before the shear, and `_lattice` is the lattice after it. A
        # lattice is false if it has no period.
        self._points, self._given, self._lifted = points, lattice, heights is not None
        self._shear = np.eye(points.shape[1]) if shear is None else shear
        self._lattice = lattice.deformed(self._shear) if lattice else lattice
        copies, periods = points @ self._shear, np.zeros(points.shape[1] + self._lifted)
        if not self._lattice.is_rectangular:  # the tree can wrap only a box
            # Each site is moved into the cell, and copied to -1, 0 and 1 period along each edge.
            steps = self._lattice.translations(lattice.neighbours())
            copies = np.concatenate(self._lattice.wrapped(copies) + steps[:, None])
        elif lattice:
            axes = np.flatnonzero(lattice.periodic)
            periods[axes] = np.diag(self._lattice.basis)[axes]
            # The second % is needed since a tiny negative number wraps to the period itself, which
            # the tree refuses.
            copies[:, axes] = copies[:, axes] % periods[axes] % periods[axes]
        if heights is not None:
            # The copies are whole sets of sites, one after another, so the heights are repeated.
            copies = np.column_stack([copies, np.resize(heights, len(copies))])
        self._tree = KDTree(copies, boxsize=periods if periods.any() else None)
        self.copies = len(copies)

    def lifted(self, heights: Floats) -> "Sites":
        """The same sites, with these `heights` (site,)."""
        return Sites(self._points, self._given, self._shear, heights)

    def nearest(self, points: Floats, count: int) -> tuple[Floats, Ints]:
        """The distances and indices (point, count) of the `count` sites nearest to each point.

        In an oblique lattice a site may be listed more than once, for different images.
        """
        points = points @ self._shear
        if not self._lattice.is_rectangular:
            points = self._lattice.wrapped(points)
        # If the sites are lifted, the points get the height zero.
        points = np.pad(points, [(0, 0), (0, int(self._lifted))])
        gaps, copies = self._tree.query(points, list(range(1, count + 1)))
        return gaps, copies % len(self._points)

    def images(self, labels: Labels, grid: Grid) -> Images:
        """Each cell's offset (*grid.shape, d): that of the nearest image of its own bubble's site.

        The offsets count from the image in the lattice's cell, and are zero in the exterior.
        """
        cells = np.flatnonzero(labels)
        images = np.zeros((grid.cells, grid.dimension), np.int8)
        wrapped_sites = self._given.wrapped(self._points)
        for chunk in np.array_split(cells, len(cells) // CHUNK + 1):
            from_site = cell_positions(grid, chunk) - wrapped_sites[labels.flat[chunk] - 1]
            # The whole numbers of periods whose vector is nearest to that from the site to the
            # cell.
            images[chunk] = self._lattice.nearest_offsets(from_site @ self._shear)
        return images.reshape(*grid.shape, -1)


def cell_positions(grid: Grid, cells: Ints) -> Floats:
    """The coordinates (cell, d) of the centres of cells, which are given by flat index."""
    return grid.positions(np.column_stack(np.unravel_index(cells, grid.shape)))


def bubble_centres(
    labels: Labels, grid: Grid, wraps: tuple[bool, ...], rng: np.random.Generator | None = None
) -> Floats:
    """The centre (bubble, d) of each bubble's cells.

    It is a circular mean, since a bubble may lie across the edge of the grid where an axis `wraps`.
    A bubble that runs evenly right round an axis has no centre along it, and `rng`, if it is given,
    then draws one. A bubble with no cell is put at the middle of the grid.
    """
    # Each cell becomes a unit complex number, whose angle is its place in the period. An axis that
    # does not wrap gets four times its length as a period, so its mean is nearly the plain one.
    periods, middle = np.where(wraps, 1, 4) * grid.shape, (np.array(grid.shape) - 1) / 2
    owners, phasors = labels[labels > 0] - 1, np.zeros((labels.max(), grid.dimension), complex)
    np.add.at(phasors, owners, np.exp(2j * np.pi * (np.argwhere(labels) - middle) / periods))
    angles = np.angle(phasors)
    if rng is not None:
        even = np.abs(phasors) < EVEN * np.bincount(owners)[:, None]
        angles = np.where(even, rng.uniform(-np.pi, np.pi, angles.shape), angles)
    return grid.positions(middle + angles * periods / (2 * np.pi))
