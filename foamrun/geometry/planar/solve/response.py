"""How an equilibrium's pressures answer a change of its areas, and its cost a strain."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.model.arrays import Floats, Ints

DAMPING = 1e-4  # holds the free motions, and stiffens nothing else
STRAIN_DAMPING = 1e-7  # the same, for a result that is reported


def pressure_response(shape: ArcShape, bubbles: Ints) -> Floats:
    """∂p_j/∂A_k among `bubbles`, counted from 0, from one factorisation of Newton's equations."""
    if (factors := Variation(shape).factors(DAMPING)) is None:
        raise NoEquilibrium("unstable")
    exterior = shape.layout.size  # the phases' pressures follow the entries of a step
    rows, response = exterior + 1 + bubbles, np.empty((len(bubbles),) * 2)
    for k, row in enumerate(rows):
        growth = np.zeros(exterior + 1 + shape.problem.bubbles)
        growth[[exterior, row]] = -1, 1
        multipliers = factors.solve(growth)
        response[k] = multipliers[exterior] - multipliers[rows]
    return response


def strain_stiffness(shape: ArcShape) -> float:
    """The mean K of `geometry.elasticity`."""
    if not shape.films:
        return 0.0
    held, free = shape.network.copy(), shape.network.copy()
    held.lattice, free.lattice = (replace(held.lattice, relaxes=flag) for flag in (False, True))
    if (solve := Variation(ArcShape(held, shape.problem)).solver(STRAIN_DAMPING)) is None:
        raise NoEquilibrium("unstable")
    couplings, stiffness = Variation(ArcShape(free, shape.problem)).strain_hessian()
    relaxed = np.trace(stiffness) - sum(row @ solve(row) for row in couplings)
    return float(relaxed) / 4  # there are two strains, and each has |ε|² = 2
