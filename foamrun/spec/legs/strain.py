"""The legs that shear or stretch a periodic foam, and the one that releases its stress."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from foamrun.inputs.numbers import finite
from foamrun.model.problem import Problem
from foamrun.model.strains import USUAL_AXES, Strain
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import Axes, Positive, Truth

STEP = 0.01


def _strain(most: float) -> BeforeValidator:
    def checked(value: Any) -> float:
        if abs(strain := finite(value)) > most:
            raise ValueError(f"is a strain, such as 0.5, between -{most:g} and {most:g}")
        return strain

    return BeforeValidator(checked)


class StrainLeg(Leg):
    """The sweep's total of one strain, taken to its `target` in steps of at most `step`."""

    marks, usage = {"shear", "stretch", "axes"}, "one of shear and stretch with axes and step"

    shear: Annotated[float, _strain(1000)] | None = None
    stretch: Annotated[float, _strain(20)] | None = None
    axes: Axes | None = None
    step: Positive | None = None

    @model_validator(mode="after")
    def _one_strain(self) -> Self:
        return self.exactly_one("shear", "stretch")

    @property
    def strain(self) -> Strain:
        axes = USUAL_AXES if self.axes is None else "".join(self.axes)
        return Strain("stretch" if self.shear is None else "shear", axes)

    @property
    def target(self) -> float:
        return float(getattr(self, self.strain.kind))

    def resolved(self, plan: Plan, key: str) -> Self:
        strain, step = self.strain, self.step or STEP
        _check_cell(plan.problem, f"{key}.{strain.kind}")
        _check_axes(strain, plan.problem.dimension, f"{key}.axes")
        change = abs(self.target - plan.strains.get(strain.name, 0.0))
        plan.count(change / step, f"{key}.step", f"{key}.{strain.kind}")
        plan.strains[strain.name] = self.target
        axes = None if strain.axes == USUAL_AXES else self.axes
        return self.model_copy(update={"step": step, "axes": axes})


class ReleaseLeg(Leg):
    """The cell takes the shape in which the stress is isotropic. The totals of strain go to 0."""

    marks, usage = {"release"}, "release"

    release: Truth

    def resolved(self, plan: Plan, key: str) -> Self:
        if not self.release:
            raise BadKey("must be true; to keep the stress, leave the leg out", f"{key}.release")
        _check_cell(plan.problem, f"{key}.release")
        plan.count(1, key)
        plan.strains.clear()
        return self


def _check_cell(problem: Problem, key: str) -> None:
    lattice = problem.domain.lattice
    if not (lattice and all(lattice.periodic)):
        message = "only a foam that repeats along every axis can be strained"
        raise BadKey(f"{message}; set domain: periodic, or give a lattice", key)
    if problem.domain.obstacles:
        raise BadKey("a cell with obstacles cannot be strained; use move, or slide", key)
    if lattice.relaxes:
        raise BadKey("a free lattice would relax at once to its own shape; give its periods", key)


def _check_axes(strain: Strain, dimension: int, key: str) -> None:
    axes, is_shear = strain.axes, strain.kind == "shear"
    if dimension == 2 and "z" in axes:
        raise BadKey("a planar foam has only the axes x and y", key)
    if len(set(axes)) != len(axes) or not 1 + is_shear <= len(axes) <= 2:
        wanted = "two different axes: [y, x] adds strain × x to y"
        wanted = wanted if is_shear else "the axis that grows, and perhaps another that shrinks"
        raise BadKey(f"a {strain.kind} needs {wanted}", key)
