"""The legs that slide the upper wall, and that move an obstacle."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.walls.clearance import collision
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.physics.walls import place_from
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import Point, Positive, Real, Section, whole

STEP = 0.05  # of a mean bubble's radius
FARTHEST = 1000  # times the domain's width


class SlideLeg(Leg):
    """The upper wall goes on until it has moved this far along x in all."""

    marks, usage, moves_wall = {"slide"}, "slide and step", True

    slide: Real
    step: Positive | None = None

    def resolved(self, plan: Plan, key: str) -> Self:
        problem, domain, culprit_key = plan.problem, plan.problem.domain, f"{key}.slide"
        if not domain.can_slide:
            example = "{box: [8, 4], periodic: [x]}"
            example = example if problem.dimension == 2 else "{box: [4, 4, 2], periodic: [x, y]}"
            raise BadKey(
                f"needs a channel or a slab along x, such as {example}", culprit_key, "domain"
            )
        if problem.walls.slip:
            message = "a wall that slips moves no film; give walls: {slip: false}"
            raise BadKey(message, culprit_key, "walls.slip")
        for number, obstacle in enumerate(domain.obstacles, 1):
            if obstacle.kind == "cylinder" and _has_lids(domain):
                raise BadKey(f"obstacle {number} stands on the wall that is to slide", culprit_key)
        step = _planned_step(self.step, abs(self.slide - domain.slide), plan, key, culprit_key)
        plan.problem = replace(problem, domain=replace(domain, slide=self.slide))
        return self.model_copy(update={"step": step})


class MoveKeys(Section):
    obstacle: Annotated[int, whole(1, limits.COUNT)] = 1
    to: Point


class MoveLeg(Leg):
    """An obstacle goes in a straight line to a place, which may be several periods away."""

    marks, usage, moves_wall = {"move"}, "move and step", True

    move: MoveKeys
    step: Positive | None = None

    def target(self, domain: Domain, key: str = "") -> Floats:
        axes = domain.obstacles[self.move.obstacle - 1].axes
        return place_from(self.move.to, axes, len(domain.size), f"{key}.move.to")

    def resolved(self, plan: Plan, key: str) -> Self:
        problem, domain, number = plan.problem, plan.problem.domain, self.move.obstacle
        if domain.places is None or number > len(domain.places):
            have = f"the last is {len(domain.obstacles)}" if domain.obstacles else "it has none"
            message = f"the domain has no obstacle {number}; {have}"
            raise BadKey(message, f"{key}.move.obstacle", f"{key}.move")
        if domain.obstacles[number - 1].kind == "cylinder" and _is_held_by_lids(problem):
            message = (
                f"obstacle {number} stands on lids, and the films that stick there bar its way"
            )
            raise BadKey(message, f"{key}.move", "walls.slip")
        places, culprit_key = domain.places.copy(), f"{key}.move.to"
        places[number - 1] = self.target(domain, key)
        way = (places - domain.places)[number - 1]
        step = _planned_step(self.step, float(np.linalg.norm(way)), plan, key, culprit_key)
        if met := collision(domain, number, way):
            raise BadKey(f"obstacle {number} would run into {met} on its way there", culprit_key)
        plan.problem = problem.with_places(places)
        return self.model_copy(update={"step": step})


def _has_lids(domain: Domain) -> bool:
    return domain.container is not None and 2 not in domain.periodic_axes


def _is_held_by_lids(problem: Problem) -> bool:
    return _has_lids(problem.domain) and not problem.walls.slip


def _planned_step(
    step: float | None, length: float, plan: Plan, key: str, culprit_key: str
) -> float:
    """The leg's own step, or else a round number. The plan counts the steps that it makes."""
    if length > FARTHEST * max(plan.problem.domain.size):
        raise BadKey(f"is more than {FARTHEST:,} times the domain's width away", culprit_key)
    step = step or float(f"{STEP * plan.problem.radius:.1g}")
    plan.count(length / step, f"{key}.step", culprit_key)
    return step
