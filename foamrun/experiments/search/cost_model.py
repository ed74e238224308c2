"""A quick guess at the cost of every way to place the volumes in one frame.

The guess is a sum over pairs of places, Σ_k w_kij f_k(r_i, r_j), where r is the root of the area
at a place. Its weights are fitted to the placings solved so far: each gives a cost, and through its
pressures, the cost's whole gradient. The guess only says what to solve next, and is never reported.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiled import kernel

SLOPES_USED = 12  # of the best placings: the guess has to be good only near those
WALKS, WALK_STEPS = 12, 150  # of the annealing, the steps being per place


class Solved(NamedTuple):
    cost: float
    placing: Ints  # which volume is at each place
    pressures: Floats


class CostModel:
    """In units where the mean r and the largest tension are 1."""

    def __init__(self, volumes: Floats, touching: Bools, symmetries: Ints, filled: bool) -> None:
        places, radii = len(volumes), np.sqrt(volumes)
        self._volumes, self._filled, self._spread = volumes, filled, float(radii.std())
        nudged = radii * (1 + 0.5e-20j)  # a complex step, which gives V ∂/∂V
        self._terms = _terms(radii, radii)
        self._slopes = [1e20 * _terms(*pair).imag for pair in ((nudged, radii), (radii, nudged))]
        # Pairs of places that a symmetry maps onto each other share their weights.
        images = symmetries[:, :, None] * places + symmetries[:, None, :]
        orbits = np.unique(images.min(axis=0), return_inverse=True)[1].reshape(places, places)
        self._columns = np.stack([orbits, orbits + orbits.max() + 1])
        self._prior, self._doubt = np.zeros((2, self._columns.max() + 2))
        self._prior[orbits] = np.where(touching, -1.0, -0.1)  # neighbours save film
        self._doubt[self._columns] = np.where(touching, 0.4, 0.1) * [[[1.0]], [[0.5]]]
        self._doubt[np.diag(orbits)], self._doubt[-1] = 30.0, 100.0

    def promising(self, solved: list[Solved], rng: np.random.Generator) -> Ints:
        """Many placings, the cheapest guess first. They may repeat."""
        best_first = sorted(solved, key=lambda one: one.cost)
        weights, places = self._fit(best_first)[self._columns], len(self._volumes)
        starts = rng.permuted(np.tile(np.arange(places), (WALKS, 1)), axis=1)
        starts[: WALKS // 2] = best_first[0].placing
        luck = rng.random((WALKS, WALK_STEPS * places, 3))
        placings, guesses = _anneal(weights, self._terms, starts, luck, 0.3 * self._spread**2)
        return np.asarray(placings[np.argsort(guesses, kind="stable")])

    def _fit(self, best_first: list[Solved]) -> Floats:
        """Ridge regression towards the prior, trusting the cheapest placings most."""
        spread, rows = self._spread, []
        for rank, one in enumerate(best_first):
            slack = 1 + (one.cost - best_first[0].cost) / spread**2 * 3
            rows.append(self._value_row(one) / (slack * (0.01 * spread**3 + 1e-6)))
            if rank < SLOPES_USED:
                rows.append(self._slope_rows(one) / (slack * (0.03 * spread**2 + 1e-5)))
        table = np.vstack(rows)
        design, misfit = table[:, :-1] * self._doubt, table[:, -1] - table[:, :-1] @ self._prior
        normal = design.T @ design + np.eye(len(self._doubt))
        return np.asarray(self._prior + self._doubt * np.linalg.solve(normal, design.T @ misfit))

    def _value_row(self, one: Solved) -> Floats:
        terms = self._terms[:, one.placing[:, None], one.placing]
        return np.append(np.bincount(self._columns.ravel(), terms.ravel()), [1.0, one.cost])

    def _slope_rows(self, one: Solved) -> Floats:
        places, volumes = np.arange(len(one.placing)), self._volumes[one.placing]
        rows = np.zeros((len(places), len(self._doubt) + 1))
        for slopes, place in zip(self._slopes, (places[:, None], places), strict=True):
            np.add.at(rows, (place, self._columns), slopes[:, one.placing[:, None], one.placing])
        rows[:, -1] = volumes * one.pressures
        if self._filled:  # the pressures are known only up to a constant
            rows -= np.outer(volumes, volumes @ rows) / (volumes @ volumes)
        return rows


def _terms(first: Floats, second: Floats) -> Floats:
    """f_k for every two radii. A place paired with itself gives r and r²."""
    share = second / (first[:, None] + second)
    terms = np.stack([first[:, None] * share**2, first[:, None] * share**4])
    np.fill_diagonal(terms[1], first * second)
    return terms


@kernel
def _anneal(
    weights: Floats, terms: Floats, starts: Ints, luck: Floats, heat: float
) -> tuple[Ints, Floats]:
    """Walk from each start by exchanges, cooling. Gives the placings passed, and their guesses."""
    walks, steps, places = luck.shape[0], luck.shape[1], starts.shape[1]
    placings, guesses, count = np.empty((walks * steps, places), np.int64), np.empty(luck.size), 0
    for walk in range(walks):
        placing, guess = starts[walk], 0.0
        for a in range(places):
            for b in range(places):
                guess += _pair(weights, terms, placing, a, b)
        for step in range(steps):
            a, b = int(luck[walk, step, 0] * places), int(luck[walk, step, 1] * places)
            if a == b:
                continue
            rise = -_involving(weights, terms, placing, a, b)
            placing[a], placing[b] = placing[b], placing[a]
            rise += _involving(weights, terms, placing, a, b)
            if rise > -heat * 0.02 ** (step / steps) * np.log(luck[walk, step, 2]):
                placing[a], placing[b] = placing[b], placing[a]
                continue
            guess += rise
            for place in range(places):
                placings[count, place] = placing[place]
            guesses[count] = guess
            count += 1
    return placings[:count], guesses[:count]


@kernel
def _involving(weights: Floats, terms: Floats, placing: Ints, a: int, b: int) -> float:
    """The part of the guess that depends on what is at either of two places."""
    part = 0.0
    for c in range(len(placing)):
        part += _pair(weights, terms, placing, a, c) + _pair(weights, terms, placing, b, c)
        if c != a and c != b:
            part += _pair(weights, terms, placing, c, a) + _pair(weights, terms, placing, c, b)
    return part


@kernel
def _pair(weights: Floats, terms: Floats, placing: Ints, a: int, b: int) -> float:
    i, j = placing[a], placing[b]
    return float(weights[0, a, b] * terms[0, i, j] + weights[1, a, b] * terms[1, i, j])
