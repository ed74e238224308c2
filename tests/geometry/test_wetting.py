"""Junctions and borders that open into pockets, against closed forms and a direct search."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import foamrun
from foamrun.geometry.spatial.solve import equilibrium as spatial
from foamrun.geometry.spatial.topology.validation import validate_connectivity
from foamrun.geometry.topology.wetting import wetting
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.planar.foams import assert_equilibrium
from tests.geometry.planar.problems import random_keys

# Bubble 4 is cheap against the three others, whose films with each other are dear.
WETTING_BUBBLE = [
    [0, 1.2, 1.2, 1.2, 1.6],
    [1.2, 0, 1.8, 1.8, 1],
    [1.2, 1.8, 0, 1.8, 1],
    [1.2, 1.8, 1.8, 0, 1],
    [1.6, 1, 1, 1, 0],
]


@pytest.fixture
def run(tmp_path):
    def result(kind="dynamics", inner=None, **keys):
        tensions = {"tensions": {"outer": 1, "inner": inner}} if inner else {}
        output = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        return foamrun.run(kind, tensions | keys, output=output, threads=1, workers=1)

    return result


def ring_of_three(inner):
    """Three unit discs, each with two flat sides."""
    angle = math.acos(inner / 2)
    return 6 * math.sqrt(math.pi - 2 * angle + math.sin(2 * angle))


def flattened_balls(bubbles, inner):
    """Unit balls, each with a flat disc against every other."""
    depth, discs = 1 - inner / 2, bubbles - 1
    volume = math.pi * (4 - discs * depth**2 * (3 - depth)) / 3
    return 3 * bubbles * volume ** (1 / 3)


@pytest.mark.usually("dynamics-*", "search-1.8")
@pytest.mark.parametrize("inner", [1.7321, 1.8, 1.9, 1.99])
@pytest.mark.parametrize("kind", ["dynamics", "search"])
def test_three_planar_bubbles_open_their_junction(run, kind, inner):
    keys = {"search": {"restarts": 4}} if kind == "search" else {}
    summary = run(kind, inner, dimension=2, bubbles=3, **keys).summary
    assert summary["cost"] == pytest.approx(ring_of_three(inner), abs=1e-10)
    assert (summary["stable"], summary["junctions"]) == (True, 6)


def test_just_below_the_threshold_the_junction_stays(run):
    summary = run(inner=1.732, dimension=2, bubbles=3).summary
    assert (summary["stable"], summary["junctions"], summary["warnings"]) == (True, 4, [])


@pytest.mark.usually("*-1")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["polygon", "oblique", "channel"])
def test_no_junction_of_three_bubbles_is_left_in_any_domain(run, family, seed):
    keys = random_keys(family, seed, share=0.9) | {"resolution": 16, "snapshots": 0}
    result = run(inner=1.75 + 0.05 * seed, **keys)
    assert result.foam.stable
    assert (result.foam.topology.junctions.min(axis=1) <= 0).all()
    assert_equilibrium(result.foam, result.problem)


def test_a_sharp_sweep_keeps_its_pocket(run):
    sweep = {"model": "sharp", "legs": [{"to": 1, "step": 0.25}]}
    summary = run("sweep", 1.8, dimension=2, volumes=[1, 1, 0.5], sweep=sweep).summary
    assert summary["cost"] == pytest.approx(ring_of_three(1.8), abs=1e-10)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_junction_that_another_bubble_would_wet_is_unstable_and_says_so(dimension):
    x, y, *z = np.indices((48, 72, 32)[:dimension]) - 15.7
    sectors = 1 + (np.arctan2(y, x) % math.tau // (math.tau / 3)).astype(int)
    heights = sum(each**2 for each in z)
    labels = sectors * (x**2 + y**2 + heights < 12**2) + 4 * (x**2 + (y - 40) ** 2 + heights < 8**2)
    summary = foamrun.relax(labels, tensions=WETTING_BUBBLE, max_iterations=0).summary
    assert summary["stable"] is False
    (warning,) = [text for text in summary["warnings"] if "unstable" in text]
    assert "of phases 1, 2, 3 would open into a piece of bubble 4" in warning


@pytest.mark.usually("3-1.9", "4-1.8")
@pytest.mark.parametrize(("bubbles", "inner"), [(3, 1.75), (3, 1.9), (4, 1.8), (4, 1.9)])
def test_borders_in_space_open_into_tubes(run, monkeypatch, bubbles, inner):
    def settle(skeleton, *arguments, settle=spatial.settle):
        validate_connectivity(skeleton)
        return settle(skeleton, *arguments)

    monkeypatch.setattr(spatial, "settle", settle)
    foam = run(inner=inner, dimension=3, bubbles=bubbles, snapshots=0).foam
    assert abs(foam.cost - flattened_balls(bubbles, inner)) < foam.error < 2e-5 * foam.cost
    assert foam.stable
    assert (foam.topology.borders.min(axis=1) == 0).all()


@pytest.mark.long
def test_a_junction_in_space_opens_before_its_borders_do(run, monkeypatch):
    keys = {"dimension": 3, "bubbles": 4, "snapshots": 0, "accuracy": 1e-6}
    assert len(run(inner=1.62, **keys).foam.topology.junctions) == 5
    opened = run(inner=1.7, **keys).foam
    assert (opened.stable, len(opened.topology.junctions)) == (True, 8)
    monkeypatch.setattr(spatial, "POCKET_SCALES", ())
    closed = run(inner=1.7, **keys)
    assert closed.foam.cost - opened.cost > closed.foam.error + opened.error
    assert closed.summary["stable"] is False
    assert "no equilibrium with that pocket was found" in " ".join(closed.summary["warnings"])


@pytest.mark.usually("2-*")
@needs_evolver
@pytest.mark.parametrize(("dimension", "bubbles", "inner"), [(2, 7, 1.8), (3, 4, 1.7)])
def test_surface_evolver_agrees_with_the_pockets_open(run, tmp_path, dimension, bubbles, inner):
    result = run(inner=inner, dimension=dimension, bubbles=bubbles, snapshots=0)
    foamrun.export(result, tmp_path / "foam.fe")
    cost = run_evolver(tmp_path / "foam.fe").cost
    assert cost == pytest.approx(result.foam.cost, rel=1e-7 if dimension == 2 else 1e-4)


def least_pocket_cost(corners, reaches):
    """Over all triangles of one size that could be put in the junction, less the film saved."""
    pulls = np.roll(corners, -1, axis=0) - corners

    def change(flat):
        points = flat.reshape(3, 2) - flat.reshape(3, 2).mean(axis=0)
        sides = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
        return (reaches @ sides - (pulls * points).sum()) / sides.sum()

    return minimize(change, pulls.ravel(), method="Nelder-Mead", options={"fatol": 1e-9}).fun


def test_the_criterion_is_that_of_trying_every_small_triangle():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(40):
        corners = rng.normal(0, 0.1, (3, 2)) + np.array([[0, 0], [1, 0], [0.5, 0.87]])
        matrix = np.zeros((4, 4))
        matrix[1:, 1:] = np.linalg.norm(corners[:, None] - corners, axis=2)
        matrix[0, 1:] = matrix[1:, 0] = matrix.max() * rng.uniform(0.5, 0.58, 3)
        problem = Problem(2, np.ones(3), tensions=Tensions(matrix=matrix))
        opens = len(wetting(np.array([[1, 2, 3]]), problem).meetings) > 0
        assert opens == (least_pocket_cost(corners, matrix[0, 1:]) < -1e-7)
        verdicts.append(opens)
    assert 5 < sum(verdicts) < 35
