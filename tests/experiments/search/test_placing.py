"""Placing unequal bubbles in a pattern, against trying every way."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from foamrun.experiments.search import trials
from foamrun.experiments.search.lines import Line
from foamrun.experiments.search.moves import placing
from foamrun.experiments.search.moves.annealing import Quadratic, annealed
from foamrun.experiments.search.moves.placing import placed_thoroughly
from foamrun.experiments.search.patterns import pattern_key
from foamrun.geometry.refine import permute_bubbles, reequilibrate
from foamrun.spec import load_spec


def problem_of(**keys):
    return load_spec({"dimension": 2} | keys, (), "search").problem


@pytest.fixture(scope="module")
def flower():
    """One bubble ringed by five, the middle one first."""
    ring = [[np.cos(turn), np.sin(turn)] for turn in np.arange(5) * 2 * np.pi / 5]
    spec = load_spec({"dimension": 2, "start": {"sites": [[0, 0], *ring]}}, (), "dynamics")
    return trials.restart(spec, 0).minimum.foam


@pytest.mark.parametrize("volumes", [[2, 0.6, 1.4, 1, 1.7, 0.8], [1.04, 1, 1.01, 1.07, 0.98, 0.95]])
def test_the_best_placing_is_found_in_a_fraction_of_the_tries(flower, volumes):
    problem = problem_of(volumes=volumes)
    start = reequilibrate(flower, problem)
    orders = [p for p in permutations(range(6)) if p[1] == min(p[1:]) and p[2] < p[5]]
    every = [
        reequilibrate(flower, replace(problem, volumes=problem.volumes[list(p)])) for p in orders
    ]
    assert len({foam.cost for foam in every}) == 72
    found = [start, *placed_thoroughly(problem, start, np.random.default_rng(0))]
    assert len(found) < 24
    assert min(foam.cost for foam in found) == pytest.approx(min(f.cost for f in every), 1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_the_least_of_a_quadratic(seed):
    rng = np.random.default_rng(seed)
    bends = rng.normal(size=(7, 7))
    model = Quadratic(rng.uniform(0.7, 1.3, 7), rng.normal(0, 0.05, 7), (bends + bends.T) / 4)
    least = model.rises(np.array(list(permutations(range(7))))).min()
    assert model.rises(annealed(model, 30, 400, rng)).min() == pytest.approx(least)


def test_a_line_keeps_another_pattern_behind_a_crowd_of_one_pattern(flower):
    volumes = [1, 1.01, 1.02, 1.03, 1.04, 1.05]
    problem = problem_of(volumes=volumes)
    start = reequilibrate(flower, problem)
    crowd = [permute_bubbles(start, problem, np.roll(np.arange(6), k)) for k in range(5)]
    rows = [[x, y] for y in (0, 0.9) for x in np.arange(3) + y / 2]
    keys = {"dimension": 2, "volumes": volumes, "start": {"sites": rows}}
    other = trials.restart(load_spec(keys, (), "dynamics"), 0).minimum
    line = Line(0, core=2, breadth=2)
    for shape in [*map(trials.sharp, crowd), other]:
        line.admit(pattern_key(shape.topology), shape, None)
    expected = [min(foam.cost for foam in crowd), other.score]
    assert [member.minimum.score for member in line.members] == expected


@pytest.mark.parametrize("seed", range(4))
def test_one_odd_bubble_is_always_among_those_placed(seed, monkeypatch):
    monkeypatch.setattr(placing, "MOST_PLACES", 12)
    spec = load_spec({"dimension": 2, "volumes": [2, {"volume": 1, "count": 39}]}, (), "search")
    foam = trials.restart(spec, 0).minimum.foam
    order = np.arange(40)
    order[[0, foam.topology.sides.argmin()]] = order[[foam.topology.sides.argmin(), 0]]
    misplaced = permute_bubbles(foam, spec.problem, order)
    found = placed_thoroughly(spec.problem, misplaced, np.random.default_rng(seed))
    assert min(one.cost for one in found) < misplaced.cost
