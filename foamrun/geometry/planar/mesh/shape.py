"""The geometry of a planar network whose bubbles have exactly the areas wanted.

An `ArcShape` is one iterate of the solver. It has the films' lengths, curvatures and cost, and
gives the derivatives of the Lagrangian: the cost less Σ pressure × area.

- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- `sides` (film, 2) are each film's left and right phases, and `ends` (film, 2) its two nodes.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- `axes` (node, 2) are the unit directions of each node's two moves, or 0 for a barred move.
- The *cost* is Σ tension × length over the films, plus any wetting energy of the wall.
- A *place* on the wall is one of the wall's sides and a length along it (`mesh/wall_curve.py`).
- A film's *compliance* is its length cubed, to which its bulge per unit of pressure is
  proportional. The *contact Laplacian* is that of the graph of phases, with a link of this weight
  for each film.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.planar.energy.terms import films_term
from foamrun.geometry.planar.energy.volumes import Volumes
from foamrun.geometry.planar.mesh.arcs import mark_twists, measure
from foamrun.geometry.planar.mesh.layout import Layout
from foamrun.geometry.planar.mesh.plane import periods_of
from foamrun.geometry.planar.mesh.sharing import area_potentials
from foamrun.geometry.planar.mesh.wall_curve import LAPPED, Places, wall_curve
from foamrun.geometry.planar.solve.balance import UNENCLOSED
from foamrun.geometry.planar.solve.dissection import Dissection
from foamrun.geometry.planar.solve.linear import substitute
from foamrun.geometry.planar.sphere.arcs import SPAN, SWELL, fit_on_sphere
from foamrun.geometry.planar.sphere.circles import stretch_at
from foamrun.geometry.planar.sphere.terms import SphereVolumes, step_in_chart
from foamrun.geometry.planar.topology.network import Network, chord_of
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.problem import Problem

OPEN_GAP = 1e-16  # of the cell's area: a gap whose square is more is a period, and not rounding


class ArcShape:
    """A tidy network of circular arcs, with all that is measured on it.

    Making a shape changes the bulges of `network` in place, by as little as gives each bubble its
    area, and raises `NoEquilibrium` if that cannot be done. Arrays run over the films unless they
    say otherwise. Passing the `layout` of an earlier shape with the same topology and problem saves
    work.

    On a sphere, `lengths` and `curvatures` are the true ones. The `chords`, `half_angles`, `spans`
    and `sizes` are as the stereographic chart draws them, which is what edits need.

    The edges before `films` are films, those from there to `arcs` are rim, and the rest are
    stretches. Stretch k starts at `wall_nodes[k]`. `sizes` (node) is the root of the least area of
    a bubble at each node, and `twists` counts the nodes that are `twisted`.
    """

    def __init__(self, network: Network, problem: Problem, layout: Layout | None = None) -> None:
        self.network, self.problem = network, problem
        self.layout = layout = layout or Layout(network, problem)
        self.films, self.arcs = films, arcs = layout.films, layout.arcs
        self.sides, self.ends, self.tensions = layout.sides, layout.ends, layout.tensions
        self.sizes, self.wall_nodes = layout.sizes, layout.wall_nodes
        if wall := network.wall:
            # A stretch's bulge is not free, but follows from where its ends are on the wall.
            network.bulges[arcs:] = wall.bulges(self.stretch_starts, self._wall_spans)
        edges = len(network.bulges)
        chords, radius = np.empty(edges, complex), problem.domain.sphere
        # The rows are half angle, length, curvature and compliance. A sphere adds four more, up to
        # row SWELL, of which SPAN is the length in the chart (`sphere/arcs.py`).
        self.measures = measures = np.empty((SWELL + 1 if radius else 4, edges))
        self.headings = np.empty(2 * edges)
        """Per half-edge: the angle at which it leaves its node."""
        self.twisted = np.empty(len(network.points), bool)
        """Per node: whether its edges leave it out of order."""
        if wall:
            # A stretch leaves its start along the wall, and its twin leaves its end backwards.
            before, after = wall.tangents(self.places)
            self.headings[2 * arcs :: 2] = np.angle(after[: edges - arcs])
            self.headings[2 * arcs + 1 :: 2] = np.angle(-before[layout.stretch_ends])
        links = network.origins, network.phases, network.next_around
        values = network.bulges, layout.constants.volumes, self.headings
        if radius:
            self.sizes = layout.sizes * stretch_at(network.points, radius)  # the chart's scale
            # This does the work of `_fit`, below, with the true areas and lengths on the sphere.
            fitted = fit_on_sphere(
                links,
                layout.contacts,
                (network.points, chords),
                values,
                measures,
                self.twisted,
                2 * radius,  # the diameter
                films,
            )
        else:
            fitted = _fit(
                links,
                (network.offsets, layout.boundaries),
                layout.contacts,
                (network.points, periods_of(network.lattice), chords),
                values,
                measures,
                self.twisted,
                layout.constants.period,
                films,
                arcs,
            )
        self.twists, self._factors = fitted
        if self.twists < 0:
            raise NoEquilibrium(*UNENCLOSED)
        self.chords, self.bulges = chords[:films], network.bulges[:films]
        self.half_angles, self.lengths = measures[0, :films], measures[1, :films]
        self.curvatures, self._compliances = measures[2, :films], measures[3]
        self.arc_angles = measures[0, :arcs]
        """The half angles of the films, and then of any rim."""
        self.spans = measures[SPAN if radius else 1]
        """The length of each edge, of whatever kind."""
        if wall:
            self.spans[arcs:] = self._wall_spans
        self.cost = self.scale = 0.0
        """`scale` is what changes of the cost are measured against, since terms may cancel."""
        # The terms are the films' tension × length, and any wetting of the wall.
        for term in layout.terms:
            value = term.value(self)
            self.cost, self.scale = self.cost + value, self.scale + abs(value)
        self._volumes: Volumes | None = None

    def gradient(self, axes: Points) -> Floats:
        """The gradient of the Lagrangian by the entries of a step along `axes`.

        The first call also fits the pressures to the forces on the bulges, and keeps them. They do
        not depend on `axes`.
        """
        gradient = np.zeros(self.layout.size)
        for term in self.layout.terms:
            term.add_gradient(self, axes, gradient)
        if self._volumes is None:
            nodes, fronts, _, _ = self.layout.contacts
            # The bulges' entries follow the nodes' `axes.size` moves.
            forces, pressures = gradient[axes.size :], np.zeros(len(self.layout.constants.volumes))
            _fit_pressures(
                nodes, fronts, self._factors, self.sides, self._compliances, forces, pressures
            )
            self._volumes = (SphereVolumes if self.problem.domain.sphere else Volumes)(pressures)
        self._volumes.add_gradient(self, axes, gradient)
        return gradient

    def hessian(self, axes: Points) -> Floats:
        """The Hessian of the Lagrangian, as one block (k + 1, k) for each film. `Term.add_hessian`
        in `energy/terms.py` describes the rows and columns."""
        size = 5 + self.layout.strains  # four moves, the bulge, and any strains
        blocks = np.zeros((self.films, size + 1, size))
        for term in (*self.layout.terms, self.volumes_term):
            term.add_hessian(self, axes, blocks)
        return blocks

    def perimeter_gradient(self, axes: Points) -> Floats:
        """The gradient of the films' total length by the entries of a step along `axes`."""
        gradient = np.zeros(self.layout.size)
        films_term(self.problem).add_pulls(self, np.ones(self.films), axes, gradient)
        return gradient

    def drawn(self, step: Floats) -> Floats:
        """The step as changes of the network's points and bulges. It is `step` itself, except on a
        sphere, where true lengths and areas are converted to those of the chart."""
        return step_in_chart(self, step) if self.problem.domain.sphere else step

    def tension(self, first: int, second: int) -> float:
        """What a short edge between two phases, or a phase and the wall, costs per unit length."""
        low, high = (first, second) if first < second else (second, first)
        return sum([term.tension(self, low, high) for term in self.layout.terms])

    @property
    def volumes_term(self) -> Volumes:
        """The term -Σ pressure × area, with the pressures that best satisfy Laplace's law."""
        if self._volumes is None:
            self.gradient(self.layout.axes)
        assert self._volumes
        return self._volumes

    @cached_property
    def pressures(self) -> Floats:
        """Each phase's pressure less the exterior's, or with no exterior less the bubbles' mean."""
        pressures = self.volumes_term.pressures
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
        """The nodes that are exactly on a corner of the wall."""
        wall = self.network.wall
        return self.wall_nodes[wall.on_corner(self.places)] if wall else self.wall_nodes[:0]

    @cached_property
    def stretch_starts(self) -> Places:
        """The place on the wall where each stretch starts."""
        # `stretch_ends` has an entry for each stretch, and `wall_nodes` lists their starts first.
        return self.places.at(slice(len(self.layout.stretch_ends)))

    @cached_property
    def _wall_spans(self) -> Floats:
        """The length of each stretch, along the wall."""
        wall, starts, ends = self.network.wall, self.stretch_starts, self.layout.stretch_ends
        assert wall
        # A stretch that ends at its own start is a whole loop.
        return wall.stretch_spans(starts, self.places.at(ends), ends == np.arange(len(ends)))

    @property
    def relative_spans(self) -> Floats:
        """The length of each edge, over the root of the least bubble area at its ends. A loop of
        the wall that no film meets cannot shrink, and counts as infinite."""
        spans = self.measures[1] / self.layout.sizes[self.network.origins.reshape(-1, 2)].min(
            axis=1
        )
        spans[self.network.linings] = np.inf  # the edges that are such loops
        return np.asarray(spans)

    @property
    def stretch_phases(self) -> Ints:
        """The phase that lies along each stretch of wall."""
        return self.network.phases[2 * self.arcs :: 2]

    @property
    def wall_is_in_order(self) -> bool:
        """Whether the stretches of each loop of the wall go round it at most once. They go round
        further if two junctions have slid past each other."""
        if not (wall := self.network.wall):
            return True
        sides = self.stretch_starts.sides
        loops = wall.loops[sides]
        # For each stretch, the total length of the stretches on its loop, over the loop's length.
        laps = np.bincount(loops, self._wall_spans)[loops] / wall.loop_lengths[sides]
        return bool(((laps > 0) & (laps < 1 + LAPPED)).all())


def shape_of(foam: Foam, problem: Problem) -> ArcShape:
    """The shape of a stored equilibrium, with its own areas and the problem's domain and tensions.

    If the problem's walls have no slip, the films' ends are stuck to them from here on.
    """
    network = network_of(foam, problem.domain)
    if not problem.walls.slip:
        # The same wall, but one that `sticks`: no junction moves along it.
        network.wall = wall_curve(problem.domain, True)
    return ArcShape(network, replace(problem, volumes=foam.volumes))


@compiled
def _fit(
    links: tuple[Ints, Ints, Ints],
    tables: tuple[Ints, Ints],
    contacts: Dissection,
    plane: tuple[Points, Points, Points],
    values: tuple[Floats, Floats, Floats],
    measures: Floats,
    twisted: Bools,
    period: float,
    films: int,
    arcs: int,
) -> tuple[int, Floats]:
    """Change `bulges` in place so that each bubble has its area, and measure the arcs.

    With m the area that each phase lacks, it solves (contact Laplacian) φ = m, and adds compliance
    × (φ_left - φ_right) to each film's bulge. That is the least change in the norm Σ change² /
    compliance, and is exact because areas are linear in the bulges.

    It fills in `chords` (edge) and `twisted` (node), and for the first `arcs` edges, `headings`
    (half-edge) and the rows of `measures` (4, edge): half angle, length, curvature and, for films,
    compliance. `period` is the domain's area, and `volumes` (phase) are the areas wanted. The
    tuples only group arrays of the shape, its network and its `Layout`.

    Returns the number of nodes whose edges leave out of order, or -1 if the areas cannot be had,
    and the factors of the Laplacian.
    """
    (origins, phases, next_around), (offsets, boundaries) = links, tables
    (points, periods, chords), (bulges, volumes, headings) = plane, values
    compliances, missing = measures[3], np.empty(len(volumes))
    for phase in range(len(volumes)):
        missing[phase] = volumes[phase]
    for edge in range(len(chords)):
        chords[edge] = chord_of(points, origins, offsets, periods, edge)
    _subtract_enclosed(points, boundaries, chords, bulges, period, missing)
    for film in range(films):
        # `measure` gives the half angle and the length of the arc with a chord and a bulge.
        compliances[film] = measure(chords[film], bulges[film])[1] ** 3  # before the bulge changes
    is_solved, potentials, rows = area_potentials(contacts, compliances[:films], missing)
    if not is_solved:
        return -1, rows

    for edge in range(arcs):
        left, right = phases[2 * edge], phases[2 * edge + 1]
        if edge < films:
            bulges[edge] += compliances[edge] * (potentials[left] - potentials[right])
        angle, length = measure(chords[edge], bulges[edge])
        measures[0, edge], measures[1, edge], measures[2, edge] = angle, length, 2 * angle / length
        heading = math.atan2(chords[edge].imag, chords[edge].real)
        headings[2 * edge], headings[2 * edge + 1] = heading - angle, heading + (angle + math.pi)
    return mark_twists(origins, next_around, headings, np.empty(len(twisted)), twisted), rows


@compiled
def _fit_pressures(
    nodes: Ints,
    fronts: Ints,
    rows: Floats,
    sides: Ints,
    compliances: Floats,
    forces: Floats,
    out: Floats,
) -> None:
    """Fill `out` (phase), which begins as zeros, with the pressures that best obey Laplace's law.

    They minimise Σ compliance × (p_left - p_right - force)² over the films, where `forces` is the
    cost's derivative by each bulge: tension × curvature. `nodes`, `fronts` and `rows` are the
    factorised contact Laplacian from `_fit`.
    """
    for film in range(len(sides)):
        out[sides[film, 0]] += compliances[film] * forces[film]
        out[sides[film, 1]] -= compliances[film] * forces[film]
    # `substitute` solves (contact Laplacian) p = `out`, with the largest bubble's p held at zero.
    for phase, pressure in enumerate(substitute(nodes, fronts, rows, out)):
        out[phase] = pressure


@inlined
def _subtract_enclosed(
    points: Points, boundaries: Ints, chords: Points, bulges: Floats, period: float, areas: Floats
) -> None:
    """Subtract from each bubble's entry of `areas` (phase) the area that its boundary encloses.

    That is the shoelace sum of the chords, plus the bulges. Each row of `boundaries` is a
    half-edge, its bubble, and the loop's first node if the half-edge ends a loop, or else -1. The
    results are reduced modulo `period`, the domain's area, to lie near zero. The exterior's entry,
    which begins as zero, is set to make the sum zero.
    """
    reached = 0j
    for k in range(len(boundaries)):
        half, phase, start = boundaries[k, 0], boundaries[k, 1], boundaries[k, 2]
        # An odd half-edge runs against its edge. `reached` leads from the loop's first node to the
        # start of this half-edge.
        sign, chord = 1 - 2 * (half & 1), chords[half >> 1]
        areas[phase] -= sign * (bulges[half >> 1] + (reached.conjugate() * chord).imag / 2)
        reached += sign * chord
        if start >= 0:  # a loop round a periodic box does not end where it began
            if reached.real**2 + reached.imag**2 > OPEN_GAP * period:
                # Count the parallelogram between that period and its copy from the origin, so that
                # both loops of a band are measured from the same line.
                areas[phase] -= (points[start].conjugate() * reached).imag
            reached = 0j
    for bubble in range(1, len(areas)):
        if period < math.inf:
            areas[bubble] -= period * np.floor(areas[bubble] / period + 0.5)
        areas[0] -= areas[bubble]
