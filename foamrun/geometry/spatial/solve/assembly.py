"""The first and second variations of each patch.

With surface gradients g of the shape functions and directions d, the second variation of area is

    (g₁·g₂)(n·d₁)(n·d₂) + (n·g₁×g₂)(n·d₁×d₂),

and that of volume also goes with d₁×d₂. So a patch's matrix is A Aᵀ plus a·d₁×d₂, where the *axial*
vector a of two nodes is linear in the normals and the coefficients. Both are matrix products, which
BLAS does for a chunk of patches between two compiled calls.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.measures import sample_patch
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import quadrature, tables
from foamrun.geometry.spatial.solve.hessian import LANES, entries
from foamrun.geometry.spatial.solve.motions import Moves, local_shapes
from foamrun.geometry.spatial.solve.preconditioner import Blocks
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import compiled, u, vectorised
from foamrun.model.progress import report

CHUNK = 200_000  # bytes of A at a time, to stay in the processor's cache
PATCHES_PER_REPORT = 10_000


class PatchVariations(NamedTuple):
    costs: Floats  # patch, move
    swept: Floats  # patch, move -> the volume that it sweeps
    hessians: Floats  # as `Hessian.patches`
    block_entries: Floats  # their sums over the diagonal blocks of slots


class Tables(NamedTuple):
    weights: Floats  # point
    slopes: Floats  # node -> ∂/∂u at each point, then ∂/∂v
    shapes: Floats  # value or ∂/∂u or ∂/∂v, move, point
    twists: Floats  # point and then node, pair of nodes -> its share in the axial vector
    entries: Ints  # row or column or pair of nodes, stored entry


class Chunk(NamedTuple):
    coefficients: Floats  # patch, node, axis
    slots: Array  # patch, move
    loads: Floats  # patch -> tension, jump in pressure, and the cushion's floor
    costs: Floats
    swept: Floats


def vary_patches(mesh: Mesh, moves: Moves, blocks: Blocks, loads: Floats) -> PatchVariations:
    """The first and second variations of every patch. `loads` is as in `Chunk`."""
    table, (count, width) = _tables(mesh.degree), moves.slots.shape
    points, terms = len(table.weights), 3 if loads[:, 2].any() else 2
    costs, swept = np.empty((2, count, width))
    hessians = np.zeros((-(-count // LANES), table.entries.shape[1] * LANES))
    block_entries = np.zeros(blocks.starts[-1])
    size = min(LANES * max(CHUNK // (8 * LANES * width * terms * points), 1), count)
    factors, fields = (
        np.empty((size, width, terms * points)),
        np.empty((size, 3, len(table.twists))),
    )
    scratch = np.empty((3, 2 * points)), np.empty((15, points))
    for first in range(0, count, size):
        own, length = slice(first, first + size), min(size, count - first)
        chunk = Chunk(mesh.coefficients[own], moves.slots[own], loads[own], costs[own], swept[own])
        _differentiate(chunk, moves.directions, table, factors, fields, *scratch)
        products = factors[:length] @ factors[:length].swapaxes(1, 2)
        axial = fields[:length].reshape(3 * length, -1) @ table.twists
        outputs = hessians[first // LANES :], blocks, block_entries
        _combine(products, axial, chunk.slots, moves.directions, table.entries, *outputs)
        if first % PATCHES_PER_REPORT < size <= first:
            report("patches", first, count)
    return PatchVariations(costs, swept, hessians, block_entries)


@cache
def _tables(degree: int) -> Tables:
    weights, (value, du, dv) = quadrature(degree)[1], tables(degree)
    later, earlier = np.tril_indices(value.shape[1])

    def twist(a: Floats, b: Floats) -> Floats:
        return weights[:, None] * (a[:, later] * b[:, earlier] - a[:, earlier] * b[:, later])

    twists = np.vstack([twist(du, dv), (du.T @ twist(value, dv) + dv.T @ twist(du, value)) / 2])
    nodes = local_shapes(degree)[0]
    rows, columns = entries(len(nodes))
    pairs = nodes[rows] * (nodes[rows] + 1) // 2 + nodes[columns]
    shapes = tables(degree)[:, :, nodes].swapaxes(1, 2).copy()
    slopes = np.vstack([du, dv]).T.copy()
    return Tables(weights, slopes, shapes, twists, np.stack([rows, columns, pairs]))


@vectorised
def _differentiate(
    chunk: Chunk,
    directions: Floats,
    table: Tables,
    factors: Floats,
    fields: Floats,
    s: Floats,
    at: Floats,
) -> None:
    """Fill in the chunk's costs and swept volumes, A, and what `table.twists` multiplies.

    At each point, `at` has n (rows 0-2), the growth of the area element with ∂u and ∂v of a move
    (3-5 and 6-8), the weights of swept volume and cost (9, 10), and A's coefficients (11-14).
    """
    weights, shapes, points = table.weights, table.shapes, len(table.weights)
    for p in range(len(chunk.slots)):
        tension, jump, floor = chunk.loads[p, 0], chunk.loads[p, 1], chunk.loads[p, 2]
        sample_patch(chunk.coefficients, p, table.slopes, s)
        for q in range(points):
            ux, uy, uz = s[0, q], s[1, q], s[2, q]
            vx, vy, vz = s[0, u(q + points)], s[1, u(q + points)], s[2, u(q + points)]
            x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
            stretch = np.sqrt(x * x + y * y + z * z)
            inverse = 1 / stretch
            x, y, z = x * inverse, y * inverse, z * inverse
            soft = (floor * inverse) * (floor * inverse) * (floor * inverse) * (floor * inverse)
            pull = tension * (1 - soft) if soft < 1 else 0.0
            squared = ux * ux + uy * uy + uz * uz
            scale = np.sqrt(pull * weights[q] * stretch / squared)
            at[0, q], at[1, q], at[2, q] = x, y, z
            at[3, q], at[4, q], at[5, q] = vy * z - vz * y, vz * x - vx * z, vx * y - vy * x
            at[6, q], at[7, q], at[8, q] = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
            at[9, q], at[10, q] = weights[q] * stretch, weights[q] * tension * (1 - soft)
            at[11, q], at[12, q] = scale, scale * squared * inverse
            at[13, q] = scale * (ux * vx + uy * vy + uz * vz) * inverse
            at[14, q] = np.sqrt(4 * tension * weights[q] * soft * inverse) if soft else 0.0
            fields[p, 0, q], fields[p, 1, q], fields[p, 2, q] = pull * x, pull * y, pull * z
        for node in range(len(table.slopes)):
            for axis in range(3):
                fields[p, axis, points + node] = jump * chunk.coefficients[p, node, axis]
        for move in range(chunk.slots.shape[1]):
            slot, cost, swept = chunk.slots[p, move], 0.0, 0.0
            x, y, z = directions[slot, 0], directions[slot, 1], directions[slot, 2]
            for q in range(points):
                du, dv = shapes[1, move, q], shapes[2, move, q]
                rise = x * at[0, q] + y * at[1, q] + z * at[2, q]
                growth = du * (x * at[3, q] + y * at[4, q] + z * at[5, q])
                growth += dv * (x * at[6, q] + y * at[7, q] + z * at[8, q])
                swept += at[9, q] * rise * shapes[0, move, q]
                cost += at[10, q] * growth
                factors[p, move, q] = rise * du * at[11, q]
                factors[p, move, u(q + points)] = rise * (dv * at[12, q] - du * at[13, q])
                if factors.shape[2] > 2 * points:
                    factors[p, move, u(q + 2 * points)] = growth * at[14, q]
            chunk.costs[p, move], chunk.swept[p, move] = cost, swept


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
    firsts, starts = blocks
    for p in range(len(slots)):
        for entry in range(stored.shape[1]):
            row, column, pair = u(stored[0, entry]), u(stored[1, entry]), u(stored[2, entry])
            a, b, total = slots[p, row], slots[p, column], products[p, row, column]
            total += axial[3 * p, pair] * (d[a, 1] * d[b, 2] - d[a, 2] * d[b, 1])
            total += axial[3 * p + 1, pair] * (d[a, 2] * d[b, 0] - d[a, 0] * d[b, 2])
            total += axial[3 * p + 2, pair] * (d[a, 0] * d[b, 1] - d[a, 1] * d[b, 0])
            total *= 0.5 if row == column else 1.0
            hessians[p // LANES, entry * LANES + p % LANES] = total
            if firsts[a] == firsts[b]:
                block_entries[starts[a] + b - firsts[a]] += total
                block_entries[starts[b] + a - firsts[a]] += total
