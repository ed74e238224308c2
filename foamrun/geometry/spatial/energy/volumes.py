"""The bubbles' volumes, and the work of their pressures: -Σ pressure × volume.

A volume is the flux of x/3 out of the bubble. Its part on the wall is a line integral, as
`model.walls.faces` explains. The pressures are the multipliers that hold the volumes.
"""

from functools import cache

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, ContactLines, Term, twist
from foamrun.geometry.spatial.mesh.groups import weighted_sums
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import (
    line_quadrature,
    move_nodes,
    quadrature,
    side_tables,
    tables,
)
from foamrun.geometry.spatial.mesh.triples import inner, plus, row, set_row, times
from foamrun.geometry.spatial.mesh.vectors import cross, dot
from foamrun.geometry.spatial.topology.container import NO_FACE, faces_of
from foamrun.geometry.spatial.topology.skeleton import WING_PARTIES, WING_SIGNS
from foamrun.geometry.topology.parties import offsets_of, phases_of
from foamrun.model.arrays import Floats, Ints, Singles
from foamrun.model.compiled import vectorised
from foamrun.model.lanes import LANES, in_lanes


class Volumes(Term):
    """As it is varied it fills in `swept` (group, move, lane): the volume that each move gives
    to the first phase of its film, and takes from the second: the constraints' gradient."""

    def __init__(self, mesh: Mesh, pressures: Floats) -> None:
        self.pressures = pressures  # phase
        self.jumps = (pressures[mesh.skeleton.film_phases] @ [1.0, -1.0])[mesh.films]
        self.swept = np.empty(
            (-(-len(mesh.films) // LANES), len(move_nodes(mesh.degree)[0]), LANES)
        )

    def energy(self, mesh: Mesh) -> float:
        return float(-self.pressures[1:] @ phase_volumes(mesh, len(self.pressures))[1:])

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """A volume is cubic in the coefficients, so its Hessian is axial, and linear in them."""
        shape = chunk.coefficients.shape[1:]
        surface = chunk.coefficients, chunk.normals, chunk.directions, self.jumps[chunk.patches]
        sums = self.swept[chunk.groups], chunk.gradients, chunk.axials
        scratch = np.empty(shape), np.empty(shape, np.float32)
        rules = chunk.tables.nodes, *_tables(mesh.degree)
        _sweep(*surface, *rules, *sums, *scratch)

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        gaps = cross(mesh.skeleton.container.gap_fields(lines.points, lines.faces), lines.along)
        swept = dot((lines.weights * lines.shapes[0].T) @ gaps, lines.directions)
        self.swept[lines.patches // LANES, :, lines.patches % LANES] += swept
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
def _tables(degree: int) -> tuple[Floats, Singles]:
    """Weight × φ, as (node, point); and what takes a patch's coefficients to the axial vectors of
    the volume behind it, as (pair, node)."""
    value, du, dv = tables(degree)
    twists = (du.T @ twist(degree, value, dv) + dv.T @ twist(degree, du, value)) / 2
    return (value.T * quadrature(degree)[1]).copy(), twists.T.astype(np.float32, order="C")


@vectorised
def _sweep(
    coefficients: Floats,
    normals: Floats,
    directions: Floats,
    jumps: Floats,
    nodes: Ints,
    weighted_shapes: Floats,
    twists: Singles,
    swept: Floats,
    gradients: Floats,
    axials: Singles,
    node_areas: Floats,
    node_loads: Singles,
) -> None:
    """Each move sweeps d · ∫ φ N. The arrays are grouped, and the last two are scratch.

    The axial vectors do not depend on where a patch is, so its corners are taken from the first.
    """
    areas, loads = in_lanes(node_areas), in_lanes(node_loads)
    for group in range(len(jumps)):
        jump, own = in_lanes(jumps)[group], in_lanes(coefficients)[group]
        weighted_sums(weighted_shapes, in_lanes(normals)[group], areas, False)
        for move, node in enumerate(nodes):
            volume = inner(row(in_lanes(directions)[group], move), row(areas, node))
            in_lanes(swept)[group, move] = volume
            in_lanes(gradients)[group, move] -= jump * volume
        for node in range(len(own)):
            set_row(loads, node, times(jump, plus(row(own, node), -1.0 * (node < 3), row(own, 0))))
        weighted_sums(twists, loads, in_lanes(axials)[group], True)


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
