"""The outline of a bubble that wraps round a periodic box, as a band or as all but some holes.

Such a bubble has no outline in the plane, so its part of one cell stands for it. Its films are cut
where they cross the cell's edges, and moved into the cell. Seams along the edges then lead
anticlockwise from where each film leaves to where the next comes in.

    ┌───────────┐
    │◀──────────┤      films: ─▶
    ┊  bubble   ┊      seams: ┊
    ├──────────▶│
    └───────────┘
"""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np

from foamrun.geometry.planar.mesh.chains import Piece
from foamrun.geometry.planar.mesh.plane import along_arcs

SEAM = -2
"""In place of a film: a stretch of the cell's edge that closes such an outline."""
OFF_CENTRE = 1.3e-9 + 0.7e-9j  # of the cell, so that no film of a symmetric foam lies on its edge
CORNERS = -0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j, -0.5 + 0.5j


def cut_to_cell(loops: list[list[Piece]], size: complex) -> list[list[Piece]]:
    """Closed loops in the cell of this width and height, from those that have the bubble on their
    left. Each of those ends where it began, or some periods away."""
    closed: list[list[Piece]] = []
    runs: list[list[Piece]] = []
    for loop in loops:
        parts = [part for piece in loop for part in _cut(piece, size)]
        own = [
            [_moved(piece, -cell) for piece, _ in group]
            for cell, group in itertools.groupby(parts, lambda part: part[1])
        ]
        if abs(own[-1][-1][1] - own[0][0][0]) < 1e-6 * abs(size):  # it began inside the cell
            if len(own) == 1:
                closed.append(own.pop())
            else:
                own[0] = own.pop() + own[0]
        runs += own
    if not runs:
        corners = [_scaled(corner + OFF_CENTRE, size) for corner in (*CORNERS, CORNERS[0])]
        return [_seams(corners), *closed]
    return _linked(runs, size) + closed


def _cut(piece: Piece, size: complex) -> Iterator[tuple[Piece, complex]]:
    """The parts of an arc, each with the translation from the home cell to the one it lies in."""
    from scipy.optimize import brentq

    start, end, angle, film = piece

    def at(share: float) -> complex:
        return complex(along_arcs(*map(np.array, (start, end, angle, share))))

    def beyond(share: float, axis: complex, line: float) -> float:
        return (_fraction(at(share), size) / axis).real - line

    shares = [0.0, 1.0]
    for low, high in itertools.pairwise(_turning_points(cmath.phase(end - start), angle)):
        for axis in (1, 1j):
            least, most = sorted(beyond(share, axis, 0.5) for share in (low, high))
            lines = np.arange(math.ceil(least), math.ceil(most)) + 0.5
            shares += [brentq(beyond, low, high, (axis, line), 1e-15) for line in lines]
    for low, high in itertools.pairwise(sorted(shares)):
        middle = _fraction(at((low + high) / 2), size)
        cell = _scaled(complex(round(middle.real), round(middle.imag)), size)
        yield (at(low), at(high), angle * (high - low), film), cell


def _turning_points(heading: float, angle: float) -> list[float]:
    """The shares of an arc, its ends included, between which x and y each go one way."""
    if not angle:
        return [0.0, 1.0]
    shares = 0.5 + (np.arange(-4, 5) * math.pi / 2 - heading) / (2 * angle)
    return [0.0, *sorted(shares[(shares > 0) & (shares < 1)].tolist()), 1.0]


def _linked(runs: list[list[Piece]], size: complex) -> list[list[Piece]]:
    """Join runs of arcs, each of which crosses the cell, into loops."""
    entries = np.array([_way_round(run[0][0], size) for run in runs])
    loops, unused = [], set(range(len(runs)))
    while unused:
        loop, k = list[Piece](), min(unused)
        while k in unused:
            unused.remove(k)
            loop += runs[k]
            leaves = _way_round(loop[-1][1], size)
            k = int(((entries - leaves) % 4).argmin())
            passed = range(math.floor(leaves) + 1, math.ceil(leaves + (entries[k] - leaves) % 4))
            corners = [_scaled(CORNERS[corner % 4] + OFF_CENTRE, size) for corner in passed]
            loop += _seams([loop[-1][1], *corners, runs[k][0][0]])
        loops.append(loop)
    return loops


def _way_round(point: complex, size: complex) -> float:
    """Where a point of the cell's edge is: each side counts one, from the first of the CORNERS."""
    fraction = _fraction(point, size)
    side = max(range(4), key=lambda side: -(fraction / 1j**side).imag)
    return side + 0.5 + (fraction / 1j**side).real


def _fraction(point: complex, size: complex) -> complex:
    return complex(point.real / size.real, point.imag / size.imag) - OFF_CENTRE


def _scaled(fraction: complex, size: complex) -> complex:
    return complex(fraction.real * size.real, fraction.imag * size.imag)


def _seams(points: list[complex]) -> list[Piece]:
    return [(start, end, 0.0, SEAM) for start, end in itertools.pairwise(points)]


def _moved(piece: Piece, shift: complex) -> Piece:
    return piece[0] + shift, piece[1] + shift, piece[2], piece[3]
