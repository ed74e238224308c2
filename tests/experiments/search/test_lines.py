"""Independent lines of search: when they are said to agree, and what more effort buys."""

import pytest

import foamrun
from foamrun.experiments.search import budget, improvement, trials
from tests.runs import assert_same_result, invoke

MIXTURE = {"dimension": 2, "bubbles": 20, "volumes": {"lognormal": {"sigma": 0.4, "seed": 20}}}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def search(keys, output=None, **settings):
    return foamrun.run("search", keys | {"search": settings}, output=output, workers=1)


def test_an_easy_search_ends_as_soon_as_three_lines_agree():
    result = search({"dimension": 2, "bubbles": 7}, restarts=12)
    settled = result.summary["settled"]
    assert (settled["agreed"], settled["chains"], result.summary["warnings"]) == (3, 3, [])
    assert "3 of 3 independent lines" in invoke("show", result.path).stdout


def test_a_search_that_runs_out_of_work_says_what_to_raise():
    mixture = {"dimension": 2, "volumes": [3] * 15 + [1] * 15}
    summary = search(mixture, restarts=6, effort=0.01).summary
    assert summary["settled"]["agreed"] < 3 <= summary["settled"]["chains"]
    assert "has not settled" in summary["warnings"][0]
    assert "search.effort, say to 1" in summary["warnings"][0]


@pytest.mark.long
def test_lines_that_agree_after_too_little_work_do_not_settle_a_large_cluster(monkeypatch):
    monkeypatch.setattr(improvement, "can_scout", lambda *_: False)  # so that lines end soon
    summary = search({"dimension": 2, "bubbles": 61}, restarts=3, effort=0.03).summary
    assert summary["settled"]["agreed"] >= 3
    assert "but after little work" in summary["warnings"][0]


def test_agreement_on_too_many_bubbles_counts_only_with_the_effort_advised(monkeypatch):
    monkeypatch.setitem(budget.DEPENDABLE, (2, False), 4)  # so 8 bubbles need 2**3
    monkeypatch.setitem(budget.BUDGET, 2, 200)
    eight = {"dimension": 2, "bubbles": 8}
    summary = search(eight, restarts=12).summary
    assert summary["settled"]["agreed"] >= 3
    assert "has not settled" in summary["warnings"][0]
    assert summary["warnings"][0].endswith("search.effort, say to 8")
    assert not search(eight, restarts=12, effort=8).summary["warnings"]


def test_a_round_that_overshoots_the_budget_does_not_stand_for_more_effort(monkeypatch):
    monkeypatch.setitem(budget.DEPENDABLE, (2, False), 6)  # so 7 bubbles need 1.6
    monkeypatch.setitem(budget.BUDGET, 2, 1)  # which any round exceeds many times over
    seven = {"dimension": 2, "bubbles": 7}
    summary = search(seven, "a.h5", restarts=12).summary
    assert summary["settled"]["agreed"] >= 3
    assert "has not settled" in str(summary["warnings"])
    assert search(seven, "a.h5", restarts=12).summary["warnings"] == summary["warnings"]
    assert not search(seven, restarts=12, effort=2).summary["warnings"]


def test_no_effort_is_advised_that_a_spec_would_refuse(monkeypatch):
    monkeypatch.setitem(budget.DEPENDABLE, (2, False), 0.5)
    summary = search({"dimension": 2, "bubbles": 8}, restarts=3, effort=0.01).summary
    assert summary["warnings"][0].endswith("compare several seeds")


@pytest.mark.long
def test_a_mixture_of_36_is_not_settled_by_default_and_the_advised_effort_finds_the_best():
    volumes = {"lognormal": {"sigma": 0.4, "seed": 202}}
    keys = MIXTURE | {"bubbles": 36, "volumes": volumes}
    (warning,) = search(keys, "a.h5").summary["warnings"]
    assert "has not settled" in warning
    advised = search(keys, "a.h5", effort=float(warning.rpartition(" ")[2])).summary
    best_known = 76.9156045  # from seed 1
    assert advised["cost"] < best_known


def test_no_line_is_given_a_cluster_that_another_found(monkeypatch):
    """Each move starts from, and crosses with, only shapes that its own line was handed."""
    owners, admit, tasks = {}, improvement.Improver._admit, improvement.Improver.tasks
    shared_by_restarts, visits = set(), []

    def admitting(self, line, shape, *others):
        owners.setdefault(shape, set()).add(line.number)
        if not self._work.rounds:
            shared_by_restarts.add(shape)
        admit(self, line, shape, *others)

    def listing(self):
        visits.extend(self._work.explorations)
        return tasks(self)

    monkeypatch.setattr(improvement.Improver, "_admit", admitting)
    monkeypatch.setattr(improvement.Improver, "tasks", listing)
    search(MIXTURE, restarts=6, effort=0.02)
    assert len({visit.line for visit in visits}) >= 3
    for visit in visits:
        for shape in {visit.origin and visit.origin.minimum, visit.mate} - {None}:
            assert owners[shape] == {visit.line} or shape in shared_by_restarts


def test_raising_the_effort_keeps_the_restarts_and_gives_a_fresh_runs_result(monkeypatch):
    keys = {"dimension": 2, "volumes": [2, 2, 1, 1, 1, 0.5]}
    whole = search(keys, "whole.h5", restarts=5).summary
    less = search(keys, "raised.h5", restarts=5, effort=0.01).summary
    assert less["settled"] != whole["settled"]
    monkeypatch.setattr(trials, "restart", None)
    search(keys, "raised.h5", restarts=5)
    assert_same_result("raised.h5", "whole.h5")
    with pytest.raises(foamrun.InputError, match="effort"):
        search(keys, "raised.h5", restarts=5, effort=0.5)


def test_without_moves_each_restart_is_a_line():
    summary = search({"dimension": 2, "bubbles": 8}, restarts=20, improve=False).summary
    settled = summary["settled"]
    assert (settled["agreed"], settled["chains"], settled["moves"]) == (settled["hits"], 20, 0)


@pytest.mark.parametrize("effort", [0, -1, "high", 1e9])
def test_an_effort_out_of_range_is_refused(effort):
    with pytest.raises(foamrun.InputError, match=r"search\.effort"):
        search({"dimension": 2, "bubbles": 3}, effort=effort)
