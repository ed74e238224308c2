"""Cutting chosen patches into smaller ones, without changing the surface.

A patch is always cut first at the middle of its longest side, so that angles stay large however
often this is done (Rivara's longest-edge bisection). With that side from 0 to 1:

            2
           /|\\
          5 | 4        The cut 3-2 is made if any side is halved,
         / \\|/ \\       and the cuts 3-4 and 3-5 if those sides are halved too.
        0---3---1
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh, number_edges, number_nodes
from foamrun.geometry.spatial.mesh.patches import node_places, shapes
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.skeleton import FILM_SIGNS, NONE
from foamrun.model.arrays import Bools, Floats, Ints

PARTS = np.array([(0, 1, 2), (3, 1, 2), (3, 1, 4), (3, 4, 2), (0, 3, 2), (0, 3, 5), (3, 2, 5)])
PART_SHARES = np.array([1, 0.5, 0.25, 0.25, 0.5, 0.25, 0.25])


def bisected(mesh: Mesh, chosen: Bools) -> Mesh:
    """Cut each chosen patch into four, and its neighbours as far as they must be.

    A patch with any halved side also has its longest side halved (Rivara, 1984), so that no node
    hangs and the angles stay bounded. The new patches lie exactly on the old surface.
    """
    corners, rows = mesh.coefficients[:, :3], np.arange(len(mesh.films))
    edges = number_edges(mesh.nodes[:, :3], mesh.offsets)[0]
    longest = norm(np.roll(corners, -1, axis=1) - corners).argmax(axis=1)
    halved = np.zeros(edges.max() + 1, bool)
    halved[edges[chosen]] = True
    while (pending := halved[edges].any(axis=1) & ~halved[edges[rows, longest]]).any():
        halved[edges[rows, longest][pending]] = True
    turned = (longest[:, None] + np.arange(3)) % 3
    first, second, third = halved[edges[rows[:, None], turned]].T
    made = [~first, first & ~second, second, second, first & ~third, third, third]
    parents, kinds = np.nonzero(np.column_stack(made))
    marks = np.hstack([turned, 3 + turned])[parents[:, None], PARTS[kinds]]
    on_first_side = node_places(2)[marks, 1] == 0
    on_first_side &= np.roll(on_first_side, -1, axis=1)
    marks = np.take_along_axis(marks, (on_first_side.argmax(axis=1)[:, None] + [0, 1, 2]) % 3, 1)
    numbers = np.hstack([mesh.nodes[:, :3], mesh.vertices + (halved.cumsum() - 1)[edges]])
    places = _restricted(mesh, parents, node_places(2)[marks] / 2)
    triangles = numbers[parents[:, None], marks]
    points = np.empty((triangles.max() + 1, 3))
    points[triangles] = places[:, :3]
    points[: mesh.vertices] = mesh.values[: mesh.vertices]
    offsets = mesh.lattice.offsets(places[:, :3] - points[triangles])
    nodes = number_nodes(triangles, mesh.degree, offsets)
    values = np.empty((nodes.max() + 1, 3))
    values[nodes] = places - _flat_weights(mesh.degree) @ places[:, :3]
    values[: len(points)] = points
    rims, rim_borders = _rims(mesh, parents, on_first_side.any(axis=1), marks)
    films, shares = mesh.films[parents], mesh.shares[parents] * PART_SHARES[kinds]
    finer = replace(mesh, nodes=nodes, offsets=offsets, films=films, shares=shares)
    return replace(finer, rims=rims, rim_borders=rim_borders, values=values).laid_on_wall()


def _flat_weights(degree: int) -> Floats:
    """The share of each corner in each node of a flat patch."""
    places = node_places(degree) / degree
    return np.column_stack([1 - places.sum(axis=1), places])


def _restricted(mesh: Mesh, parents: Ints, corners: Floats) -> Floats:
    """Where the nodes of each part are, given the (u, v) of its corners in its parent."""
    kinds, kind = np.unique(corners.reshape(-1, 6), axis=0, return_inverse=True)
    places = np.empty((len(parents), mesh.nodes.shape[1], 3))
    for number, triangle in enumerate(kinds.reshape(-1, 3, 2)):
        weights = shapes(mesh.degree, _flat_weights(mesh.degree) @ triangle)
        own = kind.ravel() == number
        places[own] = weights @ mesh.coefficients[parents[own]]
    return places


def _rims(mesh: Mesh, parents: Ints, on_first_side: Bools, marks: Ints) -> tuple[Ints, Ints]:
    """The parts along each border, in order."""
    halves = np.full((len(mesh.films) + 1, 2), NONE)  # the last row is for NONE
    for half in 0, 1:  # a part that has a whole side has both halves
        parts = np.flatnonzero(on_first_side & (marks[:, half] == half))
        halves[parents[parts], half] = parts
    both = halves[mesh.rims]
    both = np.where(FILM_SIGNS[:, None] > 0, both, both[..., ::-1]).transpose(0, 2, 1)
    kept = np.column_stack([np.ones(len(both), bool), both[:, 0, 0] != both[:, 1, 0]])
    return both[kept], mesh.rim_borders[np.nonzero(kept)[0]]
