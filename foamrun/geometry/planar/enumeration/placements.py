"""The ways to place the bubbles' sizes in one pattern for which it has an equilibrium.

This is a depth-first branch and bound. Sizes are given out to one place after another. A place that
has none yet may have any area between the least and the greatest that are left. If even then there
is no equilibrium, no completion has one. Most patterns end there at once, with nothing given out.

- A `Pattern` lists the sides of each bubble of a cluster, with no sizes (`polygons.py`). Each of
  its bubbles is a *place*, and a *placement* gives each place a *kind*: an index into `sizes`.
- `x` holds the unknowns of a pattern with n bubbles: the lengths of its 3n - 3 edges, and then the
  n pressures. Areas are in units of the mean area, and lengths of its root, a bubble's *width*.
- `sizes` (kind) has the areas, in rising order. `chosen` (place) has the kind given to each place
  so far, or -1, and `left` (kind) counts the bubbles still to be placed. `total` is the whole area.
- `can_be_solved` moves `x` in place to an equilibrium with areas within bounds, by least squares.
  It gives False only if that comes to rest short of an equilibrium, and True if its steps run out.
"""

import numpy as np

from foamrun.geometry.planar.enumeration.polygons import Pattern, areas_of, can_be_solved
from foamrun.geometry.planar.enumeration.triangulations import APART
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

OUTLINE = 2 * np.sqrt(np.pi)  # the perimeter of a circle of unit area


@compiled
def pattern_of(after: Ints, inner: float, outer: float, wall_curvature: float) -> Pattern:
    """Build the pattern that is dual to a triangulation whose vertex 0 is the outside.

    `after[a, b]` is the neighbour of vertex a that follows b anticlockwise, or APART. `inner` and
    `outer` are the tensions between bubbles and against the exterior, and the corners follow from
    their balance. If `wall_curvature` is not 0, the outside is a circular wall, which films meet at
    right angles. With no wall, `inner` must be at most twice `outer`, or no angles balance.

    The sides are listed anticlockwise round each bubble in turn, and vertex p + 1, or place p, has
    those from `starts[p]` up to `starts[p + 1]`. Each side has its edge, the vertex `beyond` it,
    the angle by which the outline turns at its end, a compliance, and the wall's curvature or 0.
    The compliance is 1 / tension, the curvature per unit jump of pressure, or 0 on the wall.
    """
    size = len(after)
    count = 6 * size - 12  # two sides for each edge, which is more than the bubbles have
    starts, edges, beyond = (
        np.zeros(size, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    turns, compliances, wall_curvatures = np.empty(count), np.empty(count), np.empty(count)
    # `numbers[a, b]` is the edge between two vertices, and means nothing if they are APART.
    numbers, edge, side = np.empty((size, size), np.int64), 0, 0
    for bubble in range(1, size):
        for other in range(bubble):
            numbers[bubble, other] = numbers[other, bubble] = edge
            edge += after[bubble, other] != APART
    for bubble in range(1, size):
        # APART is negative, so `argmax` finds a neighbour. The loop goes once round from there.
        other = first = after[bubble].argmax()
        while side == starts[bubble - 1] or other != first:
            following = after[bubble, other]
            # The three tensions at a corner form a triangle. The outline turns by that triangle's
            # angle between this side's tension and the next side's, from the law of cosines.
            own, next_own = inner if other else outer, inner if following else outer
            third = inner if other and following else outer
            cosine = (own**2 + next_own**2 - third**2) / (2 * own * next_own)
            turns[side] = (
                np.pi / 2 if wall_curvature and not (other and following) else np.arccos(cosine)
            )
            wall_curvatures[side] = 0.0 if other else wall_curvature
            compliances[side] = 0.0 if wall_curvatures[side] else 1 / own
            edges[side], beyond[side] = numbers[bubble, other], other
            other, side = following, side + 1
        starts[bubble] = side
    return Pattern(
        starts,
        edges[:side],
        beyond[:side],
        turns[:side],
        compliances[:side],
        wall_curvatures[:side],
    )


@compiled
def placements(
    pattern: Pattern, sizes: Floats, counts: Ints, most: int, bar: float
) -> tuple[Ints, Floats]:
    """Return the placements (placement, place) that may have an equilibrium, and the `x` of each.

    `counts` (kind) says how many bubbles have each size, and `most` is the number of ways to place
    them. Placements that are expected to cost more than `bar` are passed over.
    """
    bubbles, total = len(pattern.starts) - 1, 0.0
    for kind in range(len(sizes)):
        total += sizes[kind] * counts[kind]
    # `states[k]` is the `x` with the first k places chosen, and starts the solves of the next.
    # `depth` is the place being chosen, and is -1 once the search is over.
    states = np.empty((bubbles + 1, 4 * bubbles - 3))
    chosen, left = np.full(bubbles, -1), counts.copy()
    _guess(pattern, states[0])
    depth = 0 if _is_possible(pattern, states[0], sizes, left, chosen, total) else -1
    if depth == 0 and _least_cost(pattern, states[0], sizes, left, chosen) > bar:
        depth = -1
    room, found = most * (depth + 1), 0  # no rows are needed if the pattern has failed already
    kinds, solutions = np.empty((room, bubbles), np.int64), np.empty((room, states.shape[1]))
    while depth >= 0:
        # Take back this place's kind and try the next that is left. With none, go back a place.
        kind = chosen[depth]
        if kind >= 0:
            left[kind] += 1
        kind += 1
        while kind < len(sizes) and not left[kind]:
            kind += 1
        if kind == len(sizes):
            chosen[depth], depth = -1, depth - 1
            continue
        chosen[depth], x = kind, states[depth + 1]
        left[kind] -= 1
        for k in range(len(x)):
            x[k] = states[depth, k]
        if not _is_possible(pattern, x, sizes, left, chosen, total):
            continue
        if _least_cost(pattern, x, sizes, left, chosen) > bar:
            continue
        if depth + 1 < bubbles:
            depth += 1
            continue
        # Record the placement. The modulus lets one loop copy both `x` and the shorter `chosen`.
        for k in range(len(x)):
            kinds[found, k % bubbles], solutions[found, k] = chosen[k % bubbles], x[k]
        found += 1
    return kinds[:found], solutions[:found]


def solution_afresh(pattern: Pattern, areas: Floats) -> Floats | None:
    """Return the `x` of an equilibrium with these `areas` (place), found from a plain guess, or
    None if none is found."""
    x = np.empty(4 * len(areas) - 3)
    _guess(pattern, x)
    return x if can_be_solved(pattern, x, np.column_stack([areas, areas]), areas.sum()) else None


@compiled
def _is_possible(
    pattern: Pattern, x: Floats, sizes: Floats, left: Ints, chosen: Ints, total: float
) -> bool:
    """Whether there may be an equilibrium with the sizes `chosen` so far. `x` is moved to it.

    Loose bounds let the least squares come to rest in a false minimum. So after a failure the solve
    starts again from the likeliest completion, in which more sides go with a larger area.
    """
    # Each is (place, 2): the least and the greatest area allowed.
    bounds, likely = np.empty((2, len(chosen), 2))
    low, high = np.inf, 0.0
    for kind in range(len(sizes)):
        if left[kind]:
            low, high = min(low, sizes[kind]), sizes[kind]
    for place in range(len(chosen)):
        bounds[place, 0] = likely[place, 0] = sizes[chosen[place]] if chosen[place] >= 0 else low
        bounds[place, 1] = likely[place, 1] = sizes[chosen[place]] if chosen[place] >= 0 else high
    if can_be_solved(pattern, x, bounds, total):
        return True
    # The open places, in order of their number of sides, take the sizes left in rising order.
    kind, given = 0, 0
    for sides in range(len(chosen) + 1):
        for place in range(len(chosen)):
            if chosen[place] < 0 and pattern.starts[place + 1] - pattern.starts[place] == sides:
                while given == left[kind]:
                    kind, given = kind + 1, 0
                likely[place, 0] = likely[place, 1] = sizes[kind]
                given += 1
    _guess(pattern, x)
    is_solved = can_be_solved(pattern, x, likely, total)
    # If that fails too, the loose bounds get one more try from where it stopped.
    return is_solved or (low < high and can_be_solved(pattern, x, bounds, total))


@compiled
def _least_cost(pattern: Pattern, x: Floats, sizes: Floats, left: Ints, chosen: Ints) -> float:
    """Estimate a lower bound on the cost of any completion of the partial placement solved by `x`.

    Taking an open place from the area a to t changes the cost by its pressure × (t - a) to first
    order. Beyond that the cost bends down about as OUTLINE × √area does, and straining the
    neighbours only raises it. Each open place takes its cheapest size. Since the areas have a fixed
    sum, a constant may be subtracted from all the pressures, and their mean keeps the bound close.
    """
    # These are the areas that `x` encloses, which for an open place are anywhere within its bounds.
    areas, pressures = areas_of(pattern, x), x[len(x) - len(chosen) :]
    cost, mean = 0.0, 0.0
    # The present cost is Σ length × tension, and a compliance is 1 / tension, or 0 on the wall. A
    # film between two bubbles is listed as two sides, so each counts half.
    for side in range(len(pattern.edges)):
        if pattern.compliances[side]:
            cost += (
                x[pattern.edges[side]]
                / pattern.compliances[side]
                / (1 + (pattern.beyond[side] > 0))
            )
    for place in range(len(chosen)):
        if chosen[place] < 0:
            mean += pressures[place] / left.sum()
    for place in range(len(chosen)):
        if chosen[place] < 0:
            least, width = np.inf, np.sqrt(areas[place])
            for kind in range(len(sizes)):
                if left[kind]:
                    # This is how far OUTLINE × √area falls below its tangent at the present area.
                    concavity = OUTLINE * (np.sqrt(sizes[kind]) - width) ** 2 / (2 * width)
                    change = (pressures[place] - mean) * (sizes[kind] - areas[place])
                    least = min(least, change - concavity)
            cost += least
    return cost


@compiled
def _guess(pattern: Pattern, x: Floats) -> None:
    """Overwrite `x` with a plain start. Each bubble shares the outline of a bubble of unit area
    among its sides. All pressures are 1, so that only the outermost sides are curved."""
    bubbles = len(pattern.starts) - 1
    for k in range(len(x)):
        x[k] = 0.0 if k < len(x) - bubbles else 1.0
    for bubble in range(bubbles):
        first, last = pattern.starts[bubble], pattern.starts[bubble + 1]
        for side in range(first, last):
            # An inner film gets 1.9 from each of its bubbles, for an outline of about 3.8. A side
            # on the outside is in one bubble only, and starts longer.
            x[pattern.edges[side]] += (1.9 if pattern.beyond[side] else 5.0) / (last - first)
