"""Newton's linear equations at fixed volumes, by conjugate gradients.

With H the damped Hessian and G the volumes' gradients, they are H x + Gᵀy = force and G x = lack.
Factors of H would fill in, and for a periodic foam of a few hundred bubbles take minutes.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.solve.hessian import Hessian, multiply
from foamrun.geometry.spatial.solve.preconditioner import (
    Blocks,
    Constraints,
    Preconditioner,
    apply_blocks,
    precondition,
    solve_coupling,
)
from foamrun.model.arrays import Floats
from foamrun.model.compiling.compiled import u, vectorised
from foamrun.model.runtime.progress import report

RESIDUAL = 1e-3  # of the first one: Newton's next step mends the rest
ROUGH_RESIDUAL = 3e-2  # for a step that gains too much to be the last
PROBE_RESIDUAL = 1e-5
MOST_ITERATIONS = 3000
WORK_PER_REPORT = 200_000_000  # entries of the Hessian


class NotPositive(Exception):
    """H has no minimum at fixed volumes. `direction` is a motion that shows it, if one is known."""

    def __init__(self, direction: Floats | None = None) -> None:
        self.direction = direction


class PartialSolution(NamedTuple):
    x: Floats  # unknown
    y: Floats  # volume
    left: Floats  # unknown -> the force that they leave unbalanced
    direction: Floats  # unknown
    sizes: Floats  # of `left`, squared: the first and the latest; then the gain so far
    scaled: Floats  # unknown; this and the rest are scratch
    borne: Floats  # volume
    moves: Floats  # slot
    image: Floats  # slot
    local: Floats


class System(NamedTuple):
    hessian: Hessian
    blocks: Blocks
    block_entries: Floats  # near those of the Hessian
    constraints: Constraints
    gradients: Floats  # shaped as `constraints.rows`
    masses: Floats  # unknown -> what the damping is multiplied by

    def solve(
        self,
        damping: float,
        force: Floats,
        lack: Floats,
        residual: float = RESIDUAL,
        large_gain: float = np.inf,
    ) -> tuple[Floats, Floats]:
        """x and y. Each iterate is projected to keep the volumes.

        A solution that lowers the quadratic model by more than `large_gain` is left rough.
        """
        hessian, constraints, drag = self.hessian, self.constraints, damping * self.masses
        inverse = precondition(self.blocks, self.block_entries, drag, constraints, self.gradients)
        if inverse is None:
            raise NotPositive
        borne = lack.astype(np.float64)
        solve_coupling(constraints.diagonal, constraints.widths, inverse.factor, borne)
        shares = inverse.scaled * borne.repeat(np.diff(constraints.starts))
        x = np.bincount(constraints.unknowns, shares, len(force)).astype(np.float64)
        if not np.isfinite(left := force - hessian.times(x) - drag * x).all():
            raise NotPositive
        direction, scaled = np.zeros((2, len(x)))
        moves, image = np.empty((2, hessian.strains.shape[1]))
        scratch = scaled, borne, moves, image, np.empty((2, *hessian.slots.shape[1:]))
        state = PartialSolution(x, np.zeros(len(lack)), left, direction, np.zeros(3), *scratch)
        batch = min(1 + WORK_PER_REPORT // hessian.patches.size, MOST_ITERATIONS)
        for done in range(batch, MOST_ITERATIONS + 1, batch):
            if (
                outcome := _iterate(hessian, drag, inverse, state, residual, large_gain, batch)
            ) > 0:
                return state.x, state.y
            if outcome < 0:
                raise NotPositive(direction)
            report("iterations of a Newton step", done)
        raise NotPositive

    def probe(self, damping: float) -> None:
        """Raise `NotPositive` if any motion falls, even one that symmetry hides from the force.

        The iteration cannot reduce the part of a random force that lies along such a motion.
        """
        (firsts, starts), rows = self.blocks, np.arange(len(self.masses))
        force = np.random.default_rng(0).normal(size=len(rows))
        force *= np.sqrt(np.abs(self.block_entries[rows - firsts[rows] + starts[rows]]))
        self.solve(damping, force, np.zeros(len(self.constraints.widths)), PROBE_RESIDUAL)


@vectorised
def _iterate(
    hessian: Hessian,
    drag: Floats,
    inverse: Preconditioner,
    state: PartialSolution,
    residual: float,
    large_gain: float,
    iterations: int,
) -> int:
    """Go on with projected conjugate gradients (Gould, Hribar and Nocedal, 2001).

    They solve (H + diag(`drag`)) x + Cᵀ y = force among the steps that keep the volumes, whose
    gradients are C. Each iteration first takes from the residual what the pressures y can bear.
    Gives 1 if it converges, -1 if the cost curves down along `state.direction`, and 0 if it has
    further to go.
    """
    x, y, left, direction, sizes, scaled, borne, moves, image, local = state
    _, starts, unknowns, _, diagonal, widths = inverse.constraints
    for _iteration in range(iterations):
        for row in range(len(y)):
            total = 0.0
            for k in range(starts[row], starts[row + 1]):
                total += inverse.scaled[u(k)] * left[unknowns[u(k)]]
            borne[row] = total
        solve_coupling(diagonal, widths, inverse.factor, borne)
        for row in range(len(y)):
            pressure = borne[row]
            y[row] += pressure
            for k in range(starts[row], starts[row + 1]):
                left[unknowns[u(k)]] -= inverse.gradients[u(k)] * pressure
        apply_blocks(inverse.blocks, inverse.inverse, left, scaled)
        size = 0.0
        for k in range(len(x)):
            size += left[k] * scaled[k]
        kept = size / sizes[1] if sizes[1] else 0.0
        sizes[1] = size
        if sizes[0] == 0:
            sizes[0] = size
        enough = ROUGH_RESIDUAL if sizes[2] > large_gain else residual
        if size <= enough * enough * sizes[0]:
            return 1
        for k in range(len(x)):
            direction[k] = scaled[k] + kept * direction[k]
        multiply(hessian, direction, moves, image, local)
        curvature = 0.0
        for k in range(len(x)):
            image[k] += drag[k] * direction[k]
            curvature += direction[k] * image[k]
        if curvature <= 0:
            return -1
        sizes[2] += size * size / curvature / 2
        for k in range(len(x)):
            x[k] += size / curvature * direction[k]
            left[k] -= size / curvature * image[k]
    return 0
