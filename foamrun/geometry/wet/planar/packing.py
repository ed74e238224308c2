"""A planar wet foam, as the solver sees it."""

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

LEAF = 8  # elements
PARTED = 1e-8  # of R: a shorter film is not reported, since its bubbles only touch
OVERLAP = 5e-12  # of R: an overlap, or a negative length of film, that is only rounding
NEAR = 0.1  # of R: a wider gap is not watched
SEED = 0.05  # of half the length of an interface: the radius of a new bubble beside it
STRETCH = 0.5  # of its own length: the most that the chord of an interface changes in a step
OVERSHOOT = 0.2  # of the interfaces beside it: how far a step may take a film below no length
DOUBTED = 0.05  # of an interface: what a step of reach 1 may overshoot the length of a film by
SWING = 0.3  # in radians, and in radii of its bubble: the same for a contact


class ArcPacking(Packing):
    precision = Precision(1e-9, 1e-4, 1e-5, tuple(10.0 ** np.arange(-7, 0)))
    settled, spared, neutral = 1e-10, 0.0, 2e-8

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
        self.track = track_of(self.wall)
        self.outline = self._measure(contacts)
        self.energy, self.volumes = self.outline.energy, self.outline.areas

    @property
    def layout(self) -> Layout:
        self._layout = self._layout or self._lay_out()
        return self._layout

    def gradient(self) -> tuple[Floats, Floats]:
        """A strain moves the middle of each contact, and turns and stretches its chord."""
        contacts, values = self.contacts, self.contacts.values
        by_side = self._derivatives(np.zeros((0, WIDTH, WIDTH)))
        by_side = by_side[:, :5] + by_side[contacts.preceding, 5:]
        by_contact = np.column_stack([np.bincount(contacts.of_side, x) for x in by_side.T])
        arms = self.outline.ends.mean(axis=1) - self.outline.homes[contacts.bubbles]
        tangents = np.exp(1j * values[:, HEADING])
        pulls = tangents * (by_contact[:, LENGTH] * values[:, LENGTH] + 1j * by_contact[:, HEADING])
        by_matrix = as_rows(arms).T @ by_side[:, :2] + as_rows(tangents).T @ as_rows(pulls)
        return np.asarray(by_contact[self._is_unknown], float), by_matrix

    def hessian(self) -> Floats:
        blocks = np.zeros((len(self.contacts.following), WIDTH, WIDTH))
        self._derivatives(blocks)
        return blocks

    def reach(self, motions: Floats) -> float:
        """From a short step that is measured, since the ends of a contact depend on its kind."""
        change = self._spread(motions)
        swing = float(np.abs(change / self._scales).max()) / SWING
        if not 1e-6 < swing < math.inf:
            return swing
        values = self.contacts.values + change * (1e-6 / swing)
        before, after = self.outline, self._measure(self.contacts._replace(values=values))
        stretch = float(np.abs(after.chords / before.chords - 1).max()) / STRETCH
        turn = float(np.abs(np.sin(after.headings - before.headings)).max()) / SWING
        spare = before.lengths + OVERSHOOT * np.minimum(
            before.arc_lengths, before.arc_lengths[self.contacts.preceding]
        )
        shrinkage = float(((before.lengths - after.lengths) / spare).max())
        return swing * max(max(stretch, turn, shrinkage) / 1e-6, 1.0)

    def moved(self, motions: Floats, pressures: Floats) -> "ArcPacking":
        contacts = self.contacts._replace(values=self.contacts.values + self._spread(motions))
        return ArcPacking(contacts, pressures, self.problem, self.lattice, self.layout)

    def strained(self, deformation: Floats) -> "ArcPacking":
        values = self.contacts.values.copy()
        tangents = as_points(as_rows(np.exp(1j * values[:, HEADING])) @ deformation)
        values[:, :2], values[:, HEADING] = values[:, :2] @ deformation, np.angle(tangents)
        values[:, LENGTH] *= np.abs(tangents)
        shifts = as_points(as_rows(self.contacts.shifts) @ deformation)
        contacts = self.contacts._replace(values=values, shifts=shifts)
        lattice = self.lattice.deformed(deformation)
        lattice = lattice.reduced() if lattice.leans else lattice
        return ArcPacking(contacts, self.pressures, self.problem, lattice, self._layout)

    def asked(self, problem: Problem, kept: Bools | None = None) -> "ArcPacking":
        if kept is None or kept.all():
            return ArcPacking(self.contacts, self.pressures, problem, self.lattice)
        contacts, is_gone = self.contacts, ~kept[self.contacts.bubbles]
        contacts = edits.parted(contacts, self.outline, np.flatnonzero(is_gone[contacts.twins]))
        contacts = contacts.without(is_gone)
        contacts = contacts._replace(bubbles=(np.cumsum(kept) - 1)[contacts.bubbles])
        return ArcPacking(contacts, self.pressures[kept], problem, self.lattice)

    def edited(self, doubt: float = 0.0) -> "ArcPacking | None":
        """At a finite angle, bubbles that have parted spring apart. So films go reluctantly."""
        least = -OVERLAP * self.problem.radius
        unsure = DOUBTED * doubt * float(self.outline.arc_lengths.mean()) * (self.angle > 0)
        contacts, (films, walls) = self._without_shorter(least - unsure), self._approaches(least)
        if films.gaps.size or walls.gaps.size:
            contacts = edits.with_new_contacts(contacts, self._arcs, films, walls, self.angle)
        outline = self.outline if contacts is self.contacts else self._measure(contacts)
        if (contacts := edits.repinned(contacts, outline, self._measure)) is self.contacts:
            return None
        return ArcPacking(contacts, self.pressures, self.problem, self.lattice)

    def touches(self) -> Touches:
        contacts, twins = self.contacts, self.contacts.twins
        kinds = contacts.kinds[contacts.of_side]
        sides = np.flatnonzero(self._is_real & (contacts.signs > 0))
        is_film, places = kinds[sides] == FILM, self.outline.ends.mean(axis=1)
        arms = places - self.middles[contacts.bubbles]
        others = np.where(is_film, contacts.bubbles[twins[sides]] + 1, WALL)
        phases = np.column_stack([contacts.bubbles[sides] + 1, others])
        links = as_rows(arms[sides] - arms[twins[sides]] * is_film)
        centre = self.wall.centre if self.wall else 0j
        return Touches(phases, links, self.outline.lengths[sides], as_rows(places[sides] + centre))

    def gaps(self) -> Floats:
        contacts, radius = self.contacts, self.problem.radius
        is_held = np.bincount(contacts.bubbles, self._is_real) > 0
        films, walls = self._approaches(NEAR * radius)
        bubbles = contacts.bubbles[np.append(films.arcs, walls.arcs)]
        others = contacts.bubbles[np.append(films.others, walls.arcs)]
        gaps, counts = np.full(len(is_held), NEAR), is_held[bubbles] & is_held[others]
        widths = np.append(films.gaps, walls.gaps)[counts].clip(0) / radius
        np.minimum.at(gaps, np.minimum(bubbles, others)[counts], widths)
        return gaps

    def pruned(self) -> "ArcPacking":
        contacts = self._without_shorter(PARTED * self.problem.radius)
        return ArcPacking(contacts, self.pressures, self.problem, self.lattice)

    def stress(self) -> Floats | None:
        return stress_of(self)

    def record(self, stable: bool, error: float, quick: bool = False) -> Foam:
        return foam_of(self.pruned(), stable, error)

    def with_bubble(self, problem: Problem, place: Floats) -> "ArcPacking":
        """The new bubble floats beside the interface that is nearest to the place."""
        arcs, centre = self._arcs, self.wall.centre if self.wall else 0j
        radii = SEED * arcs.half_lengths
        spots = arcs.middles + 1.5 * radii * arcs.normals
        steps = self.lattice.reduced().shortest(as_rows(spots + centre) - place)
        nearest = np.linalg.norm(steps, axis=1, keepdims=True).argmin(axis=0)
        contacts = self.contacts.with_circles(
            np.array([len(self.volumes)]), spots[nearest], radii[nearest]
        )
        pressures = np.append(self.pressures, 1 / radii[nearest])
        return ArcPacking(contacts, pressures, problem, self.lattice)

    @cached_property
    def middles(self) -> Points:
        """The mean centre of each bubble's interfaces, which is the centre of a round bubble."""
        arcs, owners = self._arcs, self.contacts.bubbles
        radii = np.sqrt(np.abs(self.volumes) / math.pi)[owners]
        centres = arcs.middles - arcs.normals * np.minimum(
            arcs.half_lengths / np.abs(arcs.half_angles), radii
        )
        sums = np.bincount(owners, centres.real) + 1j * np.bincount(owners, centres.imag)
        return np.asarray(sums / np.bincount(owners))

    @cached_property
    def _arcs(self) -> nearness.Arcs:
        return nearness.Arcs.of(self.outline)

    @cached_property
    def _is_unknown(self) -> Bools:
        return np.asarray(IS_UNKNOWN[self.contacts.kinds])

    @cached_property
    def _radii(self) -> Floats:
        """(contact): of the smaller of its bubbles."""
        contacts, radii = self.contacts, np.empty(len(self.contacts.kinds))
        own = np.sqrt(self.problem.volumes / math.pi)[contacts.bubbles]
        radii[contacts.of_side] = np.minimum(own, own[contacts.twins])
        return radii

    @cached_property
    def _scales(self) -> Floats:
        scales = np.ones((len(self._radii), 5))
        scales[:, [X, Y, LENGTH]] = self._radii[:, None] * [1, 1, 2]
        return scales

    @cached_property
    def _is_real(self) -> Bools:
        """(side): whether its contact is long enough to count."""
        lengths = self.contacts.values[self.contacts.of_side, LENGTH]
        return np.asarray(lengths >= PARTED * self.problem.radius)

    def _without_shorter(self, length: float) -> Contacts:
        contacts = self.contacts
        is_short = (contacts.values[:, LENGTH] < length) & (contacts.kinds != PIN)
        sides = np.flatnonzero(is_short[contacts.of_side])
        return edits.parted(contacts, self.outline, sides) if sides.size else contacts

    def _spread(self, motions: Floats) -> Floats:
        """As a change of `contacts.values`."""
        change = np.zeros(self.contacts.values.shape)
        change[self._is_unknown] = motions
        return change

    def _measure(self, contacts: Contacts) -> Outline:
        return outline_of(contacts, self.track, self.angle, len(self.pressures))

    def _derivatives(self, blocks: Floats) -> Floats:
        gradients = np.zeros((len(self.contacts.following), 10))
        arguments = self.contacts, self.track, self.angle, self.outline, self.pressures
        differentiate(*arguments, gradients, blocks)
        return gradients

    def _approaches(self, within: float) -> tuple[nearness.Approaches, nearness.Approaches]:
        return (
            nearness.between_bubbles(self.contacts, self._arcs, self.lattice, within),
            nearness.to_wall(self.contacts, self._arcs, self.track, self.lattice, within),
        )

    def _lay_out(self) -> Layout:
        """An element also lists the pressures beyond its contacts. So no pressure is eliminated
        before the motions that change its area, and none has a zero pivot."""
        contacts, is_unknown = self.contacts, self._is_unknown
        numbers = np.where(is_unknown, np.cumsum(is_unknown).reshape(-1, 5) - 1, HELD)
        motions, after = int(is_unknown.sum()), contacts.following
        own, beyond = motions + contacts.bubbles, motions + contacts.bubbles[contacts.twins]
        of_side = numbers[contacts.of_side]
        unknowns = np.column_stack([of_side, of_side[after], own, beyond, beyond[after]])
        places = as_points(self.lattice.wrapped(as_rows(self._arcs.middles)))
        size = motions + self.problem.bubbles
        weights = np.broadcast_to(self._radii[:, None], is_unknown.shape)[is_unknown]
        idle = int((contacts.kinds == PIN).sum())  # a pin slides along its arc
        dissection = dissect(unknowns, places, size, LEAF)
        return Layout(dissection, size, self._scales[is_unknown], weights, idle)
