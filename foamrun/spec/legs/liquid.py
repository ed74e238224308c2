"""The leg in which a foam takes in liquid, or drains."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator

from foamrun.inputs.numbers import finite
from foamrun.inputs.text import QUOTES, shown
from foamrun.model import limits
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import Positive

STEP = 0.005


def _fraction(value: Any) -> float:
    """As 0.05 or 5%."""
    text = value.strip().strip(QUOTES) if isinstance(value, str) else value
    is_percent = isinstance(text, str) and text.endswith("%")
    share = finite(text[:-1].strip()) / 100 if is_percent else finite(value)
    if not 0 <= share < 1:
        raise ValueError(
            f"is the liquid's share of the domain, such as 0.05 or 5%: at least 0 and less than 1, "
            f"not {shown(value)}"
        )
    return share


Fraction = Annotated[float, BeforeValidator(_fraction)]


def check_least(fraction: float, dimension: int, key: str) -> None:
    if 0 < fraction < (least := limits.LEAST_LIQUID[dimension]):
        message = f"in {dimension}D the least liquid fraction is {least:g}, or 0 for a dry foam"
        raise BadKey(message, key)


class LiquidLeg(Leg):
    """The liquid fraction goes to `liquid`. The bubbles shrink or grow in proportion."""

    marks, usage = {"liquid"}, "liquid and step"

    liquid: Fraction
    step: Positive | None = None

    def resolved(self, plan: Plan, key: str) -> Self:
        step, room = self.step or STEP, plan.problem.domain.volume
        check_least(self.liquid, plan.problem.dimension, f"{key}.liquid")
        before = 1 - float(plan.volumes.sum()) / room
        plan.count(abs(self.liquid - before) / step, f"{key}.step", f"{key}.liquid")
        plan.volumes = plan.volumes * ((1 - self.liquid) / (1 - before))
        return self.model_copy(update={"step": step})
