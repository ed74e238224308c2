"""Summing the terms of the energy on each patch."""

from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, ContactLines, Term, tables_of
from foamrun.geometry.spatial.mesh.measures import sample_patch
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import line_quadrature, move_nodes, side_tables, tables
from foamrun.geometry.spatial.solve.hessian import LANES, add_matrices, entries
from foamrun.geometry.spatial.solve.motions import Moves
from foamrun.geometry.spatial.solve.preconditioner import Blocks
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import compiled, u, vectorised
from foamrun.model.progress import report

CHUNK = 30_000  # patches × moves × points at a time, to stay in the processor's cache
PATCHES_PER_REPORT = 10_000


class PatchVariations(NamedTuple):
    gradients: Floats  # patch, move
    hessians: Floats  # as `Hessian.patches`
    block_entries: Floats  # their sums over the diagonal blocks of slots


def sum_terms(terms: list[Term], mesh: Mesh, moves: Moves, blocks: Blocks) -> PatchVariations:
    """The first and second variations of the energy on every patch."""
    table, (count, width) = tables_of(mesh.degree), moves.slots.shape
    (slopes, stored), (points, pairs) = _layout(mesh.degree), table.twists.shape
    gradients, block_entries = np.zeros((count, width)), np.zeros(blocks.starts[-1])
    hessians = np.zeros((-(-count // LANES), stored.shape[1] * LANES))
    size = min(LANES * max(CHUNK // (LANES * width * points), 1), count)
    shapes = (3, 2 * points), (3, points), (width, 3), (width, width), (3, pairs)
    scratch = [np.empty((size, *shape)) for shape in shapes]
    for first in range(0, count, size):
        own, slots = slice(first, first + size), moves.slots[first : first + size]
        tangents, normals, directions, products, axials = (each[: len(slots)] for each in scratch)
        surface = mesh.coefficients[own], tangents, normals, directions
        _sample(*surface, slopes, slots, moves.directions)
        products[:] = axials[:] = 0
        chunk = Chunk(own, *surface, table, gradients[own], products, axials)
        for term in terms:
            term.vary_patches(mesh, chunk)
        outputs = hessians[first // LANES :], blocks, block_entries
        _combine(products, axials, slots, moves.directions, stored, *outputs)
        if first % PATCHES_PER_REPORT < size <= first:
            report("patches", first, count)
    if len(mesh.curved_contacts):
        lines = _contact_lines(mesh, moves)
        for term in terms:
            term.vary_contact_lines(mesh, lines)
        gradients[lines.patches] += lines.gradients
        add_matrices(hessians, lines.patches, lines.hessians)
    return PatchVariations(gradients, hessians, block_entries)


def strain_variations(terms: list[Term], mesh: Mesh, moves: Moves) -> tuple[Floats, Floats, Floats]:
    """The energy's derivatives by the cell's strain: (strain), (strain, slot), (strain, strain)."""
    directions = moves.directions[moves.slots]
    parts = [part for term in terms if (part := term.vary_strain(mesh, directions))]
    gradient, coupling, hessian = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    return gradient, np.array([moves.summed(row) for row in np.moveaxis(coupling, -1, 0)]), hessian


def _contact_lines(mesh: Mesh, moves: Moves) -> ContactLines:
    patches, faces = mesh.rims[mesh.curved_contacts, 0], mesh.rim_faces[mesh.curved_contacts]
    table, directions = side_tables(mesh.degree), moves.directions[moves.slots[patches]]
    points, along, inwards = table[:, None] @ mesh.coefficients[patches]
    shapes, (count, width, _) = table[:2, :, move_nodes(mesh.degree)[0]], directions.shape
    sums = np.zeros((count, width)), np.zeros((count, width, width))
    rule = shapes, line_quadrature()[1]
    return ContactLines(patches, faces, points, along, inwards, directions, *rule, *sums)


@cache
def _layout(degree: int) -> tuple[Floats, Ints]:
    """Each node's ∂φ/∂u and then ∂φ/∂v at the points, and the `stored` of `_combine`."""
    nodes = move_nodes(degree)[0]
    rows, columns = entries(len(nodes))
    pairs = nodes[rows] * (nodes[rows] + 1) // 2 + nodes[columns]
    return np.vstack(list(tables(degree)[1:])).T.copy(), np.stack([rows, columns, pairs])


@vectorised
def _sample(
    coefficients: Floats,
    tangents: Floats,
    normals: Floats,
    directions: Floats,
    slopes: Floats,
    slots: Array,
    slot_directions: Floats,
) -> None:
    """Fill in a chunk's `tangents`, `normals` and `directions`."""
    points = normals.shape[2]
    for p in range(len(slots)):
        s = tangents[p]
        sample_patch(coefficients, p, slopes, s)
        for q in range(points):
            v = u(q + points)
            normals[p, 0, q] = s[1, q] * s[2, v] - s[2, q] * s[1, v]
            normals[p, 1, q] = s[2, q] * s[0, v] - s[0, q] * s[2, v]
            normals[p, 2, q] = s[0, q] * s[1, v] - s[1, q] * s[0, v]
        for move in range(slots.shape[1]):
            for axis in range(3):
                directions[p, move, axis] = slot_directions[slots[p, move], axis]


@compiled
def _combine(
    products: Floats,
    axial: Floats,
    slots: Array,
    d: Floats,
    stored: Ints,
    hessians: Floats,
    blocks: Blocks,
    block_entries: Floats,
) -> None:
    """Store each patch's matrix, with its axial part worked out, and add it to the diagonal blocks.

    `stored` has the row, the column and the pair of nodes of each entry that is kept.
    """
    firsts, starts = blocks
    for p in range(len(slots)):
        for entry in range(stored.shape[1]):
            row, column, pair = u(stored[0, entry]), u(stored[1, entry]), u(stored[2, entry])
            a, b, total = slots[p, row], slots[p, column], products[p, row, column]
            total += axial[p, 0, pair] * (d[a, 1] * d[b, 2] - d[a, 2] * d[b, 1])
            total += axial[p, 1, pair] * (d[a, 2] * d[b, 0] - d[a, 0] * d[b, 2])
            total += axial[p, 2, pair] * (d[a, 0] * d[b, 1] - d[a, 1] * d[b, 0])
            total *= 0.5 if row == column else 1.0
            hessians[p // LANES, entry * LANES + p % LANES] = total
            if firsts[a] == firsts[b]:
                block_entries[starts[a] + b - firsts[a]] += total
                block_entries[starts[b] + a - firsts[a]] += total
