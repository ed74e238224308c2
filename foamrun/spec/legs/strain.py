"""The leg that shears or stretches a periodic foam."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from foamrun.inputs.numbers import finite
from foamrun.spec.faults import BadKey
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.values import Positive

STEP = 0.01


def _strain(most: float) -> BeforeValidator:
    def checked(value: Any) -> float:
        if abs(strain := finite(value)) > most:
            raise ValueError(f"is a strain, such as 0.5, between -{most:g} and {most:g}")
        return strain

    return BeforeValidator(checked)


class StrainLeg(Leg):
    """The sweep's total strain of one kind, taken to its `target` in steps of at most `step`."""

    marks, usage = {"shear", "stretch"}, "one of shear and stretch with step"

    shear: Annotated[float, _strain(1000)] | None = None
    stretch: Annotated[float, _strain(20)] | None = None
    step: Positive | None = None

    @model_validator(mode="after")
    def _one_strain(self) -> Self:
        return self.exactly_one("shear", "stretch")

    @property
    def kind(self) -> str:
        return "stretch" if self.shear is None else "shear"

    @property
    def target(self) -> float:
        return float(getattr(self, self.kind))

    def resolved(self, plan: Plan, key: str) -> Self:
        kind, lattice, step = self.kind, plan.problem.domain.lattice, self.step or STEP
        if not (lattice and all(lattice.periodic)):
            message = "only a foam that repeats along every axis can be strained"
            raise BadKey(f"{message}; set domain: periodic, or give a lattice", f"{key}.{kind}")
        if lattice.relaxes:
            message = "a free lattice would relax at once to its own shape; give its periods"
            raise BadKey(message, f"{key}.{kind}")
        change = abs(self.target - plan.strains.get(kind, 0.0))
        plan.count(change / step, f"{key}.step", f"{key}.{kind}")
        plan.strains[kind] = self.target
        return self.model_copy(update={"step": step})
