"""An upper bound on a matrix of scores, which spares a scan from scoring every phase everywhere.

A phase's *heat* is its indicator convolved with a Gaussian kernel. With a matrix of tensions, phase
i scores Σ_j M_ij h_j at a cell, where M is a negative multiple of the tensions, adjusted for any
wetting of the wall. Phase 0 is the exterior. Bubbles are of one *kind* if they have the same
tension against every third phase.

Off the diagonal, M_ij ≤ r_i + c_j with every r_i ≤ 0. If phase j has the heat h_j at a cell, and
all phases together have H, phase i therefore scores at most

    Σ_j c_j h_j - (r_i + c_i - M_ii) h_i + r_i H.

If films have mobilities of their own, there are two kernels: a *wide* Gaussian and a *narrow* one.
Each film then has a weight for each kernel in place of its tension (`solver/mobilities.py`). So
each kernel has its own heats, matrix and bound, and the two scores are added. A film with a large
weight for one kernel tends to have a small one for the other, so the sum of the two matrices stays
some g_j ≥ 0 below the sum of their bounds. That takes another g_j × min(wide heat, narrow heat) off
the score, for each j other than i.

That is loose where the bubbles are of a few very different kinds. Then each kind also has a row of
its own, which gives the exact score of all its bubbles that have no heat at a cell.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.tensions import alike_bubbles

MOST_KINDS = 8  # with more kinds of bubble than this, none gets a row of its own


class Ceiling(NamedTuple):
    """The coefficients of the bound.

    The lesser of two heats is their sum less the greater, so g is folded into c. With h_kj for
    phase j's heat from kernel k, phase i then scores at most

        Σ_kj columns_kj h_kj + Σ_(j≠i) gaps_j max_k h_kj - Σ_k diagonal_ki h_ki - θ depths_i.

    Here θ is the domain's share of the full heat: 1, or less near a wall. Of two kernels' shares it
    is the lesser. `score_mixed` in `scores.py` evaluates this.
    """

    columns: Floats  # (kernel × phase): c_j - g_j
    diagonal: Floats  # (kernel × phase): r_j + c_j - g_j - M_jj
    gaps: Floats  # (phase): g_j
    depths: Floats  # (phase): -r_i H deep inside the domain, summed over the kernels
    kinds: Ints  # (phase): its row of `kind_rows`; not for the exterior
    kind_rows: Floats  # (kind, kernel × phase), with no rows if there are too many kinds


_EMPTY = np.zeros(0)
NO_CEILING = Ceiling(_EMPTY, _EMPTY, _EMPTY, _EMPTY, np.zeros(0, np.int64), np.zeros((0, 0)))


def ceiling_of(matrices: Sequence[Floats], totals: Sequence[float]) -> Ceiling:
    """Fit the bound to each kernel's matrix M (phase, phase).

    There is one kernel, or a wide and then a narrow one. `totals` has each kernel's heat deep
    inside a phase, which is H away from any wall. It is not 1, since the kernels are scaled to have
    whole-number values (`taps.py`).
    """
    # `rows` is r and `columns` is c, each (kernel, phase). c_j is the least that bounds column j.
    rows = np.array([_row_terms(matrix) for matrix in matrices])
    rests = np.array(matrices) - rows[:, :, None]
    columns = np.array([_highest_off_diagonal(rest) for rest in rests])
    # g_j is the sum of the kernels' c_j, less the c_j of their summed rests.
    # With one kernel it is zero. From the next line on, `columns` is c - g.
    gaps = columns.sum(axis=0) - _highest_off_diagonal(rests.sum(axis=0))
    columns, depths = columns - gaps, -np.array(totals) @ rows
    diagonals = rows + columns - np.array([matrix.diagonal() for matrix in matrices])
    return Ceiling(columns.ravel(), diagonals.ravel(), gaps, depths, *_kinds_of(matrices))


def _kinds_of(matrices: Sequence[Floats]) -> tuple[Ints, Floats]:
    """Each phase's kind (phase,), and each kind's row of M (kind, kernel × phase).

    Both are empty if there are more than MOST_KINDS. A kind of one bubble has no heat where its row
    is used, so its own columns may be anything low.
    """
    # `alike_bubbles` yields the phase numbers of each kind in turn.
    groups = list(islice(alike_bubbles(*matrices), MOST_KINDS + 1))
    if len(groups) > MOST_KINDS:
        return NO_CEILING.kinds, NO_CEILING.kind_rows
    kinds = np.zeros(len(matrices[0]), np.int64)
    for kind, group in enumerate(groups):
        kinds[group] = kind
    # The diagonal is made low, so that in a member's own column the maximum over its kind picks the
    # entry between two different members.
    own = np.eye(len(kinds), dtype=bool)
    rows = np.hstack([np.where(own, matrix.min(), matrix) for matrix in matrices])
    return kinds, np.array([rows[group].max(axis=0) for group in groups])


def _row_terms(matrix: Floats) -> Floats:
    """The terms r (phase,) of the bound M_ij ≤ r_i + c_j, shifted so that the largest is zero.

    They are a least-squares fit among the bubbles, which is exact if M_ij is of the form e_i + e_j.
    The exterior's films may be quite unlike theirs, so its term is only made to fit under the
    bound. With fewer than three bubbles, all the terms are zero.
    """
    rows = np.zeros(len(matrix))
    if (bubbles := len(matrix) - 1) > 2:
        # With n bubbles, row i then sums to (n - 2) e_i plus a constant, leaving out the diagonal.
        rows[1:] = (matrix[1:, 1:].sum(axis=1) - matrix.diagonal()[1:]) / (bubbles - 2)
        columns = _highest_off_diagonal(matrix[1:, 1:] - rows[1:, None])
        rows[0] = (matrix[0, 1:] - columns).max()
    return np.asarray(rows - rows.max())


def _highest_off_diagonal(matrix: Floats) -> Floats:
    """The largest entry of each column, leaving out the diagonal."""
    return np.asarray(np.where(np.eye(len(matrix), dtype=bool), -np.inf, matrix).max(axis=0))
