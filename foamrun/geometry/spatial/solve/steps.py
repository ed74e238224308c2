"""A change of a mesh's shape, and how much of it can be made without folding a patch.

- A *mesh* covers the films with *patches*: polynomial triangles x(u, v), usually quadratic or
  quartic. Its *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge*
  from the flat triangle (`spatial/mesh/mesh.py`).
- A patch *folds* if its area element ∂x/∂u × ∂x/∂v shrinks to zero or reverses somewhere.
- `mesh.edge_lengths` are those of the pieces into which films cut the container's edges.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import NEXT, Mesh
from foamrun.geometry.spatial.mesh.strain import deformation_of
from foamrun.geometry.spatial.mesh.vectors import dot, mean_directions, norm, unit
from foamrun.geometry.spatial.solve.motions import Moves
from foamrun.model.arrays import Bools, Floats

LEAST_SHRINK = 0.25  # the smallest factor by which one step may change an area element
LEAST_SHARE = 0.005  # a node whose share of a step is down to this takes none at the next cut
MOST_SLOWED = 0.3  # if this share of the patches must be slowed, all are


class Change(NamedTuple):
    """A displacement of a mesh's nodes, and a strain of its periodic cell."""

    nodes: Floats  # node, 3: added to the mesh's values
    strains: Floats  # the five traceless strains of a cell that is free; otherwise empty

    @staticmethod
    def of(moves: Moves, unknowns: Floats) -> "Change":
        """The change that a solution (unknown,) of Newton's equations stands for."""
        return Change(moves.displacement(unknowns), unknowns[moves.own_unknowns :])

    @property
    def size(self) -> float:
        """The longest move of a node, or the largest strain if that is more."""
        return float(max(norm(self.nodes).max(), np.abs(self.strains).max(initial=0)))

    def applied(self, mesh: Mesh, share: float) -> Mesh:
        """A new mesh, with `share` × this change made. Nodes on the wall stay on it."""
        mesh = mesh.with_values(mesh.values + share * self.nodes)
        # A strain ε takes each point x of the foam and its cell to x exp(ε), which keeps volumes.
        return mesh.deformed(deformation_of(share * self.strains)) if len(self.strains) else mesh


class Taken(NamedTuple):
    """The result of `unfolded`."""

    mesh: Mesh
    shares: Floats  # node -> its own factor on the step; 1 unless it was slowed to avoid a fold
    would_fold: Bools  # film -> whether a patch of it would have folded


def unfolded(before: Mesh, change: Change, share: float) -> Taken:
    """Make `share` × `change`, but less of it on the bubbles where a patch would fold.

    While an area element or a piece of a wall's edge would shrink below LEAST_SHRINK of itself, the
    step is halved on all the films of the bubbles there. A seam between unequal shares strains the
    patches, so if many nodes are slowed, all are. It ends when no patch folds, or when the nodes of
    those that do have all been stopped.
    """
    skeleton, old_lengths = before.skeleton, before.edge_lengths
    shares, would_fold = np.ones(len(before.values)), np.zeros(len(skeleton.films), bool)
    while True:
        mesh = change._replace(nodes=change.nodes * shares[:, None]).applied(before, share)
        # (patch, node): the new area element, along the old, against the old one's squared length.
        kept = dot(mesh.node_normals, before.node_normals) > LEAST_SHRINK * before.node_stretches
        # The junctions at the ends of shrunken pieces of the wall's edges, which are the last
        # borders. Junction j is node j, and can be only corner 0 or 1 of a patch on a border.
        ends = skeleton.ends[skeleton.film_border_count :][
            (mesh.edge_lengths < LEAST_SHRINK * old_lengths) & (old_lengths > 0)
        ]
        folded = ~kept.all(axis=1)
        would_fold[before.films[folded]] = True
        if len(ends):
            folded |= np.isin(before.nodes[:, :2], ends).any(axis=1)
        if not shares[before.nodes[folded]].any():
            return Taken(mesh, shares, would_fold)
        # Phase 0 is the exterior, which is no bubble.
        bubbles = np.setdiff1d(skeleton.film_phases[before.films[folded]], 0)
        patches = np.isin(skeleton.film_phases[before.films], bubbles).any(axis=1)
        nodes = before.nodes[patches] if patches.mean() < MOST_SLOWED else slice(None)
        shares[nodes] = np.where(shares[nodes] > LEAST_SHARE, shares[nodes] / 2, 0)


def centred(mesh: Mesh, change: Change) -> Change:
    """The change, altered to leave the middle node of each quadratic edge over its chord's middle.

    Each new bulge loses its part along the chord, and inside a film keeps only its normal part.
    Otherwise the patch would fold as the chord shrinks. Pinned nodes, which must not move, are not
    altered. The mesh must be quadratic.
    """
    mesh, before = mesh.with_values(mesh.values + change.nodes), mesh.values
    # A patch's nodes 3 to 5 are the middles of the sides from each corner to the NEXT. A vertex has
    # a zero chord, and so keeps its value.
    corners, edges, count = mesh.coefficients[:, :3], mesh.nodes[:, 3:], len(mesh.values)
    chords = np.zeros((count, 3))
    chords[edges] = unit(corners[:, NEXT] - corners)
    values = mesh.values - dot(mesh.values, chords)[:, None] * chords
    # The unit normal at each node, averaged over the patches that share it.
    normals = mean_directions(mesh.nodes, mesh.node_normals, count)
    # The middle nodes, which come after the vertices, except for those on a border.
    inner = np.arange(len(values)) >= mesh.vertices
    inner[mesh.rim_nodes] = False
    values = np.where(inner[:, None], dot(values, normals)[:, None] * normals, values)
    values[mesh.pinned] = mesh.values[mesh.pinned]
    return change._replace(nodes=values - before)
