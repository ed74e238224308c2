"""Arithmetic on arrays of vectors in space, (..., 3), with quick paths for contiguous arrays.

In the compiled functions, `u` makes an index unsigned, which spares the test for a negative one.
"""

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, u

AXES = np.eye(3)


def dot(a: Array, b: Array) -> Floats:
    """The dot products along the last axis. The other axes broadcast."""
    if not _are_rows(a, b):
        return np.asarray(np.einsum("...k,...k->...", a, b))
    _dot_rows(a.ravel(), b.ravel(), (products := np.empty(a.shape[:-1])).ravel())
    return products


def cross(a: Array, b: Array) -> Floats:
    """As `np.cross`, at a fraction of its overhead."""
    if _are_rows(a, b):
        _cross_rows(a.ravel(), b.ravel(), (product := np.empty(a.shape)).ravel())
        return product
    product = np.empty_like(a, float) if a.shape == b.shape else np.empty(np.broadcast(a, b).shape)
    for i, j, k in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        product[..., i] = a[..., j] * b[..., k] - a[..., k] * b[..., j]
    return product


def norm(a: Array) -> Floats:
    """The length (...) of each vector."""
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Floats:
    """Each vector scaled to length one. A zero vector stays zero."""
    return np.asarray(a / np.maximum(norm(a), 1e-150)[..., None])


def angle(a: Array, b: Array) -> Floats:
    """The angle between each pair of vectors, in radians from 0 to π."""
    # Unlike an arccosine, this keeps its digits near 0 and π, and needs no unit vectors.
    return np.asarray(np.arctan2(norm(cross(a, b)), dot(a, b)))


def perpendiculars(axis: Floats) -> Floats:
    """Two unit vectors (..., 2, 3) that make a right-handed frame with each unit vector `axis`.

    The second is `axis` × the first.
    """
    # The coordinate axis of the smallest component is the furthest from parallel to `axis`.
    first = unit(cross(axis, AXES[np.abs(axis).argmin(axis=-1)]))
    return np.stack([first, cross(axis, first)], axis=-2)


def sum_by(groups: Ints, values: Array, count: int) -> Floats:
    """The sums (count, k) of the vectors `values` (..., k), by their `groups` (...).

    Each group must be below `count`, and that is not checked.
    """
    sums = np.zeros((count, values.shape[-1]))
    rows = np.ascontiguousarray(values.reshape(-1, values.shape[-1]), np.float64)
    _add_rows(np.ascontiguousarray(groups.ravel(), np.int64), rows, sums)
    return sums


def mean_directions(groups: Ints, vectors: Floats, count: int) -> Floats:
    """For each of `count` groups, the unit vector along the sum of its normalised `vectors`.

    `groups` (...) has the group of each vector (..., 3). The result is (count, 3).
    """
    sums = np.zeros((count, 3))
    _add_directions(groups.ravel(), np.ascontiguousarray(vectors).reshape(-1, 3), sums)
    return sums


def _are_rows(a: Array, b: Array) -> bool:
    """Whether both are C-contiguous arrays (..., 3) of one shape, as the compiled loops need."""
    return a.shape == b.shape and a.shape[-1] == 3 and a.flags.carray and b.flags.carray


@compiled
def _dot_rows(a: Floats, b: Floats, products: Floats) -> None:
    """Fill `products` (n,) with the dot products of n vectors, flat (3n,) in `a` and `b`."""
    for row in range(len(products)):
        x, y, z = u(3 * row), u(3 * row + 1), u(3 * row + 2)
        products[row] = a[x] * b[x] + a[y] * b[y] + a[z] * b[z]


@compiled
def _cross_rows(a: Floats, b: Floats, products: Floats) -> None:
    """Fill `products` with the cross products of n vectors. All three arrays are flat, (3n,)."""
    for row in range(len(products) // 3):
        x, y, z = u(3 * row), u(3 * row + 1), u(3 * row + 2)
        products[x] = a[y] * b[z] - a[z] * b[y]
        products[y] = a[z] * b[x] - a[x] * b[z]
        products[z] = a[x] * b[y] - a[y] * b[x]


@compiled
def _add_directions(groups: Ints, rows: Floats, sums: Floats) -> None:
    """Add each of `rows` (row, 3), normalised, to `sums[groups[row]]`. Then normalise the sums."""
    for row in range(len(rows)):
        x, y, z, group = rows[row, 0], rows[row, 1], rows[row, 2], groups[row]
        scale = 1 / np.sqrt(x * x + y * y + z * z + 1e-300)
        sums[group, 0] += scale * x
        sums[group, 1] += scale * y
        sums[group, 2] += scale * z
    for group in range(len(sums)):
        x, y, z = sums[group, 0], sums[group, 1], sums[group, 2]
        scale = 1 / np.sqrt(x * x + y * y + z * z + 1e-300)
        sums[group, 0], sums[group, 1], sums[group, 2] = scale * x, scale * y, scale * z


@compiled
def _add_rows(groups: Ints, rows: Floats, sums: Floats) -> None:
    """Add each of `rows` to `sums[groups[row]]`, in place."""
    for row in range(len(rows)):
        for k in range(rows.shape[1]):
            sums[groups[row], k] += rows[row, k]
