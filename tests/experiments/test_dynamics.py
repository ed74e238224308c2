import math
from dataclasses import replace

import numpy as np
import pytest

import foamrun
from foamrun.experiments.cluster import refinement_warnings
from foamrun.experiments.relaxation import begin_relaxation
from foamrun.experiments.text import measured
from foamrun.geometry.foam import Refinement
from foamrun.geometry.reading.neighbours import count_interior
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.spec import load_spec
from tests.made_up_records import made_up_foam
from tests.runs import assert_same_result

PLANAR = {"dimension": 2, "bubbles": 3, "resolution": 16}
# Three unit bubbles: three half-discs of radius r on a triangle of side 2r.
TRIPLE_BUBBLE = 6 * math.sqrt(math.pi / 2 + 1 / math.sqrt(3))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dynamics(spec=PLANAR, **options):
    return foamrun.run("dynamics", spec, **options)


def test_three_bubbles_have_the_closed_forms_perimeter_and_statistics():
    summary = dynamics().summary
    assert (summary["status"], summary["warnings"]) == ("converged", [])
    assert summary["perimeter"] == pytest.approx(TRIPLE_BUBBLE, rel=1e-9)
    assert (summary["interior"], summary["films"], summary["junctions"]) == (0, 6, 4)
    assert summary["statistics"] == {
        "side_counts": {"3": 3},
        "mean_sides": 3.0,
        "second_moment": 0.0,
        "perimeter_per_bubble": pytest.approx(TRIPLE_BUBBLE / 3),
        "film_edge_counts": None,
        "clear_of_walls": {
            "bubbles": 3,
            "side_counts": {"3": 3},
            "mean_sides": 3.0,
            "second_moment": 0.0,
        },
    }


def test_four_bubbles_have_two_with_three_sides_and_two_with_four():
    statistics = dynamics(PLANAR | {"bubbles": 4}).summary["statistics"]
    assert statistics["side_counts"] == {"3": 2, "4": 2}
    assert (statistics["mean_sides"], statistics["second_moment"]) == (3.5, 0.25)


def test_history_and_snapshots_run_from_the_start_to_the_standstill():
    result = dynamics(PLANAR | {"snapshots": 7})
    history, last = result.history, result.summary["iterations"]
    assert len(history.energy) == last + 1
    assert (np.diff(history.energy) <= 1e-9).all()
    assert history.changed[-1] == 0
    assert history.energy[-1] == result.summary["energy"]
    assert result.snapshots.column("iteration").tolist() == [*range(0, last, 7), last]
    np.testing.assert_array_equal(result.snapshots[-1].labels, result.labels)
    start = begin_relaxation(load_spec(PLANAR), seed=0).engine.labels
    np.testing.assert_array_equal(result.snapshots[0].labels, start)


def test_no_snapshots_are_kept_for_zero():
    assert len(dynamics(PLANAR | {"snapshots": 0}).snapshots) == 0


def test_the_stored_spec_gives_the_same_result_with_another_number_of_threads(tmp_path):
    first = dynamics(PLANAR | {"resolution": 90, "max_iterations": 10, "seed": 2**70}, threads=1)
    (tmp_path / "stored.yaml").write_text(first.spec_text)
    assert_same_result(dynamics("stored.yaml", threads=2).path, first.path)


@pytest.mark.usually("two taus", "container")
@pytest.mark.parametrize(
    "keys",
    [
        {"volumes": [1, 1, 0.2]},
        {"engine": "reference", "resolution": 10},
        {"domain": {"ball": 1.0}, "tensions": {"inner": 0.8}},
        {"dimension": 3, "resolution": 7, "refine": False},
    ],
    ids=["two taus", "reference engine", "container", "3D"],
)
def test_a_run_stopped_after_every_step_ends_as_an_unbroken_one(keys):
    spec = PLANAR | {"resolution": 12, "max_iterations": 40} | keys
    whole, stops = dynamics(spec, output="whole.h5"), 0
    while dynamics(spec, output="broken.h5", time_limit=0).status == "interrupted":
        stops += 1
    assert stops == whole.summary["iterations"] + 1
    assert_same_result("broken.h5", "whole.h5")


def test_an_earlier_result_is_refined_as_it_stands_with_no_iterations():
    first = dynamics(PLANAR | {"refine": False}, output="first.h5")
    assert (first.summary["perimeter"], first.summary["interior"]) == (None, 0)
    assert "refine: false" in first.summary["warnings"][0]
    second = dynamics({"start": {"file": "first.h5"}, "max_iterations": 0})
    np.testing.assert_array_equal(second.labels, first.labels)
    assert second.summary["perimeter"] == pytest.approx(TRIPLE_BUBBLE, rel=1e-9)
    assert second.summary["warnings"] == []


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"max_iterations": 2}, "raise max_iterations"),
        ({"tau": 0.001}, "pinned"),
        ({"grid": {"size": 2.3, "cells": 64}, "resolution": None}, "periodic image"),
    ],
)
def test_a_doubtful_result_says_so(keys, phrase):
    result = dynamics(PLANAR | keys)
    assert any(phrase in warning for warning in result.summary["warnings"])
    assert result.array("warnings").tolist() == result.summary["warnings"]


def test_swaps_and_instability_are_warned_of():
    foam = replace(made_up_foam(np.random.default_rng(0)), stable=False, swaps=np.ones((2, 4)))
    unstable, swapped = refinement_warnings(Refinement(foam, None, None, None, None))
    assert "unstable" in unstable
    assert "2 neighbour swaps" in swapped


def test_a_container_stores_which_cells_are_inside():
    result = dynamics(PLANAR | {"domain": {"ball": 1.0}})
    inside = result.array("grid/inside")
    assert inside.mean() == pytest.approx(math.pi / 4, rel=0.02)
    np.testing.assert_array_equal(result.labels > 0, inside)


def test_interior_bubbles_are_counted_from_labels_alone():
    labels = np.array([[0, 1, 1, 1], [0, 1, 2, 1], [0, 1, 1, 3]], np.uint16)
    grid = Grid(labels.shape, (3.0, 4.0))
    assert count_interior(labels, grid, Domain("periodic", grid.size)) == 1
    assert count_interior(labels, grid, Domain("box", grid.size)) == 2


def test_a_number_is_printed_with_the_digits_that_its_error_supports():
    assert measured(31.43312345678, 0.0042) == "31.4331 ± 0.0042"
    assert measured(3.0, 1e-14) == "3.000000000"


def test_a_run_from_a_file_resumes_after_its_folder_is_renamed(tmp_path):
    (tmp_path / "old").mkdir()
    np.save("old/labels.npy", np.pad(np.repeat([[1] * 20, [2] * 20], 10, axis=0), 10))
    (tmp_path / "old/spec.yaml").write_text("start: {file: labels.npy}")
    assert dynamics("old/spec.yaml", output="old/a.h5", time_limit=0).status == "interrupted"
    (tmp_path / "old").rename("new")
    assert dynamics("new/spec.yaml", output="new/a.h5").status == "converged"


def test_an_override_from_python_may_mix_numbers_and_groups():
    volumes = [1, 2, {"volume": 2, "count": 2}]
    result = dynamics({"dimension": 2, "resolution": 16}, overrides={"volumes": volumes})
    assert result.summary["volumes"] == [1, 2, 2, 2]
