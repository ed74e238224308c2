"""Keeping the chart's pole clear of the films, which cannot pass through it.

A new chart draws the same foam, in the same place on the sphere.

- The *chart* is the stereographic projection in which a foam on a sphere is stored as a planar
  network. Its *pole* is the point of the sphere that it sends to infinity (`sphere/circles.py`).
- Points and vectors of the plane are complex numbers.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A chart's `frame` (3, 3) has its axes as rows, and its pole is opposite the third axis.
- Edge k runs from the node `origins[2k]` to `origins[2k + 1]`. If those are the same node, the edge
  is a whole circle round it, and its bulge is its signed area.
"""

import math

import numpy as np

from foamrun.geometry.planar.mesh.arcs import bulge_of_unit_arc, half_angles_of
from foamrun.geometry.planar.mesh.chains import edge_ends
from foamrun.geometry.planar.sphere.circles import (
    Circles,
    frame_facing,
    in_chart,
    in_space,
    sunflower,
    unit_vectors,
)
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled
from foamrun.model.problem import Problem

CLEAR = 0.45  # of the largest phase's radius: a pole that is nearer to a film is moved
TRIED = 16  # how many of the largest phases have their middles tried as the pole
ELSEWHERE = sunflower(24)  # more directions to try, since a phase that is a band has no middle
SAMPLES = 16  # points per great circle of film, at which the distance to a pole is measured


def keep_pole_clear(network: Network, problem: Problem) -> None:
    """Redraw a tidy network in another chart, in place, if a film has come near the pole."""
    radius, volumes = problem.domain.sphere, problem.volumes
    largest = max(volumes.max(), problem.domain.volume - volumes.sum())
    farthest = _farthest(network.points, network.origins, network.bulges)
    # On the left is the distance, along the sphere, from the pole to that farthest point.
    if 2 * radius * math.atan2(2 * radius, farthest) < CLEAR * math.sqrt(largest / math.pi):
        move_pole(network, problem)


def move_pole(network: Network, problem: Problem, away_from: Floats | None = None) -> None:
    """Redraw the network, in place, in a chart whose pole is far from every film.

    The pole is the best of some candidates: the middles of the largest phases, and fixed
    directions. If `away_from` (3) is given, the pole is in the hemisphere opposite that point.
    Nothing is changed if some film has no circle in space.
    """
    radius = problem.domain.sphere
    # These are the films as arcs of circles in space. `inwards` points to each circle's centre.
    circles = Circles.of(network, radius)
    if not np.isfinite(circles.inwards).all():
        return  # a trial step has closed a film, and will be refused or collapsed
    # A phase's vector area, the integral of the outward normal, points towards its middle. Its
    # length stands for the phase's size, and is zeroed for a middle in the wrong hemisphere.
    middles = circles.vector_areas(network.phases.reshape(-1, 2), problem.bubbles + 1)
    sizes = np.linalg.norm(middles, axis=1)
    sizes *= True if away_from is None else middles @ away_from < 0
    tried = np.argsort(-sizes)[: min(TRIED, np.count_nonzero(sizes))]
    poles = np.vstack([unit_vectors(middles[tried]), ELSEWHERE])
    poles = poles if away_from is None else poles[poles @ away_from < 0]
    counts = 3 + (SAMPLES * circles.lengths / (2 * np.pi * radius)).astype(np.int64)
    # `segments` cuts each film into so many pieces, and gives their ends. The greatest dot product
    # with one of those points measures how near the nearest film is.
    nearness = (poles @ circles.segments(counts)[0].reshape(-1, 3).T).max(axis=1, initial=-radius)
    _redraw(network, frame_facing(-poles[nearness.argmin()]), circles, radius)


def _redraw(network: Network, frame: Floats, circles: Circles, radius: float) -> None:
    """Change the network's points and bulges, in place, to those in the chart with this `frame`.

    `circles` are its films in space. The change of chart is a Möbius map. If that sends the point q
    to infinity, an arc from a to b gains arg((a - q) / (b - q)) in its half angle. A whole circle
    is found again as the circle through three of its points.
    """
    assert network.frame is not None
    # (x, y, z) is the new pole in the old frame. The point that goes to infinity is `q / scale`,
    # kept as a fraction since it may itself be infinite. Each form is accurate on its hemisphere.
    (starts, ends), (x, y, z) = edge_ends(network), network.frame @ -frame[2]
    q, scale = (2 * radius * complex(x, y), 1 + z) if z > 0 else (2 * radius * (1 - z), x - 1j * y)
    angles = half_angles_of(ends - starts, network.bulges)
    angles += np.angle((scale * starts - q) * (scale * ends - q).conj())
    angles -= 2 * np.pi * np.rint(angles / (2 * np.pi))
    whole = np.flatnonzero(starts == ends)
    network.points = in_chart(in_space(network.points, network.frame, radius), frame, radius)
    # `spans` are the arcs' lengths in the new chart, and a bulge goes as the length squared.
    spans = np.abs(np.subtract(*edge_ends(network))) / np.sinc(angles / np.pi)
    network.bulges, network.frame = spans**2 * bulge_of_unit_arc(angles), frame
    # `along` gives the points in space at 0, 1/3 and 2/3 of the way round each whole circle.
    a, b, c = in_chart(circles.along(whole[:, None], np.arange(3) / 3)[0], frame, radius).T
    twice = ((b - a).conj() * (c - a)).imag  # twice the triangle's signed area: the way round
    # This leads from a to the triangle's circumcentre.
    to_centres = (np.abs(b - a) ** 2 * (c - a) - np.abs(c - a) ** 2 * (b - a)) / (2j * twice)
    network.points[network.origins[2 * whole]] = a + to_centres
    network.bulges[whole] = np.copysign(np.pi * np.abs(to_centres) ** 2, twice)


@compiled
def _farthest(points: Points, origins: Ints, bulges: Floats) -> float:
    """An estimate of the greatest distance from the chart's origin to any point of an edge."""
    farthest = 0.0
    for edge in range(len(bulges)):
        a, b, bulge = points[origins[2 * edge]], points[origins[2 * edge + 1]], abs(bulges[edge])
        # A circle rises from its node by its radius. An arc rises from its chord as a parabola of
        # the same area does, but by no more than the diameter of a circle of that area.
        rise = math.sqrt(bulge / math.pi)
        if a != b:
            rise = min(2 * rise, 1.5 * bulge / abs(b - a))
        farthest = max(farthest, abs(a), abs(b), abs(a + b) / 2 + rise)
    return farthest
