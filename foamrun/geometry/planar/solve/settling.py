"""Descending all the way to an equilibrium.

A swap takes ten or more steps and disturbs only a few rings of bubbles. So in a large foam the
spots that are far out of balance are settled in patches, and the whole takes a few steps only.
"""

from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve import patches
from foamrun.geometry.planar.solve.descent import LARGE, Descent, Equilibrium, towards, untwisted
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.progress import report

MAX_STEPS = 400
PATCH = 150  # bubbles
PATCH_STEPS = 40
ROUGH = 0.3  # in tensions: a force this large is out of balance, whatever the others are
SMOOTH = 1e-3  # and one this small is left to Newton's method on the whole
OUTLYING = 8  # times the root mean square of the forces
SWEEPS = 4  # of patches, between two steps of the whole


def settle(network: Network, areas: Floats, problem: Problem) -> Equilibrium:
    """Relax a network whose bubbles have about `areas` to an equilibrium of `problem`."""
    descent = Descent(untwisted(ArcShape(network, towards(areas, problem))), problem)
    while descent.steps < MAX_STEPS + min(problem.bubbles, LARGE):
        if problem.bubbles > LARGE:
            report("Newton steps", descent.steps)
            descent.shape = _soothed(descent.shape)
        if found := descent.step():
            return found
    raise NoEquilibrium("not converged", f"the arcs still move after {descent.steps} steps")


def _soothed(shape: ArcShape) -> ArcShape:
    """The shape after patches round its worst spots have relaxed, with the rest held."""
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
    """On each node that a patch can move, in tensions."""
    network = shape.network
    pairs = Variation(shape).gradient[: 2 * len(network.points)].reshape(-1, 2)
    forces = np.hypot(*pairs.T) / shape.layout.tension
    forces[network.origins[network.phases <= 0]] = 0
    return np.asarray(forces)


def _swept(shape: ArcShape, spots: Ints, enough: float) -> ArcShape:
    network, edited = shape.network.copy(), False
    count, pieces = patches.patches_round(shape, spots, PATCH)
    for done, patch in enumerate(pieces):
        report("patches", done, count)
        if patch.network.films and (settled := _settled(patch, enough)):
            if settled.origins is patch.network.origins:
                patches.reshape(network, patch, settled)
            else:
                patches.stitch(network, patch, settled)
                edited = True
    if edited:
        network.tidy()
    return ArcShape(network, shape.problem, None if edited else shape.layout)


def _settled(patch: patches.Patch, enough: float) -> Network | None:
    """Relax one patch as far as it goes. One that sticks is left to the whole foam's steps."""
    first = descent = None
    with suppress(NoEquilibrium):
        first = ArcShape(patch.network, patch.problem)
        descent = Descent(untwisted(first), patch.problem)
        while descent.steps < PATCH_STEPS and not descent.step():
            if descent.residual < enough and not descent.shape.layout.crowded:
                break
    return (
        descent.shape.network
        if first and descent and descent.shape.twists <= first.twists
        else None
    )
