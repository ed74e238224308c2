"""The sparse solver against dense linear algebra, and the test for crossings against polygons."""

import numpy as np
import pytest
from scipy.linalg import eigh, null_space

from foamrun.geometry.planar.change.crossings import films_cross
from foamrun.geometry.planar.mesh.chains import network_arcs
from foamrun.geometry.planar.mesh.plane import as_points, cross, periods_of
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.solve.dissection import FACTOR, HELD, dissect
from foamrun.geometry.planar.solve.linear import factorise
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.model.domain import Domain
from tests.geometry.planar.foams import from_sites

OBLIQUE = Domain.of_lattice(np.array([[2, 0.2], [0.7, 1.6]]))


@pytest.mark.parametrize(("films", "leaf"), [(1, 4), (7, 1), (40, 64), (300, 5), (2500, 2)])
def test_solutions_and_negative_eigenvalues_are_those_of_the_dense_matrix(films, leaf):
    rng, size = np.random.default_rng(films), min(2 * films + 3, 200)
    unknowns = rng.integers(HELD, size, (films, 4))  # some are held, and some repeat in a film
    blocks = rng.normal(size=(films, 4, 4))
    blocks += blocks.transpose(0, 2, 1)
    diagonal, right = rng.choice([-9.0, 9.0], size), rng.normal(size=size)
    matrix = np.diag(np.append(diagonal, 0))  # HELD is the last
    np.add.at(matrix, (unknowns[:, :, None], unknowns[:, None, :]), blocks)
    used = np.setdiff1d(unknowns, HELD)
    matrix, expected = matrix[np.ix_(used, used)], np.zeros(size)
    expected[used] = np.linalg.solve(matrix, right[used])
    places = as_points(rng.integers(0, 5, (films, 2)))
    factors = factorise(dissect(unknowns, places, size, leaf), blocks, diagonal)
    assert factors.solve(right) == pytest.approx(expected, abs=1e-8)
    assert factors.negatives == (np.linalg.eigvalsh(matrix) < 0).sum()


def test_the_factor_of_a_planar_mesh_grows_as_n_log_n():
    def entries(side):
        nodes = np.arange(side**2).reshape(side, side)
        ends = np.vstack([np.c_[nodes.ravel(), np.roll(nodes, 1, axis).ravel()] for axis in (0, 1)])
        places = as_points(np.column_stack(np.divmod(ends[:, 0], side)))
        return dissect(ends, places, side**2, 16).nodes[0, FACTOR]

    assert entries(200) < 16 * 1.6 * entries(50)


@pytest.mark.usually("0")
@pytest.mark.parametrize("seed", range(3))
def test_a_solver_is_refused_just_when_the_damping_is_below_the_least_eigenvalue(seed):
    """The Hessian comes from second differences of the cost, over steps that keep the areas."""
    rng = np.random.default_rng(seed)
    problem, foam = from_sites(OBLIQUE, rng.uniform(-1, 1, (3, 2)))
    network = shape_of(foam, problem).network
    network.points += 0.08 * as_points(rng.normal(size=(len(network.points), 2)))
    network.bulges += 0.3 * foam.film_sizes**2 * rng.normal(size=9)  # some beyond a semicircle
    shape = ArcShape(network, problem)
    variation, nodes = Variation(shape), 2 * len(network.points)

    def after(step):
        """The Lagrangian and the areas, from the closed forms for arcs."""
        points = network.points + as_points(step[:nodes].reshape(-1, 2))
        starts, ends = points[shape.ends].T
        ends = ends + network.translations(slice(0, None, 2))
        bulges, angles = shape.bulges + step[nodes:], shape.half_angles.copy()
        for _ in range(60):
            unit = (angles - np.sin(2 * angles) / 2) / (4 * np.sin(angles) ** 2)
            angles -= (unit - bulges / abs(ends - starts) ** 2) / (0.5 - 2 * unit / np.tan(angles))
        moves = (points - network.points)[shape.ends].T
        swept = cross(moves.sum(axis=0), shape.chords + ends - starts) / 4 + step[nodes:]
        areas = np.bincount(shape.sides.ravel(), np.outer(swept, [1, -1]).ravel())
        return (abs(ends - starts) / np.sinc(angles / np.pi)).sum() - shape.pressures @ areas, areas

    units = 1e-4 * np.eye(len(variation.metric))
    kept = null_space(np.array([after(e)[1] - after(-e)[1] for e in units]).T, 1e-6).T * 1e-4
    hessian = [
        [after(a + b)[0] - after(a - b)[0] - after(b - a)[0] + after(-a - b)[0] for b in kept]
        for a in kept
    ]
    least = eigh(np.array(hessian) / 4, kept * variation.metric @ kept.T, eigvals_only=True)[0]
    assert least < -1e-3
    assert variation.solver(-0.98 * least) is None
    assert variation.softest_mode(variation.solver(-1.02 * least))[1] == pytest.approx(least, 1e-3)


def test_crossings_are_those_of_fine_polygons():
    rng, verdicts = np.random.default_rng(0), []
    problem, foam = from_sites(OBLIQUE, rng.uniform(-1, 1, (8, 2)))
    for _ in range(20):
        network = shape_of(foam, problem).network
        network.points[rng.integers(16)] += 0.45 * complex(*rng.normal(size=2))
        angles = foam.arcs.half_angles + rng.normal(0, 0.1, 24)
        starts, ends = map(as_points, network_arcs(network, angles).polylines(0.03)[:2])
        starts, steps, crossed = (
            starts + 1e-7 * (ends - starts),
            (1 - 2e-7) * (ends - starts),
            False,
        )
        for shift in network.lattice.neighbours(1) @ periods_of(network.lattice):
            gaps, turns = starts + shift - starts[:, None], cross(steps[:, None], steps)
            with np.errstate(all="ignore"):
                shares = np.array([cross(gaps, steps), cross(gaps, steps[:, None])]) / turns
            crossed |= bool(((abs(shares - 0.5) < 0.5).all(axis=0) & (abs(turns) > 1e-12)).any())
        assert films_cross(network, angles) == crossed
        verdicts.append(crossed)
    assert 3 < sum(verdicts) < 17
