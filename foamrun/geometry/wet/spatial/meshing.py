"""New triangles for some films and bubbles of a wet foam in space.

A contact line is cut into segments that suit its bends, and the width of the border beside it. A
bubble's interface is then the Delaunay triangulation, on the sphere of directions from its middle,
of its contact lines and of some points between them. New nodes are cast onto the old shape. So a
thin border needs no chart of its own, and films come and go by the same means.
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
LONGEST = 0.6  # of the smaller bubble's radius: so does this much of its length
BESIDE = 2.0  # and so does this many times the width of the border beside it
WIDEST = 0.5  # in radians round a bubble: the side of a triangle that is far from any film
WAVES, POINTS = 3.0, 96  # per such length in a line's radius; and the points that carry them
FOLDED = 0.1  # a Jacobian, over the square of the triangle's shortest side
FINER, TRIES = 1.25, 6  # if a contact line is not among the Delaunay edges, or a triangle is folded

Cast = Callable[[int, Floats], Floats]
"""From a bubble and some points, to the points of its shell that lie in their directions."""


class Patch(NamedTuple):
    """A film, or the contact line of one that is to be meshed. Both are in the first's image."""

    bubbles: tuple[int, int]
    shift: Floats  # from the first's image to the second's own
    line: Floats  # (point, 3): close together, and anticlockwise as seen from the second bubble
    film: Film | None = None
    nodes: Floats | None = None  # (triangle, 6, 3), of `film`


class Mesher:
    """`shells` has a bubble's shell and its points if those can stay, as far as it is concerned."""

    def __init__(
        self,
        patches: list[Patch],
        shells: list[tuple[Shell, Floats] | None],
        middles: Floats,
        radii: Floats,
        cast: Cast,
    ) -> None:
        self._patches, self._shells = list(patches), list(shells)
        self._middles, self._radii, self._cast = middles, radii, cast
        self._sides: list[list[tuple[int, int]]] = [[] for _ in shells]
        for number, patch in enumerate(patches):
            for side, bubble in enumerate(patch.bubbles):
                self._sides[bubble].append((number, side))
        self._fineness = np.ones(len(patches))

    def meshed(self) -> tuple[Skin, Floats]:
        """The skin, and its points. Raises `NoEquilibrium`."""
        for _ in range(TRIES):
            for number, patch in enumerate(self._patches):
                if patch.film is None:
                    self._patches[number] = self._film(number)
                    self._shells[patch.bubbles[0]] = self._shells[patch.bubbles[1]] = None
            crossed = set[int]()
            for bubble, shell in enumerate(self._shells):
                self._shells[bubble] = shell or self._shell(bubble, crossed)
            if not crossed:
                films = [patch.film for patch in self._patches if patch.film]
                shells, points = zip(*filter(None, self._shells), strict=True)
                return Skin(films, list(shells)), np.vstack(points)
            for number in crossed:
                self._fineness[number] *= FINER
                self._patches[number] = self._patches[number]._replace(film=None)
        raise NoEquilibrium("tangled", "two contact lines cross")

    def _seen(self, number: int, side: int) -> Floats:
        """A contact line, in the own image of the bubble on one side."""
        patch = self._patches[number]
        return np.asarray(patch.line + side * patch.shift)

    def _film(self, number: int) -> Patch:
        patch, others = self._patches[number], [np.zeros((0, 3))]
        for side, bubble in enumerate(patch.bubbles):
            beside = (one for one in self._sides[bubble] if one != (number, side))
            others += [self._seen(*one)[::2] - side * patch.shift for one in beside]
        longest, spokes = (
            LONGEST * self._radii[list(patch.bubbles)].min(),
            patch.line - patch.line.mean(axis=0),
        )
        widths = np.minimum(BESIDE * _distances(patch.line, np.vstack(others)), longest)
        line = _smoothed(patch.line, 3 + WAVES * float(norm(spokes).mean() / widths.mean()))
        widths = np.minimum(BESIDE * _distances(line, np.vstack(others)), longest)
        line = _resampled(line, widths, self._fineness[number])
        vertices, triangles = _disc(line[::2])

        def onto(points: Floats) -> Floats:
            first, second = patch.bubbles
            beyond = self._cast(second, points + patch.shift) - patch.shift
            return np.asarray((self._cast(first, points) + beyond) / 2)

        count = len(line) // 2
        vertices = onto(vertices)
        nodes = number_nodes(triangles, 2)
        points = np.empty((nodes.max() + 1, 3))
        points[: len(vertices)] = vertices
        points[nodes[:, 3:]] = (vertices[triangles] + vertices[np.roll(triangles, -1, axis=1)]) / 2
        points[nodes[:count, 3]] = line[1::2]
        points[len(vertices) :] = onto(points[len(vertices) :])
        return patch._replace(film=Film(patch.bubbles, count, triangles), nodes=points[nodes])

    def _shell(self, bubble: int, crossed: set[int]) -> tuple[Shell, Floats] | None:
        """None if some contact lines are `crossed` by other edges, which are then added to that."""
        films, triangles, nodes, lines, count = [], [], [], [], 0
        for number, side in self._sides[bubble]:
            patch = self._patches[number]
            assert patch.film
            assert patch.nodes is not None
            films.append((patch.film, side))
            triangles.append(count + patch.film.triangles[:, mirrored(1) if side else slice(None)])
            nodes.append(
                (patch.nodes + side * patch.shift)[:, mirrored(2) if side else slice(None)]
            )
            lines.append(count + np.arange(patch.film.segments))
            count += patch.film.triangles.max() + 1
        known, known_nodes = (
            np.vstack([*triangles, np.zeros((0, 3), np.int64)]),
            np.concatenate([*nodes, np.zeros((0, 6, 3))]),
        )
        vertices, middle = np.empty((count, 3)), self._middles[bubble]
        vertices[known] = known_nodes[:, :3]
        # An interface has each contact line on its right.
        edges = [
            np.column_stack([np.roll(line, -1), line])[:, :: 1 - 2 * side]
            for line, (_, side) in zip(lines, films, strict=True)
        ]
        ways = unit(vertices - middle)
        between = _spread_between(ways, np.vstack([*edges, np.zeros((0, 2), np.int64)]))
        centres = [int(own.max()) for own in triangles]
        used = np.concatenate([*lines, centres, count + np.arange(len(between))]).astype(np.int64)
        interface = _delaunay(np.vstack([ways, between]), used)
        interface, rims, splits = _with_rims(interface, edges, count + len(between))
        if missing := [k for k, rim in enumerate(rims) if (rim < 0).any()]:
            crossed.update(self._sides[bubble][k][0] for k in missing)
            return None
        vertices = np.vstack([vertices, self._cast(bubble, middle + between)])
        vertices = np.vstack([vertices, self._cast(bubble, vertices[splits].mean(axis=1))])
        numbers, corners = np.unique(np.vstack([interface, known]), return_inverse=True)
        whole = number_nodes(corners.reshape(-1, 3), 2)
        if len(whole) != 2 * len(numbers) - 4:  # by Euler's formula
            crossed.update(number for number, _ in self._sides[bubble])
            return None
        points = self._with_middles(
            bubble, vertices[numbers], whole[: len(interface)], whole.max() + 1
        )
        points[whole[len(interface) :]] = known_nodes
        own = whole[: len(interface)]
        _flatten_folds(points, own, np.isin(own[:, 3:], whole[len(interface) :]))
        sizes = sizes_of(points[whole])
        if (folded := np.flatnonzero(_is_folded(sizes))).size:
            spot = points[whole[folded[0]]].mean(axis=0)
            gaps = {one: norm(self._seen(*one) - spot).min() for one in self._sides[bubble]}
            crossed.add(min(gaps, key=gaps.__getitem__)[0])
            return None
        firsts = np.cumsum([len(interface), *map(len, triangles)])
        parts = {
            key: Part(np.arange(firsts[k], firsts[k + 1]), rims[k]) for k, key in enumerate(films)
        }
        return Shell(whole, parts, sizes, *_drags(points, whole, parts)), points

    def _with_middles(self, bubble: int, vertices: Floats, triangles: Ints, count: int) -> Floats:
        """The points of a shell. The node on each side of these triangles is cast twice, so that it
        comes midway."""
        points = np.empty((count, 3))
        points[: len(vertices)] = vertices
        sides, firsts = np.unique(triangles[:, 3:], return_index=True)
        starts, ends = (vertices[triangles[:, k].ravel()[firsts]] for k in ([0, 1, 2], [1, 2, 0]))
        middles, ways = (starts + ends) / 2, unit(ends - starts)
        found = self._cast(bubble, middles)
        points[sides] = self._cast(bubble, found - ways * dot(ways, found - middles)[:, None])
        return points


def _is_folded(sizes: Floats) -> Bools:
    return np.asarray(~(sizes[:, 3] > FOLDED * sizes[:, :3].min(axis=1)))


def _flatten_folds(points: Floats, triangles: Ints, is_fixed: Bools) -> None:
    """Far from equilibrium the old shape may be too rough to follow. Straighten the sides of any
    triangle that has folded over it, but for those (triangle, side) that lie on a film."""
    middles = (points[triangles[:, :3]] + points[triangles[:, [1, 2, 0]]]) / 2
    for _ in range(4):
        if not (chosen := _is_folded(sizes_of(points[triangles]))[:, None] & ~is_fixed).any():
            return
        points[triangles[:, 3:][chosen]] = middles[chosen]


def _resampled(line: Floats, lengths: Floats, fineness: float) -> Floats:
    """The ends and the middles of segments along a closed line, in turn. `lengths` says how much
    of it calls for one more segment, at each of its points."""
    steps = np.roll(line, -1, axis=0) - line
    spans, normal = norm(steps), unit(cross(line - line.mean(axis=0), steps).sum(axis=0))
    before = np.roll(steps, 1, axis=0)
    turns = np.arctan2(cross(before, steps) @ normal, dot(before, steps))
    for _ in range(len(line) // 8):  # which spreads the kinks between the old segments
        turns = (np.roll(turns, 1) + turns + np.roll(turns, -1)) / 3
    turns = turns.clip(0) * (2 * math.pi / turns.clip(0).sum())
    needs, mileages = (np.append(0, np.cumsum(x)) for x in (spans / lengths + turns / TURN, spans))
    count = math.ceil(fineness * needs[-1] - 0.3)
    ends = np.interp(np.linspace(0, needs[-1], count + 1), needs, mileages)
    wanted = np.column_stack([ends[:-1], (ends[:-1] + ends[1:]) / 2]).ravel()
    return _along(line, mileages, wanted)


def _smoothed(line: Floats, waves: float) -> Floats:
    """At even steps, and with hardly more than so many waves round it. A line's place hardly
    matters to the energy, so it picks up the noise of the mesh beside it."""
    mileages = np.append(0, norm(np.roll(line, -1, axis=0) - line).cumsum())
    wanted = np.linspace(0, mileages[-1], POINTS, endpoint=False)
    even = _along(line, mileages, wanted)
    kept = np.exp(-((np.arange(POINTS // 2 + 1) / waves) ** 4))
    return np.fft.irfft(np.fft.rfft(even, axis=0) * kept[:, None], axis=0)


def _along(line: Floats, mileages: Floats, wanted: Floats) -> Floats:
    return np.column_stack([np.interp(wanted, mileages, np.append(x, x[0])) for x in line.T])


def _disc(line: Floats) -> tuple[Floats, Ints]:
    """Vertices and triangles inside a closed line: rings of half as many points, then a centre."""
    rings, triangles, centre, first = [line], [], line.mean(axis=0), 0
    while True:
        count = len(rings[-1])
        outer, inner = first + np.arange(count), count // 2 if count > 8 else 1
        apexes = first + count + (np.arange(count) + 1) // 2 % inner
        triangles.append(np.column_stack([outer, np.roll(outer, -1), apexes]))
        if inner == 1:
            return np.vstack([*rings, centre]), np.vstack(triangles)
        ring = first + count + np.arange(inner)
        triangles.append(np.column_stack([np.roll(ring, -1), ring, outer[1 : 2 * inner : 2]]))
        rings.append(centre + (rings[-1][: 2 * inner : 2] - centre) * max(1 - 5.5 / count, 0.5))
        first += count


def _spread_between(ways: Floats, edges: Ints) -> Floats:
    """Directions for the vertices of an interface, which lies on the left of these edges.

    They are offered in rows beside the contact lines, ever further out, and then all round the
    bubble. Each is taken if it has room.
    """
    if not len(edges):
        return _even_directions()
    starts, ends = ways[edges[:, 0]], ways[edges[:, 1]]
    middles, lengths = unit(starts + ends), norm(ends - starts)
    outwards = unit(cross(middles, ends - starts))
    offers, rooms, depths = [], [], 0.85 * lengths
    while (is_near := depths < 1.5 * WIDEST).any():
        offers.append(unit(middles + np.tan(depths.clip(0, 1))[:, None] * outwards)[is_near])
        rooms.append(np.minimum(0.75 * depths, 0.8 * WIDEST)[is_near])
        depths = 2.4 * depths
    offers.append(_even_directions())
    rooms.append(np.full(len(offers[-1]), 0.7 * WIDEST))
    offered, room = np.vstack(offers), np.concatenate(rooms)
    gaps, nearest = KDTree(np.vstack([middles, starts])).query(offered)
    nearest %= len(edges)
    is_clear = dot(offered - middles[nearest], outwards[nearest]) > 0.35 * lengths[nearest]
    is_clear &= gaps > 0.6 * room
    order = np.flatnonzero(is_clear)[np.argsort(room[is_clear] - gaps[is_clear] / 2, kind="stable")]
    return np.asarray(offered[order][_thinned(offered[order], room[order])])


@cache
def _even_directions() -> Floats:
    """A Fibonacci lattice on the sphere."""
    count = round(14.5 / WIDEST**2)
    heights = (2 * np.arange(count) + 1) / count - 1
    around = np.sqrt(1 - heights**2) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.column_stack([around.real, around.imag, heights])


def _delaunay(ways: Floats, used: Ints) -> Ints:
    """The triangles between some of these directions, facing outwards."""
    try:
        triangles = used[ConvexHull(ways[used], qhull_options="QJ").simplices]
    except (QhullError, ValueError):
        raise NoEquilibrium("tangled", "a bubble has lost its shape") from None
    is_inwards = np.linalg.det(ways[triangles]) < 0
    triangles[is_inwards] = triangles[is_inwards, ::-1]
    return np.asarray(triangles)


def _with_rims(triangles: Ints, edges: list[Ints], count: int) -> tuple[Ints, list[Ints], Ints]:
    """The triangles that can be reached from the left of the contact lines' `edges` without
    crossing one; for each edge, the triangle that now begins with it, or -1; and the corners of any
    triangle that had two such edges, and has been split at a new vertex, numbered from `count`."""
    wanted = {(a, b) for own in edges for a, b in own.tolist()}
    apexes = {(a, b): c for k in range(3) for a, b, c in np.roll(triangles, k, axis=1).tolist()}
    if not wanted <= apexes.keys():
        return (
            triangles,
            [np.array([(a, b) in apexes for a, b in own.tolist()]) - 1 for own in edges],
            triangles[:0],
        )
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


def _drags(
    points: Floats, triangles: Ints, parts: dict[tuple[Film, int], Part]
) -> tuple[Ints, Floats]:
    """Shepard's weights, by which a shell's nodes follow the vertices of its contact lines."""
    rims = np.concatenate([*(part.rim for part in parts.values()), np.zeros(0, np.int64)])
    nodes, lengths = (
        triangles[rims, 0],
        norm(points[triangles[rims, 1]] - points[triangles[rims, 0]]),
    )
    squares = (
        (points**2).sum(axis=1)[:, None]
        + (points[nodes] ** 2).sum(axis=1)
        - 2 * points @ points[nodes].T
    )
    squares = np.maximum(squares, 1e-4 * lengths**2)
    weights, first = lengths / (squares * np.sqrt(squares)), 0
    for part in parts.values():  # a film follows only its own
        inside = np.unique(triangles[part.triangles])
        weights[inside, :first] = weights[inside, first + len(part.rim) :] = 0
        first += len(part.rim)
    return nodes, weights / weights.sum(axis=1, keepdims=True)


@compiled
def _distances(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of the others."""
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
    """Take each point in turn, unless one that has been taken is within its room."""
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
