"""Newton's method downhill to a wet equilibrium, while bubbles touch and part.

A step has two parts: one goes downhill at fixed volumes, and the other brings the volumes towards
those asked for. Each goes only as far as the packing can trust it, so a foam takes in liquid by
stages. Films are made and dropped between steps.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.wet.newton import Newton, Solver
from foamrun.geometry.wet.packing import Packing
from foamrun.model.arrays import Floats
from foamrun.model.runtime.progress import report

MOST_STEPS = {2: 1500, 3: 400}  # and one more for each bubble
MOST_FOLLOWED = 40  # steps along one branch
FURTHEST = 3.0  # the reach of all those steps together
INSISTS = 2  # halvings of a step, after which its edits may raise the energy
UNSURE = 3e-3  # the damping while contacts are changing
GENTLE = 0.03  # of a bubble's volume: what the edits of a whole step may change
LEAST_RADIUS = 1 / 16
ROUNDING = 1e-13  # of the energy
SURELY = 100  # times the forces left over: an eigenvalue this negative is not their doing


class Equilibrium(NamedTuple):
    packing: Packing
    stable: bool
    error: float  # the share of the energy, or of the films' size, that further steps could change


def settle(packing: Packing) -> Equilibrium:
    """The stable equilibrium downhill. Raises `NoEquilibrium`."""
    descent = _Descent(packing)
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        for steps in range(MOST_STEPS[packing.problem.dimension] + packing.problem.bubbles):
            report("Newton steps", steps)
            if found := descent.step():
                return found
    raise NoEquilibrium("not converged", f"the wet foam still moves after {steps} steps")


def follow(packing: Packing) -> Equilibrium | None:
    """The equilibrium close by, which may be a saddle. None if there is none."""
    descent = _Descent(packing, leaves_saddles=False)
    with np.errstate(all="ignore"):
        for _ in range(MOST_FOLLOWED):
            if found := descent.step():
                return found
            if descent.travelled > FURTHEST:
                break
    return None


class _Descent:
    def __init__(self, packing: Packing, leaves_saddles: bool = True) -> None:
        self.packing, self.travelled = packing, 0.0
        self._leaves_saddles, self._damping = leaves_saddles, 0.0
        self._was_edited, self._easing = False, 3.0
        self._radius = 1.0  # the reach that the last step was allowed

    def step(self) -> Equilibrium | None:
        """Take one step. Gives the equilibrium, once it has been reached."""
        packing, newton = self.packing, Newton(self.packing)
        missing = packing.problem.volumes - packing.volumes
        shortfall = float(np.abs(missing / packing.volumes).max())
        residual = max(newton.residual, shortfall)
        least = max(packing.neutral, min(residual, 1.0) / max(10, packing.problem.bubbles / 10))
        is_settled = residual < packing.settled
        if self._was_edited and not is_settled:  # a slide of d makes overlaps of d²
            least = max(least, min(10 * residual**0.5, UNSURE))
        tried = least if is_settled else max(least, self._damping / self._easing)
        solver = _positive(newton, tried)
        self._damping = solver.damping if solver.damping > least else 0.0
        self._easing = 1.5 if solver.damping > tried else 3.0  # too little wastes a factorisation
        downhill = solver.step(newton.forces)
        saving = abs(float(downhill @ newton.forces)) / packing.energy
        error = saving + residual
        if (
            saving + shortfall / 100 + packing.unevenness() < packing.spared
            and solver.damping < 10 * packing.neutral
        ):
            is_settled, residual, error = (
                True,
                0.0,
                saving,
            )  # the rest is the mesh's noise
        mode = _falling_mode(newton, solver, residual) if self._damping else None
        if mode is None and is_settled:
            return Equilibrium(packing, True, error)
        if mode is not None and not self._leaves_saddles:
            if solver.damping > SURELY * residual:
                return Equilibrium(packing, False, error)
        elif mode is not None:
            downhill += mode
        filling = solver.step(newton.with_missing(missing))
        if (moved := self._search(newton, solver, downhill, filling, missing)) is None:
            if is_settled:
                return Equilibrium(packing, False, error)
            if solver.damping > 1e6:
                raise NoEquilibrium("tangled", "the interfaces cannot shorten without crossing")
            moved, self._damping = packing, 30 * solver.damping
        self.packing = moved
        return None

    def _search(
        self, newton: Newton, solver: Solver, downhill: Floats, filling: Floats, missing: Floats
    ) -> Packing | None:
        """The longest part of a step that lowers the energy, less the work of the pressures."""
        packing, reaches = newton.packing, np.array([newton.reach(downhill), newton.reach(filling)])
        radius = min(2 * self._radius, 1.0)
        shares = np.minimum(radius / np.maximum(reaches, 1e-300), 1.0)
        for halvings in range(8):
            goal = packing.volumes + shares[1] * missing
            step = shares @ [downhill, filling]
            if trial := _with_volumes(newton, solver, step, goal):
                gain = float(newton.noise @ step[: newton.motions]) - _rise(trial, packing, goal)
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
        """The trial with its films brought up to date. None if that undoes what the step gained, or
        is too violent, since a shorter step will need less. Some are due however short it is."""
        try:
            edited = trial.edited(reach**2)
        except NoEquilibrium:
            return None
        self._was_edited, result = edited is not None, edited or trial.evened()
        is_gentle = np.abs(result.volumes / goal - 1).max() < GENTLE * 2**halvings
        is_paid = not edited or halvings >= INSISTS or _rise(edited, trial.evened(), goal) < gain
        return result if np.isfinite(result.energy) and is_gentle and is_paid else None


def _with_volumes(newton: Newton, solver: Solver, step: Floats, goal: Floats) -> Packing | None:
    """After a step, and after corrections, since volumes are not linear in it."""
    trial = newton.moved(newton.packing, step)
    for _ in range(2):
        correction = solver.step(newton.with_missing(goal - trial.volumes))
        if not (reach := newton.reach(correction)) < 1:
            return None
        if reach < 1e-9:
            break
        trial = newton.moved(trial, correction)
    return trial


def _rise(trial: Packing, start: Packing, goal: Floats) -> float:
    """In energy, less the work of the pressures. A bubble pays for any volume that it misses."""
    rises, gains = trial.pressures - start.pressures, trial.volumes - start.volumes
    boundaries = goal ** (1 - 1 / start.problem.dimension)
    fine = start.energy * float(np.average((trial.volumes / goal - 1) ** 2, weights=boundaries))
    change = trial.energy - start.energy - float(trial.pressures @ gains) + fine
    return change - ROUNDING * start.energy - abs(float(rises @ (goal - start.volumes))) / 2


def _positive(newton: Newton, damping: float) -> Solver:
    """With as much more than this damping as makes every step go downhill."""
    while (solver := newton.solver(damping)).negatives:
        damping = max(4 * damping, 0.1 * min(newton.residual, 1.0))
        if damping > 1e12:
            raise NoEquilibrium("tangled", "an interface has no size")
    return solver


def _falling_mode(newton: Newton, solver: Solver, residual: float) -> Floats | None:
    """A step off a saddle, which Newton's steps would be slow to leave. None if there is none."""
    if solver.damping < 3 * residual:
        return None
    mode, eigenvalue = solver.softest_mode()
    if eigenvalue > -max(newton.packing.neutral, residual):
        return None
    reach = min(0.5, -30 * eigenvalue)  # bubbles that are barely pressed barely clear one another
    return np.asarray(mode * np.copysign(reach / newton.reach(mode), -mode @ newton.forces))
