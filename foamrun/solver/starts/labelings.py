"""The first labeling of a flow: a phase for each cell, with 0 for the exterior and bubbles from 1.

Most starts choose a set of cells for the whole foam, and share it among the bubbles by a power
diagram. One step of the flow then makes the numbers of cells exact.

- Each bubble has a *site* and a *price*. In the *power diagram*, a cell goes to the bubble with the
  least squared distance to its site plus price.
- `cells` are flat indices in the grid, and a `region` is a mask in the grid's shape.
- `counts` (phase,) is the number of cells that each phase must have, with the exterior's first.
- A labeling has `images` if a bubble may meet its own periodic copy. They give each cell the
  offset, in periods, of the copy that it lies in.
"""

import math
from dataclasses import replace

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints, Labels, label_type
from foamrun.model.grid import Grid, resample
from foamrun.model.labeling import Labeling
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report
from foamrun.model.tensions import Tensions
from foamrun.model.walls.law import WallLaw
from foamrun.solver.assignment.counts import apportion, cell_counts
from foamrun.solver.assignment.transport import assign
from foamrun.solver.engines.engine import make_engine
from foamrun.solver.engines.fast.iteration import FastEngine
from foamrun.solver.scales import MOST_SAMPLED, needs_images
from foamrun.solver.starts.power import Canvas, PowerDiagram
from foamrun.solver.starts.sharing import coarse_grid, share, spread_sites
from foamrun.solver.starts.sites import CHUNK, Sites, cell_positions

SAMPLES_PER_BUBBLE = (4, 16, 64)  # sample points in each pass that finds the prices
FEW_BUBBLES = 50  # the most bubbles that count as a small foam
LLOYD_MOVES, FEW_LLOYD_MOVES = 10, 2  # for a large foam's random sites, and for given sites
VARIED_LLOYD_MOVES = 0, 2, 4, 10  # many moves lead a few bubbles to the same few clusters
BAND_CHANCE = 0.15  # the probability that a scattered blob is stretched along an axis
SKEW = 0.08, 0.2  # the range of each shear that breaks a cell's symmetry


def start_labeling(
    problem: Problem, grid: Grid, tau: float, start: str | Floats, rng: np.random.Generator
) -> Labeling:
    """The labeling that a flow begins from, with exact cell counts.

    `start` is one site per bubble (bubble, d), or one of these names:

    - "voronoi": random sites in a square blob, as in the paper;
    - "ball": random sites in a round blob;
    - "scatter": random sites in several blobs;
    - "lloyd": round bubbles in a round blob, from Lloyd's iteration.
    """
    if isinstance(start, str) and start == "lloyd":
        return fit_labeling(lloyd_labeling(problem, grid, rng), problem, grid, tau)
    imaged = needs_images(problem)
    if not isinstance(start, str):
        return power_labeling(problem, grid, tau, np.asarray(start, float), rng, with_images=imaged)
    counts = cell_counts(problem, grid)
    # With no exterior cells there is no room to scatter, and the blob is the whole domain.
    if start == "scatter" and counts[0]:
        cells, homes = _scattered_blobs(problem, grid, counts, rng)
    else:
        cells = np.flatnonzero(_blob(problem, grid, counts, start == "voronoi", rng))
        homes = rng.choice(cells, problem.bubbles, replace=False)
    # Each site is at a random place within its home cell.
    points = (
        cell_positions(grid, homes)
        + rng.uniform(-0.5, 0.5, (len(homes), grid.dimension)) @ grid.steps
    )
    # The paper's step moves volume only a kernel's width, which shatters a large foam.
    if start == "voronoi" and problem.bubbles <= FEW_BUBBLES and not imaged:
        return Labeling(_voronoi_start(problem, grid, tau, cells, points))
    return power_labeling(problem, grid, tau, points, rng, cells, with_images=imaged, skewed=True)


def lloyd_labeling(problem: Problem, grid: Grid, rng: np.random.Generator) -> Labeling:
    """Round bubbles in a round blob, by Lloyd's iteration, with counts that are nearly right."""
    region = _blob(problem, grid, cell_counts(problem, grid), False, rng)
    # Random sites along a space-filling curve, spaced so that each bubble has room near its own.
    sites = spread_sites(grid, region, problem.volumes, rng)
    moves = LLOYD_MOVES if problem.bubbles > FEW_BUBBLES else int(rng.choice(VARIED_LLOYD_MOVES))
    return _rough_labeling(problem, grid, region, sites, moves, rng)


def labeling_near(
    problem: Problem, grid: Grid, sites: Floats, rng: np.random.Generator
) -> Labeling:
    """Bubbles round these `sites` (bubble, d), with cell counts that are nearly right.

    If there is an exterior, the foam takes the cells nearest the sites, in units of each bubble's
    radius.
    """
    region, lattice = problem.domain.inside(grid), problem.domain.lattice
    if not problem.filled:
        # The coarse grid covers the same box, with just enough cells to measure every bubble.
        coarse = coarse_grid(grid, problem.volumes)
        room, inside = np.count_nonzero(region), resample(region, coarse.shape)
        # The foam's region is chosen on a coarse grid, of whose cells it gets the same share.
        wanted = math.ceil(cell_counts(problem, grid)[1:].sum() / room * np.count_nonzero(inside))
        cells = np.flatnonzero(inside)
        # With no prices the diagram is Voronoi's, so each cell gets its nearest site's label.
        nearest = PowerDiagram(Canvas(coarse, inside, lattice), sites).labels()
        owners = nearest.ravel()[cells] - 1
        from_site = lattice.shortest(cell_positions(coarse, cells) - sites[owners])
        # The squared distance to the nearest site, over a multiple of that bubble's radius squared.
        gaps = (from_site**2).sum(axis=1) / (problem.volumes ** (2 / grid.dimension))[owners]
        region = region & resample(_region(coarse, cells[_lowest(gaps, wanted)]), grid.shape)
    return _rough_labeling(problem, grid, region, sites, FEW_LLOYD_MOVES, rng)


def _rough_labeling(
    problem: Problem, grid: Grid, region: Bools, sites: Floats, moves: int, rng: np.random.Generator
) -> Labeling:
    """Share the region among the sites after so many Lloyd `moves`, with counts nearly right.

    A Lloyd move takes each site to its bubble's centroid. If the labeling needs images, distances
    are sheared at random, for the reason that `power_labeling` gives.
    """
    lattice, imaged = problem.domain.lattice, needs_images(problem)
    shear = _shear(lattice, rng) if imaged else None
    # `share` draws a power diagram of the region, and fits its prices by Newton's method.
    return share(
        grid, region, lattice, problem.volumes, sites,
        lloyd_moves=moves, shear=shear, with_images=imaged,
    )  # fmt: skip


def power_labeling(
    problem: Problem,
    grid: Grid,
    tau: float,
    points: Floats,
    rng: np.random.Generator,
    cells: Ints | None = None,
    *,
    with_images: bool,
    skewed: bool = False,
) -> Labeling:
    """The power diagram of the sites `points` (bubble, d), with exact cell counts.

    It covers `cells`, or by default the cells near the sites. In a square lattice, four images of a
    site meet at a point, and by symmetry the flow would keep them there. So a diagram with images
    can be `skewed`: drawn with distances sheared at random.
    """
    lattice = problem.domain.lattice
    shear = _shear(lattice, rng) if with_images and skewed else None
    # `Sites` finds the sites nearest to any point, across periods and with the shear.
    sites = Sites(points, lattice, shear)
    if cells is None:
        cells = _cells_near(problem, grid, cell_counts(problem, grid), sites)
    # Very many prices are found by Newton's method on the grid, and fewer from sample points.
    if problem.bubbles > MOST_SAMPLED:
        region, volumes = _region(grid, cells), problem.volumes
        labels, images = share(
            grid, region, lattice, volumes, points, shear=shear, with_images=with_images
        )
    else:
        labels = _power_diagram(problem, grid, cells, sites, rng)
        # Each cell lies in the copy of its bubble whose site is nearest.
        images = sites.images(labels, grid) if with_images else None
    return fit_labeling(Labeling(labels, images), problem, grid, tau)


def fit_labeling(labeling: Labeling, problem: Problem, grid: Grid, tau: float) -> Labeling:
    """The labeling with exact cell counts: as it is, or else after one step of the flow at τ.

    Cells outside the domain are first set to 0.
    """
    inside = problem.domain.inside(grid)
    labels: Labels = np.where(inside, labeling.labels, 0)
    labels = labels.astype(label_type(problem.bubbles), copy=False)
    counts = cell_counts(problem, grid, int(inside.sum()))
    if np.array_equal(np.bincount(labels[labels > 0], minlength=len(counts))[1:], counts[1:]):
        return Labeling(labels, labeling.images)
    # A step diffuses the phases, and reassigns the cells at the least cost that meets the counts.
    engine = make_engine(problem, grid, tau, labels, images=labeling.images)
    engine.step()
    return Labeling(engine.labels, engine.images)


def _shear(lattice: Lattice, rng: np.random.Generator) -> Floats:
    """A random symmetric matrix (d, d) near the identity, which mixes only the periodic axes."""
    shape = lattice.basis.shape
    upper = np.triu(rng.uniform(*SKEW, shape) * rng.choice([-1, 1], shape), 1)
    upper *= np.outer(lattice.periodic, lattice.periodic)
    return np.asarray(np.eye(len(upper)) + upper + upper.T)


def _voronoi_start(problem: Problem, grid: Grid, tau: float, cells: Ints, points: Floats) -> Labels:
    """The paper's start: the Voronoi diagram of `points` over `cells`, and then one step.

    In that step each phase scores its own diffused indicator over its number of cells, and the
    counts become exact.
    """
    region, lattice = _region(grid, cells), problem.domain.lattice
    labels = PowerDiagram(Canvas(grid, region, lattice), points).labels()
    sizes = np.bincount(labels.ravel()[cells], minlength=problem.bubbles + 1)
    # If the exterior has no cells, it takes the foam's number, so that its weight is not the
    # largest.
    sizes[0] = problem.domain.inside(grid).sum() - len(cells) or len(cells)
    # The step uses equal tensions and a neutral wall, whatever the problem's are.
    engine = FastEngine(replace(problem, tensions=Tensions(), walls=WallLaw()), grid, tau, labels)
    engine.weigh(1 / np.maximum(sizes, 1))
    engine.step()
    return engine.labels


def _blob(
    problem: Problem, grid: Grid, counts: Ints, square: bool, rng: np.random.Generator
) -> Bools:
    """A compact region, round or `square`, with as many cells as the bubbles need.

    It is centred on the origin, or on a random cell of a container. If there is no exterior, it is
    the whole domain.
    """
    inside = problem.domain.inside(grid)
    if counts[0] == 0:
        return inside
    centre = np.zeros(grid.dimension)
    if problem.domain.wall:
        centre = cell_positions(grid, rng.choice(np.flatnonzero(inside), 1))[0]
    # The squared distances from the centre along each axis. Their maximum grows in squares or
    # cubes, and their sum in discs or balls.
    offsets = np.ix_(
        *(
            ((axis - c) / problem.radius).astype(np.float32) ** 2
            for axis, c in zip(grid.axes(), centre, strict=True)
        )
    )
    distance = np.zeros(grid.shape, np.float32)
    for offset in offsets:
        (np.maximum if square else np.add)(distance, offset, out=distance)
    distance[~inside] = np.inf
    return _region(grid, _lowest(distance.ravel(), int(counts[1:].sum())))


def _region(grid: Grid, cells: Ints) -> Bools:
    """The mask, in the grid's shape, of these flat cells."""
    region = np.zeros(grid.cells, bool)
    region[cells] = True
    return region.reshape(grid.shape)


def _scattered_blobs(
    problem: Problem, grid: Grid, counts: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Deal the bubbles at random into a few blobs, each with the cells that its bubbles need.

    A blob is often at a wall or in a corner, and sometimes a band right across the domain. Returns
    the cells of all the blobs, and for each bubble a random cell of its blob, to be its site.
    """
    vacant, homes = problem.domain.inside(grid).copy(), np.empty(problem.bubbles, np.int64)
    # Each bubble's blob. The number of blobs is geometric, with a mean of 2.5.
    blobs = rng.permutation(problem.bubbles) % min(rng.geometric(0.4), problem.bubbles)
    size, taken = np.array(grid.size), []
    for blob in range(blobs.max() + 1):
        # Drawn from twice the box and clipped, each coordinate is at an edge half of the time.
        centre = (size * rng.uniform(-1, 1, grid.dimension)).clip(-size / 2, size / 2)
        centre += grid.centre or 0.0
        gaps = [np.abs(axis - at) for axis, at in zip(grid.axes(), centre, strict=True)]
        for axis in np.flatnonzero(problem.domain.lattice.periodic):
            gaps[axis] = np.minimum(gaps[axis], size[axis] - gaps[axis])
        # Distance along a squeezed axis hardly counts, so the blob becomes a band along it.
        squeeze = np.where(rng.random(grid.dimension) < BAND_CHANCE, 0.01, 1.0)
        distance = sum(np.ix_(*((gap * by) ** 2 for gap, by in zip(gaps, squeeze, strict=True))))
        cells = _lowest(np.where(vacant, distance, np.inf).ravel(), counts[1:][blobs == blob].sum())
        homes[blobs == blob] = rng.choice(cells, np.count_nonzero(blobs == blob), replace=False)
        vacant.flat[cells] = False
        taken.append(cells)
    return np.sort(np.concatenate(taken)), homes


def _cells_near(problem: Problem, grid: Grid, counts: Ints, sites: Sites) -> Ints:
    """As many cells as the bubbles need, in balls round the sites that scale with their radii."""
    cells = np.flatnonzero(problem.domain.inside(grid))
    if counts[0] == 0:
        return cells
    radii = problem.volumes ** (1 / problem.dimension)
    # Only the four nearest sites compete for a cell. `copies` counts the sites and their images.
    nearest = min(sites.copies, 4)
    distance = np.empty(len(cells), np.float32)
    for begin in range(0, len(cells), CHUNK):
        report("cells", begin, len(cells))
        gaps, site = sites.nearest(cell_positions(grid, cells[begin : begin + CHUNK]), nearest)
        distance[begin : begin + CHUNK] = (gaps / radii[site]).min(axis=1)
    return cells[_lowest(distance, int(counts[1:].sum()))]


def _lowest(values: np.ndarray, count: int) -> Ints:
    """The indices, in ascending order, of the `count` lowest values. Ties go to the lower index."""
    threshold = np.partition(values, count - 1)[count - 1]
    chosen = values < threshold
    chosen[np.flatnonzero(values == threshold)[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def _power_diagram(
    problem: Problem, grid: Grid, cells: Ints, sites: Sites, rng: np.random.Generator
) -> Labels:
    """Label `cells` by a power diagram whose counts are nearly in proportion to the volumes.

    The prices come from the optimal transport of a stratified sample of the cells to the sites.
    """
    # The transport works in whole numbers, in which the box's longest side squared is 2^36.
    scale = 2.0**36 / max(grid.size) ** 2
    prices = np.zeros(problem.bubbles, np.int64)
    # Among many bubbles the paths are long, so coarser samples find the prices roughly first.
    for per_bubble in SAMPLES_PER_BUBBLE[0 if problem.bubbles > FEW_BUBBLES else -1 :]:
        samples = min(len(cells), per_bubble * problem.bubbles)
        # One random cell from each of `samples` equal stretches of the list of cells.
        picks = ((np.arange(samples) + rng.random(samples)) * (len(cells) / samples)).astype(
            np.int64
        )
        owners = _share_points(
            cell_positions(grid, cells[picks]), sites, problem.volumes, prices, scale
        )
    labels = _nearest_site(grid, cells, sites, prices / scale)
    labels.ravel()[cells[picks]] = owners + 1  # so that even the smallest bubble has a cell
    return labels


def _share_points(
    points: Floats, sites: Sites, volumes: Floats, prices: Ints, scale: float
) -> Labels:
    """Assign the points to sites, in proportion to `volumes`, for the least total squared distance.

    Returns each point's site, from 0. Every site gets at least one point. `prices` (site,) are in
    units of squared distance × `scale`, and are updated in place. Each point may choose among its
    nearest sites, whose number doubles until the counts can be met.
    """
    owners, choices = np.zeros(len(points), np.uint16), 8
    # `lacking` (site,) is the points that each must gain. `apportion` gives whole shares.
    lacking = 1 + apportion(volumes, len(points) - len(volumes))
    lacking[0] -= len(points)  # they all begin with the first site
    while True:
        choices = min(2 * choices, sites.copies)
        trial, options = prices - prices.min(), _options(points, sites, choices, scale)
        # `assign` maximises the total score, and raises `trial` in place by at most 2^50, which is
        # far above any score. `moves` has rows of (point, new site, old site), and `balanced` says
        # that they meet the counts.
        moves, _, balanced = assign(options, owners, lacking, trial, 2**50)
        del options  # before twice as many are made
        if balanced:
            prices[:] = trial
            owners[moves[:, 0]] = moves[:, 1]
            return owners


def _options(points: Floats, sites: Sites, choices: int, scale: float) -> Ints:
    """The options for `assign`: rows of (point, site, score) for the `choices` nearest sites.

    The score is -`scale` × the squared distance.
    """
    options, batch = np.empty((len(points), choices, 3), np.int64), max(1, 16 * CHUNK // choices)
    options[..., 0] = np.arange(len(points))[:, None]
    for begin in range(0, len(points), batch):
        report("samples", begin, len(points))
        some = slice(begin, begin + batch)
        gaps, options[some, :, 1] = sites.nearest(points[some], choices)
        options[some, :, 2] = -scale * gaps**2
    return options.reshape(-1, 3)


def _nearest_site(grid: Grid, cells: Ints, sites: Sites, prices: Floats) -> Labels:
    """Labels in the grid's shape, in which `cells` go to the least squared distance plus price.

    Each site is lifted along an extra axis by the root of its price, so that a search for the
    nearest neighbour finds the winner.
    """
    lifted = sites.lifted(np.sqrt(prices - prices.min()))
    labels = np.zeros(grid.cells, np.uint16)
    for begin in range(0, len(cells), CHUNK):
        report("cells", begin, len(cells))
        chunk = cells[begin : begin + CHUNK]
        labels[chunk] = 1 + lifted.nearest(cell_positions(grid, chunk), 1)[1][:, 0]
    return labels.reshape(grid.shape)
