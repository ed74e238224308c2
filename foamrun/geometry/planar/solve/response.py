"""How the pressures of an equilibrium answer a change of its areas."""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.model.arrays import Floats, Ints

DAMPING = 1e-4  # holds the free motions, and stiffens nothing else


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
