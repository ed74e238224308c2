"""Share a region among sites in given proportions: semi-discrete optimal transport.

The answer is a power diagram. Raising a price by dw passes cells across that bubble's faces, so

    d count_i = - Σ_j rate_ij (dw_i - dw_j)

and Newton's method on the prices solves with this graph Laplacian. Most steps are taken on a
coarser grid. Lloyd's move takes each site to its bubble's centroid, which makes the bubbles round.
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

COARSE_CELLS = {2: 48, 3: 128}  # in a bubble of mean volume
LEAST_COARSE_CELLS = 6  # in the smallest
FEW_BUBBLES = 50
MOST_STEPS = 40
HALVINGS = 6
SOLVED = 0.02  # the share of its residual that a linear solve leaves
MOST_ITERATIONS = 1000  # of a linear solve
# A count's error is measured over the root of the count, as the root mean square of all bubbles.
CLOSE = 0.15  # needs no step
FAR = 2.0  # needs a step whose length is checked
GRAIN = 0.5  # may be the grid's own noise, so a step that gains little is the last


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
    """Share a region's cells out among the bubbles, round their sites.

    Every bubble has a cell, and its count is right but for the grain of the grid.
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
    """Over the same box, and just fine enough to measure bubbles of these volumes."""
    cell = min(volumes.mean() / COARSE_CELLS[grid.dimension], volumes.min() / LEAST_COARSE_CELLS)
    scale = min(1.0, grid.cell_volume / cell) ** (1 / grid.dimension)
    return replace(grid, shape=tuple(max(math.ceil(scale * n), min(n, 4)) for n in grid.shape))


def _coarsened(grid: Grid, region: Bools, volumes: Floats) -> tuple[Grid, Bools]:
    coarse = coarse_grid(
        grid, volumes * (np.count_nonzero(region) * grid.cell_volume / volumes.sum())
    )
    sampled = resample(region, coarse.shape)
    too_thin = (
        np.count_nonzero(sampled) / coarse.cells < 0.5 * np.count_nonzero(region) / grid.cells
    )
    return (grid, region) if too_thin else (coarse, sampled)


def spread_sites(grid: Grid, region: Bools, volumes: Floats, rng: np.random.Generator) -> Floats:
    """Random sites, with just the room among them that their bubbles need at every scale.

    The bubbles, in random order, each take their share of a Z-shaped curve through the region.
    Independent sites would leave volume to be carried right across a large foam.
    """
    grid, region = _coarsened(grid, region, volumes)
    keys = np.zeros(grid.shape, np.int64)
    for axis, indices in enumerate(np.indices(grid.shape, sparse=True)):
        bits = np.arange(min(max(grid.shape).bit_length(), 62 // grid.dimension))
        keys += ((indices[..., None] >> bits & 1) << grid.dimension * bits + axis).sum(axis=-1)
    curve = np.flatnonzero(region)[np.argsort(keys[region], kind="stable")]
    order = rng.permutation(len(volumes))
    along = np.empty(len(volumes))
    along[order] = np.cumsum(volumes[order]) - volumes[order] * rng.uniform(0.1, 0.9, len(order))
    homes = curve[(along * (len(curve) / volumes.sum())).astype(np.int64)]
    indices = np.column_stack(np.unravel_index(homes, grid.shape))
    return grid.positions(indices + rng.uniform(-0.5, 0.5, indices.shape))


class _Sharing:
    """The diagram on one grid, as it stands."""

    diagram: PowerDiagram
    measures: PowerCells
    error: float

    def __init__(self, canvas: Canvas, volumes: Floats) -> None:
        self._canvas, self._grid = canvas, canvas.grid
        self._wanted = volumes * (np.count_nonzero(canvas.region) / volumes.sum())

    def draw(self, sites: Floats, prices: Floats, anchors: Floats | None = None) -> None:
        """A bubble that gets no cell has no face to grow by, so it is put back at its anchor."""
        anchors = sites if anchors is None else anchors
        self._draw(sites, prices)
        if len(lost := np.flatnonzero(self.measures.counts == 0)):
            reach = self._wanted.mean() ** (1 / self._grid.dimension)
            cells, prices = self._cells_at(anchors[lost]), prices.copy()
            prices[lost] = self.diagram.prices_to_win(lost, cells, reach)
            self._draw(sites, prices)
            centroids, counts = self.measures.centroids, self.measures.counts
            centroids[counts == 0] = anchors[counts == 0]

    def newton_step(self) -> bool:
        """Shortened until it lessens the error. False if it never does."""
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
        """With a Newton step: in one drawing, unless the counts are too far out for that."""
        prices = self.diagram.prices
        if self.error > FAR:
            self.newton_step()
            prices = self.diagram.prices
        elif len(self.measures.rates):
            prices = prices + _newton_direction(self.measures, self._wanted)
        self.draw(self.measures.centroids, prices)

    def balance(self) -> None:
        # Among few bubbles no cell has far to go, and the flow's first step moves it for less.
        close = CLOSE if len(self._wanted) > FEW_BUBBLES else FAR / 2
        for step in range(MOST_STEPS):
            report("Newton steps", step)
            error = self.error
            if error < close or not self.newton_step() or GRAIN > self.error > 0.7 * error:
                return

    def labeling(self, with_images: bool) -> Labeling:
        labels = self.diagram.labels()
        images = self.diagram.images() if with_images else None
        counts = np.append(0, self.measures.counts)
        lost = np.flatnonzero(self.measures.counts == 0)
        anchors = self.measures.centroids[lost]
        for bubble, cell in zip((lost + 1).tolist(), self._cells_at(anchors).tolist(), strict=True):
            _give_a_cell(labels.ravel(), counts, bubble, cell)
        return Labeling(labels, images)

    def _draw(self, sites: Floats, prices: Floats) -> None:
        self.diagram = PowerDiagram(self._canvas, sites, prices)
        self.measures = self.diagram.measures()
        excess = self.measures.counts - self._wanted
        self.error = math.sqrt(excess @ (excess / self._wanted) / len(excess))

    def _cells_at(self, points: Floats) -> Ints:
        """The cell that holds each point, or if the region does not, its nearest in their order."""
        indices = np.rint(self._grid.indices(self._canvas.lattice.wrapped(points))).astype(np.int64)
        cells = np.ravel_multi_index(tuple(indices.T), self._grid.shape, mode="clip")
        if not self._canvas.region.ravel()[cells].all():
            inside = np.flatnonzero(self._canvas.region)
            after = np.searchsorted(inside, cells).clip(1, len(inside) - 1)
            cells = inside[after - (cells - inside[after - 1] < inside[after] - cells)]
        return np.asarray(cells)


def _give_a_cell(labels: Labels, counts: Ints, bubble: int, cell: int) -> None:
    """The first from `cell` on that another bubble can spare."""
    while counts[labels[cell]] < 2:
        cell = (cell + 1) % len(labels)
    counts[labels[cell]] -= 1
    labels[cell], counts[bubble] = bubble, 1


def _newton_direction(measures: PowerCells, wanted: Floats) -> Floats:
    counts, _, pairs, rates = measures
    bubbles = len(wanted)
    diagonal = np.bincount(pairs.ravel(), rates.repeat(2), bubbles).astype(float)
    excess = np.where(diagonal > 0, counts - wanted, 0.0)
    excess -= (diagonal > 0) * wanted * (excess.sum() / wanted[diagonal > 0].sum())
    # Well below the slowest mode of a compact region, and it keeps separate parts from drifting.
    diagonal += 0.3 * np.sort(diagonal)[-1 - np.count_nonzero(diagonal) // 2] / bubbles
    # In a vast foam the flow would pay dearly for errors in the slowest modes.
    left = min(SOLVED, 100 / bubbles)
    return solve_laplacian(pairs, rates, diagonal, excess, left, MOST_ITERATIONS)
