"""Areas, pressures and Plateau's laws, against closed forms and Surface Evolver's values."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.refine import reequilibrate, refine
from foamrun.model.grid import Grid
from tests.geometry.spatial.clusters import (
    EVOLVER_AREAS,
    STATED_ACCURACY,
    assert_within_error,
    equal_cluster_area,
)
from tests.geometry.spatial.foams import (
    GRID,
    ICOSAHEDRON,
    PAIR,
    TETRAHEDRON,
    balls,
    double_bubble,
    flowed,
    foam_of,
    problem_of,
    refined,
    ring,
)

CLOSED_FORMS = {bubbles: equal_cluster_area(bubbles) for bubbles in range(1, 5)}


def polar(height):
    return [(0, 0, height), (0, 0, -height)]


SITES = {
    5: [*polar(0.5), *ring(3, 0.7)],
    6: [*polar(0.45), *ring(4, 0.85)],
    8: [
        *[(x, 0, -0.85) for x in (-0.45, 0.45)],
        *[(0, y, 0.85) for y in (-0.45, 0.45)],
        *[(x, 0, 0.3) for x in (-0.7, 0.7)],
        *[(0, y, -0.3) for y in (-0.7, 0.7)],
    ],
    11: [(0, 0, 0), *polar(1.05), *ring(4, 0.95, 0.42), *ring(4, 0.95, -0.42, 0.5)],
    12: [(0, 0, 0), (0, 0, 1), *ring(5, 0.95, 0.3), *ring(5, 0.75, -0.65, 0.5)],
    13: [(0, 0, 0), *(1.05 * ICOSAHEDRON)],
    15: [(0, 0, 0), *polar(1.05), *ring(6, 1.0, 0.45), *ring(6, 1.0, -0.45, 0.5)],
}


@pytest.mark.parametrize("bubbles", CLOSED_FORMS)
def test_small_clusters_match_their_closed_forms_within_the_stated_error(bubbles):
    start = flowed({"bubbles": bubbles, "resolution": 7})
    foam, quick = refine(*start).foam, refine(*start, quick=True).foam
    assert (
        abs(foam.perimeter - CLOSED_FORMS[bubbles]) < foam.error < STATED_ACCURACY * foam.perimeter
    )
    assert abs(quick.perimeter - CLOSED_FORMS[bubbles]) < quick.error
    assert foam.pressures == pytest.approx(CLOSED_FORMS[bubbles] / 1.5 / bubbles, rel=1e-4)
    assert foam.stable


@pytest.mark.parametrize("bubbles", EVOLVER_AREAS)
def test_the_best_known_clusters_have_evolvers_area(bubbles):
    foam = foam_of(balls(1.7 * np.array(SITES[bubbles]), 1.5))
    assert_within_error(foam.perimeter, foam.error, EVOLVER_AREAS[bubbles])
    assert foam.perimeter == pytest.approx(1.5 * foam.pressures @ foam.volumes, rel=1e-4)
    assert foam.topology.sides[foam.topology.interior].tolist() == [bubbles - 1] * (bubbles > 10)


@pytest.mark.usually("volumes[0-57]-*")
@pytest.mark.parametrize(
    ("volumes", "tensions"),
    [
        ((1, 0.3), (1, 1, 1)),
        ((1e-3, 1), (1, 1, 1)),
        ((1, 1), (1, 1, 0.5)),
        ((1, 1), (1, 1, 1.5)),
        ((2, 1), (1, 1, 0.05)),
        ((1, 0.5), (1, 1, 1.95)),
        ((1, 0.5), (1, 1, 1.999)),
        ((1, 3), (70, 50, 40)),
    ],
)
def test_a_double_bubble_is_three_spherical_caps(volumes, tensions):
    a, b, wall = tensions
    matrix = np.array([[0, a, b], [a, 0, wall], [b, wall, 0]], float)
    foam, exact = foam_of(balls(PAIR), volumes, matrix=matrix), double_bubble(volumes, tensions)
    assert foam.topology.films.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert abs(foam.cost - exact.cost) < min(foam.error, STATED_ACCURACY * exact.cost)
    assert abs(foam.perimeter - exact.areas.sum()) < foam.error
    assert foam.film_sizes == pytest.approx(exact.areas, rel=1e-3, abs=foam.error)
    assert foam.pressures == pytest.approx(exact.pressures, rel=1e-3)
    jumps = [*-exact.pressures, exact.pressures @ [1, -1]]
    assert foam.film_curvatures * tensions == pytest.approx(jumps, abs=1e-3 * exact.pressures.max())


def test_the_caps_that_the_tests_rely_on_give_the_known_equal_double_bubble():
    assert double_bubble((1, 1)).cost == pytest.approx(3 * np.cbrt(9 * np.pi))


@pytest.mark.parametrize("volume", [1e-9, 1e6])
def test_units_only_scale_the_answer(volume):
    """The labeling has no symmetry, or rounding would choose among equally good meshes."""
    labels = balls(TETRAHEDRON + np.random.default_rng(0).uniform(-0.1, 0.1, (4, 3)))
    volumes, length = np.array([1, 2, 3, 0.5]), np.cbrt(volume)
    plain, grid = foam_of(labels, volumes), Grid(GRID.shape, (8 * length,) * 3)
    foam = refine(labels, grid, problem_of(labels, volume * volumes)).foam
    assert foam.perimeter == pytest.approx(plain.perimeter * length**2, rel=1e-7)
    assert foam.error == pytest.approx(plain.error * length**2, rel=0.05)
    assert foam.pressures == pytest.approx(plain.pressures / length, rel=1e-5)
    assert foam.topology.key == plain.topology.key


def test_a_labeling_need_not_be_in_the_units_of_the_volumes():
    foam = foam_of(balls(TETRAHEDRON), [1e-9] * 4)
    assert_within_error(foam.perimeter, foam.error, CLOSED_FORMS[4] * 1e-6)


def test_a_coarse_grid_and_a_fine_one_give_the_same_area():
    spec = {"volumes": [1, 2, 3, 0.7]}
    coarse, fine = (refine(*flowed(spec | {"resolution": r})).foam for r in (6, 13))
    assert coarse.perimeter == pytest.approx(fine.perimeter, abs=fine.error)


def test_separate_clusters_add_up():
    foam = foam_of(balls([(-2, 0, 0), (2, -0.6, 0), (2, 0.6, 0)]))
    assert foam.perimeter == pytest.approx(CLOSED_FORMS[1] + CLOSED_FORMS[2], abs=foam.error)
    assert foam.topology.sides.tolist() == [1, 2, 2]


def test_a_bubble_inside_another_is_two_spheres():
    labels = balls([(0, 0, 0)], 2.0) + balls([(0, 0, 0)], 1.0)
    foam = foam_of(labels, [7, 1])
    assert foam.perimeter == pytest.approx((4 + 1) * CLOSED_FORMS[1], abs=foam.error)
    assert foam.topology.interior.tolist() == [False, True]


def test_the_sharp_foam_obeys_plateaus_laws_far_better_than_its_labeling():
    refinement = refine(*flowed({"bubbles": 8, "resolution": 7}))
    sharp, raw = refinement.foam.plateau, refinement.grid_plateau
    assert sharp.film_angles == pytest.approx(120, abs=1.5)
    assert sharp.border_angles == pytest.approx(109.47, abs=2)
    assert sharp.film_angle_error == pytest.approx(np.abs(sharp.film_angles - 120).max())
    assert sharp.curvature_error < 0.03
    assert raw.film_angle_error > 3 * sharp.film_angle_error
    assert raw.border_angle_error > 3 * sharp.border_angle_error
    assert raw.curvature_error > 3 * sharp.curvature_error


@pytest.mark.parametrize("apart", [0.7, 2.0, 2.8])
def test_a_labelings_angles_are_those_it_was_drawn_with(apart):
    raw = refined(balls([(-apart / 2, 0, 0), (apart / 2, 0, 0)], 2.0)).grid_plateau
    inside = 90 + np.degrees(np.arcsin(apart / 4))
    assert raw.film_angles[0] == pytest.approx([360 - 2 * inside, inside, inside], abs=2)


def test_unequal_tensions_meet_at_youngs_angles():
    plateau = foam_of(balls(TETRAHEDRON), inner=1.4).plateau
    between_outer_films = np.degrees(2 * np.arccos(1.4 / 2))
    assert plateau.film_angles.min() == pytest.approx(between_outer_films, abs=1)
    assert max(plateau.film_angle_error, plateau.border_angle_error) < 1


def test_a_foam_follows_its_volumes_from_step_to_step():
    problem = problem_of(labels := balls(PAIR))
    foam = foam_of(labels)
    for volume in 0.5, 0.1, 0.02, 0.2, 5.0:
        foam = reequilibrate(foam, replace(problem, volumes=np.array([1, volume])))
        assert foam.perimeter == pytest.approx(double_bubble((1, volume)).cost, abs=foam.error)


def test_polishing_a_quick_foam_gives_the_full_answer():
    problem = problem_of(labels := balls(TETRAHEDRON))
    foam = reequilibrate(refine(labels, GRID, problem, quick=True).foam, problem)
    assert abs(foam.perimeter - CLOSED_FORMS[4]) < foam.error < STATED_ACCURACY * foam.perimeter


def varied_spec(seed):
    """4 to 17 bubbles, equal and unequal by turns."""
    bubbles, spread = 4 + seed % 14, (seed + seed // 14) % 2
    volumes = np.random.default_rng(seed).uniform(-0.9, 0.9, bubbles) * spread
    return {"volumes": np.exp(volumes).tolist(), "seed": seed}


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_nearly_all_default_runs_end_with_a_perimeter(first):
    foams = [refine(*flowed(varied_spec(seed))).foam for seed in range(first, first + 20)]
    assert foams.count(None) <= 1
    for foam in filter(None, foams):
        assert foam.perimeter == pytest.approx(1.5 * foam.pressures @ foam.volumes, rel=1e-4)
        assert foam.error < STATED_ACCURACY * foam.perimeter


def test_a_searchs_coarse_restarts_end_with_a_perimeter():
    starts = (flowed(varied_spec(seed), kind="search") for seed in range(14))
    assert [refine(*start, quick=True).reason for start in starts] == [None] * 14
