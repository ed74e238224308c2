"""Every triangulation of the sphere with so many vertices, up to renumbering and mirroring.

A three-connected planar cluster is the dual of one: a vertex for each phase, an edge for each film,
and a triangle for each junction. A triangulation is stored as the matrix `after`:

    after[a, b] = c if (a, b, c) is an anticlockwise triangle, and APART if a and b are not joined.

Its transpose is the mirror image. A *flip* replaces an edge by the other diagonal of its two
triangles, and flips lead from any triangulation to all the others (Wagner, 1936). A *code* is a
63-bit hash of a triangulation as it is numbered by a breadth-first *walk* from one edge. The least
code of a triangulation does not depend on its numbering or mirroring, and so finds duplicates.
"""

from functools import lru_cache

import numpy as np

from foamrun.model.arrays import Array, Ints
from foamrun.model.compiling.compiled import compiled, inlined, u

APART = -1


@lru_cache(maxsize=1)
def triangulations(vertices: int) -> Array:
    """Return the matrices `after` (triangulation, vertex, vertex) of all the triangulations with
    this many vertices, at least four. They are found by a breadth-first search over flips.

    The result is cached, and so must not be changed.
    """
    found = np.full((1, vertices, vertices), APART, np.int8)
    _stack(found[0])
    codes, newest = np.array([_code(found[0])]), found
    while len(newest):
        flipped, their_codes = _flips(newest)
        their_codes, firsts = np.unique(their_codes, return_index=True)
        is_new = ~np.isin(their_codes, codes)
        newest, codes = flipped[firsts[is_new]], np.append(codes, their_codes[is_new])
        found = np.concatenate([found, newest])
    return found


def rootings(after: Array) -> list[tuple[Ints, Ints]]:
    """List the ways, distinct under symmetry, to choose the vertex that is the cluster's outside.

    Each is the matrix renumbered so that the outside is vertex 0, and the symmetries
    (symmetry, vertex) that fix that vertex, as permutations in the new numbering.
    """
    rooted: dict[int, tuple[Ints, Ints]] = {}
    for root in range(len(after)):
        code, matrix, symmetries = _rooted(after, root)
        rooted.setdefault(code, (matrix, symmetries))
    return list(rooted.values())


@inlined
def _set_triangle(after: Array, a: int, b: int, c: int) -> None:
    """Enter the anticlockwise triangle (a, b, c) in the matrix."""
    after[a, b], after[b, c], after[c, a] = c, a, b


@compiled
def _stack(after: Array) -> None:
    """Fill a matrix that is all APART with a first triangulation. It begins as the two faces of one
    triangle, and each further vertex is put inside a face."""
    _set_triangle(after, 1, 0, 2)
    # Each vertex splits the face (0, 1, vertex - 1), so that face is entered only at the end.
    for vertex in range(3, len(after)):
        _set_triangle(after, 1, vertex - 1, vertex)
        _set_triangle(after, vertex - 1, 0, vertex)
    _set_triangle(after, 0, 1, len(after) - 1)


@compiled
def _flips(batch: Array) -> tuple[Array, Ints]:
    """Return every triangulation that one flip makes from those in `batch`, with repeats, and the
    code of each. An edge cannot flip if the other diagonal is an edge already."""
    size = batch.shape[1]
    # A triangulation has 3 × size - 6 edges.
    flipped = np.empty((len(batch) * (3 * size - 6), size, size), np.int8)
    codes, count = np.empty(len(flipped), np.int64), 0
    for after in batch:
        for a in range(size):
            for b in range(a):
                # The triangles (a, b, c) and (b, a, d) become (a, d, c) and (d, b, c).
                c, d = after[a, b], after[b, a]
                if c != APART and after[c, d] == APART:
                    new = flipped[count]
                    for k in range(size * size):
                        new[k // size, k % size] = after[k // size, k % size]
                    new[a, b] = new[b, a] = APART
                    _set_triangle(new, a, d, c)
                    _set_triangle(new, d, b, c)
                    codes[count], count = _code(new), count + 1
    return flipped[:count], codes[:count]


@compiled
def _code(after: Array) -> int:
    """Return a triangulation's canonical code: the least `_walk`, mirrored or not, from the
    directed edges whose start, and then whose end, has the most neighbours."""
    size = len(after)
    degrees, order, numbers = (
        np.zeros(size, np.int64),
        np.empty((2, size), np.int64),
        np.empty(size, np.int64),
    )
    for a in range(size):
        for b in range(size):
            degrees[a] += after[a, b] != APART
    # An edge's rank, degree of start × size + degree of end, compares the starts first.
    most, least = 0, np.iinfo(np.int64).max
    for a in range(size):
        for b in range(size):
            if after[a, b] != APART:
                most = max(most, degrees[a] * size + degrees[b])
    for a in range(size):
        for b in range(size):
            if after[a, b] != APART and degrees[a] * size + degrees[b] == most:
                for mirrored in range(2):
                    least = min(least, _walk(after, a, b, mirrored, order, numbers))
    return least


@compiled
def _rooted(after: Array, root: int) -> tuple[int, Ints, Ints]:
    """Return the least code of the walks from the vertex `root`, the matrix renumbered by that
    walk, and the symmetries (symmetry, vertex) that fix the root, which is now vertex 0.

    Any two walks that have the same code differ by a symmetry, which may be a mirroring. A symmetry
    is given as the vertex that each vertex goes to.
    """
    size = len(after)
    order, numbers = np.empty((2, size), np.int64), np.empty(size, np.int64)
    walks, count, least = np.empty((2 * size, size), np.int64), 0, np.iinfo(np.int64).max
    # `start` is 2 × the first neighbour + whether the walk is mirrored. `walks` keeps the order of
    # the vertices for each walk that has the least code so far.
    for start in range(2 * size):
        if after[root, start // 2] != APART:
            code = _walk(after, root, start // 2, start % 2, order, numbers)
            if code < least:
                least, count = code, 0
            if code == least:
                for k in range(size):
                    walks[count, k] = order[0, k]
                count += 1
    for k in range(size):
        numbers[walks[0, k]] = k
    matrix = np.empty((size, size), np.int64)
    for a in range(size):
        for b in range(size):
            matrix[numbers[a], numbers[b]] = APART if after[a, b] == APART else numbers[after[a, b]]
    for walk in range(count):
        for k in range(size):
            walks[walk, k] = numbers[walks[walk, k]]
    return least, matrix, walks[:count]


@inlined
def _walk(after: Array, a: int, b: int, mirrored: int, order: Ints, numbers: Ints) -> int:
    """Number the vertices breadth first from the edge ab, and return the hash of each one's
    neighbours in turn: anticlockwise, or clockwise if `mirrored`.

    `numbers` (vertex) gets each vertex's new number. `order` (2, vertex) gets the vertices as they
    are met, and the vertex from which each was met.
    """
    for vertex in range(len(after)):
        numbers[vertex] = -1
    order[0, 0], order[1, 0], numbers[a] = a, b, 0
    met, code = 1, u(0)
    for k in range(len(after)):
        vertex, first = order[0, k], order[1, k]
        other = first
        while True:
            if numbers[other] < 0:
                order[0, met], order[1, met], numbers[other] = other, vertex, met
                met += 1
            # Mix the pair (k, neighbour's number) into the hash, by a shift and a large odd
            # multiplier. `u` makes an unsigned 64-bit integer, whose products wrap round.
            code = (code ^ code >> u(29) ^ u(k * 64 + numbers[other] + 1)) * u(0xBF58476D1CE4E5B9)
            other = after[other, vertex] if mirrored else after[vertex, other]
            if other == first:
                break
    # Dropping one bit makes the code fit a signed integer.
    return np.int64(code >> u(1))  # type: ignore[return-value]
