"""How far a planar foam is from Plateau's laws, for sharp arcs or for the films of a labeling.

Three films should meet at the angles that balance their tensions (Young's law, which gives 120° for
equal films). Each film's tension × curvature should equal the jump of pressure across it (Laplace's
law). A `Plateau` record has the largest error in each, and the angles themselves.

- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- A half-edge's *heading* is the angle, in radians, at which it leaves its node.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *crack* is the side between two grid cells of unlike phases, or unlike periodic images.
- `Cracks` holds each edge of a labeling as a path of cracks (`reading/tracing.py`).
- Points and vectors of the plane are complex numbers.
- R is `problem.radius`, the radius of a round bubble of the mean area.
"""

import math

import numpy as np

from foamrun.geometry.foam import WALL, Plateau
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.reading.tracing import FEWEST_CRACKS, Cracks
from foamrun.geometry.planar.solve.balance import fitted_pressures
from foamrun.model.arrays import Array, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled
from foamrun.model.problem import Problem


def sharp_plateau(shape: ArcShape) -> Plateau:
    """The errors in Plateau's laws, measured on a shape's exact arcs and pressures."""
    network, pressures = shape.network, shape.pressures[shape.sides]
    angles, error = _angles(network.next_around, network.phases, shape.headings, shape.tensions)
    gaps = shape.tensions * shape.curvatures - (pressures[:, 0] - pressures[:, 1])
    # The None is the error of the angles between borders, which only a foam in space has.
    return Plateau(error, None, _largest(gaps, shape.problem), angles)


def grid_plateau(cracks: Cracks, problem: Problem) -> Plateau:
    """The errors in Plateau's laws for a labeling, from a circle fitted to each of its films.

    The pressures are fitted to the curvatures by least squares. A film of very few cracks is left
    out of the angles, and a film shorter than R / 2 is left out of the curvature error.
    """
    headings, curvatures, lengths = _fit_circles(cracks)
    headings[(cracks.counts < FEWEST_CRACKS).repeat(2)] = np.nan
    sides = cracks.phases.reshape(-1, 2)
    films = (sides != WALL).all(axis=1)
    tensions = problem.tensions.of_films(sides[:, 0], sides[:, 1]).astype(float)
    angles, error = _angles(cracks.next_around, cracks.phases, headings, tensions)
    sides, lengths, jumps = sides[films], lengths[films], (tensions * curvatures)[films]
    # A longer film's curvature is better known, so each is weighted by its length cubed. The fit
    # minimises Σ weight × (p_left - p_right - jump)², and `starts` only orders the work.
    pressures = fitted_pressures(sides, cracks.starts[films], lengths**3, jumps, problem)
    # This is tension × curvature - (p_left - p_right).
    gaps = (jumps + np.diff(pressures[sides]).ravel())[lengths > problem.radius / 2]
    return Plateau(error, None, _largest(gaps, problem), angles)


def _largest(gaps: Floats, problem: Problem) -> float | None:
    """The largest of the errors `gaps` in Laplace's law, in units of the largest tension over R.
    None if there are no gaps."""
    unit = problem.largest_tension / problem.radius
    return float(np.abs(gaps).max()) / unit if gaps.size else None


def _angles(
    next_around: Ints, phases: Ints, headings: Floats, tensions: Floats
) -> tuple[Floats, float | None]:
    """The angles (junction, 3) where three films meet, and their largest departure from Young's
    law, all in degrees. The departure is None if there is no such junction."""
    angles = np.empty((len(phases) // 3, 3))
    count, error = _measure_angles(next_around, phases, headings, tensions, angles)
    return angles[:count], error if count else None


@compiled
def _measure_angles(
    next_around: Ints, phases: Ints, headings: Floats, tensions: Floats, angles: Floats
) -> tuple[int, float]:
    """Fill `angles` (junction, 3), in degrees, for each junction of three films off the wall.

    Gives their number, and the largest departure from Young's law. By that, the angle θ between
    films of tensions a and b, opposite one of tension c, has cos θ = (c² - a² - b²) / 2ab.
    `tensions` is by edge, and the other arrays are by half-edge.
    """
    count, error = 0, 0.0
    for first in range(len(phases)):
        second = next_around[first]
        third = next_around[second]
        # Skip a node that has not three edges, that is counted from a lower half-edge, that is on
        # the wall, or that has an unknown (NaN) heading.
        if (
            next_around[third] != first
            or first >= min(second, third)
            or min(phases[first], phases[second], phases[third]) == WALL
            or not math.isfinite(headings[first] + headings[second] + headings[third])
        ):
            continue
        one, two, three = first, second, third
        for corner in range(3):
            angles[count, corner] = math.degrees((headings[two] - headings[one]) % (2 * math.pi))
            own, beside, opposite = tensions[one >> 1], tensions[two >> 1], tensions[three >> 1]
            cosine = (opposite * opposite - own * own - beside * beside) / (2 * own * beside)
            young = math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
            error = max(error, abs(angles[count, corner] - young))
            one, two, three = two, three, one
        count += 1
    return count, error


def _fit_circles(cracks: Cracks) -> tuple[Floats, Floats, Floats]:
    """Fit a circle to the midpoints of each edge's cracks, by Taubin's algebraic method.

    Each edge has `counts` cracks, whose `middles` are in order along it and are measured from its
    start. Its entry of `chords` leads from its start to its end. Both are lengths, not counts of
    cells.

    Returns the heading of each half-edge, and each edge's curvature, positive leftwards, and
    length. The length is that from the first midpoint to the last. An edge of fewer than
    `FEWEST_CRACKS` is given no curvature.
    """
    counts, firsts = cracks.counts, np.cumsum(cracks.counts) - cracks.counts
    # Centre each edge's points, and scale them by their root mean square distance, `spreads`.
    centres = np.add.reduceat(cracks.middles, firsts) / counts
    points = cracks.middles - centres.repeat(counts)
    spreads = np.sqrt(np.add.reduceat(np.abs(points) ** 2, firsts) / counts)
    spreads[counts == 1] = np.abs(cracks.chords[counts == 1])
    points /= spreads.repeat(counts)
    terms = (np.abs(points) ** 2 - 1) / 2, points.real, points.imag
    moments = np.zeros((len(counts), 3, 3))  # only the lower triangle is read
    for i, j in zip(*np.tril_indices(3), strict=True):
        moments[:, i, j] = np.add.reduceat(terms[i] * terms[j], firsts)
    # The fit is the eigenvector of the least eigenvalue. As it has unit length, the equation's
    # gradient on the circle is a unit normal, and `bend` is the scaled curvature, but for its sign.
    bend, x, y = np.linalg.eigh(moments)[1][:, :, 0].T  # bend (|p|² - 1) / 2 + (x, y)·p = 0

    def normals(at: Array, repeats: Ints | int) -> Points:
        """The gradient of each fitted circle's equation at the points `at`, `repeats` per edge."""
        return np.asarray(bend.repeat(repeats) * at + (x + 1j * y).repeat(repeats))

    # `travel` is Σ normal × move: the scaled length along the circle, which the grid's steps do not
    # inflate. It is positive if the normals point to the right of the edge.
    moves = np.diff(points, prepend=0)
    moves[firsts] = 0
    travel = np.add.reduceat((normals(points, counts).conjugate() * moves).imag, firsts)
    way = np.where(travel < 0, -1.0, 1.0)
    # Each edge's two ends, as scaled points. Both tangents point into the edge.
    starts, ends = -centres / spreads, (cracks.chords - centres) / spreads
    tangents = np.column_stack([normals(starts, 1), -normals(ends, 1)]) * 1j * way[:, None]
    curvatures = np.where(counts < FEWEST_CRACKS, 0.0, way * bend / spreads)
    # A single crack has no travel, and the floor of 1 gives it its own length.
    return np.angle(tangents).ravel(), curvatures, np.maximum(np.abs(travel), 1) * spreads
