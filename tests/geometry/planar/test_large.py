"""Foams of so many bubbles that their rough spots are settled in regions."""

import math
from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.reading.tracing import trace
from foamrun.geometry.planar.solve import descent, settling
from foamrun.geometry.planar.topology.lasting import LastingFoam
from foamrun.geometry.planar.topology.validation import connectivity_faults
from foamrun.geometry.refine import reequilibrate, refine
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import Halted, watching
from foamrun.model.tensions import Tensions
from tests.geometry.planar.foams import assert_equilibrium, tessellated

BUBBLES = 24**2
DOMAINS = {
    "periodic": Domain("periodic", (24.0, 24.0)),
    "oblique": Domain.of_lattice(np.array([[24.0, 0], [9, 24]])),
    "free lattice": Domain.of_free_lattice(BUBBLES, 2),
    "box": Domain("box", (24.0, 24.0)),
}


@pytest.fixture(autouse=True)
def validated_edits(monkeypatch):
    """A region is no whole foam, so the check comes once it has been committed."""

    def swept(*arguments, swept=settling._swept):
        shape = swept(*arguments)
        assert not connectivity_faults(shape.network)
        return shape

    monkeypatch.setattr(settling, "_swept", swept)


def jittered(domain, jitter, sigma):
    """Labels, grid, problem and images of a honeycomb whose sites and areas are disturbed."""
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(np.arange(BUBBLES), 24)
    sites = np.c_[columns + 0.25 + rows % 2 / 2, rows + 0.5] - 12
    sites += rng.uniform(-jitter, jitter, sites.shape)
    basis = domain.lattice.basis / 24 if domain.lattice else np.eye(2)
    return tessellated(domain, sites @ basis, rng.lognormal(0, sigma, BUBBLES), cells=360)


def refined(labels, grid, problem, images):
    refinement = refine(labels, grid, problem, images=images)
    assert refinement.foam, refinement.reason
    return refinement.foam


def contacts(topology):
    return set(map(tuple, topology.films.tolist()))


@pytest.mark.usually("periodic")
@pytest.mark.parametrize("name", DOMAINS)
def test_a_rough_foam_swaps_its_way_to_a_stable_equilibrium(name):
    labels, grid, problem, images = jittered(DOMAINS[name], 0.45, 0.4)
    if name == "box":
        matrix = np.random.default_rng(0).uniform(0.4, 0.6, (BUBBLES + 1,) * 2)
        problem = replace(
            problem, tensions=Tensions(matrix=(matrix + matrix.T) * (1 - np.eye(len(matrix))))
        )
    refinement = refine(labels, grid, problem, images=images)
    foam = refinement.foam
    assert foam.stable
    assert len(foam.swaps) > 10
    assert_equilibrium(foam, problem)
    lost = contacts(refinement.grid_topology) - contacts(foam.topology)
    assert lost <= {(high, low) for low, high in foam.swaps[:, :2].tolist()}


def test_regions_lead_where_steps_of_the_whole_foam_do(monkeypatch):
    arguments = jittered(DOMAINS["periodic"], 0.15, 0.15)
    foam = refined(*arguments)
    for module in (descent, settling):
        monkeypatch.setattr(module, "LARGE", BUBBLES)
    whole = refined(*arguments)
    assert foam.topology.key == whole.topology.key
    assert foam.perimeter == pytest.approx(whole.perimeter, rel=1e-13)


def test_a_region_keeps_its_rim_though_a_node_on_it_is_twisted():
    arguments = jittered(DOMAINS["periodic"], 0.15, 0.15)
    whole = shape_of(refined(*arguments), arguments[2])
    foam = LastingFoam(whole.network, whole.problem)
    region = foam.cut(foam.around([1], 20))
    network, rim = region.network, 2 * region.network.films
    kept = len(network.origins) - rim
    twisted = 0
    for half in range(rim, len(network.origins), 2):
        moved = network.copy()  # the edge is turned back to front, and made short
        moved.points[moved.origins[half + 1]] -= 1.001 * network.chord(half)
        moved.bulges[half // 2] = 0
        shape = ArcShape(moved, region.problem)
        twisted += bool(shape.twists)
        after = descent.untwisted(shape).network
        assert len(after.origins) - 2 * after.films == kept
    assert twisted


def test_equal_bubbles_in_a_free_cell_become_the_honeycomb():
    foam = refined(*jittered(DOMAINS["free lattice"], 0.15, 0))
    assert foam.perimeter == pytest.approx(BUBBLES * math.sqrt(2 * math.sqrt(3)), rel=1e-13)


def test_one_bubble_in_pieces_does_not_lose_the_rest():
    labels, grid, problem, images = jittered(DOMAINS["periodic"], 0.15, 0.15)
    sound = refined(labels, grid, problem, images)
    labels[100:106, 100:106] = labels[250, 250]
    refinement = refine(labels, grid, problem)
    assert refinement.grid_topology is None
    assert refinement.foam.perimeter == pytest.approx(sound.perimeter, rel=1e-13)


def test_a_refinement_reports_progress_and_can_be_halted():
    labels, grid, problem, images = jittered(DOMAINS["periodic"], 0.15, 0.15)
    foam, units = refined(labels, grid, problem, images), set()

    def watcher(unit, done, total):
        units.add(unit)
        if unit == "Newton steps" and done:
            raise Halted

    with watching(watcher), pytest.raises(Halted):
        refine(labels, grid, problem)
    assert units == {"Newton steps", "rough spots"}
    assert reequilibrate(foam, problem).perimeter == pytest.approx(foam.perimeter, rel=1e-13)


def test_more_bubbles_than_sixteen_bits_can_name_are_read():
    side = 260
    blocks = np.arange(1, side**2 + 1, dtype=np.uint32).reshape(side, side).repeat(2, axis=1)
    blocks[::2] = np.roll(blocks[::2], 1, axis=1)
    domain = Domain("periodic", (float(side),) * 2)
    problem = Problem(2, np.ones(side**2), domain)
    network, areas, _ = trace(blocks, domain.grid(blocks.shape), problem, None)
    assert areas == pytest.approx(1)
    assert np.bincount(network.phases).tolist() == [0] + [6] * side**2
