"""The softest motions of an equilibrium in space, by inverse iteration at fixed volumes.

An eigenvalue is the second variation of the cost over the sum of `masses` × move², in the solver's
units.
"""

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import AXES, cross, dot, norm
from foamrun.geometry.spatial.solve.linear import System
from foamrun.geometry.spatial.solve.newton import STABLE_DAMPING, Descent
from foamrun.geometry.spatial.solve.settling import Equilibrium, goal_of
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

RESIDUAL = 1e-3
UNMOVED = 0.01  # a shift or turn that moves the films across themselves by less is no motion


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
    modes, rigid = np.zeros((0, len(weights))), _rigid_motions(reached.mesh, problem)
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


def _rigid_motions(mesh: Mesh, problem: Problem) -> int:
    """How many of the shifts and turns that the domain allows do move the films.

    No turn moves a sphere, and one of the three does not move a double bubble.
    """
    domain = problem.domain
    places, areas = mesh.samples[0].reshape(-1, 3), mesh.areas.reshape(-1, 3)
    shifts = AXES if domain.is_open else AXES[list(domain.lattice.periodic)]
    turns = {"free": AXES, "ball": AXES, "cylinder": AXES[2:]}.get(domain.kind, AXES[:0])
    if domain.is_open:
        places = places - places.mean(axis=0)
    fields = [*shifts, *(cross(np.broadcast_to(axis, places.shape), places) for axis in turns)]
    if not fields:
        return 0
    speeds = np.array([dot(np.broadcast_to(field, areas.shape), areas) for field in fields])
    sizes = norm(areas)
    return int(np.linalg.matrix_rank(speeds / np.sqrt(sizes * sizes.sum()), tol=UNMOVED))
