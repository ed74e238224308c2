"""Choose the flow's box, grid and diffusion time τ from the bubbles' volumes.

Everything is in terms of the Gaussian kernel's *width* σ = √(2τ). It has to be wide enough, in
cells, to move a film past a cell centre, or the film is *pinned*. It also has to be narrow enough
to resolve the smallest bubble.

- R is the radius of a round bubble of typical volume. The *resolution* is the number of cells in R,
  and the *spacing* is the side of a cell.
- `coarse` asks for the cheaper defaults of a search, which runs many flows.
- `stages` are the other volumes (bubble,) that a sweep passes through. It is empty for other runs.
  A *stage of τ* is something else: the part of a flow that is run at one τ.
- The *engine with images* diffuses each bubble apart from its periodic copies, its *images*.
- `slowest` is how far the least mobile film moves in a step, as a share of the usual distance.
- Constants that are dictionaries are keyed by the dimension.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

RESOLUTION = {2: 32.0, 3: 12.0}  # cells in R
CROWDED_RESOLUTION = {2: 16.0, 3: 8.0}  # for so many bubbles that the usual would pass the budget
COARSE_RESOLUTION = {2: 10.0, 3: 7.0}  # for a search
# The cells in R, and the last σ / R, for unequal planar films. With these, the labeling's angles
# are within 5° of Young's law for a unit double bubble whose inner tension is from 0.5 to 1.5.
YOUNG_RESOLUTION, YOUNG_WIDTH = 64.0, 0.28
WIDTH = 0.4  # σ / R for a flow
COARSE_WIDTH = {2: 0.5, 3: 0.43}  # wider, since a wide kernel finds the good clusters more often
WIDEST_FOR_FLOW = 0.9  # σ / smallest radius, past which a bubble may break up on the way
WIDEST_FOR_RESULT = 0.6  # σ / smallest radius, past which a disc's P²/A is 10% off
LEAST_DRIVE = 1.75  # the `drive` below which films are pinned
AMPLE_DRIVE = 2.4  # the `drive` that a default grid aims for
NARROWEST = 2.0  # the least σ, in cells
SMALLEST_RADIUS = 2.0  # the least radius of the smallest bubble, in cells
IMAGE_ROOM = 2.8  # the shortest period, in widths of a bubble, that keeps it clear of its image
CELLS_ACROSS = 10  # the least number of cells across a narrow container
CHAMBER_CELLS = 16  # fewer that are cut off from the rest are only the tip of a sharp corner
CELL_BUDGET = {2: 1024**2, 3: 160**3}  # the most cells to which small bubbles refine a grid
COARSE_CELL_BUDGET = {2: 256**2, 3: 80**3}
# The most bubbles whose starting power diagram is found from sample points. Stored results depend
# on this limit.
MOST_SAMPLED = 10_000
LIBRARY_BYTES = 2.8e8  # the memory that Python and its libraries take


def width_of(tau: float) -> float:
    """The kernel's width σ at the diffusion time τ.

    It is the Gaussian's standard deviation along each axis: a length, and not a number of cells.
    """
    return math.sqrt(2 * tau)


def tau_of(width: float) -> float:
    """The diffusion time τ whose kernel has this width σ, to six figures."""
    return float(f"{width**2 / 2:.6g}")  # short enough to read in a spec


def drive(width: float, radius: float, spacing: float, dimension: int) -> float:
    """Twice the number of cells that curvature alone moves a bubble's film in one step.

    In the time τ = σ² / 2, a film moves by τ times its curvature, which is (dimension - 1) /
    radius.
    """
    return (dimension - 1) * width**2 / (radius * spacing)


def width_for_drive(wanted: float, radius: float, spacing: float, dimension: int) -> float:
    """The kernel's width σ that gives the `wanted` drive, for a bubble of this radius."""
    return math.sqrt(wanted / drive(1.0, radius, spacing, dimension))


def choose_grid(
    problem: Problem,
    *,
    resolution: float | None = None,
    cells: Sequence[int] | None = None,
    size: Sequence[float] | None = None,
    tau: Sequence[float] | None = None,
    coarse: bool = False,
    stages: Sequence[Floats] = (),
    slowest: float = 1.0,
    former: bool = False,
) -> Grid:
    """The flow's grid, with defaults for whatever the user left open.

    `cells` is the grid's shape, `size` the sides of its box, and `tau` the stages of τ, where those
    are given. A domain's own size overrides `size`. With both a shape and a size, `resolution` is
    not used. `former` asks for the default spacing that results of version 0.1.0 have.
    """
    size = problem.domain.size or size
    if cells and size:
        return _spanning(problem, cells, size)
    width = width_of(max(tau)) if tau else _flow_width(problem, coarse, stages)
    box = size or (_roomy_side(problem, width, stages),) * problem.dimension
    if resolution:
        spacing = _typical_radius(problem, stages) / resolution
    elif cells:
        spacing = box[0] / min(cells)
    else:
        # The drive goes as σ², so the slowest film moves as if σ were √slowest times as wide.
        spacing = _default_spacing(
            problem, width * math.sqrt(slowest), math.prod(box), coarse, stages, former
        )
        spacing = spacing if former else _through_necks(problem, spacing)
    cells = cells or _cells_of(box, spacing)
    return _spanning(problem, cells, size or [float(n * spacing) for n in cells])


def affordable(wide: Grid, own: Grid) -> Grid:
    """The grid `wide`, with larger cells if it has more than the budget and than twice `own` has.

    `wide` is the run's `own` grid, widened only so that a foam can be painted on it.
    """
    most = max(2 * own.cells, CELL_BUDGET[own.dimension])
    factor = min(1.0, (most / wide.cells) ** (1 / own.dimension))
    return replace(wide, shape=tuple(max(4, round(cells * factor)) for cells in wide.shape))


def choose_taus(
    problem: Problem,
    grid: Grid,
    *,
    coarse: bool = False,
    stages: Sequence[Floats] = (),
    slowest: float = 1.0,
) -> tuple[float, ...]:
    """The τ of each stage: one wide enough to flow, then narrower ones if they are needed.

    Each halves σ, until it resolves the smallest bubble and the angles between unequal planar
    films. A sweep has only the first stage. Narrowing stops at NARROWEST cells for a small bubble's
    sake, and at an ample drive for the angles' sake.
    """
    spacing, radius = float(grid.spacing.max()), _typical_radius(problem, stages)
    unpinned = width_for_drive(1.1 * LEAST_DRIVE / slowest, radius, spacing, problem.dimension)
    # The first σ is widened to give 10% more than the least drive, but not past 0.55 R.
    widths = [max(_flow_width(problem, coarse, stages), min(unpinned, 0.55 * radius))]
    if not len(stages):
        smallest = ball_radius(problem.volumes.min(), problem.dimension)
        last = max(0.95 * WIDEST_FOR_RESULT * smallest, NARROWEST * spacing)
        if _needs_youngs_angles(problem, coarse, stages):
            mobile = width_for_drive(AMPLE_DRIVE / slowest, radius, spacing, problem.dimension)
            last = min(last, max(YOUNG_WIDTH * radius, mobile))
        # A stage that would narrow σ by less than 4% is left out.
        while widths[-1] > last / 0.96:
            widths.append(max(widths[-1] / 2, last))
    return tuple(tau_of(width) for width in widths)


def needs_short_reach(problem: Problem) -> bool:
    """Whether each bubble must be kept to the cells near it, as the engine with images keeps it.

    Otherwise pieces of a bubble appear in far corners, where a wall draws it or film is cheap.
    Older kinds of problem never need it, since their labels are promised to stay as they were.

    It is needed if there is an exterior and either obstacles or a wall that attracts bubbles, or if
    a matrix of tensions comes with a contact angle other than 90°.
    """
    # The cosine is that of the wall's contact angle, and is positive if the wall attracts bubbles.
    cosine, is_plain = problem.walls.cosine, problem.tensions.matrix is None
    has_room = not problem.filled and (cosine > 0 or bool(problem.domain.obstacles))
    return has_room or (bool(cosine) and not is_plain)


def needs_images(problem: Problem) -> bool:
    """Whether the flow must tell a bubble from its images: it may meet one, or the cell leans.

    The plain periodic box never does, since its labels are promised to stay as they were.
    """
    domain, lattice = problem.domain, problem.domain.lattice
    # A lattice is false if it has no period. The plain periodic box is sized by its grid.
    if not lattice or domain.is_sized_by_grid:
        return False
    if needs_short_reach(problem):
        return True
    # The largest bubble's width, once walls that are closer than that have flattened it.
    # The bubble is taken as a cube. `section` is its measure along the axes that are still free.
    section, free_axes = float(problem.volumes.max()), problem.dimension
    for gap in sorted(np.array(domain.size)[~np.array(lattice.periodic)]):
        if gap < section ** (1 / free_axes):
            section, free_axes = section / gap, free_axes - 1
    shortest = np.linalg.norm(lattice.periods, axis=1).min()
    return not lattice.is_rectangular or bool(shortest < IMAGE_ROOM * section ** (1 / free_axes))


def memory_needed(problem: Problem, grid: Grid, taus: Sequence[float], engine: str = "fast") -> int:
    """An upper estimate of the bytes that the flow holds at once, the libraries included.

    `engine` is "fast" or "reference". Each whole-number factor is an allowance in bytes for one
    cell of the grid, or of a box in which a bubble's diffused indicator is kept.
    """
    width = width_of(max(taus))
    radii = ball_radius(1.0, problem.dimension) * problem.volumes ** (1 / problem.dimension)
    if needs_images(problem):
        # The cells that all the bubbles may take, and those of the largest bubble's FFT.
        reaches = ((2.5 * radii + 4 * width) ** problem.dimension).sum() / grid.cell_volume
        window = (3 * radii.max() + 6 * width) ** problem.dimension / grid.cell_volume
        # Some arrays then have an entry for every cell and every bubble.
        dense = engine == "reference" or problem.tensions.matrix is not None
        return int(
            LIBRARY_BYTES
            + grid.cells * (160 + 24 * dense * problem.bubbles)
            + 60 * reaches
            + 25 * window
        )
    if engine == "reference":
        # The FFT's shape, which has 6σ to spare if there is a wall.
        padded = np.array(grid.shape) + problem.domain.walled * 6 * width / grid.spacing
        return int(LIBRARY_BYTES + grid.cells * (24 * problem.bubbles + 100) + 24 * padded.prod())
    # The fast engine keeps a box round each bubble, taken as 3 radii wide plus two margins. With a
    # matrix of tensions the margin must hold the whole kernel.
    margin = (2 if problem.tensions.matrix is None else 5.5) * width
    sides = np.minimum((3 * radii[:, None] + 2 * margin) / grid.spacing, grid.shape)
    return int(LIBRARY_BYTES + 32 * grid.cells + 12 * sides.prod(axis=1).sum())


def is_cut_by(domain: Domain, grid: Grid) -> bool:
    """Whether a polygon has a neck too narrow for the grid, whose cells then form two chambers."""
    if domain.corners is None or not _has_inner_corner(domain.corners):
        return False
    from scipy.ndimage import label

    # The number of cells in each connected part of the inside.
    sizes = np.bincount(label(domain.inside(grid))[0].ravel())[1:]
    return bool(np.count_nonzero(sizes >= CHAMBER_CELLS) > 1)


def _has_inner_corner(corners: Floats) -> bool:
    """Whether the polygon with these `corners` (corner, 2) is not convex."""
    # With the sides as complex numbers, Im(conj(a) b) is the cross product of one with the next. A
    # convex polygon turns the same way at every corner.
    sides = np.diff(corners, axis=0, append=corners[:1]) @ np.array([1, 1j])
    turns = (sides.conjugate() * np.roll(sides, -1)).imag
    return bool(turns.min() < 0 < turns.max())


def _through_necks(problem: Problem, spacing: float) -> float:
    """The spacing, made finer until cells pass through each neck of a polygonal container.

    If that would exceed the budget of cells, the spacing is returned unchanged.
    """
    domain, finer = problem.domain, spacing
    while domain.size and (grid := domain.grid(_cells_of(domain.size, finer))):
        if not is_cut_by(domain, grid):
            return finer
        if grid.cells > CELL_BUDGET[problem.dimension]:
            break
        finer /= 1.25
    return spacing


def _cells_of(box: Sequence[float], spacing: float) -> tuple[int, ...]:
    """The least even number of cells along each side of a box that gives at most this spacing."""
    # The 1e-9 keeps a whole number from being rounded up because of rounding error.
    return tuple(max(2, 2 * math.ceil(side / spacing / 2 - 1e-9)) for side in box)


def _spanning(problem: Problem, cells: Sequence[int], size: Sequence[float]) -> Grid:
    """A grid of the shape `cells`, over the domain, or in free space over a box of this `size`."""
    domain = problem.domain
    # A domain's own grid spans exactly its box or cell, and is oblique if its lattice is.
    return Grid(tuple(cells), tuple(size)) if domain.is_open else domain.grid(tuple(cells))


def _needs_youngs_angles(problem: Problem, coarse: bool, stages: Sequence[Floats]) -> bool:
    """Whether to resolve the angles between films: in a single planar flow of unequal tensions."""
    return problem.dimension == 2 and not (problem.tensions.equal or coarse or len(stages))


def _fullest(problem: Problem, stages: Sequence[Floats]) -> Floats:
    """The volumes (bubble,) with the largest total, among the problem's own and the `stages`."""
    return max([problem.volumes, *stages], key=np.sum)


def _typical_radius(problem: Problem, stages: Sequence[Floats]) -> float:
    """R: the radius of a round bubble of mean volume, or in a sweep of median volume.

    The median is not disturbed by the one bubble that a sweep varies.
    """
    if not len(stages):
        return problem.radius
    volumes = _fullest(problem, stages)
    return ball_radius(float(np.median(volumes[volumes > 0])), problem.dimension)


def _flow_width(problem: Problem, coarse: bool, stages: Sequence[Floats]) -> float:
    """The default σ of the first stage: a share of R, capped for the smallest bubble's sake.

    A sweep has no such cap.
    """
    radius = _typical_radius(problem, stages)
    width = radius * (COARSE_WIDTH[problem.dimension] if coarse else WIDTH)
    if len(stages):
        return width
    return min(width, WIDEST_FOR_FLOW * ball_radius(problem.volumes.min(), problem.dimension))


def _roomy_side(problem: Problem, width: float, stages: Sequence[Floats]) -> float:
    """The side of a box that leaves 4σ between a somewhat elongated cluster and its image."""
    volumes = _fullest(problem, stages)
    cluster = ball_radius(volumes.sum(), problem.dimension)
    bubble = ball_radius(volumes.max(), problem.dimension)
    # The cluster may reach beyond its round radius by a little more than its largest bubble's
    # radius, but by at most 35%.
    return 2 * (cluster + min(0.35 * cluster, bubble + 0.05 * cluster)) + 4 * width


def _default_spacing(
    problem: Problem,
    width: float,
    box_volume: float,
    coarse: bool,
    stages: Sequence[Floats],
    former: bool,
) -> float:
    """The side of a cell, where the spec gives no resolution.

    `width` is the kernel's σ, narrowed to allow for the slowest film. `former` asks for the rule of
    version 0.1.0. The usual spacing is a share of a typical radius. It is made finer where the
    kernel, the smallest bubble or a thin domain needs that, as far as the budget of cells allows. A
    crowded foam may be coarser than usual, down to CROWDED_RESOLUTION.
    """
    dimension, radius = problem.dimension, _typical_radius(problem, stages)
    usual = radius / (COARSE_RESOLUTION if coarse else RESOLUTION)[dimension]
    if _needs_youngs_angles(problem, coarse, stages):
        usual = radius / YOUNG_RESOLUTION
    coarsest = max(usual, radius / CROWDED_RESOLUTION[dimension])
    least_volume = min(float(v[v > 0].min(initial=np.inf)) for v in [problem.volumes, *stages])
    smallest = ball_radius(least_volume, dimension)
    # The drive goes as one over the spacing, so this is the spacing that gives an ample drive.
    unpinned = drive(width, radius, 1.0, dimension) / AMPLE_DRIVE
    if needs_images(problem):  # whose engine diffuses the whole of a large bubble at each step
        modest = (box_volume / COARSE_CELL_BUDGET[dimension]) ** (1 / dimension)
        usual = max(usual, modest)
        if not former:  # the first stage of τ is then wider than a small bubble would choose
            unpinned = max(unpinned, min(modest, 0.9 * WIDEST_FOR_RESULT * smallest / NARROWEST))
    # `narrowness` is the width of a thin domain or obstacle, and may be infinite.
    wanted = min(unpinned, smallest / SMALLEST_RADIUS, problem.domain.narrowness / CELLS_ACROSS)
    budget = (COARSE_CELL_BUDGET if coarse else CELL_BUDGET)[dimension]
    affordable = (box_volume / budget) ** (1 / dimension)
    return float(min(coarsest, max(min(usual, wanted), affordable)))
