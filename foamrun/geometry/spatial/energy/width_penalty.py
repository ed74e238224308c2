"""The width penalty: an artificial energy that keeps a film from closing up altogether.

With unequal tensions four films can rest along one line, and five phases at one point. The solver's
topology cannot show that: it has a film that closes to no width, and whose *patches* (curved
triangles x(u, v)) then fold. The penalty adds tension × J₀⁴ / 3J³ to each element of area J =
|∂x/∂u × ∂x/∂v|, where J₀ is the element of a patch that has the penalty's width. That lowers the
tension to 1 - (J₀/J)⁴ of itself: by next to nothing in an open film, and as far as it must in a
closing film, which stays at about that width.
"""

import numpy as np

from foamrun.geometry.spatial.energy.integral import Density, SurfaceIntegral
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import AXES, norm
from foamrun.model.arrays import Floats, Ints


class WidthPenalty(SurfaceIntegral):
    """The penalty for `tensions` (film,). J₀ is `width` × a patch's longest side in `mesh`.

    J₀ is fixed from the shape that `mesh` has now. `strengths` (patch,) is tension × J₀⁴ / 3.
    """

    is_physical = False

    def __init__(self, mesh: Mesh, tensions: Floats, width: float) -> None:
        corners = mesh.coefficients[:, :3]
        floors = width * norm(np.roll(corners, 1, axis=1) - corners).max(axis=1)
        self.strengths = tensions[mesh.films] * floors**4 / 3

    def density(self, patches: slice | Ints, places: Floats, normals: Floats) -> Density:
        """The integrand W = strength / |N|³ on some patches, with its derivatives by (x, N).

        `normals` (patch, point, 3) is N = ∂x/∂u × ∂x/∂v. W does not depend on the `places` x, so
        only the last three of the six derivatives are not zero. The base class applies the
        quadrature weights.
        """
        sizes = norm(normals)
        value, slopes = self.strengths[patches, None] / sizes**3, normals / sizes[..., None] ** 2
        gradient, hessian = np.zeros((*sizes.shape, 6)), np.zeros((*sizes.shape, 6, 6))
        gradient[..., 3:] = -3 * value[..., None] * slopes
        squares = slopes[..., None] * slopes[..., None, :]
        # The Hessian by N is 3W (5 N Nᵀ / |N|⁴ - I / |N|²). AXES is the identity I.
        bending = 5 * squares - AXES / sizes[..., None, None] ** 2
        hessian[..., 3:, 3:] = 3 * value[..., None, None] * bending
        return Density(value, gradient, hessian)
