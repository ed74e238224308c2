"""How much work a search's improvement may do, and must do, for a given problem and effort.

Work is counted in swaps: the cost of one T1 and the refinement after it. The sizes here were fitted
to the searches of the `settling` and `doubts` benchmarks.
"""

import math
from dataclasses import dataclass

from foamrun.model.problem import Problem

AT_ONCE, PLACING_SCOUTS_AT_ONCE = 3, 6  # lines
SCOUTED = {False: 0.02, True: 0.4}  # by whether bubbles are placed: a scout's breadth over n²
AFTER_A_SCOUT = 2  # patterns that its line explores again, with the moves that a scout lacks
CORE = {2: 20, 3: 6}  # patterns that a line explores at least
# By dimension, and by whether bubbles are placed: a line's breadth over the number of bubbles
# squared, and the most that it may be.
BREADTH = {
    (2, False): (0.04, 100),
    (2, True): (0.3, 300),
    (3, False): (0.04, 40),
    (3, True): (0.08, 40),
}
BUDGET = {2: 55_000, 3: 7_500}  # for a cluster of up to FULL_BUDGET bubbles
FULL_BUDGET = {2: 100, 3: 30}
# The first lines may all miss a rare cluster, so their agreement counts only after some work. By
# dimension, and by whether the bubbles differ: a share of the budget, and the number of bubbles
# below which that falls as the cube. The largest counts.
LEAST: dict[tuple[int, bool], list[tuple[float, float]]] = {
    (2, False): [(0.17, 31), (0.45, 100)],
    (2, True): [(0.9, 27.5)],
    (3, False): [(0.45, 30)],
    (3, True): [(0.45, 16)],
}
# By the same kinds: the most bubbles for which the agreement of a default search counts. With
# more, dozens of lines may agree on a cluster that is easy to reach and is not the best.
DEPENDABLE = {(2, False): 100, (2, True): 30, (3, False): 30, (3, True): 15}
# Up to so many equal free bubbles in space, the restarts alone reach the best known, and a swap
# costs more than a restart. So a line explores only its best, and the first agreement counts.
FEW_IN_SPACE = 17


@dataclass(frozen=True)
class Budget:
    """The sizes of a search's lines, and the bounds on its work."""

    intensity: float  # scales a line's core and breadth, and again the moves from each cluster
    core: int
    breadth: int
    least: float  # work, before the lines' agreement counts
    most: float  # work, after which no round begins
    lines_are_cheap: bool
    at_once: int  # lines
    scouted: int  # patterns that each line's scout keeps, if it has one


def budget_of(problem: Problem, effort: float, places: bool, scouts: bool = False) -> Budget:
    """The budget at this `search.effort`. The search `places` bubbles, and `scouts`, or not."""
    dimension, bubbles, kind = problem.dimension, problem.bubbles, _kind_of(problem)
    is_easy = kind == (3, False) and problem.domain.is_open and bubbles <= FEW_IN_SPACE
    is_easy &= effort <= 1
    intensity, core = math.sqrt(effort), CORE[dimension]
    scale, widest = BREADTH[dimension, places]
    breadth, scouted = min(max(scale * bubbles**2, core), widest), 0.0
    if scouts:
        core, breadth, scouted = (
            AFTER_A_SCOUT,
            AFTER_A_SCOUT,
            max(SCOUTED[places] * bubbles**2, core),
        )
    share = min(1.0, math.sqrt(FULL_BUDGET[dimension] / bubbles))
    least = max(part * min(1.0, bubbles / full) ** 3 for part, full in LEAST[kind])
    if is_easy:
        core, breadth, least = 1, 1, 0.0
    needed = effort_to_settle(problem)
    # With too little effort no work is enough, however far the last round overshoots `most`.
    least = max(least * max(effort, 1.0), needed) if effort >= needed else math.inf
    return Budget(
        intensity=intensity,
        core=math.ceil(intensity * core),
        breadth=math.ceil(intensity * breadth),
        least=least * share * BUDGET[dimension],
        most=effort * share * BUDGET[dimension],
        lines_are_cheap=kind == (2, False),
        at_once=PLACING_SCOUTS_AT_ONCE if scouts and places else AT_ONCE,
        scouted=math.ceil(intensity * scouted),
    )


def effort_to_settle(problem: Problem) -> float:
    """The least `search.effort` with which so many bubbles can settle; 0 if any will do."""
    excess = problem.bubbles / DEPENDABLE[_kind_of(problem)]
    return excess**3 if excess > 1 else 0.0


def _kind_of(problem: Problem) -> tuple[int, bool]:
    """The dimension, and whether the bubbles differ."""
    return problem.dimension, bool(problem.bubble_kinds().any())
