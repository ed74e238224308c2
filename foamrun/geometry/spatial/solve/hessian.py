"""The Hessian, kept as one small matrix for each patch and never assembled.

A patch's matrix acts on its moves, and the moves follow from the unknowns by `Links`. Both live in
one vector of *slots*, the unknowns first. With F the links, the Hessian is Fᵀ (Σ patches) F.

The patches are grouped, as `mesh.groups` explains. Each matrix is its lower triangle, row by row.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.groups import grouped
from foamrun.model.arrays import Array, Floats, Ints, Singles
from foamrun.model.compiling.compiled import compiled, u, vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes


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
    patches: Singles  # group, entry, lane
    slots: Array  # group, move, lane: uint32
    links: Links
    strains: Floats  # strain, slot: the rows of the last unknowns, halved where they meet

    def times(self, unknowns: Floats) -> Floats:
        moves, forces = np.zeros((2, self.strains.shape[1]))
        multiply(self, unknowns, moves, forces, np.empty((2, *self.slots.shape[1:])))
        return forces[: len(unknowns)]


def grouped_slots(slots: Array, spare: int) -> Array:
    """From (patch, move) to `Hessian.slots`. Lanes with no patch get the `spare` slot."""
    filler = np.full((-len(slots) % LANES, slots.shape[1]), spare, np.uint32)
    return grouped(np.vstack([slots, filler]))


def add_matrices(patches: Singles, chosen: Ints, matrices: Floats) -> None:
    """Add symmetric matrices (chosen, move, move) to some of `Hessian.patches`."""
    rows, columns = np.tril_indices(matrices.shape[1])
    patches[chosen // LANES, :, chosen % LANES] += matrices[:, rows, columns]


@compiled
def follow_links(to: Array, source: Array, weights: Floats, slots: Floats, back: bool) -> None:
    for step in range(len(weights)):
        k = u(len(weights) - 1 - step if back else step)
        slots[to[k]] += weights[k] * slots[source[k]]


@vectorised
def multiply(hessian: Hessian, x: Floats, moves: Floats, forces: Floats, local: Floats) -> None:
    """Leave the product with x (unknown) at the start of `forces` (slot).

    This is Fᵀ (Σ patches) F x, and then the dense rows of a free lattice's strains. An entry below
    a diagonal also stands for its transpose.

    `moves` (slot) and `local` (2, move, lane) are scratch.
    """
    patches, slots, (targets, sources, weights), strains = hessian
    width, back = slots.shape[1], len(x) >= 0  # not a literal, which would be compiled apart
    entries, given, sums = in_lanes(patches), in_lanes(local)[0], in_lanes(local)[1]
    for k in range(len(moves)):
        moves[k], forces[k] = x[k] if k < len(x) else 0.0, 0.0
    follow_links(targets, sources, weights, moves, not back)
    for group in range(len(slots)):
        for move in range(width):
            for lane in range(LANES):
                local[0, move, lane] = moves[slots[group, move, lane]]
        start = u(0)
        for row in range(width):
            amount = given[row]
            force = entries[group, start + u(row)] * amount
            for column in range(row):
                entry = entries[group, start + u(column)]
                force += entry * given[column]
                sums[column] += entry * amount
            sums[row], start = force, start + u(row + 1)
        for move in range(width):
            for lane in range(LANES):
                forces[slots[group, move, lane]] += local[1, move, lane]
    for strain in range(len(strains)):
        own, total = len(x) - len(strains) + strain, 0.0
        for k in range(len(moves)):
            total += strains[strain, k] * moves[k]
            forces[k] += strains[strain, k] * moves[own]
        forces[own] += total
    follow_links(sources, targets, weights, forces, back)
