"""Edits that add new elements to a foam away from any junction: a ring, or a pair of junctions.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A border's film k (its `film_index`) lacks the border's phase image k. It is NONE (-1) if it would
  lie on the wall.
- A *half-border* (`half`) is one end of a border: 2 × border for its start, plus 1 for its end. A
  junction's half-border k (its `border_index`) lacks the junction's phase image k.
- A border's *path* is its points (sample, 3), at the fractions ALONG of its length. A *closed*
  border has no junction, and NONE for its `ends`.
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`). Its
  `attach(half, junction, k)` makes `half` that junction's half-border k, and moves nothing.
"""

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

ROOM = 0.7  # the most that a gap takes of the way to a border's end, or of a closed border's length
FINE = np.linspace(0, 1, 129)  # the fractions of a border at which its nearest point is looked for


class Circle(NamedTuple):
    """A circle in space: its centre (3,), the unit normal (3,) of its plane, and its radius."""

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
    """Add a closed border along `circle`, and return its id.

    The two phase images `inside` meet on the disc within the ring, and `other` is the third. The
    circle's normal points from `inside[0]` to `inside[1]`. `films` maps sorted pairs of phase
    images to the films that exist already. Missing films are added, as planes, to the foam and to
    `films`.
    """
    phase_images = tuple(sorted((*inside, other)))
    # The disc is the film that lacks `other`. Its sign is +1 if the border must run anticlockwise
    # round the film's own normal, which points from the lower phase image to the higher.
    way = FILM_SIGNS[phase_images.index(other)] * (1 if inside[0] < inside[1] else -1)
    turns = 2 * np.pi * way * ALONG
    radials = np.column_stack([np.cos(turns), np.sin(turns)]) @ perpendiculars(circle.normal)
    born = _add_films(foam, phase_images, films)
    border_films = [films[lacking(phase_images, film_index)] for film_index in range(3)]
    path = circle.centre + circle.radius * radials
    ring = foam.add_border(
        phase_images, border_films, np.array([foam.on_wall(x, phase_images) for x in path])
    )
    for film in born:
        foam.flatten_film(film, [ring])
    return ring


def cut_gap(foam: LastingFoam, borders: list[int], point: Floats, reach: float) -> tuple[int, int]:
    """Cut a gap in whichever of `borders` is nearest to `point`, for the distance `reach` each way.

    The gap is shorter if the border has too little room. A border with junctions becomes two.
    Returns the half-border that arrives at the gap and the half-border that leaves it, which the
    caller must attach to junctions.
    """
    gaps = norm(points_along(foam.paths, np.array(borders)[:, None], FINE) - point)
    row, sample = np.unravel_index(gaps.argmin(), gaps.shape)
    # `middle`, `half_gap`, `low` and `high` are fractions of the border's length.
    border, middle = borders[row], float(FINE[sample])
    path, half_gap = foam.paths[border].copy(), reach / foam.length(border)
    if foam.ends[border, 0] == NONE:  # it may close one period on
        half_gap = min(half_gap, ROOM / 2)
        # The path now starts just after the gap, and runs on round to just before it.
        laps, shares = np.divmod(middle + half_gap + ALONG * (1 - 2 * half_gap), 1)
        rest = _points_on(path, shares) + laps[:, None] * (path[-1] - path[0])
        foam.put(foam.paths, border, rest)
        return 2 * border + 1, 2 * border
    low, high = middle - min(half_gap, ROOM * middle), middle + min(half_gap, ROOM * (1 - middle))
    phase_images, border_films = (
        tuple(foam.borders[border].tolist()),
        foam.films_on(np.array(border)).tolist(),
    )
    # The part after the gap is a new border, which takes the old one's place at its end junction.
    onward = foam.add_border(
        phase_images, border_films, _points_on(path, high + ALONG * (1 - high))
    )
    junction = int(foam.ends[border, 1])
    foam.attach(
        2 * onward + 1, junction, list(foam.junction_halves[junction]).index(2 * border + 1)
    )
    foam.put(foam.paths, border, _points_on(path, ALONG * low))
    return 2 * border + 1, 2 * onward


def open_pair(
    foam: LastingFoam,
    phase_images: PhaseImages,
    places: Floats,
    halves: dict[int, tuple[int, int]],
    bows: dict[int, Floats],
    films: dict[PhaseImages, int],
) -> list[int]:
    """Add two junctions of the same four phase images, at `places` (2, 3), and return their ids.

    This undoes `edits.cancel`:

        --------   ->   ---<>---

    Each index k from 0 to 3 is a key of either `halves` or `bows`. `halves[k]` is a loose pair of
    half-borders, arriving and leaving, from `cut_gap`. The first such pair arrives at `places[0]`.
    `bows[k]` asks for a new border between the junctions, a parabola whose middle is displaced by
    that vector. `films` is as for `add_ring`. Each border's ends are moved to its junctions, and
    any new film starts as a plane.
    """
    junctions, born = [foam.add_junction() for _ in places], _add_films(foam, phase_images, films)
    first, between = next(iter(halves)), []
    for k in range(4):
        arrives_first = (k - first) % 2 == 0  # the borders at a junction go in and out by turns
        # These are the junction at which border k arrives, and the junction that it leaves.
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
            # The move fades to zero at the far end. The border may be stored periods away.
            foam.move_end(half, foam.lattice.wrapped(step))
    for film in born:
        foam.flatten_film(film, between)
    return junctions


def _add_films(
    foam: LastingFoam, phase_images: PhaseImages, films: dict[PhaseImages, int]
) -> list[int]:
    """Add a film for each pair of `phase_images` that `films` lacks, and enter it in `films`.

    A pair on the wall is entered as NONE. Returns the ids of the new films.
    """
    pairs = [pair for pair in combinations(phase_images, 2) if pair not in films]
    films |= {pair: foam.add_film(pair) if pair[0] >= 0 else NONE for pair in pairs}
    return [films[pair] for pair in pairs if films[pair] != NONE]


def _points_on(path: Floats, fractions: Floats) -> Floats:
    """The points (fraction, 3) at these fractions of the way along one path."""
    return points_along(path[None], np.zeros(len(fractions), np.int64), fractions)
