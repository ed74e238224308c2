"""Following the borders of a labeling from junction to junction. Lengths are in cells.

The grid is cut into tetrahedra, or `simplices` (`spatial/reading/simplices.py`). A *border* passes
through those whose corners have three different phase images, and a *junction* is a tetrahedron
that has four. A junction's *sign* is the handedness of its corners, sorted by phase image.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative: -PHASE and
  below. `offsets_of` gives the whole periods by which an image is from home.
- A *port* is 4 × junction + k, where the junction is an index into `simplices`. It is the end, at
  that junction, of the border that lacks phase image k. `trace_at` maps each port to its border.
- `period` (3,) is the number of cells along each axis.
"""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.spatial.reading.simplices import Simplices
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.geometry.topology.chains import walk_chains
from foamrun.geometry.topology.phase_images import PHASE, at_home, offsets_of
from foamrun.model.arrays import Floats, Ints

# the corners of the face that is opposite each corner of a tetrahedron
FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])
NEAR = 2.5  # like junctions of opposite sign are noise if they are within this many cells
THIN = 0.75  # a film or a closed border is noise if it is narrower than this many cells


class Trace(NamedTuple):
    """One traced border, in the periodic copy in which its last phase image has offset zero."""

    phase_images: tuple[int, ...]  # three, in rising order
    start: int  # a port, or NONE if the border is closed
    end: int
    points: Floats  # (point, 3): they run on past the grid's edge, and never wrap round


def trace_borders(simplices: Simplices, period: Ints) -> list[Trace]:
    """The borders of a labeling, without the noise that the cells cause.

    Spurious pairs of junctions are cancelled until none is left. Closed borders are dropped if they
    are thin, or touch no bubble.
    """
    traces = _raw_traces(simplices, period)
    trace_at = {port: t for t in traces for port in (t.start, t.end) if port != NONE}
    closed = [trace for trace in traces if trace.start == NONE]
    while pairs := _spurious_pairs(trace_at, simplices, period):
        for pair in pairs:
            closed += _cancel(trace_at, pair, period)
    joined = [trace for port, trace in trace_at.items() if port == trace.start]
    return joined + [t for t in closed if t.phase_images[2] > 0 and not _is_thin(t.points)]


def _raw_traces(simplices: Simplices, period: Ints) -> list[Trace]:
    """Trace the Plateau borders through the grid's tetrahedra, as lines of points.

    A border crosses each triangle whose corners are of three phase images, from one tetrahedron to
    the next. It ends in a tetrahedron of four, which is a junction, or closes on itself. Its points
    are the centroids of those triangles and junctions.
    """
    # Each tetrahedron's cell indices (corner, 3), its phase images (corner,), and its handedness.
    corners, found, signs = simplices
    # The corners a, b, c, d are sorted, so comparing neighbours shows which faces have three phase
    # images. Here face k is the triangle opposite corner k. Those wholly in the wall are left out.
    ab, bc, cd = (found[:, 1:] != found[:, :-1]).T
    distinct = np.column_stack([bc & cd, (ab | bc) & cd, ab & (bc | cd), ab & bc])
    simplex, face = np.nonzero(distinct & (found[:, FACES[:, 2]] > -PHASE))
    if not len(simplex):
        return []
    totals = corners[:, 0] + corners[:, 1] + corners[:, 2] + corners[:, 3]
    sums = totals.take(simplex, axis=0) - corners.reshape(-1, 3).take(4 * simplex + face, axis=0)
    # `sums` is 3 × a triangle's centroid. Wrapped into the grid, it names that triangle alike in
    # both the tetrahedra that share it.
    codes = np.ravel_multi_index(tuple(sums.T), tuple(3 * period), mode="wrap")
    # Borders leave a right-handed tetrahedron by its even faces, and a left-handed one by its odd
    # faces. So each triangle is listed once as a way out and once as a way in, and sorting pairs
    # them into *crossings*, each from the tetrahedron `behind` to the one `ahead`.
    leaves = (signs[simplex] > 0) == (face % 2 == 0)
    ins, outs = (np.flatnonzero(side)[np.argsort(codes[side])] for side in (~leaves, leaves))
    behind, ahead, is_junction = simplex[outs], simplex[ins], ab & bc & cd
    exits = np.zeros(len(found), np.int64)
    exits[behind] = np.arange(len(outs))
    following = np.where(is_junction[ahead], NONE, exits[ahead])
    # The crossings in order, border by border, and where each border starts in that order.
    chained, heads = walk_chains(following, is_junction[behind])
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
    # Unwrap each border from its own first point, and move it to the home of its last phase image.
    jumps = _jumps(points, period)
    points -= jumps + (offsets_of(triples[:, 2]) * period - jumps[starts]).repeat(stops - starts, 0)
    ports = 4 * behind[first] + face[outs[first]], 4 * ahead[last] + face[ins[last]]
    rows = np.vstack([np.where(is_open, ports, NONE), starts, stops]).T.tolist()
    return [
        Trace(tuple(three), start, end, points[low:high])
        for three, (start, end, low, high) in zip(at_home(triples).tolist(), rows, strict=True)
    ]


def _spurious_pairs(
    trace_at: dict[int, Trace], simplices: Simplices, period: Ints
) -> list[tuple[int, int]]:
    """Pairs of junctions that are artefacts of the grid, the closest first, with no junction twice.

    Such junctions have the same phase images and opposite signs, and are either NEAR each other or
    joined by two borders round a thin film.
    """
    # Every junction has a port 0. Each is compared at the home of its last phase image.
    junctions = np.array([port // 4 for port in trace_at if port % 4 == 0], np.int64)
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
            gap, links = float(norm(a_point - b_point)), _links(trace_at, a, b, b_point - a_point)
            if gap <= NEAR or any(
                _is_thin(np.vstack([p, q[::-1]])) for p, q in combinations(links, 2)
            ):
                found.append((gap, a, b))
    pairs, taken = [], set()
    for _, a, b in sorted(found):
        if a not in taken and b not in taken:
            pairs.append((a, b))
            taken |= {a, b}
    return pairs


def _links(trace_at: dict[int, Trace], a: int, b: int, step: Floats) -> list[Floats]:
    """The paths of the borders that join junction a to the image of junction b that is `step` away.

    Each path (point, 3) runs from a to b, and is moved to start at the origin.
    """
    links = []
    for k in range(4):
        if (trace := trace_at.get(4 * a + k)) and trace is trace_at[4 * b + k]:
            points = trace.points if trace.start == 4 * a + k else trace.points[::-1]
            # A border to any other image of b is out by a whole period.
            if norm(points[-1] - points[0] - step) < 0.5:
                links.append(points - points[0])
    return links


def _cancel(trace_at: dict[int, Trace], pair: tuple[int, int], period: Ints) -> list[Trace]:
    """Remove a pair of junctions from `trace_at`, in place, and splice their borders together.

    Each border into one junction joins the matching border out of the other. Returns the borders
    that this closes, which are no longer in `trace_at`.
    """
    closed = []
    for k in range(4):
        into, out_of = 4 * pair[0] + k, 4 * pair[1] + k
        if into not in trace_at:  # a corner of the wall has only three borders
            continue
        if trace_at[into].end != into:
            into, out_of = out_of, into
        arriving, leaving = trace_at.pop(into), trace_at.pop(out_of)
        if leaving is arriving:
            points = np.vstack([arriving.points, arriving.points[:1]])
            closed.append(Trace(arriving.phase_images, NONE, NONE, points))
            continue
        points = np.vstack([arriving.points, leaving.points])
        if arriving.phase_images[2] <= 0:  # with no bubble, it has no home to agree on
            points -= _jumps(points, period)
        spliced = Trace(arriving.phase_images, arriving.start, leaving.end, points)
        trace_at[spliced.start] = trace_at[spliced.end] = spliced
    return closed


def _jumps(points: Floats, period: Ints) -> Floats:
    """The total jump (point, 3) that a path has made by each point, in wrapping round the grid.

    Subtracting it unwraps the path.
    """
    return np.asarray(
        np.rint(np.diff(points, axis=0, prepend=points[:1]) / period).cumsum(0) * period
    )


def _is_thin(loop: Floats) -> bool:
    """Whether a closed curve (point, 3) has a mean width, 2 × area / perimeter, under THIN.

    The curve's last point must repeat its first. The area is the length of its vector area.
    """
    offsets, steps = loop[:-1] - loop[0], np.diff(loop, axis=0)
    return bool(norm(cross(offsets, steps).sum(axis=0)) < THIN * norm(steps).sum())
