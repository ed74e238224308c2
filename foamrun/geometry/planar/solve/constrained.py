"""Newton's equations among shapes with the same areas, and whether their matrix is positive.

With H the damped Hessian and A the gradients of the areas, a step x and pressures p solve

    ⎡ H  Aᵀ⎤ ⎡x⎤   ⎡f⎤
    ⎣ A  0 ⎦ ⎣p⎦ = ⎣0⎦.

H is positive on the steps that keep the areas just if this matrix has one negative eigenvalue for
each pressure. A bulge belongs to one film, so it is eliminated first, within that film's block.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from foamrun.geometry.planar.mesh.layout import Layout
from foamrun.geometry.planar.solve.dissection import HELD
from foamrun.geometry.planar.solve.linear import Factors, factorise, substitute
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

SOFTEST = 1e-5  # against the metric: a semicircle's bulge has no stiffness, and is lent this much

Solve = Callable[[Floats], Floats]


def constrained_solver(
    layout: Layout, films: Floats, metric: Floats, damping: float
) -> Solve | None:
    """From f to x. None unless H, which has `damping` × `metric` added to it, is positive.

    `films` holds each film's block of the Hessian, as `Term.add_hessian` describes it.
    """
    if (condensed := condensed_factors(layout, films, metric, damping)) is None:
        return None
    (factors, couplings), bulges = condensed, len(metric) - layout.strains - len(films)
    tables, size = (
        (*layout.dissection[:2], layout.unknowns),
        len(metric) + len(layout.constants.volumes),
    )
    return partial(_solve, tables, factors.rows, couplings, bulges, size)


def condensed_factors(
    layout: Layout, films: Floats, metric: Floats, damping: float
) -> tuple[Factors, Floats] | None:
    """The factors of the matrix without its bulges, and their rows; or None, as above."""
    factors, couplings, negatives = factors_and_inertia(layout, films, metric, damping)
    return None if negatives else (factors, couplings)


def factors_and_inertia(
    layout: Layout, films: Floats, metric: Floats, damping: float
) -> tuple[Factors, Floats, int]:
    """As `condensed_factors`, with how many eigenvalues of H are negative at fixed areas."""
    size, (count, width) = len(metric), layout.unknowns.shape
    bulges = size - layout.strains - count
    blocks, couplings = np.empty((count, width, width)), np.empty((count, width + 1))
    diagonal = np.zeros(size + len(layout.constants.volumes))
    np.multiply(metric, damping, diagonal[:size])
    negatives = _condense(films, metric[bulges:], damping, blocks, couplings)
    factors = factorise(layout.dissection, blocks, diagonal)
    return factors, couplings, negatives + factors.negatives - layout.pressures


@compiled
def _condense(
    films: Floats, metric: Floats, damping: float, blocks: Floats, couplings: Floats
) -> int:
    """Fill in each film's block without its bulge, and the bulge's row, with its pivot's
    inverse last. Returns how many pivots are negative."""
    width, size, negatives = blocks.shape[1], films.shape[2], 0
    for k in range(len(films)):
        pivot = films[k, 4, 4] + damping * metric[k]
        if abs(pivot) < SOFTEST * metric[k]:
            pivot = SOFTEST * metric[k]
        negatives += pivot < 0
        couplings[k, 0], couplings[k, 1], couplings[k, width] = 1.0, -1.0, 1 / pivot
        blocks[k, 0, 0] = blocks[k, 0, 1] = blocks[k, 1, 0] = blocks[k, 1, 1] = 0.0
        for i in range(2, width):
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
    bulges: int,
    size: int,
    forces: Floats,
) -> Floats:
    """The force on each bulge is shared out among its film's other unknowns, and the bulge is
    found last. The bulges start at entry `bulges`, and there are `size` entries with pressures."""
    (nodes, fronts, unknowns), right = tables, np.empty(size)
    width = unknowns.shape[1]
    for k in range(size):
        right[k] = forces[k] if k < len(forces) else 0.0
    for k in range(len(unknowns)):
        for i in range(width):
            if unknowns[k, i] != HELD:
                right[unknowns[k, i]] -= couplings[k, i] * couplings[k, width] * forces[bulges + k]
    step = substitute(nodes, fronts, rows, right)
    for k in range(len(unknowns)):
        force = forces[bulges + k]
        for i in range(width):
            if unknowns[k, i] != HELD:
                force -= couplings[k, i] * step[unknowns[k, i]]
        step[bulges + k] = force * couplings[k, width]
    return step[: len(forces)]
