"""Nothing is solved but the problem that was asked, unless a warning or a refusal says so."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.experiments.sweep.legs import strain
from foamrun.geometry.audit import departures
from foamrun.geometry.placing import moved
from foamrun.model.domain import Domain
from foamrun.model.tensions import Tensions
from foamrun.spec import load_spec
from tests.experiments.sweep.sweeps import froth

PAIR = {"dimension": 2, "bubbles": 2}
L_SHAPE = {"polygon": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(keys, kind="dynamics", **overrides):
    return foamrun.run(kind, keys, overrides, output="a.h5", force=True, threads=1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_audit_tells_each_way_in_which_a_foam_can_miss_its_problem(dimension):
    keys = {"dimension": dimension, "volumes": [1, 2], "start": "lloyd"}
    free, boxed, periodic = (
        foamrun.run("dynamics", keys | more, output=f"{number}.h5")
        for number, more in enumerate(
            [{}, {"domain": {"box": 3 ** (1 / dimension)}}, {"domain": {"lattice": "free"}}]
        )
    )
    assert [departures(one.foam, one.problem) for one in (free, boxed, periodic)] == [[]] * 3
    foam, problem = free.foam, free.problem
    assert departures(foam, replace(problem, volumes=np.array([1, 2.001]))) == ["volumes"]
    assert departures(foam, replace(problem, volumes=np.ones(3))) == ["volumes"]
    assert departures(replace(moved(foam, 1.1), volumes=foam.volumes), problem) == ["volumes"]
    assert departures(foam, replace(problem, tensions=Tensions(1, 0.999))) == ["tensions"]
    narrow = Domain("ball", (1.0,) * dimension)
    assert departures(foam, replace(problem, domain=narrow)) == ["walls"]
    assert departures(boxed.foam, replace(boxed.problem, domain=Domain())) == ["walls"]
    wider = replace(boxed.problem, domain=boxed.problem.domain.scaled(1.1))
    assert departures(boxed.foam, wider) in (["walls"], ["volumes"])
    fixed = replace(periodic.problem, domain=Domain("periodic", periodic.problem.domain.size))
    assert departures(periodic.foam, fixed) == ["cell"]


def test_a_sweep_whose_model_strays_from_its_leg_says_so(monkeypatch):
    deforming = strain.Deforming
    monkeypatch.setattr(
        strain,
        "Deforming",
        lambda follower, _, *ends: deforming(follower, lambda _: np.eye(2), *ends),
    )
    result = run(froth(6, dimension=2, sweep={"legs": [{"shear": 0.1, "step": 1}]}), "sweep")
    assert "differs in its cell from the problem" in result.array("warnings")[0]


@pytest.mark.parametrize(
    ("keys", "overrides", "said"),
    [
        ({"volumes": 0.4999999, "domain": {"box": 1}}, [], "multiplied by 1.0000002"),
        ({"sweep": {"min_film": 0.5, "legs": [{"to": 2}]}}, [], "sweep.min_film is not used"),
        ({"sweep": {"permeability": 2, "legs": [{"to": 2}]}}, [], "permeability is not used"),
        ({"volumes": {"lognormal": {"sigma": 0}, "measure": "radius"}}, [], "measure is not used"),
        (
            {"max_time": 0.5, "mobilities": {"inner": 1e-6, "outer": 1e-6}},
            [],
            "longer than max_time",
        ),
        ({"volumes": 2}, ["volumes.lognormal.sigma=0.1"], "replaces the whole of volumes"),
        ({"domain": "periodic"}, ["domain.box=1"], "replaces the whole of domain"),
        ({"domain": {"box": 2, "periodic": "x"}}, ["domain.ball=1"], "drops domain.periodic"),
    ],
)
def test_what_is_changed_or_passed_over_is_warned_of(keys, overrides, said):
    (warning,) = load_spec(PAIR | keys, overrides).warnings
    assert said in warning


def test_the_legs_of_a_spec_that_is_run_as_a_flow_are_said_to_be_unused():
    spec = load_spec(PAIR | {"sweep": {"legs": [{"to": 2}]}}, kind="dynamics")
    assert spec.warnings == ("sweep is not used, since this is a dynamics run",)


def test_bubbles_that_a_container_cuts_off_a_picture_are_warned_of():
    np.save("a.npy", np.repeat([[1], [2]], 20, axis=0).repeat(40, axis=1))
    (warning,) = load_spec({"start": {"file": "a.npy"}, "domain": {"ball": 1}}).warnings
    assert warning.startswith("21% of the bubbles' cells")  # which is 1 - π/4


@pytest.mark.parametrize("key", ["tensions", "mobilities"])
def test_a_part_of_a_matrix_cannot_be_overridden_by_name(key):
    with pytest.raises(InputError, match=f"{key} is a matrix, which has no inner"):
        load_spec(PAIR | {key: [[0, 2, 2], [2, 0, 1], [2, 1, 0]]}, [f"{key}.inner=1"])


def test_a_result_as_a_spec_says_that_it_keeps_its_volumes():
    run({"dimension": 2, "bubbles": 3, "domain": {"box": 1}})
    assert "keeps the volumes, the grid" in load_spec("a.h5", ["bubbles=2"]).warnings[0]
    assert load_spec("a.h5", ["seed=2"]).warnings == ()


@pytest.mark.parametrize("model", ["grid", "sharp"])
@pytest.mark.parametrize(
    ("domain", "inside", "outside"),
    [
        (L_SHAPE, [0.9, 1.5], [1.1, 1.5]),
        (L_SHAPE, [1, 1], [50, 50]),
        ({"ball": 1}, [0.7072, 0.7072], [0.8, 0.8]),
        ({"box": 2, "periodic": "x"}, [50, 0.9], [0, 1.1]),
        ({"box": 1}, [0.5, 0.5, 0.5], [50, 50, 50]),
        ({"cylinder": {"radius": 1, "height": 1}}, [0.7, 0.7, 0], [0.8, 0.8, 0]),
    ],
)
def test_a_bubble_cannot_be_added_outside_the_container(model, domain, inside, outside):
    def adding(point):
        sweep = {"model": model, "legs": [{"add": 0.05, "at": {"point": point}}]}
        return load_spec(PAIR | {"dimension": len(point), "domain": domain, "sweep": sweep})

    adding(inside)
    with pytest.raises(InputError, match=r"at.point: the point .* is outside the container"):
        adding(outside)


def test_a_flow_that_passes_max_time_gives_the_time_of_its_labels():
    summary = run(PAIR | {"max_time": 1e-3}).summary
    assert f"those of the time {summary['time']:.6g}" in summary["warnings"][1]


def test_an_accuracy_beyond_reach_gives_the_best_there_is():
    keys = {"dimension": 3, "bubbles": 1, "accuracy": 1e-15}
    assert load_spec(keys).memory < 1e9
    summary = run(keys).summary
    assert abs(summary["perimeter"] - (36 * math.pi) ** (1 / 3)) < summary["error"] < 2e-8
    assert "was not reached" in summary["warnings"][0]


@pytest.mark.parametrize("tensions", [{"inner": 30}, (30 - 30 * np.eye(4)).tolist()])
def test_the_outer_tension_of_a_filled_domain_is_never_a_reason_to_refuse(tensions):
    if isinstance(tensions, list):
        tensions = np.array(tensions)
        tensions[0, 1:] = tensions[1:, 0] = 1
    summary = run(
        {"dimension": 2, "bubbles": 3, "domain": {"ball": 1}, "tensions": tensions}
    ).summary
    assert (summary["cost"], summary["warnings"]) == (pytest.approx(30 * 3), [])


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_error_of_curvature_does_not_depend_on_the_unit_of_tension(dimension):
    keys = {"dimension": dimension, "volumes": [1, 2, 3]}
    one, other = (run(keys, tensions={"outer": t, "inner": t}).summary for t in (1, 0.072))
    for name in ["grid_plateau", "plateau"][: dimension - 1]:
        assert one[name]["curvature_error"] > 1e-6
        assert other[name]["curvature_error"] == pytest.approx(one[name]["curvature_error"], 0.1)


def dumbbell(width, angle):
    low, high = 0.5 - width / 2, 0.5 + width / 2
    half = [0, 1, 1 + low * 1j, 1.5 + low * 1j, 1.5, 2.5]
    corners = np.array([*half, *(2.5 + 1j - z for z in half)]) * np.exp(1j * angle)
    assert corners[8] == pytest.approx((1.5 + high * 1j) * np.exp(1j * angle))
    return PAIR | {"domain": {"polygon": np.column_stack([corners.real, corners.imag])}}


@pytest.mark.parametrize(("width", "angle"), [(0.02, 0), (0.01, 0), (0.02, 0.6)])
def test_a_search_finds_the_film_in_a_narrow_neck(width, angle):
    result = run(dumbbell(width, angle) | {"search": {"restarts": 6, "improve": False}}, "search")
    assert result.foam.perimeter == pytest.approx(width, rel=1e-9)


def test_a_neck_that_the_grid_cannot_pass_is_warned_of():
    assert "neck of the polygon" in load_spec(dumbbell(1e-5, 0)).warnings[0]


def test_a_tiny_bubble_in_a_small_cell_gets_a_modest_grid_and_its_exact_cost():
    """A three-sided bubble in a junction adds √(2(π - √3) × area), and moves no other film."""
    keys = {"dimension": 2, "volumes": [0.999, 0.001], "domain": {"lattice": [[1, 0], [0, 1]]}}
    result = run(keys)
    assert result.grid.cells <= 256**2
    bare = math.sqrt(2 + math.sqrt(3))
    decorated = bare + math.sqrt(2 * (math.pi - math.sqrt(3)) * 0.001)
    assert result.foam.perimeter == pytest.approx(decorated, rel=1e-11)
    finer = {"grid": {"cells": 1024}, "max_iterations": 0, "refine": False}
    Path("a.h5").unlink()
    begun = load_spec(keys | finer).text  # as version 0.1.0 resolved it
    assert load_spec(keys | finer | {"grid": None}).as_begun_in(begun).text == begun


@pytest.mark.parametrize(("cells", "pinned"), [(64, True), (128, False)])
def test_a_flow_that_stops_short_of_its_foam_says_so(cells, pinned):
    keys = {"start": {"sites": [[-0.4, 0], [0.4, 0]]}, "grid": {"size": 4, "cells": cells}}
    summary = run(PAIR | keys | {"tau": 0.04}).summary
    assert summary["status"] == "converged"
    assert (summary["grid_mismatch"] > 0.05) == pinned
    assert ["stopped short of its foam" in text for text in summary["warnings"]] == [True] * pinned
