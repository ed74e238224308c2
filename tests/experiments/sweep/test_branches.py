"""The numbers along a branch."""

import math

import numpy as np
import pytest
from scipy.integrate import simpson

from tests.experiments.sweep.sweeps import AS_FLOWER, AS_SIX, MODELS, bundled, perimeters
from tests.geometry.planar.foams import assert_equilibrium
from tests.geometry.spatial.clusters import (
    assert_within_error,
)


def test_one_bubble_stays_a_circle_and_its_energy_is_flagged_while_far_off(sweep):
    result = sweep([{"to": 0.4, "step": 0.004}], volumes=[0.016], resolution=32)
    volumes = np.array([step.volumes[0] for step in result.steps])
    sharp, blurred, flagged = map(result.steps.column, ("perimeter", "energy", "too_small"))
    np.testing.assert_allclose(sharp**2 / volumes, 4 * math.pi, rtol=1e-9)
    errors = np.abs(blurred**2 / volumes / (4 * math.pi) - 1)
    assert (np.diff(errors[::12]) < 0).all()
    assert errors[-1] < 0.05 < 0.5 < errors[0]
    assert flagged[errors > 0.1].all()
    assert not flagged[errors < 0.08].any()
    assert any("flagged too_small" in warning for warning in result.result.summary["warnings"])


@MODELS
def test_a_petal_of_the_flower_has_its_known_perimeters(sweep, model):
    legs = [{"to": 0.1, "step": 0.1}, {"to": 1.5, "step": 0.1}, {"to": 12, "step": 0.5}]
    result = sweep(legs, model, **AS_FLOWER, tau=0.008, resolution=24)
    found = perimeters(result, 0) | perimeters(result, 1) | perimeters(result, 2)
    known = {0.1: 16.4223510, 0.5: 17.2167348, 1.5: 18.5227994, 12: 25.5082474}
    assert {volume: found[volume] for volume in known} == pytest.approx(known, abs=1e-7)


@MODELS
def test_a_three_sided_bubble_has_its_known_perimeters(sweep, model):
    legs = [{"add": 0.1, "at": {"angle": 90}}, {"to": 1.5, "step": 0.1}]
    result = sweep(legs, model, **AS_SIX, tau=0.008, resolution=24)
    on_branch = {step.volume: step.perimeter for step in result.steps if step.branch == 1}
    known = {0.1: 16.3859087, 0.5: 17.3144915} | ({1.5: 18.7409052} if model == "sharp" else {})
    assert {volume: on_branch[volume] for volume in known} == pytest.approx(known, abs=1e-7)


@MODELS
def test_the_middle_of_the_flower_has_its_known_perimeters(sweep, model):
    found = perimeters(
        sweep([{"bubble": "interior", "to": 12, "step": 0.5}], model, **AS_FLOWER), 0
    )
    assert found[4] == pytest.approx(21.4283343, abs=1e-7)
    assert model == "grid" or found[12] == pytest.approx(28.7491272, abs=1e-7)


@pytest.mark.usually("free-grid", "tensions-sharp", "filled box-sharp")
@MODELS
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"tensions": {"inner": 1.4}},
        {"domain": "periodic"},
        {"domain": {"box": [2, 2]}},
        {"domain": {"ball": 1.6}},
    ],
    ids=["free", "tensions", "periodic", "filled box", "part of a disc"],
)
def test_the_pressure_is_the_slope_of_the_cost(sweep, model, keys):
    result = sweep([{"bubble": 2, "to": 1.1, "step": 0.01}], model, volumes=[1] * 4, **keys)
    steps = result.steps[1:10]
    assert not result.transitions
    work = simpson([step.pressure for step in steps], x=[step.volume for step in steps])
    assert steps[-1].cost - steps[0].cost == pytest.approx(work, abs=1e-9)
    assert_equilibrium(steps[-1].foam, result.problem_at(steps[-1]))


def test_in_space_a_bubble_stays_a_sphere_with_laplaces_pressure(sweep):
    result = sweep([{"to": 2, "step": 0.125}], dimension=3, bubbles=1, resolution=8)
    refined = [step for step in result.steps[1:] if step.foam]
    assert [step.step for step in refined] == [5, 8]
    for step in refined:
        radius = (3 * step.volume / (4 * math.pi)) ** (1 / 3)
        assert_within_error(step.perimeter, step.foam.error, 4 * math.pi * radius**2)
        assert step.pressure == pytest.approx(2 / radius, rel=1e-4)
    assert all(step.topology and step.energy for step in result.steps)
    assert not result.result.summary["warnings"]


def test_the_sharp_model_follows_a_bubble_a_ten_thousandth_of_its_neighbours(sweep):
    """A small three-sided bubble leaves the rest as it is, and adds a known length."""
    legs = [{"add": 1e-4, "at": {"between": [1, 2, 3]}}, {"to": 1e-6, "step": 5e-5}]
    result = sweep(legs, "sharp", bubbles=3)
    start, *steps = result.steps
    assert [step.volume for step in steps] == pytest.approx([1e-4, 5e-5, 1e-6])
    for step in steps:
        added = math.sqrt(2 * (math.pi - math.sqrt(3)) * step.volume)
        assert step.perimeter - start.perimeter == pytest.approx(added, abs=2 * step.volume)
        assert_equilibrium(step.foam, result.problem_at(step))


@pytest.mark.long
@pytest.mark.parametrize("model", ["grid", "sharp"])
def test_the_two_bundled_paths_end_in_different_clusters_of_seven(tmp_path, model):
    round_one, long_one = (
        bundled(f"sweep-growth-{name}", tmp_path, **{"sweep.model": model}).result.summary
        for name in ("round", "long")
    )
    assert round_one["volumes"] == long_one["volumes"] == [0.4] * 7
    assert round_one["topology"] != long_one["topology"]
    assert min(round_one["perimeter"], long_one["perimeter"]) >= 17.9282306 * 0.4**0.5
    if model == "grid":
        assert round_one["perimeter"] / 0.4**0.5 == pytest.approx(17.9282307, abs=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("bubbles", range(3, 10))
def test_the_bundled_shrinking_ends_with_one_bubble_fewer(tmp_path, bubbles):
    result = bundled("sweep-shrink", tmp_path, bubbles=bubbles)
    assert result.result.summary["volumes"] == [0.4] * (bubbles - 1)
    assert_equilibrium(result.result.foam, result.problem_at(result.steps[-1]))


@pytest.mark.long
def test_the_bundled_middle_border_and_spatial_sweeps_end_on_their_targets(tmp_path):
    middle, border, spatial = (
        bundled(f"sweep-{name}", tmp_path).result.summary for name in ("middle", "border", "3d")
    )
    assert max(middle["volumes"]) == max(border["volumes"]) == 1.7688
    assert border["perimeter"] / 0.1474**0.5 == pytest.approx(25.5082474, abs=1e-7)
    assert middle["perimeter"] > border["perimeter"]
    assert spatial["perimeter"] == pytest.approx(
        1.5 * np.dot(spatial["pressures"], spatial["volumes"]), rel=1e-4
    )
