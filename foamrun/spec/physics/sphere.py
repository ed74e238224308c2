"""A spec on the surface of a sphere: what it cannot have, and its sites."""

from pathlib import Path

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.spec.legs.liquid import LiquidLeg
from foamrun.spec.starts.start_file import is_result
from foamrun.spec.starts.stored_start import StoredStart
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import ContainerKeys, Keys, StartKeys
from foamrun.spec.unasked import keys_of_the_flow

NO_GRID = "a foam on a sphere is solved with no grid and no flow"
COINCIDE = 1e-9  # radians


def asks_for_sphere(keys: Keys) -> bool:
    return isinstance(keys.domain, ContainerKeys) and bool(keys.domain.sphere)


def checked_on_sphere(keys: Keys) -> Keys:
    """Refuse the keys that mean nothing there. The rest are those of a run with no flow."""
    start = keys.start if isinstance(keys.start, StartKeys) else StartKeys.model_construct()
    is_wetted = any(isinstance(leg, LiquidLeg) for leg in keys.sweep.plain_legs)
    reasons = {
        "dimension": keys.dimension == 3
        and "a sphere's surface has dimension 2; for its inside, give domain.ball",
        "flow": keys.flow and "flow" in keys.model_fields_set and f"{NO_GRID}; leave it out",
        **dict.fromkeys(keys_of_the_flow(keys, Domain()), f"{NO_GRID}; leave it out"),
        "refine": not keys.refine and f"{NO_GRID}, so the sharp foam is all that there is",
        "sweep.model": keys.sweep.model == "grid" and f"{NO_GRID}; give sharp",
        "walls": keys.walls and "a sphere has no wall",
        "domain.obstacles": isinstance(keys.domain, ContainerKeys)
        and keys.domain.obstacles
        and "there can be none on a sphere",
        "liquid" if keys.liquid else "sweep.legs": (keys.liquid or is_wetted)
        and "a foam on a sphere is dry, and can have no liquid",
        "volumes": keys.volumes == "voronoi" and "voronoi is not for a sphere; give the areas",
        "start.origin": start.origin and "sites on a sphere are measured from its centre",
        "start.file": start.file
        and not is_result(Path(start.file))
        and "a picture or an array cannot be laid on a sphere; give sites, or a result",
    }
    for key, reason in reasons.items():
        if reason:
            raise BadKey(str(reason), key, "domain.sphere")
    return keys.model_copy(update={"flow": False})


def check_sphere_problem(problem: Problem, stored: StoredStart | None) -> None:
    """Of a run that is on a sphere, or that starts from a result which was."""
    if stored and bool(stored.problem.domain.sphere) != bool(problem.domain.sphere):
        way = "onto" if problem.domain.sphere else "off"
        raise BadKey(f"the foam of {stored.path} cannot be taken {way} a sphere", "domain", "start")
    if stored and stored.problem.filled != problem.filled:
        state = "fills" if stored.problem.filled else "leaves room on"
        raise BadKey(f"the foam of {stored.path} {state} its sphere, and so must these", "volumes")
    if problem.bubbles > (most := limits.SPHERE_BUBBLES):
        fault = f"{problem.bubbles:,} bubbles are more than the limit of {most:,} on a sphere"
        raise BadKey(fault, "bubbles", "volumes")


def checked_directions(sites: Floats) -> Floats:
    """Sites (bubble, 3) on a sphere, of which only the directions from its centre count."""
    from scipy.spatial import KDTree

    if not (distances := np.linalg.norm(sites, axis=1)).all():
        fault = f"site {distances.argmin() + 1} is the sphere's centre, and so has no direction"
        raise BadKey(fault, "start.sites")
    if pairs := sorted(KDTree(sites / distances[:, None]).query_pairs(COINCIDE)):
        fault = f"sites {pairs[0][0] + 1} and {pairs[0][1] + 1} are at one place on the sphere"
        raise BadKey(fault, "start.sites")
    return sites
