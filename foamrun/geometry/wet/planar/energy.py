"""The energy of a planar wet foam, and its first and second derivatives.

- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a *pin*:
  a point that splits a long interface into two well-defined arcs (`contacts.py`).
- A *side* is one bubble's share of a contact, so a film has two. Going anticlockwise round the
  bubble, it runs from its *entry* to its *exit*.
- An *interface* is the circular arc between a bubble and the liquid, from one side's exit to the
  next side's entry. It has the number of the side before it.
- `contacts.values` is (contact, 5): the middle X and Y, the HEADING and the LENGTH of the chord,
  and the half angle BEND, in that order. On the wall, X and LENGTH are measured along the track.
  The solver holds a wall contact's other values fixed, and also a pin's LENGTH and BEND.
- The *track* is the wall as closed *loops* of straight or circular pieces. A *place* on it is one
  number, which also runs on while the heading turns round an inner corner (`track.py`).
- Points are complex numbers. A *heading* is a direction, in radians, and an arc's *half angle* is
  half the angle through which it turns left.
- Tensions and pressures are in units of the tension of an interface. The liquid's pressure is 0.
- An *element* is a side with the interface after it. Its unknowns are the 5 values of its own
  contact, the 5 of the next contact, and its bubble's pressure.

An arc with the chord c and the half angle β has the length c f(β), where f = β / sin β, and holds
the area c² q(β) beyond its chord, where q = (β - sin β cos β) / 4 sin² β. An interface takes β from
the headings at its two ends. Its chord then makes some angle μ with their mean, which is the error
of both its contact angles, and its energy is c f(β) (1 + STIFFNESS μ²). Each side of a film costs
cos θ per length, for the contact angle θ (`angle`), and a side on the wall costs 1.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.arcs import FLAT, relative_bulge
from foamrun.geometry.planar.mesh.plane import cross_of
from foamrun.geometry.wet.planar.contacts import (
    BEND,
    FILM,
    HEADING,
    LENGTH,
    ON_WALL,
    Contacts,
    X,
    Y,
)
from foamrun.geometry.wet.planar.track import SPEED, TURNING, Track, at_place
from foamrun.model.arrays import Floats, Points
from foamrun.model.compiling.compiled import compiled, inlined

# The weight of μ². With much less, a hard pull can drag two interfaces through each other.
STIFFNESS = 1.0
# The weight of μ² beside a sharp corner, through which an interface is easily pushed.
AT_OBSTACLE = 20.0
PINCHED = 0.25  # of the radius 1 / pressure: the chord of a tighter interface gets extra damping
ENTRY, EXIT = 0, 1
PRESSURE = 10  # the row of an element's block for its bubble's pressure
# The rows of a block. The last two, for the pressures beyond its contacts, stay zero. They only
# make the factorisation eliminate each pressure after the motions that change its area.
WIDTH = 13


class Outline(NamedTuple):
    """The measurements of each side, and of the interface after it. In a periodic cell, points are
    in the image of the bubble in which its boundary is in one piece."""

    ends: Points  # (side, 2): its entry and its exit
    headings: Floats  # (side, 2): of the interfaces at the entry and the exit
    lengths: Floats  # (side): of its film, or along the wall
    chords: Points  # (side): of the interface
    half_angles: Floats  # (side): of the interface
    arc_lengths: Floats  # (side): of the interface
    homes: Points  # (bubble): a point of its boundary, which is the origin for summing its area
    areas: Floats  # (bubble)
    energy: float


@compiled
def outline_of(contacts: Contacts, track: Track, angle: float, bubbles: int) -> Outline:
    """Measure every side and interface, and sum the energy and each bubble's area.

    `angle` is the contact angle, in radians, and `bubbles` is the number of bubbles. An area is the
    polygon of the chords, by the shoelace formula, plus what each arc holds beyond its chord.
    """
    count, energy = len(contacts.following), 0.0
    ends, headings = np.empty((count, 2), np.complex128), np.empty((count, 2))
    lengths, half_angles, arc_lengths = np.empty(count), np.empty(count), np.empty(count)
    chords, homes = np.empty(count, np.complex128), np.empty(bubbles, np.complex128)
    areas = np.zeros(bubbles)
    for side in range(count):
        contact, sign, bubble = contacts.of_side[side], contacts.signs[side], contacts.bubbles[side]
        values, kind = contacts.values[contact], contacts.kinds[contact]
        if kind == ON_WALL:
            # Each end is (point, heading, length of wall so far, ∫ x × dx / 2 so far, piece).
            first = at_place(track, contacts.loops[contact], values[X] - values[LENGTH] / 2)
            last = at_place(track, contacts.loops[contact], values[X] + values[LENGTH] / 2)
            ends[side, 0], ends[side, 1] = first[0], last[0]
            headings[side, 0], headings[side, 1] = first[1], last[1]
            lengths[side] = last[2] - first[2]
            # The area between the wall and the chord.
            areas[bubble] += last[3] - first[3] - cross_of(first[0], last[0]) / 2
            energy += lengths[side]
        else:
            middle, heading = complex(values[X], values[Y]), values[HEADING]
            # `sign` is -1 for the bubble on the film's right, which runs along it backwards.
            half_chord = sign * values[LENGTH] / 2 * cmath.exp(1j * heading)
            # An interface turns away from the end of its film by the contact angle.
            turn = sign * values[BEND] + angle * (kind == FILM)
            heading += math.pi * (sign < 0)
            ends[side, 0], ends[side, 1] = middle - half_chord, middle + half_chord
            headings[side, 0], headings[side, 1] = heading - turn, heading + turn
            f, _, _, q, _, _ = _arc_functions(values[BEND])
            lengths[side] = values[LENGTH] * f
            areas[bubble] += sign * values[LENGTH] ** 2 * q
            energy += math.cos(angle) * lengths[side]
        # In a periodic cell, take the contact to the image in which its bubble is in one piece.
        ends[side, 0] += contacts.shifts[side]
        ends[side, 1] += contacts.shifts[side]
        homes[bubble] = ends[side, 0]
    for side in range(count):
        after, bubble = contacts.following[side], contacts.bubbles[side]
        chords[side] = chord = ends[after, ENTRY] - ends[side, EXIT]
        mean = (headings[side, EXIT] + headings[after, ENTRY]) / 2
        # This is μ. A mean of two headings is known only modulo π, so it is wrapped to ±π/2.
        error = (cmath.phase(chord) - mean + math.pi / 2) % math.pi - math.pi / 2
        # The arc sets out at the exit's heading plus μ, and β is the angle from there to the chord.
        half_angle = cmath.phase(chord * cmath.exp(-1j * (error + headings[side, EXIT])))
        f, _, _, q, _, _ = _arc_functions(half_angle)
        half_angles[side], arc_lengths[side] = half_angle, abs(chord) * f
        energy += arc_lengths[side] * (1 + _stiffness(contacts, track, side) * error**2)
        entry, leaving = ends[side, ENTRY] - homes[bubble], ends[side, EXIT] - homes[bubble]
        areas[bubble] += (
            abs(chord) ** 2 * q + (cross_of(entry, leaving) + cross_of(leaving, chord)) / 2
        )
    return Outline(ends, headings, lengths, chords, half_angles, arc_lengths, homes, areas, energy)


@compiled
def differentiate(
    contacts: Contacts,
    track: Track,
    angle: float,
    outline: Outline,
    pressures: Floats,
    gradients: Floats,
    blocks: Floats,
) -> None:
    """Add each element's derivatives of energy - pressure × area to `gradients` and `blocks`.

    `gradients` (side, 10) is by the values of the side's contact and then of the next contact.
    `blocks` (side, WIDTH, WIDTH) gets the Hessian, unless it is empty. Its row and column PRESSURE
    get minus the gradient of the area. Both arrays must begin as zeros. `pressures` is (bubble),
    and `outline` is that of these `contacts`.

    The interface's part is by the chain rule through its chord c (`span`), half angle β and angle
    error μ (`error`). The `by_` names are the derivatives by those three, and `rates` (3, 10) has
    their own derivatives by the unknowns. The `with_` names are the factors of the Hessian's row k.
    In all these names "angle" is β, whereas the argument `angle` is the contact angle.

    The Hessian is exact but for some extra damping on the chords of pinched interfaces.
    """
    d_points, d_headings = np.empty(10, np.complex128), np.empty(10)  # at the interface's two ends
    dd_points, rates = np.empty((2, 5, 5), np.complex128), np.empty((3, 10))
    # With no `blocks` to fill, the entries that come with the gradient are thrown away here.
    scratch = np.zeros((WIDTH, WIDTH))
    for side in range(len(contacts.following)):
        after, pressure = contacts.following[side], pressures[contacts.bubbles[side]]
        # `home` counts as fixed, since the area of a closed outline does not depend on its origin.
        home, gradient = outline.homes[contacts.bubbles[side]], gradients[side]
        block = blocks[side] if len(blocks) else scratch
        _end_derivatives(contacts, track, side, 1.0, d_points[:5], d_headings[:5], dd_points[0])
        _end_derivatives(contacts, track, after, -1.0, d_points[5:], d_headings[5:], dd_points[1])
        start, end = outline.ends[side, EXIT] - home, outline.ends[after, ENTRY] - home
        span, half_angle = abs(end - start), outline.half_angles[side]
        tangent = (end - start) * (1 / span)
        error = cmath.phase(tangent * cmath.exp(-1j * (outline.headings[side, EXIT] + half_angle)))
        f, df, ddf, q, dq, ddq = _arc_functions(half_angle)
        stiffness = _stiffness(contacts, track, side)
        factor, slope = 1 + stiffness * error**2, 2 * stiffness * error
        by_span, by_error = f * factor - 2 * pressure * span * q, span * f * slope
        by_angle = span * df * factor - pressure * span**2 * dq
        for k in range(10):  # the rates of c, β and μ
            end_sign = 1.0 if k >= 5 else -1.0
            # Unknowns 0 to 4 move the interface's start, and 5 to 9 its end. The real part of this
            # change is along the chord, and the imaginary part is across it.
            chord_change = end_sign * d_points[k] * tangent.conjugate()
            rates[0, k], rates[1, k] = chord_change.real, end_sign * d_headings[k] / 2
            rates[2, k] = chord_change.imag / span - d_headings[k] / 2
            # The derivative of start × end / 2, the area between the bubble's home and the chord.
            triangle = (
                cross_of(start, d_points[k]) / 2 if k >= 5 else cross_of(d_points[k], end) / 2
            )
            gradient[k] += by_span * rates[0, k] + by_angle * rates[1, k] + by_error * rates[2, k]
            gradient[k] -= pressure * triangle
            block[PRESSURE, k] -= triangle + 2 * span * q * rates[0, k] + span**2 * dq * rates[1, k]
        entry = outline.ends[side, ENTRY] - home
        if contacts.kinds[contacts.of_side[side]] == ON_WALL:
            _add_wall(contacts, track, side, entry, start, pressure, gradient, block)
        else:
            _add_film(contacts, side, (entry + start) / 2, angle, pressure, gradient, block)
        if not len(blocks):
            continue
        # `pull` is the gradient by the chord as a vector. With the triangle's part, `forces` is the
        # gradient by the start and by the end, which multiplies their second derivatives.
        pull = tangent * complex(by_span, by_error / span)
        forces = -pull + 0.5j * pressure * end, pull - 0.5j * pressure * start
        # Far from equilibrium an interface may pinch into a corner, and its shrinking chord would
        # then limit every step. Damping that chord lets the rest of the foam move and reopen it.
        bend = 2 * PINCHED * abs(math.sin(half_angle))
        # The arc's radius is c / 2 sin β, so this is 0 unless that is below PINCHED / pressure.
        # It rises to 4 / c as pressure × radius goes to zero, and affects only the descent.
        pinch_damping = 4 * max(1 - abs(pressure) * span / bend, 0.0) / span if bend else 0.0
        for k in range(10):
            span_k, angle_k, error_k = rates[0, k], rates[1, k], rates[2, k]
            # A swing is the rate of turn of the chord. `mixed` is the second derivative by c and β.
            # The chord's length and direction are polar coordinates, whose own second derivatives
            # give the terms in `by_span * span` and `by_error / span`.
            swing_k, mixed = error_k + d_headings[k] / 2, df * factor - 2 * pressure * span * dq
            with_span = -2 * pressure * q * span_k + mixed * angle_k + f * slope * error_k
            with_span += pinch_damping * span_k - by_error / span * swing_k
            with_angle = mixed * span_k + span * df * slope * error_k
            with_angle += (span * ddf * factor - pressure * span**2 * ddq) * angle_k
            with_error = slope * (f * span_k + span * df * angle_k)
            with_error += 2 * stiffness * span * f * error_k
            with_swing = by_span * span * swing_k - by_error / span * span_k
            for j in range(10):
                block[k, j] += with_span * rates[0, j] + with_angle * rates[1, j]
                block[k, j] += with_error * rates[2, j] + with_swing * (
                    rates[2, j] + d_headings[j] / 2
                )
                # Two unknowns of one end meet in that end's second derivative. Those of opposite
                # ends meet in the triangle's area.
                if k // 5 == j // 5:
                    block[k, j] += (
                        forces[k // 5].conjugate() * dd_points[k // 5, k % 5, j % 5]
                    ).real
                else:
                    block[k, j] -= pressure * cross_of(d_points[min(k, j)], d_points[max(k, j)]) / 2
            block[k, PRESSURE] = block[PRESSURE, k]


@inlined
def _end_derivatives(
    contacts: Contacts,
    track: Track,
    side: int,
    end_sign: float,
    d_point: Points,
    d_heading: Floats,
    dd_point: Points,
) -> None:
    """Differentiate a side's exit (`end_sign` = 1) or entry (-1) by its contact's five values.

    Overwrites `d_point` (5) and `dd_point` (5, 5) with the first and second derivatives of the
    point, and `d_heading` (5) with the derivatives of the heading.
    """
    contact = contacts.of_side[side]
    values = contacts.values[contact]
    for k in range(5):
        d_point[k], d_heading[k] = 0.0, 0.0
        for j in range(5):
            dd_point[k, j] = 0.0
    if contacts.kinds[contact] == ON_WALL:
        found = at_place(track, contacts.loops[contact], values[X] + end_sign * values[LENGTH] / 2)
        # `found` has the heading at 1 and the piece at 4. Per unit of track, the heading turns by
        # TURNING, and the point moves by SPEED, which is 1, or 0 on an inner corner.
        turning = track.pieces[found[4], TURNING]
        tangent = track.pieces[found[4], SPEED] * cmath.exp(1j * found[1])
        d_point[X], d_point[LENGTH] = tangent, end_sign / 2 * tangent
        d_heading[X], d_heading[LENGTH] = turning, end_sign / 2 * turning
        dd_point[X, X], dd_point[LENGTH, LENGTH] = 1j * turning * tangent, 0.25j * turning * tangent
        dd_point[X, LENGTH] = dd_point[LENGTH, X] = 0.5j * end_sign * turning * tangent
        return
    # The end of a film or a pin is at X + i Y + LENGTH × `half_tangent`.
    half_tangent = end_sign * contacts.signs[side] / 2 * cmath.exp(1j * values[HEADING])
    d_point[X], d_point[Y], d_point[HEADING], d_point[LENGTH] = (
        1.0,
        1j,
        1j * values[LENGTH] * half_tangent,
        half_tangent,
    )
    d_heading[HEADING], d_heading[BEND] = 1.0, end_sign * contacts.signs[side]
    dd_point[HEADING, HEADING] = -values[LENGTH] * half_tangent
    dd_point[HEADING, LENGTH] = dd_point[LENGTH, HEADING] = 1j * half_tangent


@inlined
def _add_film(
    contacts: Contacts,
    side: int,
    middle: complex,
    angle: float,
    pressure: float,
    gradient: Floats,
    block: Floats,
) -> None:
    """Add one side of a film, or a pin, to its element's `gradient` (10) and Hessian `block`.

    With ℓ and t the chord's length and direction, the side's energy is cos θ ℓ f, and its part of
    the bubble's area is ± (ℓ middle × t / 2 + ℓ² q). `middle` is the chord's middle, measured from
    the bubble's point of `Outline.homes`. The sign is + for the bubble on the film's left. The
    caller mirrors the row PRESSURE into its column.
    """
    values, sign = contacts.values[contacts.of_side[side]], contacts.signs[side]
    length, tangent, tension = values[LENGTH], cmath.exp(1j * values[HEADING]), math.cos(angle)
    f, df, ddf, q, dq, ddq = _arc_functions(values[BEND])
    # The real part is middle · t / 2, and the imaginary part is middle × t / 2.
    products = middle.conjugate() * tangent / 2
    # By X, Y, HEADING, LENGTH and BEND, without the sign.
    d_area = (
        length * tangent.imag / 2,
        -length * tangent.real / 2,
        length * products.real,
        products.imag + 2 * length * q,
        length**2 * dq,
    )
    for k in range(5):
        gradient[k] -= pressure * sign * d_area[k]
        block[PRESSURE, k] -= sign * d_area[k]
    gradient[LENGTH] += tension * f
    gradient[BEND] += tension * length * df
    # The second derivatives: `load` times the area's, and `tension` times the length's.
    load = -pressure * sign
    _add_both(block, X, HEADING, load * length * tangent.real / 2)
    _add_both(block, Y, HEADING, load * length * tangent.imag / 2)
    _add_both(block, X, LENGTH, load * tangent.imag / 2)
    _add_both(block, Y, LENGTH, -load * tangent.real / 2)
    _add_both(block, HEADING, LENGTH, load * products.real)
    _add_both(block, LENGTH, BEND, load * 2 * length * dq + tension * df)
    block[HEADING, HEADING] -= load * length * products.imag
    block[LENGTH, LENGTH] += load * 2 * q
    block[BEND, BEND] += load * length**2 * ddq + tension * length * ddf


@inlined
def _add_wall(
    contacts: Contacts,
    track: Track,
    side: int,
    entry: complex,
    leaving: complex,
    pressure: float,
    gradient: Floats,
    block: Floats,
) -> None:
    """Add a side that lies on the wall to its element's `gradient` (10) and Hessian `block`.

    As an end slides outwards, the side gains that length of wall, and the bubble gains the area x ×
    dx / 2. `entry` and `leaving` are the ends, measured from the bubble's point of `Outline.homes`.
    """
    contact = contacts.of_side[side]
    values = contacts.values[contact]
    for end_sign, point in (-1.0, entry), (1.0, leaving):
        found = at_place(track, contacts.loops[contact], values[X] + end_sign * values[LENGTH] / 2)
        # `found` has the heading at 1 and the piece at 4. The speed is 0 on an inner corner.
        speed, turning = track.pieces[found[4], SPEED], track.pieces[found[4], TURNING]
        # The imaginary part is the area gained as this end's place rises. The real part, times
        # `turning`, is its derivative by that place, which each unknown changes at its `rate`.
        products = end_sign * speed * point.conjugate() * cmath.exp(1j * found[1]) / 2
        for k, rate in (X, 1.0), (LENGTH, end_sign / 2):
            gradient[k] += rate * (end_sign * speed - pressure * products.imag)
            block[PRESSURE, k] -= rate * products.imag
            block[k, X] -= rate * pressure * turning * products.real
            block[k, LENGTH] -= rate * end_sign / 2 * pressure * turning * products.real


@inlined
def _arc_functions(angle: float) -> tuple[float, float, float, float, float, float]:
    """Return f, f', f'', q, q' and q'' at the half angle β, which here is `angle`.

    At a fixed chord, ∂length/∂area is the curvature, so f' = 2 q' sin β. `relative_bulge` gives q
    and q'. Below FLAT, where its closed form cancels, q'' is a Taylor series.
    """
    sine, cosine = math.sin(angle), math.cos(angle)
    q, dq = relative_bulge(angle, sine, cosine)
    if abs(angle) < FLAT:
        t = angle * angle
        ddq = angle * (2 / 15 + t * (4 / 63 + t * (4 / 225 + t * 8 / 2079)))
    else:
        ddq = 2 * (q / sine - dq * cosine) / sine
    f = angle / sine if angle else 1.0
    return f, 2 * sine * dq, 2 * (cosine * dq + sine * ddq), q, dq, ddq


@inlined
def _add_both(block: Floats, row: int, column: int, value: float) -> None:
    """Add a value to an off-diagonal entry of a symmetric block, and to its mirror entry."""
    block[row, column] += value
    block[column, row] += value


@inlined
def _stiffness(contacts: Contacts, track: Track, side: int) -> float:
    """Return the weight of μ² for the interface after a side.

    It is larger if the interface ends on a loop of the wall that begins at an inner corner, as a
    polygonal obstacle does. The weight affects the descent but not the equilibrium, where μ = 0.
    """
    for contact in contacts.of_side[side], contacts.of_side[contacts.following[side]]:
        # The row of `track.pieces` at which the contact's loop begins.
        first = track.firsts[contacts.loops[contact]]
        # A piece of the track with no SPEED is an inner corner.
        if contacts.kinds[contact] == ON_WALL and track.pieces[first, SPEED] == 0:
            return AT_OBSTACLE
    return STIFFNESS
