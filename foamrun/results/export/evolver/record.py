"""The problem of an exported foam, written so that foamrun can read the file back."""

import json
import textwrap
from dataclasses import asdict
from typing import Any

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.film_mesh import RECORD
from foamrun.model.problem import Problem
from foamrun.model.walls.law import WallLaw
from foamrun.results.problem_keys import domain_keys, liquid_keys, obstacle_keys, tension_keys

NOTE = (
    "// foamrun reads its domain and tensions back from this array. Evolver makes no use of it.\n"
)


def record_text(foam: Foam, problem: Problem, constraints: int) -> str:
    """A statement for the top of the file. `constraints` is how many its wall has."""
    record: dict[str, Any] = {"keys": _keys(foam, problem), "constraints": constraints}
    record["total"] = float(problem.volumes.sum())
    if foam.arcs and foam.arcs.frame is not None:
        record |= {"sphere": problem.domain.sphere, "frame": foam.arcs.frame.tolist()}
    if foam.is_wet:
        record |= {"contact_angle": foam.contact_angle, "pressures": foam.pressures.tolist()}
    if (mask := problem.domain.mask) is not None:
        record["mask"] = {"shape": mask.shape, "bits": np.packbits(mask).tobytes().hex()}
    codes = json.dumps(record, separators=(",", ":")).encode()
    rows = textwrap.wrap(", ".join(map(str, codes)), 96)
    return f"{NOTE}define {RECORD} integer[{len(codes)}] = {{" + "\n".join(rows) + "}\n"


def _keys(foam: Foam, problem: Problem) -> dict[str, Any]:
    """A cell that was strained, or that relaxed, is written with the periods that it came to."""
    domain = problem.domain
    if domain.lattice.relaxes or not domain.lattice.is_same(foam.lattice_in(domain)):
        domain = domain.of_lattice(foam.lattice_in(domain).basis)
    keys = {"domain": domain_keys(domain), "tensions": tension_keys(problem.tensions)}
    if domain.is_sized_by_grid:
        keys["grid"] = {"size": list(domain.size)}
    if domain.mask is not None:
        keys["domain"] = obstacle_keys(domain)
    if problem.walls != WallLaw():
        keys["walls"] = asdict(problem.walls)
    return keys | (liquid_keys(problem) if problem.is_wet else {})
