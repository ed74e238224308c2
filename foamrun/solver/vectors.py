"""Arrays laid out for the processor's vector instructions."""

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.compiled import kernel

LANES = 8  # float64 values in a cache line


@kernel
def aligned_zeros(length: int) -> Floats:
    """Zeros that start on a cache line: a vector that straddles two costs twice as much."""
    padded = np.zeros(length + LANES)
    skip = -np.int64(padded.ctypes.data) // 8 % LANES
    return padded[skip : skip + length]
