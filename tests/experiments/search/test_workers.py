"""A search's result does not depend on who computes it, or on their staying alive."""

import os
import pickle
import signal
import socket
import sys
import time
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

from foamrun import InputError
from foamrun.experiments import workers
from foamrun.experiments.context import Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.processes import Processes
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
    return [child for child in children if "import serve" in " ".join(child.cmdline())]


def test_three_local_workers_give_the_result_of_one_even_if_one_is_killed(
    alone, tmp_path, monkeypatch
):
    monkeypatch.setattr(workers, "START_SECONDS", 0)  # so that they are used from the first task
    observer = AtRestart(5, lambda: local_workers()[0].kill())
    search(tmp_path / "three.h5", observer, workers=3)
    assert "a worker died; its work is being done again" in observer.notices
    assert_same_result(tmp_path / "three.h5", alone)
    assert not local_workers()


def numbered(number, fatal_outside=None):
    if fatal_outside not in (None, os.getpid()):
        os._exit(1)
    time.sleep(0.02)
    return number, os.getpid()


def test_workers_that_keep_dying_end_the_run_with_advice(monkeypatch):
    monkeypatch.setattr(workers, "MOST_LOSSES", 1)
    pool = workers.LocalWorkers(2, int, 60.0, lambda _: None)
    with closing(pool), pytest.raises(FoamrunError, match="keep dying"):
        list(pool.run([partial(numbered, 0, os.getpid())] * 10_000, 10_000))


def test_a_process_that_dies_in_the_middle_of_an_answer_leaves_no_one_waiting():
    with closing(Processes(1, int)) as processes:
        with pytest.raises(ValueError, match="invalid literal"):
            processes.submit(partial(int, "x")).result(60)
        with pytest.raises(BrokenExecutor):
            processes.submit(die_while_answering).result(60)


def die_while_answering():
    answers = sys._getframe(1).f_locals["answers"]
    answers.write(pickle.dumps(bytes(10**6))[:500_000])
    answers.flush()
    os._exit(1)


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(alone, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        observer = AtRestart(5, lambda: os.kill(victim, signal.SIGKILL))
        search(tmp_path / "dask.h5", observer, scheduler=cluster.scheduler_address)
        assert not observer.waiting
        assert not psutil.pid_exists(victim)
    assert_same_result(tmp_path / "dask.h5", alone)


def test_a_search_says_when_its_last_worker_has_gone(alone, tmp_path):
    class Idle(AtRestart):
        def stalled(self, message):
            self.notices.append(message)
            cluster.scale(1)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        observer = Idle(3, lambda: cluster.scale(0))
        search(tmp_path / "dask.h5", observer, scheduler=cluster.scheduler_address)
    assert sum("the search has no workers" in notice for notice in observer.notices) == 1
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


def test_brief_work_starts_no_process_and_longer_work_is_shared_in_order():
    pool = workers.LocalWorkers(2, int, 0.0, lambda _: None)
    assert list(pool.run([os.getpid] * 3, 3)) == [os.getpid()] * 3
    assert not local_workers()

    outcomes, tasks = [], (partial(numbered, number) for number in range(10_000))
    with closing(pool):
        for outcome in filter(None, pool.run(tasks, 10_000)):
            outcomes.append(outcome)
            if outcome[1] != os.getpid():
                break
    assert [number for number, _ in outcomes] == list(range(len(outcomes)))
    assert outcomes[0][1] == os.getpid() != outcomes[-1][1]
