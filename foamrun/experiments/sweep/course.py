"""The legs of a sweep, as one waypoint after another."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats, Ints, label_type
from foamrun.model.problem import Problem
from foamrun.results.contents import Final
from foamrun.results.sweep import START
from foamrun.spec import AddLeg, ChangeLeg, CoarsenLeg, StrainLeg
from foamrun.spec.faults import BadKey
from foamrun.spec.legs import check_not_alone, check_room, volumes_with

SLIVER = 1e-6  # of a step: a remainder this small is rounding, and joins the last step


@dataclass(frozen=True, eq=False)
class Waypoint:
    """One step of the sweep, and all that is needed to work out the next."""

    volumes: Floats
    leg: int = START
    varied: int = 0
    origin: float = 0.0  # the volume of the varied bubble when the leg began
    taken: int = 0  # steps of the leg, with this one
    length: int = 0
    roles: dict[str, int] = field(default_factory=dict)  # who `interior` and `border` came to be
    strains: dict[str, float] = field(
        default_factory=dict
    )  # the total shear, and the total stretch
    strain: float = 0.0  # whichever of those changed last
    time: float = 0.0
    outset: float = 0.0  # the strain or the time when a leg of those began

    @property
    def ends_leg(self) -> bool:
        return self.taken == self.length

    @property
    def numbers(self) -> Ints:
        return np.flatnonzero(self.volumes) + 1

    @property
    def volume(self) -> float | None:
        return float(self.volumes[self.varied - 1]) if self.varied else None

    @property
    def member(self) -> int:
        """The index of the varied bubble among those present, or where it was if it is gone."""
        return int(np.searchsorted(self.numbers, self.varied))


def adding(last: Waypoint, leg: AddLeg, problem: Problem) -> Waypoint:
    index = len(last.volumes)
    volumes = volumes_with(problem, np.append(last.volumes, 0.0), index, leg.volume)
    check_room(problem, volumes, index, f"sweep.legs.{last.leg + 1}.add")
    return replace(_next_leg(last, 1), volumes=volumes, varied=index + 1, taken=1)


def setting_out(last: Waypoint, leg: ChangeLeg, bubble: int, problem: Problem) -> Waypoint:
    """The waypoint at which a leg stands before its first step."""
    key, origin = f"sweep.legs.{last.leg + 1}", float(last.volumes[bubble - 1])
    if not origin:
        raise BadKey(f"bubble {bubble} is removed by an earlier leg", f"{key}.bubble")
    check_not_alone(problem, last.volumes, leg.to, f"{key}.to")
    check_room(problem, volumes_with(problem, last.volumes, bubble - 1, leg.to), bubble - 1, key)
    length = _steps(origin, leg.to, leg.step)
    roles = last.roles | ({str(leg.bubble): bubble} if leg.bubble in ("interior", "border") else {})
    return replace(_next_leg(last, length), varied=bubble, origin=origin, roles=roles)


def onward(last: Waypoint, leg: ChangeLeg, problem: Problem) -> Waypoint:
    volume = _reached(last, last.origin, leg.to, leg.step)
    volumes = volumes_with(problem, last.volumes, last.varied - 1, volume)
    return replace(last, volumes=volumes, taken=last.taken + 1)


def straining(last: Waypoint, leg: StrainLeg) -> Waypoint:
    if last.ends_leg:
        outset = last.strains.get(leg.kind, 0.0)
        last = replace(_next_leg(last, _steps(outset, leg.to, leg.step)), outset=outset)
    strain = _reached(last, last.outset, leg.to, leg.step)
    strains = last.strains | {leg.kind: strain}
    return replace(last, strain=strain, strains=strains, taken=last.taken + 1)


def coarsening(last: Waypoint, leg: CoarsenLeg) -> Waypoint:
    """The next waypoint of a coarsening leg, which has only the time to reach.

    The model finds the volumes, and perhaps the end of the leg.
    """
    if last.ends_leg:
        length = limits.SWEEP_STEPS + 1 if leg.time is None else _steps(0.0, leg.time, leg.step)
        last = replace(_next_leg(last, length), outset=last.time)
    if last.taken == limits.SWEEP_STEPS:
        message = f"passes the limit of {limits.SWEEP_STEPS:,} steps; take a larger step"
        raise BadKey(message, f"sweep.legs.{last.leg}.step")
    end = last.outset + (leg.time or (last.taken + 1) * leg.step)
    return replace(last, time=_reached(last, last.outset, end, leg.step), taken=last.taken + 1)


def _next_leg(last: Waypoint, length: int) -> Waypoint:
    return replace(last, leg=last.leg + 1, varied=0, origin=0.0, taken=0, length=length)


def _steps(origin: float, target: float, step: float) -> int:
    return max(1, math.ceil(abs(target - origin) / step - SLIVER))


def _reached(last: Waypoint, origin: float, target: float, step: float) -> float:
    """After one more step: whole steps, and then what is left to the target."""
    if last.taken + 1 == last.length:
        return target
    # Rounded, so that 0.03 and seven steps of 0.01 make 0.1.
    digits = 13 - math.floor(math.log10(max(abs(origin), abs(target))))
    return round(origin + math.copysign((last.taken + 1) * step, target - origin), digits)


def renumbered(final: Final, waypoint: Waypoint) -> Final:
    """From a model's count of the bubbles present to the sweep's own numbers."""
    phases, prices = np.append(0, waypoint.numbers), None
    if final.prices is not None:
        prices = np.zeros(len(waypoint.volumes) + 1)
        prices[phases] = final.prices
    labels = np.asarray(phases.astype(label_type(len(waypoint.volumes)))[final.labels])
    return replace(final, labels=labels, volumes=waypoint.volumes, prices=prices)
