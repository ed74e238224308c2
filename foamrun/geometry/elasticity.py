"""The relaxed shear modulus of a periodic foam, in either dimension.

Strain the cell by exp(ε), with ε symmetric and traceless, which keeps every volume. If H is the
Hessian of the cost by the films' moves x and by ε, then once the films have relaxed the cost has
the second derivative

    K = H_εε - H_εx H_xx⁻¹ H_xε.

A simple shear s has |ε|² = s²/2, so the modulus is K / 2V for |ε| = 1. Its mean over an orthonormal
basis of the strains is its mean over all directions of shear.
"""

from contextlib import suppress

from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.refine import strain_stiffness
from foamrun.model.problem import Problem

MOST_BUBBLES = {2: 20_000, 3: 128}  # by dimension; for more, the modulus would slow a run too much


def shear_modulus(foam: Foam, problem: Problem) -> float | None:
    """The shear modulus K / 2V, averaged over all directions of shear. V is the cell's volume.

    It is None unless the foam repeats along every axis, has no obstacle, is not known to be
    unstable, and has at most MOST_BUBBLES. It is None too if the solve fails.
    """
    lattice = problem.domain.lattice
    periodic = bool(lattice) and all(lattice.periodic) and not problem.domain.obstacles
    if periodic and foam.stable is not False and problem.bubbles <= MOST_BUBBLES[problem.dimension]:
        with suppress(NoEquilibrium):
            return strain_stiffness(foam, problem) / (2 * lattice.volume)  # the stiffness is K
    return None
