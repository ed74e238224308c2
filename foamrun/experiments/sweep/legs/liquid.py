"""The leg in which the liquid fraction changes, while the domain keeps its size."""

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
    """From one liquid fraction to another. Below the least, a foam is wetted or dried at once."""

    def __init__(
        self, follower: BranchFollower, origin: float, goal: float, start: Waypoint
    ) -> None:
        super().__init__(follower, origin, goal)
        self._start = start

    def clock_of(self, happening: Transition | Event) -> float:
        return abs((happening.liquid_fraction or 0.0) - self._origin)

    def _stride_towards(self, clock: float) -> None:
        problem = self.follower.foam.load.problem
        if not problem.is_wet:
            self._convert(LEAST_LIQUID[problem.dimension])
        super()._stride_towards(clock)
        if self.is_done and not self._goal:
            self._convert(0.0)

    def _convert(self, fraction: float) -> None:
        foam = self.follower.foam
        problem = foam.load.problem.with_liquid(fraction)
        self.follower.become(
            take_up(with_liquid(foam.foam(), problem), problem, True), self._position(self.clock)
        )

    def _load(self, start: Load, change: float, clock: float) -> Load:
        fraction = max(self._total(clock), LEAST_LIQUID[start.problem.dimension])
        return start._replace(problem=start.problem.with_liquid(fraction))

    def _position(self, clock: float) -> Position:
        return Position(None, self._start.strain, self._start.time, self._total(clock))
