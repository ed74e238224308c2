"""Plateau's laws, measured on sharp arcs and on the circles that fit a labeling's films."""

import numpy as np

from foamrun.geometry.foam import WALL, Plateau
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.reading.tracing import FEWEST_CRACKS, Cracks
from foamrun.geometry.planar.solve.balance import Balance
from foamrun.geometry.planar.topology.network import twin
from foamrun.model.arrays import Array, Floats, Ints, Points
from foamrun.model.problem import Problem


def sharp_plateau(shape: ArcShape) -> Plateau:
    network, problem = shape.network, shape.problem
    angles, error = _angles(network.next_around, network.phases, shape.headings, problem)
    jumps = -np.diff(shape.pressures[shape.sides]).ravel()
    return Plateau(
        error, None, _largest(shape.tensions * shape.curvatures - jumps, problem), angles
    )


def grid_plateau(cracks: Cracks, problem: Problem) -> Plateau:
    """Films of a few cells have no direction to speak of, and short ones no curvature."""
    headings, curvatures, lengths = _fit_circles(cracks)
    headings[(cracks.counts < FEWEST_CRACKS).repeat(2)] = np.nan
    angles, error = _angles(cracks.next_around, cracks.phases, headings, problem)
    sides = cracks.phases.reshape(-1, 2)
    films = (sides != WALL).all(axis=1)
    sides, lengths = sides[films], lengths[films]
    jumps = problem.tensions.of_films(sides[:, 0], sides[:, 1]) * curvatures[films]
    balance = Balance(sides, cracks.starts[films], problem.volumes, problem.filled)
    flows = np.bincount(sides.ravel(), np.outer(lengths**3 * jumps, [1, -1]).ravel(), balance.phases)
    pressures = balance.factors(lengths**3).solve(flows)
    gaps = (jumps + np.diff(pressures[sides]).ravel())[lengths > problem.radius / 2]
    return Plateau(error, None, _largest(gaps, problem), angles)


def _largest(gaps: Floats, problem: Problem) -> float | None:
    return float(np.abs(gaps).max()) * problem.radius if gaps.size else None


def _angles(
    next_around: Ints, phases: Ints, headings: Floats, problem: Problem
) -> tuple[Floats, float | None]:
    """The angles where three films meet, and the most that one is off Young's law."""
    first = np.arange(len(next_around))
    rings = np.column_stack([first, next_around, next_around[next_around]])
    rings = rings[
        (next_around[rings[:, 2]] == first) & (first < rings[:, 1]) & (first < rings[:, 2])
    ]
    rings = rings[(phases[rings] != WALL).all(axis=1) & np.isfinite(headings[rings]).all(axis=1)]
    angles = np.degrees((headings[next_around[rings]] - headings[rings]) % (2 * np.pi))
    own = problem.tensions.of_films(phases[rings], phases[twin(rings)])
    next_one, opposite = own[:, [1, 2, 0]], own[:, [2, 0, 1]]
    cosines = (opposite**2 - own**2 - next_one**2) / (2 * own * next_one)
    errors = np.abs(angles - np.degrees(np.arccos(cosines.clip(-1, 1))))
    return angles, float(errors.max()) if errors.size else None


def _fit_circles(cracks: Cracks) -> tuple[Floats, Floats, Floats]:
    """Per half-edge the heading, and per edge the curvature and length, by Taubin's fit."""
    counts, firsts = cracks.counts, np.cumsum(cracks.counts) - cracks.counts
    centres = np.add.reduceat(cracks.middles, firsts) / counts
    points = cracks.middles - centres.repeat(counts)
    spreads = np.sqrt(np.add.reduceat(np.abs(points) ** 2, firsts) / counts)
    spreads[counts == 1] = np.abs(cracks.chords[counts == 1])
    points /= spreads.repeat(counts)
    terms = np.column_stack([(np.abs(points) ** 2 - 1) / 2, points.real, points.imag])
    moments = np.add.reduceat(terms[:, :, None] * terms[:, None, :], firsts)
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
