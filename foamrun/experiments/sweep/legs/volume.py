"""The legs that add a bubble, change the volumes of some, or shrink them away.

In a filled domain or a wet foam, the other bubbles give up or take volume in proportion. The
`pressure` of a step that varies one bubble is then relative to the others' volume-weighted mean. A
leg that lists every bubble must keep their total, so that they still fill the domain.

- A `Waypoint` says where one step ends (`course.py`), and `runner.py` says what each method of a
  `Runner` is for. `goal` is the problem of the bubbles present at that waypoint.
- A `BranchFollower` moves the sharp foam, and notes its transitions (`follower.py`).
"""

from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.experiments.sweep.legs.steady import is_located
from foamrun.experiments.sweep.logbook import Position
from foamrun.experiments.sweep.places import bubble_in_role, place_of
from foamrun.geometry.continuation import volume_path
from foamrun.geometry.moving import Load
from foamrun.model.problem import Problem
from foamrun.model.volume_line import VolumeLine
from foamrun.spec.legs.plan import check_not_alone, check_room, volumes_with
from foamrun.spec.legs.volume import AddLeg, GroupLeg, VolumeLeg
from foamrun.spec.text.faults import BadKey

SPECK = {2: 1e-6, 3: 1e-3}  # of the least other volume: a bubble is followed down to this


class Adding(Runner[AddLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The leg's only waypoint, with the new bubble's volume and the point where it is put."""
        index, before = len(last.volumes), last.problem(self.whole)
        volumes = volumes_with(self.whole, np.append(last.volumes, 0.0), index, self.leg.add)
        check_room(self.whole, volumes, index, f"{self.key}.add", last.volumes)
        place = place_of(self.leg, survey.spots(), last.numbers, before, f"{self.key}.at")
        return replace(
            next_leg(last, 1), volumes=volumes, varied=index + 1, taken=1, birthplace=place
        )

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Seed the new bubble, and grow it to its first volume.

        Swaps during that growth are part of adding the bubble, and are not noted as transitions.
        """
        assert waypoint.birthplace is not None
        follower, goal = context.follower, waypoint.problem(self.whole)
        seeded = follower.foam.with_bubble(goal, waypoint.birthplace)
        growing = BranchFollower(seeded, waypoint.numbers, 0, waypoint, 0.0)
        _change(growing, waypoint, goal)
        follower.foam, follower.numbers = growing.foam, waypoint.numbers
        _change(follower, waypoint, goal)  # which swaps any film that is under `min_film`
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"volume {waypoint.volume:.{digits}g}"


class Changing(Runner[VolumeLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The next waypoint, one step further along the leg's straight line of volumes."""
        leg = self.leg
        assert leg.step
        if last.ends_leg:
            last = self._setting_out(last, survey, leg.step)
        assert last.line
        indices = np.array(leg.bubbles if isinstance(leg, GroupLeg) else [last.varied]) - 1
        own = last.line.at(reached(last, *last.line.ends, leg.step))[indices]
        volumes = volumes_with(self.whole, last.volumes, indices, own)
        return replace(last, volumes=volumes, taken=last.taken + 1)

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Carry the foam to the waypoint's volumes, and remove any bubble that reaches 0."""
        follower, goal = context.follower, waypoint.problem(self.whole)
        (_remove if waypoint.leaving.size else _change)(follower, waypoint, goal)
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"volume {waypoint.volume:.{digits}g}"

    def _bubble(self, named: int | str, last: Waypoint, survey: Survey) -> int:
        """The number of the bubble that the leg varies.

        A word means the same bubble as in an earlier leg, while that bubble lasts.
        """
        if isinstance(named, int):
            return named
        if named == "last":
            return int(last.numbers[-1])
        if last.roles.get(named, 0) in last.numbers:
            return last.roles[named]
        return bubble_in_role(
            named, survey.spots(), last.numbers, self.whole.keeps_gas, f"{self.key}.bubble"
        )

    def _setting_out(self, last: Waypoint, survey: Survey, step: float) -> Waypoint:
        """The waypoint before the leg's first step, with its varied bubble and line of volumes.

        Raises `BadKey` if the leg is impossible with the bubbles that are present.
        """
        leg, key, whole, roles = self.leg, self.key, self.whole, last.roles
        if isinstance(leg, GroupLeg):
            bubbles, targets, named = leg.bubbles, leg.targets, "bubbles"
            leg.check_start(last.volumes, key)
        else:
            bubbles, targets = [self._bubble(leg.bubble, last, survey)], np.array([leg.to])
            named = "bubble"
            roles = roles | (
                {str(leg.bubble): bubbles[0]} if leg.bubble in ("interior", "border") else {}
            )
        if gone := [bubble for bubble in bubbles if not last.volumes[bubble - 1]]:
            raise BadKey(f"bubble {gone[0]} is removed by an earlier leg", f"{key}.{named}")
        check_not_alone(whole, last.volumes, targets[0], f"{key}.to")
        indices = np.array(bubbles) - 1
        line = VolumeLine(
            last.volumes, volumes_with(whole, last.volumes, indices, targets), bubbles[0] - 1
        )
        check_room(whole, line.end, indices, key, last.volumes)
        outset = next_leg(last, count_steps(*line.ends, step))
        return replace(outset, varied=bubbles[0], line=line, roles=roles)


def _change(follower: BranchFollower, waypoint: Waypoint, goal: Problem) -> None:
    """Carry the follower's foam to the goal's volumes, and note its transitions on the way."""
    path = volume_path(follower.foam.load, goal)
    member = int(follower.numbers.searchsorted(waypoint.varied))

    def place_at(share: float) -> Position:
        return Position(float(path(share).problem.volumes[member]), waypoint.strain, waypoint.time)

    if goal.is_wet and goal.dimension == 3 and not is_located(goal, False):
        follower.leap(path(1.0), place_at, rough=False)  # tiny films come and go all the time
    else:
        follower.follow(path, place_at)


def _remove(follower: BranchFollower, waypoint: Waypoint, goal: Problem) -> None:
    """Shrink the bubbles that are `waypoint.leaving` to specks, and then take them out."""
    problem, leaving = follower.foam.load.problem, waypoint.leaving
    kept = np.isin(np.arange(problem.bubbles), leaving, invert=True)
    volumes = problem.volumes.copy()
    volumes[kept] = goal.volumes
    specks = np.minimum(SPECK[goal.dimension] * goal.volumes.min(), volumes[leaving])
    volumes[leaving] = 0.0
    _change(
        follower,
        waypoint,
        replace(problem, volumes=volumes_with(problem, volumes, leaving, specks)),
    )
    follower.settle(Load(goal, follower.foam.load.deformation), kept)
