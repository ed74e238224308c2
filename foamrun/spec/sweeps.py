"""A sweep's legs, checked by following the volumes through them."""

from foamrun.model import limits
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.model.walls.mask import NO_OUTLINE
from foamrun.spec.legs.plan import Plan, Stage
from foamrun.spec.resolved import Sweep
from foamrun.spec.rivals import line_of_rivals
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys

REFINE_EVERY = {2: 1, 3: 5}


def resolve_sweep(keys: Keys, problem: Problem, tensions: Tensions) -> tuple[Sweep, list[Stage]]:
    """The sweep, and the volumes at the end of each leg."""
    given = keys.sweep
    if not given.legs:
        raise BadKey("is missing; a sweep needs legs, such as [{bubble: 1, to: 2}]", "sweep.legs")
    if given.is_sharp:
        _check_sharp(keys, problem)
    elif not keys.max_iterations:
        raise BadKey("is 0, so the grid could not follow the sweep's volumes", "max_iterations")
    plan = Plan(problem, given.permeability, given.is_sharp)
    written = [leg.planned(plan, f"sweep.legs.{index}") for index, leg in enumerate(given.legs)]
    if given.modes:
        _check_modes(keys, problem, plan.most)
    sweep = Sweep(
        model="sharp" if given.is_sharp else "grid",
        min_film=given.min_film,
        refine_every=given.refine_every or REFINE_EVERY[problem.dimension],
        legs=tuple(stage.leg for stage in plan.taken),
        tensions=tensions,
        permeability=given.permeability,
        written=tuple(written),
        keys=tuple(stage.key for stage in plan.taken),
        seed=keys.seed,
        bubble_steps=plan.bubble_steps,
        modes=given.modes,
        rivals=given.rivals,
        line=None if given.rivals is None else line_of_rivals(given, problem, plan.taken),
    )
    return sweep, plan.taken


def _check_sharp(keys: Keys, problem: Problem) -> None:
    if problem.dimension == 3 and keys.sweep.min_film:
        raise BadKey("is for planar foams; in space a film goes when it vanishes", "sweep.min_film")
    if not problem.domain.is_sharp:
        raise BadKey(f"{NO_OUTLINE}; use model: grid", "sweep.model")
    if not keys.refine:
        raise BadKey("the sharp model needs the sharp geometry; set refine: true", "refine")


def _check_modes(keys: Keys, problem: Problem, bubbles: int) -> None:
    if not keys.refine or not problem.domain.is_sharp:
        raise BadKey(
            "needs the sharp geometry, which some masks and refine: false lack", "sweep.modes"
        )
    if bubbles > (most := limits.MODE_BUBBLES[problem.dimension]):
        raise BadKey(
            f"is for foams of up to {most:,} bubbles in {problem.dimension}D", "sweep.modes"
        )
