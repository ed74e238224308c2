"""Flows that keep time, against the rates at which ripples decay."""

import math

import numpy as np
import pytest

import foamrun
from tests.runs import assert_same_result, invoke, run_harness


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dynamics(output=None, **keys):
    return foamrun.run("dynamics", keys, output=output, threads=1)


def decay_rates(dimension, cells, tau, height, tension, mobilities=(1.0, 0.4)):
    """Measured over expected, for two bubbles of radius 1 with a ripple, in one run.

    A planar ripple has three waves, and decays at mobility × tension × 8. One in space is
    Legendre's P₂, for which the last factor is (l - 1)(l + 2) = 4.
    """
    size = [5.6, 2.8, 2.8][:dimension] if dimension == 3 else [6.0, 3.0]
    axes = [(np.arange(n := round(side * cells)) + 0.5 - n / 2) / cells for side in size]
    x, *others = np.meshgrid(*axes, indexing="ij", sparse=True)

    def ripple(bubble):
        along = x - size[0] / 4 * (2 * bubble - 3)
        radii = np.sqrt(along**2 + sum(other**2 for other in others))
        cosines = (0.8 * along + 0.6 * others[0]) / radii  # off the axes of the grid
        return radii, 4 * cosines**3 - 3 * cosines if dimension == 2 else 1.5 * cosines**2 - 0.5

    labels = sum(k * (r < 1 + height * wave) for k in (1, 2) for r, wave in [ripple(k)])
    np.save(start := f"ripples-{cells}.npy", labels.astype(np.uint8))
    first, second, between = *mobilities, min(mobilities)
    expected = np.multiply(mobilities, tension * (8 if dimension == 2 else 4))
    result = dynamics(
        start={"file": start, "size": size},
        domain="periodic",
        tensions={"outer": tension, "inner": tension},
        mobilities=[[0, first, second], [first, 0, between], [second, between, 0]],
        tau=tau,
        max_time=0.5 / expected.min(),
        snapshots=1,
        refine=False,
    )
    rates = []
    for bubble, rate in enumerate(expected, 1):
        times, wave = result.history.time, np.broadcast_to(ripple(bubble)[1], labels.shape)
        last = int(np.abs(times - 0.5 / rate).argmin())
        heights = [wave[result.snapshots[k].labels == bubble].sum() for k in (0, last)]
        rates.append(math.log(heights[0] / heights[1]) / times[last] / rate)
    return np.array(rates)


@pytest.mark.usually("3-*")
@pytest.mark.parametrize(
    ("dimension", "height", "tension", "coarse", "fine"),
    [(2, 0.06, 1.7, (80, 0.08), (320, 0.02)), (3, 0.12, 0.6, (20, 0.12), (40, 0.06))],
)
def test_two_ripples_decay_each_at_its_own_rate(dimension, height, tension, coarse, fine):
    """The error falls as τ and the cells shrink, down to what the ripples' height leaves."""
    errors = [
        abs(decay_rates(dimension, *grid, height, tension) - 1).max() for grid in (coarse, fine)
    ]
    assert errors[1] < min(0.1, errors[0] / 2)


@pytest.mark.parametrize("inner", [0.55, 1, 3])
def test_a_double_bubble_ends_the_same_whatever_its_mobilities(inner):
    keys = {"dimension": 2, "bubbles": 2, "tensions": {"outer": 1, "inner": 0.5}}
    plain = dynamics(**keys).summary
    summary = dynamics(**keys, mobilities={"outer": 1, "inner": inner}).summary
    assert (summary["status"], summary["warnings"]) == ("converged", [])
    assert summary["cost"] == pytest.approx(5.748791930, abs=1e-8)
    assert summary["perimeter"] == pytest.approx(plain["perimeter"], abs=1e-9)
    assert summary["grid_plateau"]["film_angle_error"] < 5


def test_time_adds_up_across_the_stages_of_tau_in_the_users_units():
    keys = {"dimension": 2, "bubbles": 3, "resolution": 24, "tau": [0.04, 0.02]}
    plain, quick = dynamics(**keys), dynamics(**keys, mobilities={"outer": 5, "inner": 5})
    history = plain.history
    assert set(history.tau) == {0.04, 0.02}
    assert np.diff(history.time, prepend=0) == pytest.approx([0, *history.tau[1:]])
    assert quick.history.time == pytest.approx(history.time / 5)
    assert quick.summary["time"] == quick.history.time[-1]
    np.testing.assert_array_equal(quick.labels, plain.labels)


@pytest.mark.parametrize("refine", [True, False])
def test_the_warning_at_max_time_speaks_of_a_perimeter_only_if_there_is_one(refine):
    keys = {"dimension": 2, "bubbles": 4, "max_time": 0.1, "refine": refine}
    warnings = foamrun.run("dynamics", keys, output="early.h5").summary["warnings"]
    (warning,) = (text for text in warnings if "max_time" in text)
    assert ("perimeter" in warning) == refine


def test_a_run_that_ends_at_max_time_says_so_resumes_exactly_and_is_drawn_by_time(tmp_path):
    (spec := tmp_path / "dynamics.yaml").write_text(
        "{dimension: 2, bubbles: 4, mobilities: {outer: 1, inner: 2}, max_time: 0.1, snapshots: 2}"
    )
    summary = run_harness(spec, tmp_path / "whole.h5")
    times = foamrun.open_result("whole.h5").history.time
    assert (summary["status"], times[-2] < 0.1 <= times[-1]) == ("max_time", True)
    assert "not at rest" in summary["warnings"][0]
    while run_harness(spec, tmp_path / "cut.h5", time_limit=0)["status"] == "interrupted":
        pass
    assert_same_result("cut.h5", "whole.h5")
    axes = foamrun.figure("whole.h5", by_time=True).axes
    (curve,) = (one for one in axes if one.get_xlabel().startswith("time"))
    assert curve.lines[0].get_xdata() == pytest.approx(times)
    assert invoke("plot", "whole.h5", "--by-time", "-o", "flow.gif", "--dpi", 30).exit_code == 0


@pytest.mark.parametrize(
    ("mobilities", "message"),
    [
        ({"outer": 1, "inner": 0.2}, "energy could rise.*above 0.34"),
        ([[0, 1, 1, 1], [1, 0, 0.1, 1], [1, 0.1, 0, 1], [1, 1, 1, 0]], "would do from"),
        ([[0, 1], [1, 0]], "must be 4 rows"),
        ([[0, 1, 1, 1], [2, 0, 1, 1], [1, 1, 0, 1], [1, 1, 1, 0]], "symmetric"),
        ({"outer": 0}, "positive"),
    ],
)
def test_mobilities_that_will_not_do_are_refused_with_the_range_that_would(mobilities, message):
    with pytest.raises(foamrun.InputError, match=message):
        dynamics(dimension=2, bubbles=3, mobilities=mobilities)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"mobilities": {"outer": 1, "inner": 20}, "resolution": 32},
            "slowest films may be pinned",
        ),
        ({"mobilities": {"outer": 1, "inner": 0.45}}, "thin layer"),
    ],
)
def test_mobilities_that_may_mislead_get_a_warning(keys, message):
    summary = dynamics(dimension=2, bubbles=3, max_iterations=1, refine=False, **keys).summary
    assert message in summary["warnings"][0]


@pytest.mark.parametrize("domain", [{"lattice": [[1.6, 0], [0.7, 1.5]]}, {"ball": 1.0}, "periodic"])
def test_mobilities_serve_other_domains(domain):
    keys = {"dimension": 2, "volumes": [0.5, 0.4, 0.6], "domain": domain, "resolution": 24}
    keys |= {"grid": {"size": 2}} if domain == "periodic" else {}
    result = dynamics(**keys, mobilities={"outer": 1, "inner": 1.5})
    assert result.summary["status"] == "converged"
    assert (np.diff(result.history.energy)[np.diff(result.history.tau) == 0] <= 0).all()


def test_a_search_says_that_it_has_no_use_for_mobilities():
    keys = {"dimension": 2, "bubbles": 2, "mobilities": {"inner": 2}, "search": {"restarts": 3}}
    assert "mobilities is not used" in foamrun.run("search", keys, workers=1).summary["warnings"][0]
