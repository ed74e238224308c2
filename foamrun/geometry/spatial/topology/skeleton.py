"""A foam as its junctions, borders and films, with just enough shape to mesh it.

Two parties meet in a film, three along a border and four at a junction, always listed in rising
order. A party is one periodic image of a phase, or a face of the wall (see `topology.parties`).
A film's normal points from its first party to its second. Seen with the border coming towards you:

                 wing 2                  Wing k is the film that lacks party k.
          party 1  |  party 0            Spoke k of a junction is the border that lacks party k.
                 _-o-_                   A *tip* is one end of a border: 2 × border + end.
        wing 0 -'     '- wing 1
                party 2

In a periodic foam each element is drawn on the home image of its last party, whose offset is zero.

The wall is never meshed, so a wing that lies on it is NONE. A border with one face among its
parties is a *contact line*, and has wing 0 alone. One with two is a piece of a *wall edge*, and has
no wing. A junction with three is a *corner*, and lacks spoke 3. Wall edges and corners come last.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.mesh.vectors import angle, dot, norm, unit
from foamrun.geometry.spatial.topology.container import Container, faces_of, shifts_of
from foamrun.geometry.topology.canonical import components
from foamrun.geometry.topology.phase_images import moved, offsets_of, packed, phases_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice

NONE = -1
ALONG = np.linspace(0, 1, 17)  # where a border's path is sampled
WIDEST_BOW = 1.5  # length over chord, past which a border is nothing like a parabola
KEPT_BOW = 0.7
_SINES = np.sin(np.pi * np.outer(ALONG, [1, 2, 3]))
LOW_SINES = _SINES @ _SINES.T * 2 / (len(ALONG) - 1)  # keeps the three longest waves of a path
KEPT_RING = 0.85
BORDER_PAIRS = np.array(list(combinations(range(4), 2)))
FILM_PAIRS = np.array([[1, 2], [0, 2], [0, 1]])
FILM_SIGNS = np.array([1, -1, 1])  # whether the border runs anticlockwise round that film


@dataclass(frozen=True, eq=False)
class Skeleton:
    films: Ints  # film, side -> party
    spheres: Spheres  # film
    borders: Ints  # border, k -> party
    border_films: Ints  # border, wing -> film
    ends: Ints  # border, end -> junction, or NONE if the border is a closed curve
    paths: Floats  # border, sample, coordinate
    lattice: Lattice
    container: Container

    @cached_property
    def film_phases(self) -> Ints:
        return phases_of(self.films)

    @cached_property
    def film_borders(self) -> int:
        """How many borders have a film on them. The rest are wall edges."""
        return int((self.border_films[:, 0] != NONE).sum())

    @cached_property
    def end_points(self) -> Floats:
        return self.paths[:, [0, -1]].reshape(-1, 3)

    @cached_property
    def junction_halves(self) -> Ints:
        """The four tips at each junction."""
        halves = np.flatnonzero(self.ends.ravel() != NONE)
        junctions, points = self.ends.ravel()[halves], self.end_points[halves]
        places = np.zeros((junctions.max(initial=NONE) + 1, 3))
        places[junctions] = points
        shifts = packed(self.lattice.offsets(places[junctions] - points))
        order = np.lexsort((-moved(self.borders[halves // 2], shifts[:, None]).sum(1), junctions))
        junctions, junction_halves = junctions[order], np.full((len(places), 4), NONE)
        junction_halves[junctions, np.arange(len(halves)) - junctions.searchsorted(junctions)] = (
            halves[order]
        )
        return junction_halves

    @cached_property
    def junctions(self) -> Ints:
        """The four parties at each junction."""
        first, second = (self.borders[self.junction_halves[:, k] // 2] for k in (0, 1))
        return np.column_stack([second[:, 0], first])

    @cached_property
    def junction_points(self) -> Floats:
        return self.end_points[self.junction_halves[:, 0]]

    @cached_property
    def end_offsets(self) -> Ints:
        """Which image of its junction each end of each border is at: (border, end, 3)."""
        points = np.vstack([self.junction_points, np.zeros(3)])[self.ends]
        offsets = self.lattice.offsets(self.end_points.reshape(-1, 2, 3) - points)
        return np.asarray(offsets * (self.ends != NONE)[..., None])

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(norm(np.diff(self.paths, axis=1)).sum(axis=1))

    @cached_property
    def film_edges(self) -> Ints:
        return np.bincount(self.border_films[self.border_films != NONE], minlength=len(self.films))

    @cached_property
    def is_in_one_piece(self) -> bool:
        """Whether borders join all the films together."""
        links = self.border_films[self.border_films[:, 1] != NONE]
        return not np.ptp(components(len(self.films), np.vstack([links[:, :2], links[:, 1:]])))

    def fewest_edges(self) -> Ints:
        """For each border, the least number of edges that a film on it has."""
        return np.asarray(
            np.append(self.film_edges, len(self.ends) + 3)[self.border_films].min(axis=1)
        )

    def translations(self, phase_images: Ints) -> Floats:
        """How far from home each party is, as (..., 3)."""
        return self.lattice.translations(offsets_of(phase_images))

    def border_normals(self, borders: Ints, border_films: Ints, points: Floats) -> Floats:
        """At points (border, k, 3) near borders, the normal of one wing of each.

        On the wall it points inwards.
        """
        pairs = self.borders[borders[:, None], FILM_PAIRS[border_films]]
        normals = -self.container.normals(points, faces_of(pairs[:, 0]))
        if (on := self.border_films[borders, border_films] != NONE).any():
            spheres = self.spheres.take(self.border_films[borders, border_films][on, None])
            normals[on] = spheres.normal(points[on] - self.translations(pairs[on, 1:]))
        return normals

    def points_along(self, borders: Ints, fractions: Floats) -> Floats:
        """On a ring they follow its Fourier series: its few samples would leave it a polygon."""
        points = points_along(self.paths, borders, fractions)
        borders, fractions = np.broadcast_arrays(borders, fractions)
        if (on_ring := self.is_ring[borders]).any():
            points[on_ring] = _round_ring(self.paths[borders[on_ring]], fractions[on_ring, None])[
                :, 0
            ]
        return points

    @cached_property
    def is_ring(self) -> Bools:
        """Which borders are closed curves, clear of the wall, that do not go round the cell."""
        closed = (self.ends[:, 0] == NONE) & (self.border_films != NONE).all(axis=1)
        return np.asarray(closed & (norm(self.paths[:, 0] - self.paths[:, -1]) < 1e-6))

    def on_wall(self) -> "Skeleton":
        """With the junctions and borders that belong on the wall put exactly there."""
        if not self.container.faces:
            return self
        points = self.junction_points
        moves = self.container.projected(points, faces_of(self.junctions)) - points
        start, end = np.pad(moves, [(0, 1), (0, 0)])[self.ends.T, None]
        paths = self.paths + start + ALONG[:, None] * (end - start)
        return replace(self, paths=self.container.projected(paths, faces_of(self.borders)))

    def with_walls_moved(self, container: Container, shifts: Floats) -> "Skeleton":
        """In a container whose faces have moved by `shifts` (face, 3). What lies on them goes with
        them, and a border that ends on one follows by less and less."""
        own = shifts_of(self.borders, shifts)[:, None]
        start, end = np.pad(shifts_of(self.junctions, shifts), [(0, 1), (0, 0)])[self.ends.T, None]
        is_closed = (self.ends[:, 0] == NONE)[:, None, None]
        moves = np.where(is_closed, own, start + ALONG[:, None] * (end - start))
        return replace(self, paths=self.paths + moves, container=container)

    def smoothed(self, films: Ints, kink: float = 0.0) -> "Skeleton":
        """Take the ripples out of the borders of these films. One that is short, and turns `kink`
        more in one place than it usually does, becomes a parabola."""
        is_stuck = self.container.sticks & (self.borders[:, 0] < 0)
        own = np.flatnonzero(np.isin(self.border_films, films).any(axis=1) & ~is_stuck)
        paths, smooth, is_closed = self.paths[own], self.paths.copy(), self.ends[own, 0] == NONE
        first, chords = paths[:, :1], paths[:, -1:] - paths[:, :1]
        straight, bow, along = first + ALONG[:, None] * chords, ALONG * (1 - ALONG), unit(chords)
        smooth[own] = straight + LOW_SINES @ (paths - straight)
        smooth[own[is_closed]] = (straight + _round_ring(paths - straight, ALONG, 2))[is_closed]
        depths = (bow @ (paths - straight) / (bow @ bow))[:, None]
        depths -= dot(depths, along)[..., None] * along
        steps = np.diff(paths, axis=1)
        turns = angle(steps[:, :-1], steps[:, 1:])
        chosen = (self.lengths[own] < WIDEST_BOW * norm(chords[:, 0])) & ~is_closed
        chosen &= (turns.max(axis=1) > np.median(turns, axis=1) + kink) & (
            self.fewest_edges()[own] > 2
        )
        smooth[own[chosen]] = (straight + KEPT_BOW * bow[:, None] * depths)[chosen]
        return replace(self, paths=smooth).on_wall()

    def with_round_rings(self, films: Ints) -> "Skeleton":
        """Make an ellipse of each ring on these films, a little smaller so that none crosses."""
        rings, paths = (
            self.is_ring & np.isin(self.border_films, films).any(axis=1),
            self.paths.copy(),
        )
        centres, ellipses = (_round_ring(paths[rings], ALONG, harmonics) for harmonics in (0, 1))
        paths[rings] = centres + KEPT_RING * (ellipses - centres)
        return replace(self, paths=paths)

    def scaled(self, factor: float) -> "Skeleton":
        """The same foam, larger. The wall stays as it is."""
        centre, slope, bend, level = self.spheres
        spheres = Spheres(centre * factor, slope, bend / factor, level * factor)
        lattice = self.lattice.scaled(factor)
        return replace(self, spheres=spheres, paths=self.paths * factor, lattice=lattice)

    def deformed(self, deformation: Floats) -> "Skeleton":
        """After each point x has moved to x @ `deformation`. The films keep their curvatures."""
        centre, slope, bend, level = self.spheres
        slope = unit(slope @ np.linalg.inv(deformation).T) * norm(slope)[:, None]
        spheres, lattice = Spheres(centre @ deformation, slope, bend, level), self.lattice
        paths = self.paths @ deformation
        return replace(self, spheres=spheres, paths=paths, lattice=lattice.deformed(deformation))

    def tidied(self) -> "Skeleton":
        """With the junctions numbered without gaps, and the wall's own elements last."""
        kept = tidy_order(self.borders, self.ends)
        ends = self.ends[kept]
        _, numbers, junction_halves = np.unique(
            ends[ends != NONE], return_inverse=True, return_counts=True
        )
        ends[ends != NONE] = np.argsort(np.argsort(junction_halves < 4, kind="stable"))[numbers]
        borders, border_films, paths = self.borders[kept], self.border_films[kept], self.paths[kept]
        return replace(self, borders=borders, border_films=border_films, ends=ends, paths=paths)


def tidy_order(borders: Ints, ends: Ints) -> Ints:
    """The borders to keep, with the wall's edges last.

    A wall edge that meets no junction and no bubble plays no part, and is dropped.
    """
    phases = phases_of(borders)
    kept = np.flatnonzero((ends[:, 0] != NONE) | (phases[:, 2] > 0))
    return kept[np.argsort(phases[kept, 1] < 0, kind="stable")]


def points_along(paths: Floats, borders: Ints, fractions: Floats) -> Floats:
    """The points that lie these fractions of the way along these borders."""
    place = fractions * (len(ALONG) - 1)
    before = np.minimum(place.astype(np.int64), len(ALONG) - 2)
    start, end = paths[borders, before], paths[borders, before + 1]
    return np.asarray(start + (place - before)[..., None] * (end - start))


def _round_ring(paths: Floats, fractions: Floats, harmonics: int = 4) -> Floats:
    """Points (ring, fraction, 3) of closed paths, from their lowest Fourier terms."""
    terms = np.fft.rfft(paths[:, :-1], axis=1, norm="forward")[:, : harmonics + 1]
    terms[:, 1:] *= 2
    waves = np.exp(2j * np.pi * fractions[..., None] * np.arange(harmonics + 1))
    return np.asarray((waves @ terms).real)


def resampled(points: Floats) -> Floats:
    """A path with evenly spaced samples, along the line through `points`."""
    length = np.append(0, norm(np.diff(points, axis=0)).cumsum())
    return np.column_stack([np.interp(ALONG * length[-1], length, axis) for axis in points.T])


def evenly_sampled(paths: Floats) -> Floats:
    """As `resampled`, for many paths (path, sample, 3) at once."""
    if not len(paths):
        return paths
    marks = np.zeros(paths.shape[:2])
    marks[:, 1:] = (norm(np.diff(paths, axis=1)) + 1e-12).cumsum(axis=1)
    rows = np.arange(len(paths))[:, None]
    marks = marks / marks[:, -1:] + 2 * rows  # one rising sequence
    places = np.interp(ALONG + 2 * rows, marks.ravel(), np.tile(ALONG, len(paths)))
    places[:, 0], places[:, -1] = 0, 1
    return points_along(paths, rows, places)
