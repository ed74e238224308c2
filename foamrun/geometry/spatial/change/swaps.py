"""Which change of topology follows when a border shrinks away."""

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
WIDEST_POCKET = 0.8  # its longest border, in the same radii
FORCED_REACH = 3.0  # times that of a swap that comes of itself, or it would only close again
MOST_FORCED = 3  # swaps, which close a pentagon


class Meeting(NamedTuple):
    """Junctions that are about to meet, and the borders between them."""

    visits: list[Visit]
    borders: set[int]

    @property
    def phase_images(self) -> PhaseImages:
        return tuple(
            sorted({phase_image for visit in self.visits for phase_image in visit.phase_images})
        )


def swap_borders(foam: LastingFoam, borders: Ints, radii: Floats) -> list[PhaseImages]:
    """Swap at as many of `borders` as do not interfere, and give the parties of each swap.

    `radii` has one for each phase. Raises `NoEquilibrium` if no swap can be made.
    """
    swaps, busy, refusals = [], set[int](), []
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
        if obstacle := _obstacle(meeting):
            names = ", ".join(map(str, np.maximum(phases_of(foam.borders[border]), WALL)))
            refusals.append(f"the border of phases {names} shrinks away, and {obstacle}")
            continue
        busy |= _swap(foam, meeting, foam.paths[border, len(ALONG) // 2].copy(), radii)
        swaps.append(tuple(at_home(meeting.phase_images).tolist()))
    if not swaps:
        raise NoEquilibrium("no swap possible", refusals[0])
    return swaps


def with_neighbours_parted(skeleton: Skeleton, film: int, volumes: Floats) -> Skeleton:
    """As `part_neighbours`, on a whole skeleton whose bubbles have these `volumes`."""
    foam, radii = LastingFoam(skeleton), np.cbrt(np.append(volumes.max(), volumes) / volumes.mean())
    part_neighbours(foam, film, radii)
    if not np.isin(skeleton.film_phases[film], (parted := foam.skeleton()).film_phases).all():
        raise NoEquilibrium("no such swap", "a bubble would lose its last film")
    return parted


def part_neighbours(foam: LastingFoam, film: int, radii: Floats) -> None:
    """Part two neighbours by force. Raises `NoEquilibrium` if that cannot be done.

    Each swap at the film's shortest border takes one side from it, and a triangle then closes. So a
    quadrilateral gives way to another across it, which is the usual swap among like bubbles.
    """
    phase_images = foam.films[film].copy()
    for _ in range(MOST_FORCED):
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
    """Among the bubbles in each row of parties."""
    return np.asarray(radii[np.maximum(phases_of(phase_images), 0)].min(axis=-1))


def _swap(foam: LastingFoam, meeting: Meeting, point: Floats, radii: Floats) -> set[int]:
    """Make the edit, and give the junctions that it disturbs."""
    halves = foam.junction_halves[[visit.junction for visit in meeting.visits]].ravel().tolist()
    disturbed = {int(foam.ends.flat[twin(half)]) for half in halves if half != NONE}
    point = foam.on_wall(point, meeting.phase_images)
    if len(meeting.phase_images) == 4:
        cancel(foam, meeting.visits, meeting.borders, point)
        return disturbed
    reach = REACH * float(smallest_radius(np.array(meeting.phase_images), radii))
    return disturbed.union(flip(foam, meeting.visits, point, reach))


def _vanishing(foam: LastingFoam, border: int, radii: Floats) -> Meeting:
    """What goes with a border: nothing, a film of two or three sides, or a pocket of exterior."""
    alone = Meeting([foam.visit(2 * border), foam.visit(2 * border + 1)], {border})
    longest = WIDEST_POCKET * float(smallest_radius(np.array(alone.phase_images), radii))
    rings = []
    for film_index in range(3):
        if ring := _small_film(foam, border, film_index, longest):
            rings.append((len(ring.visits), sum(map(foam.length, ring.borders)), film_index, ring))
    rings.sort()
    for (*_, one, first), (*_, other, second) in combinations(rings, 2):
        if foam.borders[border, 3 - one - other] == 0 and first.phase_images == second.phase_images:
            visits = {visit.junction: visit for visit in first.visits + second.visits}
            if all(foam.length(b) < longest for b in first.borders | second.borders):
                return Meeting(list(visits.values()), first.borders | second.borders)
    return rings[0][-1] if rings else alone


def _small_film(foam: LastingFoam, border: int, film_index: int, small: float) -> Meeting | None:
    """The junctions and borders round one wing, if that is a film of two or three sides."""
    pair, film = (
        lacking(tuple(foam.borders[border].tolist()), film_index),
        foam.film(border, film_index),
    )
    if pair[1] < 0 or (film != NONE and foam.film_edges[film] > 3):
        return None
    half = 2 * border + int(FILM_SIGNS[film_index] < 0)
    visits, borders, paths = [foam.visit(half)], set(), []
    for _ in range(3):
        here, junction_halves = visits[-1], foam.junction_halves[visits[-1].junction].tolist()
        path = foam.paths[half // 2, :: 1 - 2 * (half % 2)]
        borders.add(half // 2)
        paths.append(path - path[0] + here.place)
        there = foam.follow(here, junction_halves.index(half))
        if there.junction == visits[0].junction and norm(there.place - visits[0].place) < 1e-6:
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
        half = next(
            t for t, phase_image in junction_halves if phase_image not in pair and t != twin(half)
        )
    return None


def _is_hole(foam: LastingFoam, wall: int, paths: Floats, small: float) -> bool:
    """Whether a ring on the wall has its phase outside it, and not inside.

    A ring that is too `small` to go round a bubble is none, though it may be twisted to look so.
    """
    outward = foam.container.normals(paths[:1, 0], faces_of(np.array([wall])))[0]
    perimeter = norm(np.diff(paths, axis=1)).sum()
    return bool(perimeter > 2 * small and vector_area(paths) @ outward > 0.01 * perimeter**2)


def _obstacle(meeting: Meeting) -> str | None:
    """Why no edit serves this meeting."""
    visits, phase_images = meeting.visits, meeting.phase_images
    if len({visit.junction for visit in visits}) < len(visits):
        return "a junction would meet its own image"
    if len(phase_images) == 4 and len(visits) == 2:
        return None
    if len(phase_images) != 5 or len({visit.phase_images for visit in visits}) < len(visits):
        return "a phase would then meet itself"
    new = [
        phase_image
        for phase_image in phase_images
        if any(phase_image not in visit.phase_images for visit in visits)
    ]
    if len(visits) < 4 and max(new) < 0:
        return "it would have to cross an edge of the wall"
    return None
