"""The gradient and Hessian of the cost at one shape, among shapes with the same areas, and how a
step moves that shape.

- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- `axes` (node, 2) are the unit directions of each node's two moves, or 0 for a barred move.
- The Hessian is a sum of `blocks` (film, k + 1, k). The k columns are two moves of the film's
  start, two of its end, its bulge, and any strains. The extra row is the gradient of the area on
  its left.
- A strain ε takes each point z to z + ε z̄, to first order.
- *Damping* is the multiple of the diagonal `metric` that is added to the Hessian.
- A node's `size` is the root of the least bubble area there, and `ends` (film, 2) are a film's
  nodes.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.plane import periods_of
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.constrained import (
    Solve,
    condensed_factors,
    constrained_solver,
    factors_and_inertia,
)
from foamrun.geometry.planar.solve.linear import Factors
from foamrun.geometry.planar.solve.sliding import Sliding
from foamrun.geometry.planar.sphere.pole import keep_pole_clear
from foamrun.geometry.planar.topology.network import Network, chord_of
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

SHALLOW = 1.0  # the half angle up to which a film moves by its angle and not by its bulge


class Extent(NamedTuple):
    """How much a step deforms the shape, to first order."""

    reach: float  # the most that it deforms any film, against that film's own scale
    shrinkage: Floats  # the share of its chord (or its stretch of wall) that each edge loses
    most_shrinkage: float


class Variation:
    """The first and second variation of the cost at one shape, by the entries of a step.

    On a wall only a node's first move acts, and is a slide along the wall. `metric` weighs the
    entries so that eigenvalues and dampings are pure numbers. `held` marks the junctions among
    `wall_nodes` that are to stay on their corners, whatever their films' pull.
    """

    def __init__(self, shape: ArcShape, held: Bools | None = None) -> None:
        self.shape = shape
        network, layout = shape.network, shape.layout
        self.axes = layout.axes
        # `Sliding` has each wall junction's direction, or 0 if it rests, and its room to slide.
        self.sliding = Sliding(shape, held) if network.wall else None
        if self.sliding:
            self.axes = self.axes.copy()
            self.axes[shape.wall_nodes] = self.sliding.tangents[:, None] * [1, 0]
        # The gradient is that of the cost less Σ pressure × area, with the pressures fitted to the
        # films' curvatures. So it vanishes at an equilibrium.
        self.gradient, self.metric = shape.gradient(self.axes), np.empty(layout.size)
        self.residual = _fill_metric(
            shape.lengths, layout.sizes, layout.tension, self.gradient, self.metric
        )
        """The largest force or torque out of balance, in units of the largest tension."""
        self._blocks: Floats | None = None

    @property
    def _films(self) -> Floats:
        """Each film's block of the Hessian, which is worked out only when it is needed."""
        if self._blocks is None:
            self._blocks = self._hessian()
        return self._blocks

    def _hessian(self) -> Floats:
        """The shape's Hessian blocks, with the `wall_bends` of each junction added to the block of
        one of its films."""
        shape, blocks, bends = self.shape, self.shape.hessian(self.axes), self.wall_bends()
        if (sliding := np.flatnonzero(bends)).size:  # none is on a rim, and each starts a stretch
            # Stretch of wall k is the half-edge 2 (`arcs` + k). The next half-edge round its start
            # is a film's, and is 2 × film + the end, 0 or 1, that is on the wall.
            films, ends = np.divmod(shape.network.next_around[2 * (shape.arcs + sliding)], 2)
            blocks[films, 2 * ends, 2 * ends] += bends[sliding]
        return blocks

    def wall_bends(self) -> Floats:
        """The stiffness that the wall's curvature adds to the slide of each of `wall_nodes`.

        A junction that slides along a curved wall also moves inwards, to second order. The
        stiffness is the wall's curvature times the cost's derivative by that inward move.
        """
        shape, wall = self.shape, self.shape.network.wall
        if not (wall and wall.curvatures.any()):
            return np.zeros(len(shape.wall_nodes))
        # The foam is on the wall's left, so a quarter turn takes each slide to an inward move.
        inwards = shape.gradient(1j * self.axes)[2 * shape.wall_nodes]
        return np.asarray(wall.curvatures[shape.places.sides] * inwards)

    def solver(self, damping: float) -> Solve | None:
        """A function from forces f to the step x that solves (damped Hessian) x = f at fixed areas.

        None if the Hessian has an eigenvalue, relative to `metric`, below minus `damping`.
        """
        return constrained_solver(self.shape.layout, self._films, self.metric, damping)

    def factors(self, damping: float) -> Factors | None:
        """The factors of Newton's damped equations without the bulges, for finding how pressures
        respond to areas. None if the Hessian has an eigenvalue below minus `damping`."""
        condensed = condensed_factors(self.shape.layout, self._films, self.metric, damping)
        return condensed[0] if condensed else None

    def negative_modes(self, damping: float) -> int:
        """How many eigenvalues at fixed areas, relative to `metric`, are below minus `damping`.

        They are counted from the negative pivots in the LDLᵀ factors of the damped Hessian.
        """
        return factors_and_inertia(self.shape.layout, self._films, self.metric, damping)[2]

    def softest_mode(self, solve: Solve) -> tuple[Floats, float]:
        """The step of least second variation, of unit length in the metric, and its eigenvalue. It
        takes twelve rounds of inverse iteration with `solve`, a result of `solver`."""
        # The start is as good as random, but is the same in every run.
        mode = np.sin(np.arange(1, len(self.metric) + 1) ** 2.0) / np.sqrt(self.metric)
        for _ in range(12):
            mode = solve(self.metric * mode)
            mode /= math.sqrt(mode.dot(self.metric * mode))
        # The eigenvalue is Rayleigh's quotient. `parts` has each film's entries of the mode, in the
        # order of its block, and `nodes` counts the nodes' moves.
        shape, nodes = self.shape, self.axes.size
        parts = np.empty((shape.films, self._films.shape[2]))
        parts[:, :4] = mode[:nodes].reshape(-1, 2)[shape.ends].reshape(-1, 4)
        parts[:, 4], parts[:, 5:] = mode[nodes : nodes + shape.films], mode[nodes + shape.films :]
        return mode, float(np.einsum("fi,fij,fj", parts, self._films[:, :-1], parts))

    def strain_hessian(self) -> tuple[Floats, Floats]:
        """The strain's part of the Hessian, for a lattice that relaxes.

        Returns the second derivatives by each part of the strain and each move or bulge (2,
        unknown), in the order of a step, and by the strain alone (2, 2).
        """
        shape, films = self.shape, self._films
        # A block has the moves at 0 to 3, the bulge at 4, and the strains at 5 and 6. `moves` is
        # (node, move, strain).
        moves = np.zeros((len(self.axes), 2, 2))
        np.add.at(moves, shape.ends, films[:, :4, 5:].reshape(-1, 2, 2, 2))
        return np.vstack([moves.reshape(-1, 2), films[:, 4, 5:]]).T.copy(), films[:, 5:7, 5:].sum(0)

    def strain(self, step: Floats) -> complex:
        """The strain ε in a step, as a complex number. It is zero unless the lattice relaxes."""
        return complex(*step[-2:]) if self.shape.layout.strains else 0j

    def slides(self, step: Floats) -> Floats:
        """The signed distance that a step slides each of `wall_nodes` along the wall."""
        return step[2 * self.shape.wall_nodes]

    def confined(self, step: Floats) -> Floats:
        """The step, with each junction on the wall stopped at the inner corner that it meets."""
        if not self.sliding:
            return step
        step = step.copy()
        step[2 * self.shape.wall_nodes] = self.sliding.confined(self.slides(step))
        return step

    def extent(self, step: Floats) -> Extent:
        """How far `step` deforms the films, and what share of each edge it takes away. On a wall, a
        long move also counts towards the reach."""
        shape, step = self.shape, self.shape.drawn(step)
        # On a sphere, `drawn` has converted the step to the chart, in which the network is kept.
        shrinkage = np.zeros(len(shape.spans))
        reach, most = _extent(
            shape.ends,
            (shape.half_angles, shape.spans, shape.sizes, step, shrinkage),
            shape.chords,
            self.axes,
            self.strain(step),
        )
        if wall := shape.network.wall:
            moves = (self.axes * step[: self.axes.size].reshape(-1, 2)).sum(axis=1)
            slides, ends = self.slides(step), shape.layout.stretch_ends
            # A move by an eighth of the wall's overall size, or of a loop, counts as a reach of 1.
            reach = max(reach, 8 * float(np.abs(moves).max()) / wall.width)
            if wall.is_hole.any():  # a short slide goes far round a small obstacle
                laps = np.abs(slides) / wall.loop_lengths[shape.places.sides]
                reach = max(reach, 8 * float(laps.max(initial=0)))
            # Stretch of wall k, which is edge `arcs` + k, runs from wall node k to `ends[k]`.
            lost = slides[: len(ends)] - slides[ends]
            shrinkage[shape.arcs :] = lost / shape.spans[shape.arcs :]
            most = float(shrinkage.max())
        return Extent(reach, shrinkage, most)

    def moved(self, step: Floats) -> Network:
        """The network after a step, which must already be `confined`. The result shares its
        topology with the shape's network, and its areas are right only to first order."""
        shape, before, step = self.shape, self.shape.network, self.shape.drawn(step)
        points = before.points.copy()
        _move(self.axes, step, points)
        network = before.reshaped(points, before.bulges.copy())
        if wall := network.wall:
            # A junction on the wall follows the wall's curve, and not its tangent.
            places = wall.advanced(shape.places, self.slides(step))
            network.points[shape.wall_nodes] = wall.points(places)
        if strain := self.strain(step):
            _apply_strain(network, strain)
        _step_bulges(
            network.origins,
            network.offsets,
            (network.points, periods_of(network.lattice), shape.chords),
            (network.bulges, step, shape.half_angles),
        )
        if network.frame is not None and not network.ids:  # a region stays in its foam's chart
            # Only a sphere has a `frame`. Its chart is turned if a film has come near the pole.
            keep_pole_clear(network, shape.problem)
        return network


def _apply_strain(network: Network, strain: complex) -> None:
    """Strain the network in place, by z → z cosh|ε| + z̄ sinh|ε| ε/|ε|, which keeps every area."""
    size, angle = cmath.polar(strain)
    same, mirrored = np.cosh(size), np.sinh(size) * cmath.exp(1j * angle)
    x, y = same + mirrored, 1j * (same - mirrored)  # where the points 1 and i go
    network.deform(np.array([[x.real, x.imag], [y.real, y.imag]]))


@compiled
def _fill_metric(
    lengths: Floats, sizes: Floats, tension: float, gradient: Floats, metric: Floats
) -> float:
    """Fill in `metric`, and return the largest unbalanced force over the foam's largest `tension`.

    The metric is tension / size for a move, tension / length³ for a bulge, and tension × perimeter
    for a strain. Each entry of `gradient` is made a force by a `lever`: 1, the film's length, or 1
    / perimeter. A NaN in the gradient gives infinity.
    """
    first_bulge, perimeter = 2 * len(sizes), 0.0
    first_strain = first_bulge + len(lengths)
    for length in lengths:
        perimeter += length
    residual = 0.0
    for k in range(len(gradient)):
        if k < first_bulge:
            lever, metric[k] = 1.0, tension / sizes[k >> 1]
        elif k < first_strain:
            lever = lengths[k - first_bulge]
            metric[k] = tension / (lever * lever * lever)
        else:
            lever, metric[k] = 1 / perimeter, tension * perimeter
        force = abs(gradient[k] * lever)
        residual = max(residual, force) if force == force else math.inf  # only NaN ≠ NaN
    return residual / tension


@inlined
def _move_of(axes: Points, step: Floats, node: int) -> complex:
    """The displacement that a step gives one node, to first order."""
    return complex(axes[node, 0] * step[2 * node] + axes[node, 1] * step[2 * node + 1])


@compiled
def _move(axes: Points, step: Floats, points: Points) -> None:
    """Add each node's displacement in the step to `points`, in place."""
    for node in range(len(points)):
        points[node] += _move_of(axes, step, node)


@compiled
def _extent(
    ends: Ints,
    measures: tuple[Floats, Floats, Floats, Floats, Floats],
    chords: Points,
    axes: Points,
    strain: complex,
) -> tuple[float, float]:
    """The reach of a step over the films, and the largest shrinkage. It also fills in `shrinkage`.

    A film's reach is the change of its chord, or 3 × the change of its bulge over its length if
    that is more. It is divided by the lesser size of its two nodes, or by half its length if that
    is more. Its shrinkage is the share of its chord that it loses, and is left at zero beyond a
    semicircle. `angles` are the films' half angles, and `sizes` is by node.
    """
    angles, lengths, sizes, step, shrinkage = measures
    reach = most = 0.0
    for k in range(len(ends)):
        start, end, back = ends[k, 0], ends[k, 1], chords[k].conjugate()
        change = _move_of(axes, step, end) - _move_of(axes, step, start) + strain * back
        scale = max(min(sizes[start], sizes[end]), lengths[k] / 2)
        bending = 3 * abs(step[2 * len(axes) + k]) / lengths[k]
        reach = max(reach, max(math.sqrt((change * change.conjugate()).real), bending) / scale)
        if abs(angles[k]) < math.pi / 2:
            # `back` is the chord's conjugate, so this is -(change · chord) / |chord|².
            shrinkage[k] = -(change * back).real / (chords[k] * back).real
            most = max(most, shrinkage[k])
    return reach, most


@compiled
def _step_bulges(
    origins: Ints,
    offsets: Ints,
    plane: tuple[Points, Points, Points],
    values: tuple[Floats, Floats, Floats],
) -> None:
    """Add a step's changes to `bulges`, in place, once `points` have moved. `before` are the old
    chords.

    A shallow film's bulge is also scaled as its chord squared, with the first-order part of that
    scaling taken out. The step is then the same to first order, but the half angle stays bounded as
    the chord vanishes.
    """
    (points, periods, before), (bulges, step, angles) = plane, values
    for k in range(len(angles)):
        bulge = bulges[k] + step[2 * len(points) + k]
        if abs(angles[k]) < SHALLOW:
            # `after` is the film's new chord, which reaches the right periodic image of its end.
            after, back = chord_of(points, origins, offsets, periods, k), before[k].conjugate()
            square = (before[k] * back).real
            # To first order, the chord squared grows by the share 2 (after · before / |before|² -
            # 1).
            bulge -= 2 * ((after * back).real / square - 1) * bulges[k]
            bulge *= (after * after.conjugate()).real / square
        bulges[k] = bulge
