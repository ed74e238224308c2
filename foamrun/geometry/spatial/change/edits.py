"""The edits that change a foam's topology. Each touches only the elements that it names."""

from itertools import combinations

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.draft import (
    Draft,
    Parties,
    Visit,
    lacking,
    other_tip,
)
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    NONE,
    points_along,
    resampled,
)
from foamrun.model.arrays import Floats

RING_REACH = 3.0  # in lengths of a ring: a film whose middle is farther off lies outside it


def flip(draft: Draft, old: list[Visit], point: Floats, reach: float, *newcomer: int) -> list[int]:
    """Five parties meet at `point`. Of the five junctions that they can form, `old` give way to
    the others, which are returned. Faces of the wall take part as phases do.

        2 -> 3   a border shrinks away, and a triangular film opens across it
        3 -> 2   the reverse
        4 -> 1   a four-faced pocket closes
        1 -> 4   a pocket of the `newcomer` opens
    """
    five = sorted({party for visit in old for party in visit.parties}.union(newcomer))
    outer: dict[Parties, int] = {}  # the tip that leads away with each three parties
    films: dict[Parties, int] = {}
    for visit in old:
        draft.move_junction(visit.junction, point - visit.place)
        for k, tip in enumerate(draft.spokes[visit.junction].tolist()):
            three = lacking(visit.parties, k)
            if tip != NONE:
                films |= {lacking(three, w): draft.film(tip // 2, w) for w in range(3)}
            if outer.pop(three, None) is None:
                outer[three] = tip
            else:
                draft.remove_border(tip // 2)
    born = [pair for pair in combinations(five, 2) if pair not in films]
    films |= {pair: draft.add_film(pair) if pair[0] >= 0 else NONE for pair in born}
    new, inner, before = [], {}, {visit.parties for visit in old}
    for four in (four for four in combinations(five, 4) if four not in before):
        new.append(junction := draft.add_junction())
        threes = [lacking(four, k) for k in range(4)]
        parity = next(outer[t] + k for k, t in enumerate(threes) if outer.get(t, NONE) != NONE)
        for k, three in enumerate(threes):
            if three not in outer and three not in inner:
                wings = [films[lacking(three, wing)] for wing in range(3)]
                inner[three] = draft.add_border(three, wings, np.tile(point, (len(ALONG), 1)))
            # The borders at a junction go in and out by turns.
            tip = outer[three] if three in outer else 2 * inner[three] + (parity + k) % 2
            draft.attach(tip, junction, k)
    draw_apart(draft, new, reach)
    for film in {films[pair] for pair in born} - {NONE}:
        draft.flatten_film(film, list(inner.values()))
    return new


def cancel(draft: Draft, old: list[Visit], dying: set[int], point: Floats) -> None:
    """Two junctions with the same four parties meet at `point`, and both go.

    The `dying` borders between them go too. Each other border into one joins the border out of the
    other, and so do their films:

        ---<>---   ->   --------
    """
    for visit in old:
        draft.move_junction(visit.junction, point - visit.place)
    for border in dying:
        draft.remove_border(border)
    for k in range(4):
        tips = [int(draft.spokes[visit.junction, k]) for visit in old]
        if tips[0] == NONE or tips[0] // 2 in dying:
            continue
        join_at_tips(draft, tips)


def join_at_tips(draft: Draft, tips: list[int]) -> None:
    """Make one border of two with the same parties, whose tips are at one place."""
    leaving, arriving = (tip // 2 for tip in sorted(tips, key=lambda tip: tip % 2))
    path = draft.paths[arriving]
    if arriving != leaving:
        onward = draft.paths[leaving] - draft.paths[leaving, 0] + path[-1]
        path = resampled(np.vstack([path, onward]))
    join_borders(draft, arriving, leaving, path)


def join_borders(draft: Draft, arriving: int, leaving: int, path: Floats) -> None:
    """Make one border, along `path`, of two with the same parties. One alone closes on itself."""
    draft.paths[arriving] = path
    if arriving == leaving:
        draft.ends[arriving] = NONE
        return
    for wing in range(3):
        draft.merge_films(draft.film(arriving, wing), draft.film(leaving, wing))
    junction = int(draft.ends[leaving, 1])
    draft.attach(2 * arriving + 1, junction, list(draft.spokes[junction]).index(2 * leaving + 1))
    draft.remove_border(leaving)


def close_ring(draft: Draft, border: int) -> None:
    """A closed border shrinks to a point. A film inside it goes, and a film round it heals."""
    for wing in range(3):
        if (film := draft.film(border, wing)) != NONE and draft.film_edges[film] == 1:
            away = draft.spheres.centre[film] + draft.home(border, wing) - draft.paths[border, 0]
            draft.closed_films[film] = norm(away) > RING_REACH * draft.length(border)
    draft.remove_border(border)


def draw_apart(draft: Draft, junctions: list[int], reach: float) -> None:
    """Untangle crowded junctions: each goes to the mean of the points `reach` along its borders."""
    rows = {junction: row for row, junction in enumerate(junctions)}
    matrix, pulls = np.zeros((len(rows), 3, len(rows), 3)), np.zeros((len(rows), 3))
    visits = [draft.visit(int(draft.spokes[junction, 0])) for junction in junctions]
    for row, visit in enumerate(visits):
        start = draft.on_wall(visit.place, visit.parties)
        nudged = [draft.on_wall(start + 1e-6 * axis, visit.parties) for axis in np.eye(3)]
        sliding = (np.array(nudged) - start) / 1e-6  # takes away what would leave the wall
        matrix[row, :, row], pulls[row] = np.eye(3), start - visit.place
        for tip in draft.spokes[visit.junction][draft.spokes[visit.junction] != NONE].tolist():
            share = reach / max(draft.length(tip // 2), reach)
            target = points_along(draft.paths, tip // 2, np.array(abs(tip % 2 - share)))
            pulls[row] += sliding @ (target - draft.point(tip)) / 4
            if share == 1 and (other := int(draft.ends.flat[other_tip(tip)])) in rows:
                matrix[row, :, rows[other]] -= 0.2499 * sliding
    steps = np.linalg.solve(matrix.reshape(pulls.size, -1), pulls.ravel()).reshape(-1, 3)
    for visit, step in zip(visits, steps, strict=True):
        place = draft.on_wall(visit.place + step, visit.parties)
        draft.move_junction(visit.junction, place - visit.place)
