"""A wet foam in space, as the solver sees it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.moving import Precision
from foamrun.geometry.spatial.mesh.vectors import dot, norm, sum_by
from foamrun.geometry.wet.packing import Layout, Packing, Touches
from foamrun.geometry.wet.spatial import edits, energy
from foamrun.geometry.wet.spatial.casting import Approach, Globes, approaches
from foamrun.geometry.wet.spatial.motions import Motions
from foamrun.geometry.wet.spatial.record import foam_of, stress_of
from foamrun.geometry.wet.spatial.skin import INTERFACE, Skin, at_degree
from foamrun.model.arrays import Bools, Floats
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

STEEP = math.radians(8)  # from this contact angle on, the cost itself places the contact lines
SLIDING = 0.01  # of `_wedge_rates`: a little stiffness for them then, against the mesh's noise
HELD = 1e9  # a stiffness
WIDEST_WEDGE = 0.7  # in radians: the most that is mended at once
SLIDE = 0.3  # of its length: a segment that must go further is meshed again
STRETCH = 0.45  # of its own length: the most that a side of a triangle changes in a step
STRIDE = 0.12  # of its bubble's radius: the most that a node moves
SMALL = 0.25  # of that radius: a narrower film grows or shrinks as fast as it can, and no faster
SHRINKS, GROWS = 0.4, 0.6  # of its own radius, in a step
STILL = 0.004  # of that radius: the mesh does not follow a shorter move
NEAR = 0.1  # of R: a wider gap is not watched
SIDES = [0, 3, 1, 4, 2, 5], [3, 1, 4, 2, 5, 0]  # the half sides of a quadratic patch


class SurfacePacking(Packing):
    """Only a quadratic one is edited. A higher degree is for the last few steps.

    `work` is what has been done against its `springs`, which counts towards the energy.
    """

    precision = Precision(2e-4, 4e-3, 3e-3, (3e-3, 1e-2, 3e-2, 0.1))
    settled, spared = 1e-6, 2e-6

    def __init__(
        self,
        skin: Skin,
        points: Floats,
        pressures: Floats,
        problem: Problem,
        lattice: Lattice,
        motions: Motions | None = None,
        work: float = 0.0,
    ) -> None:
        self.skin, self.points, self.pressures = skin, points, pressures
        self.problem, self.lattice = problem, lattice
        self.neutral = 0.05 if skin.degree == 2 else 0.5  # held lines must not let bubbles slip
        self.angle = math.radians(problem.contact_angle or 0.0)
        self.radii = ball_radius(1.0, 3) * np.cbrt(problem.volumes)
        self.motions = motions or Motions(skin, points, self.radii, lattice)
        self.tensions = np.where(skin.triangle_films == INTERFACE, 1.0, math.cos(self.angle))
        self.middles = sum_by(skin.node_owners, points, len(pressures))
        self.middles /= np.bincount(skin.node_owners)[:, None]
        self._mesh = points, skin.triangles, self.middles[skin.owners], energy.rule_of(skin.degree)
        self.areas, cones = energy.measure(*self._mesh)
        self.volumes = np.asarray(np.bincount(skin.owners, cones), float)
        self.cost, self._work = float(self.tensions @ self.areas), work
        self.energy = self.cost + work

    @property
    def layout(self) -> Layout:
        return self.motions.layout

    def gradient(self) -> tuple[Floats, Floats]:
        by_matrix = (self.points - self.middles[self.skin.node_owners]).T @ self._forces
        forces = sum_by(self.skin.originals, self._forces, len(self.points))
        return self.motions.gathered(np.einsum("nka,na->nk", self._directions, forces)), by_matrix

    def hessian(self) -> Floats:
        nodes, ways, shares, _ = self.motions.slots
        directions = self._directions.reshape(-1, 3)[ways] * shares[..., None]
        blocks = np.zeros((len(nodes), *[nodes.shape[1] + 1] * 2))
        energy.add_blocks(*self._mesh, self._loads, (nodes, directions), blocks)
        return blocks

    def springs(self) -> tuple[Floats, Floats]:
        return self._springs

    @cached_property
    def _springs(self) -> tuple[Floats, Floats]:
        """Slides are held, unless the angle is large enough to find them. Forces that no motion
        then feels are the mesh's own noise, and would push each bubble on for ever. So their sum
        is given back to the bubble, spread over its normals."""
        skin, forces, directions = self.skin, self._forces, self._directions
        shared = sum_by(skin.originals, forces, len(forces))
        felt = directions[:, : 1 + self._slides_freely]
        shared -= np.einsum("nk,nka->na", np.einsum("nka,na->nk", felt, shared), felt)
        copies = np.bincount(skin.originals)[skin.originals, None]
        sums = sum_by(skin.node_owners, shared[skin.originals] / copies, len(self.volumes))
        normals, weights = directions[skin.originals, 0], self.motions.node_areas
        moments = sum_by(
            skin.node_owners,
            (weights[:, None, None] * normals[:, :, None] * normals[:, None]).reshape(-1, 9),
            len(sums),
        )
        shifts = np.linalg.solve(moments.reshape(-1, 3, 3), sums[..., None])[..., 0]
        pushes = np.bincount(skin.originals, weights * dot(normals, shifts[skin.node_owners]))
        lengths, still = self.segment_lengths, np.zeros(len(self.motions.nodes))
        stiffness = SLIDING * self._wedge_rates if self._slides_freely else HELD
        holds = -self.gradient()[0][len(still) :] * (not self._slides_freely)
        return np.append(pushes[self.motions.nodes], holds), np.append(still, stiffness * lengths)

    def reach(self, motions: Floats) -> float:
        moves, triangles = (
            self._moves(self._tempered(motions, 0.0), self._slides_freely),
            self.skin.triangles,
        )
        starts, ends = SIDES if self.skin.degree == 2 else ([0, 1, 2], [1, 2, 0])
        changes, sides = (
            norm(x[triangles[:, ends]] - x[triangles[:, starts]]) for x in (moves, self.points)
        )
        stride = (norm(moves) / self.radii[self.skin.node_owners]).max() / STRIDE
        return float(max((changes / sides).max() / STRETCH, stride))

    def moved(self, motions: Floats, pressures: Floats) -> "SurfacePacking":
        motions, (forces, stiffnesses) = self._tempered(motions, 1.0), self._springs
        points, work = (
            self.points + self._moves(motions, False),
            float(motions @ (forces + stiffnesses * motions / 2)),
        )
        return SurfacePacking(
            self.skin,
            points,
            pressures,
            self.problem,
            self.lattice,
            self.motions,
            self._work + work,
        )

    def strained(self, deformation: Floats) -> "SurfacePacking":
        lattice, points = self.lattice.deformed(deformation), self.points @ deformation
        lattice = lattice.reduced() if lattice.leans else lattice
        return SurfacePacking(
            self.skin, points, self.pressures, self.problem, lattice, self.motions, self._work
        )

    def asked(self, problem: Problem, kept: Bools | None = None) -> "SurfacePacking":
        if kept is None or kept.all():
            return SurfacePacking(
                self.skin, self.points, self.pressures, problem, self.lattice, self.motions
            )
        skin, points = edits.without_bubbles(self, kept)
        return SurfacePacking(skin, points, self.pressures[kept], problem, self.lattice)

    def edited(self, doubt: float = 0.0) -> "SurfacePacking | None":
        if self.skin.degree != 2 or not (meshed := edits.edited(self)):
            return None
        return SurfacePacking(*meshed, self.pressures, self.problem, self.lattice, work=self._work)

    def unevenness(self) -> float:
        """The cost pulls on a unit of line with (wedge² - 4 angle²) / 4."""
        return self.line_error() if self.skin.degree == 2 else 0.0

    def line_error(self) -> float:
        """The share of the cost that the contact lines' places may be worth."""
        errors = np.abs(self.wedge_errors)
        works = errors**2 * (errors / 12 + self.angle / 2) / self._wedge_rates
        return float(works @ self.segment_lengths) / self.cost

    def evened(self) -> "SurfacePacking":
        """Contact lines that were held now slide to where their wedges are right. At an angle of 0
        that changes no shape to first order, so the two half steps are Newton's whole one."""
        if self.skin.degree != 2:
            return self
        if self._slides_freely or not self.skin.films:
            return self._centred()
        slides = self.slides * ~self.is_lagging[self.skin.rim_films]
        moves = self._moves(np.append(np.zeros(len(self.motions.nodes)), slides), True)
        evened = self._at(self.points + moves)._centred()
        evened.slides, evened.is_lagging = self.slides, self.is_lagging  # for `edited` to finish
        return evened

    def with_bubble(self, problem: Problem, place: Floats) -> "SurfacePacking":
        skin, points, radius = edits.with_bubble(self, place)
        return SurfacePacking(
            skin, points, np.append(self.pressures, 2 / radius), problem, self.lattice
        )

    def touches(self) -> Touches:
        firsts, seconds = self.skin.pairs.T
        links = self.middles[seconds] - self.shifts - self.middles[firsts]
        places = self.motions.film_means(self.points, self.points)
        return Touches(self.skin.pairs + 1, links, self.film_areas, places)

    def gaps(self) -> Floats:
        gaps, radius = np.full(len(self.volumes), NEAR), self.problem.radius
        is_held = np.isin(np.arange(len(gaps)), self.skin.pairs)
        for (first, second), _, gap, _ in self.approaches(NEAR * radius):
            if is_held[first] and is_held[second]:
                gaps[first] = min(gaps[first], max(gap / radius + edits.OVERLAP, 0.0))
        return gaps

    def stress(self) -> Floats:
        return stress_of(self)

    def record(self, stable: bool, error: float, quick: bool = False) -> Foam:
        return foam_of(self, stable, error, quick)

    def at_degree(self, degree: int) -> "SurfacePacking":
        """In the cell as it is, which no longer relaxes."""
        meshed, lattice = (
            at_degree(self.skin, self.points, degree),
            replace(self.lattice, relaxes=False),
        )
        return SurfacePacking(*meshed, self.pressures, self.problem, lattice)

    def approaches(self, within: float) -> list[Approach]:
        return approaches(self.globes, self.lattice, self.skin.pairs, self.shifts, within)

    @cached_property
    def globes(self) -> Globes:
        return Globes.of(self.points[self.skin.triangles], self.skin.first_triangles)

    @cached_property
    def shifts(self) -> Floats:
        """(film, 3): from the image of its first bubble to its second's own."""
        firsts = self.skin.twin_films.searchsorted(np.arange(len(self.skin.films)))
        own, beyond = self.points[self.skin.triangles[self.skin.twins[:, firsts], 0]]
        return self.lattice.translations(self.lattice.offsets(beyond - own))

    @cached_property
    def film_areas(self) -> Floats:
        skin = self.skin
        return np.asarray(
            np.bincount(skin.twin_films, self.areas[skin.twins[0]], len(skin.films)), float
        )

    @cached_property
    def film_radii(self) -> tuple[Floats, Floats]:
        """Of each film, and of the smaller of its bubbles."""
        return np.sqrt(self.film_areas / math.pi), self.radii[self.skin.pairs].min(axis=1)

    @cached_property
    def wedge_errors(self) -> Floats:
        """(segment): by how much its two interfaces part at more than twice the contact angle.

        That is read from their pull on the line, which is far more exact than their slopes there.
        """
        skin, directions = self.skin, self._directions[self.skin.originals]
        ways = np.where(skin.originals == np.arange(len(self.points)), 1.0, -1.0)
        parts = np.einsum("nka,na->nk", directions, self._interface_forces)
        first = len(self.motions.nodes)
        apart, outwards = (
            self.motions.gathered(np.bincount(skin.originals, part, len(ways))[:, None] * [0, 1])[
                first:
            ]
            for part in (ways * parts[:, 0], -parts[:, 1])
        )
        return np.asarray(2 * (np.arctan2(apart, outwards) - self.angle))

    @cached_property
    def segment_lengths(self) -> Floats:
        return norm(self.points[self.skin.lines[:, -1]] - self.points[self.skin.lines[:, 0]])

    @cached_property
    def slides(self) -> Floats:
        """(segment): how far outwards it has still to go, if it is held."""
        errors = self.wedge_errors.clip(-WIDEST_WEDGE, WIDEST_WEDGE) * (not self._slides_freely)
        return np.asarray(-errors / self._wedge_rates)

    @cached_property
    def is_lagging(self) -> Bools:
        """(film): whether its line has further to go than its triangles allow."""
        is_far = np.abs(self.slides) > SLIDE * self.segment_lengths
        return np.asarray(np.bincount(self.skin.rim_films, is_far, len(self.skin.films)) > 0)

    @property
    def _slides_freely(self) -> bool:
        return self.angle >= STEEP and self.skin.degree == 2

    @cached_property
    def _wedge_rates(self) -> Floats:
        """(segment): an interface leaves its film with a curvature of about the mean pressure p, so
        a slide of s opens the wedge by 2 p s. Round a small film the interfaces bend more."""
        pressures = np.maximum(self.pressures[self.skin.pairs].mean(axis=1), 1 / self.film_radii[1])
        return np.asarray(2 * pressures + self.angle / self.film_radii[0])[self.skin.rim_films]

    @cached_property
    def _forces(self) -> Floats:
        """(node, 3): the gradient by each node's place."""
        return self._interface_forces + self._forces_of(self.skin.triangle_films != INTERFACE)

    @cached_property
    def _interface_forces(self) -> Floats:
        return self._forces_of(self.skin.triangle_films == INTERFACE)

    def _forces_of(self, chosen: Bools) -> Floats:
        rule = energy.rule_of(self.skin.degree)
        return energy.forces_of(self.points, self.skin.triangles[chosen], rule, self._loads[chosen])

    @cached_property
    def _directions(self) -> Floats:
        return self.motions.directions(self.points)

    @property
    def _loads(self) -> Floats:
        return np.column_stack([self.tensions, self.pressures[self.skin.owners]])

    def _centred(self) -> "SurfacePacking":
        """Each node on a side goes along the surface to the middle of that side. A triangle whose
        nodes are uneven bends unevenly, and would misread its wedge."""
        triangles, normals = self.skin.triangles, self._directions[self.skin.originals, 0]
        middles = (self.points[triangles[:, :3]] + self.points[triangles[:, [1, 2, 0]]]) / 2
        moves = np.zeros(self.points.shape)
        moves[triangles[:, 3:]] = middles - self.points[triangles[:, 3:]]
        moves -= normals * dot(normals, moves)[:, None]
        moves[self.skin.lines] = 0.0
        return self._at(self.points + moves[self.skin.originals])

    def _at(self, points: Floats) -> "SurfacePacking":
        return SurfacePacking(
            self.skin, points, self.pressures, self.problem, self.lattice, self.motions
        )

    def _tempered(self, motions: Floats, share: float) -> Floats:
        """A small film may want to pass through no size at all, which must not hold up the rest.
        So its growth is cut short, and only this `share` of that is kept."""
        (own, bubble), films, first = self.film_radii, self.skin.rim_films, len(self.motions.nodes)
        lengths = self.segment_lengths
        growths = np.bincount(films, lengths * motions[first:]) / np.bincount(films, lengths)
        growths = growths * (own < SMALL * bubble)
        cuts = share * growths.clip(-SHRINKS * own, GROWS * own) - growths
        return np.append(motions[:first], motions[first:] + cuts[films])

    def _moves(self, motions: Floats, is_long: bool) -> Floats:
        """(node, 3). Near an equilibrium the mesh keeps still, so that Newton's method converges."""
        moves = np.einsum("nk,nka->na", self.motions.spread(motions), self._directions)
        if self.skin.degree == 2 and (is_long or self._slides_freely):
            drift = self.motions.drift(self.points, self._directions, moves)
            shares = norm(drift) / (STILL * self.radii[self.skin.node_owners]) - 0.5
            moves += drift if is_long else drift * shares.clip(0, 1)[:, None]
        return np.asarray(moves[self.skin.originals])
