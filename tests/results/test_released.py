"""Results of version 0.1.0, one of each kind and leg. They are never written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import foamrun
from foamrun.model.version import VERSION
from foamrun.results.search import leaders_of
from foamrun.results.sweep import SweepResult
from tests.runs import invoke

FILES = sorted(Path(__file__).with_name("fixtures").glob("0.1.0/*.h5"))
released = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def test_every_kind_and_leg_is_among_them():
    results = list(map(foamrun.open_result, FILES))
    assert {result.kind for result in results} == {"dynamics", "search", "sweep"}
    legs = {kind for result in results for kind in SweepResult(result).leg_kinds}
    assert legs == {"add", "bubble", "shear", "stretch", "coarsen"}


COARSENED = 3e-6  # either version is 1e-6 from the answer with a hundredth of the tolerance


@released
def test_it_opens_whole_and_is_drawn_and_exported(path, tmp_path):
    result, sweep = (result := foamrun.open_result(path)), SweepResult(result)
    assert result.foam.perimeter == result.summary["perimeter"]
    assert [step.perimeter for step in sweep.steps][1:] == [
        step["perimeter"] for step in result.summary.get("steps", [])
    ]
    assert len(sweep.transitions) == len(result.summary.get("transitions", []))
    assert all(leader.foam.perimeter >= result.foam.perimeter for leader in leaders_of(result))
    assert all(snapshot.labels.shape == result.grid.shape for snapshot in result.snapshots)
    assert result.kind in invoke("show", path).stdout
    foamrun.plot(result, tmp_path / "a.png", dpi=30)
    assert foamrun.export(result, tmp_path / "a.csv") == []


@released
def test_it_is_still_its_specs_result_and_says_that_other_code_wrote_it(path, tmp_path):
    copy, stored = shutil.copy(path, tmp_path), foamrun.open_result(path)
    again = foamrun.run(stored.kind, path, output=copy)
    assert Path(copy).read_bytes() == path.read_bytes()
    assert (
        f"other code, foamrun 0.1.0, and this is version {VERSION}" in again.summary["warnings"][0]
    )
    assert "warning: " in invoke(stored.kind, path, "-o", copy).stderr


@released
def test_its_spec_gives_what_it_gave(path, tmp_path):
    stored = foamrun.open_result(path)
    again = foamrun.run(stored.kind, path, output=tmp_path / "a.h5", workers=1)
    # Coarsening is integrated in time, and the release ended a step of that at each record.
    doubt = stored.foam.error + (COARSENED if "coarsen" in path.name else 1e-8)
    assert again.foam.perimeter == pytest.approx(stored.foam.perimeter, abs=doubt)
    if stored.kind == "dynamics":
        np.testing.assert_array_equal(again.labels, stored.labels)


@released
def test_it_is_a_start_that_gives_its_own_foam(path, tmp_path):
    stored = foamrun.open_result(path)
    tensions = {"outer": stored.problem.tensions.outer, "inner": stored.problem.tensions.inner}
    keys = {"start": {"file": path}, "max_iterations": 0, "tensions": tensions}
    result = foamrun.run("dynamics", keys, output=tmp_path / "a.h5")
    assert result.summary["warnings"] == []
    assert result.foam.perimeter == pytest.approx(stored.foam.perimeter, abs=stored.foam.error)
    np.testing.assert_array_equal(result.foam.volumes, stored.foam.volumes)
