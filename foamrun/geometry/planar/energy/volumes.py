"""The term that holds the bubbles' areas: -Σ pressure × area.

Every shape has exactly the areas that are wanted, so this term never changes the cost. But its
derivatives turn those of the cost into those of the Lagrangian, which Newton's method needs.

When a film's ends move by a and b and its bulge grows by s, the phase on its left gains the area
s + (a + b) × c / 2 + a × b / 2, where c is the chord and × is the cross product.
"""

from typing import TYPE_CHECKING

from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape


class Volumes:
    def __init__(self, pressures: Floats) -> None:
        self.pressures = pressures
        """Per phase. Only their differences count."""

    def value(self, shape: "ArcShape") -> float:
        return float((self.pressures[0] - self.pressures[1:]) @ shape.problem.volumes)

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        _add_gradient(shape.sides, shape.ends, self.pressures, shape.chords, axes, gradient)

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """The last row of each block gets the area that each move of an end gives to the left."""
        _add_hessian(shape.sides, shape.ends, self.pressures, shape.chords, axes, blocks)

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        return 0.0


@inlined
def _half_cross(first: complex, second: complex) -> float:
    return (first.conjugate() * second).imag / 2


@compiled
def _add_gradient(
    sides: Ints, ends: Ints, pressures: Floats, chords: Points, axes: Points, gradient: Floats
) -> None:
    for film in range(len(ends)):
        jump = pressures[sides[film, 0]] - pressures[sides[film, 1]]
        gradient[axes.size + film] -= jump
        for i in range(4):
            node, way = ends[film, i >> 1], i & 1
            gradient[2 * node + way] -= jump * _half_cross(axes[node, way], chords[film])


@compiled
def _add_hessian(
    sides: Ints, ends: Ints, pressures: Floats, chords: Points, axes: Points, blocks: Floats
) -> None:
    last = blocks.shape[2]
    for film in range(len(ends)):
        jump = pressures[sides[film, 0]] - pressures[sides[film, 1]]
        start, end = ends[film, 0], ends[film, 1]
        for i in range(2):
            blocks[film, last, i] = _half_cross(axes[start, i], chords[film])
            blocks[film, last, 2 + i] = _half_cross(axes[end, i], chords[film])
            for j in range(2):
                value = jump * _half_cross(axes[start, i], axes[end, j])
                blocks[film, i, 2 + j] -= value
                blocks[film, 2 + j, i] -= value
