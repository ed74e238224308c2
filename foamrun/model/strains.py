"""The kinds of strain that a periodic cell can be given. Each keeps the cell's volume."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from foamrun.model.arrays import Floats

AXES = "x", "y", "z"
USUAL_AXES = "xy"


class Strain(NamedTuple):
    """A `shear` adds strain × the second axis to the first. A `stretch` multiplies the first axis
    by exp(strain), at the expense of the second or, if there is none, of all the others alike."""

    kind: str
    axes: str = USUAL_AXES

    @staticmethod
    def of_leg(keys: Mapping[str, Any]) -> "Strain | None":
        """From a leg of a resolved spec. None if the leg is of another kind."""
        kind = next((kind for kind in ("shear", "stretch") if kind in keys), None)
        return Strain(kind, "".join(keys.get("axes", USUAL_AXES))) if kind else None

    @property
    def name(self) -> str:
        return self.kind if self.axes == USUAL_AXES else f"{self.kind} {self.axes}"

    def rate(self, dimension: int) -> Floats:
        """The matrix L such that a small strain s takes each point x to x + s x @ L."""
        rate, (first, *others) = np.zeros((dimension, dimension)), map(AXES.index, self.axes)
        if self.kind == "shear":
            rate[others[0], first] = 1.0
            return rate
        others = others or [axis for axis in range(dimension) if axis != first]
        rate[first, first], rate[others, others] = 1.0, -1 / len(others)
        return rate

    def deformation(self, strain: float, dimension: int) -> Floats:
        """exp(strain × L): each point x goes to x @ this."""
        change = strain * self.rate(dimension)
        is_shear = self.kind == "shear"
        return np.eye(dimension) + change if is_shear else np.diag(np.exp(change.diagonal()))

    def stress_in(self, stress: Floats) -> float:
        """The part of a stress that does work: d cost / d strain, over the cell's volume."""
        return float((self.rate(len(stress)) * stress).sum())

    def stress_name(self, dimension: int) -> str:
        first, *others = list(self.axes)
        if self.kind == "shear":
            return f"stress {''.join(sorted(self.axes))}"
        rest = [2 * axis for axis in others or AXES[:dimension] if axis != first]
        return f"stress {2 * first} − " + (rest[0] if len(rest) == 1 else f"({' + '.join(rest)})/2")


def symmetric_strains(dimension: int) -> Floats:
    """An orthonormal basis (strain, d, d) of the symmetric matrices that have no trace."""
    axes, (rows, columns) = np.eye(dimension), np.triu_indices(dimension, 1)
    stretches = [np.diag([1.0] * k + [-k] + [0] * (dimension - 1 - k)) for k in range(1, dimension)]
    shears = axes[rows, :, None] * axes[columns, None]
    basis = np.array([*stretches, *(shears + shears.swapaxes(1, 2))])
    return np.asarray(basis / np.linalg.norm(basis, axis=(1, 2))[:, None, None])


def exponential(strain: Floats) -> Floats:
    """Of a symmetric matrix."""
    stretches, axes = np.linalg.eigh(strain)
    return np.asarray(axes * np.exp(stretches) @ axes.T)
