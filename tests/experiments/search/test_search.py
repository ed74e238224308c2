"""What a search finds, and what it says of its finds."""

import itertools
import math
from contextlib import suppress

import numpy as np
import pytest
from scipy.stats import binomtest

import foamrun
from foamrun.experiments import sharpening
from foamrun.experiments.search import budget, catalogue, trials
from foamrun.experiments.search.moves import forecast, menu, sketches
from foamrun.experiments.search.report import wilson_interval
from foamrun.experiments.watch import Watch
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar import refine as planar
from foamrun.geometry.refine import read_topology, reequilibrate, swap_neighbours
from foamrun.results.search import candidates_of, leaders_of, restarts_of
from foamrun.spec import load_spec
from tests.geometry.spatial.clusters import (
    assert_within_error,
    equal_cluster_area,
)
from tests.runs import assert_same_result, invoke


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def search(output=None, *, restarts=30, improve=False, keep=20, **keys):
    settings = {"restarts": restarts, "improve": improve, "keep": keep}
    spec = {"dimension": 2, **keys, "search": settings}
    return foamrun.run("search", spec, output=output, workers=1)


@pytest.fixture(scope="module")
def eight(tmp_path_factory):
    return search(tmp_path_factory.mktemp("eight") / "eight.h5", bubbles=8, restarts=40, keep=3)


def test_candidates_are_distinct_and_ranked_by_sharp_perimeter(eight):
    candidates = eight.summary["candidates"]
    perimeters = [candidate["perimeter"] for candidate in candidates]
    assert perimeters[:2] == pytest.approx([20.1999409, 20.2563931], abs=1e-7)
    assert perimeters == sorted(perimeters)
    assert len({candidate["topology"] for candidate in candidates}) == len(candidates)
    assert candidates[1]["gap"] == pytest.approx(20.2563931 / 20.1999409 - 1, rel=1e-5)
    assert (eight.summary["perimeter"], eight.summary["interior"]) == (perimeters[0], 1)


def test_every_restart_is_counted_once(eight):
    ranks = [restart.rank for restart in restarts_of(eight)]
    assert len(ranks) == eight.summary["restarts"] == 40
    assert ranks.count(None) == sum(eight.summary["failures"].values())
    for candidate in candidates_of(eight):
        assert candidate.hits == ranks.count(candidate.rank) > 0
        assert candidate.first_hit == ranks.index(candidate.rank)
        assert candidate.share_low < candidate.share < candidate.share_high


def test_the_leaders_keep_their_labels_and_geometry(eight):
    leaders = list(leaders_of(eight))
    assert len(leaders) == 3
    np.testing.assert_array_equal(leaders[0].labels, eight.labels)
    for leader, candidate in zip(leaders, candidates_of(eight), strict=False):
        assert leader.foam.perimeter == candidate.perimeter
        assert read_topology(leader.labels, eight.grid, eight.problem).key == candidate.topology


@pytest.mark.parametrize("number", [0, 17, 39])
def test_any_restart_replays_as_a_dynamics_run(eight, number):
    restart = restarts_of(eight)[number]
    replay = foamrun.run("dynamics", eight.path, {"seed": restart.seed}).summary
    assert (replay["iterations"], replay["energy"]) == (restart.iterations, restart.energy)
    assert replay["topology"] == candidates_of(eight)[restart.rank - 1].topology


def test_the_text_says_best_found_and_never_optimal(eight):
    text = invoke("show", eight.path).stdout
    assert "best found" in text
    assert "20.19994" in text
    assert "optim" not in text


@pytest.mark.parametrize(("hits", "restarts"), [(0, 10), (1, 1), (3, 100), (99, 100), (7, 7)])
def test_the_interval_of_a_share_is_scipys(hits, restarts):
    expected = binomtest(hits, restarts).proportion_ci(method="wilson")
    assert wilson_interval(hits, restarts) == pytest.approx(tuple(expected), abs=1e-6)


def test_moves_find_what_the_restarts_miss_and_leave_their_hits_alone():
    keys = {"volumes": [2, 2, 2, 1, 1, 1, 0.5, 0.5], "restarts": 2}
    plain, improved = search(**keys).summary, search(improve=True, **keys).summary
    assert plain["perimeter"] > improved["perimeter"] == pytest.approx(21.9771908, abs=1e-7)
    assert improved["candidates"][1]["perimeter"] == pytest.approx(21.9804596, abs=1e-7)
    assert improved["settled"]["hits"] == 0 < improved["settled"]["first_move"]

    def hits(summary):
        return {c["topology"]: c["hits"] for c in summary["candidates"] if c["hits"]}

    assert hits(improved) == hits(plain)


def test_a_best_that_was_found_once_is_doubted():
    assert "found only once" in search(bubbles=9, restarts=1).summary["warnings"][0]


def test_restarts_that_were_cut_short_are_counted():
    warnings = search(bubbles=4, restarts=3, max_iterations=2, refine=False).summary["warnings"]
    assert any("3 of 3 restarts were not at a standstill" in warning for warning in warnings)


def test_the_unit_of_tension_does_not_make_rivals_tie():
    summary = search(bubbles=8, restarts=20, tensions={"outer": 1e-10, "inner": 1e-10}).summary
    assert [1, 2] not in summary["settled"]["ties"]
    assert summary["candidates"][1]["perimeter"] > summary["perimeter"]


@pytest.mark.parametrize("improve", [False, True])
def test_raising_the_restarts_adds_to_a_finished_search(improve, monkeypatch):
    search("whole.h5", bubbles=5, restarts=9, improve=improve)
    search("raised.h5", bubbles=5, restarts=5, improve=improve)
    made, restart = [], trials.restart
    monkeypatch.setattr(trials, "restart", lambda *task: made.append(task[1]) or restart(*task))
    search("raised.h5", bubbles=5, restarts=9, improve=improve)
    assert made == [5, 6, 7, 8]
    assert_same_result("raised.h5", "whole.h5")


def test_lowering_the_restarts_is_refused():
    search("result.h5", bubbles=3, restarts=4)
    with pytest.raises(foamrun.InputError, match="restarts"):
        search("result.h5", bubbles=3, restarts=2)


def test_failures_are_counted_by_reason_and_a_defect_is_owned_up_to(monkeypatch):
    errors, refine = iter([NoEquilibrium("tangled"), None, KeyError(), None] * 2), sharpening.refine

    def failing(*arguments, **options):
        if error := next(errors, None):
            raise error
        return refine(*arguments, **options)

    monkeypatch.setattr(sharpening, "refine", failing)
    monkeypatch.setattr(catalogue, "TRUSTED", 9)  # so that every restart is refined
    summary = search(bubbles=3, restarts=8).summary
    assert summary["failures"] == {"tangled": 2, "internal error (KeyError)": 2}
    assert sum(candidate["hits"] for candidate in summary["candidates"]) == 4
    assert "2 restarts or moves were lost" in summary["warnings"][0]
    assert "4 of 8 restarts failed" in summary["warnings"][1]


def test_a_search_in_which_every_restart_fails_has_no_perimeter(monkeypatch):
    def failing(*_, **__):
        raise NoEquilibrium("tangled")

    monkeypatch.setattr(sharpening, "refine", failing)
    result = search(bubbles=3, restarts=2, improve=True)
    assert (result.summary["perimeter"], result.summary["candidates"]) == (None, [])
    assert "2 tangled" in invoke("show", result.path).stdout


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_best_is_the_same_in_any_units(unit):
    best = search(volumes=[unit, unit, unit, 0.3 * unit], restarts=10, improve=True).summary
    assert best["perimeter"] / math.sqrt(unit) == pytest.approx(9.9621821, abs=1e-7)


def test_unequal_tensions_rank_by_cost():
    summary = search(bubbles=2, tensions={"inner": 0.5}, restarts=3).summary
    assert summary["ranked_by"] == "cost"
    assert summary["candidates"][0]["cost"] == pytest.approx(5.748791930, abs=1e-8)


def test_a_mask_in_space_ranks_by_energy_and_says_so():
    np.save("mask.npy", np.indices((4, 4, 4))[:2].max(axis=0) > 1)
    summary = search(
        dimension=3, bubbles=3, domain={"mask": "mask.npy"}, restarts=6, improve=True
    ).summary
    assert (summary["ranked_by"], summary["perimeter"]) == ("energy", None)
    assert any("ranked by energy" in warning for warning in summary["warnings"])
    assert summary["energy"] == min(candidate["energy"] for candidate in summary["candidates"])


@pytest.mark.usually("search-square-3-*", "search-disc-4-*")
@pytest.mark.parametrize(
    ("spec", "bubbles", "best"),
    [
        ("search-honeycomb", 12, 12 * 12**0.25),
        ("search-square", 3, 1.623278144),  # this and the next: best known, from the OEIS
        ("search-square", 4, 1.975592885),
        ("search-disc", 3, 3.0),
        ("search-disc", 4, 3.945702967),  # best known, from the OEIS
    ],
)
def test_filled_domains_get_their_known_partitions(spec, bubbles, best):
    summary = foamrun.run("search", spec, {"bubbles": bubbles}, workers=1).summary
    assert summary["perimeter"] == pytest.approx(best, abs=1e-8)


@pytest.mark.usually("keys0-*", "keys2-*")
@pytest.mark.parametrize(
    ("keys", "best"),
    [
        ({"volumes": [0.1, 0.1], "domain": {"box": 1}}, 2 * math.sqrt(0.1 * math.pi)),  # corners
        ({"volumes": [0.02] * 3, "domain": {"box": 1}}, 3 * math.sqrt(0.02 * math.pi)),
        ({"volumes": [0.35], "domain": "periodic", "grid": {"size": 1}}, 2.0),  # a band
        ({"volumes": [0.35], "domain": {"box": 1}}, 1.0),
    ],
)
def test_bubbles_with_room_to_spare_may_part_or_reach_across(keys, best):
    assert search(restarts=100, **keys).summary["perimeter"] == pytest.approx(best, abs=1e-9)


@pytest.mark.long
def test_moves_take_bubbles_to_empty_corners():
    best = search(volumes=[0.02] * 4, domain={"box": 1}, restarts=10, improve=True).summary
    assert best["perimeter"] == pytest.approx(4 * math.sqrt(0.02 * math.pi))


def test_failed_restarts_that_may_hide_the_best_are_owned_up_to(monkeypatch):
    refine = sharpening.refine

    def failing(*arguments, **options):
        refinement = refine(*arguments, **options)
        if refinement.foam.topology.interior.any():  # as in the flower, which is the best of seven
            raise NoEquilibrium("tangled")
        return refinement

    monkeypatch.setattr(sharpening, "refine", failing)
    warnings = search(bubbles=7).summary["warnings"]
    assert any("the best may be among them" in warning for warning in warnings)


def test_a_tube_through_a_periodic_box_is_not_ranked_and_that_is_said():
    keys = {"volumes": [0.17], "domain": "periodic", "grid": {"size": 1}}
    summary = search(dimension=3, **keys).summary
    assert_within_error(summary["perimeter"], summary["error"], (36 * math.pi * 0.17**2) ** (1 / 3))
    assert any("tubes and slabs are not ranked" in warning for warning in summary["warnings"])


def test_a_search_in_space_finds_the_tetrahedron():
    summary = search(dimension=3, bubbles=4, restarts=3).summary
    assert_within_error(summary["perimeter"], summary["error"], equal_cluster_area(4))
    assert summary["symmetry"] == 24


def test_start_best_begins_from_the_winner():
    spec = {"dimension": 2, "bubbles": 7, "start": "best", "search": {"restarts": 10}}
    summary = foamrun.run("dynamics", spec, {"search.improve": False}, workers=1).summary
    assert summary["perimeter"] == pytest.approx(17.9282307, abs=1e-7)


def test_start_best_passes_on_its_searchs_doubts_and_takes_a_fine_grid_if_it_must():
    spec = {"dimension": 2, "volumes": [1, 1, 2e-4], "resolution": 80, "tau": 0.01, "start": "best"}
    once = {"search.restarts": 1, "search.improve": False, "max_iterations": 0}
    warnings = foamrun.run("dynamics", spec, once, workers=1).summary["warnings"]
    assert any(warning.startswith("in the search for the start, ") for warning in warnings)


@pytest.mark.usually("keys1")
@pytest.mark.parametrize("keys", [{"bubbles": 9}, {"volumes": [2, 2, 1, 1, 1]}])
def test_the_shortcuts_lose_no_leader(keys, monkeypatch):
    no_least = dict.fromkeys(budget.LEAST, ((0, 1),))
    monkeypatch.setattr(budget, "LEAST", no_least)  # or the saving would go to further lines
    solved, equilibrium = [], planar.equilibrium
    monkeypatch.setattr(planar, "equilibrium", lambda *a: solved.append(1) or equilibrium(*a))
    quick, quickly_solved = search(improve=True, **keys), len(solved)
    monkeypatch.setattr(catalogue, "TRUSTED", math.inf)
    monkeypatch.setattr(menu, "sketches_after", lambda *_: {})
    monkeypatch.setattr(forecast, "FEWEST", math.inf)
    thorough = search("thorough.h5", improve=True, **keys)
    assert quickly_solved < 0.8 * (len(solved) - quickly_solved)
    for one, other in zip(candidates_of(quick)[:5], candidates_of(thorough)[:5], strict=True):
        assert (one.topology, one.hits) == (other.topology, other.hits)
        assert one.perimeter == pytest.approx(other.perimeter, abs=1e-9)


def test_a_sketch_foretells_a_swap_and_tells_topologies_apart():
    spec, keys = load_spec({"dimension": 2, "bubbles": 11}, kind="search"), {}
    for number in range(6):
        start = trials.restart(spec, number).minimum.foam
        films = list(range(len(start.topology.films)))
        for film, foretold in sketches.sketches_after(spec.problem, start, films).items():
            with suppress(NoEquilibrium):
                foam = swap_neighbours(start, spec.problem, film)
                if len(foam.swaps) == 1:  # it led to no other
                    assert sketches.sketch_of(spec.problem, foam) == foretold
                    assert keys.setdefault(foretold, foam.topology.key) == foam.topology.key
    assert len(set(keys.values())) == len(keys) > 10


def test_a_search_from_the_former_defaults_is_recognised_and_continued():
    former = search("former.h5", bubbles=6, restarts=3, start="ball")
    assert "until" not in former.spec_text
    assert search("former.h5", bubbles=6, restarts=3).spec_text == former.spec_text
    search("former.h5", bubbles=6, restarts=6)
    search("whole.h5", bubbles=6, restarts=6, start="ball")
    assert_same_result("former.h5", "whole.h5")
    assert "until: contacts" in search(bubbles=6, restarts=1).spec_text


def test_a_search_that_is_halted_inside_a_task_resumes_to_the_same_result(monkeypatch):
    keys, reports = {"bubbles": 7, "restarts": 6, "improve": True}, itertools.count(1)
    cubes = {k**3 for k in range(1, 100)}
    search("whole.h5", **keys)
    # Ever more rarely, so that even the longest task is let finish in the end.
    monkeypatch.setattr(Watch, "_hear", lambda *_: next(reports) in cubes)
    runs = 1
    while search("halted.h5", **keys).status == "interrupted":
        runs += 1
        assert runs < 100
    assert runs > 2
    assert_same_result("halted.h5", "whole.h5")


def test_rivals_in_space_that_are_left_rough_are_within_their_errors():
    result = search(dimension=3, volumes=[3, 2, 1, 1, 0.5], restarts=8)
    best, second, *others = candidates_of(result)
    rough = [one for one in others if one.error > 10 * max(best.error, second.error)]
    assert rough
    for one in rough:
        assert one.cost - one.error > second.cost
    leader = list(leaders_of(result))[rough[0].rank - 1]
    assert abs(reequilibrate(leader.foam, result.problem).cost - rough[0].cost) < rough[0].error
