"""The films' own cost: Σ tension × length.

`mesh/arcs.py` gives an arc's length L as a function of its chord c and its bulge S. With θ its half
angle, ∂L/∂|c| = cos θ, and ∂L/∂S is its curvature.

- Points and vectors of the plane are complex numbers.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- `axes` (node, 2) are the unit directions of each node's two moves, or 0 for a barred move.
- The Hessian is a sum of `blocks` (film, k + 1, k). The k columns are two moves of the film's
  start, two of its end, its bulge, and any strains. The extra row is the gradient of the area on
  its left.
- `shape` is an `ArcShape` (`mesh/shape.py`). `ends` (film, 2) are each film's start and end nodes,
  and `chords` the vectors between them. A film with a zero chord is a whole circle.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.planar.mesh.arcs import relative_bulge, sine_and_cosine
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape

BULGE = 4  # the bulge's row in a film's block, after the four moves and before the strains


class Films:
    """The term Σ tension × length, with the methods of `Term` in `terms.py`.

    These are the formulas for the plane. `SphereFilms` (`sphere/terms.py`) is the subclass for a
    sphere.
    """

    def value(self, shape: "ArcShape") -> float:
        """Σ tension × length over the films."""
        return _value(shape.tensions, shape.lengths)

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        """Add the term's derivative by each entry of a step to `gradient`."""
        self.add_pulls(shape, shape.tensions, axes, gradient)

    def add_pulls(self, shape: "ArcShape", tensions: Floats, axes: Points, out: Floats) -> None:
        """Add to `out` the gradient of Σ `tensions` × length by the entries of a step."""
        arcs = shape.chords, shape.half_angles, shape.curvatures
        _add_gradient(shape.ends, tensions, *arcs, axes, out)

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """Add each film's second derivatives to its block."""
        arcs = shape.chords, shape.half_angles, shape.curvatures
        _add_hessian(shape.ends, shape.tensions, *arcs, axes, blocks)

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        """The tension of a film between two phases, or 0 if `first` is the wall (-1).

        It is this term's share of the cost per length of an edge that need not exist yet, which
        decides whether a junction of four edges opens. The phases are in rising order, with 0 for
        the exterior. The term `Wetting` pays for an edge along the wall.
        """
        # `constants` holds the problem's table of tensions, by pair of phases.
        return shape.layout.constants.tension(first, second) if first >= 0 else 0.0


@compiled
def _value(tensions: Floats, lengths: Floats) -> float:
    """Σ tension × length, by Kahan's compensated sum, since the line search compares costs that
    differ only by rounding."""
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
    """Add the gradient of Σ tension × length to `gradient`, which is laid out as a step.

    A bulge gets tension × curvature. At a fixed bulge, the film pulls its ends together along the
    chord with the force tension × cos θ, where `angles` are the half angles θ.
    """
    first_bulge, first_strain = axes.size, axes.size + len(ends)
    for film in range(len(ends)):
        gradient[first_bulge + film] += tensions[film] * curvatures[film]
        chord, start, end = chords[film], ends[film, 0], ends[film, 1]
        if chord == 0:
            continue
        span = math.sqrt(chord.real**2 + chord.imag**2)
        cosine = sine_and_cosine(angles[film], curvatures[film], span)[1]
        pull = chord * (tensions[film] * cosine / span)
        for way in range(2):
            gradient[2 * start + way] -= (pull.conjugate() * axes[start, way]).real
            gradient[2 * end + way] += (pull.conjugate() * axes[end, way]).real
        if first_strain < len(gradient):
            # A strain ε adds ε c̄ to the chord c. Its entries are the two parts of ε.
            gradient[first_strain] += (pull * chord).real
            gradient[first_strain + 1] += (pull * chord).imag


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
    """Add the Hessian of each film's tension × length to its block. `angles` are half angles.

    Every unknown but the bulge acts through the chord. `changes` holds the change of the chord per
    unit of each unknown, along the chord (the real part) and across it (the imaginary part).
    `along` and `across` are the film's stiffnesses against those two changes.
    """
    size = blocks.shape[2]
    changes = np.empty(size, np.complex128)
    for film in range(len(ends)):
        chord, tension = chords[film], tensions[film]
        if chord == 0:  # a circle
            # Its length is √(4π|S|), whose second derivative is -|curvature|³ / 2π.
            blocks[film, BULGE, BULGE] -= tension * abs(curvatures[film]) ** 3 / (2 * math.pi)
            continue
        span = math.sqrt(chord.real**2 + chord.imag**2)
        sine, cosine = sine_and_cosine(angles[film], curvatures[film], span)
        # q(θ) is the bulge over the chord squared, and `slope` is dq/dθ.
        q, slope = relative_bulge(angles[film], sine, cosine)
        # Multiplying by this turns a vector into axes along and across the chord.
        to_chord = complex(chord.real / span, -chord.imag / span)
        along, across = 2 * q * sine / slope * tension / span, cosine * tension / span
        per_bulge = 1 / (span * span * slope)  # how fast the half angle grows with the bulge
        blocks[film, BULGE, BULGE] += 2 * across * per_bulge
        for i in range(size):
            if i == BULGE:
                continue
            if i < BULGE:
                # Unknown i is move i % 2 of end i // 2. A move of the start is taken from the
                # chord.
                change = axes[ends[film, i >> 1], i & 1] * (-to_chord if i < 2 else to_chord)
            else:
                # A strain ε of 1 or of 1j adds ε c̄ to the chord c.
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
                elif BULGE < i == j:  # to second order, a strain also adds |ε|² c / 2
                    value += tension * cosine * span
                blocks[film, i, j] += value
                if j < i:
                    blocks[film, j, i] += value
