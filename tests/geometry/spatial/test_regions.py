"""Large foams, which are settled region by region."""

import numpy as np
import pytest

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.reading.cells import read_cells
from foamrun.geometry.refine import refine
from foamrun.geometry.spatial.measure.surface import skeleton_of
from foamrun.geometry.spatial.mesh.meshing import TangledFilm, mesh_skeleton
from foamrun.geometry.spatial.solve import attempts, regions, settling
from foamrun.geometry.spatial.solve import equilibrium as spatial
from foamrun.geometry.spatial.solve.local_newton import LocalDescent
from foamrun.geometry.spatial.solve.variations import phase_volumes
from foamrun.geometry.topology.parties import offsets_of
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.progress import Halted, watching
from tests.geometry.spatial.families import random_spec
from tests.geometry.spatial.foams import flowed, relaxed


@pytest.fixture(scope="module")
def start():
    """A labeling that is one swap or more short of its equilibrium."""
    volumes = np.random.default_rng(0).lognormal(0, 0.3, 70).tolist()
    return flowed(
        {"volumes": volumes, "domain": "periodic", "resolution": 8, "max_iterations": 150}
    )


@pytest.fixture(scope="module")
def foam(start):
    foam = refine(*start).foam
    assert len(foam.swaps)
    return foam


def tiled(labels, grid, problem, copies):
    """The same foam in a cell that is so many times as long on each axis."""
    images, blocks = (
        offsets_of(read_cells(labels, grid, problem, None).images),
        np.empty(copies, object),
    )
    for tile in np.ndindex(*copies):
        homes = np.ravel_multi_index(np.moveaxis(images + tile, -1, 0), copies, mode="wrap")
        blocks[tile] = (labels + problem.bubbles * homes).astype(labels.dtype)
    labels = np.block(blocks.tolist())
    domain = Domain("periodic", tuple(np.multiply(problem.domain.size, copies).tolist()))
    return (
        labels,
        domain.grid(labels.shape),
        Problem(3, np.tile(problem.volumes, blocks.size), domain),
    )


def test_eight_copies_of_a_small_foam_have_eight_times_its_area():
    volumes = np.linspace(0.8, 1.2, 14).tolist()
    start = flowed({"volumes": volumes, "domain": "periodic", "resolution": 8})
    small, large = refine(*start).foam, refine(*tiled(*start, (2, 2, 2))).foam
    assert large.perimeter == pytest.approx(8 * small.perimeter, abs=large.error)
    assert large.error < 1e-5 * large.cost
    assert (large.stable, large.caveat, large.topology.symmetry) == (True, None, 8)


@pytest.mark.parametrize("family", ["ball", "partly_filled_box", "free_lattice", "tension_matrix"])
def test_both_ways_of_settling_agree(family, monkeypatch):
    spec = random_spec(family, 1)
    labeling = relaxed(spec)
    start = labeling.labels, spec.grid, spec.problem
    whole = refine(*start, images=labeling.images).foam
    monkeypatch.setattr(attempts, "MOST_SMALL", 0)
    local = refine(*start, images=labeling.images).foam
    assert local.topology.key == whole.topology.key
    assert local.perimeter == pytest.approx(whole.perimeter, abs=max(local.error, whole.error))
    assert local.error <= 1e-5 * local.cost


def test_a_region_reaches_new_volumes_and_leaves_the_rest_as_it_was(start, foam):
    problem = start[2]
    skeleton, count = skeleton_of(foam, problem.domain, problem.radius), problem.bubbles + 1
    region = np.unique(skeleton.film_phases[(skeleton.film_phases == 1).any(axis=1)])
    films = np.isin(skeleton.film_phases, region).any(axis=1)
    mesh, whole = mesh_skeleton(skeleton, 1.15, only=films), settling.Settling(problem, True)
    goal = whole.goal_on(mesh)._replace(held=region)
    goal.volumes[1] *= 1.02
    descent = LocalDescent(mesh, goal, whole.pressures, 0.5)
    assert descent.run(1e-7, np.zeros(len(skeleton.ends)), 25)[0] == "converged"
    after, outside = descent.mesh.present_skeleton(), ~films[skeleton.wings].all(axis=1)
    assert outside.any()
    assert np.array_equal(after.paths[outside], skeleton.paths[outside])
    volumes = phase_volumes(mesh_skeleton(after, 1.15), count)
    assert volumes[region] == pytest.approx(goal.volumes[region], rel=0.004)


def assert_held_within_its_error(held, foam):
    assert "would not come to rest" in held.caveat
    assert held.stable is None
    assert held.topology.key != foam.topology.key
    assert abs(held.perimeter - foam.perimeter) < held.error < 3e-3 * held.cost


def refusing(monkeypatch, phases, swap=settling.swap_borders):
    """No border among these phases can be swapped."""

    def swap_others(skeleton, borders, radii):
        films = skeleton.film_phases[skeleton.wings[borders]]
        if not len(borders := borders[~np.isin(films, phases).all(axis=(1, 2))]):
            raise NoEquilibrium("no swap possible")
        return swap(skeleton, borders, radii)

    monkeypatch.setattr(settling, "swap_borders", swap_others)


def test_a_spot_that_cannot_be_swapped_is_held_and_the_error_covers_it(start, foam, monkeypatch):
    refusing(monkeypatch, foam.swaps[-1])
    assert_held_within_its_error(refine(*start).foam, foam)


def test_too_many_stubborn_spots_give_no_number(start, monkeypatch):
    refusing(monkeypatch, np.arange(71))
    monkeypatch.setattr(attempts, "CUSHIONS", ())
    monkeypatch.setattr("foamrun.geometry.spatial.solve.spots.SPOT_BUBBLES", 0.5)
    monkeypatch.setattr("foamrun.geometry.spatial.solve.spots.MOST_SHARE", 0)
    assert "would not come to rest" in refine(*start).reason


def test_a_swap_that_cannot_be_meshed_is_taken_back(start, foam, monkeypatch):
    five, meshing, first = foam.swaps[-1], regions.mesh_skeleton, []

    def fussy_meshing(skeleton, *options):
        films = np.flatnonzero(np.isin(skeleton.film_phases, five).all(axis=1))
        first.append(len(films))
        if len(films) != first[0]:
            raise TangledFilm(skeleton, films)
        return meshing(skeleton, *options)

    monkeypatch.setattr(regions, "mesh_skeleton", fussy_meshing)
    assert_held_within_its_error(refine(*start).foam, foam)


def test_one_crossing_in_a_large_foam_is_a_caveat(start, foam, monkeypatch):
    smallest = np.argsort(foam.film_sizes)[None, :2]
    monkeypatch.setattr(spatial, "crossing_films", lambda _: smallest)
    crossed = refine(*start).foam
    assert "cross" in crossed.caveat
    assert crossed.error > foam.error + foam.film_sizes.min()


def test_a_refinement_reports_and_can_be_halted(start):
    units = []

    def watcher(unit, done, total):
        units.append(unit)
        if unit == "rounds of swaps" and done:
            raise Halted

    with pytest.raises(Halted), watching(watcher):
        refine(*start)
    assert {"cells read", "Newton steps on one mesh"} < set(units)
