"""New contacts between bubbles that overlap, against the closed forms of what they lead to."""

import math

import numpy as np
import pytest

from foamrun.geometry.foam import NOBODY, WALL
from foamrun.geometry.planar.change.contacts import with_contacts
from foamrun.geometry.planar.mesh.plane import as_points
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.solve.equilibrium import equilibrium, overlaps
from foamrun.geometry.planar.topology.linings import line_bare_loops
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.validation import connectivity_faults
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from tests.geometry.planar.foams import assert_equilibrium, from_sites
from tests.geometry.planar.problems import L_SHAPE

DOUBLE = 2 * math.sqrt(8 * math.pi / 3 + math.sqrt(3))  # of two unit areas
UNIT = 1 / math.sqrt(math.pi)  # the radius of a unit area
WIDE_L = Domain.of_polygon(4 * (np.array(L_SHAPE) - 1.0))


def circles(centres, domain):
    """Unit bubbles, each on its own in the exterior."""
    count, halves = len(centres), np.arange(2 * len(centres))
    phases = np.where(halves % 2, 0, halves // 2 + 1)
    links = halves // 2, phases, halves ^ 1, np.zeros((2 * count, 2), np.int64)
    network = Network(
        np.array(centres, complex),
        *links,
        np.ones(count),
        domain.lattice,
        wall_curve(domain),
        domain.has_self_films,
    )
    line_bare_loops(network)
    return network, Problem(2, np.ones(count), domain)


def settled(network, problem):
    foam = equilibrium(network, problem.volumes, problem)
    assert_equilibrium(foam, problem)
    return foam


@pytest.mark.parametrize("depth", [1e-8, 1e-3, 0.5, 0.95])
@pytest.mark.parametrize("across", [0, 5], ids=["free", "across a period"])
def test_two_circles_that_overlap_become_the_double_bubble(depth, across):
    domain = Domain("periodic", (5.0, 5.0)) if across else Domain()
    foam = settled(*circles([0, 2 * UNIT * (1 - depth) - across], domain))
    assert foam.perimeter == pytest.approx(DOUBLE, rel=1e-12)
    assert foam.swaps.tolist() == [[NOBODY, NOBODY, 1, 2]]


def test_the_smaller_bubble_has_the_overlap():
    network, _ = circles([0, 1], Domain())
    shape = ArcShape(network, Problem(2, np.array([math.pi, 1.0001 * math.pi])))
    lens = 2 * math.pi / 3 - math.sqrt(3) / 2
    assert with_contacts(shape)[1] == pytest.approx([math.pi, math.pi - lens], rel=1e-3)


def test_three_circles_through_one_point_become_the_triple_bubble():
    foam = settled(*circles(UNIT * np.exp(2j * np.pi * np.arange(3) / 3), Domain()))
    assert foam.perimeter == pytest.approx(6 * math.sqrt(math.pi / 2 + 3**-0.5), rel=1e-12)


@pytest.mark.parametrize(
    ("domain", "centre", "share"),
    [
        (Domain("box", (6.0, 6.0)), 3 - UNIT + 1e-8, 1 / 2),
        (Domain("box", (6.0, 6.0)), 2.9 + 2.8j, 1 / 4),
        (Domain("box", (6.0, 6.0), periodic_axes=(0,)), 3 + 2.7j, 1 / 2),
        (WIDE_L, -0.1 - 0.1j, 3 / 4),
        (WIDE_L, -(UNIT - 1e-8) * np.exp(0.25j * np.pi), 3 / 4),
        (WIDE_L, -UNIT * np.exp(0.25j * np.pi), 3 / 4),
    ],
    ids=["side", "outer corner", "channel", "inner corner", "just over it", "just on it"],
)
def test_a_circle_that_meets_the_wall_becomes_a_sector(domain, centre, share):
    foam = settled(*circles([centre], domain))
    # Round an inner corner the sector is a saddle, and the bubble slips off to one side.
    assert foam.perimeter == pytest.approx(2 * math.sqrt(math.pi * min(share, 0.5)), rel=1e-12)
    assert foam.swaps.tolist() == [[NOBODY, NOBODY, WALL, 1]]


def test_a_circle_that_meets_its_own_image_becomes_a_band_or_a_chain():
    band = settled(*circles([0], Domain("periodic", (1.0, 4.0))))
    assert band.perimeter == pytest.approx(2, rel=1e-12)
    chain = settled(*circles([0], Domain.of_lattice(np.array([[1.0, 0], [0.3, 4]]))))
    caps = 2 * (math.pi / 6 - math.sqrt(3) / 4)  # two arcs of 60° on the period
    assert chain.perimeter == pytest.approx(2 * math.pi / 3 + 1 - caps, rel=1e-12)


@pytest.mark.parametrize(
    "domain",
    [
        Domain.of_polygon(np.array(L_SHAPE) - 1.0),
        Domain("ball", (2.5, 2.5)),
        Domain("box", (2.0, 2.0), periodic_axes=(0,)),
        Domain("periodic", (2.0, 2.0)),
        Domain.of_lattice(np.array([[2, 0.2], [0.7, 1.6]])),
    ],
    ids=["polygon", "ball", "channel", "periodic", "oblique"],
)
def test_a_froth_with_a_junction_dragged_over_its_neighbours_is_mended(domain):
    rng = np.random.default_rng(0)
    sites = rng.uniform(-0.85, 0.85, (14, 2))
    problem, foam = from_sites(domain, sites[(sites < 0).any(axis=1)])
    twists = 0
    for _ in range(12):
        network = shape_of(foam, problem).network
        node = rng.choice(np.flatnonzero(~network.on_wall))
        network.points[node] += 0.3 * as_points(rng.normal(size=2))
        if overlaps(shape := ArcShape(network, problem)):
            twists += shape.twists
            network, areas = with_contacts(shape)
            assert not connectivity_faults(network)
            assert areas.sum() == pytest.approx(domain.volume)
            assert_equilibrium(equilibrium(network, areas, problem), problem)
    assert twists


def test_two_films_that_have_changed_places_on_the_wall_are_put_in_order():
    problem, foam = from_sites(Domain("box", (3.0, 1.0)), [[-1, 0], [0, 0], [1, 0]])
    network = shape_of(foam, problem).network
    top = np.flatnonzero(network.points.imag > 0)
    network.points[top] = 0.5j - 0.1 * network.points[top].real
    shape = ArcShape(network, problem)
    assert not shape.wall_is_in_order
    assert equilibrium(*with_contacts(shape), problem).perimeter == pytest.approx(2, rel=1e-12)
