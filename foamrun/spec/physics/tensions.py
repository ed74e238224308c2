"""Tensions that make a foam: no film is wetted, and the energy falls at every step."""

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions, largest_eigenvalue
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import TensionPair

ROUNDING = 1e-12
NOUNS = {"tensions": "a tension", "mobilities": "a mobility"}
MARGINAL = (
    "a tension equals the sum of two others, so a film is on the point of being wetted "
    "and may have no sharp equilibrium; lower that tension"
)


def checked_tensions(
    given: TensionPair | list[list[float]], bubbles: int, problem: Problem, warnings: list[str]
) -> Tensions:
    """A filled domain has no exterior, and so no condition on the outer tensions."""
    filled = problem.filled
    if isinstance(given, TensionPair):
        return Tensions(given.outer, given.inner) if filled else _checked_pair(given, warnings)
    matrix, first = checked_matrix(given, bubbles, "tensions"), int(filled)
    _check_triangles(matrix, first, warnings)
    _check_descent(matrix[first:, first:])
    _check_walls(matrix, problem.walls.cosine)
    weakest = np.where(matrix > 0, matrix, np.inf)[1:, 1:].min(axis=1)
    if (
        filled
        and problem.domain.has_self_films
        and bubbles > 1
        and (2 * matrix[0, 1:] < weakest).any()
    ):
        warnings.append(
            "a film between a bubble and its own image has at most twice that bubble's outer "
            "tension, even where there is no exterior; raise the matrix's first row and column"
        )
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


def _check_triangles(matrix: Floats, first: int, warnings: list[str]) -> None:
    """Among the phases from `first` on, no film may cost more than two with a phase between."""
    marginal = False
    for k in range(first, len(matrix)):
        excess = matrix - matrix[:, k, None] - matrix[k]
        excess[k] = excess[:, k] = excess[:first] = excess[:, :first] = -np.inf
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


def _check_walls(matrix: Floats, cosine: float) -> None:
    """The triangle inequality, with the wall as a third phase. It fails only if all is filled."""
    pulls = np.abs(cosine * (matrix[0, 1:, None] - matrix[0, 1:]))
    for i, j in (1 + np.argwhere(pulls > matrix[1:, 1:] * (1 + ROUNDING)))[:1]:
        raise BadKey(
            f"the outer tensions of bubbles {i} and {j} differ so much that, at this angle, one "
            "would wet the wall under the other",
            *(f"tensions.0.{i}", "walls.angle"),
        )
