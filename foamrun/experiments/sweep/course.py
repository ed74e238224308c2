"""The legs of a sweep, as one move after another."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from foamrun.model.arrays import Floats, Ints, label_type
from foamrun.model.problem import Problem
from foamrun.results.contents import Final
from foamrun.results.sweep import START
from foamrun.spec import AddLeg, ChangeLeg
from foamrun.spec.faults import BadKey
from foamrun.spec.legs import check_room, volumes_with

SLIVER = 1e-6  # of a step: a remainder this small is rounding, and joins the last step


@dataclass(frozen=True, eq=False)
class Move:
    """One step of the sweep, and all that is needed to work out the next."""

    volumes: Floats
    leg: int = START
    varied: int = 0
    origin: float = 0.0  # the volume of the varied bubble when the leg began
    taken: int = 0  # steps of the leg, with this one
    length: int = 0
    roles: dict[str, int] = field(default_factory=dict)  # who `interior` and `border` came to be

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


def adding(last: Move, leg: AddLeg, problem: Problem) -> Move:
    index = len(last.volumes)
    volumes = volumes_with(problem, np.append(last.volumes, 0.0), index, leg.volume)
    check_room(problem, volumes, index, f"sweep.legs.{last.leg + 1}.add")
    return Move(volumes, last.leg + 1, index + 1, 0.0, 1, 1, last.roles)


def setting_out(last: Move, leg: ChangeLeg, bubble: int, problem: Problem) -> Move:
    """A leg before its first step."""
    key, origin = f"sweep.legs.{last.leg + 1}", float(last.volumes[bubble - 1])
    if not origin:
        raise BadKey(f"bubble {bubble} is removed by an earlier leg", f"{key}.bubble")
    check_room(problem, volumes_with(problem, last.volumes, bubble - 1, leg.to), bubble - 1, key)
    length = max(1, math.ceil(abs(leg.to - origin) / leg.step - SLIVER))
    roles = last.roles | ({str(leg.bubble): bubble} if leg.bubble in ("interior", "border") else {})
    return Move(last.volumes, last.leg + 1, bubble, origin, 0, length, roles)


def onward(last: Move, leg: ChangeLeg, problem: Problem) -> Move:
    """Whole steps, and then what is left to the target."""
    taken, volume = last.taken + 1, leg.to
    if taken < last.length:
        # Rounded, so that 0.03 and seven steps of 0.01 make 0.1.
        digits = 13 - math.floor(math.log10(max(last.origin, leg.to)))
        volume = round(last.origin + math.copysign(taken * leg.step, leg.to - last.origin), digits)
    volumes = volumes_with(problem, last.volumes, last.varied - 1, volume)
    return replace(last, volumes=volumes, taken=taken)


def renumbered(final: Final, move: Move) -> Final:
    """From a model's count of the bubbles present to the sweep's own numbers."""
    phases, prices = np.append(0, move.numbers), None
    if final.prices is not None:
        prices = np.zeros(len(move.volumes) + 1)
        prices[phases] = final.prices
    labels = np.asarray(phases.astype(label_type(len(move.volumes)))[final.labels])
    return replace(final, labels=labels, volumes=move.volumes, prices=prices)
