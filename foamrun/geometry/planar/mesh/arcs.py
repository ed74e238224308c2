"""A circular arc as a function of its chord c and its bulge S, the area between arc and chord.

With θ half the angle that it turns through, S = c² q(θ), where q = (θ - sin θ cos θ) / 4 sin²θ.
Its length L has ∂L/∂c = cos θ and ∂L/∂S = 2 sin θ / c, the curvature. Unlike θ, the bulge
enters the bubbles' areas linearly, and stays a good unknown as an arc nears a whole circle.

θ is the *half angle*, in radians. θ, S and the curvature are positive for an arc that turns left. A
chord vector is a complex number. Film k is the half-edges 2k, from its start, and 2k + 1, from its
end (`topology/network.py`).
"""

import math

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

FLAT = 0.1  # below this half angle the closed form of q cancels, and a series takes its place


def film_headings(chords: Points, half_angles: Floats) -> Floats:
    """The angle (2 × film), in radians, at which each half-edge of each film leaves its node."""
    headings = np.angle(chords).repeat(2)
    headings[::2] -= half_angles
    headings[1::2] += half_angles + np.pi
    return headings


def bulge_of_unit_arc(half_angles: Floats) -> Floats:
    """The bulge of an arc of length 1 with each half angle θ: (2θ - sin 2θ) / 8θ²."""
    flat = np.abs(half_angles) < 1e-3  # where the closed form cancels
    angles = np.where(flat, 1.0, half_angles)
    return np.where(flat, half_angles / 6, (2 * angles - np.sin(2 * angles)) / (8 * angles**2))


@inlined
def sine_and_cosine(angle: float, curvature: float, span: float) -> tuple[float, float]:
    """The sine and cosine of an arc's half angle `angle`. `span` is the length of its chord.

    Most arcs are shallow. For those, sin θ = curvature × span / 2 and a square root are as exact as
    the trigonometric functions, and quicker.
    """
    if abs(angle) > 0.8:
        return math.sin(angle), math.cos(angle)
    sine = curvature * span / 2
    return sine, math.sqrt(1 - sine * sine)


@inlined
def relative_bulge(angle: float, sine: float, cosine: float) -> tuple[float, float]:
    """q(θ), the bulge over the chord squared, and dq/dθ, from the half angle θ, sin θ and cos θ.

    The sine and cosine are not read if |θ| is below `FLAT`.
    """
    if abs(angle) < FLAT:
        # Taylor's series of q and of dq/dθ.
        t = angle * angle
        q = angle * (1 / 6 + t * (1 / 45 + t * (1 / 315 + t * (2 / 4725 + t / 18711))))
        return q, 1 / 6 + t * (1 / 15 + t * (1 / 63 + t * (2 / 675 + t / 2079)))
    q = (angle - sine * cosine) / (4 * sine * sine)
    return q, 0.5 - 2 * q * cosine / sine


@inlined
def _half_angle(q: float) -> float:
    """The half angle θ of an arc whose bulge over its chord squared is `q`.

    It inverts q(θ) by Newton's method from above, which cannot overshoot, since q(θ) is convex.
    """
    wanted = abs(q)
    if wanted < 0.15:  # the inverse series, cut off after a positive term
        t = 36 * wanted * wanted
        angle = 6 * wanted * (1 - t * (2 / 15 - t * 6 / 175))
    else:
        # Both guesses are too large: one from q ≈ θ / 6 for a shallow arc, and one from q ≈ π / 4(π
        # - θ)² for nearly a whole circle.
        angle = min(6 * wanted, math.pi - math.sqrt(math.pi / max(8 * wanted, 4 / math.pi)))
    for _ in range(40):
        sine, cosine = (math.sin(angle), math.cos(angle)) if angle >= FLAT else (0.0, 1.0)
        value, slope = relative_bulge(angle, sine, cosine)
        step = (value - wanted) / slope
        angle -= step
        # Convergence is quadratic, so what is left after such a step is rounding.
        if abs(step) <= 1e-9 * min(angle, math.pi - angle):
            break
    return math.copysign(angle, q)


@inlined
def measure(chord: complex, bulge: float) -> tuple[float, float]:
    """The half angle and the length of the arc with this chord and bulge. An arc with no chord is a
    whole circle, whose area is the bulge."""
    square = chord.real**2 + chord.imag**2
    if square == 0:
        return math.copysign(math.pi, bulge), math.sqrt(4 * math.pi * abs(bulge))
    angle, span = _half_angle(bulge / square), math.sqrt(square)
    sine, cosine = math.sin(angle), math.cos(angle)
    if cosine < 0:  # towards a whole circle, the sine has few digits left
        # The length is 2|θ| r, and the bulge is r² (θ - sin θ cos θ) for the radius r.
        return angle, 2 * abs(angle) * math.sqrt(bulge / (angle - sine * cosine))
    # This equals c θ / sin θ, and needs no special case for a straight arc.
    return angle, span * cosine + 4 * sine * bulge / span


@compiled
def half_angles_of(chords: Points, bulges: Floats) -> Floats:
    """The half angle of each arc, from its chord and its bulge."""
    angles = np.empty(len(chords))
    for k in range(len(chords)):
        angles[k] = measure(chords[k], bulges[k])[0]
    return angles


@inlined
def mark_twists(
    origins: Ints, next_around: Ints, headings: Floats, turns: Floats, twisted: Bools
) -> int:
    """Set `twisted` (node) where edges have swung past each other, and count those nodes.

    Per half-edge, `origins` is its node, `next_around` the next half-edge that should follow it
    anticlockwise, and `headings` its direction in radians. The angles from each half-edge to the
    next add up to one turn at a sound node, and to more at a twisted node. `turns` (node) is
    scratch.
    """
    for node in range(len(turns)):
        turns[node] = 0
    for half in range(len(origins)):
        wedge = (headings[next_around[half]] - headings[half]) / (2 * math.pi)
        turns[origins[half]] += wedge - np.floor(wedge)  # in turns, from 0 to 1
    twists = 0
    for node in range(len(turns)):
        twisted[node] = turns[node] > 1.5  # the sum is a whole number, but for rounding
        twists += twisted[node]
    return twists
