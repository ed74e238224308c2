"""Swaps and ruptures that the user asks for."""

import math
from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.refine import take_up
from foamrun.model.domain import Domain
from tests.geometry.planar.foams import assert_equilibrium, from_sites, solved
from tests.geometry.planar.problems import L_SHAPE

DOMAINS = {
    "polygon": Domain.of_polygon(np.array(L_SHAPE) - 1.0),
    "periodic": Domain("periodic", (2.0, 2.0)),
    "oblique": Domain.of_lattice(np.array([[2, 0.2], [0.7, 1.6]])),
}


def taken_up(problem, foam):
    return take_up(foam, problem)


def ruptured(moving, first, second):
    """With the problem that it leaves."""
    low, high = sorted((first, second))
    volumes = np.append(0, moving.load.problem.volumes)
    volumes[low] += volumes[high]
    problem = replace(moving.load.problem, volumes=np.delete(volumes, [0, high]))
    return moving.ruptured(first, second, problem), problem


@pytest.mark.parametrize(("pair", "area"), [((1, 2), 3), ((2, 0), 1), ((0, 1), 2)])
def test_a_ruptured_double_bubble_is_one_circle(pair, area):
    double = taken_up(*solved(volumes=[1, 2]))
    single, problem = ruptured(double, *pair)
    assert single.films.tolist() == [[1, 0]]
    assert single.totals().perimeter == pytest.approx(2 * math.sqrt(math.pi * area), rel=1e-13)
    assert_equilibrium(single.foam(), problem)
    assert len(double.films) == 3
    with pytest.raises(NoEquilibrium, match="no bubble would be left"):
        ruptured(single, 0, 1)


def test_two_bubbles_that_fill_a_box_merge_into_one_with_no_film():
    halves = taken_up(*from_sites(Domain("box", (2.0, 1.0)), [[-0.5, 0], [0.5, 0]]))
    assert ruptured(halves, 1, 2)[0].foam().perimeter == 0


@pytest.mark.usually("polygon")
@pytest.mark.parametrize("name", DOMAINS)
def test_any_film_of_a_froth_can_be_ruptured(name):
    sites = np.random.default_rng(0).uniform(-1, 1, (16, 2))
    sites = sites[(sites < 0).any(axis=1) | (name != "polygon")]
    froth = taken_up(*from_sites(DOMAINS[name], sites))
    for pair in froth.films[::4].tolist():
        merged, problem = ruptured(froth, *pair)
        assert merged.totals().perimeter < froth.totals().perimeter
        assert_equilibrium(merged.foam(), problem)


def test_a_swap_of_the_middle_film_of_four_bubbles_turns_the_cluster():
    problem, foam = solved(bubbles=4)
    moving = take_up(foam, problem)
    pair = np.flatnonzero(foam.topology.sides == 4) + 1
    others = np.flatnonzero(foam.topology.sides == 3) + 1
    swapped = moving.swapped(*pair.tolist())
    assert swapped.totals().perimeter == pytest.approx(foam.perimeter, rel=1e-13)
    assert swapped.foam().swaps.tolist() == [[*pair, *others]]
    for edit in (swapped.swapped, lambda *pair: ruptured(swapped, *pair)):
        with pytest.raises(NoEquilibrium, match="do not touch"):
            edit(*pair.tolist())
