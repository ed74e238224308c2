"""The softest normal modes of an equilibrium in space, from the Hessian on its mesh.

A mode moves the films by u along their normals, and keeps every volume. Its eigenvalue is the
second variation of the cost over ∫ u² dA. This file poses that as K x = λ BᵀB x, which
`geometry/modes.py` solves. K is the Hessian, and B x is u × √(area) at each quadrature point, or
*sample*. The solver's unit of length is the mean radius R, and of tension the largest.

- A *mesh* covers the films with *patches*: polynomial triangles, usually quadratic or quartic. Its
  *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge* from the flat
  triangle (`spatial/mesh/mesh.py`).
- A *dof* (degree of freedom) is the amount of one motion of the mesh. The first dofs are the
  *unknowns* of Newton's equations, and the others follow from them by linear *links*
  (`spatial/solve/motions.py`).
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.modes import SPARE, Eigenproblem, Modes, lowest, rigid_samples
from foamrun.geometry.spatial.measure.surface import surface_of
from foamrun.geometry.spatial.mesh.mesh import Mesh, number_nodes
from foamrun.geometry.spatial.mesh.patches import move_nodes, node_places, shapes, tables
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.solve.linear import NotPositive, System
from foamrun.geometry.spatial.solve.motions import Moves
from foamrun.geometry.spatial.solve.newton import Descent
from foamrun.geometry.spatial.solve.settling import Equilibrium, goal_of
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

TOLERANCE = 1e-6  # of an eigenvalue, in tensions over R²
RESIDUAL = 3e-2  # the relative tolerance of each linear solve, which only suggests a motion to try
DAMPING = 0.05  # added to the Hessian in those solves
WAVE_PER_PATCH = 2.0  # radians of the shortest wave across one patch
UNMOVED = 0.01  # a rigid motion with a smaller share along the films' normals is ignored
CUTS = 4  # parts of each side of a patch, for the triangles on which a mode is given


def modes(reached: Equilibrium, problem: Problem, count: int) -> Modes:
    """The `count` softest modes, in the user's units, on flat triangles cut from the patches.

    A periodic cell is held fixed, and the domain's rigid motions are left out.
    """
    mesh, unit = reached.mesh, problem.radius
    mesh = replace(mesh, lattice=replace(mesh.lattice, relaxes=False))
    moves, _, system = Descent(mesh, goal_of(problem, mesh), reached.pressures, 0.0).linearise()
    # `lowest` is the block Davidson method. Its `motions` (mode, unknown) have ∫ u² dA = 1.
    values, motions = lowest(_eigenproblem(mesh, moves, system, problem), count, TOLERANCE)
    # `points` (patch, place) is the row of `surface.points` at each place where a patch is cut, and
    # `table` (place, node) has the shape functions there.
    surface, points = (
        surface_of(mesh, CUTS, unit),
        number_nodes(mesh.nodes[:, :3], CUTS, mesh.offsets),
    )
    displacements = np.zeros((count, len(surface.points), 3))
    table = shapes(mesh.degree, node_places(CUTS) / CUTS)
    for displacement, motion in zip(displacements, motions, strict=True):
        # Dividing by the unit of length keeps ∫ u² dA = 1 in the user's units.
        displacement[points] = table @ moves.displacement(motion)[mesh.nodes] / unit
    values = values * problem.largest_tension / unit**2
    facets = surface.triangles, surface.triangle_films
    return Modes(values, displacements, surface.points, *facets, surface)


def patch_size_for(waves: int, area: float) -> float:
    """The size of patch that resolves the first `waves` modes on films of total `area`, in R².

    By Weyl's law, the last mode has a wavenumber k with k² = 4π × waves / area. The eigensolver's
    SPARE modes are counted too. The size is WAVE_PER_PATCH / k, in units of R.
    """
    return float(WAVE_PER_PATCH / np.sqrt(4 * np.pi * (waves + SPARE) / area))


def rigid_motions(mesh: Mesh, problem: Problem) -> Floats:
    """Orthonormal rows (motion, sample) spanning B x for the shifts and turns the domain allows."""
    # Each sample's position, and the vector area that it stands for.
    places, areas = mesh.samples[0].reshape(-1, 3), mesh.areas.reshape(-1, 3)
    return rigid_samples(problem, places, _scaled_normals(areas), UNMOVED)


def _scaled_normals(areas: Floats) -> Floats:
    """From vector areas (..., 3) to unit normals times the square root of the area."""
    return np.asarray(areas / np.sqrt(norm(areas))[..., None])


def _eigenproblem(mesh: Mesh, moves: Moves, system: System, problem: Problem) -> Eigenproblem:
    """The operators of K x = λ BᵀB x for a mesh, whose Hessian and volumes are in `system`."""
    unknowns, dofs = len(system.masses), len(moves.directions)
    # B on the dofs: a patch's *move* is one node's shape function φ times a direction d, and gives
    # φ d·n √(area) at each sample. `of_dofs` holds that, with a sparse row for each sample.
    speeds = _scaled_normals(mesh.areas) @ moves.directions[moves.dofs].swapaxes(1, 2)
    speeds *= tables(mesh.degree)[0][:, move_nodes(mesh.degree)[0]]  # patch, sample, move
    starts = np.arange(0, speeds.size + 1, speeds.shape[2])
    columns = np.broadcast_to(moves.dofs[:, None], speeds.shape).ravel()
    of_dofs = sparse.csr_array((speeds.ravel(), columns, starts), shape=(len(starts) - 1, dofs))

    def sampled(motions: Floats) -> Floats:
        """B x: from motions (row, unknown) to weighted normal displacements (row, sample)."""
        amounts = np.pad(motions, ((0, 0), (0, dofs - unknowns))).copy(order="C")
        for row in amounts:
            # This fills in the dependent dofs from the unknowns, in place.
            moves.links.distribute(row)
        return np.asarray((of_dofs @ amounts.T).T)

    def gathered(samples: Floats) -> Floats:
        """Bᵀ y: from values (row, sample) to forces (row, unknown)."""
        forces = np.ascontiguousarray((of_dofs.T @ samples.T).T)
        for row in forces:
            # The transpose of `distribute`: it adds the dependent dofs' forces to the unknowns'.
            moves.links.collect(row)
        return forces[:, :unknowns]

    def softened(forces: Floats) -> Floats:
        """The preconditioner: roughly K⁻¹ f at fixed volumes, for `forces` (row, unknown)."""
        none = np.zeros(len(system.constraints.widths))
        with suppress(NotPositive):
            return np.array([system.solve(DAMPING, f.copy(), none, RESIDUAL)[0] for f in forces])
        raise NoEquilibrium("unstable")

    def stiffness(motions: Floats) -> Floats:
        """K x, for `motions` (row, unknown)."""
        return np.array([system.hessian.times(motion.copy()) for motion in motions])

    return Eigenproblem(stiffness, sampled, gathered, softened, rigid_motions(mesh, problem))
