"""The interface of an energy term in space: what a term is given, and what it must give back.

A term adds its first and second derivatives by the moves to the arrays that it is handed. The
solver sums those, and knows nothing of the physics.

- A *patch* is a polynomial triangle of the mesh: x(u, v) = Σ φ × coefficient, over its *nodes*. A
  *point* is one of its quadrature points.
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d. A patch's moves are in order of node.
- A *grouped* array is (group, ..., lane), with patch p in lane p % 8 of group p // 8, so that
  compiled code takes eight patches at once. `in_lanes` hides the lane axis
  (`spatial/mesh/groups.py`).

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
"""

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import move_nodes, quadrature, tables
from foamrun.model.arrays import Floats, Ints, Singles


class Tables(NamedTuple):
    """Shape functions at the quadrature points, for one degree. A *pair* is two nodes i ≥ j.

    That pair has the index i (i + 1) / 2 + j. Of the tables of φ, only `twists` includes the
    weights.
    """

    weights: Floats  # quadrature point; they sum to ½, the area of the (u, v) triangle
    shapes: Floats  # φ or ∂φ/∂u or ∂φ/∂v, move, point
    nodes: Ints  # move -> its node
    slopes: Floats  # 2 × point, node -> ∂φ/∂u at each point, then ∂φ/∂v
    twists: Singles  # pair, point -> weight × (∂φi/∂u ∂φj/∂v - ∂φj/∂u ∂φi/∂v)


class Chunk(NamedTuple):
    """Some consecutive patches of a mesh, few enough to stay in the processor's cache.

    Its arrays are grouped, as `mesh.groups` explains: each is (group, ..., lane), and the comments
    below name only the axes between. Spare lanes of the last group repeat the last patch with zero
    `directions`, so they add nothing.

    Moving two nodes along d₁ and d₂ turns a patch's normal by a multiple of d₁ × d₂. So part of a
    Hessian often has the form a · d₁ × d₂, and a term need only give the *axial* vector a of each
    pair of nodes i ≥ j. Here d₁ is the direction of a move of node i, and d₂ that of node j. The
    solver adds a · (d₁ × d₂) to that entry of `hessians`, with no other factor, so the term must
    not add it there too. The Hessian only steers Newton's steps, so single precision does not limit
    the result.
    """

    groups: slice  # which of the mesh's groups these are
    patches: Ints  # the number of each patch in the mesh
    coefficients: Floats  # node, axis
    tangents: Floats  # k, axis -> ∂x/∂u at each point, then ∂x/∂v
    normals: Floats  # point, axis -> N = ∂x/∂u × ∂x/∂v
    directions: Floats  # move, axis
    tables: Tables
    gradients: Floats  # move: to be added to
    hessians: Singles  # entry of the lower triangle, row by row: to be added to
    axials: Singles  # pair, axis: to be added to


class ContactLines(NamedTuple):
    """The patches whose first side lies on the wall, sampled along that side.

    The first side is v = 0, from corner 0 to corner 1. These arrays are not grouped.
    """

    patches: Ints
    faces: Ints  # patch -> its face of the wall
    points: Floats  # patch, point, axis
    along: Floats  # the same, for ∂x/∂u
    inwards: Floats  # the same, for ∂x/∂v
    directions: Floats  # patch, move, axis
    shapes: Floats  # φ or ∂φ/∂u, point, move
    weights: Floats  # point: of a Gauss rule in u from 0 to 1, which the term must apply
    gradients: Floats  # patch, move: to be added to
    hessians: Floats  # patch, move, move: to be added to, on both sides of the diagonal


class StrainVariations(NamedTuple):
    """An energy's derivatives by the five traceless strains of a free cell (`mesh/strain.py`)."""

    gradient: Floats  # strain
    coupling: Floats  # patch, move, strain: the mixed second derivatives
    hessian: Floats  # strain, strain


class Term(ABC):
    """One term of the energy, built for one mesh's patches and good for any shape of them."""

    is_physical = True  # otherwise it only helps the solver, and is no part of the cost
    feels_flat_walls = False  # otherwise `vary_contact_lines` is needed only on curved faces

    @abstractmethod
    def energy(self, mesh: Mesh) -> float:
        """The term's value for the present shape of the mesh."""

    @abstractmethod
    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """Add the term's derivatives to `chunk.gradients`, `chunk.hessians` and `chunk.axials`.

        Each subclass supplies this. The derivatives are those of each patch's energy by the amounts
        of its moves, so a gradient is minus a force. The term does the whole integral, with the
        quadrature weights of `chunk.tables`. Other terms add to the same arrays.
        """

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        """Add any line integrals along the wall to `lines.gradients` and `lines.hessians`.

        They come from the wall itself, or from a patch's side straying off a curved wall. By
        default there are none.
        """
        return

    def vary_strain(self, mesh: Mesh, directions: Floats) -> StrainVariations | None:
        """The derivatives by the cell's strain, or by default None, which the solver takes as zero.

        `directions` (patch, move, 3) are those of the moves.
        """
        return None


@cache
def tables_of(degree: int) -> Tables:
    """The `Tables` for patches of this polynomial degree."""
    # `tables` gives φ, ∂φ/∂u and ∂φ/∂v, each (point, node), and `move_nodes` each move's node.
    (_, du, dv), nodes = tables(degree), move_nodes(degree)[0]
    shapes = tables(degree)[:, :, nodes].swapaxes(1, 2).copy()
    twists = twist(degree, du, dv).T.astype(np.float32, order="C")
    return Tables(quadrature(degree)[1], shapes, nodes, np.vstack([du, dv]), twists)


def twist(degree: int, first: Floats, second: Floats) -> Floats:
    """The antisymmetric products weight × (f_a g_b - f_b g_a), as (point, pair of nodes a ≥ b).

    f and g are `first` and `second`, each (point, node), and the weight is the quadrature's. The
    pairs are in the order of a lower triangle, row by row.
    """
    a, b = np.tril_indices(first.shape[1])
    return np.asarray(
        quadrature(degree)[1][:, None] * (first[:, a] * second[:, b] - first[:, b] * second[:, a])
    )
