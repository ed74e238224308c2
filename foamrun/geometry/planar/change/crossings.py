"""Whether any two arcs meet other than at their ends."""

import math

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.measure.outlines import network_arcs
from foamrun.geometry.planar.mesh.plane import as_points, periods_of
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiled import compiled, inlined

AT_END = 1e-6  # of an arc's length: a meeting this near an end is the junction there
GRAZING = 1e-9  # an arc that misses a corner by this angle, in radians, passes through it


def films_cross(network: Network, half_angles: Floats) -> bool:
    """Whether a film meets another, its own image, or the wall."""
    chain = network_arcs(network, half_angles)
    starts, ends, angles = as_points(chain.starts), as_points(chain.ends), chain.half_angles
    if not len(angles):
        return False
    if wall := network.wall:
        films, corners = chain.films != WALL, wall.starts[wall.is_inner]
        if _pass_through(starts[films], ends[films], angles[films], corners):
            return True
    middles = (starts + ends) / 2 - 0.5j * (ends - starts) * np.tan(angles / 2)
    radii = np.abs(middles - starts)  # no point of an arc is further from its middle
    if lattice := network.lattice:
        (x, y), periodic = periods_of(lattice).tolist(), lattice.periodic
    else:
        x = complex(2 * (np.abs(middles - middles[0]) + radii).max())
        y, periodic = 1j * x, (False, False)
    arcs = starts, ends, angles, chain.films
    return _any_meet(arcs, middles, radii, (x, y), (periodic[0], periodic[1]))


def _pass_through(starts: Points, ends: Points, half_angles: Floats, points: Points) -> bool:
    """`_meet` overlooks the ends of the wall's arcs, so inner corners are asked about apart."""
    with np.errstate(all="ignore"):
        u = np.exp(1j * half_angles) * (points[:, None] - starts) / (ends - points[:, None])
        return bool(
            ((abs(np.angle(u)) < GRAZING) & (abs(u) > AT_END) & (abs(u) < 1 / AT_END)).any()
        )


@compiled
def _any_meet(
    arcs: tuple[Points, Points, Floats, Ints],
    middles: Points,
    radii: Floats,
    cell: tuple[complex, complex],
    periodic: tuple[bool, bool],
) -> bool:
    """Compare the arcs whose discs reach into one bin.

    The bins tile a cell with these two edges, and wrap round it whether it is `periodic` or not.
    """
    starts, ends, angles, films = arcs
    count, area = len(starts), (cell[0].conjugate() * cell[1]).imag
    side = math.sqrt(4 * abs(area) / count)
    bins = int(abs(cell[0]) / side) + 1, int(abs(cell[1]) / side) + 1
    boxes, entries = np.empty((count, 4), np.int64), 0
    for arc in range(count):
        if not radii[arc] < math.inf:
            return True
        for axis in range(2):
            normal = cell[1 - axis] * (bins[axis] * (2 * axis - 1) / area)
            place, reach = (normal.conjugate() * middles[arc]).imag, abs(normal) * radii[arc]
            low, high = math.floor(place - reach), math.floor(place + reach) + 1
            boxes[arc, axis], boxes[arc, 2 + axis] = low, high
        entries += (boxes[arc, 2] - boxes[arc, 0]) * (boxes[arc, 3] - boxes[arc, 1])

    latest, chains = np.empty(bins[0] * bins[1], np.int64), np.empty((entries, 4), np.int64)
    for k in range(len(latest)):
        latest[k] = -1
    entry = 0
    for arc in range(count):
        for i in range(boxes[arc, 0], boxes[arc, 2]):
            for j in range(boxes[arc, 1], boxes[arc, 3]):
                x, y, own = i // bins[0], j // bins[1], i % bins[0] * bins[1] + j % bins[1]
                earlier = latest[own]
                chains[entry, 0], chains[entry, 1] = earlier, arc
                chains[entry, 2], chains[entry, 3] = x, y
                latest[own], entry = entry, entry + 1
                while earlier >= 0:
                    other, dx, dy = (
                        chains[earlier, 1],
                        x - chains[earlier, 2],
                        y - chains[earlier, 3],
                    )
                    earlier = chains[earlier, 0]
                    if (dx and not periodic[0]) or (dy and not periodic[1]):
                        continue
                    a, b, shift = arc, other, dx * cell[0] + dy * cell[1]
                    if radii[a] < radii[b]:
                        a, b, shift = b, a, -shift
                    gap, reach = middles[b] + shift - middles[a], radii[a] + radii[b]
                    if (
                        (gap * gap.conjugate()).real < reach * reach
                        and (films[a] != WALL or films[b] != WALL)
                        and _meet(
                            starts[a],
                            ends[a],
                            angles[a],
                            starts[b] + shift,
                            ends[b] + shift,
                            angles[b],
                        )
                    ):
                        return True
    return False


@inlined
def _meet(a0: complex, a1: complex, alpha: float, b0: complex, b1: complex, beta: float) -> bool:
    """A point p is on an arc if u = exp(iθ) (p - start) / (end - p) is real and positive.

    Along the second arc, the first arc's u is a ratio of two linear functions of the second's.
    """
    turn, back = complex(math.cos(alpha), math.sin(alpha)), complex(math.cos(beta), -math.sin(beta))
    n0, n1 = turn * (b0 - a0), turn * back * (b1 - a0)
    d0, d1 = (a1 - b0).conjugate(), (back * (a1 - b1)).conjugate()
    a, b, c = (d1 * n1).imag, (d0 * n1).imag + (d1 * n0).imag, (d0 * n0).imag
    if b * b < 4 * a * c:
        return False
    half_sum = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
    for second in (half_sum / a, c / half_sum):
        below = d0 + d1 * second
        first = ((n0 + n1 * second) * below).real / (below * below.conjugate()).real
        if AT_END < first < 1 / AT_END and AT_END < second < 1 / AT_END:
            return True
    return False
