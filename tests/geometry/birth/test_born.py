"""Foams that are born with no grid, against closed forms."""

import math

import numpy as np
import pytest

from foamrun.geometry.birth import born
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem

PI = math.pi
FREE = Domain()
CLOSED_FORMS = {
    "circle": (2, [2], FREE, None, 2 * math.sqrt(2 * PI)),
    "triple bubble": (2, [1] * 3, FREE, None, 6 * math.sqrt(PI / 2 + 1 / math.sqrt(3))),
    "honeycomb": (2, [1], Domain.of_free_lattice(1, 2), None, 12**0.25),
    "quarter disc in a corner": (2, [1], Domain("box", (5.0, 4.0)), None, math.sqrt(PI)),
    "three sectors of a disc": (2, [PI / 3] * 3, Domain("ball", (2.0, 2.0)), None, 3),
    "bands in a channel": (2, [2, 3], Domain("box", (5.0, 1.0), periodic_axes=(0,)), None, 2),
    "bands in a periodic box": (2, [2, 3], Domain("periodic", (5.0, 1.0)), [[-1, 0], [1, 0]], 2),
    "sphere": (3, [2], FREE, None, (144 * PI) ** (1 / 3)),
    "eighth of a ball in a corner": (
        3,
        [1],
        Domain("box", (5.0, 4.0, 4.0)),
        None,
        (4.5 * PI) ** (1 / 3),
    ),
    "halves of a ball": (3, [2 * PI / 3] * 2, Domain("ball", (2.0,) * 3), None, PI),
    "bamboo in a tube": (3, [2 * PI] * 3, Domain("cylinder", (2.0, 2.0, 6.0)), None, 2 * PI),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_a_born_foam_has_its_closed_form_within_its_error(name, seed):
    dimension, volumes, domain, sites, exact = CLOSED_FORMS[name]
    problem = Problem(dimension, np.array(volumes, float), domain)
    foam = born(problem, "ball", np.random.default_rng(seed), sites and np.array(sites)).foam
    assert abs(foam.perimeter - exact) <= foam.error < (1e-11 if dimension == 2 else 1e-4) * exact
    assert foam.stable


def test_body_centred_sites_give_kelvins_foam():
    """His cell of unit volume has an area of 5.306, to the digits that are usually quoted."""
    problem = Problem(3, np.ones(2), Domain.of_lattice(2 ** (1 / 3) * np.eye(3)))
    sites = 2 ** (1 / 3) * np.array([[-0.25] * 3, [0.25] * 3])
    foam = born(problem, "sites", np.random.default_rng(0), sites).foam
    assert foam.topology.sides.tolist() == [14, 14]
    assert foam.perimeter == pytest.approx(5.306, abs=5e-4)


def test_each_bubble_is_born_at_its_own_site_even_if_that_is_outside():
    corners = np.array([[10, 5], [18, 5], [18, 6], [10, 6]], float)
    problem = Problem(2, np.array([3.0, 1.5, 3.5]), Domain.of_polygon(corners))
    sites = np.array([[14, 5.5], [8, 5.5], [17, 5.5]])
    foam = born(problem, "sites", np.random.default_rng(0), sites).foam
    assert np.sort(foam.arcs.junctions[:, 0]) == pytest.approx([11.5, 11.5, 14.5, 14.5])


def test_the_seed_alone_decides_the_foam():
    problem = Problem(2, np.ones(36), Domain("periodic", (6.0, 6.0)))
    first, again, other = (born(problem, "lloyd", np.random.default_rng(k)).foam for k in (0, 0, 1))
    np.testing.assert_array_equal(first.arcs.junctions, again.arcs.junctions)
    assert first.topology.key != other.topology.key


def test_a_mask_gives_no_foam_and_says_why():
    problem = Problem(2, np.full(2, 0.5), Domain("mask", (1.0, 1.0), np.ones((8, 8), bool)))
    refinement = born(problem, "lloyd", np.random.default_rng(0))
    assert (refinement.foam, refinement.failure) == (None, "no exact wall")
