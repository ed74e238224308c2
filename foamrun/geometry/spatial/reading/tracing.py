"""Following the borders of a labeling from junction to junction, in units of cells."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.spatial.reading.simplices import Simplices
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.geometry.topology.phase_images import PHASE, at_home, offsets_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled

FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])
NEAR = 2.5  # junctions of opposite sign as close as this are noise
THIN = 0.75  # so is a film as narrow as this


class Trace(NamedTuple):
    """A border, on the home image of its last party. Its points never wrap round.

    It starts and ends at a spoke, numbered 4 × junction + k, or at NONE if it is closed.
    """

    phase_images: tuple[int, ...]
    start: int
    end: int
    points: Floats


def trace_borders(simplices: Simplices, period: Ints) -> list[Trace]:
    """The borders that are left when the noise of the cells has been taken out."""
    traces = _raw_traces(simplices, period)
    at_spoke = {spoke: t for t in traces for spoke in (t.start, t.end) if spoke != NONE}
    closed = [trace for trace in traces if trace.start == NONE]
    while pairs := _false_pairs(at_spoke, simplices, period):
        for pair in pairs:
            closed += _cancel(at_spoke, pair, period)
    joined = [trace for spoke, trace in at_spoke.items() if spoke == trace.start]
    return joined + [t for t in closed if t.phase_images[2] > 0 and not _thin(t.points)]


def _raw_traces(simplices: Simplices, period: Ints) -> list[Trace]:
    """Trace the Plateau borders through the grid's tetrahedra, as lines of points.

    A border crosses each triangle whose corners are of three parties, from one tetrahedron to the
    next. It ends in a tetrahedron of four parties, which is a junction, or closes on itself.
    """
    corners, found, signs = simplices
    ab, bc, cd = (found[:, 1:] != found[:, :-1]).T
    distinct = np.column_stack([bc & cd, (ab | bc) & cd, ab & (bc | cd), ab & bc])
    cell, face = np.nonzero(distinct & (found[:, FACES[:, 2]] > -PHASE))
    if not len(cell):
        return []
    totals = corners[:, 0] + corners[:, 1] + corners[:, 2] + corners[:, 3]
    sums = totals.take(cell, axis=0) - corners.reshape(-1, 3).take(4 * cell + face, axis=0)
    codes = np.ravel_multi_index(tuple(sums.T), tuple(3 * period), mode="wrap")
    leaves = (signs[cell] > 0) == (face % 2 == 0)
    ins, outs = (np.flatnonzero(side)[np.argsort(codes[side])] for side in (~leaves, leaves))
    behind, ahead, is_junction = cell[outs], cell[ins], ab & bc & cd
    exits = np.zeros(len(found), np.int64)
    exits[behind] = np.arange(len(outs))
    following = np.where(is_junction[ahead], NONE, exits[ahead])
    chained, begins = np.empty(len(outs), np.int64), np.zeros(len(outs), bool)
    _chain(following.copy(), np.argsort(~is_junction[behind], kind="stable"), chained, begins)
    heads = np.flatnonzero(begins)
    tails = np.append(heads[1:], len(outs)) - 1
    first, last = chained[heads], chained[tails]
    is_open = following[last] == NONE
    # An open border gains its two junctions, and a closed one its first point again.
    added = (1 + is_open).cumsum()
    stops, starts = tails + 1 + added, heads + added - 1 - is_open
    points = np.empty((stops[-1], 3))
    points[np.arange(len(outs)) + (added - 1).repeat(tails + 1 - heads)] = sums[outs[chained]] / 3
    points[starts[is_open]] = totals[behind[first[is_open]]] / 4
    points[stops - 1] = np.where(is_open[:, None], totals[ahead[last]] / 4, points[starts])
    triples = found[behind[first, None], FACES[face[outs[first]]]]
    jumps = _jumps(points, period)
    points -= jumps + (offsets_of(triples[:, 2]) * period - jumps[starts]).repeat(stops - starts, 0)
    spokes = 4 * behind[first] + face[outs[first]], 4 * ahead[last] + face[ins[last]]
    rows = np.vstack([np.where(is_open, spokes, NONE), starts, stops]).T.tolist()
    return [
        Trace(tuple(three), start, end, points[low:high])
        for three, (start, end, low, high) in zip(at_home(triples).tolist(), rows, strict=True)
    ]


@compiled
def _chain(following: Ints, firsts: Ints, chained: Ints, begins: Bools) -> None:
    """List the crossings border by border, and mark where each begins. Uses up `following`."""
    count, seen = 0, NONE - 1
    for k in range(len(firsts)):
        at = firsts[k]
        while at != NONE and following[at] != seen:
            chained[count], begins[count] = at, at == firsts[k]
            following[at], at = seen, following[at]
            count += 1


def _false_pairs(
    at_spoke: dict[int, Trace], simplices: Simplices, period: Ints
) -> list[tuple[int, int]]:
    """Junctions with the same parties and opposite signs, if close or joined by a thin film."""
    junctions = np.array([spoke // 4 for spoke in at_spoke if spoke % 4 == 0], np.int64)
    phase_images = simplices.phase_images[junctions]
    points = simplices.corners[junctions].mean(axis=1) - offsets_of(phase_images[:, 3]) * period
    alike = defaultdict(list)
    for junction, four, point in zip(
        junctions.tolist(), at_home(phase_images), points, strict=True
    ):
        alike[four.tobytes()].append((junction, point))
    found = []
    for group in alike.values():
        for (a, a_point), (b, b_point) in combinations(group, 2):
            if simplices.signs[a] == simplices.signs[b]:
                continue
            gap, links = float(norm(a_point - b_point)), _links(at_spoke, a, b, b_point - a_point)
            if gap <= NEAR or any(
                _thin(np.vstack([p, q[::-1]])) for p, q in combinations(links, 2)
            ):
                found.append((gap, a, b))
    pairs, taken = [], set()
    for _, a, b in sorted(found):
        if a not in taken and b not in taken:
            pairs.append((a, b))
            taken |= {a, b}
    return pairs


def _links(at_spoke: dict[int, Trace], a: int, b: int, step: Floats) -> list[Floats]:
    """The paths, from the origin, of the borders that go from junction a by `step` to b."""
    links = []
    for k in range(4):
        if (trace := at_spoke.get(4 * a + k)) and trace is at_spoke[4 * b + k]:
            points = trace.points if trace.start == 4 * a + k else trace.points[::-1]
            if norm(points[-1] - points[0] - step) < 0.5:
                links.append(points - points[0])
    return links


def _cancel(at_spoke: dict[int, Trace], pair: tuple[int, int], period: Ints) -> list[Trace]:
    """Remove two junctions, and splice each border into one to the border out of the other.

    Gives the borders that this closes.
    """
    closed = []
    for k in range(4):
        into, out_of = 4 * pair[0] + k, 4 * pair[1] + k
        if into not in at_spoke:  # a corner has three spokes
            continue
        if at_spoke[into].end != into:
            into, out_of = out_of, into
        arriving, leaving = at_spoke.pop(into), at_spoke.pop(out_of)
        if leaving is arriving:
            points = np.vstack([arriving.points, arriving.points[:1]])
            closed.append(Trace(arriving.phase_images, NONE, NONE, points))
            continue
        points = np.vstack([arriving.points, leaving.points])
        if arriving.phase_images[2] <= 0:  # with no bubble, it has no home to agree on
            points -= _jumps(points, period)
        spliced = Trace(arriving.phase_images, arriving.start, leaving.end, points)
        at_spoke[spliced.start] = at_spoke[spliced.end] = spliced
    return closed


def _jumps(points: Floats, period: Ints) -> Floats:
    """How far a path has jumped by each of its points, in wrapping round."""
    return np.asarray(
        np.rint(np.diff(points, axis=0, prepend=points[:1]) / period).cumsum(0) * period
    )


def _thin(loop: Floats) -> bool:
    """Whether a closed curve spans less than a strip of width THIN."""
    offsets, steps = loop[:-1] - loop[0], np.diff(loop, axis=0)
    return bool(norm(cross(offsets, steps).sum(axis=0)) < THIN * norm(steps).sum())
