"""The engine for foams in which a bubble and its own image are different phases.

Each cell has a label i and an offset k, and lies in bubble i moved by k periods. Let h_ik be the
heat of that one image, and H_j the heat of phase j with all its images. Then it costs

    Σ_j γ_ij H_j - γ_ii h_ik

to give a cell to (i, k), where γ_ii is the tension of the film between two images of bubble i.
All images of a bubble have one price, so the assignment is the usual one, between bubbles.
"""

import math
from dataclasses import astuple, replace
from itertools import starmap

import numpy as np

from foamrun.model.arrays import Array, Floats, Images, Ints, Labels, label_type
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.solver.assignment.auction import auction
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.assignment.prices import price_unit, priced_out, settle, tie_room, true_prices
from foamrun.solver.assignment.transport import assign
from foamrun.solver.engines.offers import (
    NO_BID,
    Bids,
    Offers,
    choose_images,
    close_offers,
    place_bids,
    scores_of,
)
from foamrun.solver.engines.unwrapped import Diffusion, Reach
from foamrun.solver.mobilities import KernelMix, hidden_wall
from foamrun.solver.parameters import Auction

FIRST_BAND, WIDEST_BAND = 0.02, 0.25  # of scores, which span about 1
ROUNDS = 16  # of raising prices, after which some bubble must lack cells within its reach
OUT_OF_REACH = -100.0  # a score


class ImageEngine:
    """With `parameters` the assignment is the paper's auction, and otherwise it is exact."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        tau: float,
        labels: Labels,
        images: Images,
        parameters: Auction | None = None,
        state: dict[str, Array] | None = None,
        mix: KernelMix | None = None,
    ) -> None:
        self._mix = mix or KernelMix.plain(problem)
        self._problem, self._grid, self._parameters = problem, grid, parameters
        self._phases = np.arange(problem.bubbles + 1)
        self._unit, self._priced_out = price_unit(len(self._phases)), priced_out(len(self._phases))
        if labels.shape != grid.shape or labels.max() > problem.bubbles:
            raise ValueError("the labels do not match the grid and the number of bubbles")
        self._inside = problem.domain.inside(grid).ravel()
        self._room = np.flatnonzero(self._inside)
        self._labels: Labels = (labels.ravel() * self._inside).astype(label_type(problem.bubbles))
        self._images: Images = images.reshape(grid.cells, -1) * (self._labels > 0)[:, None]
        self._wall_rates = self._mix.wall_rates(problem)
        self._wall_prices = np.rint(self._wall_rates * self._unit).astype(np.int64)
        self._prices = np.array(state["prices"]) if state else self._wall_prices.copy()
        own = np.column_stack([kernel.own_weights for kernel in self._mix.kernels])
        self._self_tensions = own.sum(axis=1) / self._mix.strongest  # the unit of all costs
        self._blends = own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
        has_matrix = self._mix.kernels[0].weights.matrix is not None
        # Without a matrix, one bubble's tensions stand for them all.
        self._kinds = self._phases if has_matrix else np.minimum(self._phases, 1)
        self.set_volumes(problem.volumes)
        self.set_tau(tau)

    @property
    def labels(self) -> Labels:
        return self._labels.reshape(self._grid.shape).copy()

    @property
    def images(self) -> Images | None:
        """None in a closed container, where this engine serves only for its short reach."""
        return self.state()["images"] if self._problem.domain.lattice else None

    @property
    def prices(self) -> Floats:
        return np.where(
            self._wanted > 0,
            true_prices(self._prices, self._wall_prices, self._wanted) / self._unit,
            0.0,
        )

    def set_tau(self, tau: float) -> None:
        self.tau, wraps = tau, self._problem.domain.grid_wraps(self._grid.dimension)
        taus = [tau * kernel.share for kernel in self._mix.kernels]
        self._diffusion = Diffusion(self._grid, taus, wraps, self._inside)
        self._reaches: dict[int, Reach] = {}
        self._diffuse(self._phases)

    def set_volumes(self, volumes: Floats) -> None:
        problem = replace(self._problem, volumes=volumes)
        self._wanted = cell_counts(problem, self._grid, len(self._room))
        self._prices[(self._wanted > 0) & (self._prices == self._priced_out)] = 0
        settle(self._prices, self._prices, self._wanted, self._priced_out)

    def state(self) -> dict[str, Array]:
        images = self._images.reshape(*self._grid.shape, -1)
        return {"prices": self._prices.copy(), "images": images.copy()}

    def step(self) -> int:
        old_labels, old_images, old_energy = self._labels, self._images, self.energy
        labels, images = self._assigned()
        moved = (labels != old_labels) | (images != old_images).any(axis=1)
        if not moved.any():
            return 0
        bubbles = np.union1d(labels[moved], old_labels[moved])
        self._labels, self._images = labels, images
        self._diffuse(bubbles)
        # An auction may shuffle tied cells for ever. That is a standstill.
        if self.energy >= old_energy and not self._lacking(old_labels).any():
            self._labels, self._images = old_labels, old_images
            self._diffuse(bubbles)
            return 0
        return int(moved.sum())

    def _diffuse(self, changed: Array) -> None:
        """Renew these bubbles' reaches, the sums Σ_j γ_ij H_j, and the energy."""
        self._reaches |= self._reaches_of(changed[changed > 0])
        cell_kinds = self._kinds[self._labels]
        wide, *others = (self._costs_by(k, cell_kinds) for k in range(len(self._mix.kernels)))
        self._costs = sum(others, wide)
        own = self._self_tensions[1:] @ [reach.own_heat for reach in self._reaches.values()]
        own -= 2 * self._wall_rates @ (self._wanted - self._lacking(self._labels))
        for kernel, heat in zip(self._mix.kernels, self._diffusion.of_domain, strict=True):
            if (hidden := hidden_wall(self._problem, heat)) is not None:
                rates = kernel.wetting(self._problem)[np.unique(self._kinds)] / self._mix.strongest
                self._costs -= np.outer(rates, hidden)
                own += rates[cell_kinds[self._room]] @ hidden[self._room]  # it counts twice
        cost = (
            float(self._costs[cell_kinds[self._room], self._room].sum() - own) * self._mix.strongest
        )
        self.energy = 0.5 * math.sqrt(math.pi / self.tau) * self._grid.cell_volume * cost

    def _costs_by(self, number: int, cell_kinds: Ints) -> Floats:
        """One kernel's part of the sums, as (kind, cell)."""
        kernel, kinds, diffusion = (
            self._mix.kernels[number],
            np.unique(self._kinds),
            self._diffusion,
        )
        heats, blend = (
            np.zeros((len(kinds), self._grid.cells)),
            np.eye(len(self._mix.kernels))[number],
        )
        for kind in kinds[:-1]:
            if (chosen := (cell_kinds == kind) & self._inside).any():
                heats[kind] = diffusion.everywhere(chosen, blend)
        heats[-1] = diffusion.of_domain[number] - heats.sum(axis=0)
        weights = kernel.weights.between(kinds[:, None], kinds) + np.diag(kernel.own_weights[kinds])
        wetting = kernel.wetting(self._problem)[kinds]
        weights -= wetting[:, None] + wetting
        return np.asarray(weights / self._mix.strongest @ heats)

    def _reaches_of(self, bubbles: Array, widening: int = 0) -> dict[int, Reach]:
        order = np.argsort(self._labels, kind="stable")
        members = np.split(order, np.bincount(self._labels, minlength=len(self._phases)).cumsum())
        return {
            bubble: self._diffusion.reach(
                members[bubble], self._images[members[bubble]], self._blends[bubble], widening
            )
            for bubble in bubbles.tolist()
        }

    def _assigned(self) -> tuple[Labels, Images]:
        """The cheapest labeling with the wanted counts, among the cells within reach."""
        reaches, widening = self._reaches, 0
        while True:
            offers = [
                self._offers(0, self._diffusion.anywhere),
                *starmap(self._offers, reaches.items()),
            ]
            rounds = ROUNDS * 2**widening
            labels = self._auction(offers) if self._parameters else self._transport(offers, rounds)
            if labels is not None:
                break
            widening += 1
            reaches = self._reaches_of(self._phases[1:], widening)
        settle(self._prices, self._prices, self._wanted, self._priced_out)
        images, merits = np.zeros_like(self._images), np.full(self._grid.cells, NO_BID)
        for each in offers[1:]:
            choose_images(each, labels, self._images, merits, images)
        return labels, images

    def _offers(self, phase: int, reach: Reach) -> Offers:
        tension, costs = self._self_tensions[phase], self._costs[self._kinds[phase]]
        room = tie_room(len(self._phases))
        scores = scores_of(phase, reach.cells, reach.heat, tension, costs, self._labels, room)
        return Offers(phase, reach.cells, reach.images, scores)

    def _transport(self, offers: list[Offers], rounds: int) -> Labels | None:
        """While no price rises by more than the band, only offers that near the best can win."""
        prices, band = self._prices.copy(), FIRST_BAND
        for _ in range(rounds):
            best, second = np.full((2, self._grid.cells), NO_BID)
            labels, limit = np.zeros_like(self._labels), int(band * self._unit)
            bids = Bids(best, labels, second)
            for each in offers:
                place_bids(each, prices[each.phase], bids)
            rows = np.vstack(
                [close_offers(each, prices[each.phase], bids, limit) for each in offers]
            )
            options = rows[np.argsort(rows[:, 0], kind="stable")]
            moves, _, balanced = assign(options, labels, self._lacking(labels), prices, limit)
            if balanced:
                labels[moves[:, 0]], self._prices = moves[:, 1], prices
                return labels
            band = min(2 * band, WIDEST_BAND)
        return None

    def _auction(self, offers: list[Offers]) -> Labels | None:
        assert self._parameters
        scores = np.full((self._grid.cells, len(self._phases)), OUT_OF_REACH)
        for each in offers:
            np.maximum.at(scores[:, each.phase], each.cells, each.scores / self._unit)
        present, settings = np.flatnonzero(self._wanted), map(float, astuple(self._parameters))
        scores = scores[np.ix_(self._room, present)]
        choice, prices = auction(scores, self._wanted[present], *settings)
        if (np.take_along_axis(scores, choice[:, None], axis=1) == OUT_OF_REACH).any():
            return None
        labels = np.zeros_like(self._labels)
        labels[self._room], self._prices[present] = (
            present[choice],
            (prices - prices[0]) * self._unit,
        )
        return labels

    def _lacking(self, labels: Labels) -> Ints:
        return self._wanted - np.bincount(labels[self._room], minlength=len(self._phases))
