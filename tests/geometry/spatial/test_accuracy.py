"""That the stated error is never too small, and seldom far too large."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.refine import reequilibrate, refine
from foamrun.geometry.spatial.solve import settling
from tests.geometry.spatial.clusters import equal_cluster_area
from tests.geometry.spatial.families import random_spec
from tests.geometry.spatial.foams import (
    GRID,
    PAIR,
    TETRAHEDRON,
    balls,
    double_bubble,
    problem_of,
    relaxed,
    ring,
)

CENTRES = {1: [(0, 0, 0)], 2: PAIR, 3: ring(3, 0.7), 4: TETRAHEDRON}


def foam_at(accuracy, labels, volumes=None, **tensions):
    problem = replace(problem_of(labels, volumes, **tensions), accuracy=accuracy)
    return refine(labels, GRID, problem).foam


@pytest.mark.parametrize("accuracy", [None, 1e-7])
@pytest.mark.parametrize("bubbles", CENTRES)
def test_one_to_four_bubbles_lie_within_their_error_and_not_far_within(bubbles, accuracy):
    foam, exact = foam_at(accuracy, balls(CENTRES[bubbles])), equal_cluster_area(bubbles)
    assert foam.error / 10 < foam.perimeter - exact < foam.error <= (accuracy or 1e-5) * foam.cost


@pytest.mark.parametrize("tensions", [(1, 1, 1.5), (0.07, 0.05, 0.04), (70, 50, 40)])
def test_the_accuracy_covers_the_area_as_well_as_the_cost(tensions):
    a, b, wall = tensions
    matrix = np.array([[0, a, b], [a, 0, wall], [b, wall, 0]], float)
    foam, exact = foam_at(1e-7, balls(PAIR), [1, 3], matrix=matrix), double_bubble((1, 3), tensions)
    assert max(abs(foam.cost - exact.cost), abs(foam.perimeter - exact.areas.sum())) < foam.error
    assert foam.error <= 1e-7 * foam.cost


def test_an_accuracy_below_rounding_stops_at_the_finest_there_is():
    foam = foam_at(1e-15, balls(CENTRES[1]))
    assert abs(foam.perimeter - equal_cluster_area(1)) < foam.error < 3e-9 * foam.cost


def test_an_accuracy_out_of_reach_gives_the_best_there_is(monkeypatch):
    monkeypatch.setattr(settling, "MOST_CUT_PATCHES", 100)
    foam = foam_at(1e-7, balls(TETRAHEDRON))
    assert 1e-7 * foam.cost < foam.error
    assert abs(foam.perimeter - equal_cluster_area(4)) < foam.error


@pytest.mark.usually("partly_filled_box")
@pytest.mark.parametrize(
    "family", ["partly_filled_box", "box", "ball", "cylinder", "slab", "oblique", "tension_matrix"]
)
def test_the_errors_of_random_foams_hold_against_a_far_finer_mesh(family):
    for seed in range(4):
        spec = random_spec(family, seed)
        labeling = relaxed(spec)
        start = labeling.labels, spec.grid, spec.problem
        quick, usual = (refine(*start, images=labeling.images, quick=q).foam for q in (True, False))
        fine = reequilibrate(usual, replace(spec.problem, accuracy=1e-7))
        assert fine.error <= 1e-7 * fine.cost
        for foam in quick, usual:
            assert foam.perimeter == pytest.approx(fine.perimeter, abs=foam.error + fine.error)


def test_a_junction_whose_tensions_make_no_tetrahedron_gives_a_number_with_a_caveat():
    spec = random_spec("tension_matrix", 13)
    foam = refine(relaxed(spec).labels, spec.grid, spec.problem).foam
    assert "four films rest along one line" in foam.caveat
    assert foam.cost == pytest.approx(1.5 * foam.pressures @ foam.volumes, abs=foam.error)
    assert foam.error < 0.002 * foam.cost


@pytest.mark.long
def test_four_films_that_rest_on_one_line_give_a_number_with_a_caveat():
    """Four bubbles in a square, whose films across the diagonals cost too much to open."""
    matrix = np.ones((5, 5)) - np.eye(5)
    matrix[[1, 2, 3, 4], [3, 4, 1, 2]] = 1.6
    labels = balls(ring(4, 1.0, turn=0.5))
    foam = foam_at(None, labels, matrix=matrix)
    assert "four films rest along one line" in foam.caveat
    matrix[[1, 2, 3, 4], [3, 4, 1, 2]] = 1.8  # a film that has no area costs nothing
    dearer = foam_at(None, labels, matrix=matrix)
    assert dearer.cost == pytest.approx(foam.cost, abs=foam.error)
    assert foam.error < 0.01 * foam.cost
