"""The edits that change a foam's topology. Each touches only the elements that it names."""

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
RING_REACH = 3.0  # in lengths of a ring: a film whose middle is farther off lies outside it


def flip(
    foam: LastingFoam, old: list[Visit], point: Floats, reach: float, *newcomer: int
) -> list[int]:
    """Five parties meet at `point`. Of the five junctions that they can form, `old` give way to
    the others, which are returned. Faces of the wall take part as phases do.

        2 -> 3   a border shrinks away, and a triangular film opens across it
        3 -> 2   the reverse
        4 -> 1   a four-faced pocket closes
        1 -> 4   a pocket of the `newcomer` opens
    """
    five = sorted(
        {phase_image for visit in old for phase_image in visit.phase_images}.union(newcomer)
    )
    outer: dict[PhaseImages, int] = {}  # the tip that leads away with each three parties
    films: dict[PhaseImages, int] = {}
    for visit in old:
        foam.move_junction(visit.junction, point - visit.place)
        for k, half in enumerate(foam.junction_halves[visit.junction].tolist()):
            three = lacking(visit.phase_images, k)
            if half != NONE:
                films |= {lacking(three, w): foam.film(half // 2, w) for w in range(3)}
            if outer.pop(three, None) is None:
                outer[three] = half
            else:
                foam.remove_border(half // 2)
    born = [pair for pair in combinations(five, 2) if pair not in films]
    films |= {pair: foam.add_film(pair) if pair[0] >= 0 else NONE for pair in born}
    new, inner, before = [], {}, {visit.phase_images for visit in old}
    for four in (four for four in combinations(five, 4) if four not in before):
        new.append(junction := foam.add_junction())
        threes = [lacking(four, k) for k in range(4)]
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
        foam.flatten_film(film, list(inner.values()))
    return new


def cancel(foam: LastingFoam, old: list[Visit], dying: set[int], point: Floats) -> None:
    """Two junctions with the same four parties meet at `point`, and both go.

    The `dying` borders between them go too. Each other border into one joins the border out of the
    other, and so do their films:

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
    """Make one border of two with the same parties, whose tips are at one place."""
    leaving, arriving = (half // 2 for half in sorted(halves, key=lambda half: half % 2))
    path = foam.paths[arriving]
    if arriving != leaving:
        onward = foam.paths[leaving] - foam.paths[leaving, 0] + path[-1]
        path = resampled(np.vstack([path, onward]))
    join_borders(foam, arriving, leaving, path)


def join_borders(foam: LastingFoam, arriving: int, leaving: int, path: Floats) -> None:
    """Make one border, along `path`, of two with the same parties. One alone closes on itself."""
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
    """A closed border shrinks to a point. A film inside it goes, and a film round it heals."""
    films, reach = (
        [foam.film(border, film_index) for film_index in range(3)],
        RING_REACH * foam.length(border),
    )
    foam.remove_border(border)
    for film_index, film in enumerate(films):
        if film != NONE and foam.film_edges[film] == 0:
            away = foam.spheres.centre[film] + foam.home(border, film_index) - foam.paths[border, 0]
            foam.put(foam.closed_films, film, norm(away) > reach)


def draw_apart(foam: LastingFoam, junctions: list[int], reach: float, spread: float = 1.0) -> None:
    """Untangle crowded junctions: each goes to the mean of the points `reach` along its borders,
    or `spread` times as far."""
    rows = {junction: row for row, junction in enumerate(junctions)}
    matrix, pulls = np.zeros((len(rows), 3, len(rows), 3)), np.zeros((len(rows), 3))
    visits = [foam.visit(int(foam.junction_halves[junction, 0])) for junction in junctions]
    for row, visit in enumerate(visits):
        start = foam.on_wall(visit.place, visit.phase_images)
        nudged = [foam.on_wall(start + 1e-6 * axis, visit.phase_images) for axis in np.eye(3)]
        sliding = (np.array(nudged) - start) / 1e-6  # takes away what would leave the wall
        matrix[row, :, row], pulls[row] = np.eye(3), start - visit.place
        for half in foam.junction_halves[visit.junction][
            foam.junction_halves[visit.junction] != NONE
        ].tolist():
            share = reach / max(foam.length(half // 2), reach)
            target = points_along(foam.paths, half // 2, np.array(abs(half % 2 - share)))
            pulls[row] += sliding @ (target - foam.point(half)) / 4
            if share == 1 and (other := int(foam.ends.flat[twin(half)])) in rows:
                matrix[row, :, rows[other]] -= 0.2499 * sliding
    steps = np.linalg.solve(matrix.reshape(pulls.size, -1), pulls.ravel()).reshape(-1, 3)
    for visit, step in zip(visits, steps, strict=True):
        place = foam.on_wall(visit.place + spread * step, visit.phase_images)
        foam.move_junction(visit.junction, place - visit.place)
