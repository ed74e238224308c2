"""Who touches whom, the swaps that change it, and the labelings that have no equilibrium."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.refine import read_topology, refine
from foamrun.geometry.spatial.solve import newton, settling
from foamrun.model.domain import Domain
from tests.geometry.spatial.clusters import (
    EVOLVER_AREAS,
    STATED_ACCURACY,
    assert_within_error,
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

RHOMBUS = [(-1.3, 0, 0), (0, 0.7, 0), (0, -0.7, 0), (1.3, 0, 0)]
CHAIN = [(-1.6, 0, 0), (0, 0, 0), (1.6, 0, 0)]


def topology_of(labels, volumes=None):
    return read_topology(labels, GRID, problem_of(labels, volumes))


@pytest.mark.parametrize(
    ("centres", "films", "borders", "junctions", "symmetry"),
    [
        ([(0, 0, 0)], 1, 0, 0, 1),
        (PAIR, 3, 1, 0, 2),
        ([(-2, 0, 0), (2, 0, 0)], 2, 0, 0, 2),
        (CHAIN, 5, 2, 0, 2),
        (ring(3, 0.7), 6, 4, 2, 12),
        (TETRAHEDRON, 10, 10, 5, 24),
        ([(0, 0, 0), *(1.7 * ICOSAHEDRON)], 54, 80, 40, 120),
    ],
)
def test_known_clusters_have_their_counts(centres, films, borders, junctions, symmetry):
    found = topology_of(balls(centres))
    assert (len(found.films), len(found.borders), len(found.junctions)) == (
        films,
        borders,
        junctions,
    )
    assert found.symmetry == symmetry
    assert found.film_edges.sum() == 3 * borders


def test_the_middle_of_thirteen_bubbles_is_a_dodecahedron():
    found = topology_of(balls([(0, 0, 0), *(1.7 * ICOSAHEDRON)]))
    assert found.interior.tolist() == [True] + [False] * 12
    assert found.sides.tolist() == [12] + [7] * 12
    assert found.film_edges[found.films[:, 0] == 1].tolist() == [5] * 12


def test_the_key_survives_relabelling_turning_and_mirroring():
    labels, grid, problem = flowed({"bubbles": 9, "resolution": 7})
    foam = refine(labels, grid, problem).foam
    names = np.append(0, 1 + np.random.default_rng(0).permutation(9)).astype(labels.dtype)
    for other in names[labels], labels.transpose(1, 2, 0), np.flip(labels, 1):
        twin = refine(np.ascontiguousarray(other), grid, problem).foam
        assert twin.topology.key == foam.topology.key
        assert twin.perimeter == pytest.approx(foam.perimeter, abs=foam.error)


def test_the_key_tells_where_an_unequal_bubble_sits():
    first, middle, last = (topology_of(balls(CHAIN), 1 + row) for row in np.eye(3))
    assert first.key == last.key != middle.key
    assert (first.symmetry, middle.symmetry) == (1, 2)


def test_stray_cells_are_not_films():
    labels = balls(TETRAHEDRON)
    specked = labels.copy()
    specked[3, 3, 3], specked[24, 24, 24], specked[22, 17, 17] = 1, 2, 0
    assert topology_of(specked).key == topology_of(labels).key


def test_a_film_that_shrinks_away_is_swapped_and_recorded():
    """Two bubbles stacked in a ring of three part, which gives the best cluster of five."""
    refinement = refined(balls([(0, 0, 0.8), (0, 0, -0.8), *ring(3, 1.2)], 1.5))
    assert [1, 2] in refinement.grid_topology.films.tolist()
    assert [1, 2] not in refinement.foam.topology.films.tolist()
    assert refinement.foam.swaps.tolist() == [[1, 2, 3, 4, 5]]
    assert_within_error(refinement.foam.perimeter, refinement.foam.error, EVOLVER_AREAS[5])


def test_a_border_that_shrinks_away_becomes_a_film():
    """Two large bubbles meet between the small pair that parted them."""
    refinement = refined(balls(RHOMBUS), [1, 0.1, 0.1, 1])
    assert [1, 4] not in refinement.grid_topology.films.tolist()
    assert [1, 4] in refinement.foam.topology.films.tolist()
    assert refinement.foam.swaps.tolist() == [[0, 1, 2, 3, 4]] * 2
    met = foam_of(balls(RHOMBUS), [0.1, 1, 1, 0.1])
    assert (refinement.foam.topology.key, len(met.swaps)) == (met.topology.key, 0)
    assert refinement.foam.perimeter == pytest.approx(
        met.perimeter, abs=met.error + refinement.foam.error
    )


def test_a_foam_that_comes_back_from_every_push_is_not_called_stable(monkeypatch):
    """Asking for stiffness that it lacks makes a free cluster look like a saddle."""
    monkeypatch.setattr(newton, "STABLE_DAMPING", -0.02)
    foam = foam_of(balls(TETRAHEDRON))
    assert foam.stable is None
    assert foam.perimeter == pytest.approx(16.896558, abs=foam.error)


def test_four_films_along_one_line_split_into_borders():
    square = foam_of(balls(ring(4, 1.0, turn=0.5)))
    rhombus = foam_of(balls(RHOMBUS))
    assert square.topology.key == rhombus.topology.key
    assert square.perimeter == pytest.approx(rhombus.perimeter, abs=square.error)


def assert_no_foam(refinement, failure):
    assert (refinement.foam, refinement.failure) == (None, failure)
    assert refinement.reason.startswith(f"{failure}: ")


def test_a_bubble_in_two_pieces_has_no_foam():
    assert_no_foam(refined(balls([(-2, 0, 0), (2, 0, 0)]).clip(0, 1)), "bubble in pieces")


def test_a_bubble_with_no_cells_has_no_foam():
    assert_no_foam(refined(balls(PAIR), [1, 1, 1]), "bubble missing")


def test_bubbles_that_grow_into_each_other_make_a_double_bubble():
    foam = foam_of(balls([(-1.4, 0, 0), (1.4, 0, 0)]), [30, 30], periodic=True)
    assert foam.swaps.tolist() == [[0, 1, 2, 2, 2]]
    assert foam.perimeter == pytest.approx(double_bubble((30, 30)).cost, abs=foam.error)


def test_a_pocket_of_exterior_between_two_bubbles_closes():
    foam = foam_of(balls(PAIR, 2.0) * (1 - balls([(0, 0, 0)], 0.85)))
    assert foam.swaps.tolist() == [[0, 1, 2, 2, 2]]
    assert foam.perimeter == pytest.approx(double_bubble((1, 1)).cost, abs=foam.error)


def test_a_mask_has_a_topology_but_no_foam():
    labels = np.broadcast_to(1 + (np.arange(40) >= 20), GRID.shape).astype(np.uint16)
    mask = Domain("mask", GRID.size, np.ones(GRID.shape, bool))
    refinement = refine(labels, GRID, replace(problem_of(labels, [256, 256]), domain=mask))
    assert_no_foam(refinement, "no exact wall")
    assert refinement.grid_topology.films.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("limit", "value", "failure"),
    [("MOST_ROUNDS", -3, "not converged"), ("MOST_PATCHES", 50, "too large")],
)
def test_a_foam_past_a_limit_has_no_number(monkeypatch, limit, value, failure):
    monkeypatch.setattr(settling, limit, value)
    monkeypatch.setattr(settling, "STEPS_PER_MESH", 1)
    assert_no_foam(refined(balls(TETRAHEDRON)), failure)


@pytest.mark.parametrize("seed", range(6))
def test_an_unrelaxed_labeling_gives_an_equilibrium(seed):
    rng = np.random.default_rng(seed)
    labels = balls(rng.uniform(-1.1, 1.1, (4 + seed, 3)), 1.6)
    refinement = refined(labels, np.bincount(labels.ravel())[1:])
    assert (foam := refinement.foam), refinement.reason
    assert foam.error < STATED_ACCURACY * foam.perimeter
    assert foam.perimeter == pytest.approx(1.5 * foam.pressures @ foam.volumes, rel=1e-4)
    assert foam.plateau.film_angle_error < 3
