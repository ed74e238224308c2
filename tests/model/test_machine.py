"""The limits of the process's own cgroup, in either version, and the version of the code."""

import math
import shutil

import pytest

from foamrun.model.runtime import machine
from foamrun.model.version import VERSION, version_of
from tests.runs import ROOT, invoke

CGROUPS = {
    "a job in version 2": (
        "0::/slurm/job_7/step_0\n",
        {
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/memory.max": "2000",
            "slurm/memory.max": "9000",
            "slurm/job_8/memory.max": "10",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_7/cpu.max": "50000 100000",
        },
        (2000, 0.5),
    ),
    "a job in version 1": (
        "5:cpu,cpuacct:/job\n4:memory:/slurm/job\n1:name=systemd:/other\n",
        {
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/slurm/job/memory.limit_in_bytes": "3000",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        },
        (3000, 1),
    ),
    "a container that sees only its own": ("0::/docker/a\n", {"memory.max": "70"}, (70, math.inf)),
    "no limit": ("0::/\n", {"memory.max": "max", "cpu.max": "max 100000"}, (math.inf, math.inf)),
}


@pytest.mark.parametrize("case", CGROUPS)
def test_the_tightest_limit_above_the_process_holds(case, tmp_path, monkeypatch):
    own, files, (memory, quota) = CGROUPS[case]
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    assert (machine.cgroup_memory(), machine.cpu_quota()) == (memory, quota)
    assert machine.machine_memory.__wrapped__() <= memory
    assert machine.available_cores() <= math.ceil(min(quota, 1e9))


def test_the_version_changes_with_the_code_and_not_with_its_place_or_line_ends(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(ROOT / "foamrun", tmp_path / "foamrun", ignore=ignored)
    source = copy / "solver" / "relax.py"
    source.write_bytes(source.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert version_of(copy) == VERSION
    source.write_bytes(source.read_bytes().replace(b"1e-9", b"1e-8"))
    assert version_of(copy) != VERSION
    assert VERSION in invoke("--version").stdout
