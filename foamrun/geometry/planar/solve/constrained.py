"""Newton's equations among shapes with the same areas, and whether their matrix is positive.

With H the damped Hessian and A the gradients of the areas, a step x and pressures p solve

    ⎡ H  Aᵀ⎤ ⎡x⎤   ⎡f⎤
    ⎣ A  0 ⎦ ⎣p⎦ = ⎣0⎦.

H is positive on the steps that keep the areas just if this matrix has one negative eigenvalue for
each pressure. A bulge belongs to one film, so it is eliminated first, within that film's block.

- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- `films` (film, k + 1, k) is each film's block of the Hessian. Columns 0 to 3 are the moves of its
  ends, 4 is its bulge, and the rest are strains. The last row is the gradient of its left area.
- `layout.unknowns` (film, width) numbers each film's two pressures, four moves and any strains, or
  has HELD for those kept at zero. The pressures are numbered after the entries of a step.
- `metric` is a positive diagonal over a step's entries, and H = Hessian + `damping` × `metric`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from foamrun.geometry.planar.mesh.layout import Layout
from foamrun.geometry.planar.solve.dissection import HELD
from foamrun.geometry.planar.solve.linear import Factors, factorise, substitute
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

# The least size of a bulge's pivot, over its metric: a semicircle's bulge has no stiffness.
SOFTEST = 1e-5

Solve = Callable[[Floats], Floats]


def constrained_solver(
    layout: Layout, films: Floats, metric: Floats, damping: float
) -> Solve | None:
    """Factorise the system, and return a function from the forces f to the step x. Returns None if
    H is not positive definite on the steps that keep the areas."""
    if (condensed := condensed_factors(layout, films, metric, damping)) is None:
        return None
    # The first two fields of the dissection are its `nodes` and `fronts`.
    (factors, couplings), first_bulge = condensed, len(metric) - layout.strains - len(films)
    tables, size = (
        (*layout.dissection[:2], layout.unknowns),
        len(metric) + len(layout.constants.volumes),
    )
    return partial(_solve, tables, factors.rows, couplings, first_bulge, size)


def condensed_factors(
    layout: Layout, films: Floats, metric: Floats, damping: float
) -> tuple[Factors, Floats] | None:
    """The factors and the bulges' couplings from `factors_and_inertia`, or None if H is not
    positive definite on the steps that keep the areas."""
    factors, couplings, negatives = factors_and_inertia(layout, films, metric, damping)
    return None if negatives else (factors, couplings)


def factors_and_inertia(
    layout: Layout, films: Floats, metric: Floats, damping: float
) -> tuple[Factors, Floats, int]:
    """Eliminate the bulges, and factorise the rest of the matrix as LDLᵀ.

    Returns the factors, the bulges' couplings as in `_condense`, and how many eigenvalues of H are
    negative at fixed areas.
    """
    size, (count, width) = len(metric), layout.unknowns.shape
    first_bulge = size - layout.strains - count
    blocks, couplings = np.empty((count, width, width)), np.empty((count, width + 1))
    diagonal = np.zeros(size + len(layout.constants.volumes))
    np.multiply(metric, damping, diagonal[:size])
    negatives = _condense(films, metric[first_bulge:], damping, blocks, couplings)
    # This factorises `diagonal` plus the sum of the `blocks`, each on its film's `unknowns`.
    factors = factorise(layout.dissection, blocks, diagonal)
    # Each unknown pressure gives one negative eigenvalue that is not H's.
    return factors, couplings, negatives + factors.negatives - layout.pressures


@compiled
def _condense(
    films: Floats, metric: Floats, damping: float, blocks: Floats, couplings: Floats
) -> int:
    """Eliminate each film's bulge by static condensation. Returns how many pivots are negative.

    `blocks` (film, width, width) gets the Schur complement over the film's other unknowns.
    `couplings` (film, width + 1) gets the bulge's row against those unknowns, and last the inverse
    of its pivot. `metric` here starts at the first bulge.
    """
    width, size, negatives = blocks.shape[1], films.shape[2], 0
    for k in range(len(films)):
        pivot = films[k, 4, 4] + damping * metric[k]
        if abs(pivot) < SOFTEST * metric[k]:
            pivot = SOFTEST * metric[k]
        negatives += pivot < 0
        # A unit of bulge gives a unit of area to the left phase, and takes it from the right.
        couplings[k, 0], couplings[k, 1], couplings[k, width] = 1.0, -1.0, 1 / pivot
        blocks[k, 0, 0] = blocks[k, 0, 1] = blocks[k, 1, 0] = blocks[k, 1, 1] = 0.0
        for i in range(2, width):
            # Unknown i's index in `films`, which has no pressures, but has the bulge at 4. Row
            # `size` there is the gradient of the left area.
            row = i - 2 + (i > 5)
            couplings[k, i] = films[k, 4, row]
            blocks[k, 0, i] = blocks[k, i, 0] = films[k, size, row]
            blocks[k, 1, i] = blocks[k, i, 1] = -films[k, size, row]
            for j in range(2, width):
                blocks[k, i, j] = films[k, row, j - 2 + (j > 5)]
        for i in range(width):
            share = couplings[k, i] * couplings[k, width]
            for j in range(width):
                blocks[k, i, j] -= share * couplings[k, j]
    return negatives


@compiled
def _solve(
    tables: tuple[Ints, Ints, Ints],
    rows: Floats,
    couplings: Floats,
    first_bulge: int,
    size: int,
    forces: Floats,
) -> Floats:
    """The step x for the `forces` f, from the factors `rows` and the `couplings` of `_condense`.

    The force on each bulge is first moved onto its film's other unknowns. Those are found from the
    factors, and the bulges by back substitution. `size` counts a step's entries and the pressures.
    """
    (nodes, fronts, unknowns), right = tables, np.empty(size)
    width = unknowns.shape[1]
    for k in range(size):
        right[k] = forces[k] if k < len(forces) else 0.0
    for k in range(len(unknowns)):
        for i in range(width):
            if unknowns[k, i] != HELD:
                right[unknowns[k, i]] -= (
                    couplings[k, i] * couplings[k, width] * forces[first_bulge + k]
                )
    # `substitute` solves L D Lᵀ x = `right`, and leaves zeros for the bulges and held unknowns.
    step = substitute(nodes, fronts, rows, right)
    for k in range(len(unknowns)):
        force = forces[first_bulge + k]
        for i in range(width):
            if unknowns[k, i] != HELD:
                force -= couplings[k, i] * step[unknowns[k, i]]
        step[first_bulge + k] = force * couplings[k, width]
    return step[: len(forces)]
