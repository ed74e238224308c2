"""The windows of the fast engine: the box of cells round each bubble in which its heat is kept.

A bubble's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ, so it is small
far from the bubble. Window w belongs to bubble w. Window 0 spans the grid, and holds the heat of
all bubbles together. Which of several equal optima a step finds can depend on the windows, so a
change to the rules here can change the labels that a spec gives.

- A window's *margin* is the room that is left round its bubble when the window is fitted.
- Its *clearance* is the least distance, since then, from the bubble to the window's edge.
- A *run* is a stretch of one bubble's cells along z (`runs.py`).
- `chosen` lists windows in ascending order. `labels` are flat. There are always three axes.
"""

import numpy as np

from foamrun.model.arrays import Array, Bools, Ints
from foamrun.model.compiling.lanes import LANES
from foamrun.solver.engines.fast import boxes
from foamrun.solver.engines.fast.runs import Runs, find_runs
from foamrun.solver.engines.fast.taps import Taps

MARGIN = 1.5  # in σ, round a bubble's bounding box, until the prices ask for more
COMPLETE_MARGIN = 1 / 3  # of the margin: what a complete window has beyond the kernel's reach
SPARE = 1.5  # all windows are refitted once the cells fitted pass this multiple of their total size
# the arrays that a resumption needs
LAYOUT = ("starts", "lengths", "clearances", "margins", "usage")


class Windows:
    """The places and sizes of all windows.

    `starts`, `lengths` and `clearances` are (window, 3), in cells. `margins` is (window,), in σ.
    `outside` (window,) is a share of the heat deep inside a phase, and `widened` lists the windows
    with more than twice the default margin. The `Taps` describe the kernel and the grid.
    """

    def __init__(
        self, phases: int, taps: Taps, complete: bool, layout: dict[str, Array] | None
    ) -> None:
        """Begin with empty windows, or with an earlier `layout()`.

        With `complete`, the margins are beyond the kernel's reach, so no heat is left outside.
        """
        self._taps, self._complete = taps, complete
        self.starts, self.lengths, self.clearances = np.zeros((3, phases, 3), np.int64)
        self.margins = np.full(phases, MARGIN)
        self.usage = np.zeros(2, np.int64)  # cells fitted, and allowed before all are fitted anew
        for name in LAYOUT if layout else ():
            setattr(self, name, np.array((layout or {})[name]))
        self.outside = np.zeros(phases)  # the most that a field can be outside its window
        self.widened = np.flatnonzero(self.margins > 2 * MARGIN)

    def layout(self) -> dict[str, Array]:
        """Copies of the arrays from which the same windows can be built again."""
        return {name: getattr(self, name).copy() for name in LAYOUT}

    def widen(self, chosen: Ints) -> None:
        """Enlarge the margins of the chosen windows that are still centred on their bubbles.

        A window counts as centred if its clearance is at least 80% of its margin on every axis. The
        others only need to be centred again. Nothing moves until the next `fit`.
        """
        centred = (self.clearances[chosen] >= 0.8 * self._margin_cells(chosen)).all(axis=1)
        self.margins[chosen[centred]] *= 1.5

    def narrow(self, chosen: Ints) -> None:
        """Reset the chosen windows' margins to the default, for the next `fit`."""
        self.margins[chosen] = MARGIN

    def runs_of(self, labels: Array, chosen: Ints) -> Runs:
        """Find the runs of the chosen windows' bubbles, searching only where those can be."""
        # Only with complete windows can a bubble take a cell outside its own.
        if chosen[0] == 0 or self._complete:
            where = np.zeros((1, 3), np.int64), np.array([self._taps.shape])
        else:
            where = self.starts[chosen], self.lengths[chosen]
        wanted: Bools = np.zeros(len(self.margins), bool)
        wanted[chosen] = True
        # `where` has the starts and lengths of the boxes to search. Window 0 gets every bubble's
        # runs.
        return Runs(*find_runs(labels, self._taps.shape, wanted, *where))

    def fit(self, labels: Array, chosen: Ints) -> tuple[Ints, Runs]:
        """Set each chosen window to its bubble's bounding box plus its margin, aligned along z.

        Once many cells have been fitted, every bubble's window is fitted instead. Returns the
        windows that were fitted, and their runs. `outside` is out of date until the next `note`.
        """
        shape, wraps, bubbles = self._taps.shape, self._taps.wraps, len(self.margins) - 1
        runs = self.runs_of(labels, chosen)
        # A bounding box may wrap round a periodic axis, so as to leave out the widest empty gap.
        starts, lengths = boxes.bounding_boxes(runs, chosen, shape, wraps)
        margins = self._margin_cells(chosen)
        starts, ends = starts - margins, starts + lengths + margins
        # Along z, both ends are rounded outwards to whole vectors of LANES cells.
        starts[:, 2] -= starts[:, 2] % LANES
        ends[:, 2] += -ends[:, 2] % LANES
        # A window stops at the ends of an axis that is not periodic, and is at most a period long
        # on one that is. If it spans an axis, it starts at 0.
        starts = np.where(wraps, starts, np.maximum(starts, 0))
        lengths = np.minimum(ends - starts, np.where(wraps, shape, shape - starts))
        starts = np.where(lengths == shape, 0, starts % shape)
        if chosen[0] == 0:
            starts[0], lengths[0] = 0, shape
        cells = int(lengths.prod(axis=1).sum())
        if self.usage[0] + cells > self.usage[1]:
            if np.count_nonzero(chosen) < bubbles:
                return self.fit(labels, np.arange(1, bubbles + 1))
            # Every bubble is being fitted, so the tally starts again. Window 0 is counted either
            # here or in `cells`.
            kept = shape.prod() if chosen[0] else 0
            self.usage[:] = kept, kept + int(SPARE * cells)
        self.usage[0] += cells
        self.starts[chosen], self.lengths[chosen] = starts, lengths
        self.clearances[chosen] = margins
        self.widened = np.flatnonzero(self.margins > 2 * MARGIN)
        return chosen, runs

    def note(self, runs: Runs) -> None:
        """Lower the `clearances` for these new runs, and recompute the bounds `outside`.

        A bound is the share of the kernel, from `taps.tails`, that reaches past the clearance on
        the worst axis. It is -inf for a window that spans the grid.
        """
        taps = self._taps
        boxes.bound_outside(
            self.outside, self.clearances, self.starts, self.lengths, runs,
            taps.tails, taps.shape, taps.wraps,
        )  # fmt: skip

    def _margin_cells(self, chosen: Ints) -> Ints:
        """The chosen windows' margins (chosen, 3) in cells, which are at most the grid's sides."""
        taps = self._taps
        # On each axis, `taps.width` is σ and `taps.reach` is the kernel's last offset, in cells.
        margins = self.margins[chosen, None] * taps.width
        if self._complete:
            margins = taps.reach + COMPLETE_MARGIN * margins
        return np.asarray(np.minimum(np.ceil(margins), taps.shape), np.int64)
