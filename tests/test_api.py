import json
import math
import os
import re
import signal
import sys

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

import foamrun
from foamrun.experiments.context import Observer
from tests.runs import ROOT, invoke

DOUBLE_BUBBLE = 4 * math.sqrt(2 * math.pi / 3 + math.sqrt(3) / 4)  # closed form, unit areas
SMALL = {"bubbles": 2, "resolution": 14}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_and_the_command_share_their_output(capsys):
    result = foamrun.run("dynamics", "dynamics-2d", SMALL | {"bubbles": np.int64(2)})
    assert capsys.readouterr() == ("", "")
    assert result.foam.perimeter == pytest.approx(DOUBLE_BUBBLE, rel=1e-9)
    outcome = invoke("dynamics", "dynamics-2d", "bubbles=2", "resolution=14", "--json")
    assert json.loads(outcome.stdout) == result.summary


def test_relax_turns_two_squares_into_the_double_bubble_and_leaves_no_file():
    labels = np.zeros((96, 80), int)
    labels[20:48, 26:54], labels[48:76, 26:54] = 1, 2
    relaxed = foamrun.relax(labels, volumes=[4, 4])
    assert relaxed.foam.perimeter == pytest.approx(2 * DOUBLE_BUBBLE, rel=1e-9)
    assert relaxed.history.energy[-1] < relaxed.history.energy[0]
    assert relaxed.labels.shape == relaxed.grid.shape
    assert os.listdir() == []


def test_ctrl_c_saves_the_run_and_then_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(Observer, "progress", lambda *_: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            foamrun.run("dynamics", "dynamics-2d", SMALL, output="x.h5")
    finally:
        signal.signal(signal.SIGINT, before)
    assert foamrun.open_result("x.h5").status == "interrupted"


def test_a_stopped_forced_run_does_not_pass_off_the_earlier_result_as_its_own():
    foamrun.run("dynamics", "dynamics-2d", SMALL, output="x.h5")
    with pytest.raises(TimeoutError, match="earlier result"):
        foamrun.run("dynamics", "dynamics-2d", output="x.h5", force=True, time_limit=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda: foamrun.run("dynamic", "dynamics-2d"),
        lambda: foamrun.run("dynamics", "dynamics-2d", threads=0),
        lambda: foamrun.run("dynamics", {"dimension": 4, "bubbles": 1}),
        lambda: foamrun.relax(np.zeros((8, 8))),
        lambda: foamrun.relax([1, 2, 3]),
        lambda: foamrun.open_result("nothing.h5"),
    ],
)
def test_bad_input_raises_input_error(call):
    with pytest.raises(foamrun.InputError):
        call()


def test_the_manuals_examples_print_what_their_comments_say(capsys):
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code, {})
    promised = re.findall(r"\)  # (.*)", code)
    assert len(promised) == 7
    assert [line for line in capsys.readouterr().out.splitlines() if line in promised] == promised


def test_a_symmetry_count_of_any_length_is_stored_and_read(tmp_path):
    side = 42  # 1764! has 4,963 digits, and Python converts 4,300 by default
    labels = np.zeros((8 * side, 8 * side), int)
    labels[2::8, 2::8] = 1 + np.arange(side**2).reshape(side, side)
    np.save(tmp_path / "discs.npy", maximum_filter(labels, 4))
    keys = {"start": {"file": tmp_path / "discs.npy"}, "max_iterations": 0}
    limit = sys.get_int_max_str_digits()
    foamrun.run("dynamics", keys, output=tmp_path / "a.h5")
    result = foamrun.open_result(tmp_path / "a.h5")
    assert result.summary["symmetry"] == result.foam.topology.symmetry
    assert result.summary["symmetry"] % math.factorial(side**2) == 0
    assert sys.get_int_max_str_digits() == limit
