"""What a run will do that its spec did not ask for, and what the spec asks in vain."""

from collections.abc import Iterable

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.comparison import ALIKE, differing
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.results.contents import Kind
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.walls import MoveLeg
from foamrun.spec.starts.stored_start import StoredStart
from foamrun.spec.text.schema import Keys, StartKeys, VolumeSource

FLOW_KEYS = ("engine", "auction", "until", "max_iterations", "max_time", "snapshots", "mobilities")


def changed_volumes(asked: Floats, problem: Problem) -> list[str]:
    """A warning, if the volumes that the user gave are not those that will be solved for."""
    if np.allclose(asked, problem.volumes, rtol=ALIKE, atol=0):
        return []
    room = "what the liquid leaves" if problem.is_wet else "the domain"
    return [
        f"the volumes sum to {asked.sum():.10g}, and are multiplied by "
        f"{problem.volumes.sum() / asked.sum():.10g} to fill {room} exactly; give more digits, "
        "or leave out volumes for equal shares"
    ]


def changes_of_start(stored: StoredStart, problem: Problem, keys: Keys) -> list[str]:
    """A warning for each way in which the run's problem is not its start's, unasked."""
    assert isinstance(keys.start, StartKeys)
    own, problem, path, warnings = stored.problem.dry, problem.dry, stored.path, []
    changed = differing(own, problem)
    if own.bubbles != problem.bubbles:
        warnings.append(
            f"{path} has {own.bubbles} bubbles, but its labels show only {problem.bubbles}, and "
            "the others are left out; remove start.digest to start from its sharp foam"
        )
    elif "volumes" in changed and not (keys.volumes or keys.start.size):
        growth = problem.volumes.sum() / own.volumes.sum()
        warnings.append(
            f"the volumes of {path} are multiplied by {growth:.7g} to fill the new domain, as they "
            "filled their own; give volumes to choose others"
        )
    if "tensions" in changed and "tensions" not in keys.model_fields_set:
        warnings.append(f"{path} had other tensions; give tensions to keep them")
    if own.domain.lattice and problem.domain.lattice and _reshapes(own, problem):
        advice = "start.digest and domain" if keys.start.digest else "domain"
        warnings.append(
            f"the foam of {path} has the periods {_periods(own)}, and is put into a cell with "
            f"{_periods(problem)}, so it loses its strain; leave out {advice} to keep its own cell"
        )
    flowed = stored.result.summary.get("iterations") and not keys.start.choice
    if stored.foam and flowed and stored.result.status != "converged" and not keys.start.digest:
        warnings += [
            f"the flow in {path} was not at rest, and this one starts from the equilibrium below "
            "it; start.snapshot: -1 goes on from its labels"
        ] * bool(keys.flow and keys.max_iterations and not keys.sweep.is_sharp)
    return warnings


def long_step(max_time: float, tau: float, pace: float) -> list[str]:
    """A warning, if the flow's first step alone passes `max_time`. A step takes `tau` / `pace`."""
    if tau / pace <= max_time * (1 + ALIKE):
        return []
    return [
        f"one step of the flow takes a time of {tau / pace:.4g}, which is longer than max_time, "
        f"{max_time:g}; raise max_time or the mobilities, or lower tau to {max_time * pace:.2g} or "
        "less and raise resolution to match"
    ]


def unheld_foam(legs: Iterable[Leg], problem: Problem) -> list[str]:
    """A warning, if a leg moves the only obstacle and nothing else holds the foam back."""
    domain = problem.domain
    is_free = len(domain.obstacles) == 1 and domain.lattice
    is_held = domain.container and not problem.walls.slip
    if not is_free or is_held or not any(isinstance(leg, MoveLeg) for leg in legs):
        return []
    advice = (
        "give walls: {slip: false}" if domain.container and not problem.is_wet else "close the box"
    )
    return [
        "nothing holds the foam along its periods, so there it goes with the obstacle and the "
        f"force is zero; to draw the obstacle through it, {advice}, or add a second obstacle"
    ]


def unused_keys(keys: Keys, kind: Kind, domain: Domain) -> list[str]:
    """A warning for each key that is given, and would change the result of some other run."""
    sweep, swept = keys.sweep, kind == "sweep"
    law = isinstance(keys.volumes, VolumeSource) and keys.volumes.lognormal and keys.volumes
    coarsens = any(leg.diffuses for leg in sweep.plain_legs)
    only_equilibria = kind != "dynamics" and f"a {kind} wants only equilibria"
    unused = {
        "accuracy": keys.accuracy and not keys.refine and "the spec has refine: false",
        "mobilities": keys.mobilities and only_equilibria,
        "max_time": keys.max_time and only_equilibria,
        "sweep": sweep.legs and not swept and f"this is a {kind} run",
        "search.within": keys.search.within is not None
        and kind != "search"
        and f"this is a {kind} run",
        "sweep.min_film": swept
        and sweep.min_film
        and not sweep.is_sharp
        and "the kernel swaps the grid model's films; set sweep.model: sharp",
        "sweep.permeability": swept
        and sweep.permeability != 1
        and not coarsens
        and "no leg coarsens",
        **{
            f"volumes.{key}": law and getattr(law, key) and "the volumes come from no file"
            for key in ("column", "measure", "counts", "least")
        },
    }
    if not keys.flow:
        unused |= dict.fromkeys(keys_of_the_flow(keys, domain), "the spec has flow: false")
    return [f"{key} is not used, since {reason}" for key, reason in unused.items() if reason]


def keys_of_the_flow(keys: Keys, domain: Domain) -> list[str]:
    """The keys that ask something of a flow or of its grid."""
    named = keys.model_fields_set
    asks = {
        "resolution": keys.resolution,
        "grid.cells": keys.grid.cells,
        "grid.size": keys.grid.size and not domain.is_sized_by_grid,
        "tau": keys.tau != "auto",
        **{key: key in named and getattr(keys, key) for key in FLOW_KEYS},
        "sweep.refine_every": keys.sweep.refine_every,
    }
    return [key for key, is_asked in asks.items() if is_asked]


def _reshapes(own: Problem, problem: Problem) -> bool:
    """Whether the cell differs in more than its size."""
    factor = (problem.domain.lattice.volume / own.domain.lattice.volume) ** (1 / own.dimension)
    return "cell" in differing(own.scaled(factor), problem)


def _periods(problem: Problem) -> str:
    periods = problem.domain.lattice.reduced().periods
    periods = np.where(np.abs(periods) > ALIKE * np.abs(periods).max(), periods, 0.0)
    return ", ".join(f"({', '.join(f'{x:.6g}' for x in period)})" for period in periods)
