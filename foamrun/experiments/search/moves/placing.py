"""Find the cheapest way to place unequal bubbles in a given pattern.

Within a pattern the cost is very nearly quadratic in the bubbles' widths, and one equilibrium gives
all of that: the pressures are its slopes, and their response its curvatures. The cheapest placings
of the quadratic are then solved. It only says what to solve next, and is never reported.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from foamrun.experiments.search.moves.annealing import Quadratic, annealed
from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.refine import permute_bubbles, pressure_response, reequilibrate
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem
from foamrun.model.runtime.digits import raised

GROWTH = {2: (0.05, 0.22), 3: (0.02, 0.08)}  # the range of log width that one more side suits
MOST_PLACES = 64  # of a larger foam, so many are drawn, and the others stay
BRIEF_WALKS, THOROUGH_WALKS = (4, 120), (30, 400)  # how many, and their steps for each place
TRIES = {2: 10, 3: 3}  # placings in a row that may be no better
MOST_ROUNDS = 8
DOUBT = 0.2  # times Σ|δ|³: by how much the quadratic may be wrong
HOPE = 1.2  # times the gain that is foretold
SLIGHT_GAIN, LEAST_GAIN = 3e-6, 1e-10  # of the cost: what brief and thorough placing leave


def can_be_placed(problem: Problem) -> bool:
    """Whether the bubbles differ, and only in volume. A wet foam's contacts change too freely."""
    is_plain = problem.tensions.matrix is None and not problem.is_wet
    return is_plain and bool(problem.bubble_kinds().any())


def placed_briefly(problem: Problem, foam: Foam, bar: float, rng: np.random.Generator) -> Foam:
    """Follow short walks, while that pays and may bring the cost below `bar`."""
    with suppress(NoEquilibrium):
        for _ in range(MOST_ROUNDS):
            bubbles, model, unit = _model(problem, foam, rng)
            rises = model.rises(placings := annealed(model, *BRIEF_WALKS, rng))
            placing, gain = placings[rises.argmin()], -float(rises.min()) * unit
            if gain < max(
                SLIGHT_GAIN * foam.cost_scale, foam.ranking_error / 10, (foam.cost - bar) / HOPE
            ):
                break
            placed = permute_bubbles(foam, problem, _successors(problem, bubbles, placing))
            if placed.is_saddle or placed.cost >= foam.cost:
                break
            foam = placed
    return foam


def placed_thoroughly(problem: Problem, foam: Foam, rng: np.random.Generator) -> Iterator[Foam]:
    """Every foam that is solved on the way, at the problem's accuracy."""
    if problem.dimension == 3:
        yield (foam := reequilibrate(foam, problem))
    for _ in range(MOST_ROUNDS):
        for successors in _promising(problem, foam, rng)[: TRIES[problem.dimension]]:
            with suppress(NoEquilibrium):
                if (placed := permute_bubbles(foam, problem, successors, quick=False)).is_saddle:
                    continue
                yield placed
                if placed.cost < raised(foam.cost, -LEAST_GAIN) - foam.ranking_error / 2:
                    foam = placed
                    break
        else:
            return


def _promising(problem: Problem, foam: Foam, rng: np.random.Generator) -> list[Ints]:
    """The ends of many walks and the single exchanges that may be no dearer, the cheapest first."""
    bubbles, model, unit = _model(problem, foam, rng)
    pairs = np.argwhere(model.sizes[:, None] < model.sizes)
    exchanges = np.tile(np.arange(len(bubbles)), (len(pairs), 1))
    np.put_along_axis(exchanges, pairs, pairs[:, ::-1], axis=1)
    placings = np.vstack([annealed(model, *THOROUGH_WALKS, rng), exchanges])
    placings = placings[np.unique(model.sizes[placings], True, axis=0)[1]]
    rises, changes = model.rises(placings), np.abs(model.sizes[placings] - model.sizes)
    hopeful = (rises < DOUBT * (changes**3).sum(axis=1) + foam.ranking_error / unit) & changes.any(
        1
    )
    chosen = placings[hopeful][np.argsort(rises[hopeful], kind="stable")]
    return [_successors(problem, bubbles, placing) for placing in chosen]


def _model(problem: Problem, foam: Foam, rng: np.random.Generator) -> tuple[Ints, Quadratic, float]:
    """The bubbles to place, the quadratic in widths whose mean is one, and its unit of cost."""
    bubbles, dimension = _drawn(problem, rng), problem.dimension
    volumes, pressures = problem.volumes[bubbles], foam.pressures[bubbles]
    response, widths = pressure_response(foam, problem, bubbles), volumes ** (1 / dimension)
    if problem.filled:  # let the domain grow with the bubbles, as the widths do not keep their sum
        mean = (1 - 1 / dimension) * foam.cost - foam.pressures @ problem.volumes
        pressures, shares = pressures + mean / problem.volumes.sum(), volumes / volumes.sum()
        missing = -pressures / (dimension * volumes.sum()) - response @ shares
        response = response + missing[:, None] + missing - missing @ shares
    unit, sizes = problem.largest_tension * widths.mean() ** (dimension - 1), widths / widths.mean()
    growths = dimension * volumes / sizes  # dV / d size
    curvatures = response * growths[:, None] * growths
    curvatures += np.diag(pressures * growths * (dimension - 1) / sizes)
    return bubbles, Quadratic(sizes, pressures * growths / unit, curvatures / unit), float(unit)


def _drawn(problem: Problem, rng: np.random.Generator) -> Ints:
    """The bubbles to place, never all of one size."""
    if problem.bubbles <= MOST_PLACES:
        return np.arange(problem.bubbles)
    order, kinds = rng.permutation(problem.bubbles), problem.bubble_kinds()
    unlike = int(np.argmax(kinds[order] != kinds[order[0]]))
    order[[1, unlike]] = order[[unlike, 1]]
    return np.sort(order[:MOST_PLACES])


def _successors(problem: Problem, bubbles: Ints, placing: Ints) -> Ints:
    successors = np.arange(problem.bubbles)
    successors[bubbles] = bubbles[placing]
    return successors
