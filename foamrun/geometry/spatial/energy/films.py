"""The films' energy, Σ tension × area, with its first and second derivatives.

With surface gradients g of two moves' shape functions, their directions d and the unit normal n,
the second variation of area is the integral of

    (g₁·g₂)(n·d₁)(n·d₂) + (n·g₁×g₂)(n·d₁×d₂).

The first part is a matrix product A Aᵀ, and the second is axial.

- A *patch* is a curved triangle x(u, v) of the mesh, with the normal N = ∂x/∂u × ∂x/∂v.
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d.
- The *axial* vector a of a pair of nodes stands for the part a · (d₁ × d₂) of the Hessian's entry
  between their moves along d₁ and d₂ (`spatial/energy/term.py`).
- A *grouped* array is (group, ..., lane), with patch p in lane p % 8 of group p // 8, so that
  compiled code takes eight patches at once. `in_lanes` hides the lane axis
  (`spatial/mesh/groups.py`).
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import (
    Chunk,
    ContactLines,
    StrainVariations,
    Tables,
    Term,
    tables_of,
)
from foamrun.geometry.spatial.mesh.groups import weighted_sums
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.strain import STRAINS
from foamrun.geometry.spatial.mesh.triples import crossed, inner, row, set_row, times
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.model.arrays import Floats, Singles
from foamrun.model.compiling.compiled import inlined, vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes, root


class Scratch(NamedTuple):
    """Work arrays of `_vary_area` for one group of patches. Each also has a last axis of lanes."""

    by_tangents: Floats  # 2 × point, axis -> the cost's derivative by each of `Chunk.tangents`
    by_nodes: Floats  # node, axis -> its derivative by the coefficients
    pulls: Singles  # point, axis -> tension × n
    # point, 3 -> |N|, ∂x/∂u · ∂x/∂v and |∂x/∂u|², scaled to turn slopes of φ into g
    metric: Singles
    factors: Singles  # move and two rows of zeros, 2 × point -> A
    products: Singles  # move, 3 -> three columns of A Aᵀ


class Films(Term):
    """The term Σ tension × area, for `tensions` (film,)."""

    def __init__(self, tensions: Floats) -> None:
        self.tensions = tensions  # film

    def energy(self, mesh: Mesh) -> float:
        """Σ tension × area, with each film cut off exactly at the wall."""
        return float(self.tensions @ mesh.film_areas)

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """Add the derivatives of tension × area to the chunk's gradients, Hessians and axials."""
        # `shapes` is (3, move, point), and the slice reads its last two sizes backwards.
        (points, moves), nodes = chunk.tables.shapes.shape[:0:-1], chunk.coefficients.shape[1]
        scratch = Scratch(
            np.empty((2 * points, 3, LANES)),
            np.empty((nodes, 3, LANES)),
            np.empty((points, 3, LANES), np.float32),
            np.empty((points, 3, LANES), np.float32),
            np.zeros((moves + 2, 2 * points, LANES), np.float32),
            np.empty((moves, 3, LANES), np.float32),
        )
        surface = chunk.tangents, chunk.normals, chunk.directions
        sums = chunk.gradients, chunk.hessians, chunk.axials
        _vary_area(*surface, self.tensions[mesh.films[chunk.patches]], chunk.tables, *sums, scratch)

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        """Correct the derivatives in `lines`, in place, for patches that end on a curved wall.

        A film ends at the wall, so the strip by which a patch overshoots the wall is taken off the
        gradient. The wall also bends a move d back inwards. That adds -∫ d·∇w·d ds to the second
        variation, as far as the film points along the wall's normal w.
        """
        container, tensions = mesh.skeleton.container, self.tensions[mesh.films[lines.patches]]
        # φ and ∂φ/∂u are (point, move). `along` is ∂x/∂u, and `lines.inwards` is ∂x/∂v.
        (shapes, slopes), weights, along = lines.shapes, lines.weights, lines.along
        normals = container.normals(lines.points, lines.faces)
        # The strip's area is ∫ beyond × |∂x/∂u| du, where `beyond` is the distance outside the
        # wall. The two parts of `strips` come from varying each of those factors.
        beyond = container.distances(lines.points, lines.faces)
        strips = (weights * shapes.T) @ (normals * norm(along)[..., None])
        strips += (weights * slopes.T) @ (beyond[..., None] * unit(along))
        lines.gradients[:] -= tensions[:, None] * dot(strips, lines.directions)
        # The film's unit direction out across its edge, dotted with w, times the length ds.
        outwards = dot(cross(along, unit(cross(along, lines.inwards))), normals) * weights
        moves = shapes[..., None] * lines.directions[:, None]  # patch, point, move, axis
        # `bendings` is ∇w, the wall's curvature tensor.
        bent = moves @ (outwards[..., None, None] * container.bendings(lines.points, lines.faces))
        lines.hessians[:] -= tensions[:, None, None] * (bent @ moves.swapaxes(2, 3)).sum(axis=1)

    def vary_strain(self, mesh: Mesh, directions: Floats) -> StrainVariations:
        """The energy's derivatives by the cell's strain, alone and mixed with the moves.

        `directions` is (patch, move, 3). A strain ε turns a vector area N into N exp(-ε). With n
        its direction, the area is then

            |N| (1 - nεn + nεεn - (nεn)² / 2 + ...).
        """
        tensions, (weights, (_, du, dv), *_) = self.tensions[mesh.films], tables_of(mesh.degree)
        # `mesh.areas` (patch, point, 3) is N × quadrature weight, and STRAINS (5, 3, 3) are the
        # unit strains ε. So `turned` is εn, and `along` is nεn.
        normals, costs = unit(mesh.areas), tensions[:, None] * norm(mesh.areas)
        turned = normals @ STRAINS[:, None]  # strain, patch, point, axis
        along = dot(turned, normals)
        hessian = 2 * np.tensordot(turned * costs[..., None], turned, ([1, 2, 3], [1, 2, 3]))
        hessian -= np.tensordot(along * costs, along, ([1, 2], [1, 2]))
        # The derivative of -|N| nεn by N. A move changes N by ∂φ/∂u d × ∂x/∂v + ∂φ/∂v ∂x/∂u × d.
        pulls = (along[..., None] * normals - 2 * turned) * weights[:, None]
        _, xu, xv = mesh.samples
        coupling = dot(du @ cross(xv, pulls) + dv @ cross(pulls, xu), directions)
        coupling = np.moveaxis(coupling * tensions[:, None], 0, -1)
        return StrainVariations(-(along * costs).sum(axis=(1, 2)), coupling, hessian)


@vectorised
def _vary_area(
    tangents: Floats,
    normals: Floats,
    directions: Floats,
    tensions: Floats,
    tables: Tables,
    gradients: Floats,
    hessians: Singles,
    axials: Singles,
    scratch: Scratch,
) -> None:
    """Add the derivatives of tension × area to `gradients`, `hessians` and `axials`, in place.

    The arrays are those of a `Chunk` (`term.py`), and `tensions` is (group, lane). The gradient is
    tension × ∫ n · δN du dv. `hessians` gets A Aᵀ, where A has a row for each move and two columns
    for each quadrature point: g along ∂x/∂u, and g across it, each times n·d and the square root of
    tension × area. `axials` gets the Hessian's second part.
    """
    by_tangents, by_nodes = in_lanes(scratch.by_tangents), in_lanes(scratch.by_nodes)
    pulls, metric = in_lanes(scratch.pulls), in_lanes(scratch.metric)
    factors, points = in_lanes(scratch.factors), len(tables.weights)
    for group in range(len(tensions)):
        tension, slopes = in_lanes(tensions)[group], in_lanes(tangents)[group]
        for q in range(points):
            # Here `n` is N, which is not of unit length, and `stretch` is |N|.
            xu, xv, n = row(slopes, q), row(slopes, q + points), row(in_lanes(normals)[group], q)
            stretch, squared, weight = root(inner(n, n)), inner(xu, xu), tables.weights[q]
            pull = times(tension / stretch, n)
            set_row(pulls, q, pull)
            set_row(by_tangents, q, times(weight, crossed(xv, pull)))
            set_row(by_tangents, q + points, times(weight, crossed(pull, xu)))
            # This divides by √tension, since each row of A gets a whole tension from `pull`.
            scale = root(weight / (tension * stretch * squared))
            set_row(metric, q, (scale * stretch, scale * inner(xu, xv), scale * squared))
        # Each call is a matrix product into its third argument: set if False, added if True.
        weighted_sums(tables.slopes.T, by_tangents, by_nodes, False)
        weighted_sums(tables.twists, pulls, in_lanes(axials)[group], True)
        for move, node in enumerate(tables.nodes):
            d = row(in_lanes(directions)[group], move)
            in_lanes(gradients)[group, move] += inner(d, row(by_nodes, node))
            set_row(in_lanes(scratch.products), 0, d)  # which rounds it to single precision
            single = row(in_lanes(scratch.products), 0)
            for q in range(points):
                du, dv = tables.shapes[1, move, q], tables.shapes[2, move, q]
                rise = inner(single, row(pulls, q))
                # With subscripts for derivatives, g is φ_u / |x_u| along x_u, and (φ_v |x_u|² - φ_u
                # x_u·x_v) / (|N| |x_u|) across it.
                factors[move, q] = rise * du * metric[q, 0]
                factors[move, q + points] = rise * (dv * metric[q, 2] - du * metric[q, 1])
        _add_products(factors, in_lanes(scratch.products), in_lanes(hessians)[group])


@inlined
def _add_products(factors: Singles, products: Singles, triangle: Singles) -> None:
    """Add A Aᵀ to `triangle`, a lower triangle stored row by row, three columns at a time.

    `factors` is A, with two more rows of zeros. `products` (move, 3) is scratch.
    """
    moves = len(products)
    for first in range(0, moves, 3):
        # Row r of `products` becomes entries (first + r, first to first + 2) of A Aᵀ.
        weighted_sums(factors[first:moves], factors[first : first + 3].T, products, False)
        for move in range(first, moves):
            # Only the columns up to the diagonal are stored.
            for k in range(min(move - first + 1, 3)):
                triangle[move * (move + 1) // 2 + first + k] += products[move - first, k]
