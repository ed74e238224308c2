"""The degrees of freedom of a mesh: the directions in which each node may move.

Sliding a node along the surface changes next to nothing, and would make Newton's equations
singular. So a node inside a film moves along the normal, a node on a border across the border, and
a junction freely. Each vertex is also *carried* along by the borders round it, which keeps the
patches in shape. A node on the wall loses the motions that would take it off.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *mesh* covers the films with *patches*: polynomial triangles x(u, v), usually quadratic or
  quartic. Its *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge*
  from the flat triangle (`spatial/mesh/mesh.py`).
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d.
- A *dof* (degree of freedom) is the amount of one motion. The first dofs are the *unknowns* of
  Newton's equations. The others follow from them by *links*, each of which adds a multiple of one
  dof to another (`hessian.py`).
- A vertex has three dependent dofs, along the axes, which its own unknowns and its carriers feed.
  The moves of any other node are unknowns themselves.
- A *rim segment* is the side of a patch that lies on a border, from its corner 0 to its corner 1.
  `mesh.rims` (segment, 3) has its patch in each film, or NONE, and `mesh.rim_nodes` its nodes in
  order. A *contact line* is a border on the wall. Vertices are the first nodes, and junction j is
  vertex j.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh, side_weights
from foamrun.geometry.spatial.mesh.patches import move_nodes
from foamrun.geometry.spatial.mesh.vectors import (
    AXES,
    dot,
    mean_directions,
    norm,
    perpendiculars,
    sum_by,
    unit,
)
from foamrun.geometry.spatial.solve.hessian import Links
from foamrun.geometry.spatial.topology.container import NO_FACE, faces_of
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Array, Floats, Ints

# patches × rim segments in a film; a larger film is not carried, as its links would fill the memory
MOST_CARRIED = 20_000
STRAIN_COUNT = 5  # the independent parts of a symmetric, traceless strain


class Moves(NamedTuple):
    """The directions and the links of the dofs, for one shape of a mesh."""

    dofs: Array  # patch, move -> dof
    directions: Floats  # dof, 3; zero for a dof that acts only through links
    vertex_directions: Floats  # unknown of a vertex, 3
    links: Links
    dof_nodes: Ints  # dof -> the node that it moves
    node_count: int
    own_unknowns: int  # how many unknowns belong to nodes; a free lattice's strains follow

    def displacement(self, unknowns: Floats) -> Floats:
        """The change (node, 3) in the mesh's values that a vector of `unknowns` makes."""
        amounts = np.zeros(len(self.directions))
        amounts[: len(unknowns)] = unknowns
        self.links.distribute(amounts)
        return sum_by(self.dof_nodes, amounts[:, None] * self.directions, self.node_count)

    def summed(self, values: Floats) -> Floats:
        """Sum `values` (patch, move) over the moves that share each dof, to give (dof,)."""
        sums = np.bincount(self.dofs.ravel(), values.ravel(), len(self.directions))
        return np.asarray(sums, np.float64)


class Motions:
    """The numbering of a mesh's unknowns and dofs, which stays the same as its shape changes.

    - `freedom` (node,) is 1 in a film, 2 on a border and 3 at a junction.
    - Unknown i is motion number `ranks[i]` of node `nodes[i]`, and `masses[i]` weights its damping.
    - `wall_nodes` lie on the wall, on the faces `wall_faces` (wall node, 3), padded with NO_FACE.
    - `along` and `across` are the links that carry vertices along borders and inside films.
    """

    def __init__(self, mesh: Mesh) -> None:
        count, junctions = len(mesh.values), mesh.skeleton.junctions
        self.freedom = np.ones(count, np.int64)  # before the wall takes any away
        self.freedom[mesh.rim_nodes] = 2
        self.freedom[: len(junctions)] = 3
        unknown_counts = self.freedom.copy()
        self.wall_nodes: Ints = np.zeros(0, np.int64)
        if mesh.skeleton.container.faces:
            faces = np.full((count, 3), NO_FACE)
            faces[mesh.rim_nodes, 0] = mesh.rim_faces[:, None]
            # Any faces come first among a junction's four phases. Each face takes one motion away.
            faces[: len(junctions)] = faces_of(junctions[:, :3])
            self.wall_nodes = np.flatnonzero(faces[:, 0] != NO_FACE)
            self.wall_faces = faces[self.wall_nodes]
            unknown_counts -= (faces != NO_FACE).sum(axis=1)
        # Pinned nodes are stuck to the wall, or lie on the edge of a meshed region.
        unknown_counts[mesh.pinned] = 0
        self.nodes, self.ranks = np.nonzero(np.arange(3) < unknown_counts[:, None])
        self.unknowns = len(self.nodes) + STRAIN_COUNT * mesh.relaxes
        self._number_dofs(mesh)
        self.along = self._carrying_links(*_border_weights(mesh))
        self.across = self._carrying_links(*_film_weights(mesh))
        # A patch's share is 1 until it is bisected, and then falls with its area. A node's mass is
        # the largest share among its patches, so refining the mesh does not add to the damping.
        shares = np.zeros(count)
        np.maximum.at(shares, mesh.nodes.ravel(), mesh.shares.repeat(mesh.nodes.shape[1]))
        self.masses = np.where(self.freedom == 3, 1.0, shares)[self.nodes]

    def _number_dofs(self, mesh: Mesh) -> None:
        """Number the dofs, which come in this order:

            unknowns of nodes | strains | vertices, along 3 axes | bulges | heights | spare

        The bulges and heights keep nodes on a curved wall. Such a bulge is the motion along the
        wall's normal of a node inside a contact segment. A height is that of a *sliding* vertex:
        one on such a contact line that is no junction. The spare dof stays zero, and stands for
        every move that a node does not have. This sets `dof_nodes` (dof,), `node_dofs` (node, 3),
        `patch_dofs` (patch, move), and `vertex_dofs` (unknown of a vertex, 3).
        """
        contacts, vertices = mesh.rim_nodes[mesh.curved_contacts], np.arange(mesh.vertices)
        sliding, bulges = contacts[self.freedom[contacts[:, 0]] == 2, 0], contacts[:, 1:-1].ravel()
        # The strains and the spare dof move no node, so node 0 stands in for them.
        strains = np.zeros(self.unknowns - len(self.nodes), np.int64)
        parts = self.nodes, strains, vertices.repeat(3), bulges, sliding, [0]
        self.dof_nodes = np.concatenate(parts)
        _, _, first_vertex, first_bulge, first_height, self.spare, _ = np.cumsum(
            [0, *map(len, parts)]
        ).tolist()
        self.node_dofs = dofs = np.full((len(mesh.values), 3), self.spare, np.uint32)
        dofs[self.nodes, self.ranks] = np.arange(len(self.nodes))
        dofs[vertices] = np.arange(first_vertex, first_bulge).reshape(-1, 3)
        dofs[bulges, 1] = np.arange(first_bulge, first_height)
        self.heights = np.arange(first_height, self.spare)  # of sliding vertices above the wall
        # The unknowns are in order of node, so those of the vertices come first.
        self.vertex_dofs = dofs[self.nodes[: np.searchsorted(self.nodes, mesh.vertices)]]
        # Each move of a patch is motion number `ranks` of the patch's node number `shapes`.
        shapes, ranks = move_nodes(mesh.degree)
        self.patch_dofs = dofs.ravel().take(3 * mesh.nodes[:, shapes] + ranks)

    def dof_phases(self, mesh: Mesh) -> Ints:
        """The phases (dof, 4) whose volumes each dof can change, padded with -1."""
        skeleton, phases = mesh.skeleton, np.full((len(mesh.values), 4), -1)
        films = np.zeros(len(phases), np.int64)
        films[mesh.nodes] = mesh.films[:, None]
        phases[:, :2] = skeleton.film_phases.take(films, axis=0)
        phases[mesh.rim_nodes, :3] = phases_of(skeleton.borders[mesh.rim_borders, None])
        phases[: len(skeleton.junctions)] = phases_of(skeleton.junctions)
        # Faces of the wall are negative phases, and have no volume. A strain changes no volume.
        phases = np.maximum(phases, -1).take(self.dof_nodes, axis=0)
        phases[len(self.nodes) : self.unknowns] = -1
        return np.asarray(phases)

    def dof_blocks(self, mesh: Mesh) -> Ints:
        """A label (dof,) that is shared by the dofs of one diagonal block of the preconditioner.

        A block is the unknowns along one edge of the mesh, those inside one patch, or a vertex's
        three axis dofs. Every other dof has a negative label of its own.
        """
        degree, parts = mesh.degree, np.arange(len(mesh.values))
        # A patch's nodes are 3 corners, degree - 1 on each side, and then the inside. A side is
        # labelled by its lowest node, whichever way it runs, and an inside by its first node.
        sides = mesh.nodes[:, 3 : 3 * degree].reshape(-1, degree - 1)
        parts[sides] = np.minimum(sides[:, :1], sides[:, -1:])
        parts[mesh.nodes[:, 3 * degree :]] = mesh.nodes[:, 3 * degree : 3 * degree + 1]
        labels = -1 - np.arange(len(self.dof_nodes))
        first_vertex = self.unknowns
        # The two runs are the unknowns of nodes that are not vertices, and the vertices' axis dofs.
        for run in (
            slice(len(self.vertex_dofs), len(self.nodes)),
            slice(first_vertex, first_vertex + 3 * mesh.vertices),
        ):
            labels[run] = parts[self.dof_nodes[run]]
        return labels

    def at(self, mesh: Mesh) -> Moves:
        """The dofs' directions and links for the present shape of the mesh.

        The links take each vertex's unknowns to its axis dofs, carry vertices along borders, keep
        contact lines on a curved wall, and then carry the vertices inside films.
        """
        node_axes, count = self._node_axes(mesh), len(self.vertex_dofs)
        # The direction of each unknown. The first `count` are the vertices', and act only by links.
        own = node_axes.reshape(-1, 3).take(3 * self.nodes + self.ranks, axis=0)
        directions = np.zeros((len(self.dof_nodes), 3))
        directions[count : len(own)] = own[count:]
        directions[self.node_dofs[: mesh.vertices]] = AXES
        stages = [_links(self.vertex_dofs, np.arange(count)[:, None], own[:count]), self.along]
        # These are the rim segments that lie on a curved face of the wall.
        if len(mesh.curved_contacts):
            bulges = mesh.rim_nodes[mesh.curved_contacts, 1:-1]
            directions[self.node_dofs[bulges, 1]] = node_axes[bulges, 1]
            stages += self._wall_links(mesh, node_axes)
        links = Links(*map(np.concatenate, zip(*stages, self.across, strict=True)))
        nodes = self.dof_nodes, len(node_axes), len(own)
        return Moves(self.patch_dofs, directions, own[:count], links, *nodes)

    def _node_axes(self, mesh: Mesh) -> Floats:
        """Unit vectors (node, k, 3): the direction of each node's k-th unknown.

        At a node on the wall, the wall's normal comes after the free directions.
        """
        count, on_border = len(mesh.values), np.flatnonzero(self.freedom == 2)
        node_axes = np.zeros((count, 3, 3))
        node_axes[:, 0] = mean_directions(mesh.nodes, mesh.node_normals, count)
        # `along_rims(1)` is the tangent at each of `rim_nodes`, and `along_rims(0)` the position.
        tangents = mean_directions(mesh.rim_nodes, mesh.along_rims(1), count)
        node_axes[on_border, :2] = perpendiculars(tangents[on_border])
        node_axes[: len(mesh.skeleton.junctions)] = AXES
        if len(nodes := self.wall_nodes):
            points = mesh.values.copy()
            points[mesh.rim_nodes] = mesh.along_rims(0)
            container = mesh.skeleton.container
            normals = np.stack([container.normals(points[nodes], f) for f in self.wall_faces.T], 1)
            sliding = unit(
                tangents[nodes] - dot(tangents[nodes], normals[:, 0])[:, None] * normals[:, 0]
            )
            # Its rows are the directions that a node may not take. In barredᵀ barred a free
            # direction has the eigenvalue 0, a face's normal 1, and a contact line's doubled
            # tangent 4.
            barred = np.hstack([normals, 2 * (sliding * (self.freedom[nodes, None] == 2))[:, None]])
            # The eigenvectors come in order: the free directions, the wall's normal, the tangent.
            node_axes[nodes] = np.linalg.eigh(barred.transpose(0, 2, 1) @ barred)[1].transpose(
                0, 2, 1
            )
        return node_axes

    def _wall_links(self, mesh: Mesh, node_axes: Floats) -> list[Links]:
        """The links that keep contact lines on a curved face of the wall, to first order.

        A carried vertex loses the part of its motion along the wall's normal. A bulge gains the
        normal motion that cancels what its side's two vertices would give it.
        """
        nodes, dofs = mesh.rim_nodes[mesh.curved_contacts], self.node_dofs
        vertices, heights = self.dof_nodes[self.heights], self.heights[:, None]
        bulges, ends = nodes[:, 1:-1], nodes[:, [0, -1]]
        # `side_weights` (bulge, 2) interpolates a side's two ends. Axis 1 is the wall's normal
        # here.
        following = side_weights(mesh.degree)[..., None] * node_axes[bulges, 1][:, :, None]
        return [
            # In turn: measure each height, take it off its vertex, and correct the bulges.
            _links(heights, dofs[vertices], node_axes[vertices, 1]),
            _links(dofs[vertices], heights, -node_axes[vertices, 1]),
            _links(dofs[bulges, 1][..., None, None], dofs[ends][:, None], -following),
        ]

    def _carrying_links(self, carried: Ints, carriers: Ints, weights: Floats) -> Links:
        """Links that add `weights[k]` × the motion of vertex `carriers[k]` to `carried[k]`."""
        dofs = self.node_dofs
        return Links(dofs[carried].ravel(), dofs[carriers].ravel(), weights.repeat(3))


def _links(targets: Array, sources: Array, weights: Floats) -> Links:
    """Flat `Links`, from target and source dofs that broadcast to the shape of `weights`."""
    dofs = np.empty((2, *weights.shape), np.uint32)
    dofs[0], dofs[1] = targets, sources
    return Links(dofs[0].ravel(), dofs[1].ravel(), weights.ravel())


def _border_weights(mesh: Mesh) -> tuple[Ints, Ints, Floats]:
    """Weights that make each vertex inside a border follow the junctions at the border's ends.

    Returns (vertex, junction, weight), each (link,). The weights interpolate linearly by length
    along the border. A closed border has no links.
    """
    # For each rim segment: its border's two junctions, its first vertex, and its chord's length.
    ends = mesh.skeleton.ends[mesh.rim_borders]
    starts, lengths = mesh.nodes[mesh.rims[:, 0], 0], norm(mesh.rim_chords)
    # Segments are in order along each border in turn. `before` becomes the length from the start of
    # the border to the start of the segment.
    before = lengths.cumsum() - lengths
    before -= before[np.searchsorted(mesh.rim_borders, mesh.rim_borders)]
    fractions = before / np.bincount(mesh.rim_borders, lengths)[mesh.rim_borders]
    # A closed border has NONE for its ends, and a border's first segment starts at the junction.
    between = (ends[:, 0] != NONE) & (starts != ends[:, 0])
    weights = np.column_stack([1 - fractions, fractions])[between]
    return starts[between].repeat(2), ends[between].ravel(), weights.ravel()


def _film_weights(mesh: Mesh) -> tuple[Ints, Ints, Floats]:
    """Weights that make each vertex inside a film follow the vertices on the film's outline.

    Returns (inner vertex, outline vertex, weight), each (link,). An outline segment weighs its
    length over its squared distance, shared between its two ends. Each inner vertex's weights sum
    to 1. A film that exceeds MOST_CARRIED gets no links.
    """
    # `rims` is the patches with a side on an outline. Seams are such patches at a region's edge.
    count, rims = mesh.vertices, np.append(mesh.rims[mesh.rims != NONE], mesh.seams)
    films, places = np.zeros(count, np.int64), np.zeros((count, 3))
    films[mesh.nodes[:, :3]], places[mesh.nodes[:, :3]] = (
        mesh.films[:, None],
        mesh.coefficients[:, :3],
    )
    is_inner = np.arange(count) >= len(mesh.skeleton.junctions)
    is_inner[mesh.nodes[rims, :2]] = False
    # Sort the rims by film. `sizes` counts each film's patches, and `sides` its rims.
    rims, sizes = rims[np.argsort(mesh.films[rims], kind="stable")], np.bincount(mesh.films)
    sides = np.bincount(mesh.films[rims], minlength=len(sizes))
    inner = np.flatnonzero(is_inner & ((sizes * sides)[films] <= MOST_CARRIED))
    # Pair each inner vertex with every rim of its film: pair k is inner[rows[k]] and patches[k].
    counts = sides[films[inner]]
    rows = np.arange(len(inner)).repeat(counts)
    patches = rims[np.arange(len(rows)) + (sides.cumsum()[films[inner]] - counts.cumsum())[rows]]
    start, end = mesh.coefficients[patches, 0], mesh.coefficients[patches, 1]
    offsets = (start + end) / 2 - places[inner[rows]]
    weights = norm(end - start) / dot(offsets, offsets)
    weights /= 2 * np.bincount(rows, weights)[rows]
    # Code each (inner vertex, end of the segment) as one integer, to sum the weights of repeats.
    codes = inner[rows, None] * count + mesh.nodes[patches, :2]
    pairs, pair = np.unique(codes.ravel(), return_inverse=True)
    return pairs // count, pairs % count, np.asarray(np.bincount(pair, weights.repeat(2)), float)
