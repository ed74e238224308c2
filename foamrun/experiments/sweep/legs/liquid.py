"""The leg in which the liquid fraction changes, while the domain keeps its size.

A `Waypoint` says where one step of the leg ends (`course.py`), and `runner.py` says what each
method of a `Runner` is for. A small foam is followed directly from step to step. A large foam goes
in *strides* that do not depend on the steps (`strides.py`).
"""

from dataclasses import replace
from functools import partial

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.experiments.sweep.legs.steady import Steady, is_located
from foamrun.experiments.sweep.logbook import Position
from foamrun.geometry.moving import Load
from foamrun.geometry.refine import take_up, with_liquid
from foamrun.model.limits import LEAST_LIQUID
from foamrun.results.sweep import Event, Transition
from foamrun.spec.legs.liquid import LiquidLeg


class Wetting(Runner[LiquidLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The next waypoint, with every volume scaled alike to leave room for the new liquid.

        A fraction above 0 is raised to at least LEAST_LIQUID.
        """
        target, step, problem = (
            self.leg.liquid,
            self.leg.step,
            last.problem(self.whole),
        )
        assert step
        if last.ends_leg:
            outset = problem.liquid_fraction
            last = replace(next_leg(last, count_steps(outset, target, step)), outset=outset)
        fraction = reached(last, last.outset, target, step)
        fraction = fraction and max(fraction, LEAST_LIQUID[problem.dimension])
        gas = (1 - fraction) * problem.domain.volume
        return replace(
            last, volumes=last.volumes * (gas / last.volumes.sum()), taken=last.taken + 1
        )

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Carry the foam to the waypoint's liquid fraction."""
        before, after = (one.problem(self.whole) for one in (last, waypoint))
        if is_located(before if before.is_wet else after, False):
            drive = Soaking(context.follower, before.liquid_fraction, after.liquid_fraction, last)
            drive.land(drive.length)
        else:
            leg = partial(Soaking, origin=waypoint.outset, goal=self.leg.liquid, start=last)
            clock = abs(self.leg.liquid - waypoint.outset)
            context.driven(
                leg, clock if waypoint.ends_leg else abs(after.liquid_fraction - waypoint.outset)
            )
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        fraction = waypoint.problem(self.whole).liquid_fraction
        return f"liquid fraction {fraction:.{digits}g}"


class Soaking(Steady):
    """Takes a follower's foam from the liquid fraction `origin` to `goal`.

    The `clock` is how far the fraction has changed. Between 0 and LEAST_LIQUID, the foam is wetted
    or dried in one jump. The waypoint `start` gives the strain and the time, which stay the same.
    """

    def __init__(
        self, follower: BranchFollower, origin: float, goal: float, start: Waypoint
    ) -> None:
        super().__init__(follower, origin, goal)
        self._start = start

    def clock_of(self, happening: Transition | Event) -> float:
        return abs((happening.liquid_fraction or 0.0) - self._origin)

    def _stride_towards(self, clock: float) -> None:
        """Take one stride. A dry foam is wetted first, and a foam bound for 0 is dried last."""
        problem = self.follower.foam.load.problem
        if not problem.is_wet:
            self._convert(LEAST_LIQUID[problem.dimension])
        super()._stride_towards(clock)
        if self.is_done and not self._goal:
            self._convert(0.0)

    def _convert(self, fraction: float) -> None:
        """Turn a dry foam into a wet one with this liquid fraction, or with 0 dry a wet foam."""
        foam = self.follower.foam
        problem = foam.load.problem.with_liquid(fraction)
        self.follower.become(
            take_up(with_liquid(foam.foam(), problem), problem, True), self._position(self.clock)
        )

    def _load(self, start: Load, change: float, clock: float) -> Load:
        """The load `start`, with the liquid fraction of this clock, but at least LEAST_LIQUID."""
        fraction = max(self._total(clock), LEAST_LIQUID[start.problem.dimension])
        return start._replace(problem=start.problem.with_liquid(fraction))

    def _position(self, clock: float) -> Position:
        return Position(None, self._start.strain, self._start.time, self._total(clock))
