"""The command line, struck by a signal at a chosen moment, or left with little room on disk.

    python -m tests.unlucky_run SIGNAL MOMENT ARGUMENTS...
    python -m tests.unlucky_run disk BYTES ARGUMENTS...

Moments are counted within each of two phases: `run:N` counts every opening, renaming and removal
of the run's files, with a checkpoint at each step, and `write:N` every block of the HDF5 file.
The counts reached are the last line on stderr.
"""

import atexit
import json
import os
import resource
import signal
import sys

from foamrun import cli
from foamrun.experiments import harness
from foamrun.results.storage.hdf5 import _PatientFile


def strike_at(number, moment):
    counts = {"run": 0, "write": 0}
    runner = os.getpid()

    def tick(phase):
        counts[phase] += 1
        if f"{phase}:{counts[phase]}" == moment:
            # A terminal sends Ctrl-C to the workers too.
            (os.killpg if number == signal.SIGINT else os.kill)(runner, number)

    def audit(event, arguments):
        if event in ("open", "os.rename", "os.remove") and ".h5." in str(arguments[0]):
            tick("run")

    def write(file, data, write=_PatientFile.write):
        tick("write")
        return write(file, data)

    sys.addaudithook(audit)
    _PatientFile.write = write
    atexit.register(lambda: print(json.dumps(counts), file=sys.stderr))


if __name__ == "__main__":
    misfortune, when = sys.argv.pop(1), sys.argv.pop(1)
    harness.CHECKPOINT_SECONDS, harness.CHECKPOINT_SHARE = 0.0, float("inf")
    if misfortune == "disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(when), int(when)))
    else:
        strike_at(signal.Signals[misfortune], when)
    cli.main()
