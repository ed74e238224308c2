"""The leg in which a foam coarsens. `diffusion.py` integrates the volumes in time.

A `Waypoint` says where one step of the leg ends (`course.py`). The leg runs for a given `time`, or
`until` so many bubbles are left. `runner.py` says what each method is for.
"""

import math
from dataclasses import replace

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.diffusion import Diffusion
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.model import limits
from foamrun.spec.legs.coarsening import CoarsenLeg
from foamrun.spec.text.faults import BadKey


class Coarsening(Runner[CoarsenLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """The next waypoint, in which only the time is new. `advance` finds its volumes."""
        time, step = self.leg.time, self.leg.step
        assert step
        if last.ends_leg:
            length = limits.SWEEP_STEPS + 1 if time is None else count_steps(0.0, time, step)
            last = replace(next_leg(last, length), outset=last.time)
        if last.taken == limits.SWEEP_STEPS:
            message = f"passes the limit of {limits.SWEEP_STEPS:,} steps; take a larger step"
            raise BadKey(message, f"{self.key}.step")
        end = last.outset + (time or (last.taken + 1) * step)
        return replace(last, time=reached(last, last.outset, end, step), taken=last.taken + 1)

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        """Let gas diffuse until the waypoint's time, and return it with the volumes reached.

        If the leg ends sooner, the waypoint gets that earlier time, and becomes the leg's last.
        """
        time, until = self.leg.time, self.leg.until
        end = waypoint.outset + time if time else math.inf

        def drive_of(follower: BranchFollower) -> Diffusion:
            start = replace(last, time=waypoint.outset)
            return Diffusion(follower, start, self.whole, self.sweep.permeability, end, until or 0)

        landed = context.driven(drive_of, waypoint.time)
        length = waypoint.taken if landed.has_ended else waypoint.length
        return replace(waypoint, volumes=landed.volumes, time=landed.clock, length=length)

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"time {waypoint.time:.{digits}g}"

    def progress(self, waypoint: Waypoint) -> str:
        steps = f", {super().progress(waypoint)}" * (self.leg.until is None)
        return f"{len(waypoint.numbers)} bubbles{steps}"
