"""Runs that are not what their user may think they are, and say so."""

import csv
import json

import h5py
import pytest

import foamrun
from foamrun.spec import load_spec
from tests.runs import invoke
from tests.stored import FLOWER, stored


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"volumes": [0.166] * 6, "domain": {"box": [1, 1]}}, "0.4%"),
        ({"volumes": [0.16] * 6, "domain": {"box": [1, 1]}}, "4%"),
        ({"volumes": [1.04] * 3, "domain": {"ball": 1}}, "0.69%"),
        ({"volumes": [0.33] * 3, "domain": "periodic", "grid": {"size": 1}}, "1%"),
        ({"volumes": [0.33] * 3, "domain": {"box": [1, 1, 1]}, "dimension": 3}, "1%"),
    ],
)
def test_volumes_that_nearly_fill_a_domain_get_advice_that_works(keys, share):
    keys = {"dimension": 2} | keys
    (warning,) = [text for text in load_spec(keys).warnings if "nearly fill" in text]
    assert f"leave {share} " in warning
    factor = float(warning.partition("multiply them by ")[2].partition(",")[0])
    filled = load_spec(keys | {"volumes": [factor * volume for volume in keys["volumes"]]})
    assert filled.problem.filled
    assert not filled.warnings


@pytest.mark.parametrize("volume", [0.1, 0.15, 1 / 6])
def test_a_roomy_or_full_container_gets_none(volume):
    spec = load_spec({"dimension": 2, "volumes": [volume] * 6, "domain": {"box": [1, 1]}})
    assert not spec.warnings


@pytest.fixture(scope="module")
def cut_short(tmp_path_factory):
    legs = [{"to": 1.5, "step": 0.1}, {"bubble": "interior", "to": 2, "step": 0.5}]
    keys = {"dimension": 2, "bubbles": 3, "resolution": 12, "sweep": {"legs": legs}}
    return foamrun.run("sweep", keys, output=tmp_path_factory.mktemp("sweep") / "short.h5")


def test_a_sweep_that_ends_early_says_so_everywhere(cut_short, tmp_path):
    whole = stored("removal")
    assert (whole.summary["ended_early"], whole.summary["end_reason"]) == (False, None)
    assert json.loads(invoke("show", cut_short.path, "--json").stdout)["ended_early"] is True
    assert "sweep.legs.1" in cut_short.summary["end_reason"]
    assert invoke("show", cut_short.path).stdout.splitlines()[0].endswith("sweep, ended early")
    table = invoke("show", cut_short.path, whole.path).stdout.splitlines()
    assert ["ended early" in line for line in table] == [False, True, False]
    rows = csv.DictReader(invoke("show", cut_short.path, whole.path, "--csv").stdout.splitlines())
    assert [row["ended_early"].lower() for row in rows] == ["true", "false"]
    for result in cut_short, whole:
        words = " ".join(text.get_text() for text in foamrun.figure(result).texts)
        assert ("ended early, after step 5" in words) == (result is cut_short)
    assert foamrun.export(cut_short, tmp_path / "steps.csv") == ["the sweep ended early"]


def test_an_older_file_of_such_a_sweep_says_so_too(cut_short, tmp_path):
    (old := tmp_path / "old.h5").write_bytes(cut_short.path.read_bytes())
    summary = {key: value for key, value in cut_short.summary.items() if "end" not in key}
    with h5py.File(old, "r+") as file:
        file["summary"][()] = json.dumps(summary)
    assert foamrun.open_result(old).summary == cut_short.summary | {"output": str(old)}


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_result_that_is_open_in_h5py_can_be_a_start_or_a_spec(mode, tmp_path):
    first = foamrun.run("dynamics", FLOWER, output=tmp_path / "first.h5")
    perimeter = first.foam.perimeter
    with h5py.File(first.path, mode):
        onward = foamrun.run("dynamics", {"start": {"file": first.path}}, output=tmp_path / "b.h5")
        again = foamrun.run("dynamics", first.path, output=tmp_path / "c.h5")
    assert onward.foam.perimeter == pytest.approx(perimeter, rel=1e-10)
    assert again.foam.perimeter == perimeter
