"""Where the interfaces of a planar wet foam come nearest to one another, and to the wall.

The solver makes a new contact wherever it finds a negative gap here.

- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a *pin*:
  a point that splits a long interface into two well-defined arcs (`contacts.py`).
- A *side* is one bubble's share of a contact, so a film has two. Going anticlockwise round the
  bubble, it runs from its *entry* to its *exit*.
- An *arc* is the interface with the liquid that follows a side, and has that side's number. A
  *share* is a position on an arc: -1 at its start, 0 at its middle and 1 at its end.
- `interface_ends` (arc, 2) has the sides at the two ends of each arc's interface, past any pins.
- The *track* is the wall as closed *loops* of straight or circular pieces. A *place* on it is one
  number, which also runs on while the heading turns round an inner corner (`track.py`).
- In a periodic cell, a bubble's *own image* is the copy in which its boundary is in one piece.
- Points are complex numbers. A *heading* is a direction, in radians, and an arc's *half angle* is
  half the angle through which it turns left.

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

CORNER_CURVATURE = 1e12  # the curvature that stands for a sharp corner's, per unit length
END_SHARE = 1 + 1e-6  # the share at an arc's end, with room for rounding


class Arcs(NamedTuple):
    """The interface after each side, described from its middle."""

    middles: Points
    normals: Points  # unit vectors out of the bubble, at the middles
    half_angles: Floats
    half_lengths: Floats

    @staticmethod
    def of(outline: Outline) -> "Arcs":
        """Describe the interfaces of a measured outline, given their chords and half angles."""
        chords, angles = outline.chords, outline.half_angles
        # An arc's middle is tan(half angle / 2) half chords to the right of its chord's middle.
        middles = outline.ends[:, EXIT] + chords * (1 - 1j * np.tan(angles / 2)) / 2
        return Arcs(middles, -1j * chords / np.abs(chords), angles, outline.arc_lengths / 2)


class Approaches(NamedTuple):
    """Where an arc comes nearest to another, or to a loop of the wall."""

    gaps: Floats  # negative if they overlap
    arcs: Ints
    others: Ints  # the other arc, or the loop
    places: Points  # midway, in the first arc's image; for the wall, the place, as a real part
    normals: Points  # out of the first arc
    rooms: Floats  # the length along either arc to its nearest end, which limits a new film
    shifts: Points  # the translation that brings the other arc, or the loop, beside the first


def between_bubbles(contacts: Contacts, arcs: Arcs, lattice: Lattice, within: float) -> Approaches:
    """Find the pairs of arcs whose gap is less than `within`, which may be negative.

    A k-d tree of the arcs' middles and their periodic images gives the candidates. Arcs of one
    image of one bubble are left out, and so are arcs that end on the same film.
    """
    from scipy.spatial import KDTree  # which a dry run need not import

    # An arc lies within its half length of its middle, so two arcs can be near enough only if
    # circles of these radii overlap.
    radii = arcs.half_lengths + max(within, 0.0) / 2
    owners, shifts = _images(arcs.middles, lattice, 2 * float(radii.max()))
    points = as_rows(arcs.middles[owners] + shifts)
    pairs = KDTree(points).query_pairs(2 * float(radii.max()), output_type="ndarray")
    # Keep the pairs whose first point is in the cell itself and whose first arc is not the higher.
    pairs = pairs[(pairs[:, 0] < len(radii)) & (owners[pairs[:, 0]] <= owners[pairs[:, 1]])]
    firsts, seconds = pairs[:, 0].copy(), owners[pairs[:, 1]]
    shifts = shifts[pairs[:, 1]] - shifts[firsts]
    gaps, rooms = np.full((2, len(pairs)), np.inf)
    places, normals = np.empty((2, len(pairs)), complex)
    found = Approaches(gaps, firsts, seconds, places, normals, rooms, shifts)
    _measure_pairs(contacts, contacts.twins, contacts.interface_ends(), arcs, radii, found)
    return Approaches._make(column[gaps < within] for column in found)


def to_wall(
    contacts: Contacts, arcs: Arcs, track: Track, lattice: Lattice, within: float
) -> Approaches:
    """Find each arc's nearest approach to the wall, and keep those with a gap below `within`."""
    # With no wall, the track is empty and so is the result.
    count = len(arcs.middles) if len(track.starts) else 0
    gaps, rooms = np.full((2, count), np.inf)
    places, normals = np.zeros((2, count), complex)
    loops, shifts = np.zeros(count, np.int64), np.zeros(count, complex)
    # The whole periods (arc, loop, 2) that bring each loop's centre nearest to each arc.
    images = lattice.nearest_offsets(as_rows(arcs.middles[:count, None] - track.loop_centres))
    found = Approaches(gaps, np.arange(count), loops, places, normals, rooms, shifts)
    translations = as_points(lattice.translations(images))
    _measure_wall(contacts, contacts.interface_ends(), arcs, track, translations, found)
    return Approaches._make(column[gaps < within] for column in found)


def _images(points: Points, lattice: Lattice, margin: float) -> tuple[Ints, Points]:
    """List the periodic images of some points that lie in the cell or within `margin` of it.

    Returns, for each image, the index of its point and the translation to add to that point. The
    images inside the cell come first, in the order of the points.
    """
    if not lattice:
        return np.arange(len(points)), np.zeros(len(points), complex)
    # The image of the cell that holds each point, in whole periods.
    homes = lattice.offsets(as_rows(points))
    # The margin as a share of each period. In such shares, the cell runs from -0.5 to 0.5.
    margins = margin * np.linalg.norm(np.linalg.inv(lattice.basis), axis=0)
    # Every offset of up to that many periods along each axis, with zero first.
    around = lattice.neighbours(int(margins[list(lattice.periodic)].max()) + 1)
    # Each point (image, point, axis), taken into the cell and then moved by the periods `around`.
    fractions = lattice.fractions(as_rows(points)) - homes + around[:, None]
    is_near = (np.abs(fractions) <= 0.5 + margins) | ~np.array(lattice.periodic)
    images, owners = np.nonzero(is_near.all(axis=2))
    return owners, as_points(lattice.translations(around[images] - homes[owners]))


@compiled
def _measure_pairs(
    contacts: Contacts,
    twins: Ints,
    interface_ends: Ints,
    arcs: Arcs,
    radii: Floats,
    found: Approaches,
) -> None:
    """Fill in the gaps, places, normals and rooms of `found`, whose pairs and shifts are given.

    A pair keeps its infinite gap if its arcs are too far apart, belong to one image of one bubble,
    end on one film, or do not face each other. `twins` (side) has the other side of each film, and
    `radii` (arc) the radius of each arc's search circle.
    """
    for k in range(len(found.gaps)):
        first, second, shift = found.arcs[k], found.others[k], found.shifts[k]
        apart, reach = (
            arcs.middles[second] + shift - arcs.middles[first],
            radii[first] + radii[second],
        )
        is_same_bubble = (
            contacts.bubbles[first] == contacts.bubbles[second] and abs(shift) < 1e-6 * reach
        )
        if (
            is_same_bubble
            or abs(apart) > reach
            or _end_on_one_film(
                contacts, twins, interface_ends[first], interface_ends[second], shift, reach
            )
        ):
            continue
        curvature = arcs.half_angles[first] / arcs.half_lengths[first]
        other_curvature = arcs.half_angles[second] / arcs.half_lengths[second]
        # Along the line through the two centres, out of the first arc: see the module's docstring.
        line = (
            curvature * other_curvature * apart
            + other_curvature * arcs.normals[first]
            - curvature * arcs.normals[second]
        )
        # The gap has a least value only if the arcs curve away from each other.
        if curvature + other_curvature <= 0 or line == 0:
            continue
        share, other_share = _share_facing(arcs, first, line), _share_facing(arcs, second, -line)
        if max(abs(share), abs(other_share)) > END_SHARE:
            continue
        point, across = _point_on(arcs, first, share), _point_on(arcs, second, other_share) + shift
        found.places[k], found.normals[k] = (point + across) / 2, line / abs(line)
        gap = ((across - point) * found.normals[k].conjugate()).real
        # A more negative gap means that the arcs are back to back.
        if gap > -min(arcs.half_lengths[first], arcs.half_lengths[second]):
            found.gaps[k] = gap
        found.rooms[k] = min(
            (1 - abs(share)) * arcs.half_lengths[first],
            (1 - abs(other_share)) * arcs.half_lengths[second],
        )


@compiled
def _measure_wall(
    contacts: Contacts,
    interface_ends: Ints,
    arcs: Arcs,
    track: Track,
    translations: Points,
    found: Approaches,
) -> None:
    """Fill in row k of `found` with arc k's nearest approach to any piece of the wall.

    An arc that faces no piece keeps its infinite gap. The pieces on which it ends are skipped.
    `translations` (arc, loop) lead to the nearest image of each loop. The wall of a periodic
    channel is one endless piece.
    """
    for arc in range(len(found.gaps)):
        curvature = arcs.half_angles[arc] / arcs.half_lengths[arc]
        for loop in range(len(track.firsts) - 1):
            shift = translations[arc, loop]
            # A loop's last row is the start of its next lap, which in a channel is a period on.
            is_channel = (
                track.starts[track.firsts[loop]] != track.starts[track.firsts[loop + 1] - 1]
            )
            for row in range(track.firsts[loop], track.firsts[loop + 1] - 1):
                # A piece covers SPAN of the track from the place BEGIN, and turns left at the rate
                # TURNING. `point_of` gives the point and heading at a distance along it.
                span, turning = track.pieces[row, SPAN], track.pieces[row, TURNING]
                middle, heading = point_of(track, row, span / 2)
                tangent, apart = cmath.exp(1j * heading), middle + shift - arcs.middles[arc]
                # The piece is treated as a second arc, with the normal i × tangent into the foam.
                # It is convex if it turns right. A piece with no SPEED is an inner corner.
                wall_curvature = -turning if track.pieces[row, SPEED] else CORNER_CURVATURE
                line = (
                    wall_curvature * (curvature * apart + arcs.normals[arc])
                    - 1j * curvature * tangent
                )
                if (
                    curvature + wall_curvature <= 0
                    or line == 0
                    or _ends_on(contacts, track, interface_ends[arc], loop, row)
                ):
                    continue
                share = _share_facing(arcs, arc, line)
                point, normal = _point_on(arcs, arc, share) - shift, line / abs(line)
                # The distance along the track from the piece's middle to the nearest place. On a
                # piece that turns, that is where the wall's normal is opposite to the arc's.
                along = ((point - middle) * tangent.conjugate()).real
                if turning:
                    along = cmath.phase(1j * normal / tangent) / turning
                if abs(share) > END_SHARE or (abs(along) > END_SHARE * span / 2 and not is_channel):
                    continue
                gap = (
                    (point_of(track, row, span / 2 + along)[0] - point) * normal.conjugate()
                ).real
                # A more negative gap means that the arc and the piece are back to back.
                if -arcs.half_lengths[arc] < gap < found.gaps[arc]:
                    found.gaps[arc], found.others[arc], found.normals[arc] = gap, loop, normal
                    found.shifts[arc] = shift
                    found.places[arc] = track.pieces[row, BEGIN] + span / 2 + along
                    found.rooms[arc] = (1 - abs(share)) * arcs.half_lengths[arc]


@inlined
def _end_on_one_film(
    contacts: Contacts, twins: Ints, first: Ints, second: Ints, shift: complex, scale: float
) -> bool:
    """Whether two interfaces end on the opposite sides of one film, in the same periodic image.

    `first` and `second` are their rows of `interface_ends`. `shift` brings the second beside the
    first, and `scale` is a length that sets the tolerance.
    """
    for one in first[0], first[1]:
        for other in second[0], second[1]:
            apart = contacts.shifts[one] - contacts.shifts[other] - shift
            if twins[one] == other and abs(apart) < 1e-6 * scale:
                return True
    return False


@inlined
def _ends_on(contacts: Contacts, track: Track, interface_ends: Ints, loop: int, row: int) -> bool:
    """Whether an interface ends on a loop's piece `row`, or on one joining it with no outer corner.

    Here `interface_ends` is just that interface's two sides.
    """
    first, count = track.firsts[loop], track.firsts[loop + 1] - 1 - track.firsts[loop]
    for side, end_sign in (interface_ends[0], 1.0), (interface_ends[1], -1.0):
        contact = contacts.of_side[side]
        if contacts.kinds[contact] == ON_WALL and contacts.loops[contact] == loop:
            values = contacts.values[contact]
            # The piece under the contact's exit or entry. X is the place of the contact's middle.
            end_row = piece_at(track, loop, values[X] + end_sign * values[LENGTH] / 2)[0]
            # Rows wrap round the loop. A piece IS_SMOOTH unless it begins at an outer corner.
            is_next = (end_row + 1 - first) % count == row - first and track.pieces[
                row, IS_SMOOTH
            ] > 0
            is_previous = (row + 1 - first) % count == end_row - first and track.pieces[
                end_row, IS_SMOOTH
            ] > 0
            if end_row == row or is_next or is_previous:
                return True
    return False


@inlined
def _share_facing(arcs: Arcs, arc: int, direction: complex) -> float:
    """Return the share at which an arc's outward normal has this direction. It is outside [-1, 1]
    if only the rest of the arc's circle faces that way."""
    return float(cmath.phase(direction * arcs.normals[arc].conjugate()) / arcs.half_angles[arc])


@inlined
def _point_on(arcs: Arcs, arc: int, share: float) -> complex:
    """Return the point of an arc at a share: -1 at its start, 0 at its middle and 1 at its end."""
    # Go from the middle along a chord, which is turned by `half` from the tangent, i × normal.
    half = share * arcs.half_angles[arc] / 2
    chord = share * arcs.half_lengths[arc] * (math.sin(half) / half if half else 1.0)
    return complex(arcs.middles[arc] + 1j * chord * arcs.normals[arc] * cmath.exp(1j * half))
