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
- The cell is a parallelogram round the origin. `sides` are its two periods, the second to the left
  of the first.
- A *run* is a list of pieces, end to end, that enters the cell at one point and leaves at another.
- A *share* is a fraction of the way along an arc, from 0 to 1.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from foamrun.geometry.planar.mesh.chains import Piece
from foamrun.geometry.planar.mesh.plane import along_arcs, cross

Sides = tuple[complex, complex]

SEAM = -2
"""In place of a film: a stretch of the cell's edge that closes such an outline."""
OFF_CENTRE = 1.3e-9 + 0.7e-9j  # of the cell, so that no film of a symmetric foam lies on its edge
CORNERS = -0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j, -0.5 + 0.5j


def cut_to_cell(loops: list[list[Piece]], periods: Sequence[complex]) -> list[list[Piece]]:
    """The closed loops that bound a bubble's part of the cell.

    `loops` have the bubble on their left, and each ends where it began or some periods away. If no
    loop crosses the cell's edge, the whole edge of the cell is the outer loop. So the bubble must
    be one that wraps round, which is not checked. `periods` are the box's two, in either order.
    The result lets such a bubble be drawn and measured like any other.
    """
    first, second = periods
    sides = (first, second) if cross(*np.array(periods)) > 0 else (second, first)
    closed: list[list[Piece]] = []
    runs: list[list[Piece]] = []
    for loop in loops:
        parts = [part for piece in loop for part in _cut(piece, sides)]
        # Group successive parts that lie in one cell, and move each group into the home cell.
        own = [
            [_moved(piece, -cell) for piece, _ in group]
            for cell, group in itertools.groupby(parts, lambda part: part[1])
        ]
        # If the last group ends where the first starts, they are one run, or else one closed loop.
        if abs(own[-1][-1][1] - own[0][0][0]) < 1e-6 * min(map(abs, sides)):
            if len(own) == 1:
                closed.append(own.pop())
            else:
                own[0] = own.pop() + own[0]
        runs += own
    if not runs:
        corners = [_scaled(corner + OFF_CENTRE, sides) for corner in (*CORNERS, CORNERS[0])]
        return [_seams(corners), *closed]
    return _linked(runs, sides) + closed


def _cut(piece: Piece, sides: Sides) -> Iterator[tuple[Piece, complex]]:
    """Cut an arc wherever it crosses an edge of the periodic cells, by Brent's method. Yields each
    part, with the translation from the home cell to the cell that the part lies in."""
    from scipy.optimize import brentq

    start, end, angle, film = piece

    def at(share: float) -> complex:
        """The point at this share of the arc."""
        return complex(along_arcs(*map(np.array, (start, end, angle, share))))

    def beyond(share: float, axis: complex, line: float) -> float:
        """How many cells the point at `share` is past `line`, along `axis` (1 or 1j)."""
        return (_fraction(at(share), sides) / axis).real - line

    shares = [0.0, 1.0]
    for low, high in itertools.pairwise(_turning_points(cmath.phase(end - start), angle, sides)):
        for axis in (1, 1j):
            # The cells' edges are at whole numbers plus a half. `lines` are those that are crossed.
            least, most = sorted(beyond(share, axis, 0.5) for share in (low, high))
            lines = np.arange(math.ceil(least), math.ceil(most)) + 0.5
            shares += [brentq(beyond, low, high, (axis, line), 1e-15) for line in lines]
    for low, high in itertools.pairwise(sorted(shares)):
        middle = _fraction(at((low + high) / 2), sides)
        cell = _scaled(complex(round(middle.real), round(middle.imag)), sides)
        yield (at(low), at(high), angle * (high - low), film), cell


def _turning_points(heading: float, angle: float, sides: Sides) -> list[float]:
    """The sorted shares, 0 and 1 included, between which an arc's two cell coordinates are both
    monotonic. `heading` is the direction of its chord, and `angle` is its half angle."""
    if not angle:
        return [0.0, 1.0]
    # At the share s the tangent's direction is heading + (2s - 1) × angle. Find where that is
    # parallel to a side of the cell.
    parallels = np.add.outer(np.angle(sides), np.arange(-3, 4) * math.pi).ravel()
    shares = 0.5 + (parallels - heading) / (2 * angle)
    return [0.0, *sorted(shares[(shares > 0) & (shares < 1)].tolist()), 1.0]


def _linked(runs: list[list[Piece]], sides: Sides) -> list[list[Piece]]:
    """Join runs into closed loops. Seams lead anticlockwise round the cell's edge, from where each
    run leaves to where the nearest run enters."""
    entries = np.array([_way_round(run[0][0], sides) for run in runs])
    loops, unused = [], set(range(len(runs)))
    while unused:
        loop, k = list[Piece](), min(unused)
        while k in unused:
            unused.remove(k)
            loop += runs[k]
            leaves = _way_round(loop[-1][1], sides)
            # Places on the cell's edge run from 0 to 4, with the corners at whole numbers. `passed`
            # are the corners on the way to the next run's entry.
            k = int(((entries - leaves) % 4).argmin())
            passed = range(math.floor(leaves) + 1, math.ceil(leaves + (entries[k] - leaves) % 4))
            corners = [_scaled(CORNERS[corner % 4] + OFF_CENTRE, sides) for corner in passed]
            loop += _seams([loop[-1][1], *corners, runs[k][0][0]])
        loops.append(loop)
    return loops


def _way_round(point: complex, sides: Sides) -> float:
    """How far anticlockwise round the cell's edge a point is, from 0 to 4. Each side counts one,
    from the lower left corner."""
    fraction = _fraction(point, sides)
    # Dividing by i^side turns that side to the bottom. The point's own side then puts it lowest.
    side = max(range(4), key=lambda side: -(fraction / 1j**side).imag)
    return side + 0.5 + (fraction / 1j**side).real


def _fraction(point: complex, sides: Sides) -> complex:
    """A point's coordinates along the two sides, less `OFF_CENTRE`. The cell is within ±0.5."""
    first, second, place = np.array([*sides, point])
    along = complex(cross(place, second), cross(first, place))
    return along / float(cross(first, second)) - OFF_CENTRE


def _scaled(fraction: complex, sides: Sides) -> complex:
    """The point that has these coordinates along the two sides of the cell."""
    return fraction.real * sides[0] + fraction.imag * sides[1]


def _seams(points: list[complex]) -> list[Piece]:
    """Straight pieces, marked as SEAM, from each point to the next."""
    return [(start, end, 0.0, SEAM) for start, end in itertools.pairwise(points)]


def _moved(piece: Piece, shift: complex) -> Piece:
    """The piece translated by `shift`."""
    return piece[0] + shift, piece[1] + shift, piece[2], piece[3]
