"""Searches in the other domains, against closed forms and published values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import foamrun
from foamrun.experiments.search import trials
from foamrun.experiments.search.moves.mover import Move, Mover, make_moves
from foamrun.geometry.foam import NoEquilibrium
from foamrun.results.search import leaders_of
from foamrun.spec import load_spec
from tests.geometry.spatial.clusters import (
    STATED_ACCURACY,
    assert_within_error,
    equal_cluster_area,
)

long = pytest.mark.long
FREE = {"lattice": "free"}
KELVIN, WEAIRE_PHELAN = 2.6531382, 2.6441695  # per unit bubble, by Surface Evolver


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def search(dimension, domain, settings=None, **keys):
    spec = {"dimension": dimension, "domain": domain, "search": settings, **keys}
    return foamrun.run("search", spec, workers=1)


@pytest.mark.usually("1", "2")
@pytest.mark.parametrize("bubbles", range(1, 7))
def test_a_free_lattice_finds_the_honeycomb(bubbles):
    summary = search(2, FREE, {"restarts": 30}, bubbles=bubbles).summary
    assert summary["perimeter"] == pytest.approx(bubbles * 12**0.25, rel=1e-9)
    assert summary["sides"] == [6] * bubbles
    assert abs(np.linalg.det(summary["lattice"])) == pytest.approx(bubbles, rel=1e-9)


@long
@pytest.mark.parametrize(("bubbles", "area"), [(1, KELVIN), (2, KELVIN), (8, WEAIRE_PHELAN)])
def test_a_free_lattice_finds_kelvins_and_weaire_and_phelans_foams(bubbles, area):
    summary = search(3, FREE, {"restarts": 30}, bubbles=bubbles).summary
    assert summary["perimeter"] == pytest.approx(bubbles * area, rel=2e-5)


def test_one_bubble_in_a_free_lattice_makes_it_body_centred():
    result = search(3, FREE, {"restarts": 2, "improve": False}, bubbles=1)
    periods = np.array(result.summary["lattice"])
    products = np.abs(periods @ periods.T) / (0.75 * 2 ** (2 / 3))
    assert products == pytest.approx((1 + 2 * np.eye(3)) / 3, abs=1e-3)
    assert (leaders_of(result)[0].images == result.images).all()


def test_a_periodic_box_in_space_finds_kelvins_foam_from_labels_that_wrap_round():
    summary = search(3, "periodic", {"restarts": 4, "improve": False}, bubbles=2).summary
    assert summary["perimeter"] == pytest.approx(2 * KELVIN, rel=2e-5)
    assert any("wrapped round the cell" in warning for warning in summary["warnings"])


@pytest.mark.usually("3-2-*", "6-3-*")
@pytest.mark.parametrize(
    ("sides", "bubbles", "length"),
    [
        (3, 2, 0.6733868),
        (3, 3, 0.8660),
        (6, 2, 1.7321),
        (6, 3, 2.5981),
        (3, 4, 1.3051),
        (6, 4, 3.4641),
    ],
)
def test_regular_polygons_match_baumanns_tables(sides, bubbles, length):
    domain = {"polygon": {"sides": sides, "side": 1}}
    summary = search(2, domain, {"restarts": 20}, bubbles=bubbles).summary
    assert summary["perimeter"] == pytest.approx(length, abs=1e-4)


def test_the_best_cut_of_an_l_rests_on_its_inner_corner():
    """An arc of angle θ from the corner, at right angles to a wall 1 away, takes 0.2 more area."""
    angle = brentq(lambda t: (t - math.sin(2 * t) / 2) / (2 * math.sin(t) ** 2) - 0.2, 0.1, 1.5)
    result = foamrun.run("search", "search-l-shape", {"search.restarts": 10}, workers=1)
    assert result.summary["perimeter"] == pytest.approx(angle / math.sin(angle), rel=1e-9)
    assert np.abs(result.foam.arcs.junctions - 1).max(axis=1).min() < 1e-9


def test_moves_in_other_cells_find_a_honeycomb_that_the_square_does_not():
    spec = load_spec({"dimension": 2, "bubbles": 5, "domain": FREE}, kind="search")
    first = trials.restart(spec, 0).minimum
    outcomes = make_moves(Mover(spec, first, None, seed=0), [Move("reshape")] * 12)
    found = [outcome.trial for outcome in outcomes]
    best = min((trial.minimum for trial in found if trial.minimum), key=lambda shape: shape.score)
    assert first.score > best.score == pytest.approx(5 * 12**0.25, rel=1e-9)
    assert best.labels is None


@long
@pytest.mark.parametrize(
    ("domain", "keys", "area"),
    [
        ({"box": 1}, {"volumes": [0.1]}, math.pi / 2 * (0.6 / math.pi) ** (2 / 3)),
        ({"box": 1}, {"volumes": [0.17]}, math.sqrt(0.17 * math.pi)),
        ({"box": 1}, {"volumes": [0.3]}, math.sqrt(0.3 * math.pi)),
        ({"box": 1}, {"bubbles": 2}, 1.0),
        ({"ball": 1}, {"bubbles": 2}, math.pi),
        ({"ball": 1}, {"bubbles": 3}, 1.5 * math.pi),
        ({"ball": 1}, {"bubbles": 4}, 3 * math.acos(-1 / 3)),
        ({"box": [1, 1, 0.2]}, {"bubbles": 3}, 0.2 * 1.623278144),
        ({"cylinder": {"radius": 0.5, "height": 6}, "periodic": ["z"]}, {"bubbles": 4}, math.pi),
        ({"cylinder": {"radius": 0.5, "height": 2}, "periodic": "z"}, {"bubbles": 1}, math.pi / 4),
    ],
)
def test_a_default_search_finds_each_closed_form_for_containers_in_space(domain, keys, area):
    summary = search(3, domain, **keys).summary
    assert abs(summary["perimeter"] - area) <= min(summary["error"] + 1e-9, STATED_ACCURACY * area)


@long
@pytest.mark.parametrize("bubbles", [8, 9])
def test_the_finest_accuracy_decides_the_ties_in_space(bubbles):
    summary = search(3, "free", {"restarts": 40}, bubbles=bubbles, accuracy=1e-7).summary
    best, second = summary["candidates"][:2]
    assert second["cost"] - best["cost"] > best["error"] + second["error"]


def test_only_the_contenders_are_refined_to_the_accuracy(monkeypatch):
    asked, reequilibrate = [], trials.reequilibrate

    def watched(foam, problem):
        asked.append((problem.accuracy, foam.cost))
        return reequilibrate(foam, problem)

    monkeypatch.setattr(trials, "reequilibrate", watched)
    settings = {"restarts": 8, "improve": False}
    summary = search(3, "free", settings, volumes=[1, 1, 1, 1, 0.5], accuracy=1e-6).summary
    best, *others = summary["candidates"]
    assert best["error"] == summary["error"] <= 1e-6 * summary["cost"]
    assert others
    assert [cost for accuracy, cost in asked if accuracy] == [pytest.approx(best["cost"], rel=1e-4)]
    assert not any("accuracy" in warning for warning in summary["warnings"])


def test_a_cluster_that_cannot_be_refined_further_is_kept_with_a_warning(monkeypatch):
    reequilibrate = trials.reequilibrate

    def failing(foam, problem):
        if problem.accuracy:
            raise NoEquilibrium("not converged")
        return reequilibrate(foam, problem)

    monkeypatch.setattr(trials, "reequilibrate", failing)
    summary = search(3, "free", {"restarts": 2, "improve": False}, bubbles=4, accuracy=1e-9).summary
    assert_within_error(summary["perimeter"], summary["error"], equal_cluster_area(4))
    assert any("accuracy of 1e-09 was not reached" in warning for warning in summary["warnings"])
