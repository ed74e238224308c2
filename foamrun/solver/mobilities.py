"""Two Gaussians that give each film a mobility of its own (after Salvador and Esedoglu, 2019).

The film between phases i and j has the kernel a_ij G_τ + b_ij G_(r²τ), with r < 1. If a step stands
for the time τ / c, its tension γ and its mobility μ are given by

    γ = a + b r,        c / μ = a + b / r.

So b is a multiple of c / μ - γ. The energy falls at every step if that matrix is conditionally
negative semidefinite, as γ is, and `pace` is the least c for which it is. The term means that
xᵀ M x ≤ 0 for every x whose entries sum to zero. See docs/methods/threshold-dynamics.md.

- G_τ is the heat kernel at time τ. A phase's *heat* is its indicator convolved with a kernel.
- A kernel's *weights* are its a_ij or b_ij. Phase 0 is the exterior.
- `Tensions` holds one number for each pair of phases: either a whole `matrix`, or an `outer` value
  for films against the exterior and an `inner` value for films between bubbles.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions, largest_eigenvalue

MOST_PACE = 200.0  # the largest pace, over the largest μγ: beyond it a step would move nothing
ROUNDING = 1e-12  # the relative tolerance of the test for a semidefinite matrix

Mobilities = Tensions
"""Mobilities are held as tensions are, with one number for each pair of phases."""


class Kernel(NamedTuple):
    """One Gaussian, and how much of it each film has."""

    share: float  # its diffusion time over τ: 1 for the wide kernel, and r² for the narrow one
    weights: Tensions
    own_weights: Floats  # (phase,): the weight of the film between two periodic images of a phase

    def wetting(self, problem: Problem) -> Floats:
        """Each phase's weight w (phase,) against the wall: -cos(contact angle) × its outer weight.

        It is this kernel's part of `Problem.wall_tensions`. The wall is one more phase, which never
        moves. Its heat is 1 less that of all the others, so it acts as if w_i + w_j were taken from
        the weight of every pair, a phase and itself included. That leaves out only Σ w × volume,
        which `KernelMix.wall_rates` gives back.
        """
        # `between(0, i)` is the weight of phase i's film with the exterior, and is 0 for i = 0.
        return -problem.walls.cosine * self.weights.between(0, np.arange(problem.bubbles + 1))


@dataclass(frozen=True, eq=False)
class KernelMix:
    """The one or two Gaussians with which a flow diffuses its phases."""

    kernels: tuple[Kernel, ...]  # the wide one first
    pace: float = 1.0  # τ over the time of a step

    @staticmethod
    def plain(problem: Problem) -> "KernelMix":
        """One Gaussian, with which each film's mobility is one over its tension."""
        phases = np.arange(problem.bubbles + 1)
        # A phase that is named twice stands for its film with its own periodic image. That has the
        # inner tension or, with a matrix, at most that of the bubble's weakest inner film.
        own = problem.tensions.of_films(phases, phases)
        return KernelMix((Kernel(1.0, problem.tensions, own),))

    def wall_rates(self, problem: Problem) -> Floats:
        """For each phase, the cost per cell that `Kernel.wetting` leaves out, over `strongest`.

        It is the same at every cell, so it shifts a phase's price and the energy, but moves no
        cell.
        """
        return np.asarray(sum(one.wetting(problem) for one in self.kernels) / self.strongest)

    @property
    def slowest(self) -> float:
        """How far the slowest film moves in a step, over how far it would with one Gaussian.

        That is r², the narrow kernel's `share`, or 1 if there is only one kernel.
        """
        return self.kernels[-1].share

    @property
    def strongest(self) -> float:
        """The largest a_ij + b_ij of any film. The engines measure costs in this unit."""
        weights = [kernel.weights for kernel in self.kernels]
        if weights[0].matrix is None:
            return max(sum(one.outer for one in weights), sum(one.inner for one in weights))
        bubbles = len(weights[0].matrix) - 1
        return float(np.sum([one.table(bubbles) for one in weights], axis=0).max())


class Films:
    """The tensions and mobilities of a problem's films, in tables of one shape.

    A *table* is a matrix (phase, phase) if `is_matrix`, and otherwise the pair (outer, inner).
    `exist` marks the entries for films that the problem can have. `drags` is 1 / mobility there,
    and zero elsewhere.
    """

    def __init__(self, problem: Problem, mobilities: Mobilities) -> None:
        has_matrix = not (problem.tensions.matrix is None and mobilities.matrix is None)
        self.is_matrix = has_matrix and problem.bubbles > 1  # a pair serves for a lone bubble
        self._problem = problem
        self.tensions, self.mobilities = self._table(problem.tensions), self._table(mobilities)
        self.exist: Bools = self.tensions > 0
        if self.is_matrix:
            # A filled domain has no exterior, and so no outer films.
            self.exist[0] = self.exist[:, 0] = self.exist[0] & (not problem.filled)
        else:
            # An inner film needs two bubbles, or a bubble that can meet its own image.
            self.exist &= [not problem.filled, problem.bubbles > 1 or problem.domain.has_self_films]
        self.drags = np.divide(1, self.mobilities, np.zeros(self.exist.shape), where=self.exist)

    @property
    def most_inner(self) -> float:
        """The largest inner / outer for which a pair is conditionally negative semidefinite.

        For n bubbles it is 2n / (n - 1). Periodic images count as bubbles without number, which
        gives 2.
        """
        bubbles, images = self._problem.bubbles, self._problem.domain.has_self_films
        return 2.0 if images or bubbles == 1 else 2 * bubbles / (bubbles - 1)

    def descends(self, values: Floats) -> bool:
        """Whether a table is conditionally negative semidefinite among the phases that exist.

        A pair passes at once if only one of its two kinds of film exists.
        """
        if not self.is_matrix:
            return not self.exist.all() or bool(
                values[1] <= self.most_inner * values[0] * (1 + ROUNDING)
            )
        # `largest_eigenvalue` is taken among the vectors whose entries sum to zero.
        present = self.exist.any(axis=0)
        among = values[np.ix_(present, present)]
        return (
            not among.size or largest_eigenvalue(among) <= ROUNDING * len(among) * abs(among).max()
        )

    def packed(self, values: Floats) -> Tensions:
        """A table, as the `Tensions` that hold the same values."""
        return Tensions(matrix=values) if self.is_matrix else Tensions(*values.tolist())

    def _table(self, values: Tensions) -> Floats:
        """Tensions or mobilities as a table."""
        if self.is_matrix:
            return values.table(self._problem.bubbles)
        # `of_films(1, 1)` is the value for an inner film.
        return np.array([values.of_films(0, 1), values.of_films(1, 1)], float)


def mix_for(problem: Problem, mobilities: Mobilities) -> KernelMix | None:
    """The kernels for these mobilities, or None if no usable pace makes the energy fall.

    If μγ is the same for all films, one Gaussian serves, with that as its pace. Otherwise the
    module's two equations are solved for the `wide` weights a and the `narrow` weights b. The pace
    is sought only up to MOST_PACE times the largest μγ.
    """
    films, plain = Films(problem, mobilities), KernelMix.plain(problem)
    # Each film's μγ: the pace at which the wide kernel alone would give it its mobility.
    paces = (films.tensions * films.mobilities)[films.exist]
    if not paces.size or np.ptp(paces) <= 1e-9 * paces.max():
        return KernelMix(plain.kernels, float(paces.max()) if paces.size else 1.0)
    if (pace := _least_pace(films, float(paces.max()))) is None:
        return None
    # This is r, the largest for which no film's wide weight is negative.
    ratio = math.sqrt(paces.min() / pace)
    narrow = np.maximum(pace * films.drags - films.tensions, 0) / (1 / ratio - ratio)
    wide = np.maximum(films.tensions - narrow * ratio, 0)
    kernels = (
        Kernel(share, films.packed(weights), _own_weights(films, weights, plain.kernels[0]))
        for share, weights in ((1.0, wide), (ratio**2, narrow))
    )
    return KernelMix(tuple(kernels), pace)


def _least_pace(films: Films, quickest: float) -> float | None:
    """The least c, to 0.1%, that makes c / μ - γ conditionally negative semidefinite.

    It is found by bisection, upwards from `quickest`, the largest μγ. Returns None if even
    MOST_PACE times that is too little.
    """

    def descends_at(pace: float) -> bool:
        return films.descends(pace * films.drags - films.tensions * films.exist)

    low, high = quickest, MOST_PACE * quickest
    if descends_at(low) or not descends_at(high):
        return low if descends_at(low) else None
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if descends_at(middle) else (middle, high)
    return high


def _own_weights(films: Films, weights: Floats, plain: Kernel) -> Floats:
    """One kernel's weight (phase,) for the film between two periodic images of each phase.

    `weights` is that kernel's table, and `plain` has those films' tensions. They are scaled by an
    inner film's ratio of weight to tension. A matrix has no entry for such a film, so there the
    ratio is that of the bubble's weakest inner film.
    """
    if not films.is_matrix:
        return np.asarray(plain.own_weights * weights[1] / films.tensions[1])
    tensions = np.where(films.tensions > 0, films.tensions, np.inf)
    # For each phase, the bubble with which it has its weakest film.
    weakest = tensions[:, 1:].argmin(axis=1) + 1 if len(tensions) > 2 else np.array([1, 0])
    rows = np.arange(len(tensions))
    return np.asarray(plain.own_weights * weights[rows, weakest] / tensions[rows, weakest])


def hidden_wall(problem: Problem, open_heat: Floats) -> Floats | None:
    """The part of the wall's heat to ignore at each cell, where bubbles wet the wall.

    `open_heat` is the heat of all phases together, so the wall has 1 - `open_heat`. In a corner
    that is more than half. If it all counted, a thread thinner than the kernel would have a
    negative cost, and would spread along every edge of a box. So the wall's excess over `open_heat`
    is ignored. Returns None if there is no exterior, or if the wall does not attract bubbles.
    """
    if problem.filled or problem.walls.cosine <= 0:
        return None
    return np.maximum(1 - 2 * open_heat, 0.0)
