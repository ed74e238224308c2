"""The compiled way through a froth's swaps, against the general solver."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.birth import born
from foamrun.geometry.continuation import Station, pursue
from foamrun.geometry.moving import Load
from foamrun.geometry.planar import moving
from foamrun.geometry.planar.froth.equations import equations_of, hessian, imbalance
from foamrun.geometry.planar.froth.settling import links_of
from foamrun.geometry.planar.moving import MovingArcs, MovingFroth
from foamrun.geometry.planar.solve.dissection import HELD
from foamrun.geometry.planar.topology.validation import connectivity_faults
from foamrun.spec import load_spec
from tests.experiments.sweep.sweeps import froth


@pytest.fixture(scope="module")
def start():
    keys = {"dimension": 2, "flow": False, "tensions": {"inner": 1.7}, **froth(240, 0, 0.45)}
    problem = load_spec(keys, (), "dynamics").problem
    return MovingArcs.of(born(problem, "lloyd", np.random.default_rng(0)).foam, problem, True)


def sheared(foam, strain):
    return Load(foam.load.problem, np.array([[1, 0], [strain, 1.0]]))


def assert_is_the_general_solvers(rough):
    assert isinstance(rough, MovingFroth)
    exact = rough.settled(rough.load)
    assert not connectivity_faults(exact.shape.network)
    assert exact.foam().stable
    assert not exact.differs_from(rough)
    assert rough.film_sizes == pytest.approx(exact.film_sizes, abs=1e-5)
    assert rough.pressures[1:] == pytest.approx(exact.pressures[1:], abs=1e-5)
    assert rough.stress() == pytest.approx(exact.stress(), abs=1e-6)
    assert rough.growth_rates == pytest.approx(exact.growth_rates, abs=1e-9)


def test_the_hessian_of_some_bubbles_is_the_slope_of_their_imbalance(start):
    network = start.shape.network.copy()
    links = links_of(network, start.pressures / 1.7, start.load.problem.volumes)
    equations = equations_of(links, np.arange(1, 150), HELD, np.full((2, 480), HELD))
    step = 1e-6 * np.random.default_rng(0).normal(size=len(equations.metric))
    padded, change = np.append(step, 0.0), np.zeros(len(step) + 1)
    products = np.einsum("fij,fj->fi", hessian(links, equations)[0], padded[equations.unknowns])
    np.add.at(change, equations.unknowns, products)
    before, moves = imbalance(links, equations), 2 * len(equations.nodes)
    links.points[equations.nodes] += step[:moves].view(complex)
    links.pressures[equations.bubbles] += step[moves:]
    assert moves > 100
    assert before - imbalance(links, equations) == pytest.approx(change[:-1], abs=1e-9)


def test_a_froth_is_an_equilibrium_after_every_avalanche_and_as_its_cell_leans(start):
    foam, avalanches = start, 0
    for strain in np.arange(1, 121) / 80:
        before, foam = foam, foam.settled(sheared(start, strain), rough=True)
        if foam.differs_from(before):
            avalanches += 1
            assert_is_the_general_solvers(foam)
    assert avalanches > 30


def test_a_leap_swaps_a_film_just_when_the_branch_ends(start):
    """From each of many states of a flowing froth, to either side of its next located end."""
    foam = start
    for strain in np.arange(1, 31) / 30:
        foam = foam.settled(sheared(start, strain), rough=True)
        exact = foam.settled(foam.load)
        reached = pursue(Station(exact, 0.0), lambda share, at=strain: sheared(start, at + share))
        short, beyond = (sheared(start, strain + reached.share + gap) for gap in (-1e-4, 1e-4))
        near = exact.settled(sheared(start, strain + reached.share - 0.002), rough=True)
        if reached.share > 0.002:
            assert not near.settled(short, rough=True).differs_from(exact)
            assert near.settled(beyond, rough=True).differs_from(exact)


def test_small_bubbles_burst_and_the_rest_settle(start):
    problem = start.load.problem
    kept = problem.volumes > np.sort(problem.volumes)[11]
    foam = start
    for share in 0.5, 0.25, 0.12, 0.06, 0.03:
        volumes = problem.volumes * np.where(kept, 1, share)
        volumes *= problem.volumes.sum() / volumes.sum()
        foam = foam.settled(Load(replace(problem, volumes=volumes), np.eye(2)), rough=True)
    left = replace(problem, volumes=volumes[kept] * (volumes.sum() / volumes[kept].sum()))
    foam = foam.settled(Load(left, np.eye(2)), kept, rough=True)
    assert len(foam.films) == 3 * 228
    assert_is_the_general_solvers(foam)


def test_the_general_solver_takes_over_a_leap_that_the_froth_gives_up(start, monkeypatch):
    rough = start.settled(sheared(start, 0.01), rough=True)
    expected = rough.settled(sheared(start, 0.02), rough=True).totals().cost
    monkeypatch.setattr(moving, "settled_froth", lambda *_: None)
    general = rough.settled(sheared(start, 0.02), rough=True)
    assert not isinstance(general, MovingFroth)
    assert general.totals().cost == pytest.approx(expected, rel=1e-12)
