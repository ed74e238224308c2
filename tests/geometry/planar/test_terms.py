"""Every term of the energy against finite differences of its own value.

A new term is tested once some problem in `FOAMS` has it.
"""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.planar.change.pieces import loop_areas
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.model.domain import Domain
from foamrun.model.tensions import Tensions
from tests.geometry.planar.foams import from_sites, solved

SITES = [[-0.7, -0.7], [0.5, -0.6], [-0.4, 0.6], [0.3, 0.2]]
FOAMS = {
    "circle": lambda: solved(bubbles=1),
    "cluster": lambda: solved(volumes=[1, 2, 3]),
    "box": lambda: from_sites(Domain("box", (2.0, 2.0)), SITES),
    "wetted wall": lambda: solved(
        volumes=[0.6, 0.5], domain={"box": [2, 0.8]}, walls={"angle": 70}
    ),
    "oblique": lambda: from_sites(Domain.of_lattice(np.array([[2, 0.2], [0.7, 1.6]])), SITES),
    "free lattice": lambda: from_sites(Domain.of_free_lattice(4, 2), SITES),
}


def moved(shape, axes, step):
    """The shape after a step, with whatever areas that gives it."""
    network, nodes = shape.network.copy(), axes.size
    network.points += (axes * step[:nodes].reshape(-1, 2)).sum(axis=1)
    network.bulges[: shape.films] += step[nodes : nodes + shape.films]
    if shape.layout.strains:
        strain, units = complex(*step[-2:]), np.array([1, 1j])
        network.deform(as_rows(units * (1 + abs(strain) ** 2 / 2) + strain * units.conj()))
    if wall := network.wall:
        places = wall.locate(network.points[shape.wall_nodes])
        spans = wall.spans(places, places.at(shape.layout.stretch_ends))
        network.bulges[shape.films :] = wall.bulges(places, spans)
    rows = shape.layout.boundaries
    firsts = np.flatnonzero(np.roll(rows[:, 2], 1) >= 0)
    areas = np.bincount(rows[firsts, 1] - 1, loop_areas(network, rows[:, 0], firsts)[0])
    return ArcShape(network, replace(shape.problem, volumes=areas))


@pytest.mark.parametrize("name", FOAMS)
def test_each_term_has_the_derivatives_of_its_value(name):
    rng, (problem, foam) = np.random.default_rng(0), FOAMS[name]()
    shape = shape_of(foam, replace(problem, tensions=Tensions(outer=0.8, inner=1.3)))
    axes = as_points(rng.normal(size=(len(shape.sizes), 2, 2)))
    axes /= np.abs(axes)
    if wall := shape.network.wall:
        axes[shape.wall_nodes] = wall.tangents(shape.places)[1][:, None] * [1, 0]
    size, strains = shape.layout.size, shape.layout.strains
    units = np.concatenate([np.full(axes.size, shape.spans.min()), shape.lengths**2 / 6])
    shape = moved(shape, axes, np.append(0.1 * units * rng.normal(size=len(units)), [0] * strains))
    units = np.append(units, [1] * strains)
    entries = np.column_stack(
        [
            (2 * shape.ends[:, :, None] + [0, 1]).reshape(-1, 4),
            axes.size + np.arange(shape.films),
            np.tile(np.arange(size - strains, size), (shape.films, 1)),
        ]
    )
    for term in (*shape.layout.terms, shape.volumes_term):
        gradient, blocks = np.zeros(size), np.zeros_like(shape.hessian(axes))
        term.add_gradient(shape, axes, gradient)
        term.add_hessian(shape, axes, blocks)
        blocks = blocks[:, :-1]
        assert blocks == pytest.approx(blocks.transpose(0, 2, 1))
        for way in units * rng.normal(size=(6, size)):
            values = [term.value(moved(shape, axes, k * 1e-3 * way)) for k in range(-2, 3)]
            first = np.dot(values, [1, -8, 0, 8, -1]) / 12e-3
            second = np.dot(values, [-1, 16, -30, 16, -1]) / 12e-6
            assert gradient @ way == pytest.approx(first, abs=1e-8)
            blockwise = np.einsum("fi,fij,fj", way[entries], blocks, way[entries])
            assert blockwise == pytest.approx(second, abs=1e-6)
