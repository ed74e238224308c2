"""The area of wall that each phase covers, and what that part adds to the phase's volume.

The wall has no patches. A phase's part of a face is bounded by *contact lines*, where films meet
the wall, and by pieces of *wall edges*, where two faces meet. The part's area and its flux of x/3
are both line integrals of a vector potential round that rim, as `model/walls/faces.py` explains.

- Contact lines and wall edges are among the `borders` of the skeleton, where each is a row of three
  *phase images*: faces (negative), or periodic images of phases (`spatial/topology/skeleton.py`).
- A *segment* is the part of a border between two vertices of the mesh. `mesh.rims` (segment, 3)
  gives the patch of each of its films, which has the segment as its first side.
- `linings` has a row (face, phase) for each spherical face that one phase covers whole.
  `container.closed_areas` (face,) is 4πr² for a spherical face, and zero for any other.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import line_quadrature, side_tables
from foamrun.geometry.spatial.mesh.vectors import cross, dot
from foamrun.geometry.spatial.topology.container import NO_FACE, faces_of
from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, FILM_SIGNS, Skeleton
from foamrun.geometry.topology.phase_images import offsets_of, phases_of
from foamrun.model.arrays import Floats, Ints

# A share of a sphere within this much of 1 may really be a tiny part that is inside out.
SLIGHT = 0.02


class Covering(NamedTuple):
    """Each phase's part of the wall. Arrays are (phase,), and entry 0 means nothing."""

    areas: Floats  # on all the faces together
    # of x/3, out through that part: its term in the volume of the bubble's home image
    fluxes: Floats


@lru_cache(maxsize=1)  # the volumes and the energy both ask
def covering_of(mesh: Mesh, phases: int) -> Covering:
    """The area and the flux of each phase's part of the wall. `phases` counts the exterior too."""
    # `rim_faces` is the face that each segment lies on, if any.
    contacts = mesh.rim_faces != NO_FACE
    # The points and tangents (2, segment, point, 3) along the contact lines.
    lines = side_tables(mesh.degree)[:2, None] @ mesh.coefficients[mesh.rims[contacts, 0]]
    # `edge_paths` has points along each wall edge, with its ends at the present junctions.
    edges, edge_borders = _edge_samples(mesh.skeleton, mesh.edge_paths)
    borders = np.append(mesh.rim_borders[contacts], edge_borders)
    rims = np.concatenate([lines, edges], axis=1)
    return _covering(mesh.skeleton, rims, borders, mesh.linings, phases)


def whole_wall(skeleton: Skeleton) -> float:
    """The area of the whole wall, as covered by a single bubble that fills the container.

    `skeleton` must be that of such a bubble, phase 1. It then has no films, so all its borders are
    wall edges. The area is in the skeleton's unit of length, squared.
    """
    closed = np.flatnonzero(skeleton.container.closed_areas)
    linings = np.column_stack([closed, np.ones_like(closed)])
    return float(_covering(skeleton, *_edge_samples(skeleton, skeleton.paths), linings, 2).areas[1])


def _covering(
    skeleton: Skeleton, rims: Floats, borders: Ints, linings: Ints, phases: int
) -> Covering:
    """Integrate round the rim of each phase's part of each face, to find its area and its flux.

    `rims` (2, piece, point, 3) has the points and tangents along pieces of the `borders` (piece,),
    at the points of `line_quadrature`. A face's x·n is its constant `support`, so the area is 3 ×
    flux / support, with x measured from the face's centre.
    """
    container, pairs = skeleton.container, skeleton.borders[borders][:, FILM_PAIRS]
    # Of a border's three pairs of phase images, take those of a face and a phase. The piece bounds
    # that phase's part of that face. Its points are moved to the phase's home image.
    pieces, film_indices = np.nonzero((pairs[..., 0] < 0) & (pairs[..., 1] >= 0))
    walls, phase_images = pairs[pieces, film_indices].T
    faces, owners, count = faces_of(walls), phases_of(phase_images), len(container.faces)
    points = rims[0, pieces] - skeleton.lattice.translations(offsets_of(phase_images))[:, None]
    # FILM_SIGNS refer to the normal from the wall into the bubble, which is against the flux.
    steps = rims[1, pieces] * (-FILM_SIGNS[film_indices, None] * line_quadrature()[1])[..., None]
    # The potential A has curl x/3 on the face, so the sum of A·dx round a rim is the flux.
    fluxes = dot(container.potentials(points, faces, owners), steps).sum(axis=1)
    sums = np.bincount(owners * count + faces, fluxes, phases * count).reshape(phases, count)
    areas = sums * (3 / container.supports)
    # On a sphere, the line integral gives the area only modulo that of the whole sphere.
    for face in np.flatnonzero(container.closed_areas).tolist():
        whole = container.closed_areas[face]
        areas[:, face] = whole * _shares_of_sphere(areas[:, face] / whole)
    areas[linings[:, 1], linings[:, 0]] = container.closed_areas[linings[:, 0]]
    off_centre = np.zeros(phases)
    if container.is_obstacle.any():  # the flux of centre / 3 is one more integral round the rim
        # With c the face's centre, it is c · (the part's vector area) / 3 = ∮ (c × (x - c)) · dx /
        # 6.
        centres = container.centres(points, faces)
        centre_fluxes = dot(cross(centres, points - centres), steps).sum(axis=1) / 6
        off_centre += np.bincount(owners, centre_fluxes, phases)
    return Covering(areas.sum(axis=1), areas @ container.supports / 3 + off_centre)


def _shares_of_sphere(shares: Floats) -> Floats:
    """Each phase's share (phase,) of a spherical face, from `shares` known only modulo 1.

    The shares must sum to one. If they sum to about two or more, a share just under 1 is really a
    slightly negative one: a tiny part that a change of topology has left inside out.
    """
    shares = shares % 1
    # Only the three largest shares are looked at.
    for phase in np.argsort(-shares)[:3].tolist():
        if shares.sum() > 1.5 and shares[phase] > 1 - SLIGHT:
            shares[phase] -= 1
    return shares


def _edge_samples(skeleton: Skeleton, edge_paths: Floats) -> tuple[Floats, Ints]:
    """Quadrature points and tangents (2, piece, point, 3) along the wall edges that bubbles lie on.

    `edge_paths` (wall edge, sample, 3) is cut into pieces at every second sample. The second result
    is the border that each piece belongs to. A tangent is dx/dt, for t from 0 to 1 along its piece.
    """
    # A wall edge's last phase image is the phase along it, which is positive for a bubble.
    edges = np.flatnonzero(skeleton.borders[skeleton.film_border_count :, 2] > 0)
    marks, borders = edge_paths[edges, ::2, None], skeleton.film_border_count + edges
    chords = marks[:, :-1] + line_quadrature()[0][:, None] * np.diff(marks, axis=1)
    points = skeleton.container.projected(chords, faces_of(skeleton.borders[borders]))
    points = points.reshape(-1, *chords.shape[2:])
    return np.stack([points, _differentiation() @ points]), borders.repeat(chords.shape[1])


@cache
def _differentiation() -> Floats:
    """The matrix from a polynomial's values to its slopes, at the points of `line_quadrature`."""
    # The polynomial is in powers of 2t - 1, which keeps the inverse well conditioned.
    centred = 2 * line_quadrature()[0][:, None] - 1
    powers = np.arange(len(centred))
    slopes = 2 * powers * centred ** np.maximum(powers - 1, 0)
    return np.asarray(slopes @ np.linalg.inv(centred**powers))
