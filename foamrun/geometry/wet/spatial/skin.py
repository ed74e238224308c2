"""The mesh of a wet foam in space: which nodes each curved triangle has, and how films pair up.

- Each bubble has a closed *shell* of curved triangles, in its own periodic image. The *skin* is all
  the shells. The nodes' positions are kept apart from it, as `points` (node, 3).
- A *film* between two bubbles is part of both shells, whose copies of it move as one. Its *side* 0
  is the copy on its first bubble. The rest of a shell is *interface* with the liquid.
- A *contact line* is the closed edge of a film. It is cut into *segments*, each of which is one
  side of a triangle. The triangles of interface along it are its *rim*.
- A *patch* is a curved triangle, given by the positions of all its nodes: the 3 corners, the nodes
  along sides 0-1, 1-2 and 2-0, and any inside. Its coordinates (u, v) are (0, 0), (1, 0) and (0, 1)
  at the corners. Its *degree* is that of its polynomials: a quadratic patch has 6 nodes. Its
  *first side* is that from corner 0 to corner 1. `node_places` gives each node's (u, v) × degree.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import number_nodes
from foamrun.geometry.spatial.mesh.patches import first_side, node_places, shapes
from foamrun.geometry.spatial.mesh.vectors import cross, unit
from foamrun.model.arrays import Floats, Ints

INTERFACE = -1
"""In place of the film of a triangle."""
SEGMENT_SAMPLES = 6  # the number of points that sample each segment of a contact line


@dataclass(frozen=True, eq=False)
class Film:
    """The triangulation of one film, in its own numbering of vertices.

    Its first `segments` vertices go round its contact line, and its first `segments` triangles each
    begin with one segment of that line. The triangles face out of its first bubble.
    """

    bubbles: tuple[int, int]  # from 0
    segments: int
    triangles: Ints  # (triangle, 3)


class Part(NamedTuple):
    """Where one copy of a film lies in a shell, by the shell's own numbers of triangles."""

    triangles: Ints  # the shell's triangle for each of the film's
    rim: Ints  # (segment): the triangle of interface whose first side is that segment


@dataclass(frozen=True, eq=False)
class Shell:
    """The closed mesh of one bubble, in its own numbering of nodes."""

    triangles: Ints  # (triangle, 6): quadratic, facing outwards
    parts: dict[tuple[Film, int], Part]  # by the film, and which side of it this bubble is
    first_sizes: Floats  # (triangle, 4): `sizes_of` its triangles when the shell was made
    line_nodes: Ints  # the vertices of its contact lines
    slide_weights: Floats  # (node, line node): the share of a line node's slide that a node follows


@dataclass(frozen=True, eq=False)
class Skin:
    """All the shells, with their nodes and triangles numbered in turn."""

    films: list[Film]
    shells: list[Shell]
    degree: int = 2

    @cached_property
    def first_triangles(self) -> Ints:
        """Where each bubble's triangles begin, and then their total: (bubble + 1)."""
        return np.cumsum([0, *(len(shell.triangles) for shell in self.shells)])

    @cached_property
    def owners(self) -> Ints:
        """The bubble of each triangle, counted from 0."""
        return np.arange(len(self.shells)).repeat(np.diff(self.first_triangles))

    @cached_property
    def triangles(self) -> Ints:
        """The nodes (triangle, node) of every triangle at this degree, numbered shell by shell.

        No node is in two shells, even on a film. The rows are the same triangles at every degree.
        """
        own = [shell.triangles for shell in self.shells]
        if self.degree != 2:
            # Keep only the corners, numbered from 0. `number_nodes` then numbers the other nodes
            # without gaps, and neighbouring triangles share those on their common edge.
            corners = (np.unique(one[:, :3], return_inverse=True)[1] for one in own)
            own = [number_nodes(one.reshape(-1, 3), self.degree) for one in corners]
        firsts = np.cumsum([0, *(one.max() + 1 for one in own)])
        return np.vstack([one + first for one, first in zip(own, firsts, strict=False)])

    @cached_property
    def node_owners(self) -> Ints:
        """The bubble of each node, counted from 0."""
        owners = np.empty(self.triangles.max() + 1, np.int64)
        owners[self.triangles] = self.owners[:, None]
        return owners

    @cached_property
    def pairs(self) -> Ints:
        """The two bubbles (film, side) of each film, counted from 0."""
        return np.array([film.bubbles for film in self.films], np.int64).reshape(-1, 2)

    @cached_property
    def twins(self) -> Ints:
        """The two copies (side, film triangle) of each triangle of every film, film by film."""
        return self._gathered(0)

    @cached_property
    def rims(self) -> Ints:
        """The triangle of interface (side, segment) along each segment, on each of its bubbles. The
        first side of the triangle on side 0 runs against the contact line."""
        return self._gathered(1)

    @cached_property
    def twin_films(self) -> Ints:
        """The film of each column of `twins`."""
        return np.arange(len(self.films)).repeat([len(film.triangles) for film in self.films])

    @cached_property
    def rim_films(self) -> Ints:
        """The film of each segment, which is a column of `rims`."""
        return np.arange(len(self.films)).repeat([film.segments for film in self.films])

    @cached_property
    def triangle_films(self) -> Ints:
        """The film of each triangle, or INTERFACE."""
        films = np.full(len(self.owners), INTERFACE)
        films[self.twins] = self.twin_films
        return films

    @cached_property
    def originals(self) -> Ints:
        """For each node on side 1 of a film, its copy on side 0. Any other node maps to itself."""
        originals = np.arange(len(self.node_owners))
        first, second = self.triangles[self.twins]
        # The copy on side 1 faces the other way, so its nodes are in mirrored order.
        originals[second[:, mirrored(self.degree)]] = first
        return originals

    @cached_property
    def lines(self) -> Ints:
        """The nodes (segment, degree + 1) in order along each segment, on side 0 of its film."""
        # The rim's first side runs against the line, so its nodes are reversed.
        return np.asarray(self.triangles[self.rims[0]][:, first_side(self.degree)[::-1]])

    def _gathered(self, field: int) -> Ints:
        """Join one field of every film's `Part`, 0 for `triangles` or 1 for `rim`, into an array
        (side, entry) of the skin's triangle numbers."""
        sides: list[list[Ints]] = [[np.zeros(0, np.int64)], [np.zeros(0, np.int64)]]
        for film in self.films:
            for side, bubble in enumerate(film.bubbles):
                own = self.shells[bubble].parts[film, side][field]
                sides[side].append(self.first_triangles[bubble] + own)
        return np.array([np.concatenate(side) for side in sides])


@cache
def mirrored(degree: int) -> Ints:
    """Return the permutation of a patch's nodes that reverses its normal, by swapping u and v."""
    places = node_places(degree).tolist()
    return np.array([places.index([v, u]) for u, v in places])


def lagrange(degree: int, points: Floats, du: int = 0, dv: int = 0) -> Floats:
    """Return the Lagrange shape functions (point, node) at `points` (point, 2) in (u, v),
    differentiated `du` times in u and `dv` times in v.

    They multiply the nodes' positions, whereas those of `shapes` multiply the corners' positions
    and the other nodes' offsets from the flat triangle.
    """
    u, v = node_places(degree)[3:].T / degree
    table = shapes(degree, points, du, dv).copy()
    # An offset is a node's position less a blend of the corners, which the corners' columns absorb.
    table[:, :3] -= table[:, 3:] @ np.column_stack([1 - u - v, u, v])
    return table


def at_degree(skin: Skin, points: Floats, degree: int) -> tuple[Skin, Floats]:
    """Return the same triangles at another degree, with nodes interpolated on the old shape."""
    other = Skin(skin.films, skin.shells, degree)
    places = np.empty((len(other.node_owners), 3))
    table = lagrange(skin.degree, node_places(degree) / degree)
    places[other.triangles] = table @ points[skin.triangles]
    return other, places


def along_lines(patches: Floats, degree: int = 2) -> Floats:
    """Sample the first side of each of `patches` (patch, node, 3) evenly, leaving out its end.

    For the first `segments` patches of a film, the result (point, 3) goes round its contact line.
    """
    places = np.arange(SEGMENT_SAMPLES)[:, None] / SEGMENT_SAMPLES * np.array([1.0, 0.0])
    return np.asarray((lagrange(degree, places) @ patches).reshape(-1, 3))


def sizes_of(patches: Floats) -> Floats:
    """Measure quadratic `patches` (patch, 6, 3), to tell when they are distorted.

    Returns (patch, 4): the squared distances between the corners, and then the least Jacobian at a
    corner, which is twice the area of a flat patch and is negative for a folded one.
    """
    sides = patches[:, [1, 2, 0]] - patches[:, :3]
    # ∂x/∂u and ∂x/∂v at the three corners.
    slopes = (lagrange(2, node_places(1) / 1, *way) @ patches for way in ((1, 0), (0, 1)))
    normals = unit(cross(sides[:, 0], sides[:, 1]))
    jacobians = np.einsum("pka,pa->pk", cross(*slopes), normals).min(axis=1)
    return np.column_stack([(sides**2).sum(axis=2), jacobians])
