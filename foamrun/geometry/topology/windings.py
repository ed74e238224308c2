"""Tell apart periodic foams that have the same contacts but wind differently round the cell.

A *periodic graph* has one node for all the periodic images of a vertex, and each edge has an
*offset*: the whole periods between its ends. Offsets depend on the choice of basis, so they cannot
go into a topology's key. The ranks that are found here do not, and can.
"""

from collections.abc import Callable

import numpy as np

from foamrun.geometry.topology.canonical import components
from foamrun.model.arrays import Floats, Ints
from foamrun.model.laplacian import solve_laplacian

EXACT = 1e-15  # the share of its first residual that the linear solve leaves

Springs = Callable[[Ints, Floats, Floats], Floats]
"""From edges (edge, 2), a diagonal and pulls (node, d) to the places (node, d) that solve
(the graph's Laplacian + the diagonal) places = pulls."""


def winding_ranks(ends: Ints, offsets: Ints, springs: Springs | None = None) -> Ints:
    """A whole number for each edge of a periodic graph, which depends on its topology alone.

    Edge k runs from node `ends[k, 0]` to the image `offsets[k]` of node `ends[k, 1]`. Put every
    node at the mean of its neighbours, and shape the cell so that the edges favour no direction
    (Kotani and Sunada's standard realisation). That drawing is the same for every basis of the
    lattice and every shear of it. The edges are ranked by their lengths in it.

    A caller that knows where the edges lie can offer quicker `springs` than the general ones.
    """
    if not offsets.any():
        return np.zeros(len(ends), np.int64)
    nodes, (tails, heads) = int(ends.max()) + 1, ends.T
    # Each edge is a unit spring, and places are in periods. An offset pulls the edge's tail
    # forwards and its head back.
    pulls = [np.bincount(tails, way, nodes) - np.bincount(heads, way, nodes) for way in offsets.T]
    # `components` gives each node the lowest node of its connected part. That one is tied to the
    # origin, so that the solution is unique.
    tied = 1.0 * (components(nodes, ends) == np.arange(nodes))
    places = (springs or _general_springs)(ends, tied, np.array(pulls, float).T)
    edges = places[heads] - places[tails] + offsets
    # The left singular vectors are the edges e in the coordinates where Σ e eᵀ = I. A direction in
    # which the graph does not repeat has no singular value above rounding, and is left out.
    whitened, weights, _ = np.linalg.svd(edges, full_matrices=False)
    return ranks_of(np.linalg.norm(whitened[:, weights > 1e-7], axis=1))


def _general_springs(ends: Ints, diagonal: Floats, pulls: Floats) -> Floats:
    """The default `Springs`: solve (Laplacian + `diagonal`) places = `pulls`, for places (node, d).

    It uses conjugate gradients, since in space the factors of a large graph fill in.
    """
    # An edge from a node to itself adds nothing to the Laplacian.
    pairs = np.ascontiguousarray(ends[ends[:, 0] != ends[:, 1]], np.int64)
    diagonal = diagonal + np.bincount(pairs.ravel(), minlength=len(diagonal))
    # The solver takes the pairs, their weights and the whole diagonal, and one axis at a time.
    # `most` limits its iterations.
    system, most = (pairs, np.ones(len(pairs)), diagonal), 10 * len(diagonal)
    return np.transpose([solve_laplacian(*system, way.copy(), EXACT, most) for way in pulls.T])


def ranks_of(values: Floats) -> Ints:
    """The rank of each value, from 0 with no gaps. Values that agree to rounding share a rank."""
    order = np.argsort(values)
    ranks = np.zeros(len(values), np.int64)
    # The rank rises at each gap of more than 1e-9 of the largest value. None should be negative.
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > 1e-9 * values.max(initial=1e-300))
    return ranks
