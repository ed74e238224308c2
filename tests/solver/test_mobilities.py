"""The engines with two kernels: a descent, the exact step, and agreement."""

import math
from dataclasses import replace

import numpy as np
import pytest

from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.engines.engine import make_engine
from foamrun.solver.engines.fast.ceiling import ceiling_of
from foamrun.solver.engines.fast.taps import heat_taps
from foamrun.solver.mobilities import Mobilities, mix_for
from foamrun.solver.parameters import Auction
from foamrun.solver.relax import Relaxation
from foamrun.solver.starts.labelings import start_labeling
from tests.solver.cases import KINDS, best_total, heat_fields, random_case

every_case = pytest.mark.parametrize(
    ("kind", "dimension", "seed"),
    [(kind, d, seed) for kind in KINDS for d in (2, 3) for seed in range(2 if d == 2 else 1)],
)


def random_mobilities(problem, seed):
    """One over them are distances between points, or a pair within the range."""
    rng = np.random.default_rng([seed, problem.bubbles])
    if rng.random() < 0.5:
        outer = rng.uniform(0.3, 3)
        return Mobilities(outer, outer * rng.uniform(0.7, 2.5))
    points = np.eye(problem.bubbles + 1) * rng.uniform(0.6, 1.4, problem.bubbles + 1)
    drags = np.linalg.norm(points[:, None] - points, axis=2)
    return Mobilities(matrix=np.divide(1, drags, 0 * drags, where=drags > 0))


def mixed_case(kind, dimension, seed):
    problem, grid, tau, labels = random_case(kind, dimension, seed)
    return problem, grid, 1.5 * tau, labels, mix_for(problem, random_mobilities(problem, seed))


@pytest.mark.parametrize("seed", range(8))
def test_the_two_gaussians_give_each_film_its_tension_and_its_mobility(seed):
    problem = random_case(["matrix", "tensions"][seed % 2], 2, seed)[0]
    mobilities = random_mobilities(problem, seed)
    mix, films = mix_for(problem, mobilities), ~np.eye(problem.bubbles + 1, dtype=bool)
    wide, narrow = (kernel.weights.table(problem.bubbles)[films] for kernel in mix.kernels)
    ratio = math.sqrt(mix.slowest)
    assert min(wide.min(), narrow.min()) >= 0
    assert wide + ratio * narrow == pytest.approx(problem.tensions.table(problem.bubbles)[films])
    assert mix.pace / (wide + narrow / ratio) == pytest.approx(
        mobilities.table(problem.bubbles)[films]
    )


@every_case
def test_the_energy_never_rises_and_the_engines_agree(kind, dimension, seed):
    problem, grid, tau, labels, mix = mixed_case(kind, dimension, seed)
    engine, inside = make_engine(problem, grid, tau, labels, mix=mix), problem.domain.inside(grid)
    relaxation, energy = Relaxation(engine, [tau], 2000), engine.energy
    for iterate in relaxation:
        counts = np.bincount(engine.labels[inside], minlength=problem.bubbles + 1)
        assert np.array_equal(counts, cell_counts(problem, grid))
        assert iterate.energy <= energy
        energy = iterate.energy
    assert relaxation.status == "converged"
    reference = make_engine(problem, grid, tau, engine.labels, auction=Auction(), mix=mix)
    assert reference.energy == pytest.approx(energy, rel=1e-4)
    assert reference.step() <= 4


@every_case
def test_the_fast_step_is_that_of_min_cost_flow(kind, dimension, seed):
    assert_steps_are_optimal(*mixed_case(kind, dimension, seed))


@pytest.mark.parametrize("form", ["two kinds", "a drag each"])
@pytest.mark.parametrize(("kind", "filled"), [("box", 0.6), ("box", 1.0), ("periodic", 1.0)])
def test_so_it_is_where_most_bubbles_are_too_far_away_to_be_scored(form, kind, filled):
    rng, bubbles, grid = np.random.default_rng(0), 30, Grid((72, 72), (72.0, 72.0))
    volumes = rng.uniform(0.4, 1, bubbles)
    problem = Problem(2, volumes * filled * 72**2 / volumes.sum(), Domain(kind, grid.size))
    kinds, drags = np.arange(bubbles + 1) % 2, rng.uniform(0.5, 1.25, bubbles + 1)
    table = np.where(kinds[:, None] == kinds, 1, 0.3)
    if form == "a drag each":
        table = 1 / (drags[:, None] + drags)
    mix = mix_for(problem, Mobilities(matrix=table * ~np.eye(bubbles + 1, dtype=bool)))
    labels = start_labeling(problem, grid, 3.0, "ball", rng).labels
    assert_steps_are_optimal(problem, grid, 3.0, labels, mix)


@pytest.mark.parametrize("seed", range(12))
def test_no_score_is_above_its_ceiling(seed):
    rng, kernels = np.random.default_rng(seed), 1 + seed % 2
    phases = int(rng.integers(2, 16))
    kinds = rng.integers(3, size=phases) if seed % 3 else np.arange(phases)
    weights = rng.random((kernels, phases, phases))[:, kinds][:, :, kinds]
    matrices = -(weights + weights.transpose(0, 2, 1)) * ~np.eye(phases, dtype=bool)
    ceiling = ceiling_of(list(matrices), [1.0] * kernels)
    heats = rng.dirichlet(np.ones(phases), kernels)
    scores, most = np.einsum("kij,kj->i", matrices, heats), heats.max(axis=0)
    shared = ceiling.columns @ heats.ravel() + ceiling.gaps @ most
    own = (ceiling.diagonal.reshape(kernels, -1) * heats).sum(axis=0) + ceiling.gaps * most
    assert (scores <= shared - own - ceiling.depths + 1e-12).all()
    for bubble in range(1, phases) if len(ceiling.kind_rows) else ():
        others = (heats * (np.arange(phases) != bubble)).ravel()
        score = np.hstack(matrices)[bubble] @ others
        assert ceiling.kind_rows[ceiling.kinds[bubble]] @ others == pytest.approx(score)


def assert_steps_are_optimal(problem, grid, tau, labels, mix):
    engine, inside = make_engine(problem, grid, tau, labels, mix=mix), problem.domain.inside(grid)
    for _ in range(2):
        costs = 0
        for kernel in mix.kernels:
            taps = heat_taps(grid, tau * kernel.share, problem.domain.grid_wraps(grid.dimension))
            fields = heat_fields(engine.labels, problem, grid, taps)[:, inside] / taps.total
            costs += fields.T @ kernel.weights.table(problem.bubbles) / mix.strongest
        scores = np.rint(-(2.0**34) * costs).astype(np.int64)
        engine.step()
        total = scores[np.arange(len(scores)), engine.labels[inside]].sum()
        assert 0 <= best_total(scores, cell_counts(problem, grid)) - total <= 0.05 * len(scores)


@pytest.mark.parametrize("seed", range(4))
def test_the_engine_with_images_has_the_same_energy_and_step(seed):
    problem, grid, tau, labels, mix = mixed_case("free", 2, seed)
    lattice = replace(problem, domain=Domain.of_lattice(np.diag(grid.size)))
    lattice = replace(
        lattice, domain=replace(lattice.domain, size=grid.size, periods=np.diag(grid.size))
    )
    images = np.zeros((*grid.shape, 2), np.int8)
    plain = make_engine(problem, grid, tau, labels, mix=mix)
    imaged = make_engine(lattice, grid, tau, labels, images=images, mix=mix)
    assert imaged.energy == pytest.approx(plain.energy, rel=1e-4)
    assert plain.step() > 0 < imaged.step()
    assert np.count_nonzero(plain.labels != imaged.labels) <= 4


def test_a_resumed_engine_takes_the_same_steps():
    problem, grid, tau, labels, mix = mixed_case("ball", 2, 1)
    unbroken, resumed = (make_engine(problem, grid, tau, labels, mix=mix) for _ in range(2))
    for iterate in Relaxation(unbroken, [tau], 20):
        resumed = make_engine(problem, grid, tau, resumed.labels, state=resumed.state(), mix=mix)
        assert (resumed.step(), resumed.energy) == (iterate.changed, iterate.energy)


def test_mobilities_in_proportion_to_one_over_the_tensions_need_one_kernel():
    mix = mix_for(Problem(2, np.ones(3), tensions=Tensions(2, 1)), Mobilities(1.5, 3))
    assert (len(mix.kernels), mix.pace) == (1, 3)


@pytest.mark.parametrize("tensions", [Tensions(), Tensions(matrix=1 - np.eye(2))])
def test_a_lone_bubble_in_a_lattice_has_the_inner_mobility(tensions):
    problem = Problem(2, np.ones(1), Domain.of_lattice(np.eye(2)), tensions)
    assert mix_for(problem, Mobilities(1, 5)).pace == 5
