"""The leg in which a foam coarsens. `diffusion` takes it on in time."""

from dataclasses import replace

from foamrun.experiments.sweep.course import Waypoint, count_steps, next_leg, reached
from foamrun.experiments.sweep.legs.diffusion import IMPASSE, Diffusion
from foamrun.experiments.sweep.legs.runner import Runner, Survey
from foamrun.experiments.sweep.traveller import Traveller
from foamrun.geometry.foam import NoEquilibrium
from foamrun.model import limits
from foamrun.spec.faults import BadKey
from foamrun.spec.legs.coarsening import CoarsenLeg

STILL = "no gas flows between the {} bubbles, as in a honeycomb, or too little to measure"


class Coarsening(Runner[CoarsenLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """It has only the time to reach. `travel` finds the volumes, and perhaps the leg's end."""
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

    def travel(self, traveller: Traveller, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        until, diffusion = (
            self.leg.until,
            Diffusion(traveller, last, self.whole, self.sweep.permeability),
        )
        if until is not None and len(waypoint.numbers) > until and diffusion.is_still():
            raise NoEquilibrium(IMPASSE, STILL.format(len(waypoint.numbers)))
        diffusion.run(waypoint.time, until or 0)
        length = waypoint.taken if len(traveller.numbers) <= (until or 0) else waypoint.length
        return replace(waypoint, volumes=diffusion.volumes, time=diffusion.time, length=length)

    def place(self, waypoint: Waypoint, digits: int) -> str:
        return f"time {waypoint.time:.{digits}g}"

    def progress(self, waypoint: Waypoint) -> str:
        steps = f", {super().progress(waypoint)}" * (self.leg.until is None)
        return f"{len(waypoint.numbers)} bubbles{steps}"
