"""The `error` of a planar foam follows what is left to settle, and covers the true error."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.birth import born
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.solve import descent
from foamrun.geometry.refine import reequilibrate
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions

DOMAINS = {
    "free": Domain(),
    "periodic": Domain("periodic", (4.0, 3.0)),
    "free lattice": Domain.of_free_lattice(12, 2),
    "ball": Domain("ball", (4.4, 4.4)),
    "far polygon": Domain.of_polygon(np.array([[0, 0], [5, 0], [4, 4], [1, 3]]) + 1000.0),
}


def froth(domain, seed):
    """With unequal tensions, under which the perimeter is not stationary."""
    rng = np.random.default_rng(seed)
    volumes, upper = rng.lognormal(0, 0.3, 12), np.triu(rng.uniform(0.9, 1.1, (13, 13)), 1)
    problem = Problem(2, volumes * 12 / volumes.sum(), domain, Tensions(matrix=upper + upper.T))
    return problem, born(problem, "ball", rng).foam


def shaken(foam, seed):
    """With each junction that is off the wall moved by a little of the shortest film."""
    rng, points = np.random.default_rng(seed), as_points(foam.arcs.junctions)
    moves = 0.01 * foam.film_sizes.min() * np.exp(2j * np.pi * rng.random(len(points)))
    junctions = as_rows(points + moves * (foam.topology.junctions >= 0).all(axis=1))
    return replace(foam, arcs=replace(foam.arcs, junctions=junctions))


@pytest.mark.parametrize("name", DOMAINS)
def test_one_foam_reached_from_many_sides_agrees_within_its_errors(name):
    problem, foam = froth(DOMAINS[name], 0)
    for seed in range(10):
        again = reequilibrate(shaken(foam, seed), problem)
        assert abs(again.perimeter - foam.perimeter) <= again.error + foam.error
        assert abs(again.cost - foam.cost) <= again.cost_error + foam.cost_error
        assert again.error < 1e-10 * again.perimeter


@pytest.mark.parametrize("name", DOMAINS)
def test_a_solver_that_stops_early_says_by_how_much(name, monkeypatch):
    problem, exact = froth(DOMAINS[name], 0)
    monkeypatch.setattr(descent, "CONVERGED", 1e-9)
    monkeypatch.setattr(descent, "SETTLED", 1e-4)
    rough = reequilibrate(shaken(exact, 0), problem)
    missed = abs(rough.perimeter - exact.perimeter)
    assert 100 * exact.error < missed < rough.error < 5 * missed
