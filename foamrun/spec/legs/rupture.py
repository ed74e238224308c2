"""The leg that bursts films."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator

from foamrun.inputs.numbers import integer
from foamrun.inputs.text import QUOTES, shown
from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import Count


def _pair_or_random(value: Any) -> list[int] | str:
    if isinstance(value, str) and value.strip().strip(QUOTES).lower() == "random":
        return "random"
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"is random, or two bubbles such as [3, 7], not {shown(value)}")
    return sorted(integer(phase, 0, limits.COUNT) for phase in value)


class RuptureLeg(Leg):
    """Every film between two phases goes, and the lower number takes all the gas. With `random`,
    that happens to `count` pairs of bubbles, in a step each."""

    marks, usage = {"rupture", "count"}, "rupture and count"

    rupture: Annotated[list[int] | Literal["random"], BeforeValidator(_pair_or_random)]
    count: Count | None = None

    def resolved(self, plan: Plan, key: str) -> Self:
        count = self.count or 1
        if replace(plan.problem, volumes=plan.volumes).is_wet:
            message = "is only for dry foams; drain the foam first, with the leg {liquid: 0}"
            raise BadKey(message, f"{key}.rupture")
        if self.count and self.rupture != "random":
            raise BadKey("is for rupture: random; a pair of bubbles ruptures once", f"{key}.count")
        if count >= plan.most:
            most = f"{plan.most} bubbles" if plan.most > 1 else "one bubble"
            message = f"would leave no bubble, since the foam has no more than {most} by then"
            raise BadKey(message, f"{key}.count", f"{key}.rupture")
        plan.count(count, f"{key}.count")
        plan.most -= count
        if self.rupture == "random":
            plan.volumes_are_known = False
            return self.model_copy(update={"count": count})
        _merge(self.rupture[0], self.rupture[1], plan, f"{key}.rupture")
        return self


def merged_volumes(volumes: Floats, low: int, high: int) -> Floats:
    """With all of bubble `high` given to `low`, which may be 0 for the exterior."""
    merged = volumes.copy()
    if low:
        merged[low - 1] += merged[high - 1]
    merged[high - 1] = 0.0
    return merged


def _merge(low: int, high: int, plan: Plan, key: str) -> None:
    if low == high:
        raise BadKey("needs two different bubbles", key)
    if not low and plan.problem.filled:
        raise BadKey("names the exterior, 0, but the bubbles fill their domain", key)
    for bubble in low, high:
        plan.check_present(bubble, key)
    plan.volumes = merged_volumes(plan.volumes, low, high)
    plan.removed.add(high)
