"""Foams in containers in space, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import foamrun
from foamrun.geometry.foam import WALL
from foamrun.geometry.refine import paint, reequilibrate, refine
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from tests.geometry.spatial.foams import TETRAHEDRON, drawn, foam_in, nearest, ring, within

PI, CELLS = np.pi, (32, 32, 32)
CUBE, BALL = Domain("box", (1.0, 1.0, 1.0)), Domain("ball", (2.0, 2.0, 2.0))
TIN, PIPE = Domain("cylinder", (2.0, 2.0, 0.5)), Domain("cylinder", (1.0, 1.0, 3.0))
ENDLESS_PIPE = replace(PIPE, periodic_axes=(2,))
SLAB = Domain("box", (4.0, 4.0, 0.5), periodic_axes=(0, 1))
SQUARE_TUBE = Domain("box", (3.0, 1.0, 1.0), periodic_axes=(0,))
CORNER = (-0.5, -0.5, -0.5)
STACK = nearest((0, 0, -1), (0, 0, 0), (0, 0, 1))


def lens(radius):
    """A ball that cuts the unit ball at right angles: its place, the volume in both, its area."""
    apart = np.hypot(1, radius)
    wall, film = 1 - 1 / apart, radius - radius**2 / apart  # the heights of the two caps
    volume = PI * (wall**2 * (3 - wall) + film**2 * (3 * radius - film)) / 3
    return within(radius, (0, 0, apart)), [volume], 2 * PI * radius * film


def equal(domain, bubbles):
    return [domain.volume / bubbles] * bubbles


def assert_exact(foam, value, exact):
    assert abs(value - exact) < foam.error < 1e-5 * max(foam.cost, foam.perimeter)


CLOSED_FORMS = {
    "corner": (CUBE, CELLS, within(0.57, CORNER), [0.1], PI / 2 * (0.6 / PI) ** (2 / 3)),
    "edge": (CUBE, CELLS, within(0.56, CORNER, (0, 1)), [0.25], np.sqrt(PI / 4)),
    "face": (CUBE, CELLS, within(0.25, (0, 0, 0.5)), [0.03], 2 * PI * (0.045 / PI) ** (2 / 3)),
    "cube in two": (CUBE, CELLS, nearest((-1, 0.1, 0), (1, 0, 0.2)), [0.4, 0.6], 1),
    "ball in two": (BALL, CELLS, nearest((1, 0.2, 0), (-1, 0, 0.1)), equal(BALL, 2), PI),
    "ball in three": (BALL, CELLS, nearest(*ring(3, 1)), equal(BALL, 3), 1.5 * PI),
    "ball in four": (BALL, CELLS, nearest(*TETRAHEDRON), equal(BALL, 4), 3 * np.arccos(-1 / 3)),
    "lens": (BALL, CELLS, *lens(0.7)),
    "tin in three": (TIN, (48, 48, 12), nearest(*ring(3, 1)), equal(TIN, 3), 1.5),
    "pipe": (PIPE, (20, 20, 60), STACK, equal(PIPE, 3), 2 * PI / 4),
    "endless pipe": (ENDLESS_PIPE, (20, 20, 60), STACK, equal(PIPE, 3), 3 * PI / 4),
    "one in an endless pipe": (ENDLESS_PIPE, (20, 20, 60), nearest(CORNER), equal(PIPE, 1), PI / 4),
    "one in a square tube": (SQUARE_TUBE, (48, 16, 16), nearest(CORNER), [3], 1),
    "plug in a square tube": (SQUARE_TUBE, (48, 16, 16), within(0.75, 0, (0,)), [1.5], 2),
    "bridge": (SLAB, (64, 64, 8), within(1, 0, (0, 1)), [PI / 2], PI),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_closed_form_lies_within_the_error_and_survives_storing_and_painting(name):
    *case, area = CLOSED_FORMS[name]
    foam, problem = foam_in(*case)
    assert abs(foam.perimeter - area) < foam.error <= 1e-5 * area
    assert foam.stable
    assert foam.plateau.film_angle_error < 0.5
    again = reequilibrate(foam, problem)
    assert (again.topology.key, len(again.swaps)) == (foam.topology.key, 0)
    assert_exact(again, again.perimeter, area)
    grid = problem.domain.grid(case[1])
    counts = np.bincount(paint(foam, problem, grid).ravel())[1:]
    assert counts * grid.cell_volume == pytest.approx(problem.volumes, rel=0.06)


def test_a_bubble_on_a_wall_has_laplaces_pressure_at_any_tension():
    foam, _ = foam_in(*CLOSED_FORMS["corner"][:4], tensions=Tensions(outer=3.0))
    assert foam.pressures == pytest.approx(2 * 3 / np.cbrt(0.6 / PI), rel=1e-5)
    assert_exact(foam, foam.cost, 3 * CLOSED_FORMS["corner"][-1])


def test_a_thin_box_holds_the_planar_foam_with_its_tensions():
    matrix = np.array([[0, 1, 1, 1], [1, 0, 0.8, 1.1], [1, 0.8, 0, 1], [1, 1.1, 1, 0]])
    tensions, areas = Tensions(matrix=matrix), np.array([0.3, 0.33, 0.37])
    thin = Domain("box", (1.0, 1.0, 0.2))
    labels, grid = drawn(thin, (40, 40, 8), nearest((-0.25, -0.2, 0), (0.25, -0.2, 0), (0, 0.3, 0)))
    foam = refine(labels, grid, Problem(3, 0.2 * areas, thin, tensions)).foam
    square = Domain("box", (1.0, 1.0))
    arcs = refine(labels[..., 0], square.grid((40, 40)), Problem(2, areas, square, tensions)).foam
    assert_exact(foam, foam.cost, 0.2 * arcs.cost)
    assert_exact(foam, foam.perimeter, 0.2 * arcs.perimeter)


def test_one_bubble_that_fills_its_container_has_no_film():
    for domain in CUBE, BALL, TIN:
        foam, problem = foam_in(domain, CELLS, nearest(CORNER), [domain.volume])
        assert (foam.perimeter, len(foam.topology.films)) == (0, 0)
        grid = domain.grid(CELLS)
        assert (paint(foam, problem, grid) == domain.inside(grid)).all()


def test_a_growing_bubble_slides_over_the_next_corner_of_a_long_box():
    box = Domain("box", (2.0, 2.0, 0.6))
    foam, problem = foam_in(box, (40, 40, 12), within(0.5, (-1, -1, -0.3)), [0.07])
    grown = reequilibrate(foam, replace(problem, volumes=np.array([0.35])))
    assert grown.swaps.tolist() == [[WALL, WALL, WALL, 0, 1]]
    assert_exact(grown, grown.perimeter, np.sqrt(PI * 0.35 * 0.6))


@pytest.mark.parametrize("radius", [0.31, 0.33])
def test_a_bridge_between_two_walls_breaks_below_rayleigh_and_plateaus_limit(radius):
    """The limit is a radius of 1/π of the gap. What breaks ends as half a ball on one wall."""
    slab, volume = Domain("box", (2.0, 2.0, 1.0), periodic_axes=(0, 1)), PI * radius**2
    foam, _ = foam_in(slab, (64, 64, 32), within(radius, 0, (0, 1)), [volume])
    area = 2 * PI * (radius if radius > 1 / PI else (1.5 * volume / PI) ** (2 / 3))
    assert_exact(foam, foam.perimeter, area)
    assert foam.stable


def test_a_pocket_of_exterior_in_a_corner_closes():
    """The exterior is one phase, so its small pocket empties into its large one."""

    def slab_with_pocket(points):
        return (points[..., 0] < 0.25) & ~within(0.55, CORNER)(points)

    foam, _ = foam_in(CUBE, CELLS, slab_with_pocket, [0.66])
    assert len(foam.swaps) == 1
    assert_exact(foam, foam.perimeter, 1)


def test_a_drop_that_grows_to_the_far_wall_becomes_a_column():
    foam, problem = foam_in(SLAB, (64, 64, 16), within(0.3, (0, 0, -0.25)), [0.06])
    column = reequilibrate(foam, replace(problem, volumes=np.array([0.5])))
    assert_exact(column, column.perimeter, 2 * np.sqrt(PI * 0.5 * SLAB.size[2]))


def test_the_key_tells_a_boxs_faces_apart_only_where_they_differ():
    def key(sides, axis):
        box, way = Domain("box", sides), np.eye(3)[axis]
        return foam_in(box, CELLS, nearest(way, -way), equal(box, 2))[0].topology.key

    assert key((1.0, 1.0, 1.2), 0) == key((1.0, 1.0, 1.2), 1) != key((1.0, 1.0, 1.2), 2)


def test_a_film_along_a_long_cylinder_tips_over_both_lids():
    cylinder = Domain("cylinder", (1.0, 1.0, 1.4))
    foam, _ = foam_in(cylinder, (24, 24, 34), nearest((-1, 0, 0), (1, 0, 0)), equal(cylinder, 2))
    assert_exact(foam, foam.perimeter, PI / 4)


def test_the_outer_tension_plays_no_part_in_a_filled_container():
    *case, area = CLOSED_FORMS["ball in three"]
    foam, _ = foam_in(*case, tensions=Tensions(inner=1e-4))
    assert abs(foam.perimeter - area) < foam.error < 1e-5 * area
    assert foam.cost == pytest.approx(1e-4 * foam.perimeter)


@pytest.mark.usually("0.95")
@pytest.mark.parametrize("volume", [0.9, 0.95])
def test_one_bubble_that_nearly_fills_a_slab_has_an_exact_foam(tmp_path, volume):
    keys = {"dimension": 3, "volumes": [volume], "domain": {"box": 1, "periodic": ["x", "y"]}}
    foam = foamrun.run("dynamics", keys, output=tmp_path / "a.h5").foam
    assert foam.stable
    assert foam.error < 1e-4
