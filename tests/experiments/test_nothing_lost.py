"""Whatever befalls a run, the same command again ends with the unbroken run's result."""

import json
import os
import shutil
import signal
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import psutil
import pytest

from foamrun import InputError, open_result
from foamrun.experiments.context import Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.stopping import Stop
from foamrun.spec import load_spec
from tests.runs import (
    SMALL_SPECS,
    Recorder,
    assert_same_result,
    invoke,
    launch,
    run_harness,
    write_spec,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

SIGNALS = ["SIGINT", "SIGTERM", "SIGKILL"]


class Unbroken(NamedTuple):
    kind: str
    spec: Path
    output: Path
    moments: dict

    def command(self, output, *more):
        return [self.kind, self.spec, "-o", output, "--json", *more]


@pytest.fixture(scope="module", params=SMALL_SPECS)
def unbroken(request, tmp_path_factory):
    kind, folder = request.param, tmp_path_factory.mktemp("unbroken")
    spec, output = write_spec(folder, kind), folder / "unbroken.h5"
    code, _, errors = unlucky("SIGKILL", "never", kind, spec, "-o", output)
    assert code == 0, errors
    return Unbroken(kind, spec, output, json.loads(errors.splitlines()[-1]))


@pytest.fixture
def output(tmp_path):
    return tmp_path / "result.h5"


def unlucky(*arguments):
    process = launch("tests.unlucky_run", *arguments)
    printed, errors = process.communicate(timeout=900)
    assert "Traceback" not in errors, errors
    deadline = time.monotonic() + 30
    while survivors(process.pid) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not survivors(process.pid)
    return process.returncode, printed, errors


def survivors(session):
    found = []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def finish(unbroken, output, *overrides, **options):
    run_harness(unbroken.spec, output, *overrides, **options)
    assert_same_result(output, unbroken.output)
    assert list(output.parent.iterdir()) == [output]


def strike_and_finish(unbroken, output, name, seed, phase):
    share = np.random.default_rng([signal.Signals[name], seed]).random()
    moment = f"{phase}:{1 + int(share * unbroken.moments[phase])}"
    code, printed, errors = unlucky(name, moment, *unbroken.command(output))
    if code == 0:  # the signal came too late to stop anything
        assert_same_result(output, unbroken.output)
    elif name == "SIGKILL":
        assert code == -signal.SIGKILL, errors
        if output.exists():
            assert_same_result(output, unbroken.output)
    else:
        assert code == 128 + signal.Signals[name], errors
        assert json.loads(printed) == open_result(output).summary
        assert open_result(output).status == "interrupted"
    finish(unbroken, output)
    return code


@pytest.mark.usually(
    "dynamics-SIGINT-run", "dynamics-SIGKILL-write", "sweep-SIGKILL-run", "search-SIGTERM-run"
)
@pytest.mark.parametrize(("name", "phase"), [*((n, "run") for n in SIGNALS), ("SIGKILL", "write")])
def test_a_signal_loses_nothing(unbroken, output, name, phase):
    strike_and_finish(unbroken, output, name, 0, phase)


@pytest.mark.long
@pytest.mark.parametrize("name", SIGNALS)
def test_a_signal_at_any_of_twenty_moments_loses_nothing(unbroken, output, name):
    stopped = 0
    for seed in range(20):
        phase = "run" if seed % 5 else "write"
        stopped += strike_and_finish(unbroken, output, name, seed, phase) != 0
        output.unlink()
    assert stopped >= 10


def test_ctrl_c_stops_the_run_and_it_resumes_without_starting_again(unbroken, output):
    whole, first, second = Recorder(), Recorder(5, lambda: signal.raise_signal(2)), Recorder()
    run_harness(unbroken.spec, output.with_name("whole.h5"), observer=whole)
    output.with_name("whole.h5").unlink()
    assert run_harness(unbroken.spec, output, observer=first)["status"] == "interrupted"
    finish(unbroken, output, observer=second)
    assert len(first.steps) == 5
    assert len(second.steps) < len(whole.steps)


def test_the_shortest_time_limit_still_makes_progress(unbroken, output):
    for _ in range(4):
        outcome = invoke(*unbroken.command(output, "--time-limit", "0"))
        assert outcome.exit_code == 3
        assert json.loads(outcome.stdout)["status"] == open_result(output).status == "interrupted"
    assert "the same command resumes" in outcome.stderr
    assert invoke("show", output).exit_code == 0
    finish(unbroken, output)


def test_an_interrupted_file_without_its_checkpoint_still_ends_the_same(unbroken, output):
    run_harness(unbroken.spec, output, time_limit=0)
    shutil.rmtree(f"{output}.checkpoint")
    finish(unbroken, output)


@pytest.mark.usually("dynamics-*")
@pytest.mark.parametrize("share", [0.005, 0.7])
def test_a_full_disk_spares_the_earlier_result(unbroken, output, share):
    """The smaller share runs out in a checkpoint, and the larger in the result file."""
    output.write_bytes(b"an earlier result")
    room = int(share * unbroken.output.stat().st_size)
    code, printed, errors = unlucky("disk", room, *unbroken.command(output, "--force"))
    assert (code, printed) == (1, "")
    assert f"cannot write {output}" in errors.splitlines()[-1]
    assert output.read_bytes() == b"an earlier result"
    finish(unbroken, output, force=True)


def test_a_forced_run_that_is_stopped_spares_the_earlier_result_and_resumes(unbroken, output):
    run_harness(unbroken.spec, output, "seed=1")
    earlier, observer = output.read_bytes(), Recorder()
    assert run_harness(unbroken.spec, output, force=True, time_limit=0)["status"] == "interrupted"
    assert output.read_bytes() == earlier
    finish(unbroken, output, force=True, observer=observer)
    assert f"resuming {output}" in observer.notices


def test_bad_input_found_midway_leaves_nothing_but_spares_earlier_work(unbroken, output):
    def refuse():
        raise InputError("impossible")

    with pytest.raises(InputError, match="impossible"):
        run_harness(unbroken.spec, output, observer=Recorder(3, refuse))
    assert not list(output.parent.iterdir())
    run_harness(unbroken.spec, output, time_limit=0)
    with pytest.raises(InputError, match="impossible"):
        run_harness(unbroken.spec, output, observer=Recorder(3, refuse))
    finish(unbroken, output, observer=(observer := Recorder()))
    assert f"resuming {output}" in observer.notices


@contextmanager
def without_root():
    """Root may write anywhere."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_an_unwritable_folder_is_noticed_before_computing(unbroken):
    spec, observer = load_spec(unbroken.spec, (), unbroken.kind), Recorder()
    with tempfile.TemporaryDirectory() as folder:
        done = Path(shutil.copy(unbroken.output, folder))
        os.chmod(folder, 0o555)
        harness = Harness(Resources(), observer, Stop())
        with without_root():
            with pytest.raises(InputError, match=r"cannot write to .*Permission denied"):
                harness.run(spec, Path(folder, "new.h5"))
            assert harness.run(spec, done)["status"] != "interrupted"
    assert not observer.steps


@pytest.mark.usually("dynamics")
def test_a_second_run_on_one_output_is_refused_and_the_first_is_unharmed(unbroken, output):
    refused = []

    def intrude():
        process = launch("foamrun", *unbroken.command(output, "--force"))
        refused.extend([process.communicate(timeout=300)[1], process.returncode])

    finish(unbroken, output, observer=Recorder(3, intrude))
    assert "another run is writing" in refused[0]
    assert refused[1] == 2


def test_a_notebook_may_hold_the_output_open(unbroken, output):
    run_harness(unbroken.spec, output, time_limit=0)
    with h5py.File(output, "r") as held:
        run_harness(unbroken.spec, output)
        assert json.loads(held["summary"][()])["status"] == "interrupted"
    assert_same_result(output, unbroken.output)
