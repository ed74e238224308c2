"""The plain record (`Foam`) of a planar wet foam, made from the solver's `ArcPacking`.

In the record, interfaces are films with phase 0, which is the liquid, and a bubble's contact with
the wall is a stretch of the wall, as in any other foam. The ends of contacts are its junctions. The
record is in the user's units, whereas a packing's unit is the tension of an interface.

- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a *pin*:
  a point that splits a long interface into two well-defined arcs (`contacts.py`).
- A *side* is one bubble's share of a contact, so a film has two. Going anticlockwise round the
  bubble, it runs from its *entry* to its *exit*.
- An *interface* is the circular arc between a bubble and the liquid, from one side's exit to the
  next side's entry. It has the number of the side before it.
- An `Outline` holds the measured ends, lengths and angles of the sides and interfaces, and the
  bubbles' areas (`energy.py`).
- Points are complex numbers. A *heading* is a direction, in radians, and an arc's *half angle* is
  half the angle through which it turns left.
- `contacts.twins` gives the other side of each film, and `contacts.bubbles` each side's bubble,
  counted from 0. That bubble's phase is one more.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.foam import WALL, Arcs, Foam, Plateau, Topology
from foamrun.geometry.planar.measure.stress import stress_of_arcs
from foamrun.geometry.planar.mesh.plane import as_rows
from foamrun.geometry.planar.topology.key import topology_of
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.geometry.wet.planar.contacts import BEND, FILM, ON_WALL, PIN
from foamrun.geometry.wet.planar.energy import ENTRY, EXIT
from foamrun.model.arrays import Floats, Ints, Points

if TYPE_CHECKING:
    from foamrun.geometry.wet.planar.packing import ArcPacking

ROUNDING = 1e-14  # of the cost: the error that rounding alone leaves
APART = 1e-10  # of the wall's length: how far apart to set the ends of a contact of no length


def foam_of(packing: "ArcPacking", stable: bool, error: float) -> Foam:
    """Return the record of an equilibrium. `error` is the solver's, as a share of the energy.

    The record's films are the films between bubbles, the interfaces with their pins merged away,
    and a circle for each bubble that touches nothing. Each has its higher phase on its left.
    """
    problem, contacts, outline = packing.problem, packing.contacts, packing.outline
    lattice = packing.lattice.reduced() if packing.lattice.relaxes else packing.lattice
    kinds, twins, phases = contacts.kinds[contacts.of_side], contacts.twins, contacts.bubbles + 1
    nodes, points, junctions = _junctions(packing)
    points = lattice.wrapped(points)
    # The periods (side, end, 2) from each junction to that end of the side in its bubble's image.
    # With no junctions no row is ever picked, and any array of three axes will do.
    images = (
        lattice.offsets(as_rows(outline.ends) - points[nodes]) if len(points) else nodes[..., None]
    )

    # Pick one side of each film: the higher phase's or, between images of one bubble, the left one.
    is_first = (phases > phases[twins]) | ((phases == phases[twins]) & (contacts.signs > 0))
    films, unpinned = np.flatnonzero((kinds == FILM) & is_first), np.flatnonzero(kinds != PIN)
    # The bubbles that touch nothing, and so have only pins.
    loose = np.setdiff1d(contacts.bubbles, contacts.bubbles[unpinned])
    after, interface_angles, interface_lengths = _interfaces(packing, unpinned)
    liquid = np.zeros(len(unpinned) + len(loose), np.int64)
    lefts = np.concatenate([phases[films], phases[unpinned], loose + 1])
    pairs = np.column_stack([lefts, np.append(phases[twins[films]], liquid)])
    ends = [nodes[films], np.column_stack([nodes[unpinned, EXIT], nodes[after, ENTRY]])]
    offsets = [
        images[films, EXIT] - images[films, ENTRY],
        images[after, ENTRY] - images[unpinned, EXIT],
    ]
    # BEND is a film's half angle, and `signs` is -1 for the side that runs along it backwards.
    bends = contacts.signs[films] * contacts.values[contacts.of_side[films], BEND]
    half_angles = np.concatenate([bends, interface_angles, np.full(len(loose), math.pi)])
    circles = 2 * np.sqrt(math.pi * problem.volumes[loose])
    sizes = np.concatenate([outline.lengths[films], interface_lengths, circles])

    # The record sorts its films by their phases. A packing's points are measured from `centre`.
    order, centre = np.lexsort(pairs.T[::-1]), packing.wall.centre if packing.wall else 0j
    # A circle has no ends, which -1 marks, and its centre is stored as its anchor.
    arcs = Arcs(
        junctions=points + as_rows(centre),
        ends=np.vstack([*ends, np.full((len(loose), 2), -1)])[order],
        half_angles=half_angles[order],
        offsets=np.vstack(
            [*(x.reshape(-1, 2) for x in offsets), np.zeros((len(loose), 2), np.int64)]
        )[order],
        anchors=lattice.wrapped(as_rows(packing.middles[loose])) + as_rows(centre),
    )
    pairs, sizes, tension = pairs[order], sizes[order], problem.tensions.outer
    wetted = float(outline.lengths[kinds == ON_WALL].sum())
    perimeter = float(sizes.sum())
    cost = float(problem.tensions.of_films(*pairs.T) @ sizes) + tension * wetted
    # In the record, a bubble's `sides` is the number of films that it shares with bubbles.
    sides = np.bincount(contacts.bubbles[kinds == FILM], minlength=problem.bubbles)
    foam = Foam(
        volumes=problem.volumes.copy(),
        perimeter=perimeter,
        cost=cost,
        error=(error + ROUNDING) * max(perimeter, cost),
        stable=stable,
        pressures=tension * packing.pressures,
        film_sizes=sizes,
        film_curvatures=2 * arcs.half_angles / sizes,
        swaps=np.zeros((0, 4), np.int64),
        topology=Topology("", 1, pairs, junctions, sides, np.ones(problem.bubbles, bool)),
        plateau=_plateau(packing, films),
        arcs=arcs,
        lattice=lattice.periods if lattice else None,
        stress=stress_of(packing),
        contact_angle=problem.contact_angle,
        wetted=wetted if packing.wall else None,
        obstacle_places=problem.domain.places,
        forces=_forces(packing) if problem.domain.obstacles else None,
    )
    # The key, the symmetry and the junctions' phases above are provisional. The dry foam's code
    # finds the true ones, but it takes the liquid for the exterior, so two fields are kept.
    topology = topology_of(network_of(foam, problem.domain), problem)
    return replace(foam, topology=replace(topology, sides=sides, interior=foam.topology.interior))


def stress_of(packing: "ArcPacking") -> Floats | None:
    """Return the stress (2, 2): Σ tension ∫ t tᵀ over films and interfaces, per unit area.

    Here t is the tangent. It is in the user's units, and is None with no periods. Contacts with a
    channel's walls or with obstacles count too.
    """
    if not packing.lattice:
        return None
    contacts, outline, problem = packing.contacts, packing.outline, packing.problem
    is_film = contacts.kinds[contacts.of_side] == FILM
    # Each array lists the sides and then the interfaces. The sign of BEND does not matter here.
    # `lengths` are the sides' own, and `arc_lengths` the interfaces'.
    chords = np.append(outline.ends[:, EXIT] - outline.ends[:, ENTRY], outline.chords)
    half_angles = np.append(contacts.values[contacts.of_side, BEND], outline.half_angles)
    # Each side of a film has the tension cos θ, for the contact angle θ, and all else has 1.
    costs = np.append(outline.lengths * math.cos(packing.angle) ** is_film, outline.arc_lengths)
    if (wall := packing.wall) and problem.domain.obstacles:
        # A contact with an obstacle is no single arc, so the wall's own arcs take its place.
        for side in np.flatnonzero(contacts.kinds[contacts.of_side] == ON_WALL):
            points, angles = wall.arcs(wall.locate(outline.ends[side, [ENTRY]]), costs[side])
            lengths, costs[side] = np.abs(np.diff(points)) / np.sinc(angles / np.pi), 0.0
            chords, half_angles = np.append(chords, np.diff(points)), np.append(half_angles, angles)
            costs = np.append(costs, lengths)
    # This sums cost × the mean of t tᵀ along each arc, and divides by the domain's area.
    return stress_of_arcs(
        chords, half_angles, problem.tensions.outer * costs, problem.domain.volume
    )


def _forces(packing: "ArcPacking") -> Floats:
    """Return the foam's force on each obstacle: (obstacle, 2).

    At each contact, the bubble pushes across the chord by its pressure over the liquid's, and its
    interfaces pull along their tangents at the two ends.
    """
    contacts, outline, wall = packing.contacts, packing.outline, packing.wall
    assert wall
    sides = np.flatnonzero(contacts.kinds[contacts.of_side] == ON_WALL)
    chords = outline.ends[sides, EXIT] - outline.ends[sides, ENTRY]
    # The interface at the exit pulls along its heading, and that at the entry against its own.
    pulls = np.exp(1j * outline.headings[sides, EXIT]) - np.exp(1j * outline.headings[sides, ENTRY])
    # The wall is on the right of a chord, which is the direction -i × chord.
    pushes, forces = (
        -1j * packing.pressures[contacts.bubbles[sides]] * chords,
        np.zeros(len(wall.is_hole), complex),
    )
    # Sum over each closed loop of the wall. The obstacles' loops come last.
    np.add.at(forces, contacts.loops[contacts.of_side[sides]], pulls + pushes)
    return packing.problem.tensions.outer * as_rows(forces[wall.first_obstacle :])


def _junctions(packing: "ArcPacking") -> tuple[Ints, Floats, Ints]:
    """Number the two ends of every contact that is not a pin, as the record's junctions.

    Returns the junction (side, 2) at each side's entry and exit, which means nothing for a pin; the
    junctions' points (junction, 2); and provisional phases (junction, 3), which are 0 but for WALL
    on the wall. The ends of a contact of no length, as on an inner corner, are set apart.
    """
    contacts, ends = packing.contacts, packing.outline.ends.copy()
    is_real, is_back = contacts.kinds != PIN, (contacts.signs < 0)[:, None]
    # Contact k, not counting pins, runs from junction 2k to 2k + 1. A side that runs along it
    # backwards, whose sign is -1, has those two swapped.
    nodes = 2 * (np.cumsum(is_real) - 1)[contacts.of_side, None] + (
        is_back ^ np.array([False, True])
    )
    on_wall = contacts.kinds[contacts.of_side] == ON_WALL
    if packing.wall:
        least = APART * packing.wall.length
        for side in np.flatnonzero(on_wall & (packing.outline.lengths < least)):
            # Move the entry back along the wall by `least`, and the exit on by as much.
            places = packing.wall.locate(ends[side])
            ends[side] = packing.wall.points(
                packing.wall.advanced(places, np.array([-least, least]))
            )
    sides = np.flatnonzero(is_real[contacts.of_side] & (contacts.signs > 0))
    points: Points = np.empty(2 * len(sides), complex)
    junctions = np.zeros((len(points), 3), np.int64)
    points[nodes[sides]], junctions[nodes[on_wall], 0] = ends[sides], WALL
    return nodes, as_rows(points), junctions


def _interfaces(packing: "ArcPacking", sides: Ints) -> tuple[Ints, Floats, Floats]:
    """Follow the interface after each of `sides` through any pins. Return the side at which each
    ends, its whole half angle, and its whole length."""
    contacts, outline = packing.contacts, packing.outline
    after = contacts.following[sides]
    angles, lengths = outline.half_angles[sides], outline.arc_lengths[sides]
    while (goes_on := contacts.kinds[contacts.of_side[after]] == PIN).any():
        angles[goes_on] += outline.half_angles[after[goes_on]]
        lengths[goes_on] += outline.arc_lengths[after[goes_on]]
        after[goes_on] = contacts.following[after[goes_on]]
    return after, angles, lengths


def _plateau(packing: "ArcPacking", films: Ints) -> Plateau:
    """Measure the errors of the contact angles and of Laplace's law.

    `films` has one side of each film. At each end of a film, the three angles are in degrees:
    through its two bubbles, and then through the liquid.
    """
    contacts, outline, problem = packing.contacts, packing.outline, packing.problem
    # The direction that each interface's chord would have if its contact angles were right. The
    # chord is turned left of that by `errors`.
    turns = np.exp(1j * (outline.headings[:, EXIT] + outline.half_angles))
    errors, twins, before = (
        np.angle(outline.chords / turns),
        contacts.twins[films],
        contacts.preceding,
    )
    # An error narrows its bubble's angle at the exit where the interface begins, and widens it at
    # the entry where it ends. One side's exit is its twin's entry.
    pairs = [(-errors[films], errors[before[twins]]), (errors[before[films]], -errors[twins])]
    angle_errors = np.degrees(np.vstack([np.column_stack(pair) for pair in pairs]))
    angle_errors = np.column_stack([angle_errors, -angle_errors.sum(axis=1)])
    angle, pressures = problem.contact_angle or 0.0, packing.pressures[contacts.bubbles]
    bends = contacts.signs[films] * contacts.values[contacts.of_side[films], BEND]
    lengths, jumps = outline.lengths[films], pressures[films] - pressures[twins]
    # Tension × curvature - pressure jump. A curvature is twice the half angle over the length, and
    # a film's tension is 2 cos θ. `packing.angle` is θ in radians, and `angle` is in degrees.
    laplace_errors = (
        np.append(  # a short film's error is weighted by length: its curvature is ill defined
            2 * outline.half_angles / outline.arc_lengths - pressures,
            (4 * math.cos(packing.angle) * bends - jumps * lengths)
            / np.maximum(lengths, problem.radius),
        )
    )
    # The record gives these errors in largest tensions over the mean bubble's radius.
    unit = problem.largest_tension / problem.tensions.outer / problem.radius
    # The worst error of an angle, None for the angles of space, the worst of Laplace's law, and all
    # the angles.
    return Plateau(
        float(np.abs(angle_errors).max()) if len(angle_errors) else None,
        None,
        float(np.abs(laplace_errors).max()) / unit,
        angle_errors + np.array([180 - angle, 180 - angle, 2 * angle]),
    )
