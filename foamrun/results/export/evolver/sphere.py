"""A foam on a sphere as Surface Evolver's strings in space, held by one constraint."""

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.sphere.arcs import enclosed_areas
from foamrun.geometry.planar.sphere.circles import Circles
from foamrun.geometry.planar.sphere.patches import joined_segments
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.elements import Elements
from foamrun.results.export.evolver.planar import bubble_chains

EDGE_TURN = 0.1  # radians, in space


def sphere_elements(foam: Foam, problem: Problem) -> Elements:
    """Each film is cut into quadratic edges. The bubble that holds the chart's pole has the whole
    sphere's area as a constant, since `_area_integrand` is singular there."""
    network, radius = network_of(foam, problem.domain), problem.domain.sphere
    circles = Circles.of(network, radius)
    counts = circles.counts(problem.radius / 4, EDGE_TURN)
    points, halves = joined_segments(foam, *circles.segments(2 * counts))
    edges = np.column_stack([halves[::2, 0], halves[1::2, 1], halves[::2, 1]])
    chains = bubble_chains(network, np.cumsum([1, *counts]))
    bodies: list[list[int]] = [[] for _ in foam.volumes]
    for face, (bubble, _) in enumerate(chains, 1):
        bodies[bubble - 1].append(face)
    holds_pole = enclosed_areas(network, radius, problem.bubbles)[1:] < 0
    return Elements(
        points,
        edges,
        np.zeros((len(edges), 0), np.int64),
        [chain for _, chain in chains],
        bodies,
        foam.topology.films.repeat(counts, axis=0),
        network.lattice,
        constraints=[f"formula: x^2 + y^2 + z^2 = {radius**2!r}"],
        held={vertex: [0] for vertex in range(len(points))},
        edges_held={edge: [0] for edge in range(len(edges))},
        volume_constants=np.where(holds_pole, problem.domain.volume, 0.0),
        area_integrand=_area_integrand(foam, radius),
    )


def _area_integrand(foam: Foam, radius: float) -> str:
    """R² (a × p) / (|p| (|p| + a·p)), where the chart touches the sphere at R a. The y in its first
    part cancels the plane area, -∫ y dx, that Evolver gives each body of its own accord."""
    assert foam.arcs
    assert foam.arcs.frame is not None
    a, b, c = (f"({part!r})" for part in foam.arcs.frame[2].tolist())
    size = "sqrt(x^2 + y^2 + z^2)"
    scale = f"{radius**2!r} / ({size} * ({size} + {a} * x + {b} * y + {c} * z))"
    parts = f"y + ({b} * z - {c} * y)", f"({c} * x - {a} * z)", f"({a} * y - {b} * x)"
    return "".join(f"\nq{k}: {part} * {scale}" for k, part in enumerate(parts, 1))
