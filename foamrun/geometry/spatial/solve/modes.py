"""Whether an equilibrium in space has a motion that costs next to nothing.

This is asked at every step of a sweep, so it takes only a few inverse iterations, and an eigenvalue
here is the second variation over the solver's own sum of `masses` × move². `spectrum` has the
eigenvalues that are reported.
"""

import numpy as np

from foamrun.geometry.spatial.solve.linear import System
from foamrun.geometry.spatial.solve.newton import STABLE_DAMPING, Descent
from foamrun.geometry.spatial.solve.settling import Equilibrium, goal_of
from foamrun.geometry.spatial.solve.spectrum import rigid_motions
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

RESIDUAL = 1e-3


def least_eigenvalues(
    reached: Equilibrium, problem: Problem, above: float, iterations: int
) -> Floats:
    """The eigenvalues in rising order, at least as far as the first that is `above` this.

    Those of the domain's own motions are left out. Two `iterations` tell zero from the rest, and
    ten give two digits. Raises `NotPositive` at a saddle.
    """
    goal = goal_of(problem, reached.mesh)
    system = Descent(reached.mesh, goal, reached.pressures, STABLE_DAMPING).linearise().system
    rng, weights = np.random.default_rng(0), np.sqrt(system.masses)
    modes, rigid = np.zeros((0, len(weights))), len(rigid_motions(reached.mesh, problem))
    while True:
        # Each mode is scaled by the root of the masses, so that they are plainly orthonormal.
        more = max(rigid + 1 - len(modes), len(modes) - rigid)
        for mode in rng.normal(size=(more, len(weights))):
            for _ in range(iterations):
                mode = _across(weights * _softened(system, _across(mode, modes) * weights), modes)
            modes = np.vstack([modes, mode])
        moves = modes / weights
        values = np.linalg.eigvalsh(moves @ np.transpose([system.hessian.times(x) for x in moves]))
        if values[-1] > above:
            return np.asarray(values[rigid:], np.float64)


def _softened(system: System, force: Floats) -> Floats:
    """The answer to a force, in which the softest motions have grown the most."""
    none = np.zeros(len(system.constraints.widths))
    return system.solve(STABLE_DAMPING, force, none, RESIDUAL)[0]


def _across(mode: Floats, others: Floats) -> Floats:
    mode = mode - (others @ mode) @ others
    return np.asarray(mode / np.linalg.norm(mode))
