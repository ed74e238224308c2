"""Plateau's laws, measured on sharp arcs and on the circles that fit a labeling's films."""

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
    network, pressures = shape.network, shape.pressures[shape.sides]
    angles, error = _angles(network.next_around, network.phases, shape.headings, shape.tensions)
    gaps = shape.tensions * shape.curvatures - (pressures[:, 0] - pressures[:, 1])
    return Plateau(error, None, _largest(gaps, shape.problem), angles)


def grid_plateau(cracks: Cracks, problem: Problem) -> Plateau:
    """Films of a few cells have no direction to speak of, and short ones no curvature."""
    headings, curvatures, lengths = _fit_circles(cracks)
    headings[(cracks.counts < FEWEST_CRACKS).repeat(2)] = np.nan
    sides = cracks.phases.reshape(-1, 2)
    films = (sides != WALL).all(axis=1)
    tensions = problem.tensions.of_films(sides[:, 0], sides[:, 1]).astype(float)
    angles, error = _angles(cracks.next_around, cracks.phases, headings, tensions)
    sides, lengths, jumps = sides[films], lengths[films], (tensions * curvatures)[films]
    pressures = fitted_pressures(sides, cracks.starts[films], lengths**3, jumps, problem)
    gaps = (jumps + np.diff(pressures[sides]).ravel())[lengths > problem.radius / 2]
    return Plateau(error, None, _largest(gaps, problem), angles)


def _largest(gaps: Floats, problem: Problem) -> float | None:
    unit = problem.largest_tension / problem.radius
    return float(np.abs(gaps).max()) / unit if gaps.size else None


def _angles(
    next_around: Ints, phases: Ints, headings: Floats, tensions: Floats
) -> tuple[Floats, float | None]:
    """The angles where three films meet, and the most that one is off Young's law."""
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
        if (
            next_around[third] != first
            or first >= min(second, third)
            or min(phases[first], phases[second], phases[third]) == WALL
            or not math.isfinite(headings[first] + headings[second] + headings[third])
        ):
            continue
        one, two, three = first, second, third
        for film_index in range(3):
            angles[count, film_index] = math.degrees(
                (headings[two] - headings[one]) % (2 * math.pi)
            )
            own, beside, opposite = tensions[one >> 1], tensions[two >> 1], tensions[three >> 1]
            cosine = (opposite * opposite - own * own - beside * beside) / (2 * own * beside)
            young = math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
            error = max(error, abs(angles[count, film_index] - young))
            one, two, three = two, three, one
        count += 1
    return count, error


def _fit_circles(cracks: Cracks) -> tuple[Floats, Floats, Floats]:
    """Per half-edge the heading, and per edge the curvature and length, by Taubin's fit."""
    counts, firsts = cracks.counts, np.cumsum(cracks.counts) - cracks.counts
    centres = np.add.reduceat(cracks.middles, firsts) / counts
    points = cracks.middles - centres.repeat(counts)
    spreads = np.sqrt(np.add.reduceat(np.abs(points) ** 2, firsts) / counts)
    spreads[counts == 1] = np.abs(cracks.chords[counts == 1])
    points /= spreads.repeat(counts)
    terms = (np.abs(points) ** 2 - 1) / 2, points.real, points.imag
    moments = np.zeros((len(counts), 3, 3))  # only the lower triangle is read
    for i, j in zip(*np.tril_indices(3), strict=True):
        moments[:, i, j] = np.add.reduceat(terms[i] * terms[j], firsts)
    bend, x, y = np.linalg.eigh(moments)[1][:, :, 0].T  # bend (|p|² - 1) / 2 + (x, y)·p = 0

    def normals(at: Array, repeats: Ints | int) -> Points:
        return np.asarray(bend.repeat(repeats) * at + (x + 1j * y).repeat(repeats))

    moves = np.diff(points, prepend=0)
    moves[firsts] = 0
    travel = np.add.reduceat((normals(points, counts).conjugate() * moves).imag, firsts)
    way = np.where(travel < 0, -1.0, 1.0)
    starts, ends = -centres / spreads, (cracks.chords - centres) / spreads
    tangents = np.column_stack([normals(starts, 1), -normals(ends, 1)]) * 1j * way[:, None]
    curvatures = np.where(counts < FEWEST_CRACKS, 0.0, way * bend / spreads)
    return np.angle(tangents).ravel(), curvatures, np.maximum(np.abs(travel), 1) * spreads
