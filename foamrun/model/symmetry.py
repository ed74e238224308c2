"""The shifts and turns that take a domain onto itself, and so move a whole foam at no cost."""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.walls.obstacles import period_along_z


class FreeMotions(NamedTuple):
    shifts: Floats  # (shift, axis): unit vectors
    turns: list[tuple[int, int]]  # the two axes of each plane of turning, about the origin


def free_motions(domain: Domain, dimension: int) -> FreeMotions:
    if domain.sphere:
        return FreeMotions(np.zeros((0, 3)), [(0, 1), (1, 2), (2, 0)])
    axes, lattice = np.eye(dimension), domain.lattice
    shifts = axes if domain.is_open else axes[:0]
    if lattice and not domain.obstacles:
        shifts = lattice.periods / np.linalg.norm(lattice.periods, axis=1, keepdims=True)
    elif lattice and all(obstacle.kind == "cylinder" for obstacle in domain.obstacles):
        shifts = axes[2:] if lattice.periodic[period_along_z(lattice) or 0] else shifts
    turns = [(0, 1), (1, 2), (2, 0)][: 1 if dimension == 2 else 3]
    turns = {"free": turns, "ball": turns, "cylinder": turns[:1]}.get(domain.kind, [])
    for obstacle in domain.obstacles:
        is_on_axis = (obstacle.place == 0) & (np.arange(dimension) < obstacle.axes)
        turns = [plane for plane in turns if obstacle.radius and is_on_axis[list(plane)].all()]
    return FreeMotions(shifts, turns)
