"""The fast engine's fields: the diffused phases, each kept only in a window round its bubble.

So memory grows with the grid and not with grid × bubbles, and a bubble at rest costs nothing.

- A phase's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ = √(2τ).
- A *window* is the box round one bubble in which that bubble's heat is kept. Window 0 spans the
  grid, and holds the heat of all bubbles together (`windows.py`). The exterior's heat is the whole
  domain's less that of window 0.
- A *block* is 4 × 1 × 8 cells, and a *tile* is 8 × 4 × 1 blocks (`blocks.py`).
- The `Store` holds the labels and the *pool*, one flat array with the blocks of every window.
- *Runs* are stretches of cells along z, grouped by the window that they add heat to (`runs.py`).
- *Taps* are the Gaussian's weights (`taps.py`). `chosen` lists windows in ascending order.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.lanes import LANES
from foamrun.model.errors import FoamrunError
from foamrun.model.runtime import machine
from foamrun.model.runtime.progress import report
from foamrun.solver.engines.fast import blocks as blocks
from foamrun.solver.engines.fast.blocks import (
    BLOCK,
    BLOCK_SHAPE,
    COUNT,
    FIRST,
    OFFSET,
    TILE_X,
    TILE_Y,
    Store,
)
from foamrun.solver.engines.fast.diffusion import diffuse
from foamrun.solver.engines.fast.runs import Runs, find_runs, relabel
from foamrun.solver.engines.fast.taps import Taps
from foamrun.solver.engines.fast.team import Team
from foamrun.solver.engines.fast.windows import Windows

SPARE = 1.25  # the pool's size over what the windows need, which leaves room for some to grow
MOST_OF_MEMORY = 0.9  # the largest share of the machine's memory that the pools may take
BATCH = 2**26  # entries of the pool that are filled between two reports of progress


class Narrow(NamedTuple):
    """The second, narrower Gaussian that mobilities need. Its heat has a pool of its own."""

    taps: Taps
    gains: Floats  # (window,): as the `gains` of `Fields`, for this kernel's heat


class Fields:
    """The labels and the heat of every window, which are kept in step as cells move."""

    def __init__(
        self,
        labels: Array,
        gains: Floats,
        taps: Taps,
        walled: bool,
        complete: bool,
        team: Team,
        layout: dict[str, Array] | None = None,
        narrow: Narrow | None = None,
    ) -> None:
        """Fit the windows, or take them from an earlier `layout`, and compute their fields.

        The flat `labels` are kept, not copied. They end with LANES spare entries. If the domain is
        `walled`, the cells beyond the wall have the label after the last bubble's. A unit of heat
        in window w changes a phase's bid for a cell by at most `gains[w]`. With `complete`, a
        window always holds all of its bubble's heat.
        """
        self.narrow_kernel = narrow
        self.gains, self.taps, self._complete, self._team = gains, taps, complete, team
        # `shape` is the grid's in blocks. -(-a // b) is a / b rounded up.
        phases, shape = len(gains), -(-taps.shape // BLOCK_SHAPE)
        self.counts = np.bincount(labels[:-LANES], minlength=phases)[:phases]
        self.windows = Windows(phases, taps, complete, layout)
        self.tiles = int((-(-shape // (TILE_X, TILE_Y, 1))).prod())
        self._capacities = np.zeros(phases, np.int64)  # the size of each window's place in the pool
        self._used = 0  # of the pool
        self._no_runs = Runs(np.zeros((phases, 2), np.int64), np.zeros((0, 5), np.int32))
        # `mass` is the heat of the whole domain, which is `taps.total` away from walls. `wear` and
        # `marks` tell a scan which blocks it can skip (`due.py`). `_fill` makes the pools, the
        # `boxes` and the tiles' lists of windows.
        self.store = Store(
            shape=taps.shape,
            blocks=shape,
            labels=labels,
            pool=np.zeros(0),
            mass=np.full(LANES, taps.total),
            boxes=np.zeros((phases, 7), np.int64),
            tile_ends=np.zeros(0, np.int64),
            tile_windows=np.zeros(0, np.int32),
            wear=np.zeros(shape.prod()),
            marks=blocks.aligned_empty(shape.prod() * LANES),
            narrow_pool=np.zeros(0),
            narrow_mass=np.full(LANES, narrow.taps.total if narrow else 0.0),
        )
        everything = np.arange(phases)
        if layout is None:
            self._lay_out(everything)
        else:
            self._fill(everything, self.windows.runs_of(labels, everything))
        if walled:
            self._diffuse_domain()

    def move(self, moves: Array) -> None:
        """Apply the moves to the labels, the counts and the fields.

        `moves` has rows of (cell, new phase, old phase), in order of cell. A complete window that
        no longer holds all of its bubble's heat is refitted.
        """
        # `relabel` changes the labels and counts, and gives signed runs: + for cells that a window
        # gains, and - for those that it loses.
        runs = Runs(*relabel(self.store, self.counts, moves))
        self._add_heat(self.store, runs)
        self.windows.note(runs)
        # `note` has updated `outside`, the bound on the heat that each bubble has beyond its
        # window.
        if self._complete and len(leaking := np.flatnonzero(self.windows.outside > 0)):
            self._lay_out(leaking)

    def widen(self, chosen: Ints) -> None:
        """Centre these windows on their bubbles again, or widen those that are still centred."""
        self.windows.widen(chosen)
        self._lay_out(chosen)

    def narrow(self, chosen: Ints) -> None:
        """Refit these windows with the default margin, and recompute their fields."""
        self.windows.narrow(chosen)
        self._lay_out(chosen)

    def _add_heat(self, store: Store, runs: Runs) -> None:
        """Add the heat of the runs to the store's pool, and to any narrow kernel's pool.

        `diffuse` convolves each window's runs with the taps, one slab of z to a thread. It also
        adds gain × the largest change of heat to each block's `wear`, for the next scan.
        """
        self._team.run(diffuse, store, runs, self.taps.passes, self.gains)
        if narrow := self.narrow_kernel:
            store = store._replace(pool=store.narrow_pool)
            self._team.run(diffuse, store, runs, narrow.taps.passes, narrow.gains)

    def _lay_out(self, chosen: Ints) -> None:
        """Fit these windows round their bubbles, and recompute their fields."""
        # `fit` sets each to its bubble's bounding box plus a margin. It returns the windows that it
        # fitted, which now and then are all the bubbles', and their runs.
        self._fill(*self.windows.fit(self.store.labels, chosen))

    def _fill(self, chosen: Ints, runs: Runs) -> None:
        """Find places for these windows in the pool, and compute their fields afresh.

        `runs` has the cells of the `chosen` windows' bubbles. If the pool has no room it is made
        anew, and every window is computed. The work goes in batches, between which progress is
        reported.
        """
        windows, boxes = self.windows, self.store.boxes
        first, counts = blocks.covering_blocks(
            windows.starts[chosen], windows.lengths[chosen], self.taps.shape, self.store.blocks
        )
        # A row of `boxes` has a window's first block (3), its numbers of blocks (3), and its OFFSET
        # in the pool.
        boxes[chosen, FIRST:COUNT], boxes[chosen, COUNT:OFFSET] = first, counts
        sizes = BLOCK * counts.prod(axis=1)
        if not self._find_places(chosen, sizes):
            everything = np.arange(len(boxes))
            if len(chosen) < len(everything):
                chosen, runs = everything, windows.runs_of(self.store.labels, everything)
            sizes = BLOCK * boxes[:, COUNT:OFFSET].prod(axis=1)
            self._renew_pool(int(sizes.sum()))
            self._find_places(chosen, sizes)
        self._list_windows()
        batches, done = np.cumsum(sizes) // BATCH, 0
        for batch in np.split(chosen, np.flatnonzero(np.diff(batches)) + 1):
            if done:
                report("bubbles diffused", done, len(chosen))
            # The windows that are not in this batch get empty ranges of runs.
            groups = np.zeros_like(runs.groups)
            groups[batch], done = runs.groups[batch], done + len(batch)
            for pool in self.store.pool, self.store.narrow_pool:
                if len(pool):
                    store = self.store._replace(pool=pool)
                    # Zero their heat. Cells of their blocks that lie outside them get a huge
                    # negative heat, so that the bubble cannot win those.
                    blocks.clear_windows(store, batch, windows.starts, windows.lengths)
            self._add_heat(self.store, Runs(groups, runs.table))
        # With no new runs, this only recomputes the bounds on the heat outside the windows.
        windows.note(self._no_runs)

    def _find_places(self, chosen: Ints, sizes: Ints) -> bool:
        """Give each chosen window room in the pool for its entry of `sizes`, and set its offset.

        A window stays where it is if it still fits. Otherwise it goes after the used part of the
        pool, and its old place lies idle. Returns False, with nothing changed, if the pool is full.
        """
        grown = sizes > self._capacities[chosen]
        chosen, sizes = chosen[grown], sizes[grown]
        if self._used + sizes.sum() > len(self.store.pool):
            return False
        self.store.boxes[chosen, OFFSET] = self._used + np.cumsum(sizes) - sizes
        self._capacities[chosen] = sizes
        self._used += int(sizes.sum())
        return True

    def _renew_pool(self, needed: int) -> None:
        """Replace the pools by empty ones, with room for `needed` entries and some to spare.

        Raises `FoamrunError` if they would not fit in memory.
        """
        pools = 1 + bool(self.narrow_kernel)
        # An entry takes 8 bytes.
        if 8 * SPARE * needed * pools > MOST_OF_MEMORY * machine.machine_memory():
            raise FoamrunError(
                "the flow's next step does not fit in this machine's memory, since volume has to "
                "be carried so far; start from lloyd, or from bubbles nearer their volumes"
            )
        self._capacities[:], self._used = 0, 0
        for size in 0, int(SPARE * needed):  # size 0 frees the old pools first
            wide, narrow = map(blocks.aligned_empty, (size, size * (pools - 1)))
            self.store = self.store._replace(pool=wide, narrow_pool=narrow)

    def _list_windows(self) -> None:
        """Rebuild the store's list of the windows that meet each tile."""
        boxes = self.store.boxes
        # A bound on the list's length. Along x and y, a window may meet a part of a tile at each of
        # its ends, and another where it wraps round.
        most = (boxes[1:, COUNT:OFFSET] // (TILE_X, TILE_Y, 1) + (3, 3, 0)).prod(axis=1).sum()
        ends, windows = np.zeros(self.tiles + 1, np.int64), np.empty(most, np.int32)
        # Fill both, so that tile t has the windows `windows[ends[t] : ends[t + 1]]`, without window
        # 0.
        blocks.list_windows(boxes, self.store.blocks, ends, windows)
        self.store = self.store._replace(tile_ends=ends, tile_windows=windows)

    def _diffuse_domain(self) -> None:
        """Compute the store's `mass`: the heat of the whole domain, which falls off near a wall.

        It is found as window 0 of a labeling in which the domain is the only bubble.
        """
        store, whole = self.store, (self.windows.starts[:1], self.windows.lengths[:1])
        # The wall's label is the number of phases. Only window 0's runs are wanted.
        inside = (store.labels != len(self.counts)).astype(np.int32)
        runs = Runs(*find_runs(inside, store.shape, np.array([True, False]), *whole))
        size = BLOCK * store.blocks.prod()
        mass, narrow = map(blocks.aligned_empty, (size, size if self.narrow_kernel else LANES))
        mass[:] = narrow[:] = 0
        self._add_heat(store._replace(pool=mass, narrow_pool=narrow), runs)
        self.store = store._replace(mass=mass, narrow_mass=narrow)
