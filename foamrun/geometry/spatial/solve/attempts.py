"""Settling a foam plainly if that can be done, and by way of a cushion if not."""

from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.solve.regions import RegionalSettling
from foamrun.geometry.spatial.solve.settling import QUADRATIC_ERROR, Equilibrium, Settling
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

CUSHIONS = 0.04, 0.02, 0.01, 0.005  # in radii of the smallest bubble
LONE_CUSHION = 10  # times its own estimate, where there is no second width to compare with
MOST_SMALL = 64  # bubbles: up to here, trouble anywhere may as well stop the whole foam


def is_large(problem: Problem) -> bool:
    return problem.bubbles > MOST_SMALL


def settling_of(
    problem: Problem, quick: bool, cushion: float = 0.0, pressures: Floats | None = None
) -> Settling:
    kind = RegionalSettling if is_large(problem) else Settling
    return kind(problem, quick, cushion, pressures)


def settle(
    skeleton: Skeleton, problem: Problem, quick: bool, pressures: Floats | None = None
) -> Equilibrium:
    """Raises the plain attempt's `NoEquilibrium` if no attempt succeeds."""
    try:
        plain = settling_of(problem, quick, 0.0, pressures).run(skeleton)
    except NoEquilibrium as failure:
        if failure.kind == "too large" or not (reached := _by_cushion(skeleton, problem, quick)):
            raise
        return reached
    if plain.mesh.degree == 2 or plain.held_bubbles or plain.error < QUADRATIC_ERROR * plain.cost:
        return plain
    # The patches that measure the error folded, so a film is all but closed.
    reached = _by_cushion(plain, problem, quick)
    return reached if reached and reached.error < plain.error else plain


def _by_cushion(start: Skeleton | Equilibrium, problem: Problem, quick: bool) -> Equilibrium | None:
    if not (stages := _cushioned(start, problem, quick)):
        return None
    if (reached := stages[min(stages)]).closed_film is not None:
        return reached._replace(error=reached.error + _left_by_cushion(stages))
    with suppress(NoEquilibrium):  # a film only had to be kept open on the way
        bare = _onward(reached, problem, quick, 0.0)
        return bare if bare.error <= reached.error else reached
    return reached


def _cushioned(
    start: Skeleton | Equilibrium, problem: Problem, quick: bool
) -> dict[float, Equilibrium]:
    """The equilibrium with each width of cushion, narrowing for as long as that works and helps."""
    stages: dict[float, Equilibrium] = {}
    for cushion in CUSHIONS:
        try:
            start = stages[cushion] = _onward(start, problem, quick, cushion)
        except NoEquilibrium:
            if len(stages) > 1 or (cushion < CUSHIONS[0] and not stages):
                break
        else:
            if start.closed_film is None:
                break
    return stages


def _left_by_cushion(stages: dict[float, Equilibrium]) -> float:
    """The change still to come, if it goes as the root of the width, as a cusp's tip does."""
    if len(stages) == 1:
        return LONE_CUSHION * stages[min(stages)].error
    narrow, wide = sorted(stages)[:2]
    areas = abs(stages[wide].mesh.film_areas.sum() - stages[narrow].mesh.film_areas.sum())
    costs = abs(stages[wide].cost - stages[narrow].cost)
    return float((areas + costs) / (np.sqrt(wide / narrow) - 1))


def _onward(
    start: Skeleton | Equilibrium, problem: Problem, quick: bool, cushion: float
) -> Equilibrium:
    settling = settling_of(problem, quick, cushion)
    if isinstance(start, Skeleton):
        return settling.run(start)
    settling.pressures = start.pressures
    reached = settling.run(start.mesh.present_skeleton())
    return reached._replace(swaps=np.vstack([start.swaps, reached.swaps]))
