"""Choosing and making the *swap*: the change of topology that follows when a border shrinks away.

Where five phase images meet, the swap is a `flip`: a border and a triangular film replace each
other, or a pocket of exterior closes. Where four meet, two junctions `cancel`. A closed border just
vanishes. Those edits are in `spatial/change/edits.py`.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A border's film k (its `film_index`) lacks the border's phase image k. It is NONE (-1) if it would
  lie on the wall.
- A *half-border* (`half`) is one end of a border: 2 × border for its start, plus 1 for its end. A
  junction's half-border k (its `border_index`) lacks the junction's phase image k.
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- A `Visit` is one periodic image of a junction: its id, its place, and its four phase images.
- `radii` (phase,) has the radius of a ball of each bubble's volume. Entry 0 serves the exterior and
  the wall.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.spatial.change.edits import cancel, close_ring, flip
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.container import faces_of
from foamrun.geometry.spatial.topology.lasting import (
    LastingFoam,
    PhaseImages,
    Visit,
    lacking,
    twin,
    vector_area,
)
from foamrun.geometry.spatial.topology.skeleton import ALONG, FILM_SIGNS, NONE, Skeleton
from foamrun.geometry.topology.phase_images import at_home, phases_of
from foamrun.model.arrays import Floats, Ints

REACH = 0.3  # how far along the old borders a swap is felt, in radii of the smallest bubble there
WIDEST_POCKET = 0.8  # the longest border of a pocket that may close, in the same radii
FORCED_REACH = 3.0  # a forced swap's reach over a natural one's; with less, it would undo itself
MOST_FORCED = 3  # the most swaps made to part two bubbles: enough to close a pentagon


class Meeting(NamedTuple):
    """Junctions that are about to meet, and the borders between them."""

    visits: list[Visit]
    borders: set[int]

    @property
    def phase_images(self) -> PhaseImages:
        """All the distinct phase images at these junctions, in rising order."""
        return tuple(
            sorted({phase_image for visit in self.visits for phase_image in visit.phase_images})
        )


def swap_borders(foam: LastingFoam, borders: Ints, radii: Floats) -> list[PhaseImages]:
    """Swap at as many of the shrinking `borders` as do not interfere, the shortest first, in place.

    Returns the phase images that took part in each swap. Raises `NoEquilibrium` if no swap can be
    made. `borders` are ids in `foam`, and there must be at least one.
    """
    swaps, busy, refusals = [], set[int](), []
    # Only borders that are closed already may vanish, and not those that a swap here closes.
    rings = set(borders[foam.ends[borders, 0] == NONE].tolist())
    for border in sorted(borders.tolist(), key=foam.length):
        if not foam.live_borders[border] or busy.intersection(foam.ends[border].tolist()):
            continue
        if foam.ends[border, 0] == NONE:
            if border in rings:
                close_ring(foam, border)
                swaps.append(tuple(foam.borders[border].tolist()))
            continue
        meeting = _vanishing(foam, border, radii)
        if busy.intersection(visit.junction for visit in meeting.visits):
            continue
        if reason := _refusal(meeting):
            names = ", ".join(map(str, np.maximum(phases_of(foam.borders[border]), WALL)))
            refusals.append(f"the border of phases {names} shrinks away, and {reason}")
            continue
        # The junctions meet at the middle of the border's path.
        busy |= _swap(foam, meeting, foam.paths[border, len(ALONG) // 2].copy(), radii)
        # `at_home` translates them so that the last has no offset, which names all copies alike.
        swaps.append(tuple(at_home(meeting.phase_images).tolist()))
    if not swaps:
        raise NoEquilibrium("no swap possible", refusals[0])
    return swaps


def with_neighbours_parted(skeleton: Skeleton, film: int, volumes: Floats) -> Skeleton:
    """A copy in which forced swaps have removed `film`, so that its two phases part.

    `volumes` (bubble,) set the size of the swaps. Raises `NoEquilibrium` if a swap cannot be made,
    or if a bubble would be left with no film.
    """
    # The skeleton's unit of length is the radius of a ball of the mean volume.
    foam, radii = LastingFoam(skeleton), np.cbrt(np.append(volumes.max(), volumes) / volumes.mean())
    part_neighbours(foam, film, radii)
    if not np.isin(skeleton.film_phases[film], (parted := foam.skeleton()).film_phases).all():
        raise NoEquilibrium("no such swap", "a bubble would lose its last film")
    return parted


def part_neighbours(foam: LastingFoam, film: int, radii: Floats) -> None:
    """Force the swaps that remove `film`, in place. Raises `NoEquilibrium` if one is impossible.

    Each swap at the film's shortest border takes one side from it, and a triangle then closes. So a
    quadrilateral gives way to another across it, which is the usual swap among like bubbles. A film
    with many sides may be left over after MOST_FORCED swaps.
    """
    phase_images = foam.films[film].copy()
    for _ in range(MOST_FORCED):
        # Find the borders of any film with these phase images, since a swap may merge films.
        borders = foam.borders_of(phases_of(phase_images[1]))
        border_films = foam.films_on(borders)
        borders = borders[
            ((foam.films[border_films] == phase_images).all(axis=2) & (border_films != NONE)).any(
                axis=1
            )
        ]
        if not len(borders):
            break
        if (foam.ends[borders] == NONE).any():
            raise NoEquilibrium("no such swap", "the film has a border with no junction")
        swap_borders(foam, np.array([min(borders.tolist(), key=foam.length)]), FORCED_REACH * radii)


def smallest_radius(phase_images: Ints, radii: Floats) -> Floats:
    """The least of `radii` among the phases in each row of `phase_images` (..., k)."""
    return np.asarray(radii[np.maximum(phases_of(phase_images), 0)].min(axis=-1))


def _swap(foam: LastingFoam, meeting: Meeting, point: Floats, radii: Floats) -> set[int]:
    """Flip or cancel the junctions of a meeting, at `point`.

    Returns the junctions that this disturbs, which are the neighbours and any new ones. No other
    swap of the same batch may use them.
    """
    halves = foam.junction_halves[[visit.junction for visit in meeting.visits]].ravel().tolist()
    disturbed = {int(foam.ends.flat[twin(half)]) for half in halves if half != NONE}
    point = foam.on_wall(point, meeting.phase_images)
    if len(meeting.phase_images) == 4:
        cancel(foam, meeting.visits, meeting.borders, point)
        return disturbed
    reach = REACH * float(smallest_radius(np.array(meeting.phase_images), radii))
    # `flip` returns the new junctions, which it spreads out from `point` over `reach`.
    return disturbed.union(flip(foam, meeting.visits, point, reach))


def _vanishing(foam: LastingFoam, border: int, radii: Floats) -> Meeting:
    """The junctions and borders that vanish together with a shrinking border.

    That is a small pocket of exterior, if the border is on one. Otherwise it is the smallest film
    of two or three sides on the border, or else just the border and its two junctions.
    """
    alone = Meeting([foam.visit(2 * border), foam.visit(2 * border + 1)], {border})
    longest = WIDEST_POCKET * float(smallest_radius(np.array(alone.phase_images), radii))
    small_films = []
    for film_index in range(3):
        if small_film := _small_film(foam, border, film_index, longest):
            small_films.append(
                (
                    len(small_film.visits),
                    sum(map(foam.length, small_film.borders)),
                    film_index,
                    small_film,
                )
            )
    # The film with the fewest sides comes first, and then that with the shortest outline.
    small_films.sort()
    for (*_, one, first), (*_, other, second) in combinations(small_films, 2):
        # Films `one` and `other` share the border's remaining phase image. If that is the exterior,
        # they may be two faces of a pocket.
        if foam.borders[border, 3 - one - other] == 0 and first.phase_images == second.phase_images:
            visits = {visit.junction: visit for visit in first.visits + second.visits}
            if all(foam.length(b) < longest for b in first.borders | second.borders):
                return Meeting(list(visits.values()), first.borders | second.borders)
    return small_films[0][-1] if small_films else alone


def _small_film(foam: LastingFoam, border: int, film_index: int, small: float) -> Meeting | None:
    """The junctions and borders round one film of a border, if it has two or three sides, or None.

    A phase's part of the wall counts as a film here, but a hole in such a part does not. The length
    `small` is only for telling those apart, in `_is_hole`.
    """
    pair, film = (
        lacking(tuple(foam.borders[border].tolist()), film_index),
        foam.film(border, film_index),
    )
    # Two faces of the wall have no film between them. `film_edges` counts a film's borders.
    if pair[1] < 0 or (film != NONE and foam.film_edges[film] > 3):
        return None
    # Walk anticlockwise round the film's normal, which is along the border if its sign is +1.
    half = 2 * border + int(FILM_SIGNS[film_index] < 0)
    visits, borders, paths = [foam.visit(half)], set(), []
    for _ in range(3):
        here, junction_halves = visits[-1], foam.junction_halves[visits[-1].junction].tolist()
        path = foam.paths[half // 2, :: 1 - 2 * (half % 2)]
        borders.add(half // 2)
        paths.append(path - path[0] + here.place)
        # `follow` goes along the border to the image of the junction at its far end.
        there = foam.follow(here, junction_halves.index(half))
        if there.junction == visits[0].junction and norm(there.place - visits[0].place) < 1e-6:
            # The loop has closed, and must be the film's whole outline.
            whole = (
                len(visits) == foam.film_edges[film]
                if film != NONE
                else not _is_hole(foam, pair[0], np.array(paths), small)
            )
            return Meeting(visits, borders) if whole and len(visits) > 1 else None
        visits.append(there)
        junction_halves = zip(
            foam.junction_halves[there.junction].tolist(), there.phase_images, strict=True
        )
        # Of this junction's two borders that have both phase images of `pair`, take the other one.
        half = next(
            t for t, phase_image in junction_halves if phase_image not in pair and t != twin(half)
        )
    return None


def _is_hole(foam: LastingFoam, wall: int, paths: Floats, small: float) -> bool:
    """Whether a loop of `paths` on the face `wall`, a phase image, has its phase outside it.

    The sense in which the loop runs tells which. A loop whose perimeter is under 2 × `small` cannot
    go round a bubble, and is never a hole, though it may be twisted to look like one. `paths`
    (border, sample, 3) run as `_small_film` walks them, so only a hole's vector area points out of
    the foam.
    """
    outward = foam.container.normals(paths[:1, 0], faces_of(np.array([wall])))[0]
    perimeter = norm(np.diff(paths, axis=1)).sum()
    # A circle's area is 0.08 of its perimeter squared. The sense of a far thinner loop is in doubt.
    return bool(perimeter > 2 * small and vector_area(paths) @ outward > 0.01 * perimeter**2)


def _refusal(meeting: Meeting) -> str | None:
    """The reason, worded for the user, why no swap can resolve this meeting; or else None."""
    visits, phase_images = meeting.visits, meeting.phase_images
    if len({visit.junction for visit in visits}) < len(visits):
        return "a junction would meet its own image"
    # Two junctions with the same four phase images cancel. A flip needs five, in unlike junctions.
    if len(phase_images) == 4 and len(visits) == 2:
        return None
    if len(phase_images) != 5 or len({visit.phase_images for visit in visits}) < len(visits):
        return "a phase would then meet itself"
    # The phase images that some old junction lacks are those of the film or border that would open.
    new = [
        phase_image
        for phase_image in phase_images
        if any(phase_image not in visit.phase_images for visit in visits)
    ]
    if len(visits) < 4 and max(new) < 0:
        return "it would have to cross an edge of the wall"
    return None
