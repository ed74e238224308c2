"""How the pressures of an equilibrium in space answer a change of its volumes."""

from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.meshing import mesh_skeleton
from foamrun.geometry.spatial.solve.linear import NotPositive
from foamrun.geometry.spatial.solve.settling import Settling
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

DAMPINGS = 0.01, 0.05, 0.3  # tried in turn, since a fresh mesh is not quite at rest
RESIDUAL = 1e-2  # the response is a minimum, so its error goes as the square of this


def pressure_response(
    skeleton: Skeleton, pressures: Floats, problem: Problem, bubbles: Ints
) -> Floats:
    """∂p_j/∂V_k among `bubbles`, counted from 0, on quadratic patches and in the user's units."""
    settling, unit = Settling(problem, quick=True), problem.largest_tension / problem.radius
    settling.pressures = np.append(0.0, pressures - problem.filled * pressures[-1]) / unit
    descent = settling.descent_on(mesh := mesh_skeleton(skeleton, settling.size))
    _, force, system = descent.equations.at(mesh, descent.goal.tensions, descent.pressures, None)
    growths = (bubbles[:, None] + 1 == descent.held) * 1.0  # none for a bubble that is not held
    for damping in DAMPINGS:
        with suppress(NotPositive):
            falls = [system.solve(damping, 0 * force, growth, RESIDUAL)[1] for growth in growths]
            response = -np.array(falls) @ growths.T * unit / problem.radius**3
            return np.asarray((response + response.T) / 2)
    raise NoEquilibrium("unstable")
