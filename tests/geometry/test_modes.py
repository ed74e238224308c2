"""Modes and barriers, against closed forms and the values of a general optimiser."""

import math

import numpy as np
import pytest

import foamrun
from foamrun import InputError


@pytest.fixture
def solved(tmp_path):
    def solve(dimension, sites=None, **keys):
        keys |= {"dimension": dimension, "flow": False}
        keys |= {"start": {"sites": sites}} if sites else {}
        return foamrun.equilibrium(
            foamrun.run("dynamics", keys, output=tmp_path / "a.h5", force=True)
        )

    return solve


def ring(count, radius=1.2):
    angles = 2 * np.pi * np.arange(count) / count
    return [[0, 0], *(radius * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()]


@pytest.mark.parametrize(
    ("dimension", "volume", "expected", "within"),
    [
        (2, 4 * math.pi, [3, 3, 8, 8, 15, 15, 24, 24, 35, 35], 1e-8),
        (3, 32 * math.pi / 3, [4] * 5 + [10] * 5, 1e-4),
    ],
)
def test_a_round_bubble_has_the_harmonics(solved, dimension, volume, expected, within):
    foam = solved(dimension, volumes=[volume], tensions={"outer": 3})
    table = foam.table("modes")
    assert table["mode"].tolist() == list(range(1, 11))
    np.testing.assert_allclose(table["eigenvalue"], 3 * np.array(expected) / 4, rtol=within)


def test_a_film_across_a_channel_has_the_cosines(solved):
    foam = solved(2, [[-1, 0], [1, 0]], domain={"box": [4, 0.7]})
    values, displacements = modes = foam.modes(3)
    np.testing.assert_allclose(values, (np.arange(1, 4) * np.pi / 0.7) ** 2, rtol=1e-8)
    expected = math.sqrt(2 / 0.7) * np.abs(np.sin(np.pi * modes.points[:, 1] / 0.7))
    np.testing.assert_allclose(np.abs(displacements[0, :, 0]), expected, atol=1e-4)


def test_a_diameter_of_the_disc_feels_the_walls_curvature(solved):
    from scipy.optimize import brentq

    wavenumber = brentq(lambda k: math.tan(k) - k, 4, 4.7)  # the odd mode with u' = u at the wall
    values = solved(2, bubbles=2, domain={"ball": 1}).modes(2).eigenvalues
    assert values[1] == pytest.approx(wavenumber**2, rel=1e-8)


@pytest.mark.parametrize("radius", [0.4, 1.0])
def test_a_cylinder_between_plates_buckles_or_flattens(solved, radius):
    domain = {"box": [4, 4, 1], "periodic": ["x", "y"]}
    foam = solved(3, [[0, 0, 0]], volumes=[math.pi], domain=domain)
    foam = foam.with_volumes([math.pi * radius**2])
    expected = min(math.pi**2 - radius**-2, 3 / radius**2)
    assert foam.modes(1).eigenvalues[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("petals", "area"), [(8, 0.165755882), (12, 1.494027311)])
def test_a_flowers_least_eigenvalue_reaches_zero_where_it_buckles(tmp_path, petals, area):
    legs = [{"bubble": 1, "to": area * (1 + gap), "step": 10} for gap in (2e-4, 1e-4, -0.01)]
    keys = {"dimension": 2, "flow": False, "volumes": [2 * area] + [1] * petals}
    keys |= {"start": {"sites": ring(petals, petals / 8)}, "sweep": {"modes": True, "legs": legs}}
    result = foamrun.run("sweep", keys, output=tmp_path / "a.h5")
    _, far, near, _ = result.table("steps")["least_eigenvalue"]
    assert 1e-4 * (1 - near / (far - near)) == pytest.approx(0, abs=1e-7)
    assert result.summary["transitions"][0]["volume"] == pytest.approx(area, abs=1e-6)


@pytest.mark.parametrize("domain", ["free", "periodic", {"ball": 2}])
def test_a_mode_keeps_the_areas_and_has_unit_norm(solved, domain):
    foam = solved(2, bubbles=9, volumes={"lognormal": {"sigma": 0.3}}, domain=domain)
    modes, sides = foam.modes(4), foam.foam.topology.films
    chords = np.diff(modes.points[modes.facets], axis=1)[:, 0]
    for displacement in modes.displacements:
        moves = displacement[modes.facets].mean(axis=1)
        swept = chords[:, 0] * moves[:, 1] - chords[:, 1] * moves[:, 0]
        gains = np.bincount(sides[modes.films].ravel(), np.outer(swept, [-1, 1]).ravel())
        np.testing.assert_allclose(gains, 0, atol=5e-3)
        assert (swept**2 / np.linalg.norm(chords, axis=1)).sum() == pytest.approx(1, abs=0.01)


def test_the_barriers_of_six_equal_bubbles(solved):
    foam = solved(2, ring(5), bubbles=6)
    table = foam.table("barriers")
    inner, middle = table["second"] > 0, table["second"] == 1
    np.testing.assert_allclose(table["barrier"][middle], [0.293818241] * 5, atol=1e-8)
    np.testing.assert_allclose(table["barrier"][inner & ~middle], [0.193158929] * 5, atol=1e-8)
    beyond = foam.swapped(2, 3).foam
    row = np.flatnonzero((table["first"] == 3) & (table["second"] == 2))[0]
    assert (table["cost"][row], table["topology"][row]) == (
        pytest.approx(beyond.cost),
        beyond.topology.key,
    )


def test_a_pinched_double_bubble_is_two_circles(solved):
    foam = solved(2, volumes=[1, 4])
    table = foam.table("barriers")
    inner = table["second"] > 0
    assert table["barrier"][inner] == pytest.approx(6 * math.sqrt(math.pi) - foam.foam.cost)
    assert np.isnan(table["barrier"][~inner]).all()
    assert all(table["reason"][~inner])


@pytest.mark.parametrize("domain", ["free", "periodic", {"ball": 2}, {"box": 3}])
def test_no_barrier_is_negative_and_the_foam_beyond_lies_below_the_pass(solved, domain):
    foam = solved(2, bubbles=8, volumes={"lognormal": {"sigma": 0.5}}, domain=domain)
    table = foam.table("barriers")
    known = np.isfinite(table["cost"])
    assert known[table["size"] <= np.median(table["size"])].all()
    assert (table["barrier"][known] > 1e-6).all()
    assert (table["cost"][known] <= foam.foam.cost + table["barrier"][known] + 1e-9).all()


def test_what_cannot_be_had_is_refused(solved):
    with pytest.raises(InputError, match="barriers are for planar foams"):
        solved(3, bubbles=2).table("barriers")
    for count in 0, 1.5, 1000:
        with pytest.raises(InputError, match="counted from 1"):
            solved(2, bubbles=2).modes(count)
    with pytest.raises(InputError, match="no film"):
        solved(2, bubbles=1, domain={"box": 1}).modes()
