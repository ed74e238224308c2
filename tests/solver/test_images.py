"""The engine that parts a bubble from its own images, against sums over pairs of cells."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.engines.engine import make_engine
from foamrun.solver.parameters import Auction
from foamrun.solver.relax import Relaxation
from foamrun.solver.scales import needs_images, tau_of
from foamrun.solver.starts.labelings import power_labeling, start_labeling
from foamrun.solver.starts.sites import cell_positions
from tests.solver.cases import best_total

KINDS = ["oblique", "walls", "exterior", "pair", "matrix"]
CASES = [(kind, d, seed) for kind in KINDS for d, seed in ((2, 0), (2, 1), (3, 0))]


def small_cell(kind, dimension, seed):
    """An engine at a random start, with its problem and grid."""
    rng = np.random.default_rng([seed, dimension, KINDS.index(kind)])
    bubbles = int(rng.integers(1 + (kind == "matrix"), 4))
    domain = Domain.of_lattice(np.eye(dimension) + rng.uniform(-0.2, 0.2, (dimension,) * 2))
    if kind == "walls":
        domain = Domain("box", (1.0,) * dimension, periodic_axes=tuple(range(dimension - 1)))
    tensions = Tensions(1.3, 0.8) if kind == "pair" else Tensions()
    if kind == "matrix":
        points = np.eye(bubbles + 1) * rng.uniform(1, 1.5, bubbles + 1)
        tensions = Tensions(matrix=np.linalg.norm(points[:, None] - points, axis=2))
    volumes = rng.uniform(0.6, 1.0, bubbles)
    volumes *= (1.0 if kind in ("oblique", "walls") else 0.85) * domain.volume / volumes.sum()
    problem = Problem(dimension, volumes, domain, tensions)
    grid = domain.grid((26, 24) if dimension == 2 else (10, 9, 10))
    tau = tau_of(0.13 if dimension == 2 else 0.2)
    sites = rng.uniform(-0.5, 0.5, (bubbles, dimension))
    labels, images = power_labeling(problem, grid, tau, sites, rng, with_images=True, skewed=True)
    return problem, grid, make_engine(problem, grid, tau, labels, images=images)


def costs_by_pairs(problem, grid, engine):
    """The cost [cell, phase] of each phase's cheapest image, and each cell's own cost."""
    labels, images = engine.labels.ravel(), engine.images.reshape(grid.cells, -1)
    points, lattice = cell_positions(grid, np.arange(grid.cells)), problem.domain.lattice
    phases, offsets = np.arange(problem.bubbles + 1), lattice.neighbours(2)
    heat = np.zeros((len(offsets), grid.cells, len(phases)))
    homes, members = points - lattice.translations(images), labels[:, None] == phases
    for k, shift in enumerate(lattice.translations(offsets)):
        squares = cdist(points, homes + shift, "sqeuclidean")
        heat[k] = np.exp(-squares / (4 * engine.tau)) @ members
    heat *= grid.cell_volume / (4 * math.pi * engine.tau) ** (grid.dimension / 2)
    tensions = problem.tensions.of_films(phases[:, None], phases)
    costs = heat.sum(axis=0) @ tensions - heat * np.diag(tensions)
    own = (images[:, None] == offsets).all(axis=2).argmax(axis=1)
    return costs.min(axis=0), costs[own, np.arange(grid.cells), labels]


@pytest.mark.usually("*-2-0", "oblique-3-0", "walls-3-0")
@pytest.mark.parametrize(("kind", "dimension", "seed"), CASES)
def test_the_energy_and_the_step_are_those_of_sums_over_pairs(kind, dimension, seed):
    problem, grid, engine = small_cell(kind, dimension, seed)
    cheapest, own = costs_by_pairs(problem, grid, engine)
    scale = 0.5 * math.sqrt(math.pi / engine.tau) * grid.cell_volume
    assert engine.energy == pytest.approx(scale * own.sum(), rel=1e-5)
    engine.step()
    scores = -np.rint(cheapest * 1e7).astype(np.int64)
    total = scores[np.arange(grid.cells), engine.labels.ravel()].sum()
    assert total == pytest.approx(best_total(scores, cell_counts(problem, grid)), rel=1e-6)


@pytest.mark.parametrize(("kind", "dimension", "seed"), CASES)
def test_the_energy_falls_at_exact_volumes_and_resumes_exactly(kind, dimension, seed):
    problem, grid, engine = small_cell(kind, dimension, seed)
    energies, resumed = [engine.energy], engine
    for _ in range(200):
        resumed = make_engine(problem, grid, engine.tau, resumed.labels, state=resumed.state())
        resumed.step()
        if not engine.step():
            break
        energies.append(engine.energy)
        counts = np.bincount(engine.labels.ravel(), minlength=problem.bubbles + 1)
        assert (counts == cell_counts(problem, grid)).all()
    assert (np.diff(energies) < 0).all()
    assert len(energies) < 200
    assert resumed.energy == engine.energy
    assert (resumed.images == engine.images).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_auction_takes_as_good_a_step(kind):
    problem, grid, engine = small_cell(kind, 2, 1)
    cheapest, _ = costs_by_pairs(problem, grid, engine)
    paper = make_engine(
        problem, grid, engine.tau, engine.labels, images=engine.images, auction=Auction()
    )
    engine.step(), paper.step()
    exact, bid = (cheapest[np.arange(grid.cells), e.labels.ravel()].sum() for e in (engine, paper))
    assert bid == pytest.approx(exact, rel=1e-6)


def test_a_bubble_far_from_its_wanted_volume_reaches_it_in_one_step():
    domain = Domain.of_lattice(np.array([[1.0, 0.0], [0.3, 1.0]]))
    grid, labels = domain.grid((60, 60)), np.zeros((60, 60), np.uint16)
    labels[3:6, 3:6] = 1  # and bubble 2 has no cell at all
    problem = Problem(2, np.array([0.7, 0.1]), domain)
    engine = make_engine(problem, grid, 5e-4, labels, images=np.zeros((60, 60, 2), np.int8))
    engine.step()
    assert np.bincount(engine.labels.ravel()).tolist() == [720, 2520, 360]


@pytest.mark.parametrize("seed", range(3))
def test_one_bubble_in_a_square_leaves_the_crossing_of_four_films(seed):
    """Its films are then the square's Steiner tree, of length (1 + √3)/√2 = 1.93, and not 2."""
    domain, tau = Domain.of_lattice(np.eye(2)), tau_of(0.12)
    problem, grid = Problem(2, np.ones(1), domain), domain.grid((200, 200))
    labels, images = start_labeling(problem, grid, tau, "ball", np.random.default_rng(seed))
    engine = make_engine(problem, grid, tau, labels, images=images)
    Relaxation(engine, [tau], 1000).finish()
    square = make_engine(problem, grid, tau, labels, images=0 * images)
    assert engine.energy < square.energy * 0.99


@pytest.mark.parametrize(
    ("domain", "bubbles", "needed"),
    [
        (Domain("periodic", (1.0, 1.0, 1.0)), 1, False),
        (Domain.of_lattice(np.eye(3)), 8, True),
        (Domain.of_lattice(np.eye(3)), 64, False),
        (Domain.of_lattice(np.array([[1, 0], [0.2, 1]])), 400, True),
        (Domain("box", (4.0, 4.0, 0.01), periodic_axes=(0, 1)), 4, True),
        (Domain("box", (4.0, 4.0, 1.0), periodic_axes=(0, 1)), 16, False),
        (Domain("cylinder", (1.0, 1.0, 60.0), periodic_axes=(2,)), 1, True),
        (Domain("box", (1.0, 1.0)), 1, False),
    ],
)
def test_images_are_kept_where_a_bubble_can_meet_one(domain, bubbles, needed):
    volumes = np.full(bubbles, domain.volume / bubbles)
    assert needs_images(Problem(len(domain.size), volumes, domain)) == needed
