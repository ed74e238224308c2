"""A run's identity: its resolved spec as YAML."""

from dataclasses import asdict
from typing import Any

import numpy as np
import yaml

from foamrun.model.problem import Problem
from foamrun.model.walls.law import WallLaw
from foamrun.results.problem_keys import domain_keys, liquid_keys, obstacle_keys, tension_keys
from foamrun.spec.digests import digest
from foamrun.spec.physics.problems import Setting
from foamrun.spec.resolved import FlowSpec, Search, Spec, Sweep
from foamrun.spec.text.schema import READING_KEYS, Group, Keys, StartKeys

MOST_LISTED = 1_000  # bubbles: for more, the resolved spec keeps the rule that made their volumes
ONCE_LISTED = 100_000  # as stored results of a flow have it, which must stay their specs' own
ORDER = (
    *(
        "dimension",
        "bubbles",
        "volumes",
        "domain",
        "tensions",
        "walls",
        "liquid",
        "mobilities",
        "seed",
        "start",
    ),
    *("flow", "grid", "tau", "engine", "auction", "until", "max_iterations", "max_time"),
    *("snapshots", "store", "refine", "accuracy", "search", "sweep"),
)


def resolved_text(spec: Spec, named: dict[str, Any], has_law: bool = False) -> str:
    """The spec as YAML with every choice made, which is what a result stores.

    `named` has the keys that name an input, and do not list its values. None leaves a key out.
    With `has_law`, even the default walls are written, so that they overrule a stored start's.
    """
    problem = spec.problem
    data = {
        "dimension": problem.dimension,
        "bubbles": problem.bubbles,
        "volumes": None if "volumes" in named else _volumes(problem),
        "domain": domain_keys(problem.domain),
        "tensions": tension_keys(spec.sweep.tensions if spec.sweep else problem.tensions),
        **({} if problem.contact_angle is None or problem.is_implied else liquid_keys(problem)),
        "walls": asdict(problem.walls) if has_law or problem.walls != WallLaw() else None,
        "seed": spec.seed,
        "start": None if "start" in named else _start(spec),
        **(_flow(spec) if isinstance(spec, FlowSpec) else _no_flow(problem)),
        "store": None if (spec.store == "full") == (spec.grid is not None) else spec.store,
        "accuracy": problem.accuracy,
        "search": spec.search and _search(spec.search),
        "sweep": spec.sweep and _sweep(spec.sweep, flows=spec.grid is not None),
        **named,
    }
    return yaml.dump(
        {key: data[key] for key in ORDER if data.get(key) is not None},
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )


def named_inputs(keys: Keys, setting: Setting, rules: dict[str, Any]) -> dict[str, Any]:
    """The keys by which a resolved spec names its inputs, each with a digest.

    `rules` are as in `Document`. They take the place of lists that would be too long.
    """
    named, domain = dict[str, Any](), setting.problem.domain
    if setting.mask and domain.mask is not None:
        named["domain"] = {"mask": str(setting.mask.path), "digest": digest(domain.mask)}
        named["domain"] |= obstacle_keys(domain)
    if isinstance(keys.start, StartKeys) and keys.start.file:
        named["start"] = _start_file(keys.start, setting)
    if lists_volumes(setting.problem, keys.flow):
        return named
    if isinstance(keys.start, StartKeys) and keys.start.size and not setting.start:
        named["start"]["size"] = keys.start.size  # which scales the stored volumes
    given = keys.volumes
    if isinstance(given, list):
        return (
            named | rules | {"volumes": [x.written() if isinstance(x, Group) else x for x in given]}
        )
    return named | {"volumes": given} | rules


def lists_volumes(problem: Problem, flows: bool) -> bool:
    return problem.bubbles <= (ONCE_LISTED if flows else MOST_LISTED)


def _volumes(problem: Problem) -> float | list[float]:
    volumes: list[float] = problem.volumes.tolist()
    return volumes[0] if len(set(volumes)) == 1 else volumes


def _flow(spec: FlowSpec) -> dict[str, Any]:
    return {
        "mobilities": spec.mobilities and tension_keys(spec.mobilities),
        "grid": {"cells": list(spec.grid.shape), "size": list(spec.grid.size)},
        "tau": list(spec.taus),
        "engine": spec.engine,
        "auction": spec.auction and asdict(spec.auction),
        "until": None if spec.until == "standstill" else spec.until,
        "max_iterations": spec.max_iterations,
        "max_time": spec.max_time,
        "snapshots": spec.snapshots,
        "refine": spec.refine,
    }


def _no_flow(problem: Problem) -> dict[str, Any]:
    domain = problem.domain
    return {"flow": False, "grid": {"size": list(domain.size)} if domain.is_sized_by_grid else None}


def _sweep(sweep: Sweep, flows: bool) -> dict[str, Any]:
    data = {
        "model": sweep.model,
        "min_film": sweep.min_film,
        "refine_every": sweep.refine_every if flows else None,
        "permeability": sweep.permeability if any(leg.diffuses for leg in sweep.legs) else None,
        "rivals": _share(sweep.rivals),
        "modes": sweep.modes or None,
        "legs": [leg.written() for leg in sweep.written],
    }
    return {key: value for key, value in data.items() if value is not None}


def _search(search: Search) -> dict[str, Any]:
    """The default effort goes unsaid, as it does in the files of the first release."""
    data = asdict(search) | {"within": _share(search.within)}
    unsaid = ("effort", 1), ("within", None)
    return {key: value for key, value in data.items() if (key, value) not in unsaid}


def _share(share: float | None) -> float | str | None:
    return "all" if share == np.inf else share


def _start(spec: Spec) -> Any:
    return {"sites": spec.start.tolist()} if isinstance(spec.start, np.ndarray) else spec.start


def _start_file(start: StartKeys, setting: Setting) -> dict[str, Any]:
    reading = start.reading | start.choice
    if file := setting.start:
        # Beside a digest, a file is repaired only if that is asked.
        known = reading | file.settled
        said = {key: known[key] for key in READING_KEYS if key in known and key != "repair"}
        said |= {"repair": True} if file.repaired else {}
        place = {"file": str(file.path), "size": list(setting.span)}
        return place | said | {"digest": digest(file.labels)}
    assert setting.stored
    return {"file": str(setting.stored.path)} | reading | {"digest": setting.stored.digest}
