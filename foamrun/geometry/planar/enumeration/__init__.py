"""Every three-connected cluster of some bubbles, free in the plane or filling a disc.

*Three-connected* means that the films hang together in one piece, three meet at each junction, and
no two phases meet twice, with the wall counted as a phase. `triangulations` lists the patterns,
`placements` finds which sizes each can hold, and the exact solver then finishes each cluster.

- `after` is a triangulation of the sphere that is dual to a cluster, with a vertex for each phase
  (`triangulations.py`). Each choice of its outside vertex gives one pattern.
- A `Pattern` lists the sides of each bubble of a cluster, with no sizes (`polygons.py`). Each of
  its bubbles is a *place*, and a *placement* gives each place a *kind*: an index into `sizes`.
- `x` holds the unknowns of a pattern with n bubbles: the lengths of its 3n - 3 edges, and then the
  n pressures. Areas are in units of the mean area, and lengths of its root, a bubble's *width*.
- `sizes` has the area of each kind of bubble, and `kinds` has the kind in each place.
- A `Network` is the exact solver's form of a foam. Its edge k is the half-edges 2k and 2k + 1.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import WALL, Foam, NoEquilibrium
from foamrun.geometry.planar.enumeration.placements import pattern_of, placements, solution_afresh
from foamrun.geometry.planar.enumeration.polygons import Pattern, arc, curvature_of
from foamrun.geometry.planar.enumeration.triangulations import rootings
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.solve.equilibrium import equilibrium
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Array, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled
from foamrun.model.problem import Problem

BUCKLING = 0.01  # of the cost: an equilibrium so far above the bar may be a saddle above one below
CLOSED = 1e-3  # in widths of a bubble: an edge this short may have no length in the exact foam


def clusters_of(after: Array, problem: Problem, bar: float) -> Iterator[list[Foam | None]]:
    """Yield, for each pattern of one triangulation, its equilibria that may cost at most `bar`.

    Patterns with no such placement are skipped. A saddle gives the foam that it falls to. None
    stands for an equilibrium that the exact solver failed to finish.
    """
    width, tensions = math.sqrt(problem.volumes.mean()), problem.tensions
    # Kinds are numbered by rising area. Tensions are passed on in units of the largest, `unit`.
    _, firsts, counts = np.unique(problem.bubble_kinds(), return_index=True, return_counts=True)
    sizes, unit = problem.volumes[firsts] / width**2, problem.largest_tension
    # The disc holds n bubbles of mean area 1, so its radius is √(n / π).
    wall_curvature = math.sqrt(math.pi / problem.bubbles) if problem.filled else 0.0
    ways = problem.placements()  # how many placements there can be, which sizes the arrays
    # Each distinct choice of the outside is a `matrix`, renumbered to make that vertex 0, with the
    # symmetries that fix it.
    for matrix, symmetries in rootings(after):
        pattern = pattern_of(matrix, tensions.inner / unit, tensions.outer / unit, wall_curvature)
        # A branch and bound finds the placements (placement, place) that may have an equilibrium
        # below this cost, and an approximate `x` for each.
        kinds, solutions = placements(
            pattern, sizes, counts, ways, bar * (1 + BUCKLING) / width / unit
        )
        if not len(kinds):
            continue
        rows = _distinct_placements(kinds, symmetries)
        yield [
            foam
            for row in rows
            for foam in _equilibria(pattern, solutions[row], kinds[row], sizes, problem)
        ]


def _distinct_placements(kinds: Ints, symmetries: Ints) -> Ints:
    """Return the rows of `kinds` (placement, place) that keep one placement from each set that the
    pattern's `symmetries` (symmetry, vertex) exchange. Vertex k + 1 is place k."""
    # A placement is coded as a number with a digit for each place. Its least code under the
    # symmetries is the same for the whole set.
    powers = (kinds.max() + 1) ** np.arange(kinds.shape[1])
    codes = (kinds[:, symmetries[:, 1:] - 1] @ powers).min(axis=1)
    return np.asarray(np.unique(codes, return_index=True)[1])


def _equilibria(
    pattern: Pattern, x: Floats, kinds: Ints, sizes: Floats, problem: Problem
) -> list[Foam | None]:
    """Return the exact foams of one placement, starting from its approximate solution `x`.

    Near a fold a placement has both a saddle and a stable foam. So if the exact solver fails from
    `x` or has to swap a film, a second solution is sought. With no foam the result is [None], or is
    empty if `x` has an edge of almost no length, since there may then be no such equilibrium.
    """
    foams = [foam := _solved(pattern, x, kinds, problem)]
    if not foam or len(foam.swaps):
        # It is solved from a plain guess, and is tried only if its lengths differ from those of
        # `x`.
        other = solution_afresh(pattern, sizes[kinds])
        if other is not None and np.abs(other - x)[: -problem.bubbles].max() > CLOSED:
            foams.append(_solved(pattern, other, kinds, problem))
    is_lost = not any(foams) and x[: -problem.bubbles].min() > CLOSED
    return [None] if is_lost else [foam for foam in foams if foam]


def _solved(pattern: Pattern, x: Floats, kinds: Ints, problem: Problem) -> Foam | None:
    """Lay out the solution `x` in the user's units, put a bubble of the right kind in each place,
    and return the exact solver's equilibrium from there. Return None if that solver fails."""
    width, wall = math.sqrt(problem.volumes.mean()), wall_curve(problem.domain)
    points, origins, places, next_around, bulges = _laid_out(pattern, x)
    # `numbers` takes place + 1 to a phase, by sorting the places and the bubbles alike by kind.
    numbers = np.full(problem.bubbles + 1, WALL if wall else 0)
    numbers[1 + kinds.argsort(kind="stable")] = 1 + problem.bubble_kinds().argsort(kind="stable")
    # The zeros are the half-edges' periodic offsets. The disc, like the layout, is centred on 0.
    links = origins, numbers[places], next_around, np.zeros((len(origins), 2), np.int64)
    network = Network(points * width, *links, bulges * width**2, wall=wall)
    if wall:
        network.points[network.on_wall] = wall.nearest(network.points[network.on_wall])
    network.tidy()  # which renumbers the edges and nodes into the solver's order
    with suppress(NoEquilibrium):
        return equilibrium(network, problem.volumes, problem)
    return None


@compiled
def _laid_out(pattern: Pattern, x: Floats) -> tuple[Points, Ints, Ints, Ints, Floats]:
    """Turn the lengths and pressures `x` into coordinates, centred on the origin.

    Returns the arrays of a `Network`: the junctions' complex points; each half-edge's origin, phase
    on the left (its place + 1, or 0 outside) and next half-edge anticlockwise round its origin; and
    each edge's bulge, the area between it and its chord.

    Each half-edge takes its start and its heading from the one before it round its bubble, or from
    its twin. The sides are swept repeatedly, until every one has been reached.

    In the `pattern`, a bubble's sides run anticlockwise from its entry of `starts`. Each has its
    edge, the phase `beyond` it, and in `turns` the angle by which the outline turns at its end.
    """
    bubbles, sides = len(pattern.starts) - 1, len(pattern.edges)
    count = 6 * bubbles - 6
    halves, phases = np.empty(sides, np.int64), np.zeros(count, np.int64)
    following, owners = np.empty(sides, np.int64), np.empty(sides, np.int64)
    for bubble in range(bubbles):
        first, last = pattern.starts[bubble], pattern.starts[bubble + 1]
        for side in range(first, last):
            # A side is the even half-edge of its edge if its bubble is the higher of the two
            # phases.
            halves[side] = 2 * pattern.edges[side] + (pattern.beyond[side] > bubble)
            phases[halves[side]], owners[side] = bubble + 1, bubble
            following[side] = side + 1 if side + 1 < last else first

    starts, headings = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
    next_around, bulges = np.full(count, -1), np.empty(count // 2)
    # A heading is a complex unit tangent, and is 0 until its half-edge has been reached.
    headings[halves[0]], centre = 1.0, 0j
    is_done = np.zeros(sides, np.bool_)
    while not is_done.all():
        for side in range(sides):
            half, onward = halves[side], halves[following[side]]
            if is_done[side] or headings[half] == 0:
                continue
            # This is the side's jump of pressure over its tension, or else the wall's curvature.
            curvature = curvature_of(pattern, x, owners[side], side)
            # `arc` gives the chord and the final tangent of an arc that starts along the real axis.
            # An edge is never quite closed, so that its two junctions stay apart.
            chord, bulge, _, _, tangent = arc(max(x[half >> 1], CLOSED / 10), curvature)
            end, arrival = starts[half] + headings[half] * chord, headings[half] * tangent
            if headings[half ^ 1] == 0:
                starts[half ^ 1], headings[half ^ 1] = end, -arrival
            if headings[onward] == 0:
                starts[onward], headings[onward] = end, arrival * np.exp(1j * pattern.turns[side])
            if pattern.wall_curvatures[side]:  # the disc's centre is one radius left of the wall
                centre = end + 1j * arrival / curvature
            next_around[onward], bulges[half >> 1] = half ^ 1, -bulge if half & 1 else bulge
            is_done[side] = True

    # Each ring of three half-edges is a junction.
    origins, points, nodes = np.full(count, -1), np.empty(count // 3, np.complex128), 0
    for half in range(count):
        second = next_around[half]
        if origins[half] < 0 and second >= 0 and next_around[second] >= 0:
            third = next_around[second]
            next_around[third] = half  # which was missing if it has the outside on its left
            origins[half] = origins[second] = origins[third] = nodes
            points[nodes], nodes = starts[half], nodes + 1
    return points - (centre if centre != 0 else points.mean()), origins, phases, next_around, bulges
