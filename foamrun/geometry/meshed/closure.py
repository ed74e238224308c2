"""Checking that an imported mesh's facets close round each bubble, and finding its volume.

- A `FilmMesh` (`model/film_mesh.py`) has `points`, the points of each of its flat `facets`, and two
  `phases` for each facet. Its `corners` (facet, corner, axis) are the facets' points, moved by
  periods to keep each facet whole. Phase 0 is the exterior, or a wet foam's liquid.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.lattice import Lattice


class Closure(NamedTuple):
    """What the check of a mesh has found."""

    open_facet: int | None  # a facet at which a bubble is not closed, away from the wall; or None
    # (bubble): valid where no wall bounds it; in space, all NaN if any bubble joins its own image
    volumes: Floats
    is_crowded: bool  # whether some junction has more films than Plateau's laws allow


def closure_of(mesh: FilmMesh, lattice: Lattice) -> Closure:
    """Check a mesh of segments in the plane, or of triangles in space."""
    return _planar(mesh) if mesh.points.shape[1] == 2 else _spatial(mesh, lattice)


def _first(is_open: Bools, corners: int) -> int | None:
    """The first facet with any of its `corners` consecutive entries set in `is_open`, or None."""
    return int(is_open.argmax()) // corners if is_open.any() else None


def _planar(mesh: FilmMesh) -> Closure:
    """Walk round each bubble of a planar mesh, to find loose ends and its area (shoelace formula).

    A *half* is 2 × segment + side, and runs with that side's phase on its left. Steps are complex.
    """
    tails, heads, phases = mesh.facets.ravel(), mesh.facets[:, ::-1].ravel(), mesh.phases.ravel()
    # Each segment's vector, for its first half, and the reverse, for its second.
    steps = np.outer(np.diff(mesh.corners @ [1, 1j]), [1, -1]).ravel()
    leaving: dict[tuple[int, int], list[int]] = {}  # the halves, by their first point and phase
    for half, key in enumerate(zip(tails.tolist(), phases.tolist(), strict=True)):
        leaving.setdefault(key, []).append(half)
    # The exterior's halves count as seen, so they are never walked.
    areas, seen = np.zeros(phases.max() + 1), phases == 0
    is_open = np.zeros(len(phases), bool)
    for half in range(len(phases)):
        reached, phase = 0j, phases.item(half)
        while not seen[half]:
            seen[half] = True
            areas[phase] += (reached.conjugate() * steps[half]).imag / 2
            reached += steps[half]
            # `half ^ 1` is the way back along the same segment. A walk may stop only on the wall.
            onward = [k for k in leaving.get((heads.item(half), phase), []) if k != half ^ 1]
            is_open[half] = not (onward or mesh.on_wall[heads[half]])
            if onward:  # a bubble that meets its own image has several, and takes the leftmost
                half = onward[np.angle(steps[onward] * steps[half].conjugate()).argmax()]
    is_crowded = bool(np.bincount(tails).max() > 3)
    return Closure(_first(is_open, 2), areas[1:], is_crowded)


def _spatial(mesh: FilmMesh, lattice: Lattice) -> Closure:
    """Check the edges of a mesh of triangles, and find the volumes by the divergence theorem.

    An edge is open if it has one triangle and is off the wall, or if two neighbouring triangles
    round it disagree on the phase between them.
    """
    from foamrun.geometry.meshed import sides
    from foamrun.geometry.meshed.spatial import has_crowded_junctions

    # These arrays have an entry per half-edge, 3 × triangle + corner. `fans` orders the triangles
    # round each edge and `counts` them. `on_wall` is for the point where the half-edge starts.
    # `matches` says whether its triangle and the next agree on the phase between them.
    fans, on_wall = sides.fans_of(mesh, lattice), mesh.on_wall[mesh.facets].ravel()
    is_open = np.where(fans.counts == 1, ~on_wall, ~sides.matches(mesh, fans))
    # Which periodic image of its phase is on each side of a triangle, or None if that is ambiguous.
    phase_images, volumes = (
        sides.phase_images_of(mesh, fans, lattice),
        np.full(mesh.phases.max(), np.nan),
    )
    if phase_images is not None:
        volumes = sides.volumes_of(mesh, phase_images, lattice)
    first = _first(is_open, 3)
    # Crowded means more than three films along an edge, or more than four borders at a point.
    return Closure(first, volumes, has_crowded_junctions(mesh, fans))
