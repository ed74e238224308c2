"""How the nodes of a wet foam in space may move, and the order in which they are eliminated.

A node moves along its normal. One on a contact line moves along its film's normal, and also
*slides* outwards within the film. Slides are quadratic splines along the line, which keeps it
smooth. In a long step the mesh also follows the contact lines along the
surface, which changes no shape to first order and keeps the triangles beside them open.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.planar.solve.dissection import HELD, dissect
from foamrun.geometry.spatial.mesh.patches import first_side, node_places
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, sum_by, unit
from foamrun.geometry.wet.packing import Layout
from foamrun.geometry.wet.spatial.skin import INTERFACE, Skin, lagrange
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice

LEAF = 12  # triangles


class Slots(NamedTuple):
    """Each is (triangle, slot). A slot is the part of one motion that moves one node."""

    nodes: Ints  # of the triangle
    directions: Ints  # among all the nodes' two
    shares: Floats
    unknowns: Ints


class Motions:
    """Those of one skin. Its `points`, as they first are, give the weights."""

    def __init__(self, skin: Skin, points: Floats, radii: Floats, lattice: Lattice) -> None:
        self.skin, self._points, self._radii, self._lattice = skin, points, radii, lattice
        self.nodes = np.flatnonzero(skin.originals == np.arange(len(points)))
        """Those that are no copies, whose moves along their normals are the first motions."""
        self._slides, self._shares = _splines(skin)

    @cached_property
    def slots(self) -> Slots:
        triangles, count = self.skin.originals[self.skin.triangles], self.skin.triangles.shape[1]
        shares = self._shares[triangles].reshape(len(triangles), -1)
        order = np.argsort(shares == 0, axis=1, kind="stable")[:, : (shares > 0).sum(axis=1).max()]
        slides = np.take_along_axis(self._slides[triangles].reshape(shares.shape), order, 1)
        shares = np.take_along_axis(shares, order, 1)
        slides = np.where(shares > 0, len(self.nodes) + slides, HELD)
        nodes = np.hstack([np.broadcast_to(np.arange(count), triangles.shape), order // 3])
        return Slots(
            nodes,
            2 * np.take_along_axis(triangles, nodes, 1) + (np.arange(nodes.shape[1]) >= count),
            np.hstack([np.ones(triangles.shape), shares]),
            np.hstack([self.nodes.searchsorted(triangles), slides]),
        )

    @cached_property
    def layout(self) -> Layout:
        skin, patches = self.skin, self._points[self.skin.triangles]
        count = len(self.nodes) + len(skin.lines)
        unknowns, size = (
            np.column_stack([self.slots.unknowns, count + skin.owners]),
            count + len(self._radii),
        )
        # Halving by these ranks is halving in space, along the longest axis each time.
        order = KDTree(self._lattice.reduced().wrapped(patches.mean(axis=1)), LEAF).indices
        dissection = dissect(unknowns, order.argsort().astype(complex), size, LEAF)

        weights = np.bincount(skin.originals, self.node_areas, len(self._points))
        scales = self._radii[skin.node_owners[np.append(self.nodes, skin.lines[:, 0])]]
        weights = self.gathered(np.column_stack([weights, weights]))
        return Layout(dissection, size, scales, weights, 0)

    @cached_property
    def node_areas(self) -> Floats:
        triangles = self.skin.triangles
        first, second, third = self._points[triangles[:, :3].T]
        shares = norm(cross(second - first, third - first)) / 2 / triangles.shape[1]
        return np.asarray(np.bincount(triangles.ravel(), shares.repeat(triangles.shape[1])), float)

    def directions(self, points: Floats) -> Floats:
        """(node, 2, 3): of its two motions, at the nodes that are no copies. The second is zero off
        the contact lines."""
        skin, degree = self.skin, self.skin.degree
        slopes = [lagrange(degree, node_places(degree) / degree, *way) for way in ((1, 0), (0, 1))]
        directions = np.zeros((len(points), 2, 3))
        for triangles in (
            skin.triangles[skin.triangle_films == INTERFACE],
            skin.triangles[skin.twins[0]],
        ):
            normals = unit(cross(*(table @ points[triangles] for table in slopes)))
            directions[triangles, 0] = unit(sum_by(triangles, normals, len(points)))[triangles]
        backwards = slopes[0][first_side(degree)[::-1]] @ points[skin.triangles[skin.rims[0]]]
        tangents = sum_by(skin.lines, -unit(backwards), len(points))[skin.lines]
        directions[skin.lines, 1] = unit(cross(tangents, directions[skin.lines, 0]))
        return directions

    def spread(self, motions: Floats) -> Floats:
        """(node, 2): how far each node moves along its two directions."""
        amounts = np.zeros((len(self._points), 2))
        amounts[self.nodes, 0], slides = np.split(motions, [len(self.nodes)])
        if len(slides):
            amounts[:, 1] = (slides[self._slides] * self._shares).sum(axis=1)
        return amounts

    def gathered(self, forces: Floats) -> Floats:
        """The transpose of `spread`."""
        slides = np.bincount(self._slides.ravel(), (self._shares * forces[:, 1:]).ravel())
        return np.append(forces[self.nodes, 0], slides[: len(self.skin.lines)])

    def film_means(self, points: Floats, values: Floats) -> Floats:
        """The mean of `values` (node, k) along each contact line."""
        lines, films, count = self.skin.lines, self.skin.rim_films, len(self.skin.films)
        lengths = norm(points[lines[:, -1]] - points[lines[:, 0]])
        sums = sum_by(films, lengths[:, None] * values[lines].mean(axis=1), count)
        return np.asarray(sums / np.bincount(films, lengths, count)[:, None])

    def drift(self, points: Floats, directions: Floats, moves: Floats) -> Floats:
        """(node, 3): the move along the surface by which the mesh follows these `moves`.

        A contact line drifts along itself with its film, and a bubble with none drifts as a whole.
        """
        skin, lines = self.skin, self.skin.lines
        slides = directions[:, 1] * dot(directions[:, 1], moves)[:, None]
        tangents = cross(directions[lines, 0], directions[lines, 1])
        shifts = 2 * self.film_means(points, slides)[skin.rim_films, None]
        along = tangents * dot(tangents, np.broadcast_to(shifts, tangents.shape))[..., None]
        leading = moves.copy()
        leading[lines] += along
        own = np.split(leading[skin.originals], np.flatnonzero(np.diff(skin.node_owners)) + 1)
        followed = np.vstack(
            [
                shell.drags @ part[shell.line_nodes]
                if shell.parts
                else 0 * part + 3 * part.mean(axis=0)
                for shell, part in zip(skin.shells, own, strict=True)
            ]
        )
        followed -= directions[:, 0] * dot(directions[:, 0], followed)[:, None]
        followed[lines] = along
        return followed


def _splines(skin: Skin) -> tuple[Ints, Floats]:
    """(node, 3): the slides that move each node, and by how much. There is one for each segment."""
    count, films, along = (
        len(skin.node_owners),
        skin.rim_films,
        np.arange(skin.degree) / skin.degree,
    )
    slides, shares = np.zeros((count, 3), np.int64), np.zeros((count, 3))
    firsts, lengths = films.searchsorted(films)[:, None], np.bincount(films)[films, None]
    around = firsts + (np.arange(len(films))[:, None] - firsts + [-1, 0, 1]) % lengths
    slides[skin.lines[:, :-1]] = around[:, None]
    shares[skin.lines[:, :-1]] = (
        np.column_stack([(1 - along) ** 2, 1 + 2 * along * (1 - along), along**2]) / 2
    )
    return slides, shares
