"""Strain along any axes, the release of a stress, and legs that repeat."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.spec import load_spec
from tests.experiments.sweep.sweeps import (
    BODY_CENTRED,
    HONEYCOMB,
    KELVIN,
    RELEASE,
    assert_resumes_exactly,
    froth,
    swept,
)
from tests.runs import contents


def anisotropy(stress):
    return np.abs(stress - np.eye(len(stress)) * stress.diagonal().mean()).max()


def test_kelvins_moduli_have_its_cubic_symmetry_and_the_mean_that_the_summary_gives(tmp_path):
    small, shears = 0.02, ["xy", "yx", "yz", "zy", "zx", "xz"]
    strains = [("shear", axes) for axes in shears]
    strains += [("stretch", axes) for axes in ("xy", "yz", "zx", "x", "y", "z")]
    legs = [
        {kind: total, "axes": list(axes), "step": 1}
        for kind, axes in strains
        for total in (small, -small, 0)
    ]
    sweep = swept(tmp_path, legs, **KELVIN)
    costs = sweep.steps.column("cost")
    bends = (costs[1::3] + costs[2::3] - 2 * costs[3::3]) / small**2
    # The cost is G s²/2 in shear, 2 G s² for two axes, and 3 G s²/2 for one.
    along_cube, along_diagonal = bends[:6], np.append(bends[6:9] / 4, bends[9:] / 3)
    assert np.ptp(along_cube) < 2e-3 * along_cube.mean()
    assert np.ptp(along_diagonal) < 2e-3 * along_diagonal.mean()
    # Kraynik and Reinelt (1996) are remembered as 0.9646 and 0.5706, for films of tension 2.
    assert (along_cube.mean(), along_diagonal.mean()) == pytest.approx((0.4823, 0.2853), abs=1e-3)
    mean = (3 * along_cube.mean() + 2 * along_diagonal.mean()) / 5
    assert sweep.result.summary["shear_modulus"] == pytest.approx(mean, rel=2e-3)
    for strain, step, bend in zip(sweep.strains[::3], sweep.steps[1::3], bends, strict=True):
        assert strain.stress_in(step.stress) == pytest.approx(bend * small, rel=0.03)


def test_each_choice_of_axes_keeps_its_own_total_and_moves_the_cell_as_it_says(tmp_path):
    legs = [
        {"shear": 0.1, "axes": ["y", "z"]},
        {"stretch": 0.05, "axes": "z"},
        {"shear": 0.04},
        {"shear": 0.15, "axes": ["y", "z"]},
    ]
    sweep = swept(tmp_path, [leg | {"step": 1} for leg in legs], **KELVIN)
    assert sweep.steps.column("strain").tolist() == [0, 0.1, 0.05, 0.04, 0.15]
    x, y, z = np.transpose(BODY_CENTRED)
    y = y + 0.1 * z
    x, y, z = x * math.exp(-0.025), y * math.exp(-0.025), z * math.exp(0.05)
    x = x + 0.04 * y
    counts = np.column_stack([x, y + 0.05 * z, z]) @ np.linalg.inv(sweep.result.foam.lattice)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert not sweep.result.summary["warnings"]


def test_the_usual_axes_are_the_leg_that_names_none():
    keys = {"dimension": 2, "bubbles": 4, "domain": "periodic"}
    legs = {"shear": 1}, {"shear": 1, "axes": ["X", "y"]}
    plain, named = (load_spec(keys | {"sweep": {"legs": [leg]}}).text for leg in legs)
    assert plain == named
    assert "axes" not in plain


@pytest.mark.parametrize("strain", [{"shear": 0.5}, {"shear": 1.4}, {"stretch": -0.3}])
def test_a_released_honeycomb_is_regular_again(tmp_path, strain):
    sweep = swept(tmp_path, [strain | {"step": 1}, RELEASE], **HONEYCOMB)
    assert sweep.result.foam.perimeter == pytest.approx(12**0.25, abs=1e-12)
    assert sweep.steps[-1].strain == 0


def test_kelvins_foam_is_released_to_its_own_cell(tmp_path):
    legs = [{"shear": 0.2, "step": 1}, {"stretch": 0.1, "axes": ["z"], "step": 1}, RELEASE]
    foam = swept(tmp_path, legs, **KELVIN).result.foam
    assert foam.total_boundary == pytest.approx(5.306276, abs=2e-5)
    assert anisotropy(foam.stress) < 1e-4


@pytest.mark.usually("located", "stiff", "leaping in space")
@pytest.mark.parametrize(
    ("keys", "strain", "within"),
    [
        (froth(30, 1), 1.5, 1e-7),
        (froth(24, 2, tensions={"inner": 3e4}), 0.8, 3e-3),
        (froth(260, 3), 1.0, 1e-7),
        (froth(7, 4, dimension=3), 0.3, 1e-4),
        (froth(20, 5, dimension=3), 0.1, 1e-4),
    ],
    ids=["located", "stiff", "froth", "space", "leaping in space"],
)
def test_a_release_is_one_step_to_an_isotropic_stress(tmp_path, keys, strain, within):
    legs = [{"shear": strain, "step": 9}, RELEASE, {"shear": 0.01, "step": 9}]
    sweep = swept(tmp_path, legs, flow=False, **keys)
    _, before, released, after = sweep.steps
    assert anisotropy(released.stress) < within < anisotropy(before.stress) / 100
    assert released.cost < before.cost
    assert np.linalg.det(released.deformation) == pytest.approx(1, abs=1e-12)
    shear = np.eye(len(after.deformation))
    shear[1, 0] = 0.01  # the total has begun again from 0
    np.testing.assert_allclose(after.deformation, shear)
    assert not [text for text in sweep.result.summary["warnings"] if "fault" in text]


def test_a_repeat_is_its_legs_written_out(tmp_path):
    there, back = {"shear": 0.7, "step": 0.5}, {"shear": -0.7, "step": 0.5}
    nested = [{"repeat": 2, "legs": [{"repeat": 2, "legs": [there, back]}, RELEASE]}]
    listed = [there, back, there, back, RELEASE] * 2
    one, other = (swept(tmp_path, legs, flow=False, **froth(20)) for legs in (nested, listed))
    assert one.legs == other.legs
    found, expected = contents(one.result.path), contents(other.result.path)
    for name in expected.keys() - {"spec", "given"}:
        np.testing.assert_equal(found[name], expected[name], name)
    assert load_spec(one.result.path).text == one.result.spec_text


def test_a_repeat_serves_the_grid_and_counts_the_bubbles_that_it_adds(tmp_path):
    legs = [{"repeat": 2, "legs": [{"add": 0.5, "at": {"angle": 90}}, {"to": 1, "step": 0.5}]}]
    keys = {"dimension": 2, "bubbles": 1, "resolution": 12, "tensions": 1 - np.eye(4)}
    result = foamrun.run("sweep", keys | {"sweep": {"legs": legs}}, output=tmp_path / "a.h5")
    assert result.summary["model"] == "grid"
    assert result.foam.perimeter == pytest.approx(8.793934128)


@pytest.mark.usually("plane")
@pytest.mark.parametrize(
    "keys", [froth(25, 3), froth(230, 3), froth(5, 1, dimension=3)], ids=["plane", "froth", "space"]
)
def test_cycles_releases_and_ruptures_resume_exactly(tmp_path, monkeypatch, keys):
    cycle = [{"shear": 0.1, "axes": ["y", "x"], "step": 0.06}, RELEASE]
    cycle += [{"rupture": "random", "count": 2}] * (keys["bubbles"] > 5)
    legs = {"sweep": {"legs": [{"repeat": 2, "legs": cycle}]}}
    assert_resumes_exactly({"dimension": 2, "flow": False} | keys | legs, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("leg", "keys", "message"),
    [
        ({"shear": 1, "axes": ["x", "z"]}, {}, "legs.0.axes: a planar foam has only"),
        ({"shear": 1, "axes": ["x"]}, {}, "needs two different axes"),
        ({"shear": 1, "axes": ["x", "x"]}, {}, "needs two different axes"),
        ({"stretch": 1, "axes": ["x", "y", "z"]}, {"dimension": 3}, "the axis that grows"),
        ({"stretch": 1, "axes": []}, {}, "the axis that grows"),
        ({"release": False}, {}, "must be true"),
        (RELEASE, {"domain": "free"}, "repeats along every axis"),
        (RELEASE, {"domain": {"lattice": "free"}}, "a free lattice"),
        ({"repeat": 2}, {}, "legs.0.legs: is missing"),
        ({"repeat": 0, "legs": [RELEASE]}, {}, "legs.0.repeat"),
        ({"repeat": 2, "legs": [RELEASE, {"sheer": 1}]}, {}, "legs.0.legs.1.sheer: unknown key"),
        ({"repeat": 2, "legs": [{"rupture": [1, 2]}]}, {}, "bubble 2 is removed by an earlier"),
        ({"repeat": 999, "legs": [{"repeat": 999, "legs": [RELEASE]}]}, {}, "998,001 legs"),
        ({"repeat": 999, "legs": [{"shear": 9}, {"shear": 0}]}, {}, "take a larger step"),
    ],
)
def test_a_leg_that_cannot_work_is_refused_with_its_cause(leg, keys, message):
    keys = {"dimension": 2, "bubbles": 4, "domain": "periodic"} | keys
    with pytest.raises(foamrun.InputError, match=message):
        load_spec(keys | {"sweep": {"legs": [leg]}})
