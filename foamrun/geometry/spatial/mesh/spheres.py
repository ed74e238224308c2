"""The sphere or plane that each film lies close to. It guides meshing, and nothing else."""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import dot, norm, sum_by, unit
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled


class Spheres(NamedTuple):
    """The zeros of bend |y|²/2 + slope·y + level, where y is measured from the film's centre.

    The gradient there is the film's unit normal, so `bend` is one over the signed radius.
    """

    centre: Floats
    slope: Floats
    bend: Floats
    level: Floats

    def take(self, films: Array | int) -> "Spheres":
        return Spheres(*(column[films] for column in self))

    def updated(self, films: Array, others: "Spheres") -> "Spheres":
        """A copy in which these films have other spheres."""
        spheres = Spheres(*(column.copy() for column in self))
        for column, values in zip(spheres, others, strict=True):
            column[films] = values
        return spheres

    @property
    def middle(self) -> Floats:
        """The centre of each sphere itself. A plane has none."""
        return self.centre - self.slope / np.asarray(self.bend)[..., None]

    def normal(self, points: Floats) -> Floats:
        return unit(self._gradient(points))

    def height(self, points: Floats) -> Floats:
        """The signed distance from the sphere."""
        return self._height_and_gradient(points)[0]

    def lift(self, points: Floats, height: Floats | float = 0.0) -> Floats:
        """Move points along the normal to the given distance from the sphere."""
        heights, gradients, lengths = self._height_and_gradient(points)
        return points + ((height - heights) / np.maximum(lengths, 1e-150))[..., None] * gradients

    def _height_and_gradient(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """And last, the gradient's length."""
        y = points - self.centre
        gradients = np.asarray(self.bend)[..., None] * y + self.slope
        lengths = norm(gradients)
        heights = (dot(gradients + self.slope, y) + 2 * self.level) / (1 + lengths)
        return np.asarray(heights), gradients, lengths

    def _gradient(self, points: Floats) -> Floats:
        return np.asarray(self.bend)[..., None] * (points - self.centre) + self.slope


def planes(centres: Floats, normals: Floats) -> Spheres:
    return Spheres(centres, unit(normals), np.zeros(len(centres)), np.zeros(len(centres)))


def fit_spheres(points: Floats, areas: Floats, films: Ints, count: int) -> Spheres:
    """Least squares through patches, given by their positions and vector areas.

    The normals count for little: they choose the side, and settle a film of very few patches.
    """
    weights, sums = norm(areas), np.zeros((count, 5, 9))
    totals = np.maximum(np.bincount(films, weights, count), 1e-150)[:, None]
    centre = sum_by(films, weights[:, None] * points, count) / totals
    points, areas = np.ascontiguousarray(points), np.ascontiguousarray(areas)
    _add_moments(points, areas, films, centre, sums)
    means = sums / totals[..., None]
    spread = np.maximum(2 * means[:, 4, 0], 1e-30)
    matrix = means[:, :4, :4] - means[:, :4, 4:5] * means[:, 4:, :4]
    stiffness = 0.02 * spread[:, None]
    matrix[:, range(4), range(4)] += stiffness * np.column_stack([spread, np.ones((count, 3))])
    pull = stiffness * means[:, 4, 5:]
    solution = np.linalg.solve(matrix, pull[..., None])[..., 0].astype(np.float64)
    bend, slope = solution[:, 0], solution[:, 1:]
    scale = np.maximum(np.sqrt(dot(slope, slope) + bend**2 * spread), 1e-150)
    return Spheres(centre, slope / scale[:, None], bend / scale, -bend * spread / (2 * scale))


@compiled
def _add_moments(points: Floats, areas: Floats, films: Ints, centres: Floats, sums: Floats) -> None:
    """sums[film, i, j] gains area × tᵢ tⱼ, where t is (|y|²/2, y, 1), and then (y·n, n)."""
    for k in range(len(films)):
        f, ax, ay, az = films[k], areas[k, 0], areas[k, 1], areas[k, 2]
        x, y = points[k, 0] - centres[f, 0], points[k, 1] - centres[f, 1]
        z, area = points[k, 2] - centres[f, 2], np.sqrt(ax * ax + ay * ay + az * az)
        half = (x * x + y * y + z * z) / 2
        for i in range(5):
            term = area * (
                half if i == 0 else x if i == 1 else y if i == 2 else z if i == 3 else 1.0
            )
            sums[f, i, 0] += term * half
            sums[f, i, 1] += term * x
            sums[f, i, 2] += term * y
            sums[f, i, 3] += term * z
            sums[f, i, 4] += term
        sums[f, 4, 5] += x * ax + y * ay + z * az
        for axis in range(3):
            sums[f, 4, 6 + axis] += areas[k, axis]
