"""The leg in which a cell's shape relaxes until its stress is isotropic.

The stress is the slope of the cost by the strain, so the cell goes downhill against it. Each move
is an ordinary slow strain, with whatever swaps lie on its way. The moves are those of the method of
Broyden, Fletcher, Goldfarb and Shanno (BFGS), which estimates the moduli from the stresses met.

`basis` (strain, d, d) spans the symmetric strains that keep the volume. A stress or a *move* is a
vector of components along it. The *compliance* is the estimated strain per unit of stress.
A `BranchFollower` moves the foam, and notes its swaps (`follower.py`).
"""

from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint, next_leg
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.experiments.sweep.legs.strain import Deforming
from foamrun.experiments.sweep.logbook import Position
from foamrun.geometry.foam import NoEquilibrium
from foamrun.model.arrays import Floats
from foamrun.model.strains import exponential, symmetric_strains
from foamrun.spec.legs.strain import ReleaseLeg

ISOTROPIC = {2: 1e-10, 3: 1e-5}  # the norm of the stress's traceless part, over its mean diagonal
AFFINE_MODULUS = {2: 3 / 4, 3: 2 / 5}  # the shear modulus of unrelaxed films, over that mean
LONGEST_MOVE = 0.1  # in strain, so that the way stays close to the steepest
MOST_MOVES = 100


class Releasing(Runner[ReleaseLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The leg's only waypoint, at which every total strain is reset to 0."""
        return replace(next_leg(last, 1), taken=1, strain=0.0, strains={}, is_strained=True)

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Release the stress, and return the waypoint with the deformation that this took."""
        return replace(waypoint, deformation=release(context.follower, waypoint.time))

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return "the release of its stress"


def release(follower: BranchFollower, time: float) -> Floats:
    """Strain the follower's foam until its stress is isotropic.

    Returns the whole deformation F (d, d), which takes each point x to x @ F. `time` is only for
    the notes. Raises `NoEquilibrium` after MOST_MOVES.
    """
    dimension = follower.foam.load.problem.dimension
    basis, whole = symmetric_strains(dimension), np.eye(dimension)
    stress, mean = _stress(follower, basis)
    # Strain per unit of stress. It begins too small, so that the first move cannot overshoot.
    compliance = np.eye(len(basis)) / (2 * AFFINE_MODULUS[dimension] * mean or 1.0)
    for _ in range(MOST_MOVES):
        if np.linalg.norm(stress) <= ISOTROPIC[dimension] * mean:
            return whole
        move, known = -compliance @ stress, len(follower.logbook.notes.transitions)
        move *= min(1.0, LONGEST_MOVE / float(np.linalg.norm(move)))
        _Unloading(follower, strain := np.tensordot(move, basis, 1), time).go()
        whole, before, stress = whole @ exponential(strain), stress, _stress(follower, basis)[0]
        has_swapped = len(follower.logbook.notes.transitions) > known
        if not has_swapped:  # a swap's drop of stress says nothing of the moduli
            compliance = _updated(compliance, move, stress - before)
    left = np.linalg.norm(stress) / mean
    raise NoEquilibrium("not converged", f"the stress stays {left:.2g} from isotropic")


def _stress(follower: BranchFollower, basis: Floats) -> tuple[Floats, float]:
    """The stress's component along each strain of the `basis`, and the mean of its diagonal."""
    stress = follower.foam.stress()
    if stress is None:  # there is no film
        return np.zeros(len(basis)), 0.0
    return np.tensordot(basis, stress), float(stress.diagonal().mean())


def _updated(compliance: Floats, move: Floats, change: Floats) -> Floats:
    """The BFGS update of the compliance, so that it gives this `move` for this `change` of stress.

    If that would not be positive definite, the compliance is doubled instead.
    """
    if (work := float(move @ change)) <= 0:  # the foam softens, so longer moves are safe
        return 2 * compliance
    kept = np.eye(len(move)) - np.outer(move, change) / work
    return np.asarray(kept @ compliance @ kept.T + np.outer(move, move) / work)


class _Unloading(Deforming):
    """One move, by a symmetric `strain` (d, d). Its transitions are noted at a strain of 0."""

    def __init__(self, follower: BranchFollower, strain: Floats, time: float) -> None:
        size = float(np.sqrt(2) * np.linalg.norm(strain))  # as a simple shear counts it
        super().__init__(follower, lambda part: exponential(strain * part / size), 0.0, size, time)

    def go(self) -> None:
        """Apply the whole strain to the follower's foam."""
        self.land(self.length)

    def _position(self, clock: float) -> Position:
        return Position(None, 0.0, self._time)
