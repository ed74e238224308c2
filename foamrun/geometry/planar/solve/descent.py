"""Newton's method downhill to an equilibrium, through whatever swaps lie on the way.

Every iterate has the exact areas and a lower cost than the last. A film that a step would take
through zero length is collapsed, and its junction opens again once the forces on it are known.

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- The *cost* is Σ tension × length over the films, plus any wetting energy of the wall.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- A `Variation` (`variation.py`) is the cost's gradient and Hessian at one shape, at fixed areas.
  Its `residual` is the largest force out of balance, in units of the largest tension. An `Extent`
  holds a step's reach and shrinkages.
- *Damping* is the multiple of a diagonal metric that is added to the Hessian (Levenberg and
  Marquardt). Dampings and eigenvalues are pure numbers.
- A step's *reach* is the most that it deforms any film, as a share of that film's scale. An edge's
  *shrinkage* is the share of its length that the step takes away.
- To *collapse* an edge is to merge its two ends. A *swap* (T1) is a collapse and then an opening.
- A node is *twisted* if its edges have swung past each other, and so leave it out of order.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.junctions import open_junctions
from foamrun.geometry.planar.mesh.layout import Layout
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.constrained import Solve
from foamrun.geometry.planar.solve.variation import Extent, Variation
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

NEUTRAL = 2e-8  # an eigenvalue of the second variation this near zero is a free motion
CONVERGED = 1e-20  # what a further step would save, as a share of the cost
SETTLED = 1e-11  # in tensions: the forces that may be left over
ROUNDING = 1e-14  # the relative rounding error of the cost
LONGEST_REACH = 0.5  # the largest reach of one step
VANISHED = 0.98  # the share of its length that a film loses in one step, to be collapsed
# A film shorter than this, in widths of the bubbles beside it, may collapse to undo a twist.
SHORT = 0.2
SPECK = 1e-5  # in the same unit: a shorter edge is collapsed if no step goes downhill
STRIDE = 0.3  # the largest share by which an area changes at once
MOST_UNCERTAINTY = 0.3  # in tensions: a larger excess pull always opens a junction
LARGE = 500  # a foam of more bubbles than this is damped less, and is also settled region by region
NEARBY = 0.02  # a step with less reach than this leaves the Hessian much as it was
SADDLE_MARGIN = 100  # an eigenvalue below minus this × the residual is truly negative


class Equilibrium(NamedTuple):
    """A solved shape, whether it is stable, and its estimated error."""

    shape: ArcShape
    stable: bool
    error: float  # of the perimeter or the cost, whichever is larger


class _Newton(NamedTuple):
    """A damped Newton step, and what was learnt in finding it."""

    step: Floats
    solve: Solve  # applies the inverse of the damped Hessian, at fixed areas
    damping: float
    indefinite: bool  # whether the damping had to be raised to make the Hessian positive
    converged: bool  # whether the step would save next to nothing


class Descent:
    """The state of one descent. `shape` is the latest iterate, whose areas go by stages to the
    areas of `problem`."""

    def __init__(self, shape: ArcShape, problem: Problem) -> None:
        self.shape, self.problem = shape, problem
        self.steps, self._damping = 0, 0.0
        self.residual = math.inf
        """The largest force out of balance before the last step, in tensions."""

    def step(self) -> Equilibrium | None:
        """Take one damped Newton step. Returns the equilibrium once it is reached, and else None.

        At a saddle it moves along a direction of negative curvature. After the step it opens any
        junction of four films that should part, or else moves the areas on towards the problem's.
        Raises `NoEquilibrium` if the films are tangled, or if an edge cannot be collapsed.
        """
        shape, problem = self.shape, self.problem
        self.steps += 1
        # If the last Hessian needed extra damping, this one starts from a quarter of it.
        variation, newton = _linearised(shape, self._damping / 4)
        self.residual = variation.residual
        self._damping = newton.damping if newton.indefinite else 0.0
        extent = variation.extent(newton.step)
        # `lower` is the shape after the step, or None if no step was taken.
        lower = _off_saddle(variation, newton) if newton.indefinite else None
        if newton.converged and not newton.indefinite and newton.damping > 1e3 * NEUTRAL:
            return None  # damping left over from the last step may hide a saddle
        if not lower and not newton.converged:
            lower = _line_search(variation, newton.step, extent, ROUNDING)
        # How wrong the pulls at a junction may still be, in tensions, while the foam is moving. A
        # junction opens only if its films pull it apart by more.
        uncertainty = (
            min(3 * max(extent.reach, variation.residual), MOST_UNCERTAINTY) if lower else 0.0
        )
        self.shape = shape = lower or shape
        # `open_junctions` gives a copy of the network with a short new edge at each junction that
        # opens, or None if none does.
        if opened := open_junctions(shape, uncertainty):
            self.shape = untwisted(ArcShape(opened, shape.problem))
        elif shape.problem is not problem and (extent.reach < 0.1 or not lower):
            # This stage of the areas has nearly settled. Moving to the next costs no step.
            self.shape = ArcShape(shape.network, towards(shape.problem.volumes, problem))
            self.steps -= 1
        elif not lower and not newton.converged:
            # No step goes downhill, although the forces do not balance.
            self.shape = _without_specks(shape)
        elif not lower:
            return _equilibrium_of(variation, newton, _is_stable(variation, newton))
        elif problem.bubbles > LARGE and extent.reach < NEARBY and not newton.indefinite:
            self.shape = _stepped_with_old_factors(shape, variation, newton.solve)
        return None


def _equilibrium_of(variation: Variation, newton: _Newton, stable: bool) -> Equilibrium:
    """The `Equilibrium` at the variation's shape, with an estimate of its error.

    The error is twice what the next Newton step would change, plus the rounding. The cost is
    stationary, but with unequal tensions the perimeter is not, and so is less exact. A film's
    length and area are rounded in proportion to its ends' distance from the origin.
    """
    shape, step = variation.shape, newton.step
    perimeter = float(shape.lengths.sum())
    # The relative changes of the cost and of the perimeter. `scale` is the sum of the sizes of the
    # cost's terms.
    unsettled = max(
        abs(float(step.dot(variation.gradient))) / shape.scale,
        abs(float(step.dot(shape.perimeter_gradient(variation.axes)))) / perimeter,
    )
    rounding = ROUNDING * (1 + float(np.abs(shape.network.points).sum()) / perimeter)
    return Equilibrium(shape, stable, (2 * unsettled + rounding) * max(perimeter, shape.scale))


def _stepped_with_old_factors(shape: ArcShape, earlier: Variation, solve: Solve) -> ArcShape:
    """The shape after further steps that reuse `solve`, the factorised Hessian of the variation
    `earlier` (the chord method).

    It goes on while each step cuts the residual to a third, since factorising costs far more than
    the rest of a step. Only fresh factors can confirm that the result is an equilibrium.
    """
    residual = earlier.residual
    # The factors are void once a collapse gives a new layout, or a sphere gets a new chart.
    while (
        shape.layout is earlier.shape.layout and shape.network.frame is earlier.shape.network.frame
    ):
        variation = Variation(shape)
        if not SETTLED / 2 < variation.residual < residual / 3:
            break
        residual, step = variation.residual, -solve(variation.gradient)
        shape = _line_search(variation, step, variation.extent(step), ROUNDING) or shape
    return shape


def follow(network: Network, problem: Problem, earlier: Layout) -> Equilibrium | None:
    """The equilibrium, stable or not, that is close to a network and has its topology.

    It takes Newton steps with no line search, and returns None if they go far, take an edge to
    nothing, end twisted or do not converge. A clear saddle is returned as unstable without
    converging. The network is changed, and must not be used again. `earlier` is a layout of the
    same topology. It may raise `NoEquilibrium`.
    """
    # `travelled` sums the steps' reaches. The new layout reuses `earlier`'s elimination orders.
    shape, travelled = ArcShape(network, problem, Layout(network, problem, earlier)), 0.0
    for _ in range(30):
        variation, newton = _linearised(shape, 0.0)
        if newton.converged:
            stable = _is_stable(variation, newton) and not open_junctions(shape, 0.0)
            return None if shape.twists else _equilibrium_of(variation, newton, stable)
        # How wrong an eigenvalue may be, this far from equilibrium.
        uncertainty = max(NEUTRAL, SADDLE_MARGIN * variation.residual)
        if (
            newton.indefinite
            and newton.damping > uncertainty
            and _softest(variation, newton)[1] < -uncertainty
        ):
            # Further steps would slide off the saddle.
            return _equilibrium_of(variation, newton, False)
        step = variation.confined(newton.step)  # junctions stop at the wall's inner corners
        extent = variation.extent(step)
        travelled += extent.reach
        if travelled > 0.25 or extent.most_shrinkage >= VANISHED:
            return None
        shape = ArcShape(variation.moved(step), problem, shape.layout)
    return None


def towards(areas: Floats, problem: Problem, stride: float = STRIDE) -> Problem:
    """The next stage from `areas` to `problem`: the problem itself if no area must change by more
    than the share `stride`, and else a copy with areas part of the way there."""
    if areas is problem.volumes:
        return problem
    change = problem.volumes - areas
    # In one stage an area may grow, or shrink, by the factor 1 + `stride`.
    room = np.where(change > 0, stride, stride / (1 + stride)) * areas
    stages = float((np.abs(change) / room).max())
    if problem.domain.sphere and not problem.filled:  # the exterior may be as small as any bubble
        growth, spare = -float(change.sum()), problem.domain.volume - float(areas.sum())
        # The same rule for the exterior, whose area is `spare`.
        stages = max(stages, abs(growth) / (spare * stride / (1 + stride * (growth < 0))))
    if stages <= 1:
        return problem
    volumes = areas + change / stages
    if problem.filled:
        volumes *= problem.volumes.sum() / volumes.sum()  # they must fill the domain exactly
    return replace(problem, volumes=volumes)


def _linearised(shape: ArcShape, least_damping: float) -> tuple[Variation, _Newton]:
    """The cost's derivatives at a shape, and the Newton step that they give.

    A junction that the step would push back into its corner of the wall is held, and the step
    redone. The damping is at least `least_damping`.
    """
    held = None
    while True:
        variation = Variation(shape, held)
        newton = _newton(variation, max(_damping(variation), least_damping))
        # `sliding` limits the junctions' slides along the wall, and is None with no wall.
        if not (variation.sliding and shape.corner_nodes.size):
            return variation, newton
        blocked = variation.sliding.blocked(variation.slides(newton.step))
        if not blocked.any():
            return variation, newton
        held = blocked if held is None else held | blocked


def _damping(variation: Variation) -> float:
    """The least damping for a Newton step. It is proportional to the residual, which keeps free
    motions in check and convergence quadratic.

    A large foam takes less, since the stiffness of its longest waves falls as it grows.
    """
    bubbles = variation.shape.problem.bubbles
    return max(NEUTRAL, (10 / bubbles if bubbles > LARGE else 0.1) * min(variation.residual, 1.0))


def _newton(variation: Variation, least: float) -> _Newton:
    """The Newton step, with enough damping for it to go downhill.

    The damping is raised from `least` until the damped Hessian is positive at fixed areas. Raises
    `NoEquilibrium` if the forces are not finite, or if no damping is enough.
    """
    if not math.isfinite(variation.residual):
        raise NoEquilibrium("tangled", "a film has no length")
    damping = least
    # `solver` factorises the damped Hessian, and gives None if it is not positive.
    while (solve := variation.solver(damping)) is None:
        damping = max(4 * damping, 0.1 * min(variation.residual, 1.0))
        if damping > 1e12:
            raise NoEquilibrium("tangled", "a film has no length")
    step = -solve(variation.gradient)
    saving = -float(step.dot(variation.gradient)) / variation.shape.scale  # a share of the cost
    # Forces above `SETTLED` are accepted only if the saving is far smaller still.
    converged = saving < CONVERGED and (variation.residual < SETTLED or saving < 1e-4 * CONVERGED)
    return _Newton(step, solve, damping, damping > least, converged)


def _softest(variation: Variation, newton: _Newton) -> tuple[Floats, float]:
    """The Hessian's lowest mode, as a step, and its eigenvalue, by shifted inverse iteration."""
    solve, damping = newton.solve, newton.damping
    for factor in (2.0, 1.4, 1.2):  # inverse iteration is quick when the damping is barely enough
        # `solver` gives None if the damped Hessian is no longer positive.
        if closer := variation.solver(damping / factor):
            solve, damping = closer, damping / factor
    return variation.softest_mode(solve)


def _is_stable(variation: Variation, newton: _Newton) -> bool:
    """Whether the Hessian at fixed areas has no eigenvalue below -`NEUTRAL`."""
    # More damping than `NEUTRAL` may have hidden a negative eigenvalue.
    if newton.damping > NEUTRAL and not newton.indefinite:
        newton = _newton(variation, NEUTRAL)
    return not newton.indefinite or _softest(variation, newton)[1] > -NEUTRAL


def _off_saddle(variation: Variation, newton: _Newton) -> ArcShape | None:
    """A shape of lower cost along a saddle's unstable mode, which Newton's steps are slow to find.

    None if the shape is not clearly near a saddle, or if neither way goes downhill.
    """
    # No negative eigenvalue is larger in size than the damping, so this is a cheap first test.
    if newton.damping < 10 * variation.residual:
        return None
    mode, eigenvalue = _softest(variation, newton)
    # On a sphere the second variation errs as much as the forces do, and may show a false saddle.
    uncertainty = variation.residual * (
        SADDLE_MARGIN if variation.shape.problem.domain.sphere else 1
    )
    if eigenvalue > -max(NEUTRAL, uncertainty):
        return None
    # Scale the mode to a reach of 0.2, and point it downhill.
    mode *= np.copysign(0.2 / variation.extent(mode).reach, -mode @ variation.gradient)
    tries = (
        _line_search(variation, way, variation.extent(way), -ROUNDING) for way in (mode, -mode)
    )
    return next(filter(None, tries), None)


def _line_search(
    variation: Variation, step: Floats, extent: Extent, slack: float
) -> ArcShape | None:
    """Backtrack along `step`, and return the first shape that lowers the cost, or None.

    The cost may rise by the share `slack`; a negative `slack` demands a fall. Edges that the step
    takes to nothing are collapsed. Films may pass through one another on the way to an equilibrium,
    but the first three tries refuse a step that adds twisted nodes.
    """
    shape = variation.shape
    share = min(1.0, LONGEST_REACH / max(extent.reach, 1e-300))
    # The share of the step at which the fastest-shrinking edge is just past `VANISHED`. Halving the
    # share stops there on the way, so that the collapse of that edge alone is tried.
    first_collapse = (1 + VANISHED) / 2 / max(extent.most_shrinkage, 1e-300)
    for attempt in range(16):
        # `confined` stops each junction at an inner corner of the wall, where the wall juts in.
        part = variation.confined(share * step)
        network = variation.moved(part)
        layout: Layout | None = shape.layout
        try:
            # On a wall, `part` may have been cut short, so its shrinkage is always measured.
            if variation.sliding or share * extent.most_shrinkage >= VANISHED:
                vanishing = (variation.extent(part).shrinkage >= VANISHED).nonzero()[0]
                if vanishing.size:
                    network, layout = _collapsed(network, vanishing), None
            trial = untwisted(ArcShape(network, shape.problem, layout))
            orderly = attempt >= 3 or trial.twists <= shape.twists
            if trial.cost < shape.cost + slack * shape.scale and orderly:
                return trial
        except NoEquilibrium:
            pass
        share = first_collapse if share / 2 < first_collapse < share else share / 2
        # A step that a corner cuts short may lead uphill, so go only until a junction reaches one.
        if variation.sliding and attempt >= 2:
            share = min(share, variation.sliding.first_arrival(variation.slides(step)))
    return None


def _without_specks(shape: ArcShape) -> ArcShape:
    """The shape after collapsing the edges that are too short for any step to get past, as in the
    cusp that a bubble is drawn out into behind an obstacle. Raises `NoEquilibrium` if there are
    none."""
    # `relative_spans` are the edges' lengths, in widths of the bubbles beside them.
    if not (specks := np.flatnonzero(shape.relative_spans < SPECK)).size:
        raise NoEquilibrium("tangled", "the films cannot shorten without crossing")
    return ArcShape(_collapsed(shape.network, specks), shape.problem)


def _collapsed(network: Network, edges: Ints) -> Network:
    """A tidy copy of the network with each of `edges`, in rising order, shrunk to a point.

    A collapse renumbers nothing, and `tidy` then drops the unused rows. Raises `NoEquilibrium` if a
    collapse would pinch a bubble, or move the held rim of a region.
    """
    network = network.copy()
    for edge in reversed(edges.tolist()):  # walls first: a corner's pocket can close
        surgery.collapse(network, edge)
    network.tidy()
    return network


def untwisted(shape: ArcShape) -> ArcShape:
    """The shape after collapsing the shortest edge at each twisted node, where that edge is short.
    The shape comes back unchanged unless this leaves fewer twisted nodes."""
    if not shape.twists:
        return shape
    network = shape.network.copy()
    for node in np.flatnonzero(shape.twisted).tolist():
        edges = np.array(sorted(shape.network.ring_at(node))) // 2  # edge k has halves 2k, 2k + 1
        edge = edges[shape.spans[edges].argmin()]
        # `spans` are edges' lengths, and `sizes` the root of the least bubble area at each node.
        if shape.spans[edge] < SHORT * shape.sizes[node]:
            try:
                surgery.collapse(network, edge)
            except NoEquilibrium:
                return shape
    network.tidy()
    collapsed = ArcShape(network, shape.problem)
    return collapsed if collapsed.twists < shape.twists else shape
