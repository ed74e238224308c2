"""Compiled functions are cached between processes, and the cache is never stale and never fatal."""

import json
import os
import subprocess
import sys

import pytest

from tests.runs import ROOT

CALLEE = """
from foamrun.model.compiled import compiled

@compiled
def scaled(x):
    return {factor} * x
"""
CALLER = """
import json, sys
import numpy as np
from callee import scaled
from constants import OFFSET
from foamrun.model.compiled import compiled

@compiled
def total(values):
    return scaled(values[1:].sum()) + OFFSET

value = total(np.array([1.0, 3.0, 2.0]))
print(json.dumps([value, bool(total.stats.cache_misses), "scipy.linalg" in sys.modules]))
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "caller.py").write_text(CALLER)

    def run(factor=2, offset=0):
        """The value, whether it was compiled, and whether the compiler's imports were made."""
        (folder / "callee.py").write_text(CALLEE.format(factor=factor))
        (folder / "constants.py").write_text(f"OFFSET = {offset}")
        variables = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "cache")}
        command = [sys.executable, "-B", "-c", "import caller"]
        printed = subprocess.check_output(command, cwd=folder, env=os.environ | variables)
        return json.loads(printed)

    run.cache = folder / "cache"
    return run


def test_a_cached_function_loads_without_the_compiler(project):
    project()
    assert project() == [10, False, False]


def test_a_change_in_another_file_renews_the_function(project):
    project()
    assert project(factor=3)[:2] == [15, True]
    assert project(factor=3, offset=1)[:2] == [16, True]


def test_a_function_compiled_against_a_cached_callee_runs_alone(project):
    project()
    assert project(offset=2)[:2] == [12, True]  # only the caller has changed
    assert project(offset=2)[:2] == [12, False]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_is_cut_short_is_replaced(project, suffix):
    project()
    files = list(project.cache.rglob(f"*.{suffix}"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert project()[:2] == [10, True]
    assert project()[:2] == [10, False]
