"""Opening the cusps that form when two borders close on each other from their common junction.

A film's area hardly depends on how far a cusp reaches, so Newton's method leaves its junction
where it is while the borders zip up behind it, until they cross. So the junction is moved back:

    o======<____      ->          o<____

- A *skeleton* lists the films, borders and junctions (`spatial/topology/skeleton.py`). Each border
  has a *path* of points, at the fractions ALONG of its length.
- A *half-border* is one end of a border: 2 × border for its start, plus 1 for its end.
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import angle, norm
from foamrun.geometry.spatial.topology.lasting import LastingFoam, twin
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    BORDER_PAIRS,
    NONE,
    Skeleton,
    points_along,
    resampled,
)
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Floats

CUSP = np.radians(40)  # two borders that leave a junction at less than this angle form a cusp
OPEN = 0.2  # a gap between the borders that counts as open, in radii of the smallest bubble there


def without_cusps(skeleton: Skeleton, radii: Floats) -> Skeleton:
    """The skeleton with its sharpest cusp opened at each junction. No topology changes.

    `radii` (junction,) is the radius of the smallest bubble at each junction, which sets the scale.
    """
    # `leaving` (half-border, 3) is the direction in which each leaves its junction, and `pairs`
    # (junction, 6, 2) has every two half-borders of a junction.
    leaving = (skeleton.paths[:, [1, -2]] - skeleton.paths[:, [0, -1]]).reshape(-1, 3)
    pairs = skeleton.junction_halves[:, BORDER_PAIRS]
    angles = angle(leaving[pairs[..., 0]], leaving[pairs[..., 1]])
    # A junction whose first three phases are negative, and so faces, is a corner of the wall.
    is_corner = phases_of(skeleton.junctions[:, 2:3]) < 0
    angles[(pairs == NONE).any(axis=2) | is_corner] = np.pi  # a region may lack a border
    if not len(cusps := np.flatnonzero(angles.min(axis=1) < CUSP)):
        return skeleton
    foam = LastingFoam(skeleton)
    for junction in cusps.tolist():
        _open_cusp(foam, pairs[junction, angles[junction].argmin()].tolist(), radii[junction])
    # `on_wall` projects whatever belongs on the wall back onto it.
    return replace(skeleton, paths=foam.paths).on_wall()


def _open_cusp(foam: LastingFoam, halves: list[int], radius: float) -> None:
    """Slide a junction along two borders that run together, to where they part, and trim them.

                 ╱                    ╱
        ●═══════<      ──▶           ●
                 ╲                    ╲

    `halves` are their two half-borders at that junction. `foam` is edited in place. They have
    parted once their gap passes OPEN × `radius`, or CUSP × the distance from the junction.

    The junction goes at most halfway along the shorter border.
    """
    lengths = np.array([foam.length(half // 2) for half in halves])
    # Both paths are made to start at the junction, and are measured from it.
    paths = np.array([foam.paths[t // 2, :: 1 - 2 * (t % 2)] - foam.point(t) for t in halves])

    def both_at(distances: Floats) -> Floats:
        """The points (2, distance, 3) at these distances along both borders, from the junction."""
        return points_along(paths, np.array([[0], [1]]), distances / lengths[:, None])

    distances = ALONG[1:] * lengths.min() / 2
    gaps = norm(np.subtract(*both_at(distances)))
    is_open = gaps > np.minimum(OPEN * radius, CUSP * distances)
    cut = min(np.flatnonzero(~is_open).max(initial=-1) + 1, len(gaps) - 1)  # they may have crossed
    # The junction stops one gap short of the cut, but goes at least half the way to it.
    step = both_at(np.array([max(distances[cut] - gaps[cut], 0.5 * distances[cut])])).mean(
        axis=(0, 1)
    )
    visit, starts = foam.visit(halves[0]), [foam.point(half) for half in halves]
    step = foam.on_wall(visit.place + step, visit.phase_images) - visit.place
    # All its borders follow, by a move that fades to zero at their far ends.
    foam.move_junction(visit.junction, step)
    if halves[0] // 2 == halves[1] // 2:  # the two ends of one border are not trimmed
        return
    for half, path, start, length in zip(halves, paths, starts, lengths, strict=True):
        way, kept = 1 - 2 * (half % 2), path[ALONG * length >= distances[cut]]
        far_end = foam.point(twin(half))  # it moves too, if it is the same junction
        trimmed = np.vstack([start + step, start + kept[:-1], far_end])
        foam.put(foam.paths, half // 2, resampled(trimmed)[::way])
