"""The manual's recipe for SLURM, on a private cluster of one node, with workers that expire."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import foamrun
from tests.runs import ROOT, assert_same_result

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch", "munged"])) or os.geteuid(),
        reason="needs root, and Debian's slurmctld, slurmd, slurm-client and munge",
    ),
]

# Long enough to outlive two generations of workers on a fast machine.
SEARCH = {"bubbles": 8, "search.restarts": 600, "search.improve": False}
SMALLER = {
    '"110m"': '"12s"',
    '"4m"': '"2s"',
    '"02:00:00"': '"00:01:00", log_directory="logs", scheduler_options=LOCAL',
    "=64": "=2",
    '{"bubbles": 17}': f'{SEARCH}, output="slurm.h5"',
}
CONFIGURATION = """
ClusterName=foamrun
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def slurm():
    """The environment in which `sbatch` reaches it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, for a socket
        host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(host=host, ports=ports, folder=folder)
        )
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (folder / "key").write_bytes(os.urandom(64))
        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        munge = ["munged", "-Ff", *(f"--{key}={folder / name}" for key, name in files.items())]
        variables = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PYTHONPATH": str(ROOT)}
        for command in munge, ["slurmctld", "-D"], ["slurmd", "-D"]:
            daemon = stack.enter_context(subprocess.Popen(command, env=variables))
            stack.callback(daemon.terminate)
            time.sleep(1)
        stack.callback(subprocess.run, ["scancel", "--partition=all"], env=variables)
        subprocess.run(["srun", "true"], env=variables, check=True, timeout=60)
        yield variables


def test_the_recipe_outlives_its_workers_and_gives_the_local_result(slurm, tmp_path):
    (recipe,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/search.md").read_text(), re.DOTALL)
    for old, new in SMALLER.items():
        assert old in recipe
        recipe = recipe.replace(old, new)
    script = 'LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}\n' + recipe
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=slurm, capture_output=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    assert b"the search has no workers" in done.stderr
    logs = [log.read_text() for log in tmp_path.glob("logs/*.err")]
    assert sum("lifetime-reached" in log for log in logs) > 2
    foamrun.run("search", "search-3d", SEARCH, output=tmp_path / "local.h5")
    assert_same_result(tmp_path / "slurm.h5", tmp_path / "local.h5")
