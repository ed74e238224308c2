"""The legs that add a bubble, change its volume, or shrink it away."""

from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.legs.runner import Journey, Runner, Survey
from foamrun.experiments.sweep.logbook import Position
from foamrun.experiments.sweep.places import bubble_in_role, place_of
from foamrun.experiments.sweep.traveller import Traveller
from foamrun.geometry.continuation import volume_path
from foamrun.geometry.moving import Load
from foamrun.model.problem import Problem
from foamrun.results.sweep import problem_with
from foamrun.spec.faults import BadKey
from foamrun.spec.legs.plan import check_not_alone, check_room, volumes_with
from foamrun.spec.legs.volume import AddLeg, ChangeLeg

SPECK = {2: 1e-6, 3: 1e-3}  # of the least other volume: a bubble is followed down to this


class Adding(Runner[AddLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        index, before = len(last.volumes), problem_with(self.whole, last.volumes)
        volumes = volumes_with(self.whole, np.append(last.volumes, 0.0), index, self.leg.add)
        check_room(self.whole, volumes, index, f"{self.key}.add")
        place = place_of(self.leg, survey.spots(), last.numbers, before, f"{self.key}.at")
        return replace(
            next_leg(last, 1), volumes=volumes, varied=index + 1, taken=1, birthplace=place
        )

    def travel(self, journey: Journey, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """What happens while the new bubble grows to its first volume is part of adding it."""
        assert waypoint.birthplace is not None
        traveller, goal = journey.traveller, problem_with(self.whole, waypoint.volumes)
        seeded = traveller.foam.with_bubble(goal, waypoint.birthplace)
        growing = Traveller(seeded, waypoint.numbers, 0, waypoint, 0.0)
        _change(growing, waypoint, goal)
        traveller.foam, traveller.numbers = growing.foam, waypoint.numbers
        _change(traveller, waypoint, goal)  # which swaps any film that is under `min_film`
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"volume {waypoint.volume:.{digits}g}"


class Changing(Runner[ChangeLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        assert self.leg.step
        if last.ends_leg:
            last = self._setting_out(last, self._bubble(last, survey), self.leg.step)
        volume = reached(last, last.origin, self.leg.to, self.leg.step)
        volumes = volumes_with(self.whole, last.volumes, last.varied - 1, volume)
        return replace(last, volumes=volumes, taken=last.taken + 1)

    def travel(self, journey: Journey, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        traveller, goal = journey.traveller, problem_with(self.whole, waypoint.volumes)
        (_change if waypoint.volume else _remove)(traveller, waypoint, goal)
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"volume {waypoint.volume:.{digits}g}"

    def _bubble(self, last: Waypoint, survey: Survey) -> int:
        """The number of the bubble that the leg varies.

        A word means the same bubble as in an earlier leg, while that bubble lasts.
        """
        named = self.leg.bubble
        if isinstance(named, int):
            return named
        if named == "last":
            return int(last.numbers[-1])
        if last.roles.get(named, 0) in last.numbers:
            return last.roles[named]
        return bubble_in_role(
            named, survey.spots(), last.numbers, self.whole.filled, f"{self.key}.bubble"
        )

    def _setting_out(self, last: Waypoint, bubble: int, step: float) -> Waypoint:
        leg, key, whole = self.leg, self.key, self.whole
        if not (origin := float(last.volumes[bubble - 1])):
            raise BadKey(f"bubble {bubble} is removed by an earlier leg", f"{key}.bubble")
        check_not_alone(whole, last.volumes, leg.to, f"{key}.to")
        check_room(whole, volumes_with(whole, last.volumes, bubble - 1, leg.to), bubble - 1, key)
        role = {str(leg.bubble): bubble} if leg.bubble in ("interior", "border") else {}
        outset = next_leg(last, count_steps(origin, leg.to, step))
        return replace(outset, varied=bubble, origin=origin, roles=last.roles | role)


def _change(traveller: Traveller, waypoint: Waypoint, goal: Problem) -> None:
    path = volume_path(traveller.foam.load, goal)

    def place_at(share: float) -> Position:
        return Position(
            float(path(share).problem.volumes[waypoint.member]), waypoint.strain, waypoint.time
        )

    traveller.follow(path, place_at)


def _remove(traveller: Traveller, waypoint: Waypoint, goal: Problem) -> None:
    problem, member = traveller.foam.load.problem, waypoint.member
    speck = min(SPECK[goal.dimension] * goal.volumes.min(), problem.volumes[member])
    nearly = replace(problem, volumes=volumes_with(problem, problem.volumes, member, speck))
    _change(traveller, waypoint, nearly)
    load = Load(goal, traveller.foam.load.deformation)
    traveller.settle(load, np.arange(problem.bubbles) != member)
