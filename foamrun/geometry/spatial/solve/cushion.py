"""A cushion that keeps films from closing up altogether.

With unequal tensions four films can rest along one line, and five phases at one point. A skeleton
cannot show that: it has a film that closes to no width, and whose patches then fold. So in a second
attempt each element of area J costs J + J₀⁴ / 3J³, where J₀ is the area that it would have in a
patch of the cushion's width. That lowers the tension to 1 - (J₀/J)⁴ of itself: by next to nothing
in an open film, and as far as it must in a closing one, which stays about as wide as the cushion.
"""

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import quadrature
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.model.arrays import Floats


def area_floors(mesh: Mesh, width: float) -> Floats:
    """J₀ for each patch: its longest side times `width`."""
    corners = mesh.coefficients[:, :3]
    return np.asarray(width * norm(np.roll(corners, 1, axis=1) - corners).max(axis=1))


def softening(stretches: Floats, floors: Floats) -> Floats:
    """(J₀/J)⁴, for area elements (patch, point)."""
    return np.asarray((floors[:, None] / stretches) ** 4)


def softened_areas(mesh: Mesh, floors: Floats) -> Floats:
    """∫ (J₀/J)⁴ over each film: three times what the cushion adds to its area."""
    areas = norm(mesh.areas)
    softened = areas * softening(areas / quadrature(mesh.degree)[1], floors)
    return np.bincount(mesh.films, softened.sum(axis=1), len(mesh.skeleton.films)).astype(
        np.float64
    )
