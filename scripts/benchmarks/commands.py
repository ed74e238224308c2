"""Time a foamrun command as a user meets it, start-up included. Needs POSIX."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple


class Usage(NamedTuple):
    seconds: float
    gigabytes: float  # the peak of the largest process
    summary: dict[str, Any]
    megabytes: float  # of the files that it wrote
    busy: float  # seconds of the processor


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
        written = sum(path.stat().st_size for path in Path(folder).iterdir())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, peak / 1e9, summary, written / 1e6, usage.ru_utime + usage.ru_stime)


def run_keys(kind: str, keys: dict[str, Any], *arguments: object, **variables: str) -> Usage:
    """As `run`, for a spec with these keys, and with its summary."""
    with tempfile.TemporaryDirectory() as folder:
        (spec := Path(folder, "foam.yaml")).write_text(json.dumps(keys))
        return run(kind, spec, "--json", *arguments, **variables)


def froth(dimension: int, bubbles: int, *legs: dict[str, Any], **keys: Any) -> dict[str, Any]:
    """The keys of a periodic foam with lognormal volumes, and of a sweep if there are legs."""
    keys |= {"dimension": dimension, "bubbles": bubbles, "domain": "periodic"}
    keys |= {"volumes": {"lognormal": {"sigma": 0.45}}}
    return keys | ({"sweep": {"legs": list(legs)}} if legs else {})
