"""The stress that the films of a periodic foam carry."""

import numpy as np

from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.model.arrays import Floats


def stress_of(shape: ArcShape) -> Floats | None:
    """Σ tension ∫ t tᵀ ds over the cell's area, where t is the tangent. None without a period.

    On an arc whose chord is at the angle φ, the mean of exp(2i arg t) is exp(2iφ) sin 2θ / 2θ.
    """
    if not shape.network.lattice:
        return None
    turns = np.exp(2j * np.angle(shape.chords)) * np.sinc(2 * shape.half_angles / np.pi)
    costs = shape.tensions * shape.lengths
    trace, skew = float(costs.sum()), complex(costs @ turns)
    rows = [[trace + skew.real, skew.imag], [skew.imag, trace - skew.real]]
    return np.asarray(np.array(rows) / (2 * shape.problem.domain.volume))
