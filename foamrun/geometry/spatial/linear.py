"""Newton's linear equations at fixed volumes, by factors or, for a large foam, by iteration.

With H the damped Hessian and G the volumes' gradients, they are H x + Gᵀy = force and G x = lack.
Each solver gives (x, y), or None if H is not positive on the motions that keep the volumes.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from foamrun.model.arrays import Floats

RESIDUAL = 1e-3  # of the first one: Newton's next step mends the rest
PROBE_RESIDUAL = 1e-6
MOST_ITERATIONS = 3000

Solution = tuple[Floats, Floats]


def by_factors(hessian: Any, gradients: Any, force: Floats, lack: Floats) -> Solution | None:
    """Without pivoting, so that the signs of the diagonal are those of the eigenvalues."""
    matrix = sparse.vstack([hessian, gradients], format="csr").tocsc()
    margin = gradients.T.copy()
    margin.resize(matrix.shape[0], len(lack))
    try:
        factors = splu(
            sparse.hstack([matrix, margin]), "NATURAL", 0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # exactly singular
        return None
    if np.count_nonzero(factors.U.diagonal() < 0) != len(lack):
        return None
    solution = factors.solve(np.append(force, lack))
    return solution[: len(force)], solution[len(force) :]


def by_iteration(
    hessian: Any, gradients: Any, force: Floats, lack: Floats, residual: float = RESIDUAL
) -> Solution | None:
    """Conjugate gradients, projected to keep the volumes and scaled by the diagonal.

    It sees only such falling directions as the force excites: `seems_positive` looks for others.
    """
    scales, across = 1 / np.abs(hessian.diagonal()), gradients.T.tocsr()
    coupling = splu((gradients @ sparse.diags_array(scales) @ across).tocsc())
    x, y = scales * (across @ coupling.solve(lack)), np.zeros(len(lack))
    left, direction = force - hessian @ x, np.zeros(len(force))
    enough, before = None, np.inf
    for _ in range(MOST_ITERATIONS):
        borne = coupling.solve(gradients @ (scales * left))
        left, y = left - across @ borne, y + borne
        size = left @ (scaled := scales * left)
        if size <= (enough := enough or residual**2 * size):
            return x, y
        direction, before = scaled + size / before * direction, size
        if not (curvature := direction @ (image := hessian @ direction)) > 0:
            return None
        x, left = x + size / curvature * direction, left - size / curvature * image
    return None


def seems_positive(hessian: Any, gradients: Any) -> bool:
    """Whether iteration balances a random force, which it cannot along a falling direction."""
    force = np.random.default_rng(0).normal(size=hessian.shape[0])
    force *= np.sqrt(np.abs(hessian.diagonal()))
    lack = np.zeros(gradients.shape[0])
    return by_iteration(hessian, gradients, force, lack, PROBE_RESIDUAL) is not None
