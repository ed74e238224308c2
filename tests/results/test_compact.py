"""`store: compact` keeps the same numbers in fewer bytes, and every step can still be used."""

import h5py
import pytest

import foamrun
from foamrun.results.sweep import SweepResult
from foamrun.spec import load_spec
from tests.evolver import needs_evolver, run_evolver
from tests.experiments.sweep.sweeps import froth

LEGS = {"sweep": {"legs": [{"shear": 0.06, "step": 0.01}]}}


@pytest.fixture(scope="module", params=[2, 3])
def both(request, tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("stores"), froth(12, dimension=request.param) | LEGS
    keys |= {"start": "lloyd", "until": "contacts"}
    return [
        foamrun.run("sweep", keys | {"store": store}, output=folder / f"{store}.h5", threads=1)
        for store in ("full", "compact")
    ]


@pytest.mark.usually("2")
def test_the_numbers_are_the_same_and_there_are_no_labels(both):
    full, compact = both
    for one, other in zip(full.summary["steps"], compact.summary["steps"], strict=True):
        assert other["perimeter"] == pytest.approx(one["perimeter"], abs=full.summary["error"])
    with h5py.File(compact.path) as file:
        assert not {"snapshots", "grid"} & set(file)
        assert "labels" not in file["final"]
    assert compact.labels.max() == 12
    if full.problem.dimension == 3:
        assert compact.path.stat().st_size < full.path.stat().st_size / 3


@pytest.mark.usually("2")
def test_a_step_is_drawn_exported_and_gone_on_from(both, tmp_path):
    compact = both[1]
    foamrun.plot(compact, tmp_path / "step.png", step=2, dpi=30)
    foamrun.export(compact, tmp_path / "step.vtu", step=2)
    keys = {"start": {"file": str(compact.path), "step": 2}, "flow": False}
    keys["sweep"] = {"legs": [{"shear": 0.04, "step": 1}]}
    onward = foamrun.run("sweep", keys, output=tmp_path / "on.h5", threads=1).foam
    assert onward.perimeter == pytest.approx(compact.foam.perimeter, rel=1e-9, abs=onward.error)


@needs_evolver
def test_evolver_agrees_with_a_compact_step(both, tmp_path):
    foamrun.export(both[1], tmp_path / "step.fe", step=2)
    cost = SweepResult(both[1]).steps[2].cost
    assert run_evolver(tmp_path / "step.fe").cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "said", "warns"),
    [
        ({}, None, True),
        ({"store": "full"}, None, True),
        ({"store": "compact"}, "store: compact", False),
        ({"flow": False}, None, False),
        ({"flow": False, "store": "full"}, "store: full", True),
    ],
)
def test_a_large_file_names_the_key_and_a_default_goes_unsaid(keys, said, warns):
    spec = load_spec(froth(64, dimension=3, sweep={"legs": [{"shear": 1}]}) | keys, (), "sweep")
    assert [line for line in spec.text.splitlines() if "store" in line] == [said] * bool(said)
    assert any("store: compact" in warning for warning in spec.warnings) == warns
