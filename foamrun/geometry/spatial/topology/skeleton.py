"""A foam in space as its junctions, borders and films, with just enough shape to mesh it.

A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
(`geometry/topology/phase_images.py`). Faces are negative, the exterior is 0, and bubbles are
positive. Two phase images meet in a *film*, three along a *border* and four at a *junction*, always
listed in rising order. A film's normal points from its first phase image to its second. Seen with
the border coming towards you:

                 film 2             A border's film k lacks the border's phase image k.
          image 1  |  image 0       A *half-border* is one end of a border: 2 × border + end.
                 _-o-_              A junction's half-border k lacks the junction's image k.
        film 0 -'     '- film 1
                image 2

A border's shape is its *path*, a row of points. A film's shape is the sphere or plane that
approximates it (`spatial/mesh/spheres.py`). A *closed* border has no junction, and a *ring* is a
closed border that is clear of the wall and does not wind round the periodic cell. In a periodic
foam each element is stored at its *home*: the copy in which its last phase image has offset zero.

The wall is never meshed, so a border's film that would lie on it is NONE. A border with one face
among its phase images is a *contact line*, and has film 0 alone. A border with two is a piece of a
*wall edge*, and has no film. A junction with three is a *corner*, and lacks half-border 3. Wall
edges and corners come last in the arrays.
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
ALONG = np.linspace(0, 1, 17)  # the fractions of a border's length at which its path is sampled
WIDEST_BOW = 1.5  # length over chord, past which a border is nothing like a parabola
KEPT_BOW = 0.7  # the share of its bow that a border keeps when it is smoothed to a parabola
_SINES = np.sin(np.pi * np.outer(ALONG, [1, 2, 3]))
LOW_SINES = _SINES @ _SINES.T * 2 / (len(ALONG) - 1)  # keeps the three longest waves of a path
KEPT_RING = 0.85  # the factor by which a ring shrinks when it is made an ellipse
# the six pairs of half-borders at a junction
BORDER_PAIRS = np.array(list(combinations(range(4), 2)))
# which two of a border's phase images its film k parts
FILM_PAIRS = np.array([[1, 2], [0, 2], [0, 1]])
# +1 if a border runs anticlockwise round its film k, seen from where the film's normal points
FILM_SIGNS = np.array([1, -1, 1])


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The topology and rough shape of a foam. Each comment gives an array's axes and entries."""

    films: Ints  # (film, 2): phase images
    spheres: Spheres  # (film): the sphere that approximates each
    borders: Ints  # (border, 3): phase images
    border_films: Ints  # (border, 3): films, or NONE on the wall
    ends: Ints  # (border, 2): the junctions at its start and end, or NONE if it is closed
    paths: Floats  # (border, sample, 3): points at the fractions ALONG of its length
    lattice: Lattice
    container: Container

    @cached_property
    def film_phases(self) -> Ints:
        """The two phases (film, 2) that each film parts, without their periodic offsets."""
        return phases_of(self.films)

    @cached_property
    def film_border_count(self) -> int:
        """The number of borders that have a film. The borders after them are wall edges."""
        return int((self.border_films[:, 0] != NONE).sum())

    @cached_property
    def end_points(self) -> Floats:
        """The position (half-border, 3) of each end of each border."""
        return self.paths[:, [0, -1]].reshape(-1, 3)

    @cached_property
    def junction_halves(self) -> Ints:
        """The half-borders (junction, 4) at each junction, padded with NONE.

        The borders at a junction are brought to one periodic image of it, and sorted by the falling
        sum of their phase images. That puts the border that lacks image k in column k. In a region
        cut from a foam, a junction may lack a border, and the later ones then move up.
        """
        halves = np.flatnonzero(self.ends.ravel() != NONE)
        junctions, points = self.ends.ravel()[halves], self.end_points[halves]
        places = np.zeros((junctions.max(initial=NONE) + 1, 3))
        # Any one end fixes the junction's image. `shifts` are the packed offsets that bring each
        # border to that image.
        places[junctions] = points
        shifts = packed(self.lattice.offsets(places[junctions] - points))
        order = np.lexsort((-moved(self.borders[halves // 2], shifts[:, None]).sum(1), junctions))
        junctions, junction_halves = junctions[order], np.full((len(places), 4), NONE)
        # A half-border's column is its rank among those of its junction.
        junction_halves[junctions, np.arange(len(halves)) - junctions.searchsorted(junctions)] = (
            halves[order]
        )
        return junction_halves

    @cached_property
    def junctions(self) -> Ints:
        """The phase images (junction, 4) at each junction, in rising order."""
        # Half-border 0 has images 1 to 3, and half-border 1 starts with image 0. Both have the
        # junction's last image, so they are stored at its home.
        first, second = (self.borders[self.junction_halves[:, k] // 2] for k in (0, 1))
        return np.column_stack([second[:, 0], first])

    @cached_property
    def junction_points(self) -> Floats:
        """The position (junction, 3) of each junction's home image."""
        return self.end_points[self.junction_halves[:, 0]]

    @cached_property
    def end_offsets(self) -> Ints:
        """The periods (border, end, 3) from a junction's home to each end of each border.

        They are zero for a closed border.
        """
        points = np.vstack([self.junction_points, np.zeros(3)])[self.ends]
        offsets = self.lattice.offsets(self.end_points.reshape(-1, 2, 3) - points)
        return np.asarray(offsets * (self.ends != NONE)[..., None])

    @cached_property
    def lengths(self) -> Floats:
        """The length of each border's path."""
        return np.asarray(norm(np.diff(self.paths, axis=1)).sum(axis=1))

    @cached_property
    def film_edges(self) -> Ints:
        """The number of borders round each film: 3 for a triangle, and 0 for a whole sphere."""
        return np.bincount(self.border_films[self.border_films != NONE], minlength=len(self.films))

    @cached_property
    def is_in_one_piece(self) -> bool:
        """Whether borders join all the films together."""
        links = self.border_films[self.border_films[:, 1] != NONE]
        # Films 0 and 1, and 1 and 2, of each border are linked. One piece has one label throughout.
        return not np.ptp(components(len(self.films), np.vstack([links[:, :2], links[:, 1:]])))

    def fewest_edges(self) -> Ints:
        """For each border, the least of `film_edges` among its films. A wall edge's is large."""
        return np.asarray(
            np.append(self.film_edges, len(self.ends) + 3)[self.border_films].min(axis=1)
        )

    def translations(self, phase_images: Ints) -> Floats:
        """The vector (..., 3) from each phase's home image to the given image of that phase."""
        return self.lattice.translations(offsets_of(phase_images))

    def border_normals(self, borders: Ints, film_indices: Ints, points: Floats) -> Floats:
        """The unit normals of film `film_indices[i]` of border `borders[i]`, at `points[i]`.

        `points` and the result are (border, point, 3), and the points lie near the border's path.
        Where the film would lie on the wall, the result is the wall's normal, pointing into the
        foam.
        """
        # A film is stored at the home of its second phase image, so the points are moved there.
        pairs = self.borders[borders[:, None], FILM_PAIRS[film_indices]]
        normals = -self.container.normals(points, faces_of(pairs[:, 0]))
        if (is_film := self.border_films[borders, film_indices] != NONE).any():
            spheres = self.spheres.take(self.border_films[borders, film_indices][is_film, None])
            normals[is_film] = spheres.normal(
                points[is_film] - self.translations(pairs[is_film, 1:])
            )
        return normals

    def points_along(self, borders: Ints, fractions: Floats) -> Floats:
        """The points (..., 3) at these fractions of these borders' lengths. The two broadcast.

        Paths are interpolated linearly, but a ring follows its Fourier series, since its few
        samples would leave it a polygon.
        """
        points = points_along(self.paths, borders, fractions)
        borders, fractions = np.broadcast_arrays(borders, fractions)
        if (on_ring := self.is_ring[borders]).any():
            points[on_ring] = _fourier_points(
                self.paths[borders[on_ring]], fractions[on_ring, None]
            )[:, 0]
        return points

    @cached_property
    def is_ring(self) -> Bools:
        """Which borders are closed curves, clear of the wall, that do not go round the cell."""
        closed = (self.ends[:, 0] == NONE) & (self.border_films != NONE).all(axis=1)
        return np.asarray(closed & (norm(self.paths[:, 0] - self.paths[:, -1]) < 1e-6))

    def on_wall(self) -> "Skeleton":
        """A copy with the junctions and borders that belong on the wall projected onto it.

        A junction's move is spread along each of its borders, and fades to zero at the other end.
        The films' spheres are not refitted. With no wall, the result is this skeleton itself.
        """
        if not self.container.faces:
            return self
        points = self.junction_points
        # `projected` takes each row to the nearest place on all the faces among its phase images,
        # and leaves alone a row that has none.
        moves = self.container.projected(points, faces_of(self.junctions)) - points
        # The padded row of zeros is for NONE, the ends of a closed border.
        start, end = np.pad(moves, [(0, 1), (0, 0)])[self.ends.T, None]
        paths = self.paths + start + ALONG[:, None] * (end - start)
        return replace(self, paths=self.container.projected(paths, faces_of(self.borders)))

    def with_walls_moved(self, container: Container, shifts: Floats) -> "Skeleton":
        """A copy in a new `container`, whose faces have moved by `shifts` (face, 3).

        Junctions and closed borders move with the faces that they lie on. Along any other border
        the displacement is interpolated linearly between its two junctions.
        """
        # `shifts_of` sums the shifts of the faces that each border or junction lies on.
        own = shifts_of(self.borders, shifts)[:, None]
        start, end = np.pad(shifts_of(self.junctions, shifts), [(0, 1), (0, 0)])[self.ends.T, None]
        is_closed = (self.ends[:, 0] == NONE)[:, None, None]
        moves = np.where(is_closed, own, start + ALONG[:, None] * (end - start))
        return replace(self, paths=self.paths + moves, container=container)

    def smoothed(self, films: Ints, kink: float = 0.0) -> "Skeleton":
        """A copy with the ripples filtered out of the borders of these films.

        A path keeps its three longest sine waves, or two harmonics if it is closed. A fairly
        straight border becomes a shallower parabola if its sharpest turn exceeds its median turn by
        `kink` radians, unless a film on it has fewer than three borders. Contact lines on a wall
        with no slip do not change.
        """
        is_stuck = self.container.sticks & (self.borders[:, 0] < 0)
        own = np.flatnonzero(np.isin(self.border_films, films).any(axis=1) & ~is_stuck)
        paths, smooth, is_closed = self.paths[own], self.paths.copy(), self.ends[own, 0] == NONE
        first, chords = paths[:, :1], paths[:, -1:] - paths[:, :1]
        straight, bow, along = first + ALONG[:, None] * chords, ALONG * (1 - ALONG), unit(chords)
        smooth[own] = straight + LOW_SINES @ (paths - straight)
        smooth[own[is_closed]] = (straight + _fourier_points(paths - straight, ALONG, 2))[is_closed]
        # The least-squares fit of depth × t (1 - t) to the path's departure from its chord. Only
        # the part of the depth across the chord is kept.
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
        """A copy with each ring on these films made an ellipse, and shrunk so that none crosses."""
        rings, paths = (
            self.is_ring & np.isin(self.border_films, films).any(axis=1),
            self.paths.copy(),
        )
        centres, ellipses = (
            _fourier_points(paths[rings], ALONG, harmonics) for harmonics in (0, 1)
        )
        paths[rings] = centres + KEPT_RING * (ellipses - centres)
        return replace(self, paths=paths)

    def scaled(self, factor: float) -> "Skeleton":
        """A copy with the foam and its lattice scaled about the origin. The wall is not scaled."""
        centre, slope, bend, level = self.spheres
        spheres = Spheres(centre * factor, slope, bend / factor, level * factor)
        lattice = self.lattice.scaled(factor)
        return replace(self, spheres=spheres, paths=self.paths * factor, lattice=lattice)

    def deformed(self, deformation: Floats) -> "Skeleton":
        """A copy with each point x moved to x @ `deformation`. The films keep their curvatures."""
        centre, slope, bend, level = self.spheres
        # A slope is a normal, so it turns by the inverse transpose. It keeps its length.
        slope = unit(slope @ np.linalg.inv(deformation).T) * norm(slope)[:, None]
        spheres, lattice = Spheres(centre @ deformation, slope, bend, level), self.lattice
        paths = self.paths @ deformation
        return replace(self, spheres=spheres, paths=paths, lattice=lattice.deformed(deformation))

    def tidied(self) -> "Skeleton":
        """A copy with the junctions numbered without gaps, and wall edges and corners last."""
        kept = tidy_order(self.borders, self.ends)
        ends = self.ends[kept]
        _, numbers, degrees = np.unique(ends[ends != NONE], return_inverse=True, return_counts=True)
        # A corner has under four half-borders. The double argsort is each junction's new rank.
        ends[ends != NONE] = np.argsort(np.argsort(degrees < 4, kind="stable"))[numbers]
        borders, border_films, paths = self.borders[kept], self.border_films[kept], self.paths[kept]
        return replace(self, borders=borders, border_films=border_films, ends=ends, paths=paths)


def tidy_order(borders: Ints, ends: Ints) -> Ints:
    """The indices of the borders to keep, in order, with the wall edges last.

    `borders` and `ends` are as in `Skeleton`. A closed border with no bubble among its phases plays
    no part, and is dropped.
    """
    phases = phases_of(borders)
    kept = np.flatnonzero((ends[:, 0] != NONE) | (phases[:, 2] > 0))
    return kept[np.argsort(phases[kept, 1] < 0, kind="stable")]


def points_along(paths: Floats, borders: Ints, fractions: Floats) -> Floats:
    """The points (..., 3) at `fractions` of the way along `paths[borders]`, interpolated linearly.

    `paths` is (border, sample, 3), and `borders` and `fractions` broadcast together.
    """
    place = fractions * (len(ALONG) - 1)
    before = np.minimum(place.astype(np.int64), len(ALONG) - 2)
    start, end = paths[borders, before], paths[borders, before + 1]
    return np.asarray(start + (place - before)[..., None] * (end - start))


def _fourier_points(paths: Floats, fractions: Floats, harmonics: int = 4) -> Floats:
    """Sample closed `paths` (ring, sample, 3) at `fractions` of a turn, by a short Fourier series.

    `fractions` are shares of a path's length: (fraction,) for all rings, or (ring, fraction). The
    result is (ring, fraction, 3). No harmonics give the centre, and one gives an ellipse.
    """
    # The last sample repeats the first. Each harmonic is doubled, to stand for its conjugate too.
    terms = np.fft.rfft(paths[:, :-1], axis=1, norm="forward")[:, : harmonics + 1]
    terms[:, 1:] *= 2
    waves = np.exp(2j * np.pi * fractions[..., None] * np.arange(harmonics + 1))
    return np.asarray((waves @ terms).real)


def resampled(points: Floats) -> Floats:
    """A path of len(ALONG) evenly spaced samples along the polyline through `points` (point, 3)."""
    length = np.append(0, norm(np.diff(points, axis=0)).cumsum())
    return np.column_stack([np.interp(ALONG * length[-1], length, axis) for axis in points.T])


def evenly_sampled(paths: Floats) -> Floats:
    """Move the samples of `paths` (path, sample, 3) along them until they are evenly spaced."""
    if not len(paths):
        return paths
    # Each sample's share of its path's length. The 1e-12 keeps them rising where samples coincide.
    marks = np.zeros(paths.shape[:2])
    marks[:, 1:] = (norm(np.diff(paths, axis=1)) + 1e-12).cumsum(axis=1)
    rows = np.arange(len(paths))[:, None]
    marks = marks / marks[:, -1:] + 2 * rows  # so that one call interpolates all the paths
    places = np.interp(ALONG + 2 * rows, marks.ravel(), np.tile(ALONG, len(paths)))
    places[:, 0], places[:, -1] = 0, 1
    return points_along(paths, rows, places)
