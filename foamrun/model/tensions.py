"""The tension of the film between any two phases."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from foamrun.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Tensions:
    """Outer against inner films, or a full symmetric `matrix` with the exterior first."""

    outer: float = 1.0
    inner: float = 1.0
    matrix: Floats | None = None

    @staticmethod
    def of_wet_foam(film: float, contact_angle: float) -> "Tensions":
        """Two interfaces, each at the contact angle (in degrees), balance the pull of one film."""
        return Tensions(film / (2 * math.cos(math.radians(contact_angle))), film)

    def between(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """Elementwise, and zero between a phase and itself."""
        i, j = np.asarray(first), np.asarray(second)
        if self.matrix is not None:
            return np.asarray(self.matrix[i, j])
        return np.where(i == j, 0.0, np.where((i == 0) | (j == 0), self.outer, self.inner))

    def of_films(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """As `between`, but a bubble named twice means its film with its own image.

        That is an inner film. A matrix has no entry for it, so there it is as weak as the bubble's
        weakest film with another bubble, and never so strong that the exterior would wet it.
        """
        i, j = np.asarray(first), np.asarray(second)
        if self.matrix is None:
            return np.where((i == j) & (i > 0), self.inner, self.between(i, j))
        outer, inner = self.matrix[0], np.where(self.matrix > 0, self.matrix, np.inf)[:, 1:]
        own = np.minimum(inner.min(axis=1), 2 * outer) if len(outer) > 2 else outer
        return np.where(i == j, own[i], self.between(i, j))

    def table(self, bubbles: int) -> Floats:
        phases = np.arange(bubbles + 1)
        return self.between(phases[:, None], phases)

    @property
    def equal(self) -> bool:
        if self.matrix is None:
            return self.outer == self.inner
        return bool(self.matrix[self.matrix > 0].min() == self.largest)

    @property
    def largest(self) -> float:
        return max(self.outer, self.inner) if self.matrix is None else float(self.matrix.max())


def alike_bubbles(*matrices: Floats) -> Iterator[Ints]:
    """Groups of bubbles whose rows differ only in their own two columns, in each of these
    (phase, phase) matrices. So any third phase meets them alike."""
    rows, own = np.hstack(matrices), np.tile(np.eye(len(matrices[0]), dtype=bool), len(matrices))
    left = np.arange(1, len(rows))
    while len(left):
        alike = ((rows[left] == rows[left[0]]) | own[left] | own[left[0]]).all(axis=1)
        yield left[alike]
        left = left[~alike]


def largest_eigenvalue(matrix: Floats) -> float:
    """Among vectors that sum to zero. If it is not positive, the matrix is conditionally negative
    semidefinite, which is what makes threshold dynamics descend (Esedoglu and Otto, 2015)."""
    centred = matrix - matrix.mean(axis=0) - matrix.mean(axis=1)[:, None] + matrix.mean()
    return float(np.linalg.eigvalsh(centred)[-1])
