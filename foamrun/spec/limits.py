"""The stated limits, all checked before anything large is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

TEXT_BYTES = 16 * 2**20  # a spec or a volumes file
NESTING = 10
VALUES = 600_000  # in a spec, counting each alias in full; a volume and a site take five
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
    """The bytes that a process may have: the least of the machine's, its container's and
    `ulimit -v`. Infinity if the system will not say."""
    bounds = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        bounds.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            bounds.append(soft)
    return float(min(bounds))
