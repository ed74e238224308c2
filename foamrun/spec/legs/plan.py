"""What is known of a sweep before it runs, as its legs are checked one after another."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import FILLED_WITHIN, Problem
from foamrun.spec.text.faults import BadKey

if TYPE_CHECKING:
    from foamrun.spec.legs.leg import Leg

Indices = int | Ints  # of one bubble or several, from 0


class Stage(NamedTuple):
    """A leg as it is taken, its key in the spec, and the volumes at its end."""

    leg: "Leg"
    key: str
    volumes: Floats


class Plan:
    """The state after the legs so far. `problem` has the first volumes, and the latest walls."""

    def __init__(self, problem: Problem, permeability: float, is_sharp: bool) -> None:
        self.problem, self.permeability, self.is_sharp = problem, permeability, is_sharp
        self.taken: list[Stage] = []
        self.volumes = problem.volumes.copy()  # replaced by each change, and never edited
        self.volumes_are_known = True  # false once only the run can tell them
        self.most = problem.bubbles  # that there can be by now
        self.removed: set[int] = set()
        self.stand_ins: dict[str, int] = {}  # for the bubbles that legs name by their role
        self.strains: dict[str, float] = {}
        self._steps = self.bubble_steps = 0.0

    def count(self, steps: float, *keys: str) -> None:
        """Add a leg's steps to the sweep's, and blame the `keys` if there are too many."""
        self._steps += steps
        self.bubble_steps += steps * self.most
        if self._steps > limits.SWEEP_STEPS:
            raise BadKey(
                f"makes {self._steps:.3g} steps, more than the limit of {limits.SWEEP_STEPS:,}; "
                "take a larger step",
                *keys,
            )

    def check_present(self, bubble: int, key: str) -> None:
        if bubble > len(self.volumes):
            raise BadKey(f"there is no bubble {bubble}, only 1 to {len(self.volumes)}", key)
        if bubble in self.removed:
            raise BadKey(f"bubble {bubble} is removed by an earlier leg", key)

    def set_volumes(self, indices: Indices, volumes: Floats | float, key: str) -> None:
        before = self.volumes
        self.volumes = volumes_with(self.problem, before, indices, volumes)
        is_known = self.volumes_are_known | np.isin(np.arange(len(self.volumes)), indices)
        check_room(self.problem, self.volumes * is_known, indices, key, before)


def volumes_with(
    problem: Problem, volumes: Floats, indices: Indices, new: Floats | float
) -> Floats:
    """With some volumes changed. In a filled or wet foam the others yield in proportion."""
    changed = volumes.copy()
    changed[indices] = 0.0
    if problem.keeps_gas and changed.any():
        changed *= (_room(problem, volumes) - np.sum(new)) / changed.sum()
    changed[indices] = new
    return changed


def check_room(
    problem: Problem, volumes: Floats, indices: Indices, key: str, before: Floats
) -> None:
    room, volume = _room(problem, before), volumes[indices].sum()
    whole = f"the {'domain' if problem.contact_angle is None else 'gas'}'s"
    if problem.keeps_gas and np.size(indices) > 1 and not np.delete(volumes, indices).any():
        if abs(volume - room) > FILLED_WITHIN * room:
            message = f"these are all the bubbles, so they must fill {whole} {room:.12g}"
            raise BadKey(f"{message}, but they sum to {volume:.12g}; or leave one out", key)
    elif (volume if problem.keeps_gas else volumes.sum()) >= room * (1 - FILLED_WITHIN):
        raise BadKey(f"a volume of {volume:g} overfills {whole} {room:.8g}, or leaves no film", key)


def _room(problem: Problem, volumes: Floats) -> float:
    """What the bubbles share. Only a `liquid` leg changes the share of the liquid."""
    return problem.domain.volume if problem.contact_angle is None else float(volumes.sum())


def check_not_alone(problem: Problem, volumes: Floats, target: float, key: str) -> None:
    if np.count_nonzero(volumes) == 1 and (target == 0 or problem.keeps_gas):
        full = "holds all the gas; use a liquid leg" if problem.is_wet else "fills the domain"
        reason = full if target else "cannot be removed"
        raise BadKey(f"the only bubble {reason}", key)
