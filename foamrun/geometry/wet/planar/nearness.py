"""Where the interfaces of a planar wet foam come nearest to one another, and to the wall.

Two circles are nearest on the line through their centres. An arc may be straight, so that line is
found from the arcs' middles M, outward normals n and curvatures κ: it runs along
κ₁ κ₂ (M₂ - M₁) + κ₂ n₁ - κ₁ n₂.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.wet.planar.contacts import LENGTH, ON_WALL, Contacts, X
from foamrun.geometry.wet.planar.energy import EXIT, Outline
from foamrun.geometry.wet.planar.track import (
    BEGIN,
    IS_SMOOTH,
    SPAN,
    SPEED,
    TURNING,
    Track,
    piece_at,
    point_of,
)
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.lattice import Lattice

POINT = 1e12  # the curvature that stands for a corner's
END = 1 + 1e-6  # the share of the way from an arc's middle to its end, with rounding


class Arcs(NamedTuple):
    """The interface after each side."""

    middles: Points
    normals: Points
    half_angles: Floats
    half_lengths: Floats

    @staticmethod
    def of(outline: Outline) -> "Arcs":
        chords, angles = outline.chords, outline.half_angles
        middles = outline.ends[:, EXIT] + chords * (1 - 1j * np.tan(angles / 2)) / 2
        return Arcs(middles, -1j * chords / np.abs(chords), angles, outline.arc_lengths / 2)


class Approaches(NamedTuple):
    """Where an arc comes nearest to another, or to a loop of the wall."""

    gaps: Floats  # negative if they overlap
    arcs: Ints
    others: Ints  # the other arc, or the loop
    places: Points  # midway, in the first arc's image; or the place on the track
    normals: Points  # out of the first arc
    rooms: Floats  # the length to the nearest end of either arc
    shifts: Points  # from the other's own image to the first's


def between_bubbles(contacts: Contacts, arcs: Arcs, lattice: Lattice, within: float) -> Approaches:
    """All that have a gap under `within`, but for the arcs that end on one film."""
    from scipy.spatial import KDTree  # which a dry run need not import

    radii = arcs.half_lengths + max(within, 0.0) / 2
    owners, shifts = _images(arcs.middles, lattice, 2 * float(radii.max()))
    points = as_rows(arcs.middles[owners] + shifts)
    pairs = KDTree(points).query_pairs(2 * float(radii.max()), output_type="ndarray")
    pairs = pairs[(pairs[:, 0] < len(radii)) & (owners[pairs[:, 0]] <= owners[pairs[:, 1]])]
    firsts, seconds = pairs[:, 0].copy(), owners[pairs[:, 1]]
    shifts = shifts[pairs[:, 1]] - shifts[firsts]
    gaps, rooms = np.full((2, len(pairs)), np.inf)
    places, normals = np.empty((2, len(pairs)), complex)
    found = Approaches(gaps, firsts, seconds, places, normals, rooms, shifts)
    _measure_pairs(contacts, contacts.twins, contacts.moorings(), arcs, radii, found)
    return Approaches._make(column[gaps < within] for column in found)


def to_wall(
    contacts: Contacts, arcs: Arcs, track: Track, lattice: Lattice, within: float
) -> Approaches:
    """For each arc, its nearest approach with a gap under `within`."""
    count = len(arcs.middles) if len(track.starts) else 0
    gaps, rooms = np.full((2, count), np.inf)
    places, normals = np.zeros((2, count), complex)
    loops, shifts = np.zeros(count, np.int64), np.zeros(count, complex)
    images = lattice.nearest_offsets(as_rows(arcs.middles[:count, None] - track.hubs))
    found = Approaches(gaps, np.arange(count), loops, places, normals, rooms, shifts)
    translations = as_points(lattice.translations(images))
    _measure_wall(contacts, contacts.moorings(), arcs, track, translations, found)
    return Approaches._make(column[gaps < within] for column in found)


def _images(points: Points, lattice: Lattice, margin: float) -> tuple[Ints, Points]:
    """Whose image each is, and its translation: of each point in the cell, and then of those that
    lie within `margin` of the cell."""
    if not lattice:
        return np.arange(len(points)), np.zeros(len(points), complex)
    homes = lattice.offsets(as_rows(points))
    margins = margin * np.linalg.norm(np.linalg.inv(lattice.basis), axis=0)
    around = lattice.neighbours(int(margins[list(lattice.periodic)].max()) + 1)
    fractions = lattice.fractions(as_rows(points)) - homes + around[:, None]
    is_near = (np.abs(fractions) <= 0.5 + margins) | ~np.array(lattice.periodic)
    images, owners = np.nonzero(is_near.all(axis=2))
    return owners, as_points(lattice.translations(around[images] - homes[owners]))


@compiled
def _measure_pairs(
    contacts: Contacts, twins: Ints, moorings: Ints, arcs: Arcs, radii: Floats, found: Approaches
) -> None:
    """Fill in `found`, whose arcs and shifts are given. Arcs that do not face keep their gap."""
    for k in range(len(found.gaps)):
        first, second, shift = found.arcs[k], found.others[k], found.shifts[k]
        apart, reach = (
            arcs.middles[second] + shift - arcs.middles[first],
            radii[first] + radii[second],
        )
        is_one = contacts.bubbles[first] == contacts.bubbles[second] and abs(shift) < 1e-6 * reach
        if (
            is_one
            or abs(apart) > reach
            or _share_film(contacts, twins, moorings[first], moorings[second], shift, reach)
        ):
            continue
        own = arcs.half_angles[first] / arcs.half_lengths[first]
        other = arcs.half_angles[second] / arcs.half_lengths[second]
        line = own * other * apart + other * arcs.normals[first] - own * arcs.normals[second]
        if own + other <= 0 or line == 0:
            continue
        here, there = _share_facing(arcs, first, line), _share_facing(arcs, second, -line)
        if max(abs(here), abs(there)) > END:
            continue
        point, across = _point_on(arcs, first, here), _point_on(arcs, second, there) + shift
        found.places[k], found.normals[k] = (point + across) / 2, line / abs(line)
        gap = ((across - point) * found.normals[k].conjugate()).real
        if gap > -min(arcs.half_lengths[first], arcs.half_lengths[second]):  # or back to back
            found.gaps[k] = gap
        found.rooms[k] = min(
            (1 - abs(here)) * arcs.half_lengths[first], (1 - abs(there)) * arcs.half_lengths[second]
        )


@compiled
def _measure_wall(
    contacts: Contacts,
    moorings: Ints,
    arcs: Arcs,
    track: Track,
    translations: Points,
    found: Approaches,
) -> None:
    """Fill in `found`. `translations` (arc, loop) lead to the nearest image of each loop. In a
    channel the one side of a loop has no end."""
    for arc in range(len(found.gaps)):
        own = arcs.half_angles[arc] / arcs.half_lengths[arc]
        for loop in range(len(track.firsts) - 1):
            shift = translations[arc, loop]
            is_channel = (
                track.starts[track.firsts[loop]] != track.starts[track.firsts[loop + 1] - 1]
            )
            for row in range(track.firsts[loop], track.firsts[loop + 1] - 1):
                span, turning = track.pieces[row, SPAN], track.pieces[row, TURNING]
                middle, heading = point_of(track, row, span / 2)
                tangent, apart = cmath.exp(1j * heading), middle + shift - arcs.middles[arc]
                other = -turning if track.pieces[row, SPEED] else POINT
                line = other * (own * apart + arcs.normals[arc]) - 1j * own * tangent
                if (
                    own + other <= 0
                    or line == 0
                    or _ends_on(contacts, track, moorings[arc], loop, row)
                ):
                    continue
                share = _share_facing(arcs, arc, line)
                point, normal = _point_on(arcs, arc, share) - shift, line / abs(line)
                along = ((point - middle) * tangent.conjugate()).real
                if turning:
                    along = cmath.phase(1j * normal / tangent) / turning
                if abs(share) > END or (abs(along) > END * span / 2 and not is_channel):
                    continue
                gap = (
                    (point_of(track, row, span / 2 + along)[0] - point) * normal.conjugate()
                ).real
                if -arcs.half_lengths[arc] < gap < found.gaps[arc]:
                    found.gaps[arc], found.others[arc], found.normals[arc] = gap, loop, normal
                    found.shifts[arc] = shift
                    found.places[arc] = track.pieces[row, BEGIN] + span / 2 + along
                    found.rooms[arc] = (1 - abs(share)) * arcs.half_lengths[arc]


@inlined
def _share_film(
    contacts: Contacts, twins: Ints, first: Ints, second: Ints, shift: complex, scale: float
) -> bool:
    """Of two interfaces, by their moorings."""
    for one in first[0], first[1]:
        for other in second[0], second[1]:
            apart = contacts.shifts[one] - contacts.shifts[other] - shift
            if twins[one] == other and abs(apart) < 1e-6 * scale:
                return True
    return False


@inlined
def _ends_on(contacts: Contacts, track: Track, moorings: Ints, loop: int, row: int) -> bool:
    """Whether an arc leaves the wall on this piece of the track, or on one that runs into it."""
    first, count = track.firsts[loop], track.firsts[loop + 1] - 1 - track.firsts[loop]
    for side, way in (moorings[0], 1.0), (moorings[1], -1.0):
        contact = contacts.of_side[side]
        if contacts.kinds[contact] == ON_WALL and contacts.loops[contact] == loop:
            values = contacts.values[contact]
            own = piece_at(track, loop, values[X] + way * values[LENGTH] / 2)[0]
            is_next = (own + 1 - first) % count == row - first and track.pieces[row, IS_SMOOTH] > 0
            is_last = (row + 1 - first) % count == own - first and track.pieces[own, IS_SMOOTH] > 0
            if own == row or is_next or is_last:
                return True
    return False


@inlined
def _share_facing(arcs: Arcs, arc: int, direction: complex) -> float:
    """Where its normal has this direction: at -1 or 1 if that is at an end."""
    return float(cmath.phase(direction * arcs.normals[arc].conjugate()) / arcs.half_angles[arc])


@inlined
def _point_on(arcs: Arcs, arc: int, share: float) -> complex:
    half = share * arcs.half_angles[arc] / 2
    chord = share * arcs.half_lengths[arc] * (math.sin(half) / half if half else 1.0)
    return complex(arcs.middles[arc] + 1j * chord * arcs.normals[arc] * cmath.exp(1j * half))
