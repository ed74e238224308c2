"""A foam in few bytes, as `store: compact` keeps it, and the same foam made fit to draw again."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam, Surface
from foamrun.geometry.spatial.measure.surface import quadratic_patches
from foamrun.geometry.spatial.mesh.mesh import number_nodes
from foamrun.geometry.spatial.mesh.patches import facets, node_places, shapes
from foamrun.model.arrays import Floats
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

CUTS, DRAWN_CUTS = 2, 4  # four triangles hold the six points of a quadratic patch
BITS = 14  # of the bubbles' mean radius, to which a surface is rounded


def compacted(foam: Foam, problem: Problem) -> Foam:
    """Without its lists of angles, and in space with the least surface that can be gone on from.

    Its measurements stay exact, and so do a planar foam's arcs.
    """
    angles, borders = foam.plateau.film_angles[:0], foam.plateau.border_angles
    plateau = replace(foam.plateau, film_angles=angles)
    plateau = replace(plateau, border_angles=None if borders is None else borders[:0])
    if not (foam.surface and len(foam.film_sizes)):
        return replace(foam, plateau=plateau)
    surface = recut(foam.surface, foam.lattice_in(problem.domain), 1, CUTS)
    quantum = 2.0 ** (np.floor(np.log2(problem.radius)) - BITS)
    paths = surface.border_paths.copy()  # their ends must still meet exactly
    paths[:, 1:-1] = _rounded(paths[:, 1:-1], quantum)
    surface = replace(surface, points=_rounded(surface.points, quantum), border_paths=paths)
    return replace(foam, plateau=plateau, surface=surface)


def drawable(foam: Foam, problem: Problem) -> Foam:
    """A compact surface is cut into more triangles, along its patches."""
    if not (foam.surface and foam.surface.cuts == CUTS):
        return foam
    return replace(
        foam, surface=recut(foam.surface, foam.lattice_in(problem.domain), 1, DRAWN_CUTS)
    )


def recut(surface: Surface, lattice: Lattice, parts: int, cuts: int) -> Surface:
    """Each patch becomes parts² quadratic ones, and each of those cuts² triangles."""
    numbers, places = quadratic_patches(surface, lattice, parts)
    corners = np.unique(numbers[:, :3], return_inverse=True)[1].reshape(-1, 3)
    images = lattice.offsets(places[:, :3] - surface.points[numbers[:, :3]])
    places[:, 3:] -= (places[:, :3] + places[:, [1, 2, 0]]) / 2  # a patch is given by its bulge
    nodes = number_nodes(corners, cuts, images)
    places = shapes(2, node_places(cuts) / cuts) @ places
    points, offsets = np.empty((nodes.max() + 1, 3)), None
    points[nodes] = lattice.wrapped(places)
    if lattice:
        offsets = lattice.offsets(places - points[nodes])[:, facets(cuts)].reshape(-1, 3, 3)
    return replace(
        surface,
        points=points,
        triangles=nodes[:, facets(cuts)].reshape(-1, 3),
        triangle_films=surface.triangle_films[:: surface.cuts**2].repeat((parts * cuts) ** 2),
        cuts=cuts,
        offsets=offsets,
    )


def _rounded(values: Floats, quantum: float) -> Floats:
    """To a power of two, so that the lower bytes are zero and compress away."""
    return np.asarray(np.round(values / quantum) * quantum)
