"""A sweep's legs, checked by following the volumes through them."""

from dataclasses import replace
from typing import Literal

from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.spec.faults import BadKey
from foamrun.spec.legs.plan import Plan
from foamrun.spec.resolved import Sweep
from foamrun.spec.schema import Keys

REFINE_EVERY = {2: 1, 3: 5}


def resolve_sweep(keys: Keys, problem: Problem, tensions: Tensions) -> tuple[Sweep, list[Floats]]:
    """The sweep, and the volumes at the end of each leg."""
    given = keys.sweep
    if not given.legs:
        raise BadKey("is missing; a sweep needs legs, such as [{bubble: 1, to: 2}]", "sweep.legs")
    if given.is_sharp:
        _check_sharp(keys, problem)
    elif not keys.max_iterations:
        raise BadKey("is 0, so the grid could not follow the sweep's volumes", "max_iterations")
    plan, legs, stages = Plan(problem, given.permeability), [], []
    for index, leg in enumerate(given.legs):
        key = f"sweep.legs.{index}"
        if leg.needs_sharp and not given.is_sharp:
            raise BadKey("only the sharp model can take this leg; leave out sweep.model", key)
        legs.append(leg.resolved(plan, key))
        stages.append(plan.volumes.copy())
    refine_every = given.refine_every or REFINE_EVERY[problem.dimension]
    model: Literal["grid", "sharp"] = "sharp" if given.is_sharp else "grid"
    sweep = Sweep(model, given.min_film, refine_every, tuple(legs), tensions, given.permeability)
    return replace(sweep, bubble_steps=plan.bubble_steps), stages


def _check_sharp(keys: Keys, problem: Problem) -> None:
    if problem.dimension == 3 and keys.sweep.min_film:
        raise BadKey("is for planar foams; in space a film goes when it vanishes", "sweep.min_film")
    if problem.domain.wall and not problem.domain.wall.is_exact:
        raise BadKey("a mask has no sharp geometry; use model: grid", "sweep.model")
    if not keys.refine:
        raise BadKey("the sharp model needs the sharp geometry; set refine: true", "refine")
