"""What this machine lets a run use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # which knows a batch job's share of the node
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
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
