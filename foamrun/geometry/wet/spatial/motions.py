"""How the nodes of a wet foam in space move.

In Newton's step each node moves along its normal, which on a contact line is the film's. That
distance is a *motion*, and the two copies of a node of a film share one. The lines then *slide*
outwards or inwards within their films, and the nodes round them follow along the surface.

- Each bubble has a closed *shell* of curved triangles, and the `Skin` is all the shells
  (`skin.py`). A *film* between two bubbles has a copy in both shells. The rest of a shell is
  *interface* with the liquid.
- A *contact line* is the closed edge of a film. It is cut into *segments*, each of which is one
  side of a triangle. The triangles of interface along it are its *rim*.
- `skin.originals` maps the second copy of a film's node to the first, and any other node to itself.
  `skin.lines` (segment, node) has the first copies along each segment. `skin.twins` (2, triangle)
  and `skin.rims` (2, segment) have the films' and the rims' triangles, on each of the two bubbles.
- `points`, `normals` and `outwards` are (node, 3).
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.planar.solve.dissection import dissect
from foamrun.geometry.spatial.mesh.patches import first_side, node_places
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, sum_by, unit
from foamrun.geometry.wet.packing import Layout
from foamrun.geometry.wet.spatial.skin import INTERFACE, Skin, lagrange
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice

LEAF = 12  # the most triangles in a leaf of the nested dissection


class Motions:
    """The motions of one skin. `points` is its first shape, which sets the weights, and `radii` has
    each bubble's radius. The object is kept while the nodes move."""

    def __init__(self, skin: Skin, points: Floats, radii: Floats, lattice: Lattice) -> None:
        self.skin, self._points, self._radii, self._lattice = skin, points, radii, lattice
        self.nodes, self.of_node = np.unique(skin.originals, return_inverse=True)
        """The node of each motion, which is no copy; and the motion of each node."""

    @cached_property
    def layout(self) -> Layout:
        """The numbering, scales and weights of Newton's unknowns, and the plan for factorising.

        An element of the Hessian has the motions of one triangle, and its bubble's pressure.
        """
        skin, count = self.skin, len(self.nodes)
        unknowns = np.column_stack([self.of_node[skin.triangles], count + skin.owners])
        middles = self._lattice.reduced().wrapped(self._points[skin.triangles].mean(axis=1))
        # Halving by these ranks is halving in space, along the longest axis each time.
        ranks, size = KDTree(middles, LEAF).indices.argsort(), count + len(self._radii)
        weights = np.asarray(np.bincount(self.of_node, self.node_areas), float)
        scales = self._radii[skin.node_owners[self.nodes]]
        # `dissect` plans the sparse factorisation, and takes places as complex numbers. A motion's
        # scale is its bubble's radius, and its weight is its nodes' area. None is idle.
        return Layout(
            dissect(unknowns, ranks.astype(complex), size, LEAF), size, scales, weights, 0
        )

    @cached_property
    def node_areas(self) -> Floats:
        """The area (node) of each node, if each flat triangle shares its own area equally."""
        triangles = self.skin.triangles
        first, second, third = self._points[triangles[:, :3].T]
        shares = norm(cross(second - first, third - first)) / 2 / triangles.shape[1]
        return np.asarray(np.bincount(triangles.ravel(), shares.repeat(triangles.shape[1])), float)

    def normals(self, points: Floats) -> Floats:
        """Return the unit normals (node, 3), as the mean over the triangles at each node.

        They point out of the bubble, but both copies of a film point out of its first bubble. A
        node of a contact line has the film's normal.
        """
        skin, normals = self.skin, np.zeros(points.shape)
        # The films' first copies come second, so that they overwrite the contact lines' nodes.
        for chosen in np.flatnonzero(skin.triangle_films == INTERFACE), skin.twins[0]:
            triangles = skin.triangles[chosen]
            own = unit(cross(*(self._slopes[:, None] @ points[triangles])))
            normals[triangles] = unit(sum_by(triangles, own, len(points)))[triangles]
        return np.asarray(normals[skin.originals])

    def outwards(self, points: Floats, normals: Floats) -> Floats:
        """Return the unit vectors (node, 3) along which the nodes of contact lines slide: tangent
        to the film, across the line, and away from the film. They are zero at all other nodes."""
        skin = self.skin
        # ∂x/∂u at each segment's nodes, on the rim of the first bubble. A rim's triangle has its
        # `first_side`, the nodes from corner 0 to corner 1, on the line but running against it. So
        # this is minus the line's tangent.
        backwards = (
            self._slopes[0, first_side(skin.degree)[::-1]] @ points[skin.triangles[skin.rims[0]]]
        )
        tangents = sum_by(skin.lines, -unit(backwards), len(points))
        outwards = np.zeros(points.shape)
        outwards[skin.lines] = unit(cross(tangents[skin.lines], normals[skin.lines]))
        return np.asarray(outwards[skin.originals])

    def along_lines(self, values: Floats) -> Floats:
        """Gather `values` (node) from both copies of the contact lines onto the segments (segment).

        Each node's value is shared among three segments, by the spline weights that `slid` uses.
        """
        segments, shares = self._splines
        # Sum the two copies. Each segment's last node is left to the next segment.
        totals = np.bincount(self.skin.originals, values, len(values))[self.skin.lines[:, :-1]]
        return np.asarray(
            np.bincount(segments.ravel(), (totals @ shares).ravel(), len(segments)), float
        )

    def slid(self, slides: Floats, normals: Floats, outwards: Floats) -> Floats:
        """Return the moves (node, 3) that slide each segment outwards by `slides` (segment).

        A line moves as a quadratic B-spline, which keeps it smooth. The other nodes follow by their
        shell's `slide_weights`, along the surface only.
        """
        skin, (segments, shares) = self.skin, self._splines
        amounts = np.zeros(len(normals))
        amounts[skin.lines[:, :-1]] = slides[segments] @ shares.T
        leading = amounts[skin.originals, None] * outwards
        # `leading` has the moves of the lines' nodes, and is zero elsewhere. Split it by shell.
        parts = np.split(leading, np.flatnonzero(np.diff(skin.node_owners)) + 1)
        # `slide_weights` (node, line vertex) go as 1 / distance³, and each row sums to 1.
        moves = np.vstack(
            [
                shell.slide_weights @ part[shell.line_nodes]
                for shell, part in zip(skin.shells, parts, strict=True)
            ]
        )
        moves -= normals * dot(normals, moves)[:, None]
        moves[skin.lines] = leading[skin.lines]
        return np.asarray(moves[skin.originals])

    @cached_property
    def _slopes(self) -> Floats:
        """The shape functions' derivatives in u and in v at a triangle's own nodes:
        (2, at node, of node)."""
        degree = self.skin.degree
        return np.stack(
            [lagrange(degree, node_places(degree) / degree, *way) for way in ((1, 0), (0, 1))]
        )

    @cached_property
    def _splines(self) -> tuple[Ints, Floats]:
        """The quadratic B-spline round each contact line, as two arrays.

        The first (segment, 3) has the previous segment, the segment itself and the next. The second
        (degree, 3) has their weights at each node of the segment, leaving out its end.
        """
        films, along = self.skin.rim_films, np.arange(self.skin.degree) / self.skin.degree
        # For each segment, its film's first segment and number of segments, to wrap round the line.
        firsts, counts = films.searchsorted(films)[:, None], np.bincount(films)[films, None]
        around = firsts + (np.arange(len(films))[:, None] - firsts + [-1, 0, 1]) % counts
        return around, np.column_stack(
            [(1 - along) ** 2, 1 + 2 * along * (1 - along), along**2]
        ) / 2
