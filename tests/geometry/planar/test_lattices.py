"""Oblique cells, cells whose shape relaxes, and channels: bubbles that meet their own images."""

import math
from dataclasses import replace

import numpy as np
import pytest

import foamrun
from foamrun.geometry.planar.change.short_films import ShortFilms
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.geometry.refine import read_topology, reequilibrate, refine, swap_neighbours, take_up
from foamrun.model.domain import Domain
from foamrun.model.tensions import Tensions
from tests.geometry.planar.foams import assert_equilibrium, from_sites, tessellated

HONEYCOMB = 12**0.25
OBLIQUE = np.array([[2.0, 0.1], [0.6, 1.7]])
FRACTIONS = np.array([[0.1, 0.1], [0.55, 0.2], [0.3, 0.6], [0.8, 0.7], [0.85, 0.35]])
VOLUMES = [1, 1.3, 1.2, 0.9, 0.7]


def steiner_tree(first, second):
    """The shortest network on the corners of an acute triangle with these two sides."""
    squares = sum(np.dot(side, side) for side in (first, second, np.subtract(first, second)))
    return math.sqrt(squares / 2 + math.sqrt(3) * abs(np.linalg.det([first, second])))


@pytest.mark.parametrize("guessed", [False, True])
@pytest.mark.parametrize("second", [(0, 1), (0.5, math.sqrt(3) / 2), (0.3, 1.1), (0.2, 4)])
def test_one_bubble_is_a_hexagon_whose_films_are_a_steiner_tree(second, guessed):
    domain = Domain.of_lattice(np.array([(1.0, 0), second]))
    labels, grid, problem, images = tessellated(domain, [[0.1, 0.2]])
    foam = refine(labels, grid, problem, images=None if guessed else images).foam
    assert foam.perimeter == pytest.approx(steiner_tree((1, 0), second), rel=1e-12)
    assert (foam.topology.films.tolist(), foam.topology.sides.tolist()) == ([[1, 1]] * 3, [6])
    assert_equilibrium(foam, problem)


def test_a_film_with_its_own_image_is_an_inner_film_and_can_be_swapped():
    problem, foam = from_sites(Domain.of_lattice(np.array([[1, 0], [0.1, 1]])), [[0, 0]])
    problem = replace(problem, tensions=Tensions(inner=0.5))
    swapped = swap_neighbours(foam, problem, int(foam.film_sizes.argmin()))
    assert swapped.perimeter == pytest.approx(math.sqrt(2.11 + math.sqrt(3)), rel=1e-12)
    assert swapped.cost == pytest.approx(swapped.perimeter / 2, rel=1e-12)
    assert swapped.swaps.tolist() == [[1, 1, 1, 1]]


def test_a_short_film_with_its_own_image_is_swapped_if_that_leaves_it_longer():
    problem, foam = from_sites(Domain.of_lattice(np.array([[1, 0], [0.1, 1]])), [[0, 0]])
    long_way = swap_neighbours(foam, problem, int(foam.film_sizes.argmin()))
    short = ShortFilms((foam.film_sizes.min() + long_way.film_sizes.min()) / 2)
    swapped = short.swap(take_up(long_way, problem)).foam()
    assert swapped.perimeter == pytest.approx(foam.perimeter, rel=1e-12)
    assert short.swap(take_up(foam, problem)) is None


def test_a_bubble_that_grows_into_its_own_image_gets_a_film_there():
    domain = Domain.of_lattice(np.diag([1.0, 3.0]))
    labels, grid, problem, _ = tessellated(domain, [[0, 0]])
    labels *= grid.squared_distance() < 0.4**2
    problem = replace(problem, volumes=np.array([1.5]))
    foam = refine(labels, grid, problem).foam
    caps = 2 * (math.pi / 6 - math.sqrt(3) / 4)  # two arcs of 60° and radius 1
    assert foam.perimeter == pytest.approx(2 * math.pi / 3 + 1.5 - caps, rel=1e-12)
    assert sorted(foam.topology.films.tolist()) == [[1, 0], [1, 0], [1, 1]]


def test_a_hole_stays_inside_its_bubble_across_the_edge_of_the_cell():
    domain = Domain.of_lattice(OBLIQUE)
    labels, grid, problem, images = tessellated(domain, [[0.9, 0.6]])
    labels[3:15, 3:15], images[3:15, 3:15] = 2, 0
    problem = replace(problem, volumes=np.array([domain.volume - 0.05, 0.05]))
    foam = refine(labels, grid, problem, images=images).foam
    circle = 2 * math.sqrt(0.05 * math.pi)
    assert foam.perimeter == pytest.approx(steiner_tree(*OBLIQUE) + circle, rel=1e-12)
    assert_equilibrium(foam, problem)


def test_a_speck_of_another_image_changes_nothing():
    labels, grid, problem, images = tessellated(Domain.of_lattice(OBLIQUE), [[0, 0]])
    key = read_topology(labels, grid, problem, images).key
    images[40, 40] = (1, 0)
    assert read_topology(labels, grid, problem, images).key == key


@pytest.mark.parametrize("change", [[[1, 0], [1, 1]], [[0, 1], [1, 0]], [[3, 2], [-7, -5]]])
def test_equivalent_bases_give_one_result_and_one_key(change):
    """The second domain is built by hand, so that even its grid and its offsets differ."""
    sites, basis = FRACTIONS @ OBLIQUE, np.array(change) @ OBLIQUE
    domains = [Domain.of_lattice(basis)]
    if np.linalg.det(change) > 0 and np.abs(change).max() == 1:
        domains.append(Domain("lattice", tuple(np.linalg.norm(basis, axis=1)), periods=basis))
    _, expected = from_sites(Domain.of_lattice(OBLIQUE), sites, VOLUMES)
    for domain in domains:
        _, foam = from_sites(domain, sites, VOLUMES)
        assert foam.topology.key == expected.topology.key
        assert foam.perimeter == pytest.approx(expected.perimeter, rel=1e-12)


def test_the_key_does_not_change_under_a_shear_that_swaps_nothing():
    problem, one = from_sites(Domain.of_lattice(OBLIQUE), FRACTIONS @ OBLIQUE, VOLUMES)
    sheared = replace(problem.domain, periods=problem.domain.periods @ [[1, 0], [0.02, 1]])
    other = reequilibrate(one, replace(problem, domain=sheared))
    assert not len(other.swaps)
    assert abs(one.perimeter - other.perimeter) > 1e-3
    assert one.topology.key == other.topology.key


@pytest.mark.parametrize("bubbles", range(1, 7))
def test_a_free_cell_relaxes_a_row_of_bubbles_to_the_honeycomb(bubbles):
    domain = Domain.of_free_lattice(bubbles, 2)
    row = Domain.of_lattice(np.array([[bubbles, 0], [0.3, 1]]))
    labels, _, problem, images = tessellated(
        row, np.outer(np.arange(bubbles) - bubbles / 2, [1, 0])
    )
    problem = replace(problem, domain=domain)
    foam = refine(labels, domain.grid(labels.shape), problem, images=images).foam
    assert foam.perimeter == pytest.approx(HONEYCOMB * bubbles, rel=1e-12)
    assert abs(np.linalg.det(foam.lattice)) == pytest.approx(bubbles, rel=1e-12)
    lattice = foam.lattice_in(domain)
    assert lattice.reduced().basis == pytest.approx(lattice.basis)
    assert foam.stable
    assert_equilibrium(foam, problem)


@pytest.mark.long
@pytest.mark.parametrize("bubbles", range(1, 7))
def test_searches_in_a_free_cell_find_the_honeycomb(tmp_path, bubbles):
    spec = {"dimension": 2, "bubbles": bubbles, "domain": {"lattice": "free"}}
    spec["search"] = {"restarts": 30}
    result = foamrun.run("search", spec, output=tmp_path / "a.h5", workers=1, threads=1)
    assert result.foam.perimeter / bubbles == pytest.approx(HONEYCOMB, abs=1e-9)


def test_no_fixed_cell_near_a_relaxed_one_costs_less():
    free = Domain.of_free_lattice(5, 2)
    problem, foam = from_sites(free, FRACTIONS * free.size, VOLUMES)
    for x, y in [(0, 0), (1e-3, 0), (-1e-3, 0), (0, 1e-3), (0, -1e-3)]:
        periods = foam.lattice @ [[math.exp(x), 0], [y, math.exp(-x)]]
        fixed = reequilibrate(foam, replace(problem, domain=replace(free, periods=periods)))
        excess = fixed.cost / foam.cost - 1
        assert 1e-9 < excess < 1e-5 if x or y else abs(excess) < 1e-13


def test_the_second_variation_of_a_free_cell_matches_differences_of_the_cost():
    free = Domain.of_free_lattice(5, 2)
    problem, foam = from_sites(free, FRACTIONS * free.size, VOLUMES)
    variation = Variation(shape_of(foam, problem))
    solve = variation.solver(1e-7)
    force = np.random.default_rng(0).normal(size=len(variation.gradient))
    force[: 2 * len(foam.arcs.junctions)] = 0  # so that it does not push the whole foam along
    step = solve(force)
    size = 1e-3 / variation.extent(step).reach
    costs = [ArcShape(variation.moved(way * size * step), problem).cost for way in (-1, 1)]
    assert (sum(costs) - 2 * foam.cost) / size**2 == pytest.approx(force @ step, rel=1e-3)
    assert abs(variation.strain(size * step)) > 1e-5


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("sites", "perimeter"),
    [
        ([[0.1, 0]], 2),
        ([[-0.4, 0], [0.1, 0.01], [0.5, 0]], 6),
        ([[0.1, -0.5], [-0.5, 0.5]], 2 + 1.5 * math.sqrt(3) / 2),
    ],
    ids=["one", "bamboo", "staircase"],
)
def test_foams_in_a_channel_have_their_closed_forms(sites, perimeter, axis):
    order = slice(None, None, 1 - 2 * axis)
    domain = Domain("box", (1.5, 2.0)[order], periodic_axes=(axis,))
    problem, foam = from_sites(domain, np.array(sites)[:, order])
    assert foam.perimeter == pytest.approx(perimeter, rel=1e-12)
    assert foam.stable
    assert_equilibrium(foam, problem)


def test_a_row_of_drops_on_one_wall_of_a_channel_leaves_the_other_bare():
    labels, grid, problem, images = tessellated(Domain("box", (1, 2), periodic_axes=(0,)), [[0, 0]])
    labels[:, 30:] = 0
    problem = replace(problem, volumes=np.array([0.6]))
    foam = refine(labels, grid, problem, images=images).foam
    cap = math.pi / 6 - math.sqrt(3) / 4
    assert foam.perimeter == pytest.approx(math.pi / 3 + 0.6 - cap, rel=1e-12)
    assert_equilibrium(foam, problem)
