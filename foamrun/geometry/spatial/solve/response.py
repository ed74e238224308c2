"""The linear response of an equilibrium in space: of pressures to volumes, and of cost to strain.

Both come from Newton's equations H x + Gᵀ y = force and G x = growth (`linear.py`). H is the
Hessian, G the volumes' gradients, x the motion of the mesh, and y the fall in the pressures. A
*skeleton* is a foam's topology with a rough shape, and *patches* are the curved triangles that mesh
it. The solver's unit of length is `problem.radius`, and of tension the largest.
"""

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

# added to the Hessian's diagonal, times `system.masses`, and tried in turn, since a fresh mesh is
# not quite at rest
DAMPINGS = 0.01, 0.05, 0.3
# the linear solve's relative tolerance; the response is a minimum, so its error goes as the square
# of this
RESIDUAL = 1e-2
# the same for the stiffness, which is reported to the user
STRAIN_DAMPINGS, STRAIN_RESIDUAL = (1e-3, 4e-3), 1e-4


def pressure_response(
    skeleton: Skeleton, pressures: Floats, problem: Problem, bubbles: Ints
) -> Floats:
    """The symmetric matrix ∂p_j/∂V_k among `bubbles` (counted from 0), in the user's units.

    `skeleton` and `pressures` (bubble,) are those of an equilibrium, which is meshed with quadratic
    patches. Each row comes from growing one bubble with all other constrained volumes fixed. In a
    filled domain the largest bubble is not constrained: it gives up that volume, and its own row
    and column are zero. Raises `NoEquilibrium` if the foam is unstable.
    """
    mesh, unit = (
        mesh_skeleton(skeleton, patch_size(problem)),
        problem.largest_tension / problem.radius,
    )
    # Put the exterior first. In a filled domain, also make the last bubble's pressure zero.
    pressures = np.append(0.0, pressures - problem.filled * pressures[-1]) / unit
    _, force, system = (
        descent := Descent(mesh, goal_of(problem, mesh), pressures, 0.0)
    ).linearise()
    # (bubble, constrained volume): 1 at the bubble's own volume, whose phase is its number plus 1.
    growths = (bubbles[:, None] + 1 == descent.constrained) * 1.0  # zero if it is not constrained
    for damping in DAMPINGS:
        with suppress(NotPositive):
            # `solve` gives (x, y), and raises `NotPositive` if the damped H has negative curvature.
            falls = [system.solve(damping, 0 * force, growth, RESIDUAL)[1] for growth in growths]
            response = -np.array(falls) @ growths.T * unit / problem.radius**3
            return np.asarray((response + response.T) / 2)
    raise NoEquilibrium("unstable")


def strain_stiffness(skeleton: Skeleton, problem: Problem) -> float:
    """The cost's second derivative by a shear strain ε of the cell, once the films have relaxed.

    This is K = H_εε - H_εx H_xx⁻¹ H_xε at fixed volumes, averaged over the five unit traceless
    strains (`geometry/elasticity.py`), in the user's units. The skeleton is first relaxed on
    quartic patches. Raises `NoEquilibrium` if it is unstable or not fully converged.
    """
    skeleton = replace(skeleton, lattice=replace(skeleton.lattice, relaxes=False))
    reached = settle(skeleton, problem, quick=False)
    # Either a film had to be kept open by a penalty, or some would not rest and were held still.
    if reached.closed_film is not None or reached.held_bubbles:
        raise NoEquilibrium("not converged")
    descent = Descent(reached.mesh, goal_of(problem, reached.mesh), reached.pressures, 0.0)
    (moves, force, system), none = descent.linearise(), np.zeros(len(descent.constrained))
    # `stiffness` is H_εε. Each of `rows` starts with a row of H_εx, once `collect` has gathered it
    # from all the mesh's motions on to the unknowns.
    _, rows, stiffness = strain_variations(descent.goal.terms, reached.mesh, moves)
    for row in rows:
        moves.links.collect(row)
    for damping in STRAIN_DAMPINGS:
        with suppress(NotPositive):
            total = np.trace(stiffness)
            for pull in (row[: len(force)] for row in rows):
                move = system.solve(damping, pull, none, STRAIN_RESIDUAL)[0]
                # This is xᵀ H x - 2 pull · x with H undamped, for the x that the damped solve gave.
                total -= move @ (pull + damping * system.masses * move)
            return float(total / len(rows) * problem.largest_tension * problem.radius**2)
    raise NoEquilibrium("unstable")
