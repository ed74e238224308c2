"""A foam in space as a shaded picture."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from scipy import sparse

from foamrun.figures.drawing.camera import bubble_balls
from foamrun.figures.drawing.glass import render_glass, rims_of
from foamrun.figures.drawing.numbers import Spot, spots_in_view, spread_out
from foamrun.figures.drawing.raster import render
from foamrun.geometry.reading.net import renumbered
from foamrun.geometry.shell import Shell
from foamrun.model.arrays import Array, Bools, Floats, Ints
from foamrun.results.container import container_shell, container_wires
from foamrun.results.obstacles import obstacle_shells
from foamrun.results.palette import LIQUID, SOLID
from foamrun.results.shape import Shape

WALL_COLOUR, WIRE_COLOUR = (0.97, 0.97, 0.97), (0.2, 0.2, 0.2)
GLASS = 0.75  # the share of its colour that a lone bubble keeps
SOAKED = 0.6  # the liquid's share in the colour of a wet bubble's interface
OBSTACLE, CONTAINER = -2, -1  # in place of a bubble, for a face of the wall
DASHES = 14  # along the longest side of a periodic cell


class Viewport(NamedTuple):
    """The square that reaches so far from `centre`, as a camera sees it."""

    camera: Floats
    centre: Floats
    reach: float
    pixels: int  # along its side
    line: float  # a border's width, in pixels

    def seen(self, points: Floats) -> Floats:
        """Rightwards, upwards and towards the eye, with the square from -1 to 1."""
        return np.asarray((points - self.centre) @ self.camera.T / self.reach)


class Faces(NamedTuple):
    """Smooth pieces of surface. They have no points in common, so that their borders stay sharp."""

    points: Floats
    normals: Floats
    triangles: Ints
    faces: Ints  # of each triangle
    owners: Ints  # of each face: its shell
    films: Ints  # of each face


def faces_of(shells: list[Shell], flat: bool = False) -> Faces:
    """The triangles of these shells, ready to be drawn.

    If `flat`, every triangle is shaded as the plane that it is.
    """
    counts = [len(shell.facets) for shell in shells]
    owners = np.arange(len(shells)).repeat(counts)
    firsts = np.cumsum([0, *(len(shell.points) for shell in shells)])
    points = np.concatenate([shell.points for shell in shells])
    corners = np.concatenate([shell.facets for shell in shells]) + firsts[owners, None]
    films = np.concatenate([shell.films for shell in shells])
    _, first, faces = np.unique(films * len(shells) + owners, True, True)
    a, b, c = points[corners.T]
    areas = np.cross(b - a, c - a)
    pieces = faces * 3 + np.abs(areas).argmax(axis=1) if flat else faces
    if flat:
        pieces = 2 * pieces + (areas.sum(axis=1) > 0)
    keys, triangles = np.unique(corners + len(points) * pieces[:, None], return_inverse=True)
    normals: Array = np.column_stack([np.bincount(triangles.ravel(), x.repeat(3)) for x in areas.T])
    normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    triangles = triangles.reshape(-1, 3)
    return Faces(points[keys % len(points)], normals, triangles, faces, owners[first], films[first])


class Scene:
    """A foam, its obstacles, the far side of its container, and the edges of that and its cell."""

    def __init__(self, shape: Shape, colours: Floats) -> None:
        self._shape, self._domain, self._colours = shape, shape.problem.domain, colours
        self._wall, self._lines = [], wire_lines(shape)
        wall = self._domain.container
        # The edges alone show a box.
        if wall and (shape.lattice or not wall.faces or not all(f.is_flat for f in wall.faces)):
            shell = container_shell(self._domain, shape.specimen.grid)
            self._wall = [shell._replace(facets=shell.facets[:, ::-1])]
        self._obstacles = obstacle_shells(shape) if self._domain.obstacles else []

    @cached_property
    def _outside(self) -> Faces:
        """What can be seen of the whole foam. Whole periodic bubbles may show any face."""
        shells = self._shape.shells
        if not (self._shape.foam and self._shape.lattice):
            outer = np.append(self._shape.films.min(axis=1) <= 0, True)
            shells = [_part(shell, outer[np.maximum(shell.films, -1)]) for shell in shells]
        return faces_of(shells + self._obstacles + self._wall, flat=self._shape.raw)

    @cached_property
    def _pieces(self) -> tuple[list[Shell], Ints, Faces]:
        """The parts that a cut keeps or takes off whole, the bubble of each, and their faces."""
        split = self._shape.lattice and not self._shape.foam
        parts = [_connected(shell) if split else [shell] for shell in self._shape.shells]
        pieces = [piece for own in parts for piece in own]
        bubbles = np.arange(len(parts)).repeat([len(own) for own in parts])
        return (
            pieces,
            bubbles,
            faces_of(pieces + self._obstacles + self._wall, flat=self._shape.raw),
        )

    def picture(
        self, view: Viewport, cut: bool, glass: bool
    ) -> tuple[Array, Callable[[], list[Spot]]]:
        """The picture, and a way to find where the bubbles in it are, in a square from -1 to 1."""
        solids = np.ones(len(self._obstacles), bool)
        if cut or glass:
            pieces, bubbles, mesh = self._pieces
            kept = self._kept(view.camera[2]) if cut else np.ones(len(pieces), bool)
            shown = np.concatenate([kept, solids, [not glass]])[mesh.owners][mesh.faces]
            mesh = mesh._replace(triangles=mesh.triangles[shown], faces=mesh.faces[shown])
        else:
            mesh, bubbles = self._outside, np.arange(len(self._colours))
        mesh = mesh._replace(points=view.seen(mesh.points), normals=mesh.normals @ view.camera.T)
        bubbles = np.concatenate([bubbles, OBSTACLE * solids, [CONTAINER]])[mesh.owners]
        return (self._glass if glass else self._solid)(mesh, bubbles, view)

    def _kept(self, towards: Floats) -> Bools:
        """The pieces that a cut leaves. In a sweep it goes through the bubble that varies."""
        pieces, bubbles, _ = self._pieces
        if (varied := self._shape.varied) is not None and (bubbles == varied).any():
            depths = _depths(pieces, towards)
            return np.asarray(depths <= depths[bubbles == varied].max())
        return cut_away(pieces, interior_bubbles(self._shape)[bubbles], towards)

    def _solid(
        self, mesh: Faces, bubbles: Ints, view: Viewport
    ) -> tuple[Array, Callable[[], list[Spot]]]:
        """`bubbles` has that of each face."""
        palette = np.vstack([self._colours, to_rgb(SOLID), WALL_COLOUR])
        colours = np.vstack([palette[bubbles], WIRE_COLOUR])
        wet = np.flatnonzero(wetted_faces(self._shape, mesh))
        colours[wet] = soaked(colours[wet])
        wires = _ribbons(view.seen(self._lines), 1.2 / view.pixels).reshape(-1, 3)
        added = len(mesh.points) + np.arange(len(wires)).reshape(-1, 3)
        points, normals = np.vstack([mesh.points, wires]), np.vstack([mesh.normals, 0 * wires])
        triangles = np.vstack([mesh.triangles, added])
        faces = np.append(mesh.faces, np.full(len(added), len(bubbles)))
        image, seen = render(points, normals, triangles, faces, colours, view.pixels, view.line)
        return image, lambda: spots_in_view(np.append(bubbles.clip(-1), [-1, -1])[seen])

    def _glass(
        self, mesh: Faces, bubbles: Ints, view: Viewport
    ) -> tuple[Array, Callable[[], list[Spot]]]:
        """The more bubbles lie one behind another, the paler each is."""
        owners = bubbles[mesh.faces]
        tints = (1 - self._colours) * GLASS / len(self._colours) ** (1 / 3)
        tints = np.vstack([tints, 1 - np.array(to_rgb(SOLID))])[owners.clip(-1)]
        borders = mesh.points[rims_of(mesh.triangles)]
        lines = np.vstack([view.seen(self._lines), borders[: 0 if self._shape.raw else None]])
        image = render_glass(*mesh[:3], tints, lines, view.pixels, view.line)
        centres, radii = bubble_balls(self._shape)
        spots = zip(view.seen(centres)[:, :2], radii / view.reach / 2, strict=True)
        shown = set(np.unique(owners).tolist())
        return image, partial(spread_out, [Spot(k, *s) for k, s in enumerate(spots) if k in shown])


def wetted_faces(shape: Shape, mesh: Faces) -> Bools:
    """Those that the liquid of a wet foam touches."""
    if not (shape.foam and shape.foam.is_wet):
        return np.zeros(len(mesh.films), bool)
    return np.asarray(shape.films[mesh.films].min(axis=1) == 0)


def soaked(colours: Floats) -> Floats:
    """The colours of bubbles, where the liquid touches them."""
    return np.asarray(colours + SOAKED * (to_rgb(LIQUID) - colours))


def wire_lines(shape: Shape) -> Floats:
    """The edges of the container, and dashes along those of a periodic cell: (line, end, 3)."""
    edges, seams = container_wires(shape.problem.domain, shape.lattice)
    if not len(seams):
        return edges
    lengths = np.linalg.norm(seams[:, 1] - seams[:, 0], axis=1)
    dash = max(shape.problem.domain.size) / (2 * DASHES)
    if lengths.max() < dash:  # the chords of a circle
        return np.vstack([edges, seams[np.arange(len(seams)) // round(dash / lengths[0]) % 2 == 0]])
    dashes = [
        np.linspace(start, end, 2 * round(length / dash / 2) + 2).reshape(-1, 2, 3)
        for (start, end), length in zip(seams, lengths, strict=True)
    ]
    return np.vstack([edges, *dashes])


def cut_away(shells: list[Shell], interior: Bools, towards: Floats) -> Bools:
    """Those that stay when the near half is taken off. A cluster's interior bubbles all do."""
    depths = _depths(shells, towards)
    middle = depths[interior].mean() if interior.any() else depths.mean()
    return np.asarray(interior | (depths <= middle + 1e-6 * np.ptp(depths)))


def interior_bubbles(shape: Shape) -> Bools:
    """Those clear of the exterior. Where there is no exterior, none is singled out."""
    outer = np.zeros(shape.problem.bubbles + 1, bool)
    outer[shape.films[shape.films.min(axis=1) == 0].max(axis=1, initial=0)] = True
    return np.asarray(~outer[1:] & outer.any())


def _depths(shells: list[Shell], towards: Floats) -> Floats:
    return np.array([s.points.mean(axis=0) @ towards if len(s.points) else 0 for s in shells])


def _part(shell: Shell, chosen: Bools) -> Shell:
    used, corners = renumbered(shell.facets[chosen], len(shell.points))
    return Shell(shell.points[used], corners, shell.films[chosen])


def _connected(shell: Shell) -> list[Shell]:
    """A periodic bubble's labels are in several pieces if it crosses a side of the box."""
    ends = shell.facets[:, :2].ravel(), shell.facets[:, 1:].ravel()
    links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(shell.points),) * 2)
    count, pieces = sparse.csgraph.connected_components(links, directed=False)
    return [_part(shell, pieces[shell.facets[:, 0]] == piece) for piece in range(count)]


def _ribbons(lines: Floats, width: float) -> Floats:
    """Two triangles for each line, which make a thin ribbon that faces the eye."""
    starts, ends = (lines + np.array([0, 0, 4 * width])).transpose(1, 0, 2)
    left = np.cross([0, 0, 1], ends - starts)
    left *= width / 2 / np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-12)
    quads = np.stack([starts - left, ends - left, ends + left, starts + left], axis=1)
    return quads[:, [[0, 1, 2], [0, 2, 3]]]
