"""New triangles for some films and bubbles of a wet foam in space.

A contact line is cut into segments that suit its bends, and the width of the liquid border beside
it. A bubble's interface is then the Delaunay triangulation, on the sphere of directions from its
middle, of its contact lines and of some points between them. New nodes are cast onto the old shape.
So a thin border needs no chart of its own, and films come and go by the same means.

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

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.mesh import number_nodes
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.geometry.wet.spatial.skin import Film, Part, Shell, Skin, mirrored, sizes_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled

TURN = 1.1  # radians of a contact line that call for one more segment
LONGEST = 0.6  # of the smaller bubble's radius: the length of line that calls for one more segment
BESIDE = 2.0  # times the width of the border beside a line: the same, if that is shorter
WIDEST = 0.5  # in radians round a bubble: the side of a triangle that is far from any film
# A smoothed line has POINTS points, and keeps WAVES Fourier modes per segment length in its radius.
WAVES, POINTS = 3.0, 96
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
        widths = np.minimum(BESIDE * _distances(shape.line, np.vstack(others)), longest)
        line = _smoothed(shape.line, 3 + WAVES * float(norm(radials).mean() / widths.mean()))
        widths = np.minimum(BESIDE * _distances(line, np.vstack(others)), longest)
        line = _resampled(line, widths, self._fineness[number])
        # The line now has each segment's start and then its middle.
        vertices, triangles = _disc(line[::2])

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
        between = _spread_between(directions, np.vstack([*edges, np.zeros((0, 2), np.int64)]))
        # Of each film, only the line and the centre, its last vertex, are in the triangulation.
        centres = [int(own.max()) for own in triangles]
        used = np.concatenate([*lines, centres, count + np.arange(len(between))]).astype(np.int64)
        interface = _delaunay(np.vstack([directions, between]), used)
        interface, rims, splits = _with_rims(interface, edges, count + len(between))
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


def _resampled(line: Floats, lengths: Floats, fineness: float) -> Floats:
    """Cut a closed line into segments, and return (2 × segment, 3) each one's start and middle.

    The density of segments is 1 / `lengths` (point), plus one for each TURN radians of convex bend.
    `fineness` multiplies their number.
    """
    steps = np.roll(line, -1, axis=0) - line
    spans, normal = norm(steps), unit(cross(line - line.mean(axis=0), steps).sum(axis=0))
    before = np.roll(steps, 1, axis=0)
    # The angle by which the line turns at each point, which is positive where it is convex.
    turns = np.arctan2(cross(before, steps) @ normal, dot(before, steps))
    for _ in range(len(line) // 8):  # this spreads the kinks between the old segments
        turns = (np.roll(turns, 1) + turns + np.roll(turns, -1)) / 3
    # Ignore concave bends, and scale the rest to one whole turn.
    turns = turns.clip(0) * (2 * math.pi / turns.clip(0).sum())
    # The number of segments that are needed, and the length, from the start to each point.
    needs, arc_lengths = (
        np.append(0, np.cumsum(x)) for x in (spans / lengths + turns / TURN, spans)
    )
    # Round up, unless the excess is under 0.3. Each segment then meets an equal share of the need.
    count = math.ceil(fineness * needs[-1] - 0.3)
    ends = np.interp(np.linspace(0, needs[-1], count + 1), needs, arc_lengths)
    wanted = np.column_stack([ends[:-1], (ends[:-1] + ends[1:]) / 2]).ravel()
    return _along(line, arc_lengths, wanted)


def _smoothed(line: Floats, waves: float) -> Floats:
    """Return a closed line at POINTS even steps, without its Fourier modes above about `waves`.

    A line's position hardly matters to the energy, so it picks up the noise of the mesh beside it.
    """
    arc_lengths = np.append(0, norm(np.roll(line, -1, axis=0) - line).cumsum())
    wanted = np.linspace(0, arc_lengths[-1], POINTS, endpoint=False)
    even = _along(line, arc_lengths, wanted)
    kept = np.exp(-((np.arange(POINTS // 2 + 1) / waves) ** 4))
    return np.fft.irfft(np.fft.rfft(even, axis=0) * kept[:, None], axis=0)


def _along(line: Floats, arc_lengths: Floats, wanted: Floats) -> Floats:
    """Interpolate a closed line at the arc lengths `wanted`. `arc_lengths` (point + 1) has the arc
    length at each of its points, and then its whole length."""
    return np.column_stack([np.interp(wanted, arc_lengths, np.append(x, x[0])) for x in line.T])


def _disc(line: Floats) -> tuple[Floats, Ints]:
    """Triangulate the inside of a closed line by rings, each with half as many points as the last.

    Returns the vertices (vertex, 3), with the line's first and the centre last, and the triangles
    (triangle, 3). The first triangles each begin with one segment of the line.
    """
    rings, triangles, centre, first = [line], [], line.mean(axis=0), 0
    while True:
        count = len(rings[-1])
        # `outer` has this ring's vertices, and `inner` is the size of the next. A ring of at most 8
        # is joined straight to the centre.
        outer, inner = first + np.arange(count), count // 2 if count > 8 else 1
        # Each side of this ring makes a triangle with a vertex of the next.
        apexes = first + count + (np.arange(count) + 1) // 2 % inner
        triangles.append(np.column_stack([outer, np.roll(outer, -1), apexes]))
        if inner == 1:
            return np.vstack([*rings, centre]), np.vstack(triangles)
        ring = first + count + np.arange(inner)
        # Each side of the next ring makes a triangle with the odd vertex of this ring outside it.
        triangles.append(np.column_stack([np.roll(ring, -1), ring, outer[1 : 2 * inner : 2]]))
        # The next ring is the even points, drawn in by about the height of an equilateral triangle
        # on one side: 5.5 / count is about (√3 / 2) (2π / count), as a share of the radius.
        rings.append(centre + (rings[-1][: 2 * inner : 2] - centre) * max(1 - 5.5 / count, 0.5))
        first += count


def _spread_between(directions: Floats, edges: Ints) -> Floats:
    """Choose unit directions (vertex, 3) for the inner vertices of a bubble's interface.

    `edges` (segment, 2) are the contact lines' segments, as rows of the unit vectors `directions`,
    and have the interface on their left. Candidates lie in rows beside the lines, ever further out,
    and then all round the bubble. Each is taken if it is on the interface and has room.
    """
    if not len(edges):
        return _even_directions()
    starts, ends = directions[edges[:, 0]], directions[edges[:, 1]]
    middles, lengths = unit(starts + ends), norm(ends - starts)
    outwards = unit(cross(middles, ends - starts))
    # A row's depth is its angle from the line. The first makes nearly equilateral triangles with
    # the segments. A candidate's room is how far it must be from those chosen before it.
    candidates, rooms, depths = [], [], 0.85 * lengths
    while (is_near := depths < 1.5 * WIDEST).any():
        candidates.append(unit(middles + np.tan(depths.clip(0, 1))[:, None] * outwards)[is_near])
        rooms.append(np.minimum(0.75 * depths, 0.8 * WIDEST)[is_near])
        depths = 2.4 * depths
    candidates.append(_even_directions())
    rooms.append(np.full(len(candidates[-1]), 0.7 * WIDEST))
    all_candidates, room = np.vstack(candidates), np.concatenate(rooms)
    gaps, nearest = KDTree(np.vstack([middles, starts])).query(all_candidates)
    # The tree has each segment twice, by its middle and by its start.
    nearest %= len(edges)
    # A candidate must be well to the interface's side of its nearest segment, and not too near it.
    is_clear = dot(all_candidates - middles[nearest], outwards[nearest]) > 0.35 * lengths[nearest]
    is_clear &= gaps > 0.6 * room
    # Those that need little room, or are far from the lines, have the first choice.
    order = np.flatnonzero(is_clear)[np.argsort(room[is_clear] - gaps[is_clear] / 2, kind="stable")]
    return np.asarray(all_candidates[order][_thinned(all_candidates[order], room[order])])


@cache
def _even_directions() -> Floats:
    """Return unit vectors (direction, 3) about WIDEST apart: a Fibonacci lattice on the sphere."""
    # In a triangular grid of spacing s, a point has the area s² √3 / 2, and 14.5 is 4π / (√3 / 2).
    count = round(14.5 / WIDEST**2)
    heights = (2 * np.arange(count) + 1) / count - 1
    # Each point is turned from the last by the golden angle.
    around = np.sqrt(1 - heights**2) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.column_stack([around.real, around.imag, heights])


def _delaunay(directions: Floats, used: Ints) -> Ints:
    """Return the spherical Delaunay triangles (triangle, 3) of the unit vectors `directions[used]`.

    They are the faces of the convex hull, and face outwards. Their corners are rows of
    `directions`. The option QJ joggles the points to break ties. Raises `NoEquilibrium` if there is
    no hull.
    """
    try:
        triangles = used[ConvexHull(directions[used], qhull_options="QJ").simplices]
    except (QhullError, ValueError):
        raise NoEquilibrium("tangled", "a bubble has lost its shape") from None
    is_inwards = np.linalg.det(directions[triangles]) < 0
    triangles[is_inwards] = triangles[is_inwards, ::-1]
    return np.asarray(triangles)


def _with_rims(triangles: Ints, edges: list[Ints], count: int) -> tuple[Ints, list[Ints], Ints]:
    """Pick out the interface from a bubble's Delaunay `triangles`, by a flood fill.

    `edges` has an array (segment, 2) for each contact line, with the interface on its left.
    Returns:

    - the triangles (triangle, 3) of the interface, each turned to begin with its segment if any;
    - for each line, the triangle (segment) that begins with each segment;
    - the corners (split, 3) of any triangle that had several segments, and so has been split into
      three at a new vertex. The new vertices are numbered from `count`.

    If a segment is not an edge of the triangles, it has -1 in the second result, and the rest of
    the results mean nothing.
    """
    wanted = {(a, b) for own in edges for a, b in own.tolist()}
    # For each directed edge, the third corner of the triangle on its left.
    apexes = {(a, b): c for k in range(3) for a, b, c in np.roll(triangles, k, axis=1).tolist()}
    if not wanted <= apexes.keys():
        return (
            triangles,
            [np.array([(a, b) in apexes for a, b in own.tolist()]) - 1 for own in edges],
            triangles[:0],
        )
    # Start from the segments, or anywhere if there are none, and never cross a segment.
    waiting, seen = sorted(wanted) or [next(iter(apexes))], set[tuple[int, int]]()
    kept, splits = list[tuple[int, int, int]](), list[tuple[int, int, int]]()
    while waiting:
        if (edge := waiting.pop()) in seen:
            continue
        (a, b), c = edge, apexes[edge]
        sides = [(a, b), (b, c), (c, a)]
        seen.update(sides)
        waiting += [(y, x) for x, y in sides if (x, y) not in wanted]
        if len(own := [side for side in sides if side in wanted]) > 1:
            kept += [(*side, count + len(splits)) for side in sides]
            splits.append((a, b, c))
        else:
            first = own[0] if own else edge
            kept.append((*first, apexes[first]))
    numbers = {triangle[:2]: number for number, triangle in enumerate(kept)}
    rims = [np.array([numbers[a, b] for a, b in own.tolist()]) for own in edges]
    return np.array(kept), rims, np.array(splits, np.int64).reshape(-1, 3)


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


@compiled
def _distances(points: Floats, others: Floats) -> Floats:
    """Return the distance from each of `points` to the nearest of `others`, or inf if none."""
    least = np.full(len(points), np.inf)
    for i in range(len(points)):
        for j in range(len(others)):
            x, y, z = (
                points[i, 0] - others[j, 0],
                points[i, 1] - others[j, 1],
                points[i, 2] - others[j, 2],
            )
            least[i] = min(least[i], x * x + y * y + z * z)
    return np.asarray(np.sqrt(least))


@compiled
def _thinned(points: Floats, rooms: Floats) -> Bools:
    """Mark the points to keep, greedily and in order. Point i is dropped if an earlier point that
    was kept lies within the distance `rooms[i]` of it."""
    is_taken = np.ones(len(points), np.bool_)
    for i in range(len(points)):
        for j in range(i):
            x, y, z = (
                points[i, 0] - points[j, 0],
                points[i, 1] - points[j, 1],
                points[i, 2] - points[j, 2],
            )
            if is_taken[j] and x * x + y * y + z * z < rooms[i] ** 2:
                is_taken[i] = False
                break
    return is_taken
