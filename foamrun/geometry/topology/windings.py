"""Telling apart periodic foams that have the same contacts but wind differently round the cell."""

import numpy as np

from foamrun.geometry.topology.canonical import components
from foamrun.model.arrays import Floats, Ints

DENSE_UP_TO = 200  # nodes


def winding_ranks(ends: Ints, offsets: Ints) -> Ints:
    """A whole number for each edge of a periodic graph, which depends on its topology alone.

    Edge k runs from node `ends[k, 0]` to the image `offsets[k]` of node `ends[k, 1]`. Put every
    node at the mean of its neighbours, and shape the cell so that the edges favour no direction
    (Kotani and Sunada's standard realisation). That drawing is the same for every basis of the
    lattice and every shear of it. The edges are ranked by their lengths in it.
    """
    if not offsets.any():
        return np.zeros(len(ends), np.int64)
    places = _centred(ends, offsets)
    edges = places[ends[:, 1]] - places[ends[:, 0]] + offsets
    whitened, weights, _ = np.linalg.svd(edges, full_matrices=False)
    return ranks_of(np.linalg.norm(whitened[:, weights > 1e-7], axis=1))


def _centred(ends: Ints, offsets: Ints) -> Floats:
    """Each node at the mean of its neighbours, with one node of each piece tied to the origin."""
    nodes = int(ends.max()) + 1
    tied = (components(nodes, ends) == np.arange(nodes)).nonzero()[0]
    tails, heads = ends.T
    rows = np.concatenate([tails, heads, tails, heads, tied])
    columns = np.concatenate([heads, tails, tails, heads, tied])
    entries = np.where(np.arange(len(rows)) < ends.size, -1.0, 1.0)
    pulls = np.column_stack(
        [np.bincount(tails, way, nodes) - np.bincount(heads, way, nodes) for way in offsets.T]
    )
    if nodes <= DENSE_UP_TO:
        matrix = np.bincount(rows * nodes + columns, entries, nodes**2).reshape(nodes, nodes)
        return np.asarray(np.linalg.solve(matrix, pulls), float)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    symmetric = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    factors = splu(csc_array((entries, (rows, columns))), "MMD_AT_PLUS_A", **symmetric)
    return np.asarray(factors.solve(pulls))


def ranks_of(values: Floats) -> Ints:
    """Whole numbers in the order of `values`, equal where those agree to rounding."""
    order = np.argsort(values)
    ranks = np.zeros(len(values), np.int64)
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > 1e-9 * values.max(initial=1e-300))
    return ranks
