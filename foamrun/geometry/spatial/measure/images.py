"""Reading a periodic foam from a file that does not say which images its films lie between."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam, Surface
from foamrun.model.arrays import Ints
from foamrun.model.lattice import Lattice


def with_images(foam: Foam, lattice: Lattice) -> Surface:
    """The foam's surface, with `film_images` and `border_images` if it is periodic.

    A file without them has no film between a bubble and its own image, so a bubble's films join up
    in only one way.
    """
    assert foam.surface
    surface = foam.surface
    if surface.offsets is None or surface.film_images is not None:
        return surface
    films, border_films = surface.triangle_films, np.asarray(surface.border_films, np.int64)
    middles = np.zeros((len(foam.topology.films), 3))
    corners = surface.points[surface.triangles] + lattice.translations(surface.offsets)
    np.add.at(middles, films, corners.mean(axis=1) / np.bincount(films)[films, None])
    # Where each border sees each of its films.
    seen = lattice.offsets(surface.border_paths.mean(axis=1)[:, None] - middles[border_films])
    sides = _side_images(np.asarray(foam.topology.films, np.int64), border_films, seen)
    phase_images = sides[border_films[:, [1, 0, 0]], [0, 0, 1]] + seen[:, [1, 0, 0]]
    is_bubble = foam.topology.films[:, :1] > 0
    border_images = phase_images[:, :2] - phase_images[:, 2:]
    border_images[:, 0] *= is_bubble[border_films[:, 1]]
    return replace(
        surface,
        offsets=surface.offsets - sides[films, 1:],
        border_paths=surface.border_paths - lattice.translations(phase_images[:, 2:]),
        film_images=(sides[:, 0] - sides[:, 1]) * is_bubble,
        border_images=border_images,
    )


def _side_images(films: Ints, border_films: Ints, seen: Ints) -> Ints:
    """The image of the bubble on each side of each film, as (film, side, 3)."""
    # Each phase of a border is on two of its wings: these wings, and these sides of them.
    pairs, sides = np.array([[1, 2], [0, 2], [0, 1]]), np.array([[0, 0], [0, 1], [1, 1]])
    links = (2 * border_films[:, pairs] + sides).reshape(-1, 2)
    steps = (seen[:, pairs[:, 0]] - seen[:, pairs[:, 1]]).reshape(-1, 3)
    links, steps = np.vstack([links, links[:, ::-1]]), np.vstack([steps, -steps])
    images, known = np.zeros((films.size, 3), np.int64), np.zeros(films.size, bool)
    known[np.unique(films.ravel(), return_index=True)[1]] = True
    while (front := known[links[:, 0]] & ~known[links[:, 1]]).any():
        images[links[front, 1]] = images[links[front, 0]] + steps[front]
        known[links[front, 1]] = True
    return images.reshape(-1, 2, 3)
