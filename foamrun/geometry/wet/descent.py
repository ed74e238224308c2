"""Damped Newton descent to an equilibrium of a wet foam, while bubbles touch and part.

A step has two parts: `downhill` lowers the energy at fixed volumes, and `filling` brings the
volumes towards the problem's. Each is cut to a trust radius, so a foam takes in liquid by stages.
Between steps the packing is *edited*: films are made at overlaps, and dropped once they vanish.

- A *packing* is one shape of a wet foam, with a pressure for each bubble (`wet/packing.py`). Its
  *motions* are the unknowns that change the shape.
- The *reach* of a step is its size, where 1 is as far as its linear model can be trusted.
- `Newton` holds the derivatives at one packing, and a `Solver` holds its damped matrix, factorised
  (`newton.py`). A step lists the motions, the changes of pressure, and any strains of the cell.
- The *residual* is the largest unbalanced force, in tensions, or relative error of a volume.
- The *damping* is a shift of the Hessian's eigenvalues, as in the Levenberg-Marquardt method.
  Eigenvalues are dimensionless, and one within `packing.neutral` of zero counts as zero.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.wet.newton import Newton, Solver
from foamrun.geometry.wet.packing import Packing
from foamrun.model.arrays import Floats
from foamrun.model.runtime.progress import report

MOST_STEPS = {2: 1500, 3: 400}  # Newton steps, by dimension; each bubble adds one more
MOST_FOLLOWED = 40  # Newton steps that `follow` may take
MOST_TRAVEL = 3.0  # the most that the reaches of those steps may add up to
FORCING_HALVINGS = 2  # halvings of a step, after which its edits may raise the energy
EDIT_DAMPING = 3e-3  # the cap on the least damping, just after an edit
VOLUME_SLACK = 0.03  # of a bubble's volume: the error allowed after edits, doubled at each halving
LEAST_RADIUS = 1 / 16  # the smallest trust radius, as a reach
ROUNDING = 1e-13  # of the energy: a rise that is only rounding
SADDLE_MARGIN = 100  # times the residual: a damping above this shows a true saddle


class Equilibrium(NamedTuple):
    """A converged packing. `stable` is false at a saddle."""

    packing: Packing
    stable: bool
    # The relative error that further steps could remove: the share of the energy that the next step
    # would save, plus the residual, which stands for the first-order error in the films' sizes.
    # A residual that is only the mesh's noise is left out.
    error: float


def settle(packing: Packing) -> Equilibrium:
    """Return the equilibrium downhill from a packing, leaving any saddle that a step can leave.

    At a saddle that no step leaves, the result is not `stable`. Raises `NoEquilibrium` if the steps
    run out or the shape becomes tangled.
    """
    descent = _Descent(packing)
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        for steps in range(MOST_STEPS[packing.problem.dimension] + packing.problem.bubbles):
            report("Newton steps", steps)
            if found := descent.step():
                return found
    raise NoEquilibrium("not converged", f"the wet foam still moves after {steps} steps")


def follow(packing: Packing) -> Equilibrium | None:
    """Return the equilibrium close to a packing, which may be a saddle.

    Returns None if none is found within a few steps and a short distance. Raises `NoEquilibrium` if
    the shape becomes tangled.
    """
    descent = _Descent(packing, leaves_saddles=False)
    with np.errstate(all="ignore"):
        for _ in range(MOST_FOLLOWED):
            if found := descent.step():
                return found
            if descent.travelled > MOST_TRAVEL:
                break
    return None


class _Descent:
    """The state of one descent. `packing` is the current shape, and `travelled` sums the reaches of
    the downhill steps. Unless it `leaves_saddles`, the descent stops at a saddle and reports it."""

    def __init__(self, packing: Packing, leaves_saddles: bool = True) -> None:
        self.packing, self.travelled = packing, 0.0
        # `_damping` carries over to the next step, and is 0 if the least damping was enough.
        self._leaves_saddles, self._damping = leaves_saddles, 0.0
        # Whether the last trial was edited, which calls for more damping; and the factor by which
        # the next step tries to lower `_damping`.
        self._was_edited, self._damping_divisor = False, 3.0
        self._radius = 1.0  # the trust radius: the reach that the last step was allowed

    def step(self) -> Equilibrium | None:
        """Take one damped Newton step and return None, or return the equilibrium if it is reached.

        The damping is raised until the Hessian is positive at fixed volumes. The packing has
        converged if its residual is small, or if a step would save almost no energy. At a saddle, a
        step along the unstable mode is added. If the line search fails, the packing stays as it is
        and the next step has more damping. Raises `NoEquilibrium` if even a huge damping gives no
        step.
        """
        packing, newton = self.packing, Newton(self.packing)
        missing = packing.problem.volumes - packing.volumes
        volume_error = float(np.abs(missing / packing.volumes).max())
        residual = max(newton.residual, volume_error)
        # The least damping falls with the residual, which keeps Newton's convergence quick. It is
        # lower beyond 100 bubbles, since a larger foam has softer modes.
        least_damping = max(
            packing.neutral, min(residual, 1.0) / max(10, packing.problem.bubbles / 10)
        )
        is_settled = residual < packing.force_tolerance
        if self._was_edited and not is_settled:  # a slide of d makes overlaps of d²
            # Damping of the order of √residual keeps bubbles from sliding into new overlaps.
            least_damping = max(least_damping, min(10 * residual**0.5, EDIT_DAMPING))
        tried = (
            least_damping
            if is_settled
            else max(least_damping, self._damping / self._damping_divisor)
        )
        solver = _definite_solver(newton, tried)
        self._damping = solver.damping if solver.damping > least_damping else 0.0
        # Lower the damping more slowly after a try that was too low, which wastes a factorisation.
        self._damping_divisor = 1.5 if solver.damping > tried else 3.0
        # `solver.step` is minus the damped matrix's inverse times its argument. `forces` is the
        # gradient of energy - Σ pressure × volume.
        downhill = solver.step(newton.forces)
        # The share of the energy that the whole step would save, to first order.
        saving = abs(float(downhill @ newton.forces)) / packing.energy
        error = saving + residual
        # The second test of convergence, which only space uses. `unevenness` is the share of the
        # energy that sliding the films' ends may still change. Much damping would hide a saving.
        if (
            saving + volume_error / 100 + packing.unevenness() < packing.energy_tolerance
            and solver.damping < 10 * packing.neutral
        ):
            # The forces that remain are the mesh's noise.
            is_settled, residual, error = True, 0.0, saving
        # There can be an unstable mode only if more than the least damping was used.
        mode = _falling_mode(newton, solver, residual) if self._damping else None
        if mode is None and is_settled:
            return Equilibrium(packing, True, error)
        if mode is not None and not self._leaves_saddles:
            # Far from equilibrium a negative eigenvalue may yet go away, so the descent goes on.
            if solver.damping > SADDLE_MARGIN * residual:
                return Equilibrium(packing, False, error)
        elif mode is not None:
            downhill += mode
        filling = solver.step(newton.with_missing(missing))
        if (moved := self._line_search(newton, solver, downhill, filling, missing)) is None:
            if is_settled:
                return Equilibrium(packing, False, error)
            if solver.damping > 1e6:
                raise NoEquilibrium("tangled", "the interfaces cannot shorten without crossing")
            moved, self._damping = packing, 30 * solver.damping
        self.packing = moved
        return None

    def _line_search(
        self, newton: Newton, solver: Solver, downhill: Floats, filling: Floats, missing: Floats
    ) -> Packing | None:
        """Return the packing after the longest part of a step that lowers the merit, or None.

        This is a backtracking line search. `downhill` and `filling` are each cut to the trust
        radius, and then halved together until the trial and its edits are accepted. `missing`
        (bubble) is the volume that all of `filling` would add. Success updates the trust radius and
        `travelled`.
        """
        packing, reaches = newton.packing, np.array([newton.reach(downhill), newton.reach(filling)])
        radius = min(2 * self._radius, 1.0)
        # The shares of `downhill` and of `filling` that fit in the trust radius.
        shares = np.minimum(radius / np.maximum(reaches, 1e-300), 1.0)
        for halvings in range(8):
            goal = packing.volumes + shares[1] * missing
            step = shares @ [downhill, filling]
            if trial := _with_volumes(newton, solver, step, goal):
                # The step ignores the forces that are the mesh's noise, so the rise of energy that
                # those forces predict is not held against it.
                gain = float(newton.noise @ step[: newton.motions]) - _merit_change(
                    trial, packing, goal
                )
                if gain > 0 and (
                    edited := self._edited(trial, goal, gain, halvings, shares @ reaches)
                ):
                    self.travelled += shares[0] * reaches[0]
                    self._radius = max(radius / 2**halvings, LEAST_RADIUS)
                    return edited
            shares = shares / 2
        return None

    def _edited(
        self, trial: Packing, goal: Floats, gain: float, halvings: int, reach: float
    ) -> Packing | None:
        """Return the trial with its films brought up to date, or None to ask for a shorter step.

        The result is refused if its volumes are too far from `goal` (bubble), or if the edits cost
        more than `gain`, the merit that the step saved. Some edits are due however short the step
        is, so their cost is ignored after enough `halvings`. `reach` is that of the step, whose
        linear model leaves an error of about its square. This also sets `_was_edited`.
        """
        try:
            edited = trial.edited(reach**2)
        except NoEquilibrium:
            return None
        # `evened` slides the films' ends in space. An edited packing is evened already.
        self._was_edited, result = edited is not None, edited or trial.evened()
        keeps_volumes = np.abs(result.volumes / goal - 1).max() < VOLUME_SLACK * 2**halvings
        keeps_gain = (
            not edited
            or halvings >= FORCING_HALVINGS
            or _merit_change(edited, trial.evened(), goal) < gain
        )
        return result if np.isfinite(result.energy) and keeps_volumes and keeps_gain else None


def _with_volumes(newton: Newton, solver: Solver, step: Floats, goal: Floats) -> Packing | None:
    """Return `newton.packing` after a step, corrected towards the volumes `goal` (bubble).

    Volumes are not linear in a step, so up to two corrections follow, with the same factors.
    Returns None if a correction is too large to trust.
    """
    trial = newton.moved(newton.packing, step)
    for _ in range(2):
        # `with_missing` makes a right-hand side of volumes to add, with no forces.
        correction = solver.step(newton.with_missing(goal - trial.volumes))
        # This form of the test also refuses NaN.
        if not (reach := newton.reach(correction)) < 1:
            return None
        if reach < 1e-9:
            break
        trial = newton.moved(trial, correction)
    return trial


def _merit_change(trial: Packing, start: Packing, goal: Floats) -> float:
    """Return the change of merit from `start` to `trial`, which is negative for an improvement.

    The merit is an augmented Lagrangian: the energy, less the work of the pressures, plus a
    quadratic penalty on the trial's departure from the volumes `goal` (bubble). Allowances for
    rounding, and for the change of the pressures as the volumes change, are subtracted.
    """
    rises, gains = trial.pressures - start.pressures, trial.volumes - start.volumes
    # Each bubble's penalty is weighted by V^(1 - 1/d), which goes as the size of its boundary.
    boundaries = goal ** (1 - 1 / start.problem.dimension)
    penalty = start.energy * float(np.average((trial.volumes / goal - 1) ** 2, weights=boundaries))
    change = trial.energy - start.energy - float(trial.pressures @ gains) + penalty
    # The work above uses the final pressures, where the mean of the first and final would be truer.
    # The last term allows for that difference, whatever its sign.
    return change - ROUNDING * start.energy - abs(float(rises @ (goal - start.volumes))) / 2


def _definite_solver(newton: Newton, damping: float) -> Solver:
    """Factorise Newton's matrix, raising `damping` until the Hessian is positive at fixed volumes.

    The step then goes downhill. Raises `NoEquilibrium` if no damping is enough.
    """
    # `solver` adds `damping` × a diagonal of typical stiffnesses to the Hessian. `negatives` counts
    # the negative eigenvalues that are left.
    while (solver := newton.solver(damping)).negatives:
        damping = max(4 * damping, 0.1 * min(newton.residual, 1.0))
        if damping > 1e12:
            raise NoEquilibrium("tangled", "an interface has no size")
    return solver


def _falling_mode(newton: Newton, solver: Solver, residual: float) -> Floats | None:
    """Return a step down the most unstable mode, or None if no eigenvalue is clearly negative.

    Newton's steps alone would be slow to leave a saddle.
    """
    # No eigenvalue is below minus the damping, and one of about the residual's size proves nothing.
    if solver.damping < 3 * residual:
        return None
    # The lowest eigenvalue at fixed volumes, by inverse iteration, with the damping taken off.
    mode, eigenvalue = solver.softest_mode()
    if eigenvalue > -max(newton.packing.neutral, residual):
        return None
    reach = min(0.5, -30 * eigenvalue)  # bubbles that are barely pressed barely clear one another
    # Scale the mode to that reach, with the sign that goes down the gradient, `newton.forces`.
    return np.asarray(mode * np.copysign(reach / newton.reach(mode), -mode @ newton.forces))
