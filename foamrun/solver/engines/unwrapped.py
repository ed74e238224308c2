"""The heat of one bubble, unwrapped into one piece and diffused apart from its periodic images.

The engine with images (`imaged.py`) needs this to charge for a film between a bubble and its copy.

- A phase's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ = √(2τ).
- An *image* of a bubble is its copy a whole number of periods away. `images` give each cell the
  offset, d whole numbers of periods, of the image that it lies in.
- A bubble's *reach* is the list of the cells that it may take in the next step, with its heat
  there.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from foamrun.model.arrays import Array, Bools, Floats, Images, Ints
from foamrun.model.grid import Grid
from foamrun.solver.engines.offers import warm_cells
from foamrun.solver.scales import width_of

CLEARANCE = 5.5  # in σ, between a bubble and the copy of it that the FFT wraps round
MARGIN = 2.0  # in σ: how far from a bubble it may take cells, until its reach is widened
FAINT = 0.02  # a share of a bubble's peak heat: cells with less are out of its first reach
LARGEST_CACHED = 2**17  # entries in the largest Fourier symbol that is cached


class Reach(NamedTuple):
    """The cells that one bubble may take. A cell is listed once for each image that is near it."""

    cells: Ints  # in the flat grid
    images: Images  # (entry, d)
    heat: Floats  # from that image of the bubble alone
    own_heat: float  # summed over the bubble's own cells


class Diffusion:
    """Convolution with the heat kernel at one or two values of τ, on a grid that may be oblique.

    A *blend* (kernel,) has the weight of each τ's kernel in a sum. The first τ is the largest. A
    second kernel lets films have mobilities of their own (`mobilities.py`). A blend's weights are
    shares, which add up to 1.
    """

    def __init__(
        self, grid: Grid, taus: Sequence[float], wraps: tuple[bool, ...], inside: Bools
    ) -> None:
        """`wraps` says which axes are periodic, and `inside` which cells are in the domain."""
        self._grid, self._taus, self._wraps, self._inside = grid, taus, wraps, inside.ravel()
        # How many layers of cells lie within σ of a layer, across each axis. Row k of `grid.steps`
        # is one cell along axis k, so column k of its inverse is the gradient of index k.
        self._layers = width_of(taus[0]) * np.linalg.norm(np.linalg.inv(grid.steps), axis=0)

    @cached_property
    def anywhere(self) -> Reach:
        """A reach that has every cell of the domain, with zero heat and zero offsets.

        It is the reach of the exterior, and of a bubble that has no cell yet.
        """
        cells = np.flatnonzero(self._inside)
        images = np.zeros((len(cells), self._grid.dimension), np.int8)
        return Reach(cells, images, np.zeros(len(cells)), 0.0)

    @cached_property
    def of_domain(self) -> list[Floats]:
        """For each τ, the heat (cell,) of the whole domain: 1, or less near a wall."""
        return [self.everywhere(self._inside, blend) for blend in np.eye(len(self._taus))]

    def everywhere(self, chosen: Bools, blend: Floats) -> Floats:
        """The heat (cell,) of the `chosen` cells (a flat mask) with all their periodic images."""
        shape = self._grid.shape
        # An axis that is not periodic is padded, so that no heat wraps round it.
        padded = np.where(self._wraps, shape, self._padded(np.array(shape)))
        heat = self._convolved(chosen.reshape(shape), tuple(padded.tolist()), blend)
        return heat[tuple(map(slice, shape))].ravel()

    def reach(self, cells: Ints, images: Images, blend: Floats, widening: int = 0) -> Reach:
        """The reach of the bubble that has these flat `cells`, with these `images` (cell, d).

        The cells are moved back by their offsets into one piece, which is diffused in a box with a
        margin round it. Each `widening` doubles the margin, and any widening admits the whole box,
        however faint the heat.
        """
        shape = np.array(self._grid.shape)
        if not len(cells):  # it may begin anywhere
            return self.anywhere
        # The indices (d, cell) of the cells in one piece, which may lie beyond the grid.
        places = np.array(np.unravel_index(cells, self._grid.shape)) - images.T * shape[:, None]
        margins = np.minimum(np.ceil(MARGIN * 2.0**widening * self._layers), shape).astype(np.int64)
        low, high = places.min(axis=1) - margins, places.max(axis=1) + 1 + margins
        # The FFT must hold the box, and leave its clearance beyond the bubble itself.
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
        # The cells that are the bubble's own or warmer than `least`, wrapped back into the grid.
        # Each comes with the offset (cell, 3) of the image that reaches it, and with its heat.
        near, offsets, warmth = warm_cells(window, least, body[lift], corner, sides, self._inside)
        return Reach(near, offsets[:, len(lift) :].copy(), warmth, float(heat[body].sum()))

    def _padded(self, lengths: Ints, least: Ints | int = 0) -> Ints:
        """A fast FFT shape, at least `least`, that leaves CLEARANCE beyond `lengths` cells."""
        wanted = np.maximum(lengths + np.ceil(CLEARANCE * self._layers).astype(np.int64), least)
        return np.array([fft.next_fast_len(length, real=True) for length in wanted.tolist()])

    def _convolved(self, values: Array, shape: tuple[int, ...], blend: Floats) -> Floats:
        """The circular convolution of `values`, zero-padded to `shape`, with the blended kernel."""
        spectrum = fft.rfftn(values.astype(np.float64), shape)
        symbol = _cached_symbol if spectrum.size <= LARGEST_CACHED else _symbol
        parts = zip(blend.tolist(), self._taus, strict=True)
        spectrum *= sum(share * symbol(self._grid, tau, shape) for share, tau in parts if share)
        return np.asarray(fft.irfftn(spectrum, shape, overwrite_x=True))


def _symbol(grid: Grid, tau: float, shape: tuple[int, ...]) -> Floats:
    """The heat kernel's transform exp(-τ|k|²), at each wave vector k of a real FFT of `shape`."""
    frequencies = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    # The frequencies are in cycles per cell along each array axis, which may be oblique. The
    # inverse of `grid.steps` turns them into the Cartesian components of k.
    waves = [
        sum(map(np.multiply, row, frequencies)) for row in 2 * np.pi * np.linalg.inv(grid.steps)
    ]
    return np.asarray(np.exp(-tau * sum(np.square(wave) for wave in waves)))


_cached_symbol = lru_cache(maxsize=64)(_symbol)
