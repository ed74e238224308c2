"""Asking for smaller patches (curved triangles) where a border reaches into a film.

A small bubble on a film or on a border can slide, and a large one can push its border close to the
far side of a film. The long thin patches of an ordinary mesh would then fold. So the patches beside
such a border are as small as its *segments*, the pieces into which the mesh cuts it, and grow with
their distance from it.

- `skeleton.border_films` (border, 3) has the three films on each border, or NONE on the wall, and
  `skeleton.film_edges` counts each film's borders (`spatial/topology/skeleton.py`). NONE is -1, so
  it picks an entry appended to a table of films.
- A film's *outline* is the total length of its borders. Its sphere's `bend` is one over its radius.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm
from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, FILM_SIGNS, NONE, Skeleton
from foamrun.model.arrays import Bools, Floats, Ints

GROWTH = 0.8  # the increase in a patch's side, for each unit of distance from the border
SMALL = 0.06  # a bubble is small on a film if its segments are under this share of the outline
LONG = 0.15  # the share of a film's outline that a border needs, to reach far into the film
DEEP = 0.09  # how far such a border must bow into the film, over its chord


class Grading(NamedTuple):
    """Points near which one film needs small patches, in that film's own periodic image."""

    points: Floats  # (point, 3)
    sides: Floats  # (point): the longest side that a patch may have there
    has_small_bubble: bool  # whether a small bubble on the film is among the causes

    def longest(self, places: Floats) -> Floats:
        """The longest side allowed for a patch at each of `places` (place, 3)."""
        return np.asarray((self.sides + GROWTH * norm(places[:, None] - self.points)).min(axis=1))


def gradings_of(
    skeleton: Skeleton, counts: Ints, sizes: Floats, films: Bools
) -> dict[int, Grading]:
    """A grading for each film that needs one, by film, among those marked in `films` (film,).

    A film needs one along a border that bows deep into it, and along a finely cut border of a small
    bubble, which is known by a film of at most two borders. `counts` (border,) are the numbers of
    segments so far, and `sizes` (film,) are the angles in radians that a patch may turn through.
    """
    border_films, lengths = skeleton.border_films, skeleton.lengths
    # The outline (border, 3) of each film on each border. Adding 1 gives NONE a bin of its own.
    outlines = np.bincount(border_films.ravel() + 1, lengths.repeat(3))[border_films + 1]
    # The side of an ordinary patch, size × radius, on the most demanding film of each border.
    widths = np.append(sizes / np.abs(skeleton.spheres.bend).clip(1e-9), np.inf)[border_films].min(
        axis=1
    )
    # `sides` is the length of each border's segments.
    sides, is_wanted = lengths / counts.clip(1), np.append(films, False)[border_films]
    is_round = np.asarray(
        np.append(films & (skeleton.film_edges <= 2), False)[border_films].any(axis=1)
    )
    sides[is_round] = np.maximum(sides, widths / 2)[is_round]  # a film about to close is no bubble
    is_small = is_wanted & is_round[:, None] & (sides[:, None] < SMALL * outlines)
    is_deep = _bow_inwards(skeleton, is_wanted & (lengths[:, None] > LONG * outlines))
    borders, film_indices = np.nonzero(is_small | is_deep)
    # The translation from each film's own periodic image to its copy at the border. Every second
    # sample of the border's path becomes a point of the grading.
    homes = skeleton.translations(skeleton.borders[borders, FILM_PAIRS[film_indices, 1], None])
    points, owners = skeleton.paths[borders, ::2] - homes, border_films[borders, film_indices]
    return {
        film: Grading(
            points[owners == film].reshape(-1, 3),
            sides[borders[owners == film]].repeat(points.shape[1]),
            bool(is_small[border_films == film].any()),
        )
        for film in np.unique(owners).tolist()
    }


def _bow_inwards(skeleton: Skeleton, wanted: Bools) -> Bools:
    """Whether each border bows into each of its films by more than DEEP of its chord: (border, 3).

    Only the entries marked in `wanted` (border, 3) are tested. The rest are False.
    """
    start, middle, end = skeleton.paths[:, :: skeleton.paths.shape[1] // 2].swapaxes(0, 1)
    chords, bows, is_deep = end - start, middle - (start + end) / 2, np.zeros(wanted.shape, bool)
    # A closed border has NONE for its ends, and no chord, so it never counts.
    is_bowed = (norm(bows) > DEEP * norm(chords)) & (skeleton.ends[:, 0] != NONE)
    borders, film_indices = np.nonzero(wanted & is_bowed[:, None])
    if len(borders):
        # The unit normal of each film's sphere, at the middle of the border.
        normals = skeleton.border_normals(borders, film_indices, middle[borders, None])[:, 0]
        # Normal × chord points into a film that the border runs anticlockwise round, as FILM_SIGNS
        # says. The depths come out multiplied by the chord's length.
        depths = dot(cross(normals, chords[borders]), bows[borders]) * FILM_SIGNS[film_indices]
        is_deep[borders, film_indices] = depths > DEEP * dot(chords, chords)[borders]
    return is_deep
