"""The films' energy: Σ tension × area.

With surface gradients g of two moves' shape functions, their directions d and the unit normal n,
the second variation of area is the integral of

    (g₁·g₂)(n·d₁)(n·d₂) + (n·g₁×g₂)(n·d₁×d₂).

The first part is a matrix product A Aᵀ, and the second is axial.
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
    """For one group of patches. Each array ends in a lane."""

    by_tangents: Floats  # k, axis -> the cost's derivative by each of `Chunk.tangents`
    by_nodes: Floats  # node, axis -> its derivative by the coefficients
    pulls: Singles  # point, axis -> tension × n
    metric: Singles  # point -> what makes g along ∂x/∂u of ∂φ/∂u, and g across it of both slopes
    factors: Singles  # move and two rows of zeros, k -> A
    products: Singles  # move, 3 -> three columns of A Aᵀ


class Films(Term):
    def __init__(self, tensions: Floats) -> None:
        self.tensions = tensions  # film

    def energy(self, mesh: Mesh) -> float:
        return float(self.tensions @ mesh.film_areas)

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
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
        """A film ends at the wall, so the strip by which a patch overshoots it does not count.

        The wall also bends a move d back inwards. That adds -∫ d·∇w·d ds to the second variation,
        as far as the film points along the wall's normal w.
        """
        container, tensions = mesh.skeleton.container, self.tensions[mesh.films[lines.patches]]
        (shapes, slopes), weights, along = lines.shapes, lines.weights, lines.along
        normals = container.normals(lines.points, lines.faces)
        beyond = container.distances(lines.points, lines.faces)
        strips = (weights * shapes.T) @ (normals * norm(along)[..., None])
        strips += (weights * slopes.T) @ (beyond[..., None] * unit(along))
        lines.gradients[:] -= tensions[:, None] * dot(strips, lines.directions)
        outwards = dot(cross(along, unit(cross(along, lines.inwards))), normals) * weights
        moves = shapes[..., None] * lines.directions[:, None]  # patch, point, move, axis
        bent = moves @ (outwards[..., None, None] * container.bendings(lines.points, lines.faces))
        lines.hessians[:] -= tensions[:, None, None] * (bent @ moves.swapaxes(2, 3)).sum(axis=1)

    def vary_strain(self, mesh: Mesh, directions: Floats) -> StrainVariations:
        """A strain ε turns a vector area N into N exp(-ε). With n its direction, the area is then

        |N| (1 - nεn + nεεn - (nεn)² / 2 + ...).
        """
        tensions, (weights, (_, du, dv), *_) = self.tensions[mesh.films], tables_of(mesh.degree)
        normals, costs = unit(mesh.areas), tensions[:, None] * norm(mesh.areas)
        turned = normals @ STRAINS[:, None]  # strain, patch, point, axis
        along = dot(turned, normals)
        hessian = 2 * np.tensordot(turned * costs[..., None], turned, ([1, 2, 3], [1, 2, 3]))
        hessian -= np.tensordot(along * costs, along, ([1, 2], [1, 2]))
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
    """Add to the last three arrays of a `Chunk`.

    A has two columns for each point: g along ∂x/∂u, and g across it, each times n·d.
    """
    by_tangents, by_nodes = in_lanes(scratch.by_tangents), in_lanes(scratch.by_nodes)
    pulls, metric = in_lanes(scratch.pulls), in_lanes(scratch.metric)
    factors, points = in_lanes(scratch.factors), len(tables.weights)
    for group in range(len(tensions)):
        tension, slopes = in_lanes(tensions)[group], in_lanes(tangents)[group]
        for q in range(points):
            xu, xv, n = row(slopes, q), row(slopes, q + points), row(in_lanes(normals)[group], q)
            stretch, squared, weight = root(inner(n, n)), inner(xu, xu), tables.weights[q]
            pull = times(tension / stretch, n)
            set_row(pulls, q, pull)
            set_row(by_tangents, q, times(weight, crossed(xv, pull)))
            set_row(by_tangents, q + points, times(weight, crossed(pull, xu)))
            scale = root(weight / (tension * stretch * squared))  # `pull` has the tension twice
            set_row(metric, q, (scale * stretch, scale * inner(xu, xv), scale * squared))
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
                factors[move, q] = rise * du * metric[q, 0]
                factors[move, q + points] = rise * (dv * metric[q, 2] - du * metric[q, 1])
        _add_products(factors, in_lanes(scratch.products), in_lanes(hessians)[group])


@inlined
def _add_products(factors: Singles, products: Singles, triangle: Singles) -> None:
    """Add the lower triangle of A Aᵀ, three columns at a time."""
    moves = len(products)
    for first in range(0, moves, 3):
        weighted_sums(factors[first:moves], factors[first : first + 3].T, products, False)
        for move in range(first, moves):
            for k in range(min(move - first + 1, 3)):
                triangle[move * (move + 1) // 2 + first + k] += products[move - first, k]
