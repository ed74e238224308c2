"""A *party* is one image of one phase, packed into an integer: phase × 2³⁰ + packed offset.

So a bubble and its image one period away are two parties, and can share a film. Parties sort by
phase and then by offset, and moving them all by one offset keeps their order. The exterior and the
walls are the same everywhere, and always have offset zero. Face k of a wall is phase -1 - k.
"""

import numpy as np
from numpy.typing import ArrayLike

from foamrun.model.arrays import Ints

BITS = 10  # for each number of an offset
PHASE = 1 << 3 * BITS
PLACE_VALUES = np.array([1 << 2 * BITS, 1 << BITS, 1])


def packed(offsets: ArrayLike) -> Ints:
    """Offsets (..., d) as integers, which add and subtract as the offsets do."""
    rows = np.asarray(offsets, np.int64)
    return np.asarray(rows @ PLACE_VALUES[: rows.shape[-1]])


def phases_of(phase_images: ArrayLike) -> Ints:
    return np.asarray((np.asarray(phase_images, np.int64) + PHASE // 2) >> 3 * BITS)


def offsets_of(phase_images: ArrayLike, dimension: int = 3) -> Ints:
    """The offsets (..., d) of parties, or of packed offsets."""
    half = 1 << BITS - 1
    digits = (
        np.asarray(phase_images, np.int64)[..., None] + half * PLACE_VALUES.sum()
    ) // PLACE_VALUES
    return np.asarray(digits[..., :dimension] % (1 << BITS) - half)


def images_of(phase_images: ArrayLike) -> Ints:
    """The packed offset of each party."""
    return np.asarray(phase_images, np.int64) - phases_of(phase_images) * PHASE


def at_home(phase_images: ArrayLike) -> Ints:
    """Rows of sorted parties, each row moved so that its last party has offset zero."""
    rows = np.asarray(phase_images, np.int64)
    return moved(rows, -images_of(rows[..., -1:]))


def moved(phase_images: ArrayLike, shifts: ArrayLike) -> Ints:
    """The parties that are found the packed offsets `shifts` away from these."""
    codes = np.asarray(phase_images, np.int64)
    return np.asarray(codes + (codes > PHASE // 2) * np.asarray(shifts, np.int64))
