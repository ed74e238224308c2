"""A long start or refinement shows its progress and can be cut short, and nothing is lost."""

import signal

import pytest

from foamrun import open_result
from foamrun.experiments import relaxation, sharpening, watch
from foamrun.experiments.context import Observer, Resources
from foamrun.experiments.harness import CUT_SHORT, Harness
from foamrun.experiments.stopping import Stop
from foamrun.model.runtime.progress import report, watching
from foamrun.spec import load_spec
from tests.runs import Recorder, assert_same_result, run_harness, write_spec

LONG_STEPS = {"start": (relaxation, "start_labeling"), "refinement": (sharpening, "refine")}


def run_struck(monkeypatch, spec_path, output, step, strike):
    """`strike` is given the run's `Stop` as the step begins, and the step then reports."""
    stop, observer, (module, name) = Stop(), Recorder(), LONG_STEPS[step]
    real = getattr(module, name)

    def reporting(*arguments, **named):
        strike(stop)
        report("rounds", 3, 7)
        return real(*arguments, **named)

    with monkeypatch.context() as patch:
        patch.setattr(module, name, reporting)
        spec = load_spec(spec_path, (), spec_path.stem)
        return Harness(Resources(1, 1), observer, stop).run(spec, output), observer


def interrupt(stop):
    stop.signal = signal.SIGINT


def run_out_of_time(stop):
    stop._deadline = 0.0


@pytest.mark.parametrize("step", LONG_STEPS)
@pytest.mark.parametrize("kind", ["dynamics", "sweep"])
def test_a_signal_cuts_a_long_step_short(monkeypatch, tmp_path, kind, step):
    monkeypatch.setattr(watch, "LONG_SECONDS", 0.0)
    spec, output, whole = write_spec(tmp_path, kind), tmp_path / "cut.h5", tmp_path / "whole.h5"
    summary, observer = run_struck(monkeypatch, spec, output, step, interrupt)
    assert summary["status"] == open_result(output).status == "interrupted"
    assert summary["perimeter"] is None
    assert observer.steps[-1][:3] == ("rounds", 3, 7)
    assert CUT_SHORT in observer.notices
    run_harness(spec, output)
    run_harness(spec, whole)
    assert_same_result(output, whole)


@pytest.mark.parametrize(("spared", "status"), [(0.0, "interrupted"), (1e9, "converged")])
def test_a_time_limit_spares_a_short_refinement(monkeypatch, tmp_path, spared, status):
    monkeypatch.setattr(watch, "LONG_SECONDS", 0.0)
    monkeypatch.setattr(watch, "SPARED_SECONDS", spared)
    spec, output = write_spec(tmp_path, "dynamics"), tmp_path / "result.h5"
    summary, _ = run_struck(monkeypatch, spec, output, "refinement", run_out_of_time)
    assert summary["status"] == status


def test_the_flow_is_saved_before_its_refinement(monkeypatch, tmp_path):
    def crash(stop):
        raise MemoryError

    spec, output = write_spec(tmp_path, "dynamics"), tmp_path / "result.h5"
    with pytest.raises(MemoryError):
        run_struck(monkeypatch, spec, output, "refinement", crash)
    observer = Recorder()
    assert run_harness(spec, output, observer=observer)["perimeter"]
    assert "iterations" not in {progress.unit for progress in observer.steps}


def test_work_that_is_not_marked_haltable_goes_on(monkeypatch):
    monkeypatch.setattr(watch, "LONG_SECONDS", 0.0)
    stop, wishes = Stop(), []
    interrupt(stop)
    hear = watch.Watch(Observer(), stop)._hear
    with watching(lambda *heard: wishes.append(hear(*heard)) or wishes[-1]):
        report("rounds", 1)
    assert wishes == [True]
