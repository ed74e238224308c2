"""The outline of a bubble that wraps round a periodic box, as a band or as all but some holes.

Such a bubble has no outline in the plane, so its part of one cell stands for it. Its films are cut
where they cross the cell's edges, and moved into the cell. Seams along the edges then lead
anticlockwise from where each film leaves to where the next comes in.

    ┌───────────┐
    │◀──────────┤      films: ─▶
    ┊  bubble   ┊      seams: ┊
    ├──────────▶│
    └───────────┘

- Points and vectors of the plane are complex numbers.
- A `Piece` is one arc as (start, end, half angle, film), and a `Chain` is a table of arcs
  (`mesh/chains.py`).
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- The cell is a rectangle round the origin, and `size` is its width + i × its height.
- A *run* is a list of pieces, end to end, that enters the cell at one point and leaves at another.
- A *share* is a fraction of the way along an arc, from 0 to 1.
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
    """The closed loops that bound a bubble's part of the cell.

    `loops` have the bubble on their left, and each ends where it began or some periods away. If no
    loop crosses the cell's edge, the whole edge of the cell is the outer loop.
    """
    closed: list[list[Piece]] = []
    runs: list[list[Piece]] = []
    for loop in loops:
        parts = [part for piece in loop for part in _cut(piece, size)]
        # Group successive parts that lie in one cell, and move each group into the home cell.
        own = [
            [_moved(piece, -cell) for piece, _ in group]
            for cell, group in itertools.groupby(parts, lambda part: part[1])
        ]
        # If the last group ends where the first starts, they are one run, or else one closed loop.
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
    """Cut an arc wherever it crosses an edge of the periodic cells, by Brent's method. Yields each
    part, with the translation from the home cell to the cell that the part lies in."""
    from scipy.optimize import brentq

    start, end, angle, film = piece

    def at(share: float) -> complex:
        """The point at this share of the arc."""
        return complex(along_arcs(*map(np.array, (start, end, angle, share))))

    def beyond(share: float, axis: complex, line: float) -> float:
        """How many cells the point at `share` is past `line` along `axis` (1 for x, 1j for y)."""
        return (_fraction(at(share), size) / axis).real - line

    shares = [0.0, 1.0]
    for low, high in itertools.pairwise(_turning_points(cmath.phase(end - start), angle)):
        for axis in (1, 1j):
            # The cells' edges are at whole numbers plus a half. `lines` are those that are crossed.
            least, most = sorted(beyond(share, axis, 0.5) for share in (low, high))
            lines = np.arange(math.ceil(least), math.ceil(most)) + 0.5
            shares += [brentq(beyond, low, high, (axis, line), 1e-15) for line in lines]
    for low, high in itertools.pairwise(sorted(shares)):
        middle = _fraction(at((low + high) / 2), size)
        cell = _scaled(complex(round(middle.real), round(middle.imag)), size)
        yield (at(low), at(high), angle * (high - low), film), cell


def _turning_points(heading: float, angle: float) -> list[float]:
    """The sorted shares, 0 and 1 included, between which an arc's x and y are both monotonic.
    `heading` is the direction of its chord, and `angle` is its half angle."""
    if not angle:
        return [0.0, 1.0]
    # At the share s the tangent's direction is heading + (2s - 1) × angle. Find where that is a
    # multiple of π/2.
    shares = 0.5 + (np.arange(-4, 5) * math.pi / 2 - heading) / (2 * angle)
    return [0.0, *sorted(shares[(shares > 0) & (shares < 1)].tolist()), 1.0]


def _linked(runs: list[list[Piece]], size: complex) -> list[list[Piece]]:
    """Join runs into closed loops. Seams lead anticlockwise round the cell's edge, from where each
    run leaves to where the nearest run enters."""
    entries = np.array([_way_round(run[0][0], size) for run in runs])
    loops, unused = [], set(range(len(runs)))
    while unused:
        loop, k = list[Piece](), min(unused)
        while k in unused:
            unused.remove(k)
            loop += runs[k]
            leaves = _way_round(loop[-1][1], size)
            # Places on the cell's edge run from 0 to 4, with the corners at whole numbers. `passed`
            # are the corners on the way to the next run's entry.
            k = int(((entries - leaves) % 4).argmin())
            passed = range(math.floor(leaves) + 1, math.ceil(leaves + (entries[k] - leaves) % 4))
            corners = [_scaled(CORNERS[corner % 4] + OFF_CENTRE, size) for corner in passed]
            loop += _seams([loop[-1][1], *corners, runs[k][0][0]])
        loops.append(loop)
    return loops


def _way_round(point: complex, size: complex) -> float:
    """How far anticlockwise round the cell's edge a point is, from 0 to 4. Each side counts one,
    from the lower left corner."""
    fraction = _fraction(point, size)
    # Dividing by i^side turns that side to the bottom. The point's own side then puts it lowest.
    side = max(range(4), key=lambda side: -(fraction / 1j**side).imag)
    return side + 0.5 + (fraction / 1j**side).real


def _fraction(point: complex, size: complex) -> complex:
    """A point in units of the cell's width and height, less `OFF_CENTRE`. The cell is then within
    ±0.5."""
    return complex(point.real / size.real, point.imag / size.imag) - OFF_CENTRE


def _scaled(fraction: complex, size: complex) -> complex:
    """The point whose x and y are these fractions of the cell's width and height."""
    return complex(fraction.real * size.real, fraction.imag * size.imag)


def _seams(points: list[complex]) -> list[Piece]:
    """Straight pieces, marked as SEAM, from each point to the next."""
    return [(start, end, 0.0, SEAM) for start, end in itertools.pairwise(points)]


def _moved(piece: Piece, shift: complex) -> Piece:
    """The piece translated by `shift`."""
    return piece[0] + shift, piece[1] + shift, piece[2], piece[3]
