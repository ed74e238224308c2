"""Sharing out the area that bubbles lack among their films, in the plane and on a sphere."""

import numpy as np

from foamrun.geometry.planar.solve.dissection import FACTOR, WORK, Dissection
from foamrun.geometry.planar.solve.linear import eliminate, substitute
from foamrun.model.arrays import Floats
from foamrun.model.compiling.compiled import compiled


@compiled
def area_potentials(
    contacts: Dissection, compliances: Floats, missing: Floats
) -> tuple[bool, Floats, Floats]:
    """Solve L φ = `missing` (phase,), the area that each phase lacks.

    L is the Laplacian of the graph of phases, with each film weighted by its entry of `compliances`
    (film,), and `contacts` is its order of elimination. Moving compliance × (φ_left - φ_right) of
    area across each film, to its left phase, then gives every phase its area. One phase, which
    `contacts` holds fixed, has φ = 0.

    Returns whether L could be factorised, φ (phase,), and the factors for `substitute`.
    """
    # L is the sum of one 2 × 2 block for each film, over its left and right phases.
    springs, diagonal = np.empty((len(compliances), 2, 2)), np.empty(len(missing))
    for phase in range(len(missing)):
        diagonal[phase] = 0.0
    for film in range(len(compliances)):
        springs[film, 0, 0] = springs[film, 1, 1] = compliances[film]
        springs[film, 0, 1] = springs[film, 1, 0] = -compliances[film]
    nodes = contacts.nodes
    # Row 0 of `nodes` has the sizes of the factors and of the workspace.
    rows, work = np.empty(nodes[0, FACTOR]), np.empty(nodes[0, WORK])
    # `eliminate` puts the LDLᵀ factors in `rows`, and gives zero just if every pivot is positive.
    # Its range is all the leaves of the dissection's tree. `substitute` solves with those factors.
    if eliminate(contacts, springs, diagonal, rows, work, (len(nodes) // 2, len(nodes))):
        return False, diagonal, rows
    return True, substitute(nodes, contacts.fronts, rows, missing), rows
