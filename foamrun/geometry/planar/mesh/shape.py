"""A network whose bubbles have exactly the areas wanted, with all that is measured on it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.mesh.arcs import measure
from foamrun.geometry.planar.mesh.layout import Layout
from foamrun.geometry.planar.mesh.wall_curve import Places
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiled import kernel
from foamrun.model.problem import Problem

OPEN = 1e-16  # of the cell's area: a gap whose square is more is a period, and not rounding


class ArcShape:
    """Making one changes the bulges of `network`, which is tidy, as little as the areas allow.

    Arrays run over the films unless they say otherwise. `layout` saves work if the network's
    topology and the problem are those of an earlier shape.
    """

    def __init__(self, network: Network, problem: Problem, layout: Layout | None = None) -> None:
        self.network, self.problem = network, problem
        self.layout = layout = layout or Layout(network, problem)
        self.films = films = layout.films
        self.sides, self.ends, self.tensions = layout.sides, layout.ends, layout.tensions
        self.sizes, self.wall_nodes = layout.sizes, layout.wall_nodes
        if wall := network.wall:
            network.bulges[films:] = wall.bulges(self.places, self._wall_spans)
        edges = len(network.bulges)
        chords, weights, missing = network.chords(), np.empty(films), layout.volumes.copy()
        _take_enclosed(
            network.points,
            layout.boundaries,
            chords,
            network.bulges,
            layout.period,
            missing,
            weights,
        )
        self._balance = layout.balance.factors(weights)
        measures, self._flows = np.empty((3, edges)), np.zeros(len(missing))
        self.cost = _fit(
            self.sides,
            self.tensions,
            chords,
            network.bulges,
            weights,
            self._balance.solve(missing),
            measures,
            self._flows,
        )
        self.chords, self.bulges = chords[:films], network.bulges[:films]
        self.half_angles, self.lengths = measures[0, :films], measures[1, :films]
        self.curvatures = measures[2, :films]
        self.spans = measures[1]
        """The length of each edge, film or wall."""
        self.headings = np.empty(2 * edges)
        """Per half-edge: the angle at which it leaves its node."""
        if wall:
            self.spans[films:] = self._wall_spans
            before, after = wall.tangents(self.places)
            self.headings[2 * films :: 2] = np.angle(after)
            self.headings[2 * films + 1 :: 2] = np.angle(-before[self.next_stretches])
        self.twisted = np.zeros(len(network.points), bool)
        """Per node: whether its edges leave it out of order."""
        self.twists = _head(
            chords[: films if wall else edges],
            measures[0],
            network.origins,
            network.next_around,
            self.headings,
            self.twisted,
        )

    def potentials(self) -> Floats:
        """Per phase: the pressures that fit Laplace's law best, but for a constant."""
        return self._balance.solve(self._flows)

    @cached_property
    def pressures(self) -> Floats:
        """Per phase: over the exterior's, or over the bubbles' mean if there is no exterior."""
        pressures = self.potentials()
        return np.asarray(
            pressures - (pressures[1:].mean() if self.layout.filled else pressures[0])
        )

    @cached_property
    def places(self) -> Places:
        """Where on the wall each of `wall_nodes` is."""
        assert self.network.wall
        return self.network.wall.locate(self.network.points[self.wall_nodes])

    @cached_property
    def corner_nodes(self) -> Ints:
        """The junctions that are exactly on a corner of the wall."""
        wall = self.network.wall
        return self.wall_nodes[wall.on_corner(self.places)] if wall else self.wall_nodes[:0]

    @cached_property
    def next_stretches(self) -> Ints:
        """Per stretch of wall: the one that starts where it ends."""
        return self.network.next_around[2 * self.films + 1 :: 2] // 2 - self.films

    @cached_property
    def _wall_spans(self) -> Floats:
        wall, following = self.network.wall, self.next_stretches
        assert wall
        spans = wall.spans(self.places, self.places.at(following))
        alone = following == np.arange(len(following))  # as it can be in a channel
        return np.where(alone, wall.loop_lengths[self.places.sides], spans)

    @property
    def wall_is_in_order(self) -> bool:
        """Whether the stretches of each loop of the wall go round it just once."""
        if not (wall := self.network.wall):
            return True
        loops = wall.loops[self.places.sides]
        laps = np.bincount(loops, self._wall_spans)[loops] / wall.loop_lengths[self.places.sides]
        return bool((np.abs(laps - 1) < 0.5).all())


def shape_of(foam: Foam, problem: Problem) -> ArcShape:
    """The foam as it is, in the problem's domain and with its tensions."""
    return ArcShape(network_of(foam, problem.domain), replace(problem, volumes=foam.volumes))


@kernel
def _take_enclosed(
    points: Points,
    boundaries: Ints,
    chords: Points,
    bulges: Floats,
    period: float,
    areas: Floats,
    weights: Floats,
) -> None:
    """Take from each bubble's entry of `areas` what it encloses, up to whole numbers of `period`.
    The exterior's entry makes the sum zero. A film yields as its length cubed."""
    reached = 0j
    for k in range(len(boundaries)):
        half, phase, start = boundaries[k, 0], boundaries[k, 1], boundaries[k, 2]
        sign, chord = 1 - 2 * (half & 1), chords[half >> 1]
        areas[phase] -= sign * (bulges[half >> 1] + (reached.conjugate() * chord).imag / 2)
        reached += sign * chord
        if start >= 0:  # a loop round a periodic box does not end where it began
            if reached.real**2 + reached.imag**2 > OPEN * period:
                areas[phase] -= (points[start].conjugate() * reached).imag
            reached = 0j
    for bubble in range(1, len(areas)):
        if period < math.inf:
            areas[bubble] -= period * math.floor(areas[bubble] / period + 0.5)
        areas[0] -= areas[bubble]
    for film in range(len(weights)):
        weights[film] = measure(chords[film], bulges[film])[1] ** 3


@kernel
def _fit(
    sides: Ints,
    tensions: Floats,
    chords: Points,
    bulges: Floats,
    weights: Floats,
    potentials: Floats,
    measures: Floats,
    flows: Floats,
) -> float:
    """Let each film yield to the potentials, and return the cost.

    `measures` (3, edge) gets the half angles, lengths and curvatures, and `flows` the right-hand
    side of the least squares for the pressures.
    """
    cost = lost = 0.0
    for edge in range(len(chords)):
        if edge < len(sides):
            bulges[edge] += weights[edge] * (
                potentials[sides[edge, 0]] - potentials[sides[edge, 1]]
            )
        angle, length = measure(chords[edge], bulges[edge])
        measures[0, edge], measures[1, edge], measures[2, edge] = angle, length, 2 * angle / length
        if edge < len(sides):
            flow = weights[edge] * tensions[edge] * measures[2, edge]
            flows[sides[edge, 0]] += flow
            flows[sides[edge, 1]] -= flow
            term = tensions[edge] * length - lost  # Kahan's sum: costs are compared to rounding
            total = cost + term
            cost, lost = total, (total - cost) - term
    return cost


@kernel
def _head(
    chords: Points,
    half_angles: Floats,
    origins: Ints,
    next_around: Ints,
    headings: Floats,
    twisted: Bools,
) -> int:
    """Fill in the headings of the edges that have `chords`, and mark and count twisted nodes."""
    for edge in range(len(chords)):
        heading = math.atan2(chords[edge].imag, chords[edge].real)
        headings[2 * edge] = heading - half_angles[edge]
        headings[2 * edge + 1] = heading + (half_angles[edge] + math.pi)
    turns, twists = np.empty(len(twisted)), 0
    for node in range(len(turns)):
        turns[node] = 0
    for half in range(len(origins)):
        wedge = (headings[next_around[half]] - headings[half]) / (2 * math.pi)
        turns[origins[half]] += wedge - np.floor(wedge)
    for node in range(len(turns)):
        twisted[node] = turns[node] > 1.5
        twists += twisted[node]
    return twists
