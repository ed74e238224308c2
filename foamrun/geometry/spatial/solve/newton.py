"""Newton's method for the least energy at given volumes, on one mesh.

Among many bubbles some spot is in trouble at every step, and one damping would let that spot set
the pace for all. So each node has its own damping and step length. A border that collapses, or a
film that folds, is *held* where it is while the rest goes on. All are then dealt with together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Term
from foamrun.geometry.spatial.energy.volumes import phase_volumes
from foamrun.geometry.spatial.energy.wetting import Wetting
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import dot, norm, sum_by, unit
from foamrun.geometry.spatial.solve.linear import RESIDUAL, NotPositive, System
from foamrun.geometry.spatial.solve.preconditioner import banded_order
from foamrun.geometry.spatial.solve.steps import Change, centred, unfolded
from foamrun.geometry.spatial.solve.variations import Equations, Variations
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.runtime.progress import report

LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3
SETTLED_DAMPING = 2e-2  # with more than this, a short step does not show that the end is near
STABLE_DAMPING = 4e-3
HOLDING = 1e4  # the damping of a node that is held
VOLUME_STEP = 1.3  # the largest factor by which one step tries to change a volume
LEAST_QUALITY = 0.05
MOST_CRAMPS = 4  # steps in a row that a film cuts short, before it counts as folding
PATIENCE, PATIENT_NODES = 2, 500  # steps before trouble ends a descent, if so many nodes are free
FAR = 0.02  # in radii: a node that steps further is still moving
SPOT_COST = 400.0  # that of the bubbles that feel one swap, by which a moving spot's gain is judged
FALLING = 0.15  # of a falling motion's largest part: where it is damped
LOCAL_TRIES = 8  # at damping falling motions one by one, before all nodes are damped
PUSH = 0.1  # off a saddle, in radii
LARGE_GAIN = 30  # times the tolerance
EQUAL_RESIDUAL = 5e-3  # of the linear equations, where all tensions are equal


class Goal(NamedTuple):
    volumes: Floats  # phase
    held: Ints  # the phases whose volume is a constraint
    tensions: Floats  # film
    terms: list[Term]
    wall_tensions: Floats  # phase

    @property
    def is_area(self) -> bool:
        """Whether the cost is a multiple of the films' area."""
        return not (np.ptp(self.tensions) or self.wall_tensions.any())


class Spots(NamedTuple):
    """Which borders are collapsing, and which films are folding."""

    borders: Bools
    films: Bools

    @staticmethod
    def none(mesh: Mesh) -> "Spots":
        skeleton = mesh.skeleton
        return Spots(np.zeros(len(skeleton.ends), bool), np.zeros(len(skeleton.films), bool))

    def __bool__(self) -> bool:
        return bool(self.borders.any() or self.films.any())


class NewtonStep(NamedTuple):
    change: Change
    pressures: Floats  # phase
    gain: float  # the fall in energy that is expected of it
    wanted: Floats  # phase -> the volume that it aims for


class Descent:
    """Damped steps. Dampings are raised until the Hessian is positive at fixed volumes."""

    def __init__(self, mesh: Mesh, goal: Goal, pressures: Floats, damping: float) -> None:
        self.mesh, self.goal, self.pressures = mesh, goal, pressures
        self.held = banded_order(goal.held, mesh.skeleton.film_phases)
        self.equations = Equations(mesh, self.held, len(pressures))
        self.volumes = phase_volumes(mesh, len(pressures))
        self.dampings, self.strain_damping = np.full(len(mesh.values), damping), damping  # node
        self.held_spots = Spots.none(mesh)
        self.excused = Spots.none(mesh)  # trouble there does not end the descent
        self.is_held, self.raised, self.moving = np.zeros((3, len(mesh.values)), bool)  # node
        self.linearised: Variations | None = None  # at the last step
        self.falling: Change | None = None  # off a saddle
        self.took_newton_step = False  # whether the last was hardly damped, and folded nothing
        self.steps, self.gain, self.drift = 0, 0.0, 0.0  # the last's gain, and change of surplus
        self._cramps = np.zeros(len(mesh.skeleton.films), np.int64)

    @property
    def cost(self) -> float:
        """What the terms would cost, to first order, with the volumes exactly right."""
        excess = (self.volumes - self.goal.volumes)[self.held]
        energy = sum(term.energy(self.mesh) for term in self.goal.terms if term.is_physical)
        return float(energy - self.pressures[self.held] @ excess)

    @property
    def surplus(self) -> float:
        """Area less cost. Unlike the cost it is not at a minimum, so it settles more slowly."""
        return float((1 - self.goal.tensions) @ self.mesh.film_areas) - self.wall_cost

    @property
    def wall_cost(self) -> float:
        tensions = self.goal.wall_tensions
        return Wetting(tensions).energy(self.mesh) if tensions.any() else 0.0

    @property
    def film_cost(self) -> float:
        """Tolerances are shares of this, since the wall may take the cost itself to nothing."""
        return self.cost - self.wall_cost

    @property
    def has_volumes(self) -> bool:
        """Whether they are about right."""
        return bool(np.allclose(self.volumes[self.held], self.goal.volumes[self.held], rtol=0.01))

    @property
    def troubles(self) -> Spots:
        borders, films = self.held_spots
        return Spots(borders & ~self.excused.borders, films & ~self.excused.films)

    def hold(self, spots: Spots) -> None:
        """A border is held by its nodes, and a film by all of its own."""
        if not spots:
            return
        mesh, (borders, films) = self.mesh, spots
        self.held_spots = Spots(self.held_spots.borders | borders, self.held_spots.films | films)
        ends = mesh.skeleton.ends[borders]
        self.is_held[ends[ends != NONE]] = True
        self.is_held[mesh.rim_nodes[borders[mesh.rim_borders]]] = True
        self.is_held[mesh.nodes[films[mesh.films]]] = True

    def run(self, tolerance: float, budget: int, short: Floats | None = None) -> bool:
        """Step until the gain is below `tolerance` times the cost, and say if that was reached.

        It is not if `budget` steps pass, or if there are `troubles`. A border collapses if it is
        shorter than its `short` and the next step would reverse it.
        """
        patience = min(len(self.is_held) // PATIENT_NODES, PATIENCE)
        for taken in range(budget):
            self.steps += 1
            report("Newton steps on one mesh", self.steps)
            if (step := self._proposed(tolerance)) is None:
                return False
            if short is not None:
                self.hold(Spots.none(self.mesh)._replace(borders=self._collapsing(step, short)))
            if taken >= patience and self.troubles:
                return False
            surplus, has_moved = self.surplus, self._advance(step)
            self.gain, self.drift = step.gain, abs(self.surplus - surplus)
            cost = min(self.film_cost, SPOT_COST if self.moving.any() else np.inf)
            is_small = self.took_newton_step and max(step.gain, self.drift / 10) < tolerance * cost
            if not has_moved or (self.troubles and (is_small or taken + 1 >= patience)):
                return False
            if is_small and (step.wanted == self.goal.volumes)[self.held].all():
                return True
        return False

    def linearise(self) -> Variations:
        self.linearised = None  # the last Hessian need not share the memory with this one
        self.linearised = self.equations.at(self.mesh, self.goal.terms, self.pressures)
        return self.linearised

    def is_stable(self) -> bool:
        """Whether no motion at fixed volumes lowers the cost by more than the mesh's own error."""
        assert self.linearised
        moves, _, system = self.linearised
        try:
            self._damped(system, STABLE_DAMPING, STABLE_DAMPING).probe(1.0)
        except NotPositive as saddle:
            self.falling = None if saddle.direction is None else Change.of(moves, saddle.direction)
            return False
        return True

    def push(self) -> None:
        """Go a little way along the motion that `is_stable` found to lower the cost."""
        if self.falling:
            sizes = norm(self.falling.nodes)
            self.mesh = unfolded(self.mesh, self.falling, PUSH / self.falling.size).mesh
            self.moving = sizes > FALLING * sizes.max()

    def _proposed(self, tolerance: float) -> NewtonStep | None:
        held, (moves, force, system) = self.held, self.linearise()
        if (self.volumes[held] <= 0).any() or not np.isfinite(force).all():
            return None
        wanted = np.clip(self.goal.volumes, self.volumes / VOLUME_STEP, self.volumes * VOLUME_STEP)
        lack, aim = (wanted - self.volumes)[held], (RESIDUAL, np.inf)
        if self.goal.is_area:  # or the area follows the soft motions to first order
            aim = EQUAL_RESIDUAL, LARGE_GAIN * tolerance * self.film_cost or np.inf
        if (solution := self._solved(system, force, lack, aim)) is None:
            return None
        (unknowns, corrections), pressures = solution, self.pressures.copy()
        pressures[held] -= corrections
        gain = (abs(force @ unknowns) + np.abs(corrections * lack).sum()) / 2
        return NewtonStep(Change.of(moves, unknowns), pressures, float(gain), wanted)

    def _damped(self, system: System, dampings: Floats | float, strain_damping: float) -> System:
        nodes, factors = self.equations.motions.nodes, np.full(len(system.masses), strain_damping)
        factors[: len(nodes)] = np.where(self.is_held, HOLDING, dampings)[nodes]
        return system._replace(masses=system.masses * factors)

    def _solved(
        self, system: System, force: Floats, lack: Floats, aim: tuple[float, float]
    ) -> tuple[Floats, Floats] | None:
        """Solve for a Newton step, with more damping until the equations are positive definite.

        A failed solve shows a motion along which the energy falls. Only the patches that carry it
        are damped, so that the rest of the foam keeps its long steps. None if MOST_DAMPING fails.
        """
        mesh, nodes, tries = self.mesh, self.equations.motions.nodes, 0
        self.raised[:] = False
        while self.strain_damping < MOST_DAMPING:
            report("tries at a Newton step", tries)
            try:
                damped = self._damped(system, self.dampings, self.strain_damping)
                return damped.solve(1.0, force, lack, *aim)
            except NotPositive as failure:
                tries += 1
                if failure.direction is None or tries % LOCAL_TRIES == 0:
                    self.strain_damping = 3 * max(self.strain_damping, float(self.dampings.min()))
                    self.dampings = np.maximum(self.dampings, self.strain_damping)
                if failure.direction is not None:
                    sizes, chosen = np.abs(failure.direction), np.zeros(len(self.raised), bool)
                    carriers = sizes > FALLING * sizes.max()
                    self.strain_damping *= 4 if carriers[len(nodes) :].any() else 1
                    chosen[nodes[carriers[: len(nodes)]]] = True
                    chosen[mesh.nodes[chosen[mesh.nodes].any(axis=1)]] = True
                    self.dampings[chosen] *= 4
                    self.raised |= chosen
        return None

    def _collapsing(self, step: NewtonStep, short: Floats) -> Bools:
        mesh, change = self.mesh, step.change.nodes
        ends, chords = mesh.rim_nodes[:, [0, -1]], mesh.rim_chords
        growth = dot(change[ends[:, 1]] - change[ends[:, 0]], unit(chords))
        both = np.column_stack([norm(chords), growth])
        lengths, growth = sum_by(mesh.rim_borders, both, len(short)).T
        if len(ends := mesh.skeleton.ends[(edges := slice(mesh.skeleton.film_borders, None))]):
            slides = dot(change[ends], mesh.edge_tangents[:, [0, -1]]) * (ends != NONE)
            lengths[edges], growth[edges] = mesh.edge_lengths, slides @ [-1, 1]
        vanishes = (lengths + growth < 0) | ((lengths < 0.1 * short) & (growth < -0.1 * lengths))
        return np.asarray((lengths < short) & vanishes)

    def _merit(self, step: NewtonStep) -> Callable[[Mesh, Floats], float]:
        """The augmented Lagrangian of a mesh and its volumes. Those not held have no penalty."""
        held, aims = self.held, self.volumes.copy()
        aims[held] = step.wanted[held]
        scale = np.abs(self.volumes[held])
        penalty = 3 * self.goal.tensions.max() * scale ** (-4 / 3)
        penalty += 3 * np.abs(step.pressures - self.pressures)[held] / scale

        def merit(mesh: Mesh, volumes: Floats) -> float:
            energy, excess = sum(term.energy(mesh) for term in self.goal.terms), volumes - aims
            return float(energy - step.pressures[1:] @ excess[1:] + penalty @ excess[held] ** 2)

        return merit

    def _advance(self, step: NewtonStep) -> bool:
        """Take as much of the step as lowers the merit and folds no patch. False if none does."""
        before, merit, is_free = self.mesh, self._merit(step), ~self.is_held[:, None]
        least, sizes = merit(before, self.volumes), norm(step.change.nodes)
        rounding = 1e-9 * abs(least - self.wall_cost)
        plain = step.change._replace(nodes=step.change.nodes * is_free)
        trials = [(plain, 0.5**halvings) for halvings in range(7)]
        if before.degree == 2 and sizes.max() > FAR:  # centring may cost more than a step gains
            trials.insert(0, (plain._replace(nodes=centred(before, plain).nodes * is_free), 1.0))
        self.took_newton_step = False
        for change, share in trials:
            mesh, shares, cramped = unfolded(before, change, share)
            volumes = phase_volumes(mesh, len(self.volumes))
            if merit(mesh, volumes) < least + rounding:
                break
        else:
            return False
        self.mesh, self.volumes = mesh, volumes
        self.pressures = self.pressures + share * (step.pressures - self.pressures)
        is_damped = self.dampings > SETTLED_DAMPING
        self.took_newton_step = not ((is_damped | (shares < 1)) & ~self.is_held).any()
        self._adapt_dampings(share, shares)
        self.moving = ((sizes > FAR) | self.raised) & ~self.is_held
        self._cramps = np.where(cramped, self._cramps + 1, 0)
        folding = self._cramps >= MOST_CRAMPS
        folding[mesh.films[mesh.quality < LEAST_QUALITY]] = True
        self.hold(Spots.none(mesh)._replace(films=folding))
        return True

    def _adapt_dampings(self, share: float, shares: Floats) -> None:
        """Less for a node that took its whole step, and more for one that took under half."""
        taken = share * shares
        factors = np.where(taken == 1, np.where(self.raised, 1 / 2, 1 / 5), 1.0)
        self.dampings = np.maximum(self.dampings * factors, LEAST_DAMPING)
        cut = (taken < 0.5) & ~self.is_held
        self.dampings[cut] = np.maximum(3 * self.dampings[cut], SETTLED_DAMPING)
        self.raised |= (shares < 1) & ~self.is_held
        factor = 1 / 5 if share == 1 else 3 if share < 0.5 else 1
        self.strain_damping = max(factor * self.strain_damping, LEAST_DAMPING)
