"""The edits of the topology, and the validator that watches them in all these tests."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.refine import read_topology, refine
from foamrun.geometry.spatial.change.swaps import swap_borders
from foamrun.geometry.spatial.reading.films import read_skeleton
from foamrun.geometry.spatial.topology.key import topology_of
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.spatial.topology.validation import BrokenSkeleton, validate_connectivity
from foamrun.geometry.topology.phase_images import PLACE_VALUES
from tests.geometry.spatial.families import random_spec
from tests.geometry.spatial.foams import flowed, relaxed


@pytest.fixture(scope="module")
def kelvin():
    start = flowed("dynamics-kelvin")
    return read_skeleton(*start)[0], start


def test_a_swap_touches_only_its_own_borders_and_the_next_undoes_it(kelvin):
    skeleton, start = kelvin
    foam, radii, problem = LastingFoam(skeleton), np.ones(17), start[2]
    swap_borders(foam, np.array([0]), radii)
    swapped, count = foam.skeleton(), len(skeleton.borders)
    grown = [len(getattr(swapped, k)) - len(getattr(skeleton, k)) for k in ("films", "borders")]
    assert grown == [1, 2]
    assert np.array_equal(foam.borders[:count], skeleton.borders), "ids stay as they were"
    moved = np.abs(foam.paths[1:count] - skeleton.paths[1:]).max(axis=(1, 2)) > 0
    assert moved.sum() == 6
    assert topology_of(swapped, problem).key != read_topology(*start).key
    swap_borders(foam, np.array([count]), radii)
    assert topology_of(foam.skeleton(), problem).key == read_topology(*start).key


def test_edits_are_dropped_as_far_back_as_the_last_commit(kelvin):
    foam, radii = LastingFoam(kelvin[0]), np.ones(17)
    swap_borders(foam, np.array([0]), radii)
    foam.commit()
    kept = foam.skeleton()
    for border in 40, 80, 120:
        swap_borders(foam, np.array([border]), radii)
    assert len(foam.skeleton().films) != len(kept.films)
    foam.drop()
    for field in "films", "borders", "border_films", "ends", "paths":
        assert np.array_equal(getattr(foam.skeleton(), field), getattr(kept, field))


def test_a_region_has_the_films_of_its_bubbles_and_no_others_of_its_own(kelvin):
    skeleton = kelvin[0]
    region = LastingFoam(skeleton).cut(np.array([3]))
    wanted = np.flatnonzero((skeleton.film_phases == 3).any(axis=1))
    assert region.films[region.own].tolist() == wanted.tolist()
    assert (region.own.sum(), len(region.borders), len(region.skeleton.junctions)) == (14, 36, 24)


@pytest.mark.parametrize(
    ("field", "spoil"),
    [
        ("border_films", lambda row: row[::-1]),
        ("ends", lambda row: row[::-1]),
        ("paths", lambda row: row + 0.01),
        ("films", lambda row: row + np.array([PLACE_VALUES[0], 0])),
        ("borders", lambda row: row + PLACE_VALUES[1]),
    ],
)
def test_the_validator_notices_one_spoilt_element(kelvin, field, spoil):
    skeleton = kelvin[0]
    validate_connectivity(skeleton)
    array = getattr(skeleton, field).copy()
    array[0] = spoil(array[0].copy())
    with pytest.raises(BrokenSkeleton):
        validate_connectivity(replace(skeleton, **{field: array}))


@pytest.mark.usually("box")
@pytest.mark.parametrize("family", ["box", "partly_filled_box", "ball"])
def test_foams_whose_volumes_are_shaken_swap_their_way_to_a_stable_foam(family):
    at_wall = 0
    for seed in range(6):
        spec = random_spec(family, seed)
        volumes = spec.problem.volumes
        shaken = volumes * np.random.default_rng(seed).lognormal(0, 0.7, len(volumes))
        problem = replace(spec.problem, volumes=shaken * volumes.sum() / shaken.sum())
        foam = refine(relaxed(spec).labels, spec.grid, problem).foam
        assert foam.stable
        assert foam.error <= 1e-5 * foam.cost
        at_wall += (foam.swaps[:, 0] < 0).sum()
    assert at_wall
