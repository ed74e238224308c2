"""The smooth outline of a planar mask, as straight lines and arcs that share their tangents.

1. The *cracks* between the pixels inside and those outside are joined into loops.
2. A loop is a circle if it can be. Otherwise it is cut at its corners, and each piece is a straight
   line if it can be, or else a smoothing spline.
3. Each spline becomes pairs of arcs, and each loop is scaled to have just the area of its pixels.

The curve passes within `TOLERANCE` of the middle of every crack. Points are complex numbers, and
are measured in pixels until step 3.
"""

import cmath
import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Points
from foamrun.model.walls.sides import Side, backwards, circle, segment

TOLERANCE = 0.75  # pixels; a crack's middle is itself up to half a pixel from the true outline
MOST_CRACKS, MOST_LOOPS = 100_000, 200
ARM = 8  # cracks on each side of a corner, from which its angle is judged
SHORTEST_RUN = 3  # cracks
SHARPEST = 0.65  # radians: a lesser corner is rounded off
CORNER_REACH = 3.0  # pixels: how far beyond the cracks two pieces may meet
VARIANCE = 0.085  # of the cracks' middles about the true outline, in pixels squared
REFITS = 30
PAIR_TURN, PAIR_LENGTH = 0.3, 60.0  # the most for one pair of arcs, in radians and in pixels

Loop = tuple[Side, ...]


class Curve(NamedTuple):
    """Points along a piece of the outline, and the unit tangents there. A line has only two."""

    points: Points
    tangents: Points
    is_straight: bool = False


def outline_of(pixels: Bools, size: tuple[float, ...]) -> tuple[Loop, ...]:
    """The loops of a mask that spans a box round the origin, with the outer one first.

    There are none if the mask is in several pieces, or too ragged for curves that do not cross.
    """
    return _outline(np.packbits(pixels).tobytes(), pixels.shape, size)


@lru_cache(maxsize=4)  # a moving obstacle makes a new domain at every step
def _outline(bits: bytes, shape: tuple[int, ...], size: tuple[float, ...]) -> tuple[Loop, ...]:
    pixels = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(shape)).reshape(shape)
    rings = sorted(_rings(pixels > 0), key=_area, reverse=True)
    if not rings or len(rings) > MOST_LOOPS or any(_area(ring) > 0 for ring in rings[1:]):
        return ()
    pixel = complex(size[0] / shape[0], size[1] / shape[1])
    loops = [_fitted(ring - complex(*shape) / 2, pixel) for ring in rings]
    return () if not all(loops) or _cross(loops, min(pixel.real, pixel.imag)) else tuple(loops)


def _rings(pixels: Bools) -> list[Points]:
    """The corners of the pixels along each loop of cracks, which has the inside on its left."""
    padded, exits = np.pad(pixels, 1), dict[complex, list[complex]]()
    for way, corner in zip((1, 1j, -1, -1j), (0, 1, 1 + 1j, 1j), strict=True):
        beyond = np.roll(padded, (-int(way.imag), int(way.real)), (0, 1))[1:-1, 1:-1]
        if len(starts := np.argwhere(pixels & ~beyond) @ [1, 1j] + corner) > MOST_CRACKS / 4:
            return []
        for start in starts.tolist():
            exits.setdefault(start, []).append(way)
    rings, unused = [], {(start, way): None for start, ways in exits.items() for way in ways}
    while unused:
        ring, crack = [], next(iter(unused))
        while crack in unused:
            del unused[crack]
            ring.append(crack[0])
            ways = exits[end := crack[0] + crack[1]]
            crack = end, ways[0] if len(ways) == 1 else crack[1] * 1j  # diagonal pixels are apart
        rings.append(np.array(ring))
    return rings


def _area(ring: Points) -> float:
    return float((ring.conjugate() * np.roll(ring, -1)).imag.sum() / 2)


def _fitted(ring: Points, pixel: complex) -> Loop:
    """The loop for a ring of cracks, if the pixels have this width and height. Empty if none."""
    following, area = np.roll(ring, -1), _area(ring)
    middles, radius = (ring + following) / 2, math.sqrt(abs(area) / math.pi)
    centre = complex(middles @ (ring.conjugate() * following).imag / (3 * area))
    is_round = np.abs(np.abs(middles - centre) - radius).max() < TOLERANCE
    if is_round and (math.isclose(pixel.real, pixel.imag, rel_tol=1e-3) or radius < 2):
        scale = math.sqrt(pixel.real * pixel.imag)
        loop = (circle(radius * scale, complex(_stretched(np.array(centre), pixel))),)
        return loop if area > 0 else backwards(loop)
    if not (curves := _curves(ring, middles)):
        return ()
    sides = [side for curve in curves for side in _arcs(curve, pixel)]
    factor = math.sqrt(abs(area * pixel.real * pixel.imag / _enclosed(sides)))
    hub = complex(_stretched(np.array(centre), pixel))
    return tuple(
        Side(hub + factor * (start - hub), heading, length * factor, curvature / factor)
        for start, heading, length, curvature in sides
    )


def _stretched(points: Points, pixel: complex) -> Points:
    return np.asarray(points.real * pixel.real + 1j * points.imag * pixel.imag)


def _corners(ring: Points) -> list[int]:
    """Where the ring turns sharply. A bend turns twice as far over twice the length.

    A slope is drawn in steps of one pixel, so a ring that has none is a polygon as it stands.
    """
    steps = np.roll(ring, -1) - ring
    turns = np.flatnonzero(steps != np.roll(steps, 1))
    if np.diff(turns, append=turns[0] + len(ring)).min() >= SHORTEST_RUN:
        return [*turns.tolist()]
    if len(ring) < 4 * ARM:
        return []
    near, far = (
        np.abs(np.angle((np.roll(ring, -arm) - ring) / (ring - np.roll(ring, arm) + 1e-9)))
        for arm in (ARM, 2 * ARM)
    )
    corners, is_free = [], (near > SHARPEST) & (near > 0.7 * far)
    for index in np.argsort(-(near + far), kind="stable").tolist():
        if is_free[index]:
            corners.append(index)
            is_free[(index + np.arange(-ARM, ARM + 1)) % len(ring)] = False
    return sorted(corners)


def _curves(ring: Points, middles: Points) -> list[Curve]:
    """The pieces of a ring, each ending where the next begins. Empty if one cannot be fitted."""
    corners, count = _corners(ring), len(ring)
    if not corners:
        return list(filter(None, [_spline(np.append(middles, middles[0]), is_closed=True)]))
    spans = pairwise([*corners, corners[0] + count])
    pieces = [middles[np.arange(start, stop) % count] for start, stop in spans]
    curves = [curve for piece in pieces if (curve := _line(piece) or _spline(piece, False))]
    if len(curves) < len(pieces):
        return []
    ends = [_meeting(curves[k - 1], curves[k], ring[corner]) for k, corner in enumerate(corners)]
    return [
        Curve(np.array([start, *curve.points[1:-1], end]), curve.tangents, curve.is_straight)
        for curve, start, end in zip(curves, ends, [*ends[1:], ends[0]], strict=True)
    ]


def _meeting(before: Curve, after: Curve, corner: complex) -> complex:
    """Where the tangents of two pieces cross, if that is near the `corner` of the cracks."""
    sine = (before.tangents[-1].conjugate() * after.tangents[0]).imag
    gap = ((after.points[0] - before.points[-1]).conjugate() * after.tangents[0]).imag
    point = before.points[-1] + before.tangents[-1] * gap / sine if sine else corner
    return complex(point if abs(point - corner) < CORNER_REACH else corner)


def _line(middles: Points) -> Curve | None:
    """By least squares. The cracks at each end may belong to the corner, and are left out."""
    own = middles[2:-2] if len(middles) >= ARM else middles
    centre = own.mean()
    way = np.exp(0.5j * np.angle(((own - centre) ** 2).sum()))
    way *= np.sign(((middles[-1] - middles[0]) / way).real)
    if not way or np.abs(((own - centre) / way).imag).max() > TOLERANCE:
        return None
    return Curve(centre + way * ((middles[[0, -1]] - centre) / way).real, np.full(2, way), True)


def _spline(middles: Points, is_closed: bool) -> Curve | None:
    """The smoothest that is as near to the cracks as a true outline would be. Cracks that are
    still too far from it are given more weight, and it is fitted again."""
    from scipy.interpolate import splev, splprep

    marks, weights, targets = _mileages(middles, is_closed), np.ones(len(middles)), middles.copy()
    for refit in range(REFITS):
        targets[-1] = targets[0] if is_closed else targets[-1]
        rules = {"k": 5 if len(marks) > 4 * ARM else 3, "per": is_closed, "full_output": True}
        xy, allowed = [targets.real, targets.imag], VARIANCE * len(marks)
        (spline, _), *_ = splprep(xy, weights, marks, s=allowed, quiet=2, **rules)
        points, slopes = ([1, 1j] @ np.array(splev(marks, spline, order)) for order in (0, 1))
        tangents = slopes / np.abs(slopes)
        misses = ((middles - points) / tangents).imag
        if refit and np.abs(misses).max() < TOLERANCE:
            turns = np.abs(np.angle(tangents[1:] / tangents[:-1]))
            effort = np.append(0, (turns / PAIR_TURN + np.diff(marks) / PAIR_LENGTH).cumsum())
            even = np.linspace(0, effort[-1], max(math.ceil(effort[-1]), 2) + 1)
            stops = np.interp(even, effort, marks)
            points, slopes = ([1, 1j] @ np.array(splev(stops, spline, order)) for order in (0, 1))
            if is_closed:
                points[-1], slopes[-1] = points[0], slopes[0]
            return Curve(points, slopes / np.abs(slopes))
        targets = points + 1j * tangents * misses  # a miss along the curve does not count
        weights[np.abs(misses) >= TOLERANCE] *= 1.5
    return None


def _mileages(middles: Points, is_closed: bool) -> Floats:
    """The length along the cracks, without their zigzag."""
    steps = np.diff(middles)
    padded = np.pad(steps, 2, "wrap" if is_closed else "reflect")
    lengths = np.abs(np.convolve(padded, np.array([1, 2, 2, 2, 1]) / 8, "valid"))
    return np.append(0, np.maximum(lengths, 0.5).cumsum())


def _arcs(curve: Curve, pixel: complex) -> list[Side]:
    """Between each two points, two arcs with equal chords that have the curve's tangents."""
    points, tangents = (_stretched(each, pixel).tolist() for each in curve[:2])
    if curve.is_straight:
        return [segment(*points)]
    sides = []
    for (start, end), (first, last) in zip(pairwise(points), pairwise(tangents), strict=True):
        chord, heading = end - start, first / abs(first)
        quarter = (cmath.phase(chord / first) + cmath.phase(last / chord)) / 4
        joint = start + chord * cmath.exp(-1j * quarter) / (2 * math.cos(quarter))
        for tail, head in (start, joint), (joint, end):
            half_angle = cmath.phase((head - tail) / heading)
            length = abs(head - tail) / float(np.sinc(half_angle / math.pi))
            sides.append(Side(tail, heading, length, 2 * half_angle / length))
            heading *= cmath.exp(2j * half_angle)
    return sides


def _enclosed(sides: list[Side]) -> float:
    starts, _, lengths, curvatures = map(np.array, zip(*sides, strict=True))
    bends = lengths * curvatures
    is_flat = np.abs(bends) < 1e-3
    safe = np.where(is_flat, 1.0, bends)
    segments = np.where(is_flat, bends / 12, (safe - np.sin(safe)) / (2 * safe**2))
    return _area(starts) + float(segments @ lengths**2)


def _cross(loops: list[Loop], spacing: float) -> bool:
    """Whether any two parts of the outline cross, as seen from chords that are a pixel long."""
    from scipy.spatial import KDTree

    rings = [np.concatenate([_points_on(side, spacing) for side in loop]) for loop in loops]
    starts, ends = np.concatenate(rings), np.concatenate([np.roll(ring, -1) for ring in rings])
    tree = KDTree(np.column_stack([starts.real, starts.imag]))
    pairs = tree.query_pairs(2 * spacing, output_type="ndarray")
    chords, others = (ends - starts)[pairs], pairs[:, ::-1]
    first, last = (((x[others] - starts[pairs]) * chords.conjugate()).imag for x in (starts, ends))
    return bool((first * last < -((1e-6 * spacing) ** 4)).all(axis=1).any())


def _points_on(side: Side, spacing: float) -> Points:
    along = np.linspace(0, side.length, math.ceil(side.length / spacing), endpoint=False)
    bends = side.curvature * along
    chords = along * np.sinc(bends / (2 * np.pi)) * np.exp(0.5j * bends)
    return np.asarray(side.start + side.heading * chords)
