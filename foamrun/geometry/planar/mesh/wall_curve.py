"""A planar wall as a track for junctions to slide along, with the container on its left.

At an *outer* corner the wall turns left, as all of a box's do, and a film slides over it. At an
*inner* corner it turns right, and a film can rest there:

    ──────┐        The film stays on the corner while it makes at least 90°
          │        with both sides, since sliding along either would lengthen it.
          ●──────
        ╱

- The wall is one or more *loops*, each a run of straight or circular *sides*.
- A *place* is a side and a length along it. A *stretch* is the wall from one junction to the next.
- Points and directions are complex numbers. Curvatures and turns are positive leftwards.
- The compiled functions take the sides as `starts`, unit `headings` at those starts, `lengths` and
  `curvatures`. `following` and `preceding` give the next and the previous side of the same loop.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.domain import Domain
from foamrun.model.walls.sides import STRAIGHT

ROUNDING = 4e-15  # of the wall's `width`: a point this near a corner is on it
LAPPED = 1e-9  # stretches that add up to more than their loop, by this share, are out of order


class Places(NamedTuple):
    """Points of the wall. A point on a corner counts as the start of the side that leaves it."""

    sides: Ints
    along: Floats  # the length from the start of the side
    shifts: Points  # in a periodic foam, the translation to the image of the side that holds it

    def at(self, index: Ints | slice) -> "Places":
        """The places that `index` selects."""
        return Places(self.sides[index], self.along[index], self.shifts[index])


class WallCurve:
    """The geometry of a domain's wall. Arrays run over the sides of all the loops, and a side's
    corner is the one at its start.

    Points are measured from `centre`, so that a polygon far from the origin loses no digits. The
    last loops are those of the obstacles. If the wall `sticks`, no junction moves along it.
    """

    def __init__(self, domain: Domain, sticks: bool) -> None:
        assert domain.wall
        loops, lattice, self.sticks = domain.wall.loops, domain.lattice, sticks
        # Each side of the domain's wall is a tuple of these four.
        starts, self.headings, self.lengths, self.curvatures = (
            np.array(column) for column in zip(*(s for loop in loops for s in loop), strict=True)
        )
        # `self.loops` is the number of the loop that each side belongs to.
        self.lattice, self.loops = lattice, np.arange(len(loops)).repeat(list(map(len, loops)))
        sides = np.arange(len(starts))
        self.firsts = np.searchsorted(self.loops, self.loops)  # the first side of the same loop
        # The last side of a loop, where the loop's number changes, is followed by the first.
        self.following = np.where(np.diff(self.loops, append=-1) == 0, sides + 1, self.firsts)
        self.preceding = np.argsort(self.following)  # the inverse permutation
        self.loop_lengths = np.bincount(self.loops, self.lengths)[self.loops]
        self.length = float(self.lengths.sum())
        reached = np.cumsum(self.lengths) - self.lengths
        self.mileages = reached - reached[self.firsts]  # length from loop's start to side's

        # The angle that each side turns through, and the vector from its start to its end.
        bends = self.curvatures * self.lengths
        chords = self.headings * self.lengths * np.sinc(bends / (2 * np.pi)) * np.exp(0.5j * bends)
        self.first_obstacle = len(loops) - len(domain.obstacles)  # the number of a loop
        self.is_hole: Bools = np.arange(len(loops)) >= self.first_obstacle
        """Per loop: whether the foam is outside it."""
        self.is_hole[1:] |= not lattice  # with no periods, the first loop encloses the others
        self.centre = complex(*domain.centre) if domain.centre else 0j
        # The largest length that enters any calculation here, which sets the size of rounding.
        self.width = max(self.length, *domain.size, float(np.abs(starts - self.centre).max()))
        self.near = ROUNDING * self.width
        self.starts = starts - self.centre
        self.laps = self._cell_shifts(starts + chords - starts[self.following])
        """From the start of the following side to the end of this one: a period, or nothing."""
        self.arrivals = (self.headings * np.exp(1j * bends))[self.preceding]
        """The direction in which the preceding side arrives at each side's start."""
        self.turns = np.angle(self.headings / self.arrivals)  # in radians, at each side's start
        # STRAIGHT is a tiny angle: a smaller turn is only rounding.
        self.is_corner: Bools = np.abs(self.turns) > STRAIGHT
        self.is_inner: Bools = self.turns < -STRAIGHT
        self._shape = self.starts, self.headings, self.lengths, self.curvatures
        self._middles = _points(sides, self.lengths / 2, *self._shape)
        self._cell = np.zeros((2, 2), complex)  # the periods, and then their dual vectors
        if lattice:
            self._cell[:] = as_points([lattice.basis, np.linalg.inv(lattice.basis).T])
            self._cell *= lattice.periodic

    def locate(self, points: Points, slack: float = 0.0) -> Places:
        """The nearest place to each point, which is measured from `centre`.

        A place within `slack`, or within rounding, of an end of its side is moved onto that end.
        """
        near, search = self.near + slack, (self._middles, self.is_hole[self.loops], self._cell)
        sides, along, shifts = _nearest(points, *search, *self._shape)
        ended = along >= self.lengths[sides] - near
        # The end of a side is given as the start of the following side.
        along[ended | (along <= near)] = 0
        shifts[ended] += self.laps[sides[ended]]
        sides[ended] = self.following[sides[ended]]
        return Places(sides, along, shifts)

    def points(self, places: Places) -> Points:
        """The point of the plane at each place, measured from `centre`."""
        return _points(places.sides, places.along, *self._shape) + places.shifts

    def nearest(self, points: Points) -> Points:
        """The point of the wall that is nearest to each point."""
        return self.points(self.locate(points))

    def gaps(self, points: Points, loops: Bools) -> Floats:
        """The distance from each point to the nearest loop that the mask `loops` selects."""
        own = loops[self.loops]
        shape = [column[own] for column in self._shape]
        search = self._middles[own], self.is_hole[self.loops][own], self._cell
        sides, along, shifts = _nearest(points, *search, *shape)
        return np.abs(_points(sides, along, *shape) + shifts - points)

    def on_corner(self, places: Places) -> Bools:
        """Whether each place is exactly on a corner, inner or outer."""
        return np.asarray(self.is_corner[places.sides] & (places.along == 0))

    def on_inner_corner(self, places: Places) -> Bools:
        """Whether each place is exactly on an inner corner."""
        return np.asarray(self.is_inner[places.sides] & (places.along == 0))

    def tangents(self, places: Places) -> tuple[Points, Points]:
        """The wall's direction just before and just after each place. They differ at a corner."""
        after = self.headings[places.sides] * np.exp(
            1j * self.curvatures[places.sides] * places.along
        )
        return np.where(self.on_corner(places), self.arrivals[places.sides], after), after

    def spans(self, starts: Places, ends: Places) -> Floats:
        """The length of wall forwards from each start to its end, which is on the same loop. It is
        less than a whole loop."""
        between = self.mileages[ends.sides] - self.mileages[starts.sides]
        return np.asarray((between + (ends.along - starts.along)) % self.loop_lengths[starts.sides])

    def stretch_spans(self, starts: Places, ends: Places, is_alone: Bools) -> Floats:
        """The length of wall from each start to its end, or the whole loop's length where
        `is_alone` marks a stretch that ends at the node where it starts."""
        return np.where(is_alone, self.loop_lengths[starts.sides], self.spans(starts, ends))

    def room(self, places: Places) -> tuple[Floats, Floats]:
        """How far a junction can slide from each place, backwards and forwards, before it reaches
        an inner corner. The distances are infinite on a loop that has none.

        A corner that the junction is already on counts as a whole loop away. It is for the caller
        to hold the junctions of a wall that `sticks`.
        """
        if not self.is_inner.any():
            return np.full(len(places.sides), np.inf), np.full(len(places.sides), np.inf)
        corners = np.flatnonzero(self.is_inner)
        loop = self.loop_lengths[places.sides, None]
        # Both are (place, corner): the signed length to the corner, and whether it is on another
        # loop.
        onward = self.mileages[corners] - self.mileages[places.sides, None] - places.along[:, None]
        apart = self.loops[corners] != self.loops[places.sides, None]
        # A corner that is x ahead, modulo the loop's length, is that length less x behind. So a
        # `way` of 1 gives the distance backwards, and -1 the distance forwards.
        back, on = (
            np.where(apart, np.inf, loop - (way * onward) % loop).min(axis=1) for way in (1, -1)
        )
        return back, on

    def advanced(self, places: Places, distances: Floats) -> Places:
        """The places `distances` further along the wall, or back if negative, past any corners."""
        links = self.lengths, self.following, self.preceding, self.laps
        return Places(*_advanced(places.sides, places.along + distances, places.shifts, *links))

    def slid(self, point: complex, distance: float) -> complex:
        """The point that a junction reaches by sliding a signed distance along the wall. It stops
        early at an inner corner."""
        places = self.locate(np.array([point]))
        back, on = self.room(places)
        return complex(self.points(self.advanced(places, np.clip(distance, -back, on)))[0])

    def bulges(self, starts: Places, spans: Floats) -> Floats:
        """The area between each stretch of wall and its chord, positive where the wall bends left.
        A stretch runs from one of `starts` for the length in `spans`."""
        return _bulges(starts.sides, starts.along, spans, self.following, *self._shape[1:])

    def arcs(self, start: Places, span: float) -> tuple[Points, Floats]:
        """A length `span` of wall from the single place `start`, as n arcs of at most a half turn.

        Returns their n + 1 end points, and half the angle that each turns through.
        """
        side = int(start.sides[0])
        # An arc must stop at a corner, and where the curvature changes. `stops` are the lengths
        # from `start` to the arcs' ends.
        is_break = self.is_corner | (self.curvatures != self.curvatures[self.preceding])
        breaks = self.mileages[is_break & (self.loops == self.loops[side])]
        stops = (breaks - self.mileages[side] - start.along) % self.loop_lengths[side]
        stops = np.unique([0.0, *stops[(stops > self.near) & (stops < span - self.near)], span])
        if self.curvatures.any():  # halve every arc, since one may be a whole circle
            stops = np.union1d(stops, (stops[1:] + stops[:-1]) / 2)
        starts = start.at(np.zeros(len(stops), np.int64))  # `start`, once for each stop
        middles = self.advanced(starts.at(slice(1, None)), (stops[1:] + stops[:-1]) / 2)
        half_angles = np.diff(stops) * self.curvatures[middles.sides] / 2
        return self.points(self.advanced(starts, stops)), half_angles

    def whole_loop(self, loop: int) -> tuple[Points, Floats]:
        """One entire loop as n arcs: their n + 1 end points, and half the angle that each turns."""
        first = np.searchsorted(self.loops, [loop])
        start = Places(first, np.zeros(1), np.zeros(1, complex))
        return self.arcs(start, float(self.loop_lengths[first[0]]))

    def _cell_shifts(self, points: Points) -> Points:
        """Each vector rounded to a whole number of periods, or zero if there is no lattice."""
        if not self.lattice:
            return np.zeros(len(points), complex)
        return as_points(self.lattice.translations(self.lattice.offsets(as_rows(points))))


@lru_cache(maxsize=4)
def wall_curve(domain: Domain, sticks: bool = False) -> WallCurve | None:
    """The domain's `WallCurve`. None for a domain with no wall, and for a mask to which no outline
    can be fitted."""
    return WallCurve(domain, sticks) if domain.wall and domain.wall.loops else None


@inlined
def _chord(curvature: float, length: float) -> complex:
    """The vector from start to end of an arc of this length that sets out along the x axis."""
    if curvature == 0:
        return complex(length)
    angle = curvature * length / 2
    return 2 * math.sin(angle) / curvature * cmath.exp(1j * angle)


@compiled
def segment_area(curvature: float, length: float) -> float:
    """The signed area between a circular arc and its chord. For a shallow arc a series avoids
    cancellation."""
    angle = curvature * length
    if abs(angle) < 0.02:
        return length**2 * angle / 12 * (1 - angle**2 / 20 * (1 - angle**2 / 42))
    return (angle - math.sin(angle)) / (2 * curvature**2)


@compiled
def _points(
    sides: Ints, along: Floats, starts: Points, headings: Points, _: Floats, curvatures: Floats
) -> Points:
    """The point at the length `along` from the start of each of `sides`, with no periodic shift.

    `along` is not checked against the side's length, which is the unused argument.
    """
    points = np.empty(len(sides), np.complex128)
    for k, side in enumerate(sides):
        points[k] = starts[side] + headings[side] * _chord(curvatures[side], along[k])
    return points


@compiled
def _nearest(
    points: Points,
    middles: Points,
    on_hole: Bools,
    cell: Points,
    starts: Points,
    headings: Points,
    lengths: Floats,
    curvatures: Floats,
) -> tuple[Ints, Floats, Points]:
    """The nearest place on the wall to each point: its side, length along, and periodic shift.

    Every side is tried. `middles` (side) are their midpoints, and `on_hole` (side) marks the sides
    of obstacles, whose nearest image may be one period from the image in the point's cell. `cell`
    (2, 2) has the two periods and then their dual vectors, with zeros for an axis that is not
    periodic.
    """
    sides, places = np.zeros(len(points), np.int64), np.zeros(len(points))
    shifts = np.zeros(len(points), np.complex128)
    for k in range(len(points)):
        least = np.inf
        for side in range(len(starts)):
            curvature, length, separation = (
                curvatures[side],
                lengths[side],
                points[k] - middles[side],
            )
            # The separation in whole periods, from its dot products with the dual vectors.
            x = np.rint((separation * cell[1, 0].conjugate()).real)
            y = np.rint((separation * cell[1, 1].conjugate()).real)
            across = 1 if on_hole[side] and cell[0, 0] != 0 else 0
            up = 1 if on_hole[side] and cell[0, 1] != 0 else 0
            for i in range(-across, across + 1):
                for j in range(-up, up + 1):
                    shift = (x + i) * cell[0, 0] + (y + j) * cell[0, 1]
                    # No point of a side is further from its middle than half its length, so a
                    # distant side cannot beat the `least` gap so far.
                    apart, reach = separation - shift, least + length / 2
                    if apart.real**2 + apart.imag**2 > reach * reach:
                        continue
                    # The point in axes that have the side start at the origin, along x. The centre
                    # of a curved side is then at i / curvature.
                    seen = (points[k] - shift - starts[side]) * headings[side].conjugate()
                    along = seen.real
                    if curvature != 0:  # the angle round the arc's centre, from the arc's middle
                        turn = (1 + 1j * curvature * seen) * cmath.exp(-0.5j * curvature * length)
                        along = length / 2 + cmath.phase(turn) / curvature
                    along = min(max(along, 0.0), length)
                    gap = abs(seen - _chord(curvature, along))
                    if gap < least:
                        least, sides[k], places[k], shifts[k] = gap, side, along, shift
    return sides, places, shifts


@compiled
def _advanced(
    sides: Ints,
    along: Floats,
    shifts: Points,
    lengths: Floats,
    following: Ints,
    preceding: Ints,
    laps: Points,
) -> tuple[Ints, Floats, Points]:
    """Carry each length `along` that is negative, or overruns its side, onto the sides beyond.

    Returns the new sides, lengths along and shifts. `laps` (side) is the period, if any, that is
    gained in passing from a side to the next. An infinite length is left as it is.
    """
    sides, along, shifts = sides.copy(), along.copy(), shifts.copy()
    for k in range(len(sides)):
        while -np.inf < along[k] < 0:
            sides[k] = preceding[sides[k]]
            along[k] += lengths[sides[k]]
            shifts[k] -= laps[sides[k]]
        while lengths[sides[k]] <= along[k] < np.inf:
            along[k] -= lengths[sides[k]]
            shifts[k] += laps[sides[k]]
            sides[k] = following[sides[k]]
    return sides, along, shifts


@compiled
def _bulges(
    sides: Ints,
    along: Floats,
    spans: Floats,
    following: Ints,
    headings: Points,
    lengths: Floats,
    curvatures: Floats,
) -> Floats:
    """The signed area between each stretch of wall and its chord.

    A stretch starts at `along` on one of `sides`, and has the length `spans`. Each side that it
    covers adds a triangle and a circular segment. The triangles have their apex at the stretch's
    own start, so that a tiny area is not lost in rounding.
    """
    areas = np.zeros(len(sides))
    for k in range(len(sides)):
        # `reached` is the vector from the stretch's start to the end of the part covered so far.
        side, start, remaining, reached = sides[k], along[k], spans[k], 0j
        while remaining > 0:
            curvature, length = curvatures[side], min(remaining, lengths[side] - start)
            chord = headings[side] * cmath.exp(1j * curvature * start) * _chord(curvature, length)
            areas[k] += (reached.conjugate() * chord).imag / 2
            areas[k] += segment_area(curvature, length)
            side, start, remaining, reached = (
                following[side],
                0.0,
                remaining - length,
                reached + chord,
            )
    return areas
