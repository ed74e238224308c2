"""Newton's equations on a mesh: the energy's derivatives, summed and expressed in the unknowns.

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
- Each constrained bubble has a *row* in the equations for the volumes. Row -1 means no constraint.
- `entries` is a flat array of the Hessian's diagonal blocks, for the preconditioner. The row of dof
  a starts at `blocks.starts[a]` (`preconditioner.py`).
- If a periodic cell is free to change shape, its five *strains* are the last unknowns.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Term
from foamrun.geometry.spatial.energy.volumes import Volumes
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import sum_by
from foamrun.geometry.spatial.solve.assembly import strain_variations, sum_terms
from foamrun.geometry.spatial.solve.hessian import Hessian, Links, grouped_dofs
from foamrun.geometry.spatial.solve.linear import System
from foamrun.geometry.spatial.solve.motions import Motions, Moves
from foamrun.geometry.spatial.solve.preconditioner import Blocks, Constraints
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, u
from foamrun.model.compiling.lanes import LANES


class Variations(NamedTuple):
    """The first and second derivatives of the Lagrangian, energy - Σ pressure × volume."""

    moves: Moves
    force: Floats  # unknown -> minus the first variation
    system: System


class Equations:
    """The structure of Newton's equations, which stays the same while a mesh keeps its patches.

    `constrained` are the phases whose volumes are fixed, in the order of their rows, and `phases`
    is the number of phases. `side_rows` (patch, 2) has the rows of the phases beside each patch,
    and `dof_rows` (dof, 4) the rows of the volumes that each dof can change. `masses` (unknown,)
    weights each unknown's damping.
    """

    def __init__(self, mesh: Mesh, constrained: Ints, phases: int) -> None:
        # `Motions` numbers the unknowns and dofs. Its `at` gives their directions and links.
        self.motions = motions = Motions(mesh)
        row_of = np.full(phases + 1, -1)  # the last is for the wall, and for no phase
        row_of[constrained] = np.arange(len(constrained))
        self.side_rows = row_of[mesh.skeleton.film_phases[mesh.films]]
        self.dof_rows = row_of[motions.dof_phases(mesh)]
        # These are layouts only: of the volumes' sparse gradients, and of the diagonal blocks.
        self.constraints = Constraints.of(
            self.dof_rows[: motions.unknowns].T.copy(), len(constrained)
        )
        self.blocks = Blocks.of(motions.dof_blocks(mesh))
        self.grouped_dofs = grouped_dofs(motions.patch_dofs, motions.spare)
        self.masses = np.full(motions.unknowns, 5.0 * phases)  # a strain moves every bubble
        self.masses[: len(motions.nodes)] = motions.masses

    def at(self, mesh: Mesh, terms: list[Term], pressures: Floats) -> Variations:
        """The forces on a mesh, and the linear system of its Newton step.

        `pressures` (phase) give one more term, -Σ pressure × volume, which is the only one that
        changes at each step.
        """
        moves, unknowns = self.motions.at(mesh), self.motions.unknowns
        volumes = Volumes(mesh, pressures)
        dofs = self.grouped_dofs
        slopes, hessians, entries = sum_terms([*terms, volumes], mesh, moves, dofs, self.blocks)
        # `slopes` and `hessians` are each patch's derivatives by its moves, grouped.
        # `sum_terms` has also filled in `volumes.swept`, the volume that each move sweeps out.
        force, swept = -sum_by(dofs, slopes[..., None], len(moves.directions))[:, 0], volumes.swept
        strains = self._strain_rows(mesh, moves, terms, force, entries)
        # Pass the forces on dependent dofs back to the unknowns, in place.
        moves.links.collect(force)
        gradients = np.zeros((4, len(force)))
        _collect_volumes(swept, moves.dofs, self.side_rows, self.dof_rows, moves.links, gradients)
        self._fill_vertex_blocks(moves, entries)
        system = System(
            Hessian(hessians, dofs, moves.links, strains),
            self.blocks,
            entries,
            self.constraints,
            gradients[:, :unknowns].copy(),
            self.masses,
        )
        return Variations(moves, force[:unknowns], system)

    def _strain_rows(
        self, mesh: Mesh, moves: Moves, terms: list[Term], force: Floats, entries: Floats
    ) -> Floats:
        """The Hessian's rows (strain, dof) for the cell's strains; no rows if the cell is fixed.

        The strain-strain block is halved, as `Hessian.strains` expects. The strains' parts of
        `force` (dof,) and of `entries` are set in place.
        """
        if not mesh.relaxes:
            return np.zeros((0, len(force)))
        own = slice(len(self.motions.nodes), self.motions.unknowns)
        # The energy's derivatives by a strain, by a strain and a dof, and by two strains.
        stress, rows, stiffness = strain_variations(terms, mesh, moves)
        rows[:, own], force[own] = stiffness / 2, -stress
        entries[self.blocks.starts[own]] = stiffness.diagonal()
        return rows

    def _fill_vertex_blocks(self, moves: Moves, entries: Floats) -> None:
        """Set the diagonal entry in `entries` of each unknown that belongs to a vertex.

        It is dᵀ B d, for the unknown's direction d and the 3 × 3 block B of the vertex's axis dofs.
        That leaves out the other vertices that this one carries along.
        """
        starts, axes = self.blocks.starts, moves.vertex_directions
        # B is nine entries in a row, from the start of the row of the vertex's first axis dof.
        matrices = entries[starts[self.motions.vertex_dofs[:, :1]] + np.arange(9)]
        stiffness = np.einsum("uij,ui,uj->u", matrices.reshape(-1, 3, 3), axes, axes)
        entries[starts[: len(axes)]] = stiffness


@compiled
def _collect_volumes(
    swept: Floats, dofs: Array, sides: Ints, rows: Ints, links: Links, gradients: Floats
) -> None:
    """Add to `gradients[k, dof]` the derivative by that dof of the volume in row `rows[dof, k]`.

    `swept` (group, move, lane) is the volume that each move gives to the first phase of its patch,
    and takes from the second. `dofs` is (patch, move), and `sides` (patch, 2) has the two phases'
    rows. The links are then followed backwards, to gather the result on the unknowns. A row that a
    dof lists twice gets it all the first time. A dof moves only films that lie between its own
    phases, so no volume is left out. What gathers under row -1 is never used.
    """
    for p in range(len(dofs)):
        for move in range(dofs.shape[1]):
            dof = dofs[p, move]
            for side in range(2):
                for k in range(4):
                    if rows[dof, k] == sides[p, side]:
                        # The sign is + for the first phase and - for the second. `u` makes an index
                        # unsigned.
                        gradients[k, dof] += (1 - 2 * side) * swept[
                            u(p) // u(LANES), move, u(p) % u(LANES)
                        ]
                        break
    for link in range(len(links.weights) - 1, -1, -1):
        target, source = links.targets[link], links.sources[link]
        for j in range(4):
            for k in range(4):
                if rows[source, k] == rows[target, j]:
                    gradients[k, source] += links.weights[link] * gradients[j, target]
                    break
