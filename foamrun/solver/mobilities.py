"""Two Gaussians that give each film a mobility of its own (after Salvador and Esedoglu, 2019).

The film between phases i and j has the kernel a_ij G_τ + b_ij G_(r²τ), with r < 1. If a step stands
for the time τ / c, its tension γ and its mobility μ are given by

    γ = a + b r,        c / μ = a + b / r.

So b is a multiple of c / μ - γ. The energy falls at every step if that matrix is conditionally
negative semidefinite, as γ is, and `pace` is the least c for which it is. See docs/flow.md.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions, largest_eigenvalue

MOST_PACE = 200.0  # times the quickest film's: a step would then move nothing
ROUNDING = 1e-12

Mobilities = Tensions
"""They too are one number for each pair of phases."""


class Kernel(NamedTuple):
    """One Gaussian, and how much of it each film has."""

    share: float  # of τ
    weights: Tensions
    own_weights: Floats  # phase: for the film between two of its images

    def wetting(self, problem: Problem) -> Floats:
        """(phase): this kernel's part w of `Problem.wall_tensions`.

        The wall is one more phase, which never moves. Its heat is 1 less that of all the others,
        so it acts as if w_i + w_j were taken from the weight of every pair, a phase and itself
        included. That leaves out only Σ w × volume, which `KernelMix.wall_rates` gives back.
        """
        return -problem.walls.cosine * self.weights.between(0, np.arange(problem.bubbles + 1))


@dataclass(frozen=True, eq=False)
class KernelMix:
    kernels: tuple[Kernel, ...]  # the wide one first
    pace: float = 1.0  # τ over the time of a step

    @staticmethod
    def plain(problem: Problem) -> "KernelMix":
        """One Gaussian, with which each film's mobility is one over its tension."""
        phases = np.arange(problem.bubbles + 1)
        own = problem.tensions.of_films(phases, phases)
        return KernelMix((Kernel(1.0, problem.tensions, own),))

    def wall_rates(self, problem: Problem) -> Floats:
        """(phase): what `Kernel.wetting` leaves out of the cost of one cell, in units of scores."""
        return np.asarray(sum(one.wetting(problem) for one in self.kernels) / self.strongest)

    @property
    def slowest(self) -> float:
        """How far the slowest film moves in a step, over how far it would with one Gaussian."""
        return self.kernels[-1].share

    @property
    def strongest(self) -> float:
        """The largest sum of a film's weights, in which scores are measured."""
        weights = [kernel.weights for kernel in self.kernels]
        if weights[0].matrix is None:
            return max(sum(one.outer for one in weights), sum(one.inner for one in weights))
        bubbles = len(weights[0].matrix) - 1
        return float(np.sum([one.table(bubbles) for one in weights], axis=0).max())


class Films:
    """The kinds of film that a problem can have, as one table: a pair, or a whole matrix."""

    def __init__(self, problem: Problem, mobilities: Mobilities) -> None:
        has_matrix = not (problem.tensions.matrix is None and mobilities.matrix is None)
        self.is_matrix = has_matrix and problem.bubbles > 1  # a lone bubble has two kinds
        self._problem = problem
        self.tensions, self.mobilities = self._table(problem.tensions), self._table(mobilities)
        self.exist: Bools = self.tensions > 0
        if self.is_matrix:
            self.exist[0] = self.exist[:, 0] = self.exist[0] & (not problem.filled)
        else:
            self.exist &= [not problem.filled, problem.bubbles > 1 or problem.domain.has_self_films]
        self.drags = np.divide(1, self.mobilities, np.zeros(self.exist.shape), where=self.exist)

    @property
    def most_inner(self) -> float:
        """For a pair, the most that an inner value may be, over the outer, to keep a descent."""
        bubbles, images = self._problem.bubbles, self._problem.domain.has_self_films
        return 2.0 if images or bubbles == 1 else 2 * bubbles / (bubbles - 1)

    def descends(self, values: Floats) -> bool:
        """Whether a table is conditionally negative semidefinite among the phases that exist."""
        if not self.is_matrix:
            return not self.exist.all() or bool(
                values[1] <= self.most_inner * values[0] * (1 + ROUNDING)
            )
        present = self.exist.any(axis=0)
        among = values[np.ix_(present, present)]
        return (
            not among.size or largest_eigenvalue(among) <= ROUNDING * len(among) * abs(among).max()
        )

    def packed(self, values: Floats) -> Tensions:
        return Tensions(matrix=values) if self.is_matrix else Tensions(*values.tolist())

    def _table(self, values: Tensions) -> Floats:
        if self.is_matrix:
            return values.table(self._problem.bubbles)
        return np.array([values.of_films(0, 1), values.of_films(1, 1)], float)


def mix_for(problem: Problem, mobilities: Mobilities) -> KernelMix | None:
    """The kernels for these mobilities, or None if with any mix the energy might rise."""
    films, plain = Films(problem, mobilities), KernelMix.plain(problem)
    paces = (films.tensions * films.mobilities)[films.exist]
    if not paces.size or np.ptp(paces) <= 1e-9 * paces.max():
        return KernelMix(plain.kernels, float(paces.max()) if paces.size else 1.0)
    if (pace := _least_pace(films, float(paces.max()))) is None:
        return None
    ratio = math.sqrt(paces.min() / pace)
    narrow = np.maximum(pace * films.drags - films.tensions, 0) / (1 / ratio - ratio)
    wide = np.maximum(films.tensions - narrow * ratio, 0)
    kernels = (
        Kernel(share, films.packed(weights), _own_weights(films, weights, plain.kernels[0]))
        for share, weights in ((1.0, wide), (ratio**2, narrow))
    )
    return KernelMix(tuple(kernels), pace)


def _least_pace(films: Films, quickest: float) -> float | None:
    def will_do(pace: float) -> bool:
        return films.descends(pace * films.drags - films.tensions * films.exist)

    low, high = quickest, MOST_PACE * quickest
    if will_do(low) or not will_do(high):
        return low if will_do(low) else None
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if will_do(middle) else (middle, high)
    return high


def _own_weights(films: Films, weights: Floats, plain: Kernel) -> Floats:
    """A matrix has no entry for them, so they are mixed as the bubble's weakest inner film is."""
    if not films.is_matrix:
        return np.asarray(plain.own_weights * weights[1] / films.tensions[1])
    tensions = np.where(films.tensions > 0, films.tensions, np.inf)
    weakest = tensions[:, 1:].argmin(axis=1) + 1 if len(tensions) > 2 else np.array([1, 0])
    rows = np.arange(len(tensions))
    return np.asarray(plain.own_weights * weights[rows, weakest] / tensions[rows, weakest])


def hidden_wall(problem: Problem, open_heat: Floats) -> Floats | None:
    """The part of the wall's heat that is not to draw bubbles, given the heat of all the phases.

    In a corner the wall has more than half of the heat. If it all counted, a thread that is thinner
    than the kernel would cost less than nothing, and would creep along every edge of a box.
    """
    if problem.filled or problem.walls.cosine <= 0:
        return None
    return np.maximum(1 - 2 * open_heat, 0.0)
