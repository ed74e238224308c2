"""Newton's method for the least cost at given volumes, on one mesh."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from foamrun.geometry.spatial.linear import by_factors, by_iteration, seems_positive
from foamrun.geometry.spatial.mesh import Mesh
from foamrun.geometry.spatial.meshing import quality
from foamrun.geometry.spatial.motions import Motions, Moves, displacement
from foamrun.geometry.spatial.periods import shell_shifts
from foamrun.geometry.spatial.variations import Variations, phase_volumes, vary
from foamrun.geometry.spatial.vectors import dot, norm, sum_by, unit
from foamrun.model.arrays import Floats, Ints

LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3
SETTLED_DAMPING = 2e-2  # with more than this, a short step does not show that the end is near
STABLE_DAMPING = 4e-3
VOLUME_STEP = 1.3  # the largest factor by which one step tries to change a volume
LEAST_SHRINK = 0.25  # the smallest factor by which one step may change an area element
LEAST_QUALITY = 0.05
MOST_FACTORED = 500  # patches, past which iteration is quicker


class Goal(NamedTuple):
    volumes: Floats  # phase
    held: Ints  # the phases whose volume is a constraint
    tensions: Floats  # film


class Step(NamedTuple):
    change: Floats  # node
    pressures: Floats  # phase
    gain: float  # the fall in cost that is expected of it
    wanted: Floats  # phase -> the volume that it aims for


class Descent:
    """Damped steps. The damping is raised until the Hessian is positive at fixed volumes."""

    def __init__(self, mesh: Mesh, goal: Goal, pressures: Floats, damping: float) -> None:
        self.mesh, self.goal, self.pressures, self.damping = mesh, goal, pressures, damping
        self.large = len(mesh.films) > MOST_FACTORED
        self.motions, self.shifts = (
            Motions(mesh, ordered=not self.large),
            shell_shifts(mesh.skeleton),
        )
        self.volumes = phase_volumes(mesh, self.shifts, len(pressures))
        self.indefinite = False  # whether the last step had to raise the damping
        self.proved = np.inf  # the damping with which the Hessian was last positive
        self.steps = 0

    @property
    def cost(self) -> float:
        """What the cost would be, to first order, with the volumes exactly right."""
        excess = (self.volumes - self.goal.volumes)[self.goal.held]
        cost = self.goal.tensions @ self.mesh.film_areas
        return float(cost - self.pressures[self.goal.held] @ excess)

    def run(
        self, tolerance: float, short: Floats, budget: int
    ) -> tuple[Literal["converged", "collapsing", "distorted", "unfinished"], Ints]:
        """Step until the gain is below `tolerance` times the cost, or the mesh must change.

        A border collapses if it is shorter than its `short` and the next step would reverse it.
        """
        none, cramped = np.zeros(0, np.int64), 0
        while self.steps < budget:
            self.steps += 1
            if (step := self._propose()) is None:
                return "distorted", none
            if len(collapsing := self._collapsing(step, short)):
                return "collapsing", collapsing
            damping = self.damping
            share, folded = self._advance(step)
            small = step.gain < tolerance * self.cost and damping <= SETTLED_DAMPING
            if small and not folded and (step.wanted == self.goal.volumes)[self.goal.held].all():
                return "converged", none
            cramped = cramped + 1 if folded else 0
            if not share or cramped > 5 or quality(self.mesh).min() < LEAST_QUALITY:
                return "distorted", none
        return "unfinished", none

    def is_stable(self) -> bool:
        """Whether no motion at fixed volumes lowers the cost by more than the mesh's own error."""
        if self.proved <= STABLE_DAMPING:
            return True
        _, variations, gradients = self._linearised()
        hessian = _damped(variations, STABLE_DAMPING)
        if self.large:
            return seems_positive(hessian, gradients)
        nothing = 0 * variations.cost, np.zeros(len(self.goal.held))
        return by_factors(hessian, gradients, *nothing) is not None

    def _linearised(self) -> tuple[Moves, Variations, Any]:
        moves = self.motions.at(self.mesh)
        variations = vary(self.mesh, moves, self.goal.tensions, self.pressures)
        return moves, variations, variations.volumes[self.goal.held]

    def _propose(self) -> Step | None:
        held, (moves, variations, gradients) = self.goal.held, self._linearised()
        if (self.volumes[held] <= 0).any() or not np.isfinite(variations.hessian.data).all():
            return None
        wanted = np.clip(self.goal.volumes, self.volumes / VOLUME_STEP, self.volumes * VOLUME_STEP)
        force = variations.volumes.T @ self.pressures - variations.cost
        lack = (wanted - self.volumes)[held]
        solve, self.indefinite = by_iteration if self.large else by_factors, False
        while not (solution := solve(_damped(variations, self.damping), gradients, force, lack)):
            self.indefinite, self.damping = True, 3 * self.damping
            if self.damping > MOST_DAMPING:
                return None
        self.proved = np.inf if self.large else self.damping
        unknowns, corrections = solution
        pressures = self.pressures.copy()
        pressures[held] -= corrections
        gain = (abs(force @ unknowns) + np.abs(corrections * lack).sum()) / 2
        return Step(displacement(moves, unknowns), pressures, float(gain), wanted)

    def _collapsing(self, step: Step, short: Floats) -> Ints:
        mesh = self.mesh
        ends, chords = mesh.rim_nodes[:, [0, -1]], mesh.rim_chords
        growth = dot(step.change[ends[:, 1]] - step.change[ends[:, 0]], unit(chords))
        both = np.column_stack([norm(chords), growth])
        lengths, growth = sum_by(mesh.rim_borders, both, len(short)).T
        vanishes = (lengths + growth < 0) | ((lengths < 0.1 * short) & (growth < -0.1 * lengths))
        return np.flatnonzero((lengths < short) & vanishes)

    def _advance(self, step: Step) -> tuple[float, bool]:
        """Take a share of the step that lowers the merit. Also says if more would fold a patch."""
        held, normals, folded = self.goal.held, self.mesh.node_normals, False
        scale = np.abs(self.volumes[held])
        penalty = 3 * self.goal.tensions.max() * scale ** (-4 / 3)
        penalty += 3 * np.abs(step.pressures - self.pressures)[held] / scale

        def merit(mesh: Mesh, volumes: Floats) -> float:
            excess = (volumes - step.wanted)[held]
            cost = self.goal.tensions @ mesh.film_areas
            return float(cost - step.pressures[held] @ excess + penalty @ excess**2)

        centre = self.mesh.degree == 2 and np.abs(step.change).max() > 0.02
        before, floor = merit(self.mesh, self.volumes), LEAST_SHRINK * dot(normals, normals)
        for share in 0.5 ** np.arange(9):
            mesh = replace(self.mesh, values=self.mesh.values + share * step.change)
            mesh = _centred(mesh, min(2 * share, 1)) if centre else mesh
            if not (dot(mesh.node_normals, normals) > floor).all():
                folded = True
                continue
            volumes = phase_volumes(mesh, self.shifts, len(self.volumes))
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


def _damped(variations: Variations, damping: float) -> Any:
    return variations.hessian + damping * sparse.eye_array(len(variations.cost), format="csr")


def _centred(mesh: Mesh, share: float) -> Mesh:
    """Put the middle node of each quadratic edge over its chord's, or it folds as that shrinks."""
    corners, edges = mesh.coefficients[:, :3], mesh.nodes[:, 3:]
    values, chords = mesh.values.copy(), unit(np.roll(corners, -1, axis=1) - corners)
    values[edges] -= dot(values[edges], chords)[..., None] * chords
    normals = unit(sum_by(edges, unit(mesh.node_normals[:, 3:]), len(values)))
    inner = np.arange(len(values)) >= mesh.vertices
    inner[mesh.rim_nodes] = False
    values[inner] = (dot(values, normals)[:, None] * normals)[inner]
    return replace(mesh, values=mesh.values + share * (values - mesh.values))
