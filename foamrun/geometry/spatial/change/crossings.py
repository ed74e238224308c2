"""Finding films that pass through each other, or through the wall."""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import facets, node_places, side_tables
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiled import compiled, inlined
from foamrun.model.lattice import Lattice
from foamrun.model.progress import report

CUTS = 3
CHUNK = 2000  # pairs of patches at a time
SAME_POINT = 1e-9


class Bins(NamedTuple):
    """Images of patches, sorted by the cube of a grid that holds the centre of each."""

    patches: Ints  # image
    shifts: Floats  # image
    balls: Floats  # image -> its centre and its radius
    starts: Ints  # x, y, z -> the cube's first image. Each row along z ends with an empty cube
    reaches: Ints  # patch, lowest or highest, axis -> the cubes that it must search


def escaping_films(mesh: Mesh, cuts: int = 6) -> Ints:
    """Films that go farther through the wall than the mesh's contact lines stray from it.

    Each patch is sampled at the corners of `cuts`² parts.
    """
    if not (container := mesh.skeleton.container).faces:
        return np.zeros(0, np.int64)
    lines = side_tables(mesh.degree)[0] @ mesh.coefficients[mesh.rims[:, 0]]
    slack = 2 * np.abs(container.distances(lines, mesh.rim_faces)).max(initial=0) + 1e-6
    places, escaping = mesh.at(node_places(cuts) / cuts), np.zeros(len(mesh.films), bool)
    for face in range(len(container.faces)):
        escaping |= container.distances(places, np.full(len(places), face)).max(axis=1) > slack
    return np.unique(mesh.films[escaping])


def crossing_films(mesh: Mesh) -> Ints:
    """Pairs of films that cross. Patches that share a vertex are left to the checks on folds."""
    places, lattice = mesh.at(node_places(CUTS) / CUTS).copy(), mesh.lattice.reduced()
    places -= lattice.translations(lattice.offsets(places.mean(axis=1, keepdims=True)))
    first, second, shifts = _near_patches(places, lattice)
    found = np.zeros(len(first), bool)
    for begin in range(0, len(first), CHUNK):
        report("pairs of patches", begin, len(first))
        k = slice(begin, begin + CHUNK)
        one, other = places[first[k]], places[second[k]] + shifts[k, None]
        found[k] = _pierces(one, other) | _pierces(other, one)
    return np.column_stack([mesh.films[first[found]], mesh.films[second[found]]])


def _near_patches(places: Floats, lattice: Lattice) -> tuple[Ints, Ints, Floats]:
    """Pairs that no simple plane separates, and the periods that bring the second to the first."""
    centres = places.mean(axis=1)
    radii = norm(places - centres[:, None]).max(axis=1)
    patches, shifts = _images_within(centres, 2 * radii.max(), lattice)
    seen = centres[patches] + shifts
    low, extent = seen.min(axis=0), np.ptp(seen, axis=0)
    side = max(float(np.median(radii)), float(extent.max()) / (2 * np.cbrt(len(seen))))
    top = (extent / side).astype(np.int64)
    shape = top + np.array([1, 1, 2])
    cubes = np.ravel_multi_index(tuple(((seen - low) / side).astype(np.int64).T), tuple(shape))
    order = np.argsort(cubes, kind="stable")
    starts = np.searchsorted(cubes[order], np.arange(shape.prod())).reshape(shape)
    reaches = (centres - low)[:, None] + radii[:, None, None] * np.array([[-2], [2]])
    reaches = np.clip((reaches / side).astype(np.int64), 0, top)
    balls = np.column_stack([seen, radii[patches]])[order]
    bins = Bins(patches[order], shifts[order], balls, starts, reaches)
    normals = cross(places[:, 1] - places[:, 0], places[:, 2] - places[:, 0])
    own, pairs = np.column_stack([centres, radii, normals]), np.empty((4 * len(radii), 2), np.int64)
    while (count := _list_pairs(places, own, bins, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    first, images = pairs[:count].T
    return first, bins.patches[images], bins.shifts[images]


@compiled
def _list_pairs(places: Floats, own: Floats, bins: Bins, pairs: Ints) -> int:
    """Each patch with the images of those no larger. `own` has its centre, radius and normal."""
    patches, shifts, balls, starts, reaches = bins
    count = 0
    for p in range(len(places)):
        for i in range(reaches[p, 0, 0], reaches[p, 1, 0] + 1):
            for j in range(reaches[p, 0, 1], reaches[p, 1, 1] + 1):
                for k in range(starts[i, j, reaches[p, 0, 2]], starts[i, j, reaches[p, 1, 2] + 1]):
                    x, y = balls[k, 0] - own[p, 0], balls[k, 1] - own[p, 1]
                    z, reach = balls[k, 2] - own[p, 2], balls[k, 3] + own[p, 3]
                    if x * x + y * y + z * z >= reach * reach or balls[k, 3] > own[p, 3]:
                        continue
                    q, shift = patches[k], (shifts[k, 0], shifts[k, 1], shifts[k, 2])
                    if not (
                        _share_corner(places, p, q, shift)
                        or _parted(places, p, q, shift, (x, y, z))
                        or _parted(places, p, q, shift, (own[p, 4], own[p, 5], own[p, 6]))
                        or _parted(places, p, q, shift, (own[q, 4], own[q, 5], own[q, 6]))
                    ):
                        if count < len(pairs):
                            pairs[count, 0], pairs[count, 1] = p, k
                        count += 1
    return count


@inlined
def _share_corner(places: Floats, p: int, q: int, shift: tuple[float, float, float]) -> bool:
    for i in range(3):
        for j in range(3):
            gap = 0.0
            for axis in range(3):
                gap += abs(places[p, i, axis] - places[q, j, axis] - shift[axis])
            if gap <= SAME_POINT:
                return True
    return False


@inlined
def _parted(
    places: Floats, p: int, q: int, shift: tuple[float, float, float], n: tuple[float, float, float]
) -> bool:
    """Whether a plane with normal n lies between patch p and the shifted patch q."""
    lift = shift[0] * n[0] + shift[1] * n[1] + shift[2] * n[2]
    p_low, p_high, q_low, q_high = np.inf, -np.inf, np.inf, -np.inf
    for k in range(places.shape[1]):
        a = places[p, k, 0] * n[0] + places[p, k, 1] * n[1] + places[p, k, 2] * n[2]
        b = places[q, k, 0] * n[0] + places[q, k, 1] * n[1] + places[q, k, 2] * n[2] + lift
        p_low, p_high = a if a < p_low else p_low, a if a > p_high else p_high
        q_low, q_high = b if b < q_low else q_low, b if b > q_high else q_high
    return p_high < q_low or q_high < p_low


def _images_within(points: Floats, reach: float, lattice: Lattice) -> tuple[Ints, Floats]:
    """The images of points in the cell that come within `reach` of it: which, and how moved."""
    if not lattice:
        return np.arange(len(points)), np.zeros(points.shape)
    margins = reach * norm(lattice.fractions(np.eye(3)).T)
    offsets = lattice.neighbours(int(np.ceil(margins[list(lattice.periodic)].max())))
    fractions = lattice.fractions(points)
    chosen = [
        np.flatnonzero(((np.abs(fractions + offset) <= 0.5 + margins) | (offset == 0)).all(axis=1))
        for offset in offsets
    ]
    return np.concatenate(chosen), lattice.translations(offsets).repeat(list(map(len, chosen)), 0)


def _pierces(one: Floats, other: Floats) -> Bools:
    """Whether an edge of a facet of `one` goes through a facet of `other`."""
    edges = facets(CUTS)[: CUTS * (CUTS + 1) // 2, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    corners = other[:, facets(CUTS)]
    normals = cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
    heights = one @ normals.transpose(0, 2, 1) - dot(corners[:, :, 0], normals)[:, None]
    start, end = heights[:, edges[:, 0]], heights[:, edges[:, 1]]
    pair, edge, facet = hits = np.nonzero(start * end < 0)
    share = (start[hits] / (start[hits] - end[hits]))[:, None]
    point = (1 - share) * one[pair, edges[edge, 0]] + share * one[pair, edges[edge, 1]]
    rays = corners[pair, facet] - point[:, None]
    turns = dot(cross(rays, np.roll(rays, -1, axis=1)), normals[pair, facet, None])
    inside = turns.min(axis=1) > 1e-9 * dot(normals, normals)[pair, facet]
    return np.bincount(pair[inside], minlength=len(one)) > 0
