"""The kinds of leg that a sweep can have. Each is one class, with its keys and their checks."""

import operator
from collections.abc import Iterator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Discriminator, Tag

from foamrun.model import limits
from foamrun.spec.legs.coarsening import CoarsenLeg
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.liquid import LiquidLeg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.legs.rupture import RuptureLeg
from foamrun.spec.legs.strain import ReleaseLeg, StrainLeg
from foamrun.spec.legs.volume import AddLeg, ChangeLeg, GroupLeg
from foamrun.spec.legs.walls import MoveLeg, SlideLeg
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import entries, whole


class RepeatLeg(Leg):
    """Its `legs`, which are of any kinds, are taken so many times over."""

    marks, usage = {"repeat", "legs"}, "repeat and legs"

    repeat: Annotated[int, whole(1, limits.SWEEP_STEPS)]
    legs: Annotated[list["AnyLeg"], entries(limits.LEGS)]

    def planned(self, plan: Plan, key: str) -> Self:
        """Only its own legs are entered in the plan."""
        return self.resolved(plan, key)

    def parts(self) -> Iterator[tuple[Leg, int]]:
        for leg in self.legs:
            yield from ((plain, self.repeat * times) for plain, times in leg.parts())

    def resolved(self, plan: Plan, key: str) -> Self:
        if (
            count := len(plan.taken) + sum(times for _, times in self.parts())
        ) > limits.REPEATED_LEGS:
            message = f"makes {count:,} legs, more than the limit of {limits.REPEATED_LEGS:,}"
            raise BadKey(message, f"{key}.repeat")
        for _ in range(self.repeat):
            legs = [leg.planned(plan, f"{key}.legs.{k}") for k, leg in enumerate(self.legs)]
        return self.model_copy(update={"legs": legs})


KINDS: tuple[type[Leg], ...] = (
    *(RepeatLeg, AddLeg, StrainLeg, ReleaseLeg, LiquidLeg, SlideLeg, MoveLeg),
    *(RuptureLeg, CoarsenLeg, GroupLeg, ChangeLeg),
)
"""A leg is of the first kind whose marks it has, or else of the last."""


def _tag_of(leg: Any) -> str:
    keys = set(leg) if isinstance(leg, dict) else set()
    return f"<{next((kind for kind in KINDS if kind.marks & keys), KINDS[-1]).__name__}>"


if TYPE_CHECKING:
    AnyLeg = Leg
else:
    _tagged = (Annotated[kind, Tag(f"<{kind.__name__}>")] for kind in KINDS)
    AnyLeg = Annotated[reduce(operator.or_, _tagged), Discriminator(_tag_of)]
