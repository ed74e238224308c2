"""The wall's cost: Σ wall tension × the length of wall that each bubble covers.

It is linear in the distance that each junction slides, so it has no second derivative.

- A *stretch* is the wall between two junctions. In an `ArcShape` (`mesh/shape.py`) the stretches
  are the edges from `arcs` on, and `spans` are their lengths. Stretch k starts at `wall_nodes[k]`,
  and ends at `wall_nodes[stretch_ends[k]]`.
- A bubble's *wall tension* is -cos(contact angle) × its tension against the exterior (Young's law).
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- `axes` (node, 2) are the unit directions of each node's two moves, or 0 for a barred move.
"""

from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import dot
from foamrun.model.arrays import Floats, Points

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape


class Wetting:
    """The term Σ wall tension × length of stretch, with the methods of `Term` in `terms.py`."""

    def value(self, shape: "ArcShape") -> float:
        """Σ wall tension × length over the stretches."""
        return float(_tensions(shape) @ shape.spans[shape.arcs :])

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        """Add the cost's derivative by the moves of each junction on the wall to `gradient`.

        Sliding forwards lengthens the stretch behind a junction and shortens the stretch ahead. A
        junction on a corner slides along whichever of the two sides its axis lies along.
        """
        if not (wall := shape.network.wall):
            return
        tensions, nodes = _tensions(shape), shape.wall_nodes
        # Per node: the tension of the stretch that ends there, less that of the one that starts.
        slopes = np.bincount(shape.layout.stretch_ends, tensions, len(nodes)).astype(float)
        slopes[: len(tensions)] -= tensions
        # Both are (node, 2): each axis's component along the wall, just before and just after the
        # node. The larger is the length slid per unit of that move.
        before, after = (dot(each[:, None], axes[nodes]) for each in wall.tangents(shape.places))
        speeds = np.where(np.abs(before) > np.abs(after), before, after)
        gradient[: axes.size].reshape(-1, 2)[nodes] += slopes[:, None] * speeds

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """Add nothing, since the term is linear in the slides."""
        return

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        """The wall tension of `second` if it is a bubble and `first` is the wall, and else 0."""
        is_stretch = first == WALL and second > 0
        return shape.layout.constants.wall_tensions.item(second) if is_stretch else 0.0


def _tensions(shape: "ArcShape") -> Floats:
    """The wall tension of the phase along each stretch."""
    return np.asarray(shape.layout.constants.wall_tensions[shape.stretch_phases])
