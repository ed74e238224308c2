"""A search's result does not depend on who computes it, or on their staying alive."""

import os
import signal
import socket

import psutil
import pytest
from distributed import Client, LocalCluster

from foamrun import InputError
from foamrun.experiments import workers
from foamrun.experiments.context import Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.stopping import Stop
from foamrun.model.errors import FoamrunError
from foamrun.spec import load_spec
from tests.runs import Recorder, assert_same_result

SPEC = {"dimension": 2, "bubbles": 6, "search": {"restarts": 40}}


def search(output, observer=None, **resources):
    harness = Harness(Resources(**resources), observer or Recorder(), Stop())
    return harness.run(load_spec(SPEC, (), "search"), output)


class AtRestart(Recorder):
    """Acts once, when this many restarts are done."""

    def __init__(self, restarts, action):
        super().__init__()
        self.waiting = {("restarts", restarts): action}

    def progress(self, progress):
        self.waiting.pop((progress.unit, progress.done), lambda: None)()


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    output = tmp_path_factory.mktemp("alone") / "alone.h5"
    search(output, workers=1)
    return output


def local_workers():
    children = [child for child in psutil.Process().children() if child.status() != "zombie"]
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


def test_three_local_workers_give_the_result_of_one_even_if_one_is_killed(alone, tmp_path):
    observer = AtRestart(5, lambda: local_workers()[0].kill())
    search(tmp_path / "three.h5", observer, workers=3)
    assert "a worker died; its work is being done again" in observer.notices
    assert_same_result(tmp_path / "three.h5", alone)
    assert not local_workers()


def test_workers_that_keep_dying_end_the_run_with_advice(monkeypatch):
    monkeypatch.setattr(workers, "MOST_LOSSES", 1)
    pool = workers.LocalWorkers(2, lambda: None, lambda _: None)
    with pytest.raises(FoamrunError, match="keep dying"):
        list(pool.run([lambda: os._exit(1)]))
    pool.close()


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(alone, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        observer = AtRestart(5, lambda: os.kill(victim, signal.SIGKILL))
        search(tmp_path / "dask.h5", observer, scheduler=cluster.scheduler_address)
        assert not observer.waiting
        assert not psutil.pid_exists(victim)
    assert_same_result(tmp_path / "dask.h5", alone)


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            search(tmp_path / "none.h5", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not list(tmp_path.iterdir())


def test_a_limit_shorter_than_the_workers_start_still_makes_progress(tmp_path):
    harness = Harness(Resources(workers=2), Recorder(), Stop(0))
    summary = harness.run(load_spec(SPEC, (), "search"), tmp_path / "brief.h5")
    assert (summary["status"], summary["restarts"]) == ("interrupted", 1)
