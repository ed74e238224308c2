"""Hermite's cubics. scipy has them too, but takes longer to import than a small sweep to run."""

import numpy as np

from foamrun.model.arrays import Floats


def hermite(x: Floats | float, knots: Floats, values: Floats, slopes: Floats) -> Floats:
    """The curve through these values and slopes. The `knots` rise, and beyond them it is level."""
    place = np.interp(x, knots, np.arange(len(knots)))
    left = np.asarray(place, np.int64)
    right, t = np.minimum(left + 1, len(knots) - 1), place - left
    width, rise = knots[right] - knots[left], values[right] - values[left]
    bend = (1 - t) * (width * slopes[left] - rise) - t * (width * slopes[right] - rise)
    return np.asarray(values[left] + t * rise + t * (1 - t) * bend)
