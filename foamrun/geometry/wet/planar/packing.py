"""A planar wet foam as the solver sees it: the `Packing` of `wet/packing.py`, in circular arcs.

- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a *pin*:
  a point that splits a long interface into two well-defined arcs (`contacts.py`).
- A *side* is one bubble's share of a contact, so a film has two. Going anticlockwise round the
  bubble, it runs from its *entry* to its *exit*.
- An *interface* is the circular arc between a bubble and the liquid, from one side's exit to the
  next side's entry. It has the number of the side before it.
- `contacts.values` is (contact, 5): the middle X and Y, the HEADING and the LENGTH of the chord,
  and the half angle BEND. On the wall, X and LENGTH are measured along the track.
- An `Outline` holds the measured ends, lengths and angles of the sides and interfaces, and the
  bubbles' areas (`energy.py`).
- The *motions* are the entries of `contacts.values` that are unknowns, taken row by row.
- An *element* is a side with the interface after it, and has one block of the Hessian.
- The *reach* of a step is its size, where 1 is as far as its linear model can be trusted.
- R is `problem.radius`, the radius of a round bubble of mean volume.
- Tensions and pressures are in units of the tension of an interface. The liquid's pressure is 0.
- Points are complex numbers. A *heading* is a direction, in radians, and an arc's *half angle* is
  half the angle through which it turns left.
"""

import math
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.geometry.moving import Precision
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.solve.dissection import HELD, dissect
from foamrun.geometry.wet.packing import Layout, Packing, Touches
from foamrun.geometry.wet.planar import edits, nearness
from foamrun.geometry.wet.planar.contacts import (
    FILM,
    HEADING,
    IS_UNKNOWN,
    LENGTH,
    PIN,
    Contacts,
    X,
    Y,
)
from foamrun.geometry.wet.planar.energy import WIDTH, Outline, differentiate, outline_of
from foamrun.geometry.wet.planar.record import foam_of, stress_of
from foamrun.geometry.wet.planar.track import track_of
from foamrun.model.arrays import Bools, Floats, Points
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

LEAF = 8  # the most elements in a leaf of the nested dissection
PARTED = 1e-8  # of R: a shorter film is not reported, since its bubbles only touch
OVERLAP = 5e-12  # of R: an overlap, or a negative length of film, that is only rounding
NEAR = 0.1  # of R: a wider gap is not watched
SEED = 0.05  # of half the length of an interface: the radius of a new bubble beside it
STRETCH = 0.5  # of its own length: the most that the chord of an interface changes in a step
OVERSHOOT = 0.2  # of the interfaces beside it: how far a step may take a film below no length
LENGTH_DOUBT = 0.05  # of the mean interface: the error in a film's length after a step of reach 1
SWING = 0.3  # the most that a contact turns, in radians, or moves, in bubble radii, in a step


class ArcPacking(Packing):
    """One shape of a planar wet foam, with `pressures` (bubble). No method changes it.

    `layout` may be passed on from a packing with the same contacts, to save making it again.
    `angle` is the contact angle, in radians. `wall` is None if there is none, and `track` is the
    coordinate along it (`track.py`). Points are measured from `wall.centre`. A contact's `signs`
    are 1 for the side whose bubble is on its left, and `twins` pairs the two sides of a film, and
    any other side with itself.

    `lattice` is the present periodic cell, which a strain may have made unlike the `problem`'s.
    `volumes` are the present areas, and the problem's are their targets. `energy` is Σ tension ×
    length, plus a penalty on the errors of the contact angles, which is zero at an equilibrium.
    """

    # For the end of a sweep's branch: `located`, `bracketed`, `gone` and `overshoots`, in order.
    precision = Precision(1e-9, 1e-4, 1e-5, tuple(10.0 ** np.arange(-7, 0)))
    force_tolerance, energy_tolerance, neutral = 1e-10, 0.0, 2e-8

    def __init__(
        self,
        contacts: Contacts,
        pressures: Floats,
        problem: Problem,
        lattice: Lattice,
        layout: Layout | None = None,
    ) -> None:
        self.contacts, self.pressures, self._layout = contacts, pressures, layout
        self.problem, self.lattice = problem, lattice
        self.angle, self.wall = (
            math.radians(problem.contact_angle or 0.0),
            wall_curve(problem.domain),
        )
        self.track = track_of(self.wall)  # empty if there is no wall
        self.outline = self._measure(contacts)
        self.energy, self.volumes = self.outline.energy, self.outline.areas

    @property
    def layout(self) -> Layout:
        self._layout = self._layout or self._lay_out()
        return self._layout

    def gradient(self) -> tuple[Floats, Floats]:
        """Return the derivatives of energy - Σ pressure × area: by the motions (motion), and by the
        matrix E (2, 2) of a strain x ↦ x + x @ E.

        A strain moves the middle of each contact, and turns and stretches its chord.
        """
        contacts, values = self.contacts, self.contacts.values
        by_side = self._derivatives(np.zeros((0, WIDTH, WIDTH)))
        # A side's contact is in its own element, and is the next contact in the element before.
        by_side = by_side[:, :5] + by_side[contacts.preceding, 5:]
        by_contact = np.column_stack([np.bincount(contacts.of_side, x) for x in by_side.T])
        # Away from walls a bubble's forces sum to zero, so any point serves as origin. Its home is
        # a point of its boundary.
        from_home = self.outline.ends.mean(axis=1) - self.outline.homes[contacts.bubbles]
        tangents = np.exp(1j * values[:, HEADING])
        # The gradient by each chord as a vector, times the chord's length.
        pulls = tangents * (by_contact[:, LENGTH] * values[:, LENGTH] + 1j * by_contact[:, HEADING])
        by_matrix = as_rows(from_home).T @ by_side[:, :2] + as_rows(tangents).T @ as_rows(pulls)
        return np.asarray(by_contact[self._is_unknown], float), by_matrix

    def hessian(self) -> Floats:
        """Return each element's block of the Hessian: (side, WIDTH, WIDTH)."""
        blocks = np.zeros((len(self.contacts.following), WIDTH, WIDTH))
        self._derivatives(blocks)
        return blocks

    def reach(self, motions: Floats) -> float:
        """Return the size of a step, where 1 is as far as its linear model can be trusted.

        It is the largest of these, each over its limit: a contact's move, the stretch of an
        interface's chord, the turn of a heading, and the shrinking of a contact. The last three
        come from measuring a tiny part of the step, since a contact's ends depend on its kind. A
        step that is itself tiny, or is not finite, is judged by its contacts' moves alone.
        """
        change = self._value_changes(motions)
        swing = float(np.abs(change / self._scales).max()) / SWING
        if not 1e-6 < swing < math.inf:
            return swing
        values = self.contacts.values + change * (1e-6 / swing)
        before, after = self.outline, self._measure(self.contacts._replace(values=values))
        stretch = float(np.abs(after.chords / before.chords - 1).max()) / STRETCH
        # The sine of a tiny turn is that turn, and ignores any jump of a heading by 2π.
        turn = float(np.abs(np.sin(after.headings - before.headings)).max()) / SWING
        # A contact may lose all its length, and OVERSHOOT of the shorter interface beside it.
        spare = before.lengths + OVERSHOOT * np.minimum(
            before.arc_lengths, before.arc_lengths[self.contacts.preceding]
        )
        shrinkage = float(((before.lengths - after.lengths) / spare).max())
        # The part that was measured is 1e-6 / swing of the step.
        return swing * max(max(stretch, turn, shrinkage) / 1e-6, 1.0)

    def moved(self, motions: Floats, pressures: Floats) -> "ArcPacking":
        """Return the packing after the step `motions`, with the new `pressures`."""
        contacts = self.contacts._replace(
            values=self.contacts.values + self._value_changes(motions)
        )
        return ArcPacking(contacts, pressures, self.problem, self.lattice, self.layout)

    def strained(self, deformation: Floats) -> "ArcPacking":
        """Return the packing with its cell and contacts' chords taken from x to x @ `deformation`.

        The films keep their half angles. The wall itself is not strained.
        """
        values = self.contacts.values.copy()
        tangents = as_points(as_rows(np.exp(1j * values[:, HEADING])) @ deformation)
        values[:, :2], values[:, HEADING] = values[:, :2] @ deformation, np.angle(tangents)
        values[:, LENGTH] *= np.abs(tangents)
        shifts = as_points(as_rows(self.contacts.shifts) @ deformation)
        contacts = self.contacts._replace(values=values, shifts=shifts)
        lattice = self.lattice.deformed(deformation)
        # A cell that has been sheared far is given its shortest periods again.
        lattice = lattice.reduced() if lattice.leans else lattice
        return ArcPacking(contacts, self.pressures, self.problem, lattice, self._layout)

    def asked(self, problem: Problem, kept: Bools | None = None) -> "ArcPacking":
        """Return the same shape as a start for another problem. Bubbles for which `kept` is false
        are removed, and their neighbours get pins in the place of the shared films."""
        if kept is None or kept.all():
            return ArcPacking(self.contacts, self.pressures, problem, self.lattice)
        contacts, is_gone = self.contacts, ~kept[self.contacts.bubbles]
        # `parted` turns those sides into pins, and `without` unlinks sides and renumbers the rest.
        contacts = edits.parted(contacts, self.outline, np.flatnonzero(is_gone[contacts.twins]))
        contacts = contacts.without(is_gone)
        contacts = contacts._replace(bubbles=(np.cumsum(kept) - 1)[contacts.bubbles])
        return ArcPacking(contacts, self.pressures[kept], problem, self.lattice)

    def edited(self, doubt: float = 0.0) -> "ArcPacking | None":
        """Return the packing with its contacts brought up to date, or None if none changes.

        Contacts of negative length go, overlaps become contacts, and pins are added or removed. At
        a contact angle above 0, bubbles that have parted spring apart. So a contact then goes only
        if its length is negative by more than `doubt`, the shape's error as a reach, can explain.
        """
        least = -OVERLAP * self.problem.radius
        allowance = LENGTH_DOUBT * doubt * float(self.outline.arc_lengths.mean()) * (self.angle > 0)
        contacts, (films, walls) = self._without_shorter(least - allowance), self._approaches(least)
        if films.gaps.size or walls.gaps.size:
            contacts = edits.with_new_contacts(contacts, self._arcs, films, walls, self.angle)
        outline = self.outline if contacts is self.contacts else self._measure(contacts)
        # `repinned` splits wide arcs and drops needless pins, or else returns the same object.
        if (contacts := edits.repinned(contacts, outline, self._measure)) is self.contacts:
            return None
        return ArcPacking(contacts, self.pressures, self.problem, self.lattice)

    def touches(self) -> Touches:
        """List each film and each contact with the wall once, leaving out any of no real length."""
        contacts, twins = self.contacts, self.contacts.twins
        kinds = contacts.kinds[contacts.of_side]
        sides = np.flatnonzero(self._is_touching & (contacts.signs > 0))
        is_film, places = kinds[sides] == FILM, self.outline.ends.mean(axis=1)
        # A link goes from one bubble's middle to the contact, and for a film on to the other's.
        from_middle = places - self.middles[contacts.bubbles]
        others = np.where(is_film, contacts.bubbles[twins[sides]] + 1, WALL)
        phases = np.column_stack([contacts.bubbles[sides] + 1, others])
        links = as_rows(from_middle[sides] - from_middle[twins[sides]] * is_film)
        centre = self.wall.centre if self.wall else 0j
        return Touches(phases, links, self.outline.lengths[sides], as_rows(places[sides] + centre))

    def gaps(self) -> Floats:
        """Return (bubble) the least gap to a new contact with a bubble or the wall, over R.

        Gaps are capped at NEAR, and are listed under the lower bubble of a pair. The gaps of a
        bubble that touches nothing do not count.
        """
        contacts, radius = self.contacts, self.problem.radius
        is_held = np.bincount(contacts.bubbles, self._is_touching) > 0
        films, walls = self._approaches(NEAR * radius)
        bubbles = contacts.bubbles[np.append(films.arcs, walls.arcs)]
        # At the wall, a bubble stands as its own partner.
        others = contacts.bubbles[np.append(films.others, walls.arcs)]
        gaps, counts = np.full(len(is_held), NEAR), is_held[bubbles] & is_held[others]
        widths = np.append(films.gaps, walls.gaps)[counts].clip(0) / radius
        np.minimum.at(gaps, np.minimum(bubbles, others)[counts], widths)
        return gaps

    def pruned(self) -> "ArcPacking":
        """Return the packing with pins in the place of contacts too short to bear a force."""
        contacts = self._without_shorter(PARTED * self.problem.radius)
        return ArcPacking(contacts, self.pressures, self.problem, self.lattice)

    def stress(self) -> Floats | None:
        """Return the stress (2, 2) in the user's units, or None with no periods.

        It is Σ tension ∫ t tᵀ over the domain's area, where t is the tangent. The sum is over the
        interfaces, the contacts with the wall, and the films. A contact with the wall has an
        interface's tension, and a film has 2 cos(`angle`) times that. Pressures are left out.
        Sweeps use it to note the stress without making a record.
        """
        return stress_of(self)

    def record(self, stable: bool, error: float, quick: bool = False) -> Foam:
        """Return the `Foam` of the pruned packing. `error` is a share of the energy."""
        return foam_of(self.pruned(), stable, error)

    def with_bubble(self, problem: Problem, place: Floats) -> "ArcPacking":
        """Return the packing with a small round bubble, the problem's last, afloat beside the
        interface whose middle is nearest to `place`."""
        arcs, centre = self._arcs, self.wall.centre if self.wall else 0j
        radii = SEED * arcs.half_lengths
        # Each candidate centre leaves a gap of half the new bubble's radius.
        candidates = arcs.middles + 1.5 * radii * arcs.normals
        steps = self.lattice.reduced().shortest(as_rows(candidates + centre) - place)
        nearest = np.linalg.norm(steps, axis=1, keepdims=True).argmin(axis=0)
        contacts = self.contacts.with_circles(
            np.array([len(self.volumes)]), candidates[nearest], radii[nearest]
        )
        pressures = np.append(self.pressures, 1 / radii[nearest])
        return ArcPacking(contacts, pressures, problem, self.lattice)

    @cached_property
    def middles(self) -> Points:
        """The middle of each bubble: the mean of its interfaces' centres of curvature, each taken
        no further in than the bubble's radius. For a round bubble this is its centre."""
        arcs, owners = self._arcs, self.contacts.bubbles
        radii = np.sqrt(np.abs(self.volumes) / math.pi)[owners]
        # A half length over a half angle is the radius of curvature.
        centres = arcs.middles - arcs.normals * np.minimum(
            arcs.half_lengths / np.abs(arcs.half_angles), radii
        )
        sums = np.bincount(owners, centres.real) + 1j * np.bincount(owners, centres.imag)
        return np.asarray(sums / np.bincount(owners))

    @cached_property
    def _arcs(self) -> nearness.Arcs:
        """Each interface's middle, outward normal there, half angle and half length."""
        return nearness.Arcs.of(self.outline)

    @cached_property
    def _is_unknown(self) -> Bools:
        """Which entries (contact, 5) of `contacts.values` are motions."""
        # A film has all five, a pin has X, Y and HEADING, and a wall contact has X and LENGTH.
        return np.asarray(IS_UNKNOWN[self.contacts.kinds])

    @cached_property
    def _radii(self) -> Floats:
        """For each contact, the radius of a circle with the area of its smaller bubble."""
        contacts, radii = self.contacts, np.empty(len(self.contacts.kinds))
        own = np.sqrt(self.problem.volumes / math.pi)[contacts.bubbles]
        radii[contacts.of_side] = np.minimum(own, own[contacts.twins])
        return radii

    @cached_property
    def _scales(self) -> Floats:
        """A large change (contact, 5) of each value: a radius for X and Y, a diameter for LENGTH,
        and one radian for the angles."""
        scales = np.ones((len(self._radii), 5))
        scales[:, [X, Y, LENGTH]] = self._radii[:, None] * [1, 1, 2]
        return scales

    @cached_property
    def _is_touching(self) -> Bools:
        """For each side, whether its contact is long enough to count. A pin never is."""
        lengths = self.contacts.values[self.contacts.of_side, LENGTH]
        return np.asarray(lengths >= PARTED * self.problem.radius)

    def _without_shorter(self, length: float) -> Contacts:
        """Return the contacts with pins in the place of any whose LENGTH is below `length`. If
        there are none, the result is `self.contacts` itself."""
        contacts = self.contacts
        is_short = (contacts.values[:, LENGTH] < length) & (contacts.kinds != PIN)
        sides = np.flatnonzero(is_short[contacts.of_side])
        return edits.parted(contacts, self.outline, sides) if sides.size else contacts

    def _value_changes(self, motions: Floats) -> Floats:
        """Return the change (contact, 5) of `contacts.values` that the step `motions` makes."""
        change = np.zeros(self.contacts.values.shape)
        change[self._is_unknown] = motions
        return change

    def _measure(self, contacts: Contacts) -> Outline:
        """Measure any contacts, with this packing's wall, contact angle and number of bubbles."""
        return outline_of(contacts, self.track, self.angle, len(self.pressures))

    def _derivatives(self, blocks: Floats) -> Floats:
        """Return each element's gradient (side, 10), by the values of its contact and of the next.

        It is that of energy - pressure × area. The Hessian is added to `blocks`, if not empty.
        """
        gradients = np.zeros((len(self.contacts.following), 10))
        arguments = self.contacts, self.track, self.angle, self.outline, self.pressures
        differentiate(*arguments, gradients, blocks)
        return gradients

    def _approaches(self, within: float) -> tuple[nearness.Approaches, nearness.Approaches]:
        """Find where interfaces have a gap below `within`: to one another, and to the wall.

        Each result has `gaps`, which are negative at an overlap; `arcs`, the interfaces; and
        `others`, the second interface or the loop of the wall.
        """
        return (
            nearness.between_bubbles(self.contacts, self._arcs, self.lattice, within),
            nearness.to_wall(self.contacts, self._arcs, self.track, self.lattice, within),
        )

    def _lay_out(self) -> Layout:
        """Number the motions and the pressures, and plan the sparse factorisation.

        An element also lists the pressures beyond its two contacts. So no pressure is eliminated
        before the motions that change its area, and none has a zero pivot.
        """
        contacts, is_unknown = self.contacts, self._is_unknown
        # Each value's number (contact, 5) among the motions, or HELD if it is not one.
        numbers = np.where(is_unknown, np.cumsum(is_unknown).reshape(-1, 5) - 1, HELD)
        motions, after = int(is_unknown.sum()), contacts.following
        own, beyond = motions + contacts.bubbles, motions + contacts.bubbles[contacts.twins]
        of_side = numbers[contacts.of_side]
        # The WIDTH unknowns of each element: 5 + 5 values, and then 3 pressures.
        unknowns = np.column_stack([of_side, of_side[after], own, beyond, beyond[after]])
        places = as_points(self.lattice.wrapped(as_rows(self._arcs.middles)))
        size = motions + self.problem.bubbles
        # At unit tension, a large change of a contact takes an energy of about its bubble's radius.
        weights = np.broadcast_to(self._radii[:, None], is_unknown.shape)[is_unknown]
        idle = int((contacts.kinds == PIN).sum())  # a pin slides along its arc
        # The order of elimination, by halving the elements again and again by their places.
        dissection = dissect(unknowns, places, size, LEAF)
        return Layout(dissection, size, self._scales[is_unknown], weights, idle)
