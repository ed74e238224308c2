"""Smaller patches where a border reaches into a film.

A small bubble on a film or on a border can slide, and a large one can push its border close to the
far side of a film. The long thin patches of an ordinary mesh would then fold. So the patches beside
such a border are as small as its segments, and grow with their distance from it.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm
from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, FILM_SIGNS, NONE, Skeleton
from foamrun.model.arrays import Bools, Floats, Ints

GROWTH = 0.8  # of a patch's side, for each unit of distance
SMALL = 0.06  # of a film's outline: a bubble whose patches are longer is not small on it
LONG = 0.15  # of that outline, for a border to reach far into the film
DEEP = 0.09  # and how far it must bow, over its chord


class Grading(NamedTuple):
    """Points on one film's home image, and the longest side of a patch at each."""

    points: Floats
    sides: Floats
    has_small_bubble: bool

    def longest(self, places: Floats) -> Floats:
        return np.asarray((self.sides + GROWTH * norm(places[:, None] - self.points)).min(axis=1))


def gradings_of(
    skeleton: Skeleton, counts: Ints, sizes: Floats, films: Bools
) -> dict[int, Grading]:
    """For those of the `films` that need one. `counts` (border) are of the segments so far, and
    `sizes` (film) are the angles that a patch may turn through."""
    border_films, lengths = skeleton.border_films, skeleton.lengths
    outlines = np.bincount(border_films.ravel() + 1, lengths.repeat(3))[border_films + 1]
    widths = np.append(sizes / np.abs(skeleton.spheres.bend).clip(1e-9), np.inf)[border_films].min(
        axis=1
    )
    sides, is_wanted = lengths / counts.clip(1), np.append(films, False)[border_films]
    is_round = np.asarray(
        np.append(films & (skeleton.film_edges <= 2), False)[border_films].any(axis=1)
    )
    sides[is_round] = np.maximum(sides, widths / 2)[is_round]  # a film about to close is no bubble
    is_small = is_wanted & is_round[:, None] & (sides[:, None] < SMALL * outlines)
    is_deep = _bow_inwards(skeleton, is_wanted & (lengths[:, None] > LONG * outlines))
    borders, columns = np.nonzero(is_small | is_deep)
    homes = skeleton.translations(skeleton.borders[borders, FILM_PAIRS[columns, 1], None])
    points, owners = skeleton.paths[borders, ::2] - homes, border_films[borders, columns]
    return {
        film: Grading(
            points[owners == film].reshape(-1, 3),
            sides[borders[owners == film]].repeat(points.shape[1]),
            bool(is_small[border_films == film].any()),
        )
        for film in np.unique(owners).tolist()
    }


def _bow_inwards(skeleton: Skeleton, wanted: Bools) -> Bools:
    """For these wings (border, wing), whether the border bows deep into the film."""
    start, middle, end = skeleton.paths[:, :: skeleton.paths.shape[1] // 2].swapaxes(0, 1)
    chords, bows, is_deep = end - start, middle - (start + end) / 2, np.zeros(wanted.shape, bool)
    is_bowed = (norm(bows) > DEEP * norm(chords)) & (skeleton.ends[:, 0] != NONE)
    borders, border_films = np.nonzero(wanted & is_bowed[:, None])
    if len(borders):
        normals = skeleton.border_normals(borders, border_films, middle[borders, None])[:, 0]
        depths = dot(cross(normals, chords[borders]), bows[borders]) * FILM_SIGNS[border_films]
        is_deep[borders, border_films] = depths > DEEP * dot(chords, chords)[borders]
    return is_deep
