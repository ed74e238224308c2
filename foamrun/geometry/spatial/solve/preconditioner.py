"""An approximate inverse of the Hessian that keeps the volumes.

M is the Hessian's diagonal blocks: one for each edge of the mesh, each patch's inside, and each
unknown of a vertex. With G the volumes' gradients, the coupling G M⁻¹ Gᵀ has a row for each bubble
and is factorised, so the volumes are kept exactly however large the foam.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import compiled, u, vectorised

LEAST_PIVOT = 0.02  # of its diagonal entry: a block need not be positive, and M must be
SINGULAR = 1e-13  # likewise, for the coupling
FEW_VOLUMES = 64  # so few that their order does not matter


class Blocks(NamedTuple):
    """Where a block-diagonal matrix keeps its rows, in a flat array."""

    firsts: Array  # row -> its first column: uint32
    starts: Array  # row, and one more -> where it is kept: uint32

    @staticmethod
    def of(names: Ints) -> "Blocks":
        """Each run of rows with the same name is a block."""
        firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
        sizes = np.append(firsts[1:], len(names)) - firsts
        starts = np.append(0, sizes.repeat(sizes).cumsum())
        return Blocks(firsts.repeat(sizes).astype(np.uint32), starts.astype(np.uint32))


class Constraints(NamedTuple):
    """Which volumes each unknown can change, and the shape of their coupling."""

    rows: Ints  # k < 4, unknown -> a volume's row, or -1
    starts: Ints  # row, and one more -> where its entries start in the next two
    unknowns: Array  # entry: uint32
    places: Array  # entry -> its place in an array shaped as `rows`: uint32
    diagonal: Ints  # row -> where its diagonal entry is in the coupling, which ends the row
    widths: Ints  # row -> how many entries of the coupling come before that

    @staticmethod
    def of(rows: Ints, count: int) -> "Constraints":
        flat = rows.ravel()
        places = np.flatnonzero(flat >= 0)
        places = places[np.argsort(flat[places].astype(np.min_scalar_type(count)), kind="stable")]
        starts, unknowns = np.searchsorted(flat[places], np.arange(count + 1)), places % len(rows.T)
        lowest = np.arange(count)
        np.minimum.at(lowest, flat[places], np.where(rows < 0, count, rows).min(axis=0)[unknowns])
        widths = np.arange(count) - lowest
        narrow = unknowns.astype(np.uint32), places.astype(np.uint32)
        return Constraints(rows, starts, *narrow, (widths + 1).cumsum() - 1, widths)


class Preconditioner(NamedTuple):
    blocks: Blocks
    inverse: Floats  # M⁻¹, as `blocks` lays it out
    constraints: Constraints
    gradients: Floats  # G, flattened from the shape of `constraints.rows`
    scaled: Floats  # M⁻¹ Gᵀ, likewise
    factor: Floats  # the coupling's Cholesky factor


def banded_order(phases: Ints, films: Ints) -> Ints:
    """`phases`, in an order that keeps the neighbours across `films` (film, side) close."""
    if len(phases) <= FEW_VOLUMES:
        return phases
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = int(films.max()) + 1
    graph = sparse.csr_array((np.ones(len(films)), tuple(films.T)), (size, size))
    return np.asarray(phases[reverse_cuthill_mckee(graph[phases][:, phases])])


def precondition(
    blocks: Blocks, matrix: Floats, drag: Floats, constraints: Constraints, gradients: Floats
) -> Preconditioner | None:
    """Build the preconditioner of a Newton step.

    For M = `matrix` + diag(`drag`). None if the volumes cannot be changed independently.
    """
    inverse, scaled = matrix.copy(), np.empty(gradients.shape)
    _invert_blocks(blocks, inverse, drag)
    for given, wanted in zip(gradients, scaled, strict=True):
        apply_blocks(blocks, inverse, given, wanted)
    factor = np.zeros(len(constraints.widths) + constraints.widths.sum())
    if not _factorise_coupling(constraints, gradients, scaled, factor):
        return None
    return Preconditioner(blocks, inverse, constraints, gradients.ravel(), scaled.ravel(), factor)


@compiled
def apply_blocks(blocks: Blocks, matrix: Floats, x: Floats, product: Floats) -> None:
    firsts, starts = blocks
    for row in range(len(x)):
        total, k, column = 0.0, u(starts[row]), u(firsts[row])
        while k < starts[row + 1]:
            total += matrix[k] * x[column]
            k, column = k + u(1), column + u(1)
        product[row] = total


@vectorised
def solve_coupling(diagonal: Ints, widths: Ints, factor: Floats, y: Floats) -> None:
    """Solve with the factor of the volumes' coupling matrix, in place in `y` (bubble)."""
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
def _invert_blocks(blocks: Blocks, matrix: Floats, drag: Floats) -> None:
    """Invert each block in place, by Gauss and Jordan, with `drag` added to its diagonal."""
    first, floors = 0, drag.copy()
    while first < len(drag):
        start = np.int64(blocks.starts[first])
        size = np.int64(blocks.starts[first + 1]) - start
        for k in range(size):
            at = start + k * size + k
            matrix[at] = abs(matrix[at]) + drag[first + k]
            floors[first + k] = LEAST_PIVOT * abs(matrix[at])
        for k in range(size):
            own = start + k * size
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
    and ends with the diagonal, at `diagonal[r]`. Nothing fills in outside that.
    """
    rows, diagonal, widths = constraints.rows, constraints.diagonal, constraints.widths
    for unknown in range(rows.shape[1]):
        for pair in range(16):
            row, column = rows[pair >> 2, unknown], rows[pair & 3, unknown]
            if 0 <= column <= row:
                entry = gradients[pair >> 2, unknown] * scaled[pair & 3, unknown]
                factor[diagonal[row] - row + column] += entry
    for row in range(len(widths)):
        for gap in range(widths[row], -1, -1):
            at, above = diagonal[row] - gap, diagonal[row - gap]
            total, shared = factor[at], widths[row] - gap
            for k in range(-shared if shared < widths[row - gap] else -widths[row - gap], 0):
                total -= factor[u(at + k)] * factor[u(above + k)]
            if gap == 0 and total <= SINGULAR * factor[at]:
                return False
            factor[at] = total / factor[above] if gap else np.sqrt(total)
    return True
