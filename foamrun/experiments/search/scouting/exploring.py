"""A scout's moves from a pattern: every swap, some pairs of swaps, and some hops.

Lengths are in mean widths of the bubbles. After each move, unequal volumes are placed anew.
These compiled moves are the scout's own, so a move that is added to `Mover` does not reach a scout.
"""

import math

import numpy as np

from foamrun.experiments.search.moves.annealing import Walks, walk
from foamrun.experiments.search.moves.placing import GROWTH, HOPE
from foamrun.experiments.search.scouting.pool import (
    ORIGIN,
    SPARE,
    TRIAL,
    Pool,
    admit,
    copy,
    is_worth_trying,
    member,
)
from foamrun.geometry.planar.froth.cluster import (
    ANY_FILM,
    Settled,
    pressure_response,
    settled,
    swap_apart,
)
from foamrun.geometry.planar.froth.links import ANY, Links, chord, hop, norm, sides, successor
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined

PAIRS, HOPS = 0.5, 0.3  # from each pattern, for each bubble
RARE = 0.01  # a sort of film is no longer swapped if a smaller share of its swaps was admitted
PLACING_GAIN = 0.1  # the most that is hoped of placing
LEAST_GAIN = 1e-4
PLACINGS = 4  # in a row
THOROUGH = 20  # walks for a pattern that is explored; others have one
LEAST_GROWTH, MOST_GROWTH = GROWTH[2]


@compiled
def explore(pool: Pool, walks: Walks, rng: np.random.Generator, most: int) -> bool:
    """Explore the best members that are still to do, up to `most`. False if there is none left."""
    origin, trial = member(pool, ORIGIN), member(pool, TRIAL)
    for _ in range(most):
        row, least = 0, np.inf
        for k in range(len(pool.explored)):
            if not pool.explored[k] and pool.perimeters[k] < least:
                row, least = k, pool.perimeters[k]
        if least == np.inf:
            return False
        copy(member(pool, row), trial)
        enter(pool, trial, ANY_FILM, walks, THOROUGH, rng)
        pool.explored[row] = True
        copy(member(pool, row), origin)
        _explore(pool, origin, trial, walks, rng)
    return True


@compiled
def _explore(
    pool: Pool, origin: Links, trial: Links, walks: Walks, rng: np.random.Generator
) -> None:
    bubbles = len(origin.volumes) - 1
    for film in range(len(origin.origins) // 2):
        record = pool.record[_sort_of(origin, film)]
        copy(origin, trial)
        is_made = record[1] + 0.5 >= RARE * record[0] and swap_apart(trial, film)
        if is_made and is_worth_trying(pool, trial):
            _resize(origin, trial, rng.random())
            record[0] += 1
            record[1] += enter(pool, trial, film, walks, 1, rng)
    for move in range(math.ceil((PAIRS + HOPS) * bubbles)):
        copy(origin, trial)
        is_made = _swap_twice(trial, rng) if move < PAIRS * bubbles else _hop(trial, rng)
        if is_made and is_worth_trying(pool, trial):
            _resize(origin, trial, rng.random())
            enter(pool, trial, ANY_FILM, walks, 1, rng)


@compiled
def enter(
    pool: Pool, trial: Links, kept: int, walks: Walks, count: int, rng: np.random.Generator
) -> bool:
    """Settle a cluster, place it by so many walks, and say if the pool admits it.

    `kept` is as for `settled`.
    """
    bar, spare = 0.0, member(pool, SPARE)
    for perimeter in pool.perimeters:
        bar = max(bar, perimeter)
    cluster = settled(trial, bar + PLACING_GAIN, kept)
    perimeter = cluster.perimeter
    if perimeter == np.inf:
        return False
    for _ in range(PLACINGS if len(walks.ranks) else 0):
        copy(trial, spare)
        if _place(spare, cluster, walks, count, rng) < max(LEAST_GAIN, (perimeter - bar) / HOPE):
            break
        cluster = settled(spare, perimeter, ANY_FILM)
        if cluster.perimeter >= perimeter:
            break
        perimeter = cluster.perimeter
        copy(spare, trial)
    return perimeter < bar and admit(pool, trial, perimeter)


@inlined
def _sort_of(links: Links, film: int) -> int:
    """By its length, where the exterior lies, and the sides of the bubbles that would part, less
    those of the bubbles that would meet."""
    sort, lead = min(int(8 * norm(chord(links, 2 * film))), 9), 4
    for half in 2 * film, 2 * film + 1:
        across = links.next_around[half]
        sort = 3 * sort + (links.phases[half] == 0) + 2 * (links.phases[across] == 0)
        lead += sides(links, half, ANY) if links.phases[half] else 5
        lead -= sides(links, across, ANY) if links.phases[across] else 5
    return 9 * sort + max(0, min(lead, 8))


@compiled
def _swap_twice(links: Links, rng: np.random.Generator) -> bool:
    """A film, and another of one of its four bubbles. Either alone would often undo itself."""
    halves = len(links.origins)
    first = int(rng.random() * halves)
    if not swap_apart(links, first >> 1):
        return False
    half = links.next_around[first] if rng.random() < 0.5 or not links.phases[first] else first
    for _ in range(1 + int(rng.random() * 7)):
        half = successor(links, half)
    return bool(half >> 1 != first >> 1 and swap_apart(links, half >> 1))


@compiled
def _hop(links: Links, rng: np.random.Generator) -> bool:
    """Of four bubbles, the one with fewest sides goes to any junction."""
    chosen, fewest = 0, len(links.origins)
    for _ in range(4):
        bubble = 1 + int(rng.random() * (len(links.volumes) - 1))
        count = sides(links, links.firsts[bubble], ANY)
        if count < fewest:
            chosen, fewest = bubble, count
    return hop(links, chosen, int(rng.random() * len(links.origins)))


@compiled
def _resize(origin: Links, trial: Links, draw: float) -> None:
    """Deal the volumes out again, with more for a bubble that has gained a side."""
    growth = 2 * (LEAST_GROWTH + draw * (MOST_GROWTH - LEAST_GROWTH))
    wanted = np.empty(len(trial.volumes) - 1)
    for k in range(len(wanted)):
        gain = sides(trial, trial.firsts[k + 1], ANY) - sides(origin, origin.firsts[k + 1], ANY)
        wanted[k] = origin.volumes[k + 1] * math.exp(growth * gain)
    takers, givers = _order(wanted), _order(origin.volumes[1:])
    for rank in range(len(wanted)):
        trial.volumes[takers[rank] + 1] = origin.volumes[givers[rank] + 1]


@compiled
def _place(
    links: Links, cluster: Settled, walks: Walks, count: int, rng: np.random.Generator
) -> float:
    """Put the volumes where the quadratic of `placing` is least, and give the gain it foretells."""
    curvatures, order = pressure_response(links, cluster), _order(links.volumes[1:])
    slopes, sizes, volumes = np.empty(len(order)), np.empty(len(order)), np.empty(len(order))
    for rank, k in enumerate(order):
        volumes[rank] = links.volumes[k + 1]
        sizes[rank] = math.sqrt(volumes[rank])
        slopes[k] = 2 * links.pressures[k + 1] * sizes[rank]
    for rank, k in enumerate(order):
        for other, j in enumerate(order):
            curvatures[k, j] *= 4 * sizes[rank] * sizes[other]
        curvatures[k, k] += 2 * links.pressures[k + 1]
    gain = 0.0
    for _ in range(count):
        places, drawn = order.copy(), int(rng.random() * len(walks.ranks))
        ranks, allowances = walks.ranks[drawn], walks.allowances[drawn]
        rise = walk(sizes, slopes.copy(), curvatures, ranks, allowances, places)
        if -rise > gain:
            gain = -rise
            for rank, place in enumerate(places):
                links.volumes[place + 1] = volumes[rank]
    return gain


@compiled
def _order(values: Floats) -> Ints:
    """A stable `argsort` of a few values, which compiles far sooner than numba's."""
    order = np.empty(len(values), np.int64)
    for k in range(len(values)):
        rank = 0
        for j in range(len(values)):
            rank += (values[j] < values[k]) | ((values[j] == values[k]) & (j < k))
        order[rank] = k
    return order
