"""Newton's method for the least cost at given volumes, on one mesh."""

from collections.abc import Callable
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import NEXT, Mesh
from foamrun.geometry.spatial.mesh.vectors import dot, mean_directions, norm, sum_by, unit
from foamrun.geometry.spatial.solve.cushion import area_floors, softened_areas
from foamrun.geometry.spatial.solve.linear import RESIDUAL, NotPositive, System
from foamrun.geometry.spatial.solve.motions import Moves
from foamrun.geometry.spatial.solve.preconditioner import banded_order
from foamrun.geometry.spatial.solve.strain import deformation_of
from foamrun.geometry.spatial.solve.variations import Equations, Variations, phase_volumes
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.progress import report

LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3
SETTLED_DAMPING = 2e-2  # with more than this, a short step does not show that the end is near
STABLE_DAMPING = 4e-3
VOLUME_STEP = 1.3  # the largest factor by which one step tries to change a volume
LEAST_SHRINK = 0.25  # the smallest factor by which one step may change an area element
LEAST_QUALITY = 0.05
PUSH = 0.1  # off a saddle, in radii
LARGE_GAIN = 30  # times the tolerance
EQUAL_RESIDUAL = 5e-3  # of the linear equations, where all tensions are equal
FAR = 0.02  # a step that is longer, in radii, is followed by centring

Status = Literal["converged", "collapsing", "distorted", "unfinished"]


class Goal(NamedTuple):
    volumes: Floats  # phase
    held: Ints  # the phases whose volume is a constraint
    tensions: Floats  # film
    cushion: float = 0.0  # its width; see `solve.cushion`


class Change(NamedTuple):
    nodes: Floats
    strains: Floats  # of a lattice that relaxes; otherwise empty

    @staticmethod
    def of(moves: Moves, unknowns: Floats) -> "Change":
        return Change(moves.displacement(unknowns), unknowns[moves.own_unknowns :])

    @property
    def size(self) -> float:
        return float(max(norm(self.nodes).max(), np.abs(self.strains).max(initial=0)))

    def applied(self, mesh: Mesh, share: float) -> Mesh:
        mesh = mesh.with_values(mesh.values + share * self.nodes)
        return mesh.deformed(deformation_of(share * self.strains)) if len(self.strains) else mesh


class NewtonStep(NamedTuple):
    change: Change
    pressures: Floats  # phase
    gain: float  # the fall in cost that is expected of it
    wanted: Floats  # phase -> the volume that it aims for


class Descent:
    """Damped steps. The damping is raised until the Hessian is positive at fixed volumes."""

    def __init__(self, mesh: Mesh, goal: Goal, pressures: Floats, damping: float) -> None:
        self.mesh, self.goal, self.pressures, self.damping = mesh, goal, pressures, damping
        self.held = banded_order(goal.held, mesh.skeleton.film_phases)
        self.equations = Equations(mesh, self.held, len(pressures))
        self.volumes = phase_volumes(mesh, len(pressures))
        self.floors = area_floors(mesh, goal.cushion) if goal.cushion else None
        self.indefinite = False  # whether the last step had to raise the damping
        self.linearised: Variations | None = None  # at the last step
        self.falling: Change | None = None
        self.took_newton_step = False  # whether the last was whole, and hardly damped
        self.steps = 0
        self.residual, self.large_gain = RESIDUAL, np.inf  # see `System.solve`
        self.drift = 0.0  # of the surplus, in the last step

    @property
    def cost(self) -> float:
        """What the cost would be, to first order, with the volumes exactly right."""
        excess = (self.volumes - self.goal.volumes)[self.goal.held]
        cost = self.goal.tensions @ self.mesh.film_areas
        return float(cost - self.pressures[self.goal.held] @ excess)

    @property
    def surplus(self) -> float:
        """Area less cost. Unlike the cost it is not at a minimum, so it settles more slowly."""
        return float((1 - self.goal.tensions) @ self.mesh.film_areas)

    def run(self, tolerance: float, short: Floats, budget: int) -> tuple[Status, Ints]:
        """Step until the gain is below `tolerance` times the cost, or the mesh must change.

        A border collapses if it is shorter than its `short` and the next step would reverse it.
        """
        none, cramped = np.zeros(0, np.int64), 0
        self._aim_at(tolerance)
        while self.steps < budget:
            self.steps += 1
            report("Newton steps on one mesh", self.steps)
            if (step := self._propose()) is None:
                return "distorted", none
            if len(collapsing := self._collapsing(step, short)):
                return "collapsing", collapsing
            damping, surplus = self.damping, self.surplus
            share, folded = self._advance(step)
            self.took_newton_step = share == 1 and damping <= SETTLED_DAMPING
            self.drift = abs(self.surplus - surplus)
            small = max(step.gain, self.drift / 10) < tolerance * self.cost
            small &= damping <= SETTLED_DAMPING
            if small and not folded and (step.wanted == self.goal.volumes)[self.goal.held].all():
                return "converged", none
            cramped = cramped + 1 if folded else 0
            if not share or cramped > 5 or self.mesh.quality.min() < LEAST_QUALITY:
                return "distorted", none
        return "unfinished", none

    def is_stable(self) -> bool:
        """Whether no motion at fixed volumes lowers the cost by more than the mesh's own error."""
        assert self.linearised
        moves, _, system = self.linearised
        try:
            self._probed(system, STABLE_DAMPING)
        except NotPositive as saddle:
            self.falling = None if saddle.direction is None else Change.of(moves, saddle.direction)
            return False
        return True

    def pushed(self) -> Mesh:
        """The mesh, a little way along the motion that `is_stable` found to lower the cost."""
        if self.falling:
            for reach in PUSH * 0.5 ** np.arange(9) / self.falling.size:
                if _unfolded(mesh := self.falling.applied(self.mesh, reach), self.mesh):
                    return mesh
        return self.mesh

    def _aim_at(self, tolerance: float) -> None:
        """Unequal tensions need exact steps: the area follows the soft motions to first order."""
        if np.ptp(self.goal.tensions) == 0:
            self.residual, self.large_gain = (
                EQUAL_RESIDUAL,
                LARGE_GAIN * tolerance * self.cost or np.inf,
            )

    def _propose(self) -> NewtonStep | None:
        held, self.linearised, self.indefinite = self.held, None, False
        variations = self.equations.at(self.mesh, self.goal.tensions, self.pressures, self.floors)
        moves, force, system = self.linearised = variations
        if (self.volumes[held] <= 0).any() or not np.isfinite(force).all():
            return None
        wanted = np.clip(self.goal.volumes, self.volumes / VOLUME_STEP, self.volumes * VOLUME_STEP)
        lack = (wanted - self.volumes)[held]
        if (solution := self._solved(system, force, lack)) is None:
            return None
        (unknowns, corrections), pressures = solution, self.pressures.copy()
        pressures[held] -= corrections
        gain = (abs(force @ unknowns) + np.abs(corrections * lack).sum()) / 2
        return NewtonStep(Change.of(moves, unknowns), pressures, float(gain), wanted)

    def _probed(self, system: System, damping: float) -> None:
        system.probe(damping)

    def _solved(self, system: System, force: Floats, lack: Floats) -> tuple[Floats, Floats] | None:
        while self.damping < MOST_DAMPING:
            try:
                return system.solve(self.damping, force, lack, self.residual, self.large_gain)
            except NotPositive:
                self.indefinite, self.damping = True, 3 * self.damping
        return None

    def _collapsing(self, step: NewtonStep, short: Floats) -> Ints:
        mesh, change = self.mesh, step.change.nodes
        ends, chords = mesh.rim_nodes[:, [0, -1]], mesh.rim_chords
        growth = dot(change[ends[:, 1]] - change[ends[:, 0]], unit(chords))
        both = np.column_stack([norm(chords), growth])
        lengths, growth = sum_by(mesh.rim_borders, both, len(short)).T
        if len(ends := mesh.skeleton.ends[(edges := slice(mesh.skeleton.film_borders, None))]):
            slides = dot(change[ends], mesh.edge_tangents[:, [0, -1]]) * (ends != NONE)
            lengths[edges], growth[edges] = mesh.edge_lengths, slides @ [-1, 1]
        vanishes = (lengths + growth < 0) | ((lengths < 0.1 * short) & (growth < -0.1 * lengths))
        return np.flatnonzero((lengths < short) & vanishes)

    def _merit(self, step: NewtonStep) -> Callable[[Mesh, Floats], float]:
        """The augmented Lagrangian of a mesh and its volumes. Those not held have no penalty."""
        held, aims = self.goal.held, self.volumes.copy()
        aims[held] = step.wanted[held]
        scale = np.abs(self.volumes[held])
        penalty = 3 * self.goal.tensions.max() * scale ** (-4 / 3)
        penalty += 3 * np.abs(step.pressures - self.pressures)[held] / scale

        def merit(mesh: Mesh, volumes: Floats) -> float:
            excess = volumes - aims
            cost = self.goal.tensions @ mesh.film_areas
            if self.floors is not None:
                cost += self.goal.tensions @ softened_areas(mesh, self.floors) / 3
            return float(cost - step.pressures[1:] @ excess[1:] + penalty @ excess[held] ** 2)

        return merit

    def _advance(self, step: NewtonStep) -> tuple[float, bool]:
        """Take a share of the step that lowers the merit. Also says if more would fold a patch."""
        merit, folded = self._merit(step), False
        far = self.mesh.degree == 2 and bool(np.abs(step.change.nodes).max() > FAR)
        before = merit(self.mesh, self.volumes)
        # Centring may cost more than a short step gains, so the last resort is to do without.
        for centre, share in product([True] * far + [False], 0.5 ** np.arange(9)):
            mesh = step.change.applied(self.mesh, share)
            mesh = centred(mesh, min(2 * share, 1)) if centre else mesh
            if not _unfolded(mesh, self.mesh):
                folded = True
                continue
            volumes = phase_volumes(mesh, len(self.volumes))
            if merit(mesh, volumes) < before + 1e-9 * abs(before):
                self.mesh, self.volumes = mesh, volumes
                self.pressures = self.pressures + share * (step.pressures - self.pressures)
                self._adapt_damping(share)
                return share, folded
        return 0.0, folded

    def _adapt_damping(self, share: float) -> None:
        if share == 1:
            self.damping = max(self.damping / (2 if self.indefinite else 5), LEAST_DAMPING)
        elif share < 0.5:
            self.damping *= 3


def folding(mesh: Mesh, before: Mesh) -> Bools:
    """The patches whose area element has shrunk too far at some node, or turned over."""
    kept = dot(mesh.node_normals, before.node_normals) > LEAST_SHRINK * before.node_stretches
    return np.asarray(~kept.all(axis=1))


def _unfolded(mesh: Mesh, before: Mesh) -> bool:
    if (mesh.edge_lengths < LEAST_SHRINK * before.edge_lengths)[before.edge_lengths > 0].any():
        return False
    return not folding(mesh, before).any()


def centred(mesh: Mesh, share: float) -> Mesh:
    """Put the middle node of each quadratic edge over its chord's, or it folds as that shrinks."""
    corners, edges, count = mesh.coefficients[:, :3], mesh.nodes[:, 3:], len(mesh.values)
    chords = np.zeros((count, 3))
    chords[edges] = unit(corners[:, NEXT] - corners)
    values = mesh.values - dot(mesh.values, chords)[:, None] * chords
    normals = mean_directions(mesh.nodes, mesh.node_normals, count)
    inner = np.arange(len(values)) >= mesh.vertices
    inner[mesh.rim_nodes] = False
    values = np.where(inner[:, None], dot(values, normals)[:, None] * normals, values)
    values[mesh.pinned] = mesh.values[mesh.pinned]
    return mesh.with_values(mesh.values + share * (values - mesh.values))
