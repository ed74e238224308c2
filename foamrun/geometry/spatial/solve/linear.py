"""Newton's linear equations at fixed volumes, solved by projected conjugate gradients.

With H the damped Hessian of the energy and G the gradients of the bubbles' volumes, they are

    H x + Gᵀ y = force,    G x = deficit.

x (unknown,) is the step of the mesh, y (volume,) is the fall in each bubble's pressure, and the
deficit is the volume that each bubble must gain. H is never factorised: its factors would fill in,
and take minutes for a periodic foam of a few hundred bubbles. The preconditioner M is the diagonal
blocks of H (`preconditioner.py`), and the *coupling* is the matrix G M⁻¹ Gᵀ.

- A *dof* (degree of freedom) is the amount of one motion of the mesh. The first dofs are the
  *unknowns* of Newton's equations, and the others follow from them by linear *links*
  (`spatial/solve/motions.py`).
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

# the usual tolerance, as a share of the first residual; Newton's next step corrects the rest
RESIDUAL = 1e-3
ROUGH_RESIDUAL = 3e-2  # the tolerance for a step that gains too much to be the last
PROBE_RESIDUAL = 1e-5  # the tolerance in the test of stability
MOST_ITERATIONS = 3000
WORK_PER_REPORT = 200_000_000  # entries of the Hessian to multiply between two reports of progress


class NotPositive(Exception):
    """H is not positive definite at fixed volumes, or the equations could not be solved.

    `direction` (unknown,) is a motion of negative curvature, if one was found.
    """

    def __init__(self, direction: Floats | None = None) -> None:
        self.direction = direction


class PartialSolution(NamedTuple):
    """The state of the conjugate gradient iteration, which `_iterate` updates in place."""

    x: Floats  # unknown
    y: Floats  # volume
    residual: Floats  # unknown -> the force that x and y leave unbalanced
    direction: Floats  # unknown: the search direction
    # the first and the latest residual · M⁻¹ residual, and the fall of the quadratic model so far
    progress: Floats
    scaled: Floats  # unknown: M⁻¹ residual. This field and the rest are scratch.
    multipliers: Floats  # volume
    moves: Floats  # dof
    product: Floats  # dof
    local: Floats  # 2, move, lane: for `multiply`


class System(NamedTuple):
    """The matrices of Newton's equations for one shape of a mesh."""

    hessian: Hessian
    blocks: Blocks
    block_entries: Floats  # the Hessian's diagonal blocks, approximately, as `blocks` lays them out
    constraints: Constraints
    gradients: Floats  # G as (4, unknown), for the volumes in `constraints.rows`
    masses: Floats  # unknown -> what the damping is multiplied by

    def solve(
        self,
        damping: float,
        force: Floats,
        deficit: Floats,
        tolerance: float = RESIDUAL,
        large_gain: float = np.inf,
    ) -> tuple[Floats, Floats]:
        """Return x (unknown,) and y (volume,), with H = Hessian + `damping` × diag(`masses`).

        The first iterate meets the `deficit` (volume,), and every later step keeps the volumes. The
        iteration ends when the residual has fallen to the share `tolerance`, or to ROUGH_RESIDUAL
        once the quadratic model has fallen by more than `large_gain`. Raises `NotPositive` at
        negative curvature, if the coupling is singular or the residual is not finite, or after
        MOST_ITERATIONS.
        """
        hessian, constraints, damping_diagonal = (
            self.hessian,
            self.constraints,
            damping * self.masses,
        )
        # This inverts M's blocks, made positive definite, and factorises the coupling.
        inverse = precondition(
            self.blocks, self.block_entries, damping_diagonal, constraints, self.gradients
        )
        if inverse is None:
            raise NotPositive
        # The first iterate is x = M⁻¹ Gᵀ (G M⁻¹ Gᵀ)⁻¹ deficit. `inverse.scaled` is G M⁻¹ in
        # compressed rows, with the rows' `starts` and each entry's column, `unknowns`, in
        # `constraints`.
        multipliers = deficit.astype(np.float64)
        # This multiplies `multipliers` by the coupling's inverse, in place.
        solve_coupling(constraints.diagonal, constraints.widths, inverse.factor, multipliers)
        shares = inverse.scaled * multipliers.repeat(np.diff(constraints.starts))
        x = np.bincount(constraints.unknowns, shares, len(force)).astype(np.float64)
        if not np.isfinite(residual := force - hessian.times(x) - damping_diagonal * x).all():
            raise NotPositive
        direction, scaled = np.zeros((2, len(x)))
        moves, product = np.empty((2, hessian.strains.shape[1]))
        scratch = scaled, multipliers, moves, product, np.empty((2, *hessian.dofs.shape[1:]))
        state = PartialSolution(
            x, np.zeros(len(deficit)), residual, direction, np.zeros(3), *scratch
        )
        # The compiled loop returns after each batch of iterations, to let progress be reported.
        batch = min(1 + WORK_PER_REPORT // hessian.patches.size, MOST_ITERATIONS)
        for done in range(batch, MOST_ITERATIONS + 1, batch):
            if (
                outcome := _iterate(
                    hessian, damping_diagonal, inverse, state, tolerance, large_gain, batch
                )
            ) > 0:
                return state.x, state.y
            if outcome < 0:
                raise NotPositive(direction)
            report("iterations of a Newton step", done)
        raise NotPositive

    def probe(self, damping: float) -> None:
        """Test stability: raise `NotPositive` if a motion at fixed volumes has negative curvature.

        It solves for a random force, whose part along such a motion the iteration cannot reduce.
        The true force might miss the motion by symmetry.
        """
        (firsts, starts), rows = self.blocks, np.arange(len(self.masses))
        force = np.random.default_rng(0).normal(size=len(rows))
        # Scale by the root of the Hessian's diagonal, so that all unknowns count alike in M⁻¹'s
        # norm.
        force *= np.sqrt(np.abs(self.block_entries[rows - firsts[rows] + starts[rows]]))
        self.solve(damping, force, np.zeros(len(self.constraints.widths)), PROBE_RESIDUAL)


@vectorised
def _iterate(
    hessian: Hessian,
    damping_diagonal: Floats,
    inverse: Preconditioner,
    state: PartialSolution,
    tolerance: float,
    large_gain: float,
    iterations: int,
) -> int:
    """Make up to `iterations` steps of projected conjugate gradients, in place in `state`.

    The method is that of Gould, Hribar and Nocedal (2001). It solves (Hessian +
    diag(`damping_diagonal`)) x + Gᵀ y = force among the steps that keep the volumes. Each iteration
    first moves into y the part of the residual that pressures can balance. Returns 1 on
    convergence, -1 if the curvature along `state.direction` is not positive, and 0 if more
    iterations are needed. `tolerance` and `large_gain` are as in `System.solve`.
    """
    x, y, residual, direction, progress, scaled, multipliers, moves, product, local = state
    # Entries starts[row] up to starts[row + 1] of `inverse.gradients` (G) and `inverse.scaled` (G
    # M⁻¹) are in the columns `unknowns`. `u` only makes an index unsigned.
    _, starts, unknowns, _, diagonal, widths = inverse.constraints
    for _iteration in range(iterations):
        for row in range(len(y)):
            total = 0.0
            for k in range(starts[row], starts[row + 1]):
                total += inverse.scaled[u(k)] * residual[unknowns[u(k)]]
            multipliers[row] = total
        # Now multipliers = (G M⁻¹ Gᵀ)⁻¹ G M⁻¹ residual. Next y gains them, and the residual loses
        # Gᵀ × them.
        solve_coupling(diagonal, widths, inverse.factor, multipliers)
        for row in range(len(y)):
            pressure = multipliers[row]
            y[row] += pressure
            for k in range(starts[row], starts[row + 1]):
                residual[unknowns[u(k)]] -= inverse.gradients[u(k)] * pressure
        # This sets scaled = M⁻¹ residual.
        apply_blocks(inverse.blocks, inverse.inverse, residual, scaled)
        squared_norm = 0.0
        for k in range(len(x)):
            squared_norm += residual[k] * scaled[k]
        # The share of the last direction that the next keeps. There is none at the first iteration.
        beta = squared_norm / progress[1] if progress[1] else 0.0
        progress[1] = squared_norm
        if progress[0] == 0:
            progress[0] = squared_norm
        enough = ROUGH_RESIDUAL if progress[2] > large_gain else tolerance
        if squared_norm <= enough * enough * progress[0]:
            return 1
        for k in range(len(x)):
            direction[k] = scaled[k] + beta * direction[k]
        # This sets the start of `product` to the undamped Hessian × direction.
        multiply(hessian, direction, moves, product, local)
        curvature = 0.0
        for k in range(len(x)):
            product[k] += damping_diagonal[k] * direction[k]
            curvature += direction[k] * product[k]
        if curvature <= 0:
            return -1
        # The step's length is squared_norm / curvature, and this is how far it lowers the model.
        progress[2] += squared_norm * squared_norm / curvature / 2
        for k in range(len(x)):
            x[k] += squared_norm / curvature * direction[k]
            residual[k] -= squared_norm / curvature * product[k]
    return 0
