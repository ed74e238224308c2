"""Summing the terms of the energy on each patch."""

from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, ContactLines, Tables, Term, tables_of
from foamrun.geometry.spatial.mesh.groups import gather_group, weighted_sums
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import line_quadrature, move_nodes, side_tables
from foamrun.geometry.spatial.mesh.triples import crossed, inner, row, set_row
from foamrun.geometry.spatial.solve.hessian import add_matrices
from foamrun.geometry.spatial.solve.motions import Moves
from foamrun.geometry.spatial.solve.preconditioner import Blocks
from foamrun.geometry.spatial.topology.container import NO_FACE
from foamrun.model.arrays import Array, Floats, Ints, Singles
from foamrun.model.compiling.compiled import compiled, u, vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes
from foamrun.model.runtime.progress import report

CHUNK = 30_000  # patches × nodes × points at a time, to stay in the processor's cache
GROUPS_PER_REPORT = 2000


class PatchVariations(NamedTuple):
    gradients: Floats  # group, move, lane
    hessians: Singles  # as `Hessian.patches`
    block_entries: Floats  # their sums over the diagonal blocks of slots


def sum_terms(
    terms: list[Term], mesh: Mesh, moves: Moves, slots: Array, blocks: Blocks
) -> PatchVariations:
    """The first and second variations of the energy on every patch. `slots` are grouped."""
    table, (count, width, _), nodes = tables_of(mesh.degree), slots.shape, mesh.nodes.shape[1]
    pairs, points = table.twists.shape
    gradients, block_entries = np.zeros(slots.shape), np.zeros(blocks.starts[-1])
    hessians = np.zeros((count, width * (width + 1) // 2, LANES), np.float32)
    patches = np.arange(count * LANES).clip(max=len(mesh.films) - 1).reshape(count, LANES)
    size = min(max(CHUNK // (LANES * nodes * points), 4), count)
    scratch = [np.empty((size, rows, 3, LANES)) for rows in (nodes, 2 * points, points, width)]
    spare_axials = np.empty((size, pairs, 3, LANES), np.float32)
    for first in range(0, count, size):
        own, used = slice(first, first + size), min(size, count - first)
        coefficients, tangents, normals, directions = (each[:used] for each in scratch)
        surface, axials = (coefficients, tangents, normals, directions), spare_axials[:used]
        _sample(mesh.coefficients[first * LANES :], slots[own], moves.directions, table, *surface)
        axials[:] = 0
        chunk = Chunk(own, patches[own], *surface, table, gradients[own], hessians[own], axials)
        for term in terms:
            term.vary_patches(mesh, chunk)
        _add_axial_parts(axials, directions, table.nodes, hessians[own])
        _sum_blocks(hessians[own], slots[own], _block_entries(mesh.degree), blocks, block_entries)
        if first % GROUPS_PER_REPORT < size <= first:
            report("patches", first * LANES, len(mesh.films))
    segments = mesh.curved_contacts
    if any(term.feels_flat_walls for term in terms):
        segments = np.flatnonzero(mesh.rim_faces != NO_FACE)
    if len(segments):
        lines = _contact_lines(mesh, moves, segments)
        for term in terms:
            term.vary_contact_lines(mesh, lines)
        gradients[lines.patches // LANES, :, lines.patches % LANES] += lines.gradients
        add_matrices(hessians, lines.patches, lines.hessians)
    return PatchVariations(gradients, hessians, block_entries)


def strain_variations(terms: list[Term], mesh: Mesh, moves: Moves) -> tuple[Floats, Floats, Floats]:
    """The energy's derivatives by the cell's strain: (strain), (strain, slot), (strain, strain)."""
    directions = moves.directions[moves.slots]
    parts = [part for term in terms if (part := term.vary_strain(mesh, directions))]
    gradient, coupling, hessian = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    return gradient, np.array([moves.summed(row) for row in np.moveaxis(coupling, -1, 0)]), hessian


def _contact_lines(mesh: Mesh, moves: Moves, segments: Ints) -> ContactLines:
    patches, faces = mesh.rims[segments, 0], mesh.rim_faces[segments]
    table, directions = side_tables(mesh.degree), moves.directions[moves.slots[patches]]
    points, along, inwards = table[:, None] @ mesh.coefficients[patches]
    shapes, (count, width, _) = table[:2, :, move_nodes(mesh.degree)[0]], directions.shape
    sums = np.zeros((count, width)), np.zeros((count, width, width))
    rule = shapes, line_quadrature()[1]
    return ContactLines(patches, faces, points, along, inwards, directions, *rule, *sums)


@cache
def _block_entries(degree: int) -> Ints:
    """The entries of a patch's matrix whose two moves belong to one corner, to one side, or to the
    inside, and so may be in one block. Each row is the entry and its two moves."""
    nodes = move_nodes(degree)[0]
    parts = np.where(nodes < 3, nodes, 3 + np.minimum((nodes - 3) // (degree - 1), 3))
    rows, columns = np.tril_indices(len(nodes))
    entries = np.flatnonzero(parts[rows] == parts[columns])
    return np.column_stack([entries, rows[entries], columns[entries]]).astype(np.uint64)


@vectorised
def _sample(
    patches: Floats,
    slots: Array,
    slot_directions: Floats,
    tables: Tables,
    coefficients: Floats,
    tangents: Floats,
    normals: Floats,
    directions: Floats,
) -> None:
    """Fill in these four arrays of a `Chunk`, from the coefficients of its `patches` and later."""
    points = len(tables.weights)
    for group in range(len(slots)):
        gather_group(patches, group * LANES, coefficients[group])
        slopes = in_lanes(tangents)[group]
        weighted_sums(tables.slopes, in_lanes(coefficients)[group], slopes, False)
        for q in range(points):
            set_row(in_lanes(normals)[group], q, crossed(row(slopes, q), row(slopes, q + points)))
        for move in range(slots.shape[1]):
            for lane in range(LANES):
                slot = slots[group, move, lane]
                for axis in range(3):
                    directions[group, move, axis, lane] = slot_directions[slot, axis]


@vectorised
def _add_axial_parts(axials: Singles, directions: Floats, nodes: Ints, hessians: Singles) -> None:
    """Add a · d₁ × d₂ to each entry. `nodes` are those of the moves."""
    for group in range(len(hessians)):
        d, a, entry = in_lanes(directions)[group], in_lanes(axials)[group], 0
        for move in range(len(nodes)):
            own, pairs = row(d, move), nodes[move] * (nodes[move] + 1) // 2
            for other in range(move + 1):
                part = inner(row(a, pairs + nodes[other]), crossed(own, row(d, other)))
                in_lanes(hessians)[group, u(entry + other)] += part
            entry += move + 1


@compiled
def _sum_blocks(
    hessians: Singles, slots: Array, entries: Ints, blocks: Blocks, block_entries: Floats
) -> None:
    """Add the `entries` of each patch's matrix to the diagonal blocks that they lie in."""
    firsts, starts = blocks
    for group in range(len(slots)):
        for k in range(len(entries)):
            entry, move, other = entries[k, 0], entries[k, 1], entries[k, 2]
            for lane in range(LANES):
                a, b = slots[group, move, lane], slots[group, other, lane]
                first = firsts[a]
                if first == firsts[b]:
                    block_entries[u(starts[a] + b - first)] += hessians[group, entry, lane]
                    if move != other:
                        block_entries[u(starts[b] + a - first)] += hessians[group, entry, lane]
