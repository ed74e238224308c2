from dataclasses import replace

import numpy as np
import pytest

from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.walls.law import WallLaw
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.engines.engine import make_engine
from foamrun.solver.engines.fast import team
from foamrun.solver.engines.fast.taps import heat_taps
from foamrun.solver.parameters import Auction
from foamrun.solver.relax import Relaxation
from foamrun.solver.starts.labelings import start_labeling
from tests.solver.cases import KINDS, best_total, heat_fields, random_case

every_case = pytest.mark.parametrize(
    ("kind", "dimension", "seed"),
    [(kind, d, seed) for kind in KINDS for d in (2, 3) for seed in range(4 if d == 2 else 2)],
)


def counts_of(labels, problem, grid):
    return np.bincount(labels[problem.domain.inside(grid)], minlength=problem.bubbles + 1)


def assert_step_is_optimal(engine, problem, grid):
    inside = problem.domain.inside(grid)
    taps = heat_taps(grid, engine.tau, problem.domain.grid_wraps(grid.dimension))
    fields = heat_fields(engine.labels, problem, grid, taps)[:, inside] / taps.total
    tensions = problem.tensions.table(problem.bubbles) / problem.tensions.largest
    scores = np.rint(-(2.0**34) * fields.T @ tensions).astype(np.int64)
    engine.step()
    counts = cell_counts(problem, grid)
    assert np.array_equal(counts_of(engine.labels, problem, grid), counts)
    total = scores[np.arange(len(scores)), engine.labels[inside]].sum()
    # The engine rounds scores otherwise, which can cost a unit at each cell that ties.
    assert 0 <= best_total(scores, counts) - total <= 0.05 * len(scores)


@every_case
def test_counts_stay_exact_and_energy_falls_to_a_fixed_point_of_the_reference(
    kind, dimension, seed
):
    problem, grid, tau, labels = random_case(kind, dimension, seed)
    engine = make_engine(problem, grid, tau, labels)
    relaxation, energy = Relaxation(engine, [tau], 2000), engine.energy
    for iterate in relaxation:
        assert np.array_equal(counts_of(engine.labels, problem, grid), cell_counts(problem, grid))
        assert iterate.energy <= energy
        energy = iterate.energy
    assert relaxation.status == "converged"
    reference = make_engine(problem, grid, tau, engine.labels, auction=Auction())
    assert reference.energy == pytest.approx(energy, rel=1e-4)
    assert reference.step() <= 4


@pytest.mark.usually("*-[01]")
@every_case
def test_fast_step_matches_min_cost_flow_even_after_large_volume_changes(kind, dimension, seed):
    problem, grid, tau, labels = random_case(kind, dimension, seed)
    engine = make_engine(problem, grid, tau, labels)
    assert_step_is_optimal(engine, problem, grid)
    shares = np.random.default_rng(seed).uniform(0.02, 1, problem.bubbles) ** 2
    shares[0] *= seed % 2  # and a bubble removed
    total = problem.volumes.sum() * (1 if problem.filled else (1.3, 0.4)[seed % 2])
    problem = replace(problem, volumes=shares * total / shares.sum())
    engine.set_volumes(problem.volumes)
    for _ in range(2):
        assert_step_is_optimal(engine, problem, grid)


@pytest.mark.parametrize("kind", ["free", "box", "matrix"])
def test_reference_engine_keeps_counts_and_lowers_energy(kind):
    problem, grid, tau, labels = random_case(kind, 2, 1)
    engine = make_engine(problem, grid, tau, labels, auction=Auction())
    relaxation = Relaxation(engine, [tau], 1000)
    energies = [engine.energy] + [iterate.energy for iterate in relaxation]
    assert relaxation.status == "converged"
    assert np.diff(energies).max() <= 1e-9 < energies[0] - energies[-1]
    assert np.array_equal(counts_of(engine.labels, problem, grid), cell_counts(problem, grid))


def test_tied_cells_stay_where_they_are():
    grid, labels = Grid((32, 32), (32.0, 32.0)), np.zeros((32, 32), np.uint16)
    labels[8:20], labels[20, 7] = 1, 1  # the odd cell is as good anywhere along its row
    engine = make_engine(Problem(2, np.array([labels.sum() * 1.0])), grid, 2.0, labels)
    assert engine.step() == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_resumed_engine_goes_on_bit_for_bit(kind):
    problem, grid, tau, labels = random_case(kind, 2, 2)
    unbroken = make_engine(problem, grid, tau, labels)
    resumed = make_engine(problem, grid, tau, labels)
    for iterate in Relaxation(unbroken, [tau], 40):
        resumed = make_engine(problem, grid, tau, resumed.labels, state=resumed.state())
        assert (resumed.step(), resumed.energy) == (iterate.changed, iterate.energy)
        assert np.array_equal(resumed.prices, unbroken.prices)
    assert np.array_equal(resumed.labels, unbroken.labels)


def history(problem, grid, tau, labels, steps, **options):
    engine = make_engine(problem, grid, tau, labels, **options)
    return list(Relaxation(engine, [tau], steps)), engine.labels.tobytes(), engine.prices.tobytes()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", ["free", "ball", "matrix"])
def test_threads_do_not_change_the_result(kind, dimension, monkeypatch):
    monkeypatch.setattr(team, "CELLS_PER_THREAD", 1)
    case = random_case(kind, dimension, 1)
    assert history(*case, 500) == history(*case, 500, threads=2) == history(*case, 500, threads=3)


def test_a_cluster_across_the_edge_of_the_box_has_the_same_energy():
    problem, grid, tau, labels = random_case("free", 3, 0)
    rolled = np.roll(labels, [n // 2 for n in grid.shape], (0, 1, 2))
    energies = [make_engine(problem, grid, tau, each).energy for each in (labels, rolled)]
    assert energies[1] == pytest.approx(energies[0], rel=1e-12)


def test_fields_take_memory_in_proportion_to_the_grid_whatever_the_bubbles():
    per_cell = []
    for bubbles in (25, 400):
        side = 2 * int(9 * np.sqrt(bubbles))
        problem, grid = Problem(2, np.full(bubbles, 150.0)), Grid((side, side), (side, side))
        labels = start_labeling(problem, grid, 4.0, "ball", np.random.default_rng(0)).labels
        engine = make_engine(problem, grid, 4.0, labels)
        Relaxation(engine, [4.0], 20).finish()
        per_cell.append(engine.state()["usage"][1] / grid.cells)
    assert per_cell[1] < 1.5 * per_cell[0]


def test_a_stretched_window_shrinks_again_and_changes_nothing():
    problem, grid = Problem(2, np.full(6, 300.0)), Grid((96, 96), (96.0, 96.0))
    labels = start_labeling(problem, grid, 8.0, "ball", np.random.default_rng(0)).labels
    plain, stretched = (make_engine(problem, grid, 8.0, labels) for _ in range(2))
    for _ in range(5):
        stretched._fields.widen(np.array([3]))
    assert stretched._fields.windows.lengths[3].prod() == grid.cells
    for engine in (plain, stretched):
        engine.step()
    assert stretched._fields.windows.lengths[3].prod() < grid.cells / 2
    assert stretched.energy == pytest.approx(plain.energy, rel=1e-9)


@pytest.mark.parametrize("angle", [50, 130])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", ["box", "ball", "slab"])
def test_with_a_wall_angle_the_energy_falls_to_that_of_the_reference(kind, dimension, angle):
    problem, grid, tau, labels = random_case(kind, dimension, 1)
    problem = replace(problem, walls=WallLaw(angle))
    engine = make_engine(problem, grid, tau, labels)
    energies = [engine.energy, *(step.energy for step in Relaxation(engine, [tau], 2000))]
    assert (np.diff(energies) <= 0).all()
    reference = make_engine(problem, grid, tau, engine.labels, auction=Auction())
    assert reference.energy == pytest.approx(energies[-1], abs=2e-3 * abs(energies[0]))
