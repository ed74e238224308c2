"""A foam in space as Surface Evolver's elements."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.spatial.measure.surface import quadratic_patches
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.obstacles import period_along_z
from foamrun.results.export.evolver.elements import Elements, boundaries_of, wrapped
from foamrun.results.export.evolver.spatial_walls import with_wall


def spatial_elements(foam: Foam, problem: Problem) -> Elements:
    """The vertices, edges and facets of a foam in space.

    Each four stored triangles make one quadratic facet.
    """
    assert foam.surface
    surface, lattice = foam.surface, foam.lattice_in(problem.domain)
    parts, domain = surface.cuts // 2, problem.domain
    nodes, places = quadratic_patches(surface, lattice, parts)
    used, nodes = np.unique(nodes.ravel(), return_inverse=True)
    nodes = nodes.reshape(-1, 6)
    sides = [[0, 1, 3], [1, 2, 4], [2, 0, 5]]
    _, firsts, numbers = np.unique(nodes[:, 3:].ravel(), return_index=True, return_inverse=True)
    edges, places = nodes[:, sides].reshape(-1, 3), places[:, sides].reshape(-1, 3, 3)
    tails, edges, places, torus = (
        edges[:, 0],
        edges[firsts],
        places[firsts],
        _torus(lattice, problem),
    )
    if torus and problem.domain.wall:  # `r` keeps a wrap at the head, and its term must stay there
        downwards = wrapped(surface.points[used], edges, places, torus, domain)[1][:, 2] < 0
        edges[downwards, :2], places[downwards, :2] = (x[downwards, 1::-1] for x in (edges, places))
    signs = np.where(tails == edges[numbers, 0], 1, -1)
    points, wraps = wrapped(surface.points[used], edges, places, torus, domain)
    pairs = foam.topology.films[surface.triangle_films[:: surface.cuts**2].repeat(parts**2)]
    faces = (signs * (numbers + 1)).reshape(-1, 3).tolist()
    bodies = boundaries_of(pairs, problem)
    elements = Elements(points, edges, wraps, faces, bodies, pairs, torus)
    if not problem.domain.wall:
        return elements
    contacts = np.flatnonzero(np.bincount(numbers) == 1)  # the edges that have only one facet
    phases, along = pairs[firsts[contacts] // 3], signs[firsts[contacts], None] > 0
    return with_wall(elements, contacts, np.where(along, phases, phases[:, ::-1]), foam, problem)


def _torus(lattice: Lattice, problem: Problem) -> Lattice:
    """Evolver wraps every axis, so there is room left beyond the walls.

    The rows are turned until the last is a period and the second is not: see `spatial_walls`. A
    cylinder's period along z comes last in any case.
    """
    if not lattice:
        return lattice
    periodic, rows = lattice.periodic, np.arange(3)
    basis = lattice.basis * np.where(periodic, 1, 2)[:, None]
    has_rod = any(obstacle.kind == "cylinder" for obstacle in problem.domain.obstacles)
    if has_rod and periodic[upright := period_along_z(lattice) or 0]:
        rows = np.arange(upright - 2, upright + 1)
        if periodic[rows[1]] and not periodic[rows[0]]:
            rows, basis[rows[1]] = rows[[1, 0, 2]], -basis[rows[1]]
    elif not all(periodic):
        rows += next(row for row in range(3) if periodic[row] and not periodic[row - 1]) - 2
    return replace(lattice, basis=basis[rows], periodic=tuple(periodic[row] for row in rows))
