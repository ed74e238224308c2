"""Large foams, which are settled region by region."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.reading.cells import read_cells
from foamrun.geometry.refine import refine
from foamrun.geometry.spatial.change.crossings import Crossing
from foamrun.geometry.spatial.energy.volumes import phase_volumes
from foamrun.geometry.spatial.mesh.meshing import TangledFilm, mesh_skeleton
from foamrun.geometry.spatial.solve import repairs, settling
from foamrun.geometry.spatial.solve.equilibrium import skeleton_for
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.topology.phase_images import offsets_of, phases_of
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import Halted, watching
from tests.geometry.spatial.foams import flowed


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


def test_a_region_reaches_new_volumes_and_leaves_the_rest_as_it_was(start, foam):
    skeleton, volumes = skeleton_for(foam, start[2]), start[2].volumes.copy()
    lasting = LastingFoam(skeleton)
    neighbour = lasting.neighbours_of(np.array([1]))[0][0]
    volumes[[0, neighbour - 1]] += 0.02 * volumes[0] * np.array([1, -1])
    problem = replace(start[2], volumes=volumes)
    pressures = np.append(0, foam.pressures * problem.radius)
    solver = settling.Settling(lasting, problem, settling.Effort(quick=True), pressures)
    solver.settle_region(np.array([1, neighbour]))
    after = lasting.skeleton()
    assert 0.4 < (after.paths == skeleton.paths).all(axis=(1, 2)).mean() < 1
    reached = phase_volumes(mesh_skeleton(after, 1.15), 71)[1:] * problem.radius**3
    assert reached[[0, neighbour - 1]] == pytest.approx(volumes[[0, neighbour - 1]], rel=0.004)


def assert_held_within_its_error(held, foam):
    assert "would not come to rest" in held.caveat
    assert held.stable is None
    assert held.topology.key != foam.topology.key
    assert abs(held.perimeter - foam.perimeter) < held.error < 3e-3 * held.cost


def refusing(monkeypatch, phases, swap=repairs.swap_borders):
    """No border among these phases can be swapped."""

    def swap_others(foam, borders, radii):
        is_refused = np.isin(phases_of(foam.borders[borders]), phases).all(axis=1)
        if is_refused.all():
            raise NoEquilibrium("no swap possible")
        return swap(foam, borders[~is_refused], radii)

    monkeypatch.setattr(repairs, "swap_borders", swap_others)


def test_a_spot_that_cannot_be_swapped_is_held_and_the_error_covers_it(start, foam, monkeypatch):
    refusing(monkeypatch, foam.swaps[-1])
    assert_held_within_its_error(refine(*start).foam, foam)


def test_too_many_stubborn_spots_give_no_number(start, monkeypatch):
    refusing(monkeypatch, np.arange(71))
    monkeypatch.setattr("foamrun.geometry.spatial.solve.spots.MOST_SHARE", 0)
    assert refine(*start).failure == "no swap possible"


def test_a_swap_that_cannot_be_meshed_is_taken_back(start, foam, monkeypatch):
    meshing, swapping, is_spoilt = settling.mesh_skeleton, repairs.swap_borders, []

    def noted_swapping(lasting, borders, radii):
        swaps = swapping(lasting, borders, radii)
        is_spoilt.extend(np.isin(phases_of(swaps), foam.swaps[-1]).all(axis=1))
        return swaps

    def fussy_meshing(skeleton, size, strict, own):
        films = np.flatnonzero(np.isin(skeleton.film_phases, foam.swaps[-1]).all(axis=1))
        films = films if own is None else films[own[films]]
        if any(is_spoilt) and len(films):
            raise TangledFilm(skeleton, films)
        return meshing(skeleton, size, strict, own)

    def dropping(lasting, drop=LastingFoam.drop):
        is_spoilt.clear()
        drop(lasting)

    monkeypatch.setattr(repairs, "swap_borders", noted_swapping)
    monkeypatch.setattr(settling, "mesh_skeleton", fussy_meshing)
    monkeypatch.setattr(LastingFoam, "drop", dropping)
    assert_held_within_its_error(refine(*start).foam, foam)


def test_one_crossing_that_no_contact_mends_is_a_caveat(start, foam, monkeypatch):
    def crossings_of(mesh):
        """The smallest film, and one with which it has no phase in common."""
        films, first = mesh.skeleton.films, int(mesh.film_areas.argmin())
        second = int(np.isin(phases_of(films), phases_of(films[first])).any(axis=1).argmin())
        pairs = tuple(map(tuple, films[[first, second]].tolist()))
        return [Crossing((first, second), pairs, np.zeros(3), 0.1)]

    monkeypatch.setattr(repairs, "crossings_of", crossings_of)
    crossed = refine(*start).foam
    assert "cross" in crossed.caveat
    assert crossed.error > foam.error + 0.9 * foam.film_sizes.min()


def test_a_refinement_reports_and_can_be_halted(start):
    units = []

    def watcher(unit, done, total):
        units.append(unit)
        if unit == "rounds of swaps" and done:
            raise Halted

    with pytest.raises(Halted), watching(watcher):
        refine(*start)
    assert {"cells read", "Newton steps on one mesh"} < set(units)
