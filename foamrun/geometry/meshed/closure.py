"""Whether a mesh's facets close round each bubble, and the volumes that they then hold."""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.lattice import Lattice


class Closure(NamedTuple):
    open_facet: int | None  # one that has a loose end, away from the wall
    volumes: Floats  # (bubble), where no wall bounds it; NaN if it is endless
    is_crowded: bool  # whether some junction has more films than Plateau's laws allow


def closure_of(mesh: FilmMesh, lattice: Lattice) -> Closure:
    return _planar(mesh) if mesh.points.shape[1] == 2 else _spatial(mesh, lattice)


def _first(is_open: Bools, corners: int) -> int | None:
    """The first facet that has an open corner or edge."""
    return int(is_open.argmax()) // corners if is_open.any() else None


def _planar(mesh: FilmMesh) -> Closure:
    """A *half* is 2 × segment + side, and runs with that side's phase on its left."""
    tails, heads, phases = mesh.facets.ravel(), mesh.facets[:, ::-1].ravel(), mesh.phases.ravel()
    steps = np.outer(np.diff(mesh.corners @ [1, 1j]), [1, -1]).ravel()
    leaving: dict[tuple[int, int], list[int]] = {}
    for half, key in enumerate(zip(tails.tolist(), phases.tolist(), strict=True)):
        leaving.setdefault(key, []).append(half)
    areas, seen = np.zeros(phases.max() + 1), phases == 0
    is_open = np.zeros(len(phases), bool)
    for half in range(len(phases)):
        reached, phase = 0j, phases.item(half)
        while not seen[half]:
            seen[half] = True
            areas[phase] += (reached.conjugate() * steps[half]).imag / 2
            reached += steps[half]
            onward = [k for k in leaving.get((heads.item(half), phase), []) if k != half ^ 1]
            is_open[half] = not (onward or mesh.on_wall[heads[half]])
            if onward:  # a bubble that meets its own image has several, and takes the leftmost
                half = onward[np.angle(steps[onward] * steps[half].conjugate()).argmax()]
    is_crowded = bool(np.bincount(tails).max() > 3)
    return Closure(_first(is_open, 2), areas[1:], is_crowded)


def _spatial(mesh: FilmMesh, lattice: Lattice) -> Closure:
    from foamrun.geometry.meshed import sides
    from foamrun.geometry.meshed.spatial import has_crowded_junctions

    fans, on_wall = sides.fans_of(mesh, lattice), mesh.on_wall[mesh.facets].ravel()
    is_open = np.where(fans.counts == 1, ~on_wall, ~sides.matches(mesh, fans))
    phase_images, volumes = (
        sides.phase_images_of(mesh, fans, lattice),
        np.full(mesh.phases.max(), np.nan),
    )
    if phase_images is not None:
        volumes = sides.volumes_of(mesh, phase_images, lattice)
    first = _first(is_open, 3)
    return Closure(first, volumes, has_crowded_junctions(mesh, fans))
