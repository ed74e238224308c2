"""What a term of the energy is given, and what it must give back.

A *move* of a patch is one node's shape function φ times a direction d. A term adds its first and
second derivatives by the moves to the arrays that it is handed. The solver sums those, and knows
nothing of the physics. Lengths are in units of the problem's radius, and tensions of its largest.
"""

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import move_nodes, quadrature, tables
from foamrun.model.arrays import Floats, Ints, Singles


class Tables(NamedTuple):
    """For patches of one degree. A *pair* is two nodes a ≥ b of a patch."""

    weights: Floats  # quadrature point
    shapes: Floats  # φ or ∂φ/∂u or ∂φ/∂v, move, point
    nodes: Ints  # move
    slopes: Floats  # k, node -> ∂φ/∂u at each point, then ∂φ/∂v
    twists: Singles  # pair, point -> weight × (∂φa/∂u ∂φb/∂v - ∂φb/∂u ∂φa/∂v)


class Chunk(NamedTuple):
    """Some consecutive patches of a mesh, few enough to stay in the processor's cache.

    Its arrays are grouped, as `mesh.groups` explains: each is (group, ..., lane).

    Moving two nodes along d₁ and d₂ turns a patch's normal by a multiple of d₁ × d₂. So part of a
    Hessian often has the form a · d₁ × d₂, and a term need only give the *axial* vector a.
    The Hessian only steers Newton's steps, so single precision does not limit the result.
    """

    groups: slice
    patches: Ints
    coefficients: Floats  # node, axis
    tangents: Floats  # k, axis -> ∂x/∂u at each point, then ∂x/∂v
    normals: Floats  # point, axis -> N = ∂x/∂u × ∂x/∂v
    directions: Floats  # move, axis
    tables: Tables
    gradients: Floats  # move: to be added to
    hessians: Singles  # entry of the lower triangle, row by row: to be added to
    axials: Singles  # pair, axis: to be added to


class ContactLines(NamedTuple):
    """The patches whose first side lies on the wall, sampled along that side."""

    patches: Ints
    faces: Ints  # patch
    points: Floats  # patch, point, axis
    along: Floats  # the same, for ∂x/∂u
    inwards: Floats  # the same, for ∂x/∂v
    directions: Floats  # patch, move, axis
    shapes: Floats  # φ or ∂φ/∂u, point, move
    weights: Floats  # point
    gradients: Floats  # patch, move: to be added to
    hessians: Floats  # patch, move, move: to be added to


class StrainVariations(NamedTuple):
    """Derivatives by the parts of a free lattice's strain, which are those of `mesh.strain`."""

    gradient: Floats  # strain
    coupling: Floats  # patch, move, strain
    hessian: Floats  # strain, strain


class Term(ABC):
    """It belongs to the patches of one mesh, and serves whatever shape they take."""

    is_physical = True  # otherwise it only helps the solver, and is no part of the cost
    feels_flat_walls = False  # otherwise `vary_contact_lines` is needed only on curved faces

    @abstractmethod
    def energy(self, mesh: Mesh) -> float:
        """Its value."""

    @abstractmethod
    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """Add its gradient and its Hessian on each patch of the chunk."""

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        """Add what the wall does to it, or a polynomial's straying from a curved wall."""
        return

    def vary_strain(self, mesh: Mesh, directions: Floats) -> StrainVariations | None:
        """None if no strain changes the term. `directions` is (patch, move, axis)."""
        return None


@cache
def tables_of(degree: int) -> Tables:
    (_, du, dv), nodes = tables(degree), move_nodes(degree)[0]
    shapes = tables(degree)[:, :, nodes].swapaxes(1, 2).copy()
    twists = twist(degree, du, dv).T.astype(np.float32, order="C")
    return Tables(quadrature(degree)[1], shapes, nodes, np.vstack([du, dv]), twists)


def twist(degree: int, first: Floats, second: Floats) -> Floats:
    """From two tables f and g (point, node) to weight × (fa gb - fb ga), as (point, pair)."""
    a, b = np.tril_indices(first.shape[1])
    return np.asarray(
        quadrature(degree)[1][:, None] * (first[:, a] * second[:, b] - first[:, b] * second[:, a])
    )
