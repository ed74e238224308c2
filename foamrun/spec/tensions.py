"""Tensions that make a foam: no film is wetted, and the energy falls at every step."""

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.tensions import Tensions, largest_eigenvalue
from foamrun.spec.faults import BadKey
from foamrun.spec.schema import TensionPair

ROUNDING = 1e-12
NOUNS = {"tensions": "a tension", "mobilities": "a mobility"}
MARGINAL = (
    "a tension equals the sum of two others, so a film is on the point of being wetted "
    "and may have no sharp equilibrium; lower that tension"
)


def checked_tensions(
    given: TensionPair | list[list[float]], bubbles: int, warnings: list[str]
) -> Tensions:
    if isinstance(given, TensionPair):
        return _checked_pair(given, warnings)
    matrix = checked_matrix(given, bubbles, "tensions")
    _check_triangles(matrix, warnings)
    _check_descent(matrix)
    return Tensions(matrix=matrix)


def of_first(tensions: Tensions, bubbles: int) -> Tensions:
    if tensions.matrix is None:
        return tensions
    return Tensions(matrix=tensions.matrix[: bubbles + 1, : bubbles + 1].copy())


def _checked_pair(pair: TensionPair, warnings: list[str]) -> Tensions:
    """Check an outer and an inner tension.

    With two values, the triangle inequality implies conditional negative semidefiniteness.
    """
    if pair.inner > 2 * pair.outer:
        raise BadKey(
            f"inner tension {pair.inner:g} is more than twice the outer {pair.outer:g}, which "
            "breaks the triangle inequality: the exterior would wet every inner film",
            "tensions.inner",
            "tensions.outer",
        )
    if pair.inner == 2 * pair.outer:
        warnings.append(MARGINAL)
    return Tensions(pair.outer, pair.inner)


def checked_matrix(rows: list[list[float]], bubbles: int, key: str) -> Floats:
    """Check that the rows give one positive number for each pair of phases."""
    if any(len(row) != len(rows) for row in rows) or len(rows) != bubbles + 1:
        side = bubbles + 1
        message = f"must be {side} rows of {side}: the exterior, then each of {bubbles} bubbles"
        raise BadKey(message, key)
    matrix = np.array(rows)
    diagonal = np.eye(len(matrix), dtype=bool)
    faults = {
        "must be 0, since a phase has no film with itself": diagonal & (matrix != 0),
        "differs from its mirror image, but the matrix must be symmetric": matrix != matrix.T,
        f"must be positive, since every film has {NOUNS[key]}": ~diagonal & (matrix <= 0),
    }
    for message, wrong in faults.items():
        for i, j in np.argwhere(wrong)[:1]:
            raise BadKey(f"{matrix[i, j]:g} {message}", f"{key}.{i}.{j}")
    return matrix


def _check_triangles(matrix: Floats, warnings: list[str]) -> None:
    marginal = False
    for k in range(len(matrix)):
        excess = matrix - matrix[:, k, None] - matrix[k]
        excess[k] = excess[:, k] = -np.inf
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        if excess[i, j] > ROUNDING * matrix[i, j]:
            raise BadKey(
                f"{matrix[i, j]:g} is more than {matrix[i, k]:g} + {matrix[k, j]:g}, which breaks "
                f"the triangle inequality: {f'bubble {k}' if k else 'the exterior'} would wet "
                f"the film between {i} and {j}",
                f"tensions.{i}.{j}",
            )
        marginal |= excess[i, j] >= -ROUNDING * matrix[i, j]
    if marginal:
        warnings.append(MARGINAL)


def _check_descent(matrix: Floats) -> None:
    largest = largest_eigenvalue(matrix)
    if largest > ROUNDING * len(matrix) * matrix.max():
        raise BadKey(
            f"the matrix is not conditionally negative semidefinite (eigenvalue {largest:.3g}), "
            "so the energy could rise from step to step; bring the tensions closer together",
            "tensions",
        )
