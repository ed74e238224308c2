"""Time a foamrun command as a user meets it, start-up included. Needs POSIX."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any, NamedTuple


class Usage(NamedTuple):
    seconds: float
    gigabytes: float  # the peak of the largest process
    summary: dict[str, Any]


Figures = Iterator[tuple[str, float]]


def run(*arguments: object, **variables: str) -> Usage:
    """In an empty folder, so that no run finds an earlier one's result."""
    command = [sys.executable, "-m", "foamrun", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=printed, env=os.environ | variables)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command[3:6])
        printed.seek(0)
        summary = json.load(printed) if "--json" in arguments else {}
    return Usage(
        seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, summary
    )
