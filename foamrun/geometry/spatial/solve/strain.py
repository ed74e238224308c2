"""The shape of a free lattice's cell, as five more unknowns.

A strain ε, symmetric and traceless, moves each point x of the foam to x exp(ε). That keeps every
volume, and turns a vector area N into N exp(-ε). With n its direction, the area is then

    |N| (1 - nεn + nεεn - (nεn)² / 2 + ...).
"""

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import quadrature, tables
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.geometry.spatial.solve.motions import local_shapes
from foamrun.model.arrays import Floats

STRAINS = np.array(
    [
        np.diag([1, -1, 0]),
        np.diag([1, 1, -2]) / np.sqrt(3),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
) / np.sqrt(2)


def deformation_of(amounts: Floats) -> Floats:
    """exp(ε), for so much of each of STRAINS."""
    stretches, axes = np.linalg.eigh(np.tensordot(amounts, STRAINS, 1))
    return np.asarray(axes * np.exp(stretches) @ axes.T)


def vary_strain(mesh: Mesh, directions: Floats, tensions: Floats) -> tuple[Floats, Floats, Floats]:
    """The cost's derivatives: by strain (5,), by a move and a strain (patch, move, 5), and twice
    by strain (5, 5). `directions` is (patch, move, 3), and `tensions` is (patch,)."""
    normals, weights = unit(mesh.areas), tensions[:, None] * norm(mesh.areas)
    turned = normals @ STRAINS[:, None]  # strain, patch, point, axis
    along = dot(turned, normals)
    stiffness = 2 * np.tensordot(turned * weights[..., None], turned, ([1, 2, 3], [1, 2, 3]))
    stiffness -= np.tensordot(along * weights, along, ([1, 2], [1, 2]))
    pulls = (along[..., None] * normals - 2 * turned) * quadrature(mesh.degree)[1][:, None]
    _, du, dv = tables(mesh.degree)[:, :, local_shapes(mesh.degree)[0]]
    _, xu, xv = mesh.samples
    coupling = dot(du.T @ cross(xv, pulls) + dv.T @ cross(pulls, xu), directions)
    stress = -(along * weights).sum(axis=(1, 2))
    return stress, np.moveaxis(coupling * tensions[:, None], 0, -1), stiffness
