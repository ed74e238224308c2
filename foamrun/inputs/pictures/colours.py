"""Colours as single numbers, so that a coloured picture has one value per cell like any other."""

import numpy as np

from foamrun.model.arrays import Array

TRANSPARENT = 0


def packed(channels: Array) -> Array:
    """(..., 3 or 4) of red, green, blue and perhaps alpha, as alpha, red, green, blue in one word.

    It has 32 bits, or 64 for 16-bit channels. Whatever is fully transparent becomes TRANSPARENT.
    """
    bits = 8 * channels.dtype.itemsize
    words = np.full(channels.shape[:-1], 2**bits - 1, np.uint32 if bits == 8 else np.uint64)
    if channels.shape[-1] > 3:
        words[...] = channels[..., 3]
    visible = words > 0
    for channel in range(3):
        words <<= bits
        words |= channels[..., channel]
    words *= visible
    return words


def unpacked(words: Array) -> Array:
    """(..., 4) of alpha, red, green and blue."""
    bits = 2 * words.dtype.itemsize
    shifts = np.arange(3 * bits, -1, -bits).astype(words.dtype)
    return np.asarray(words[..., None] >> shifts & 2**bits - 1)


def black(words: Array) -> int:
    bits = 2 * words.dtype.itemsize
    return int(2**bits - 1 << 3 * bits)


def names(words: Array) -> Array:
    """Grey levels if all are grey, and otherwise text such as #ff8000."""
    channels, digits = unpacked(words)[:, 1:], words.dtype.itemsize // 2
    if (channels == channels[:, :1]).all():
        return channels[:, 0].astype(np.int64)
    return np.array(["#" + "".join(f"{x:0{digits}x}" for x in row) for row in channels.tolist()])
