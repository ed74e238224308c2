"""The softest motions of an equilibrium, in either dimension.

A motion moves each film by u along its normal, and keeps every volume. Its eigenvalue is

    λ = (second variation of the cost) / ∫ u², with the integral over all the films.

That is a property of the foam, and of no mesh. The cell of a periodic foam is held as it is.

This file has the eigensolver, and each dimension supplies its own `Eigenproblem`. A motion is a row
of the mesh's unknowns. A *sample* is a quadrature point on the films. A *rigid motion* is a shift
or a turn of the whole foam, which costs nothing and is left out of the modes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium, Surface
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

SPARE = 3  # modes beyond those asked for, so that the last of them converges as fast as the first
MOST_ROUNDS = 200  # iterations of Davidson's method
MOST_BLOCKS = 6  # blocks of trial motions in the basis, at which it is cut back to the best two
DEPENDENT = 1e-9  # a trial motion with so small a share outside the others adds nothing


@dataclass(frozen=True, eq=False)
class Modes:
    """The softest modes of a foam, each scaled so that ∫ u² = 1 over the films.

    It unpacks as `eigenvalues, displacements`.
    """

    eigenvalues: Floats  # (mode), in rising order
    displacements: Floats  # (mode, point, axis): how each point moves
    points: Floats  # (point, axis): on the films, at rest
    facets: Ints  # (facet, corner): segments, or in space triangles, between the points
    films: Ints  # (facet): the film that each is part of
    surface: Surface | None = None  # in space, the whole record of those triangles

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.eigenvalues, self.displacements))


class Eigenproblem(NamedTuple):
    """K x = λ BᵀB x, among the motions x that keep the volumes. Each function takes rows.

    K is the Hessian of the cost. B x has the normal displacement at each point of a quadrature,
    times the root of its weight. Below, `problem` is one of these, except in `rigid_samples`.
    """

    stiffness: Callable[[Floats], Floats]  # K x
    sampled: Callable[[Floats], Floats]  # B x
    gathered: Callable[[Floats], Floats]  # Bᵀ y
    # the preconditioner: roughly K⁻¹ f, but keeping the volumes exactly
    softened: Callable[[Floats], Floats]
    rigid: Floats  # (motion, sample): B x of the domain's own motions, as `rigid_samples` gives


def rigid_samples(problem: Problem, places: Floats, normals: Floats, least: float) -> Floats:
    """Orthonormal rows (motion, sample) that span the normal speeds of the allowed rigid motions.

    `places` (sample, axis) are the quadrature points, in units of the mean bubble radius, so that a
    unit turn and a unit shift have comparable speeds. `normals` (sample, axis) are unit normals
    times the root of each sample's weight. A motion whose root mean square normal speed is below
    `least` is dropped, since it only slides the films along themselves, as a turn of a sphere does.
    There may be no rows.
    """
    # These are the motions that leave the domain as it is, or none if films stick to its wall.
    # `shifts` (shift, axis) are unit vectors, and `planes` has the pair of axes of each turn.
    domain, (shifts, planes) = problem.domain, problem.free_motions
    # A foam in free space turns about its own middle, and any other about the origin.
    arms = places - (places.mean(axis=0) if domain.is_open else 0)
    turns = [arms[:, i] * normals[:, j] - arms[:, j] * normals[:, i] for i, j in planes]
    speeds = np.vstack([shifts @ normals.T, np.reshape(turns, (-1, len(places)))])
    _, sizes, rows = np.linalg.svd(speeds, full_matrices=False)
    # The norm of `normals` is the root of the films' total size.
    return np.asarray(rows[sizes > least * np.linalg.norm(normals)])


def lowest(problem: Eigenproblem, count: int, tolerance: float) -> tuple[Floats, Floats]:
    """The `count` least eigenvalues, each to about `tolerance`, and their motions (mode, unknown).

    This is the block Davidson method. The best motions within a growing basis are found exactly
    (Rayleigh-Ritz), and their preconditioned residuals join the basis. Taking a block of them at a
    time finds every copy of an eigenvalue that a symmetry repeats. Each mode's largest sample is
    made positive. Raises `NoEquilibrium` if it does not converge.
    """
    softened, block = _without_rigid_motions(problem), count + SPARE
    # The first trials are the responses to random pushes at the samples.
    noise = np.random.default_rng(0).normal(size=(block, problem.rigid.shape[1]))
    trials = softened(problem.gathered(noise))
    # For each motion x of the basis, `forces` keeps K x and `samples` keeps B x. All start empty.
    basis, forces, samples = trials[:0], trials[:0], noise[:0]
    for _ in range(MOST_ROUNDS):
        trials = _orthonormal(trials, basis, samples, problem)
        basis, forces = np.vstack([basis, trials]), np.vstack([forces, problem.stiffness(trials)])
        samples = np.vstack([samples, problem.sampled(trials)])
        # The basis is orthonormal in ∫ u², so within it the eigenproblem is an ordinary one.
        values, eigenvectors = np.linalg.eigh(basis @ forces.T)
        # Turn the basis into those eigenvectors, softest first. None keeps them all.
        kept = 2 * block if len(basis) >= MOST_BLOCKS * block else None
        basis, forces, samples = (eigenvectors.T[:kept] @ rows for rows in (basis, forces, samples))
        residuals = forces[:block] - values[:block, None] * problem.gathered(samples[:block])
        trials = softened(residuals)
        # With r = K x - λ BᵀB x, the product rᵀ K⁻¹ r estimates the error of the eigenvalue.
        is_unconverged = np.abs((trials * residuals).sum(axis=1)) > tolerance
        if not is_unconverged[:count].any():
            largest = samples[np.arange(count), np.abs(samples[:count]).argmax(axis=1)]
            return values[:count], basis[:count] * np.sign(largest)[:, None]
        trials = trials[is_unconverged]
    raise NoEquilibrium("not converged", "the modes do not settle")


def _without_rigid_motions(problem: Eigenproblem) -> Callable[[Floats], Floats]:
    """The preconditioner `softened`, changed so that its results have no part along a rigid motion.

    Each rigid motion is a constraint, which a Lagrange multiplier enforces.
    """
    if not len(problem.rigid):
        return problem.softened
    # With the constraints as rows C and the preconditioner P, `responses` becomes (C P Cᵀ)⁻¹ C P.
    # Taking (C x) times those from a move x leaves C x = 0.
    constraints = problem.gathered(problem.rigid)
    responses = problem.softened(constraints)
    responses = np.asarray(np.linalg.solve(responses @ constraints.T, responses), np.float64)

    def softened(forces: Floats) -> Floats:
        """The preconditioned moves for these rows of forces, held clear of rigid motions."""
        moves = problem.softened(forces)
        return np.asarray(moves - (moves @ constraints.T) @ responses)

    return softened


def _orthonormal(trials: Floats, basis: Floats, samples: Floats, problem: Eigenproblem) -> Floats:
    """The `trials` (motion, unknown), made orthonormal to the `basis` and to each other in ∫ u².

    `samples` is B times the basis. Dependent trials are dropped. A second pass corrects the
    rounding.
    """
    for _ in range(2):
        trials = trials - (problem.sampled(trials) @ samples.T) @ basis
        own = problem.sampled(trials)
        sizes = np.linalg.norm(own, axis=1, keepdims=True)
        # The eigenvectors of the unit trials' Gram matrix mix them into orthogonal motions, and the
        # eigenvalues are the squared norms of those.
        squares, mixes = np.linalg.eigh((own / sizes) @ (own / sizes).T)
        is_new = squares > DEPENDENT
        trials = (mixes[:, is_new] / np.sqrt(squares[is_new])).T @ (trials / sizes)
    return trials
