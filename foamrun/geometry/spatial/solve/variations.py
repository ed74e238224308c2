"""Newton's equations on a mesh: the terms of the energy, summed and put in the unknowns."""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Term
from foamrun.geometry.spatial.energy.volumes import Volumes
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import sum_by
from foamrun.geometry.spatial.solve.assembly import strain_variations, sum_terms
from foamrun.geometry.spatial.solve.hessian import Hessian, Links, grouped_slots
from foamrun.geometry.spatial.solve.linear import System
from foamrun.geometry.spatial.solve.motions import Motions, Moves
from foamrun.geometry.spatial.solve.preconditioner import Blocks, Constraints
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled, u
from foamrun.model.compiling.lanes import LANES


class Variations(NamedTuple):
    """Of the energy, with the work of the pressures."""

    moves: Moves
    force: Floats  # unknown -> minus the first variation
    system: System


class Equations:
    """What stays the same in Newton's equations while a mesh keeps its patches.

    `held` are the phases whose volumes are constraints, in the order of the equations.
    """

    def __init__(self, mesh: Mesh, held: Ints, phases: int) -> None:
        self.motions = motions = Motions(mesh)
        row_of = np.full(phases + 1, -1)  # the last is for the wall, and for no phase
        row_of[held] = np.arange(len(held))
        self.side_rows = row_of[mesh.skeleton.film_phases[mesh.films]]
        self.slot_rows = row_of[motions.slot_phases(mesh)]
        self.constraints = Constraints.of(self.slot_rows[: motions.unknowns].T.copy(), len(held))
        self.blocks = Blocks.of(motions.slot_blocks(mesh))
        self.grouped_slots = grouped_slots(motions.patch_slots, motions.spare)
        self.masses = np.full(motions.unknowns, 5.0 * phases)  # a strain moves every bubble
        self.masses[: len(motions.nodes)] = motions.masses

    def at(self, mesh: Mesh, terms: list[Term], pressures: Floats) -> Variations:
        """The forces on a mesh, and the linear system of its Newton step.

        `pressures` (phase) give one more term, which is the only one that changes at each step.
        """
        moves, unknowns = self.motions.at(mesh), self.motions.unknowns
        volumes = Volumes(mesh, pressures)
        slots = self.grouped_slots
        slopes, hessians, entries = sum_terms([*terms, volumes], mesh, moves, slots, self.blocks)
        force, swept = -sum_by(slots, slopes[..., None], len(moves.directions))[:, 0], volumes.swept
        strains = self._strain_rows(mesh, moves, terms, force, entries)
        moves.links.collect(force)
        gradients = np.zeros((4, len(force)))
        _collect_volumes(swept, moves.slots, self.side_rows, self.slot_rows, moves.links, gradients)
        self._fill_vertex_blocks(moves, entries)
        system = System(
            Hessian(hessians, slots, moves.links, strains),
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
        """The rows of `Hessian.strains`. The strains' own forces and diagonal are filled in too."""
        if not mesh.relaxes:
            return np.zeros((0, len(force)))
        own = slice(len(self.motions.nodes), self.motions.unknowns)
        stress, rows, stiffness = strain_variations(terms, mesh, moves)
        rows[:, own], force[own] = stiffness / 2, -stress
        entries[self.blocks.starts[own]] = stiffness.diagonal()
        return rows

    def _fill_vertex_blocks(self, moves: Moves, entries: Floats) -> None:
        """The stiffness of each unknown of a vertex, leaving out the vertices that it carries."""
        starts, axes = self.blocks.starts, moves.vertex_directions
        matrices = entries[starts[self.motions.vertex_slots[:, :1]] + np.arange(9)]
        stiffness = np.einsum("uij,ui,uj->u", matrices.reshape(-1, 3, 3), axes, axes)
        entries[starts[: len(axes)]] = stiffness


@compiled
def _collect_volumes(
    swept: Floats, slots: Array, sides: Ints, rows: Ints, links: Links, gradients: Floats
) -> None:
    """gradients[k, slot] is that of the volume rows[slot, k], and zero if that is a repeat.

    A slot moves only films that lie between its own phases, so no volume is left out.
    """
    for p in range(len(slots)):
        for move in range(slots.shape[1]):
            slot = slots[p, move]
            for side in range(2):
                for k in range(4):
                    if rows[slot, k] == sides[p, side]:
                        gradients[k, slot] += (1 - 2 * side) * swept[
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
