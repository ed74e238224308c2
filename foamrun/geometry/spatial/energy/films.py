"""The films' energy: Σ tension × area.

With surface gradients g of two moves' shape functions, their directions d and the unit normal n,
the second variation of area is the integral of

    (g₁·g₂)(n·d₁)(n·d₂) + (n·g₁×g₂)(n·d₁×d₂).

The first part is a matrix product A Aᵀ, and the second is axial. BLAS does both.
"""

import numpy as np

from foamrun.geometry.spatial.energy.term import (
    Chunk,
    ContactLines,
    StrainVariations,
    Term,
    tables_of,
)
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.strain import STRAINS
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.model.arrays import Floats
from foamrun.model.compiled import u, vectorised


class Films(Term):
    def __init__(self, tensions: Floats) -> None:
        self.tensions = tensions  # film

    def energy(self, mesh: Mesh) -> float:
        return float(self.tensions @ mesh.film_areas)

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        (count, moves), (weights, shapes, twists) = chunk.gradients.shape, chunk.tables
        factors, pulls = np.empty((count, moves, 2 * len(weights))), np.empty(chunk.normals.shape)
        surface = chunk.tangents, chunk.normals, chunk.directions
        tensions = self.tensions[mesh.films[chunk.patches]]
        _vary_area(*surface, tensions, weights, shapes, chunk.gradients, factors, pulls)
        chunk.hessians[:] += factors @ factors.swapaxes(1, 2)
        chunk.axials[:] += (pulls.reshape(3 * count, -1) @ twists).reshape(count, 3, -1)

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
        tensions, (weights, (_, du, dv), _) = self.tensions[mesh.films], tables_of(mesh.degree)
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
    weights: Floats,
    shapes: Floats,
    gradients: Floats,
    factors: Floats,
    pulls: Floats,
) -> None:
    """Add to `gradients`, and fill in A (`factors`) and tension × n (`pulls`). Shapes are as in
    `Chunk`. A has two columns for each point: g along ∂x/∂u, and g across it, each times n·d."""
    points = len(weights)
    unit_normal, by_u, by_v = np.empty((3, points)), np.empty((3, points)), np.empty((3, points))
    along_du, across_du, across_dv = np.empty(points), np.empty(points), np.empty(points)
    for p in range(len(tensions)):
        for q in range(points):
            v = u(q + points)
            ux, uy, uz = tangents[p, 0, q], tangents[p, 1, q], tangents[p, 2, q]
            vx, vy, vz = tangents[p, 0, v], tangents[p, 1, v], tangents[p, 2, v]
            x, y, z = normals[p, 0, q], normals[p, 1, q], normals[p, 2, q]
            stretch = np.sqrt(x * x + y * y + z * z)
            inverse, cost = 1 / stretch, tensions[p] * weights[q]
            x, y, z = x * inverse, y * inverse, z * inverse
            unit_normal[0, q], unit_normal[1, q], unit_normal[2, q] = x, y, z
            squared = ux * ux + uy * uy + uz * uz
            along_du[q] = scale = np.sqrt(cost * stretch / squared)
            across_dv[q] = scale * squared * inverse
            across_du[q] = -scale * (ux * vx + uy * vy + uz * vz) * inverse
            x, y, z = cost * x, cost * y, cost * z
            by_u[0, q], by_u[1, q], by_u[2, q] = vy * z - vz * y, vz * x - vx * z, vx * y - vy * x
            by_v[0, q], by_v[1, q], by_v[2, q] = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
        for axis in range(3):
            for q in range(points):
                pulls[p, axis, q] = tensions[p] * unit_normal[axis, q]
        for move in range(directions.shape[1]):
            x, y, z = directions[p, move, 0], directions[p, move, 1], directions[p, move, 2]
            growth = 0.0
            for q in range(points):
                du, dv = shapes[1, move, q], shapes[2, move, q]
                growth += du * (x * by_u[0, q] + y * by_u[1, q] + z * by_u[2, q])
                growth += dv * (x * by_v[0, q] + y * by_v[1, q] + z * by_v[2, q])
                rise = x * unit_normal[0, q] + y * unit_normal[1, q] + z * unit_normal[2, q]
                factors[p, move, q] = rise * du * along_du[q]
                factors[p, move, u(q + points)] = rise * (du * across_du[q] + dv * across_dv[q])
            gradients[p, move] += growth
