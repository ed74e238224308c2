"""Where a sharp foam lies relative to the origin and the walls, and how to shift or scale it.

A `Foam` is the record of a sharp equilibrium, with `arcs` in the plane or a triangulated `surface`
in space (`foam.py`). A wall is *exact* if it is made of lines, arcs or smooth faces, and not only
of a mask's pixels.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Arcs, Foam, Surface
from foamrun.geometry.planar.measure.outlines import film_arcs
from foamrun.geometry.planar.mesh.plane import as_points, dot
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.model.arrays import Floats, Ints
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem


def points_on(foam: Foam, problem: Problem) -> tuple[Floats, Ints]:
    """Points (point, axis) all over the films, and the index (point,) of a film that each is on."""
    if surface := foam.surface:
        films = np.zeros(len(surface.points), np.int64)
        films[surface.triangles] = surface.triangle_films[:, None]
        return surface.points, films
    if not len(foam.film_sizes):
        return np.zeros((0, 2)), np.zeros(0, np.int64)
    # `film_arcs` is a table of circular arcs, with the film of each. `polylines` cuts them into
    # segments that turn by at most 0.05 radians, and gives their starts, their ends and the arc
    # that each is from. So a straight film gives only one point.
    points, _, arcs = (chain := film_arcs(foam, problem)).polylines()
    return points, chain.films[arcs]


def reach_of(foam: Foam, problem: Problem) -> Floats:
    """The largest |coordinate| of the foam along each axis (axis,), over all its films.

    It is used to size a grid round a free cluster. The foam must have a film. A periodic foam's
    points are not wrapped into the cell.
    """
    return np.asarray(np.abs(points_on(foam, problem)[0]).max(axis=0))


def beyond_wall(points: Floats, domain: Domain) -> Floats:
    """How far each point (point, axis) is outside the container. It is zero for a point inside.

    It is zero too if there is no wall. If the wall is only a mask, a point whose nearest pixel is
    outside the mask gets infinity, and any other gets its distance outside the mask's box.
    """
    # A mask is True inside the container, and `is_sharp` if an exact wall was fitted to it.
    if domain.mask is not None and not domain.is_sharp:
        grid = domain.grid(domain.mask.shape)
        cells = np.rint(grid.indices(points)).clip(0, np.array(grid.shape) - 1).astype(np.int64)
        gaps = np.linalg.norm((np.abs(points) - np.array(grid.size) / 2).clip(0), axis=1)
        return np.where(domain.mask[tuple(cells.T)], gaps, np.inf)
    return from_wall(points, domain).clip(0)


def from_wall(points: Floats, domain: Domain) -> Floats:
    """Each point's distance from an exact wall: negative inside, and -inf if there is no wall."""
    # Only a wall in space has faces. `distances` (point, face) is how far a point is beyond each.
    if domain.wall and domain.wall.faces:
        return np.asarray(domain.wall.distances(points).max(axis=-1))
    # The planar wall as loops of lines and arcs, or None if there is no exact one.
    if not (wall := wall_curve(domain)):
        return np.full(len(points), -np.inf)
    # In the plane, points are complex numbers measured from `wall.centre`, and `locate` finds the
    # nearest place on the wall.
    places = wall.locate(centred := as_points(points) - wall.centre)
    # The container is on the wall's left, so -i turns a tangent outwards. The tangents just before
    # and after the place are added, which bisects a corner.
    steps, outwards = centred - wall.points(places), -1j * np.add(*wall.tangents(places))
    return np.where(dot(steps, outwards) > 0, np.abs(steps), -np.abs(steps))


def moved(foam: Foam, factor: float, shift: Floats | float = 0.0) -> Foam:
    """The foam once each point x has gone to `factor` × x + `shift`, with its measures rescaled."""
    size_factor = factor ** (2 if foam.surface else 1)  # what a film's size is multiplied by
    places = foam.obstacle_places
    return replace(
        foam,
        volumes=foam.volumes * (size_factor * factor),
        perimeter=foam.perimeter * size_factor,
        cost=foam.cost * size_factor,
        error=foam.error * size_factor,
        pressures=foam.pressures / factor,
        film_sizes=foam.film_sizes * size_factor,
        film_curvatures=foam.film_curvatures / factor,
        arcs=foam.arcs and _moved_arcs(foam.arcs, factor, shift),
        surface=foam.surface and _moved_surface(foam.surface, factor, shift),
        lattice=None if foam.lattice is None else foam.lattice * factor,
        stress=None if foam.stress is None else foam.stress / factor,
        perimeter_error=foam.perimeter_error and foam.perimeter_error * size_factor,
        wetted=foam.wetted and foam.wetted * size_factor,
        wall_cost=foam.wall_cost and foam.wall_cost * size_factor,
        obstacle_places=None if places is None else places * factor + shift,
        forces=None if foam.forces is None else foam.forces * (size_factor / factor),
        wall_drag=foam.wall_drag and foam.wall_drag * (size_factor / factor),
        outline_error=foam.outline_error and foam.outline_error * size_factor,
    )


def _moved_arcs(arcs: Arcs, factor: float, shift: Floats | float) -> Arcs:
    """The planar films once each point x has gone to `factor` × x + `shift`."""
    junctions, anchors = (points * factor + shift for points in (arcs.junctions, arcs.anchors))
    spans = None if arcs.spans is None else arcs.spans * factor
    return replace(arcs, junctions=junctions, anchors=anchors, spans=spans)


def _moved_surface(surface: Surface, factor: float, shift: Floats | float) -> Surface:
    """The triangulated films once each point x has gone to `factor` × x + `shift`."""
    points, paths = (points * factor + shift for points in (surface.points, surface.border_paths))
    edges = surface.wall_edges
    edges = edges and replace(edges, paths=edges.paths * factor + shift)
    return replace(surface, points=points, border_paths=paths, wall_edges=edges)
