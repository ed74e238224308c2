"""The fast engine: threshold dynamics (the paper's Algorithm 1), with an exact assignment.

A step solves the assignment on the band, from the last step's prices, and then proves that the rest
of the grid agrees: the prices moved by no more than the band's width δ, and no bubble could outbid
anyone outside its window. Where the proof fails, the band or the window widens.

- A *phase* is the exterior (0) or a bubble (from 1). `labels` give the phase of each cell.
- A phase's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ = √(2τ).
- A phase's *score* at a cell is minus the cost of giving it that cell. Its *bid* is its score less
  its *price*, the dual variable that holds it to its number of cells. Prices are whole numbers, in
  which `_unit` stands for a score of 1.
- A *window* is the box round one bubble in which its heat is kept (`windows.py`). A *hidden bid* is
  the most that the bubble could bid outside its window.
- The *band* is the cells where a rival bids within δ of the cell's own phase (`band.py`).
- The *floor* is the lowest winning bid on the grid. A hidden bid below the floor wins no cell.
- `moves` are rows of (cell, new phase, old phase). `lacking` (phase,) is each phase's wanted number
  of cells less its present number.
- `_fields` keeps the labels, each phase's `counts` of cells and the windows' heat. `_rule` turns
  heats into scores. `_mix` is one Gaussian, or a wide and a narrow one that set mobilities.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints, Labels, label_type
from foamrun.model.compiling.lanes import LANES
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.assignment.prices import (
    hidden_bids,
    normalise_prices,
    price_unit,
    priced_out,
    true_prices,
)
from foamrun.solver.assignment.transport import Assignment, assign
from foamrun.solver.engines.fast.fields import Fields, Narrow
from foamrun.solver.engines.fast.scanner import Band, Scanner
from foamrun.solver.engines.fast.scores import blended, loss_of, scoring_of
from foamrun.solver.engines.fast.taps import heat_taps
from foamrun.solver.engines.fast.team import Team
from foamrun.solver.mobilities import KernelMix

FIRST_DELTA, LEAST_DELTA, MOST_DELTA = 0.1, 1e-3, 0.25  # δ, in units of score
HEADROOM = 0.04  # in units of score: the gap to keep between the floor and a hidden bid
VAST = 10_000  # bubbles, above which wrong counts are corrected within the windows
ROUNDS_BEFORE_WIDENING = 100  # after these, a bubble that still lacks cells gets a wider window
DRIFTED = 0.08  # a heat outside a window, as a share of the full heat, that a fresh one stays below


class FastEngine:
    """An `Engine` that updates only the heat that changed, and reassigns only the band."""

    images = None
    _fields: Fields
    _band: Band | None  # at the present labels and prices, once scanned
    _cost: float | None  # the present labels' total cost in units of score, once known

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        tau: float,
        labels: Labels,
        threads: int = 1,
        state: dict[str, Array] | None = None,
        mix: KernelMix | None = None,
    ) -> None:
        """Diffuse `labels`. `state` is an earlier `state()` to resume from.

        Internally, the cells beyond a wall get the label after the last bubble's, and the flat
        labels end with LANES spare entries, so that a vector can be loaded at any cell. Raises
        `ValueError` if the labels do not fit the grid or the number of bubbles.
        """
        self._mix = mix or KernelMix.plain(problem)
        self._problem, self._grid, self._team = problem, grid, Team(threads, grid.cells)
        self._phases = problem.bubbles + 1
        # `_priced_out` is a price so high that its phase wins no cell.
        self._unit, self._priced_out = price_unit(self._phases), priced_out(self._phases)
        if labels.shape != grid.shape or labels.min() < 0 or labels.max() >= self._phases:
            raise ValueError("the labels do not match the grid and the number of bubbles")
        flat = np.zeros(grid.cells + LANES, np.int32)  # one width, so one compilation
        flat[:-LANES] = labels.ravel()
        self._cells_inside = grid.cells
        if problem.domain.wall:
            beyond = ~problem.domain.inside(grid).ravel()
            flat[:-LANES][beyond] = self._phases
            self._cells_inside -= int(np.count_nonzero(beyond))
        # Wetting the wall adds a cost (phase,) that is the same at every cell. The scores leave it
        # out, so the prices carry it, and start from it.
        self._wall_rates = self._mix.wall_rates(problem)
        self._wall_prices = np.rint(self._wall_rates * self._unit).astype(np.int64)
        self._prices = np.array(state["prices"]) if state else self._wall_prices.copy()
        self._delta = float(state["delta"]) if state else FIRST_DELTA
        self._wanted = cell_counts(problem, grid, self._cells_inside)
        self._hidden = np.empty(self._phases)
        self._diffuse(flat, tau, state)
        if not state:
            self._normalise_prices()

    @property
    def labels(self) -> Labels:
        """A copy of the labels in the grid's shape, with 0 for the cells beyond a wall."""
        flat = self._fields.store.labels[:-LANES]
        labels: Array = flat.astype(label_type(self._phases - 1)).reshape(self._grid.shape)
        if self._problem.domain.wall:
            labels[labels == self._phases] = 0
        return labels

    @property
    def energy(self) -> float:
        """The heat-kernel estimate of the foam's cost. The first use may scan the grid."""
        if self._cost is None:
            self._current_band()
        assert self._cost is not None
        # `_cost` counts each film twice and the factor halves it, so the wall's part is doubled.
        return self._energy_of_cost * (
            self._cost + 2 * float(self._wall_rates @ self._fields.counts)
        )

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
        """Change the diffusion time, and compute every field afresh."""
        self._delta = FIRST_DELTA
        labels = self._fields.store.labels
        del self._fields, self._scanner  # free its memory first
        self._diffuse(labels, tau, None)

    def set_volumes(self, volumes: Floats) -> None:
        """Set the wanted numbers of cells from volumes (bubble,), and price out any empty phase.

        Each volume is rounded to whole cells, and the exterior gets the rest.
        """
        self._wanted = cell_counts(
            replace(self._problem, volumes=volumes), self._grid, self._cells_inside
        )
        # A phase that was empty, and is now to have cells, loses its prohibitive price.
        self._prices[(self._wanted > 0) & (self._prices == self._priced_out)] = 0
        self._normalise_prices()

    def state(self) -> dict[str, Array]:
        """The prices, δ, cost and windows, from which a new engine resumes exactly."""
        own = {"prices": self._prices.copy(), "delta": np.array(self._delta)}
        known_cost = np.array([] if self._cost is None else [self._cost])
        return own | {"cost": known_cost} | self._fields.windows.layout()

    def weigh(self, weights: Floats) -> None:
        """Replace the scores by each phase's own heat times its entry of `weights` (phase,).

        The paper's Voronoi start takes one step with such scores. The prices and δ are reset to
        suit them.
        """
        # `taps.total` is the heat deep inside a phase, so no score is above 1.
        weights = weights / (weights.max() * self._fields.taps.total)
        # Bubble i scores weights[i] times its heat. The tuple's first two entries multiply the heat
        # of the whole domain and that of all bubbles, whose difference is the exterior's.
        self._rule = blended(weights, (float(weights[0]), -float(weights[0]), 0.0, 0.0))
        self._fields.gains = self._rule.gains
        self._scanner = Scanner(self._fields, self._rule, self._team)
        # Zero prices would have every bubble tie with the exterior all over its window, so each
        # starts at 0.3 of its highest score.
        self._prices[1:] = 0.3 * self._unit * weights[1:] * self._fields.taps.total
        self._delta = FIRST_DELTA * float(np.median(weights[1:])) * self._fields.taps.total
        self._normalise_prices()

    def step(self) -> int:
        """Give each cell to its best phase at the wanted counts, and return how many cells moved.

        The assignment also gives new prices. How far they moved sets `_delta`, the width of the
        band of cells that the next step must consider. Above VAST bubbles, a step that has wrong
        counts to mend keeps the old prices, and is optimal only within the windows.
        """
        before, lacking = self._prices.copy(), self._wanted - self._fields.counts
        # To carry even a few cells across a vast foam takes such a slope of prices that the exact
        # step would plant pieces of bubbles far away. So counts are mended within the windows.
        if self._problem.bubbles > VAST and lacking.any():
            moves = self._mending_moves(lacking)
            self._prices, self._delta = before, FIRST_DELTA
            self._move(moves)
            return len(moves)
        moves, floor = self._optimal_moves(lacking)
        # Shift the prices so that the first phase with cells has 0. `span` is the largest less the
        # smallest of their changes in this step.
        origin, span = normalise_prices(self._prices, before, self._wanted, self._priced_out)
        # Every price has just been lowered by `origin`, so every bid has risen by as much.
        floor += origin / self._unit
        # The more prices there are, the steadier their span is from step to step.
        expected = (1.25 + 4 / math.sqrt(self._phases)) * span / self._unit
        # δ follows that span, but falls by at most a quarter in one step.
        self._delta = min(max(expected, 0.75 * self._delta, LEAST_DELTA), FIRST_DELTA)
        if len(moves):
            self._move(moves)
            self._narrow_widened_windows(floor)
            self._refit_drifted_windows(floor)
        return len(moves)

    def _move(self, moves: Array) -> None:
        """Make the moves, and update the fields and the running cost.

        The cost is quadratic in the labels, so it changes by the moves' loss of score in the old
        fields plus their loss in the new fields.
        """
        assert self._cost is not None
        # A move's loss is the old phase's score at its cell less the new phase's.
        loss = loss_of(moves, self._fields.store, self._rule)
        self._fields.move(moves)
        self._cost += loss + loss_of(moves, self._fields.store, self._rule)

    def _optimal_moves(self, lacking: Ints) -> tuple[Array, float]:
        """The moves that are optimal on the whole grid, and an estimate of the floor after them.

        Rounds go on until the counts are right and no hidden bid could win a cell. A window whose
        hidden bid is too high is widened.
        """
        # `rise` is the largest rise of a price, and `balanced` says that the counts were reached.
        for (moves, rise, balanced), floor in self._rounds(lacking):
            # Bids fell by at most the largest rise, so that is how far the floor can have sunk.
            sunk = rise / self._unit
            if self._highest_hidden_bid() <= floor - sunk:
                if balanced:
                    return moves, floor - sunk / 2
            # The bound `sunk` may be far too large, so only a bid within 0.02 of the old floor is
            # reason to widen. The next round scans again, and finds the true floor.
            elif len(cramped := np.flatnonzero(self._hidden > floor - min(sunk, 0.02))):
                # This centres a window on its bubble, or enlarges one that is already centred.
                self._fields.widen(cramped)
        raise AssertionError("the rounds have no end")

    def _mending_moves(self, lacking: Ints) -> Array:
        """The best moves that give the wanted counts, with each bubble kept to its window.

        Only the windows of bubbles that still lack cells ever widen, so memory stays bounded.
        """
        last = math.inf
        for rounds, ((moves, _, balanced), _) in enumerate(self._rounds(lacking), 1):
            if balanced:
                return moves
            gained, lost = (np.bincount(moves[:, k], minlength=self._phases) for k in (1, 2))
            short = np.maximum(lacking - gained + lost, 0)
            # Widen only if the number of cells still lacking has stopped falling.
            if rounds >= ROUNDS_BEFORE_WIDENING and short.sum() >= last:
                self._fields.widen(np.flatnonzero(short))
            last = short.sum()
        raise AssertionError("the rounds have no end")

    def _rounds(self, lacking: Ints) -> Iterator[tuple[Assignment, float]]:
        """Yield, without end, an assignment on the band and the floor from before that assignment.

        Each round scans for the band, and raises the prices in place by at most δ. It moves no
        cell. δ then shrinks if the counts were reached. Otherwise it doubles, as far as memory
        allows: a band that is already too large makes it shrink.
        """
        for rounds in itertools.count(1):
            options, floor = self._current_band()
            limit = int(self._delta * self._unit)
            # The exact assignment of the band's `options`, rows of (cell, phase, score). It is not
            # `balanced` if the counts need some price to rise by more than `limit`.
            assignment = assign(options, self._fields.store.labels, lacking, self._prices, limit)
            self._band = None
            report("rounds of prices", rounds)
            yield assignment, floor
            if assignment.balanced:
                self._delta = max(self._delta / 8, LEAST_DELTA)
            else:  # as wide as memory allows
                # The options are taken to grow in proportion to δ. The aim is at most one for every
                # 8 cells, or 2^16 on a small grid.
                growth = min(2.0, max(self._grid.cells // 8, 2**16) / (len(options) + 1))
                self._delta = min(max(growth * self._delta, LEAST_DELTA), MOST_DELTA)

    def _narrow_widened_windows(self, floor: float) -> None:
        """Give the usual margin back to widened windows whose hidden bids would stay below `floor`.

        A rough start can stretch a window over the whole grid, which slows every scan.
        """
        if len(widened := self._fields.windows.widened):
            # With the usual margin, a bubble would score at most DRIFTED outside its window.
            safe = DRIFTED - self._prices[widened] / self._unit < floor - 2 * HEADROOM
            if safe.any():
                self._fields.narrow(widened[safe])

    def _refit_drifted_windows(self, floor: float) -> None:
        """Refit the windows whose bubbles have drifted so far that a hidden bid nears `floor`.

        They would otherwise fail the next step's proof, which would cost a second scan.
        """
        if self._highest_hidden_bid() > floor - HEADROOM:
            # `outside` is the most heat beyond each window, as a share of the full heat.
            drifted = self._fields.windows.outside > DRIFTED
            # If one must be refitted, so are those that soon would be. `widen` only centres a
            # window whose bubble has drifted.
            if (drifted & (self._hidden > floor - HEADROOM)).any():
                self._fields.widen(np.flatnonzero(drifted & (self._hidden > floor - 2 * HEADROOM)))

    def _highest_hidden_bid(self) -> float:
        """Fill `_hidden` (phase,) with each bubble's hidden bid, and return the highest.

        With a matrix of tensions the windows hold all the heat, so it is -inf and `_hidden` is left
        as it is.
        """
        if len(self._rule.matrix):  # every phase may bid anywhere
            return -math.inf
        outside, total = self._fields.windows.outside, self._fields.taps.total
        # A bubble's score is its gain times its own heat.
        gains = self._rule.gains
        if narrow := self._fields.narrow_kernel:  # which leaves less heat outside than the wide one
            gains = gains + narrow.gains * (narrow.taps.total / total)
        # Each is `outside` × `total` × gain - price. `total` is the heat deep inside a phase, and
        # `outside` is the largest share of it that a bubble has beyond its window.
        return hidden_bids(outside, gains, total, self._prices, self._unit, self._hidden)

    def _current_band(self) -> Band:
        """The band at the present labels and prices. The grid is scanned unless it is cached.

        The first scan also gives the cost of the labels, if that is not yet known.
        """
        if self._band is None:
            self._band = self._scanner.band(self._prices, self._delta)
            if self._cost is None:
                self._cost = self._scanner.first_cost
        return self._band

    def _normalise_prices(self) -> None:
        """Shift the prices so that the first phase with cells has 0, and drop the cached band.

        A phase that is to have no cells gets the price `_priced_out`.
        """
        normalise_prices(self._prices, self._prices, self._wanted, self._priced_out)
        self._band = None

    def _diffuse(self, labels: Array, tau: float, state: dict[str, Array] | None) -> None:
        """Build the kernels, scoring rule, fields and scanner for this τ, from the flat `labels`.

        A `state` gives the windows and the cost of an earlier engine.
        """
        mix, domain = self._mix, self._problem.domain
        wraps = domain.grid_wraps(self._grid.dimension)
        # The whole-number weights of the wide kernel, and of any narrow one. Their `total` is the
        # heat deep inside a phase. A kernel's `share` is its own diffusion time over τ.
        taps, *others = (heat_taps(self._grid, tau * one.share, wraps) for one in mix.kernels)
        self.tau = tau
        # Scores are over the largest tension, and count each film twice. The factor √(π/τ) turns
        # the heat that crosses a film into the film's area.
        self._energy_of_cost = (
            0.5 * mix.strongest * math.sqrt(math.pi / tau) * self._grid.cell_volume
        )
        self._rule = rule = scoring_of(mix, self._problem, [one.total for one in (taps, *others)])
        narrow = Narrow(others[0], rule.narrow.gains) if others else None
        # A matrix of tensions mixes all the heats, so each window must hold all of its bubble's.
        complete = bool(len(rule.matrix))
        self._fields = Fields(
            labels, rule.gains, taps, domain.walled, complete, self._team, state, narrow
        )
        self._scanner = Scanner(self._fields, rule, self._team)
        self._band = None
        self._cost = float(state["cost"][0]) if state and len(state["cost"]) else None
