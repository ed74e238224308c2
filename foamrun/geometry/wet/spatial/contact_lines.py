"""Shaping the contact line of one film of a wet foam in space, and filling it with triangles.

A *contact line* is the closed edge of a film, where it meets the liquid. Here a *line* is an array
(point, 3) round a closed curve, whose first point is not repeated. It is cut into *segments*, each
of which becomes one side of a triangle.
"""

import math

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

TURN = 1.1  # radians of a contact line that call for one more segment
POINTS = 96  # on a smoothed line


def smoothed(line: Floats, waves: float) -> Floats:
    """Return a closed line at POINTS even steps, without its Fourier modes above about `waves`.

    A line's position hardly matters to the energy, so it picks up the noise of the mesh beside it.
    """
    arc_lengths = np.append(0, norm(np.roll(line, -1, axis=0) - line).cumsum())
    wanted = np.linspace(0, arc_lengths[-1], POINTS, endpoint=False)
    even = _along(line, arc_lengths, wanted)
    kept = np.exp(-((np.arange(POINTS // 2 + 1) / waves) ** 4))
    return np.fft.irfft(np.fft.rfft(even, axis=0) * kept[:, None], axis=0)


def cut_into_segments(line: Floats, lengths: Floats, fineness: float) -> Floats:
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


def triangulate_inside(line: Floats) -> tuple[Floats, Ints]:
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


@compiled
def nearest_distances(points: Floats, others: Floats) -> Floats:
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


def _along(line: Floats, arc_lengths: Floats, wanted: Floats) -> Floats:
    """Interpolate a closed line at the arc lengths `wanted`. `arc_lengths` (point + 1) has the arc
    length at each of its points, and then its whole length."""
    return np.column_stack([np.interp(wanted, arc_lengths, np.append(x, x[0])) for x in line.T])
