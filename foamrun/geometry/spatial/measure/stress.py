"""The stress that the films of a periodic foam carry."""

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.model.arrays import Floats


def film_stress(mesh: Mesh, tensions: Floats) -> Floats:
    """Σ tension ∫ (I - n nᵀ) dA over the films, as (3, 3), where n is the unit normal.

    `tensions` is (film,). Dividing by the cell's volume gives the stress. `mesh.areas` (patch,
    point, 3) is the vector area of each quadrature point.
    """
    areas, sizes = mesh.areas.reshape(-1, 3), norm(mesh.areas)
    weights = (tensions[mesh.films, None] / np.maximum(sizes, 1e-300)).ravel()
    # Σ tension ∫ n nᵀ dA, since a vector area a has n nᵀ dA = a aᵀ / |a|. Its trace is Σ tension
    # dA.
    normal_part = areas.T @ (weights[:, None] * areas)
    return np.asarray(np.trace(normal_part) * np.eye(3) - normal_part)
