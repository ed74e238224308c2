"""A foam in space as a mesh of curved triangles, laid over its skeleton.

- The *skeleton* lists the films, the borders where three films meet, and the junctions where four
  borders meet (`spatial/topology/skeleton.py`). It has a rough shape too: a *path* of points for
  each border, at the fractions ALONG of its length, and a sphere for each film. Its borders and
  junctions are rows of *phase images*, the periodic images of phases or the faces of the wall.
- A *patch* is a polynomial triangle x(u, v). Its *nodes* are its three corners, which are the
  mesh's *vertices*, then points along its sides and inside it (`spatial/mesh/patches.py`).
- A *bulge* is the displacement of a node from the flat triangle through the patch's corners.
- A *segment* is the part of a border between two vertices. It is the *first side*, from corner 0 to
  corner 1, of one patch in each film on that border. Those patches are its `rims`. The patch in
  column 0 is never NONE, and its first side runs the way of the border.
- The wall has no patches. A *contact line* is a border where a film meets a face of the wall, and a
  *wall edge* is a border where two faces meet. Wall edges are the skeleton's last borders, from
  `film_border_count` on, and have no segments.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from foamrun.geometry.spatial.mesh.measures import Measures, measure_patches
from foamrun.geometry.spatial.mesh.patches import (
    first_side,
    line_quadrature,
    node_places,
    quadrature,
    shapes,
    side_tables,
    tables,
)
from foamrun.geometry.spatial.mesh.spheres import fit_spheres
from foamrun.geometry.spatial.mesh.sticking import nearest_on_paths
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.geometry.spatial.topology.container import NO_FACE, Container, faces_of, shifts_of
from foamrun.geometry.spatial.topology.skeleton import ALONG, NONE, Skeleton, evenly_sampled
from foamrun.geometry.topology.phase_images import packed
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice

NEXT = np.array([1, 2, 0])  # the corner that follows each corner of a triangle


@dataclass(frozen=True, eq=False)
class Mesh:
    """The patches of a foam, or of a region of it. Vertex j is junction j, for each junction."""

    skeleton: Skeleton  # for its topology: the shape is as it was when meshed
    lattice: Lattice
    degree: int
    values: Floats  # (node, 3): a vertex's position, or the bulge at any other node
    nodes: Ints  # (patch, node): rows of `values`
    offsets: Ints  # (patch, corner, 3): periods added to corners, to keep each film in one piece
    films: Ints  # (patch): the film that it is part of
    rims: Ints  # (segment, 3): the patch in each of the border's films, or NONE on the wall
    rim_borders: Ints  # (segment): its border. Segments are in order along each border in turn.
    shares: Floats  # (patch): its share of the original patch that it was cut from; 1 if uncut
    # If False, only some films have patches, and only borders with all their films have segments.
    is_whole: bool = True
    # Rows of a spherical face of the wall that no film meets, and the phase that covers it.
    linings: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))

    @cached_property
    def vertices(self) -> int:
        """The number of vertices, which are the first rows of `values`."""
        return int(self.nodes[:, :3].max()) + 1

    @cached_property
    def coefficients(self) -> Floats:
        """The multipliers (patch, node, 3) of the shape functions: corner positions, then bulges.

        The corners have been moved by their periodic `offsets`.
        """
        coefficients = self.values.take(self.nodes, axis=0)
        if self.lattice:
            coefficients[:, :3] += (self.offsets.reshape(-1, 3) * 1.0 @ self.lattice.basis).reshape(
                -1, 3, 3
            )
        return coefficients

    @cached_property
    def samples(self) -> Floats:
        """Position, ∂x/∂u and ∂x/∂v at the quadrature points, as (3, patch, point, axis)."""
        return self._sampled(tables(self.degree))

    @cached_property
    def areas(self) -> Floats:
        """The vector area (patch, point, 3) that each quadrature point stands for.

        It includes the quadrature weight, so a sum over the points is an integral.
        """
        return cross(self.samples[1], self.samples[2]) * quadrature(self.degree)[1][:, None]

    @cached_property
    def measures(self) -> Measures:
        """Each patch's area, flux ∫ x·n dA, vector area, normals at its nodes, and `quality`."""
        return measure_patches(self.coefficients, self.degree)

    @property
    def node_normals(self) -> Floats:
        """∂/∂u × ∂/∂v at each node of each patch: twice its vector area, if it is flat."""
        return self.measures.node_normals

    @cached_property
    def node_stretches(self) -> Floats:
        """The squared lengths of `node_normals`."""
        return dot(self.node_normals, self.node_normals)

    @property
    def relaxes(self) -> bool:
        """Whether the shape of the cell is an unknown."""
        return self.lattice.relaxes and self.is_whole

    @cached_property
    def seams(self) -> Ints:
        """The patches whose first side is on a border that also has a film with no patches.

        Such borders are the edge of a meshed region, and are held still. A whole mesh has none.
        """
        if self.is_whole:
            return np.zeros(0, np.int64)
        # Write one film at the middle node of each first side. If another film has that node too,
        # the side is on a border. That border is a seam unless it has segments.
        middles, owners = self.nodes[:, 2 + self.degree // 2], np.zeros(len(self.values), np.int64)
        owners[middles], is_seam = self.films, np.zeros(len(self.values), bool)
        is_seam[middles[owners[middles] != self.films]] = True
        is_seam[self.rim_nodes] = False
        return np.flatnonzero(is_seam[middles])

    @cached_property
    def pinned(self) -> Ints:
        """The indices of the nodes that must not move, perhaps with repeats.

        They are the nodes stuck to a wall with no slip. A mesh of a region adds its seams, and the
        junctions that would drag along a film or wall edge of a bubble outside the region.
        """
        stuck = self.rim_nodes[self.stuck_contacts].ravel()
        if self.is_whole:
            return stuck
        # A junction may move if it is on a patch, and the region has all its four borders. It may
        # also lack just a wall edge under the exterior, which is then its phase image 2.
        # `junction_halves` lists the ends of borders at each junction, padded with NONE.
        is_free = np.zeros(len(self.skeleton.junctions), bool)
        is_free[self.nodes[:, :2][self.nodes[:, :2] < len(is_free)]] = True
        is_free &= (self.skeleton.junction_halves[:, 3] != NONE) | (
            self.skeleton.junctions[:, 2] == 0
        )
        seams = self.nodes[self.seams[:, None], first_side(self.degree)].ravel()
        return np.concatenate([stuck, seams, np.flatnonzero(~is_free)])

    @property
    def quality(self) -> Floats:
        """Each patch's least area element over that of its flat triangle: below zero, it folds."""
        return self.measures.quality

    @cached_property
    def film_areas(self) -> Floats:
        """The area of each of the skeleton's films, which is zero if the film has no patches.

        Between its nodes a contact line strays from a curved wall. The strip between the two is
        corrected for, so that the film ends at the wall.
        """
        areas, segments = self.measures.areas.copy(), self.curved_contacts
        if len(segments):
            patches = self.rims[segments, 0]
            # The positions and ∂x/∂u at Gauss points along each contact line's segments.
            points, tangents = side_tables(self.degree)[:2, None] @ self.coefficients[patches]
            beyond = self.skeleton.container.distances(points, self.rim_faces[segments])
            # The strip's area is the signed distance beyond the wall, integrated along the line.
            areas[patches] -= (beyond * norm(tangents)) @ line_quadrature()[1]
        return np.bincount(self.films, areas, len(self.skeleton.films)).astype(np.float64)

    @cached_property
    def rim_nodes(self) -> Ints:
        """The nodes (segment, degree + 1) along each segment, in the direction of its border."""
        return self.nodes[self.rims[:, :1], first_side(self.degree)]

    @cached_property
    def rim_chords(self) -> Floats:
        """The vector (segment, 3) from the start of each segment to its end."""
        return (self.coefficients[:, 1] - self.coefficients[:, 0]).take(self.rims[:, 0], axis=0)

    @cached_property
    def rim_faces(self) -> Ints:
        """The face of the wall that each segment lies on, or NO_FACE."""
        return faces_of(self.skeleton.borders[self.rim_borders, 0])

    @cached_property
    def curved_contacts(self) -> Ints:
        """The segments that lie on a curved face of the wall."""
        if not self.skeleton.container.faces:
            return np.zeros(0, np.int64)
        return np.flatnonzero(self.skeleton.container.curved[self.rim_faces])

    @cached_property
    def stuck_contacts(self) -> Ints:
        """The segments that lie on a wall with no slip."""
        if not self.skeleton.container.sticks:
            return np.zeros(0, np.int64)
        return np.flatnonzero(self.rim_faces != NO_FACE)

    @cached_property
    def edge_paths(self) -> Floats:
        """The paths (wall edge, sample, 3), with their ends moved to the present junctions."""
        skeleton, edges = self.skeleton, slice(self.skeleton.film_border_count, None)
        if not len(paths := skeleton.paths[edges]):
            return paths
        moves = self.values[: len(skeleton.junctions)] - skeleton.junction_points
        # The extra row of zeros is for NONE, the ends of a closed wall edge.
        start, end = np.vstack([moves, np.zeros(3)])[skeleton.ends[edges].T, None]
        # The moves are blended along each edge, which is then put back on both its faces.
        paths = paths + start + ALONG[:, None] * (end - start)
        return skeleton.container.projected(paths, faces_of(skeleton.borders[edges]))

    @cached_property
    def edge_tangents(self) -> Floats:
        """The unit direction (wall edge, sample, 3) in which each wall edge ought to run.

        It is the cross product of the normals of the edge's two faces.
        """
        faces = faces_of(self.skeleton.borders[self.skeleton.film_border_count :])
        first, second = (self.skeleton.container.normals(self.edge_paths, f) for f in faces.T[:2])
        return unit(cross(first, second))

    @cached_property
    def edge_lengths(self) -> Floats:
        """The signed length of each wall edge: negative if its ends have passed each other."""
        if not len(self.edge_paths):
            return np.zeros(0)
        return np.asarray(dot(np.diff(self.edge_paths, axis=1), self.edge_tangents[:, 1:]).sum(1))

    def along_rims(self, order: int) -> Floats:
        """The position (order 0) or ∂x/∂u (order 1) at `rim_nodes`, as (segment, node, 3)."""
        table = tables(self.degree, True)[order, first_side(self.degree)]
        return np.asarray(table @ self.coefficients.take(self.rims[:, 0], axis=0))

    def at(self, points: Floats, du: int = 0, dv: int = 0) -> Floats:
        """Each patch at the reference `points` (point, 2), as (patch, point, 3).

        The position is differentiated du times in u and dv times in v.
        """
        return self._sampled(shapes(self.degree, points, du, dv))

    def _sampled(self, table: Floats) -> Floats:
        """Apply shape functions (..., point, node) to every patch: (..., patch, point, 3)."""
        by_axis = self.coefficients.transpose(2, 0, 1).reshape(-1, table.shape[-1])
        values = by_axis @ table.swapaxes(-1, -2)
        values = values.reshape(*table.shape[:-2], 3, len(self.films), -1)
        return np.asarray(values.swapaxes(-3, -2).swapaxes(-2, -1))

    def coarse_samples(self, degree: int = 2) -> tuple[Floats, Floats]:
        """Positions and vector areas, each (patch, point, 3), by the quadrature rule of `degree`.

        A low degree has few points, and so is cheap.
        """
        points, weights = quadrature(degree)
        return self.at(points), cross(self.at(points, 1), self.at(points, 0, 1)) * weights[:, None]

    def with_values(self, values: Floats) -> "Mesh":
        """A copy with new `values` (node, 3). Nodes that belong on the wall are put back on it."""
        container = self.skeleton.container
        if not container.faces:
            return replace(self, values=values)
        values, count = values.copy(), len(self.skeleton.junctions)
        on_wall = self.rim_faces != NO_FACE
        nodes, faces = self.rim_nodes[on_wall], self.rim_faces[on_wall, None]
        # Every vertex on a contact line starts a segment, or is a junction.
        values[nodes[:, 0]] = container.projected(values[nodes[:, 0]], faces)
        values[:count] = container.projected(values[:count], faces_of(self.skeleton.junctions))
        # A bulge is measured from its chord, so add the chord to project it, and then take it off.
        shifts = self.lattice.translations(self.offsets[self.rims[on_wall, 0], :2])
        chords = side_weights(self.degree) @ (values[nodes[:, [0, -1]]] + shifts)
        bulges = nodes[:, 1:-1]
        values[bulges] = container.projected(chords + values[bulges], faces) - chords
        return replace(self, values=values)

    def laid_on_wall(self) -> "Mesh":
        """A copy of a newly made mesh, with its contact lines projected onto the wall.

        On a wall with no slip, their nodes are also moved onto the skeleton's fixed paths.
        """
        mesh = self.with_values(self.values)
        if not len(segments := mesh.stuck_contacts):
            return mesh
        places, nodes = mesh.along_rims(0)[segments], mesh.rim_nodes[segments]
        moves = nearest_on_paths(self.skeleton.paths[mesh.rim_borders[segments]], places) - places
        # Junctions stay. A bulge takes the part of its move that its chord has not made.
        moves[nodes < len(self.skeleton.junctions)] = 0
        values = mesh.values.copy()
        values[nodes[:, 0]] += moves[:, 0]
        values[nodes[:, 1:-1]] += moves[:, 1:-1] - side_weights(self.degree) @ moves[:, [0, -1]]
        return mesh.with_values(values)

    def with_walls_moved(self, container: Container, shifts: Floats) -> "Mesh":
        """A copy in a new `container`, whose faces have moved by `shifts` (face, 3).

        Only the nodes on those faces move with them.
        """
        skeleton, moves = self.skeleton, np.zeros_like(self.values)
        on_wall = self.rim_faces != NO_FACE
        moves[self.rim_nodes[on_wall, 0]] = shifts[self.rim_faces[on_wall]]
        # A junction moves by the sum of the shifts of the faces that it is on.
        moves[: len(skeleton.junctions)] = shifts_of(skeleton.junctions, shifts)
        moved = replace(self, skeleton=skeleton.with_walls_moved(container, shifts))
        return moved.with_values(self.values + moves)

    def deformed(self, deformation: Floats) -> "Mesh":
        """A copy with each point x, and the lattice with it, moved to x @ `deformation`."""
        lattice = self.lattice.deformed(deformation)
        return replace(self, values=self.values @ deformation, lattice=lattice)

    def carried(self, skeleton: Skeleton, deformation: Floats) -> "Mesh":
        """A copy with each point x moved to x @ `deformation`, and with a new `skeleton`.

        That must be the mesh's own skeleton, deformed likewise. Contact lines are put on its wall.
        """
        lattice = self.lattice.deformed(deformation) if self.lattice else self.lattice
        return replace(self, skeleton=skeleton, lattice=lattice).with_values(
            self.values @ deformation
        )

    def with_degree(self, degree: int) -> "Mesh":
        """The same triangles as patches of another polynomial degree.

        Raising the degree keeps the surface, except that contact lines follow a curved wall better.
        Lowering it keeps the vertices, and samples the old surface at the new nodes.
        """
        if degree == self.degree:
            return self
        nodes = number_nodes(self.nodes[:, :3], degree, self.offsets)
        values = np.empty((nodes.max() + 1, 3))
        bulges = shapes(self.degree, node_places(degree) / degree)[:, 3:] @ self.coefficients[:, 3:]
        values[nodes] = bulges
        values[: self.vertices] = self.values[: self.vertices]
        return replace(self, degree=degree, nodes=nodes, values=values).laid_on_wall()

    def present_skeleton(self) -> Skeleton:
        """The skeleton, with its borders' paths and its films' spheres fitted to the mesh.

        A film with no patches keeps its sphere.
        """
        points, areas = self.coarse_samples()
        meshed = np.bincount(self.films, minlength=len(self.skeleton.films)) > 0
        # The film of each quadrature point, numbered among the meshed films alone.
        films = (meshed.cumsum() - 1)[self.films].repeat(points.shape[1])
        fitted = fit_spheres(points.reshape(-1, 3), areas.reshape(-1, 3), films, meshed.sum())
        spheres = self.skeleton.spheres.updated(meshed, fitted)
        return replace(self.present_borders(), spheres=spheres)

    def present_borders(self) -> Skeleton:
        """The skeleton, with its borders' paths taken from the mesh. Films keep their spheres.

        A border with no segments keeps its path, and so does a contact line on a wall with no slip.
        Wall edges follow their junctions.
        """
        paths, borders = self.skeleton.paths.copy(), np.unique(self.rim_borders)
        paths[borders] = self._border_paths(borders)
        stuck = self.rim_borders[self.stuck_contacts]
        paths[stuck] = self.skeleton.paths[stuck]
        paths[self.skeleton.film_border_count :] = evenly_sampled(self.edge_paths)
        # `on_wall` projects the junctions and paths that belong on the wall onto it.
        return replace(self.skeleton, paths=paths, lattice=self.lattice).on_wall()

    def _border_paths(self, borders: Ints) -> Floats:
        """Sample the meshed `borders` at the fractions ALONG of their lengths: (border, sample, 3).

        Length is measured along the segments' chords, and each point is found by Horner's rule.
        """
        if not len(self.rims):
            return np.zeros((0, len(ALONG), 3))
        lengths = norm(self.rim_chords)
        # Each border has the segments `first` to `last`. `marks` and `places` are distances along
        # all the segments laid end to end, and `u` is the fraction along a sample's own segment.
        first = np.searchsorted(self.rim_borders, borders)[:, None]
        last = np.searchsorted(self.rim_borders, borders, "right")[:, None] - 1
        marks = np.append(0, lengths.cumsum())
        places = marks[first] + ALONG * (marks[last + 1] - marks[first])
        segments = np.clip(np.searchsorted(marks, places) - 1, first, last)
        u = ((places - marks[segments]) / lengths[segments]).ravel()
        sides = _side_powers(self.degree) @ self.coefficients[self.rims[:, 0]]
        points = np.zeros((len(u), 3))
        for terms in sides.swapaxes(0, 1):
            points = points * u[:, None] + terms.take(segments.ravel(), axis=0)
        return points.reshape(-1, len(ALONG), 3)


@cache
def _side_powers(degree: int) -> Floats:
    """The matrix (degree + 1, node) from a patch's coefficients to its first side's powers of u.

    The highest power comes first.
    """
    # The shape functions at the first side's nodes, which are evenly spaced in u.
    along = tables(degree, True)[0, first_side(degree)]
    return np.asarray(np.linalg.solve(np.vander(np.linspace(0, 1, degree + 1)), along), np.float64)


def side_weights(degree: int) -> Floats:
    """The weights (degree - 1, 2) that interpolate a side's two corners at its inner nodes."""
    along = np.arange(1, degree) / degree
    return np.column_stack([1 - along, along])


def number_edges(triangles: Ints, offsets: Ints | None) -> tuple[Ints, Ints]:
    """Number the distinct edges of `triangles` (triangle, corner), whose entries are vertices.

    Returns two arrays (triangle, side): the edge along each side, and +1 or -1 as the side runs
    with that edge or against it. `offsets` (triangle, corner, 3) tell apart edges that lead to
    different periodic images of one vertex.
    """
    onward = triangles[:, NEXT]
    signs = np.sign(onward - triangles)
    # One integer for each unordered pair of vertices.
    pairs = np.minimum(triangles, onward) * (triangles.max() + 1) + np.maximum(triangles, onward)
    if offsets is not None and offsets.any():
        # The periods from each side's start to its end, as one integer. Their sign gives the
        # direction of an edge from a vertex to its own image.
        steps = packed(offsets)[:, NEXT] - packed(offsets)
        signs = np.where(signs, signs, np.sign(steps))
        kinds = np.unique(signs * steps)
        pairs = pairs * len(kinds) + np.searchsorted(kinds, signs * steps)
    return np.unique(pairs.ravel(), return_inverse=True)[1].reshape(-1, 3), signs


def number_nodes(triangles: Ints, degree: int, offsets: Ints | None = None) -> Ints:
    """The node numbers (patch, node) for patches of this degree on `triangles` (patch, corner).

    The vertices keep their numbers. Next come the nodes on the edges, which neighbouring patches
    share, and then those inside the patches. `offsets` are as for `number_edges`.
    """
    vertices, (edges, signs) = triangles.max() + 1, number_edges(triangles, offsets)
    along = np.arange(degree - 1)
    # A side that runs against its edge takes the edge's nodes backwards.
    steps = np.where(signs[..., None] > 0, along, along[::-1])
    sides = (vertices + edges[..., None] * (degree - 1) + steps).reshape(len(triangles), -1)
    inside = len(node_places(degree)) - 3 * degree
    first_inside = vertices + (edges.max() + 1) * (degree - 1)
    middles = np.arange(len(triangles) * inside).reshape(len(triangles), inside) + first_inside
    return np.hstack([triangles, sides, middles])
