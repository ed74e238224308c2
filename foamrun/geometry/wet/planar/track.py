"""A planar wall as a *track*: a coordinate along which the ends of a bubble's contact slide.

The wall is made of *loops*, with the foam on their left. At an *inner* corner the wall turns right
and juts into the foam. A bubble wraps round such a corner, so the track gives the corner a stretch
of its own, over which the point stays still and the heading turns. At an *outer* corner the wall
turns left, as in a box, and the corner always holds liquid.

- A *piece* is a straight or circular side of the wall, or an inner corner. It is a row of `pieces`.
- A *place* is the coordinate along one loop of the track. It may run on for any number of *laps*.
  In a periodic channel, each lap ends one period further on.
- The *mileage* is the true length of wall from the start of the loop, to which corners add nothing.
- The *moment* is ∫ x × dx / 2 along the wall from the start of the loop, which gives areas.
- Points are complex numbers, and a *heading* is the direction of the wall, in radians.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_points, as_rows, cross
from foamrun.geometry.planar.mesh.wall_curve import WallCurve, segment_area
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import inlined

CORNER = 0.01  # of the wall's length: an inner corner takes as much track as an arc of this radius
BEGIN, SPAN, SPEED, HEADING, TURNING, MILEAGE, MOMENT, IS_SMOOTH = range(8)
"""The columns of `pieces`. A piece covers `SPAN` of the track from `BEGIN`, moves at unit `SPEED`
or at none, and turns left at the rate `TURNING`. `MILEAGE` and `MOMENT` are the length of wall and
∫ x × dx / 2 before it. It `IS_SMOOTH` unless it begins at an outer corner. `HEADING` is the
heading at its start."""


class Track(NamedTuple):
    """The pieces of all the loops. Each loop has one extra row, for the start of its next lap,
    which therefore holds the totals of one lap."""

    pieces: Floats  # (row, 8)
    starts: Points  # (row): the point at which each piece begins
    firsts: Ints  # (loop + 1): the row at which each loop begins
    loop_centres: Points  # (loop): the centre of each loop's bounding box


NO_TRACK = Track(
    np.zeros((0, 8)), np.zeros(0, complex), np.zeros(1, np.int64), np.zeros(0, complex)
)


@lru_cache(maxsize=4)
def track_of(wall: WallCurve | None) -> Track:
    """Build the track of a wall, with a piece for each side and for each inner corner. With no
    wall, the track is empty."""
    if wall is None:
        return NO_TRACK
    radius = CORNER * wall.length
    rows, starts, firsts = list[list[float]](), list[complex](), [0]
    for loop in np.unique(wall.loops):
        begin = mileage = moment = 0.0
        for side in np.flatnonzero(wall.loops == loop):
            # A side has a start, a unit complex heading there, and a curvature to the left.
            start, heading = wall.starts[side], cmath.phase(wall.headings[side])
            length, curvature, turn = wall.lengths[side], wall.curvatures[side], wall.turns[side]
            # `turn` is the wall's left turn at the side's start, and is negative at an inner
            # corner.
            if wall.is_inner[side]:
                span = -turn * radius
                rows.append([begin, span, 0, heading - turn, -1 / radius, mileage, moment, 1])
                starts.append(start)
                begin += span
            is_smooth = wall.is_inner[side] or not wall.is_corner[side]
            rows.append([begin, length, 1, heading, curvature, mileage, moment, is_smooth])
            starts.append(start)
            # In a channel, `wall.laps` adds the period by which a loop's last side runs on.
            end = wall.starts[wall.following[side]] + wall.laps[side]
            # A side adds the triangle from the origin to its chord, and the area beyond that chord.
            moment += float(cross(start, end)) / 2
            moment += segment_area(curvature, length)
            begin, mileage = begin + length, mileage + length
        rows.append([begin, 0, 0, 0, 0, mileage, moment, 0])
        starts.append(end)
        firsts.append(len(rows))
    # `whole_loop` cuts a loop into arcs, and gives their end points first.
    outlines = (as_rows(wall.whole_loop(loop)[0]) for loop in np.unique(wall.loops))
    loop_centres = as_points([(points.min(axis=0) + points.max(axis=0)) / 2 for points in outlines])
    return Track(np.array(rows, float), np.array(starts), np.array(firsts), loop_centres)


@inlined
def piece_at(track: Track, loop: int, place: float) -> tuple[int, float, float]:
    """Return the row of the piece that holds a place on a loop, the distance along the track from
    that piece's start, and the number of whole laps before the place."""
    row, last = track.firsts[loop], track.firsts[loop + 1] - 1
    laps = np.floor(place / track.pieces[last, BEGIN])
    place -= laps * track.pieces[last, BEGIN]
    while row + 1 < last and track.pieces[row + 1, BEGIN] <= place:
        row += 1
    return row, place - track.pieces[row, BEGIN], laps


@inlined
def point_of(track: Track, row: int, along: float) -> tuple[complex, float]:
    """Return the point and the heading at the track distance `along` from the start of a piece."""
    piece = track.pieces[row]
    half = piece[TURNING] * along / 2
    # An arc's chord is its length × sin(half) / half, along the heading at its middle.
    chord = piece[SPEED] * along * (math.sin(half) / half if half else 1.0)
    point = track.starts[row] + chord * cmath.exp(1j * (piece[HEADING] + half))
    return point, piece[HEADING] + 2 * half


@inlined
def at_place(track: Track, loop: int, place: float) -> tuple[complex, float, float, float, int]:
    """Return the point, heading, mileage and moment at a place on a loop, and its piece's row."""
    row, along, laps = piece_at(track, loop, place)
    piece, first, last = track.pieces[row], track.firsts[loop], track.firsts[loop + 1] - 1
    point, heading = point_of(track, row, along)
    # Add the triangle from the origin to the chord so far, and the area beyond that chord.
    moment = piece[MOMENT] + (track.starts[row].conjugate() * point).imag / 2
    moment += segment_area(piece[TURNING], piece[SPEED] * along)
    mileage = piece[MILEAGE] + piece[SPEED] * along + laps * track.pieces[last, MILEAGE]
    point += laps * (track.starts[last] - track.starts[first])
    return point, heading, mileage, moment + laps * track.pieces[last, MOMENT], row


def place_at(track: Track, loop: int, mileage: float, heading: float, near: float) -> float:
    """Return the place on a loop that has this mileage.

    All of an inner corner has one mileage. So within the distance `near` of such a corner, the
    result is the place on the corner whose heading is nearest to `heading`.
    """
    pieces = track.pieces[track.firsts[loop] : track.firsts[loop + 1]]
    # Looking `near` ahead puts a point just short of a corner in the same lap as that corner.
    laps, mileage = divmod(mileage + near, pieces[-1, MILEAGE])
    piece = pieces[pieces[:-1, MILEAGE].searchsorted(mileage, "right") - 1]
    place = piece[BEGIN] + mileage - near - piece[MILEAGE]
    is_there = (pieces[:-1, SPEED] == 0) & (np.abs(pieces[:-1, MILEAGE] + near - mileage) < near)
    for corner in pieces[:-1][is_there]:
        # Measure from the heading at the corner's middle, so that the angle wraps far from it.
        middle = corner[HEADING] + corner[TURNING] * corner[SPAN] / 2
        along = math.remainder(heading - middle, 2 * math.pi) / corner[TURNING] + corner[SPAN] / 2
        place = corner[BEGIN] + min(max(along, 0.0), corner[SPAN])
    return float(place + laps * pieces[-1, BEGIN])


def outer_corners(track: Track, loop: int, start: float, end: float) -> list[tuple[float, float]]:
    """List the outer corners strictly between the places `start` and `end` of a loop, in order.

    Each is given as its place and the angle, in radians, by which the wall turns left there. No
    corner is listed twice, so `end` must be at most one lap beyond `start`.
    """
    pieces = track.pieces[track.firsts[loop] : track.firsts[loop + 1]]
    lap, pieces = pieces[-1, BEGIN], pieces[:-1]
    # The heading at the end of the piece before each piece.
    arrivals = np.roll(pieces[:, HEADING] + pieces[:, TURNING] * pieces[:, SPAN], 1)
    turns = (pieces[:, HEADING] - arrivals) % (2 * math.pi)
    # Each piece's start, moved by whole laps to the first such place from `start` on.
    places = start + (pieces[:, BEGIN] - start) % lap
    is_between = (pieces[:, IS_SMOOTH] == 0) & (places > start) & (places < end)
    return sorted(zip(places[is_between].tolist(), turns[is_between].tolist(), strict=True))
