"""The domains that the keys alone describe."""

import math

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice
from foamrun.model.strains import AXES
from foamrun.spec.physics.polygons import polygon_corners
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import ContainerKeys
from foamrun.spec.text.values import per_axis

FLAT = 1e-9  # a cell's volume over the product of its edges
DIGITS = 12  # of a reduced basis, so that the rounding in reducing it leaves no trace


def given_domain(keys: ContainerKeys, dimension: int) -> Domain:
    """The domain that the keys describe.

    Not for a mask or a free lattice, whose sizes come from the volumes.
    """
    axes = _periodic_axes(keys, dimension)
    if keys.ball:
        return Domain("ball", (2 * keys.ball,) * dimension)
    if keys.sphere:
        return Domain("sphere", (2 * keys.sphere,) * dimension)
    if keys.polygon is not None:
        if dimension != 2:
            raise BadKey("a polygon is 2D only; in 3D use box, ball or cylinder", "domain.polygon")
        return Domain.of_polygon(polygon_corners(keys.polygon, "domain.polygon"))
    if keys.cylinder:
        if dimension != 3:
            raise BadKey("a cylinder is 3D only; in 2D use ball or box", "domain.cylinder")
        width = 2 * keys.cylinder.radius
        return Domain("cylinder", (width, width, keys.cylinder.height), periodic_axes=axes)
    if isinstance(keys.lattice, list):
        return _lattice(keys.lattice, dimension)
    size = per_axis(keys.box, dimension, "domain.box") or ()
    if len(axes) == dimension:
        return Domain.of_lattice(np.diag(size))
    return Domain("box", size, periodic_axes=axes)


def _periodic_axes(keys: ContainerKeys, dimension: int) -> tuple[int, ...]:
    axes = tuple(sorted({AXES.index(name) for name in keys.periodic or ()}))
    if axes and axes[-1] >= dimension:
        raise BadKey("there is no z in 2D; choose from x, y", "domain.periodic")
    if keys.cylinder and axes not in ((), (2,)):
        raise BadKey("a cylinder can repeat only along its axis, which is z", "domain.periodic")
    return axes


def _lattice(rows: list[list[float]], dimension: int) -> Domain:
    key = "domain.lattice"
    if len(rows) != dimension:
        advice = "for walls on the other axes, use box with periodic"
        raise BadKey(f"needs {dimension} periods in {dimension}D, not {len(rows)}; {advice}", key)
    periods = np.array(
        [per_axis(row, dimension, f"{key}.{k}") for k, row in enumerate(rows)], float
    )
    volume = abs(float(np.linalg.det(periods)))
    if volume <= FLAT * np.linalg.norm(periods, axis=1).prod():
        flat = "along one line" if dimension == 2 else "in one plane"
        raise BadKey(f"the periods lie {flat}, so the cell has no volume", key)
    return lattice_domain(periods)


def lattice_domain(periods: Floats, relaxes: bool = False) -> Domain:
    """The domain with these periods, in the one form that its own keys give again.

    The periods are reduced to the shortest ones and kept to about 12 digits. Equivalent bases of a
    lattice therefore give the same resolved spec, and count as the same run.
    """
    reduced = Lattice(periods, (True,) * len(periods)).reduced().basis
    decimals = DIGITS - math.floor(math.log10(math.e * np.linalg.norm(reduced, axis=1).min()))
    rounded = [[round(x, decimals) for x in period] for period in reduced.tolist()]
    return Domain.of_lattice(np.array(rounded), relaxes)
