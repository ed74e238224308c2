"""A base class for energy terms that are integrals over the films, and need give only an integrand.

- A *patch* is a curved triangle x(u, v) of the mesh. A *point* is one of its quadrature points.
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d.
- The *axial* vector a of a pair of nodes stands for the part a · (d₁ × d₂) of the Hessian's entry
  between their moves along d₁ and d₂ (`spatial/energy/term.py`).
- A *grouped* array is (group, ..., lane), with patch p in lane p % 8 of group p // 8, so that
  compiled code takes eight patches at once. `in_lanes` hides the lane axis
  (`spatial/mesh/groups.py`).
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, Term
from foamrun.geometry.spatial.mesh.groups import grouped, ungrouped
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import quadrature, tables
from foamrun.geometry.spatial.mesh.vectors import cross
from foamrun.model.arrays import Floats, Ints


class Density(NamedTuple):
    """An integrand W, and its derivatives by the six numbers (x, N)."""

    value: Floats  # patch, point
    gradient: Floats  # patch, point, 6
    hessian: Floats  # patch, point, 6, 6


class SurfaceIntegral(Term):
    """∫ W(x, N) du dv over every patch, where x is the place and N = ∂x/∂u × ∂x/∂v.

    N points from a film's first phase to its second, and |N| du dv is the element of area. So W
    must include the factor |N| if it is an energy per unit area. This class applies the quadrature
    weights. It gives no derivatives by a periodic cell's strain.
    """

    @abstractmethod
    def density(self, patches: slice | Ints, places: Floats, normals: Floats) -> Density:
        """W and its derivatives on some `patches`, at x = `places` and N = `normals`.

        Both arrays are (patch, point, 3). `patches` indexes the mesh's patches, and may repeat one.
        """

    def energy(self, mesh: Mesh) -> float:
        """The integral of W over all the patches, in the mesh's present shape."""
        return float(self.patch_energies(mesh).sum())

    def patch_energies(self, mesh: Mesh) -> Floats:
        """The integral of W over each patch, as (patch,)."""
        # These are x, ∂x/∂u and ∂x/∂v at the points. `quadrature` gives (points, weights).
        places, xu, xv = mesh.samples
        values = self.density(slice(None), places, cross(xu, xv)).value
        return np.asarray(values @ quadrature(mesh.degree)[1])

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """Add the integral's derivatives by the moves to the chunk, by the chain rule.

        A move changes x by φ d, and N by ∂φ/∂u d × ∂x/∂v + ∂φ/∂v ∂x/∂u × d. N is quadratic in the
        moves, which gives the axial part.
        """
        (weights, shapes, *_, twists), count = chunk.tables, chunk.patches.size
        # `tables` is φ, ∂φ/∂u and ∂φ/∂v, as (3, point, node). `shapes` is the same as (3, move,
        # point).
        places, xu, xv = tables(mesh.degree)[:, None] @ ungrouped(chunk.coefficients)
        _, gradient, hessian = self.density(chunk.patches.ravel(), places, cross(xu, xv))
        (value, du, dv), d = shapes.swapaxes(1, 2)[..., None], ungrouped(chunk.directions)[:, None]
        turns = du * cross(d, xv[:, :, None]) + dv * cross(xu[:, :, None], d)
        changes = np.concatenate([value * d, turns], axis=-1)  # patch, point, move, 6
        # `changes` is each move's change of (x, N), and `answers` the weighted change that this
        # makes in W's gradient. Their product, summed over the points, is the Hessian's main part.
        answers = changes @ (weights[:, None, None] * hessian)
        changes, answers = (
            each.swapaxes(1, 2).reshape(count, shapes.shape[1], -1) for each in (changes, answers)
        )
        slopes = changes @ (weights[:, None] * gradient).reshape(count, -1, 1)
        rows, columns = np.tril_indices(shapes.shape[1])
        chunk.gradients[:] += grouped(slopes[..., 0])
        chunk.hessians[:] += grouped((answers @ changes.swapaxes(1, 2))[:, rows, columns])
        # `twists` (pair, point) × (d₁ × d₂) is N's weighted second derivative by two moves.
        chunk.axials[:] += grouped(twists @ gradient[..., 3:])
