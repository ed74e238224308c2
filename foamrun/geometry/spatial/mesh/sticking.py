"""Keeping contact lines where they are on a wall with no slip.

The cost is not at a minimum under their motion, so it would show any drift from mesh to mesh. The
skeleton's samples of such a line therefore never change, and each mesh is laid on the smooth curve
through them.
"""

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import dot, norm, unit
from foamrun.model.arrays import Floats

WINDOW = 6  # samples, through which one polynomial goes
PROJECTIONS = 4


def nearest_on_paths(paths: Floats, points: Floats) -> Floats:
    """The places nearest to points (row, point, 3), each row on its own path (row, sample, 3)."""
    steps, rows = np.diff(paths, axis=1), np.arange(len(paths))[:, None]
    marks = np.pad(norm(steps).cumsum(axis=1), ((0, 0), (1, 0)))
    spans = norm(points[:, :, None] - (paths[:, 1:] - steps / 2)[:, None]).argmin(axis=2)
    window = (spans + 1 - WINDOW // 2).clip(0, paths.shape[1] - WINDOW)[..., None] + np.arange(
        WINDOW
    )
    knots, samples = marks[rows[..., None], window], paths[rows[..., None], window]
    tangents, along, feet = unit(steps[rows, spans]), marks[rows, spans], paths[rows, spans]
    is_other = ~np.eye(WINDOW, dtype=bool)
    apart = np.where(is_other, knots[..., :, None] - knots[..., None, :], 1.0).prod(axis=-1)
    for _ in range(PROJECTIONS):
        along = along + dot(points - feet, tangents)
        weights = np.where(is_other, (along[..., None] - knots)[..., None, :], 1.0).prod(axis=-1)
        feet = ((weights / apart)[..., None] * samples).sum(axis=-2)  # Lagrange's polynomial
    return np.where(np.isfinite(feet), feet, points)
