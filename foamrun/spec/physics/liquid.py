"""The liquid of a wet foam: its keys, and what it cannot go with.

A wet spec is resolved as the dry foam that fills the same domain. Its bubbles then shrink in
proportion, to make room for the liquid.
"""

import math
from dataclasses import replace

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.results.contents import Kind
from foamrun.spec.legs.liquid import LiquidLeg, check_least
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys, LiquidKeys, TensionPair

THIN_BORDERS, WETTING = 0.2, 20.0  # up to this fraction and this angle, an exterior is a liquid
EXACT = 1e-13  # volumes that fit but for this share are kept as they were given


def liquid_of(keys: Keys, stored: Problem | None = None) -> LiquidKeys | None:
    """The spec's own, or else that of the result that it starts from. A foam that is dry until
    some leg wets it has a fraction of 0."""
    if keys.liquid is not None:
        return keys.liquid
    if stored and stored.is_wet:
        return LiquidKeys.model_construct(
            fraction=stored.liquid_fraction, angle=stored.contact_angle or 0.0
        )
    is_wetted = any(isinstance(leg, LiquidLeg) for leg in keys.sweep.plain_legs)
    return LiquidKeys.model_construct(fraction=0.0) if is_wetted else None


def wet_problem(dry: Problem, liquid: LiquidKeys, gas: Floats | None) -> Problem:
    """`gas` has the volumes that the user gave, if any. The tensions are still to be chosen."""
    domain, fraction = dry.domain, liquid.fraction
    if domain.is_open:
        raise BadKey(
            "a free cluster has no room of its own for liquid to take a share of; "
            "give a domain, such as periodic",
            *("liquid", "domain"),
        )
    if domain.mask is not None:
        raise BadKey("a wet foam needs exact walls, and a mask has none", "liquid", "domain")
    if domain.wall and dry.dimension == 3:
        message = "in space a wet foam can have no wall or obstacle; give periodic or a lattice"
        raise BadKey(message, "liquid", "domain")
    if not dry.filled:
        raise misfit(float(dry.volumes.sum()), domain.volume, fraction)
    check_least(fraction, dry.dimension, "liquid")
    problem = replace(dry, contact_angle=liquid.angle).with_liquid(fraction)
    is_exact = gas is not None and np.allclose(gas, problem.volumes, rtol=EXACT, atol=0)
    return replace(problem, volumes=gas) if gas is not None and is_exact else problem


def misfit(dry_volume: float, room: float, fraction: float) -> BadKey:
    gas = dry_volume * (1 - fraction)
    left = f"so they leave {1 - gas / room:.8g} of it" if gas < room else "so they leave no room"
    return BadKey(
        f"the volumes do not fit with a liquid fraction of {fraction:g}: they are of gas, and sum "
        f"to {gas:.8g} in a domain of {room:.8g}, {left}. Make them sum to "
        f"{(1 - fraction) * room:.10g}, or leave out volumes for equal shares",
        *("volumes", "liquid", "domain"),
    )


def wet_tensions(keys: Keys, problem: Problem) -> Tensions:
    if not isinstance(keys.tensions, TensionPair):
        message = "the films of a wet foam all have one tension; give tensions: {inner: ...}"
        raise BadKey(message, "tensions", "liquid")
    if "outer" in keys.tensions.model_fields_set:
        message = "in a wet foam it follows from tensions.inner and liquid.angle; leave it out"
        raise BadKey(message, "tensions.outer", "liquid")
    return Tensions.of_wet_foam(keys.tensions.inner, problem.contact_angle or 0.0)


def checked_with_liquid(keys: Keys, kind: Kind, problem: Problem) -> Keys:
    """Refuse what a wet foam cannot do. A sweep's model is then the sharp one."""
    sweep, is_sweep = keys.sweep, kind == "sweep"
    dry_only = "is only for dry foams"
    faults = {
        "refine": not keys.refine and "only the sharp foam has liquid; leave out refine: false",
        "sweep.model": is_sweep and sweep.model == "grid" and "the grid has no liquid; use sharp",
        "sweep.min_film": is_sweep and sweep.min_film and "stands in for liquid in a dry foam",
        "sweep.rivals": is_sweep and sweep.rivals is not None and dry_only,
        "sweep.modes": is_sweep and sweep.modes and dry_only,
        "search.within": kind == "search" and keys.search.within is not None and dry_only,
    }
    for key, fault in faults.items():
        if fault:
            raise BadKey(fault, key, "liquid")
    if problem.bubbles > (most := limits.WET_BUBBLES[problem.dimension]):
        message = f"a wet foam in {problem.dimension}D may have up to {most:,} bubbles"
        raise BadKey(f"{message}, not {problem.bubbles:,}", "bubbles", "volumes", "liquid")
    return keys.model_copy(update={"sweep": sweep.model_copy(update={"model": "sharp"})})


def implied_liquid(problem: Problem, warnings: list[str]) -> Problem:
    """In space, tensions that nearly wet every film draw a little exterior into thin borders. Only
    the solver of wet foams can mesh those round more than a bubble or two."""
    tensions, domain = problem.tensions, problem.domain
    if problem.dimension == 2 or domain.wall or domain.is_open or tensions.matrix is not None:
        return problem
    angle = math.degrees(math.acos(min(tensions.inner / (2 * tensions.outer), 1.0)))
    wet = replace(problem, contact_angle=angle, is_implied=True)
    is_thin = limits.LEAST_LIQUID[3] <= wet.liquid_fraction <= THIN_BORDERS and angle <= WETTING
    if not (is_thin and 2 < problem.bubbles <= limits.WET_BUBBLES[3]):
        return problem
    warnings.append(
        "with these tensions the exterior is a liquid in thin borders, so this is solved as a wet "
        "foam, whose sides count only other bubbles; to ask for that, leave out tensions.outer and "
        f"give liquid: {{fraction: {wet.liquid_fraction:.6g}, angle: {angle:.6g}}}"
    )
    return wet
