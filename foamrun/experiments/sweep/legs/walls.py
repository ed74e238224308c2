"""The legs in which the upper wall slides, or an obstacle moves.

A `Shift` is the leg's whole move, and a `Waypoint` says where one step ends (`course.py`).
`runner.py` says what each method of a `Runner` is for. A small foam is followed directly from step
to step. A large foam goes in *leaps*: short moves that do not depend on the steps (`steady.py`).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from foamrun.experiments.sweep.course import Shift, Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.experiments.sweep.legs.steady import Steady, is_located
from foamrun.experiments.sweep.logbook import Position
from foamrun.geometry.moving import Load
from foamrun.model.problem import Problem
from foamrun.results.sweep import Event, Transition
from foamrun.spec.legs.walls import MoveLeg, SlideLeg

RADII = {2: 10.0, 3: 2.5}  # `Steady.unit` for a wall, in radii of a mean bubble, by dimension


class Shifting(Runner[SlideLeg | MoveLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The next waypoint, with the obstacles and the wall one step further along the shift."""
        step = self.leg.step
        assert step
        if last.ends_leg:
            shift = self._shift_from(last)
            last = next_leg(last, count_steps(0.0, shift.length, step))
            last = replace(last, shift=shift, outset=last.distance, travelled=0.0)
        assert last.shift
        gone = reached(last, 0.0, last.shift.length, step)
        return replace(
            last,
            places=last.shift.places_at(gone),
            slide=last.shift.slide_at(gone),
            travelled=gone,
            distance=last.outset + gone,
            taken=last.taken + 1,
        )

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Carry the foam along as the obstacle or the wall moves to the waypoint's place."""
        assert waypoint.shift
        drive_of = partial(Dragging, waypoint=waypoint)
        if is_located(last.problem(self.whole), self.sweep.min_film > 0):
            before = 0.0 if last.ends_leg else last.travelled
            drive = drive_of(context.follower, before, waypoint.travelled)
            drive.land(drive.length)
        else:
            leg = partial(drive_of, origin=0.0, goal=waypoint.shift.length)
            context.driven(leg, waypoint.travelled)
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"distance {waypoint.distance:.{digits}g}"

    def _shift_from(self, last: Waypoint) -> Shift:
        """The leg's whole move, from where the obstacles and wall are at the waypoint `last`."""
        domain = last.problem(self.whole).domain
        places = domain.places if domain.places is not None else np.zeros((0, len(domain.size)))
        if isinstance(self.leg, SlideLeg):
            return Shift(places, places, last.slide, self.leg.slide)
        targets = places.copy()
        targets[self.leg.move.obstacle - 1] = self.leg.target(domain)
        return Shift(places, targets, last.slide, last.slide)


class Dragging(Steady):
    """Moves the wall or obstacle from the distance `origin` to `goal` along the waypoint's shift.

    The `clock` is the distance gone since `origin`.
    """

    def __init__(
        self, follower: BranchFollower, origin: float, goal: float, waypoint: Waypoint
    ) -> None:
        super().__init__(follower, origin, goal)
        assert waypoint.shift
        self._waypoint, self._shift = waypoint, waypoint.shift
        self.unit = _unit(follower.foam.load.problem)

    def clock_of(self, happening: Transition | Event) -> float:
        return (happening.distance or 0.0) - self._waypoint.outset - self._origin

    def _load(self, start: Load, change: float, clock: float) -> Load:
        """The load `start`, with the obstacles and the upper wall moved to this clock.

        A domain's `slide` counts from where the foam was taken up, so only the `change` is added.
        """
        domain, shift = start.problem.domain, self._shift
        domain = domain.with_places(shift.places_at(self._total(clock)))
        if sliding := shift.slide_at(change) - shift.slide_at(0.0):
            domain = replace(domain, slide=domain.slide + sliding)
        return start._replace(problem=replace(start.problem, domain=domain))

    def _position(self, clock: float) -> Position:
        waypoint = self._waypoint
        distance = waypoint.outset + self._total(clock)
        return Position(None, waypoint.strain, waypoint.time, distance=distance)


def _unit(problem: Problem) -> float:
    """The distance that disturbs a foam about as much as a strain of 1. It scales the leaps.

    It is smaller for a thin obstacle, which must not leap right through a film.
    """
    widths = (obstacle.thickness for obstacle in problem.domain.obstacles)
    return RADII[problem.dimension] * min([problem.radius, *(2 * width for width in widths)])
