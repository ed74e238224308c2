"""Coarsening, against von Neumann's law and closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foamrun
from foamrun.experiments.sweep.legs import diffusion
from foamrun.experiments.watch import Watch
from foamrun.spec import load_spec
from tests.experiments.sweep.sweeps import AS_FLOWER, froth, swept
from tests.experiments.sweep.test_strain import ONE_HEXAGON
from tests.runs import assert_same_result, invoke

FEW = {"permeability": 0.7}


@pytest.mark.usually("10")
@pytest.mark.parametrize("most_located", [200, 10])
def test_von_neumanns_law_holds_for_every_bubble(tmp_path, monkeypatch, most_located):
    monkeypatch.setitem(diffusion.MOST_LOCATED, 2, most_located)
    keys = froth(40, 1, 0.5, tensions={"outer": 2, "inner": 2})
    result = swept(tmp_path, [{"coarsen": 1.0, "step": 0.05}], settings=FEW, **keys)
    checked, steps = 0, list(result.steps)
    for before, after in itertools.pairwise(steps):
        events = [one for one in result.transitions if one.step == after.step]
        touched = [phase for one in events for phase in np.append(one.lost, one.gained)]
        quiet = ~np.isin(before.numbers, touched)
        growth = (after.volumes - before.volumes)[before.numbers - 1]
        law = 0.7 * 2 * math.pi / 3 * (before.foam.topology.sides - 6) * 0.05
        np.testing.assert_allclose(growth[quiet], law[quiet], atol=1e-10)
        checked += quiet.sum()
    assert checked > 400
    emptied = [one.bubble for one in result.transitions if one.cause == "emptied"]
    assert sorted([*emptied, *steps[-1].numbers]) == list(range(1, 41))
    assert steps[-1].bubbles < 30
    assert steps[-1].volumes.sum() == pytest.approx(40, abs=1e-10)


@pytest.mark.long
def test_the_step_only_says_how_often_to_record(tmp_path, monkeypatch):
    def volumes(step):
        legs = [{"coarsen": 1.2, "step": step}]
        return swept(tmp_path, legs, **froth(24, 2, 0.5)).steps[-1].volumes

    exact = volumes(0.07)
    assert np.count_nonzero(exact) < 20
    np.testing.assert_allclose(volumes(5), exact, atol=1e-5)
    monkeypatch.setitem(diffusion.MOST_LOCATED, 2, 1)
    monkeypatch.setitem(diffusion.LEAP, 2, 0.001)  # short leaps tend to the same history
    np.testing.assert_allclose(volumes(5), exact, atol=0.01)


def test_the_flower_keeps_its_middle_until_its_petals_part_and_then_empties(tmp_path):
    result = swept(tmp_path, [{"coarsen": 9, "step": 0.1}], **AS_FLOWER)
    first, last = result.transitions[0], result.transitions[-1]
    assert (first.cause, len(first.lost)) == ("vanished", 6)
    assert first.time == pytest.approx(0.43984, abs=1e-5)
    assert result.steps[4].volumes[0] == pytest.approx(1, abs=1e-11)
    assert (last.cause, last.bubble) == ("emptied", 1)
    summary = result.result.summary
    assert (summary["bubbles"], summary["perimeter"], summary["ended_early"]) == (0, 0, False)
    assert summary["steps"][-1]["time"] == pytest.approx(last.time)
    assert "emptied" in invoke("show", result.result.path).stdout
    foamrun.plot(result.result, tmp_path / "flower.png", dpi=40)
    with pytest.raises(foamrun.InputError, match="earlier --step"):
        foamrun.export(result.result, tmp_path / "flower.svg")


def test_a_rate_that_changes_is_integrated_to_the_tolerance(tmp_path):
    """A bubble on the wall of the unit disc has one film, at right angles to the wall."""
    keys = {"volumes": [0.9, math.pi - 0.9], "domain": {"ball": 1}}
    result = swept(tmp_path, [{"coarsen": 0.3, "step": 1}], **keys)

    def area(angle):  # half of that which the film turns through
        wall, radius = math.pi / 2 - angle, 1 / math.tan(angle)
        return wall - math.sin(2 * wall) / 2 + radius**2 * (angle - math.sin(2 * angle) / 2)

    def turning(_, angle):
        return -2 * angle * 2e-6 / (area(angle[0] + 1e-6) - area(angle[0] - 1e-6))

    first = abs(result.steps[0].foam.arcs.half_angles[0])
    assert area(first) == pytest.approx(0.9)
    last = solve_ivp(turning, (0, 0.3), [first], rtol=1e-10, atol=1e-12).y[0, -1]
    assert result.steps[-1].volumes[0] == pytest.approx(area(last), abs=1e-5)


@pytest.mark.usually("1-*")
@pytest.mark.parametrize(
    ("bubbles", "volume", "rate"), [(1, 4 * math.pi / 3, 4), (2, 9 * math.pi / 8, 32 / 9)]
)
def test_the_sphere_and_the_double_bubble_shrink_by_their_laws(tmp_path, bubbles, volume, rate):
    """Each has radius 1 at first."""
    legs = [{"coarsen": {"until": 0}, "step": 0.1}]
    result = swept(tmp_path, legs, settings=FEW, dimension=3, volumes=[volume] * bubbles)
    for step in result.steps[:-1]:
        squares = (step.volumes / volume) ** (2 / 3)
        assert squares == pytest.approx(1 - rate * 0.7 * step.time, abs=1e-4)
    assert result.steps[-1].time == pytest.approx(1 / (rate * 0.7), rel=1e-4)


def test_a_honeycomb_waits_out_a_time_and_says_that_it_will_never_coarsen(tmp_path):
    periods = np.multiply(ONE_HEXAGON["domain"]["lattice"], 2).tolist()
    sites = (np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) @ periods / 2).tolist()
    keys = {"volumes": [1] * 4, "domain": {"lattice": periods}, "start": {"sites": sites}}
    legs = [{"coarsen": 5, "step": 1}, {"coarsen": {"until": 2}}]
    summary = swept(tmp_path, legs, **keys).result.summary
    assert (summary["steps"][-1]["time"], summary["ended_early"]) == (5, True)
    assert "no gas flows" in summary["end_reason"]


def test_a_leaping_froth_stops_at_the_number_asked_and_stores_no_foam_with_its_events(tmp_path):
    result = swept(tmp_path, [{"coarsen": {"until": 210}, "step": 0.3}], **froth(260, 0, 0.6))
    assert result.steps[-1].bubbles == 210
    assert not any(one.before or one.after for one in result.transitions)


@pytest.mark.long
def test_legs_of_every_kind_follow_each_other_and_resume_exactly(tmp_path, monkeypatch):
    legs = [
        {"shear": 0.9, "step": 0.3},
        {"coarsen": {"until": 9}, "step": 0.4},
        {"add": 0.05, "at": {"point": [0, 0]}},
        {"bubble": "last", "to": 0.6, "step": 0.3},
        {"stretch": -0.3, "step": 0.2},
        {"coarsen": 0.1, "step": 0.1},
        {"shear": 0.5, "step": 0.3},
    ]
    keys = {"dimension": 2, "start": "lloyd", **froth(12, 0, 0.5), "sweep": {"legs": legs}}
    whole = foamrun.run("sweep", keys, output=tmp_path / "whole.h5", threads=1)
    steps = whole.summary["steps"]
    assert (whole.summary["model"], whole.summary["ended_early"]) == ("sharp", False)
    assert [step["strain"] for step in steps[-5:]] == [-0.2, -0.3, -0.3, 0.6, 0.5]
    reports, runs = itertools.count(1), 1
    halts = {k**3 for k in range(1, 100)}  # ever more rarely, so that every step is let finish
    monkeypatch.setattr(Watch, "_hear", lambda *_: next(reports) in halts)
    while foamrun.run("sweep", keys, output=tmp_path / "cut.h5", threads=1).status != "finished":
        runs += 1
    assert runs > 3
    assert_same_result(tmp_path / "cut.h5", tmp_path / "whole.h5")
    for name in "all.png", "all.gif", "all.html":
        foamrun.plot(whole, tmp_path / name, dpi=30)


def test_a_leg_until_a_number_ends_just_when_the_last_to_go_has_emptied(tmp_path):
    result = swept(tmp_path, [{"coarsen": {"until": 1}}], volumes=[1, 2])
    assert result.steps[-1].time == pytest.approx(result.transitions[-1].time, abs=1e-12)
    assert result.steps[-1].time == pytest.approx(3 / (4 * math.pi), abs=1e-9)  # with two sides
    assert result.steps[-1].volumes == pytest.approx([0, 1], abs=1e-9)


def test_a_later_leg_is_judged_by_the_bubbles_that_are_left(tmp_path):
    keys, first = (
        {"volumes": [0.2, 0.4], "domain": {"box": 2}},
        {"coarsen": {"until": 1}, "step": 0.01},
    )
    assert load_spec({"dimension": 2, **keys, "sweep": {"legs": [first, {"to": 3.9}]}}, (), "sweep")
    summary = swept(tmp_path, [first, {"to": 0}], **keys).result.summary
    assert "the only bubble cannot be removed" in summary["end_reason"]


def test_an_exterior_that_empties_ends_the_sweep_with_that_reason(tmp_path):
    keys = {"volumes": [3.5], "domain": {"box": 2}, "start": {"sites": [[-0.3, -0.3]]}}
    result = swept(tmp_path, [{"coarsen": 5, "step": 0.01}], **keys)
    assert "the exterior is about to empty" in result.result.summary["end_reason"]
    assert result.steps[-1].volumes[0] > 3.8
