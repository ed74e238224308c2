"""The Hessian of the energy, kept as one small matrix for each patch and never assembled.

- A *patch* is a curved triangle of the mesh.
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d.
- A *dof* (degree of freedom) is the amount of one motion of the mesh. The first dofs are the
  *unknowns* of Newton's equations, and the others follow from them by linear *links*
  (`spatial/solve/motions.py`).
- A *grouped* array is (group, ..., lane), with patch p in lane p % 8 of group p // 8, so that
  compiled code takes eight patches at once. `in_lanes` hides the lane axis
  (`spatial/mesh/groups.py`).

A patch's matrix acts on its moves, and is stored as its lower triangle, row by row. With F the
linear map from the unknowns to all the dofs, the Hessian by the unknowns is Fᵀ (Σ patches) F. If a
periodic cell is free to change shape, its strains are the last unknowns, and have dense rows.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.groups import grouped
from foamrun.model.arrays import Array, Floats, Ints, Singles
from foamrun.model.compiling.compiled import compiled, u, vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes


class Links(NamedTuple):
    """The map F, as steps made in order: dofs[targets[k]] += weights[k] × dofs[sources[k]]."""

    targets: Array  # uint32
    sources: Array
    weights: Floats

    def distribute(self, dofs: Floats) -> None:
        """Apply F in place: given the unknowns at the start of `dofs`, fill in the other dofs.

        Those must be zero beforehand, since each link adds to its target.
        """
        follow_links(self.targets, self.sources, self.weights, dofs, False)

    def collect(self, dofs: Floats) -> None:
        """Apply Fᵀ in place: add the forces on dependent dofs to those on the unknowns."""
        follow_links(self.sources, self.targets, self.weights, dofs, True)


class Hessian(NamedTuple):
    """The symmetric operator Fᵀ (Σ patches) F, with the rows of any strains."""

    patches: Singles  # group, entry of the lower triangle, lane
    dofs: Array  # group, move, lane -> the dof of that move: uint32
    links: Links
    # strain, dof: the strains' rows. The strain-strain block is halved, as each row is also added
    # as a column. With a fixed cell the shape is (0, dof), which still gives the number of dofs.
    strains: Floats

    def times(self, unknowns: Floats) -> Floats:
        """The product of the Hessian with a vector (unknown,).

        The result (unknown,) is +H x: the change in the energy's gradient, which this file calls a
        force.
        """
        moves, forces = np.zeros((2, self.strains.shape[1]))
        multiply(self, unknowns, moves, forces, np.empty((2, *self.dofs.shape[1:])))
        return forces[: len(unknowns)]


def grouped_dofs(dofs: Array, spare: int) -> Array:
    """Rearrange the dofs of the patches' moves from (patch, move) to (group, move, lane).

    Lanes with no patch get the `spare` dof, whose value is always zero.
    """
    filler = np.full((-len(dofs) % LANES, dofs.shape[1]), spare, np.uint32)
    return grouped(np.vstack([dofs, filler]))


def add_matrices(patches: Singles, chosen: Ints, matrices: Floats) -> None:
    """Add symmetric `matrices` (chosen, move, move) to the `chosen` patches' Hessians, in place.

    `patches` is laid out as `Hessian.patches`. No patch may be chosen twice.
    """
    rows, columns = np.tril_indices(matrices.shape[1])
    patches[chosen // LANES, :, chosen % LANES] += matrices[:, rows, columns]


@compiled
def follow_links(to: Array, source: Array, weights: Floats, dofs: Floats, back: bool) -> None:
    """Do dofs[to[k]] += weights[k] × dofs[source[k]] for each link k, last first if `back`."""
    for step in range(len(weights)):
        k = u(len(weights) - 1 - step if back else step)
        dofs[to[k]] += weights[k] * dofs[source[k]]


@vectorised
def multiply(hessian: Hessian, x: Floats, moves: Floats, forces: Floats, local: Floats) -> None:
    """Multiply the Hessian by x (unknown,), and leave the product at the start of `forces` (dof,).

    This is Fᵀ (Σ patches) F x, with the dense rows and columns of a free lattice's strains. An
    entry below a diagonal also stands for its transpose. `moves` (dof,) and `local` (2, move, lane)
    are scratch.
    """
    patches, dofs, (targets, sources, weights), strains = hessian
    # `back` is always True. A literal would have `follow_links` compiled once for each value.
    width, back = dofs.shape[1], len(x) >= 0
    entries, given, sums = in_lanes(patches), in_lanes(local)[0], in_lanes(local)[1]
    for k in range(len(moves)):
        moves[k], forces[k] = x[k] if k < len(x) else 0.0, 0.0
    follow_links(targets, sources, weights, moves, not back)
    for group in range(len(dofs)):
        for move in range(width):
            for lane in range(LANES):
                local[0, move, lane] = moves[dofs[group, move, lane]]
        # sums = patch matrix × given. `start` is where a row begins, and `u` makes an index
        # unsigned. Each sum is set at its own row, and later rows add to it.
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
                forces[dofs[group, move, lane]] += local[1, move, lane]
    for strain in range(len(strains)):
        # `own` is this strain's place among the unknowns.
        own, total = len(x) - len(strains) + strain, 0.0
        for k in range(len(moves)):
            total += strains[strain, k] * moves[k]
            forces[k] += strains[strain, k] * moves[own]
        forces[own] += total
    follow_links(sources, targets, weights, forces, back)
