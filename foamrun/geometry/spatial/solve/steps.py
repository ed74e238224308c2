"""A change of a mesh's shape, and how much of it can be made without folding a patch."""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import NEXT, Mesh
from foamrun.geometry.spatial.mesh.strain import deformation_of
from foamrun.geometry.spatial.mesh.vectors import dot, mean_directions, norm, unit
from foamrun.geometry.spatial.solve.motions import Moves
from foamrun.model.arrays import Bools, Floats

LEAST_SHRINK = 0.25  # the smallest factor by which one step may change an area element
LEAST_SHARE = 0.005  # of a step: a node that cannot take so much takes none
MOST_SLOWED = 0.3  # of the patches


class Change(NamedTuple):
    nodes: Floats
    strains: Floats  # of a lattice that relaxes; otherwise empty

    @staticmethod
    def of(moves: Moves, unknowns: Floats) -> "Change":
        return Change(moves.displacement(unknowns), unknowns[moves.own_unknowns :])

    @property
    def size(self) -> float:
        return float(max(norm(self.nodes).max(), np.abs(self.strains).max(initial=0)))

    def applied(self, mesh: Mesh, share: float) -> Mesh:
        mesh = mesh.with_values(mesh.values + share * self.nodes)
        return mesh.deformed(deformation_of(share * self.strains)) if len(self.strains) else mesh


class Taken(NamedTuple):
    mesh: Mesh
    shares: Floats  # node -> how much of its move it made
    cramped: Bools  # film -> whether it cut the change short


def unfolded(before: Mesh, change: Change, share: float) -> Taken:
    """Make a share of the change, and less of it on the bubbles at a patch that would fold.

    A seam between unequal shares strains the patches, so if many nodes are slowed, all are.
    """
    skeleton, room = before.skeleton, before.edge_lengths
    shares, cramped = np.ones(len(before.values)), np.zeros(len(skeleton.films), bool)
    while True:
        mesh = change._replace(nodes=change.nodes * shares[:, None]).applied(before, share)
        kept = dot(mesh.node_normals, before.node_normals) > LEAST_SHRINK * before.node_stretches
        ends = skeleton.ends[skeleton.film_borders :][
            (mesh.edge_lengths < LEAST_SHRINK * room) & (room > 0)
        ]
        folded = ~kept.all(axis=1)
        cramped[before.films[folded]] = True
        if len(ends):
            folded |= np.isin(before.nodes[:, :2], ends).any(axis=1)
        if not shares[before.nodes[folded]].any():
            return Taken(mesh, shares, cramped)
        bubbles = np.setdiff1d(skeleton.film_phases[before.films[folded]], 0)
        patches = np.isin(skeleton.film_phases[before.films], bubbles).any(axis=1)
        nodes = before.nodes[patches] if patches.mean() < MOST_SLOWED else slice(None)
        shares[nodes] = np.where(shares[nodes] > LEAST_SHARE, shares[nodes] / 2, 0)


def centred(mesh: Mesh, change: Change) -> Change:
    """The change, altered to leave the middle node of each quadratic edge over its chord's middle.

    Otherwise the patch would fold as the chord shrinks.
    """
    mesh, before = mesh.with_values(mesh.values + change.nodes), mesh.values
    corners, edges, count = mesh.coefficients[:, :3], mesh.nodes[:, 3:], len(mesh.values)
    chords = np.zeros((count, 3))
    chords[edges] = unit(corners[:, NEXT] - corners)
    values = mesh.values - dot(mesh.values, chords)[:, None] * chords
    normals = mean_directions(mesh.nodes, mesh.node_normals, count)
    inner = np.arange(len(values)) >= mesh.vertices
    inner[mesh.rim_nodes] = False
    values = np.where(inner[:, None], dot(values, normals)[:, None] * normals, values)
    values[mesh.pinned] = mesh.values[mesh.pinned]
    return change._replace(nodes=values - before)
