"""The energy of a planar wet foam, and its derivatives. Each side, with the interface that follows
it, is one element.

An arc with the chord c and the half angle β has the length c f(β), where f = β / sin β, and holds
the area c² q(β) beyond its chord. An interface takes β from the headings at its two ends. Its chord
then makes some angle μ with their mean, which is the error of both its contact angles, and its
energy is c f(β) (1 + STIFFNESS μ²).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.arcs import FLAT, relative_bulge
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

STIFFNESS = 1.0  # with much less, a hard pull can drag two interfaces through each other
AT_OBSTACLE = 20.0  # in its place: an interface beside a sharp corner is easily pushed through it
PINCHED = 0.25  # of the radius that its pressure asks for: a tighter interface is braked
ENTRY, EXIT = 0, 1
PRESSURE = 10  # in an element, the unknowns of its two contacts come first
WIDTH = 13  # then its bubble's pressure, and those beyond its two contacts


class Outline(NamedTuple):
    """What is measured on each side, and on the interface after it, in the bubble's own image."""

    ends: Points  # (side, 2): its entry and its exit
    headings: Floats  # (side, 2): of the interfaces there
    lengths: Floats  # (side): of its film, or along the wall
    chords: Points  # (side): of the interface
    half_angles: Floats  # (side): of the interface
    arc_lengths: Floats  # (side): of the interface
    homes: Points  # (bubble): a point of its boundary, from which its area is summed
    areas: Floats  # (bubble)
    energy: float


@compiled
def outline_of(contacts: Contacts, track: Track, angle: float, bubbles: int) -> Outline:
    """`angle` is the contact angle, in radians."""
    count, energy = len(contacts.following), 0.0
    ends, headings = np.empty((count, 2), np.complex128), np.empty((count, 2))
    lengths, half_angles, arc_lengths = np.empty(count), np.empty(count), np.empty(count)
    chords, homes = np.empty(count, np.complex128), np.empty(bubbles, np.complex128)
    areas = np.zeros(bubbles)
    for side in range(count):
        contact, sign, bubble = contacts.of_side[side], contacts.signs[side], contacts.bubbles[side]
        values, kind = contacts.values[contact], contacts.kinds[contact]
        if kind == ON_WALL:
            first = at_place(track, contacts.loops[contact], values[X] - values[LENGTH] / 2)
            last = at_place(track, contacts.loops[contact], values[X] + values[LENGTH] / 2)
            ends[side, 0], ends[side, 1] = first[0], last[0]
            headings[side, 0], headings[side, 1] = first[1], last[1]
            lengths[side] = last[2] - first[2]
            areas[bubble] += last[3] - first[3] - _cross(first[0], last[0]) / 2
            energy += lengths[side]
        else:
            middle, heading = complex(values[X], values[Y]), values[HEADING]
            reach = sign * values[LENGTH] / 2 * cmath.exp(1j * heading)
            turn = sign * values[BEND] + angle * (kind == FILM)
            heading += math.pi * (sign < 0)
            ends[side, 0], ends[side, 1] = middle - reach, middle + reach
            headings[side, 0], headings[side, 1] = heading - turn, heading + turn
            f, _, _, q, _, _ = _arc_functions(values[BEND])
            lengths[side] = values[LENGTH] * f
            areas[bubble] += sign * values[LENGTH] ** 2 * q
            energy += math.cos(angle) * lengths[side]
        ends[side, 0] += contacts.shifts[side]
        ends[side, 1] += contacts.shifts[side]
        homes[bubble] = ends[side, 0]
    for side in range(count):
        after, bubble = contacts.following[side], contacts.bubbles[side]
        chords[side] = chord = ends[after, ENTRY] - ends[side, EXIT]
        mean = (headings[side, EXIT] + headings[after, ENTRY]) / 2
        error = (cmath.phase(chord) - mean + math.pi / 2) % math.pi - math.pi / 2
        half_angle = cmath.phase(chord * cmath.exp(-1j * (error + headings[side, EXIT])))
        f, _, _, q, _, _ = _arc_functions(half_angle)
        half_angles[side], arc_lengths[side] = half_angle, abs(chord) * f
        energy += arc_lengths[side] * (1 + _stiffness(contacts, track, side) * error**2)
        entry, leaving = ends[side, ENTRY] - homes[bubble], ends[side, EXIT] - homes[bubble]
        areas[bubble] += abs(chord) ** 2 * q + (_cross(entry, leaving) + _cross(leaving, chord)) / 2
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
    """Add the derivatives of energy - pressure × area to `gradients` (side, 10), and to `blocks`
    (side, WIDTH, WIDTH) unless that is empty. A block's row for its pressure has -∂ area."""
    moves, turns = np.empty(10, np.complex128), np.empty(10)  # of the interface's two ends
    bends, rates = np.empty((2, 5, 5), np.complex128), np.empty((3, 10))
    scratch = np.zeros((WIDTH, WIDTH))
    for side in range(len(contacts.following)):
        after, pressure = contacts.following[side], pressures[contacts.bubbles[side]]
        home, gradient = outline.homes[contacts.bubbles[side]], gradients[side]
        block = blocks[side] if len(blocks) else scratch
        _end_derivatives(contacts, track, side, 1.0, moves[:5], turns[:5], bends[0])
        _end_derivatives(contacts, track, after, -1.0, moves[5:], turns[5:], bends[1])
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
            way = 1.0 if k >= 5 else -1.0
            seen = way * moves[k] * tangent.conjugate()
            rates[0, k], rates[1, k] = seen.real, way * turns[k] / 2
            rates[2, k] = seen.imag / span - turns[k] / 2
            triangle = _cross(start, moves[k]) / 2 if k >= 5 else _cross(moves[k], end) / 2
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
        pull = tangent * complex(by_span, by_error / span)
        forces = -pull + 0.5j * pressure * end, pull - 0.5j * pressure * start
        # Far from equilibrium an interface may pinch into a corner, and its shrinking chord would
        # then limit every step. The brake lets the rest of the foam move on, and open it again.
        bend = 2 * PINCHED * abs(math.sin(half_angle))
        brake = 4 * max(1 - abs(pressure) * span / bend, 0.0) / span if bend else 0.0
        for k in range(10):
            span_k, angle_k, error_k = rates[0, k], rates[1, k], rates[2, k]
            swing_k, mixed = error_k + turns[k] / 2, df * factor - 2 * pressure * span * dq
            with_span = -2 * pressure * q * span_k + mixed * angle_k + f * slope * error_k
            with_span += brake * span_k - by_error / span * swing_k
            with_angle = mixed * span_k + span * df * slope * error_k
            with_angle += (span * ddf * factor - pressure * span**2 * ddq) * angle_k
            with_error = slope * (f * span_k + span * df * angle_k)
            with_error += 2 * stiffness * span * f * error_k
            with_swing = by_span * span * swing_k - by_error / span * span_k
            for j in range(10):
                block[k, j] += with_span * rates[0, j] + with_angle * rates[1, j]
                block[k, j] += with_error * rates[2, j] + with_swing * (rates[2, j] + turns[j] / 2)
                if k // 5 == j // 5:
                    block[k, j] += (forces[k // 5].conjugate() * bends[k // 5, k % 5, j % 5]).real
                else:
                    block[k, j] -= pressure * _cross(moves[min(k, j)], moves[max(k, j)]) / 2
            block[k, PRESSURE] = block[PRESSURE, k]


@inlined
def _end_derivatives(
    contacts: Contacts,
    track: Track,
    side: int,
    way: float,
    moves: Points,
    turns: Floats,
    bends: Points,
) -> None:
    """By its contact's five unknowns, for a side's exit (`way` is 1) or its entry (-1): the
    derivatives of the point and of the heading, and the second derivatives of the point."""
    contact = contacts.of_side[side]
    values = contacts.values[contact]
    for k in range(5):
        moves[k], turns[k] = 0.0, 0.0
        for j in range(5):
            bends[k, j] = 0.0
    if contacts.kinds[contact] == ON_WALL:
        found = at_place(track, contacts.loops[contact], values[X] + way * values[LENGTH] / 2)
        turning = track.pieces[found[4], TURNING]
        tangent = track.pieces[found[4], SPEED] * cmath.exp(1j * found[1])
        moves[X], moves[LENGTH] = tangent, way / 2 * tangent
        turns[X], turns[LENGTH] = turning, way / 2 * turning
        bends[X, X], bends[LENGTH, LENGTH] = 1j * turning * tangent, 0.25j * turning * tangent
        bends[X, LENGTH] = bends[LENGTH, X] = 0.5j * way * turning * tangent
        return
    reach = way * contacts.signs[side] / 2 * cmath.exp(1j * values[HEADING])
    moves[X], moves[Y], moves[HEADING], moves[LENGTH] = 1.0, 1j, 1j * values[LENGTH] * reach, reach
    turns[HEADING], turns[BEND] = 1.0, way * contacts.signs[side]
    bends[HEADING, HEADING] = -values[LENGTH] * reach
    bends[HEADING, LENGTH] = bends[LENGTH, HEADING] = 1j * reach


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
    """One side's half of a film, whose chord ℓ t has the area ± (ℓ middle × t / 2 + ℓ² q)."""
    values, sign = contacts.values[contacts.of_side[side]], contacts.signs[side]
    length, tangent, tension = values[LENGTH], cmath.exp(1j * values[HEADING]), math.cos(angle)
    f, df, ddf, q, dq, ddq = _arc_functions(values[BEND])
    seen = middle.conjugate() * tangent / 2
    gains = (
        length * tangent.imag / 2,
        -length * tangent.real / 2,
        length * seen.real,
        seen.imag + 2 * length * q,
        length**2 * dq,
    )
    for k in range(5):
        gradient[k] -= pressure * sign * gains[k]
        block[PRESSURE, k] -= sign * gains[k]
    gradient[LENGTH] += tension * f
    gradient[BEND] += tension * length * df
    load = -pressure * sign
    _add_both(block, X, HEADING, load * length * tangent.real / 2)
    _add_both(block, Y, HEADING, load * length * tangent.imag / 2)
    _add_both(block, X, LENGTH, load * tangent.imag / 2)
    _add_both(block, Y, LENGTH, -load * tangent.real / 2)
    _add_both(block, HEADING, LENGTH, load * seen.real)
    _add_both(block, LENGTH, BEND, load * 2 * length * dq + tension * df)
    block[HEADING, HEADING] -= load * length * seen.imag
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
    """A contact with the wall gains length and area at each end that slides outwards."""
    contact = contacts.of_side[side]
    values = contacts.values[contact]
    for way, point in (-1.0, entry), (1.0, leaving):
        found = at_place(track, contacts.loops[contact], values[X] + way * values[LENGTH] / 2)
        speed, turning = track.pieces[found[4], SPEED], track.pieces[found[4], TURNING]
        seen = way * speed * point.conjugate() * cmath.exp(1j * found[1]) / 2
        for k, rate in (X, 1.0), (LENGTH, way / 2):
            gradient[k] += rate * (way * speed - pressure * seen.imag)
            block[PRESSURE, k] -= rate * seen.imag
            block[k, X] -= rate * pressure * turning * seen.real
            block[k, LENGTH] -= rate * way / 2 * pressure * turning * seen.real


@inlined
def _arc_functions(angle: float) -> tuple[float, float, float, float, float, float]:
    """f and q of a half angle, each with two derivatives. ∂length/∂area = κ makes f' = 2 q' sin."""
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
    block[row, column] += value
    block[column, row] += value


@inlined
def _cross(first: complex, second: complex) -> float:
    return first.real * second.imag - first.imag * second.real


@inlined
def _stiffness(contacts: Contacts, track: Track, side: int) -> float:
    """Of the interface after a side. It matters on the way, but not in an equilibrium."""
    for contact in contacts.of_side[side], contacts.of_side[contacts.following[side]]:
        first = track.firsts[contacts.loops[contact]]
        if contacts.kinds[contact] == ON_WALL and track.pieces[first, SPEED] == 0:
            return AT_OBSTACLE
    return STIFFNESS
