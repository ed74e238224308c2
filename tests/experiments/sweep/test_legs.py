"""What the legs do, what is stored, and what is refused."""

import math

import h5py
import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.experiments.sweep import follower as follower
from foamrun.geometry.foam import NoEquilibrium
from foamrun.results.sweep import SweepResult
from tests.experiments.sweep.sweeps import AS_FLOWER, MODELS
from tests.geometry.planar.foams import assert_equilibrium
from tests.geometry.spatial.clusters import (
    STATED_ACCURACY,
)
from tests.runs import ROOT, assert_same_result, invoke, run_harness, write_spec


@MODELS
def test_a_leg_takes_whole_steps_and_ends_exactly_on_its_target(sweep, model):
    summary = sweep([{"to": 1.25, "step": 0.1}, {"to": 0.95, "step": 0.1}], model, bubbles=2)
    steps = summary.result.summary["steps"]
    assert [(step["leg"], step["volume"]) for step in steps] == [
        *[(0, 1.1), (0, 1.2), (0, 1.25)],
        *[(1, 1.15), (1, 1.05), (1, 0.95)],
    ]
    assert all(
        step["perimeter"] and (step["energy"] is None) == (model == "sharp") for step in steps
    )


@MODELS
def test_bubbles_keep_their_numbers_and_tensions_as_others_come_and_go(sweep, model):
    matrix = 1 - np.eye(4)
    matrix[2, 3] = matrix[3, 2] = 0.5
    legs = [{"add": 0.5, "at": {"between": [0, 1, 2]}}, {"bubble": 1, "to": 0, "step": 0.2}]
    result = sweep([*legs, {"to": 1, "step": 0.25}], model, bubbles=2, tensions=matrix.tolist())
    summary, last = result.result.summary, result.steps[-1]
    assert (summary["numbers"], summary["volumes"]) == ([2, 3], [1, 1])
    assert last.volumes.tolist() == [0, 1, 1]
    assert summary["cost"] == pytest.approx(5.748791930, abs=1e-9)
    assert_equilibrium(last.foam, result.problem_at(last))
    areas = np.bincount(result.result.labels.ravel())[1:] * result.result.grid.cell_volume
    assert areas == pytest.approx([0, 1, 1], abs=0.02)


@pytest.mark.usually("place[024]-*-grid", "place[135]-*-sharp")
@MODELS
@pytest.mark.parametrize(
    ("place", "neighbours"),
    [
        ({"angle": 30}, {0, 2, 3}),
        ({"angle": -90}, {0, 6, 7}),
        ({"between": [0, 4, 5]}, {0, 4, 5}),
        ({"between": [1, 2, 3]}, {1, 2, 3}),
        ({"between": [0, 3]}, {0, 3}),
        ({"point": [0, -0.6]}, {1, 6, 7}),
    ],
)
def test_a_new_bubble_goes_where_it_is_put(sweep, model, place, neighbours):
    result = sweep([{"add": 0.04, "at": place}], model, **AS_FLOWER, tau=0.004, resolution=30)
    films = result.result.foam.topology.films
    assert set(films[(films == 8).any(axis=1)].ravel()) == {8, *neighbours}


@MODELS
def test_a_word_means_one_bubble_from_leg_to_leg(sweep, model):
    roles = ["interior", "border", "last", "interior"]
    result = sweep([{"bubble": role, "to": 1.2, "step": 1} for role in roles], model, **AS_FLOWER)
    assert result.steps.column("varied").tolist() == [0, 1, 2, 7, 1]


@pytest.mark.usually("periodic-grid", "domain1-sharp")
@MODELS
@pytest.mark.parametrize("domain", ["periodic", {"box": [3, 2]}, {"ball": math.sqrt(6 / math.pi)}])
def test_in_a_filled_domain_the_others_give_up_volume_in_proportion(sweep, model, domain):
    legs = [{"bubble": 1, "to": 3.5, "step": 0.5}, {"add": 1, "at": {"point": [0, 0]}}]
    legs.append({"bubble": 1, "to": 0, "step": 0.5})
    result = sweep(legs, model, volumes=[1, 1, 1, 1, 2], domain=domain)
    assert result.steps[5].volumes == pytest.approx([3.5, 0.5, 0.5, 0.5, 1])
    assert result.steps[-1].volumes == pytest.approx(np.array([0, 5, 5, 5, 10, 12]) * 6 / 37)
    assert_equilibrium(result.result.foam, result.problem_at(result.steps[-1]))


@MODELS
def test_a_growing_cluster_stays_within_the_grid(sweep, model):
    result = sweep([{"to": 12, "step": 0.5}], model, bubbles=3, resolution=10)
    for snapshot in result.result.snapshots:
        assert not snapshot.labels[[0, -1]].any()
        assert not snapshot.labels[:, [0, -1]].any()
    assert result.result.snapshots.column("iteration").tolist() == [0, 10, 20, 22]


def test_in_space_a_bubble_is_added_grown_and_removed(sweep):
    legs = [{"add": 0.5, "at": {"angle": 0}}, {"to": 1, "step": 0.25}, {"to": 0, "step": 0.5}]
    result = sweep(legs, dimension=3, bubbles=2, resolution=7)
    areas = [result.steps[row].perimeter for row in (0, 3, 5)]
    assert areas == pytest.approx([9.139422, 13.128168, 9.139422], rel=STATED_ACCURACY)


def test_a_mask_is_swept_on_the_grid(sweep, tmp_path):
    np.save(tmp_path / "mask.npy", np.tri(40, dtype=bool))
    keys = {"domain": {"mask": str(tmp_path / "mask.npy")}, "volumes": [1, 1, 1]}
    result = sweep([{"to": 2, "step": 0.5}], **keys)
    assert all(step.energy and step.perimeter for step in result.steps)
    assert np.mean(result.result.labels[np.tri(*result.result.grid.shape, -3, bool)] == 3) > 0.6


@pytest.mark.parametrize(
    ("legs", "keys", "message"),
    [
        ([{"bubble": "interior", "to": 2}], {}, "legs.0.bubble: the foam has no interior bubble"),
        ([{"add": 1, "at": {"between": [2, 5]}}], AS_FLOWER, "between: 2 and 5 do not meet"),
        ([{"to": 2}], {"max_iterations": 0}, "could not follow"),
        ([{"to": 4}], {"domain": {"box": [2, 2]}}, "overfills"),
    ],
)
def test_an_impossible_leg_is_refused_by_name(sweep, legs, keys, message):
    with pytest.raises(InputError, match=message):
        sweep(legs, **{"bubbles": 3} | keys)


def test_a_sharp_sweep_that_cannot_go_on_keeps_its_steps_and_gives_no_perimeter(sweep, monkeypatch):
    def fail(*_):
        raise NoEquilibrium("tangled")

    monkeypatch.setattr(follower, "leave", fail)
    result = sweep([{"bubble": 1, "to": 14, "step": 1}], "sharp", **AS_FLOWER)
    summary = result.result.summary
    assert (summary["perimeter"], summary["steps"][-1]["volume"]) == (None, 12)
    assert "found no foam at step 12" in summary["warnings"][-1]


@pytest.mark.usually("sharp")
@MODELS
def test_a_sweep_stopped_at_every_turn_ends_as_the_unbroken_one(tmp_path, model):
    """Each run makes one yield's progress. The harness's own tests send real signals."""
    spec, stops = write_spec(tmp_path, "sweep"), 0
    overrides = f"sweep.model={model}", "max_iterations=2", "start={sites: [[0,0],[1,0],[0,1]]}"
    run_harness(spec, tmp_path / "whole.h5", *overrides)
    while run_harness(spec, tmp_path / "cut.h5", *overrides, time_limit=0)["status"] != "finished":
        stops += 1
    assert stops > 10
    assert_same_result(tmp_path / "cut.h5", tmp_path / "whole.h5")


def test_the_file_reads_without_foamrun_and_show_lists_the_transitions(sweep, tmp_path):
    result = sweep([{"bubble": 1, "to": 14, "step": 4}], "sharp", **AS_FLOWER).result
    with h5py.File(result.path) as file:
        assert file["sweep/steps/volume"][1:].tolist() == [5, 9, 13, 14]
        assert file["sweep/steps/branch"][:].tolist() == [0, 0, 0, 1, 1]
        assert file["sweep/transitions/lost"].shape == (6, 2)
    assert "12.69036  vanished  2/3 2/7" in invoke("show", result.path).stdout
    spec = tmp_path / "again.yaml"
    spec.write_text(result.spec_text)
    assert_same_result(foamrun.run("sweep", spec, output=tmp_path / "b.h5").path, result.path)


def test_a_sweep_of_the_first_format_opens_with_all_its_tables():
    stored = SweepResult(foamrun.open_result(ROOT / "tests/results/fixtures/sweep.h5"))
    (jump,), (span,), (crossing,) = stored.transitions, stored.hysteresis, stored.crossings
    assert span.low < crossing.volume < span.high == jump.volume
    assert jump.drop == jump.before.perimeter - jump.after.perimeter
    for step in stored.steps:
        assert_equilibrium(step.foam, stored.problem_at(step))


def test_a_leg_that_proves_impossible_late_keeps_the_work_before_it(sweep):
    legs = [{"bubble": 1, "to": 2, "step": 0.25}, {"bubble": "interior", "to": 2}]
    summary = sweep(legs, bubbles=3).result.summary
    assert [step["volume"] for step in summary["steps"]] == [1.25, 1.5, 1.75, 2]
    assert summary["perimeter"] is None
    assert "sweep.legs.1.bubble: the foam has no interior bubble" in summary["warnings"][-1]


def test_a_film_that_leaps_round_a_corner_of_the_box_is_a_transition(sweep):
    legs = [{"bubble": 1, "to": 0.05, "step": 0.05}, {"bubble": 1, "to": 0.5, "step": 0.05}]
    summary = sweep(legs, bubbles=2, domain={"box": 1}, resolution=32).result.summary
    first = summary["transitions"][0]
    assert (first["cause"], first["lost"], first["gained"]) == ("kernel", [], [])
    assert first["drop"] == pytest.approx(1 - np.sqrt(np.pi * first["volume"]))
    assert summary["crossings"][0]["volume"] == pytest.approx(1 / np.pi)


@pytest.mark.parametrize(
    ("volume", "at", "stays"),
    [
        (0.01, {"between": [1, 2, 3]}, False),
        (0.3, {"point": [5, 0]}, True),
        (0.3, {"angle": 0}, True),
    ],
)
def test_a_new_bubble_that_the_grid_cannot_keep_in_place_is_warned_of(sweep, volume, at, stays):
    warnings = sweep([{"add": volume, "at": at}], bubbles=3).result.summary["warnings"]
    assert any("did not stay where it was put" in warning for warning in warnings) != stays


def test_the_box_grows_to_hold_a_bubble_added_far_away(sweep):
    summary = sweep([{"add": 1, "at": {"point": [5, 0]}}], bubbles=1).result.summary
    assert summary["perimeter"] == pytest.approx(4 * np.sqrt(np.pi))
