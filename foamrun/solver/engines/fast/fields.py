"""The diffused phases, each kept only in a window round its bubble.

Window 0 spans the grid and holds the heat of all bubbles together, which gives the exterior's.
So memory grows with the grid and not with grid × bubbles, and a bubble at rest costs nothing.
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

SPARE = 1.25  # room in the pool for windows that outgrow their places
MOST_OF_MEMORY = 0.9  # for the pool; a spec that must take more was refused before it began
BATCH = 2**26  # entries of the pool that are filled between two reports of progress


class Narrow(NamedTuple):
    """A second kernel, whose heat is kept in the same windows."""

    taps: Taps
    gains: Floats


class Fields:
    """Owns the flat `labels` of a `Store`, in which cells beyond a wall have label n + 1.

    A unit of heat in window w changes a bid by at most `gains[w]`.
    With `complete`, a window always holds all of its bubble's heat.
    """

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
        self.narrow_kernel = narrow
        self.gains, self.taps, self._complete, self._team = gains, taps, complete, team
        phases, shape = len(gains), -(-taps.shape // BLOCK_SHAPE)
        self.counts = np.bincount(labels[:-LANES], minlength=phases)[:phases]
        self.windows = Windows(phases, taps, complete, layout)
        self.tiles = int((-(-shape // (TILE_X, TILE_Y, 1))).prod())
        self._rooms = np.zeros(phases, np.int64)  # the size of each window's place in the pool
        self._used = 0  # of the pool
        self._no_runs = Runs(np.zeros((phases, 2), np.int64), np.zeros((0, 5), np.int32))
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
        """Make the moves, which are rows of (cell, new phase, old phase) in order of cell."""
        runs = Runs(*relabel(self.store, self.counts, moves))
        self._add_heat(self.store, runs)
        self.windows.note(runs)
        if self._complete and len(leaking := np.flatnonzero(self.windows.outside > 0)):
            self._lay_out(leaking)

    def widen(self, chosen: Ints) -> None:
        """Centre these windows on their bubbles again, or widen those that are still centred."""
        self.windows.widen(chosen)
        self._lay_out(chosen)

    def narrow(self, chosen: Ints) -> None:
        self.windows.narrow(chosen)
        self._lay_out(chosen)

    def _add_heat(self, store: Store, runs: Runs) -> None:
        self._team.run(diffuse, store, runs, self.taps.passes, self.gains)
        if narrow := self.narrow_kernel:
            store = store._replace(pool=store.narrow_pool)
            self._team.run(diffuse, store, runs, narrow.taps.passes, narrow.gains)

    def _lay_out(self, chosen: Ints) -> None:
        self._fill(*self.windows.fit(self.store.labels, chosen))

    def _fill(self, chosen: Ints, runs: Runs) -> None:
        """Find places for these windows in the pool, and compute their fields afresh.

        If the pool has no room it is made anew, and every window is computed. The work goes in
        batches, between which progress is reported.
        """
        windows, boxes = self.windows, self.store.boxes
        first, counts = blocks.covering_blocks(
            windows.starts[chosen], windows.lengths[chosen], self.taps.shape, self.store.blocks
        )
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
            groups = np.zeros_like(runs.groups)
            groups[batch], done = runs.groups[batch], done + len(batch)
            for pool in self.store.pool, self.store.narrow_pool:
                if len(pool):
                    store = self.store._replace(pool=pool)
                    blocks.clear_windows(store, batch, windows.starts, windows.lengths)
            self._add_heat(self.store, Runs(groups, runs.table))
        windows.note(self._no_runs)

    def _find_places(self, chosen: Ints, sizes: Ints) -> bool:
        """Place these windows in the pool, where they are if they fit. False if it is full."""
        grown = sizes > self._rooms[chosen]
        chosen, sizes = chosen[grown], sizes[grown]
        if self._used + sizes.sum() > len(self.store.pool):
            return False
        self.store.boxes[chosen, OFFSET] = self._used + np.cumsum(sizes) - sizes
        self._rooms[chosen] = sizes
        self._used += int(sizes.sum())
        return True

    def _renew_pool(self, needed: int) -> None:
        pools = 1 + bool(self.narrow_kernel)
        if 8 * SPARE * needed * pools > MOST_OF_MEMORY * machine.machine_memory():
            raise FoamrunError(
                "the flow's next step does not fit in this machine's memory, since volume has to "
                "be carried so far; start from lloyd, or from bubbles nearer their volumes"
            )
        self._rooms[:], self._used = 0, 0
        for size in 0, int(SPARE * needed):  # the old go before their successors take as much
            wide, narrow = map(blocks.aligned_empty, (size, size * (pools - 1)))
            self.store = self.store._replace(pool=wide, narrow_pool=narrow)

    def _list_windows(self) -> None:
        boxes = self.store.boxes
        most = (boxes[1:, COUNT:OFFSET] // (TILE_X, TILE_Y, 1) + (3, 3, 0)).prod(axis=1).sum()
        ends, windows = np.zeros(self.tiles + 1, np.int64), np.empty(most, np.int32)
        blocks.list_windows(boxes, self.store.blocks, ends, windows)
        self.store = self.store._replace(tile_ends=ends, tile_windows=windows)

    def _diffuse_domain(self) -> None:
        """The sum of all phases' fields, as window 0 of a grid in which the domain is a bubble."""
        store, whole = self.store, (self.windows.starts[:1], self.windows.lengths[:1])
        inside = (store.labels != len(self.counts)).astype(np.int32)
        runs = Runs(*find_runs(inside, store.shape, np.array([True, False]), *whole))
        size = BLOCK * store.blocks.prod()
        mass, narrow = map(blocks.aligned_empty, (size, size if self.narrow_kernel else LANES))
        mass[:] = narrow[:] = 0
        self._add_heat(store._replace(pool=mass, narrow_pool=narrow), runs)
        self.store = store._replace(mass=mass, narrow_mass=narrow)
