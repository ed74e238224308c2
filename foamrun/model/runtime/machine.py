"""What this machine lets a run use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

OWN_CGROUPS, CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_cores() -> int:
    """The cores that this process may run on, or fewer if a CPU quota rations its time.

    This is the default number of threads.
    """
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):  # which knows a batch job's share of the node
        cores = len(os.sched_getaffinity(0))
    return max(1, math.ceil(min(cores, cpu_quota())))


@cache
def machine_memory() -> float:
    """The bytes that a process may have: the least of the machine's, its cgroup's and
    `ulimit -v`. Infinity if the system will not say."""
    bounds = [cgroup_memory()]
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            bounds.append(soft)
    return float(min(bounds))


def cgroup_memory() -> float:
    """The bytes that a container or a batch job allows this process."""
    files = "memory.max", "memory.limit_in_bytes"  # of version 2, and of version 1
    limits = (_numbers(folder, name) for folder in _cgroups("memory") for name in files)
    return min((numbers[0] for numbers in limits if numbers), default=math.inf)


def cpu_quota() -> float:
    """The cores' worth of time that a container or a batch job allows this process."""
    files = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")  # of version 2, and of 1
    limits = (_numbers(folder, *names) for folder in _cgroups("cpu") for names in files)
    return min((pair[0] / pair[1] for pair in limits if len(pair) == 2), default=math.inf)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folder of this process's own cgroup and of each above it, since all their limits hold."""
    try:
        lines = OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, name in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if not controllers or controller in controllers.split(","):  # version 2 names none
            own = PurePosixPath(name.lstrip("/"))
            yield from (CGROUP_ROOT / controllers / group for group in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[float]:
    """The numbers in some files. There are none if a file is missing, or sets no limit."""
    try:
        numbers = [float(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []
