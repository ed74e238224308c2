"""Assembly: summing the gradients and Hessians of all the energy terms, patch by patch.

- A *mesh* covers the films with *patches*: polynomial triangles x(u, v), usually quadratic or
  quartic. Its *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge*
  from the flat triangle (`spatial/mesh/mesh.py`).
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d.
- A *dof* (degree of freedom) is the amount of one motion of the mesh. The first dofs are the
  *unknowns* of Newton's equations, and the others follow from them by linear *links*
  (`spatial/solve/motions.py`).
- A *grouped* array is (group, ..., lane), with patch p in lane p % 8 of group p // 8, so that
  compiled code takes eight patches at once. `in_lanes` hides the lane axis
  (`spatial/mesh/groups.py`).
- The *axial* vector a of a pair of nodes stands for the part a · (d₁ × d₂) of the Hessian's entry
  between their moves along d₁ and d₂ (`spatial/energy/term.py`).
- A patch's Hessian by its moves is kept as its lower triangle, row by row, in single precision.
- `Blocks` lays out the Hessian's diagonal blocks in a flat array, for the preconditioner: row r
  starts at `starts[r]`, with column `firsts[r]` (`preconditioner.py`).
"""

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

CHUNK = 30_000  # patches × nodes × points to take at a time, to stay in the processor's cache
GROUPS_PER_REPORT = 2000


class PatchVariations(NamedTuple):
    """The first and second derivatives of the energy by the moves of each patch."""

    gradients: Floats  # group, move, lane
    hessians: Singles  # group, entry of the lower triangle, lane
    block_entries: Floats  # the Hessian's diagonal blocks, as `Blocks` lays them out


def sum_terms(
    terms: list[Term], mesh: Mesh, moves: Moves, dofs: Array, blocks: Blocks
) -> PatchVariations:
    """The gradient and the Hessian of the sum of `terms`, on every patch.

    `dofs` (group, move, lane) is the dof of each move: `moves.dofs`, grouped. The patches are taken
    in chunks that fit the cache. Patches that end on a curved face of the wall then get the terms'
    line integrals, and so do those on a flat face if any term `feels_flat_walls`. The line
    integrals are left out of `block_entries`.
    """
    # There are `count` groups, `width` moves in a patch, and `pairs` pairs of its nodes.
    table, (count, width, _), nodes = tables_of(mesh.degree), dofs.shape, mesh.nodes.shape[1]
    pairs, points = table.twists.shape
    gradients, block_entries = np.zeros(dofs.shape), np.zeros(blocks.starts[-1])
    hessians = np.zeros((count, width * (width + 1) // 2, LANES), np.float32)
    # Spare lanes repeat the last patch. Their dof has a zero direction, so they add nothing.
    patches = np.arange(count * LANES).clip(max=len(mesh.films) - 1).reshape(count, LANES)
    # The number of groups in a chunk.
    size = min(max(CHUNK // (LANES * nodes * points), 4), count)
    scratch = [np.empty((size, rows, 3, LANES)) for rows in (nodes, 2 * points, points, width)]
    spare_axials = np.empty((size, pairs, 3, LANES), np.float32)
    for first in range(0, count, size):
        own, used = slice(first, first + size), min(size, count - first)
        coefficients, tangents, normals, directions = (each[:used] for each in scratch)
        surface, axials = (coefficients, tangents, normals, directions), spare_axials[:used]
        _fill_chunk_geometry(
            mesh.coefficients[first * LANES :], dofs[own], moves.directions, table, *surface
        )
        axials[:] = 0
        chunk = Chunk(own, patches[own], *surface, table, gradients[own], hessians[own], axials)
        for term in terms:
            # Each term adds its own part to the last three fields of the chunk, in place.
            term.vary_patches(mesh, chunk)
        _add_axial_parts(axials, directions, table.nodes, hessians[own])
        _sum_blocks(hessians[own], dofs[own], _block_entries(mesh.degree), blocks, block_entries)
        # This is the first chunk to start at or after a positive multiple of GROUPS_PER_REPORT.
        if first % GROUPS_PER_REPORT < size <= first:
            report("patches", first * LANES, len(mesh.films))
    segments = mesh.curved_contacts
    if any(term.feels_flat_walls for term in terms):
        segments = np.flatnonzero(mesh.rim_faces != NO_FACE)
    if len(segments):
        lines = _contact_lines(mesh, moves, segments)
        for term in terms:
            term.vary_contact_lines(mesh, lines)
        # Only a patch's first side can lie on the wall, so no patch is listed twice.
        gradients[lines.patches // LANES, :, lines.patches % LANES] += lines.gradients
        add_matrices(hessians, lines.patches, lines.hessians)
    return PatchVariations(gradients, hessians, block_entries)


def strain_variations(terms: list[Term], mesh: Mesh, moves: Moves) -> tuple[Floats, Floats, Floats]:
    """The energy's derivatives by the strain of a periodic cell, summed over `terms`.

    Returns the gradient (strain,), the mixed second derivatives (strain, dof), and the Hessian
    (strain, strain). The links have not been applied to the mixed derivatives. A term that gives
    None is skipped.
    """
    directions = moves.directions[moves.dofs]
    parts = [part for term in terms if (part := term.vary_strain(mesh, directions))]
    gradient, coupling, hessian = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    return gradient, np.array([moves.summed(row) for row in np.moveaxis(coupling, -1, 0)]), hessian


def _contact_lines(mesh: Mesh, moves: Moves, segments: Ints) -> ContactLines:
    """Sample some border `segments` that lie on the wall, at the points of a Gauss rule.

    The result's `gradients` and `hessians` are zero, for the terms to add to.
    """
    # A segment on the wall is the first side of just one patch, in column 0 of `rims`.
    patches, faces = mesh.rims[segments, 0], mesh.rim_faces[segments]
    table, directions = side_tables(mesh.degree), moves.directions[moves.dofs[patches]]
    # `table` is φ, ∂φ/∂u and ∂φ/∂v on that side, as (3, point, node). So these are x and its
    # slopes.
    points, along, inwards = table[:, None] @ mesh.coefficients[patches]
    shapes, (count, width, _) = table[:2, :, move_nodes(mesh.degree)[0]], directions.shape
    sums = np.zeros((count, width)), np.zeros((count, width, width))
    rule = shapes, line_quadrature()[1]
    return ContactLines(patches, faces, points, along, inwards, directions, *rule, *sums)


@cache
def _block_entries(degree: int) -> Ints:
    """The entries of a patch's Hessian that can lie in a diagonal block of the whole Hessian.

    Both moves of such an entry belong to one corner, to one side, or to the patch's inside. Each
    row of the result is (index in the lower triangle, row's move, column's move).
    """
    # The node of each move. A patch lists its corners, then its sides in turn, then its inside.
    nodes = move_nodes(degree)[0]
    # Parts 0 to 2 are the corners, 3 to 5 the sides of degree - 1 nodes each, and 6 the inside.
    parts = np.where(nodes < 3, nodes, 3 + np.minimum((nodes - 3) // (degree - 1), 3))
    rows, columns = np.tril_indices(len(nodes))
    entries = np.flatnonzero(parts[rows] == parts[columns])
    return np.column_stack([entries, rows[entries], columns[entries]]).astype(np.uint64)


@vectorised
def _fill_chunk_geometry(
    patches: Floats,
    dofs: Array,
    dof_directions: Floats,
    tables: Tables,
    coefficients: Floats,
    tangents: Floats,
    normals: Floats,
    directions: Floats,
) -> None:
    """Fill the last four arguments, which are the grouped arrays that describe a `Chunk`'s shape.

    `patches` (patch, node, 3) has the coefficients from the chunk's first patch on. They are copied
    to `coefficients`. `tangents` gets ∂x/∂u and then ∂x/∂v at the quadrature points, `normals`
    their cross product, and `directions` each move's row of `dof_directions` (dof, 3).
    """
    points = len(tables.weights)
    for group in range(len(dofs)):
        gather_group(patches, group * LANES, coefficients[group])
        slopes = in_lanes(tangents)[group]
        # The matrix product slopes = tables.slopes @ coefficients.
        weighted_sums(tables.slopes, in_lanes(coefficients)[group], slopes, False)
        for q in range(points):
            set_row(in_lanes(normals)[group], q, crossed(row(slopes, q), row(slopes, q + points)))
        for move in range(dofs.shape[1]):
            for lane in range(LANES):
                dof = dofs[group, move, lane]
                for axis in range(3):
                    directions[group, move, axis, lane] = dof_directions[dof, axis]


@vectorised
def _add_axial_parts(axials: Singles, directions: Floats, nodes: Ints, hessians: Singles) -> None:
    """Add a · (d₁ × d₂) to each entry of the patches' `hessians`, in place.

    d₁ and d₂ are the `directions` of the entry's two moves, and a is the vector in `axials` (group,
    pair, 3, lane) for their pair of nodes. `nodes` (move,) is the node of each move.
    """
    for group in range(len(hessians)):
        d, a, entry = in_lanes(directions)[group], in_lanes(axials)[group], 0
        for move in range(len(nodes)):
            # The pair of nodes i ≥ j has the index i (i + 1) / 2 + j, and moves are in order of
            # node. `entry` is where this move's row starts, and `u` only makes an index unsigned.
            own, pairs = row(d, move), nodes[move] * (nodes[move] + 1) // 2
            for other in range(move + 1):
                part = inner(row(a, pairs + nodes[other]), crossed(own, row(d, other)))
                in_lanes(hessians)[group, u(entry + other)] += part
            entry += move + 1


@compiled
def _sum_blocks(
    hessians: Singles, dofs: Array, entries: Ints, blocks: Blocks, block_entries: Floats
) -> None:
    """Add the patches' `hessians` into the diagonal blocks in `block_entries`, in place.

    Only the `entries` from `_block_entries` are tried. An entry counts if its two dofs are in one
    block, and is then added on both sides of the diagonal.
    """
    firsts, starts = blocks
    for group in range(len(dofs)):
        for k in range(len(entries)):
            entry, move, other = entries[k, 0], entries[k, 1], entries[k, 2]
            for lane in range(LANES):
                a, b = dofs[group, move, lane], dofs[group, other, lane]
                # Dofs `a` and `b` are in one block if their rows have the same first column.
                first = firsts[a]
                if first == firsts[b]:
                    block_entries[u(starts[a] + b - first)] += hessians[group, entry, lane]
                    if move != other:
                        block_entries[u(starts[b] + a - first)] += hessians[group, entry, lane]
