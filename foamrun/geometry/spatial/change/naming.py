"""The same skeleton with other numbers for its bubbles, or other offsets for their periodic images.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A film or border is stored at its *home*: the periodic copy in which its last phase image has
  offset zero. An *offset* is a whole number of periods along each edge of the cell.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.phase_images import PHASE, at_home, offsets_of, packed, phases_of
from foamrun.model.arrays import Ints
from foamrun.model.lattice import Lattice


def renumbered(skeleton: Skeleton, successors: Ints) -> Skeleton:
    """A copy in which bubble k has become bubble `successors[k]`. Both are counted from 0 here."""
    # Adding PHASE to a phase image raises its phase by one. The exterior and faces gain nothing.
    gains = np.append(0, successors - np.arange(len(successors))) * PHASE
    return renamed(
        skeleton, lambda phase_images: phase_images + gains[np.maximum(phases_of(phase_images), 0)]
    )


def rebased(skeleton: Skeleton, lattice: Lattice) -> Skeleton:
    """A copy whose periodic offsets are counted in `lattice`, another basis of the same lattice."""
    # The rows of `change` are the old periods, as offsets in the new basis.
    change = lattice.offsets(skeleton.lattice.basis)
    return renamed(
        replace(skeleton, lattice=lattice),
        lambda phase_images: (
            phases_of(phase_images) * PHASE + packed(offsets_of(phase_images) @ change)
        ),
    )


def renamed(skeleton: Skeleton, rename: Callable[[Ints], Ints]) -> Skeleton:
    """A copy with every phase image replaced by what `rename` makes of it, and the same geometry.

    The order of an element's phase images says which way a film faces and a border runs. So after
    they are sorted again, films and borders are reversed as need be, and moved to their new homes.
    `rename` must act on each entry of an array alone, and must not merge two phase images.
    """
    films, borders = rename(skeleton.films), rename(skeleton.borders)
    facing, order = np.where(films[:, 0] < films[:, 1], 1, -1), borders.argsort(axis=1)
    # A border is reversed if sorting its three phase images is an odd permutation.
    is_odd = (order[:, 1] - order[:, 0]) % 3 == 2
    films, borders = np.sort(films), np.sort(borders)
    # A film's sphere is the zeros of a quadratic about its centre, whose gradient is the film's
    # normal. So a reversed film has the other three coefficients negated.
    centres, slopes, bends, levels = skeleton.spheres
    # `translations` is the vector of a phase image's offset. Taking that of the last entry off the
    # shape matches `at_home`, which takes the same offset off the whole row.
    centres = centres - skeleton.translations(films[:, -1])
    paths = skeleton.paths - skeleton.translations(borders[:, -1:])
    # A border's film k is the one that lacks its phase image k, so it moves with that image. `ends`
    # has each border's two junctions, and `paths` its points. Junctions store no phase images.
    return replace(
        skeleton,
        films=at_home(films),
        spheres=Spheres(centres, slopes * facing[:, None], bends * facing, levels * facing),
        borders=at_home(borders),
        border_films=np.take_along_axis(skeleton.border_films, order, axis=1),
        ends=np.where(is_odd[:, None], skeleton.ends[:, ::-1], skeleton.ends),
        paths=np.where(is_odd[:, None, None], paths[:, ::-1], paths),
    )
