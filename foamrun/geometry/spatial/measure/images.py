"""Recovering which periodic images each film lies between, for stored foams that do not say.

- A `Surface` is the stored shape, in the user's units: flat triangles, each facing from its film's
  first phase to the second. Each run of `cuts`² triangles is cut from one curved *patch* of the
  solver's mesh (`geometry/foam.py`).
- An *offset* counts whole periods of the lattice. The *home image* of a bubble is its periodic copy
  with offset zero.
- Three films meet along a *border*, and film k of a border is the one that lacks its phase k.
- Each film and border is meant to lie on the home image of its last phase. `film_images` (film, 3)
  and `border_images` (border, 2, 3) are then the offsets of its other phases.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam, Surface
from foamrun.model.arrays import Ints
from foamrun.model.lattice import Lattice


def with_images(foam: Foam, lattice: Lattice) -> Surface:
    """The foam's surface, with `film_images` and `border_images` filled in if it is periodic.

    Films and borders are moved onto their home images. A file without those fields has no film
    between a bubble and its own image, so a bubble's films join up in only one way. A surface that
    has `film_images`, or is not periodic, is returned as it is.
    """
    assert foam.surface
    surface = foam.surface
    if surface.offsets is None or surface.film_images is not None:
        return surface
    # `surface.offsets` (triangle, corner, 3) are added to the corners to keep each film in one
    # piece.
    films, border_films = surface.triangle_films, np.asarray(surface.border_films, np.int64)
    middles = np.zeros((len(foam.topology.films), 3))
    corners = surface.points[surface.triangles] + lattice.translations(surface.offsets)
    # A film's middle is the mean of its triangles' centroids.
    np.add.at(middles, films, corners.mean(axis=1) / np.bincount(films)[films, None])
    # The offset that brings each of a border's three films to the border, rounded to whole periods.
    film_offsets = lattice.offsets(
        surface.border_paths.mean(axis=1)[:, None] - middles[border_films]
    )
    sides = _side_images(np.asarray(foam.topology.films, np.int64), border_films, film_offsets)
    # The offsets (border, 3, 3) of each border's phases. Phases are in rising order, so phase 0 is
    # on side 0 of film 1, and phases 1 and 2 are on sides 0 and 1 of film 0.
    phase_images = sides[border_films[:, [1, 0, 0]], [0, 0, 1]] + film_offsets[:, [1, 0, 0]]
    is_bubble = foam.topology.films[:, :1] > 0
    border_images = phase_images[:, :2] - phase_images[:, 2:]
    # Only the first phase can be the exterior, whose offset is always zero.
    border_images[:, 0] *= is_bubble[border_films[:, 1]]
    return replace(
        surface,
        offsets=surface.offsets - sides[films, 1:],
        border_paths=surface.border_paths - lattice.translations(phase_images[:, 2:]),
        film_images=(sides[:, 0] - sides[:, 1]) * is_bubble,
        border_images=border_images,
    )


def _side_images(films: Ints, border_films: Ints, film_offsets: Ints) -> Ints:
    """The offset (film, side, 3) of the bubble's image on each side of each film, as it is stored.

    `films` is (film, 2) phases, `border_films` is (border, 3), and `film_offsets` (border, 3, 3)
    brings each of those films to the border. One film of each phase is given offset zero, and the
    rest follow by a breadth-first search across borders.
    """
    # Phase k of a border lies on its films `pairs[k]`, on the sides `sides[k]` of them.
    pairs, sides = np.array([[1, 2], [0, 2], [0, 1]]), np.array([[0, 0], [0, 1], [1, 1]])
    # A link joins two sides of films, each 2 × film + side, that face one bubble at a border. Its
    # step is the second side's offset less the first's.
    links = (2 * border_films[:, pairs] + sides).reshape(-1, 2)
    steps = (film_offsets[:, pairs[:, 0]] - film_offsets[:, pairs[:, 1]]).reshape(-1, 3)
    links, steps = np.vstack([links, links[:, ::-1]]), np.vstack([steps, -steps])
    images, known = np.zeros((films.size, 3), np.int64), np.zeros(films.size, bool)
    known[np.unique(films.ravel(), return_index=True)[1]] = True
    while (front := known[links[:, 0]] & ~known[links[:, 1]]).any():
        images[links[front, 1]] = images[links[front, 0]] + steps[front]
        known[links[front, 1]] = True
    return images.reshape(-1, 2, 3)
