"""How much of each face of the wall each phase covers. The wall has no patches.

A phase's part of a face is bounded by contact lines and by pieces of the wall's edges. Its area and
its flux of x/3 are both integrals round that rim, as `model.walls.faces` explains.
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

SLIGHT = 0.02  # of a sphere: a part that is this much short of all of it may be one turned over


class Covering(NamedTuple):
    """By phase. Entry 0, the exterior's, means nothing."""

    areas: Floats  # on all the faces together
    fluxes: Floats  # of x/3, out through those parts of the bubble's home image


@lru_cache(maxsize=1)  # the volumes and the energy both ask
def covering_of(mesh: Mesh, phases: int) -> Covering:
    contacts = mesh.rim_faces != NO_FACE
    lines = side_tables(mesh.degree)[:2, None] @ mesh.coefficients[mesh.rims[contacts, 0]]
    edges, edge_borders = _edge_samples(mesh.skeleton, mesh.edge_paths)
    borders = np.append(mesh.rim_borders[contacts], edge_borders)
    rims = np.concatenate([lines, edges], axis=1)
    return _covering(mesh.skeleton, rims, borders, mesh.linings, phases)


def whole_wall(skeleton: Skeleton) -> float:
    """The area of the wall round one bubble that has no film."""
    closed = np.flatnonzero(skeleton.container.closed_areas)
    linings = np.column_stack([closed, np.ones_like(closed)])
    return float(_covering(skeleton, *_edge_samples(skeleton, skeleton.paths), linings, 2).areas[1])


def _covering(
    skeleton: Skeleton, rims: Floats, borders: Ints, linings: Ints, phases: int
) -> Covering:
    """`rims` has the points and tangents (2, piece, point, 3) along pieces of these `borders`."""
    container, pairs = skeleton.container, skeleton.borders[borders][:, FILM_PAIRS]
    pieces, border_films = np.nonzero((pairs[..., 0] < 0) & (pairs[..., 1] >= 0))
    walls, phase_images = pairs[pieces, border_films].T
    faces, owners, count = faces_of(walls), phases_of(phase_images), len(container.faces)
    points = rims[0, pieces] - skeleton.lattice.translations(offsets_of(phase_images))[:, None]
    # A wing's normal points from the wall into the bubble, against the flux.
    steps = rims[1, pieces] * (-FILM_SIGNS[border_films, None] * line_quadrature()[1])[..., None]
    fluxes = dot(container.potentials(points, faces, owners), steps).sum(axis=1)
    sums = np.bincount(owners * count + faces, fluxes, phases * count).reshape(phases, count)
    areas = sums * (3 / container.supports)
    for face in np.flatnonzero(container.closed_areas).tolist():
        whole = container.closed_areas[face]
        areas[:, face] = whole * _shares_of_sphere(areas[:, face] / whole)
    areas[linings[:, 1], linings[:, 0]] = container.closed_areas[linings[:, 0]]
    off_centre = np.zeros(phases)
    if container.is_obstacle.any():  # the flux of centre / 3 is one more integral round the rim
        centres = container.centres(points, faces)
        swirls = dot(cross(centres, points - centres), steps).sum(axis=1) / 6
        off_centre += np.bincount(owners, swirls, phases)
    return Covering(areas.sum(axis=1), areas @ container.supports / 3 + off_centre)


def _shares_of_sphere(shares: Floats) -> Floats:
    """A rim gives each phase's share only up to a whole number. Between them they have just one
    sphere, which shows up a speck that a swap has left turned over."""
    shares = shares % 1
    for phase in np.argsort(-shares)[:3].tolist():
        if shares.sum() > 1.5 and shares[phase] > 1 - SLIGHT:
            shares[phase] -= 1
    return shares


def _edge_samples(skeleton: Skeleton, edge_paths: Floats) -> tuple[Floats, Ints]:
    """Points and tangents, (2, part, point, 3), along the wall edges that bubbles lie on.

    Also gives the border that each part belongs to.
    """
    edges = np.flatnonzero(skeleton.borders[skeleton.film_borders :, 2] > 0)
    marks, borders = edge_paths[edges, ::2, None], skeleton.film_borders + edges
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
