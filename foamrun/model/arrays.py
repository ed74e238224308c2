"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Labels = NDArray[np.uint16 | np.uint32]
"""A phase per cell: bubbles from 1, and 0 for the exterior and for cells beyond a wall.
Its type is `label_type` of the number of bubbles."""
Images = NDArray[np.int8]
"""An offset per cell, as (*grid.shape, d): the cell lies in that image of its bubble, which is the
bubble moved by so many periods. Zero outside the bubbles."""
Points = NDArray[np.complex128]
"""Points of the plane, as x + iy."""


def label_type(bubbles: int) -> type[np.uint16 | np.uint32]:
    """16 bits while they hold every bubble and one more phase, which engines use for the wall."""
    return np.uint16 if bubbles < np.iinfo(np.uint16).max else np.uint32
