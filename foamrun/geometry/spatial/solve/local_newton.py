"""Newton's method for a large foam, where some spot is in trouble at every step.

One step length and one damping would let the worst spot set the pace for all. So each node has its
own. A border that collapses, or a film that folds, is *held* where it is while the rest goes on,
and all of them are dealt with together.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.solve.linear import NotPositive, System
from foamrun.geometry.spatial.solve.newton import (
    FAR,
    LEAST_DAMPING,
    LEAST_QUALITY,
    LEAST_SHRINK,
    MOST_DAMPING,
    SETTLED_DAMPING,
    Descent,
    Goal,
    NewtonStep,
    Status,
    centred,
    folding,
)
from foamrun.geometry.spatial.solve.variations import phase_volumes
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.progress import report

HOLDING = 1e4  # the damping of a node that is held
STILL = 0.02  # a step that is shorter, in radii, leaves a node at rest
LEAST_STEPS = 3  # before trouble ends a descent
MOST_CRAMPS = 4  # steps in a row that a film cuts short, before it counts as folding
FALLING = 0.15  # of a falling motion's largest part: where it is damped
LOCAL_TRIES = 8  # at damping falling motions one by one, before all are


class Trouble(NamedTuple):
    """Which borders are collapsing, and which films are folding."""

    borders: Bools
    films: Bools

    @staticmethod
    def none(mesh: Mesh) -> "Trouble":
        skeleton = mesh.skeleton
        return Trouble(np.zeros(len(skeleton.ends), bool), np.zeros(len(skeleton.films), bool))


class LocalDescent(Descent):
    """Trouble at an `excused` spot does not end the descent."""

    def __init__(self, mesh: Mesh, goal: Goal, pressures: Floats, damping: float) -> None:
        super().__init__(mesh, goal, pressures, damping)
        self.dampings = np.full(len(mesh.values), damping)  # node; `damping` is the strains'
        self.held_spots, self.excused = Trouble.none(mesh), Trouble.none(mesh)
        self.is_held, self.raised, self.moving = np.zeros((3, len(mesh.values)), bool)
        self.cramps = np.zeros(len(mesh.skeleton.films), np.int64)
        self.cramped = self.cramps > 0  # by the step that was tried last
        self.gain = 0.0  # that was expected of the last step

    @property
    def troubles(self) -> Trouble:
        borders, films = self.held_spots
        return Trouble(borders & ~self.excused.borders, films & ~self.excused.films)

    def hold(self, spots: Trouble) -> None:
        """A border is held by its nodes, and a film by all of its own."""
        mesh, (borders, films) = self.mesh, spots
        self.held_spots = Trouble(self.held_spots.borders | borders, self.held_spots.films | films)
        ends = mesh.skeleton.ends[borders]
        self.is_held[ends[ends != NONE]] = True
        self.is_held[mesh.rim_nodes[borders[mesh.rim_borders]]] = True
        self.is_held[mesh.nodes[films[mesh.films]]] = True

    def run(self, tolerance: float, short: Floats, budget: int) -> tuple[Status, Ints]:
        """Take Newton steps, each damped and shortened only where it must be.

        The status is as for any `Descent`, but "distorted" stands for all `troubles`, which it
        leaves held.
        """
        none = np.zeros(0, np.int64)
        self._aim_at(tolerance)
        while self.steps < budget:
            self.steps += 1
            report("Newton steps on one mesh", self.steps)
            if (step := self._propose()) is None:
                return "unfinished", none
            spots = Trouble.none(self.mesh)
            spots.borders[self._collapsing(step, short)] = True
            self.hold(spots)
            damped, surplus = (self.dampings > SETTLED_DAMPING) & ~self.is_held, self.surplus
            shares = self._advance_locally(step)
            self.gain, self.drift = step.gain, abs(self.surplus - surplus)
            spots.films[self.mesh.films[self.mesh.quality < LEAST_QUALITY]] = True
            self.hold(Trouble(spots.borders, spots.films | (self.cramps >= MOST_CRAMPS)))
            self.took_newton_step = not (damped | ((shares < 1) & ~self.is_held)).any()
            self.moving = ((norm(step.change.nodes) > STILL) | self.raised) & ~self.is_held
            small = max(step.gain, self.drift / 10) < tolerance * self.cost
            small &= self.took_newton_step and not self.moving.any()
            if any(map(np.any, self.troubles)):
                if small or self.steps >= LEAST_STEPS:
                    return "distorted", none
            elif small and (step.wanted == self.goal.volumes)[self.held].all():
                return "converged", none
            if not shares.any():
                break
        return "unfinished", none

    def _probed(self, system: System, damping: float) -> None:
        self._damped(system, np.full(len(self.dampings), damping), damping).probe(1.0)

    def _damped(self, system: System, dampings: Floats, strain_damping: float) -> System:
        nodes, factors = self.equations.motions.nodes, np.full(len(system.masses), strain_damping)
        factors[: len(nodes)] = np.where(self.is_held, HOLDING, dampings)[nodes]
        return system._replace(masses=system.masses * factors)

    def _solved(self, system: System, force: Floats, lack: Floats) -> tuple[Floats, Floats] | None:
        """Solve for a Newton step, with more damping until the equations are positive definite.

        A failed solve shows a motion along which the cost falls. Only the patches that carry it are
        damped, so that the rest of the foam keeps its long steps. After every LOCAL_TRIES failures
        all are damped. None if even MOST_DAMPING fails.
        """
        mesh, nodes, tries = self.mesh, self.equations.motions.nodes, 0
        self.raised[:] = False
        while self.damping < MOST_DAMPING:
            report("tries at a Newton step", tries)
            try:
                damped = self._damped(system, self.dampings, self.damping)
                return damped.solve(1.0, force, lack, self.residual, self.large_gain)
            except NotPositive as failure:
                tries += 1
                if failure.direction is None or tries % LOCAL_TRIES == 0:
                    self.damping = 3 * max(self.damping, float(self.dampings.min()))
                    self.dampings = np.maximum(self.dampings, self.damping)
                if failure.direction is not None:
                    sizes, chosen = np.abs(failure.direction), np.zeros(len(self.raised), bool)
                    chosen[nodes[(sizes > FALLING * sizes.max())[: len(nodes)]]] = True
                    chosen[mesh.nodes[chosen[mesh.nodes].any(axis=1)]] = True
                    self.dampings[chosen] = np.maximum(4 * self.dampings[chosen], 0.05)
                    self.raised |= chosen
        return None

    def _advance_locally(self, step: NewtonStep) -> Floats:
        """Take as much of the step at each node as folds no patch. Gives those shares."""
        before, merit = self.mesh, self._merit(step)
        least = merit(before, self.volumes)
        far = before.degree == 2 and bool(np.abs(step.change.nodes).max() > FAR)
        for attempt in range(8):
            share = 0.5 ** max(attempt - 1, 0)
            mesh, shares = self._unfolded_step(step, share, far and attempt == 0)
            volumes = phase_volumes(mesh, len(self.volumes))
            if merit(mesh, volumes) < least + 1e-9 * abs(least):
                self.mesh, self.volumes = mesh, volumes
                self.pressures = self.pressures + share * (step.pressures - self.pressures)
                self._adapt_dampings(share, shares)
                return share * shares
        return np.zeros(len(before.values))

    def _unfolded_step(self, step: NewtonStep, share: float, centre: bool) -> tuple[Mesh, Floats]:
        """The nodes of a patch that would fold take less and less of the step, and at last none."""
        before, shares = self.mesh, 1.0 - self.is_held
        cramped = np.zeros(len(self.cramps), bool)
        moves = step.change.nodes * shares[:, None]
        if centre:
            moves = centred(before.with_values(before.values + moves), 1).values - before.values
        for _ in range(40):
            mesh = step.change._replace(nodes=moves * shares[:, None]).applied(before, share)
            folded = folding(mesh, before)
            edges = (mesh.edge_lengths < LEAST_SHRINK * before.edge_lengths) & (
                before.edge_lengths > 0
            )
            ends = before.skeleton.ends[before.skeleton.film_borders :][edges]
            nodes = np.append(before.nodes[folded], ends[ends != NONE])
            if not shares[nodes].any():
                break
            cramped[before.films[folded]] = True
            shares[nodes] = np.where(shares[nodes] > 0.05, shares[nodes] / 2, 0)
        else:
            return before, 0 * shares
        self.cramped = cramped
        return mesh, shares

    def _adapt_dampings(self, share: float, shares: Floats) -> None:
        self.cramps = np.where(self.cramped, self.cramps + 1, 0)
        taken = share * shares
        factors = np.where(taken == 1, np.where(self.raised, 1 / 2, 1 / 5), 1.0)
        self.dampings = np.maximum(self.dampings * factors, LEAST_DAMPING)
        cut = (taken < 0.5) & ~self.is_held
        self.dampings[cut] = np.maximum(3 * self.dampings[cut], 0.02)
        self.raised |= (shares < 1) & ~self.is_held
        self._adapt_damping(share)
