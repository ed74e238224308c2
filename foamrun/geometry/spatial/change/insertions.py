"""The edits that put in new elements away from any junction: a ring, or a pair of junctions."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import norm, perpendiculars
from foamrun.geometry.spatial.topology.lasting import LastingFoam, PhaseImages, lacking
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    FILM_SIGNS,
    NONE,
    points_along,
)
from foamrun.model.arrays import Floats

ROOM = 0.7  # of the way to a border's end, or half round a closed one: the most that a gap takes
FINE = np.linspace(0, 1, 129)


class Circle(NamedTuple):
    centre: Floats
    normal: Floats
    radius: float


def add_ring(
    foam: LastingFoam,
    inside: tuple[int, int],
    other: int,
    circle: Circle,
    films: dict[PhaseImages, int],
) -> int:
    """A closed border of three parties, round the part that the two `inside` share.

    The circle's normal points from the first of those to the second. `films` has each film that
    there is already, by its parties. The others are added, as planes.
    """
    phase_images = tuple(sorted((*inside, other)))
    way = FILM_SIGNS[phase_images.index(other)] * (1 if inside[0] < inside[1] else -1)
    turns = 2 * np.pi * way * ALONG
    junction_halves = np.column_stack([np.cos(turns), np.sin(turns)]) @ perpendiculars(
        circle.normal
    )
    born = _add_films(foam, phase_images, films)
    border_films = [films[lacking(phase_images, film_index)] for film_index in range(3)]
    path = circle.centre + circle.radius * junction_halves
    ring = foam.add_border(
        phase_images, border_films, np.array([foam.on_wall(x, phase_images) for x in path])
    )
    for film in born:
        foam.flatten_film(film, [ring])
    return ring


def cut_gap(foam: LastingFoam, borders: list[int], point: Floats, reach: float) -> tuple[int, int]:
    """Take out of the nearest of `borders` what is within `reach` of a point, along the border.

    Gives the tip that arrives at the gap, and the one that leaves it. The caller attaches them.
    """
    gaps = norm(points_along(foam.paths, np.array(borders)[:, None], FINE) - point)
    row, sample = np.unravel_index(gaps.argmin(), gaps.shape)
    border, middle = borders[row], float(FINE[sample])
    path, half = foam.paths[border].copy(), reach / foam.length(border)
    if foam.ends[border, 0] == NONE:  # it may close one period on
        half = min(half, ROOM / 2)
        laps, shares = np.divmod(middle + half + ALONG * (1 - 2 * half), 1)
        rest = _between(path, shares) + laps[:, None] * (path[-1] - path[0])
        foam.put(foam.paths, border, rest)
        return 2 * border + 1, 2 * border
    low, high = middle - min(half, ROOM * middle), middle + min(half, ROOM * (1 - middle))
    phase_images, border_films = (
        tuple(foam.borders[border].tolist()),
        foam.films_on(np.array(border)).tolist(),
    )
    onward = foam.add_border(phase_images, border_films, _between(path, high + ALONG * (1 - high)))
    junction = int(foam.ends[border, 1])
    foam.attach(
        2 * onward + 1, junction, list(foam.junction_halves[junction]).index(2 * border + 1)
    )
    foam.put(foam.paths, border, _between(path, ALONG * low))
    return 2 * border + 1, 2 * onward


def open_pair(
    foam: LastingFoam,
    phase_images: PhaseImages,
    places: Floats,
    halves: dict[int, tuple[int, int]],
    bows: dict[int, Floats],
    films: dict[PhaseImages, int],
) -> list[int]:
    """Two junctions of the same four parties, at `places` (2, 3). This undoes `edits.cancel`.

        --------   ->   ---<>---

    Spoke k of the two is either a pair of loose `tips`, as from `cut_gap`, or a new border between
    them whose middle is out of line by `bows[k]`. The first of `tips` arrives at the first place.
    `films` is as for `add_ring`. Gives the junctions.
    """
    junctions, born = [foam.add_junction() for _ in places], _add_films(foam, phase_images, films)
    first, between = next(iter(halves)), []
    for k in range(4):
        arrives_first = (k - first) % 2 == 0  # the borders at a junction go in and out by turns
        order = [0, 1] if arrives_first else [1, 0]
        if k in halves:
            arriving, leaving = halves[k]
        else:
            start, end = places[order[::-1]]
            path = start + np.outer(ALONG, end - start) + np.outer(4 * ALONG * (1 - ALONG), bows[k])
            three = lacking(phase_images, k)
            border_films = [films[lacking(three, film_index)] for film_index in range(3)]
            between.append(foam.add_border(three, border_films, path))
            arriving, leaving = 2 * between[-1] + 1, 2 * between[-1]
        for half, which in zip((arriving, leaving), order, strict=True):
            foam.attach(half, junctions[which], k)
            step = places[which] - foam.point(half)
            foam.move_end(half, foam.lattice.wrapped(step))
    for film in born:
        foam.flatten_film(film, between)
    return junctions


def _add_films(
    foam: LastingFoam, phase_images: PhaseImages, films: dict[PhaseImages, int]
) -> list[int]:
    """Fill in each pair of parties that `films` lacks, and give those that are not on the wall."""
    pairs = [pair for pair in combinations(phase_images, 2) if pair not in films]
    films |= {pair: foam.add_film(pair) if pair[0] >= 0 else NONE for pair in pairs}
    return [films[pair] for pair in pairs if films[pair] != NONE]


def _between(path: Floats, shares: Floats) -> Floats:
    return points_along(path[None], np.zeros(len(shares), np.int64), shares)
