"""Foams in a periodic box."""

import numpy as np
import pytest

from foamrun.geometry.refine import refine
from tests.geometry.spatial.clusters import (
    STATED_ACCURACY,
    assert_within_error,
)
from tests.geometry.spatial.foams import PAIR, balls, double_bubble, flowed, foam_of


@pytest.fixture(scope="module")
def kelvin():
    return refine(*flowed("dynamics-kelvin")).foam


@pytest.fixture(scope="module")
def weaire_phelan():
    return refine(*flowed("dynamics-weaire-phelan")).foam


def test_kelvins_foam_has_its_known_cost_and_faces(kelvin):
    assert_within_error(kelvin.perimeter / 16, kelvin.error / 16, 2.6531382, rounding=2e-7)
    assert kelvin.topology.sides.tolist() == [14] * 16
    assert np.bincount(kelvin.topology.film_edges).tolist() == [0, 0, 0, 0, 48, 0, 64]
    assert kelvin.topology.symmetry == 16 * 48
    assert kelvin.pressures == pytest.approx(0, abs=1e-3)


def test_weaire_and_phelans_foam_has_its_known_cost_and_faces(weaire_phelan):
    foam = weaire_phelan
    assert_within_error(foam.perimeter / 8, foam.error / 8, 2.6441695, rounding=5e-8)
    assert foam.topology.sides.tolist() == [12] * 2 + [14] * 6
    assert np.bincount(foam.topology.film_edges).tolist() == [0, 0, 0, 0, 0, 48, 6]
    assert foam.topology.symmetry == 48
    assert foam.pressures[:2].min() > foam.pressures[2:].max()


def test_weaire_and_phelans_foam_beats_kelvins_by_a_third_of_a_percent(kelvin, weaire_phelan):
    saving = 1 - (weaire_phelan.perimeter / 8) / (kelvin.perimeter / 16)
    assert saving == pytest.approx(1 - 5.28834 / 5.30628, abs=2e-5)


@pytest.mark.usually("20-*")
@pytest.mark.parametrize(("bubbles", "sigma"), [(12, 0), (20, 0.2), (30, 0.4)])
def test_a_random_foam_is_the_same_wherever_the_box_is_cut(bubbles, sigma):
    volumes = np.random.default_rng(0).lognormal(0, sigma, bubbles).tolist()
    labels, grid, problem = flowed({"volumes": volumes, "domain": "periodic", "resolution": 8})
    foam = refine(labels, grid, problem).foam
    rolled = refine(np.roll(labels, (5, 11, 17), (0, 1, 2)), grid, problem).foam
    assert rolled.topology.key == foam.topology.key
    assert rolled.perimeter == pytest.approx(foam.perimeter, abs=foam.error)
    topology = foam.topology
    assert len(topology.films) == len(topology.junctions) + bubbles  # Euler, on the torus
    assert topology.interior.all()
    assert 5.28834 / 2 < foam.perimeter / (problem.volumes ** (2 / 3)).sum() < 2.75


def test_a_cluster_across_the_boxs_edge_is_as_in_free_space():
    foam = foam_of(np.roll(balls(PAIR), 20, (0, 1, 2)), [8, 8], periodic=True)
    assert foam.perimeter == pytest.approx(double_bubble((8, 8)).cost, abs=foam.error)


@pytest.mark.long
@pytest.mark.parametrize("domain", ["free", "periodic"])
def test_two_hundred_bubbles_have_a_perimeter(domain):
    foam = refine(*flowed({"bubbles": 200, "domain": domain, "resolution": 8})).foam
    assert foam.error < STATED_ACCURACY * foam.perimeter
    if domain == "free":
        assert foam.perimeter == pytest.approx(1.5 * foam.pressures @ foam.volumes, rel=1e-4)
    else:
        assert 5.28834 / 2 < foam.perimeter / 200 < 2.75
