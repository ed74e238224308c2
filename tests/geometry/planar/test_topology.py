from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.refine import paint, read_topology, refine
from foamrun.model.tensions import Tensions
from tests.geometry.planar.foams import FLOWER, drawn, flowed


@pytest.mark.parametrize("domain", ["free", "periodic", {"box": [3, 3]}, {"ball": 1.7}])
def test_the_key_survives_relabelling_rotating_and_mirroring(domain):
    rng = np.random.default_rng(0)
    spec, labels = flowed(bubbles=9, domain=domain, start="ball", resolution=12)
    topology = read_topology(labels, spec.grid, spec.problem)
    for turns in range(8):
        moved = np.append(0, 1 + rng.permutation(9)).astype(np.uint16)[np.rot90(labels, turns)]
        moved = moved.T if turns > 3 else moved
        if not spec.problem.domain.walled:
            moved = np.roll(moved, rng.integers(100, size=2), (0, 1))
        other = read_topology(moved, spec.grid, spec.problem)
        assert (other.key, other.symmetry) == (topology.key, topology.symmetry)


def test_only_like_bubbles_may_trade_places():
    spec, labels = flowed(bubbles=7, start={"sites": FLOWER}, resolution=12)

    def topology(*larger, tensions=spec.problem.tensions):
        volumes = 1 + 0.1 * np.isin(np.arange(1, 8), larger)
        return read_topology(
            labels, spec.grid, replace(spec.problem, volumes=volumes, tensions=tensions)
        )

    kinds = [(), (1,), (2,), (2, 3), (2, 4), (2, 5), (2, 4, 6), (2, 3, 5)]
    assert [topology(*larger).symmetry for larger in kinds] == [12, 12, 2, 2, 2, 4, 6, 1]
    assert len({topology(*larger).key for larger in kinds}) == len(kinds)
    assert topology(2, 3, 5).key == topology(2, 3, 6).key  # mirror images
    matrix = 1 - np.eye(8)
    matrix[0, 2] = matrix[2, 0] = 1.2
    assert topology(tensions=Tensions(matrix=matrix)).symmetry == 2


def test_the_flower_has_its_films_sides_and_interior_bubble():
    spec, labels = flowed(bubbles=7, start={"sites": FLOWER}, resolution=12)
    topology = read_topology(labels, spec.grid, spec.problem)
    assert (len(topology.films), len(topology.junctions)) == (18, 12)
    assert topology.sides.tolist() == [6] + [4] * 6
    assert topology.interior.tolist() == [True] + [False] * 6


def test_a_stray_cell_changes_nothing():
    labels, grid, problem = drawn("...... .1122. .1122. ..33.. ..33.. ......")
    key = read_topology(labels, grid, problem).key
    labels[2, 2], labels[12, 12], labels[15, 30] = 1, 3, 0
    assert read_topology(labels, grid, problem).key == key


@pytest.mark.parametrize("domain", ["free", "periodic", {"box": [3, 2]}, {"ball": 2}])
def test_a_painted_foam_refines_to_itself(domain):
    spec, labels = flowed(volumes=[1, 2, 1, 0.5, 1.5], domain=domain, start="ball", resolution=20)
    foam = refine(labels, spec.grid, spec.problem).foam
    again = refine(paint(foam, spec.problem, spec.grid), spec.grid, spec.problem)
    assert again.grid_topology.key == foam.topology.key
    assert again.foam.perimeter == pytest.approx(foam.perimeter, rel=1e-12)
