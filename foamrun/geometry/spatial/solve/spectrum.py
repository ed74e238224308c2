"""The modes of an equilibrium in space, from the Hessian of its mesh of quartic patches."""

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

TOLERANCE = 1e-6  # in tensions over R²
RESIDUAL = 3e-2  # of each linear solve, which only suggests a motion to try
DAMPING = 0.05
PHASE = 2.0  # radians of the shortest wave across one patch
UNMOVED = 0.01
CUTS = 4  # of each edge of a patch, for the triangles on which a mode is given


def modes(reached: Equilibrium, problem: Problem, count: int) -> Modes:
    mesh, unit = reached.mesh, problem.radius
    mesh = replace(mesh, lattice=replace(mesh.lattice, relaxes=False))
    moves, _, system = Descent(mesh, goal_of(problem, mesh), reached.pressures, 0.0).linearise()
    values, motions = lowest(_eigenproblem(mesh, moves, system, problem), count, TOLERANCE)
    surface, points = (
        surface_of(mesh, CUTS, unit),
        number_nodes(mesh.nodes[:, :3], CUTS, mesh.offsets),
    )
    displacements = np.zeros((count, len(surface.points), 3))
    table = shapes(mesh.degree, node_places(CUTS) / CUTS)
    for displacement, motion in zip(displacements, motions, strict=True):
        displacement[points] = table @ moves.displacement(motion)[mesh.nodes] / unit
    values = values * problem.largest_tension / unit**2
    facets = surface.triangles, surface.triangle_films
    return Modes(values, displacements, surface.points, *facets, surface)


def patch_size_for(waves: int, area: float) -> float:
    """Of the patches that resolve so many modes on films of this area. By Weyl's law, the last has
    a wavenumber k with k² = 4π × waves / area."""
    return float(PHASE / np.sqrt(4 * np.pi * (waves + SPARE) / area))


def rigid_motions(mesh: Mesh, problem: Problem) -> Floats:
    """As `rigid_samples`, at the points of the mesh's quadrature."""
    places, areas = mesh.samples[0].reshape(-1, 3), mesh.areas.reshape(-1, 3)
    return rigid_samples(problem, places, _scaled_normals(areas), UNMOVED)


def _scaled_normals(areas: Floats) -> Floats:
    return np.asarray(areas / np.sqrt(norm(areas))[..., None])


def _eigenproblem(mesh: Mesh, moves: Moves, system: System, problem: Problem) -> Eigenproblem:
    unknowns, slots = len(system.masses), len(moves.directions)
    speeds = _scaled_normals(mesh.areas) @ moves.directions[moves.slots].swapaxes(1, 2)
    speeds *= tables(mesh.degree)[0][:, move_nodes(mesh.degree)[0]]  # patch, sample, move
    starts = np.arange(0, speeds.size + 1, speeds.shape[2])
    columns = np.broadcast_to(moves.slots[:, None], speeds.shape).ravel()
    of_slots = sparse.csr_array((speeds.ravel(), columns, starts), shape=(len(starts) - 1, slots))

    def sampled(motions: Floats) -> Floats:
        amounts = np.pad(motions, ((0, 0), (0, slots - unknowns))).copy(order="C")
        for row in amounts:
            moves.links.distribute(row)
        return np.asarray((of_slots @ amounts.T).T)

    def gathered(samples: Floats) -> Floats:
        forces = np.ascontiguousarray((of_slots.T @ samples.T).T)
        for row in forces:
            moves.links.collect(row)
        return forces[:, :unknowns]

    def softened(forces: Floats) -> Floats:
        none = np.zeros(len(system.constraints.widths))
        with suppress(NotPositive):
            return np.array([system.solve(DAMPING, f.copy(), none, RESIDUAL)[0] for f in forces])
        raise NoEquilibrium("unstable")

    def stiffness(motions: Floats) -> Floats:
        return np.array([system.hessian.times(motion.copy()) for motion in motions])

    return Eigenproblem(stiffness, sampled, gathered, softened, rigid_motions(mesh, problem))
