"""The Hessian, kept as one small matrix for each patch and never assembled.

A patch's matrix acts on its moves, and the moves follow from the unknowns by `Links`. Both live in
one vector of *slots*, the unknowns first. With F the links, the Hessian is Fᵀ (Σ patches) F.

The patches go in groups of LANES, and a group's matrices are interleaved and stored by diagonals,
the main one first and halved. A product then runs down each diagonal in one long loop.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import compiled, u, vectorised

LANES = 16


class Links(NamedTuple):
    """In order, each adds `weight` times its source slot to its target slot."""

    targets: Array  # uint32
    sources: Array
    weights: Floats

    def distribute(self, slots: Floats) -> None:
        """From the unknowns to the moves, in place."""
        follow_links(self.targets, self.sources, self.weights, slots, False)

    def collect(self, slots: Floats) -> None:
        """From forces on the moves to forces on the unknowns, in place."""
        follow_links(self.sources, self.targets, self.weights, slots, True)


class Hessian(NamedTuple):
    patches: Floats  # group, entry × LANES + lane
    slots: Array  # group, move × LANES + lane: uint32
    links: Links
    strains: Floats  # strain, slot: the rows of the last unknowns, halved where they meet

    def times(self, unknowns: Floats) -> Floats:
        moves, forces = np.zeros((2, self.strains.shape[1]))
        multiply(self, unknowns, moves, forces, np.empty((3, self.slots.shape[1])))
        return forces[: len(unknowns)]


@cache
def entries(moves: int) -> Ints:
    """The row and the column of each stored entry of a patch's matrix: (2, entry)."""
    return np.array([(k + gap, k) for gap in range(moves) for k in range(moves - gap)]).T.copy()


def grouped(slots: Array, spare: int) -> Array:
    """Slots (patch, move) in the order of `Hessian.slots`. Lanes with no patch get `spare`."""
    filler = np.full((-len(slots) % LANES, slots.shape[1]), spare, np.uint32)
    groups = np.vstack([slots, filler]).reshape(-1, LANES, slots.shape[1])
    return groups.swapaxes(1, 2).reshape(len(groups), -1)


def add_matrices(patches: Floats, chosen: Ints, matrices: Floats) -> None:
    """Add symmetric matrices (chosen, move, move) to some of `Hessian.patches`."""
    rows, columns = entries(matrices.shape[1])
    stored = matrices[:, rows, columns] / (1 + (rows == columns))
    patches.reshape(len(patches), -1, LANES)[chosen // LANES, :, chosen % LANES] += stored


@compiled
def follow_links(to: Array, source: Array, weights: Floats, slots: Floats, back: bool) -> None:
    for step in range(len(weights)):
        k = u(len(weights) - 1 - step if back else step)
        slots[to[k]] += weights[k] * slots[source[k]]


@vectorised
def multiply(hessian: Hessian, x: Floats, moves: Floats, forces: Floats, local: Floats) -> None:
    """Leave the product with x (unknown) at the start of `forces` (slot).

    This is Fᵀ (Σ patches) F x, and then the dense rows of a free lattice's strains. A stored entry
    stands for itself and its transpose, so it acts twice: `local[1]` and `local[2]` gather the two.
    `moves` (slot) and `local` (3, move × LANES) are scratch.
    """
    patches, slots, (targets, sources, weights), strains = hessian
    width, back = slots.shape[1], len(x) >= 0  # not a literal, which would be compiled apart
    for k in range(len(moves)):
        moves[k], forces[k] = x[k] if k < len(x) else 0.0, 0.0
    follow_links(targets, sources, weights, moves, not back)
    for group in range(len(slots)):
        for k in range(width):
            local[0, k], local[1, k], local[2, k] = moves[slots[group, k]], 0.0, 0.0
        start = u(0)
        for gap in range(0, width, LANES):
            for k in range(width - gap):
                column, row = u(k), u(k + gap)
                entry = patches[group, start + column]
                local[1, row] += entry * local[0, column]
                local[2, column] += entry * local[0, row]
            start += u(width - gap)
        for k in range(width):
            forces[slots[group, k]] += local[1, k] + local[2, k]
    for strain in range(len(strains)):
        own, total = len(x) - len(strains) + strain, 0.0
        for k in range(len(moves)):
            total += strains[strain, k] * moves[k]
            forces[k] += strains[strain, k] * moves[own]
        forces[own] += total
    follow_links(sources, targets, weights, forces, back)
