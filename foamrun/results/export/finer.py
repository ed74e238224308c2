"""Smaller triangles for a foam in space, since flat ones cut a little off every bubble."""

from dataclasses import replace

import numpy as np

from foamrun.results.compact import recut
from foamrun.results.shape import Shape

VOLUME_ERROR = 2.5e-3  # of any one bubble
MOST_TRIANGLES = 1_000_000


def fine_enough(shape: Shape) -> Shape:
    """The shape, with triangles small enough to export.

    Each halving of the edges takes three quarters off the error.
    """
    while (
        shape.foam
        and shape.foam.surface
        and 0 < 4 * len(shape.foam.surface.triangles) <= MOST_TRIANGLES
        and volume_error(shape) > VOLUME_ERROR
    ):
        shape = _halved(shape)
    return shape


def volume_error(shape: Shape) -> float:
    """The largest share by which a bubble's mesh misses its volume."""
    volumes = [shell.volume for shell in shape.shells]
    return float(np.abs(volumes / shape.problem.volumes - 1).max())


def _halved(shape: Shape) -> Shape:
    """Four stored triangles give a quadratic patch, which is cut into sixteen."""
    assert shape.foam
    assert shape.foam.surface
    surface, lattice = shape.foam.surface, shape.foam.lattice_in(shape.problem.domain)
    finer = recut(surface, lattice, surface.cuts // 2, 4)
    return Shape(replace(shape.specimen, foam=replace(shape.foam, surface=finer)))
