"""A run's identity: its resolved spec as YAML."""

from dataclasses import asdict
from typing import Any

import numpy as np
import yaml

from foamrun.model.tensions import Tensions
from foamrun.spec.digests import digest
from foamrun.spec.domains import domain_keys
from foamrun.spec.problems import Setting
from foamrun.spec.resolved import Search, Spec, Sweep


def resolved_text(spec: Spec, setting: Setting, reading: dict[str, Any]) -> str:
    """The spec as YAML with every choice made, which is what a result stores.

    `reading` has the keys that say how the start file was read.
    """
    problem, volumes = spec.problem, spec.problem.volumes.tolist()
    data = {
        "dimension": problem.dimension,
        "bubbles": problem.bubbles,
        "volumes": volumes[0] if len(set(volumes)) == 1 else volumes,
        "domain": _domain(setting),
        "tensions": _tensions(spec.sweep.tensions if spec.sweep else problem.tensions),
        "mobilities": spec.mobilities and _tensions(spec.mobilities),
        "seed": spec.seed,
        "start": _start(spec, setting, reading),
        "grid": {"cells": list(spec.grid.shape), "size": list(spec.grid.size)},
        "tau": list(spec.taus),
        "engine": spec.engine,
        "auction": spec.auction and asdict(spec.auction),
        "until": None if spec.until == "standstill" else spec.until,
        "max_iterations": spec.max_iterations,
        "max_time": spec.max_time,
        "snapshots": spec.snapshots,
        "refine": spec.refine,
        "accuracy": problem.accuracy,
        "search": spec.search and _search(spec.search),
        "sweep": spec.sweep
        and {
            "model": spec.sweep.model,
            "min_film": spec.sweep.min_film,
            "refine_every": spec.sweep.refine_every,
            **_permeability(spec.sweep),
            "legs": [leg.written() for leg in spec.sweep.legs],
        },
    }
    return yaml.dump(
        {key: value for key, value in data.items() if value is not None},
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )


def _search(search: Search) -> dict[str, Any]:
    """The default effort goes unsaid, as it does in the files of the first release."""
    return {key: value for key, value in asdict(search).items() if (key, value) != ("effort", 1)}


def _domain(setting: Setting) -> Any:
    domain = setting.problem.domain
    if setting.mask and domain.mask is not None:
        return {"mask": str(setting.mask.path), "digest": digest(domain.mask)}
    return domain_keys(domain)


def _tensions(tensions: Tensions) -> Any:
    if tensions.matrix is not None:
        return tensions.matrix.tolist()
    return {"outer": tensions.outer, "inner": tensions.inner}


def _start(spec: Spec, setting: Setting, reading: dict[str, Any]) -> Any:
    if file := setting.start:
        # Beside a digest, a file is repaired only if that is asked.
        said = {key: value for key, value in reading.items() if key != "repair"}
        said |= {"repair": True} if file.repaired else {}
        place = {"file": str(file.path), "size": list(setting.span)}
        return place | said | {"digest": digest(file.labels)}
    if stored := setting.stored:
        return {"file": str(stored.path)} | reading | {"digest": stored.digest}
    return {"sites": spec.start.tolist()} if isinstance(spec.start, np.ndarray) else spec.start


def _permeability(sweep: Sweep) -> dict[str, float]:
    coarsens = any(leg.diffuses for leg in sweep.legs)
    return {"permeability": sweep.permeability} if coarsens else {}
