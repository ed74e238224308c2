"""Compiled functions are cached between processes, and the cache is never stale and never fatal."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.runs import ROOT

CALLEE = """
from numba.extending import intrinsic
from foamrun.model.compiling.compiled import compiled

def _extra():
    return {extra}

@intrinsic
def padded(_, x):
    return x(x), lambda _, builder, __, values: builder.fadd(values[0], values[0].type(_extra()))

@compiled
def scaled(x):
    return padded({factor} * x * 1.0)
"""
CALLER = """
import json, sys
import numpy as np
from callee import scaled
from constants import OFFSET
from foamrun.model.compiling.compiled import compiled

@compiled
def total(values):
    return scaled(values[1:].sum()) + OFFSET

def report(kind=float):
    value = total(np.array([1, 3, 2], kind))
    print(json.dumps([value, bool(total.stats.cache_misses), "scipy.linalg" in sys.modules]))
"""


class Project:
    """Two compiled functions in two files. A run gives the value, whether it was compiled, and
    whether the compiler's imports were made."""

    def __init__(self, folder):
        self.folder, self.variables = folder, {"NUMBA_CACHE_DIR": str(folder / "cache")}
        (folder / "caller.py").write_text(CALLER)
        self.write()

    def write(self, factor=2, offset=0, extra=0):
        (self.folder / "callee.py").write_text(CALLEE.format(factor=factor, extra=extra))
        (self.folder / "constants.py").write_text(f"OFFSET = {offset}")
        return self

    def start(self, program="caller.report()"):
        variables = os.environ | {"PYTHONPATH": str(ROOT)} | self.variables
        command = [sys.executable, "-B", "-c", f"import caller; {program}"]
        return subprocess.Popen(command, cwd=self.folder, env=variables, stdout=subprocess.PIPE)

    def run(self, *program):
        return outcome(self.start(*program))

    @property
    def files(self):
        files = sorted(self.folder.rglob("*.nbc"))
        assert files
        return files


def outcome(process):
    printed = process.communicate()[0]
    assert process.returncode == 0
    return json.loads(printed)


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """A project and a copy of its cache, which goes by the project's folder."""
    project = Project(tmp_path_factory.mktemp("kernels"))
    assert project.run()[:2] == [10, True]
    return project, shutil.copytree(project.folder / "cache", tmp_path_factory.mktemp("kept") / "a")


@pytest.fixture
def project(warm):
    project, kept = warm
    shutil.rmtree(project.folder / "cache")
    shutil.copytree(kept, project.folder / "cache")
    return project.write()


def test_a_cached_function_loads_without_the_compiler(project):
    assert project.run() == [10, False, False]


@pytest.mark.parametrize(("change", "value"), [({"factor": 3}, 15), ({"extra": 4}, 14)])
def test_a_change_to_a_callee_or_an_intrinsic_renews_the_function(project, change, value):
    assert project.write(**change).run()[:2] == [value, True]


def test_a_function_compiled_against_a_cached_callee_runs_alone(project):
    assert project.write(offset=2).run()[:2] == [12, True]  # only the caller has changed
    assert project.run()[:2] == [12, False]


def cut_short(data):
    return data[: len(data) // 2]


def zeroed_in_part(data):
    return data[:1024] + bytes(512) + data[1536:]


@pytest.mark.usually("cut_short")
@pytest.mark.parametrize("damage", [cut_short, zeroed_in_part])
def test_a_damaged_file_is_replaced(project, damage):
    for file in project.files:
        file.write_bytes(damage(file.read_bytes()))
    assert project.run()[:2] == [10, True]
    assert project.run()[:2] == [10, False]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_write_that_fails_does_not_leave_old_code_in_use(project):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    assert project.write(factor=3).run(f"{limit}; caller.report()")[0] == 15
    assert project.run()[:2] == [15, True]
    assert not list(project.folder.rglob("*.new"))


@pytest.mark.long
def test_a_source_that_is_replaced_during_a_run_does_not_get_the_old_code(project):
    replace = f"open('callee.py', 'w').write({CALLEE.format(factor=5, extra=0)!r})"
    assert project.write(factor=3).run(f"{replace}; caller.report()")[0] == 15
    assert project.run()[0] == 25


@pytest.mark.long
def test_processes_that_save_at_once_never_mix_their_signatures(project):
    kinds = "float", "int", "int"
    together = [project.write(factor=3).start(f"caller.report({kind})") for kind in kinds[:1]]
    together += [project.start(f"caller.report({kind})") for kind in kinds[1:]]
    assert [outcome(process)[0] for process in together] == [15] * 3
    assert project.run("caller.report(int)")[:2] == [15, False]
    one, other = (file for file in project.files if ".total." in file.name)
    for file, data in (one, other.read_bytes()), (other, one.read_bytes()):
        file.write_bytes(data)
    assert project.run()[:2] == [15, True]


@pytest.mark.long
def test_a_warm_cache_is_read_from_a_folder_that_cannot_be_written(tmp_path):
    project = Project(tmp_path)
    project.variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert project.run()[1]
    # Permissions do not bind root, so every write is refused in the process itself.
    refuse = (
        "import sys; sys.addaudithook(lambda event, given: event == 'open' and "
        "'__pycache__' in str(given[0]) and 'w' in str(given[1]) and open('/no/such/file'))"
    )
    assert project.run(f"{refuse}; caller.report()")[:2] == [10, False]
    assert project.write(offset=1).run(f"{refuse}; caller.report()")[:2] == [11, True]
    assert project.run(f"{refuse}; caller.report()")[:2] == [11, False]
