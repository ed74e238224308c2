"""The leg of simple shear, or of stretching at constant volume.

The solvers reduce the periods to the shortest ones as the cell leans, so a shear can go on without
limit. With the foam's stress s and the cell's volume V, and on the default axes,

    d cost / d shear = V s_xy,    d cost / d stretch = V (s_xx - s_yy).

A `Waypoint` says where one step of the leg ends (`course.py`), and `runner.py` says what each
method of a `Runner` is for. A small foam is followed directly from step to step. A large foam goes
in *strides* that do not depend on the steps (`strides.py`).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.experiments.sweep.legs.steady import Steady, is_located
from foamrun.experiments.sweep.logbook import Position
from foamrun.geometry.moving import Load
from foamrun.model.arrays import Floats
from foamrun.results.sweep import Event, Transition
from foamrun.spec.legs.strain import StrainLeg


class Straining(Runner[StrainLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The next waypoint, with the new total of this kind of strain, and the step's matrix."""
        name, target, step = self.leg.strain.name, self.leg.target, self.leg.step
        assert step
        before = last.strains.get(name, 0.0)
        if last.ends_leg:
            last = replace(next_leg(last, count_steps(before, target, step)), outset=before)
        total = reached(last, last.outset, target, step)
        last = replace(last, deformation=self._deformation(total - before), is_strained=True)
        strains = last.strains | {name: total}
        return replace(last, strain=total, strains=strains, taken=last.taken + 1)

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Carry the foam to the waypoint's strain."""

        def drive_of(origin: float, goal: float, follower: BranchFollower) -> Deforming:
            return Deforming(follower, self._deformation, origin, goal, waypoint.time)

        if is_located(last.problem(self.whole), self.sweep.min_film > 0):
            before = last.strains.get(self.leg.strain.name, 0.0)
            drive = drive_of(before, waypoint.strain, context.follower)
            drive.land(drive.length)
        else:
            leg = partial(drive_of, waypoint.outset, self.leg.target)
            context.driven(leg, abs(waypoint.strain - waypoint.outset))
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"strain {waypoint.strain:.{digits}g}"

    def _deformation(self, strain: float) -> Floats:
        """The matrix F (d, d) of this much of the leg's strain, which takes each x to x @ F."""
        return self.leg.strain.deformation(strain, self.whole.dimension)


class Deforming(Steady):
    """Takes a follower's foam from the total strain `origin` to `goal`.

    `deformation` gives the matrix of a change of strain. The `clock` is how far the strain has
    changed, and `time` is only for the notes.
    """

    def __init__(
        self,
        follower: BranchFollower,
        deformation: Callable[[float], Floats],
        origin: float,
        goal: float,
        time: float = 0.0,
    ) -> None:
        super().__init__(follower, origin, goal)
        self._deformation, self._time = deformation, time

    def clock_of(self, happening: Transition | Event) -> float:
        return abs((happening.strain or 0.0) - self._origin)

    def _load(self, start: Load, change: float, clock: float) -> Load:
        """The load `start`, with its cell deformed by this `change` of strain."""
        return Load(start.problem, start.deformation @ self._deformation(change))

    def _position(self, clock: float) -> Position:
        return Position(None, self._total(clock), self._time)
