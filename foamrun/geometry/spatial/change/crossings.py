"""Finding films that pass through each other, or through the wall.

Patches, the mesh's curved triangles, are sampled and cut into flat *facets*. Nearby pairs of
patches are found with a grid of bins, and each pair is tested for edges that pierce facets.

- `places` (patch, sample, 3) are the samples. A patch's corners are its first three.
- A `shift` is a lattice translation that brings a periodic image of one patch near to another.
- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import facets, node_places, shapes, side_tables
from foamrun.geometry.spatial.mesh.triples import Triple, inner
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.geometry.spatial.topology.lasting import PhaseImages
from foamrun.geometry.topology.phase_images import PHASE, moved, packed, phases_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.lattice import Lattice
from foamrun.model.runtime.progress import report

# Pieces into which each side of a patch is cut: for all near pairs, and for pairs that may graze.
CUTS, FINE_CUTS = 3, 12
SAG = 0.04  # how far a patch may bulge beyond its samples, over its radius
FACING = 0.5  # the least cosine between two patches that may graze
WALL_CUTS = 4  # pieces of each side of a patch, for each degree, in the test against the wall
CHUNK = 200_000  # pairs of facets that are tested at a time
SAME_POINT = 1e-9  # the distance within which two corners are one vertex


class Bins(NamedTuple):
    """Periodic images of patches, sorted by the cube of a grid that holds the centre of each."""

    patches: Ints  # (image): the patch that it is an image of
    shifts: Floats  # (image, 3): its translation from that patch
    balls: Floats  # (image, 4): the centre and radius of a ball round it
    starts: Ints  # (x, y, z): each cube's first image. Each row along z ends with an empty cube.
    reaches: Ints  # (patch, 2, 3): the lowest and highest cube that each patch must search


class Crossing(NamedTuple):
    """Two films that pass through each other, or one film that passes through the wall.

    The centre and the phase images are given in the first film's own periodic image.
    """

    films: tuple[int, ...]  # two, or one if it crosses the wall
    # The phase images of each film. For the wall: the face, and the phase that lies on it.
    pairs: tuple[PhaseImages, PhaseImages]
    centre: Floats  # of the curve along which they cross; for the wall, the deepest point
    radius: float  # roughly that of the same curve

    @property
    def phase_images(self) -> PhaseImages:
        """All the distinct phase images that take part, in rising order."""
        return tuple(sorted({*self.pairs[0], *self.pairs[1]}))

    @property
    def failure(self) -> NoEquilibrium:
        """The error to raise if this crossing cannot be mended."""
        (a, b), (c, d) = phases_of(self.pairs)
        other = "goes through the wall" if c < 0 else f"meets that of {c} and {d}"
        return NoEquilibrium("films cross", f"the film between {a} and {b} {other}")


def crossings_of(mesh: Mesh) -> list[Crossing]:
    """Every place where a film passes through a film or the wall, the widest first."""
    return sorted(_through_wall(mesh) + _through_films(mesh), key=lambda each: -each.radius)


def _through_wall(mesh: Mesh) -> list[Crossing]:
    """A crossing for each film and face where the film goes through the face.

    It must go more than twice as far as the mesh's own contact lines stray from the wall.
    """
    if not (container := mesh.skeleton.container).faces:
        return []
    # `lines` are points along every segment of the borders, which is the first side of its patch in
    # `rims`. Distances are positive beyond the wall, and zero for a segment that is on no face.
    lines = side_tables(mesh.degree)[0] @ mesh.coefficients[mesh.rims[:, 0]]
    slack = 2 * np.abs(container.distances(lines, mesh.rim_faces)).max(initial=0) + 1e-6
    cuts, crossings = WALL_CUTS * mesh.degree, []
    # `node_places(cuts) / cuts` is an even grid on the reference triangle, and `mesh.at` maps it
    # onto every patch. `mesh.films` has each patch's film.
    places = mesh.at(node_places(cuts) / cuts)
    for face in range(len(container.faces)):
        depths = container.distances(places, np.full(len(places), face))
        for film in np.unique(mesh.films[depths.max(axis=1) > slack]).tolist():
            beyond = (mesh.films == film)[:, None] & (depths > slack)
            deepest = places[beyond][depths[beyond].argmax()]
            outwards = container.normals(deepest[None], np.array([face]))[0]
            pair = tuple(mesh.skeleton.films[film].tolist())
            facing = mesh.skeleton.spheres.take(film).normal(deepest) @ outwards
            # A film's normal points to its second phase. So if `facing` is positive, that phase is
            # the one between the film and the wall. Face k is phase -1 - k.
            wall_part = (-1 - face) * PHASE, pair[int(facing > 0)]
            radius = float(norm(cross(places[beyond] - deepest, outwards)).max())
            crossings.append(Crossing((film,), (pair, wall_part), deepest, radius))
    return crossings


def _through_films(mesh: Mesh) -> list[Crossing]:
    """A crossing for each pair of films that intersect, in each relative periodic position.

    If coarse facets show none, the patches that may graze are tested again with fine facets.
    Patches that share a vertex are left to the checks on folds.
    """
    places, lattice = mesh.at(node_places(CUTS) / CUTS).copy(), mesh.lattice.reduced()
    # Every patch is moved into the periodic cell, by subtracting its entry of `wraps`.
    wraps = lattice.translations(lattice.offsets(places.mean(axis=1)))
    places -= wraps[:, None]
    first, second, shifts = _near_patches(places, lattice)
    found: dict[tuple[int, int, int], list[Floats]] = defaultdict(list)
    pairs, points = _crossing_points(places, first, second, shifts, CUTS)
    if not len(pairs) and (grazes := np.flatnonzero(_may_graze(mesh, first, second))).size:
        own, rows = np.unique([first[grazes], second[grazes]], return_inverse=True)
        # Shape functions × coefficients is `mesh.at` for just these patches.
        fine = shapes(mesh.degree, node_places(FINE_CUTS) / FINE_CUTS) @ mesh.coefficients[own]
        fine -= wraps[own, None]
        rows = rows.reshape(2, -1)
        pairs, points = _crossing_points(fine, rows[0], rows[1], shifts[grazes], FINE_CUTS)
        pairs = grazes[pairs]
    for pair, point in zip(pairs, points, strict=True):
        one, other = first[pair], second[pair]
        # `home` and `away` take the crossing back to where each patch is stored, the lower film's
        # first. Points are grouped by their two films, and the packed offset between those.
        seen = (one, wraps[one]), (other, wraps[other] - shifts[pair])
        (a, home), (b, away) = sorted(seen, key=lambda each: mesh.films[each[0]])
        offset = int(packed(mesh.lattice.offsets(home - away)))
        found[int(mesh.films[a]), int(mesh.films[b]), offset].append(point + home)
    crossings, films = [], mesh.skeleton.films
    for (a, b, offset), curve in found.items():
        centre, sides = (
            np.mean(curve, axis=0),
            (films[a].tolist(), moved(films[b], offset).tolist()),
        )
        radius = float(norm(curve - centre).mean())
        crossings.append(Crossing((a, b), (tuple(sides[0]), tuple(sides[1])), centre, radius))
    return crossings


def _may_graze(mesh: Mesh, first: Ints, second: Ints) -> Bools:
    """Which pairs of patches are nearly parallel, and on films that face each other across a phase.

    Coarse facets lie well inside such films, and would show their contact late.
    """
    normals, sides = unit(mesh.measures.vector_areas), mesh.skeleton.film_phases[mesh.films]
    # A normal points from its film's first phase to its second. So films that face each other have
    # opposite normals if the shared phase is on the same side of both, and else like normals.
    cosines, is_same = dot(normals[first], normals[second]), sides[first] == sides[second]
    is_opposite = sides[first] == sides[second, ::-1]
    return np.asarray(
        (is_same.any(axis=1) & (cosines < -FACING)) | (is_opposite.any(axis=1) & (cosines > FACING))
    )


def _crossing_points(
    places: Floats, first: Ints, second: Ints, shifts: Floats, cuts: int
) -> tuple[Ints, Floats]:
    """The points where patch `first[i]` meets patch `second[i]`, moved by `shifts[i]`.

    `places` has the patches sampled with `cuts` pieces to a side. Returns the pair i of each point
    found, and the points (point, 3).
    """
    # A patch has cuts² facets, so a pair of patches has cuts⁴ pairs of facets.
    found, size = [(np.zeros(0, np.int64), np.zeros((0, 3)))], CHUNK // cuts**4
    for begin in range(0, len(first), size):
        report("pairs of patches", begin, len(first))
        k = slice(begin, begin + size)
        one, other = places[first[k]], places[second[k]] + shifts[k, None]
        for pairs, points in _piercings(one, other, cuts), _piercings(other, one, cuts):
            found.append((begin + pairs, points))
    return np.concatenate([pairs for pairs, _ in found]), np.vstack([x for _, x in found])


def _near_patches(places: Floats, lattice: Lattice) -> tuple[Ints, Ints, Floats]:
    """The pairs of patches whose bounding balls overlap, and that no simple plane parts.

    Returns the first and the second patch of each pair, and the translations (pair, 3) that bring
    the second to the first. Patches that share a corner are left out. The centres of the patches
    must already be in the periodic cell. The second patch of a pair is never the larger, and two of
    exactly one radius are listed both ways round.
    """
    centres = places.mean(axis=1)
    radii = norm(places - centres[:, None]).max(axis=1)
    patches, shifts = _images_within(centres, 2 * radii.max(), lattice)
    seen = centres[patches] + shifts
    low, extent = seen.min(axis=0), np.ptp(seen, axis=0)
    # A cube is as wide as a typical patch's radius, unless that gave over about 8 cubes per image.
    side = max(float(np.median(radii)), float(extent.max()) / (2 * np.cbrt(len(seen))))
    top = (extent / side).astype(np.int64)
    shape = top + np.array([1, 1, 2])  # `top` is the last cube, and z has an empty one after it
    cubes = np.ravel_multi_index(tuple(((seen - low) / side).astype(np.int64).T), tuple(shape))
    order = np.argsort(cubes, kind="stable")
    starts = np.searchsorted(cubes[order], np.arange(shape.prod())).reshape(shape)
    # A patch looks only for those no larger than itself, whose centres are within two radii.
    reaches = (centres - low)[:, None] + radii[:, None, None] * np.array([[-2], [2]])
    reaches = np.clip((reaches / side).astype(np.int64), 0, top)
    balls = np.column_stack([seen, radii[patches]])[order]
    bins = Bins(patches[order], shifts[order], balls, starts, reaches)
    normals = cross(places[:, 1] - places[:, 0], places[:, 2] - places[:, 0])
    own, pairs = np.column_stack([centres, radii, normals]), np.empty((4 * len(radii), 2), np.int64)
    # If the pairs did not fit, list them again in an array that is long enough.
    while (count := _list_pairs(places, own, bins, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    first, images = pairs[:count].T
    return first, bins.patches[images], bins.shifts[images]


@compiled
def _list_pairs(places: Floats, own: Floats, bins: Bins, pairs: Ints) -> int:
    """Fill `pairs` with rows (patch, image in `bins`) that may intersect, and return their number.

    That number may exceed the room in `pairs`. `own` (patch, 7) has each patch's centre, radius and
    normal. A patch is paired with images no larger than itself whose balls overlap its ball, unless
    the two share a corner, or are apart along the line of centres or along either normal.
    """
    patches, shifts, balls, starts, reaches = bins
    count = 0
    for p in range(len(places)):
        for i in range(reaches[p, 0, 0], reaches[p, 1, 0] + 1):
            for j in range(reaches[p, 0, 1], reaches[p, 1, 1] + 1):
                # The images in a row of cubes along z are consecutive.
                for k in range(starts[i, j, reaches[p, 0, 2]], starts[i, j, reaches[p, 1, 2] + 1]):
                    x, y = balls[k, 0] - own[p, 0], balls[k, 1] - own[p, 1]
                    z, reach = balls[k, 2] - own[p, 2], balls[k, 3] + own[p, 3]
                    if x * x + y * y + z * z >= reach * reach or balls[k, 3] > own[p, 3]:
                        continue
                    q, shift = patches[k], (shifts[k, 0], shifts[k, 1], shifts[k, 2])
                    sag = SAG * reach
                    if not (
                        _share_corner(places, p, q, shift)
                        or _gap(places, p, q, shift, (x, y, z)) > sag
                        or _gap(places, p, q, shift, (own[p, 4], own[p, 5], own[p, 6])) > sag
                        or _gap(places, p, q, shift, (own[q, 4], own[q, 5], own[q, 6])) > sag
                    ):
                        if count < len(pairs):
                            pairs[count, 0], pairs[count, 1] = p, k
                        count += 1
    return count


@inlined
def _share_corner(places: Floats, p: int, q: int, shift: Triple) -> bool:
    """Whether patch p and patch q, moved by `shift`, have a corner at the same place."""
    for i in range(3):
        for j in range(3):
            gap = 0.0
            for axis in range(3):
                gap += abs(places[p, i, axis] - places[q, j, axis] - shift[axis])
            if gap <= SAME_POINT:
                return True
    return False


@inlined
def _gap(places: Floats, p: int, q: int, shift: Triple, n: Triple) -> float:
    """The gap along the direction n between the samples of patch p and of the shifted patch q.

    It is negative if they overlap along n, which need not be a unit vector.
    """
    lift = shift[0] * n[0] + shift[1] * n[1] + shift[2] * n[2]
    p_low, p_high, q_low, q_high = np.inf, -np.inf, np.inf, -np.inf
    for k in range(places.shape[1]):
        a = places[p, k, 0] * n[0] + places[p, k, 1] * n[1] + places[p, k, 2] * n[2]
        b = places[q, k, 0] * n[0] + places[q, k, 1] * n[1] + places[q, k, 2] * n[2] + lift
        p_low, p_high = a if a < p_low else p_low, a if a > p_high else p_high
        q_low, q_high = b if b < q_low else q_low, b if b > q_high else q_high
    return (q_low - p_high if p_high < q_low else p_low - q_high) / math.sqrt(inner(n, n))


def _images_within(points: Floats, reach: float, lattice: Lattice) -> tuple[Ints, Floats]:
    """The `points`, which lie in the periodic cell, and their images within `reach` of it.

    Returns the index of the point (image,) and the translation (image, 3) for each.
    """
    if not lattice:
        return np.arange(len(points)), np.zeros(points.shape)
    # The cell is the fractions from -½ to ½ of each period, and `margins` is `reach` in those.
    margins = reach * norm(lattice.fractions(np.eye(3)).T)
    # `neighbours(n)` lists every offset of up to n periods each way, zero included.
    offsets = lattice.neighbours(int(np.ceil(margins[list(lattice.periodic)].max())))
    fractions = lattice.fractions(points)
    chosen = [
        np.flatnonzero(((np.abs(fractions + offset) <= 0.5 + margins) | (offset == 0)).all(axis=1))
        for offset in offsets
    ]
    return np.concatenate(chosen), lattice.translations(offsets).repeat(list(map(len, chosen)), 0)


def _piercings(one: Floats, other: Floats, cuts: int) -> tuple[Ints, Floats]:
    """Where the edges of the facets of patch `one[i]` go through the facets of patch `other[i]`.

    Both are samples (pair, sample, 3), with `cuts` pieces to a side. Returns the pair i of each
    point found, and the points (point, 3).
    """
    # `facets` (facet, 3) has the samples at each facet's corners. The first facets point the same
    # way as the patch, and have every edge once between them.
    edges = facets(cuts)[: cuts * (cuts + 1) // 2, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    corners = other[:, facets(cuts)]
    normals = cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
    # `heights` (pair, sample, facet) changes sign along an edge that crosses the facet's plane.
    heights = one @ normals.transpose(0, 2, 1) - dot(corners[:, :, 0], normals)[:, None]
    start, end = heights[:, edges[:, 0]], heights[:, edges[:, 1]]
    pair, edge, facet = hits = np.nonzero(start * end < 0)
    share = (start[hits] / (start[hits] - end[hits]))[:, None]
    point = (1 - share) * one[pair, edges[edge, 0]] + share * one[pair, edges[edge, 1]]
    # The point is inside if it makes a triangle of positive area with each side of the facet.
    rays = corners[pair, facet] - point[:, None]
    turns = dot(cross(rays, np.roll(rays, -1, axis=1)), normals[pair, facet, None])
    inside = turns.min(axis=1) > 1e-9 * dot(normals, normals)[pair, facet]
    return pair[inside], point[inside]
