"""A skeleton that can be edited in place, at a cost that does not depend on the foam's size."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.spheres import Spheres, planes
from foamrun.geometry.spatial.mesh.vectors import cross, norm, sum_by
from foamrun.geometry.spatial.topology.container import faces_of
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    NONE,
    WING_PARTIES,
    WING_SIGNS,
    Skeleton,
)
from foamrun.geometry.topology.parties import at_home, moved, offsets_of, packed
from foamrun.model.arrays import Array, Floats, Ints

MOST_NEW = 3  # junctions, borders or films that one edit makes

Parties = tuple[int, ...]


class Visit(NamedTuple):
    """One image of a junction: where it is, and the parties that are seen there."""

    junction: int
    place: Floats
    parties: Parties


class Draft:
    """The arrays of a skeleton, with room for so many edits. `finished` closes up the gaps."""

    def __init__(self, skeleton: Skeleton, edits: int) -> None:
        def roomy(array: Array) -> Array:
            return np.pad(array, [(0, MOST_NEW * edits)] + [(0, 0)] * (array.ndim - 1))

        self.lattice, self.container = skeleton.lattice, skeleton.container
        self.films, self.film_edges = roomy(skeleton.films), roomy(skeleton.film_edges)
        self.spheres = Spheres(*map(roomy, skeleton.spheres))
        self.borders, self.wings = roomy(skeleton.borders), roomy(skeleton.wings)
        self.ends, self.paths = roomy(skeleton.ends), roomy(skeleton.paths)
        self.spokes = roomy(skeleton.spokes)
        self.film_count, self.border_count = len(skeleton.films), len(skeleton.ends)
        self.junction_count = len(skeleton.spokes)
        self.live_borders = np.arange(len(self.ends)) < self.border_count
        self.closed_films = roomy(skeleton.film_edges == 0)  # these live without a border
        self.merged_into = np.arange(len(self.films))

    def point(self, tip: int) -> Floats:
        return np.asarray(self.paths[tip // 2, -(tip % 2)])

    def length(self, border: int) -> float:
        return float(norm(np.diff(self.paths[border], axis=0)).sum())

    def film(self, border: int, wing: int) -> int:
        if (film := int(self.wings[border, wing])) == NONE:
            return NONE
        while self.merged_into[film] != film:
            film = int(self.merged_into[film])
        return film

    def visit(self, tip: int, place: Floats | None = None) -> Visit:
        """The junction at a tip, in its image at `place`: by default, where the tip is."""
        junction = int(self.ends.flat[tip])
        place = self.point(tip).copy() if place is None else place
        spokes = self.spokes[junction]
        parties = np.append(self.borders[spokes[1] // 2, 0], self.borders[spokes[0] // 2])
        shift = packed(self.lattice.offsets(place - self.point(spokes[0])))
        return Visit(junction, place, tuple(moved(parties, shift).tolist()))

    def follow(self, visit: Visit, spoke: int) -> Visit:
        """The junction at the other end of a spoke."""
        tip = int(self.spokes[visit.junction, spoke])
        return self.visit(
            other_tip(tip), visit.place + self.point(other_tip(tip)) - self.point(tip)
        )

    def move_junction(self, junction: int, step: Floats) -> None:
        """Its borders follow, each by less and less towards its other end."""
        for tip in self.spokes[junction][self.spokes[junction] != NONE].tolist():
            self.paths[tip // 2] += np.outer(ALONG if tip % 2 else 1 - ALONG, step)

    def on_wall(self, point: Floats, parties: Parties) -> Floats:
        """The nearest place that lies on each of the faces among `parties`."""
        return np.asarray(self.container.projected(point[None], faces_of(np.array([parties])))[0])

    def attach(self, tip: int, junction: int, spoke: int) -> None:
        self.spokes[junction, spoke] = tip
        if tip != NONE:
            self.ends.flat[tip] = junction

    def add_junction(self) -> int:
        self.junction_count += 1
        return self.junction_count - 1

    def add_film(self, parties: Parties) -> int:
        self.films[self.film_count] = at_home(parties)
        self.film_count += 1
        return self.film_count - 1

    def add_border(self, parties: Parties, wings: list[int], path: Floats) -> int:
        """`path` is where these parties are seen. The caller attaches its tips."""
        border, self.border_count = self.border_count, self.border_count + 1
        self.borders[border], self.wings[border], self.ends[border] = at_home(parties), wings, NONE
        self.paths[border] = path - self.lattice.translations(offsets_of(parties[-1]))
        self.live_borders[border] = True
        self._count_edges(border, 1)
        return border

    def remove_border(self, border: int) -> None:
        if self.live_borders[border]:
            self.live_borders[border] = False
            self._count_edges(border, -1)

    def merge_films(self, kept: int, gone: int) -> None:
        if kept != gone:
            self.merged_into[gone] = kept
            self.film_edges[kept] += self.film_edges[gone]
            self.film_edges[gone] = 0

    def flatten_film(self, film: int, borders: list[int]) -> None:
        """Take a small film to be the plane through its borders."""
        loops = [
            (self.paths[border] - self.home(border, wing))[:: WING_SIGNS[wing]]
            for border in borders
            for wing in range(3)
            if self.film(border, wing) == film
        ]
        for column, value in zip(self.spheres, plane_through(np.array(loops)), strict=True):
            column[film] = value[0]

    def finished(self) -> Skeleton:
        films = self.merged_into
        while (films[films] != films).any():
            films = films[films]
        alive, live = (self.film_edges > 0) | self.closed_films, self.live_borders
        numbers = np.append((alive.cumsum() - 1)[films], NONE)
        borders = self.borders[live], numbers[self.wings[live]], self.ends[live], self.paths[live]
        spheres = self.spheres.take(alive)
        skeleton = Skeleton(self.films[alive], spheres, *borders, self.lattice, self.container)
        return skeleton.tidied().on_wall()

    def home(self, border: int, wing: int) -> Floats:
        """Where a border sees the home image of one of its films."""
        return self.lattice.translations(offsets_of(self.borders[border, 1 if wing == 2 else 2]))

    def _count_edges(self, border: int, change: int) -> None:
        for wing in range(3):
            if (film := self.film(border, wing)) != NONE:
                self.film_edges[film] += change


def other_tip(tip: int) -> int:
    return tip + 1 - 2 * (tip % 2)


def lacking(parties: Parties, k: int) -> Parties:
    return parties[:k] + parties[k + 1 :]


def vector_area(paths: Floats) -> Floats:
    """Of the closed curve that paths (path, sample, 3) make together, in any order."""
    spokes = paths - paths[0, 0]
    return np.asarray(cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=(0, 1)) / 2)


def plane_through(paths: Floats) -> Spheres:
    return planes(paths.mean(axis=(0, 1))[None], vector_area(paths)[None])


def with_flat_films(skeleton: Skeleton, films: Ints) -> Skeleton:
    """Take these films, which are too small to show a curvature, to be flat."""
    if not len(films := films[skeleton.film_edges[films] > 0]):
        return skeleton
    borders, wings = np.nonzero(np.isin(skeleton.wings, films))
    owners = np.searchsorted(films, skeleton.wings[borders, wings])
    homes = skeleton.translations(skeleton.borders[borders, WING_PARTIES[wings, 1]])
    paths = skeleton.paths[borders] - homes[:, None]
    centres = sum_by(owners, paths.mean(axis=1), len(films)) / skeleton.film_edges[films, None]
    paths -= centres[owners, None]
    areas = cross(paths[:, :-1], paths[:, 1:]).sum(axis=1) * WING_SIGNS[wings, None]
    flat = planes(centres, sum_by(owners, areas, len(films)))
    return replace(skeleton, spheres=skeleton.spheres.updated(films, flat))
