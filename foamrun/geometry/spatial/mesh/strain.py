"""The shape of a free lattice's cell, as five more unknowns.

A strain ε, symmetric and traceless, moves each point x of the foam to x exp(ε). That keeps every
volume.
"""

import numpy as np

from foamrun.model.arrays import Floats

STRAINS = np.array(
    [
        np.diag([1, -1, 0]),
        np.diag([1, 1, -2]) / np.sqrt(3),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
) / np.sqrt(2)


def deformation_of(amounts: Floats) -> Floats:
    """exp(ε), for so much of each of STRAINS."""
    stretches, axes = np.linalg.eigh(np.tensordot(amounts, STRAINS, 1))
    return np.asarray(axes * np.exp(stretches) @ axes.T)
