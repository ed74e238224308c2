"""Polygons, convex or not."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import foamrun
from foamrun.experiments.sharpening import sharpen
from foamrun.experiments.sweep.branches import carried
from foamrun.geometry.refine import reequilibrate, refine
from foamrun.model.domain import Domain
from foamrun.model.labeling import Labeling
from foamrun.spec import load_spec
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.planar.foams import assert_equilibrium, from_sites, tessellated
from tests.geometry.planar.problems import L_SHAPE

L = Domain.of_polygon(np.array(L_SHAPE, float))
TABLES = {  # Eduard Baumann's, for 2 to 4 equal parts of a regular polygon of side 1
    3: [0.6733868435, 0.8660, 1.3051],
    6: [1.7321, 2.5981, 3.4641],
}


def cut_of_the_l(area):
    """The shortest film round this area at the end of an arm. Beyond 1, it is an arc from the inner
    corner that meets the opposite side at right angles."""
    if area <= 1:
        return 1.0
    angle = brentq(lambda t: (t / math.sin(t) ** 2 - 1 / math.tan(t)) / 2 + 1 - area, 1e-3, 2)
    return angle / math.sin(angle)


def searched(folder, corners, bubbles, **search):
    spec = {"dimension": 2, "bubbles": bubbles, "domain": {"polygon": corners}, "search": search}
    return foamrun.run("search", spec, output=folder / "search.h5", workers=1, threads=1)


@pytest.mark.long
@pytest.mark.parametrize("bubbles", range(2, 5))
@pytest.mark.parametrize("sides", TABLES)
def test_default_searches_find_the_tables_of_the_triangle_and_the_hexagon(tmp_path, sides, bubbles):
    result = searched(tmp_path, {"sides": sides, "side": 1}, bubbles)
    assert result.foam.perimeter == pytest.approx(TABLES[sides][bubbles - 2], abs=1e-4)
    assert_equilibrium(result.foam, result.problem)


@pytest.mark.long
@needs_evolver
@pytest.mark.parametrize(("sides", "least"), [(3, 1.5845597), (6, 4.3095102)])
def test_five_parts_differ_from_the_tables_and_surface_evolver_confirms_them(
    tmp_path, sides, least
):
    """The tables have 1.5803, which no start has reached, and 4.3301, which is the second best."""
    result = searched(tmp_path, {"sides": sides, "side": 1}, 5)
    foamrun.export(result, tmp_path / "best.fe")
    assert result.foam.perimeter == pytest.approx(least, abs=1e-7)
    assert run_evolver(tmp_path / "best.fe").area == pytest.approx(least, abs=1e-7)
    assert_equilibrium(result.foam, result.problem)


def test_half_a_triangle_is_cut_off_by_an_arc_round_a_corner():
    triangle = Domain.of_polygon(np.array([[0, 0], [1, 0], [0.5, math.sqrt(3) / 2]]))
    _, foam = from_sites(triangle, [[0.1, 0.1], [0.7, 0.4]])
    assert foam.perimeter == pytest.approx(math.sqrt(math.pi * math.sqrt(3) / 12), rel=1e-12)


def test_the_best_cut_of_an_l_ends_at_its_inner_corner(tmp_path):
    foam = searched(tmp_path, L_SHAPE, 2, restarts=8).foam
    assert foam.perimeter == pytest.approx(cut_of_the_l(1.5), rel=1e-11)
    assert [1, 1] in foam.arcs.junctions.tolist()


@pytest.mark.parametrize("move", [reequilibrate, carried])
def test_a_film_comes_to_rest_on_an_inner_corner_and_leaves_it_again(move):
    problem, foam = from_sites(L, [[1.9, 0.5], [1.3, 0.5]], [0.4, 2.6])
    for area in (0.9, 1.2, 1.5, 1.0, 1.3, 0.6):
        problem = replace(problem, volumes=np.array([area, 3 - area]))
        foam = move(foam, problem)
        assert foam.perimeter == pytest.approx(cut_of_the_l(area), rel=1e-11)
        end = foam.arcs.junctions[foam.arcs.junctions[:, 1].argmax()]
        assert end == pytest.approx([max(2 - area, 1), 1], abs=1e-10)
        assert foam.stable


def test_a_film_slides_over_an_inner_corner_onto_the_next_side():
    problem, foam = from_sites(L, [[1.9, 0.5], [1.3, 0.5]], [0.4, 2.6])
    foam = reequilibrate(foam, replace(problem, volumes=np.array([2.5, 0.5])))
    assert foam.arcs.junctions[:, 1] == pytest.approx([1.5, 1.5], abs=1e-10)


def test_two_films_share_the_tip_of_a_sharp_notch():
    """A heptagon, notched to its centre. Each film runs from there to the middle of a side."""
    corners = 1j * np.exp(1j * np.pi * np.arange(1, 14, 2) / 7)
    apothem, top = math.cos(math.pi / 7), 1j * math.cos(math.pi / 7)
    corners = np.array([*corners, top + 0.1, 0, top - 0.1])
    domain = Domain.of_polygon(np.column_stack([corners.real, corners.imag]))
    sector = math.sin(2 * math.pi / 7) / 2
    beside = 2 * sector - 0.05 * apothem
    problem, foam = from_sites(
        domain, [[-0.4, 0.3], [0.4, 0.3], [0, -0.5]], [beside, beside, 3 * sector]
    )
    assert foam.perimeter == pytest.approx(2 * apothem, rel=1e-12)
    assert len(foam.arcs.junctions) == 3
    assert_equilibrium(foam, problem)


def test_a_film_does_not_pass_through_an_inner_corner():
    """With these areas the first topology's film would lie across the notch."""
    problem, foam = from_sites(L, [[0.2, 0.2], [1, 0.9]], [0.5, 2.5])
    problem = replace(problem, volumes=np.array([1.9, 1.1]))
    assert foam.arcs.junctions.min(axis=1) == pytest.approx([0, 0], abs=1e-12)
    foam = reequilibrate(foam, problem)
    assert foam.perimeter == pytest.approx(cut_of_the_l(1.1), rel=1e-11)


def test_no_film_crosses_a_slit_that_is_thinner_than_a_cell():
    slit = np.array(
        [[0, 0], [2, 0], [2, 2], [1.004, 2], [1.004, 0.5], [1.003, 0.5], [1.003, 2], [0, 2]]
    )
    domain = Domain.of_polygon(slit)
    problem, foam = from_sites(domain, [[0.5, 1.8], [1.5, 1.8], [1, 0.6]], [1, 1, 2], cells=40)
    assert foam.perimeter == pytest.approx(1.999, rel=1e-12)
    assert len(foam.arcs.junctions) == 4
    assert_equilibrium(foam, problem)


def test_a_bubble_on_both_sides_of_a_notch_grows_from_its_larger_piece_with_a_warning():
    u = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]
    spec = load_spec(
        {"dimension": 2, "volumes": [1.5, 5.5], "domain": {"polygon": u}}, (), "dynamics"
    )
    x, y = np.ix_(*spec.grid.axes())
    labels = np.where(y > np.where(x < 1.5, 2, 2.5), 1, 2) * spec.problem.domain.inside(spec.grid)
    refinement, _, warnings = sharpen(spec, Labeling(labels.astype(np.uint16)))
    assert sorted(refinement.foam.arcs.junctions @ [1, 1j], key=abs) == pytest.approx(
        [1.5j, 1 + 1.5j]
    )
    assert "largest piece" in warnings[0]


@pytest.mark.parametrize(
    "moved",
    [
        lambda points: points.conjugate(),
        lambda points: points * np.exp(0.7j),
        lambda points: points * 1e-8,
        lambda points: points * np.exp(2j) + (3e5 + 4e6j),
    ],
    ids=["mirrored", "turned", "tiny", "far away"],
)
def test_where_a_polygon_lies_changes_nothing(moved):
    def rows(points):
        points = moved(np.array(points) @ [1, 1j])
        return np.column_stack([points.real, points.imag])

    sites, volumes = [[0.5, 1.5], [0.4, 0.4], [1.6, 0.5]], [1.1, 0.7, 1.2]
    _, expected = from_sites(L, sites, volumes)
    with_a_flat_corner = [[0, 0], [0.5, 0], *L_SHAPE[1:]]
    problem, foam = from_sites(Domain.of_polygon(rows(L_SHAPE)), rows(sites), volumes)
    assert foam.topology.key == expected.topology.key
    scale = math.sqrt(problem.domain.volume / 3)
    for each in (foam, reequilibrate(foam, problem)):
        assert each.perimeter / scale == pytest.approx(expected.perimeter, rel=1e-9)
    flat = from_sites(Domain.of_polygon(np.array(with_a_flat_corner)), sites, volumes)[1]
    assert flat.topology.key == expected.topology.key


def test_a_rectangle_is_the_same_as_a_polygon_and_as_a_box():
    sites = np.random.default_rng(0).uniform(-1, 1, (7, 2))
    corners = np.array([[1.5, 1], [1.5, -1], [-1.5, -1], [-1.5, 1]])
    box, polygon = (
        from_sites(domain, sites)[1]
        for domain in (Domain("box", (3, 2)), Domain.of_polygon(corners))
    )
    assert polygon.topology.key == box.topology.key
    assert polygon.perimeter == pytest.approx(box.perimeter, rel=1e-12)


def test_a_neck_that_the_grid_misses_gives_no_wrong_number():
    half = [[0, 0], [1, 0], [1, 0.499], [2, 0.499], [2, 0], [3, 0]]
    domain = Domain.of_polygon(np.array([*half, *([x, 1 - y] for x, y in reversed(half))]))
    labels, grid, problem, _ = tessellated(domain, [[0.5, 0.2], [0.5, 0.8], [2.5, 0.2], [2.5, 0.8]])
    refinement = refine(labels, grid, problem)
    assert (refinement.foam is None) != (refinement.reason is None)
    if refinement.foam:
        assert_equilibrium(refinement.foam, problem)
