"""The conjugate gradients that both optimal transports use, against a dense solve."""

import numpy as np

from foamrun.model.laplacian import solve_laplacian


def test_it_solves_a_random_graph_and_stops_at_the_share_that_was_asked():
    rng = np.random.default_rng(0)
    pairs = np.array([rng.choice(40, 2, replace=False) for _ in range(150)])
    rates, wanted = rng.uniform(0.1, 2, len(pairs)), rng.normal(size=40)
    diagonal = np.bincount(pairs.ravel(), rates.repeat(2), 40) + 0.01
    matrix = np.diag(diagonal)
    np.subtract.at(matrix, (pairs, pairs[:, ::-1]), rates[:, None])

    exact = solve_laplacian(pairs, rates, diagonal, wanted, 1e-13, 200)
    np.testing.assert_allclose(exact, np.linalg.solve(matrix, wanted), atol=1e-10)
    left = wanted - matrix @ solve_laplacian(pairs, rates, diagonal, wanted, 1e-2, 200)
    assert 1e-8 < (left**2 / diagonal).sum() / (wanted**2 / diagonal).sum() <= 1e-4
    assert not solve_laplacian(pairs, rates, diagonal, 0 * wanted, 1e-2, 200).any()
