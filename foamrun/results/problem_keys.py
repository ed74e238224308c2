"""A problem's parts as the keys of a spec, for a resolved spec or an exported file."""

from typing import Any

from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.strains import AXES
from foamrun.model.tensions import Tensions


def domain_keys(domain: Domain) -> Any:
    """What a resolved spec says for any domain but a mask."""
    shape = _shape_keys(domain)
    return shape | obstacle_keys(domain) if isinstance(shape, dict) else shape


def obstacle_keys(domain: Domain) -> dict[str, Any]:
    """What a resolved spec says of them, beside the domain's other keys."""
    written: list[dict[str, Any]] = []
    for one in domain.obstacles:
        if one.corners is not None:
            written.append({"polygon": one.corners.tolist()})
        else:
            size = one.radius if one.kind == "ball" else {"radius": one.radius}
            written.append({one.kind: size, "at": one.place[: one.axes].tolist()})
    return {"obstacles": written} if written else {}


def tension_keys(tensions: Tensions) -> Any:
    if tensions.matrix is not None:
        return tensions.matrix.tolist()
    return {"outer": tensions.outer, "inner": tensions.inner}


def liquid_keys(problem: Problem) -> dict[str, Any]:
    liquid = {"fraction": problem.liquid_fraction, "angle": problem.contact_angle}
    return {"tensions": {"inner": problem.tensions.inner}, "liquid": liquid}


def _shape_keys(domain: Domain) -> Any:
    periodic = {"periodic": [AXES[k] for k in domain.periodic_axes]} if domain.periodic_axes else {}
    match domain.kind:
        case "ball":
            return {"ball": domain.size[0] / 2}
        case "sphere":
            return {"sphere": domain.sphere}
        case "box":
            return {"box": list(domain.size)} | periodic
        case "cylinder":
            return {"cylinder": {"radius": domain.size[0] / 2, "height": domain.size[2]}} | periodic
        case "polygon" if domain.corners is not None:
            return {"polygon": domain.corners.tolist()}
        case "lattice":
            lattice = domain.lattice
            return {"lattice": "free" if lattice.relaxes else lattice.basis.tolist()}
    return domain.kind
