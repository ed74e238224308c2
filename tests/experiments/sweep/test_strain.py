"""Shear and stretch, against closed forms, Surface Evolver's moduli, and the cost's own slope."""

import csv
import math

import numpy as np
import pytest

import foamrun
from foamrun.experiments.sweep.legs import steady
from foamrun.geometry.moving import Load
from foamrun.geometry.planar.measure.outlines import bubble_outlines
from foamrun.geometry.planar.measure.wrapping import SEAM
from foamrun.geometry.planar.mesh.chains import joined
from foamrun.geometry.refine import take_up
from tests.evolver import needs_evolver, run_evolver
from tests.experiments.sweep.sweeps import bundled, froth, swept

HONEYCOMB = 12**0.25  # its cost per bubble
SPACING = math.sqrt(2 / math.sqrt(3))
ONE_HEXAGON = {"volumes": [1], "domain": {"lattice": [[SPACING, 0], [SPACING / 2, 1 / SPACING]]}}


@pytest.fixture(scope="module")
def honeycomb(tmp_path_factory):
    legs = [{"shear": 5, "step": 0.1}, {"shear": -1, "step": 6}]
    return swept(tmp_path_factory.mktemp("honeycomb"), legs, **ONE_HEXAGON)


def test_the_honeycombs_stress_is_its_closed_form_until_it_swaps(honeycomb):
    for step in honeycomb.steps[:12]:
        root = math.sqrt(1 + step.strain**2 / 4)
        assert step.cost == pytest.approx(HONEYCOMB * root, abs=1e-11)
        assert step.stress[0, 1] == pytest.approx(HONEYCOMB * step.strain / 4 / root, abs=1e-10)
    assert len({step.topology for step in honeycomb.steps}) == 1


def test_the_honeycomb_swaps_each_time_that_it_is_whole_again(honeycomb):
    period = 2 / math.sqrt(3)
    found = [one.strain / period for one in honeycomb.transitions]
    assert found[0] == pytest.approx(1, abs=1e-8)
    assert found == pytest.approx([1, 2, 3, 4, 3, 2, 1, 0], abs=1e-7)
    assert {one.cause for one in honeycomb.transitions} == {"vanished"}


def test_the_lattice_is_reduced_as_it_leans(honeycomb):
    assert max(np.linalg.norm(step.foam.lattice, axis=1).max() for step in honeycomb.steps) < 1.7


@pytest.mark.parametrize("tension", [1, 2.5])
def test_the_honeycombs_modulus_is_a_quarter_of_its_cost(tmp_path, tension):
    keys = {"dimension": 2, "tensions": {"outer": tension, "inner": tension}, **ONE_HEXAGON}
    summary = foamrun.run("dynamics", keys, output=tmp_path / "one.h5").summary
    assert summary["shear_modulus"] == pytest.approx(tension * HONEYCOMB / 4, abs=1e-7)
    assert summary["stress"] == pytest.approx(np.eye(2) * tension * HONEYCOMB / 2)


@pytest.mark.parametrize(("name", "modulus"), [("kelvin", 0.40348), ("weaire-phelan", 0.43418)])
def test_the_moduli_in_space_are_evolvers(tmp_path, name, modulus):
    summary = foamrun.run("dynamics", f"dynamics-{name}", output=tmp_path / "cell.h5").summary
    assert summary["shear_modulus"] == pytest.approx(modulus, abs=2e-4)


def test_kelvins_foam_has_evolvers_areas_and_is_whole_again_at_a_shear_of_two(tmp_path):
    steps = bundled("sweep-shear-kelvin", tmp_path, **{"sweep.legs.0.step": 0.1}).steps
    assert [steps[1].cost, steps[3].cost] == pytest.approx([2.6555457, 2.6745267], abs=2e-5)
    assert steps[-1].cost == pytest.approx(2.6531382, abs=2e-5)


@pytest.mark.usually("keys[01]-*")
@pytest.mark.parametrize(
    ("keys", "step", "within"),
    [
        (froth(20, 1), 1e-4, 1e-7),
        (froth(9, 2, tensions={"outer": 1.0, "inner": 0.7}, grid={"size": 3.6}), 1e-4, 1e-7),
        (froth(6, 3, dimension=3), 0.01, 1e-3),
    ],
)
def test_the_stress_is_the_slope_of_the_cost(tmp_path, keys, step, within):
    legs = [{"shear": 2 * step, "step": step}, {"stretch": 2 * step, "step": step}]
    result = swept(tmp_path, legs, **keys)
    steps, volume = result.steps, result.result.problem.domain.volume
    slopes = [(steps[k + 1].cost - steps[k - 1].cost) / (2 * step * volume) for k in (1, 3)]
    stresses = steps[1].stress[0, 1], steps[3].stress[0, 0] - steps[3].stress[1, 1]
    assert slopes == pytest.approx(stresses, abs=within)
    assert np.trace(steps[1].stress) * volume == pytest.approx(
        (len(steps[1].stress) - 1) * steps[1].cost
    )


def test_the_modulus_of_a_random_foam_is_the_mean_curvature_of_its_cost(tmp_path):
    """By differences, for a stretch along the axes and one at 45° to them."""
    turn, step = np.array([[1, 1], [-1, 1]]) / math.sqrt(2), 1e-3
    curvatures = []
    base = foamrun.run("dynamics", {"dimension": 2, **froth(9, 4)}, output=tmp_path / "a.h5")
    moving = take_up(base.foam, base.problem)
    for axes in np.eye(2), turn:
        stretches = (axes.T @ np.diag(np.exp([e, -e])) @ axes for e in (-step, step))
        costs = [moving.settled(Load(base.problem, each)).totals().cost for each in stretches]
        curvatures.append((sum(costs) - 2 * moving.totals().cost) / step**2)
    assert base.summary["shear_modulus"] == pytest.approx(np.mean(curvatures) / (4 * 9), rel=1e-5)


def test_the_swaps_do_not_depend_on_the_step_and_leaping_finds_them_too(tmp_path, monkeypatch):
    fine, coarse = (swept(tmp_path, [{"shear": 1.2, "step": s}], **froth(30)) for s in (0.03, 2))
    strains = [one.strain for one in fine.transitions]
    assert len(strains) > 2
    assert [one.strain for one in coarse.transitions] == pytest.approx(strains, abs=1e-6)
    monkeypatch.setitem(steady.MOST_LOCATED, 2, 10)
    first = swept(tmp_path, [{"shear": 1.2, "step": 0.3}], **froth(30)).transitions[0]
    assert first.cause == "unlocated"
    assert abs(first.strain - strains[0]) <= first.within <= 1.001e-3


@pytest.mark.usually("keys0-*")
@needs_evolver
@pytest.mark.parametrize(("keys", "within"), [(froth(12), 1e-7), (froth(4, dimension=3), 3e-4)])
def test_evolver_agrees_with_a_sheared_foam(tmp_path, keys, within):
    result = swept(tmp_path, [{"shear": 0.9, "step": 0.9}], **keys).result
    foamrun.export(result, tmp_path / "sheared.fe")
    assert run_evolver(tmp_path / "sheared.fe").cost == pytest.approx(result.foam.cost, rel=within)


def test_the_table_of_steps_has_a_column_for_each_part_of_the_stress(honeycomb, tmp_path):
    foamrun.export(honeycomb.result, tmp_path / "steps.csv")
    row = list(csv.DictReader((tmp_path / "steps.csv").read_text().splitlines()))[5]
    assert (float(row["strain"]), float(row["stress_xy"])) == (0.5, honeycomb.steps[5].stress[0, 1])


@pytest.mark.parametrize(
    ("leg", "keys", "message"),
    [
        ({"shear": 1}, {}, "repeats along every axis"),
        ({"stretch": 1}, {"domain": {"box": [2, 2], "periodic": ["x"]}}, "along every axis"),
        ({"shear": 1}, {"domain": {"lattice": "free"}}, "free lattice"),
        ({"shear": 1, "stretch": 1}, {"domain": "periodic"}, "shear"),
        ({"shear": 1, "to": 1}, {"domain": "periodic"}, "a leg has either"),
        ({"shear": 900, "step": 1e-3}, {"domain": "periodic"}, "larger step"),
        ({"shear": 1}, {"domain": "periodic", "settings": {"model": "grid"}}, "only the sharp"),
        ({"coarsen": {"until": 4}}, {}, "fewer than the 4"),
        ({"coarsen": {"until": 0}}, {"domain": "periodic"}, "at least one"),
        ({"coarsen": -1}, {}, "positive"),
    ],
)
def test_a_leg_that_makes_no_sense_is_refused_before_any_work(tmp_path, leg, keys, message):
    with pytest.raises(foamrun.InputError, match=message):
        swept(tmp_path, [leg], bubbles=4, **keys)
    assert not list(tmp_path.rglob("*.h5*"))


def test_bands_that_are_stretched_without_end_stop_with_the_reason(tmp_path):
    keys = {"volumes": [1, 1.1], "domain": "periodic", "start": "ball"}
    summary = swept(tmp_path, [{"stretch": 12, "step": 0.5}], **keys).result.summary
    assert "cell too thin" in summary["end_reason"]


@pytest.mark.parametrize(
    ("axes", "shear"), [(["y", "x"], 0.3), (["x", "y"], 0.15), (["x", "y"], -0.7)]
)
def test_sheared_bands_are_painted_and_outlined_with_their_areas(tmp_path, axes, shear):
    keys = {"volumes": [2, 3], "domain": "periodic", "grid": {"size": [1, 5]}}
    legs = [{"add": 0.1, "at": {"between": [1, 2]}}, {"shear": shear, "axes": axes, "step": 1}]
    result = swept(tmp_path, legs, start={"sites": [[0, -1.5], [0, 1]]}, **keys).result
    volumes, cells = [1.96, 2.94, 0.1], np.bincount(result.labels.ravel())[1:]
    assert 5 * cells / result.labels.size == pytest.approx(volumes, rel=0.03)
    outlines = bubble_outlines(result.foam, result.problem)
    assert sum(any(SEAM in loop.films for loop in loops) for loops in outlines) == 2
    for loops, volume in zip(outlines, volumes, strict=True):
        (x0, y0), (x1, y1) = (ends.T for ends in joined(loops).polylines(0.002)[:2])
        assert (x0 * y1 - x1 * y0).sum() / 2 == pytest.approx(volume, rel=1e-5)
