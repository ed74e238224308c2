"""The bubbles' volumes, and the work of their pressures: -Σ pressure × volume.

A volume is the flux of x/3 out of the bubble. Its part on the wall is a line integral, as
`model.walls.faces` explains. The pressures are the multipliers that hold the volumes.
"""

from functools import cache

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, ContactLines, Term, twist
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import line_quadrature, move_nodes, side_tables, tables
from foamrun.geometry.spatial.mesh.vectors import cross, dot
from foamrun.geometry.spatial.topology.container import NO_FACE, faces_of
from foamrun.geometry.spatial.topology.skeleton import WING_PARTIES, WING_SIGNS
from foamrun.geometry.topology.parties import offsets_of, phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiled import vectorised


class Volumes(Term):
    """As it is varied it fills in `swept` (patch, move): the volume that each move gives to the
    first phase of its film, and takes from the second. That is the constraints' gradient."""

    def __init__(self, mesh: Mesh, pressures: Floats) -> None:
        self.pressures = pressures  # phase
        self.jumps = (pressures[mesh.skeleton.film_phases] @ [1.0, -1.0])[mesh.films]
        self.swept = np.empty((len(mesh.films), len(move_nodes(mesh.degree)[0])))

    def energy(self, mesh: Mesh) -> float:
        return float(-self.pressures[1:] @ phase_volumes(mesh, len(self.pressures))[1:])

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """A volume is cubic in the coefficients, so its Hessian is axial, and linear in them."""
        jumps, (weights, shapes, _) = self.jumps[chunk.patches], chunk.tables
        swept, loads = self.swept[chunk.patches], np.empty((len(jumps), 3, mesh.nodes.shape[1]))
        surface = chunk.coefficients, chunk.normals, chunk.directions
        _sweep(*surface, jumps, weights, shapes[0], swept, chunk.gradients, loads)
        axials = loads.reshape(3 * len(jumps), -1) @ _twists(mesh.degree)
        chunk.axials[:] += axials.reshape(chunk.axials.shape)

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        gaps = cross(mesh.skeleton.container.gap_fields(lines.points, lines.faces), lines.along)
        swept = dot((lines.weights * lines.shapes[0].T) @ gaps, lines.directions)
        self.swept[lines.patches] += swept
        lines.gradients[:] -= self.jumps[lines.patches, None] * swept


def phase_volumes(mesh: Mesh, phases: int, near: Floats | None = None) -> Floats:
    """The flux of x/3 out of each bubble's home image. Entry 0 means nothing.

    In a container it is known but for whole containers, and is taken `near` these earlier values.
    """
    skeleton, measures = mesh.skeleton, mesh.measures
    cones = measures.fluxes[:, None] * [1 / 3, -1 / 3]
    if mesh.lattice:
        shifts = mesh.lattice.translations(offsets_of(skeleton.films[:, 0]))[mesh.films]
        cones[:, 0] -= dot(shifts, measures.vector_areas) / 3
    owners = skeleton.film_phases[mesh.films].ravel()
    sums = np.bincount(owners, cones.ravel(), phases).astype(np.float64)
    if skeleton.container.faces:
        sums += _wall_fluxes(mesh, phases)
        if not mesh.lattice:  # see `Face.potential`
            whole = skeleton.container.volume
            least = 0.0 if near is None else near - whole / 2
            sums = least + (sums - least) % whole
    return np.asarray(sums)


@cache
def _twists(degree: int) -> Floats:
    """From a patch's coefficients to the axial vectors of the volume behind it: (node, pair)."""
    value, du, dv = tables(degree)
    return np.asarray((du.T @ twist(degree, value, dv) + dv.T @ twist(degree, du, value)) / 2)


@vectorised
def _sweep(
    coefficients: Floats,
    normals: Floats,
    directions: Floats,
    jumps: Floats,
    weights: Floats,
    shapes: Floats,
    swept: Floats,
    gradients: Floats,
    loads: Floats,
) -> None:
    """Each move sweeps ∫ φ d·N. `loads` (patch, axis, node) gets jump × the coefficients."""
    for p in range(len(jumps)):
        for move in range(directions.shape[1]):
            x, y, z = directions[p, move, 0], directions[p, move, 1], directions[p, move, 2]
            total = 0.0
            for q in range(len(weights)):
                rise = x * normals[p, 0, q] + y * normals[p, 1, q] + z * normals[p, 2, q]
                total += weights[q] * shapes[move, q] * rise
            swept[p, move] = total
            gradients[p, move] -= jumps[p] * total
        for node in range(coefficients.shape[1]):
            for axis in range(3):
                loads[p, axis, node] = jumps[p] * coefficients[p, node, axis]


def _wall_fluxes(mesh: Mesh, phases: int) -> Floats:
    """The flux of x/3 out of each bubble through the wall: ∮ A·dx round its part of each face."""
    contacts = mesh.rim_faces != NO_FACE
    lines = side_tables(mesh.degree)[:2, None] @ mesh.coefficients[mesh.rims[contacts, 0]]
    edges, edge_borders = _edge_samples(mesh)
    points, tangents = np.concatenate([lines, edges], axis=1)
    parties = mesh.skeleton.borders[np.append(mesh.rim_borders[contacts], edge_borders)]
    pairs = parties[:, WING_PARTIES]
    pieces, wings = np.nonzero((pairs[..., 0] < 0) & (pairs[..., 1] > 0))
    walls, bubbles = pairs[pieces, wings].T
    at_home = points[pieces] - mesh.lattice.translations(offsets_of(bubbles))[:, None]
    potentials = mesh.skeleton.container.potentials(at_home, faces_of(walls), phases_of(bubbles))
    # A wing's normal points from the wall into the bubble, against the flux.
    fluxes = -WING_SIGNS[wings] * (dot(potentials, tangents[pieces]) @ line_quadrature()[1])
    return np.bincount(phases_of(bubbles), fluxes, phases).astype(np.float64)


def _edge_samples(mesh: Mesh) -> tuple[Floats, Ints]:
    """Points and tangents, (2, part, point, 3), along the wall edges that bubbles lie on.

    Also gives the border that each part belongs to.
    """
    skeleton = mesh.skeleton
    edges = np.flatnonzero(skeleton.borders[skeleton.film_borders :, 2] > 0)
    marks, borders = mesh.edge_paths[edges, ::2, None], skeleton.film_borders + edges
    chords = marks[:, :-1] + line_quadrature()[0][:, None] * np.diff(marks, axis=1)
    points = skeleton.container.projected(chords, faces_of(skeleton.borders[borders]))
    points = points.reshape(-1, *chords.shape[2:])
    return np.stack([points, _differentiation() @ points]), borders.repeat(chords.shape[1])


@cache
def _differentiation() -> Floats:
    """From a polynomial's values at the points of `line_quadrature` to its slopes there."""
    centred = 2 * line_quadrature()[0][:, None] - 1
    powers = np.arange(len(centred))
    slopes = 2 * powers * centred ** np.maximum(powers - 1, 0)
    return np.asarray(slopes @ np.linalg.inv(centred**powers))
