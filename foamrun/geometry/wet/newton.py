"""Newton's equations for a wet foam, and what they say of its stability and its stiffness.

With H the damped Hessian and J the gradients of the volumes, a step x and a change p of the
pressures solve

    ⎡ H  -Jᵀ⎤ ⎡x⎤     ⎡ forces  ⎤
    ⎣-J   0 ⎦ ⎣p⎦ = - ⎣ missing ⎦.

`forces` is the gradient of energy - Σ pressure × volume, and `missing` is the volume that each
bubble lacks. H is positive at fixed volumes just if this matrix has one negative eigenvalue for
each pressure. If the periodic cell *relaxes*, its shape is free and its strains are unknowns too.

- A *packing* is one shape of a wet foam, with a pressure for each bubble (`wet/packing.py`). Its
  *motions* are the unknowns that change the shape.
- A step, or a right-hand side, is one vector of *entries*: the motions, then a pressure for each
  bubble, and then any strains. `layout.size` counts the motions and the pressures.
- H is the Hessian plus damping × `metric`. The metric is a diagonal of typical stiffnesses, which
  is zero for the pressures. Eigenvalues are measured against it, and so have no dimension.
- The *reach* of a step is its size, where 1 is as far as its linear model can be trusted.
"""

from functools import cached_property

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.solve.linear import Factors, factorise
from foamrun.geometry.wet.packing import Packing
from foamrun.model.arrays import Floats
from foamrun.model.strains import exponential, symmetric_strains

STRAIN_STEP = 1e-3  # the step in strain of the finite differences
# the fourth-order central difference: the weight at each multiple of the step
STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


class Newton:
    """The derivatives of energy - Σ pressure × volume at one packing.

    `strains` (strain, d, d) is a basis of the free strains, and is empty unless the cell `relaxes`;
    None leaves that to the lattice. `motions` is the number of motions, and `pressures` is the
    slice of a step that holds the pressures. `forces` and `metric` have one number for each entry.
    `noise` (motion) is the part of the gradient that is an artefact of the mesh, and has been taken
    out of `forces`. Raises `NoEquilibrium` if the forces are not finite.
    """

    def __init__(self, packing: Packing, relaxes: bool | None = None) -> None:
        self.packing, self.layout, problem = packing, packing.layout, packing.problem
        relaxes = packing.lattice.relaxes if relaxes is None else relaxes
        # The basis is orthonormal, symmetric and traceless, so a strain keeps the cell's volume.
        self.strains = symmetric_strains(problem.dimension)[: None if relaxes else 0]
        self.motions = motions = len(self.layout.scales)
        self.pressures = slice(motions, motions + problem.bubbles)
        self.forces, self.noise = self._forces_on(packing), packing.noise()
        self.forces[:motions] -= self.noise
        # For each motion: a large change, as a length or an angle, and about the energy it takes.
        scales, weights = self.layout.scales, self.layout.weights
        self.metric = np.zeros(len(self.forces))
        self.metric[:motions], self.metric[self.layout.size :] = weights / scales**2, packing.energy
        self.residual = max(
            float(np.abs(self.forces[:motions] * scales / weights).max(initial=0)),
            float(np.abs(self.forces[self.layout.size :]).max(initial=0)) / packing.energy,
        )
        """The largest force over its typical size, which is about the force in tensions."""
        if not np.isfinite(self.residual):
            raise NoEquilibrium("tangled", "an interface has no size")

    def solver(self, damping: float) -> "Solver":
        """Factorise Newton's matrix with `damping` × `metric` added to its diagonal."""
        size = self.layout.size
        # A sparse symmetric elimination of the summed blocks, in the order that `dissection` gives.
        # It covers the motions and pressures, and counts its negative pivots.
        factors = factorise(self.layout.dissection, self._blocks, damping * self.metric[:size])
        return Solver(self, factors, damping)

    def with_missing(self, missing: Floats) -> Floats:
        """Return the right-hand side with no forces, if the bubbles lack the volumes `missing`."""
        right = np.zeros(len(self.forces))
        right[self.pressures] = missing
        return right

    def moved(self, packing: Packing, step: Floats) -> Packing:
        """Return `packing` after a step's motions, changes of pressure and strains.

        The argument must have this layout, but need not be `self.packing`: it may be a trial that
        is being corrected. The strains deform both the cell and the foam, by their matrix
        exponential.
        """
        moved = packing.moved(step[: self.motions], packing.pressures + step[self.pressures])
        if not len(self.strains):
            return moved
        return moved.strained(exponential(np.tensordot(step[self.layout.size :], self.strains, 1)))

    def reach(self, step: Floats) -> float:
        """Return a step's reach: the larger of its motions' reach and 10 × its largest strain."""
        strain = float(np.abs(step[self.layout.size :]).max(initial=0))
        return max(self.packing.reach(step[: self.motions]), 10 * strain)

    @cached_property
    def strain_rows(self) -> Floats:
        """The rows (strain, entry) of Newton's matrix for the strains, by finite differences of the
        gradient and of the volumes."""
        rows = np.zeros((len(self.strains), len(self.forces)))
        for row, strain in zip(rows, self.strains, strict=True):
            for multiple, weight in STENCIL.items():
                strained = self.packing.strained(exponential(multiple * STRAIN_STEP * strain))
                # The derivative of energy - Σ pressure × volume by a pressure is minus its volume.
                forces = self._forces_on(strained) - self.with_missing(strained.volumes)
                row += weight / STRAIN_STEP * forces
        return rows

    @cached_property
    def _blocks(self) -> Floats:
        """The undamped Hessian, as a small block for each piece of boundary that it sums over."""
        return self.packing.hessian()

    def _forces_on(self, packing: Packing) -> Floats:
        """Return the gradient (entry) at a packing of this layout, with zeros for the pressures."""
        # `by_matrix` (d, d) is the derivative by the matrix E of a strain x ↦ x + x @ E.
        by_motions, by_matrix = packing.gradient()
        pressures = np.zeros(packing.problem.bubbles)
        return np.concatenate([by_motions, pressures, np.tensordot(self.strains, by_matrix, 2)])


class Solver:
    """Newton's matrix at one damping, factorised. The strains are solved by a Schur complement.

    `negatives` counts the damped Hessian's negative eigenvalues at fixed volumes.
    """

    def __init__(self, newton: Newton, factors: Factors, damping: float) -> None:
        self._newton, self._factors, self.damping = newton, factors, damping
        size = self._size = newton.layout.size
        # Each pressure accounts for one negative eigenvalue of the whole matrix.
        self.negatives = factors.negatives - (size - newton.motions)
        if len(newton.strains):
            # With A the factorised matrix and C the strains' `couplings` to its unknowns,
            # `_responses` is C A⁻¹, and `_stiffness` is the Schur complement `own` - C A⁻¹ Cᵀ.
            couplings, own = np.hsplit(newton.strain_rows, [size])
            self._responses = np.array([factors.solve(row.copy()) for row in couplings])
            self._stiffness = (own + own.T) / 2 - couplings @ self._responses.T
            self._stiffness += np.diag(damping * newton.metric[size:])
            self.negatives += int((np.linalg.eigvalsh(self._stiffness) < 0).sum())

    def step(self, right: Floats) -> Floats:
        """Return -M⁻¹ `right` for Newton's matrix M: the step (entry) that cancels the forces and
        the missing volumes in `right`."""
        forces = right[: self._size]
        step = -self._factors.solve(forces)
        if len(right) == self._size:
            return step
        strains = -np.linalg.solve(self._stiffness, right[self._size :] - self._responses @ forces)
        return np.concatenate([step - strains @ self._responses, strains])

    def softest_mode(self) -> tuple[Floats, float]:
        """Return the mode (entry) of lowest eigenvalue at fixed volumes, and that eigenvalue.

        The eigenvalue is without the damping, and the mode has unit length in the metric. Both are
        estimates from 8 rounds of inverse iteration, so the damped Hessian must be positive.
        """
        metric = self._newton.metric
        mode, growth = np.random.default_rng(0).standard_normal(len(metric)), 1.0
        for _ in range(8):
            mode = -self.step(metric * mode)
            growth = float(np.sqrt(mode @ (metric * mode)))
            mode /= growth
        # Each round multiplies the mode by 1 / (eigenvalue + damping).
        return mode, 1 / growth - self.damping


def strain_stiffness(packing: Packing) -> float:
    """Return the energy's second derivative by a unit shear strain ε, once the motions x have
    relaxed at fixed volumes. The shear modulus is this over twice the cell's volume.

    It is K = H_εε - H_εx H_xx⁻¹ H_xε, averaged over a basis of the traceless strains, in tensions
    of an interface. Raises `NoEquilibrium` if the packing is unstable.
    """
    held, free = Newton(packing, relaxes=False), Newton(packing, relaxes=True)
    # This slight damping lifts the free motions, whose eigenvalues are within `neutral` of zero.
    if (solver := held.solver(2 * packing.neutral)).negatives:
        raise NoEquilibrium("unstable")
    couplings, own = np.hsplit(free.strain_rows, [packing.layout.size])
    stiffness = float(np.trace(own))
    for row in couplings:
        step = solver.step(row.copy())
        for _ in range(8):  # iterative refinement, to remove the damping's effect
            step = solver.step(row - solver.damping * held.metric * step)
        stiffness += float(row @ step)
    return stiffness / len(couplings)
