"""Swaps, exchanges and hops on sharp foams, and the response that guides placing."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from foamrun.experiments.search import trials
from foamrun.experiments.search.moves.hopping import hop
from foamrun.experiments.search.moves.packings import cut_sites
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.refine import (
    permute_bubbles,
    pressure_response,
    reequilibrate,
    swap_neighbours,
)
from foamrun.spec import load_spec

VOLUMES = [1, 1.2, 0.8, 1.1, 0.9, 1.3, 1.05, 0.65]


def restarted(dimension, **keys):
    spec = load_spec({"dimension": dimension, "volumes": VOLUMES} | keys, kind="search")
    return spec.problem, reequilibrate(trials.restart(spec, 0).minimum.foam, spec.problem)


@pytest.mark.parametrize(
    ("dimension", "domain", "within"),
    [(2, "free", 0.01), (2, "periodic", 0.01), (2, {"box": [4, 2]}, 0.01), (3, "free", 0.05)],
)
def test_the_response_of_the_pressures_is_that_of_differences(dimension, domain, within):
    problem, foam = restarted(dimension, domain=domain)
    change = np.array([1, -1, 0, 0.5, 0, 0, -0.5, 0]) * (1e-4 if dimension == 2 else 0.01)
    more, less = (
        reequilibrate(foam, replace(problem, volumes=problem.volumes + sign * change))
        for sign in (1, -1)
    )
    foretold = change @ pressure_response(foam, problem, np.arange(8)) @ change
    assert foretold == pytest.approx(change @ (more.pressures - less.pressures) / 2, rel=within)


@pytest.mark.parametrize("domain", ["free", "periodic", {"box": 2}])
def test_renumbering_the_bubbles_in_space_with_their_volumes_changes_nothing(domain):
    problem, foam = restarted(3, domain=domain)
    successors, volumes = np.array([3, 0, 2, 7, 6, 4, 5, 1]), np.empty(8)
    volumes[successors] = problem.volumes
    moved = permute_bubbles(foam, replace(problem, volumes=volumes), successors, quick=False)
    assert moved.cost == pytest.approx(foam.cost, abs=foam.error + moved.error)
    assert moved.topology.key == foam.topology.key
    np.testing.assert_array_equal(moved.topology.sides[successors], foam.topology.sides)


def test_one_swap_in_space_turns_the_octahedron_of_six_into_the_best_six():
    corners = np.vstack([np.eye(3), -np.eye(3)]) * [1, 1, 1.25]
    spec = load_spec({"dimension": 3, "start": {"sites": corners.tolist()}}, kind="dynamics")
    foam = trials.restart(spec, 0).minimum.foam
    inner = np.flatnonzero(foam.topology.films.min(axis=1) > 0)
    film = int(inner[foam.film_sizes[inner].argmin()])
    swapped = swap_neighbours(foam, spec.problem, film)
    assert foam.topology.films[film].tolist() not in swapped.topology.films.tolist()
    assert swapped.cost == pytest.approx(24.22904, abs=swapped.error)


def test_no_swap_in_space_takes_a_film_from_a_double_bubble():
    problem, foam = restarted(3, volumes=[1, 1])
    for film in range(3):
        with pytest.raises(NoEquilibrium):
            swap_neighbours(foam, problem, film)


def test_no_swap_in_space_takes_a_bubble_away():
    problem, foam = restarted(3, volumes=[1, 1, 1])
    swapped = []
    for film in range(len(foam.film_sizes)):
        with suppress(NoEquilibrium):
            swapped.append(swap_neighbours(foam, problem, film))
    assert swapped
    for one in swapped:  # and the triple bubble is the least
        assert one.topology.sides.all()
        assert one.cost > foam.cost - one.error


def test_a_tetrahedral_bubble_hops_to_other_junctions_in_space():
    problem, foam = restarted(3, volumes=[*VOLUMES[:-1], 0.01])

    def neighbours(one):
        return frozenset(one.topology.films[(one.topology.films == 8).any(axis=1), 0].tolist())

    landed = [trial.minimum.foam for trial in hop(problem, foam, 7)]
    assert len({*map(neighbours, [foam, *landed])}) == 3
    for one in landed:
        assert one.topology.sides[7] == 4
        assert one.cost == pytest.approx(foam.cost, rel=2e-3)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("domain", ["free", "periodic", {"ball": 1}, {"box": 1}])
def test_sites_cut_from_a_packing_are_apart_and_in_the_domain(dimension, domain):
    spec = load_spec({"dimension": dimension, "bubbles": 30, "domain": domain}, kind="search")
    sites = cut_sites(spec.problem, spec.grid, np.random.default_rng(0))
    width = spec.problem.volumes[0] ** (1 / dimension)
    gaps = np.linalg.norm(sites[:, None] - sites, axis=2) + np.eye(30) * width
    assert gaps.min() > 0.95 * width
    assert (np.abs(sites) < np.array(spec.grid.size) / 2 + width / 2).all()
