"""How a census is taken and how large it is, which is known before any work."""

import math

import numpy as np

from foamrun.model.problem import Problem
from foamrun.model.walls.mask import NO_OUTLINE
from foamrun.spec.text.faults import BadKey

# By the number of bubbles: the three-connected planar graphs with three edges at each vertex, and a
# face for each bubble and one for the outside (OEIS A000109).
GRAPHS = dict(enumerate((1, 1, 2, 5, 14, 50, 233, 1249, 7595, 49566), 3))
MOST_ARRANGEMENTS = 50_000_000
MOST_EXPLORED = {2: 20_000, 3: 500}  # clusters
WHOLE_RANGE = 0.05  # of the best cost: about how far above it the dearest stable cluster lies


def arrangements(problem: Problem) -> int | None:
    """How many an enumeration goes through: a graph, its outside, and a placement of the sizes.

    None if the problem cannot be enumerated.
    """
    domain, tensions = problem.domain, problem.tensions
    is_plain = problem.dimension == 2 and tensions.matrix is None
    is_free = domain.is_open and tensions.inner < 2 * tensions.outer
    is_disc = domain.kind == "ball" and problem.filled and not domain.obstacles
    if not (is_plain and (is_free or is_disc)) or problem.walls.cosine:
        return None
    graphs = GRAPHS.get(problem.bubbles)
    return graphs and graphs * (problem.bubbles + 1) * problem.placements()


def is_enumerated(problem: Problem, times: int = 1) -> bool:
    """Whether a census that is to be taken so many `times` enumerates, or else explores."""
    count = arrangements(problem)
    return count is not None and count * times <= MOST_ARRANGEMENTS


def check_census(
    problem: Problem, within: float, key: str, times: int = 1, margin: float = 0.0
) -> None:
    """Refuse a census that could not end in a few hours. `within` has a `margin` added to it."""
    if not problem.domain.is_sharp:
        raise BadKey(f"a census compares sharp foams, but {NO_OUTLINE}", key)
    if problem.walls.cosine > 0:
        message = "is a share of the cost, which a wall with an angle under 90 can take to nothing"
        raise BadKey(message, key, "walls.angle")
    most = MOST_EXPLORED[problem.dimension]
    if is_enumerated(problem, times) or (digits := _digits(problem, within)) <= math.log10(most):
        return
    size = f"something like 10^{round(digits)} clusters to explore, where the limit is {most:,}"
    if count := arrangements(problem):
        size = f"{count * times:.2g} arrangements to enumerate, where the limit is "
        size += f"{MOST_ARRANGEMENTS:.2g}"
    narrow = WHOLE_RANGE * (math.log10(most) / _digits(problem, math.inf)) ** 2
    advice = f"lower {key} to {0.9 * (narrow - margin):.2g} or less, or " * (narrow > margin + 1e-5)
    advice += "take fewer bubbles"
    advice += " or fewer different sizes" * bool(problem.bubble_kinds().any())
    raise BadKey(f"this census would not end: it has {size}; {advice}", key)


def _digits(problem: Problem, within: float) -> float:
    """A rough logarithm of the number of stable clusters. Each bubble about doubles the patterns.
    Of the logarithm, a narrow range of cost has a share that goes as its square root."""
    counts, bubbles = np.bincount(problem.bubble_kinds()).tolist(), problem.bubbles
    placements = math.lgamma(bubbles + 1) - sum(math.lgamma(count + 1) for count in counts)
    whole = (placements + max(bubbles - 5, 0) * math.log(2)) / math.log(10)
    return whole * min(1.0, math.sqrt(within / WHOLE_RANGE))
