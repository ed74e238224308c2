"""The sphere or plane that each film lies close to.

It is the film's rough shape, from which a mesh is made and edits are placed. It plays no part in
the energy.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import dot, norm, sum_by, unit
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled


class Spheres(NamedTuple):
    """Spheres or planes, each the zeros of bend |y|²/2 + slope·y + level, with y = x - centre.

    The coefficients are scaled so that the gradient on the surface is the film's unit normal. So
    `bend` is one over the radius: positive if the normal points outwards, and zero for a plane. The
    methods take points (..., 3) that broadcast against the spheres.
    """

    centre: Floats  # (film, 3): a reference point, usually the film's centroid. See also `middle`.
    slope: Floats  # (film, 3)
    bend: Floats  # (film)
    level: Floats  # (film)

    def take(self, films: Array | int) -> "Spheres":
        """The spheres of these films. Each array is indexed by `films`."""
        return Spheres(*(column[films] for column in self))

    def updated(self, films: Array, others: "Spheres") -> "Spheres":
        """A copy in which these films have other spheres."""
        spheres = Spheres(*(column.copy() for column in self))
        for column, values in zip(spheres, others, strict=True):
            column[films] = values
        return spheres

    @property
    def middle(self) -> Floats:
        """The centre of curvature of each sphere. A plane has none."""
        return self.centre - self.slope / np.asarray(self.bend)[..., None]

    def normal(self, points: Floats) -> Floats:
        """The film's unit normal at the place on the sphere that is nearest to each point."""
        return unit(self._gradient(points))

    def height(self, points: Floats) -> Floats:
        """The signed distance of each point from the sphere, positive along the normal."""
        return self._height_and_gradient(points)[0]

    def lift(self, points: Floats, height: Floats | float = 0.0) -> Floats:
        """Move points along the normal to the given distance from the sphere."""
        heights, gradients, lengths = self._height_and_gradient(points)
        return points + ((height - heights) / np.maximum(lengths, 1e-150))[..., None] * gradients

    def _height_and_gradient(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """At each point: the signed distance, the quadratic's gradient, and that gradient's length.

        The distance is 2 × quadratic / (1 + |gradient|), which holds for spheres and planes alike.
        """
        y = points - self.centre
        gradients = np.asarray(self.bend)[..., None] * y + self.slope
        lengths = norm(gradients)
        heights = (dot(gradients + self.slope, y) + 2 * self.level) / (1 + lengths)
        return np.asarray(heights), gradients, lengths

    def _gradient(self, points: Floats) -> Floats:
        """The quadratic's gradient (..., 3) at each point. It has length one on the surface."""
        return np.asarray(self.bend)[..., None] * (points - self.centre) + self.slope


def planes(centres: Floats, normals: Floats) -> Spheres:
    """The planes through `centres` (film, 3) with these `normals`, of any length."""
    return Spheres(centres, unit(normals), np.zeros(len(centres)), np.zeros(len(centres)))


def fit_spheres(points: Floats, areas: Floats, films: Ints, count: int) -> Spheres:
    """Fit a sphere or plane to each of `count` films, by algebraic least squares.

    Sample k is at `points[k]` on film `films[k]`, and has the vector area `areas[k]`. The fit
    minimises the area-weighted mean of f² + w |∇f - n|², where f is the quadratic of `Spheres` and
    n is the sample's normal. The weight w is small: the normals choose the side, and settle a film
    of very few samples.
    """
    weights, sums = norm(areas), np.zeros((count, 5, 9))
    totals = np.maximum(np.bincount(films, weights, count), 1e-150)[:, None]
    centre = sum_by(films, weights[:, None] * points, count) / totals
    points, areas = np.ascontiguousarray(points), np.ascontiguousarray(areas)
    _add_moments(points, areas, films, centre, sums)
    means = sums / totals[..., None]
    # `spread` is the mean of |y|². The mean of y is zero, so the best level is -bend × spread / 2.
    # That leaves normal equations for (bend, slope), with the covariance of (|y|²/2, y) as matrix.
    spread = np.maximum(2 * means[:, 4, 0], 1e-30)
    matrix = means[:, :4, :4] - means[:, :4, 4:5] * means[:, 4:, :4]
    # This is w. The term w |bend y + slope - n|² adds to the diagonal, and gives the right side.
    normal_weight = 0.02 * spread[:, None]
    matrix[:, range(4), range(4)] += normal_weight * np.column_stack([spread, np.ones((count, 3))])
    right_side = normal_weight * means[:, 4, 5:]
    solution = np.linalg.solve(matrix, right_side[..., None])[..., 0].astype(np.float64)
    bend, slope = solution[:, 0], solution[:, 1:]
    # The length of the gradient on the fitted surface, which must be made one.
    scale = np.maximum(np.sqrt(dot(slope, slope) + bend**2 * spread), 1e-150)
    return Spheres(centre, slope / scale[:, None], bend / scale, -bend * spread / (2 * scale))


@compiled
def _add_moments(points: Floats, areas: Floats, films: Ints, centres: Floats, sums: Floats) -> None:
    """Add each sample to the area-weighted moments `sums` (film, 5, 9) of `fit_spheres`, in place.

    With y = point - centre and t = (|y|²/2, y, 1), sums[film, i, j] gains area × tᵢ tⱼ for j < 5,
    and sums[film, 4, 5:] gains area × (y·n, n).
    """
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
