"""Small runs of each experiment, ways to start them, and ways to compare their files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
from click.testing import CliRunner

from foamrun.cli.group import foamrun
from foamrun.experiments.context import Observer, Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.stopping import Stop
from foamrun.spec import load_spec

ROOT = Path(__file__).resolve().parents[1]

SMALL_SPECS = {
    "dynamics": "{dimension: 2, volumes: [1, 1, 1, 1, 0.25], resolution: 12, snapshots: 4}",
    "sweep": "{dimension: 2, bubbles: 3, resolution: 12, snapshots: 2, sweep: {legs: ["
    "{add: 0.3, at: {angle: 90}}, {to: 1.5, step: 0.4}, {to: 0.5, step: 0.5}, "
    "{bubble: 1, to: 0, step: 0.25}]}}",
    "search": "{dimension: 2, bubbles: 5, search: {restarts: 6, keep: 3}}",
}
"""One for each experiment. The dynamics run passes through two taus."""


def write_spec(folder, kind):
    path = Path(folder, f"{kind}.yaml")
    path.write_text(SMALL_SPECS[kind])
    return path


def invoke(*arguments):
    """The command line, in this process. Anything that would print a traceback is raised."""
    return CliRunner().invoke(foamrun, list(map(str, arguments)), catch_exceptions=False)


def launch(module, *arguments, **options):
    """`python -m module`, in a process group of its own."""
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )


class Recorder(Observer):
    """Keeps what it hears, and calls `action` at the step numbered `at`, from 1."""

    def __init__(self, at=None, action=None):
        self.steps, self.notices, self._at, self._action = [], [], at, action

    def progress(self, progress):
        self.steps.append(progress)
        if len(self.steps) == self._at:
            self._action()

    def notice(self, message):
        self.notices.append(message)


def run_harness(spec_path, output, *overrides, observer=None, force=False, time_limit=None):
    spec = load_spec(spec_path, overrides, spec_path.stem)
    harness = Harness(Resources(1, 1), observer or Observer(), Stop(time_limit))
    return harness.run(spec, output, force)


def contents(path):
    """Every dataset, read with h5py alone, but for timings and what is private."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset) and not name.startswith("checkpoint/"):
            found[name] = item[()]

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    found["summary"] = json.loads(found["summary"]) | {"output": None, "seconds": None}
    return {name: value for name, value in found.items() if not name.endswith("seconds")}


def assert_same_result(path, expected_path):
    found, expected = contents(path), contents(expected_path)
    assert found.keys() == expected.keys()
    del expected["given"]  # one run can be asked for in several ways
    assert found.pop("summary") == expected.pop("summary")
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], name)
