"""The films of a labeling as it stands, against closed forms and exact Voronoi cells."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Voronoi

from foamrun.geometry.reading.net import label_net
from foamrun.geometry.reading.sizes import measure_contacts
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid


def centres(grid):
    return grid.positions(np.moveaxis(np.indices(grid.shape), 0, -1))


def nearest(grid, sites):
    return (1 + ((centres(grid)[..., None, :] - sites) ** 2).sum(-1).argmin(-1)).astype(np.uint16)


def voronoi_films(sites):
    """Area and outline, in the unit cube, whose walls part the sites from their mirror images."""
    mirrors = [sites - 2 * (sites - side) * axis for axis in np.eye(3) for side in (-0.5, 0.5)]
    diagram, areas = Voronoi(np.vstack([sites, *mirrors])), {}
    for pair, corners in zip(diagram.ridge_points, diagram.ridge_vertices, strict=True):
        if pair.max() < len(sites):
            points = diagram.vertices[corners] - diagram.vertices[corners].mean(axis=0)
            film = ConvexHull(points @ np.linalg.svd(points)[2][:2].T)
            areas[tuple(sorted(pair + 1))] = film.volume, film.area
    return areas


@pytest.mark.parametrize(
    ("sides", "radius"),
    [
        ((1, 1), 20),
        ((1, 3), 60),
        ((1, 1, 1), 20),
        ((1, 1, 2), 20),
        ((1, 1, 3), 20),
        ((1, 2, 3), 20),
    ],
)
def test_a_ball_twenty_cells_in_radius_is_within_a_percent(sides, radius):
    shape = tuple((2 * radius + 8) // side + 2 for side in sides)
    grid = Grid(shape, tuple(float(n * side) for n, side in zip(shape, sides, strict=True)))
    exact = (2 if len(sides) == 2 else 4 * radius) * np.pi * radius
    for centre in np.random.default_rng(0).uniform(-3, 3, (20, len(sides))):
        labels = (grid.squared_distance(centre) < radius**2).astype(np.uint16)
        assert measure_contacts(labels, grid, Domain()).sizes == pytest.approx([exact], rel=0.01)


def test_a_film_of_any_slope_across_a_ball_is_a_disc_and_the_wall_is_no_film():
    domain = Domain("ball", (2.0,) * 3)
    grid = domain.grid((60, 60, 60))
    for normal in np.random.default_rng(0).normal(size=(6, 3)):
        labels = (1 + (centres(grid) @ normal > 0)) * domain.inside(grid)
        contacts = measure_contacts(labels.astype(np.uint16), grid, domain)
        assert contacts.pairs.tolist() == [[1, 2]]
        assert contacts.sizes == pytest.approx([np.pi], rel=0.02)


def test_a_disc_across_the_edges_of_an_oblique_cell_is_whole():
    domain = Domain.of_lattice(np.array([[1, 0], [0.4, 0.9]]))
    grid = domain.grid((70, 70))
    radials = domain.lattice.shortest(centres(grid) - [0.6, 0.4])
    labels = (np.linalg.norm(radials, axis=-1) < 0.3).astype(np.uint16)
    assert measure_contacts(labels, grid, domain).sizes == pytest.approx([0.6 * np.pi], rel=0.01)


def test_films_between_a_bubble_and_its_own_images_count():
    side = 1 / np.sqrt(3)
    domain = Domain.of_lattice(np.array([[1, 0], [0.5, 1.5 * side]]))
    grid = domain.grid((90, 90))
    images = domain.lattice.nearest_offsets(centres(grid) - [0.21, 0.13]).astype(np.int8)
    contacts = measure_contacts(np.ones(grid.shape, np.uint16), grid, domain, images)
    assert (contacts.pairs.tolist(), contacts.sizes) == (
        [[1, 1]],
        pytest.approx([3 * side], rel=0.01),
    )


@pytest.mark.parametrize(("cells", "within"), [(32, 0.015), (64, 0.0075)])
def test_the_films_of_voronoi_cells_are_near_their_areas(cells, within):
    domain = Domain("box", (1.0,) * 3)
    grid = domain.grid((cells,) * 3)
    for seed in range(4):
        sites = np.random.default_rng(seed).random((10, 3)) - 0.5
        exact, found = voronoi_films(sites), measure_contacts(nearest(grid, sites), grid, domain)
        assert found.sizes.sum() == pytest.approx(sum(a for a, _ in exact.values()), rel=within)
        for pair, size in zip(map(tuple, found.pairs.tolist()), found.sizes, strict=True):
            # Its edge is known to half a cell, and bubbles within a cell of each other may meet.
            area, outline = exact.get(pair, (0, 0))
            assert size == pytest.approx(area, abs=(outline / 2 + 6 / cells) / cells)


@pytest.mark.usually("*-0")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [(32, 32, 32), (40, 40, 14)])
def test_the_smoothed_mesh_of_voronoi_cells_is_closed_and_has_no_folds(seed, shape):
    domain, sites = Domain("box", (1.0,) * 3), np.random.default_rng(seed).random((10, 3)) - 0.5
    grid = domain.grid(shape)
    net = label_net(nearest(grid, sites), grid, domain, smooth=True)
    a, b, c = net.points[net.facets.T]
    normals, (inner, outer) = np.cross(b - a, c - a), net.films[net.facet_films].T
    middles = (a + b + c) / 3
    on_wall = np.isclose(np.abs(middles), 0.5) * np.sign(middles)
    outwards = np.where(outer[:, None] < 0, on_wall, sites[outer - 1] - sites[inner - 1])
    cosines = (
        (normals * outwards).sum(axis=1)
        / np.linalg.norm(normals, axis=1)
        / np.linalg.norm(outwards, axis=1)
    )
    assert cosines[outer < 0].min() > 0
    for bubble in range(1, 11):
        own = np.vstack([net.facets[inner == bubble], net.facets[outer == bubble][:, ::-1]])
        edges = np.stack([own, np.roll(own, -1, axis=1)], axis=-1).reshape(-1, 2)
        assert sorted(map(tuple, edges)) == sorted(map(tuple, edges[:, ::-1]))
    keys = np.sort(np.stack([net.facets, np.roll(net.facets, -1, axis=1)], axis=-1)).reshape(-1, 2)
    keys = np.column_stack([keys, net.facet_films.repeat(3)])
    order = np.lexsort(keys.T)
    shared = np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))
    units = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    assert (units[order[shared] // 3] * units[order[shared + 1] // 3]).sum(axis=1).min() > -0.02
