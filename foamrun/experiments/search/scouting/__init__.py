"""A scout searches the patterns of a free planar cluster, best first, all in compiled code.

It does what a line of search does, on rough perimeters. Its best clusters are then solved exactly,
so none of its own numbers is ever reported.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from foamrun.experiments.births import first_foam
from foamrun.experiments.search.moves.annealing import drawn_walks
from foamrun.experiments.search.moves.packings import cut_sites
from foamrun.experiments.search.moves.placing import MOST_PLACES
from foamrun.experiments.search.scouting.exploring import enter, explore
from foamrun.experiments.search.scouting.pool import empty_pool, member
from foamrun.experiments.search.trials import Minimum, Trial, attempt, sharp
from foamrun.geometry.planar.froth.cluster import ANY_FILM, is_cluster
from foamrun.geometry.planar.froth.equations import measured
from foamrun.geometry.planar.froth.links import Links
from foamrun.geometry.planar.froth.settling import links_of
from foamrun.geometry.planar.solve.equilibrium import equilibrium
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report

JUDGES = 5
SMALLEST = 0.15  # of the mean volume: a smaller bubble fits in any junction, which swamps the pool
STARTS = 4
WALKS = 64, 60  # of placing: how many are drawn, and their steps for each place
AT_ONCE = 8  # explorations between reports of progress
SOLVED = 12  # of the best patterns


def can_scout(problem: Problem, leaders: Sequence[Minimum]) -> bool:
    """Whether a scout can describe this problem's good clusters, to judge by the restarts' best.

    Scouts serve up to 64 bubbles in the free plane, with one tension. They are not used if a bubble
    has under 15% of the mean area. Nor are they if any of the five best `leaders` fails
    `is_cluster`, as it does if a film turns through more than 150°.
    """
    tensions, volumes = problem.tensions, problem.volumes
    is_plain = (
        problem.dimension == 2 and problem.domain.is_open and tensions.inner == tensions.outer
    )
    if not (is_plain and tensions.matrix is None and problem.bubbles <= MOST_PLACES):
        return False
    foams = [leader.foam for leader in leaders[:JUDGES]]
    is_even = volumes.min() > SMALLEST * volumes.mean()
    return bool(is_even and foams and all(foam and is_cluster(foam) for foam in foams))


def scout(problem: Problem, breadth: int, rng: np.random.Generator) -> list[Trial]:
    """From starts of its own, until it has explored the `breadth` best patterns that it knows."""
    width = float(np.sqrt(problem.volumes).mean())
    volumes, pool = problem.volumes / width**2, empty_pool(problem.bubbles, breadth)
    walks = drawn_walks(np.sqrt(np.sort(volumes)), *WALKS, rng)
    for start in range(STARTS):
        sites = cut_sites(problem, None, rng) if start % 2 else None
        foam = first_foam(problem, "sites" if start % 2 else "lloyd", rng, sites, quick=True).foam
        if foam and is_cluster(foam):
            network = network_of(foam, problem.domain)
            network.points /= width
            pressures = np.append(0.0, foam.pressures * width / problem.largest_tension)
            links = links_of(network, pressures, volumes)
            links.volumes[0] = volumes.sum()  # so that the exterior is never the smallest phase
            enter(pool, links, ANY_FILM, walks, 1, rng)
    while explore(pool, walks, rng, AT_ONCE):
        report("patterns", int(pool.explored.sum()), breadth)
    best = [k for k in pool.perimeters.argsort()[:SOLVED] if np.isfinite(pool.perimeters[k])]
    return [attempt(partial(_solved, member(pool, k), problem, width)) for k in best]


def _solved(links: Links, problem: Problem, width: float) -> Minimum:
    """The places keep their sizes, and take the numbers of the bubbles that have those."""
    numbers = np.zeros(problem.bubbles + 1, np.int64)
    numbers[1 + links.volumes[1:].argsort(kind="stable")] = 1 + problem.volumes.argsort(
        kind="stable"
    )
    network = Network(
        links.points * width,
        links.origins.copy(),
        numbers[links.phases],
        links.next_around.copy(),
        links.offsets.copy(),
        measured(links)[3] * width**2,
    )
    network.tidy()
    return sharp(equilibrium(network, problem.volumes, problem))
