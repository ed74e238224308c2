"""Whether a pattern of bubbles has an equilibrium whose areas lie within given bounds.

In equilibrium each bubble is a polygon of arcs, whose corners are set by the tensions, and whose
sides have the curvatures (jump of pressure) / tension. So the unknowns are a length for each edge
and a pressure for each bubble, with no coordinates. The equations say, for each bubble, that

    its outline turns through 2π,   it ends where it began,   and it encloses the right area.

No length may be negative. The sum of the squares of the residuals is minimised by the method of
Levenberg and Marquardt, and there is an equilibrium if it reaches zero.

- A *pattern* says which bubbles of a planar cluster touch. An *edge* is a film or a stretch of
  wall, and a *side* is an edge as one bubble has it. A `bubble` counts from 0, and is phase
  `bubble + 1`. No two phases meet twice, so among n bubbles none has more than n sides.
- `x` holds the unknowns of a pattern with n bubbles: the lengths of its 3n - 3 edges, and then the
  n pressures. Areas are in units of the mean area, and lengths of its root, a bubble's *width*.
- Points are complex numbers. A curvature is positive if the side turns left. An arc's *bulge* is
  the area between it and its chord, and has the sign of its curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.plane import cross_of
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined, vectorised

SOLVED = 1e-7  # a sum of squares that counts as zero; the exact solver checks the result
STALLED = 0.002  # a step that removes a smaller share of the sum of squares has stalled
MOST_STALLS = 3  # in a row
MOST_STEPS = 100
TURN_WEIGHT, LENGTH_WEIGHT = 0.5, 2.0  # on the residuals of turning, and of negative lengths
# a bubble's four equations; the gap is from its outline's start to its end
TURN, GAP_X, GAP_Y, AREA = range(4)


class Pattern(NamedTuple):
    """The bubbles' sides, anticlockwise round each in turn. Phase 0 is the exterior or the wall.

    Among the unknowns the edges' lengths come first, and then the pressures of bubbles 1, 2, ….
    """

    starts: Ints  # where each bubble's sides begin, and then the number of all the sides
    edges: Ints  # side: its edge
    beyond: Ints  # side: the phase on its right
    turns: Floats  # side: the angle, in radians, by which the outline turns at its end
    compliances: Floats  # side: one over its tension, or 0 on the wall
    wall_curvatures: Floats  # side: the curvature of the wall, or 0 for a film


@inlined
def curvature_of(pattern: Pattern, x: Floats, bubble: int, side: int) -> float:
    """Return the curvature of a bubble's side: its jump of pressure over its tension, by Laplace's
    law, or else the wall's curvature. The exterior's pressure is 0."""
    # The pressure of phase p is `x[pressures + p]`.
    pressures, other = len(x) - len(pattern.starts), pattern.beyond[side]
    jump = x[pressures + bubble + 1] - (x[pressures + other] if other else 0.0)
    return float(jump * pattern.compliances[side] + pattern.wall_curvatures[side])


@inlined
def arc(length: float, curvature: float) -> tuple[complex, float, complex, float, complex]:
    """Measure an arc that sets out from the origin along the real axis.

    Returns its chord, its bulge, the derivatives of those two by the curvature, and its unit
    tangent at its end.
    """
    angle = curvature * length / 2
    sine, cosine = math.sin(angle), math.cos(angle)
    # `angle` is half the turn. `sinc` is chord / length, and `bulge` is over the length squared.
    # `slope` and `growth` are their derivatives by `angle`. Series serve where these would cancel.
    if abs(angle) < 1e-3:
        sinc, slope, bulge, growth = 1 - angle * angle / 6, -angle / 3, angle / 6, 1 / 6
    else:
        sinc = sine / angle
        slope, bulge = (cosine - sinc) / angle, (1 - sinc * cosine) / (4 * angle)
        growth = sinc * sinc / 2 - 2 * bulge / angle
    direction, square = complex(cosine, sine), length * length
    by_curvature = direction * complex(slope, sinc) * (square / 2)
    return (
        direction * (length * sinc),
        square * bulge,
        by_curvature,
        square * length * growth / 2,
        direction * direction,
    )


@inlined
def _outline(pattern: Pattern, x: Floats, bubble: int, walk: Points, rows: Floats) -> None:
    """Walk round one bubble from the origin, and write its equations and their Jacobian to `rows`.

    `rows` is (4, column), for TURN, GAP_X, GAP_Y and AREA. Columns 2k and 2k + 1 get the
    derivatives by the length and the curvature of the bubble's side k. The last column gets the
    values: the total turn less 2π, the point where the outline ends, and the area.

    A change of one side shifts and turns all the corners after it, so a second walk goes backwards
    and sums what those corners do to the area. `walk` (3, side) is scratch.
    """
    first, count = pattern.starts[bubble], pattern.starts[bubble + 1] - pattern.starts[bubble]
    # These are the end of each side, and its derivatives by that side's length and curvature.
    corners, by_length, by_curvature = walk[0], walk[1], walk[2]
    place, heading, turn, area = 0j, 1 + 0j, 0.0, 0.0
    for k in range(count):
        length, curvature = x[pattern.edges[first + k]], curvature_of(pattern, x, bubble, first + k)
        chord, bulge, chord_by_curvature, bulge_by_curvature, tangent = arc(length, curvature)
        by_length[k], by_curvature[k] = heading * tangent, heading * chord_by_curvature
        rows[TURN, 2 * k], rows[TURN, 2 * k + 1] = curvature, length
        # The area's row starts with the derivatives of the side's own bulge.
        rows[AREA, 2 * k], rows[AREA, 2 * k + 1] = cross_of(chord, tangent) / 2, bulge_by_curvature
        area += bulge + cross_of(place, heading * chord) / 2
        corners[k] = place = place + heading * chord
        corner = pattern.turns[first + k]
        heading *= tangent * complex(math.cos(corner), math.sin(corner))
        turn += curvature * length + corner
    # Moving a corner by δ adds δ × `span` to the area, where the span is half the vector between
    # the corners beside it. For all the corners from k on, `across` is the sum of the spans, and
    # `moment` is the area gained per radian of turn about the origin.
    across, moment = 0j, 0.0
    for k in range(count - 1, -1, -1):
        span = ((corners[k + 1] if k + 1 < count else 0j) - (corners[k - 1] if k else 0j)) * 0.5
        across, moment = across + span, moment + cross_of(1j * corners[k], span)
        for column in (2 * k, 2 * k + 1):
            # Per unit of this change, each corner z from k on moves by shift + i × swing × z.
            swing = rows[TURN, column]
            shift = (by_curvature[k] if column & 1 else by_length[k]) - 1j * swing * corners[k]
            gap = shift + 1j * swing * place
            rows[GAP_X, column], rows[GAP_Y, column] = gap.real, gap.imag
            rows[AREA, column] += cross_of(shift, across) + swing * moment
    rows[TURN, -1], rows[AREA, -1] = turn - 2 * math.pi, area
    rows[GAP_X, -1], rows[GAP_Y, -1] = place.real, place.imag


@compiled
def areas_of(pattern: Pattern, x: Floats) -> Floats:
    """Return the area that each bubble's outline encloses, with the unknowns `x`.

    This shows where within their bounds `can_be_solved` has left the areas.
    """
    areas = np.empty(len(pattern.starts) - 1)
    # There is room for as many sides as there are bubbles. The Jacobian in `rows` is not used.
    walk, rows = np.empty((3, len(areas)), np.complex128), np.empty((4, 2 * len(areas) + 1))
    for bubble in range(len(areas)):
        _outline(pattern, x, bubble, walk, rows)
        areas[bubble] = rows[AREA, -1]
    return areas


@inlined
def _add_short_outline(pattern: Pattern, x: Floats, bubble: int, least: float, out: Floats) -> None:
    """Add a residual to the normal equations `out` if a bubble's outline is shorter than a circle
    of its least allowed area, `least`.

    Without this isoperimetric bound, a small triangle can come to rest inside out, with every
    length just below zero. `out` is laid out as in `_normal_equations`.
    """
    edges = pattern.edges[pattern.starts[bubble] : pattern.starts[bubble + 1]]
    # The residual is the outline's length less the circle's, so its slope by each length is 1.
    lack = -math.sqrt(4 * math.pi * least)
    for edge in edges:
        lack += x[edge]
    if lack < 0:
        out[len(x), len(x)] += lack * lack
        for edge in edges:
            out[len(x), edge] += lack
            for other in edges:
                out[edge, other] += other <= edge  # only the lower triangle


@vectorised
def _normal_equations(
    pattern: Pattern, x: Floats, bounds: Floats, total: float, out: Floats
) -> float:
    """Build the Gauss-Newton equations at `x`, and return the sum of squares rᵀr.

    For the residuals r and their Jacobian J, `out` (unknown + 1, unknown + 1) gets JᵀJ in its lower
    triangle and Jᵀr in its last row. The residuals are each bubble's turn and gap, its area's
    distance outside `bounds` (bubble, 2), and any shortness of its outline; the areas' sum less
    `total`; and any negative lengths.
    """
    size, bubbles = len(x), len(bounds)
    pressures = size - bubbles - 1  # so that this, plus a phase, is the place of its pressure
    walk, rows = np.empty((3, bubbles), np.complex128), np.empty((4, 2 * bubbles + 1))
    # For one bubble, `entries[i]` has its four equations' derivatives by the unknown `columns[i]`.
    # Entry 0 is the residuals themselves, as unknown `size`, so the same products give Jᵀr and rᵀr.
    # Entry 1 is its own pressure, and each side adds its length and the pressure beyond it.
    columns, entries = np.empty(2 * bubbles + 2, np.int64), np.empty((2 * bubbles + 2, 4))
    sums = np.zeros(size + 1)  # the gradient of the total area, and then that area
    for i in range(size + 1):
        for j in range(i + 1):
            out[i, j] = 0.0
    for bubble in range(bubbles):
        _outline(pattern, x, bubble, walk, rows)
        area, first, count = rows[AREA, -1], pattern.starts[bubble], 2
        wanted = min(max(area, bounds[bubble, 0]), bounds[bubble, 1])
        columns[0], columns[1] = size, pressures + bubble + 1
        for equation in range(4):
            entries[0, equation], entries[1, equation] = rows[equation, -1], 0.0
        for k in range(pattern.starts[bubble + 1] - first):
            other, compliance = pattern.beyond[first + k], pattern.compliances[first + k]
            columns[count], columns[count + 1] = pattern.edges[first + k], pressures + other
            for equation in range(4):
                entries[count, equation] = rows[equation, 2 * k]
                entries[count + 1, equation] = -compliance * rows[equation, 2 * k + 1]
                entries[1, equation] += compliance * rows[equation, 2 * k + 1]
            count += 2 if other else 1  # the outside has no unknown pressure
        for i in range(count):
            sums[columns[i]] += entries[i, AREA]
        entries[0, AREA] -= wanted
        # An area that is free within its bounds has no equation. Others are weighted by 1 / √area.
        is_bound = area != wanted or bounds[bubble, 0] == bounds[bubble, 1]
        for i in range(count):
            entries[i, TURN] *= TURN_WEIGHT
            entries[i, AREA] *= is_bound / math.sqrt(wanted)
            for j in range(i + 1):
                product = 0.0
                for equation in range(4):
                    product += entries[i, equation] * entries[j, equation]
                out[max(columns[i], columns[j]), min(columns[i], columns[j])] += product
        _add_short_outline(pattern, x, bubble, bounds[bubble, 0], out)
    sums[size] -= total
    for i in range(size + 1):
        for j in range(i + 1):
            out[i, j] += sums[i] * sums[j] / total
    for edge in range(pressures + 1):  # all the edges
        if x[edge] < 0:
            out[edge, edge] += LENGTH_WEIGHT**2
            out[size, edge] += LENGTH_WEIGHT**2 * x[edge]
            out[size, size] += (LENGTH_WEIGHT * x[edge]) ** 2
    return float(out[size, size])


@vectorised
def _step(normal: Floats, damping: float, factor: Floats, step: Floats) -> None:
    """Solve (JᵀJ + damping I) step = Jᵀr by Cholesky's method, and write the result to `step`.

    `normal` is laid out as in `_normal_equations`. `factor` is scratch of the same shape, whose
    diagonal holds reciprocals. Factorising its last row does the forward substitution.
    """
    size = len(step)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            value = normal[i, j]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = 1 / math.sqrt(value + damping) if i == j else value * factor[j, j]
    for i in range(size - 1, -1, -1):
        step[i] = factor[size, i] * factor[i, i]
        for j in range(i):
            factor[size, j] -= factor[i, j] * step[i]


@compiled
def can_be_solved(pattern: Pattern, x: Floats, bounds: Floats, total: float) -> bool:
    """Move `x` in place towards an equilibrium, and return whether there may be one.

    The areas must lie within `bounds` (bubble, 2) and add up to `total`. The result is False only
    if the sum of squares comes to rest above zero, so running out of steps gives True.
    """
    size = len(x)
    matrices, trial, step = np.empty((3, size + 1, size + 1)), np.empty(size), np.empty(size)
    normal, next_normal, factor = matrices[0], matrices[1], matrices[2]
    squares, stalls = _normal_equations(pattern, x, bounds, total, normal), 0
    # The damping falls after a step that lowers the sum of squares. Any other step is refused, and
    # the damping rises.
    damping = 0.01 * squares
    for _ in range(MOST_STEPS):
        if squares < SOLVED:
            break
        _step(normal, damping + 1e-9, factor, step)
        for k in range(size):
            trial[k] = x[k] - step[k]
        after = _normal_equations(pattern, trial, bounds, total, next_normal)
        if after < squares:
            stalls = stalls + 1 if after > (1 - STALLED) * squares else 0
            normal, next_normal, squares, damping = next_normal, normal, after, damping / 3
            for k in range(size):
                x[k] = trial[k]
        else:
            damping = max(10 * damping, 0.1 * squares)
        if stalls == MOST_STALLS or damping > 1e6:
            return False
    return True
