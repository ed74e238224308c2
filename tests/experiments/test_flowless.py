"""Runs with `flow: false`: each experiment, and all that can be done with its result."""

import math

import h5py
import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.experiments import births
from foamrun.experiments.search.moves.reflowing import centres_of
from foamrun.experiments.search.trials import Minimum
from foamrun.geometry.foam import Refinement
from foamrun.model.grid import Grid
from foamrun.results.search import restarts_of
from foamrun.results.sweep import SweepResult
from foamrun.spec import load_spec
from tests.experiments.sweep.sweeps import AS_FLOWER, flower_middle, froth
from tests.runs import assert_same_result, invoke, run_harness

DOUBLE = {
    2: 2 * math.sqrt(8 * math.pi / 3 + math.sqrt(3)),
    3: 27 / 4 * math.pi * (8 / (9 * math.pi)) ** (2 / 3),
}
SPECS = {
    "dynamics": froth(12),
    "search": {"bubbles": 5, "search": {"restarts": 4, "keep": 3, "effort": 0.1}},
    "sweep": {"volumes": [1, 2, 3], "sweep": {"legs": [{"bubble": 1, "to": 0, "step": 0.5}]}},
}
each_kind = pytest.mark.parametrize("kind", SPECS)


def run(folder, kind, keys, name="a.h5"):
    spec = {"dimension": 2, "flow": False} | keys
    return foamrun.run(kind, spec, output=folder / name, workers=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Made while no grid can be built."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Grid, "__init__", None)
        return {kind: run(tmp_path_factory.mktemp(kind), kind, SPECS[kind]) for kind in SPECS}


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_double_bubble_has_its_closed_form(tmp_path, dimension):
    summary = run(tmp_path, "dynamics", {"dimension": dimension, "bubbles": 2}).summary
    exact = DOUBLE[dimension]
    assert summary["error"] < 1e-5 * exact
    assert summary["perimeter"] == pytest.approx(exact, abs=summary["error"])
    assert (summary["status"], summary["iterations"], summary["warnings"]) == ("converged", 0, [])


@each_kind
def test_nothing_of_a_grid_is_reported_or_stored(results, kind):
    result = results[kind]
    assert (result.summary["flow"], result.summary["warnings"]) == (False, [])
    for key in "energy", "grid_perimeter", "grid_mismatch", "grid_plateau":
        assert result.summary[key] is None
    names = []
    with h5py.File(result.path) as file:
        file.visit(names.append)
    assert not [name for name in names if name.split("/")[-1] in ("grid", "labels")]
    assert f"{result.foam.perimeter:#.10g}" in invoke("show", result.path).stdout


@each_kind
def test_labels_are_painted_when_asked_for(results, kind, tmp_path):
    result = results[kind]
    painted = np.bincount(result.labels.ravel())[1:] * result.grid.cell_volume
    np.testing.assert_allclose(painted, result.final.volumes, rtol=0.02)
    (warning,) = foamrun.export(result, tmp_path / "a.npy")
    assert "was painted" in warning
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), result.labels)


@each_kind
def test_a_result_is_drawn_and_exported(results, kind, tmp_path):
    foamrun.plot(results[kind], tmp_path / "a.html", dpi=30, frames=2)
    assert "<img" in (tmp_path / "a.html").read_text()
    for suffix in "fe", "svg", "csv":
        assert foamrun.export(results[kind], tmp_path / f"a.{suffix}") == []


def test_what_only_a_flow_has_is_refused(results, tmp_path):
    result = results["dynamics"]
    for options, name in ({}, "a.gif"), ({"snapshot": -1}, "a.png"), ({"by_time": True}, "a.png"):
        with pytest.raises(InputError, match="flow: false"):
            foamrun.plot(result, tmp_path / name, **options)
    with pytest.raises(InputError, match="flow: false"):
        foamrun.export(result, tmp_path / "a.csv", table="history")


@each_kind
def test_a_stored_foam_is_taken_up_exactly_and_can_flow(results, kind, tmp_path):
    stored, start = results[kind].foam, {"start": {"file": results[kind].path}}
    again = run(tmp_path, "dynamics", start)
    np.testing.assert_array_equal(again.foam.arcs.junctions, stored.arcs.junctions)
    assert (again.foam.perimeter, again.summary["warnings"]) == (stored.perimeter, [])
    keys = start | {"flow": True, "max_iterations": 1, "resolution": 20}
    flowed = run(tmp_path, "dynamics", keys, "b.h5")
    assert flowed.has_labels
    assert flowed.foam.perimeter == pytest.approx(stored.perimeter, abs=1e-9)


def test_a_start_that_needs_a_grid_is_refused(results, tmp_path):
    start = {"start": {"file": results["search"].path}}
    with pytest.raises(InputError, match="has another domain"):
        run(tmp_path, "dynamics", start | {"domain": {"box": 9}})
    keys = {"bubbles": 2, "flow": True, "refine": False, "resolution": 8}
    labels = run(tmp_path, "dynamics", keys, "labels.h5")
    with pytest.raises(InputError, match="has only labels"):
        run(tmp_path, "dynamics", {"start": {"file": labels.path}})


@pytest.mark.usually("dynamics", "sweep")
@each_kind
def test_a_run_stopped_at_every_turn_ends_as_the_unbroken_one(results, kind, tmp_path):
    spec, cut = tmp_path / f"{kind}.yaml", tmp_path / "cut.h5"
    spec.write_text(results[kind].spec_text)
    while run_harness(spec, cut, time_limit=0)["status"] == "interrupted":
        assert foamrun.open_result(cut).status == "interrupted"
    assert_same_result(cut, results[kind].path)
    assert "already holds this run" in invoke(kind, cut, "-o", cut).stderr


def test_a_restart_is_replayed_by_its_seed(results, tmp_path):
    search = results["search"]
    restart = restarts_of(search)[2]
    replay = run(tmp_path, "dynamics", {"bubbles": 5, "start": "lloyd", "seed": restart.seed})
    assert restart.energy is None
    assert replay.summary["topology"] == search.summary["candidates"][restart.rank - 1]["topology"]


def test_the_best_start_is_the_searchs_own_foam(results, tmp_path):
    best = run(tmp_path, "dynamics", SPECS["search"] | {"start": "best"})
    assert best.foam.perimeter == results["search"].foam.perimeter


@pytest.mark.parametrize(
    ("bubbles", "domain", "exact"),
    [
        (2, {"lattice": "free"}, 2 * 12**0.25),  # the honeycomb
        (3, {"ball": 1}, 3.0),  # three radii
    ],
)
def test_a_search_finds_the_known_best_in_a_domain(tmp_path, bubbles, domain, exact):
    keys = {"bubbles": bubbles, "domain": domain, "search": {"restarts": 3, "effort": 0.2}}
    summary = run(tmp_path, "search", keys).summary
    assert summary["perimeter"] == pytest.approx(exact, abs=1e-8)
    assert summary["settled"]["move_hits"] > 0
    assert not [warning for warning in summary["warnings"] if "internal" in warning]


def test_a_move_starts_from_the_centroids(tmp_path):
    keys = {"dimension": 2, "bubbles": 2, "domain": {"box": [4, 1]}, "flow": False}
    foam = run(tmp_path, "dynamics", keys | {"start": {"sites": [[1, 0], [-1, 0]]}}).foam
    centres = centres_of(load_spec(keys), Minimum(foam.topology, foam))
    np.testing.assert_allclose(centres, [[1, 0], [-1, 0]], atol=1e-9)


def test_a_sweep_finds_where_the_flowers_films_vanish(tmp_path):
    legs = [{"bubble": 1, "to": 14, "step": 4}]
    sweep = SweepResult(run(tmp_path, "sweep", AS_FLOWER | {"sweep": {"legs": legs}}))
    assert sweep.transitions[0].volume == pytest.approx(flower_middle(0), abs=1e-6)


def test_a_sweep_that_ends_early_shows_its_last_step(tmp_path):
    legs = [{"shear": 0.1, "step": 0.1}, {"coarsen": {"until": 1}}]
    keys = {"bubbles": 2, "domain": {"lattice": [[1, 0], [0, 3**0.5]]}}
    keys |= {"start": {"sites": [[0, 0], [0.5, 0.75**0.5]]}, "sweep": {"legs": legs}}
    result = run(tmp_path, "sweep", keys)
    assert result.summary["ended_early"]
    assert np.unique(result.labels).tolist() == [1, 2]
    assert foamrun.export(result, tmp_path / "a.fe") == ["the sweep ended early"]


def test_a_birth_that_fails_gives_no_number_and_says_why(tmp_path, monkeypatch):
    failure = Refinement(None, "not converged", "not converged: on purpose", None, None)
    monkeypatch.setattr(births, "born", lambda *_, **__: failure)
    result = run(tmp_path, "dynamics", {"bubbles": 3})
    assert (result.status, result.foam, result.summary["perimeter"]) == ("finished", None, None)
    assert result.summary["warnings"] == ["there is no perimeter: not converged: on purpose"]
    with pytest.raises(InputError, match="holds no foam"):
        foamrun.plot(result, tmp_path / "a.png")
    with pytest.raises(InputError, match="no foam to start from"):
        run(tmp_path, "sweep", SPECS["sweep"], "b.h5")
