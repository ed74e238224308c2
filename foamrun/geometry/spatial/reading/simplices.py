"""The cubes between cell centres, each cut into six tetrahedra, where three parties meet."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.topology.phase_images import PHASE
from foamrun.model.arrays import Ints
from foamrun.model.compiling.compiled import compiled

STEPS = np.eye(3, dtype=np.int64)[list(permutations(range(3)))]
TETRAHEDRA = np.pad(STEPS.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])  # tetrahedron, corner, axis
HANDS = np.rint(np.linalg.det(STEPS)).astype(np.int64)
PAIRS = np.triu_indices(4, 1)


class Simplices(NamedTuple):
    """Tetrahedra with their corners in order of party. `corners` may pass the edge by one cell."""

    corners: Ints  # simplex, corner, axis
    phase_images: Ints  # simplex, corner
    signs: Ints  # +1 where the corners in that order are right-handed


def mixed_places(phase_images: Ints) -> tuple[Simplices, Ints]:
    """The tetrahedra with three or four parties, not all of them walls. See `Cells.parties`.

    Also the faces between unlike cells off the wall, each as 3 × the cell before it + its axis.
    """
    strides = np.array([phase_images.shape[1] * phase_images.shape[2], phase_images.shape[2], 1])
    flat, steps = np.ascontiguousarray(phase_images).ravel(), TETRAHEDRA @ strides
    sizes, counts = np.array(phase_images.shape), np.array([0, 0])
    room = len(flat), len(flat)  # memory that is never written to costs nothing
    while True:
        mixed, faces = (np.empty(size, np.int64) for size in room)
        _scan(flat, sizes, strides, steps, mixed, faces, counts)
        if (counts <= room).all():
            break
        room = tuple(counts)
    cubes, kinds = np.divmod(mixed[: counts[0]], len(steps))
    found = flat[cubes[:, None] + steps[kinds]]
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
    """List 6 × cube + tetrahedron, and the faces. `counts` go on past the ends of the lists."""
    simplices, found = 0, 0
    for row in range((sizes[0] - 1) * (sizes[1] - 1)):
        start = row // (sizes[1] - 1) * strides[0] + row % (sizes[1] - 1) * strides[1]
        for cube in range(start, start + sizes[2] - 1):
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
                if alike < 2 and (a > -PHASE or b > -PHASE or c > -PHASE or d > -PHASE):
                    if simplices < len(mixed):
                        mixed[simplices] = 6 * cube + kind
                    simplices += 1
    counts[0], counts[1] = simplices, found
