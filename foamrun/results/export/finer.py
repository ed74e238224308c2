"""Smaller triangles for a foam in space, since flat ones cut a little off every bubble."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.measure.surface import quadratic_patches
from foamrun.geometry.spatial.mesh.mesh import number_nodes
from foamrun.geometry.spatial.mesh.patches import facets, node_places, shapes
from foamrun.results.shape import Shape

VOLUME_ERROR = 2.5e-3  # of any one bubble
MOST_TRIANGLES = 1_000_000


def fine_enough(shape: Shape) -> Shape:
    """The shape, with triangles small enough to export.

    Each halving of the edges takes three quarters off the error.
    """
    while (
        shape.foam
        and shape.foam.surface
        and 0 < 4 * len(shape.foam.surface.triangles) <= MOST_TRIANGLES
        and volume_error(shape) > VOLUME_ERROR
    ):
        shape = _halved(shape)
    return shape


def volume_error(shape: Shape) -> float:
    """The largest share by which a bubble's mesh misses its volume."""
    volumes = [shell.volume for shell in shape.shells]
    return float(np.abs(volumes / shape.problem.volumes - 1).max())


def _halved(shape: Shape) -> Shape:
    """Four stored triangles give a quadratic patch, which is cut into sixteen."""
    assert shape.foam
    assert shape.foam.surface
    surface, lattice = shape.foam.surface, shape.foam.lattice_in(shape.problem.domain)
    numbers, places = quadratic_patches(surface, lattice, surface.cuts // 2)
    corners = np.unique(numbers[:, :3], return_inverse=True)[1].reshape(-1, 3)
    images = lattice.offsets(places[:, :3] - surface.points[numbers[:, :3]])
    places[:, 3:] -= (places[:, :3] + places[:, [1, 2, 0]]) / 2  # a patch is given by its bulge
    nodes, places = number_nodes(corners, 4, images), shapes(2, node_places(4) / 4) @ places
    points = np.empty((nodes.max() + 1, 3))
    points[nodes] = lattice.wrapped(places)
    offsets = None
    if lattice:
        offsets = lattice.offsets(places - points[nodes])
        offsets = offsets[:, facets(4)].reshape(-1, 3, 3)
    finer = replace(
        surface,
        points=points,
        triangles=nodes[:, facets(4)].reshape(-1, 3),
        triangle_films=surface.triangle_films.repeat(4),
        cuts=4,
        offsets=offsets,
    )
    return Shape(replace(shape.specimen, foam=replace(shape.foam, surface=finer)))
