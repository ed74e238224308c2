"""What lasts from one scan for the band to the next."""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Ints
from foamrun.solver.assignment.prices import ROUNDING, priced_out, tie_room
from foamrun.solver.engines.fast.band import Query, in_order, scan
from foamrun.solver.engines.fast.blocks import STALE
from foamrun.solver.engines.fast.fields import Fields
from foamrun.solver.engines.fast.scores import FAR, Scoring
from foamrun.solver.engines.fast.team import Team

ROUNDING_SLACK = 2.0**-33
FIRST_ROOM = 2**22  # options; a scan that finds more is repeated
LEEWAY = 0.1  # by which the floor seldom rises from one scan to the next


class Band(NamedTuple):
    options: Array  # rows of (cell, phase, score), in that order
    floor: float  # the lowest winning bid on the grid; not sought with a matrix of tensions


class Scanner:
    def __init__(self, fields: Fields, rule: Scoring, team: Team) -> None:
        self._fields, self._rule, self._team = fields, rule, team
        phases, store = len(fields.counts), fields.store
        self._tie_room, self._priced_out = tie_room(phases), priced_out(phases)
        self._prices, self._floor = np.zeros(phases, np.int64), FAR  # at the last scan
        self._drifts, self._costs = np.zeros((fields.tiles, 2)), np.zeros(store.blocks[2])
        room = min(len(store.labels) // 2, FIRST_ROOM) // team.size
        self._slabs = np.empty((team.size, room, 3), np.int64)
        self._options = np.empty((0, 3), np.int64)
        store.marks[:] = STALE
        # The first scan looks at every cell, and so can add up the cost of the labels.
        self.first_cost: float | None = None

    def band(self, prices: Ints, delta: float) -> Band:
        """The cells that a rival phase bids within `delta` of, at these prices, with their options.

        The options are overwritten by the next call.
        """
        store, mixes = self._fields.store, len(self._rule.matrix)
        ceiling = -FAR if mixes else self._floor + LEEWAY
        while True:
            query = Query(
                prices, self._prices, self._priced_out, delta + ROUNDING_SLACK, ceiling,
                self._tie_room, self._drifts, self._costs,
            )  # fmt: skip
            slabs = self._team.run(scan, store, self._rule, query, self._slabs)
            counts, floors = zip(*slabs, strict=True)
            self._prices, self._floor = prices.copy(), min(floors)
            if self.first_cost is None:
                paid = (prices / (ROUNDING * self._tie_room) * self._fields.counts).sum()
                self.first_cost, self._costs = float(self._costs.sum() - paid), np.zeros(0)
            if max(counts) > self._slabs.shape[1]:
                self._slabs = np.empty((len(counts), max(counts) * 9 // 8, 3), np.int64)
            elif self._floor > ceiling - 1e-5 and not mixes and ceiling < FAR:
                ceiling = FAR
            else:
                break
        if (found := sum(counts)) > len(self._options):
            self._options = np.empty((found * 9 // 8, 3), np.int64)
        in_order(self._slabs, np.array(counts), store.shape, self._options)
        return Band(self._options[:found], self._floor)
