"""Running Surface Evolver, the independent check on the sharp geometry."""

import re
import shutil
import subprocess
from typing import NamedTuple

import pytest

needs_evolver = pytest.mark.skipif(
    shutil.which("evolver") is None, reason="Surface Evolver (Debian's evolver-nox) is missing"
)

REPORT = (
    'printf "\\nreport %.15g %.15g %.15g %.15g\\n", total_area, total_energy, '
    "max(body where volfixed, abs(volume / target - 1)), clock - begun"
)


class Evolved(NamedTuple):
    area: float  # the total length of the films, in the plane
    cost: float
    volume_error: float  # the largest, relative to the volume asked for
    seconds: float  # of processor time for the commands, from Evolver's own clock
    complaints: list[str]  # its warnings and errors


def run_evolver(path, commands="relax", timeout=300):
    """Load a datafile and type `commands`."""
    done = subprocess.run(
        ["evolver", str(path)],
        input=f"begun := clock\n{commands}\n{REPORT}\nquit 0\n",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )
    report = re.search(r"^report (.*)$", done.stdout, re.MULTILINE)
    assert report, done.stdout[-2000:]
    complaints = re.findall(r"^.*(?:warning|error).*$", done.stdout, re.MULTILINE | re.IGNORECASE)
    return Evolved(*map(float, report[1].split()), complaints)
