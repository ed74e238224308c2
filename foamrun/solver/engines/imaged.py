"""The engine of threshold dynamics in which a bubble and its own periodic image are told apart.

Each cell has a label i and an offset k, and lies in bubble i moved by k periods. The *heat* of a
set of cells is its indicator convolved with the heat kernel at time τ. Let h_ik be the heat of that
one image, and H_j the heat of phase j with all its images. Then it costs

    Σ_j γ_ij H_j - γ_ii h_ik

to give a cell to (i, k), where γ_ii is the tension of the film between two images of bubble i. All
images of a bubble have one price, so the assignment is the usual one, between bubbles.

- Phase 0 is the exterior. Arrays over the cells are flat.
- A bubble's *reach* lists the cells near it, which are all that it may take (`unwrapped.py`).
- An *offer* is one (cell, phase, image). Its *score* is minus its cost, and its *bid* is its score
  less its phase's price (`offers.py`). Both are whole numbers, in which `_unit` stands for 1.
- Phases of one *kind* have the same tensions. Without a matrix of tensions there are two kinds: the
  exterior and the bubbles.
- A `KernelMix` is one Gaussian, or a wide and a narrow one that set the films' mobilities
  (`mobilities.py`). Each film has a *weight* for each Gaussian, which for a single one is its
  tension. Costs are divided by `strongest`, the largest sum of a film's weights.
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
from foamrun.solver.assignment.prices import (
    normalise_prices,
    price_unit,
    priced_out,
    tie_room,
    true_prices,
)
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

# how far below a cell's best bid an offer is still considered; scores span about 1
FIRST_BAND, WIDEST_BAND = 0.02, 0.25
ROUNDS = 16  # of raising prices, after which some bubble must lack cells within its reach
OUT_OF_REACH = -100.0  # the auction's score for a cell that is beyond a bubble's reach


class ImageEngine:
    """An `Engine` whose cells each have an image as well as a label.

    With `parameters` the assignment is the paper's auction, and otherwise it is exact.
    """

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
        """Diffuse `labels` with their `images` (*grid.shape, d). `state` is for resuming.

        Cells outside the domain get the label 0. Raises `ValueError` if the labels do not fit the
        grid or the number of bubbles.
        """
        self._mix = mix or KernelMix.plain(problem)
        self._problem, self._grid, self._parameters = problem, grid, parameters
        self._phases = np.arange(problem.bubbles + 1)
        # `_priced_out` is a price so high that its phase wins no cell.
        self._unit, self._priced_out = price_unit(len(self._phases)), priced_out(len(self._phases))
        if labels.shape != grid.shape or labels.max() > problem.bubbles:
            raise ValueError("the labels do not match the grid and the number of bubbles")
        self._inside = problem.domain.inside(grid).ravel()
        self._inside_cells = np.flatnonzero(self._inside)
        self._labels: Labels = (labels.ravel() * self._inside).astype(label_type(problem.bubbles))
        self._images: Images = images.reshape(grid.cells, -1) * (self._labels > 0)[:, None]
        # Wetting the wall adds a cost (phase,) that is the same at every cell. The scores leave it
        # out, so the prices carry it, and start from it.
        self._wall_rates = self._mix.wall_rates(problem)
        self._wall_prices = np.rint(self._wall_rates * self._unit).astype(np.int64)
        self._prices = np.array(state["prices"]) if state else self._wall_prices.copy()
        # Each kernel's weight (phase, kernel) in the film between two images of a phase. Their sum
        # is γ_ii, here over the largest tension as all costs are, and `_blends` are their shares.
        own = np.column_stack([kernel.own_weights for kernel in self._mix.kernels])
        self._self_tensions = own.sum(axis=1) / self._mix.strongest
        self._blends = own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
        has_matrix = self._mix.kernels[0].weights.matrix is not None
        # Without a matrix, one bubble's tensions stand for them all.
        self._kinds = self._phases if has_matrix else np.minimum(self._phases, 1)
        self.set_volumes(problem.volumes)
        self.set_tau(tau)

    @property
    def labels(self) -> Labels:
        """A copy of the labels in the grid's shape, with 0 for the cells outside the domain."""
        return self._labels.reshape(self._grid.shape).copy()

    @property
    def images(self) -> Images | None:
        """A copy of each cell's offset, or None in a domain that has no period.

        There this engine is used only because it keeps each bubble to the cells near it.
        """
        return self.state()["images"] if self._problem.domain.lattice else None

    @property
    def prices(self) -> Floats:
        """The prices (phase,) in units of score, without the wall's part. An empty phase has 0."""
        # `true_prices` subtracts the wall's prices, counted from the first phase with cells.
        return np.where(
            self._wanted > 0,
            true_prices(self._prices, self._wall_prices, self._wanted) / self._unit,
            0.0,
        )

    def set_tau(self, tau: float) -> None:
        """Change the diffusion time, and diffuse every bubble afresh."""
        self.tau, wraps = tau, self._problem.domain.grid_wraps(self._grid.dimension)
        # A kernel's `share` is its own diffusion time over τ.
        taus = [tau * kernel.share for kernel in self._mix.kernels]
        self._diffusion = Diffusion(self._grid, taus, wraps, self._inside)
        self._reaches: dict[int, Reach] = {}
        self._diffuse(self._phases)

    def set_volumes(self, volumes: Floats) -> None:
        """Set the wanted numbers of cells from volumes (bubble,), and price out any empty phase.

        The volumes are in the user's units. Each is rounded to whole cells, and the exterior gets
        the rest. The labels do not change until the next step.
        """
        problem = replace(self._problem, volumes=volumes)
        self._wanted = cell_counts(problem, self._grid, len(self._inside_cells))
        # A phase that was empty, and is now to have cells, loses its prohibitive price. Zero will
        # do even if the wall is wetted, since the prices are only where an assignment starts.
        self._prices[(self._wanted > 0) & (self._prices == self._priced_out)] = 0
        # Shift the prices in place so that the first phase with cells has 0, and give each empty
        # phase `_priced_out`. The second argument serves only for a result that is not used here.
        normalise_prices(self._prices, self._prices, self._wanted, self._priced_out)

    def state(self) -> dict[str, Array]:
        """Copies of the whole-number prices and the images, from which a new engine resumes."""
        images = self._images.reshape(*self._grid.shape, -1)
        return {"prices": self._prices.copy(), "images": images.copy()}

    def step(self) -> int:
        """Reassign the cells and diffuse. Returns how many cells changed their label or image.

        If the counts were already right and the energy does not fall, the step is undone, except
        for its prices, and 0 is returned.
        """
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
        """Recompute the reaches of the `changed` bubbles, the sums Σ_j γ_ij H_j, and the energy.

        The sums are kept in `_costs` (kind, cell). The energy is in proportion to half the total,
        over the cells, of each cell's sum less `own`, which is chiefly its γ_ii h_ik.
        """
        self._reaches |= self._reaches_of(changed[changed > 0])
        cell_kinds = self._kinds[self._labels]
        wide, *others = (
            self._costs_of_kernel(k, cell_kinds) for k in range(len(self._mix.kernels))
        )
        self._costs = sum(others, wide)
        own = self._self_tensions[1:] @ [reach.own_heat for reach in self._reaches.values()]
        # Give back the wall's uniform cost, at each phase's present count. It is doubled, since the
        # total is halved.
        own -= 2 * self._wall_rates @ (self._wanted - self._lacking(self._labels))
        # `of_domain` has each kernel's heat (cell,) of the whole domain: 1, or less near a wall.
        for kernel, heat in zip(self._mix.kernels, self._diffusion.of_domain, strict=True):
            # `hidden` (cell,) is the part of the wall's heat that is ignored in corners.
            if (hidden := hidden_wall(self._problem, heat)) is not None:
                rates = kernel.wetting(self._problem)[np.unique(self._kinds)] / self._mix.strongest
                self._costs -= np.outer(rates, hidden)
                # The wall counts twice, since the cost is halved below.
                own += rates[cell_kinds[self._inside_cells]] @ hidden[self._inside_cells]
        cost = (
            float(self._costs[cell_kinds[self._inside_cells], self._inside_cells].sum() - own)
            * self._mix.strongest
        )
        self.energy = 0.5 * math.sqrt(math.pi / self.tau) * self._grid.cell_volume * cost

    def _costs_of_kernel(self, index: int, cell_kinds: Ints) -> Floats:
        """The part (kind, cell) of the sums Σ_j γ_ij H_j that comes from the kernel of this index.

        `cell_kinds` has the kind of each cell's phase. The result is over the largest tension, and
        includes the wall's wetting.
        """
        kernel, kinds, diffusion = (
            self._mix.kernels[index],
            np.unique(self._kinds),
            self._diffusion,
        )
        heats, blend = (
            np.zeros((len(kinds), self._grid.cells)),
            np.eye(len(self._mix.kernels))[index],
        )
        for kind in kinds[:-1]:
            if (chosen := (cell_kinds == kind) & self._inside).any():
                # The heat of these cells with all their images. `blend` picks this one kernel.
                heats[kind] = diffusion.everywhere(chosen, blend)
        # The last kind has the heat that the others leave, which saves one FFT.
        heats[-1] = diffusion.of_domain[index] - heats.sum(axis=0)
        # `between` is zero on the diagonal, where the film between two images belongs.
        weights = kernel.weights.between(kinds[:, None], kinds) + np.diag(kernel.own_weights[kinds])
        wetting = kernel.wetting(self._problem)[kinds]
        # `wetting` is each kind's weight against the wall. The wall has the heat that the phases
        # leave, so its cost can be written in their heats.
        weights -= wetting[:, None] + wetting
        return np.asarray(weights / self._mix.strongest @ heats)

    def _reaches_of(self, bubbles: Array, widening: int = 0) -> dict[int, Reach]:
        """Diffuse each of these bubbles, and give its reach. Each `widening` doubles the margin.

        A bubble is unwrapped into one piece, and diffused in a box with that margin round it. Its
        `Reach` has the `cells` near it, with the `images` that reach them and their `heat` h_ik.
        """
        order = np.argsort(self._labels, kind="stable")
        # The flat indices of each phase's cells.
        members = np.split(order, np.bincount(self._labels, minlength=len(self._phases)).cumsum())
        return {
            bubble: self._diffusion.reach(
                members[bubble], self._images[members[bubble]], self._blends[bubble], widening
            )
            for bubble in bubbles.tolist()
        }

    def _assigned(self) -> tuple[Labels, Images]:
        """The cheapest labels and images with the wanted counts. The prices are updated too.

        The reaches are widened until every bubble can get its count within them.
        """
        reaches, widening = self._reaches, 0
        while True:
            # The exterior's reach, `anywhere`, is every cell of the domain.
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
        # Shift the prices so that the first phase with cells has 0, and price out empty phases.
        normalise_prices(self._prices, self._prices, self._wanted, self._priced_out)
        # Each cell of a bubble takes the image whose offer scores highest. The exterior's are 0.
        images, merits = np.zeros_like(self._images), np.full(self._grid.cells, NO_BID)
        for each in offers[1:]:
            choose_images(each, labels, self._images, merits, images)
        return labels, images

    def _offers(self, phase: int, reach: Reach) -> Offers:
        """Score every cell in a phase's reach, by γ_ii h_ik - Σ_j γ_ij H_j.

        The scores are rounded to whole multiples of `room`. A cell's present phase gains 1, which
        only breaks ties.
        """
        tension, costs = self._self_tensions[phase], self._costs[self._kinds[phase]]
        room = tie_room(len(self._phases))
        scores = scores_of(phase, reach.cells, reach.heat, tension, costs, self._labels, room)
        return Offers(phase, reach.cells, reach.images, scores)

    def _transport(self, offers: list[Offers], rounds: int) -> Labels | None:
        """The exact assignment's flat labels, or None if `rounds` rounds do not reach the counts.

        A round lets no price rise by more than a band, so only the offers that are within that band
        of a cell's best bid can win. The prices are kept only on success.
        """
        prices, band = self._prices.copy(), FIRST_BAND
        for _ in range(rounds):
            best, second = np.full((2, self._grid.cells), NO_BID)
            labels, limit = np.zeros_like(self._labels), int(band * self._unit)
            # `place_bids` updates each cell's best bid, its phase and the second best, in place.
            # `close_offers` then gives rows of (cell, phase, score) for the contested cells.
            bids = Bids(best, labels, second)
            for each in offers:
                place_bids(each, prices[each.phase], bids)
            rows = np.vstack(
                [close_offers(each, prices[each.phase], bids, limit) for each in offers]
            )
            options = rows[np.argsort(rows[:, 0], kind="stable")]
            # `labels` now has each cell's highest bidder. `assign` raises `prices` in place, and
            # gives rows of (cell, new phase, old phase) that make the counts right if `balanced`.
            moves, _, balanced = assign(options, labels, self._lacking(labels), prices, limit)
            if balanced:
                labels[moves[:, 0]], self._prices = moves[:, 1], prices
                return labels
            band = min(2 * band, WIDEST_BAND)
        return None

    def _auction(self, offers: list[Offers]) -> Labels | None:
        """The flat labels from the paper's auction, or None if it gave a cell out of reach.

        The prices are updated on success.
        """
        assert self._parameters
        scores = np.full((self._grid.cells, len(self._phases)), OUT_OF_REACH)
        # A phase's score at a cell is that of its best image there.
        for each in offers:
            np.maximum.at(scores[:, each.phase], each.cells, each.scores / self._unit)
        present, settings = np.flatnonzero(self._wanted), map(float, astuple(self._parameters))
        scores = scores[np.ix_(self._inside_cells, present)]
        # The auction gives each phase its count, for nearly the highest total score. The `settings`
        # are its schedule of tolerances. `choice` has an index into `present` for each cell inside
        # the domain.
        choice, prices = auction(scores, self._wanted[present], *settings)
        if (np.take_along_axis(scores, choice[:, None], axis=1) == OUT_OF_REACH).any():
            return None
        labels = np.zeros_like(self._labels)
        labels[self._inside_cells], self._prices[present] = (
            present[choice],
            (prices - prices[0]) * self._unit,
        )
        return labels

    def _lacking(self, labels: Labels) -> Ints:
        """For each phase, its wanted number of cells less the number that it has in `labels`."""
        return self._wanted - np.bincount(labels[self._inside_cells], minlength=len(self._phases))
