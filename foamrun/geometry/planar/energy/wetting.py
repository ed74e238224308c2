"""The wall's cost: Σ wall tension × the length of wall that each bubble covers.

It is linear in the distance that each junction slides, so it has no second derivative.
"""

from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import dot
from foamrun.model.arrays import Floats, Points

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape


class Wetting:
    def value(self, shape: "ArcShape") -> float:
        return float(_tensions(shape) @ shape.spans[shape.arcs :])

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        """A junction on a corner slides along one of its two sides: the one that its axis is on."""
        if not (wall := shape.network.wall):
            return
        tensions, nodes = _tensions(shape), shape.wall_nodes
        slopes = np.bincount(shape.layout.stretch_ends, tensions, len(nodes)).astype(float)
        slopes[: len(tensions)] -= tensions
        before, after = (dot(each[:, None], axes[nodes]) for each in wall.tangents(shape.places))
        speeds = np.where(np.abs(before) > np.abs(after), before, after)
        gradient[: axes.size].reshape(-1, 2)[nodes] += slopes[:, None] * speeds

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        return

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        is_stretch = first == WALL and second > 0
        return shape.layout.constants.wall_tensions.item(second) if is_stretch else 0.0


def _tensions(shape: "ArcShape") -> Floats:
    return np.asarray(shape.layout.constants.wall_tensions[shape.stretch_phases])
