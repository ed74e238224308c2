"""The stress that the films of a periodic planar foam carry. The pressures' part is not included.

Each film is a circular arc with the unit tangent t. Its chord is a complex number, and its *half
angle* θ is half the angle that it turns through.
"""

import numpy as np

from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.model.arrays import Floats, Points


def stress_of(shape: ArcShape) -> Floats | None:
    """The (2, 2) tensor Σ tension ∫ t tᵀ ds over the domain's area, or None with no periods."""
    if not shape.network.lattice:
        return None
    costs, area = shape.tensions * shape.lengths, shape.problem.domain.volume
    return stress_of_arcs(shape.chords, shape.half_angles, costs, area)


def stress_of_arcs(chords: Points, half_angles: Floats, costs: Floats, area: float) -> Floats:
    """The (2, 2) tensor Σ tension ∫ t tᵀ ds / `area`. `costs` is each arc's tension × length."""
    return _tensors(costs.sum(), costs @ _mean_turns(chords, half_angles)) / area


def tangent_tensors(chords: Points, half_angles: Floats) -> Floats:
    """The mean of t tᵀ along each arc: (arc, 2, 2)."""
    return _tensors(np.ones(len(chords)), _mean_turns(chords, half_angles))


def _mean_turns(chords: Points, half_angles: Floats) -> Points:
    """The mean of exp(2i arg t) along each arc, which holds the traceless part of t tᵀ. For a chord
    at the angle φ it is exp(2iφ) sin 2θ / 2θ."""
    # c / c̄ is exp(2iφ). A whole circle has no chord, and its sinc is zero.
    squares = np.divide(chords, chords.conj(), np.ones_like(chords), where=chords != 0)
    return np.asarray(squares * np.sinc(2 * half_angles / np.pi))


def _tensors(traces: Floats, turns: Points) -> Floats:
    """Symmetric tensors (..., 2, 2) from their traces and their traceless parts `turns`, each given
    as (xx - yy) + 2i xy."""
    rows = [[traces + turns.real, turns.imag], [turns.imag, traces - turns.real]]
    return np.ascontiguousarray(np.array(rows).T / 2)
