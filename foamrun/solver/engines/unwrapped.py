"""The heat of a bubble that is put together in one piece, away from its images."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from foamrun.model.arrays import Array, Bools, Floats, Images, Ints
from foamrun.model.grid import Grid
from foamrun.solver.engines.offers import warm_cells
from foamrun.solver.scales import width_of

CLEARANCE = 5.5  # in σ, between a bubble and the copy of it that the transform wraps round
MARGIN = 2.0  # in σ: how far from a bubble it may take cells, until it is given more
FAINT = 0.02  # of its peak: a bubble's heat is below this beyond that margin
KEPT_SIZE = 2**17  # of the largest symbol that is worth its memory to keep


class Reach(NamedTuple):
    """The cells that one bubble may take. A cell is listed once for each image that is near it."""

    cells: Ints  # in the flat grid
    images: Images  # (entry, d)
    heat: Floats  # from that image of the bubble alone
    own_heat: float  # summed over the bubble's own cells


class Diffusion:
    """Convolution with the heat kernel at some values of τ, on a grid that may be oblique.

    A *blend* says how much of each to take. The first τ is the largest.
    """

    def __init__(
        self, grid: Grid, taus: Sequence[float], wraps: tuple[bool, ...], inside: Bools
    ) -> None:
        self._grid, self._taus, self._wraps, self._inside = grid, taus, wraps, inside.ravel()
        # How many layers of cells lie within σ of a layer, across each axis.
        self._layers = width_of(taus[0]) * np.linalg.norm(np.linalg.inv(grid.steps), axis=0)

    @cached_property
    def anywhere(self) -> Reach:
        """The reach of a phase with no heat of its own to gain by, as the exterior is."""
        cells = np.flatnonzero(self._inside)
        images = np.zeros((len(cells), self._grid.dimension), np.int8)
        return Reach(cells, images, np.zeros(len(cells)), 0.0)

    @cached_property
    def of_domain(self) -> list[Floats]:
        """For each τ, the sum of the heats of all phases, which walls lower."""
        return [self.everywhere(self._inside, blend) for blend in np.eye(len(self._taus))]

    def everywhere(self, chosen: Bools, blend: Floats) -> Floats:
        """The heat of some cells with all their images. Both arrays are flat."""
        shape = self._grid.shape
        padded = np.where(self._wraps, shape, self._padded(np.array(shape)))
        heat = self._convolved(chosen.reshape(shape), tuple(padded.tolist()), blend)
        return heat[tuple(map(slice, shape))].ravel()

    def reach(self, cells: Ints, images: Images, blend: Floats, widening: int = 0) -> Reach:
        """Of the bubble that has these cells. Each `widening` doubles its margin."""
        shape = np.array(self._grid.shape)
        if not len(cells):  # it may begin anywhere
            return self.anywhere
        places = np.array(np.unravel_index(cells, self._grid.shape)) - images.T * shape[:, None]
        margins = np.minimum(np.ceil(MARGIN * 2.0**widening * self._layers), shape).astype(np.int64)
        low, high = places.min(axis=1) - margins, places.max(axis=1) + 1 + margins
        padded = self._padded(high - low - 2 * margins, least=high - low)
        low = np.where(self._wraps, low, np.maximum(low, 0))
        high = np.where(self._wraps, high, np.minimum(high, shape))
        body = np.zeros(high - low, bool)
        body[tuple(places - low[:, None])] = True
        heat = self._convolved(body, tuple(padded.tolist()), blend)[tuple(map(slice, body.shape))]
        least = -np.inf if widening else FAINT * float(heat.max())
        # A planar window is one layer of a spatial one.
        lift = (None,) * (3 - len(shape))
        corner, sides = np.append(0, low)[-3:], np.append(1, shape)[-3:]
        window = np.ascontiguousarray(heat)[lift]
        near, offsets, warmth = warm_cells(window, least, body[lift], corner, sides, self._inside)
        return Reach(near, offsets[:, len(lift) :].copy(), warmth, float(heat[body].sum()))

    def _padded(self, lengths: Ints, least: Ints | int = 0) -> Ints:
        wanted = np.maximum(lengths + np.ceil(CLEARANCE * self._layers).astype(np.int64), least)
        return np.array([fft.next_fast_len(length, real=True) for length in wanted.tolist()])

    def _convolved(self, values: Array, shape: tuple[int, ...], blend: Floats) -> Floats:
        spectrum = fft.rfftn(values.astype(np.float64), shape)
        symbol = _kept_symbol if spectrum.size <= KEPT_SIZE else _symbol
        parts = zip(blend.tolist(), self._taus, strict=True)
        spectrum *= sum(share * symbol(self._grid, tau, shape) for share, tau in parts if share)
        return np.asarray(fft.irfftn(spectrum, shape, overwrite_x=True))


def _symbol(grid: Grid, tau: float, shape: tuple[int, ...]) -> Floats:
    """exp(-τ|k|²) at each wave vector k of a real transform over so many of the grid's cells."""
    turns = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    waves = [sum(map(np.multiply, row, turns)) for row in 2 * np.pi * np.linalg.inv(grid.steps)]
    return np.asarray(np.exp(-tau * sum(np.square(wave) for wave in waves)))


_kept_symbol = lru_cache(maxsize=64)(_symbol)
