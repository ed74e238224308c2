"""Keeping contact lines, where films meet the wall, fixed on a wall with no slip.

The cost is not at a minimum under their motion, so it would show any drift from mesh to mesh. The
stored samples of such a line, its *path*, therefore never change, and each new mesh is laid on the
smooth curve through them.
"""

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import dot, norm, unit
from foamrun.model.arrays import Floats

WINDOW = 6  # how many neighbouring samples one interpolating polynomial goes through
PROJECTIONS = 4  # iterations of the search for the nearest place


def nearest_on_paths(paths: Floats, points: Floats) -> Floats:
    """The nearest places to `points` (row, point, 3), each row on its own path (row, sample, 3).

    Near each point the path is taken as the Lagrange polynomial, in arc length, through WINDOW
    samples. The foot of the perpendicular is found by stepping along the tangent. A point stays
    where it is if that fails, as on a path of no length.
    """
    steps, rows = np.diff(paths, axis=1), np.arange(len(paths))[:, None]
    arc_lengths = np.pad(norm(steps).cumsum(axis=1), ((0, 0), (1, 0)))
    # For each point, the step between two samples whose middle is nearest. The window's samples are
    # centred on that step, as far as the path's ends allow.
    spans = norm(points[:, :, None] - (paths[:, 1:] - steps / 2)[:, None]).argmin(axis=2)
    window = (spans + 1 - WINDOW // 2).clip(0, paths.shape[1] - WINDOW)[..., None] + np.arange(
        WINDOW
    )
    knots, samples = arc_lengths[rows[..., None], window], paths[rows[..., None], window]
    # The search starts at that step's first sample. `along` is the arc length of each foot.
    tangents, along, feet = unit(steps[rows, spans]), arc_lengths[rows, spans], paths[rows, spans]
    # Sample i has the weight Π (along - knot j) / Π (knot i - knot j), over all j but i.
    is_other = ~np.eye(WINDOW, dtype=bool)
    denominators = np.where(is_other, knots[..., :, None] - knots[..., None, :], 1.0).prod(axis=-1)
    for _ in range(PROJECTIONS):
        along = along + dot(points - feet, tangents)
        weights = np.where(is_other, (along[..., None] - knots)[..., None, :], 1.0).prod(axis=-1)
        feet = ((weights / denominators)[..., None] * samples).sum(axis=-2)  # Lagrange's polynomial
    return np.where(np.isfinite(feet), feet, points)
