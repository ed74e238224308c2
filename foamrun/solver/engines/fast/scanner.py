"""Runs the fast engine's scans for the band, and keeps what lasts from one scan to the next.

- A phase's *score* at a cell is minus the cost of giving it that cell. Its *bid* is its score less
  its *price*, the dual variable that holds it to its number of cells.
- The *band* is the cells where a rival phase bids within δ of the cell's own phase (`band.py`).
- An *option* is a row (cell, phase, score) for one of the close bidders on such a cell.
- The *floor* is the lowest winning bid on the grid.
- A scan skips a *strip* of 8 cells if the *marks* that it left there show that the strip cannot yet
  matter, given the changes of heat and the *drift* of prices in its *tile* of the grid (`due.py`).
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Ints
from foamrun.solver.assignment.prices import ROUNDING, priced_out, tie_room
from foamrun.solver.engines.fast.band import Query, in_order, scan
from foamrun.solver.engines.fast.blocks import STALE
from foamrun.solver.engines.fast.fields import Fields
from foamrun.solver.engines.fast.scores import FAR, Scoring
from foamrun.solver.engines.fast.team import Team

ROUNDING_SLACK = 2.0**-33  # added to δ, to cover the rounding of scores to whole numbers
# the most options that the buffers hold at first; a scan that finds more is repeated
FIRST_ROOM = 2**22
LEEWAY = 0.1  # in units of score: the floor seldom rises by more from one scan to the next


class Band(NamedTuple):
    """What one scan found."""

    options: Array  # rows of (cell, phase, score), sorted by cell and then by phase
    floor: float  # the lowest winning bid on the grid; not sought with a matrix of tensions


class Scanner:
    """Keeps the last scan's prices and floor, each tile's drift of prices, and the buffers."""

    def __init__(self, fields: Fields, rule: Scoring, team: Team) -> None:
        """Mark every strip of cells as stale, so that the first scan looks at the whole grid."""
        self._fields, self._rule, self._team = fields, rule, team
        phases, store = len(fields.counts), fields.store
        # A score of 1 is the whole number ROUNDING × `_tie_room`. `_priced_out` is the price of a
        # phase that is to have no cells.
        self._tie_room, self._priced_out = tie_room(phases), priced_out(phases)
        self._prices, self._floor = np.zeros(phases, np.int64), FAR  # at the last scan
        self._drifts, self._costs = np.zeros((fields.tiles, 2)), np.zeros(store.blocks[2])
        room = min(len(store.labels) // 2, FIRST_ROOM) // team.size
        # Each thread scans one slab of z, and writes its options in a buffer of its own.
        self._slabs = np.empty((team.size, room, 3), np.int64)
        self._options = np.empty((0, 3), np.int64)
        store.marks[:] = STALE
        # The first scan looks at every cell, and so can add up the cost of the labels.
        self.first_cost: float | None = None

    def band(self, prices: Ints, delta: float) -> Band:
        """Scan for the band of width `delta`, in units of score, at these whole `prices` (phase,).

        The scan is repeated if its buffers overflow, or if the floor has risen above the range in
        which it was sought. The first call also sets `first_cost`. The options that are returned
        are overwritten by the next call.
        """
        store, has_matrix = self._fields.store, len(self._rule.matrix)
        # The floor is sought only below `ceiling`, which spares most of the grid. FAR is beyond any
        # bid, so -FAR seeks nothing.
        ceiling = -FAR if has_matrix else self._floor + LEEWAY
        while True:
            query = Query(
                prices, self._prices, self._priced_out, delta + ROUNDING_SLACK, ceiling,
                self._tie_room, self._drifts, self._costs,
            )  # fmt: skip
            # Each thread fills its buffer, and returns its number of options and its own floor.
            slabs = self._team.run(scan, store, self._rule, query, self._slabs)
            counts, floors = zip(*slabs, strict=True)
            self._prices, self._floor = prices.copy(), min(floors)
            if self.first_cost is None:
                # The scan summed each cell's cost plus its phase's price, so the prices are taken
                # off. An empty `_costs` tells later scans not to sum.
                paid = (prices / (ROUNDING * self._tie_room) * self._fields.counts).sum()
                self.first_cost, self._costs = float(self._costs.sum() - paid), np.zeros(0)
            if max(counts) > self._slabs.shape[1]:
                self._slabs = np.empty((len(counts), max(counts) * 9 // 8, 3), np.int64)
            # The 1e-5 allows for the scan's rounding down of the floor.
            elif self._floor > ceiling - 1e-5 and not has_matrix and ceiling < FAR:
                ceiling = FAR
            else:
                break
        if (found := sum(counts)) > len(self._options):
            self._options = np.empty((found * 9 // 8, 3), np.int64)
        # Merge the threads' buffers into `_options`, sorted by cell.
        in_order(self._slabs, np.array(counts), store.shape, self._options)
        return Band(self._options[:found], self._floor)
