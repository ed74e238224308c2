"""A polygon, convex or not, in the user's own coordinates."""

import numpy as np

from foamrun.model.arrays import Bools, Floats, Points
from foamrun.model.grid import Grid
from foamrun.model.walls.sides import STRAIGHT, segment
from foamrun.model.walls.wall import Wall


class Polygon(Wall):
    """`corners` is (n, 2), in either order round it. Its sides do not cross.

    A corner where the outline goes straight on is left out.
    """

    def __init__(self, corners: Floats) -> None:
        points = corners @ np.array([1, 1j])
        radials = points - points[0]
        self._area = float((radials.conjugate() * np.roll(radials, -1)).imag.sum() / 2)
        points = points if self._area > 0 else points[::-1]
        turns = np.angle((np.roll(points, -1) - points) / (points - np.roll(points, 1)))
        self._points = points[np.abs(turns) > STRAIGHT]
        ends = zip(self._points.tolist(), np.roll(self._points, -1).tolist(), strict=True)
        self._loops = (tuple(segment(start, end) for start, end in ends),)

    @property
    def volume(self) -> float:
        return abs(self._area)

    def inside(self, grid: Grid) -> Bools:
        """A cell is inside if an odd number of sides pass below its centre.

        A slit may be thin enough to pass between two centres. The nearer cell then stands for it,
        so that no bubble reaches across.
        """
        x, y = grid.axes()
        inside, slits = _scanned(self._points, x, y)
        slits |= _scanned(1j * self._points.conjugate(), y, x)[1].T
        return inside & ~slits


def _scanned(corners: Points, x: Floats, y: Floats) -> tuple[Bools, Bools]:
    """Going up each column: the cells inside, and those nearest a slit between two such cells."""
    counts, sums = np.zeros((len(x), len(y) + 1), np.int16), np.zeros((len(x), len(y) + 1))
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        columns = np.flatnonzero((start.real <= x) != (end.real <= x))
        if columns.size:
            slope = (end - start).imag / (end - start).real
            heights = start.imag + slope * (x[columns] - start.real)
            gaps = columns, np.searchsorted(y, heights)
            counts[gaps] += 1
            sums[gaps] += heights
    inside = np.logical_xor.accumulate(counts % 2 == 1, axis=1)[:, :-1]
    columns, rows = np.nonzero(inside[:, :-1] & inside[:, 1:] & (counts[:, 1:-1] > 0))
    heights = sums[columns, rows + 1] / counts[columns, rows + 1]
    slits = np.zeros_like(inside)
    slits[columns, rows + (2 * heights > y[rows] + y[rows + 1])] = True
    return inside, slits


def depths_in_polygon(corners: Floats, points: Floats) -> Floats:
    """How far each point (point, 2) is from a polygon's outline: positive inside it."""
    spots, outline = points @ np.array([1, 1j]), corners @ np.array([1, 1j])
    gaps, is_inside = np.full(len(spots), np.inf), np.zeros(len(spots), bool)
    for start, end in zip(outline, np.roll(outline, -1), strict=True):
        seen = (spots - start) / (end - start)  # with the side laid from 0 to 1
        gaps = np.minimum(gaps, np.abs(seen - seen.real.clip(0, 1)) * abs(end - start))
        rises = end.imag > spots.imag
        is_inside ^= ((start.imag > spots.imag) != rises) & ((seen.imag > 0) == rises)
    return np.where(is_inside, gaps, -gaps)
