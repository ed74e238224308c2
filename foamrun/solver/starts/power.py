"""A power diagram drawn on the grid, in time and memory linear in the cells and the sites.

Each bubble has a *site* p and a *price*, which is minus its weight in the diagram. A cell at x goes
to the site with the least |x - p|² + price. Without the |x|² that all sites share, this score is a
plane over the grid's indices, for any lattice and any metric:

    score = plane[0] i + plane[1] j + plane[2] k + plane[3]

A planar grid is taken as one layer, with i = 0. Each periodic image of a site has a plane of its
own, in the row image × bubbles + bubble of `planes`, with bubbles counted from 0. `winners` has the
lowest plane at each cell, or -1 outside the region that is drawn. A *face* is the boundary between
two bubbles.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foamrun.model.arrays import Bools, Floats, Images, Ints, Labels, label_type
from foamrun.model.compiling.compiled import compiled
from foamrun.model.grid import Grid
from foamrun.model.lattice import Lattice

Winners = NDArray[np.int32]
LEAF_CELLS = 32  # a block of at most so many cells is not worth halving
PROBES = 9  # points along each axis, in looking for a place where an empty bubble could win
MOST_FACES = 16  # faces that are recorded per bubble; a random foam in space has under 8


class PowerCells(NamedTuple):
    """The measurements of a diagram that Lloyd's moves and Newton steps on the prices need."""

    counts: Ints  # (bubble,): its number of cells
    centroids: Floats  # (bubble, d); of a bubble with no cell, its site
    pairs: Ints  # (face, 2), the bubbles on either side
    rates: Floats  # (face,), the cells that cross it per unit difference of price


class Canvas:
    """The `region`, a mask of the cells to be shared out, and what all diagrams over it need.

    Distances are measured after x has moved to x @ `shear`. `offsets` and `shifts` (image, d) give
    the neighbouring periodic images, in periods and as vectors. `layers` is the region with three
    axes, and `bounds` is the box round it. The cell with the indices n has its centre at `corner` +
    n @ `steps`.
    """

    def __init__(
        self, grid: Grid, region: Bools, lattice: Lattice, shear: Floats | None = None
    ) -> None:
        self.grid, self.region, self.lattice = grid, region, lattice
        self.shear = np.eye(grid.dimension) if shear is None else shear
        # Every offset of -1, 0 or 1 period on each periodic axis. A lattice with no period is
        # false.
        self.offsets = lattice.neighbours() if lattice else np.zeros((1, grid.dimension), np.int64)
        self.shifts = lattice.translations(self.offsets)
        self.corner, self.steps = grid.positions(np.zeros(grid.dimension)), grid.steps
        self.layers = np.ascontiguousarray(region).reshape((1, *grid.shape)[-3:])
        self.bounds = _bounds(self.layers)
        self.depth = 2 + sum(int(side).bit_length() for side in grid.shape)  # of `_draw`'s stack


class PowerDiagram:
    """The power diagram of `sites` (bubble, d) with `prices` (bubble,), drawn on a canvas."""

    def __init__(self, canvas: Canvas, sites: Floats, prices: Floats | None = None) -> None:
        """Build the plane of every image of every site, and find the lowest at each cell."""
        self.sites, self.prices = sites, np.zeros(len(sites)) if prices is None else prices
        self._canvas, self._grid = canvas, canvas.grid
        # Each site is moved by whole periods into the lattice's cell, which is centred on the
        # origin.
        self._wrapped_sites = canvas.lattice.wrapped(sites) if canvas.lattice else sites
        # With q a site's image (image, bubble, d) from the corner, and x a cell's centre from
        # there, both sheared, the plane is -2 q·x + |q|² + price.
        from_corner = (self._wrapped_sites - canvas.corner + canvas.shifts[:, None]) @ canvas.shear
        planes = np.zeros((*from_corner.shape[:2], 4))
        planes[..., 3 - sites.shape[1] : 3] = from_corner @ (-2 * canvas.steps @ canvas.shear).T
        planes[..., 3] = (from_corner**2).sum(axis=2) + self.prices
        self._planes = planes.reshape(-1, 4)
        self._winners = np.full(canvas.layers.shape, -1, np.int32)
        _draw(self._planes, canvas.layers, canvas.bounds, canvas.depth, self._winners)

    def labels(self) -> Labels:
        """Each cell's bubble, counted from 1, in the grid's shape. It is 0 outside the region."""
        bubbles = len(self.sites)
        # The label of each plane, and a last entry of 0, which the winner -1 picks.
        owners = np.append(np.arange(len(self._planes)) % bubbles + 1, 0)
        winners = self._winners.reshape(self._grid.shape)
        return np.asarray(owners.astype(label_type(bubbles))[winners])

    def images(self) -> Images:
        """Each cell's offset (*grid.shape, d), in periods, of the image of the site that won it.

        The offsets count from the image in the lattice's cell, and are zero outside the region.
        """
        # The offset of each plane, and a last row of zeros, which the winner -1 picks.
        offsets = np.pad(self._canvas.offsets.repeat(len(self.sites), axis=0), [(0, 1), (0, 0)])
        return offsets.astype(np.int8)[self._winners.reshape(self._grid.shape)]

    def measures(self) -> PowerCells:
        """Count each bubble's cells, and find its centroid and its faces.

        A centroid is that of the bubble put together round its site, across any periods.
        """
        canvas, (bubbles, dimension) = self._canvas, self.sites.shape
        moments: Ints = np.zeros((len(self._planes), 4), np.int64)
        faces = np.empty((MOST_FACES * bubbles, 3), np.int64)
        rates, firsts = np.zeros(len(faces)), np.full(bubbles, -1)
        found = _measure(self._planes, self._winners, moments, firsts, faces, rates)
        # For each image and bubble: the sums of its cells' three indices, and their number.
        moments = moments.reshape(-1, bubbles, 4)
        counts = moments[..., 3].sum(axis=0)
        # `sums` adds up the vectors to a bubble's cells from the image of its site that won each.
        sums = moments[..., 3 - dimension : 3].sum(axis=0) @ canvas.steps
        sums += (
            counts[:, None] * (canvas.corner - self._wrapped_sites)
            - moments[..., 3].T @ canvas.shifts
        )
        centroids = self.sites + sums / np.maximum(counts, 1)[:, None]
        return PowerCells(counts, centroids, faces[:found, :2].copy(), rates[:found])

    def prices_to_win(self, bubbles: Ints, anchors: Ints, reach: float) -> Floats:
        """For each of these empty `bubbles`, a price at which it would just gain some cells.

        Cells are probed within `reach` cells of the bubble's anchor, a flat index of a cell in the
        region. The price is lowered until the bubble wins, by half a cell, the probe that it loses
        by least.
        """
        shape, dimension = self._winners.shape, self._grid.dimension
        steps = np.indices((1, *(PROBES,) * dimension)[-3:])
        around = (steps.reshape(3, -1).T - PROBES // 2) * (reach / (PROBES // 2))
        centres = np.column_stack(np.unravel_index(anchors, shape))
        # The bubbles' planes (image, bubble, 4), of which each uses the lowest at its anchor.
        own = self._planes.reshape(-1, len(self.sites), 4)[:, bubbles]
        images = ((own[..., :3] * centres).sum(axis=2) + own[..., 3]).argmin(axis=0)
        probes = np.rint(centres[:, None] + around).astype(np.int64).clip(0, np.array(shape) - 1)
        winners = self._winners[tuple(np.moveaxis(probes, 2, 0))]
        # The bubble's plane less the winner's (bubble, probe, 4). Its value at the probe is the
        # loss, and its slope is the change of the loss per cell.
        gaps = own[images, np.arange(len(bubbles)), None] - self._planes[winners]
        losses = (gaps[..., :3] * probes).sum(axis=2) + gaps[..., 3]
        losses[winners < 0] = np.inf
        easiest = np.arange(len(bubbles)), losses.argmin(axis=1)
        depth = 0.5 * np.linalg.norm(gaps[easiest][:, :3], axis=1)  # half a cell
        return np.asarray(self.prices[bubbles] - losses[easiest] - depth)


def _bounds(region: Bools) -> Ints:
    """The first and last index along each axis of the box round the region, as (2, 3)."""
    used = [np.flatnonzero(region.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    return np.array([[along[0] for along in used], [along[-1] for along in used]])


@compiled
def _draw(planes: Floats, region: Bools, bounds: Ints, depth: int, winners: Winners) -> None:
    """Write the lowest plane at each cell of the `region` into `winners`.

    The box `bounds` is halved again and again. Each block drops the planes that are beaten all over
    it by the plane that is lowest at its middle (the filtering algorithm of Kanungo and others,
    2002). `depth` is the most blocks that can wait on the stack.
    """
    # A waiting block: its first and last indices, and the span of `rivals` that its parent left.
    blocks, rivals = np.empty((depth, 8), np.int64), np.empty(depth * len(planes), np.int32)
    for plane in range(len(planes)):
        rivals[plane] = plane
    for axis in range(3):
        blocks[0, axis], blocks[0, 3 + axis] = bounds[0, axis], bounds[1, axis]
    blocks[0, 6], blocks[0, 7], top = 0, len(planes), 0
    while top >= 0:
        i0, j0, k0 = blocks[top, 0], blocks[top, 1], blocks[top, 2]
        i1, j1, k1 = blocks[top, 3], blocks[top, 4], blocks[top, 5]
        begin, end = blocks[top, 6], blocks[top, 7]
        x, y, z = (i0 + i1) / 2, (j0 + j1) / 2, (k0 + k1) / 2
        best, least = rivals[begin], np.inf
        for at in range(begin, end):
            p = rivals[at]
            score = planes[p, 0] * x + planes[p, 1] * y + planes[p, 2] * z + planes[p, 3]
            if score < least:
                best, least = p, score
        kept = end
        for at in range(begin, end):
            p = rivals[at]
            score = planes[p, 0] * x + planes[p, 1] * y + planes[p, 2] * z + planes[p, 3]
            # `gain` is the most that plane p can fall against the best, between the middle and a
            # corner. The survivors are listed after the parent's, and the others are overwritten.
            gain = abs(planes[p, 0] - planes[best, 0]) * (i1 - x)
            gain += abs(planes[p, 1] - planes[best, 1]) * (j1 - y)
            gain += abs(planes[p, 2] - planes[best, 2]) * (k1 - z)
            rivals[kept] = p
            kept += score - gain < least or p == best
        begin, end = end, kept
        if end - begin > 1 and (i1 - i0 + 1) * (j1 - j0 + 1) * (k1 - k0 + 1) > LEAF_CELLS:
            # Halve the longest axis. The upper half stays at `top`, and the lower goes above it.
            axis = 0 if i1 - i0 >= max(j1 - j0, k1 - k0) else 1 if j1 - j0 >= k1 - k0 else 2
            blocks[top, 6], blocks[top, 7] = begin, end
            for column in range(8):
                blocks[top + 1, column] = blocks[top, column]
            middle = (blocks[top, axis] + blocks[top, 3 + axis]) // 2
            blocks[top, axis], blocks[top + 1, 3 + axis] = middle + 1, middle
            top += 1
            continue
        # The block is small or has one plane left, so each of its cells takes the lowest.
        top -= 1
        for i in range(i0, i1 + 1):
            for j in range(j0, j1 + 1):
                for k in range(k0, k1 + 1):
                    if region[i, j, k]:
                        best, least = rivals[begin], np.inf
                        for at in range(begin, end):
                            p = rivals[at]
                            score = planes[p, 0] * i + planes[p, 1] * j + planes[p, 2] * k
                            if score + planes[p, 3] < least:
                                best, least = p, score + planes[p, 3]
                        winners[i, j, k] = best


@compiled
def _measure(
    planes: Floats, winners: Winners, moments: Ints, firsts: Ints, faces: Ints, rates: Floats
) -> int:
    """Sum (i, j, k, 1) over each plane's cells into `moments`, and fill `faces` and their `rates`.

    A face of area A, between planes whose slopes differ by g, passes A / |g|₂ cells per unit of
    price. It parts A |g|₁ / |g|₂ pairs of adjacent cells, so each pair adds 1 / |g|₁ to its rate. A
    row of `faces` is two bubbles and the next face of the first, in a linked list that begins at
    `firsts[bubble]` and ends with -1. `moments` and `rates` must begin as zeros, and `firsts` as
    -1. Returns the number of faces. Those that do not fit in `faces` are left out, as are those
    between two images of one bubble.
    """
    found, bubbles = 0, len(firsts)
    for i in range(winners.shape[0]):
        for j in range(winners.shape[1]):
            for k in range(winners.shape[2]):
                here = winners[i, j, k]
                if here < 0:
                    continue
                moments[here, 0] += i
                moments[here, 1] += j
                moments[here, 2] += k
                moments[here, 3] += 1
                for axis in range(3):
                    # The cell before along this axis, or the cell itself at the grid's edge.
                    there = winners[
                        i - (axis == 0 and i > 0),
                        j - (axis == 1 and j > 0),
                        k - (axis == 2 and k > 0),
                    ]
                    if there == here or there < 0:
                        continue
                    one, other = here % bubbles, there % bubbles
                    if one < other:
                        one, other = other, one
                    face = firsts[one]
                    while face >= 0 and faces[face, 1] != other:
                        face = faces[face, 2]
                    if face < 0:
                        if one == other or found == len(faces):
                            continue
                        face, found = found, found + 1
                        faces[face, 0], faces[face, 1], faces[face, 2] = one, other, firsts[one]
                        firsts[one] = face
                    slope = 0.0
                    for along in range(3):
                        slope += abs(planes[here, along] - planes[there, along])
                    rates[face] += 1 / slope
    return found
