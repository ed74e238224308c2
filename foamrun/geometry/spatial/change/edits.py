"""The elementary changes of topology. Each edits a foam in place, and touches only a few elements.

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
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- A `Visit` is one periodic image of a junction: its id, its place, and its four phase images.
- `foam.move_junction` drags the ends of a junction's borders with it. `foam.attach(half, junction,
  k)` makes `half` its half-border k, and moves nothing.
"""

from itertools import combinations

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.lasting import (
    LastingFoam,
    PhaseImages,
    Visit,
    lacking,
    twin,
)
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    NONE,
    points_along,
    resampled,
)
from foamrun.model.arrays import Floats

POCKET_SPREAD = 3.5  # puts a new pocket's corners 0.7 of the reach along the old borders
# a film whose centre is more than this many ring lengths away lies outside the ring
RING_REACH = 3.0


def flip(
    foam: LastingFoam, old: list[Visit], point: Floats, reach: float, *newcomer: int
) -> list[int]:
    """Replace the `old` junctions by the others that the same five phase images can form.

    This is a bistellar (Pachner) flip. Five phase images meet at `point`, and any four make a
    junction. Faces of the wall take part as phases do. By the numbers of old and new junctions:

        2 -> 3   a border shrinks away, and a triangular film opens across it
        3 -> 2   the reverse
        4 -> 1   a four-faced pocket closes
        1 -> 4   a pocket of the `newcomer` opens

    The `newcomer` is a fifth phase image, given only in that last case. The new junctions start at
    `point`, and are spread out over the distance `reach` by `draw_apart`. Returns their ids.
    """
    five = sorted(
        {phase_image for visit in old for phase_image in visit.phase_images}.union(newcomer)
    )
    outer: dict[PhaseImages, int] = {}  # the half of each surviving border, by its phase images
    films: dict[PhaseImages, int] = {}
    for visit in old:
        foam.move_junction(visit.junction, point - visit.place)
        for k, half in enumerate(foam.junction_halves[visit.junction].tolist()):
            # `lacking` leaves out one entry, which gives a junction's border or a border's film.
            three = lacking(visit.phase_images, k)
            if half != NONE:
                films |= {lacking(three, w): foam.film(half // 2, w) for w in range(3)}
            # A border that is met twice runs between two old junctions, and goes with them.
            if outer.pop(three, None) is None:
                outer[three] = half
            else:
                foam.remove_border(half // 2)
    # A pair that had no film gets one, unless its lower phase image is a face of the wall.
    born = [pair for pair in combinations(five, 2) if pair not in films]
    films |= {pair: foam.add_film(pair) if pair[0] >= 0 else NONE for pair in born}
    # `inner` will have the new borders, which run between new junctions, by their phase images.
    new, inner, before = [], {}, {visit.phase_images for visit in old}
    for four in (four for four in combinations(five, 4) if four not in before):
        new.append(junction := foam.add_junction())
        threes = [lacking(four, k) for k in range(4)]
        # half + k has one parity all round a junction, so any surviving border tells what it is.
        parity = next(outer[t] + k for k, t in enumerate(threes) if outer.get(t, NONE) != NONE)
        for k, three in enumerate(threes):
            if three not in outer and three not in inner:
                border_films = [films[lacking(three, film_index)] for film_index in range(3)]
                inner[three] = foam.add_border(three, border_films, np.tile(point, (len(ALONG), 1)))
            # The borders at a junction go in and out by turns.
            half = outer[three] if three in outer else 2 * inner[three] + (parity + k) % 2
            foam.attach(half, junction, k)
    draw_apart(foam, new, reach, POCKET_SPREAD if newcomer else 1.0)
    for film in {films[pair] for pair in born} - {NONE}:
        # Each new film starts as the plane that best fits its borders.
        foam.flatten_film(film, list(inner.values()))
    return new


def cancel(foam: LastingFoam, old: list[Visit], dying: set[int], point: Floats) -> None:
    """Remove two `old` junctions with the same four phase images, which meet at `point`.

    The `dying` borders between them are removed too. Each other border into one junction joins the
    matching border out of the other, and their films merge:

        ---<>---   ->   --------
    """
    for visit in old:
        foam.move_junction(visit.junction, point - visit.place)
    for border in dying:
        foam.remove_border(border)
    for k in range(4):
        halves = [int(foam.junction_halves[visit.junction, k]) for visit in old]
        if halves[0] == NONE or halves[0] // 2 in dying:
            continue
        join_at_ends(foam, halves)


def join_at_ends(foam: LastingFoam, halves: list[int]) -> None:
    """Make one border of two with the same phase images, which meet at the two `halves`.

    One of those is a border's end, and the other is a border's start.
    """
    leaving, arriving = (half // 2 for half in sorted(halves, key=lambda half: half % 2))
    path = foam.paths[arriving]
    if arriving != leaving:
        # The second path may be stored whole periods away, so it is moved to the end of the first.
        onward = foam.paths[leaving] - foam.paths[leaving, 0] + path[-1]
        path = resampled(np.vstack([path, onward]))
    join_borders(foam, arriving, leaving, path)


def join_borders(foam: LastingFoam, arriving: int, leaving: int, path: Floats) -> None:
    """Extend border `arriving` to the end of `leaving`, which is removed, and merge their films.

    The two have the same phase images, and `path` is the whole new path. If they are the same
    border, it becomes closed.
    """
    foam.put(foam.paths, arriving, path)
    if arriving == leaving:
        foam.put(foam.ends, arriving, NONE)
        return
    for film_index in range(3):
        foam.merge_films(foam.film(arriving, film_index), foam.film(leaving, film_index))
    junction = int(foam.ends[leaving, 1])
    foam.attach(
        2 * arriving + 1, junction, list(foam.junction_halves[junction]).index(2 * leaving + 1)
    )
    foam.remove_border(leaving)


def close_ring(foam: LastingFoam, border: int) -> None:
    """Remove a closed border that has shrunk to a point.

    A film inside the ring vanishes, and the hole in a film round it heals. A film that is left with
    no border survives, as a closed surface, only if its centre is far from the ring. That centre is
    the film's reference point, usually its centroid, and not a centre of curvature. `film_edges`
    counts a film's borders, and one with none exists only if it is marked in `closed_films`.
    """
    films, reach = (
        [foam.film(border, film_index) for film_index in range(3)],
        RING_REACH * foam.length(border),
    )
    foam.remove_border(border)
    for film_index, film in enumerate(films):
        if film != NONE and foam.film_edges[film] == 0:
            # `home` moves the film from where it is stored to its periodic copy at this border.
            away = foam.spheres.centre[film] + foam.home(border, film_index) - foam.paths[border, 0]
            foam.put(foam.closed_films, film, norm(away) > reach)


def draw_apart(foam: LastingFoam, junctions: list[int], reach: float, spread: float = 1.0) -> None:
    """Spread out crowded junctions: each moves to the mean of the points `reach` along its borders.

    A border shorter than `reach` gives its far end. That may be another of the `junctions`, so all
    the steps are solved for together, as a linear system. The steps are then multiplied by
    `spread`. Junctions on the wall slide along it.
    """
    rows = {junction: row for row, junction in enumerate(junctions)}
    # Each junction's step is its move onto the wall, plus a quarter of the vector to each border's
    # target. A target that is another of the junctions adds a quarter of that junction's step.
    matrix, pulls = np.zeros((len(rows), 3, len(rows), 3)), np.zeros((len(rows), 3))
    visits = [foam.visit(int(foam.junction_halves[junction, 0])) for junction in junctions]
    for row, visit in enumerate(visits):
        # `on_wall` projects a point onto the faces among these phase images, if there are any.
        start = foam.on_wall(visit.place, visit.phase_images)
        nudged = [foam.on_wall(start + 1e-6 * axis, visit.phase_images) for axis in np.eye(3)]
        sliding = (np.array(nudged) - start) / 1e-6  # takes away what would leave the wall
        matrix[row, :, row], pulls[row] = np.eye(3), start - visit.place
        for half in foam.junction_halves[visit.junction][
            foam.junction_halves[visit.junction] != NONE
        ].tolist():
            share = reach / max(foam.length(half // 2), reach)
            # The fraction is `share` from a border's start, and 1 - `share` from its end.
            target = points_along(foam.paths, half // 2, np.array(abs(half % 2 - share)))
            pulls[row] += sliding @ (target - foam.point(half)) / 4
            if share == 1 and (other := int(foam.ends.flat[twin(half)])) in rows:
                matrix[row, :, rows[other]] -= 0.2499 * sliding  # a full 1/4 could be singular
    steps = np.linalg.solve(matrix.reshape(pulls.size, -1), pulls.ravel()).reshape(-1, 3)
    for visit, step in zip(visits, steps, strict=True):
        place = foam.on_wall(visit.place + spread * step, visit.phase_images)
        foam.move_junction(visit.junction, place - visit.place)
