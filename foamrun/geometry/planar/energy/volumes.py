"""The term that holds the bubbles' areas: -Σ pressure × area.

Every shape has exactly the areas that are wanted, so this term never changes the cost. But its
derivatives turn those of the cost into those of the Lagrangian, which Newton's method needs.

When a film's ends move by a and b and its bulge grows by s, the phase on its left gains the area
s + (a + b) × c / 2 + a × b / 2, where c is the chord and × is the cross product.

- Points and vectors of the plane are complex numbers.
- `sides` (film, 2) are each film's left and right phases, and `ends` (film, 2) its two nodes.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- `axes` (node, 2) are the unit directions of each node's two moves, or 0 for a barred move.
- The Hessian is a sum of `blocks` (film, k + 1, k). The k columns are two moves of the film's
  start, two of its end, its bulge, and any strains. The extra row is the gradient of the area on
  its left.
"""

from typing import TYPE_CHECKING

from foamrun.geometry.planar.mesh.plane import cross_of
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape


class Volumes:
    """The area constraints, with the methods of `Term`. The pressures are Lagrange multipliers."""

    def __init__(self, pressures: Floats) -> None:
        self.pressures = pressures
        """Per phase, with the exterior first. Only their differences count."""

    def value(self, shape: "ArcShape") -> float:
        """-Σ pressure × area over the bubbles, with pressures measured from the exterior's."""
        return float((self.pressures[0] - self.pressures[1:]) @ shape.problem.volumes)

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        """Add the derivative of -Σ pressure × area by each entry of a step to `gradient`."""
        _add_gradient(shape.sides, shape.ends, self.pressures, shape.chords, axes, gradient)

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """Add the term's second derivatives to each film's block, and set the block's last row to
        the area that the left phase gains per unit of each move of the film's ends."""
        _add_hessian(shape.sides, shape.ends, self.pressures, shape.chords, axes, blocks)

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        """Zero, since pressures add nothing to the cost per unit length of an edge."""
        return 0.0


@compiled
def _add_gradient(
    sides: Ints, ends: Ints, pressures: Floats, chords: Points, axes: Points, gradient: Floats
) -> None:
    """Add to `gradient` each film's -(p_left - p_right) × the gradient of the area on its left."""
    for film in range(len(ends)):
        jump = pressures[sides[film, 0]] - pressures[sides[film, 1]]
        gradient[axes.size + film] -= jump  # the bulges follow the nodes' moves
        for i in range(4):
            node, way = ends[film, i >> 1], i & 1  # the two moves of the start, then of the end
            gradient[2 * node + way] -= jump * cross_of(axes[node, way], chords[film]) / 2


@compiled
def _add_hessian(
    sides: Ints, ends: Ints, pressures: Floats, chords: Points, axes: Points, blocks: Floats
) -> None:
    """For each film, add -(p_left - p_right) × the Hessian of a × b / 2 to its block, where a and b
    are the moves of its ends. Set the last row to the left area's gradient by those four moves."""
    last = blocks.shape[2]  # the index of the extra row
    for film in range(len(ends)):
        jump = pressures[sides[film, 0]] - pressures[sides[film, 1]]
        start, end = ends[film, 0], ends[film, 1]
        for i in range(2):
            blocks[film, last, i] = cross_of(axes[start, i], chords[film]) / 2
            blocks[film, last, 2 + i] = cross_of(axes[end, i], chords[film]) / 2
            for j in range(2):
                value = jump * cross_of(axes[start, i], axes[end, j]) / 2
                blocks[film, i, 2 + j] -= value
                blocks[film, 2 + j, i] -= value
