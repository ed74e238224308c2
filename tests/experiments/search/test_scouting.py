"""A scout's compiled moves and rough perimeters, against the general solver and whole searches."""

import numpy as np
import pytest

import foamrun
from foamrun.experiments.search import improvement
from foamrun.experiments.search.moves.placing import placed_thoroughly
from foamrun.experiments.search.scouting import can_scout, scout
from foamrun.experiments.search.trials import Minimum
from foamrun.geometry.birth import born
from foamrun.geometry.planar.froth import cluster, links
from foamrun.geometry.planar.froth.settling import links_of
from foamrun.geometry.planar.solve.equilibrium import equilibrium
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.geometry.planar.topology.validation import connectivity_faults
from foamrun.geometry.refine import pressure_response
from foamrun.spec import load_spec

MIXTURE = {"dimension": 2, "bubbles": 20, "volumes": {"lognormal": {"sigma": 0.4, "seed": 111}}}
BEST_KNOWN = 44.7120584  # of that mixture, by three searches with no scouts


def problem_of(keys):
    return load_spec(keys | {"flow": False}, (), "search").problem


def begun(seed):
    problem = problem_of(MIXTURE)
    foam = born(problem, "lloyd", np.random.default_rng(seed)).foam
    network = network_of(foam, problem.domain)
    linked = links_of(network, np.append(0.0, foam.pressures), problem.volumes)
    linked.volumes[0] = problem.volumes.sum()
    return problem, foam, network, linked


def test_the_response_of_the_pressures_is_the_general_solvers():
    problem, foam, _, linked = begun(0)
    response = cluster.pressure_response(linked, cluster.settled(linked, np.inf, cluster.ANY_FILM))
    expected = pressure_response(foam, problem, np.arange(20))
    np.testing.assert_allclose(response, expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("move", ["swap", "hop"])
def test_a_move_leaves_a_sound_network_whose_rough_perimeter_is_near_the_exact_one(move):
    gaps = []
    for seed in range(25):
        (problem, _, network, linked), rng = begun(seed % 3), np.random.default_rng(seed)
        half = int(rng.integers(len(linked.origins)))
        if move == "swap":
            is_made = cluster.swap_apart(linked, half // 2)
        else:
            is_made = links.hop(linked, int(rng.integers(1, 21)), half)
        if is_made and (rough := cluster.settled(linked, np.inf, cluster.ANY_FILM)[0]) < np.inf:
            network.bulges = cluster.measured(linked)[3]
            network.tidy()
            assert not connectivity_faults(network)
            gaps.append(equilibrium(network, problem.volumes, problem).perimeter - rough)
    assert len(gaps) > 12
    assert np.abs(gaps).max() < 1e-3


def test_scouts_reach_the_best_known_with_each_bubble_in_a_place_of_its_own_size():
    problem = problem_of(MIXTURE | {"tensions": {"outer": 3, "inner": 3}})
    trials = [one for seed in range(3) for one in scout(problem, 60, np.random.default_rng(seed))]
    best = min((trial.minimum.foam for trial in trials), key=lambda foam: foam.cost)
    rng = np.random.default_rng(0)  # as a line does, since a scout passes over slight gains
    best = min([best, *placed_thoroughly(problem, best, rng)], key=lambda foam: foam.cost)
    assert best.perimeter == pytest.approx(BEST_KNOWN, abs=1e-7)
    np.testing.assert_array_equal(best.volumes, problem.volumes)


@pytest.mark.parametrize(
    ("keys", "can"),
    [
        (MIXTURE, True),
        (MIXTURE | {"tensions": {"outer": 1, "inner": 0.8}}, False),
        (MIXTURE | {"domain": "periodic"}, False),
        ({"dimension": 2, "bubbles": 19}, True),
        ({"dimension": 2, "volumes": [30] + [5] * 2}, False),  # a film is more than a semicircle
        ({"dimension": 2, "volumes": [0.01] + [1] * 18}, False),
    ],
)
def test_only_clusters_that_a_scout_can_describe_are_scouted(keys, can):
    problem = problem_of(keys)
    foam = born(problem, "lloyd", np.random.default_rng(0)).foam
    assert can_scout(problem, [Minimum(foam.topology, foam)]) is can


def test_a_scout_finds_the_best_of_nineteen_equal_bubbles_which_is_two_hexagonal_rings():
    trials = scout(problem_of({"dimension": 2, "bubbles": 19}), 20, np.random.default_rng(0))
    best = min((trial.minimum for trial in trials if trial.minimum), key=lambda one: one.score)
    assert (best.topology.symmetry, best.topology.interior.sum()) == (12, 7)


@pytest.mark.long
def test_a_search_with_scouts_does_as_well_as_one_without_for_any_workers(tmp_path, monkeypatch):
    keys = {"dimension": 2, "volumes": [2] * 6 + [1] * 8, "search": {"restarts": 12, "effort": 0.3}}

    def searched(name, workers=1):
        return foamrun.run("search", keys, output=tmp_path / name, workers=workers).summary

    alone, shared = searched("a.h5"), searched("b.h5", workers=2)
    assert alone["candidates"] == shared["candidates"]
    monkeypatch.setattr(improvement, "can_scout", lambda *_: False)
    without = searched("c.h5")
    assert without["settled"]["explored"] > 3 * alone["settled"]["explored"]
    assert alone["cost"] < without["cost"] + 1e-9
