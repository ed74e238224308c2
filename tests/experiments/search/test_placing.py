"""Placing unequal bubbles in a frame, against trying every way."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from foamrun.experiments.search import trials
from foamrun.experiments.search.catalogue import Catalogue
from foamrun.experiments.search.frames import contacts, frame_key, symmetries
from foamrun.experiments.search.placing import place
from foamrun.geometry.refine import permute_bubbles, resolve
from foamrun.spec import load_spec


def problem_of(**keys):
    return load_spec({"dimension": 2} | keys, (), "search").problem


@pytest.fixture(scope="module")
def flower():
    """One bubble ringed by five, the middle one first."""
    ring = [[np.cos(turn), np.sin(turn)] for turn in np.arange(5) * 2 * np.pi / 5]
    spec = load_spec({"dimension": 2, "start": {"sites": [[0, 0], *ring]}}, (), "dynamics")
    return trials.restart(spec, 0).shape.foam


def test_a_frame_has_the_symmetries_of_its_equal_cluster(flower):
    found = symmetries(contacts(flower.topology, np.arange(7)))
    assert len(np.unique(found, axis=0)) == flower.topology.symmetry == 10
    assert found[0].tolist() == list(range(6))


@pytest.mark.parametrize("volumes", [[2, 0.6, 1.4, 1, 1.7, 0.8], [1.04, 1, 1.01, 1.07, 0.98, 0.95]])
def test_the_best_placing_is_found_in_a_fraction_of_the_tries(flower, volumes):
    problem = problem_of(volumes=volumes)
    start = resolve(flower, problem)
    orders = [p for p in permutations(range(6)) if p[1] == min(p[1:]) and p[2] < p[5]]
    every = [resolve(flower, replace(problem, volumes=problem.volumes[list(p)])) for p in orders]
    assert len({foam.cost for foam in every}) == 72
    found = [trial.shape for trial in place(problem, start, 8, np.random.default_rng(0))]
    assert len(found) < 24
    assert len({shape.topology.key for shape in found}) == len(found)
    assert min(shape.score for shape in found) == pytest.approx(min(f.cost for f in every), 1e-10)


def test_placing_ends_when_every_way_has_been_tried(flower):
    problem = problem_of(volumes=[1.2, 1, 1, 1, 1, 1])
    assert len(place(problem, resolve(flower, problem), 30, np.random.default_rng(0))) == 1


def test_the_best_of_another_frame_stays_a_leader_behind_a_crowd_of_one_frame(flower):
    volumes = [1, 1.01, 1.02, 1.03, 1.04, 1.05]
    problem = problem_of(volumes=volumes)
    start = resolve(flower, problem)
    crowd = [permute_bubbles(start, problem, np.roll(np.arange(6), k)) for k in range(5)]
    rows = [[x, y] for y in (0, 0.9) for x in np.arange(3) + y / 2]
    keys = {"dimension": 2, "volumes": volumes, "start": {"sites": rows}}
    other = trials.restart(load_spec(keys, (), "dynamics"), 0).shape
    assert frame_key(other.topology) != frame_key(flower.topology) == frame_key(crowd[3].topology)
    catalogue = Catalogue(room=2, frames=2)
    for shape in [*map(trials.sharp, crowd), other]:
        catalogue.add_move(shape, None)
    expected = [*sorted(foam.cost for foam in crowd)[:2], other.score]
    assert [cluster.score for cluster, _ in catalogue.leading()] == expected


@pytest.mark.parametrize("seed", range(4))
def test_one_odd_bubble_is_always_among_those_placed(seed):
    keys = {"dimension": 2, "volumes": [2, {"volume": 1, "count": 39}]}
    spec = load_spec(keys, (), "search")
    found = place(spec.problem, trials.restart(spec, 0).shape.foam, 1, np.random.default_rng(seed))
    assert found
    assert all(trial.shape for trial in found)
