"""How an equilibrium's pressures answer a change of its volumes, and its cost a strain."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.meshing import mesh_skeleton
from foamrun.geometry.spatial.solve.assembly import strain_variations
from foamrun.geometry.spatial.solve.closing_films import settle
from foamrun.geometry.spatial.solve.linear import NotPositive
from foamrun.geometry.spatial.solve.newton import Descent
from foamrun.geometry.spatial.solve.settling import goal_of, patch_size
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

DAMPINGS = 0.01, 0.05, 0.3  # tried in turn, since a fresh mesh is not quite at rest
RESIDUAL = 1e-2  # the response is a minimum, so its error goes as the square of this
STRAIN_DAMPINGS, STRAIN_RESIDUAL = (1e-3, 4e-3), 1e-4  # for a result that is reported


def pressure_response(
    skeleton: Skeleton, pressures: Floats, problem: Problem, bubbles: Ints
) -> Floats:
    """∂p_j/∂V_k among `bubbles`, counted from 0, on quadratic patches and in the user's units."""
    mesh, unit = (
        mesh_skeleton(skeleton, patch_size(problem)),
        problem.largest_tension / problem.radius,
    )
    pressures = np.append(0.0, pressures - problem.filled * pressures[-1]) / unit
    _, force, system = (
        descent := Descent(mesh, goal_of(problem, mesh), pressures, 0.0)
    ).linearise()
    growths = (bubbles[:, None] + 1 == descent.held) * 1.0  # none for a bubble that is not held
    for damping in DAMPINGS:
        with suppress(NotPositive):
            falls = [system.solve(damping, 0 * force, growth, RESIDUAL)[1] for growth in growths]
            response = -np.array(falls) @ growths.T * unit / problem.radius**3
            return np.asarray((response + response.T) / 2)
    raise NoEquilibrium("unstable")


def strain_stiffness(skeleton: Skeleton, problem: Problem) -> float:
    """The mean K of `geometry.elasticity`, on quartic patches and in the user's units."""
    skeleton = replace(skeleton, lattice=replace(skeleton.lattice, relaxes=False))
    reached = settle(skeleton, problem, quick=False)
    if reached.closed_film is not None or reached.held_bubbles:
        raise NoEquilibrium("not converged")
    descent = Descent(reached.mesh, goal_of(problem, reached.mesh), reached.pressures, 0.0)
    (moves, force, system), none = descent.linearise(), np.zeros(len(descent.held))
    _, rows, stiffness = strain_variations(descent.goal.terms, reached.mesh, moves)
    for row in rows:
        moves.links.collect(row)
    for damping in STRAIN_DAMPINGS:
        with suppress(NotPositive):
            total = np.trace(stiffness)
            for pull in (row[: len(force)] for row in rows):
                move = system.solve(damping, pull, none, STRAIN_RESIDUAL)[0]
                total -= move @ (pull + damping * system.masses * move)  # the cost is undamped
            return float(total / len(rows) * problem.largest_tension * problem.radius**2)
    raise NoEquilibrium("unstable")
