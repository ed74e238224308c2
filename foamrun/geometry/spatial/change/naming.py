"""The same skeleton with other names for its bubbles, or for their images."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.phase_images import PHASE, at_home, offsets_of, packed, phases_of
from foamrun.model.arrays import Ints
from foamrun.model.lattice import Lattice


def renumbered(skeleton: Skeleton, successors: Ints) -> Skeleton:
    """With bubble `successors[k]` in the place of each bubble k, counted from 0."""
    gains = np.append(0, successors - np.arange(len(successors))) * PHASE
    return renamed(
        skeleton, lambda phase_images: phase_images + gains[np.maximum(phases_of(phase_images), 0)]
    )


def rebased(skeleton: Skeleton, lattice: Lattice) -> Skeleton:
    """With its images counted in another basis of the same lattice."""
    change = lattice.offsets(skeleton.lattice.basis)
    return renamed(
        replace(skeleton, lattice=lattice),
        lambda phase_images: (
            phases_of(phase_images) * PHASE + packed(offsets_of(phase_images) @ change)
        ),
    )


def renamed(skeleton: Skeleton, rename: Callable[[Ints], Ints]) -> Skeleton:
    """Parties are listed in rising order, which says which way a film faces and a border runs."""
    films, borders = rename(skeleton.films), rename(skeleton.borders)
    facing, order = np.where(films[:, 0] < films[:, 1], 1, -1), borders.argsort(axis=1)
    is_odd = (order[:, 1] - order[:, 0]) % 3 == 2
    films, borders = np.sort(films), np.sort(borders)
    centres, slopes, bends, levels = skeleton.spheres
    centres = centres - skeleton.translations(films[:, -1])
    paths = skeleton.paths - skeleton.translations(borders[:, -1:])
    return replace(
        skeleton,
        films=at_home(films),
        spheres=Spheres(centres, slopes * facing[:, None], bends * facing, levels * facing),
        borders=at_home(borders),
        border_films=np.take_along_axis(skeleton.border_films, order, axis=1),
        ends=np.where(is_odd[:, None], skeleton.ends[:, ::-1], skeleton.ends),
        paths=np.where(is_odd[:, None, None], paths[:, ::-1], paths),
    )
