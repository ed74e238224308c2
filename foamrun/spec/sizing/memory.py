"""An upper estimate of a run's peak memory, in one process, with its code already compiled.

The sizes are fitted to measured peaks, which `scripts/benchmark.py memory` compares with them.
"""

from collections.abc import Sequence

from foamrun.model.grid import Grid
from foamrun.model.problem import DEFAULT_ACCURACY, FINEST_ACCURACY, Problem
from foamrun.results.contents import Kind
from foamrun.solver import scales
from foamrun.spec.resolved import Search
from foamrun.spec.text.schema import Keys, StartKeys

# Bytes for each bubble.
SOLVING = {2: 16e3, 3: 1e6}  # a sharp foam, while it is solved
SOLVING_WET = {2: 1e5, 3: 2e7}  # in space, twice that with an `accuracy`
KEEPING = {2: 2e3, 3: 1e5}  # each foam that a search holds; in space, four times that if small
SAMPLING = 5e5  # a start that shares the cells by sampling

MEASURING = 65  # for each cell of a labeling that is read and measured
MOST_SOLVED_IN_SPACE = 12_000  # bubbles' worth of patches
FINELY_STORED = 400  # bubbles' worth of triangles


def peak_memory(
    keys: Keys,
    kind: Kind,
    problem: Problem,
    grid: Grid,
    taus: Sequence[float],
    diffused: bool,
    kernels: int = 1,
) -> int:
    """Estimate the most bytes that a run holds at once.

    The flow's arrays are still held while the sharp foam is solved.
    """
    passing = max(_start(keys, problem), sharp_memory(problem) if keys.refine else 0.0)
    kept = (
        _kept(Search(**dict(keys.search)), problem, grid.cells, keys.refine)
        if kind == "search"
        else 0.0
    )
    if not diffused:
        return int(scales.LIBRARY_BYTES + MEASURING * grid.cells + passing)
    flow = scales.memory_needed(problem, grid, taus, keys.engine)
    return int(flow + (kernels - 1) * (flow - scales.LIBRARY_BYTES) + passing + kept)


def flowless_memory(problem: Problem, search: Search | None) -> int:
    """As `peak_memory`, for a run with no grid. A power diagram needs less than its sharp foam."""
    kept = _kept(search, problem, 0, True) if search else 0.0
    return int(scales.LIBRARY_BYTES + sharp_memory(problem) + kept)


def _start(keys: Keys, problem: Problem) -> float:
    from_file = isinstance(keys.start, StartKeys) and keys.start.file
    sampled = not from_file and keys.start != "lloyd" and problem.bubbles <= scales.MOST_SAMPLED
    return SAMPLING * problem.bubbles * sampled


def sharp_memory(problem: Problem) -> float:
    """The bytes that the sharp foam needs while it is solved."""
    if problem.contact_angle is not None:
        is_finer = problem.dimension == 3 and problem.accuracy is not None
        return SOLVING_WET[problem.dimension] * problem.bubbles * (1 + is_finer)
    if problem.dimension == 2:
        return SOLVING[2] * problem.bubbles
    accuracy = max(problem.accuracy or 1.0, FINEST_ACCURACY)
    finer = max(1.0, DEFAULT_ACCURACY / accuracy) ** 0.4  # times the patches
    return float(SOLVING[3] * min(finer * problem.bubbles, MOST_SOLVED_IN_SPACE))


def _kept(search: Search, problem: Problem, cells: int, refine: bool) -> float:
    found = search.held if search.improve else min(search.held, search.restarts)
    bubbles = max(problem.bubbles, min(4 * problem.bubbles, FINELY_STORED))
    return found * (4 * cells + KEEPING[problem.dimension] * bubbles * refine)
