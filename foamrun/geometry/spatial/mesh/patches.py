"""Shape functions and quadrature for patches: the curved polynomial triangles that mesh a film.

A patch of any degree is a map x(u, v) from the reference triangle u, v ≥ 0, u + v ≤ 1. It is the
flat triangle through its corners plus a *bulge* that is given at its other nodes. So the corners'
shape functions are linear, and the other nodes have Lagrange polynomials.

The nodes are the corners, then those along each side in turn, then those inside. The *first side*
runs from corner 0 to corner 1, and is the only side that may lie on a border of the film.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from foamrun.model.arrays import Floats, Ints


@cache
def node_places(degree: int) -> Ints:
    """The (u, v) of each node times the degree, as whole numbers (node, 2)."""
    along = range(1, degree)
    return np.array(
        [(0, 0), (degree, 0), (0, degree)]
        + [(k, 0) for k in along]
        + [(degree - k, k) for k in along]
        + [(0, degree - k) for k in along]
        + [(i, j) for i in along for j in range(1, degree - i)]
    )


@cache
def first_side(degree: int) -> Ints:
    """The indices of the nodes along the first side, in order from corner 0 to corner 1."""
    return np.array([0, *range(3, degree + 2), 1])


@cache
def move_nodes(degree: int) -> tuple[Ints, Ints]:
    """For each degree of freedom ("move") of a patch: its node, and its index among that node's.

    A corner moves three ways, any other node of the first side two, and the rest only along the
    normal. Both arrays are (move,), in order of node.
    """
    counts = np.ones(len(node_places(degree)), np.int64)
    counts[first_side(degree)], counts[:3] = 2, 3
    nodes, ranks = np.nonzero(np.arange(3) < counts[:, None])
    return nodes, ranks


@cache
def facets(degree: int) -> Ints:
    """The nodes (degree², 3) of the flat triangles that tile a patch, all oriented as the patch is.

    The degree × (degree + 1) / 2 triangles that point the same way as the reference triangle come
    first.
    """
    node = {(i, j): k for k, (i, j) in enumerate(node_places(degree).tolist())}
    up = [(k, node[i + 1, j], node[i, j + 1]) for (i, j), k in node.items() if i + j < degree]
    down = [(k, node[i - 1, j], node[i, j - 1]) for (i, j), k in node.items() if i and j]
    return np.array(up + down)


def shapes(degree: int, points: Floats, du: int = 0, dv: int = 0) -> Floats:
    """Each node's shape function at `points` (point, 2), differentiated du times in u and dv in v.

    The result is (point, node), and is read-only. Its product with a patch's coefficients (node, 3)
    samples the patch.
    """
    return _shapes(degree, np.asarray(points, np.float64).tobytes(), du, dv)


@lru_cache(256)
def _shapes(degree: int, points: bytes, du: int, dv: int) -> Floats:
    """The cached work of `shapes`. The points come as bytes, since an array cannot be hashed."""
    table = _monomials(degree, np.frombuffer(points).reshape(-1, 2), du, dv) @ _coefficients(degree)
    table.flags.writeable = False
    return np.asarray(table)


@cache
def quadrature(degree: int) -> tuple[Floats, Floats]:
    """Points (point, 2) and weights of a Gauss rule that gives the volume under a patch exactly.

    It is the collapsed product of a Gauss-Jacobi and a Gauss-Legendre rule. The weights sum to ½.
    """
    # The integrand x · (∂x/∂u × ∂x/∂v) has degree 3 × degree - 2, and a Gauss rule of n points is
    # exact up to degree 2n - 1.
    count = max(degree + 1, 3 * degree // 2)
    (a, a_weights), (b, b_weights) = _gauss_jacobi(count), leggauss(count)
    # This maps the square -1 ≤ a, b ≤ 1 onto the triangle. Its Jacobian is (1 - a) / 8, and the
    # Gauss-Jacobi weights supply the 1 - a.
    u, v = np.repeat((1 + a) / 2, count), np.outer(1 - a, 1 + b).ravel() / 4
    return np.column_stack([u, v]), np.outer(a_weights, b_weights).ravel() / 8


@cache
def tables(degree: int, at_nodes: bool = False) -> Floats:
    """The shape functions, their ∂/∂u and their ∂/∂v, as (3, point, node).

    The points are the quadrature points, or else the nodes.
    """
    points = node_places(degree) / degree if at_nodes else quadrature(degree)[0]
    return np.stack([shapes(degree, points, *order) for order in ((0, 0), (1, 0), (0, 1))])


@cache
def line_quadrature() -> tuple[Floats, Floats]:
    """Points and weights of a Gauss rule from 0 to 1, for integrals along a wall."""
    points, weights = leggauss(10)
    return (1 + points) / 2, weights / 2


@cache
def side_tables(degree: int) -> Floats:
    """The shape functions, ∂/∂u and ∂/∂v (3, point, node) at the first side's `line_quadrature`."""
    points = line_quadrature()[0][:, None] * [1, 0]
    return np.stack([shapes(degree, points, *order) for order in ((0, 0), (1, 0), (0, 1))])


def _gauss_jacobi(count: int) -> tuple[Floats, Floats]:
    """The Gauss rule from -1 to 1 with the weight 1 - x, by Golub and Welsch's method.

    Returns `count` points and their weights. The points are the eigenvalues of the symmetric
    tridiagonal matrix of the Jacobi polynomials' recurrence. A weight is ∫ (1 - x) dx = 2 times the
    square of its eigenvector's first entry.
    """
    k = np.arange(count)
    below = np.sqrt(k[1:] * (k[1:] + 1)) / (2 * k[1:] + 1)
    points, vectors = np.linalg.eigh(np.diag(-1 / ((2 * k + 1) * (2 * k + 3))) + np.diag(below, -1))
    return points, 2 * vectors[0] ** 2


@cache
def _coefficients(degree: int) -> Floats:
    """The matrix (monomial, node) that gives each node's shape function in monomials of u and v."""
    nodes = node_places(degree) / degree
    # Column k holds shape function k at every node: linear for a corner, and else 1 at node k only.
    values = np.eye(len(nodes))
    values[:, :3] = np.column_stack([1 - nodes.sum(axis=1), nodes])
    return np.asarray(np.linalg.solve(_monomials(degree, nodes, 0, 0), values), np.float64)


def _monomials(degree: int, points: Floats, du: int, dv: int) -> Floats:
    """Each monomial uⁱ vʲ at `points`, differentiated du times in u and dv in v: (point, monomial).

    The powers (i, j) are the rows of `node_places`.
    """
    columns = np.ones((len(points), len(node_places(degree))))
    for x, powers, order in zip(points.T, node_places(degree).T, (du, dv), strict=True):
        columns *= np.vander(x, degree + 1, increasing=True)[:, np.maximum(powers - order, 0)]
        # Differentiating xᵖ gives the factors p, p - 1, ..., which reach zero if p < order.
        for taken in range(order):
            columns *= powers - taken
    return columns
