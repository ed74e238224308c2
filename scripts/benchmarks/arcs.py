"""From a relaxed planar labeling to its exact arcs, with both topologies and Plateau's measures."""

import statistics
import timeit
from contextlib import suppress

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.refine import refine, swap_neighbours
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


def measure() -> dict[str, float]:
    clusters = [1000 * refining_seconds(10, bubbles=21, seed=seed) for seed in range(9)]
    return {
        "refining 21 planar bubbles, median of 9 seeds, ms": statistics.median(clusters),
        "refining 21 planar bubbles, slowest of 9 seeds, ms": max(clusters),
        "swapping a film among 21 planar bubbles, ms": 1000 * swapping_seconds(21),
        "refining 1000 planar bubbles, seconds": refining_seconds(1, bubbles=1000, resolution=12),
    }
