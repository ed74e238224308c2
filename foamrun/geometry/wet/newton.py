"""Newton's equations for a packing, and what they say of its stability and its stiffness.

With H the damped Hessian and J the gradients of the volumes, a step x and a change p of the
pressures solve

    ⎡ H  -Jᵀ⎤ ⎡x⎤     ⎡ forces  ⎤
    ⎣-J   0 ⎦ ⎣p⎦ = - ⎣ missing ⎦.

H is positive at fixed volumes just if this matrix has one negative eigenvalue for each pressure.
In a lattice that relaxes, the cell's strains are further unknowns, which come last in a step.
"""

from functools import cached_property

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.solve.linear import Factors, factorise
from foamrun.geometry.wet.packing import Packing
from foamrun.model.arrays import Floats
from foamrun.model.strains import exponential, symmetric_strains

NUDGE = 1e-3  # the strain of a finite difference, which is of fourth order
STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


class Newton:
    """The derivatives at one packing. `strains` (strain, d, d) are those that are free."""

    def __init__(self, packing: Packing, relaxes: bool | None = None) -> None:
        self.packing, self.layout, problem = packing, packing.layout, packing.problem
        relaxes = packing.lattice.relaxes if relaxes is None else relaxes
        self.strains = symmetric_strains(problem.dimension)[: None if relaxes else 0]
        self.motions = motions = len(self.layout.scales)
        self.pressures = slice(motions, motions + problem.bubbles)
        self.forces, self.noise = self._forces_on(packing), packing.noise()
        self.forces[:motions] -= self.noise
        scales, weights = self.layout.scales, self.layout.weights
        self.metric = np.zeros(len(self.forces))
        self.metric[:motions], self.metric[self.layout.size :] = weights / scales**2, packing.energy
        self.residual = max(
            float(np.abs(self.forces[:motions] * scales / weights).max(initial=0)),
            float(np.abs(self.forces[self.layout.size :]).max(initial=0)) / packing.energy,
        )
        """The largest force, in tensions."""
        if not np.isfinite(self.residual):
            raise NoEquilibrium("tangled", "an interface has no size")

    def solver(self, damping: float) -> "Solver":
        size = self.layout.size
        factors = factorise(self.layout.dissection, self._blocks, damping * self.metric[:size])
        return Solver(self, factors, damping)

    def with_missing(self, missing: Floats) -> Floats:
        """The right-hand side for bubbles that lack these volumes."""
        right = np.zeros(len(self.forces))
        right[self.pressures] = missing
        return right

    def moved(self, packing: Packing, step: Floats) -> Packing:
        """`packing` has this layout."""
        moved = packing.moved(step[: self.motions], packing.pressures + step[self.pressures])
        if not len(self.strains):
            return moved
        return moved.strained(exponential(np.tensordot(step[self.layout.size :], self.strains, 1)))

    def reach(self, step: Floats) -> float:
        strain = float(np.abs(step[self.layout.size :]).max(initial=0))
        return max(self.packing.reach(step[: self.motions]), 10 * strain)

    @cached_property
    def strain_rows(self) -> Floats:
        """(strain, entry): the Hessian's rows for the strains."""
        rows = np.zeros((len(self.strains), len(self.forces)))
        for row, strain in zip(rows, self.strains, strict=True):
            for nudges, weight in STENCIL.items():
                strained = self.packing.strained(exponential(nudges * NUDGE * strain))
                forces = self._forces_on(strained) - self.with_missing(strained.volumes)
                row += weight / NUDGE * forces
        return rows

    @cached_property
    def _blocks(self) -> Floats:
        return self.packing.hessian()

    def _forces_on(self, packing: Packing) -> Floats:
        by_motions, by_matrix = packing.gradient()
        pressures = np.zeros(packing.problem.bubbles)
        return np.concatenate([by_motions, pressures, np.tensordot(self.strains, by_matrix, 2)])


class Solver:
    """Newton's matrix at one damping, factorised. `negatives` counts its falling motions."""

    def __init__(self, newton: Newton, factors: Factors, damping: float) -> None:
        self._newton, self._factors, self.damping = newton, factors, damping
        size = self._size = newton.layout.size
        self.negatives = factors.negatives - (size - newton.motions)
        if len(newton.strains):
            couplings, own = np.hsplit(newton.strain_rows, [size])
            self._responses = np.array([factors.solve(row.copy()) for row in couplings])
            self._stiffness = (own + own.T) / 2 - couplings @ self._responses.T
            self._stiffness += np.diag(damping * newton.metric[size:])
            self.negatives += int((np.linalg.eigvalsh(self._stiffness) < 0).sum())

    def step(self, right: Floats) -> Floats:
        """The step that cancels these forces and missing volumes."""
        forces = right[: self._size]
        step = -self._factors.solve(forces)
        if len(right) == self._size:
            return step
        strains = -np.linalg.solve(self._stiffness, right[self._size :] - self._responses @ forces)
        return np.concatenate([step - strains @ self._responses, strains])

    def softest_mode(self) -> tuple[Floats, float]:
        """By inverse iteration, with its eigenvalue. The damped matrix must be positive."""
        metric = self._newton.metric
        mode, growth = np.random.default_rng(0).standard_normal(len(metric)), 1.0
        for _ in range(8):
            mode = -self.step(metric * mode)
            growth = float(np.sqrt(mode @ (metric * mode)))
            mode /= growth
        return mode, 1 / growth - self.damping


def strain_stiffness(packing: Packing) -> float:
    """The mean K of `geometry.elasticity`, in tensions of an interface."""
    held, free = Newton(packing, relaxes=False), Newton(packing, relaxes=True)
    if (solver := held.solver(2 * packing.neutral)).negatives:
        raise NoEquilibrium("unstable")
    couplings, own = np.hsplit(free.strain_rows, [packing.layout.size])
    stiffness = float(np.trace(own))
    for row in couplings:
        step = solver.step(row.copy())
        for _ in range(8):  # which takes out what the damping has added
            step = solver.step(row - solver.damping * held.metric * step)
        stiffness += float(row @ step)
    return stiffness / len(couplings)
