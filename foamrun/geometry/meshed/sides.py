"""Which periodic image of which bubble is on each side of each triangle of an imported mesh.

- A `FilmMesh` (`model/film_mesh.py`) has `points`, the points of each of its flat `facets`, and two
  `phases` for each facet. Its `corners` (facet, corner, axis) are the facets' points, moved by
  periods to keep each facet whole. Phase 0 is the exterior, or a wet foam's liquid.
- A *half-edge* is 3 × triangle + corner, and runs from that corner to the next.
- A *side* is 2 × triangle + 0 or 1, as in `FilmMesh.phases`. The normal, by the right-hand rule on
  the corners, points out of side 0's phase.
- A *phase image* is phase × PHASE + a *packed* offset, which is three whole numbers of periods in
  one integer (`geometry/topology/phase_images.py`). Packed offsets add as the offsets do, and
  `offsets_of` unpacks them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from foamrun.geometry.topology.phase_images import PHASE, offsets_of, packed
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.lattice import Lattice

FACING = 0.2  # a part of a bubble whose mean normal is longer than this faces one way


class Fans(NamedTuple):
    """The cyclic order of the triangles round each edge. All arrays are (half-edge,)."""

    edges: Ints  # the number of its edge
    forwards: Bools  # whether it runs the way that its edge does
    shifts: Ints  # the packed offset of the periodic image of its edge that it lies on
    following: Ints  # the next half-edge round its edge, anticlockwise about the edge's direction
    counts: Ints  # how many triangles its edge has

    @property
    def ahead(self) -> Ints:
        """For each half-edge, the side of its triangle that faces the `following` triangle."""
        # A forward half-edge's normal points anticlockwise round the edge, and so into side 1.
        return np.asarray(np.arange(len(self.edges)) // 3 * 2 + self.forwards)


def fans_of(mesh: FilmMesh, lattice: Lattice) -> Fans:
    """Match the half-edges that lie on one edge, and sort their triangles by angle round it."""
    # The periods by which each corner is drawn away from its stored point.
    images = packed(lattice.offsets(mesh.corners - mesh.points[mesh.facets]))
    tails, heads = mesh.facets.ravel(), np.roll(mesh.facets, -1, axis=1).ravel()
    starts, ends = images.ravel(), np.roll(images, -1, axis=1).ravel()
    # An edge runs from its lower point to its higher, or to the higher image of the same point. It
    # is named by its two points and the periods between them.
    forwards = (tails < heads) | ((tails == heads) & (starts < ends))
    ways = np.where(forwards, 1, -1)
    keys = np.column_stack(
        [np.minimum(tails, heads), np.maximum(tails, heads), ways * (ends - starts)]
    )
    # The flags ask for each edge's first half-edge, each half-edge's edge, and the edges' counts.
    _, firsts, edges, counts = np.unique(keys, True, True, True, axis=0)
    edges, corners = edges.ravel(), mesh.corners
    # `along` becomes the edge's unit vector, and `radials` points into the triangle at right angles
    # to it. Angles are measured round the edge from its first triangle.
    along, radials = ((np.roll(corners, -k, axis=1) - corners).reshape(-1, 3) for k in (1, 2))
    along *= (ways / np.maximum(np.linalg.norm(along, axis=1), 1e-300))[:, None]
    radials -= along * (radials * along).sum(axis=1, keepdims=True)
    references = radials[firsts[edges]]
    angles = np.arctan2(
        (np.cross(references, radials) * along).sum(axis=1), (references * radials).sum(axis=1)
    )
    order, begins = np.lexsort((angles, edges)), np.cumsum(counts) - counts
    following = np.empty_like(order)
    # Sorted by edge and angle, each half-edge leads to the next, and an edge's last to its first.
    following[order] = np.roll(order, -1)
    following[order[begins + counts - 1]] = order[begins]
    fans = Fans(edges, forwards, np.where(forwards, starts, ends), following, counts[edges])
    # Where films part at a tangent, the angles may be out of order, and the phases are not.
    is_wrong = (np.bincount(edges, ~matches(mesh, fans)) > 0)[edges] & (fans.counts == 3)
    # Two steps round a fan of three reverse its order.
    return fans._replace(following=np.where(is_wrong, following[following], following))


def matches(mesh: FilmMesh, fans: Fans) -> Bools:
    """For each half-edge, whether its triangle and the next agree on the phase between them.

    Periodic images are not compared. A triangle that is alone at its edge, as on the wall, follows
    itself, and so its own two phases are compared.
    """
    phases, ahead = mesh.phases.ravel(), fans.ahead
    # `^ 1` gives a triangle's other side, which for the next triangle is the one that faces back.
    return np.asarray(phases[ahead] == phases[ahead[fans.following] ^ 1])


def phase_images_of(mesh: FilmMesh, fans: Fans, lattice: Lattice) -> Ints | None:
    """The phase image (triangle, side) on each side of each triangle, as it is drawn.

    Offsets are carried from triangle to triangle over each bubble's surface. Returns None if they
    disagree round a loop, which means that a bubble joins its own periodic image.
    """
    phases = mesh.phases.ravel()
    if not lattice:
        return mesh.phases * PHASE
    # Link each side of a bubble to the side that faces it across an edge (`^ 1` is the other side).
    # Their offsets differ by as much as the images of the edge that the two are drawn on.
    half_edges = np.flatnonzero((fans.counts > 1) & (phases[fans.ahead] > 0))
    here, there = fans.ahead[half_edges], fans.ahead[fans.following[half_edges]] ^ 1
    steps = fans.shifts[fans.following[half_edges]] - fans.shifts[half_edges]
    images, parts = _summed_along_links(len(phases), here, there, steps)
    if (images[there] - images[here] != steps).any():
        return None
    images += _shifts_of_parts(mesh, lattice, images, parts)[parts]
    return np.asarray(phases * PHASE + images * (phases > 0)).reshape(-1, 2)


def volumes_of(mesh: FilmMesh, phase_images: Ints, lattice: Lattice) -> Floats:
    """The volume (bubble,) of each phase from 1, as a sum of signed tetrahedra on its triangles.

    `phase_images` is from `phase_images_of`. A volume is right only if the bubble's triangles close
    round it, and is negative if the bubble is inside out.
    """
    # (triangle, side, corner, axis): each triangle, moved to the home image of the phase on each
    # side. All the tetrahedra have their apex at the mean point, and the normal enters side 1.
    places = mesh.corners[:, None] - lattice.translations(offsets_of(phase_images))[:, :, None]
    cones = np.linalg.det(places - mesh.points.mean(axis=0)) * [1, -1] / 6
    return np.bincount(mesh.phases.ravel(), cones.ravel())[1:].astype(float)


def _summed_along_links(count: int, here: Ints, there: Ints, steps: Ints) -> tuple[Ints, Ints]:
    """Values for `count` nodes, with values[there] - values[here] = steps on a spanning forest.

    Link k joins node `here[k]` to node `there[k]`. Returns the values, which are zero at each
    tree's root, and each node's connected component. Links outside the forest are not checked.
    """
    links = sparse.coo_array((np.ones(len(here)), (here, there)), shape=(count, count))
    parts = sparse.csgraph.connected_components(links, directed=False)[1]
    roots = np.unique(parts, return_index=True)[1]
    # An extra node, numbered `count`, is linked to every root, so that one search spans the forest.
    tails = np.concatenate([here, there, np.full(len(roots), count)])
    heads, steps = np.concatenate([there, here, roots]), np.concatenate([steps, -steps, 0 * roots])
    links = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(count + 1, count + 1))
    parents = sparse.csgraph.breadth_first_order(links.tocsr(), count)[1]
    # Each node starts with the step from its parent.
    values, in_tree = np.zeros(count + 1, np.int64), parents[heads] == tails
    values[heads[in_tree]], parents[count] = steps[in_tree], count
    # Pointer jumping: each round doubles the length of the path that a node has summed.
    while (parents != count).any():
        values, parents = values + values[parents], parents[parents]
    return values[:count], parts


def _shifts_of_parts(mesh: FilmMesh, lattice: Lattice, images: Ints, parts: Ints) -> Ints:
    """The packed offset (part,) that brings each connected part of a bubble's surface to the rest.

    A bubble's films may be in parts that only the wall joins, as in a tube. `parts` and `images`
    have the part and the packed offset of each side. Each later part is given to the nearest image
    of the bubble's first part that lies behind it, against its outward normal. The result
    is to be added to `images`, and is zero for a bubble's first part and for phase 0.
    """
    a, b, c = mesh.corners.transpose(1, 0, 2)
    normals = (np.cross(b - a, c - a)[:, None] * [[1], [-1]]).reshape(-1, 3)
    places = ((a + b + c) / 3).repeat(2, axis=0) - lattice.translations(offsets_of(images))
    weights = np.linalg.norm(normals, axis=1)
    # A part's row of `means` has its centroid and then its mean outward unit normal, both by area.
    sums = [np.bincount(parts, x) for x in (*(places.T * weights), *normals.T)]
    means = np.transpose(sums) / np.maximum(np.bincount(parts, weights), 1e-300)[:, None]
    owners, shifts = np.zeros(len(means), np.int64), np.zeros(len(means), np.int64)
    owners[parts] = mesh.phases.ravel()
    # `owners` has each part's phase, and `firsts[kinds]` has the first part of the same phase.
    _, firsts, kinds = np.unique(owners, return_index=True, return_inverse=True)
    for part in np.flatnonzero((firsts[kinds] != np.arange(len(means))) & (owners > 0)):
        gap, normal = means[part, :3] - means[firsts[kinds[part]], :3], means[part, 3:]
        # The candidates are the gap rounded to whole periods, and the `neighbours` of that, up to
        # one period each way. `gaps` leads from each such image to this part, so an image that is
        # behind the part has a gap along the normal.
        offsets = lattice.offsets(gap) + lattice.neighbours()
        gaps = gap - lattice.translations(offsets)
        sizes = np.linalg.norm(gaps, axis=1)
        is_ahead = (gaps @ normal < 1e-9 * sizes.max()) & (np.linalg.norm(normal) > FACING)
        # An image of the first part `is_ahead` if it is outside this part, or level with it. Those
        # that are not come first, and then the nearest. None is ahead of a part that faces no one
        # way.
        shifts[part] = packed(offsets[np.lexsort((sizes, is_ahead))[0]])
    return shifts
