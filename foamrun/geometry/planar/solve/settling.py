"""The one Newton driver. It settles a region, of which a whole foam is the largest.

A swap takes ten or more steps and disturbs only a few rings of bubbles. So in a large foam the
spots that are far out of balance first settle in regions of their own, and the whole takes a few
steps only.
"""

from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.descent import LARGE, Descent, Equilibrium, towards, untwisted
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.geometry.planar.topology.lasting import LastingFoam
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.region import Region
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report

MAX_STEPS = 400
SPOT_STEPS = 40  # a region round a spot that takes longer is left to the whole foam's steps
ROUGH = 0.3  # in tensions: a force this large is out of balance, whatever the others are
SMOOTH = 1e-3  # and one this small is left to Newton's method on the whole
OUTLYING = 8  # times the root mean square of the forces
SWEEPS = 4  # over the spots, between two steps of the whole


def settle(network: Network, areas: Floats, problem: Problem) -> Equilibrium:
    """Relax a network whose bubbles have about `areas` to an equilibrium of `problem`."""
    descent = Descent(untwisted(ArcShape(network, towards(areas, problem))), problem)
    if found := _descend(descent, MAX_STEPS + min(problem.bubbles, LARGE)):
        return found
    raise NoEquilibrium("not converged", f"the arcs still move after {descent.steps} steps")


def _descend(descent: Descent, most_steps: int, enough: float = 0.0) -> Equilibrium | None:
    """Step to the equilibrium. It gives None if the steps run out first, or as soon as the forces
    are below `enough` and every junction has opened."""
    while descent.steps < most_steps:
        if descent.problem.bubbles > LARGE:
            report("Newton steps", descent.steps)
            descent.shape = _with_spots_settled(descent.shape)
        if found := descent.step():
            return found
        if descent.residual < enough and not descent.shape.layout.crowded:
            break
    return None


def _with_spots_settled(shape: ArcShape) -> ArcShape:
    """The shape after the regions round its worst nodes have relaxed, with the rest held."""
    forces = _forces(shape)
    limit = min(max(OUTLYING * float(np.sqrt(np.mean(forces**2))), SMOOTH), ROUGH)
    for _ in range(SWEEPS):
        forces[shape.layout.crowded] = forces[shape.twisted] = np.inf
        spots = np.flatnonzero(forces > limit)
        if not spots.size:
            break
        shape = _swept(shape, spots[np.argsort(-forces[spots], kind="stable")], limit / 10)
        forces = _forces(shape)
    return shape


def _forces(shape: ArcShape) -> Floats:
    """On each node, in tensions."""
    pairs = Variation(shape).gradient[: 2 * len(shape.network.points)].reshape(-1, 2)
    return np.asarray(np.hypot(*pairs.T) / shape.layout.tension)


def _swept(shape: ArcShape, spots: Ints, enough: float) -> ArcShape:
    """Settle a region round each of these nodes in turn, unless an earlier one has reached it."""
    network, taken = shape.network, set[int]()
    foam, leaving = LastingFoam(network.copy(), shape.problem), network.leaving[spots]
    seeds = np.maximum(network.phases[leaving], network.phases[network.next_around[leaving]])
    for done, seed in enumerate(seeds.tolist()):
        if seed > 0 and seed not in taken:
            report("rough spots", done, len(seeds))
            taken.update((bubbles := foam.around([seed], taken=taken)).tolist())
            if region := _roughly_settled(foam.cut(bubbles), enough):
                foam.commit(region)
    return ArcShape(foam.whole()[0], shape.problem, None if foam.is_rearranged else shape.layout)


def _roughly_settled(region: Region, enough: float) -> Region | None:
    """A region that sticks keeps the ground that it has gained, unless it has become twisted."""
    if not region.network.films:
        return None
    first = descent = None
    with suppress(NoEquilibrium):
        first = ArcShape(region.network, region.problem)
        _descend(descent := Descent(untwisted(first), region.problem), SPOT_STEPS, enough)
    if first and descent and descent.shape.twists <= first.twists:
        return region._replace(network=descent.shape.network)
    return None
