"""Systems with a graph's Laplacian, such as the one that sizes the cells of a power diagram."""

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled


@compiled
def solve_laplacian(
    pairs: Ints, rates: Floats, diagonal: Floats, wanted: Floats, share: float, most: int
) -> Floats:
    """The vector that gives `wanted`, under the symmetric matrix with -`rates` at `pairs`.

    Conjugate gradients, preconditioned by the `diagonal`, go on until the residual has fallen to
    this `share`, or for at `most` so many iterations.
    """
    count, residual = len(wanted), wanted.copy()
    answer, direction, product = np.zeros(count), np.zeros(count), np.zeros(count)
    first = before = 0.0
    for iteration in range(most):
        size = 0.0
        for i in range(count):
            size += residual[i] * residual[i] / diagonal[i]
        if iteration == 0:
            first = before = size
        if size <= share**2 * first:
            break
        for i in range(count):
            direction[i] = residual[i] / diagonal[i] + size / before * direction[i]
            product[i] = diagonal[i] * direction[i]
        for face in range(len(rates)):
            product[pairs[face, 0]] -= rates[face] * direction[pairs[face, 1]]
            product[pairs[face, 1]] -= rates[face] * direction[pairs[face, 0]]
        curvature, before = 0.0, size
        for i in range(count):
            curvature += direction[i] * product[i]
        for i in range(count):
            answer[i] += size / curvature * direction[i]
            residual[i] -= size / curvature * product[i]
    return answer
