"""Smoothing a mesh of cell faces without folding it over itself."""

from collections.abc import Callable

import numpy as np

from foamrun.model.arrays import Floats, Ints

RETREATS = 16
RETREAT = 0.6  # the share of its move that a point of a folded facet keeps
CREASED = -0.01  # the cosine between neighbouring facets of a film; cell faces have 0 at least
TURNED = -0.5  # the cosine between a facet and the cell face that it was
HALVES = [[0, 1, 2], [0, 2, 3]]


def triangles_of(quadrilaterals: Ints, points: Floats | None = None) -> Ints:
    """Two for each. Given the points, they are cut along the diagonal that leaves no sliver."""
    if points is not None:
        turned, merits = np.roll(quadrilaterals, 1, axis=1), []
        for corners in quadrilaterals, turned:
            one, other = (_normals(points, corners[:, half]) for half in HALVES)
            merits.append((one * other).sum(axis=1))
        quadrilaterals = np.where((merits[1] > merits[0])[:, None], turned, quadrilaterals)
    return quadrilaterals[:, HALVES].reshape(-1, 3)


def unfolded(
    points: Floats, moves: Floats, facets: Ints, films: Ints, onto_wall: Callable[[Floats], None]
) -> Floats:
    """The points after their moves, each cut short for as long as it folds a facet over.

    `onto_wall` puts the points that belong there on the wall, in place.
    """
    faces, hinges = _units(_normals(points, facets)), _hinges(facets, films, len(points))
    normals, shares = np.empty_like(faces), np.ones(len(points))
    changed = np.ones(len(facets), bool)
    for _ in range(RETREATS):
        moved = points + shares[:, None] * moves
        onto_wall(moved)
        normals[changed] = _units(_normals(moved, facets[changed]))
        pairs, some = hinges[changed[hinges].any(axis=1)], np.flatnonzero(changed)
        creased = pairs[(normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1) < CREASED]
        folded = np.append(creased, some[(normals[some] * faces[some]).sum(axis=1) < TURNED])
        if not len(folded):
            break
        retreating = np.zeros(len(points), bool)
        retreating[facets[folded]] = True
        shares[retreating] *= RETREAT
        changed[:] = retreating[facets].any(axis=1)
    return moved


def _hinges(facets: Ints, films: Ints, points: int) -> Ints:
    """The pairs of one film's facets that share an edge, or in the plane an end."""
    keys = facets
    if facets.shape[1] == 3:
        onward = np.roll(facets, -1, axis=1)
        keys = np.minimum(facets, onward) * points + np.maximum(facets, onward)
    order = np.argsort(keys.ravel(), kind="stable")
    shared = np.flatnonzero(np.diff(keys.ravel()[order]) == 0)
    pairs = np.column_stack([order[shared], order[shared + 1]]) // facets.shape[1]
    return np.asarray(pairs[films[pairs[:, 0]] == films[pairs[:, 1]]])


def _normals(points: Floats, facets: Ints) -> Floats:
    """In proportion to the facets' sizes, and in single precision to spare memory."""
    points = ((points - points[0]) / np.ptp(points)).astype(np.float32)
    first = points[facets[:, 1]] - points[facets[:, 0]]
    if facets.shape[1] == 2:
        return np.asarray(first[:, ::-1] * np.array([1, -1], np.float32))
    return np.cross(first, points[facets[:, 2]] - points[facets[:, 0]])


def _units(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30))
