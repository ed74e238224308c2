import numpy as np
import pytest

from foamrun.solver.assignment.auction import auction
from foamrun.solver.assignment.transport import assign
from tests.solver.cases import best_total


def random_problem(seed):
    rng = np.random.default_rng(seed)
    cells, phases = int(rng.integers(1, 400)), int(rng.integers(2, 12))
    scores = rng.integers(0, rng.choice([2, 5, 10**9]), (cells, phases))  # small ranges tie
    counts = rng.multinomial(cells, rng.dirichlet(np.ones(phases)))
    return scores, counts, rng.integers(0, phases, cells).astype(np.uint16), rng


@pytest.mark.parametrize("seed", range(60))
def test_assignment_reaches_the_min_cost_flow_optimum(seed):
    scores, counts, labels, rng = random_problem(seed)
    options = np.column_stack([*np.divmod(np.arange(scores.size), len(counts)), scores.ravel()])
    prices = rng.integers(0, scores.max() + 1, len(counts))
    lacking = counts - np.bincount(labels, minlength=len(counts))
    limit, balanced = int(scores.max()) // 20 + 1, False
    while not balanced:
        before = prices.copy()
        moves, _, balanced = assign(options, labels, lacking, prices, limit)
        assert np.ptp(prices - before) <= limit
    labels[moves[:, 0]] = moves[:, 1]
    assert np.array_equal(np.bincount(labels, minlength=len(counts)), counts)
    assert scores[np.arange(len(labels)), labels].sum() == best_total(scores, counts)
    bids = scores - prices
    assert np.array_equal(bids[np.arange(len(labels)), labels], bids.max(axis=1))


@pytest.mark.parametrize("seed", range(10))
def test_auction_is_within_epsilon_per_cell_of_the_optimum(seed):
    rng = np.random.default_rng(seed)
    scores, counts = rng.integers(0, 10**6, (300, 5)), 1 + rng.multinomial(295, np.full(5, 0.2))
    labels, _ = auction(scores / 1e6, counts, 0.1, 4.0, 1e-7)
    assert np.array_equal(np.bincount(labels), counts)
    assert best_total(scores, counts) - scores[np.arange(300), labels].sum() <= 300 * 0.1
