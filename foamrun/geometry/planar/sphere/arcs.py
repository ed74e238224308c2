"""The true length, curvature and area of an arc that is drawn in the chart.

With lengths in diameters of the sphere, a step dw in the chart is |dw| / (1 + |w|²) long. Take an
arc from a to b = a + c with the half angle θ, and let X + iY = exp(iθ) (1 + a b̄). Then

    its geodesic curvature is κ = 2Y / |c|,    and as a circle in space it has m = √(κ² + 4);
    it turns through 2α in space, with tan α = √(Y² + |c|²) / X, and so its length is L = 2α / m;
    it adds (2θ - κL) / 4 to the area on its left, by Gauss and Bonnet's theorem.

Those areas add up round a bubble to its own, less the whole sphere's if it holds the chart's pole.

- The *chart* is the stereographic projection in which a foam on a sphere is stored as a planar
  network. Its *pole* is the point of the sphere that it sends to infinity (`sphere/circles.py`).
- Points and vectors of the plane are complex numbers.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A half-edge's *heading* is the angle, in radians, at which it leaves its node.
- An edge's *span* is its length in the chart. An edge with no chord is a circle round its node.
"""

import math

import numpy as np

from foamrun.geometry.planar.mesh.arcs import FLAT, mark_twists, measure, relative_bulge
from foamrun.geometry.planar.mesh.sharing import area_potentials
from foamrun.geometry.planar.solve.dissection import Dissection
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

HALF_ANGLE, LENGTH, CURVATURE, YIELD, SPAN, AREA, GAIN, SWELL = range(8)
"""The rows of a table of measures, with a column for each edge. Its half angle and its span are
those in the chart. Its bulge there grows by `GAIN` for each unit of true area, and by `SWELL` for
each unit of half angle. `LENGTH`, `CURVATURE` and `AREA`, which it adds on its left, are the true
ones. `YIELD` is its length cubed, the weight by which it takes a share of an error of area."""

SHORT = 0.3  # the tangent of half the angle between an arc's ends, below which its area cancels
LINEAR = 1e-9  # radians: for so small a bend, one step of Newton's method is exact


def measured(network: Network, radius: float) -> Floats:
    """The table of measures (row, edge) of a tidy network on a sphere of this radius. Its rows are
    `HALF_ANGLE` to `SWELL`, of which `YIELD` is left unset."""
    measures = np.empty((SWELL + 1, len(network.bulges)))
    _measure_all(network.points, network.origins, network.bulges, 2 * radius, measures)
    return measures


def enclosed_areas(network: Network, radius: float, bubbles: int) -> Floats:
    """The true area of each phase, with the exterior first. The phase that holds the pole comes out
    less the whole sphere's area, and so is negative."""
    gains = np.outer(measured(network, radius)[AREA], [1, -1]).ravel()
    return np.asarray(np.bincount(network.phases, gains, bubbles + 1), np.float64)


@compiled
def _measure_all(
    points: Points, origins: Ints, bulges: Floats, diameter: float, measures: Floats
) -> None:
    """Fill in every edge's column of `measures`, but for its `YIELD`."""
    for edge in range(len(bulges)):
        start = points[origins[2 * edge]]
        chord = points[origins[2 * edge + 1]] - start
        _measure(start, chord, bulges[edge], diameter, measures, edge)


@compiled
def fit_on_sphere(
    links: tuple[Ints, Ints, Ints],
    contacts: Dissection,
    plane: tuple[Points, Points],
    values: tuple[Floats, Floats, Floats],
    measures: Floats,
    twisted: Bools,
    diameter: float,
    films: int,
) -> tuple[int, Floats]:
    """Change the first `films` edges' `bulges` in place, so that each bubble has its true area.

    With `area_potentials`, the missing areas are shared out by solving the Laplacian of
    the graph of phases, with each film weighted by its length cubed. `contacts` is the order of
    elimination. It also fills in `chords`, `headings`, `measures` and `twisted` (node).

    `links` is `origins`, `phases` and `next_around`, the next half-edge anticlockwise round a node.
    `plane` is the nodes' `points` and the edges' `chords`. `values` is the edges' `bulges`, the
    phases' target `volumes` with 0 for the exterior, and the half-edges' `headings`.

    Returns the number of twisted nodes, whose edges leave out of order, or -1 if the areas cannot
    be had; and the factors of the Laplacian.
    """
    (origins, phases, next_around), (points, chords) = links, plane
    (bulges, volumes, headings), whole = values, math.pi * diameter * diameter
    _measure_all(points, origins, bulges, diameter, measures)
    missing = volumes.copy()
    for edge in range(len(bulges)):
        chords[edge] = points[origins[2 * edge + 1]] - points[origins[2 * edge]]
        for side in range(2):
            if phases[2 * edge + side] > 0:
                missing[phases[2 * edge + side]] -= (1 - 2 * side) * measures[AREA, edge]
    # The bubble with the pole is measured less the whole sphere, so each error is taken modulo
    # that. The exterior's entry makes the errors sum to zero.
    for bubble in range(1, len(missing)):
        missing[bubble] -= whole * np.floor(missing[bubble] / whole + 0.5)
        missing[0] -= missing[bubble]
    for film in range(films):
        measures[YIELD, film] = measures[LENGTH, film] ** 3
    is_solved, potentials, rows = area_potentials(contacts, measures[YIELD][:films], missing)
    if not is_solved:
        return -1, rows
    for edge in range(len(bulges)):
        if edge < films:
            # A film moves its yield × the jump of potential across it, of area, to its left phase.
            jump = potentials[phases[2 * edge]] - potentials[phases[2 * edge + 1]]
            start, gained = points[origins[2 * edge]], measures[YIELD, edge] * jump
            bulges[edge] = _bent(
                start, chords[edge], bulges[edge], gained, diameter, measures, edge
            )
            if not math.isfinite(bulges[edge]):
                return -1, rows
        heading, angle = _argument(chords[edge]), measures[HALF_ANGLE, edge]
        headings[2 * edge], headings[2 * edge + 1] = heading - angle, heading + (angle + math.pi)
    return mark_twists(origins, next_around, headings, np.empty(len(twisted)), twisted), rows


@compiled
def _bent(
    start: complex,
    chord: complex,
    bulge: float,
    gained: float,
    diameter: float,
    measures: Floats,
    edge: int,
) -> float:
    """The bulge with which an edge adds `gained` more true area to its left; NaN if the edge would
    have to pass the pole.

    The edge's column of `measures` must be up to date, and is kept so. The area grows with the
    bulge, so Newton's method is safeguarded by bisection between the bulges that it has tried.
    """
    wanted, low, high = measures[AREA, edge] + gained, -math.inf, math.inf
    for _ in range(60):
        span = measures[SPAN, edge]
        # Newton's step is capped at a quarter of the span squared. It is the last if it is within
        # LINEAR, or within the rounding of the coordinates.
        step = min(max(gained * measures[GAIN, edge], -span * span / 4), span * span / 4)
        is_last = abs(step) < span * (LINEAR * span + 1e-15 * (abs(start) + span))
        if gained > 0:
            low = bulge
        else:
            high = bulge
        if chord == 0:  # a circle keeps a quarter of its area, and so cannot turn inside out
            step = max(step / bulge, -0.75) * bulge
        bulge = bulge + step if is_last or low < bulge + step < high else (low + high) / 2
        _measure(start, chord, bulge, diameter, measures, edge)
        if is_last:
            return bulge
        gained = wanted - measures[AREA, edge]
    return math.nan


@compiled
def _measure(
    start: complex, chord: complex, bulge: float, diameter: float, measures: Floats, edge: int
) -> None:
    """Fill in column `edge` of `measures`, but for its `YIELD`, by this file's opening formulas.

    `start`, `chord` and `bulge` give the arc in the chart.
    """
    # These are the plane arc's half angle and length, in the chart.
    angle, span = measure(chord, bulge)
    a, c, width, swell = start / diameter, chord / diameter, abs(chord) / diameter, 0.0
    if chord == 0:
        # The circle has the centre a and the radius r, in diameters, and `way` is 1 if
        # anticlockwise. `inwards` is its geodesic curvature towards the inside, and `bend` is m.
        r, way = span / (2 * math.pi * diameter), math.copysign(1.0, bulge)
        size = 1 + abs(a) ** 2
        inwards = size / r - r
        bend = math.hypot(inwards, 2.0)
        # Its cap is the share 1 - inwards / m of a hemisphere, here in a form that does not cancel.
        share = 4 / (bend * (bend + inwards)) if inwards > 0 else 1 - inwards / bend
        length, curvature, area = 2 * math.pi / bend, way * inwards, way * share * math.pi / 2
        # This is d(π r²)/dr over the derivative of the cap's area by r.
        gain = bend**3 * r / (size / (r * r) + 1)
    else:
        sine, cosine = angle * abs(chord) / span, math.cos(angle)
        level = 1 + abs(a) ** 2 + a.conjugate() * c  # 1 + ā b, whose angle is a geodesic's θ
        turned = complex(cosine, sine) * level.conjugate()
        x, y = turned.real, turned.imag
        height = math.hypot(y, width)
        turn = math.atan2(height, x)  # α
        length, curvature = turn * width / height, 2 * y / width
        if width > SHORT * abs(level):
            area = (angle - turn * y / height) / 2
        else:  # the triangle from the origin to the ends, and the sliver beyond their geodesic
            # `gap` is height - |y|, and `sliver` is α |y| / height taken from the angle of X +
            # i|Y|, both without cancellation. `laps` restores whole turns that the angles lose.
            gap, triangle = width * width / (height + abs(y)), _argument(level)
            sliver = turn * gap / height - math.atan2(gap * x, x * x + height * abs(y))
            laps = np.rint((angle - _argument(turned) - triangle) / (2 * math.pi))
            area = (triangle + math.copysign(1.0, y) * sliver) / 2 + math.pi * laps
        # The bulge is the chord squared times q(θ). `slope` is dq/dθ, and `rise` is sin α. `gain`
        # is `swell` over the true area's derivative by θ.
        slope, rise = relative_bulge(angle, sine, cosine)[1], height / math.hypot(height, x)
        swell, gain = abs(chord) ** 2 * slope, 2 * slope * height * height * rise / sag(turn)
    measures[HALF_ANGLE, edge], measures[SPAN, edge] = angle, span
    measures[LENGTH, edge], measures[CURVATURE, edge] = length * diameter, curvature / diameter
    measures[AREA, edge] = area * diameter * diameter
    measures[GAIN, edge], measures[SWELL, edge] = gain, swell


@inlined
def sag(turn: float) -> float:
    """sin α - α cos α for α = `turn`, by a series where the two terms would cancel."""
    if turn < FLAT:
        t = turn * turn
        return turn * t * (1 / 3 - t * (1 / 30 - t * (1 / 840 - t * (1 / 45360 - t / 3991680))))
    return math.sin(turn) - turn * math.cos(turn)


@inlined
def _argument(point: complex) -> float:
    """The angle of a complex number, in radians."""
    return math.atan2(point.imag, point.real)
