"""The stress that the films of a periodic foam carry."""

import numpy as np

from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.model.arrays import Floats, Points


def stress_of(shape: ArcShape) -> Floats | None:
    """Σ tension ∫ t tᵀ ds over the cell's area, where t is the tangent. None without a period."""
    if not shape.network.lattice:
        return None
    costs, area = shape.tensions * shape.lengths, shape.problem.domain.volume
    return stress_of_arcs(shape.chords, shape.half_angles, costs, area)


def stress_of_arcs(chords: Points, half_angles: Floats, costs: Floats, area: float) -> Floats:
    return _tensors(costs.sum(), costs @ _mean_turns(chords, half_angles)) / area


def tangent_tensors(chords: Points, half_angles: Floats) -> Floats:
    """The mean of t tᵀ along each arc: (arc, 2, 2)."""
    return _tensors(np.ones(len(chords)), _mean_turns(chords, half_angles))


def _mean_turns(chords: Points, half_angles: Floats) -> Points:
    """On an arc whose chord is at the angle φ, exp(2i arg t) has the mean exp(2iφ) sin 2θ / 2θ."""
    squares = np.divide(chords, chords.conj(), np.ones_like(chords), where=chords != 0)
    return np.asarray(squares * np.sinc(2 * half_angles / np.pi))


def _tensors(traces: Floats, turns: Points) -> Floats:
    rows = [[traces + turns.real, turns.imag], [turns.imag, traces - turns.real]]
    return np.ascontiguousarray(np.array(rows).T / 2)
