"""The stated limits, all checked before anything large is allocated."""

import os
from pathlib import Path

TEXT_BYTES = 4 * 2**20  # a spec or a volumes file
NESTING = 10
VALUES = 200_000  # in a spec, counting each alias in full
BUBBLES = 100_000
MATRIX_BUBBLES = 400  # so that the resolved spec is itself within the limits
CORNERS = 1_000  # of a polygon
LEGS = 1_000
SWEEP_STEPS = 100_000
RESTARTS = 10_000_000
TAU_STAGES = 50
CELLS = 2**31 - 1
FILE_CELLS = 2**27  # in a label picture or array
AXIS_CELLS = 4  # at least
BUBBLE_CELLS = 4  # at least
KERNEL_CELLS = 0.4  # its width, at least
SMALLEST, LARGEST = 1e-60, 1e60  # so that a product of a few lengths or volumes is still a float


def machine_memory() -> float:
    """The bytes that this machine or its container has, or infinity if it will not say."""
    try:
        memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return float("inf")
    try:
        return min(memory, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory
