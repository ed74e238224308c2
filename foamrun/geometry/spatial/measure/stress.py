"""The stress that the films of a periodic foam carry."""

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.model.arrays import Floats


def film_stress(mesh: Mesh, tensions: Floats) -> Floats:
    """Σ tension ∫ (I - n nᵀ) dA, as (3, 3). `tensions` has one for each film."""
    areas, sizes = mesh.areas.reshape(-1, 3), norm(mesh.areas)
    weights = (tensions[mesh.films, None] / np.maximum(sizes, 1e-300)).ravel()
    normal_part = areas.T @ (weights[:, None] * areas)
    return np.asarray(np.trace(normal_part) * np.eye(3) - normal_part)
