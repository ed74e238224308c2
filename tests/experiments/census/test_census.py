"""A census against published counts, against searches, and against its own other method."""

import math

import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.experiments.census.tasks import newborn
from foamrun.geometry.planar.enumeration.triangulations import rootings, triangulations
from foamrun.geometry.refine import neutral_modes
from foamrun.spec import load_spec
from tests.runs import assert_same_result

QUICK = {"restarts": 6, "improve": False}


def keys_of(volumes, disc=False, **more):
    domain = {"ball": math.sqrt(sum(volumes) / math.pi)} if disc else "free"
    return {"dimension": 2, "volumes": list(volumes), "domain": domain, "flow": False} | more


def census(path, keys, within="all", **options):
    keys = keys | {"search": QUICK | {"within": within}}
    return foamrun.run("search", keys, output=path, **{"workers": 1} | options)


def is_in_class(foam, problem):
    films, junctions = foam.topology.films, foam.topology.junctions
    landings = np.bincount(junctions[(junctions < 0).any(axis=1)].ravel() + 1)[2:]
    is_simple = len(np.unique(films, axis=0)) == len(films) and landings.max(initial=0) <= 2
    is_whole = len(junctions) == 2 * problem.bubbles - 2
    return is_simple and is_whole and not neutral_modes(foam, problem)


def test_the_graphs_are_as_many_as_published():
    assert [len(triangulations(size)) for size in range(4, 12)] == [1, 1, 2, 5, 14, 50, 233, 1249]


@pytest.mark.parametrize(("vertices", "rooted"), [(5, 3), (6, 13), (7, 68), (8, 399), (9, 2530)])
def test_the_patterns_and_their_symmetries_give_tuttes_count_of_rooted_triangulations(
    vertices, rooted
):
    patterns = [each for graph in triangulations(vertices) for each in rootings(graph)]
    assert sum(2 * (after[0] >= 0).sum() // len(same) for after, same in patterns) == rooted


@pytest.mark.usually("1")
@pytest.mark.parametrize("seed", range(6))
def test_no_cluster_that_a_random_start_reaches_is_missing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    volumes = rng.choice(np.exp(rng.uniform(0, 2, 2 + seed % 2)), 7 - seed % 2)
    keys = keys_of(volumes.tolist(), disc=seed % 3 == 0, tensions={"inner": (1, 1, 0.7)[seed % 3]})
    result = census(tmp_path / "a.h5", keys)
    assert "three-connected" in result.summary["census"]["complete_for"]
    listed = {one["topology"] for one in result.summary["candidates"]}
    trials = (newborn(result.problem, [seed, 99, k]) for k in range(80))
    foams = [trial.minimum.foam for trial in trials if trial.minimum]
    reached = {foam.topology.key for foam in foams if is_in_class(foam, result.problem)}
    assert len(reached) > 3
    assert reached <= listed


def test_a_narrow_census_is_the_head_of_the_whole_and_has_what_a_search_misses(tmp_path):
    keys = keys_of([1, 1, 1, 0.3, 0.3, 0.3])
    whole = census(tmp_path / "a.h5", keys).table()
    narrow = census(tmp_path / "b.h5", keys, "1%").table()
    assert narrow["topology"].tolist() == whole["topology"][whole["gap"] <= 0.01].tolist()
    assert np.abs(narrow["cost"] - 12.350811836).min() < 1e-8


@pytest.mark.usually("2-True")
@pytest.mark.parametrize("disc", [False, True])
@pytest.mark.parametrize("ratio", [2, 10])
def test_passing_over_dear_placements_loses_no_cheap_one(tmp_path, disc, ratio):
    keys = keys_of([ratio] * 3 + [1] * 4, disc)
    whole, narrow = (census(tmp_path / f"{w}.h5", keys, w).table() for w in ("all", 0.04))
    np.testing.assert_allclose(narrow["cost"], whole["cost"][whole["gap"] <= 0.04], rtol=1e-9)


def test_exploring_finds_the_head_of_the_enumeration(tmp_path, monkeypatch):
    keys = keys_of([2, 2, 2, 1, 1, 1], disc=True)
    enumerated = census(tmp_path / "a.h5", keys, 0.035)
    monkeypatch.setattr("foamrun.experiments.search.experiment.is_enumerated", lambda _: False)
    explored = census(tmp_path / "b.h5", keys, 0.035)
    assert explored.summary["census"]["complete_for"] is None
    assert "may be missing" in explored.summary["completeness"]
    np.testing.assert_allclose(explored.table()["cost"], enumerated.table()["cost"], rtol=1e-9)


def test_a_pattern_is_the_topology_of_equal_bubbles(tmp_path):
    equal = census(tmp_path / "a.h5", keys_of([1] * 6)).table()
    nearly = census(tmp_path / "b.h5", keys_of([1] * 5 + [1.001]))
    assert equal["pattern"].tolist() == equal["topology"].tolist()
    assert set(nearly.table()["pattern"]) == set(equal["topology"])
    assert nearly.summary["pattern"] == equal["topology"][0] != nearly.summary["topology"]


def test_four_bubbles_in_space_have_one_pattern_with_a_place_for_the_odd_one(tmp_path):
    keys = {"dimension": 3, "volumes": [1, 1, 1, 0.5], "flow": False}
    summary = census(tmp_path / "a.h5", keys, 0.002).summary
    assert (summary["census"]["clusters"], summary["census"]["missing"]) == (1, 0)
    assert summary["stable"]


@pytest.mark.usually("keys0")
@pytest.mark.parametrize(
    "keys", [keys_of([2, 2, 2, 1, 1, 1, 1]), keys_of([2, 1, 1, 2], domain={"box": [2, 3]})]
)
def test_it_resumes_and_workers_change_nothing(tmp_path, keys):
    whole = census(tmp_path / "a.h5", keys, 0.05, workers=2)
    while (cut := census(tmp_path / "b.h5", keys, 0.05, time_limit=0.02)).status == "interrupted":
        pass
    assert_same_result(cut.path, whole.path)


def test_an_ordinary_search_says_that_it_may_have_gaps(tmp_path):
    keys = keys_of([1] * 4, search=QUICK)
    summary = foamrun.run("search", keys, output=tmp_path / "a.h5", workers=1).summary
    assert summary["census"] is None
    assert "may have gaps" in summary["completeness"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (keys_of([1] * 40), r"10\^11 clusters.*lower search.within to 0.00"),
        (keys_of(range(1, 11)), r"5e\+10 arrangements.*fewer different sizes"),
        ({"dimension": 3, "bubbles": 20}, "limit is 500"),
        ({"dimension": 2, "bubbles": 3, "refine": False}, "leave out refine: false"),
        (keys_of([1] * 3, search={"within": 3}), "such as 0.03 or 3%, or all"),
    ],
)
def test_a_census_that_cannot_end_is_refused_at_once(keys, said):
    with pytest.raises(InputError, match=said):
        load_spec({"search": {"within": "all"}} | keys, kind="search")
