"""Where each bubble's field is known: a box round the bubble, which is moved when it must be.

Window 0 spans the grid. Which of several equal optima a step finds can depend on the windows, so
the rules here are part of what a spec's labels are.
"""

import numpy as np

from foamrun.model.arrays import Array, Bools, Ints
from foamrun.model.compiling.lanes import LANES
from foamrun.solver.engines.fast import boxes
from foamrun.solver.engines.fast.runs import Runs, find_runs
from foamrun.solver.engines.fast.taps import Taps

MARGIN = 1.5  # in σ, round a bubble's bounding box, until the prices ask for more
PLAY = 1 / 3  # of the margin: all that a complete window needs beyond the reach
SPARE = 1.5  # all are fitted anew when the windows fitted since last time reach this much of theirs
LAYOUT = ("starts", "lengths", "clearances", "margins", "usage")


class Windows:
    """With `complete`, the margins are beyond the kernel's reach, so no heat is left outside."""

    def __init__(
        self, phases: int, taps: Taps, complete: bool, layout: dict[str, Array] | None
    ) -> None:
        self._taps, self._complete = taps, complete
        self.starts, self.lengths, self.clearances = np.zeros((3, phases, 3), np.int64)
        self.margins = np.full(phases, MARGIN)
        self.usage = np.zeros(2, np.int64)  # cells fitted, and allowed before all are fitted anew
        for name in LAYOUT if layout else ():
            setattr(self, name, np.array((layout or {})[name]))
        self.outside = np.zeros(phases)  # the most that a field can be outside its window
        self.widened = np.flatnonzero(self.margins > 2 * MARGIN)

    def layout(self) -> dict[str, Array]:
        return {name: getattr(self, name).copy() for name in LAYOUT}

    def widen(self, chosen: Ints) -> None:
        """Give wider margins to those that are still centred on their bubbles."""
        centred = (self.clearances[chosen] >= 0.8 * self._margin_cells(chosen)).all(axis=1)
        self.margins[chosen[centred]] *= 1.5

    def narrow(self, chosen: Ints) -> None:
        self.margins[chosen] = MARGIN

    def runs_of(self, labels: Array, chosen: Ints) -> Runs:
        # Only with complete windows can a bubble take a cell outside its own.
        if chosen[0] == 0 or self._complete:
            where = np.zeros((1, 3), np.int64), np.array([self._taps.shape])
        else:
            where = self.starts[chosen], self.lengths[chosen]
        wanted: Bools = np.zeros(len(self.margins), bool)
        wanted[chosen] = True
        return Runs(*find_runs(labels, self._taps.shape, wanted, *where))

    def fit(self, labels: Array, chosen: Ints) -> tuple[Ints, Runs]:
        """Centre the chosen windows on their bubbles. Gives all that were, and their runs."""
        shape, wraps, bubbles = self._taps.shape, self._taps.wraps, len(self.margins) - 1
        runs = self.runs_of(labels, chosen)
        starts, lengths = boxes.bounding_boxes(runs, chosen, shape, wraps)
        margins = self._margin_cells(chosen)
        starts, ends = starts - margins, starts + lengths + margins
        starts[:, 2] -= starts[:, 2] % LANES
        ends[:, 2] += -ends[:, 2] % LANES
        starts = np.where(wraps, starts, np.maximum(starts, 0))
        lengths = np.minimum(ends - starts, np.where(wraps, shape, shape - starts))
        starts = np.where(lengths == shape, 0, starts % shape)
        if chosen[0] == 0:
            starts[0], lengths[0] = 0, shape
        cells = int(lengths.prod(axis=1).sum())
        if self.usage[0] + cells > self.usage[1]:
            if np.count_nonzero(chosen) < bubbles:
                return self.fit(labels, np.arange(1, bubbles + 1))
            kept = shape.prod() if chosen[0] else 0
            self.usage[:] = kept, kept + int(SPARE * cells)
        self.usage[0] += cells
        self.starts[chosen], self.lengths[chosen] = starts, lengths
        self.clearances[chosen] = margins
        self.widened = np.flatnonzero(self.margins > 2 * MARGIN)
        return chosen, runs

    def note(self, runs: Runs) -> None:
        """Take account of new sources of heat, which may be nearer the edges."""
        taps = self._taps
        boxes.bound_outside(
            self.outside, self.clearances, self.starts, self.lengths, runs,
            taps.tails, taps.shape, taps.wraps,
        )  # fmt: skip

    def _margin_cells(self, chosen: Ints) -> Ints:
        taps = self._taps
        margins = self.margins[chosen, None] * taps.width
        if self._complete:
            margins = taps.reach + PLAY * margins
        return np.asarray(np.minimum(np.ceil(margins), taps.shape), np.int64)
