"""Small cells, where a bubble meets its own image, and cells of any shape."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.refine import reequilibrate, refine
from foamrun.model.domain import Domain
from tests.geometry.spatial.foams import foam_in, nearest, periodic_voronoi

KELVIN = 2.6531382  # by Surface Evolver 2.70 with quartic patches, to about 2e-7
BODY_CENTRED = np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / np.cbrt(4)
CELLS, ONE = (24, 24, 24), nearest((0, 0, 0))


def test_one_bubble_in_the_body_centred_lattice_is_kelvins():
    foam, _ = foam_in(Domain.of_lattice(BODY_CENTRED), CELLS, ONE, [1])
    assert foam.perimeter == pytest.approx(KELVIN, abs=foam.error + 2e-7)
    assert foam.topology.films.tolist() == [[1, 1]] * 7
    assert sorted(foam.topology.film_edges) == [4] * 3 + [6] * 4
    assert (foam.topology.sides.tolist(), foam.topology.symmetry) == ([14], 48)
    assert foam.plateau.film_angle_error < 1


def test_every_basis_of_a_lattice_gives_one_area_and_one_key():
    leaning = BODY_CENTRED @ [[1, 0.1, 0], [0, 1, 0.05], [0, 0, 1]]
    foam, problem = foam_in(Domain.of_lattice(leaning), CELLS, ONE, [1])
    for change in [[1, 1, 0], [0, 1, 0], [0, 0, 1]], [[0, 1, 0], [-1, 0, 0], [0, 1, 1]]:
        periods = np.array(change) @ problem.domain.periods
        unreduced = Domain("lattice", tuple(np.linalg.norm(periods, axis=1)), periods=periods)
        for domain in Domain.of_lattice(periods[::-1]), unreduced:
            labels, grid, images = periodic_voronoi(domain, (40, 40, 40), np.zeros((1, 3)))
            other = refine(labels, grid, replace(problem, domain=domain), images=images).foam
            assert other.topology.key == foam.topology.key
            assert other.perimeter == pytest.approx(foam.perimeter, abs=foam.error + other.error)


@pytest.mark.parametrize(("shear", "area"), [(0.1, 2.6555457), (0.3, 2.6745267)])
def test_kelvins_foam_follows_a_sheared_cell(shear, area):
    """The areas are Surface Evolver's."""
    foam, problem = foam_in(Domain.of_lattice(BODY_CENTRED), CELLS, ONE, [1])
    periods = problem.domain.periods @ [[1, 0, 0], [shear, 1, 0], [0, 0, 1]]
    sheared = reequilibrate(foam, replace(problem, domain=replace(problem.domain, periods=periods)))
    assert sheared.perimeter == pytest.approx(area, abs=sheared.error + 1e-6)
    assert sheared.topology.key == foam.topology.key


def test_a_free_lattice_of_one_bubble_relaxes_from_a_cube_to_kelvins():
    foam, problem = foam_in(Domain.of_free_lattice(1, 3), CELLS, ONE, [1])
    assert foam.perimeter == pytest.approx(KELVIN, abs=foam.error + 2e-7)
    lattice = foam.lattice_in(problem.domain).reduced()
    assert lattice.volume == pytest.approx(1, rel=1e-12)
    assert np.linalg.norm(lattice.basis, axis=1) == pytest.approx(3**0.5 / np.cbrt(4), rel=1e-3)
    larger = replace(problem, volumes=np.array([8.0]), domain=Domain.of_free_lattice(8, 3))
    assert reequilibrate(foam, larger).perimeter == pytest.approx(4 * KELVIN, abs=8 * foam.error)
