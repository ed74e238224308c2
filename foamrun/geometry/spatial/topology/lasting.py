"""A foam in space that is edited in place, at a cost that does not depend on its size.

Its films, borders and junctions keep their ids, which are rows of its arrays. The row of a removed
element is left as a gap. Every change is logged, so all since the last `commit` can be undone by
`drop`. To be meshed, a part of the foam is `cut` out as a `Region`.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A border's film k (its `film_index`) lacks the border's phase image k. It is NONE (-1) if it would
  lie on the wall.
- A *half-border* (`half`) is one end of a border: 2 × border for its start, plus 1 for its end. A
  junction's half-border k (its `border_index`) lacks the junction's phase image k.
- A border's *path* is its points (sample, 3), at the fractions ALONG of its length, from 0 to 1.
  Lengths are in the skeleton's unit. A *closed* border has no junction, and NONE for its `ends`.
- A film or border is stored at its *home*: the periodic copy in which its last phase image has
  offset zero. An *offset* is a whole number of periods along each edge of the cell.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foamrun.geometry.spatial.mesh.spheres import Spheres, planes
from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.spatial.topology.container import faces_of
from foamrun.geometry.spatial.topology.skeleton import ALONG, FILM_SIGNS, NONE, Skeleton, tidy_order
from foamrun.geometry.topology.phase_images import at_home, moved, offsets_of, packed, phases_of
from foamrun.model.arrays import Array, Bools, Floats, Ints

FILM, BORDER, JUNCTION = range(3)
ARRAYS = {
    FILM: ("films", "sphere_rows", "film_edges", "closed_films", "merged_into"),
    BORDER: ("borders", "border_films", "ends", "paths", "live_borders"),
    JUNCTION: ("junction_halves",),
}  # the attributes that have a row for each film, border or junction

PhaseImages = tuple[int, ...]
Rows = int | tuple[int, int] | Ints


class Visit(NamedTuple):
    """One periodic image of a junction: its id, its position (3,), and its phase images there."""

    junction: int
    place: Floats
    phase_images: PhaseImages


class Region(NamedTuple):
    """Some bubbles, with all their films and borders, as a skeleton with its own numbering.

    A border at the region's edge also has a film between two outside phases. That film is listed,
    but is not among the region's `own`, and so the border is held still. A junction there may lack
    a half-border.
    """

    skeleton: Skeleton
    bubbles: Ints | None  # None is the whole foam
    own: Bools  # (film): whether it bounds one of the region's bubbles
    films: Ints  # (film): its id in the lasting foam
    borders: Ints  # (border): its id in the lasting foam


class LastingFoam:
    """The arrays of a `Skeleton`, with gaps and spare rows. They are changed only through `put`.

    `sphere_rows` (film, 8) holds the films' spheres, and `film_edges` counts each film's borders.
    `merged_into` is a union-find forest: a film that has been merged points to the film that took
    it over. So read a border's films through `film` or `films_on`, which follow it.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.lattice, self.container = skeleton.lattice, skeleton.container
        self.films, self.film_edges = skeleton.films.copy(), skeleton.film_edges.copy()
        self.sphere_rows = np.column_stack(skeleton.spheres)
        self.closed_films = skeleton.film_edges == 0  # films that exist with no border
        self.merged_into = np.arange(len(self.films))
        self.borders, self.border_films = skeleton.borders.copy(), skeleton.border_films.copy()
        self.ends, self.paths = skeleton.ends.copy(), skeleton.paths.copy()
        self.live_borders = np.ones(len(self.ends), bool)
        self.junction_halves = skeleton.junction_halves.copy()
        # How many ids of each kind have been used: FILM, BORDER and JUNCTION.
        self.counts = np.array([len(self.films), len(self.ends), len(self.junction_halves)])
        self._undo: list[tuple[Array, Rows, Array]] = []
        self._committed_lattice = self.lattice

    def cut(self, bubbles: Ints | None = None) -> Region:
        """Copy these bubbles out as a `Region`, or the whole foam if `bubbles` is None.

        The foam does not change. In the copy, whatever belongs on the wall is projected onto it.
        """
        borders, closed = self.borders_of(bubbles), np.flatnonzero(self.closed_films)
        # `tidy_order` puts last the borders between two faces, and drops closed borders with no
        # bubble. So `tidied` below keeps this order, and only renumbers the junctions.
        borders = borders[tidy_order(self.borders[borders], self.ends[borders])]
        if bubbles is not None:
            closed = closed[np.isin(phases_of(self.films[closed]), bubbles).any(axis=1)]
        border_films = self.films_on(borders)
        films = np.union1d(border_films[border_films != NONE], closed)
        skeleton = Skeleton(
            self.films[films],
            self.spheres.take(films),
            self.borders[borders],
            np.where(border_films == NONE, NONE, films.searchsorted(border_films)),
            self.ends[borders],
            self.paths[borders],
            self.lattice,
            self.container,
        )
        own = np.ones(len(films), bool)
        if bubbles is not None:
            own = np.asarray(np.isin(skeleton.film_phases, bubbles).any(axis=1))
        return Region(skeleton.tidied().on_wall(), bubbles, own, films, borders)

    def skeleton(self) -> Skeleton:
        """The whole foam, numbered without gaps."""
        return self.cut().skeleton

    def reshape(self, region: Region, shape: Skeleton) -> None:
        """Copy the paths, spheres and lattice of `shape`, the region's new shape, into the foam.

        A border outside the region follows any moved junction that it ends at. `shape` must have
        the numbering of `region.skeleton`.
        """
        if region.bubbles is not None:
            junctions = self.ends[region.borders].ravel()
            # How far each half-border of the region has moved.
            steps = shape.end_points - self.paths[region.borders][:, [0, -1]].reshape(-1, 3)
            is_moved = (junctions != NONE) & steps.any(axis=1)
            # Each moved junction takes the step of its first half-border in the region. `outside`
            # is the rows and columns, in `halves`, of the half-borders that the region lacks.
            junctions, firsts = np.unique(junctions[is_moved], return_index=True)
            halves = self.junction_halves[junctions]
            outside = np.nonzero((halves != NONE) & ~np.isin(halves // 2, region.borders))
            for half, step in zip(
                halves[outside], steps[is_moved][firsts[outside[0]]], strict=True
            ):
                self.move_end(int(half), step)
        self.put(self.paths, region.borders, shape.paths)
        self.put(self.sphere_rows, region.films, np.column_stack(shape.spheres))
        self.lattice = shape.lattice

    def put(self, array: Array, rows: Rows, values: ArrayLike) -> None:
        """Set `array[rows] = values` in one of the foam's arrays, and log the change for `drop`."""
        self._undo.append((array, rows, array[rows].copy()))
        array[rows] = values

    def commit(self) -> None:
        """Accept all changes so far, so that `drop` no longer undoes them."""
        self._undo.clear()
        self._committed_lattice = self.lattice

    def drop(self) -> None:
        """Go back to the foam as it was last committed."""
        while self._undo:
            array, rows, values = self._undo.pop()
            array[rows] = values
        self.lattice = self._committed_lattice

    @property
    def spheres(self) -> Spheres:
        """The sphere that approximates each film, as views of `sphere_rows`.

        Each is the zeros of bend |y|²/2 + slope·y + level, with y = x - centre, at the film's home.
        The columns are centre [0:3], usually the film's centroid; slope [3:6]; bend [6]; and level
        [7]. The gradient on the surface is the film's unit normal, from its first phase image to
        its second. So bend is one over the signed radius, and zero for a plane. Gaps and spare rows
        are included. Write through `set_spheres`, which logs the change.
        """
        rows = self.sphere_rows
        return Spheres(rows[:, :3], rows[:, 3:6], rows[:, 6], rows[:, 7])

    def borders_of(self, phases: ArrayLike | None) -> Ints:
        """The ids of the live borders that touch any of these phases, or of all if that is None."""
        if phases is None:
            return np.flatnonzero(self.live_borders)
        lists = [self._border_lists[phase] for phase in np.ravel(phases).tolist()]
        borders = np.unique(np.array([border for each in lists for border in each], np.int64))
        is_own = np.isin(phases_of(self.borders[borders]), phases).any(axis=1)
        return np.asarray(borders[is_own & self.live_borders[borders]])

    def neighbours_of(self, bubbles: Ints) -> tuple[Ints, Ints]:
        """The bubbles that have a film with any of these, and how many such films each has.

        One of `bubbles` is itself listed if it has a film with one of them.
        """
        films = np.union1d(self.films_on(self.borders_of(bubbles)), self.closed_films.nonzero())
        pairs = phases_of(self.films[films[films != NONE]])
        # Each phase whose partner across the film is one of `bubbles`.
        others = pairs[np.isin(pairs[:, ::-1], bubbles)]
        neighbours, counts = np.unique(others[others > 0], return_counts=True)
        return neighbours, counts

    def films_on(self, borders: Ints) -> Ints:
        """The films (..., 3) on each of these borders, after any merges. NONE is on the wall."""
        films = self.border_films[borders]
        # Follow `merged_into` until nothing changes. With no films at all, it cannot be indexed.
        while len(self.films):
            if np.array_equal(roots := np.where(films < 0, NONE, self.merged_into[films]), films):
                break
            films = roots
        return np.asarray(films)

    def film(self, border: int, film_index: int) -> int:
        """The id of one of a border's three films, after any merges, or NONE on the wall."""
        if (film := int(self.border_films[border, film_index])) == NONE:
            return NONE
        while self.merged_into[film] != film:
            film = int(self.merged_into[film])
        return film

    def point(self, half: int) -> Floats:
        """The position (3,) of a half-border: the first or last point of its border's path."""
        return np.array(self.paths[half // 2, -(half % 2)])

    def length(self, border: int) -> float:
        """The length of a border's path."""
        return float(norm(np.diff(self.paths[border], axis=0)).sum())

    def home(self, border: int, film_index: int) -> Floats:
        """The translation (3,) from the home of one of a border's films to its copy at the border.

        Subtracting it from the border's path puts the path on the film's sphere.
        """
        # The film's last phase image is the border's image 2, unless the film lacks that one.
        return self.lattice.translations(
            offsets_of(self.borders[border, 1 if film_index == 2 else 2])
        )

    def on_wall(self, point: Floats, phase_images: PhaseImages) -> Floats:
        """The place nearest to `point` that lies on every face of the wall among `phase_images`."""
        return np.asarray(
            self.container.projected(point[None], faces_of(np.array([phase_images])))[0]
        )

    def visit(self, half: int, place: Floats | None = None) -> Visit:
        """The junction at a half-border, in its periodic image at `place`.

        By default that is the image at which the border's stored path ends.
        """
        junction = int(self.ends.flat[half])
        place = self.point(half) if place is None else place
        junction_halves = self.junction_halves[junction]
        # Half-border 0 has the junction's images 1 to 3, and half-border 1 starts with image 0.
        # Both are stored at the junction's home, from which `shift` is the packed offset.
        phase_images = np.append(
            self.borders[junction_halves[1] // 2, 0], self.borders[junction_halves[0] // 2]
        )
        shift = packed(self.lattice.offsets(place - self.point(junction_halves[0])))
        return Visit(junction, place, tuple(moved(phase_images, shift).tolist()))

    def follow(self, visit: Visit, border_index: int) -> Visit:
        """The junction image reached by going from `visit` along its border `border_index`."""
        half = int(self.junction_halves[visit.junction, border_index])
        return self.visit(twin(half), visit.place + self.point(twin(half)) - self.point(half))

    def move_end(self, half: int, step: Floats) -> None:
        """Move one end of a border by `step`. The move fades linearly to zero at its other end."""
        moves = np.outer(ALONG if half % 2 else 1 - ALONG, step)
        self.put(self.paths, half // 2, self.paths[half // 2] + moves)

    def move_junction(self, junction: int, step: Floats) -> None:
        """Move a junction by `step` (3,), by moving the ends of all its borders."""
        for half in self.junction_halves[junction][self.junction_halves[junction] != NONE].tolist():
            self.move_end(half, step)

    def attach(self, half: int, junction: int, border_index: int) -> None:
        """Make `half` the junction's half-border `border_index`. No path moves. NONE means none."""
        self.put(self.junction_halves, (junction, border_index), half)
        if half != NONE:
            self.put(self.ends, divmod(half, 2), junction)

    def add_junction(self) -> int:
        """The id of a new junction, to which the caller must `attach` half-borders."""
        return self._new_id(JUNCTION)

    def add_film(self, phase_images: PhaseImages) -> int:
        """The id of a new film between two phase images. The caller adds its borders and sphere."""
        film = self._new_id(FILM)
        self.put(self.films, film, at_home(phase_images))
        self.put(self.merged_into, film, film)
        return film

    def add_border(self, phase_images: PhaseImages, border_films: list[int], path: Floats) -> int:
        """Add a border of three phase images and three films, and return its id.

        `path` (sample, 3) is where these phase images meet, and is moved home to be stored. The
        border is closed until the caller attaches its two half-borders to junctions.
        """
        border = self._new_id(BORDER)
        self.put(self.borders, border, at_home(phase_images))
        if "_border_lists" in self.__dict__:  # the cached index has been built, so keep it current
            _list_borders(self._border_lists, np.array([border]), np.array([phase_images]))
        self.put(self.border_films, border, border_films)
        self.put(self.ends, border, NONE)
        self.put(self.paths, border, path - self.lattice.translations(offsets_of(phase_images[-1])))
        self.put(self.live_borders, border, True)
        self._count_edges(border, 1)
        return border

    def set_film(self, border: int, film_index: int, film: int) -> None:
        """Replace one of a border's three films, and keep the films' counts of borders right."""
        self._count_edges(border, -1)
        self.put(self.border_films, (border, film_index), film)
        self._count_edges(border, 1)

    def remove_border(self, border: int) -> None:
        """Mark a border as dead, and take it from its films' counts. No junction changes."""
        if self.live_borders[border]:
            self.put(self.live_borders, border, False)
            self._count_edges(border, -1)

    def merge_films(self, kept: int, gone: int) -> None:
        """Merge film `gone` into `kept`, which takes over its borders and keeps its own sphere."""
        if kept != gone:
            self.put(self.merged_into, gone, kept)
            self.put(self.film_edges, kept, self.film_edges[kept] + self.film_edges[gone])
            self.put(self.film_edges, gone, 0)

    def set_spheres(self, films: Ints | int, spheres: Spheres) -> None:
        """Set the spheres of these films. `spheres` has a row for each, even for a single film."""
        self.put(self.sphere_rows, np.atleast_1d(films), np.column_stack(spheres))

    def flatten_film(self, film: int, borders: list[int]) -> None:
        """Set a small film's sphere to the plane that best fits its outline.

        `borders` must include all the film's borders. Any others are ignored.
        """
        # The film's borders at its home. FILM_SIGNS reverses those that run clockwise round it.
        loops = np.array(
            [
                (self.paths[border] - self.home(border, film_index))[:: FILM_SIGNS[film_index]]
                for border in borders
                for film_index in range(3)
                if self.film(border, film_index) == film
            ]
        )
        self.set_spheres(film, planes(loops.mean(axis=(0, 1))[None], vector_area(loops)[None]))

    @cached_property
    def _border_lists(self) -> dict[int, list[int]]:
        """An index from each phase to its borders. It keeps stale ids, which callers filter out."""
        lists: dict[int, list[int]] = defaultdict(list)
        _list_borders(lists, np.arange(self.counts[BORDER]), self.borders[: self.counts[BORDER]])
        return lists

    def _new_id(self, kind: int) -> int:
        """Take the next unused id for a FILM, BORDER or JUNCTION.

        Full arrays are replaced by arrays half as large again, so that many edits share the cost.
        """
        used = int(self.counts[kind])
        for name in ARRAYS[kind] if used == len(getattr(self, ARRAYS[kind][0])) else ():
            old = getattr(self, name)
            new = np.concatenate([old, np.zeros((8 + used // 2, *old.shape[1:]), old.dtype)])
            # The log must now undo its changes in the new array.
            self._undo = [(new if a is old else a, rows, was) for a, rows, was in self._undo]
            setattr(self, name, new)
        self.put(self.counts, kind, used + 1)
        return used

    def _count_edges(self, border: int, change: int) -> None:
        """Add `change`, +1 or -1, to the count of borders of each film on a border.

        Those films are also marked as not closed, so a film that loses its last border is gone.
        """
        for film_index in range(3):
            if (film := self.film(border, film_index)) != NONE:
                self.put(self.film_edges, film, self.film_edges[film] + change)
                self.put(self.closed_films, film, False)


def _list_borders(lists: dict[int, list[int]], borders: Ints, phase_images: Ints) -> None:
    """Append each of `borders` to the list of each phase in its row of `phase_images`, in place."""
    for border, phases in zip(borders.tolist(), phases_of(phase_images).tolist(), strict=True):
        for phase in phases:
            lists[phase].append(border)


def twin(half: int) -> int:
    """The half-border at the other end of the same border."""
    return half + 1 - 2 * (half % 2)


def lacking(phase_images: PhaseImages, k: int) -> PhaseImages:
    """The phase images without entry k: a junction's border k, or a border's film k."""
    return phase_images[:k] + phase_images[k + 1 :]


def vector_area(paths: Floats) -> Floats:
    """The vector area ½ ∮ x × dx of the closed curve that `paths` (path, sample, 3) make together.

    The paths may come in any order, but must all run the same way round the curve.
    """
    radials = paths - paths[0, 0]
    return np.asarray(cross(radials[:, :-1], radials[:, 1:]).sum(axis=(0, 1)) / 2)
