"""The `foamrun` command. Modules here import the rest lazily, so that `--help` is instant."""

import io
import os
import signal
import sys

from foamrun.cli.group import foamrun
from foamrun.model.runtime.garbage import sweep_seldom

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # also for worker processes
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it would scan every package
    sweep_seldom()
    sys.set_int_max_str_digits(0)  # a symmetry count can be a large factorial
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A run catches these itself. At any other time there is nothing to save, and an exception
    # raised inside an import or the compiler might be swallowed.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: os._exit(128 + number))
    foamrun(prog_name="foamrun")
