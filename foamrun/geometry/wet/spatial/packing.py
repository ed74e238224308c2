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
from foamrun.geometry.wet.spatial.wedges import Wedges
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

STRETCH = 0.45  # of its own length: the most that a side of a triangle changes in a step
STRIDE = 0.12  # of its bubble's radius: the most that a node moves
NEAR = 0.1  # of R: a wider gap is not watched
SIDES = [0, 3, 1, 4, 2, 5], [3, 1, 4, 2, 5, 0]  # the half sides of a quadratic patch


class SurfacePacking(Packing):
    """Only a quadratic one is edited. A higher degree is for the last few steps, and its contact
    lines stay where they are."""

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
    ) -> None:
        self.skin, self.points, self.pressures = skin, points, pressures
        self.problem, self.lattice = problem, lattice
        self.neutral = 0.05 if skin.degree == 2 else 0.5  # a bubble must not slip from held lines
        self.angle = math.radians(problem.contact_angle or 0.0)
        self.radii = ball_radius(1.0, 3) * np.cbrt(problem.volumes)
        self.motions = motions or Motions(skin, points, self.radii, lattice)
        self.tensions = np.where(skin.triangle_films == INTERFACE, 1.0, math.cos(self.angle))
        self.middles = sum_by(skin.node_owners, points, len(pressures))
        self.middles /= np.bincount(skin.node_owners)[:, None]
        self._mesh = points, skin.triangles, self.middles[skin.owners], energy.rule_of(skin.degree)
        self.areas, cones = energy.measure(*self._mesh)
        self.volumes = np.asarray(np.bincount(skin.owners, cones), float)
        self.energy = float(self.tensions @ self.areas)

    @property
    def layout(self) -> Layout:
        return self.motions.layout

    def gradient(self) -> tuple[Floats, Floats]:
        by_matrix = (self.points - self.middles[self.skin.node_owners]).T @ self._forces
        by_motions = np.bincount(self.motions.of_node, dot(self.normals, self._forces))
        return np.asarray(by_motions, float), by_matrix

    def hessian(self) -> Floats:
        count, nodes = self.skin.triangles.shape
        blocks = np.zeros((count, nodes + 1, nodes + 1))
        energy.add_blocks(*self._mesh, self._loads, self.normals, blocks)
        return blocks

    def noise(self) -> Floats:
        """A bubble that moves as a whole also moves its nodes along the surface, which no motion
        does. The forces that way are the mesh's own, so their sum is spread over its normals."""
        skin, normals, motions = self.skin, self.normals, self.motions
        shared = sum_by(motions.of_node, self._forces, len(motions.nodes))
        shared = (shared / np.bincount(motions.of_node)[:, None])[motions.of_node]
        shared -= normals * dot(normals, shared)[:, None]
        weighted, count = motions.node_areas[:, None] * normals, len(self.volumes)
        squares = (weighted[:, :, None] * normals[:, None]).reshape(-1, 9)
        moments = sum_by(skin.node_owners, squares, count).reshape(-1, 3, 3)
        shifts = np.linalg.solve(moments, sum_by(skin.node_owners, shared, count)[..., None])
        pushes = np.bincount(motions.of_node, dot(weighted, shifts[skin.node_owners, :, 0]))
        return -np.asarray(pushes, float)

    def reach(self, motions: Floats) -> float:
        moves = motions[self.motions.of_node, None] * self.normals
        changes = norm(np.subtract(*moves[self._sides])) / self._side_lengths
        return float(
            max(changes.max() / STRETCH, np.abs(motions / self.layout.scales).max() / STRIDE)
        )

    def moved(self, motions: Floats, pressures: Floats) -> "SurfacePacking":
        points = self.points + motions[self.motions.of_node, None] * self.normals
        return SurfacePacking(
            self.skin, points, pressures, self.problem, self.lattice, self.motions
        )

    def strained(self, deformation: Floats) -> "SurfacePacking":
        lattice, points = self.lattice.deformed(deformation), self.points @ deformation
        lattice = lattice.reduced() if lattice.leans else lattice
        return SurfacePacking(
            self.skin, points, self.pressures, self.problem, lattice, self.motions
        )

    def asked(self, problem: Problem, kept: Bools | None = None) -> "SurfacePacking":
        if kept is None or kept.all():
            return SurfacePacking(
                self.skin, self.points, self.pressures, problem, self.lattice, self.motions
            )
        skin, points = edits.without_bubbles(self, kept)
        return SurfacePacking(skin, points, self.pressures[kept], problem, self.lattice)

    def unevenness(self) -> float:
        if self.skin.degree != 2:
            return 0.0
        return self.wedges.worth / self.energy if self.wedges.is_resting else math.inf

    def evened(self) -> "SurfacePacking":
        return self._evened if self.skin.degree == 2 else self

    @cached_property
    def _evened(self) -> "SurfacePacking":
        """The contact lines slide, and each node on a side goes back to the middle of that side."""
        skin, wedges, normals = self.skin, self.wedges, self.normals
        slides = wedges.slides * ~wedges.is_lagging[skin.rim_films]
        points = self.points + self.motions.slid(slides, normals, wedges.outwards)
        corners, middles, moves = skin.triangles[:, :3], skin.triangles[:, 3:], 0 * points
        moves[middles] = (points[corners] + points[corners[:, [1, 2, 0]]]) / 2 - points[middles]
        moves -= normals * dot(normals, moves)[:, None]
        moves[skin.lines] = 0.0
        points += moves[skin.originals]
        return SurfacePacking(
            skin, points, self.pressures, self.problem, self.lattice, self.motions
        )

    def edited(self, doubt: float = 0.0) -> "SurfacePacking | None":
        if self.skin.degree != 2:
            return None
        meshed = edits.edited(self.evened(), self.wedges)
        return meshed and SurfacePacking(*meshed, self.pressures, self.problem, self.lattice)

    def with_bubble(self, problem: Problem, place: Floats) -> "SurfacePacking":
        skin, points, radius = edits.with_bubble(self, place)
        return SurfacePacking(
            skin, points, np.append(self.pressures, 2 / radius), problem, self.lattice
        )

    def touches(self) -> Touches:
        skin, (firsts, seconds) = self.skin, self.skin.pairs.T
        links = self.middles[seconds] - self.shifts - self.middles[firsts]
        sums = sum_by(skin.rim_films, self.points[skin.lines[:, 0]], len(links))
        places = sums / np.bincount(skin.rim_films)[:, None]
        return Touches(skin.pairs + 1, links, self.film_areas, places)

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

    @property
    def true_energy(self) -> float:
        """Once its bubbles had just their volumes."""
        return self.energy + float(self.pressures @ (self.problem.volumes - self.volumes))

    @cached_property
    def globes(self) -> Globes:
        return Globes.of(self.points[self.skin.triangles], self.skin.first_triangles)

    @cached_property
    def wedges(self) -> Wedges:
        return Wedges(self)

    @cached_property
    def normals(self) -> Floats:
        return self.motions.normals(self.points)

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

    @property
    def film_radii(self) -> Floats:
        return np.sqrt(self.film_areas / math.pi)

    @property
    def smaller_radii(self) -> Floats:
        """(film): of the smaller of its bubbles."""
        return np.asarray(self.radii[self.skin.pairs].min(axis=1))

    @cached_property
    def interface_forces(self) -> Floats:
        """(node, 3): the gradient of the interfaces' part, by each node's place."""
        return self._forces_of(self.skin.triangle_films == INTERFACE)

    @cached_property
    def _forces(self) -> Floats:
        return self.interface_forces + self._forces_of(self.skin.triangle_films != INTERFACE)

    @cached_property
    def _sides(self) -> Ints:
        ends = SIDES if self.skin.degree == 2 else ([0, 1, 2], [1, 2, 0])
        pairs = self.skin.triangles[:, ends].swapaxes(0, 1).reshape(2, -1)
        return pairs[:, pairs[0] < pairs[1]]

    @cached_property
    def _side_lengths(self) -> Floats:
        return norm(np.subtract(*self.points[self._sides]))

    @property
    def _loads(self) -> Floats:
        return np.column_stack([self.tensions, self.pressures[self.skin.owners]])

    def _forces_of(self, chosen: Bools) -> Floats:
        rule = energy.rule_of(self.skin.degree)
        return energy.forces_of(self.points, self.skin.triangles[chosen], rule, self._loads[chosen])
