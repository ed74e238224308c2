"""Finding where the arcs of a planar network meet, other than at the ends that they share.

- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- At an *inner* corner the wall juts into the foam, and the end of a film can rest there.
- `half_angles` has an entry for each film and each edge of rim. A circle or a stretch of wall may
  be several arcs.
- A point p of an arc with the half angle θ has the *parameter* exp(iθ) (p - start) / (end - p).
  That is real, and runs from 0 at the start to infinity at the end.
"""

import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.mesh.chains import edge_ends, network_arcs
from foamrun.geometry.planar.mesh.plane import as_points, as_rows, cross, periods_of
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

AT_END = 1e-6  # of the longer arc: a meeting this near an end of both is the junction there
GRAZING = 1e-9  # an arc that misses a corner by this angle, in radians, passes through it
JITTER = 1e-10  # radians: arcs are bent by up to this, so that no three cross at just one point


class Arcs(NamedTuple):
    """A table of circular arcs: their ends, their half angles, and the edges they belong to."""

    starts: Points
    ends: Points
    angles: Floats
    edges: Ints


class Crossings(NamedTuple):
    """A row for each crossing, and a column for each of its two edges, the higher first."""

    edges: Ints  # their numbers in the network
    mileages: Floats  # the length along the edge from its start
    points: Points  # on each edge. In a periodic foam the two may be periods apart.
    leftwards: Bools  # per crossing: whether the second edge goes over to the left of the first


def films_cross(network: Network, half_angles: Floats) -> bool:
    """Whether a film meets another, its own image, or the wall.

    It is true too if a film just touches an inner corner, or if an arc is degenerate.
    """
    arcs = _arcs(network, half_angles)
    if network.wall and _corner_grazes(network, arcs)[0].size:
        return True
    return bool(len(_meetings(network, arcs, 1)))


def crossings(network: Network, half_angles: Floats) -> Crossings:
    """Every crossing of a film with another edge, or with a periodic image of itself.

    A film that only touches an inner corner is bent a little, so that it crosses the wall there.
    Raises `NoEquilibrium` if an arc is degenerate.
    """
    arcs = _arcs(network, half_angles)
    films = np.flatnonzero(arcs.edges < len(half_angles))
    angles = arcs.angles.copy()
    angles[films] += JITTER * np.sin((films + 1.0) ** 2)  # as good as random, and repeatable
    if wall := network.wall:
        grazing, corners, points = _corner_grazes(network, arcs)
        # The wall's direction after an inner corner, less that before it, points into the wall. A
        # larger half angle bows an arc to its right, and `sides` is +1 if the wall is on that side.
        into_wall = (wall.headings - wall.arrivals)[corners]
        sides = np.sign(cross(into_wall, _tangents(arcs, grazing, points)))
        angles[grazing] += AT_END * sides
    arcs, most = arcs._replace(angles=angles), 64
    while len(rows := _meetings(network, arcs, most)) == most:
        most *= 4
    if np.isnan(rows).any():
        raise NoEquilibrium("tangled", "a film has no length")
    rows = np.unique(rows, axis=0).reshape(-1, 2, 2)  # two arcs may share several bins
    # Each row is now two pairs of an arc and its parameter. Put the higher edge's first.
    rows = np.take_along_axis(rows, arcs.edges[rows[..., :1].astype(int)].argsort(1)[:, ::-1], 1)
    pairs, parameters = rows[..., 0].astype(np.int64), rows[..., 1]

    starts, ends, angles, edges = arcs
    # For the crossing point p, `ratios` is (p - start) / (end - p), and `steps` is p - start.
    ratios = parameters * np.exp(-1j * angles[pairs])
    steps = (ends - starts)[pairs] * ratios / (1 + ratios)
    # An arc of half angle θ is θ / sin θ times as long as its chord.
    lengths = np.abs(ends - starts) / np.sinc(angles / np.pi)
    before = lengths.cumsum() - lengths  # the arcs of one edge follow one another
    _, firsts, owners = np.unique(edges, return_index=True, return_inverse=True)
    # But for its sign, the angle of 1 + ratio is the half angle of the arc from the start to p.
    mileages = np.abs(steps) / np.sinc(np.angle(1 + ratios) / np.pi)
    mileages += (before - before[firsts[owners]])[pairs]
    points = starts[pairs] + steps
    return Crossings(edges[pairs], mileages, points, cross(*_tangents(arcs, pairs, points).T) > 0)


def _arcs(network: Network, half_angles: Floats) -> Arcs:
    """All the edges of a network as arcs, the wall included."""
    if not network.wall:  # the usual case needs no chain: each edge is one arc, unless a circle
        starts, ends = edge_ends(network)
        if (starts != ends).all():
            return Arcs(starts, ends, half_angles, np.arange(len(starts)))
    # This cuts a circle in two, and a stretch into the wall's arcs. `films` is each arc's edge.
    chain = network_arcs(network, half_angles)
    return Arcs(as_points(chain.starts), as_points(chain.ends), chain.half_angles, chain.films)


def _tangents(arcs: Arcs, some: Ints, points: Points) -> Points:
    """The tangent, not of unit length, of each arc in `some` at the matching one of `points`."""
    starts, ends, angles, _ = (column[some] for column in arcs)
    return np.asarray((ends - points) ** 2 * np.exp(-1j * angles) / (ends - starts))


def _corner_grazes(network: Network, arcs: Arcs) -> tuple[Ints, Ints, Points]:
    """Where a film passes exactly through an inner corner, away from its own ends. Returns the
    index of the arc, the index of the corner among the wall's sides, and the point, for each
    case."""
    assert network.wall
    corners = np.flatnonzero(network.wall.is_inner)
    if not corners.size:
        return corners, corners, arcs.starts[:0]
    starts, ends, angles, edges = (column[:, None] for column in arcs)
    middles = (starts + ends) / 2
    # `points` (arc, corner) has the periodic image of each corner that is nearest to each arc.
    points = network.wall.starts[corners] + 0 * middles
    if network.lattice:
        points = middles + as_points(network.lattice.wrapped(as_rows(points - middles)))
    with np.errstate(all="ignore"):
        # This is the corner's parameter, which is real and positive only if it is on the arc.
        u = np.exp(1j * angles) * (points - starts) / (ends - points)
        on_arc = (abs(np.angle(u)) < GRAZING) & (abs(u) > AT_END) & (abs(u) < 1 / AT_END)
    grazing, columns = np.nonzero(on_arc & (edges < network.films))
    return grazing, corners[columns], points[grazing, columns]


def _meetings(network: Network, arcs: Arcs, most: int) -> Floats:
    """Up to `most` crossings (crossing, 4): an arc, its parameter, another arc, its parameter.

    A crossing may be listed more than once. A row with NaN means that some arc is degenerate.
    """
    starts, ends, angles, edges = arcs
    rows = np.empty((most, 4))
    if not len(angles):
        return rows[:0]
    # The middle of an arc is ½ chord × tan(θ / 2) to the right of the middle of its chord.
    middles = (starts + ends) / 2 - 0.5j * (ends - starts) * np.tan(angles / 2)
    radii = np.abs(middles - starts)  # no point of an arc is further from its middle
    if lattice := network.lattice:
        (x, y), periodic = periods_of(lattice).tolist(), lattice.periodic
    else:
        # With no periods, the bins tile a square that is wide enough for all the arcs.
        x = complex(2 * (np.abs(middles - middles[0]) + radii).max())
        y, periodic = 1j * x, (False, False)
    columns = starts, ends, angles, edges < network.films
    return rows[: _list_meetings(columns, middles, radii, (x, y), (periodic[0], periodic[1]), rows)]


@compiled
def _list_meetings(
    arcs: tuple[Points, Points, Floats, Bools],
    middles: Points,
    radii: Floats,
    cell: tuple[complex, complex],
    periodic: tuple[bool, bool],
    rows: Floats,
) -> int:
    """Write crossings into `rows`, as `_meetings` describes, until it is full. Returns how many.

    Each arc is bounded by the disc with its entry of `middles` and `radii`, and only arcs whose
    discs reach into one bin are compared (a cell list). The bins tile the parallelogram with the
    two edges `cell`, and wrap round it whether it is `periodic` or not. A pair must include a film,
    and a meeting at an end of both arcs is a junction, which does not count.
    """
    starts, ends, angles, is_film = arcs
    count, area = len(starts), (cell[0].conjugate() * cell[1]).imag
    side = math.sqrt(4 * abs(area) / count)  # of a bin, for about four arcs to each
    bins = int(abs(cell[0]) / side) + 1, int(abs(cell[1]) / side) + 1
    # A box is the range of bins that a disc reaches: the first on each axis, then one past the
    # last.
    boxes, entries = np.empty((count, 4), np.int64), 0
    for arc in range(count):
        if not radii[arc] < math.inf:
            rows[0, 0] = math.nan
            return 1
        for axis in range(2):
            # Its cross product with a point is that point's coordinate along this axis, in bins.
            normal = cell[1 - axis] * (bins[axis] * (2 * axis - 1) / area)
            place, reach = (normal.conjugate() * middles[arc]).imag, abs(normal) * radii[arc]
            low, high = math.floor(place - reach), math.floor(place + reach) + 1
            boxes[arc, axis], boxes[arc, 2 + axis] = low, high
        entries += (boxes[arc, 2] - boxes[arc, 0]) * (boxes[arc, 3] - boxes[arc, 1])

    # A linked list for each bin. An entry is the previous entry, an arc, and the arc's cell (x, y).
    latest, chains = np.empty(bins[0] * bins[1], np.int64), np.empty((entries, 4), np.int64)
    for k in range(len(latest)):
        latest[k] = -1
    entry = found = 0
    for arc in range(count):
        for i in range(boxes[arc, 0], boxes[arc, 2]):
            for j in range(boxes[arc, 1], boxes[arc, 3]):
                # Bin (i, j) is the bin `own` in the copy of the cell that is (x, y) periods away.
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
                    # Arc a is made the larger, and `shift` brings the right image of arc b to it.
                    a, b, shift = arc, other, dx * cell[0] + dy * cell[1]
                    if radii[a] < radii[b]:
                        a, b, shift = b, a, -shift
                    gap, reach = middles[b] + shift - middles[a], radii[a] + radii[b]
                    if (gap * gap.conjugate()).real >= reach * reach:
                        continue
                    if not (is_film[a] or is_film[b]):
                        continue
                    # A parameter below this is as near to an end of arc b as AT_END is on arc a.
                    near = AT_END * radii[a] / radii[b]
                    for first, second in _meet(
                        starts[a], ends[a], angles[a], starts[b] + shift, ends[b] + shift, angles[b]
                    ):
                        if (0 < first < math.inf and 0 < second < math.inf) and (
                            AT_END < first < 1 / AT_END or near < second < 1 / near
                        ):
                            rows[found, 0], rows[found, 1] = a, first
                            rows[found, 2], rows[found, 3] = b, second
                            found += 1
                            if found == len(rows):
                                return found
    return found


@inlined
def _meet(
    a0: complex, a1: complex, alpha: float, b0: complex, b1: complex, beta: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The two points where the circles of two arcs meet, each as (parameter on a, parameter on b).

    Arc a runs from `a0` to `a1` with the half angle `alpha`, and b likewise. A point is on both
    arcs only if both parameters are positive. All are -1 if the circles do not meet. Along b, a's
    parameter is a ratio of linear functions of b's, and it is real at the roots of a quadratic.
    """
    turn, back = complex(math.cos(alpha), math.sin(alpha)), complex(math.cos(beta), -math.sin(beta))
    # At the point of b with parameter t, a's parameter is (n0 + n1 t) / conj(d0 + d1 t).
    n0, n1 = turn * (b0 - a0), turn * back * (b1 - a0)
    d0, d1 = (a1 - b0).conjugate(), (back * (a1 - b1)).conjugate()
    # From here a, b and c are the quadratic's coefficients. Its roots are found in the form that
    # stays exact as a goes to zero.
    a, b, c = (d1 * n1).imag, (d0 * n1).imag + (d1 * n0).imag, (d0 * n0).imag
    if b * b < 4 * a * c:
        return (-1.0, -1.0), (-1.0, -1.0)
    half_sum = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
    one, other = half_sum / a, c / half_sum
    return (
        (_real_ratio(n0 + n1 * one, d0 + d1 * one), one),
        (_real_ratio(n0 + n1 * other, d0 + d1 * other), other),
    )


@inlined
def _real_ratio(above: complex, conjugate_below: complex) -> float:
    """The real part of `above` / z, given the conjugate of z."""
    return (above * conjugate_below).real / (conjugate_below * conjugate_below.conjugate()).real
