"""A stored foam in the run's own domain and on its grid.

Where the domain is the foam's own, but for scale, the foam *carries over*: it is still a sharp foam
of the run. In any other domain it is only a picture of where the bubbles are.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.comparison import ALIKE, differing
from foamrun.model.grid import Grid, resample
from foamrun.model.labeling import Labeling
from foamrun.model.problem import DEFAULT_ACCURACY, Problem
from foamrun.model.version import VERSION
from foamrun.spec.starts.placement import placed, placed_images
from foamrun.spec.starts.start_file import StartFile
from foamrun.spec.starts.stored_start import StoredStart
from foamrun.spec.text.faults import BadKey

MOST_DRAWN = {2: 4096, 3: 256}  # cells along an axis, of a foam that goes into another domain


def scale_of(stored: StoredStart, problem: Problem) -> float:
    """What the stored lengths are multiplied by: the domain's growth, or else the bubbles'."""
    own, problem, power = stored.problem.dry, problem.dry, 1 / problem.dimension
    factor = float(problem.volumes.sum() / own.volumes.sum()) ** power
    if own.domain.size and problem.domain.size:
        growth = (problem.domain.volume / own.domain.volume) ** power
        factor = growth if _has_domain(own.scaled(growth), problem) else factor
    return 1.0 if abs(factor - 1) < ALIKE else factor


def has_own_domain(stored: StoredStart, problem: Problem) -> bool:
    """Whether the run's domain is the stored foam's, at some scale."""
    return _has_domain(stored.problem.scaled(scale_of(stored, problem)), problem)


def carried_over(stored: StoredStart, problem: Problem) -> Foam | None:
    """The stored sharp foam at the run's scale, if there is one and it has the run's domain."""
    if not (stored.foam and has_own_domain(stored, problem)):
        return None
    from foamrun.geometry.placing import moved  # other specs are read without numba

    foam = stored.foam
    if foam.lattice is None and (lattice := stored.problem.domain.lattice):
        foam = replace(foam, lattice=lattice.periods)
    return moved(replace(foam, swaps=foam.swaps[:0]), scale_of(stored, problem))


def is_solved(stored: StoredStart, foam: Foam, problem: Problem) -> bool:
    """Whether this code has solved the `foam` that was carried over, for just this problem."""
    own = stored.problem.scaled(scale_of(stored, problem))
    return (
        stored.result.version == VERSION
        and not differing(own, problem)
        and own.domain.lattice.relaxes >= problem.domain.lattice.relaxes
        and foam.error
        <= (problem.accuracy or DEFAULT_ACCURACY) * max(foam.cost_scale, foam.perimeter)
    )


def within_box(foam: Foam, problem: Problem, grid: Grid) -> Foam:
    """A free cluster, moved to the middle of a box that the spec gives if it must be."""
    from foamrun.geometry.placing import moved, points_on

    if not problem.domain.is_open:
        return foam
    points, room = points_on(foam, problem)[0], np.array(grid.size) / 2
    if (np.abs(points) <= room).all():
        return foam
    if ((widths := np.ptp(points, axis=0)) > 2 * room).any():
        message = f"the start's cluster is {widths.max():.4g} across, and overfills the box"
        raise BadKey(message, "grid.size", "start.file")
    return moved(foam, 1.0, -(points.min(axis=0) + points.max(axis=0)) / 2)


def own_labels(stored: StoredStart, problem: Problem, grid: Grid) -> Labeling | None:
    """The labeling that a flow left beside the foam, if it is one of this very problem and grid."""
    specimen, own = stored.specimen, stored.specimen.problem
    is_painted = stored.result.summary.get("model") == "sharp" or specimen.stored_labels is None
    is_painted |= own.is_wet
    if is_painted or specimen.grid != grid or differing(own, problem) - {"tensions"}:
        return None
    file = stored.as_labels()
    return Labeling(file.labels, placed_images(file, problem.domain, grid))


def drawn_in(stored: StoredStart, problem: Problem, grid: Grid) -> Labeling:
    """The stored bubbles on the grid of a domain that need not be theirs.

    They are stretched over a domain that they are to fill, and over a cell as large as their own.
    Otherwise they keep their shapes, round the middle of the domain.
    """
    own, domain = stored.problem.scaled(factor := scale_of(stored, problem)), problem.domain
    both_cells = all(one.lattice and not one.wall for one in (own.domain, domain))
    as_large = both_cells and abs(own.domain.volume / domain.volume - 1) < ALIKE
    is_stretched = problem.filled or as_large or (own.domain.size and _has_domain(own, problem))
    file = _as_picture(stored, grid.cell_volume ** (1 / grid.dimension) / factor)
    if is_stretched:
        labels = resample(file.labels, grid.shape)
    else:
        span = tuple(side * factor for side in file.size)
        labels = placed(file, span, replace(grid, centre=()))
    if problem.filled and not labels.all():
        from scipy.ndimage import distance_transform_edt

        labels = labels[tuple(distance_transform_edt(labels == 0, None, False, True))]
    counts = np.bincount(labels[domain.inside(grid)], minlength=problem.bubbles + 1)[1:]
    if not counts.all():
        raise BadKey(
            f"bubble {counts.argmin() + 1} of {stored.path} lies outside the new domain, or has "
            "no cell of its grid",
            *("domain", "grid.cells", "resolution", "start.file"),
        )
    return Labeling(labels, placed_images(file, domain, grid) if is_stretched else None)


def _as_picture(stored: StoredStart, spacing: float) -> StartFile:
    """The stored labels; or the foam, painted in its own domain on cells of about this side."""
    if not (foam := stored.foam):
        return stored.as_labels()
    from foamrun.geometry.placing import reach_of
    from foamrun.geometry.refine import paint

    problem = stored.problem
    size = problem.domain.size or tuple((2 * (reach_of(foam, problem) + 2 * spacing)).tolist())
    shape = tuple(int(np.clip(round(side / spacing), 4, MOST_DRAWN[len(size)])) for side in size)
    grid = Grid(shape, size) if problem.domain.is_open else problem.domain.grid(shape)
    return StartFile(stored.path, paint(foam, problem, grid), foam.volumes, size, stored.keys)


def _has_domain(first: Problem, second: Problem) -> bool:
    return first.keeps_gas == second.keeps_gas and not differing(first, second) & {"cell", "walls"}
