"""Finding the places in a grid of labels where three or four phases meet.

Each cube between eight cell centres is cut into six tetrahedra (Kuhn's triangulation). A border of
the foam passes through a tetrahedron whose corners have three different phase images, and a
junction lies in a tetrahedron that has four.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.topology.phase_images import PHASE
from foamrun.model.arrays import Ints
from foamrun.model.compiling.compiled import compiled

STEPS = np.eye(3, dtype=np.int64)[list(permutations(range(3)))]  # (tetrahedron, step, axis)
TETRAHEDRA = np.pad(STEPS.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])  # tetrahedron, corner, axis
# +1 for each tetrahedron that is right-handed, or else -1
HANDS = np.rint(np.linalg.det(STEPS)).astype(np.int64)
PAIRS = np.triu_indices(4, 1)  # the six pairs of a tetrahedron's corners


class Simplices(NamedTuple):
    """Tetrahedra of the grid, each with its corners sorted by their phase images."""

    corners: Ints  # (simplex, corner, 3): indices of cells, which may pass the grid's edge by one
    phase_images: Ints  # (simplex, corner)
    signs: Ints  # (simplex): +1 if the corners in that order are right-handed, or else -1


def mixed_places(phase_images: Ints) -> tuple[Simplices, Ints]:
    """The tetrahedra with three or four phase images, and the faces between unlike cells.

    `phase_images` is the grid of cells, with one extra layer at the far end of each axis that
    repeats the first, a period on. A face here is the square between two cells. It is given as 3 ×
    the flat index of the cell before it + its axis. Faces of wall cells are left out, and so are
    tetrahedra that lie wholly in the wall.
    """
    strides = np.array([phase_images.shape[1] * phase_images.shape[2], phase_images.shape[2], 1])
    flat, steps = np.ascontiguousarray(phase_images).ravel(), TETRAHEDRA @ strides
    sizes, counts = np.array(phase_images.shape), np.array([0, 0])
    room = len(flat), len(flat)  # memory that is never written to costs nothing
    # If either list was too short, scan again with the exact room.
    while True:
        mixed, faces = (np.empty(size, np.int64) for size in room)
        _scan(flat, sizes, strides, steps, mixed, faces, counts)
        if (counts <= room).all():
            break
        room = tuple(counts)
    cubes, kinds = np.divmod(mixed[: counts[0]], len(steps))
    found = flat[cubes[:, None] + steps[kinds]]
    # Sorting the corners reverses their handedness if an odd number of pairs are out of order.
    swaps = np.count_nonzero(found[:, PAIRS[0]] > found[:, PAIRS[1]], axis=1)
    order = np.argsort(found, kind="stable")
    corners = TETRAHEDRA.reshape(-1, 3).take(4 * kinds[:, None] + order, axis=0)
    corners += np.column_stack(np.unravel_index(cubes, phase_images.shape))[:, None]
    signs = HANDS[kinds] * (1 - 2 * (swaps % 2))
    return Simplices(corners, np.sort(found), signs), faces[: counts[1]].copy()


@compiled
def _scan(
    flat: Ints, sizes: Ints, strides: Ints, steps: Ints, mixed: Ints, faces: Ints, counts: Ints
) -> None:
    """Fill `mixed` with 6 × cube + tetrahedron, and `faces` with 3 × cell + axis, in place.

    `flat` is the flattened grid of phase images, which has the shape `sizes`. `steps` (6, 4) leads
    in it from a cube's first cell to each tetrahedron's corners. `counts` gets the two numbers
    found, even if the lists are too short for them, so that the caller can try again with more
    room.
    """
    simplices, found = 0, 0
    for row in range((sizes[0] - 1) * (sizes[1] - 1)):
        start = row // (sizes[1] - 1) * strides[0] + row % (sizes[1] - 1) * strides[1]
        for cube in range(start, start + sizes[2] - 1):
            # Every tetrahedron runs from the cube's first corner a to the opposite corner d.
            # `differs` stays zero only if all eight corners are alike, and the cube is then
            # skipped.
            a, d = flat[cube], flat[cube + steps[0, 3]]
            differs = a ^ d
            for axis in range(3):
                beside = flat[cube + strides[axis]]
                differs |= (a ^ beside) | (a ^ flat[cube + steps[0, 3] - strides[axis]])
                if beside != a and a >= 0 and beside >= 0:
                    if found < len(faces):
                        faces[found] = 3 * cube + axis
                    found += 1
            for kind in range(6 if differs else 0):
                b, c = flat[cube + steps[kind, 1]], flat[cube + steps[kind, 2]]
                alike = int(a == b) + (a == c) + (a == d) + (b == c) + (b == d) + (c == d)
                # Four different phase images make no equal pair, three make one, and fewer make at
                # least two. The wall's phase images are -PHASE and below.
                if alike < 2 and (a > -PHASE or b > -PHASE or c > -PHASE or d > -PHASE):
                    if simplices < len(mixed):
                        mixed[simplices] = 6 * cube + kind
                    simplices += 1
    counts[0], counts[1] = simplices, found
