"""How far quartic patches are from the true foam, and which of them are to blame.

A mesh that holds the volumes exactly can only cost more than the true foam. Patches of degree six
remove most of that excess, even at a junction, where the films are least smooth and the excess
falls as the degree to the power -6.6. So one Newton step on them measures the error.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import dot, norm, unit
from foamrun.geometry.spatial.solve.local_newton import LocalDescent
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, Descent
from foamrun.model.arrays import Bools

SAFETY = 2.5  # the error, over what the higher degree gains
DRIFTS_LEFT = 10  # steps like the last that a soft motion might still have made
ROUNDING = 1e-9  # of the cost
MOST_STEPS = 4
LAST_GAIN = 0.1  # of the change so far: a step that expects less is the last
BLAMED = 0.8  # the share of the error whose patches are cut, in one round


class Estimate(NamedTuple):
    error: float  # of the cost and of the area; infinite if it could not be measured
    before: Mesh
    after: Mesh  # the step on patches of degree six

    def worst_patches(self) -> Bools:
        """Those that the step tilts most."""
        before, after = (mesh.coarse_samples(4)[1] for mesh in (self.before, self.after))
        tilts = unit(after) - unit(before)
        blame = (dot(tilts, tilts) * norm(before)).sum(axis=1)
        order, chosen = np.argsort(-blame), np.zeros(len(blame), bool)
        count = np.searchsorted(blame[order].cumsum(), BLAMED * blame.sum()) + 1
        chosen[order[:count]] = True
        return chosen


def estimate_error(descent: Descent) -> Estimate:
    """Estimate the error in the cost, and the patches to blame, once a descent has converged."""
    higher = Descent(descent.mesh.with_degree(6), descent.goal, descent.pressures, LEAST_DAMPING)
    nothing_short, change, settled = np.zeros(len(descent.mesh.skeleton.ends)), 0.0, False
    while not settled and higher.steps < MOST_STEPS:
        higher.run(0.0, nothing_short, higher.steps + 1)
        change = abs(higher.cost - descent.cost) + abs(higher.surplus - descent.surplus)
        settled = higher.took_newton_step
    error = SAFETY * change + DRIFTS_LEFT * descent.drift + ROUNDING * descent.cost
    return Estimate(error if settled else np.inf, descent.mesh, higher.mesh)


def estimate_error_locally(descent: LocalDescent) -> Estimate:
    """The same for a large foam, where some patch may always cut its own part of a step short.

    What was held stays so. What a step expected and did not gain counts as error too.
    """
    descent.linearised = None  # its Hessian need not share the memory with the next
    higher = LocalDescent(
        descent.mesh.with_degree(6), descent.goal, descent.pressures, LEAST_DAMPING
    )
    higher.hold(descent.held_spots)
    nothing_short, change, settled = np.zeros(len(descent.mesh.skeleton.ends)), 0.0, False
    while not settled and higher.steps < MOST_STEPS:
        promised = descent.cost - higher.cost
        higher.run(0.0, nothing_short, higher.steps + 1)
        gained = max(abs(higher.cost - descent.cost), promised + higher.gain)
        change = max(change, gained + abs(higher.surplus - descent.surplus))
        settled = higher.took_newton_step or 0 < higher.gain < LAST_GAIN * change
    error = SAFETY * change + DRIFTS_LEFT * descent.drift + ROUNDING * descent.cost
    return Estimate(error if settled else np.inf, descent.mesh, higher.mesh)
