"""A *phase image* is one periodic image of one phase, packed into an integer.

    phase image = phase × 2³⁰ + packed offset

An *offset* is d whole numbers, which count periods along the lattice's rows. Its *packed* form has
them as signed digits of base 2¹⁰, so each must be between -512 and 511. A phase's *home* image has
offset zero.

So a bubble and its copy one period away are two phase images, and can share a film. Phase images
sort by phase and then by offset, and moving them all by one offset keeps their order. The exterior
(phase 0) and the walls are the same everywhere, and always have offset zero. Face k of a wall is
phase -1 - k.
"""

import numpy as np
from numpy.typing import ArrayLike

from foamrun.model.arrays import Ints

BITS = 10  # for each number of an offset
PHASE = 1 << 3 * BITS  # what one phase adds to a phase image
PLACE_VALUES = np.array([1 << 2 * BITS, 1 << BITS, 1])  # what one period along each axis adds


def packed(offsets: ArrayLike) -> Ints:
    """Offsets (..., d) as integers, which add and subtract as the offsets do."""
    rows = np.asarray(offsets, np.int64)
    return np.asarray(rows @ PLACE_VALUES[: rows.shape[-1]])


def phases_of(phase_images: ArrayLike) -> Ints:
    """The phase of each phase image, without its offset."""
    # A packed offset may be negative, so this divides by PHASE and rounds to the nearest.
    return np.asarray((np.asarray(phase_images, np.int64) + PHASE // 2) >> 3 * BITS)


def offsets_of(phase_images: ArrayLike, dimension: int = 3) -> Ints:
    """The unpacked offsets (..., dimension) of phase images, or of packed offsets."""
    # Adding 512 to every signed digit makes it an ordinary one, from 0 to 1023, to be read off.
    half = 1 << BITS - 1
    digits = (
        np.asarray(phase_images, np.int64)[..., None] + half * PLACE_VALUES.sum()
    ) // PLACE_VALUES
    return np.asarray(digits[..., :dimension] % (1 << BITS) - half)


def images_of(phase_images: ArrayLike) -> Ints:
    """The packed offset of each phase image, without its phase."""
    return np.asarray(phase_images, np.int64) - phases_of(phase_images) * PHASE


def at_home(phase_images: ArrayLike) -> Ints:
    """Rows of sorted phase images, each row translated so that its last entry has offset zero.

    All periodic copies of one film, border or junction then have the same row.
    """
    rows = np.asarray(phase_images, np.int64)
    return moved(rows, -images_of(rows[..., -1:]))


def moved(phase_images: ArrayLike, shifts: ArrayLike) -> Ints:
    """The phase images translated by the packed offsets `shifts`. The exterior and walls stay."""
    codes = np.asarray(phase_images, np.int64)
    # Only a bubble's phase images are above PHASE / 2, whatever their offsets.
    return np.asarray(codes + (codes > PHASE // 2) * np.asarray(shifts, np.int64))
