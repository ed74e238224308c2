"""Relaxing a foam in space in which a film may close up to no width.

With unequal tensions four films can rest along one line. The solver's topology cannot show that: it
keeps a film whose width falls to zero, and whose mesh then folds. The *width penalty*
(`energy/width_penalty.py`) is an extra energy that holds such a film open at about a given width.
It is used only if plain relaxation fails or is inaccurate, and the stated error allows for it.

- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- To *settle* is to relax to an `Equilibrium`, changing the topology as needed (`settling.py`).

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
"""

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

WIDTHS = 0.04, 0.02, 0.01, 0.005  # of the penalty, tried in turn, in radii of the smallest bubble
# the error, as a multiple of the penalty's energy: a closed film is softened by a tenth or more
ERROR_PER_PENALTY = 60
# the extra error, as a multiple of the error, if there is no second width to compare with
SINGLE_WIDTH_FACTOR = 10


def settle(
    skeleton: Skeleton, problem: Problem, quick: bool, nearby: Nearby | None = None
) -> Equilibrium:
    """Relax a skeleton to equilibrium, with the width penalty as a fallback if tensions differ.

    `quick` stops at quadratic patches. `nearby` is what is known from a close earlier equilibrium.
    The penalty is tried if the plain attempt fails, or if its error could be only roughly
    estimated. Raises `NoEquilibrium`.
    """
    # Only unequal tensions can close a film.
    may_close = np.ptp(problem.tensions.of_films(*skeleton.film_phases.T)) > 0
    # A quick solve with any `nearby` is a state that a sweep only passes through, and is solved
    # loosely.
    effort, (pressures, disturbed, mesh) = (
        Effort(quick, is_passing=quick and bool(nearby)),
        nearby or Nearby(),
    )
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        settling = Settling(LastingFoam(skeleton), problem, effort, pressures)
        try:
            # It starts round any `disturbed` phases, and reuses the `mesh` if there is one.
            plain = settling.settle(disturbed, mesh)
        except NoEquilibrium as failure:
            if may_close and failure.kind != "too large":
                with suppress(NoEquilibrium):
                    return _settled_with_penalty(skeleton, problem, quick)
            raise
        if may_close and plain.is_rough and not quick:  # the error could not be measured
            with suppress(NoEquilibrium):
                return min(
                    plain, _settled_with_penalty(plain, problem, quick), key=lambda each: each.error
                )
        return plain


def _settled_with_penalty(
    start: Skeleton | Equilibrium, problem: Problem, quick: bool
) -> Equilibrium:
    """Settle with each of the penalty's WIDTHS in turn, until one fails or no film needs it.

    If no film is held open, the foam is settled again with no penalty, and the result with the
    lesser error is returned. Otherwise the error grows by the change still to come at zero width.
    That is extrapolated from the last two widths, as it goes as the square root of the width.

    Raises `NoEquilibrium` if even the first width fails. `closed_film` is None in a result whose
    penalty is negligible.
    """
    wide, narrow = None, _settled_from(start, problem, Effort(quick, penalty_width=WIDTHS[0]))
    with suppress(NoEquilibrium):
        for width in WIDTHS[1:]:
            if narrow.closed_film is None:
                break
            wide, narrow = (
                narrow,
                _settled_from(narrow, problem, Effort(quick, penalty_width=width)),
            )
    if narrow.closed_film is None:
        with suppress(NoEquilibrium):
            return min(
                _settled_from(narrow, problem, Effort(quick)), narrow, key=lambda each: each.error
            )
        return narrow
    if wide is None:
        return narrow._replace(error=(1 + SINGLE_WIDTH_FACTOR) * narrow.error)
    change = abs(wide.mesh.film_areas.sum() - narrow.mesh.film_areas.sum())
    change += abs(wide.cost - narrow.cost)
    # Each width is half the last, so `change` is √2 - 1 times the change that is still to come.
    return narrow._replace(error=narrow.error + float(change / (np.sqrt(2) - 1)))


def _settled_from(start: Skeleton | Equilibrium, problem: Problem, effort: Effort) -> Equilibrium:
    """Settle once from a skeleton, or from an equilibrium whose pressures and swaps carry over.

    With a width penalty, a multiple of its energy is added to the error. If that exceeds the
    default accuracy, `closed_film` is set to the film with the most penalty energy.
    """
    if isinstance(start, Skeleton):
        reached = Settling(LastingFoam(start), problem, effort).settle()
    else:
        foam = LastingFoam(start.mesh.present_skeleton())
        reached = Settling(foam, problem, effort, start.pressures).settle()
        reached = reached._replace(swaps=np.vstack([start.swaps, reached.swaps]))
    if not effort.penalty_width:
        return reached
    mesh, width = reached.mesh, effort.penalty_width * phase_radii(problem).min()
    # The penalty's energy (patch,) is negligible unless a patch is about as thin as `width`. Every
    # film is given unit tension, which is the largest.
    energies = WidthPenalty(mesh, np.ones(len(mesh.skeleton.films)), width).patch_energies(mesh)
    film_errors = ERROR_PER_PENALTY * np.bincount(mesh.films, energies)
    closed = (
        int(film_errors.argmax()) if film_errors.sum() > DEFAULT_ACCURACY * reached.cost else None
    )
    return reached._replace(error=reached.error + float(film_errors.sum()), closed_film=closed)
