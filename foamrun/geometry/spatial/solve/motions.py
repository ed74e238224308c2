"""The ways in which a mesh may move.

Sliding a node along the surface changes next to nothing, and would make Newton's equations
singular. So a node inside a film moves along the normal, one on a border across the border, and a
junction freely. Each vertex is also carried along by the borders round it, which keeps the patches
in shape. A node on the wall loses the motions that would take it off.

A *move* is a shape function times a direction, and its amount has a slot (see `solve.hessian`).
A vertex has three, along the axes, which follow from the unknowns. Any other node's moves are
unknowns themselves.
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

MOST_CARRIED = 20_000  # patches times rim segments in a film: past this, carrying fills the memory
STRAIN_COUNT = 5


class Moves(NamedTuple):
    slots: Array  # patch, move
    directions: Floats  # slot
    vertex_directions: Floats  # unknown of a vertex
    links: Links
    slot_nodes: Ints
    node_count: int
    own_unknowns: int  # those of nodes. A free lattice's strains follow

    def displacement(self, unknowns: Floats) -> Floats:
        """The change in the value at each node."""
        amounts = np.zeros(len(self.directions))
        amounts[: len(unknowns)] = unknowns
        self.links.distribute(amounts)
        return sum_by(self.slot_nodes, amounts[:, None] * self.directions, self.node_count)

    def summed(self, values: Floats) -> Floats:
        """From (patch, move) to slots."""
        sums = np.bincount(self.slots.ravel(), values.ravel(), len(self.directions))
        return np.asarray(sums, np.float64)


class Motions:
    """The unknowns of one mesh, by the node and the rank of each, and its slots.

    The slots are the unknowns, the vertices' moves, the moves that a curved wall dictates, and a
    `spare` one that stays zero, for every move that is not made.
    """

    def __init__(self, mesh: Mesh) -> None:
        count, junctions = len(mesh.values), mesh.skeleton.junctions
        self.freedom = np.ones(count, np.int64)  # before the wall takes any away
        self.freedom[mesh.rim_nodes] = 2
        self.freedom[: len(junctions)] = 3
        left = self.freedom.copy()
        self.wall_nodes: Ints = np.zeros(0, np.int64)
        if mesh.skeleton.container.faces:
            faces = np.full((count, 3), NO_FACE)
            faces[mesh.rim_nodes, 0] = mesh.rim_faces[:, None]
            faces[: len(junctions)] = faces_of(junctions[:, :3])
            self.wall_nodes = np.flatnonzero(faces[:, 0] != NO_FACE)
            self.wall_faces = faces[self.wall_nodes]
            left -= (faces != NO_FACE).sum(axis=1)
        left[mesh.pinned] = 0
        self.nodes, self.ranks = np.nonzero(np.arange(3) < left[:, None])
        self.unknowns = len(self.nodes) + STRAIN_COUNT * mesh.relaxes
        self._number_slots(mesh)
        self.along = self._carrying(*_along_borders(mesh))
        self.across = self._carrying(*_across_films(mesh))
        shares = np.zeros(count)
        np.maximum.at(shares, mesh.nodes.ravel(), mesh.shares.repeat(mesh.nodes.shape[1]))
        self.masses = np.where(self.freedom == 3, 1.0, shares)[self.nodes]

    def _number_slots(self, mesh: Mesh) -> None:
        """Give each move its slot. They come in this order:

            unknowns of nodes | strains | vertices, along 3 axes | bulges | heights | spare

        The bulges and heights keep nodes on a curved wall. The spare slot stands for every move
        that a node does not have.
        """
        contacts, vertices = mesh.rim_nodes[mesh.curved_contacts], np.arange(mesh.vertices)
        sliding, bulges = contacts[self.freedom[contacts[:, 0]] == 2, 0], contacts[:, 1:-1].ravel()
        strains = np.zeros(self.unknowns - len(self.nodes), np.int64)
        parts = self.nodes, strains, vertices.repeat(3), bulges, sliding, [0]
        self.slot_nodes = np.concatenate(parts)
        _, _, first_vertex, first_bulge, first_height, self.spare, _ = np.cumsum(
            [0, *map(len, parts)]
        ).tolist()
        self.node_slots = slots = np.full((len(mesh.values), 3), self.spare, np.uint32)
        slots[self.nodes, self.ranks] = np.arange(len(self.nodes))
        slots[vertices] = np.arange(first_vertex, first_bulge).reshape(-1, 3)
        slots[bulges, 1] = np.arange(first_bulge, first_height)
        self.heights = np.arange(first_height, self.spare)  # of sliding vertices above the wall
        self.vertex_slots = slots[self.nodes[: np.searchsorted(self.nodes, mesh.vertices)]]
        shapes, ranks = move_nodes(mesh.degree)
        self.patch_slots = slots.ravel().take(3 * mesh.nodes[:, shapes] + ranks)

    def slot_phases(self, mesh: Mesh) -> Ints:
        """The phases (slot, 4) whose volumes each slot can change, made up with -1."""
        skeleton, phases = mesh.skeleton, np.full((len(mesh.values), 4), -1)
        films = np.zeros(len(phases), np.int64)
        films[mesh.nodes] = mesh.films[:, None]
        phases[:, :2] = skeleton.film_phases.take(films, axis=0)
        phases[mesh.rim_nodes, :3] = phases_of(skeleton.borders[mesh.rim_borders, None])
        phases[: len(skeleton.junctions)] = phases_of(skeleton.junctions)
        phases = np.maximum(phases, -1).take(self.slot_nodes, axis=0)
        phases[len(self.nodes) : self.unknowns] = -1
        return np.asarray(phases)

    def slot_blocks(self, mesh: Mesh) -> Ints:
        """A name for each slot, shared along an edge, inside a patch, and by a vertex's moves."""
        degree, parts = mesh.degree, np.arange(len(mesh.values))
        sides = mesh.nodes[:, 3 : 3 * degree].reshape(-1, degree - 1)
        parts[sides] = np.minimum(sides[:, :1], sides[:, -1:])
        parts[mesh.nodes[:, 3 * degree :]] = mesh.nodes[:, 3 * degree : 3 * degree + 1]
        names = -1 - np.arange(len(self.slot_nodes))
        first_vertex = self.unknowns
        for run in (
            slice(len(self.vertex_slots), len(self.nodes)),
            slice(first_vertex, first_vertex + 3 * mesh.vertices),
        ):
            names[run] = parts[self.slot_nodes[run]]
        return names

    def at(self, mesh: Mesh) -> Moves:
        node_axes, count = self._node_axes(mesh), len(self.vertex_slots)
        own = node_axes.reshape(-1, 3).take(3 * self.nodes + self.ranks, axis=0)
        directions = np.zeros((len(self.slot_nodes), 3))
        directions[count : len(own)] = own[count:]
        directions[self.node_slots[: mesh.vertices]] = AXES
        stages = [_links(self.vertex_slots, np.arange(count)[:, None], own[:count]), self.along]
        if len(mesh.curved_contacts):
            bulges = mesh.rim_nodes[mesh.curved_contacts, 1:-1]
            directions[self.node_slots[bulges, 1]] = node_axes[bulges, 1]
            stages += self._keeping_to_wall(mesh, node_axes)
        links = Links(*map(np.concatenate, zip(*stages, self.across, strict=True)))
        nodes = self.slot_nodes, len(node_axes), len(own)
        return Moves(self.patch_slots, directions, own[:count], links, *nodes)

    def _node_axes(self, mesh: Mesh) -> Floats:
        """(node, k, axis): the direction of each node's k-th unknown, then the wall's normal."""
        count, on_border = len(mesh.values), np.flatnonzero(self.freedom == 2)
        node_axes = np.zeros((count, 3, 3))
        node_axes[:, 0] = mean_directions(mesh.nodes, mesh.node_normals, count)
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
            barred = np.hstack([normals, 2 * (sliding * (self.freedom[nodes, None] == 2))[:, None]])
            # The axes of this come in order: the free directions, the wall's normal, the tangent.
            node_axes[nodes] = np.linalg.eigh(barred.transpose(0, 2, 1) @ barred)[1].transpose(
                0, 2, 1
            )
        return node_axes

    def _keeping_to_wall(self, mesh: Mesh, node_axes: Floats) -> list[Links]:
        """What keeps contact lines on a curved face, to first order.

        A carried vertex loses its normal part. A bulge gains the normal part that cancels what its
        side's two vertices would give it.
        """
        nodes, slots = mesh.rim_nodes[mesh.curved_contacts], self.node_slots
        vertices, heights = self.slot_nodes[self.heights], self.heights[:, None]
        bulges, ends = nodes[:, 1:-1], nodes[:, [0, -1]]
        following = side_weights(mesh.degree)[..., None] * node_axes[bulges, 1][:, :, None]
        return [
            _links(heights, slots[vertices], node_axes[vertices, 1]),
            _links(slots[vertices], heights, -node_axes[vertices, 1]),
            _links(slots[bulges, 1][..., None, None], slots[ends][:, None], -following),
        ]

    def _carrying(self, carried: Ints, carriers: Ints, weights: Floats) -> Links:
        """Add to the moves of some vertices these shares of the moves of others."""
        slots = self.node_slots
        return Links(slots[carried].ravel(), slots[carriers].ravel(), weights.repeat(3))


def _links(targets: Array, sources: Array, weights: Floats) -> Links:
    """The slots are broadcast to the shape of the weights."""
    slots = np.empty((2, *weights.shape), np.uint32)
    slots[0], slots[1] = targets, sources
    return Links(slots[0].ravel(), slots[1].ravel(), weights.ravel())


def _along_borders(mesh: Mesh) -> tuple[Ints, Ints, Floats]:
    """Vertices, the two ends of the border that each is on, and their weights."""
    ends = mesh.skeleton.ends[mesh.rim_borders]
    starts, lengths = mesh.nodes[mesh.rims[:, 0], 0], norm(mesh.rim_chords)
    before = lengths.cumsum() - lengths
    before -= before[np.searchsorted(mesh.rim_borders, mesh.rim_borders)]
    fractions = before / np.bincount(mesh.rim_borders, lengths)[mesh.rim_borders]
    between = (ends[:, 0] != NONE) & (starts != ends[:, 0])
    weights = np.column_stack([1 - fractions, fractions])[between]
    return starts[between].repeat(2), ends[between].ravel(), weights.ravel()


def _across_films(mesh: Mesh) -> tuple[Ints, Ints, Floats]:
    """Inner vertices, those round the film of each, and weights by inverse squared distance."""
    count, rims = mesh.vertices, np.append(mesh.rims[mesh.rims != NONE], mesh.seams)
    films, places = np.zeros(count, np.int64), np.zeros((count, 3))
    films[mesh.nodes[:, :3]], places[mesh.nodes[:, :3]] = (
        mesh.films[:, None],
        mesh.coefficients[:, :3],
    )
    is_inner = np.arange(count) >= len(mesh.skeleton.junctions)
    is_inner[mesh.nodes[rims, :2]] = False
    rims, sizes = rims[np.argsort(mesh.films[rims], kind="stable")], np.bincount(mesh.films)
    sides = np.bincount(mesh.films[rims], minlength=len(sizes))
    inner = np.flatnonzero(is_inner & ((sizes * sides)[films] <= MOST_CARRIED))
    counts = sides[films[inner]]
    rows = np.arange(len(inner)).repeat(counts)
    patches = rims[np.arange(len(rows)) + (sides.cumsum()[films[inner]] - counts.cumsum())[rows]]
    start, end = mesh.coefficients[patches, 0], mesh.coefficients[patches, 1]
    offsets = (start + end) / 2 - places[inner[rows]]
    weights = norm(end - start) / dot(offsets, offsets)
    weights /= 2 * np.bincount(rows, weights)[rows]
    codes = inner[rows, None] * count + mesh.nodes[patches, :2]
    pairs, pair = np.unique(codes.ravel(), return_inverse=True)
    return pairs // count, pairs % count, np.asarray(np.bincount(pair, weights.repeat(2)), float)
