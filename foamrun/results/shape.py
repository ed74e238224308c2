"""The boundary of each bubble of a specimen, for drawing and for export."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.measure.outlines import bubble_outlines
from foamrun.geometry.planar.measure.wrapping import SEAM
from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.geometry.planar.mesh.plane import along_arcs, as_points, as_rows
from foamrun.geometry.planar.sphere.measures import sphere_shells
from foamrun.geometry.reading.net import Net, label_net
from foamrun.geometry.shell import Shell, drawn_cell, sides_by_bubble
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import InputError
from foamrun.model.lattice import Lattice
from foamrun.results.specimen import Specimen

CHORDS = 150  # for an arc of half angle θ, times √θ: they lose under 1e-5 of its length squared
SADDLE = "the foam is unstable: it is a saddle, and a real foam would leave it"
SAME_POINT = 1e-10  # of R


class Shape:
    """The sharp foam; or the labeling, smoothed if there is no sharp foam and as it is if `raw`."""

    def __init__(self, specimen: Specimen, raw: bool = False) -> None:
        self.specimen, self.raw = specimen, raw
        self.problem = specimen.problem
        if raw and self.problem.domain.sphere:
            raise InputError("--raw shows a grid's labels, and a foam on a sphere has none")
        self.foam = None if raw else specimen.foam

    @property
    def caveat(self) -> str | None:
        """What a reader must be told who expects a sharp foam, and a stable one."""
        if self.foam:
            return self.foam.caveat or (SADDLE if self.foam.is_saddle else None)
        if self.raw or self.specimen.lack is None:
            return None
        return f"no sharp foam ({self.specimen.lack}): these are the grid's labels, smoothed"

    @property
    def varied(self) -> int | None:
        """At a step of a sweep, the place from 0 of the bubble that varies, while it lasts."""
        return next(
            iter(np.flatnonzero(self.specimen.numbers == self.specimen.varied).tolist()), None
        )

    @cached_property
    def lattice(self) -> Lattice:
        """Whose cell to draw. A free lattice has its relaxed shape only round a sharp foam."""
        domain = self.problem.domain
        return drawn_cell(self.foam.lattice_in(domain)) if self.foam else domain.lattice

    @property
    def films(self) -> Ints:
        """The two phases of each film."""
        return self.foam.topology.films if self.foam else self._net.films

    @cached_property
    def outlines(self) -> list[list[Chain]]:
        """In the plane, the closed loops of each bubble.

        A sharp bubble that wraps right round a periodic box is drawn and exported as its part of
        the cell. That part may be in several pieces, which the cell's edges close.
        """
        if self.foam:
            outlines = bubble_outlines(self.foam, self.problem)
            return [_at_home(loops, self.lattice) for loops in outlines]
        return [loops_of(shell) for shell in self.shells]

    @cached_property
    def shells(self) -> list[Shell]:
        if self.foam is None:
            return net_shells(self._net, self.problem.bubbles)
        if self.problem.domain.sphere:
            return sphere_shells(self.foam, self.problem)
        if self.foam.surface is None:
            return [polygon_of(own, list(map(_chord_counts, own))) for own in self.outlines]
        from foamrun.geometry.spatial.measure.shells import bubble_shells

        return bubble_shells(self.foam, self.problem)

    @cached_property
    def points(self) -> Floats:
        """Enough of them to tell how far the foam extends."""
        if self.foam is None:
            return self._net.points
        if self.foam.surface is None and not self.problem.domain.sphere:
            return np.concatenate([loop.polylines()[0] for own in self.outlines for loop in own])
        return np.concatenate([shell.points for shell in self.shells])

    def neighbours(self, bubble: int) -> Ints:
        """The number of the phase beyond each facet of a bubble's shell, or WALL."""
        return self.phases_beyond(bubble, self.shells[bubble - 1])

    def phases_beyond(self, bubble: int, shell: Shell) -> Ints:
        """As `neighbours`, for a shell that is cut up in some other way."""
        films = shell.films
        beyond = np.full(len(films), WALL)
        phases = self.films[films[films >= 0]].sum(axis=1) - bubble
        beyond[films >= 0] = np.where(phases < 0, WALL, self.specimen.phase_numbers[phases])
        return beyond

    def welded(self, bubbles: Ints) -> tuple[Floats, list[Ints]]:
        """One set of points for these bubbles' shells, and each one's facets."""
        shells = [self.shells[bubble - 1] for bubble in bubbles]
        points, places = welded(shells, self.problem.radius)
        return points, [own[shell.facets] for own, shell in zip(places, shells, strict=True)]

    @cached_property
    def _net(self) -> Net:
        specimen = self.specimen
        labels, domain = specimen.counted_labels, self.problem.domain
        return label_net(labels, specimen.grid, domain, smooth=not self.raw, images=specimen.images)


def welded(shells: list[Shell], radius: float) -> tuple[Floats, list[Ints]]:
    """One set of points, which neighbours share exactly, and where each shell's are among them."""
    points = np.concatenate([shell.points for shell in shells])
    pairs = KDTree(points).query_pairs(SAME_POINT * radius, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(points),) * 2)
    places = sparse.csgraph.connected_components(links, directed=False)[1].astype(np.int64)
    firsts = np.cumsum([len(shell.points) for shell in shells[:-1]], dtype=np.int64)
    return points[np.unique(places, return_index=True)[1]], np.split(places, firsts)


def net_shells(net: Net, bubbles: int) -> list[Shell]:
    """Each image of a bubble that reaches into a periodic cell has points of its own."""
    shells = []
    for own in sides_by_bubble(net.films[net.facet_films], bubbles):
        rows, second = np.divmod(own, 2)
        facets = np.where(second[:, None], net.facets[rows, ::-1], net.facets[rows])
        films = net.facet_films[rows]
        keys, corners = np.unique(
            facets + len(net.points) * net.pieces[films, second, None], return_inverse=True
        )
        points = net.points[keys % len(net.points)]
        shells.append(Shell(points, corners.reshape(facets.shape), films))
    return shells


def loops_of(shell: Shell) -> list[Chain]:
    """Segments, put end to end."""
    starts, ends = shell.facets.T
    successors = np.argsort(starts)[np.argsort(np.argsort(ends))].tolist()
    loops = []
    for segment in range(len(successors)):
        loop = []
        while (following := successors[segment]) >= 0:
            loop.append(segment)
            successors[segment], segment = -1, following
        if loop:
            first, last = shell.points[shell.facets[loop].T]
            loops.append(Chain(first, last, np.zeros(len(loop)), shell.films[loop]))
    return loops


def _at_home(loops: list[Chain], lattice: Lattice) -> list[Chain]:
    """Of a periodic bubble's images, the one whose middle is in the box."""
    if SEAM in loops[0].films:  # it has been cut to the box
        return loops
    shift = lattice.translations(lattice.offsets(loops[0].starts.mean(axis=0)))
    return [loop.moved(-complex(*shift)) for loop in loops]


def _chord_counts(loop: Chain) -> Ints:
    """Even a film that hardly turns needs several."""
    return np.asarray(1 + CHORDS * np.sqrt(np.abs(loop.half_angles)), np.int64)


def _chords(loop: Chain, counts: Ints) -> tuple[Floats, Ints]:
    """Where each starts, and its arc."""
    arcs = np.arange(len(counts)).repeat(counts)
    shares = np.concatenate([np.arange(count) / count for count in counts])
    ends = as_points(loop.starts)[arcs], as_points(loop.ends)[arcs]
    return as_rows(along_arcs(*ends, loop.half_angles[arcs], shares)), arcs


def polygon_of(loops: list[Chain], counts: list[Ints]) -> Shell:
    """With each arc of each loop cut into so many chords."""
    points, segments, films, count = [], [], [], 0
    for loop, own in zip(loops, counts, strict=True):
        starts, arcs = _chords(loop, own)
        ring = count + np.arange(len(starts))
        points.append(starts)
        segments.append(np.column_stack([ring, np.roll(ring, -1)]))
        films.append(loop.films[arcs])
        count += len(starts)
    return Shell(np.concatenate(points), np.concatenate(segments), np.concatenate(films))
