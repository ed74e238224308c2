"""Move the points of a mesh of cell faces, as smoothing asks, without folding the mesh over itself.

`points` is (point, d). A *facet* is a segment in the plane or a triangle in space, given as a row
of indices of points. `films` (facet,) has the film that each facet is part of.
"""

from collections.abc import Callable

import numpy as np

from foamrun.model.arrays import Floats, Ints

RETREATS = 16  # the most rounds of shortening the moves
RETREAT = 0.6  # the share of its move that a point of a folded facet keeps
# a lower cosine between neighbouring facets of a film is a fold; cell faces have ≥ 0
CREASED = -0.01
TURNED = -0.5  # a lower cosine between a facet and the cell face that it was is a fold too
HALVES = [[0, 1, 2], [0, 2, 3]]  # the corners of a quadrilateral's two triangles


def triangles_of(quadrilaterals: Ints, points: Floats | None = None) -> Ints:
    """Cut each quadrilateral (face, 4) into two consecutive triangles, to give (2 × face, 3).

    Given the `points`, the diagonal is the one whose triangles' vector areas have the larger dot
    product, which avoids slivers and folds.
    """
    if points is not None:
        # Rolling the corners by one place makes HALVES cut along the other diagonal.
        turned, merits = np.roll(quadrilaterals, 1, axis=1), []
        for corners in quadrilaterals, turned:
            one, other = (_normals(points, corners[:, half]) for half in HALVES)
            merits.append((one * other).sum(axis=1))
        quadrilaterals = np.where((merits[1] > merits[0])[:, None], turned, quadrilaterals)
    return quadrilaterals[:, HALVES].reshape(-1, 3)


def unfolded(
    points: Floats, moves: Floats, facets: Ints, films: Ints, onto_wall: Callable[[Floats], None]
) -> Floats:
    """`points` + `moves`, with each point's move shortened until it folds no facet over.

    It gives up after RETREATS rounds. `onto_wall` puts the points that belong there on the wall, in
    place.
    """
    # `faces` has the unit normals before any move, and `normals` has those after it.
    faces, hinges = _units(_normals(points, facets)), _hinges(facets, films, len(points))
    normals, shares = np.empty_like(faces), np.ones(len(points))
    changed = np.ones(len(facets), bool)  # the facets that have moved since they were last tested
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
    """The pairs (pair, 2) of one film's facets that share an edge, or in the plane an end.

    `points` is the number of points.
    """
    # A key names what two facets can share: a segment's end, or a triangle's edge as one integer.
    keys = facets
    if facets.shape[1] == 3:
        onward = np.roll(facets, -1, axis=1)
        keys = np.minimum(facets, onward) * points + np.maximum(facets, onward)
    order = np.argsort(keys.ravel(), kind="stable")
    shared = np.flatnonzero(np.diff(keys.ravel()[order]) == 0)
    # Equal keys are neighbours once sorted, and a key's flat index gives its facet.
    pairs = np.column_stack([order[shared], order[shared + 1]]) // facets.shape[1]
    return np.asarray(pairs[films[pairs[:, 0]] == films[pairs[:, 1]]])


def _normals(points: Floats, facets: Ints) -> Floats:
    """The facets' normals (facet, d), whose lengths are in proportion to the facets' sizes.

    They are in single precision, to spare memory.
    """
    # Shifting and scaling first keeps the digits that single precision has.
    points = ((points - points[0]) / np.ptp(points)).astype(np.float32)
    first = points[facets[:, 1]] - points[facets[:, 0]]
    if facets.shape[1] == 2:
        # (x, y) becomes (y, -x), which points to the segment's right.
        return np.asarray(first[:, ::-1] * np.array([1, -1], np.float32))
    return np.cross(first, points[facets[:, 2]] - points[facets[:, 0]])


def _units(vectors: Floats) -> Floats:
    """Each row scaled to unit length. A zero row stays zero."""
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30))
