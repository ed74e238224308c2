"""Refining a mesh by cutting chosen patches into smaller ones, without changing the surface.

A patch is always cut first at the middle of its longest side, so that angles stay large however
often this is done (Rivara's longest-edge bisection). With that side from 0 to 1:

            2
           /|\\
          5 | 4        The cut 3-2 is made if any side is halved,
         / \\|/ \\       and the cuts 3-4 and 3-5 if those sides are halved too.
        0---3---1

A *part* is a new patch, and its *parent* is the old patch that it is cut from. A *mark* is one of
the parent's corners, 0 to 2, or the middle of one of its sides, 3 to 5.

- A *patch* is a curved polynomial triangle of a mesh. Its `coefficients` (node, 3) are its three
  corners, then its other nodes' displacements from the flat triangle (`spatial/mesh/patches.py`).
- A *segment* is the part of a border between two vertices of the mesh. `mesh.rims` (segment, 3)
  gives the patch of each of its films, which has the segment as its first side.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh, number_edges, number_nodes
from foamrun.geometry.spatial.mesh.patches import node_places, shapes
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.skeleton import FILM_SIGNS, NONE
from foamrun.model.arrays import Bools, Floats, Ints

# The corners of each possible part, as marks in the picture above.
PARTS = np.array([(0, 1, 2), (3, 1, 2), (3, 1, 4), (3, 4, 2), (0, 3, 2), (0, 3, 5), (3, 2, 5)])
PART_SHARES = np.array([1, 0.5, 0.25, 0.25, 0.5, 0.25, 0.25])  # each part's share of its parent


def bisected(mesh: Mesh, chosen: Bools) -> Mesh:
    """A finer mesh, with each `chosen` patch cut into four, and its neighbours as far as need be.

    A patch with any halved side also has its longest side halved (Rivara, 1984), so that no node
    hangs and the angles stay bounded. The new patches lie exactly on the old surface, except that
    their nodes on contact lines are then put back on the wall. `chosen` is a mask (patch,).
    """
    corners, rows = mesh.coefficients[:, :3], np.arange(len(mesh.films))
    # (patch, side): a number for each edge, shared by all the patches on it. Side k runs from
    # corner k to the next.
    edges = number_edges(mesh.nodes[:, :3], mesh.offsets)[0]
    longest = norm(np.roll(corners, -1, axis=1) - corners).argmax(axis=1)
    halved = np.zeros(edges.max() + 1, bool)
    halved[edges[chosen]] = True
    while (pending := halved[edges].any(axis=1) & ~halved[edges[rows, longest]]).any():
        halved[edges[rows, longest][pending]] = True
    # The patch's corners and sides in the picture's order, which starts at the longest side.
    turned = (longest[:, None] + np.arange(3)) % 3
    first, second, third = halved[edges[rows[:, None], turned]].T
    # Which rows of PARTS each patch is cut into, given which of its three sides are halved.
    made = [~first, first & ~second, second, second, first & ~third, third, third]
    parents, kinds = np.nonzero(np.column_stack(made))
    # The parts' corners (part, 3), from the picture's marks back to the parent's own. Those are
    # numbered as a quadratic patch's nodes, so `node_places(2)` has twice their (u, v).
    marks = np.hstack([turned, 3 + turned])[parents[:, None], PARTS[kinds]]
    # Find any side of a part that lies on its parent's first side, v = 0, and turn the part so that
    # this is its first side too. Only a first side may lie on a border.
    on_first_side = node_places(2)[marks, 1] == 0
    on_first_side &= np.roll(on_first_side, -1, axis=1)
    marks = np.take_along_axis(marks, (on_first_side.argmax(axis=1)[:, None] + [0, 1, 2]) % 3, 1)
    # The vertex (patch, mark) at each mark. Each halved edge gets one new vertex.
    numbers = np.hstack([mesh.nodes[:, :3], mesh.vertices + (halved.cumsum() - 1)[edges]])
    places = _part_positions(mesh, parents, node_places(2)[marks] / 2)
    triangles = numbers[parents[:, None], marks]
    points = np.empty((triangles.max() + 1, 3))
    points[triangles] = places[:, :3]
    points[: mesh.vertices] = mesh.values[: mesh.vertices]
    # The whole periods from each vertex to the corner that uses it.
    offsets = mesh.lattice.offsets(places[:, :3] - points[triangles])
    # Rows of `values` (part, node): the vertices first, and shared along a common edge.
    nodes = number_nodes(triangles, mesh.degree, offsets)
    values = np.empty((nodes.max() + 1, 3))
    # A node's value is its displacement from the flat triangle, but a vertex's is its position.
    values[nodes] = places - _flat_weights(mesh.degree) @ places[:, :3]
    values[: len(points)] = points
    rims, rim_borders = _rims(mesh, parents, on_first_side.any(axis=1), marks)
    films, shares = mesh.films[parents], mesh.shares[parents] * PART_SHARES[kinds]
    finer = replace(mesh, nodes=nodes, offsets=offsets, films=films, shares=shares)
    return replace(finer, rims=rims, rim_borders=rim_borders, values=values).laid_on_wall()


def _flat_weights(degree: int) -> Floats:
    """The barycentric coordinates (node, 3) of the nodes of a patch of this degree."""
    # `node_places` is each node's (u, v) in the reference triangle, times the degree.
    places = node_places(degree) / degree
    return np.column_stack([1 - places.sum(axis=1), places])


def _part_positions(mesh: Mesh, parents: Ints, corners: Floats) -> Floats:
    """The positions (part, node, 3) of each part's nodes, on the surface of its parent patch.

    `corners` (part, 3, 2) are the (u, v) of the part's corners in patch `parents[part]`.
    """
    # Few distinct triangles occur, so each one's shape functions are evaluated only once.
    kinds, kind = np.unique(corners.reshape(-1, 6), axis=0, return_inverse=True)
    places = np.empty((len(parents), mesh.nodes.shape[1], 3))
    for number, triangle in enumerate(kinds.reshape(-1, 3, 2)):
        weights = shapes(mesh.degree, _flat_weights(mesh.degree) @ triangle)
        own = kind.ravel() == number
        places[own] = weights @ mesh.coefficients[parents[own]]
    return places


def _rims(mesh: Mesh, parents: Ints, on_first_side: Bools, marks: Ints) -> tuple[Ints, Ints]:
    """The `rims` and `rim_borders` of the finer mesh, in which a halved segment has become two.

    `on_first_side` says which parts lie along their parent's first side, and `marks` (part, 3) are
    the parts' corners. `rim_borders` (segment,) is the border of each segment.
    """
    # For each old patch, the parts at the start and at the end of its first side.
    side_parts = np.full((len(mesh.films) + 1, 2), NONE)  # the last row is for NONE
    for end in 0, 1:  # a part that has the whole side is at both its ends
        parts = np.flatnonzero(on_first_side & (marks[:, end] == end))
        side_parts[parents[parts], end] = parts
    both = side_parts[mesh.rims]
    # Where FILM_SIGNS is -1, the film's patches run against the border, so their halves swap. The
    # result is (segment, half, film). A second half is kept only if it differs from the first.
    both = np.where(FILM_SIGNS[:, None] > 0, both, both[..., ::-1]).transpose(0, 2, 1)
    kept = np.column_stack([np.ones(len(both), bool), both[:, 0, 0] != both[:, 1, 0]])
    return both[kept], mesh.rim_borders[np.nonzero(kept)[0]]
