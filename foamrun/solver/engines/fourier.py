"""Circular convolution by pyFFTW, with which the reference engine diffuses each phase.

A kernel's *symbol* is its Fourier transform. A separable symbol is a product of one factor per
axis.
"""

from collections.abc import Sequence

import numpy as np
import pyfftw

from foamrun.model.arrays import Array, Floats


class Convolution:
    """A convolution with a fixed separable kernel, which keeps its FFT plans and buffers."""

    def __init__(self, symbols: Sequence[Floats]) -> None:
        """`symbols` has each axis's factor, in `fftfreq` order. Their lengths give the shape."""
        shape = tuple(len(symbol) for symbol in symbols)
        # A real FFT keeps only the non-negative frequencies of the last axis.
        halved = [*symbols[:-1], symbols[-1][: shape[-1] // 2 + 1]]
        # The outer product of the factors, over the size, since `execute` does not normalise.
        self._symbol = np.prod(np.broadcast_arrays(*np.ix_(*halved)), axis=0) / np.prod(shape)
        self._real = pyfftw.empty_aligned(shape, "float64")
        self._spectrum = pyfftw.empty_aligned(self._symbol.shape, "complex128")
        # Measured or threaded plans differ in their last bits, and ties would then break otherwise.
        plan = {"axes": tuple(range(len(shape))), "flags": ("FFTW_ESTIMATE",)}
        self._forward = pyfftw.FFTW(self._real, self._spectrum, **plan)
        self._backward = pyfftw.FFTW(self._spectrum, self._real, direction="FFTW_BACKWARD", **plan)

    def __call__(self, values: Array) -> Floats:
        """Convolve `values`, which are padded with zeros to the FFT's shape if they are smaller.

        The result has the shape of `values`, and is a view that the next call overwrites.
        """
        corner = tuple(slice(n) for n in values.shape)
        if values.shape != self._real.shape:
            self._real[...] = 0
        self._real[corner] = values
        self._forward.execute()
        self._spectrum *= self._symbol
        self._backward.execute()
        return np.asarray(self._real[corner])


def fast_length(least: int) -> int:
    """The smallest length from `least` up whose FFT is fast."""
    return int(pyfftw.next_fast_len(least))
