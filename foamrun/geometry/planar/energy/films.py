"""The films' own cost: Σ tension × length.

`mesh/arcs.py` gives an arc's length L as a function of its chord c and its bulge S. With θ its half
angle, ∂L/∂|c| = cos θ, and ∂L/∂S is its curvature.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.planar.mesh.arcs import relative_bulge, sine_and_cosine
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape

BULGE = 4  # its row in a film's block, after the four moves and before the strains


class Films:
    def value(self, shape: "ArcShape") -> float:
        return _value(shape.tensions, shape.lengths)

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        self.add_pulls(shape, shape.tensions, axes, gradient)

    def add_pulls(self, shape: "ArcShape", tensions: Floats, axes: Points, out: Floats) -> None:
        """Add the gradient that the films would have with these tensions."""
        arcs = shape.chords, shape.half_angles, shape.curvatures
        _add_gradient(shape.ends, tensions, *arcs, axes, out)

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        arcs = shape.chords, shape.half_angles, shape.curvatures
        _add_hessian(shape.ends, shape.tensions, *arcs, axes, blocks)

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        return shape.layout.constants.tension(first, second) if first >= 0 else 0.0


@compiled
def _value(tensions: Floats, lengths: Floats) -> float:
    """By Kahan's sum, since the line search compares costs to rounding."""
    cost = lost = 0.0
    for film in range(len(tensions)):
        part = tensions[film] * lengths[film] - lost
        total = cost + part
        cost, lost = total, (total - cost) - part
    return cost


@compiled
def _add_gradient(
    ends: Ints,
    tensions: Floats,
    chords: Points,
    angles: Floats,
    curvatures: Floats,
    axes: Points,
    gradient: Floats,
) -> None:
    bulges, strains = axes.size, axes.size + len(ends)
    for film in range(len(ends)):
        gradient[bulges + film] += tensions[film] * curvatures[film]
        chord, start, end = chords[film], ends[film, 0], ends[film, 1]
        if chord == 0:
            continue
        span = math.sqrt(chord.real**2 + chord.imag**2)
        cosine = sine_and_cosine(angles[film], curvatures[film], span)[1]
        pull = chord * (tensions[film] * cosine / span)
        for way in range(2):
            gradient[2 * start + way] -= (pull.conjugate() * axes[start, way]).real
            gradient[2 * end + way] += (pull.conjugate() * axes[end, way]).real
        if strains < len(gradient):
            gradient[strains] += (pull * chord).real
            gradient[strains + 1] += (pull * chord).imag


@compiled
def _add_hessian(
    ends: Ints,
    tensions: Floats,
    chords: Points,
    angles: Floats,
    curvatures: Floats,
    axes: Points,
    blocks: Floats,
) -> None:
    """Every unknown but the bulge acts through the chord. `changes` has what each does to the
    chord, along itself (the real part) and across (the imaginary part)."""
    size = blocks.shape[2]
    changes = np.empty(size, np.complex128)
    for film in range(len(ends)):
        chord, tension = chords[film], tensions[film]
        if chord == 0:  # a circle
            blocks[film, BULGE, BULGE] -= tension * abs(curvatures[film]) ** 3 / (2 * math.pi)
            continue
        span = math.sqrt(chord.real**2 + chord.imag**2)
        sine, cosine = sine_and_cosine(angles[film], curvatures[film], span)
        q, slope = relative_bulge(angles[film], sine, cosine)
        to_chord = complex(chord.real / span, -chord.imag / span)
        along, across = 2 * q * sine / slope * tension / span, cosine * tension / span
        per_bulge = 1 / (span * span * slope)  # how fast the half angle grows with the bulge
        blocks[film, BULGE, BULGE] += 2 * across * per_bulge
        for i in range(size):
            if i == BULGE:
                continue
            if i < BULGE:
                change = axes[ends[film, i >> 1], i & 1] * (-to_chord if i < 2 else to_chord)
            else:
                change = (1 + 0j if i == BULGE + 1 else 1j) * chord.conjugate() * to_chord
            changes[i] = change
            with_bulge = -tension * sine * per_bulge * change.real
            blocks[film, i, BULGE] += with_bulge
            blocks[film, BULGE, i] += with_bulge
            for j in range(i + 1):
                if j == BULGE:
                    continue
                other = changes[j]
                value = along * change.real * other.real + across * change.imag * other.imag
                if j < BULGE < i:  # the strain acts on the move too
                    value += across * (change * other.conjugate()).real
                elif BULGE < i == j:
                    value += tension * cosine * span
                blocks[film, i, j] += value
                if j < i:
                    blocks[film, j, i] += value
