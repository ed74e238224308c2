"""Legs of several bubbles, and phase diagrams against fresh searches and closed forms."""

import math

import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.experiments.sweep.rivals.envelope import changes
from foamrun.experiments.sweep.rivals.following import Branch, Course
from foamrun.spec import load_spec
from tests.runs import assert_same_result


def sweep(path, volumes, legs, dimension=2, options=None, domain="free", flow=False, **own):
    keys = {"dimension": dimension, "volumes": volumes, "domain": domain, "flow": flow}
    keys["sweep"] = {"legs": legs, **own}
    return foamrun.run("sweep", keys, output=path, **{"workers": 1} | (options or {}))


@pytest.fixture(scope="module")
def three_and_three(tmp_path_factory):
    legs = [{"bubbles": [4, 5, 6], "to": 0.1, "step": 0.1}]
    return sweep(tmp_path_factory.mktemp("rivals") / "a.h5", [1] * 6, legs, rivals=0.01)


@pytest.mark.parametrize(
    ("dimension", "model"), [(2, "grid"), (2, "sharp"), (3, "grid"), (3, "sharp")]
)
def test_bubbles_that_grow_together_scale_the_cluster(tmp_path, dimension, model):
    legs = [{"bubbles": [2, 1], "to": [3, 1.5], "step": 0.5}]
    steps = sweep(tmp_path / "a.h5", [1, 2], legs, dimension, flow=True, model=model).table()
    assert steps["volumes"].tolist() == ["1.0 2.0", "1.25 2.5", "1.5 3.0"]
    assert (steps["varied"][1:].tolist(), steps["volume"][1:].tolist()) == ([2, 2], [2.5, 3])
    slope = (1 - 1 / dimension) * steps["cost"][-1] / 3
    assert steps["pressure"][-1] == pytest.approx(slope, rel=1e-4)
    growth = steps["perimeter"][-1] / steps["perimeter"][0]
    assert growth == pytest.approx(1.5 ** (1 - 1 / dimension), rel=1e-5)


@pytest.mark.parametrize("model", ["grid", "sharp"])
def test_several_bubbles_shrink_away_together(tmp_path, model):
    legs = [{"bubbles": [2, 1, 4], "to": [2, 0, 0], "step": 0.5}]
    summary = sweep(tmp_path / "a.h5", [1] * 4, legs, flow=True, model=model).summary
    assert (summary["numbers"], summary["volumes"]) == ([2, 3], [2, 1])
    assert summary["films"] == 3


def test_in_a_filled_box_the_others_give_up_volume_and_a_loop_finds_its_crossing(tmp_path):
    legs = [{"bubbles": [1, 2], "to": to, "step": 0.01} for to in (0.02, 0.25)]
    result = sweep(tmp_path / "a.h5", [0.25] * 4, legs, domain={"box": 1})
    np.testing.assert_allclose(result.foam_at(23).volumes, [0.02, 0.02, 0.48, 0.48])
    assert result.summary["hysteresis"]
    foamrun.plot(result, tmp_path / "a.png", relative=True, dpi=40)


def test_the_best_of_three_and_three_changes_once(three_and_three):
    first, second = three_and_three.summary["optima"]
    assert (first["low"], second["high"]) == (0.1, 1)
    assert first["high"] == second["low"] == pytest.approx(0.3567399, abs=1e-7)
    rows = three_and_three.table("branches")
    assert np.abs(rows["cost"][rows["volume"] == 0.3] - 12.350811836).min() < 1e-8
    assert not three_and_three.summary["warnings"]


def test_each_row_is_a_step_or_an_end_and_its_gap_is_to_the_best(three_and_three):
    rows, best = three_and_three.table("branches"), {}
    is_step = np.isfinite(rows["step"])
    assert {*rows["cause"][~is_step]} <= {"vanished", "instability", "contact"}
    for volume, cost in zip(rows["volume"][is_step], rows["cost"][is_step], strict=True):
        best[volume] = min(cost, best.get(volume, math.inf))
    least = [best[volume] for volume in rows["volume"][is_step]]
    np.testing.assert_allclose(rows["gap"][is_step], rows["cost"][is_step] / least - 1, atol=1e-12)
    assert (three_and_three.table("rivals")["least_gap"] <= 0.01).all()


@pytest.mark.long
def test_one_bubble_in_a_square_is_a_corner_then_a_strip_then_all_but_a_corner(tmp_path):
    legs = [{"bubble": 1, "to": 0.9, "step": 0.1}]
    result = sweep(tmp_path / "a.h5", [0.1, 0.9], legs, domain={"box": 1}, rivals=0.05)
    lows = [one["low"] for one in result.summary["optima"][1:]]
    assert lows == pytest.approx([1 / math.pi, 1 - 1 / math.pi], abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize(
    ("dimension", "bubbles", "domain"),
    [
        (2, 7, "free"),
        (2, 5, {"ball": math.sqrt(5 / math.pi)}),
        (2, 4, {"lattice": [[2, 0], [0.7, 2]]}),
        (3, 5, "free"),
        (3, 4, {"ball": (3 / math.pi) ** (1 / 3)}),
    ],
)
def test_a_fresh_search_finds_nothing_better(tmp_path, dimension, bubbles, domain):
    legs = [{"bubbles": [1, 2], "to": 0.25, "step": 1}]
    result = sweep(tmp_path / "a.h5", [1] * bubbles, legs, dimension, domain=domain, rivals=0.003)
    assert not [text for text in result.summary["warnings"] if "rival" in text]
    for volume in np.random.default_rng(bubbles).uniform(0.25, 1, 3):
        best = next(one for one in result.summary["optima"] if one["high"] > volume)
        others = 1 if domain == "free" else (bubbles - 2 * volume) / (bubbles - 2)
        volumes = [volume] * 2 + [others] * (bubbles - 2)
        claimed = foamrun.equilibrium(result, candidate=best["branch"]).with_volumes(volumes).foam
        keys = {"dimension": dimension, "volumes": volumes, "domain": domain, "flow": False}
        keys["search"] = {"restarts": 20, "effort": 0.2}
        found = foamrun.run("search", keys, output=tmp_path / "b.h5", force=True, workers=1).foam
        assert claimed.cost <= found.cost + claimed.error + found.error


def test_it_resumes_and_workers_change_nothing(tmp_path):
    def run(name, **options):
        legs = [{"bubbles": [4, 5], "to": 0.3, "step": 0.35}]
        return sweep(tmp_path / name, [1] * 5, legs, options=options, rivals=0.01)

    whole = run("a.h5", workers=2)
    while (cut := run("b.h5", time_limit=0.01)).status == "interrupted":
        pass
    assert_same_result(cut.path, whole.path)


@pytest.mark.parametrize(
    ("own", "said"),
    [
        ({"legs": [{"bubbles": [1, 1], "to": 2}]}, "more than once"),
        ({"legs": [{"bubbles": [1, 2], "to": [1, 2, 3]}]}, "3 volumes for 2 bubbles"),
        ({"legs": [{"bubbles": [1, 2], "to": [1, 2]}]}, "list first one that does"),
        ({"legs": [{"bubbles": [1, 4], "to": 2}]}, "no bubble 4"),
        ({"legs": [{"bubbles": [1, 2, 3], "to": 0}]}, "remove every bubble"),
        ({"rivals": 0.02, "legs": [{"to": 2}, {"to": 1}]}, "just one leg"),
        ({"rivals": 0.02, "legs": [{"to": 0}]}, "no bubble can be removed"),
        ({"rivals": 0.02, "legs": [{"to": 1}]}, "no way to go"),
        ({"rivals": 0.02, "model": "grid", "legs": [{"to": 2}]}, "only the sharp model"),
        ({"rivals": 0.02, "legs": [{"bubble": "border", "to": 2}]}, "give a number"),
    ],
)
def test_what_cannot_work_is_refused(own, said):
    with pytest.raises(InputError, match=said):
        load_spec({"dimension": 2, "bubbles": 3, "sweep": own})


def test_a_large_error_at_one_end_of_a_rival_does_not_make_it_the_best():
    volumes, none = np.linspace(0.1, 1, 10), (None, None)

    def branch(costs, first_error=0.0):
        errors, slopes = np.append(first_error, np.full(9, 1e-6)), np.gradient(costs, volumes)
        return Branch(volumes, costs, costs, errors, slopes, ["key"] * 10, none, None)

    course = Course(load_spec({"dimension": 3, "bubbles": 1}).problem, None, volumes)
    rivals = [branch(volumes + 1.01, first_error=0.03), branch(volumes + 1)]
    assert [change.branch for change in changes(course, rivals)] == [1]
