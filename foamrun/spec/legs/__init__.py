"""The kinds of leg that a sweep can have. Each is one class, with its keys and their checks."""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Discriminator, Tag

from foamrun.spec.legs.coarsening import CoarsenLeg
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.strain import StrainLeg
from foamrun.spec.legs.volume import AddLeg, ChangeLeg

KINDS: tuple[type[Leg], ...] = (AddLeg, StrainLeg, CoarsenLeg, ChangeLeg)
"""A leg is of the first kind whose marks it has, or else of the last."""


def _tag_of(leg: Any) -> str:
    keys = set(leg) if isinstance(leg, dict) else set()
    return f"<{next((kind for kind in KINDS if kind.marks & keys), KINDS[-1]).__name__}>"


if TYPE_CHECKING:
    AnyLeg = Leg
else:
    _tagged = (Annotated[kind, Tag(f"<{kind.__name__}>")] for kind in KINDS)
    AnyLeg = Annotated[reduce(operator.or_, _tagged), Discriminator(_tag_of)]
