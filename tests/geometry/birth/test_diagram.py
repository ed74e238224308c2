"""Power diagrams against scipy's Qhull, and against counting the points of a fine grid."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection, Voronoi

from foamrun.geometry.birth import STARTS, first_diagram
from foamrun.geometry.birth.diagram import Diagram
from foamrun.geometry.birth.room import room_of
from foamrun.geometry.birth.sharing import balanced
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from tests.geometry.planar.problems import NOTCHED

each_dimension = pytest.mark.parametrize("dimension", [2, 3])


def filled(domain, volumes):
    return Problem(len(domain.size), volumes * domain.volume / volumes.sum(), domain)


def box(dimension):
    return Domain("box", (1.0, 1.4, 0.8)[:dimension])


def scattered(domain, count, rng):
    """A room for so many bubbles, and random sites in it."""
    room = room_of(filled(domain, np.ones(count)), rng)
    points = rng.uniform(-0.5, 0.5, (10 * count, room.dimension)) @ room.edges
    return room, points[room.holds(points)][:count]


def cells_by_qhull(diagram):
    """In a box: the volume and centroid of each cell, from its half-spaces. It may be empty."""
    sites, dimension = diagram.sites, diagram.room.dimension
    lifts, axes = (sites**2).sum(axis=1) - diagram.weights, np.eye(dimension)
    volumes, centroids = np.zeros(len(sites)), sites.copy()
    for k in range(len(sites)):
        normals = np.vstack([np.delete(2 * (sites - sites[k]), k, axis=0), axes, -axes])
        heights = np.append(np.delete(lifts - lifts[k], k), np.tile(diagram.room.size / 2, 2))
        clearances = np.column_stack([normals, np.linalg.norm(normals, axis=1)])
        *inside, radius = linprog([0] * dimension + [-1], clearances, heights, bounds=(None,) * 2).x
        if radius > 0:
            halves = np.column_stack([normals, -heights])
            hull = ConvexHull(HalfspaceIntersection(halves, np.array(inside)).intersections)
            radials = hull.points[hull.simplices] - inside
            cones = np.abs(np.linalg.det(radials))
            volumes[k] = hull.volume
            centroids[k] = inside + cones @ radials.sum(axis=1) / cones.sum() / (dimension + 1)
    return volumes, centroids


@each_dimension
@pytest.mark.parametrize("count", [1, 3, 40])
def test_with_no_weights_a_lattice_has_the_voronoi_cells(dimension, count):
    rng = np.random.default_rng(count)
    periods = np.eye(dimension) + rng.uniform(-0.3, 0.3, (dimension, dimension))
    room, sites = scattered(Domain.of_lattice(periods), count, rng)
    diagram = Diagram(room, sites, np.zeros(count))

    offsets = np.array(list(np.ndindex((5,) * dimension))) - 2
    offsets = offsets[np.abs(offsets).sum(axis=1).argsort()]
    voronoi = Voronoi(np.concatenate(sites + (offsets @ room.edges)[:, None]))
    regions = [voronoi.vertices[voronoi.regions[k]] for k in voronoi.point_region[:count]]
    assert diagram.volumes == pytest.approx([ConvexHull(each).volume for each in regions])
    ridges = np.vstack([voronoi.ridge_points, voronoi.ridge_points[:, ::-1]])
    neighbours = zip(diagram.facets.cells, phases_of(diagram.facets.across) - 1, strict=True)
    assert sorted(neighbours) == sorted(map(tuple, ridges[ridges[:, 0] < count] % count))


@each_dimension
def test_weighted_cells_in_a_box_have_their_volumes_and_centroids(dimension):
    rng = np.random.default_rng(0)
    room, sites = scattered(box(dimension), 40, rng)
    diagram = Diagram(room, sites, rng.uniform(0, 3, 40))
    volumes, centroids = cells_by_qhull(diagram)
    assert 0 < np.count_nonzero(volumes) < 40
    np.testing.assert_allclose(diagram.volumes, volumes, atol=1e-10)
    np.testing.assert_allclose(diagram.centroids, centroids, atol=1e-8)


@pytest.mark.parametrize("corners", NOTCHED)
def test_a_wall_with_inner_corners_cuts_the_cells(corners):
    rng = np.random.default_rng(0)
    room, sites = scattered(Domain.of_polygon(np.array(corners, float)), 8, rng)
    diagram = Diagram(room, sites, rng.uniform(0, 1, 8))
    across = 840  # every corner is then on the lines between the points
    points = ((np.indices((across, across)).reshape(2, -1).T + 0.5) / across - 0.5) * room.size
    points = points[Path(corners).contains_points(room.origin + room.unit * points)]
    owners = (diagram.weights - ((points[:, None] - sites) ** 2).sum(axis=2)).argmax(axis=1)
    counted = np.bincount(owners, minlength=8) * room.size.prod() / across**2
    np.testing.assert_allclose(diagram.volumes, counted, atol=0.01)
    assert diagram.volumes.sum() == pytest.approx(8 * np.pi, rel=1e-12)


@each_dimension
def test_balancing_gives_very_unequal_cells_their_volumes(dimension):
    rng = np.random.default_rng(0)
    room, sites = scattered(box(dimension), 30, rng)
    wanted = rng.lognormal(0, 2, 30)
    wanted *= room.size.prod() / wanted.sum()
    diagram = balanced(Diagram(room, sites, np.zeros(30)), wanted, 1e-8)
    np.testing.assert_allclose(cells_by_qhull(diagram)[0], wanted, rtol=1e-7)


@each_dimension
@pytest.mark.parametrize("start", [start for start in STARTS if start != "sites"])
@pytest.mark.parametrize("share", [1, 0.6, 0.1])
def test_every_start_gives_the_bubbles_their_volumes(dimension, start, share):
    rng, domain = np.random.default_rng(0), box(dimension)
    volumes = share * filled(domain, rng.lognormal(0, 0.5, 9)).volumes
    diagram = first_diagram(Problem(dimension, volumes, domain), start, rng)
    found = cells_by_qhull(diagram)[0][-9:] * diagram.room.unit**dimension
    np.testing.assert_allclose(found, volumes, rtol=1e-3)
