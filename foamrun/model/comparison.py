"""In what two problems differ: their volumes, their tensions, their cell or their walls."""

import math
from typing import Literal

import numpy as np

from foamrun.model.domain import Domain
from foamrun.model.problem import Problem

Aspect = Literal["volumes", "tensions", "cell", "walls"]

ALIKE = 1e-9  # numbers that differ by a smaller share are the same


def differing(first: Problem, second: Problem) -> set[Aspect]:
    """What plays no part does not count, such as the outer tension of a filled domain.

    The walls' angle and slip count among the tensions, since a foam keeps its place as they change.
    """
    same: dict[Aspect, bool] = {
        "volumes": _alike(first.volumes, second.volumes),
        "tensions": _same_tensions(first, second) and first.walls == second.walls,
        "cell": first.domain.lattice.is_same(second.domain.lattice),
        "walls": _same_walls(first.domain, second.domain),
    }
    return {aspect for aspect, is_same in same.items() if not is_same}


def _same_tensions(first: Problem, second: Problem) -> bool:
    if first.bubbles != second.bubbles:
        return True  # which is a difference of volumes
    has_matrix = first.tensions.matrix is not None or second.tensions.matrix is not None
    has_outer = bool(first.walls.cosine) or not (first.filled and second.filled)
    phases = np.arange(not has_outer, first.bubbles + 1 if has_matrix else 2)
    return _alike(*(one.tensions.of_films(phases[:, None], phases) for one in (first, second)))


def _same_walls(first: Domain, second: Domain) -> bool:
    if not (first.wall and second.wall):
        return first.walled == second.walled and math.isclose(
            first.sphere, second.sphere, rel_tol=ALIKE
        )
    if [one.kind for one in first.obstacles] != [one.kind for one in second.obstacles]:
        return False
    for one, other in zip(first.obstacles, second.obstacles, strict=True):
        ends = [np.append(each.core, each.radius) for each in (one, other)]
        if ends[0].shape != ends[1].shape or np.ptp(ends, axis=0).max() > ALIKE * max(first.size):
            return False
    shapes = zip(_outline(first), _outline(second), strict=True)
    same_kind = (first.kind, first.periodic_axes) == (second.kind, second.periodic_axes)
    return same_kind and all(_alike(one, other) for one, other in shapes)


def _outline(domain: Domain) -> list[np.ndarray]:
    parts = domain.size, domain.corners, domain.mask
    return [np.array(() if part is None else part, float) for part in parts]


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=ALIKE, atol=0)
