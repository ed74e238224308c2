"""From a relaxed planar labeling to its exact arcs, with both topologies and Plateau's measures.
And a swap in a foam that lasts, which should cost the same however large the foam is."""

import math
import statistics
import time
import timeit
from contextlib import suppress

import numpy as np

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change.edits import swapped
from foamrun.geometry.planar.mesh.plane import as_rows, periods_of
from foamrun.geometry.planar.solve.equilibrium import relaxed_region
from foamrun.geometry.planar.topology.lasting import LastingFoam
from foamrun.geometry.planar.topology.network import Network, both_ways, order_by_heading
from foamrun.geometry.refine import refine, swap_neighbours
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.spec import load_spec


def refining_seconds(repeats: int, **keys: object) -> float:
    """The least of several timings, after one that loads the kernels."""
    spec = load_spec({"dimension": 2, **keys}, (), "dynamics")
    relaxation = begin_relaxation(spec, spec.seed)
    relaxation.finish()
    arguments = relaxation.engine.labels, spec.grid, spec.problem
    assert refine(*arguments).foam
    return min(timeit.repeat(lambda: refine(*arguments), number=1, repeat=repeats))


def swapping_seconds(bubbles: int) -> float:
    """The mean over a cluster's inner films, in the quickest of three rounds."""
    spec = load_spec({"dimension": 2, "bubbles": bubbles}, (), "dynamics")
    relaxation = begin_relaxation(spec, spec.seed)
    relaxation.finish()
    foam = refine(relaxation.engine.labels, spec.grid, spec.problem).foam
    assert foam
    films = foam.topology.films.all(axis=1).nonzero()[0].tolist()

    def swap_each() -> None:
        for film in films:
            with suppress(NoEquilibrium):
                swap_neighbours(foam, spec.problem, film)

    return min(timeit.repeat(swap_each, number=1, repeat=3)) / len(films)


def honeycomb(side: int) -> LastingFoam:
    """Of side² unit hexagons in a rhombic cell. Each has two of the nodes, and three films."""
    steps = math.sqrt(2 / math.sqrt(3)) * np.exp([0, 1j * math.pi / 3])
    domain = Domain.of_lattice(side * as_rows(steps))
    cells = np.column_stack(np.divmod(np.arange(side**2), side))
    points = np.concatenate([(cells + share) @ steps for share in (1 / 3, 2 / 3)])

    def numbers(shifts: list[tuple[int, int]]) -> np.ndarray:
        return ((cells[:, None] + shifts) % side @ [side, 1]).ravel()

    far = [(0, 0), (-1, 0), (0, -1)]
    ends = np.column_stack([numbers([(0, 0)] * 3), side**2 + numbers(far)])
    sides = np.column_stack([numbers([(0, 1), (0, 0), (1, 0)]), numbers([(1, 0), (0, 1), (0, 0)])])
    offsets = ((cells[:, None] + far) // side).reshape(-1, 2)
    chords = np.diff(points[ends]).ravel() + offsets @ periods_of(domain.lattice)
    next_around = order_by_heading(ends.ravel(), np.angle(np.outer(chords, [1, -1])).ravel())
    links = ends.ravel(), sides.ravel() + 1, next_around, both_ways(offsets)
    network = Network(points, *links, np.zeros(len(ends)), domain.lattice, has_self_films=True)
    network.tidy()
    return LastingFoam(network, Problem(2, np.ones(side**2), domain))


def local_swap_seconds(*sides: int) -> list[float]:
    """For honeycombs of each side, turn about: the mean CPU time to cut out the region round a
    random film, swap that, relax the region and commit it."""
    foams, rng, times = [honeycomb(side) for side in sides], np.random.default_rng(0), []
    for foam in foams * 101:
        film, start = int(rng.integers(3 * len(foam.bubbles))), time.process_time()
        region = foam.cut(foam.around(foam.network.phases[2 * film : 2 * film + 2].tolist()))
        foam.commit(relaxed_region(swapped(region, film)))
        times.append(time.process_time() - start)
    rounds = np.reshape(times, (-1, len(sides)))
    return list(rounds[1:].mean(axis=0))  # the first loads the kernels


def measure() -> dict[str, float]:
    clusters = [1000 * refining_seconds(10, bubbles=21, seed=seed) for seed in range(9)]
    small, large = local_swap_seconds(100, 317)
    return {
        "refining 21 planar bubbles, median of 9 seeds, ms": statistics.median(clusters),
        "refining 21 planar bubbles, slowest of 9 seeds, ms": max(clusters),
        "swapping a film among 21 planar bubbles, ms": 1000 * swapping_seconds(21),
        "refining 1000 planar bubbles, seconds": refining_seconds(1, bubbles=1000, resolution=12),
        "a swap and the relaxing of its region among 10,000 planar bubbles, ms": 1000 * small,
        "the same among 100,000, ms": 1000 * large,
        "the ratio of those two (target: at most 2)": large / small,
    }
