"""Whether a grid can hold the run, judged without allocating it."""

import math
from collections.abc import Sequence

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.runtime import machine
from foamrun.solver import scales
from foamrun.spec.text.faults import BadKey

GRID_KEYS = ("grid.cells", "resolution", "grid.size")
SIZE_KEYS = (*GRID_KEYS, "tau", "start.sites", "domain", "bubbles", "volumes", "start.file")
OBLONG = 1.5  # a cell's longest side over its shortest
TOO_OBLONG = 20.0


def check_cells(grid: Grid) -> None:
    if grid.cells > limits.CELLS:
        message = f"will not fit in memory (the limit is {limits.CELLS:,} cells)"
        raise BadKey(f"{_named(grid)} {message}; make it coarser or smaller", *SIZE_KEYS)


def check_proportions(grid: Grid, warnings: list[str]) -> None:
    aspect = grid.spacing.max() / grid.spacing.min()
    message = (
        f"cells are {aspect:.3g} times as long as they are wide; "
        "give grid.cells for each axis, in proportion to the sides of the box"
    )
    if aspect > TOO_OBLONG:
        raise BadKey(message, *GRID_KEYS, "domain", "start.file")
    if aspect > OBLONG:
        warnings.append(message)


def check_units(problem: Problem, others: Sequence[float]) -> None:
    """What was derived has the limits of what is typed, or the resolved spec would not load."""
    numbers = np.concatenate([problem.volumes, others])
    if numbers.min() < limits.SMALLEST or numbers.max() > limits.LARGEST:
        message = "the volumes, the box or tau would pass the limits of magnitude; use other units"
        raise BadKey(message, "volumes", *SIZE_KEYS)


def check_kernel(grid: Grid, taus: Sequence[float]) -> None:
    """Refuse a kernel that is wider than the box, or too narrow to reach the next cell."""
    if (width := scales.width_of(max(taus))) > max(grid.size):
        raise BadKey(
            f"the kernel's width √(2 tau) is {width:.3g}, and the box only {max(grid.size):.3g}; "
            "tau is a length squared, in the units of the volumes",
            "tau",
            *SIZE_KEYS,
        )
    spacing = float(grid.spacing.max())
    if (width := scales.width_of(min(taus))) < limits.KERNEL_CELLS * spacing:
        raise BadKey(
            f"a kernel {width / spacing:.2g} cells wide does not reach the next cell, so the foam "
            f"is pinned; raise tau to {scales.tau_of(scales.NARROWEST * spacing):.2g} or more, "
            "or make the grid finer",
            "tau",
            *SIZE_KEYS,
        )


def check_memory(needed: int, sharp: float, grid: Grid | None, engine: str) -> None:
    """Refuse a run that cannot fit, and blame its larger part. `sharp` is the sharp foam's."""
    if needed <= (there := machine.machine_memory()):
        return
    lack = f"needs {needed / 1e9:,.1f} GB of memory, and this machine has {there / 1e9:,.1f} GB"
    if grid is None or sharp > needed / 2:
        advice = "ask for fewer bubbles or less accuracy" + ", or set refine: false" * bool(grid)
        raise BadKey(f"the sharp foam {lack}; {advice}", "accuracy", "bubbles", *SIZE_KEYS)
    advice = "use engine: fast" if engine == "reference" else "make it coarser or smaller"
    raise BadKey(f"{_named(grid)} {lack}; {advice}", *SIZE_KEYS)


def check_bubbles(problem: Problem, volumes: Floats, grid: Grid, keys: Sequence[str]) -> None:
    """Refuse a grid on which a bubble has too few cells. A volume of 0 is a removed bubble."""
    smallest = int(np.where(volumes > 0, volumes, np.inf).argmin())
    cells = volumes[smallest] / grid.cell_volume
    if cells < limits.BUBBLE_CELLS * (1 - 1e-9):
        finer = (limits.BUBBLE_CELLS / cells) ** (1 / grid.dimension)
        resolution = math.ceil(1.1 * finer * problem.radius / grid.spacing.min())
        raise BadKey(
            f"bubble {smallest + 1}, of volume {volumes[smallest]:.4g}, is too small: it covers "
            f"{cells:.2g} cells and needs {limits.BUBBLE_CELLS}; make it larger, "
            f"or the grid finer (resolution {resolution:.4g} or more); volumes.least leaves the "
            "specks out of a table",
            *keys,
        )


def check_exterior(problem: Problem, volumes: Floats, grid: Grid, keys: Sequence[str]) -> None:
    """Unless the bubbles fill the domain, the exterior has a few cells too."""
    free = problem.domain.is_open
    room = math.prod(grid.size) if free else problem.domain.volume
    if problem.filled or room - volumes.sum() >= limits.BUBBLE_CELLS * grid.cell_volume:
        return
    total = f"the volumes sum to {volumes.sum():.8g}"
    if free:
        advice = "raise grid.size or leave it out; bubbles that fill a box need domain: periodic"
        raise BadKey(f"{total}, which overfills the box's {room:.8g}; {advice}", *keys)
    raise BadKey(
        f"{total} of the domain's {room:.8g}, which leaves the exterior too little for the grid; "
        "to fill the domain, give more digits or leave out volumes",
        *keys,
    )


def is_resolved(problem: Problem, grid: Grid) -> bool:
    """Whether `check_bubbles` and `check_exterior` would both pass."""
    try:
        check_bubbles(problem, problem.volumes, grid, GRID_KEYS)
        check_exterior(problem, problem.volumes, grid, GRID_KEYS)
    except BadKey:
        return False
    return True


def check_sites(sites: Floats, problem: Problem, grid: Grid) -> None:
    """Refuse `sites` (bubble, axis) that lie outside the box, or that coincide, in any image."""
    periodic = np.array(problem.domain.lattice.periodic or False)
    fractions = (grid.indices(sites) + 0.5) / grid.shape - 0.5
    outside = ((np.abs(fractions) > 0.5 + 1e-9) & ~periodic).any(axis=1)
    if outside.any():
        box = " × ".join(f"{side:g}" for side in grid.size)
        centre = ", ".join(f"{x:g}" for x in grid.centre)
        centre = f"({centre})" if any(grid.centre) else "the origin"
        message = f"lies outside the box, which is {box} and centred on {centre}"
        middle = ", ".join(f"{x:.3g}" for x in (sites.min(axis=0) + sites.max(axis=0)) / 2)
        message = f"site {outside.argmax() + 1} {message}"
        if problem.domain.wall and (np.ptp(sites, axis=0) <= grid.size).all():
            message += (
                "; start.origin can say where the box's centre is in the sites' own coordinates, "
                f"whose middle is [{middle}]"
            )
        raise BadKey(message, f"start.sites.{outside.argmax()}")
    seen: dict[tuple[float, ...], int] = {}
    for index, site in enumerate(np.round(fractions, 9)):
        first = seen.setdefault(tuple(np.where(periodic, np.round(site % 1, 9), site)), index)
        if first != index:
            message = f"bubbles {first + 1} and {index + 1} have the same site"
            raise BadKey(message, f"start.sites.{index}")


def _named(grid: Grid) -> str:
    return f"a grid of {' × '.join(f'{float(count):.6g}' for count in grid.shape)} cells"
