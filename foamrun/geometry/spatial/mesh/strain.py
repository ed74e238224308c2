"""The shape of a free lattice's cell, as five more unknowns.

A strain ε, symmetric and traceless, moves each point x of the foam to x exp(ε). That keeps every
volume.
"""

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.strains import exponential, symmetric_strains

STRAINS = symmetric_strains(3)  # (5, 3, 3): an orthonormal basis of such strains


def deformation_of(amounts: Floats) -> Floats:
    """The matrix exp(ε), where ε = Σ amounts[k] STRAINS[k]."""
    return exponential(np.tensordot(amounts, STRAINS, 1))
