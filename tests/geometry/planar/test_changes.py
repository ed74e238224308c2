"""All that can be done to a planar foam, in each kind of domain, with every edit validated."""

from contextlib import suppress
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import foamrun
from foamrun.geometry.continuation import Station, leave, pursue, volume_path
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.bubbles import film_points, with_bubble, without_bubble
from foamrun.geometry.planar.measure.painting import paint_with_images
from foamrun.geometry.planar.topology.network import EDGE_ARRAYS, NODE_ARRAYS
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.geometry.planar.topology.validation import connectivity_faults
from foamrun.geometry.refine import permute_bubbles, reequilibrate, refine, swap_neighbours, take_up
from foamrun.model.domain import Domain
from foamrun.results.export.evolver import write_evolver
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.planar.foams import assert_equilibrium, from_sites
from tests.geometry.planar.problems import L_SHAPE

SITES = np.array([[-0.7, -0.7], [0.5, -0.6], [-0.4, 0.6], [-0.3, -0.2], [-0.8, 0.2]])
VOLUMES = [0.9, 1.5, 1.2, 1, 0.8]
DOMAINS = {
    "polygon": Domain.of_polygon(np.array(L_SHAPE) - 1.0),
    "channel along x": Domain("box", (2.0, 1.6), periodic_axes=(0,)),
    "channel along y": Domain("box", (2.0, 1.6), periodic_axes=(1,)),
    "oblique": Domain.of_lattice(np.array([[2, 0.2], [0.7, 1.6]])),
    "free lattice": Domain.of_free_lattice(3, 2),
}


@pytest.fixture(params=[(name, n) for name in DOMAINS for n in (2, 5)], ids=str)
def solved(request):
    name, bubbles = request.param
    return from_sites(DOMAINS[name], SITES[:bubbles], VOLUMES[:bubbles])


def assert_same(foam, other):
    assert foam.topology.key == other.topology.key
    assert foam.perimeter == pytest.approx(other.perimeter, rel=1e-12)


def test_a_foam_solved_again_or_painted_and_read_again_is_the_same(solved):
    problem, foam = solved
    assert_equilibrium(foam, problem)
    assert_same(reequilibrate(foam, problem), foam)
    grid = problem.domain.grid((300, 300))
    labels, images = paint_with_images(foam, problem, grid)
    areas = np.bincount(labels.ravel())[1:] * grid.cell_volume
    assert areas == pytest.approx(problem.volumes, rel=0.01)
    assert_same(refine(labels, grid, problem, images=images).foam, foam)


def test_swaps_and_exchanges_end_in_equilibria(solved):
    problem, foam = solved
    found = [permute_bubbles(foam, problem, np.roll(np.arange(problem.bubbles), 1))]
    for film in range(len(foam.film_sizes)):
        with suppress(NoEquilibrium):
            found.append(swap_neighbours(foam, problem, film))
    inner = (foam.topology.junctions[foam.arcs.ends] >= 0).all(axis=2).any(axis=1)
    assert len(found) > inner.sum() / 2
    for each in found[:4]:
        assert_equilibrium(each, problem)


def test_a_speck_put_anywhere_and_taken_out_leaves_the_foam_as_it_was(solved):
    problem, foam = solved
    volumes = np.append(problem.volumes, 1e-4)
    more = replace(problem, volumes=volumes * problem.volumes.sum() / volumes.sum())
    on_films = film_points(foam, problem)[0][:3, 20]
    for place in [*foam.arcs.junctions, *np.column_stack([on_films.real, on_films.imag])]:
        specked = with_bubble(foam, more, place)
        assert specked.topology.sides[-1] <= 3
        assert_same(without_bubble(specked, problem, more.bubbles), foam)


def test_a_branch_is_followed_through_its_transitions(solved):
    problem, foam = solved
    volumes = problem.volumes * np.where(np.arange(problem.bubbles), 1, 12)
    goal = replace(problem, volumes=volumes * problem.volumes.sum() / volumes.sum())
    here = Station(take_up(foam, problem), 0.0)
    path = volume_path(here.foam.load, goal)
    for _ in range(20):
        reached = pursue(here, path)
        if reached.end is None:
            break
        here = leave(reached, path)
        assert here.foam.foam().topology.key != reached.last.foam.foam().topology.key
    assert reached.end is None
    assert_equilibrium(reached.last.foam.foam(), goal)


@needs_evolver
def test_surface_evolver_agrees_before_and_after_the_areas_are_changed(tmp_path, solved):
    problem, foam = solved
    write_evolver(foam, problem, tmp_path / "a.fe")
    change = "body[1].target += 0.005; if body[2].volfixed then body[2].target -= 0.005"
    volumes = problem.volumes + 0.005 * np.array([1, -1, 0, 0, 0])[: problem.bubbles]
    changed = reequilibrate(foam, replace(problem, volumes=volumes))
    for commands, expected in [("relax", foam), (f"{change}; {{g 100; relax}} 5", changed)]:
        evolved = run_evolver(tmp_path / "a.fe", commands)
        assert evolved.complaints == []
        assert evolved.volume_error < 1e-8
        assert evolved.area == pytest.approx(expected.perimeter, rel=1e-7)


@pytest.mark.parametrize(
    ("domain", "corners"),
    [({"polygon": L_SHAPE}, 6), ({"lattice": "free"}, 4), ({"box": [2, 1], "periodic": ["x"]}, 4)],
)
def test_the_drawing_has_the_outline_of_the_domain(tmp_path, domain, corners):
    spec = {"dimension": 2, "bubbles": 3, "domain": domain, "resolution": 12, "snapshots": 0}
    result = foamrun.run("dynamics", spec, output=tmp_path / "a.h5", threads=1)
    foamrun.export(result, tmp_path / "a.svg")
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    words = root.find(".//*[@id='domain']").get("d").split()
    numbers = np.array([float(word) for word in words if not word.isalpha()])
    points = numbers.reshape(-1, 2) @ [1, -1j] / float(root.get("data-scale"))
    assert len(points) == corners + 1
    assert np.vdot(points[:-1], points[1:]).imag / 2 == pytest.approx(result.problem.domain.volume)
    if "lattice" in domain:
        assert np.diff(points[:3]) == pytest.approx(result.foam.lattice @ [1, 1j])


def test_a_swap_writes_only_the_rows_round_its_film():
    sites = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    problem, foam = from_sites(DOMAINS["oblique"], sites, cells=300)
    network = network_of(foam, problem.domain)
    surgery.swap(network, 0)  # which makes spare rows for those that follow
    arrays, before = vars(network).copy(), network.copy()
    surgery.swap(network, 100)
    for name in (*NODE_ARRAYS, *EDGE_ARRAYS):
        assert getattr(network, name) is arrays[name]
        assert np.count_nonzero(getattr(network, name) != getattr(before, name)) <= 12


@pytest.mark.parametrize(
    "name", ["origins", "phases", "next_around", "offsets", "images", "leaving"]
)
def test_the_validator_notices_one_wrong_entry(name):
    problem, foam = from_sites(DOMAINS["oblique"], SITES, VOLUMES)
    network = network_of(foam, problem.domain)
    assert not connectivity_faults(network)
    array = getattr(network, name)
    array[0] = network.leaving[1] if name == "leaving" else (array[0] + 1) % len(network.points)
    assert connectivity_faults(network)
