"""Every experiment in polygons, cylinders, slabs and lattices."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.experiments.sharpening import CUT_APART, FLOWED_ON, MENDED
from foamrun.spec import load_spec
from tests.runs import Recorder, assert_same_result, run_harness

L_SHAPE = {"polygon": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}
OBLIQUE = {"lattice": [[2, 0], [0.7, 1.6]]}
FREE = {"lattice": "free"}
DOMAINS = {
    "polygon": (2, L_SHAPE),
    "channel": (2, {"box": [2, 1.5], "periodic": ["x"]}),
    "oblique": (2, OBLIQUE),
    "free": (2, FREE),
    "cylinder": (3, {"cylinder": {"radius": 0.8, "height": 1.5}}),
    "tube": (3, {"cylinder": {"radius": 0.8, "height": 1.5}, "periodic": ["z"]}),
    "slab": (3, {"box": [2, 2, 0.75], "periodic": ["x", "y"]}),
    "triclinic": (3, {"lattice": [[1.5, 0, 0], [0.3, 1.4, 0], [0.2, -0.4, 1.4]]}),
}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def keys_of(name, **keys):
    dimension, domain = DOMAINS[name]
    resolution = 14 if dimension == 2 else 7
    return {"dimension": dimension, "bubbles": 3, "domain": domain, "resolution": resolution} | keys


def run(kind, keys, overrides=None):
    return foamrun.run(kind, keys, overrides, workers=1, threads=1)


@pytest.mark.parametrize("name", DOMAINS)
def test_the_file_keeps_the_domain_the_grid_and_the_images(name):
    keys = keys_of(name, refine=False, accuracy=1e-5)
    result, spec = run("dynamics", keys), load_spec(keys)
    domain, asked = result.problem.domain, spec.problem.domain
    assert (result.grid, result.problem.accuracy) == (spec.grid, 1e-5)
    assert (domain.volume, domain.lattice.relaxes) == (asked.volume, asked.lattice.relaxes)
    assert ((result.labels > 0) == domain.inside(result.grid)).all()
    assert (np.diff(result.history.energy) <= 0).all()
    if asked.lattice:
        assert result.summary["lattice"] == asked.lattice.periods.tolist()
        assert (result.snapshots[-1].images == result.images).all()
        assert result.images.any()
    else:
        assert (result.summary["lattice"], result.images) == (None, None)


@pytest.mark.parametrize("name", ["polygon", "oblique", "free", "slab"])
def test_a_result_is_a_start_that_is_already_at_rest(name):
    first = run("dynamics", keys_of(name, refine=False))
    keys = {"start": {"file": first.path}, "tau": first.final.tau, "refine": False}
    again = run("dynamics", keys)
    assert again.history.changed.tolist() == [0, 0]
    assert again.grid == first.grid
    assert again.final.energy == pytest.approx(first.final.energy, rel=1e-12)


@pytest.mark.usually("dynamics")
@pytest.mark.parametrize("kind", ["dynamics", "sweep"])
def test_a_run_with_images_resumes_exactly(kind, tmp_path):
    path = tmp_path / f"{kind}.yaml"
    legs = [{"add": 0.3, "at": {"point": [0, 0]}}, {"to": 0, "step": 0.15}]
    keys = keys_of("oblique", refine=False, sweep={"legs": legs})
    path.write_text(load_spec(keys, kind=kind).text)
    unbroken = Recorder()
    run_harness(path, tmp_path / "whole.h5", observer=unbroken)
    stops = 0
    while run_harness(path, tmp_path / "broken.h5", time_limit=1e-9)["status"] == "interrupted":
        stops += 1
    assert stops > len(unbroken.steps) / 2
    assert_same_result(tmp_path / "broken.h5", tmp_path / "whole.h5")


@pytest.mark.usually("polygon", "oblique", "free", "cylinder")
@pytest.mark.parametrize("name", DOMAINS)
def test_a_sweep_on_the_grid_adds_grows_and_removes_a_bubble(name):
    legs = [{"add": 0.4, "at": {"between": [1, 2]}}, {"to": 0.6, "step": 0.2}]
    legs.append({"bubble": 1, "to": 0, "step": 0.5})
    result = run("sweep", keys_of(name, refine=False, sweep={"legs": legs}))
    counts = np.bincount(result.labels.ravel())[1:]
    volumes = result.final.volumes
    assert counts == pytest.approx(volumes * counts.sum() / volumes.sum(), abs=1)
    assert result.summary["numbers"] == [2, 3, 4]
    assert not any("in pieces" in warning for warning in result.summary["warnings"])


def test_a_bubble_that_grows_up_to_its_image_gets_a_film_to_it():
    domain = {"box": [4, 1], "periodic": ["x"]}
    legs = [{"bubble": 1, "to": 3.0, "step": 0.5}]
    keys = {"dimension": 2, "bubbles": 4, "domain": domain, "resolution": 14, "refine": False}
    result = run("sweep", keys | {"sweep": {"legs": legs}})
    assert result.snapshots[0].images is None
    assert result.images is not None


@pytest.mark.parametrize("name", DOMAINS)
def test_a_run_ends_in_a_stable_foam(name):
    summary = run("dynamics", keys_of(name)).summary
    assert summary["energy"] < summary["perimeter"]  # the kernel loses heat to junctions and walls
    assert (summary["stable"], summary["warnings"]) == (True, [])


@pytest.mark.parametrize("name", ["polygon", "channel", "oblique", "free"])
def test_the_sharp_model_and_the_grid_agree_along_a_branch(name):
    legs = [{"bubble": 2, "to": 0.9, "step": 0.05}]
    grid, sharp = (
        run("sweep", keys_of(name, sweep={"model": model, "legs": legs})).summary
        for model in ("grid", "sharp")
    )
    assert grid["perimeter"] == pytest.approx(sharp["perimeter"], rel=1e-9)
    assert grid["pressures"] == pytest.approx(sharp["pressures"], abs=1e-6)


@pytest.mark.parametrize("model", ["grid", "sharp"])
def test_a_bubble_is_added_where_three_images_of_another_meet(model):
    """It is then a triangle of arcs, which adds √(2(π - √3) A) to the honeycomb's length."""
    side = math.sqrt(2 / math.sqrt(3))
    domain = {"lattice": [[side, 0], [side / 2, side * math.sqrt(3) / 2]]}
    sweep = {"model": model, "legs": [{"add": 0.1, "at": {"point": [0, 0]}}]}
    keys = {"dimension": 2, "bubbles": 1, "domain": domain, "sweep": sweep}
    first = run("dynamics", keys)
    junction = first.foam.arcs.junctions[0] + first.summary["lattice"][0]
    summary = run("sweep", keys, {"sweep.legs.0.at.point": junction}).summary
    extra = math.sqrt(2 * (math.pi - math.sqrt(3)) * 0.1)
    assert summary["perimeter"] == pytest.approx(12**0.25 + extra, rel=1e-9)


def test_labels_that_wrap_round_a_periodic_box_are_kept_and_flowed_on_from():
    keys = {"dimension": 3, "bubbles": 2, "domain": "periodic", "resolution": 7}
    result, unrefined = run("dynamics", keys), run("dynamics", keys, {"refine": False})
    assert (result.labels == unrefined.labels).all()
    assert (result.images, result.summary["warnings"]) == (None, [FLOWED_ON])
    assert result.summary["perimeter"] == pytest.approx(2 * 2.6531382, rel=2e-5)


def test_a_bubble_that_wraps_round_unflowed_is_cut_from_its_image_with_a_warning():
    np.save("whole.npy", np.ones((12, 12, 12), np.uint16))
    keys = {"dimension": 3, "bubbles": 1, "domain": "periodic", "start": {"file": "whole.npy"}}
    assert CUT_APART in run("dynamics", keys, {"max_iterations": 0}).summary["warnings"]


def test_a_small_bubble_that_the_flow_shares_among_a_cubes_corners_grows_in_one():
    summary = run(
        "dynamics", {"dimension": 3, "volumes": [0.05, 0.95], "domain": {"box": 1}}
    ).summary
    assert MENDED in summary["warnings"]
    octant = math.pi / 2 * (0.3 / math.pi) ** (2 / 3)
    assert summary["perimeter"] == pytest.approx(octant, abs=summary["error"])


def test_the_table_of_films_gives_a_film_to_an_image_its_tension():
    keys = {"dimension": 2, "bubbles": 1, "domain": {"lattice": "free"}, "tensions": {"inner": 0.5}}
    foamrun.export(run("dynamics", keys), "films.csv", table="films")
    assert np.genfromtxt("films.csv", delimiter=",", names=True)["tension"].tolist() == [0.5] * 3


def test_start_best_takes_the_winner_of_a_free_lattice():
    keys = keys_of("free", bubbles=2, start="best", search={"restarts": 3})
    assert run("dynamics", keys).summary["perimeter"] == pytest.approx(2 * 12**0.25, rel=1e-9)


@pytest.mark.parametrize("kind", ["dynamics", "sweep"])
@pytest.mark.parametrize(("accuracy", "reached"), [(1e-5, True), (1e-18, False)])
def test_an_accuracy_that_is_missed_is_warned_of_in_the_file(kind, accuracy, reached):
    keys = {"dimension": 2, "bubbles": 2, "resolution": 12, "accuracy": accuracy}
    result = run(kind, keys | {"sweep": {"legs": [{"to": 1.1, "step": 0.1}]}})
    assert any("accuracy" in warning for warning in result.array("warnings")) != reached
