"""The driver of the planar Newton descent, for a whole foam or for a region of it.

A neighbour swap takes ten or more steps and disturbs only a few rings of bubbles. So in a large
foam the *spots*, which are the nodes far out of balance, first settle in regions of their own. The
whole foam then takes only a few steps.

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- A `Region` (`topology/region.py`) is some bubbles copied out as a small foam, with its rim held.
- A node is *twisted* if its edges have swung past each other, and so leave it out of order.
- A `Descent` (`descent.py`) holds the latest shape, and takes one Newton step at a time.
- A *crowded* node has more than three edges. Forces are in units of the largest tension.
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

MAX_STEPS = 400  # Newton steps allowed, plus one for each bubble up to `LARGE`
SPOT_STEPS = 40  # a region round a spot that takes longer is left to the whole foam's steps
ROUGH = 0.3  # a node with a larger force is always a spot
SMOOTH = 1e-3  # a node with a smaller force is left to Newton's method on the whole foam
OUTLYING = 8  # between those, a spot has this many times the root mean square force
SWEEPS = 4  # the most passes over the spots, between two steps of the whole foam


def settle(network: Network, areas: Floats, problem: Problem) -> Equilibrium:
    """Relax a network of roughly these `areas` to an equilibrium of `problem`, through any swaps.

    Films that cross are not looked for. Raises `NoEquilibrium`.
    """
    # `towards` gives the first stage from `areas` to the problem's own. `untwisted` collapses short
    # edges at twisted nodes, if that leaves fewer of them.
    descent = Descent(untwisted(ArcShape(network, towards(areas, problem))), problem)
    if found := _descend(descent, MAX_STEPS + min(problem.bubbles, LARGE)):
        return found
    raise NoEquilibrium("not converged", f"the arcs still move after {descent.steps} steps")


def _descend(descent: Descent, most_steps: int, enough: float = 0.0) -> Equilibrium | None:
    """Step a descent until it reaches its equilibrium, and return that.

    Returns None once the descent's own count of steps reaches `most_steps`. It also does so as soon
    as the largest force before a step was below `enough`, unless a crowded node has yet to open.
    `descent.shape` then has the progress made. Raises `NoEquilibrium` if a step fails.

    In a large foam the spots are settled before each step. That calls this function again, but only
    for regions, which are never large.
    """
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
    """The shape after the regions round its spots have relaxed, worst first, with the rest held.
    Crowded and twisted nodes always count as spots."""
    forces = _forces(shape)
    limit = min(max(OUTLYING * float(np.sqrt(np.mean(forces**2))), SMOOTH), ROUGH)
    for _ in range(SWEEPS):
        forces[shape.layout.crowded] = forces[shape.twisted] = np.inf
        spots = np.flatnonzero(forces > limit)
        if not spots.size:
            break
        # Each region settles until its forces are a tenth of those that make a spot.
        shape = _swept(shape, spots[np.argsort(-forces[spots], kind="stable")], limit / 10)
        forces = _forces(shape)
    return shape


def _forces(shape: ArcShape) -> Floats:
    """The size of the unbalanced force on each node, in units of the largest tension."""
    # The gradient begins with the two components of each node's move.
    pairs = Variation(shape).gradient[: 2 * len(shape.network.points)].reshape(-1, 2)
    return np.asarray(np.hypot(*pairs.T) / shape.layout.tension)


def _swept(shape: ArcShape, spots: Ints, enough: float) -> ArcShape:
    """The shape after one pass over the nodes `spots`. A region round each is settled until its
    forces are below `enough`, unless an earlier region has covered that spot."""
    network, taken = shape.network, set[int]()
    # A `LastingFoam` lets regions be cut out and committed back, with no renumbering in between.
    foam, leaving = LastingFoam(network.copy(), shape.problem), network.leaving[spots]
    # Each region grows from the higher of two phases at its spot: those left of a half-edge
    # `leaving` it, and of the next. The bubbles count from 1, above the exterior and the wall.
    seeds = np.maximum(network.phases[leaving], network.phases[network.next_around[leaving]])
    for done, seed in enumerate(seeds.tolist()):
        if seed > 0 and seed not in taken:
            report("rough spots", done, len(seeds))
            # `around` gathers the nearest bubbles that are not `taken`, up to a fixed number.
            taken.update((bubbles := foam.around([seed], taken=taken)).tolist())
            if region := _roughly_settled(foam.cut(bubbles), enough):
                foam.commit(region)
    # The old layout of index tables still serves, unless the topology has changed.
    return ArcShape(foam.whole()[0], shape.problem, None if foam.is_rearranged else shape.layout)


def _roughly_settled(region: Region, enough: float) -> Region | None:
    """The region after `SPOT_STEPS` Newton steps, or fewer if its forces fall below `enough`.

    A descent that fails part of the way still gives its last shape. Returns None if the region has
    no film, could not be started, or has gained twisted nodes.
    """
    if not region.network.films:
        return None
    first = descent = None
    with suppress(NoEquilibrium):
        first = ArcShape(region.network, region.problem)
        _descend(descent := Descent(untwisted(first), region.problem), SPOT_STEPS, enough)
    if first and descent and descent.shape.twists <= first.twists:
        return region._replace(network=descent.shape.network)
    return None
