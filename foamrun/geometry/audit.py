"""Check that a sharp foam solves the problem that was asked, by measuring its stored shape.

The solvers meet their problem by construction. This catches a foam that was handed the wrong one.

A `Foam` is the record of a sharp equilibrium, with `arcs` in the plane or a triangulated `surface`
in space (`foam.py`). Films meet at junctions in the plane, and along borders in space. R is the
radius of a round bubble of mean volume.
"""

import numpy as np

from foamrun.geometry.foam import WALL, Foam, NoEquilibrium
from foamrun.geometry.placing import beyond_wall
from foamrun.geometry.refine import moments_of
from foamrun.model.arrays import Floats
from foamrun.model.comparison import ALIKE, Aspect
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

ARCS_WITHIN = 1e-6  # the tolerance in the plane, as a share of R plus any film's length in question
FACETS_WITHIN = 0.1  # the relative tolerance of a volume in space, since flat triangles cut corners
WALL_WITHIN = 0.01  # how far, in R, the triangles may stray from a curved wall


def departures(foam: Foam, problem: Problem, cell: Lattice | None = None) -> list[Aspect]:
    """The aspects in which the foam does not match the problem. It is empty if all agree.

    The aspects are "volumes", "tensions", "cell" and "walls". A wrong number of bubbles gives
    "volumes" alone. `cell` is the lattice to expect, if a strain has changed it from the domain's.
    """
    if len(foam.volumes) != problem.bubbles:
        return ["volumes"]
    cell, own = cell or problem.domain.lattice, foam.lattice_in(problem.domain)
    tensions = problem.tensions.of_films(*foam.topology.films.T)
    # The tensions agree if they give the stored cost again, to within the share ALIKE.
    cost = float(tensions @ foam.film_sizes) + _wall_cost(foam, problem)
    agrees: dict[Aspect, bool] = {
        "volumes": np.allclose(foam.volumes, problem.volumes, rtol=ALIKE, atol=0),
        "tensions": abs(cost - foam.cost) <= ALIKE * foam.cost_scale
        and foam.is_wet == problem.is_wet,
        # A cell that `relaxes` is free to change its shape, so only its volume is compared.
        "cell": abs(own.volume / cell.volume - 1) < ALIKE if cell.relaxes else cell.is_same(own),
        "walls": _keeps_to_wall(foam, problem),
    }
    # The stored volumes are only a claim, so the shape is measured too, if it fits the walls.
    if agrees["walls"] and len(foam.film_sizes):
        agrees["volumes"] &= (_surface_encloses if foam.surface else _arcs_enclose)(foam, problem)
    return [aspect for aspect, holds in agrees.items() if not holds]


def _wall_cost(foam: Foam, problem: Problem) -> float:
    """What the foam's wetted wall should cost in this problem: wall tension × wetted size.

    With a matrix of tensions the foam's own figure is used, since it does not record which bubble
    covers how much.
    """
    if problem.tensions.matrix is not None and problem.walls.cosine:
        return foam.wall_cost or 0.0
    # "Wetted" wall is what the bubbles cover. In a wet foam it costs as much as an interface
    # between gas and liquid. In a dry one Young's law gives -cos(contact angle) × the tension
    # between a bubble and the exterior, and bubble 1 stands for them all.
    tension = problem.tensions.outer if foam.is_wet else float(problem.wall_tensions(1))
    return tension * (foam.wetted or 0.0)


def _keeps_to_wall(foam: Foam, problem: Problem) -> bool:
    """Whether the foam lies within the container, and its films end only on real walls.

    Any obstacles must also be where the problem has them.
    """
    domain, topology = problem.domain, foam.topology
    # Each row has the phases at a junction (2D) or along a border (3D), with WALL for a wall.
    meetings = topology.junctions if topology.borders is None else topology.borders
    at_wall = (meetings == WALL).any(axis=1)
    if not domain.wall:
        return not at_wall.any()
    if (places := domain.places) is not None:  # the obstacles' positions (obstacle, axis)
        own, near = foam.obstacle_places, ARCS_WITHIN * problem.radius
        if own is None or own.shape != places.shape or np.abs(own - places).max() > near:
            return False
    # `beyond_wall` is how far each point is outside the container, or zero if it is inside.
    if surface := foam.surface:
        # `distances` is how far a point is beyond each face, so the largest is zero on the wall.
        gaps = domain.wall.distances(surface.border_paths[at_wall]).max(axis=-1)
        strays = np.append(np.abs(gaps), beyond_wall(surface.points, domain))
        return bool(strays.max(initial=0) < WALL_WITHIN * problem.radius)
    assert foam.arcs
    # Each film with no junction (its end is -1) has an anchor. A half angle above 3 is π, which
    # marks an anticlockwise circle, and then the anchor is its centre.
    centres = foam.arcs.anchors[foam.arcs.half_angles[foam.arcs.ends[:, 0] < 0] > 3]
    strays = beyond_wall(np.vstack([foam.arcs.junctions, centres]), domain)
    return bool(strays.max(initial=0) < ARCS_WITHIN * problem.radius)


def _arcs_enclose(foam: Foam, problem: Problem) -> bool:
    """Whether a planar foam's arcs enclose the volumes that the foam records.

    `shape_of` keeps the junctions and bends the films until they do, so the test is that no film's
    length changes. `departures` compares those volumes with the problem's.
    """
    from foamrun.geometry.planar.mesh.shape import shape_of

    try:
        lengths = shape_of(foam, problem).lengths
    except NoEquilibrium:
        return False
    return np.allclose(lengths, foam.film_sizes, ARCS_WITHIN, ARCS_WITHIN * problem.radius)


def _surface_encloses(foam: Foam, problem: Problem) -> bool:
    """Whether a spatial foam's triangles enclose the problem's volumes, to within FACETS_WITHIN.

    A wall has no triangles, so only the bubbles that are clear of it are measured.
    """
    borders = foam.topology.borders
    assert borders is not None
    is_clear = ~np.isin(np.arange(1, problem.bubbles + 1), borders[(borders == WALL).any(axis=1)])
    if problem.domain.obstacles:
        # A bubble may cover an obstacle with no border on it, which only `on_wall` (bubble,) shows.
        is_clear &= ~moments_of(foam, problem).on_wall
    volumes = _enclosed(foam, foam.lattice_in(problem.domain))
    # A bubble that lines the whole wall has triangles only round its holes, so its sum is negative.
    measured = is_clear & (volumes > 0)
    return np.allclose(volumes[measured], problem.volumes[measured], rtol=FACETS_WITHIN, atol=0)


def _enclosed(foam: Foam, lattice: Lattice) -> Floats:
    """The volumes (bubble,) by the divergence theorem: the flux of x/3 out through the triangles.

    It is a true volume only for a bubble that touches no wall.
    """
    from foamrun.geometry.spatial.measure.images import with_images
    from foamrun.geometry.spatial.measure.surface import corners_of

    # In a periodic foam this fills in `film_images`, if the record lacks them.
    surface = with_images(foam, lattice)
    # Each triangle's three corners, moved by periods so that its film is in one piece.
    a, b, c = corners_of(surface, lattice).transpose(1, 0, 2)
    # A third of each vector area, which points out of the film's first phase and into its second.
    normals, films = np.cross(b - a, c - a) / 6, surface.triangle_films
    fluxes = (a * normals).sum(axis=1)[:, None] * [1.0, -1.0]
    if surface.film_images is not None:
        # A film is stored against the home image of its second phase. Its first phase is
        # `film_images` periods from home, so for that phase the film is moved back.
        fluxes[:, 0] -= (lattice.translations(surface.film_images)[films] * normals).sum(axis=1)
    owners = foam.topology.films[films].ravel()
    return np.asarray(np.bincount(owners, fluxes.ravel(), len(foam.volumes) + 1)[1:], np.float64)
