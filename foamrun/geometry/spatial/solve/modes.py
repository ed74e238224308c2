"""A quick estimate of the lowest eigenvalues of an equilibrium in space, to detect neutral motions.

This is asked at every step of a sweep, so it takes only a few inverse iterations. An eigenvalue
here is xᵀ H x / Σ `masses` × x², for a motion x of the mesh that keeps the volumes, where H is the
Hessian and `masses` are the solver's own damping weights. `spectrum.py` has the physical
eigenvalues that are reported.
"""

import numpy as np

from foamrun.geometry.spatial.solve.linear import System
from foamrun.geometry.spatial.solve.newton import STABLE_DAMPING, Descent
from foamrun.geometry.spatial.solve.settling import Equilibrium, goal_of
from foamrun.geometry.spatial.solve.spectrum import rigid_motions
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

RESIDUAL = 1e-3  # the relative tolerance of each linear solve


def least_eigenvalues(
    reached: Equilibrium, problem: Problem, above: float, iterations: int
) -> Floats:
    """The lowest eigenvalues in rising order, at least as far as the first that exceeds `above`.

    Random motions are improved by inverse iteration with deflation, and the eigenvalues are their
    Rayleigh-Ritz values. The shifts and turns that the domain allows are left out. Two `iterations`
    tell zero from the rest, and ten give two digits. Raises `NotPositive` at a saddle.
    """
    # `system` has the Hessian of energy - Σ pressure × volume, and the volumes' gradients. The
    # `Descent` only builds it, and takes no step.
    goal = goal_of(problem, reached.mesh)
    system = Descent(reached.mesh, goal, reached.pressures, STABLE_DAMPING).linearise().system
    rng, weights = np.random.default_rng(0), np.sqrt(system.masses)
    modes, rigid = np.zeros((0, len(weights))), len(rigid_motions(reached.mesh, problem))
    while True:
        # Each mode is scaled by the root of the masses, so that they are plainly orthonormal.
        # First take the rigid motions and one more mode. Then double the modes that are not rigid.
        more = max(rigid + 1 - len(modes), len(modes) - rigid)
        for mode in rng.normal(size=(more, len(weights))):
            for _ in range(iterations):
                mode = _orthonormalised(
                    weights * _displacement_under(system, _orthonormalised(mode, modes) * weights),
                    modes,
                )
            modes = np.vstack([modes, mode])
        moves = modes / weights
        values = np.linalg.eigvalsh(moves @ np.transpose([system.hessian.times(x) for x in moves]))
        if values[-1] > above:
            # The rigid motions cost nothing, so they are taken to be the lowest.
            return np.asarray(values[rigid:], np.float64)


def _displacement_under(system: System, force: Floats) -> Floats:
    """Solve H x = `force` at fixed volumes, lightly damped: one step of inverse iteration.

    The damping adds STABLE_DAMPING × `masses` to H's diagonal. `force` and x are (unknown,).
    """
    # No constrained bubble gains any volume. `widths` has one entry for each.
    none = np.zeros(len(system.constraints.widths))
    return system.solve(STABLE_DAMPING, force, none, RESIDUAL)[0]


def _orthonormalised(mode: Floats, others: Floats) -> Floats:
    """`mode` with its parts along the orthonormal rows of `others` removed, at unit length."""
    mode = mode - (others @ mode) @ others
    return np.asarray(mode / np.linalg.norm(mode))
