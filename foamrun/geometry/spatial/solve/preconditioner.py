"""The preconditioner of Newton's equations: an approximate inverse Hessian that keeps the volumes.

- M is the Hessian's diagonal blocks (block Jacobi): one for each edge of the mesh, each curved
  triangle's inside, and each unknown of a vertex.
- G (volume, unknown) is the gradients of the constrained bubbles' volumes. An unknown changes at
  most four volumes, so G is stored as (4, unknown), beside the row of each entry. The unknowns of a
  block list the same volumes in the same order, so G M⁻¹ has the same layout.
- The *coupling* G M⁻¹ Gᵀ has a row for each constrained volume. It is factorised exactly, so the
  volumes are kept however large the foam.
- The coupling and its Cholesky factor are in *skyline* form: row r is the `widths[r]` entries left
  of the diagonal, and then the diagonal entry, at index `diagonal[r]` of a flat array.

In the compiled loops, `u` makes an index unsigned, which spares the test for a negative one.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined, u, vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes, multiply_add

# as a share of its diagonal entry: a block need not be positive definite, but M must be
LEAST_PIVOT = 0.02
SINGULAR = 1e-13  # the coupling is singular if a pivot is below this share of its diagonal entry
FEW_VOLUMES = 64  # up to this many, the order of the volumes does not matter


class Blocks(NamedTuple):
    """The layout of a block-diagonal matrix in a flat array.

    Entry (row, column) is at `starts[row] + column - firsts[row]`.
    """

    firsts: Array  # row -> the first column of its block: uint32
    starts: Array  # row, and one more -> where the row starts in the flat array: uint32

    @staticmethod
    def of(labels: Ints) -> "Blocks":
        """The layout in which each run of rows with equal `labels` (row,) is one square block."""
        firsts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
        sizes = np.append(firsts[1:], len(labels)) - firsts
        starts = np.append(0, sizes.repeat(sizes).cumsum())
        return Blocks(firsts.repeat(sizes).astype(np.uint32), starts.astype(np.uint32))


class Constraints(NamedTuple):
    """The sparsity of G, both by unknown and in compressed rows, and the coupling's skyline."""

    rows: Ints  # (4, unknown) -> the row of a volume that the unknown changes, or -1
    starts: Ints  # row, and one more -> where its entries start in `unknowns` and `places`
    unknowns: Array  # entry -> its column of G: uint32
    places: Ints  # entry -> its flat index in an array shaped as `rows`
    diagonal: Ints  # row -> the index of its diagonal entry in the coupling
    widths: Ints  # row -> how many entries of the coupling lie left of the diagonal

    @staticmethod
    def of(rows: Ints, count: int) -> "Constraints":
        """Work out the other fields from `rows` (4, unknown), for `count` constrained volumes."""
        flat = rows.ravel()
        places = np.flatnonzero(flat >= 0)
        # Sort the entries by row. The narrow integer type only makes the sort quicker.
        places = places[np.argsort(flat[places].astype(np.min_scalar_type(count)), kind="stable")]
        starts, unknowns = np.searchsorted(flat[places], np.arange(count + 1)), places % len(rows.T)
        # A row of the coupling reaches left to the lowest row with which it shares an unknown.
        lowest = np.arange(count)
        np.minimum.at(lowest, flat[places], np.where(rows < 0, count, rows).min(axis=0)[unknowns])
        widths = np.arange(count) - lowest
        diagonal = (widths + 1).cumsum() - 1
        return Constraints(rows, starts, unknowns.astype(np.uint32), places, diagonal, widths)


class Preconditioner(NamedTuple):
    """All that projected conjugate gradients need of M and G."""

    blocks: Blocks
    inverse: Floats  # M⁻¹, as `blocks` lays it out
    constraints: Constraints
    gradients: Floats  # entry of `constraints` -> G
    scaled: Floats  # entry -> G M⁻¹
    factor: Floats  # the coupling's Cholesky factor


def banded_order(phases: Ints, films: Ints) -> Ints:
    """`phases` in reverse Cuthill-McKee order, which keeps the coupling's skyline narrow.

    `films` (film, 2) are the pairs of neighbouring phases. A short list is returned as it is.
    """
    if len(phases) <= FEW_VOLUMES:
        return phases
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = int(films.max()) + 1
    graph = sparse.csr_array((np.ones(len(films)), tuple(films.T)), (size, size))
    return np.asarray(phases[reverse_cuthill_mckee(graph[phases][:, phases])])


def precondition(
    blocks: Blocks,
    matrix: Floats,
    damping_diagonal: Floats,
    constraints: Constraints,
    gradients: Floats,
) -> Preconditioner | None:
    """Build the preconditioner for M = `matrix` + diag(`damping_diagonal`) and G = `gradients`.

    `matrix` is laid out as `blocks` says, and `gradients` is (4, unknown). Returns None if the
    coupling is singular, which means that the volumes cannot be changed independently.
    """
    inverse, scaled = matrix.copy(), np.empty(gradients.shape)
    _invert_blocks(blocks, inverse, damping_diagonal)
    for given, wanted in zip(gradients, scaled, strict=True):
        apply_blocks(blocks, inverse, given, wanted)
    factor = np.zeros(len(constraints.widths) + constraints.widths.sum())
    if not _factorise_coupling(constraints, gradients, scaled, factor):
        return None
    entries = (each.take(constraints.places) for each in (gradients, scaled))
    return Preconditioner(blocks, inverse, constraints, next(entries), next(entries), factor)


@compiled
def apply_blocks(blocks: Blocks, matrix: Floats, x: Floats, product: Floats) -> None:
    """Set `product` to the block-diagonal `matrix` times `x`."""
    firsts, starts = blocks
    for row in range(len(x)):
        total, k, column = 0.0, u(starts[row]), u(firsts[row])
        while k < starts[row + 1]:
            total += matrix[k] * x[column]
            k, column = k + u(1), column + u(1)
        product[row] = total


@vectorised
def solve_coupling(diagonal: Ints, widths: Ints, factor: Floats, y: Floats) -> None:
    """Replace `y` (volume,) by the coupling's inverse times `y`.

    This is forward and back substitution with the skyline Cholesky `factor`.
    """
    for row in range(len(y)):
        total = y[row]
        for k in range(-widths[row], 0):
            total -= factor[u(diagonal[row] + k)] * y[u(row + k)]
        y[row] = total / factor[diagonal[row]]
    for row in range(len(y) - 1, -1, -1):
        y[row] = known = y[row] / factor[diagonal[row]]
        for k in range(-widths[row], 0):
            y[u(row + k)] -= factor[u(diagonal[row] + k)] * known


@compiled
def _invert_blocks(blocks: Blocks, matrix: Floats, damping_diagonal: Floats) -> None:
    """Invert each block of `matrix` in place, by Gauss-Jordan elimination.

    The diagonal is first made positive, and `damping_diagonal` is added. Each pivot is made
    positive and at least LEAST_PIVOT of its diagonal entry, so that the inverse is positive
    definite. The blocks must be symmetric, and the damping not negative. A diagonal entry of zero
    with no damping may give infinities, and raises no error.
    """
    first, floors = 0, damping_diagonal.copy()
    while first < len(damping_diagonal):
        # The block is size × size, and is stored row by row from `start`.
        start = np.int64(blocks.starts[first])
        size = np.int64(blocks.starts[first + 1]) - start
        for k in range(size):
            at = start + k * size + k
            matrix[at] = abs(matrix[at]) + damping_diagonal[first + k]
            floors[first + k] = LEAST_PIVOT * abs(matrix[at])
        for k in range(size):
            own = start + k * size
            # Column k is replaced by the identity's as it is eliminated, so the inverse builds up
            # in place.
            pivot, matrix[own + k] = abs(matrix[own + k]), 1.0
            scale = 1 / (pivot if pivot > floors[first + k] else floors[first + k])
            for j in range(size):
                matrix[u(own + j)] *= scale
            for i in range(size):
                if i != k:
                    other = start + i * size
                    share, matrix[u(other + k)] = matrix[u(other + k)], 0.0
                    for j in range(size):
                        matrix[u(other + j)] -= share * matrix[u(own + j)]
        first += int(size)


@vectorised
def _factorise_coupling(
    constraints: Constraints, gradients: Floats, scaled: Floats, factor: Floats
) -> bool:
    """Add G M⁻¹ Gᵀ to `factor`, and make that its Cholesky factor. False if it is singular.

    `gradients` is G and `scaled` is G M⁻¹, both (4, unknown): an unknown changes at most four
    volumes. `factor` is in skyline form: row r has the `widths[r]` entries left of its diagonal,
    and ends with the diagonal, at `diagonal[r]`. Nothing fills in outside that. `factor` should be
    zero on entry, and is left half done on failure.
    """
    rows, diagonal, widths = constraints.rows, constraints.diagonal, constraints.widths
    for unknown in range(rows.shape[1]):
        for pair in range(16):
            # The 16 pairs of the unknown's volumes are (pair // 4, pair % 4). Row -1 is no volume.
            row, column = rows[pair >> 2, unknown], rows[pair & 3, unknown]
            if 0 <= column <= row:
                entry = gradients[pair >> 2, unknown] * scaled[pair & 3, unknown]
                factor[diagonal[row] - row + column] += entry
    # Factorise LANES (eight) rows at a time. They are copied, transposed, into `strip`, where
    # `_eliminate` finishes their columns left of `first`. Plain Cholesky then does the rest.
    strip = np.empty((len(widths), LANES))
    for first in range(0, len(widths), LANES):
        rows_here = range(first, min(first + LANES, len(widths)))
        start = first
        for row in rows_here:
            start = min(start, row - widths[row])
        strip[: rows_here.stop - start] = 0.0
        for row in rows_here:
            for column in range(row - widths[row], row + 1):
                strip[column - start, row - first] = factor[diagonal[row] - row + column]
        _eliminate(diagonal, widths, factor, strip, start, first)
        for row in rows_here:
            # Entry (row, column) is at own + column. It holds the coupling's value until it is set.
            own, lane = diagonal[row] - row, row - first
            for column in range(row - widths[row], row + 1):
                total = strip[column - start, lane]
                if column >= first:  # among the strip's own rows
                    for k in range(max(row - widths[row], column - widths[column]), column):
                        total -= factor[u(own + k)] * factor[u(diagonal[column] - column + k)]
                    if column == row and total <= SINGULAR * factor[own + column]:
                        return False
                    total = total / factor[diagonal[column]] if column < row else np.sqrt(total)
                factor[own + column] = total
    return True


@inlined
def _eliminate(
    diagonal: Ints, widths: Ints, factor: Floats, strip: Floats, start: int, first: int
) -> None:
    """Work out the Cholesky factor's columns from `start` up to `first`, for eight rows at once.

    The rows begin at `first`, and all earlier rows of `factor` are finished. `strip` (column -
    `start`, row - `first`) holds the coupling's entries, and is overwritten with the factor's by
    forward substitution. Each finished row is thus read once for all eight.
    """
    # In this view of the same memory, each entry is a whole row of `strip`: eight numbers at once.
    columns = in_lanes(strip)
    for column in range(start, first):
        own, lowest = diagonal[column] - column, max(start, column - widths[column])
        a, b, c, d = 0.0, 0.0, 0.0, 0.0  # four sums, so that none waits for its last term
        whole = column - (column - lowest) % 4
        for k in range(lowest, whole, 4):
            at, above = u(k - start), u(own + k)
            a = multiply_add(factor[above], columns[at], a)
            b = multiply_add(factor[above + u(1)], columns[at + u(1)], b)
            c = multiply_add(factor[above + u(2)], columns[at + u(2)], c)
            d = multiply_add(factor[above + u(3)], columns[at + u(3)], d)
        for k in range(whole, column):
            a = multiply_add(factor[own + k], columns[k - start], a)
        columns[column - start] = (columns[column - start] - a - b - c - d) / factor[own + column]
