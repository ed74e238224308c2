"""The mesh of a wet foam in space.

Each bubble has a closed *shell* of curved triangles, in its own periodic image. A film is part of
two shells, whose copies of it move as one. Its edge is a *contact line*, and the triangles of
interface that lie along that are its *rim*. A triangle is a patch of `geometry.spatial.mesh`, but
is given by the places of all its nodes.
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
DENSE = 6  # points on each segment of a contact line that stand for it


@dataclass(frozen=True, eq=False)
class Film:
    """Its first `segments` vertices go round its contact line, and its first `segments` triangles
    each begin with one side of that. They face out of its first bubble."""

    bubbles: tuple[int, int]  # from 0
    segments: int
    triangles: Ints  # (triangle, 3)


class Part(NamedTuple):
    """Where one side of a film is in a shell."""

    triangles: Ints
    rim: Ints  # (segment): the triangle of interface whose first side it is


@dataclass(frozen=True, eq=False)
class Shell:
    triangles: Ints  # (triangle, 6): quadratic, facing outwards
    parts: dict[tuple[Film, int], Part]
    first_sizes: Floats  # (triangle, 4): as `sizes_of`, when it was made
    line_nodes: Ints  # the vertices of its contact lines
    drags: Floats  # (node, line node): how far each node follows the contact lines


@dataclass(frozen=True, eq=False)
class Skin:
    """All the shells, with their nodes and triangles numbered in turn."""

    films: list[Film]
    shells: list[Shell]
    degree: int = 2

    @cached_property
    def first_triangles(self) -> Ints:
        """(bubble + 1)"""
        return np.cumsum([0, *(len(shell.triangles) for shell in self.shells)])

    @cached_property
    def owners(self) -> Ints:
        """(triangle): its bubble."""
        return np.arange(len(self.shells)).repeat(np.diff(self.first_triangles))

    @cached_property
    def triangles(self) -> Ints:
        """(triangle, node)"""
        own = [shell.triangles for shell in self.shells]
        if self.degree != 2:
            corners = (np.unique(one[:, :3], return_inverse=True)[1] for one in own)
            own = [number_nodes(one.reshape(-1, 3), self.degree) for one in corners]
        firsts = np.cumsum([0, *(one.max() + 1 for one in own)])
        return np.vstack([one + first for one, first in zip(own, firsts, strict=False)])

    @cached_property
    def node_owners(self) -> Ints:
        owners = np.empty(self.triangles.max() + 1, np.int64)
        owners[self.triangles] = self.owners[:, None]
        return owners

    @cached_property
    def pairs(self) -> Ints:
        """(film, side): its bubbles."""
        return np.array([film.bubbles for film in self.films], np.int64).reshape(-1, 2)

    @cached_property
    def twins(self) -> Ints:
        """(side, triangle of film): the two copies of each."""
        return self._gathered(0)

    @cached_property
    def rims(self) -> Ints:
        """(side, segment): the triangle of interface along each. That of side 0 runs backwards."""
        return self._gathered(1)

    @cached_property
    def twin_films(self) -> Ints:
        return np.arange(len(self.films)).repeat([len(film.triangles) for film in self.films])

    @cached_property
    def rim_films(self) -> Ints:
        return np.arange(len(self.films)).repeat([film.segments for film in self.films])

    @cached_property
    def triangle_films(self) -> Ints:
        films = np.full(len(self.owners), INTERFACE)
        films[self.twins] = self.twin_films
        return films

    @cached_property
    def originals(self) -> Ints:
        """(node): itself, or the node on the first side of its film of which it is a copy."""
        originals = np.arange(len(self.node_owners))
        first, second = self.triangles[self.twins]
        originals[second[:, mirrored(self.degree)]] = first
        return originals

    @cached_property
    def lines(self) -> Ints:
        """(segment, node): along the contact lines, on the first side of each film."""
        return np.asarray(self.triangles[self.rims[0]][:, first_side(self.degree)[::-1]])

    def _gathered(self, field: int) -> Ints:
        sides: list[list[Ints]] = [[np.zeros(0, np.int64)], [np.zeros(0, np.int64)]]
        for film in self.films:
            for side, bubble in enumerate(film.bubbles):
                own = self.shells[bubble].parts[film, side][field]
                sides[side].append(self.first_triangles[bubble] + own)
        return np.array([np.concatenate(side) for side in sides])


@cache
def mirrored(degree: int) -> Ints:
    """The order of the nodes of a triangle that has been turned over."""
    places = node_places(degree).tolist()
    return np.array([places.index([v, u]) for u, v in places])


def lagrange(degree: int, points: Floats, du: int = 0, dv: int = 0) -> Floats:
    """As `shapes`, but for the places of the nodes, and not their bulges."""
    u, v = node_places(degree)[3:].T / degree
    table = shapes(degree, points, du, dv).copy()
    table[:, :3] -= table[:, 3:] @ np.column_stack([1 - u - v, u, v])
    return table


def at_degree(skin: Skin, points: Floats, degree: int) -> tuple[Skin, Floats]:
    """The same triangles with more nodes, or fewer."""
    other = Skin(skin.films, skin.shells, degree)
    places = np.empty((len(other.node_owners), 3))
    table = lagrange(skin.degree, node_places(degree) / degree)
    places[other.triangles] = table @ points[skin.triangles]
    return other, places


def along_lines(patches: Floats, degree: int = 2) -> Floats:
    """Points along the first side of each of these patches, but for its end."""
    places = np.arange(DENSE)[:, None] / DENSE * np.array([1.0, 0.0])
    return np.asarray((lagrange(degree, places) @ patches).reshape(-1, 3))


def sizes_of(patches: Floats) -> Floats:
    """(patch, 4): the squares of a quadratic patch's sides, and its least Jacobian at a corner."""
    sides = patches[:, [1, 2, 0]] - patches[:, :3]
    slopes = (lagrange(2, node_places(1) / 1, *way) @ patches for way in ((1, 0), (0, 1)))
    normals = unit(cross(sides[:, 0], sides[:, 1]))
    jacobians = np.einsum("pka,pa->pk", cross(*slopes), normals).min(axis=1)
    return np.column_stack([(sides**2).sum(axis=2), jacobians])
