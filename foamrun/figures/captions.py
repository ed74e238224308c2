"""Numbers and facts in the words that figures use."""

import math

from foamrun.geometry.foam import Foam
from foamrun.model.problem import Problem
from foamrun.model.words import digits_down_to
from foamrun.results.reader import Result

MOST_DIGITS = 7
STATUS_NOTES = {
    "interrupted": "the run was stopped before its end",
    "max_iterations": "the run had not come to a standstill",
    "max_time": "the run ended at max_time, and had not come to rest",
}


def rounded(value: float, error: float, most: int = MOST_DIGITS) -> str:
    """Down to the first digit that the error touches."""
    digits = most
    if error > 0 and value:
        digits = digits_down_to(abs(value), error)
    return f"{value:#.{min(max(digits, 2), most)}g}".rstrip(".")


def is_weighted(foam: Foam) -> bool:
    return not math.isclose(foam.cost, foam.perimeter)


def measure(foam: Foam | None, least_error: float = 0.0) -> str:
    """What foams are ranked by."""
    if foam is None:
        return "no perimeter"
    name = "cost" if is_weighted(foam) else "perimeter"
    return f"{name} {rounded(foam.cost, max(foam.cost_error, least_error))}" + ", unstable" * (
        foam.stable is False
    )


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def volume_name(problem: Problem) -> str:
    return "area" if problem.dimension == 2 else "volume"


def status_note(result: Result) -> str | None:
    if result.summary.get("ended_early"):
        return f"the sweep ended early, after step {len(result.summary['steps'])}"
    return STATUS_NOTES.get(result.status)
