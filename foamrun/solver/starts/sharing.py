"""Share a region of the grid among bubbles in given proportions: semi-discrete optimal transport.

The answer is a power diagram (`power.py`): each bubble has a *site* p and a *price* w, and a cell
at x goes to the least |x - p|² + w. A *face* is the boundary between two bubbles, and its *rate* is
the number of cells that cross it per unit difference of price. So

    d count_i = - Σ_j rate_ij (dw_i - dw_j)

and Newton's method on the prices solves with this graph Laplacian. Most steps are taken on a
coarser grid. Lloyd's move takes each site to its bubble's centroid, which makes the bubbles round.

A `region` is a mask over the grid, and a `Canvas` is a region with its grid, lattice and shear. A
diagram's `measures` are its bubbles' `counts` of cells and `centroids`, and its faces' `pairs` of
bubbles and `rates`. Only the ratios of the `volumes` matter in sharing it.
"""

import math
from dataclasses import replace

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints, Labels
from foamrun.model.grid import Grid, resample
from foamrun.model.labeling import Labeling
from foamrun.model.laplacian import solve_laplacian
from foamrun.model.lattice import Lattice
from foamrun.model.runtime.progress import report
from foamrun.solver.starts.power import Canvas, PowerCells, PowerDiagram

COARSE_CELLS = {2: 48, 3: 128}  # cells of the coarse grid in a bubble of mean volume, by dimension
LEAST_COARSE_CELLS = 6  # cells of the coarse grid in the smallest bubble
FEW_BUBBLES = 50  # up to so many, the counts may be left rougher
MOST_STEPS = 40  # Newton steps on one grid
HALVINGS = 6  # lengths that are tried for one Newton step
SOLVED = 0.02  # the share of its residual that a linear solve leaves
MOST_ITERATIONS = 1000  # of a linear solve
# The error of a diagram is the root mean square, over the bubbles, of (count - wanted) / √wanted.
SMALL_ERROR = 0.15  # a smaller error needs no step
LARGE_ERROR = 2.0  # a larger error needs a step whose length is checked
GRAIN = 0.5  # a smaller error may be the grid's own noise, so a step that gains little is the last


def share(
    grid: Grid,
    region: Bools,
    lattice: Lattice,
    volumes: Floats,
    sites: Floats,
    *,
    lloyd_moves: int = 0,
    shear: Floats | None = None,
    with_images: bool = False,
) -> Labeling:
    """Label the region's cells by a power diagram in which the bubbles have their shares of it.

    The `sites` (bubble, d) first make `lloyd_moves` moves. Distances are measured after x has moved
    to x @ `shear`. Every bubble gets a cell, and its count is right but for the grain of the grid.
    `with_images` also gives the periodic image that each cell lies in.
    """
    coarse = _Sharing(Canvas(*_coarsened(grid, region, volumes), lattice, shear), volumes)
    coarse.draw(sites, np.zeros(len(sites)))
    for move in range(lloyd_moves):
        report("Lloyd moves", move, lloyd_moves)
        coarse.lloyd_move()
    coarse.balance()
    fine = _Sharing(Canvas(grid, region, lattice, shear), volumes)
    fine.draw(coarse.diagram.sites, coarse.diagram.prices, coarse.measures.centroids)
    fine.balance()
    return fine.labeling(with_images)


def coarse_grid(grid: Grid, volumes: Floats) -> Grid:
    """A grid over the same box, no finer than `grid`, that can just measure these volumes.

    Here the `volumes` (bubble,) are true volumes, and not only ratios. Each axis keeps at least
    four cells, if it had them.
    """
    cell = min(volumes.mean() / COARSE_CELLS[grid.dimension], volumes.min() / LEAST_COARSE_CELLS)
    scale = min(1.0, grid.cell_volume / cell) ** (1 / grid.dimension)
    return replace(grid, shape=tuple(max(math.ceil(scale * n), min(n, 4)) for n in grid.shape))


def _coarsened(grid: Grid, region: Bools, volumes: Floats) -> tuple[Grid, Bools]:
    """The coarse grid and the region resampled on it, or the originals if that loses half of it."""
    # The volumes are scaled to fill the region.
    coarse = coarse_grid(
        grid, volumes * (np.count_nonzero(region) * grid.cell_volume / volumes.sum())
    )
    # Each coarse cell takes the value of the fine cell at its centre.
    sampled = resample(region, coarse.shape)
    too_thin = (
        np.count_nonzero(sampled) / coarse.cells < 0.5 * np.count_nonzero(region) / grid.cells
    )
    return (grid, region) if too_thin else (coarse, sampled)


def spread_sites(grid: Grid, region: Bools, volumes: Floats, rng: np.random.Generator) -> Floats:
    """Random sites (bubble, d), with the room among them that their bubbles need at every scale.

    The bubbles, in random order, each take their share of a Z-order (Morton) curve through the
    region. Independent sites would leave volume to be carried right across a large foam.
    """
    grid, region = _coarsened(grid, region, volumes)
    keys = np.zeros(grid.shape, np.int64)
    for axis, indices in enumerate(np.indices(grid.shape, sparse=True)):
        bits = np.arange(min(max(grid.shape).bit_length(), 62 // grid.dimension))
        # A cell's key interleaves the bits of its indices: bit b of an axis goes to bit d × b +
        # axis.
        keys += ((indices[..., None] >> bits & 1) << grid.dimension * bits + axis).sum(axis=-1)
    curve = np.flatnonzero(region)[np.argsort(keys[region], kind="stable")]
    order = rng.permutation(len(volumes))
    along = np.empty(len(volumes))
    # Each site lies at a random place in the middle 80% of its bubble's stretch of the curve.
    along[order] = np.cumsum(volumes[order]) - volumes[order] * rng.uniform(0.1, 0.9, len(order))
    homes = curve[(along * (len(curve) / volumes.sum())).astype(np.int64)]
    indices = np.column_stack(np.unravel_index(homes, grid.shape))
    return grid.positions(indices + rng.uniform(-0.5, 0.5, indices.shape))


class _Sharing:
    """The present power diagram on one grid, with its measurements and the error of its counts."""

    diagram: PowerDiagram
    measures: PowerCells
    error: float

    def __init__(self, canvas: Canvas, volumes: Floats) -> None:
        self._canvas, self._grid = canvas, canvas.grid
        self._wanted = volumes * (np.count_nonzero(canvas.region) / volumes.sum())

    def draw(self, sites: Floats, prices: Floats, anchors: Floats | None = None) -> None:
        """Draw and measure the diagram, and lower the price of any bubble that gets no cell.

        Such a bubble has no face to grow by, so it is given a price that should just win it a cell
        near its entry of `anchors` (bubble, d), which are by default the sites. That is tried only
        once, so a bubble may still be empty. The argument `prices` is not changed.
        """
        anchors = sites if anchors is None else anchors
        self._draw(sites, prices)
        if len(lost := np.flatnonzero(self.measures.counts == 0)):
            # The side, in cells, of a square or cube of the mean volume. The cell that is easiest
            # to win is sought up to this far from the anchor, along each axis.
            reach = self._wanted.mean() ** (1 / self._grid.dimension)
            cells, prices = self._cells_at(anchors[lost]), prices.copy()
            prices[lost] = self.diagram.prices_to_win(lost, cells, reach)
            self._draw(sites, prices)
            centroids, counts = self.measures.centroids, self.measures.counts
            # A bubble that is still empty keeps its anchor, in place of a centroid.
            centroids[counts == 0] = anchors[counts == 0]

    def newton_step(self) -> bool:
        """Take a Newton step on the prices, which is halved until it lessens the error.

        Returns False, with the diagram unchanged, if no step does or if there are no faces. Below
        an error of GRAIN, only the full step is tried.
        """
        diagram, measures, error = self.diagram, self.measures, self.error
        if not len(measures.rates):
            return False
        step = _newton_direction(measures, self._wanted)
        for halving in range(HALVINGS):
            self.draw(diagram.sites, diagram.prices + step / 2**halving, measures.centroids)
            if self.error < error:
                return True
            if error < GRAIN:
                break
        self.diagram, self.measures, self.error = diagram, measures, error
        return False

    def lloyd_move(self) -> None:
        """Move each site to its bubble's centroid, and take a Newton step on the prices.

        One drawing serves for both, unless the error is so large that the step must be checked.
        """
        prices = self.diagram.prices
        if self.error > LARGE_ERROR:
            self.newton_step()
            prices = self.diagram.prices
        elif len(self.measures.rates):
            prices = prices + _newton_direction(self.measures, self._wanted)
        self.draw(self.measures.centroids, prices)

    def balance(self) -> None:
        """Take Newton steps on the prices until the counts are close enough, or stop improving."""
        # Among few bubbles no cell has far to go, and the flow's first step moves it for less.
        close = SMALL_ERROR if len(self._wanted) > FEW_BUBBLES else LARGE_ERROR / 2
        for step in range(MOST_STEPS):
            report("Newton steps", step)
            error = self.error
            # The last test stops at a small error that the step has cut by less than 30%.
            if error < close or not self.newton_step() or GRAIN > self.error > 0.7 * error:
                return

    def labeling(self, with_images: bool) -> Labeling:
        """The diagram's labels, in which any empty bubble has been given one cell.

        That cell is at the bubble's anchor, which `draw` left as its centroid, or soon after it.
        """
        labels = self.diagram.labels()
        images = self.diagram.images() if with_images else None
        counts = np.append(0, self.measures.counts)
        lost = np.flatnonzero(self.measures.counts == 0)
        anchors = self.measures.centroids[lost]
        for bubble, cell in zip((lost + 1).tolist(), self._cells_at(anchors).tolist(), strict=True):
            _give_a_cell(labels.ravel(), counts, bubble, cell)
        return Labeling(labels, images)

    def _draw(self, sites: Floats, prices: Floats) -> None:
        """Draw the diagram as it is given, and update `measures` and `error`."""
        self.diagram = PowerDiagram(self._canvas, sites, prices)
        self.measures = self.diagram.measures()
        excess = self.measures.counts - self._wanted
        self.error = math.sqrt(excess @ (excess / self._wanted) / len(excess))

    def _cells_at(self, points: Floats) -> Ints:
        """The flat index of the cell that holds each point (point, d).

        A cell outside the region is replaced by the region's cell with the nearest flat index. That
        cell need not be near in space, but it only gives an empty bubble somewhere to begin.
        """
        # The points are wrapped along the periodic axes. Cell centres have whole indices.
        indices = np.rint(self._grid.indices(self._canvas.lattice.wrapped(points))).astype(np.int64)
        cells = np.ravel_multi_index(tuple(indices.T), self._grid.shape, mode="clip")
        if not self._canvas.region.ravel()[cells].all():
            inside = np.flatnonzero(self._canvas.region)
            after = np.searchsorted(inside, cells).clip(1, len(inside) - 1)
            # The Boolean steps back by one where the region's cell before is the nearer.
            cells = inside[after - (cells - inside[after - 1] < inside[after] - cells)]
        return np.asarray(cells)


def _give_a_cell(labels: Labels, counts: Ints, bubble: int, cell: int) -> None:
    """Give an empty bubble the first cell, from `cell` on, that another bubble can spare.

    The flat `labels` and the `counts` (label,) are changed in place. The count of label 0 must be
    zero, so that no cell outside the region is taken.
    """
    while counts[labels[cell]] < 2:
        cell = (cell + 1) % len(labels)
    counts[labels[cell]] -= 1
    labels[cell], counts[bubble] = bubble, 1


def _newton_direction(measures: PowerCells, wanted: Floats) -> Floats:
    """The change of prices (bubble,) that gives the `wanted` counts, to first order.

    It solves L dw = counts - wanted, where L is the Laplacian of the faces' rates, slightly
    regularised. A bubble with no face keeps its price.
    """
    counts, _, pairs, rates = measures
    bubbles = len(wanted)
    diagonal = np.bincount(pairs.ravel(), rates.repeat(2), bubbles).astype(float)
    excess = np.where(diagonal > 0, counts - wanted, 0.0)
    # L can only give changes that sum to zero, so the total is taken off in proportion to `wanted`.
    excess -= (diagonal > 0) * wanted * (excess.sum() / wanted[diagonal > 0].sum())
    # Add 0.3 of the median non-zero entry, over the number of bubbles. That is well below the
    # slowest mode of a compact region, and it keeps separate parts from drifting.
    diagonal += 0.3 * np.sort(diagonal)[-1 - np.count_nonzero(diagonal) // 2] / bubbles
    # In a vast foam the flow would pay dearly for errors in the slowest modes.
    left = min(SOLVED, 100 / bubbles)
    # Conjugate gradients for the matrix with this `diagonal` and with -`rates` at the `pairs`,
    # until the share `left` of the residual remains.
    return solve_laplacian(pairs, rates, diagonal, excess, left, MOST_ITERATIONS)
