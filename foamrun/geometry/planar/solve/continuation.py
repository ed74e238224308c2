"""Following one branch of equilibria as the areas change, and leaving it where it ends."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.junctions import open_junctions
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.solve.descent import STRIDE, Equilibrium, follow, towards
from foamrun.geometry.planar.solve.equilibrium import equilibrium, foam_of, overlaps
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

LOCATED = 1e-9  # the share of an area to which the end of a branch is bracketed
BRACKETED = 1e-4  # a fault seen within this share of an area is on the same branch
GONE = 1e-5  # against the bubbles beside it: an edge this short at the end has vanished
OVERSHOOTS = 10.0 ** np.arange(-7, 0)  # shares of an area, tried in turn to get clear of an end

End = Literal["vanished", "min_film", "instability", "contact"]


class Reached(NamedTuple):
    """The last foam on a branch. If the branch ended on the way: why, and at what areas."""

    foam: Foam
    end: End | None
    volumes: Floats


def pursue(
    foam: Foam, problem: Problem, too_short: Callable[[ArcShape], bool] = lambda _: False
) -> Reached:
    """Change the areas steadily from the foam's to the problem's, as far as its branch goes."""
    shape = shape_of(foam, problem)
    if too_short(shape):
        return Reached(foam, "min_film", foam.volumes)
    stride = STRIDE
    while not np.array_equal(shape.problem.volumes, problem.volumes):
        trial = towards(shape.problem.volumes, problem, stride)
        ahead, tried = _followed(shape.network, trial), _apart(shape.problem, trial)
        end = _fault(ahead, too_short) if ahead else None
        if ahead and not end:
            shape, stride = ahead.shape, min(1.25 * stride, STRIDE)
        elif ahead and end and tried < BRACKETED:
            return _bisected(shape, ahead.shape, end, problem, too_short)
        elif tried > LOCATED:
            stride = tried / 2
        else:
            return _ended(shape, problem, "instability")
    return Reached(foam_of(shape, stable=True), None, problem.volumes)


def leave(reached: Reached, problem: Problem) -> Foam:
    """A foam just past the end of a branch, on the way to the problem. Raises `NoEquilibrium`."""
    shape = shape_of(reached.foam, problem)
    network = _swapped(shape, _vanished(shape)) if reached.end == "vanished" else shape.network
    for overshoot in OVERSHOOTS:
        beyond = towards(reached.volumes, problem, overshoot)
        if beyond is problem:
            break
        with suppress(NoEquilibrium):
            foam = equilibrium(network.copy(), reached.foam.volumes, beyond)
            again = _followed(network_of(foam, problem.domain), beyond)
            if not foam.is_saddle and again and again.stable:
                return foam
    return equilibrium(network.copy(), reached.foam.volumes, beyond)


def _apart(first: Problem, second: Problem) -> float:
    return float(np.abs(second.volumes / first.volumes - 1).max())


def _fault(found: Equilibrium, too_short: Callable[[ArcShape], bool]) -> End | None:
    if not found.stable:
        return "instability"
    if overlaps(found.shape):
        return "contact"
    return "min_film" if too_short(found.shape) else None


def _bisected(
    base: ArcShape,
    faulty: ArcShape,
    end: End,
    problem: Problem,
    too_short: Callable[[ArcShape], bool],
) -> Reached:
    """Every trial sets out from `base`: small steps could pass a bifurcation and never see it."""
    sound = base
    while _apart(sound.problem, faulty.problem) > LOCATED:
        trial = replace(problem, volumes=(sound.problem.volumes + faulty.problem.volumes) / 2)
        if (middle := _followed(base.network, trial)) is None:
            break
        if fault := _fault(middle, too_short):
            faulty, end = middle.shape, fault
        else:
            sound = middle.shape
    if end == "min_film":
        return Reached(foam_of(faulty, stable=True), end, faulty.problem.volumes)
    return _ended(sound, problem, end)


def _followed(network: Network, problem: Problem) -> Equilibrium | None:
    with np.errstate(all="ignore"), suppress(NoEquilibrium):  # a step may be degenerate
        return follow(network, problem)
    return None


def _vanished(shape: ArcShape) -> Ints:
    ends = shape.network.origins.reshape(-1, 2)
    return np.flatnonzero(shape.spans < GONE * shape.sizes[ends].min(axis=1))


def _ended(shape: ArcShape, problem: Problem, otherwise: End) -> Reached:
    """Rounding stops Newton's method just short of a film's end, so that is extrapolated."""
    foam, areas, edges = foam_of(shape, stable=True), shape.problem.volumes, _vanished(shape)
    if not edges.size:
        return Reached(foam, otherwise, areas)
    way = problem.volumes - areas
    back = GONE / float(np.abs(way / areas).max())
    earlier = _followed(shape.network, replace(problem, volumes=areas - back * way))
    share = 0.0
    if earlier and (rate := (earlier.shape.spans[edges] / shape.spans[edges] - 1).max() / back) > 0:
        share = min(1 / rate, 1.0)
    return Reached(foam, "vanished", areas + share * way)


def _swapped(shape: ArcShape, edges: Ints) -> Network:
    """All at once, so that a symmetric foam stays symmetric."""
    network = shape.network.copy()
    for edge in edges[::-1].tolist():
        surgery.collapse(network, edge)
    network.tidy()
    network.closed.clear()
    return open_junctions(ArcShape(network, shape.problem), doubt=0.0) or network
