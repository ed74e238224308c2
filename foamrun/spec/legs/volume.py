"""The legs that add a bubble, or change the volumes of some."""

from collections import Counter
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan, check_not_alone
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import (
    LIST,
    SINGLE,
    WORD,
    Count,
    NonNegative,
    Point,
    Positive,
    Real,
    Section,
    by_shape,
    choice,
    entries,
    per_axis,
    whole,
)

STEP = 0.01  # of the mean volume at the start
ON_WALL = 0.01  # in R: a point so far beyond the wall was typed with few digits

Role = Literal["last", "interior", "border"]


class Place(Section):
    angle: Real | None = None  # degrees
    point: Point | None = None
    between: Annotated[list[Annotated[int, whole(0, limits.COUNT)]], entries(4)] | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        return self.exactly_one("angle", "point", "between")


class AddLeg(Leg):
    """A new bubble of volume `add`, which takes the next unused number."""

    marks, usage = {"add", "at"}, "add and at"
    needs_sharp, new_bubbles = False, 1

    add: Positive
    at: Place

    def resolved(self, plan: Plan, key: str) -> Self:
        problem, between = plan.problem, self.at.between or []
        if self.at.angle is not None and problem.keeps_gas:
            message = "a filled domain has no outer junction; give a point or between"
            raise BadKey(message, f"{key}.at.angle")
        if self.at.angle is not None and problem.domain.sphere:
            raise BadKey("names no place on a sphere; give a point or between", f"{key}.at.angle")
        point = per_axis(self.at.point, problem.axes, f"{key}.at.point")
        if point and problem.domain.sphere and not any(point):
            raise BadKey("is the sphere's centre, and so has no direction", f"{key}.at.point")
        if point and problem.domain.wall:
            _check_inside(point, problem, f"{key}.at.point")
        if between and not 2 <= len(set(between)) == len(between):
            raise BadKey("needs two or more different bubbles", f"{key}.at.between")
        for bubble in between:
            plan.check_present(bubble, f"{key}.at.between")
        if (count := len(plan.volumes)) in (limits.BUBBLES, limits.COUNT):
            raise BadKey(f"passes the limit of {count:,} bubbles", key)
        plan.volumes, plan.most = np.append(plan.volumes, 0.0), plan.most + 1
        plan.set_volumes(len(plan.volumes) - 1, self.add, f"{key}.add")
        return self

    @property
    def points(self) -> list[list[float]]:
        return [self.at.point] if self.at.point else []


class ChangeLeg(Leg):
    """One bubble's volume, taken to `to` in steps of at most `step`.

    A volume of 0 removes the bubble, and the others keep their numbers. `last` is the highest
    number still present.
    """

    marks, usage = {"bubble", "to"}, "bubble, to and step"
    needs_sharp = False

    bubble: Annotated[
        Annotated[Role, choice("last", "interior", "border", otherwise="a number"), WORD]
        | Annotated[Count, SINGLE],
        by_shape(WORD),
    ] = "last"
    to: NonNegative
    step: Positive | None = None

    def resolved(self, plan: Plan, key: str) -> Self:
        index = self._index(plan, f"{key}.bubble")
        step = self.step or _default_step(plan)
        plan.count(abs(self.to - plan.volumes[index]) / step, f"{key}.step", f"{key}.to")
        check_not_alone(plan.problem, plan.volumes, self.to, f"{key}.to")
        if self.to == 0 and self.bubble not in ("interior", "border"):
            plan.removed.add(index + 1)
        plan.set_volumes(index, self.to, f"{key}.to")
        return self.model_copy(update={"step": step})

    def _index(self, plan: Plan, key: str) -> int:
        """Only the run shows which is `interior` or `border`, so the smallest stands in."""
        if isinstance(self.bubble, int):
            plan.check_present(self.bubble, key)
            return self.bubble - 1
        present = np.flatnonzero(plan.volumes)
        if self.bubble == "last":
            return int(present[-1])
        if plan.stand_ins.get(self.bubble, -1) not in present:
            plan.stand_ins[self.bubble] = int(present[plan.volumes[present].argmin()])
        return plan.stand_ins[self.bubble]


class GroupLeg(Leg):
    """Several bubbles' volumes, taken together in straight lines to one `to`, or to one each.

    `step` is the most by which the first changes, and the sweep's `volume` is the first's.
    """

    marks, usage = {"bubbles"}, "bubbles, to and step"
    needs_sharp = False

    bubbles: Annotated[list[Count], entries(limits.BUBBLES)]
    to: Annotated[
        Annotated[NonNegative, SINGLE]
        | Annotated[list[NonNegative], entries(limits.BUBBLES), LIST],
        by_shape(LIST),
    ]
    step: Positive | None = None

    def resolved(self, plan: Plan, key: str) -> Self:
        if repeated := [number for number, times in Counter(self.bubbles).items() if times > 1]:
            raise BadKey(f"lists bubble {repeated[0]} more than once", f"{key}.bubbles")
        if isinstance(self.to, list) and len(self.to) != len(self.bubbles):
            message = f"has {len(self.to)} volumes for {len(self.bubbles)} bubbles"
            raise BadKey(f"{message}; give one for each, or one for all", f"{key}.to")
        for bubble in self.bubbles:
            plan.check_present(bubble, f"{key}.bubbles")
        indices, step = np.array(self.bubbles) - 1, self.step or _default_step(plan)
        if plan.volumes_are_known:
            self.check_start(plan.volumes, key)
        plan.count(
            abs(self.targets[0] - plan.volumes[indices[0]]) / step, f"{key}.step", f"{key}.to"
        )
        plan.removed |= set((indices[self.targets == 0] + 1).tolist())
        plan.set_volumes(indices, self.targets, f"{key}.to")
        return self.model_copy(update={"step": step})

    @property
    def targets(self) -> Floats:
        return np.full(len(self.bubbles), self.to, float)

    def check_start(self, volumes: Floats, key: str) -> None:
        """Raise `BadKey` if the leg cannot set out from these volumes."""
        origins = volumes[np.array(self.bubbles) - 1]
        if origins[0] == self.targets[0] and (origins != self.targets).any():
            message = (
                f"the steps are those of the first, but bubble {self.bubbles[0]} does not change"
            )
            raise BadKey(f"{message}; list first one that does", f"{key}.bubbles")
        if np.count_nonzero(volumes) == np.count_nonzero(self.targets == 0):
            raise BadKey("would remove every bubble", f"{key}.to")


VolumeLeg = ChangeLeg | GroupLeg


def _default_step(plan: Plan) -> float:
    return float(f"{STEP * plan.problem.volumes.mean():.3g}")


def _check_inside(point: tuple[float, ...], problem: Problem, key: str) -> None:
    from foamrun.geometry.placing import beyond_wall  # other specs are read without numba

    if beyond_wall(np.array([point]), problem.domain)[0] > ON_WALL * problem.radius:
        place = ", ".join(f"{x:g}" for x in point)
        raise BadKey(f"the point ({place}) is outside the container", key)
