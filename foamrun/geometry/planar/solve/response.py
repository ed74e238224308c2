"""The linear response of a planar equilibrium: of its pressures to its areas, and of its cost to a
strain of the periodic cell.

`shape` is an `ArcShape` in equilibrium (`mesh/shape.py`), and a `Variation` holds its Hessian at
fixed areas. Both functions raise `NoEquilibrium` if the shape is unstable.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.model.arrays import Floats, Ints

# Added to the eigenvalues: enough to hold the free motions, and too little to stiffen others.
DAMPING = 1e-4
STRAIN_DAMPING = 1e-7  # the same, but smaller, for a result that is reported


def pressure_response(shape: ArcShape, bubbles: Ints) -> Floats:
    """The symmetric matrix ∂p_j/∂A_k among `bubbles`, which are counted from 0.

    Each row is one solve of Newton's equations, in which a bubble gains a unit of area from the
    exterior. The pressures are measured from the exterior's. If there is no exterior, the largest
    bubble takes its place.
    """
    # These factorise [[H, Aᵀ], [A, 0]], with H the damped Hessian and A the areas' gradients.
    # The bulges, which are the areas between the films and their chords, are already eliminated.
    if (factors := Variation(shape).factors(DAMPING)) is None:
        raise NoEquilibrium("unstable")
    exterior = shape.layout.size  # the phases' pressures follow the entries of a step
    rows, response = exterior + 1 + bubbles, np.empty((len(bubbles),) * 2)
    for k, row in enumerate(rows):
        growth = np.zeros(exterior + 1 + shape.problem.bubbles)
        growth[[exterior, row]] = -1, 1
        # The unknowns that go with the areas are minus the changes of the pressures.
        multipliers = factors.solve(growth)
        response[k] = multipliers[exterior] - multipliers[rows]
    return response


def strain_stiffness(shape: ArcShape) -> float:
    """The cost's second derivative by a unit area-preserving strain ε, once the films have relaxed.

    It is the Schur complement K = H_εε - H_εx H_xx⁻¹ H_xε over the films' unknowns x, averaged over
    the two directions of shear. The shear modulus is K / (2 × the cell's area), as in
    `geometry/elasticity.py`.
    """
    if not shape.films:
        return 0.0
    # The copy with a fixed cell gives H_xx, and the copy whose cell may strain gives the rest.
    held, free = shape.network.copy(), shape.network.copy()
    held.lattice, free.lattice = (replace(held.lattice, relaxes=flag) for flag in (False, True))
    # `solve` applies H_xx⁻¹ at fixed areas. `couplings` is H_εx, and `stiffness` is H_εε.
    if (solve := Variation(ArcShape(held, shape.problem)).solver(STRAIN_DAMPING)) is None:
        raise NoEquilibrium("unstable")
    couplings, stiffness = Variation(ArcShape(free, shape.problem)).strain_hessian()
    relaxed = np.trace(stiffness) - sum(row @ solve(row) for row in couplings)
    # Average the two strains. A unit of either is a tensor such as diag(1, -1), with |ε|² = 2.
    return float(relaxed) / 4
