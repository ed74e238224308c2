"""Settling a foam in which a film may close up. `energy.cushion` says why one would."""

from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.energy.width_penalty import WidthPenalty
from foamrun.geometry.spatial.solve.settling import (
    Effort,
    Equilibrium,
    Nearby,
    Settling,
    phase_radii,
)
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.problem import DEFAULT_ACCURACY, Problem

WIDTHS = 0.04, 0.02, 0.01, 0.005  # of the cushion, in radii of the smallest bubble
LEANING = 60  # the error, over the cushion's energy: a closed film is softened by a tenth or more
LONE_WIDTH = 10  # times that error, where there is no second width to compare with


def settle(
    skeleton: Skeleton, problem: Problem, quick: bool, nearby: Nearby | None = None
) -> Equilibrium:
    """As `Settling.settle`. With unequal tensions, films that fold are given a cushion."""
    may_close = np.ptp(problem.tensions.of_films(*skeleton.film_phases.T)) > 0
    effort, (pressures, disturbed, mesh) = (
        Effort(quick, is_passing=quick and bool(nearby)),
        nearby or Nearby(),
    )
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        settling = Settling(LastingFoam(skeleton), problem, effort, pressures)
        try:
            plain = settling.settle(disturbed, mesh)
        except NoEquilibrium as failure:
            if may_close and failure.kind != "too large":
                with suppress(NoEquilibrium):
                    return _narrowed(skeleton, problem, quick)
            raise
        if may_close and plain.is_rough and not quick:  # the patches that measure the error folded
            with suppress(NoEquilibrium):
                return min(plain, _narrowed(plain, problem, quick), key=lambda each: each.error)
        return plain


def _narrowed(start: Skeleton | Equilibrium, problem: Problem, quick: bool) -> Equilibrium:
    """Narrow the cushion for as long as that works, and take it away if no film leans on it.

    What is still to come goes as the root of the width, as the length of a cusp's tip does.
    """
    wide, narrow = None, _onward(start, problem, Effort(quick, penalty_width=WIDTHS[0]))
    with suppress(NoEquilibrium):
        for width in WIDTHS[1:]:
            if narrow.closed_film is None:
                break
            wide, narrow = narrow, _onward(narrow, problem, Effort(quick, penalty_width=width))
    if narrow.closed_film is None:
        with suppress(NoEquilibrium):
            return min(_onward(narrow, problem, Effort(quick)), narrow, key=lambda each: each.error)
        return narrow
    if wide is None:
        return narrow._replace(error=(1 + LONE_WIDTH) * narrow.error)
    change = abs(wide.mesh.film_areas.sum() - narrow.mesh.film_areas.sum())
    change += abs(wide.cost - narrow.cost)
    return narrow._replace(error=narrow.error + float(change / (np.sqrt(2) - 1)))


def _onward(start: Skeleton | Equilibrium, problem: Problem, effort: Effort) -> Equilibrium:
    if isinstance(start, Skeleton):
        reached = Settling(LastingFoam(start), problem, effort).settle()
    else:
        foam = LastingFoam(start.mesh.present_skeleton())
        reached = Settling(foam, problem, effort, start.pressures).settle()
        reached = reached._replace(swaps=np.vstack([start.swaps, reached.swaps]))
    if not effort.penalty_width:
        return reached
    mesh, width = reached.mesh, effort.penalty_width * phase_radii(problem).min()
    energies = WidthPenalty(mesh, np.ones(len(mesh.skeleton.films)), width).patch_energies(mesh)
    doubts = LEANING * np.bincount(mesh.films, energies)
    closed = int(doubts.argmax()) if doubts.sum() > DEFAULT_ACCURACY * reached.cost else None
    return reached._replace(error=reached.error + float(doubts.sum()), closed_film=closed)
