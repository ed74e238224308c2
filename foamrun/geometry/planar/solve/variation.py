"""The first and second variation of the cost, among shapes with the same areas."""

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
    """What a step does, to first order."""

    reach: float  # the most that it deforms any film, against that film's own scale
    shrinkage: Floats  # the share of its chord (or its stretch of wall) that each edge loses
    most_shrinkage: float


class Variation:
    """The unknowns are two moves per node (on a wall, only the first acts), a bulge per film, and
    the two parts of the cell's strain if its shape relaxes.

    `metric` weighs them so that eigenvalues and dampings are pure numbers. `held` says which
    junctions of the wall are to stay on their corners, whatever their films' pull.
    """

    def __init__(self, shape: ArcShape, held: Bools | None = None) -> None:
        self.shape = shape
        network, layout = shape.network, shape.layout
        self.axes = layout.axes
        self.sliding = Sliding(shape, held) if network.wall else None
        if self.sliding:
            self.axes = self.axes.copy()
            self.axes[shape.wall_nodes] = self.sliding.tangents[:, None] * [1, 0]
        self.gradient, self.metric = shape.gradient(self.axes), np.empty(layout.size)
        self.residual = _weigh(
            shape.lengths, layout.sizes, layout.tension, self.gradient, self.metric
        )
        """The largest force or torque out of balance, in tensions."""
        self._blocks: Floats | None = None

    @property
    def _films(self) -> Floats:
        """Each film's block of the Hessian, which is worked out only when it is needed."""
        if self._blocks is None:
            self._blocks = self._hessian()
        return self._blocks

    def _hessian(self) -> Floats:
        """The `wall_bends` of a junction are put in the block of one of its films."""
        shape, blocks, bends = self.shape, self.shape.hessian(self.axes), self.wall_bends()
        if (sliding := np.flatnonzero(bends)).size:  # none is on a rim, and each starts a stretch
            films, ends = np.divmod(shape.network.next_around[2 * (shape.arcs + sliding)], 2)
            blocks[films, 2 * ends, 2 * ends] += bends[sliding]
        return blocks

    def wall_bends(self) -> Floats:
        """A junction that slides along a curved wall also moves inwards, to second order. This is
        what the force that way adds to the stiffness of each of `wall_nodes`."""
        shape, wall = self.shape, self.shape.network.wall
        if not (wall and wall.curvatures.any()):
            return np.zeros(len(shape.wall_nodes))
        inwards = shape.gradient(1j * self.axes)[2 * shape.wall_nodes]
        return np.asarray(wall.curvatures[shape.places.sides] * inwards)

    def solver(self, damping: float) -> Solve | None:
        """None if the second variation has an eigenvalue below minus `damping`."""
        return constrained_solver(self.shape.layout, self._films, self.metric, damping)

    def factors(self, damping: float) -> Factors | None:
        """For changes of the areas, with no force. None as for `solver`."""
        condensed = condensed_factors(self.shape.layout, self._films, self.metric, damping)
        return condensed[0] if condensed else None

    def negative_modes(self, damping: float) -> int:
        """How many eigenvalues of the second variation are below minus `damping`."""
        return factors_and_inertia(self.shape.layout, self._films, self.metric, damping)[2]

    def softest_mode(self, solve: Solve) -> tuple[Floats, float]:
        """The direction of least second variation, and its eigenvalue, by inverse iteration."""
        mode = np.sin(np.arange(1, len(self.metric) + 1) ** 2.0) / np.sqrt(self.metric)
        for _ in range(12):
            mode = solve(self.metric * mode)
            mode /= math.sqrt(mode.dot(self.metric * mode))
        shape, nodes = self.shape, self.axes.size
        parts = np.empty((shape.films, self._films.shape[2]))
        parts[:, :4] = mode[:nodes].reshape(-1, 2)[shape.ends].reshape(-1, 4)
        parts[:, 4], parts[:, 5:] = mode[nodes : nodes + shape.films], mode[nodes + shape.films :]
        return mode, float(np.einsum("fi,fij,fj", parts, self._films[:, :-1], parts))

    def strain_hessian(self) -> tuple[Floats, Floats]:
        """If the lattice relaxes: the second variation by each part of the strain and each other
        unknown (2, unknown), and by the strain alone (2, 2)."""
        shape, films = self.shape, self._films
        moves = np.zeros((len(self.axes), 2, 2))
        np.add.at(moves, shape.ends, films[:, :4, 5:].reshape(-1, 2, 2, 2))
        return np.vstack([moves.reshape(-1, 2), films[:, 4, 5:]]).T.copy(), films[:, 5:7, 5:].sum(0)

    def strain(self, step: Floats) -> complex:
        """ε, which takes each point z to z + ε z̄. It is zero unless the lattice relaxes."""
        return complex(*step[-2:]) if self.shape.layout.strains else 0j

    def slides(self, step: Floats) -> Floats:
        """Of each junction on the wall, along it."""
        return step[2 * self.shape.wall_nodes]

    def confined(self, step: Floats) -> Floats:
        """The step, with each junction on the wall stopped at the inner corner that it meets."""
        if not self.sliding:
            return step
        step = step.copy()
        step[2 * self.shape.wall_nodes] = self.sliding.confined(self.slides(step))
        return step

    def extent(self, step: Floats) -> Extent:
        """How far `step` (unknown) deforms the films, and what share of each edge it takes away."""
        shape, step = self.shape, self.shape.drawn(step)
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
            reach = max(reach, 8 * float(np.abs(moves).max()) / wall.width)
            if wall.is_hole.any():  # a short slide goes far round a small obstacle
                laps = np.abs(slides) / wall.loop_lengths[shape.places.sides]
                reach = max(reach, 8 * float(laps.max(initial=0)))
            lost = slides[: len(ends)] - slides[ends]
            shrinkage[shape.arcs :] = lost / shape.spans[shape.arcs :]
            most = float(shrinkage.max())
        return Extent(reach, shrinkage, most)

    def moved(self, step: Floats) -> Network:
        """The network after a step that is `confined`. It shares its topology with the shape's."""
        shape, before, step = self.shape, self.shape.network, self.shape.drawn(step)
        points = before.points.copy()
        _move(self.axes, step, points)
        network = before.reshaped(points, before.bulges.copy())
        if wall := network.wall:
            places = wall.advanced(shape.places, self.slides(step))
            network.points[shape.wall_nodes] = wall.points(places)
        if strain := self.strain(step):
            _apply_strain(network, strain)
        _bulge(
            network.origins,
            network.offsets,
            (network.points, periods_of(network.lattice), shape.chords),
            (network.bulges, step, shape.half_angles),
        )
        if network.frame is not None and not network.ids:  # a region stays in its foam's chart
            keep_pole_clear(network, shape.problem)
        return network


def _apply_strain(network: Network, strain: complex) -> None:
    """z → z cosh|ε| + z̄ sinh|ε| ε/|ε|, which keeps every area exactly."""
    size, angle = cmath.polar(strain)
    same, mirrored = np.cosh(size), np.sinh(size) * cmath.exp(1j * angle)
    x, y = same + mirrored, 1j * (same - mirrored)
    network.deform(np.array([[x.real, x.imag], [y.real, y.imag]]))


@compiled
def _weigh(
    lengths: Floats, sizes: Floats, tension: float, gradient: Floats, metric: Floats
) -> float:
    """Fill in the metric, and give the largest force over the largest `tension`."""
    bulges, perimeter = 2 * len(sizes), 0.0
    strains = bulges + len(lengths)
    for length in lengths:
        perimeter += length
    residual = 0.0
    for k in range(len(gradient)):
        if k < bulges:
            lever, metric[k] = 1.0, tension / sizes[k >> 1]
        elif k < strains:
            lever = lengths[k - bulges]
            metric[k] = tension / (lever * lever * lever)
        else:
            lever, metric[k] = 1 / perimeter, tension * perimeter
        force = abs(gradient[k] * lever)
        residual = max(residual, force) if force == force else math.inf
    return residual / tension


@inlined
def _move_of(axes: Points, step: Floats, node: int) -> complex:
    """To first order."""
    return complex(axes[node, 0] * step[2 * node] + axes[node, 1] * step[2 * node + 1])


@compiled
def _move(axes: Points, step: Floats, points: Points) -> None:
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
    angles, lengths, sizes, step, shrinkage = measures
    reach = most = 0.0
    for k in range(len(ends)):
        start, end, back = ends[k, 0], ends[k, 1], chords[k].conjugate()
        change = _move_of(axes, step, end) - _move_of(axes, step, start) + strain * back
        scale = max(min(sizes[start], sizes[end]), lengths[k] / 2)
        bending = 3 * abs(step[2 * len(axes) + k]) / lengths[k]
        reach = max(reach, max(math.sqrt((change * change.conjugate()).real), bending) / scale)
        if abs(angles[k]) < math.pi / 2:
            shrinkage[k] = -(change * back).real / (chords[k] * back).real
            most = max(most, shrinkage[k])
    return reach, most


@compiled
def _bulge(
    origins: Ints,
    offsets: Ints,
    plane: tuple[Points, Points, Points],
    values: tuple[Floats, Floats, Floats],
) -> None:
    """A shallow film's bulge goes as its chord squared, which matters as the chord vanishes."""
    (points, periods, before), (bulges, step, angles) = plane, values
    for k in range(len(angles)):
        bulge = bulges[k] + step[2 * len(points) + k]
        if abs(angles[k]) < SHALLOW:
            after, back = chord_of(points, origins, offsets, periods, k), before[k].conjugate()
            square = (before[k] * back).real
            bulge -= 2 * ((after * back).real / square - 1) * bulges[k]
            bulge *= (after * after.conjugate()).real / square
        bulges[k] = bulge
