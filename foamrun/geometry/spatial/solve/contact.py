"""What the wall adds to the volumes and to their variations. See `model.walls.faces`."""

from functools import cache

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import line_quadrature, side_tables
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.geometry.spatial.solve.motions import local_shapes
from foamrun.geometry.spatial.topology.container import NO_FACE, faces_of
from foamrun.geometry.spatial.topology.skeleton import WING_PARTIES, WING_SIGNS
from foamrun.geometry.topology.parties import offsets_of, phases_of
from foamrun.model.arrays import Floats, Ints


def wall_fluxes(mesh: Mesh, phases: int) -> Floats:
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


def vary_contact_lines(mesh: Mesh, directions: Floats) -> tuple[Floats, Floats, Floats]:
    """What a curved wall adds to the variations of the patches along `mesh.curved_contacts`.

    `directions` (segment, move, 3) are their moves. A polynomial strays from the wall, so first
    come the area and the swept volume that make up for that, each (segment, move). Last is the
    second variation of area (segment, move, move) that comes of the wall bending a move d back
    inwards: -∫ d·∇n·d ds, as far as the film points along the wall's normal n.
    """
    container, faces = mesh.skeleton.container, mesh.rim_faces[mesh.curved_contacts]
    table, weights = side_tables(mesh.degree), line_quadrature()[1]
    points, xu, xv = table[:, None] @ mesh.coefficients[mesh.rims[mesh.curved_contacts, 0]]
    shapes, slopes = table[:2, :, local_shapes(mesh.degree)[0]]
    normals, beyond = container.normals(points, faces), container.distances(points, faces)
    strip = (weights * shapes.T) @ (normals * norm(xu)[..., None])
    strip += (weights * slopes.T) @ (beyond[..., None] * unit(xu))
    swept = (weights * shapes.T) @ cross(container.gap_fields(points, faces), xu)
    outwards = dot(cross(xu, unit(cross(xu, xv))), normals) * weights
    moves = shapes[..., None] * directions[:, None]  # segment, point, move, axis
    bent = moves @ (outwards[..., None, None] * container.bendings(points, faces))
    return -dot(strip, directions), dot(swept, directions), -(bent @ moves.swapaxes(2, 3)).sum(1)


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
