"""How many motions of a planar equilibrium are softer than a given stiffness.

No eigenvalue is computed. By Sylvester's law of inertia, the factors of H - λ × metric have a
negative pivot for each eigenvalue below λ.
"""

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_rows, periods_of
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.model.arrays import Points


def modes_below(shape: ArcShape, stiffness: float) -> int:
    """Count the eigenvalues below `stiffness`, but for those of the domain's own motions."""
    if not shape.films:
        return 0
    variation = Variation(shape)
    if stiffness < 0:
        return variation.negative_modes(-stiffness)
    idle = np.count_nonzero(variation.axes == 0)  # moves that a wall forbids
    return max(0, variation.negative_modes(-stiffness) - int(idle) - _free_motions(shape))


def _free_motions(shape: ArcShape) -> int:
    """How many independent moves of the nodes change nothing, or move the foam as a whole."""
    network, domain = shape.network, shape.problem.domain
    points = network.points - (0 if network.wall else network.points.mean())
    periods = periods_of(network.lattice)[list(network.lattice.periodic)]
    shifts = np.array([1, 1j]) if domain.is_open else periods / np.abs(periods)
    motions: list[Points] = [np.full(len(points), shift) for shift in shifts]
    if domain.is_open or domain.kind == "ball":
        motions.append(1j * points / shape.problem.radius)
    ends = shape.ends[:, 0]
    for film in np.flatnonzero((network.degrees[ends] == 2) & (shape.chords != 0)):
        along = shape.chords[film] / abs(shape.chords[film])  # a straight loop's anchor may slide
        motions.append((np.arange(len(points)) == ends[film]) * along)
    if not motions:
        return 0
    return int(np.linalg.matrix_rank(as_rows(motions).reshape(len(motions), -1), tol=1e-6))
