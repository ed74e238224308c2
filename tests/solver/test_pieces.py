from itertools import product

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from foamrun.solver.pieces import count_pieces


@pytest.mark.parametrize("seed", range(40))
def test_pieces_are_the_components_of_the_graph_of_touching_cells(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 12, 2 + seed % 2))
    labels = rng.integers(0, rng.integers(2, 12), shape).astype(np.uint16)
    wraps = tuple(bool(wrap) for wrap in rng.random(len(shape)) < 0.5)
    cells, pairs = np.indices(shape).reshape(len(shape), -1), []
    for offset in product((-1, 0, 1), repeat=len(shape)):
        modes = ["wrap" if wrap else "clip" for wrap in wraps]
        beside = np.ravel_multi_index(cells + np.array(offset)[:, None], shape, modes)
        alike = np.flatnonzero(labels.ravel()[beside] == labels.ravel())
        pairs.append([alike, beside[alike]])
    ends = np.concatenate(pairs, axis=1)
    _, piece = connected_components(coo_array((np.ones(ends.shape[1]), tuple(ends))))
    expected = [len(set(piece[labels.ravel() == k])) for k in range(1, labels.max() + 1)]
    assert count_pieces(labels, wraps).tolist() == [0, *expected]
