"""New triangles for some films and bubbles of a wet foam in space.

A contact line is cut into segments that suit its bends, and the width of the liquid border beside
it (`contact_lines.py`). A bubble's interface is then the Delaunay triangulation, on the sphere of
directions from its middle, of its contact lines and of some points between them (`interfaces.py`).
New nodes are cast onto the old shape. So a thin border needs no chart of its own, and films come
and go by the same means.

- Each bubble has a closed *shell* of curved triangles, and the `Skin` is all the shells
  (`skin.py`). A *film* between two bubbles has a copy in both shells. The rest of a shell is
  *interface* with the liquid.
- A *contact line* is the closed edge of a film. It is cut into *segments*, each of which is one
  side of a triangle. The triangles of interface along it are its *rim*.
- A *patch* is a curved triangle. A quadratic patch has 6 nodes: its corners, and then the middles
  of its sides 0-1, 1-2 and 2-0.
- Each shell lies in its bubble's *own* periodic image. A film's *shift* is the translation that
  takes its copy on its first bubble to its copy on its second.
- To *cast* a point onto a bubble is to move it, along the ray from the bubble's middle, onto the
  shell (`casting.py`).
- A film's *side* is 0 on its first bubble and 1 on its second. Bubbles count from 0.
- A *line* is an array (point, 3) round a closed curve, whose first point is not repeated.
- `sizes_of` gives (patch, 4): the three squared sides, and the least Jacobian at a corner.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.mesh import number_nodes
from foamrun.geometry.spatial.mesh.vectors import dot, norm, unit
from foamrun.geometry.wet.spatial.contact_lines import (
    cut_into_segments,
    nearest_distances,
    smoothed,
    triangulate_inside,
)
from foamrun.geometry.wet.spatial.interfaces import (
    interface_and_rims,
    spherical_delaunay,
    spread_between,
)
from foamrun.geometry.wet.spatial.skin import Film, Part, Shell, Skin, mirrored, sizes_of
from foamrun.model.arrays import Bools, Floats, Ints

LONGEST = 0.6  # of the smaller bubble's radius: the length of line that calls for one more segment
BESIDE = 2.0  # times the width of the border beside a line: the same, if that is shorter
WAVES = 3.0  # Fourier modes that a smoothed line keeps, per segment length in its radius
FOLDED = 0.1  # a triangle is folded if its Jacobian is below this times its shortest side squared
# When a shell fails, the lines at fault get FINER times as many segments, for up to TRIES tries.
FINER, TRIES = 1.25, 6

Cast = Callable[[int, Floats], Floats]
"""Takes a bubble and points (point, 3), and returns the points cast onto that bubble's shell."""


class FilmShape(NamedTuple):
    """The shape of one film, in its first bubble's image. If `film` is None, only its contact line
    is known, and it is still to be meshed."""

    bubbles: tuple[int, int]
    shift: Floats  # (3): from the first bubble's own image to the second's
    line: Floats  # (point, 3): close together, and anticlockwise as seen from the second bubble
    film: Film | None = None  # its triangulation
    nodes: Floats | None = None  # (triangle, 6, 3): the nodes of `film`


class Mesher:
    """Meshes the films that have no triangles, and the shells that need them.

    `shells` has each bubble's old shell and points, or None to mesh it again. The shells on both
    sides of a newly meshed film are meshed again in any case. `middles` (bubble, 3) and `radii`
    (bubble) describe the bubbles, and `cast` projects points onto their old shape.
    """

    def __init__(
        self,
        shapes: list[FilmShape],
        shells: list[tuple[Shell, Floats] | None],
        middles: Floats,
        radii: Floats,
        cast: Cast,
    ) -> None:
        self._shapes, self._shells = list(shapes), list(shells)
        self._middles, self._radii, self._cast = middles, radii, cast
        # For each bubble, the number and the side of each of its films.
        self._sides: list[list[tuple[int, int]]] = [[] for _ in shells]
        for number, shape in enumerate(shapes):
            for side, bubble in enumerate(shape.bubbles):
                self._sides[bubble].append((number, side))
        # For each film, the factor on its number of segments, which grows at each failure.
        self._fineness = np.ones(len(shapes))

    def meshed(self) -> tuple[Skin, Floats]:
        """Return the skin and its points (node, 3).

        If a shell cannot be meshed, the films at fault are cut more finely and it is tried again.
        Raises `NoEquilibrium` if that keeps failing.
        """
        for _ in range(TRIES):
            for number, shape in enumerate(self._shapes):
                if shape.film is None:
                    self._shapes[number] = self._film(number)
                    self._shells[shape.bubbles[0]] = self._shells[shape.bubbles[1]] = None
            crossed = set[int]()
            for bubble, shell in enumerate(self._shells):
                self._shells[bubble] = shell or self._shell(bubble, crossed)
            if not crossed:
                films = [shape.film for shape in self._shapes if shape.film]
                shells, points = zip(*filter(None, self._shells), strict=True)
                return Skin(films, list(shells)), np.vstack(points)
            for number in crossed:
                self._fineness[number] *= FINER
                self._shapes[number] = self._shapes[number]._replace(film=None)
        raise NoEquilibrium("tangled", "two contact lines cross")

    def _line_on_side(self, number: int, side: int) -> Floats:
        """Return the contact line of film `number`, in the own image of the bubble on one side."""
        shape = self._shapes[number]
        return np.asarray(shape.line + side * shape.shift)

    def _film(self, number: int) -> FilmShape:
        """Return the shape of film `number` with a new triangulation.

        Its contact line is smoothed, cut into segments that are shorter where other lines are near,
        and filled with rings of triangles. The nodes are put midway between the two old shells.
        """
        # `others` gathers every second point of the other lines on both bubbles, in this image.
        shape, others = self._shapes[number], [np.zeros((0, 3))]
        for side, bubble in enumerate(shape.bubbles):
            beside = (one for one in self._sides[bubble] if one != (number, side))
            others += [self._line_on_side(*one)[::2] - side * shape.shift for one in beside]
        longest, radials = (
            LONGEST * self._radii[list(shape.bubbles)].min(),
            shape.line - shape.line.mean(axis=0),
        )
        # The length of segment that is wanted at each point. The nearest other line is across the
        # border, so its distance is the border's width.
        widths = np.minimum(BESIDE * nearest_distances(shape.line, np.vstack(others)), longest)
        line = smoothed(shape.line, 3 + WAVES * float(norm(radials).mean() / widths.mean()))
        widths = np.minimum(BESIDE * nearest_distances(line, np.vstack(others)), longest)
        line = cut_into_segments(line, widths, self._fineness[number])
        # The line now has each segment's start and then its middle.
        vertices, triangles = triangulate_inside(line[::2])

        def onto(points: Floats) -> Floats:
            """Return the means of the points' casts onto the film's two bubbles."""
            first, second = shape.bubbles
            beyond = self._cast(second, points + shape.shift) - shape.shift
            return np.asarray((self._cast(first, points) + beyond) / 2)

        count = len(line) // 2
        vertices = onto(vertices)
        # The six nodes (triangle, 6) of each patch. The vertices keep their numbers and come first,
        # and two patches share the middle node of their common side.
        nodes = number_nodes(triangles, 2)
        points = np.empty((nodes.max() + 1, 3))
        points[: len(vertices)] = vertices
        points[nodes[:, 3:]] = (vertices[triangles] + vertices[np.roll(triangles, -1, axis=1)]) / 2
        # The first `count` triangles have a segment as their side 0-1, whose middle is node 3.
        points[nodes[:count, 3]] = line[1::2]
        points[len(vertices) :] = onto(points[len(vertices) :])
        return shape._replace(film=Film(shape.bubbles, count, triangles), nodes=points[nodes])

    def _shell(self, bubble: int, crossed: set[int]) -> tuple[Shell, Floats] | None:
        """Mesh a bubble's interface round its films, and return its shell and points (node, 3).

        The shell lists the interface's triangles first, and then each film's. Returns None if a
        segment is not a Delaunay edge, the mesh is not a sphere, or a triangle is folded. The films
        at fault are then added to the set `crossed`.
        """
        # Gather the films, with their vertices numbered in turn up to `count`. On side 1 a film is
        # shifted, and is `mirrored` so that it faces out of this bubble.
        films, triangles, nodes, lines, count = [], [], [], [], 0
        for number, side in self._sides[bubble]:
            shape = self._shapes[number]
            assert shape.film
            assert shape.nodes is not None
            films.append((shape.film, side))
            triangles.append(count + shape.film.triangles[:, mirrored(1) if side else slice(None)])
            nodes.append(
                (shape.nodes + side * shape.shift)[:, mirrored(2) if side else slice(None)]
            )
            lines.append(count + np.arange(shape.film.segments))
            count += shape.film.triangles.max() + 1
        film_triangles, film_nodes = (
            np.vstack([*triangles, np.zeros((0, 3), np.int64)]),
            np.concatenate([*nodes, np.zeros((0, 6, 3))]),
        )
        vertices, middle = np.empty((count, 3)), self._middles[bubble]
        vertices[film_triangles] = film_nodes[:, :3]
        # Each segment as two vertices, directed so that the interface is on its left.
        edges = [
            np.column_stack([np.roll(line, -1), line])[:, :: 1 - 2 * side]
            for line, (_, side) in zip(lines, films, strict=True)
        ]
        directions = unit(vertices - middle)
        between = spread_between(directions, np.vstack([*edges, np.zeros((0, 2), np.int64)]))
        # Of each film, only the line and the centre, its last vertex, are in the triangulation.
        centres = [int(own.max()) for own in triangles]
        used = np.concatenate([*lines, centres, count + np.arange(len(between))]).astype(np.int64)
        interface = spherical_delaunay(np.vstack([directions, between]), used)
        interface, rims, splits = interface_and_rims(interface, edges, count + len(between))
        # A segment that is no Delaunay edge has -1 for its triangle.
        if missing := [k for k, rim in enumerate(rims) if (rim < 0).any()]:
            crossed.update(self._sides[bubble][k][0] for k in missing)
            return None
        # Add the interface's inner vertices, and then the centres of any triangles that were split.
        vertices = np.vstack([vertices, self._cast(bubble, middle + between)])
        vertices = np.vstack([vertices, self._cast(bubble, vertices[splits].mean(axis=1))])
        # Drop the unused vertices, and number the nodes (triangle, 6) of the `whole` shell.
        numbers, corners = np.unique(np.vstack([interface, film_triangles]), return_inverse=True)
        whole = number_nodes(corners.reshape(-1, 3), 2)
        if len(whole) != 2 * len(numbers) - 4:  # by Euler's formula
            crossed.update(number for number, _ in self._sides[bubble])
            return None
        points = self._with_middles(
            bubble, vertices[numbers], whole[: len(interface)], whole.max() + 1
        )
        points[whole[len(interface) :]] = film_nodes
        own = whole[: len(interface)]
        _flatten_folds(points, own, np.isin(own[:, 3:], whole[len(interface) :]))
        sizes = sizes_of(points[whole])
        if (folded := np.flatnonzero(_is_folded(sizes))).size:
            # Blame the film whose contact line is nearest to the first folded triangle.
            spot = points[whole[folded[0]]].mean(axis=0)
            gaps = {one: norm(self._line_on_side(*one) - spot).min() for one in self._sides[bubble]}
            crossed.add(min(gaps, key=gaps.__getitem__)[0])
            return None
        firsts = np.cumsum([len(interface), *map(len, triangles)])
        # A `Part` has the shell's triangles for one film, and its rim's triangle for each segment.
        parts = {
            key: Part(np.arange(firsts[k], firsts[k + 1]), rims[k]) for k, key in enumerate(films)
        }
        return Shell(whole, parts, sizes, *_slide_weights(points, whole, parts)), points

    def _with_middles(self, bubble: int, vertices: Floats, triangles: Ints, count: int) -> Floats:
        """Return an array (count, 3) for a shell's points, with the `vertices` and the mid-side
        nodes of `triangles` (triangle, 6) filled in. Each of those nodes is cast twice, so that it
        comes midway along its side. The other rows are left unset, for the caller to fill."""
        points = np.empty((count, 3))
        points[: len(vertices)] = vertices
        sides, firsts = np.unique(triangles[:, 3:], return_index=True)
        starts, ends = (vertices[triangles[:, k].ravel()[firsts]] for k in ([0, 1, 2], [1, 2, 0]))
        middles, tangents = (starts + ends) / 2, unit(ends - starts)
        found = self._cast(bubble, middles)
        # A ray that is oblique to the side has also moved the node along it, which is undone.
        points[sides] = self._cast(
            bubble, found - tangents * dot(tangents, found - middles)[:, None]
        )
        return points


def _is_folded(sizes: Floats) -> Bools:
    """Mark the patches that are folded or nearly so, from their `sizes_of` (patch, 4)."""
    return np.asarray(~(sizes[:, 3] > FOLDED * sizes[:, :3].min(axis=1)))


def _flatten_folds(points: Floats, triangles: Ints, is_fixed: Bools) -> None:
    """Straighten the sides of any folded `triangles` (triangle, 6), by changing `points` in place.

    Far from equilibrium the old shape may be too rough to follow. The sides marked in `is_fixed`
    (triangle, 3) lie on a film, and are left as they are.
    """
    middles = (points[triangles[:, :3]] + points[triangles[:, [1, 2, 0]]]) / 2
    # A straightened side also belongs to a neighbour, which may fold in turn.
    for _ in range(4):
        if not (chosen := _is_folded(sizes_of(points[triangles]))[:, None] & ~is_fixed).any():
            return
        points[triangles[:, 3:][chosen]] = middles[chosen]


def _slide_weights(
    points: Floats, triangles: Ints, parts: dict[tuple[Film, int], Part]
) -> tuple[Ints, Floats]:
    """Return the vertices of a shell's contact lines, and the weights (node, vertex) by which each
    node follows their slides.

    A *slide* moves a line within its film. These are Shepard's weights, a segment's length over the
    distance cubed, scaled to sum to 1. Each of `parts` has one film's `triangles` and `rim`, as
    rows of `triangles`. A segment is the side 0-1 of its rim's triangle.
    """
    rims = np.concatenate([*(part.rim for part in parts.values()), np.zeros(0, np.int64)])
    nodes, lengths = (
        triangles[rims, 0],
        norm(points[triangles[rims, 1]] - points[triangles[rims, 0]]),
    )
    # The squared distances (node, vertex), as |a|² + |b|² - 2 a · b.
    squares = (
        (points**2).sum(axis=1)[:, None]
        + (points[nodes] ** 2).sum(axis=1)
        - 2 * points @ points[nodes].T
    )
    # The floor keeps a vertex's weight on itself finite.
    squares = np.maximum(squares, 1e-4 * lengths**2)
    weights, first = lengths / (squares * np.sqrt(squares)), 0
    for part in parts.values():  # a film's nodes follow only its own line
        inside = np.unique(triangles[part.triangles])
        weights[inside, :first] = weights[inside, first + len(part.rim) :] = 0
        first += len(part.rim)
    return nodes, weights / weights.sum(axis=1, keepdims=True)
