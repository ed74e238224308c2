"""Telling the user, before a run, that its file will be large."""

from foamrun.spec.resolved import Spec

LARGE = 100e6  # bytes
PLANAR_BUBBLE = 300  # bytes for each, in a foam that is stored in full
FINE_BUBBLE, COARSE_BUBBLE, MOST_FINE = (
    45e3,
    15e3,
    100,
)  # in space a larger foam has fewer triangles


def large_file(spec: Spec) -> list[str]:
    """A warning, if `store: compact` would save much."""
    problem, foams = spec.problem, 1.0
    if spec.sweep:
        foams += spec.sweep.bubble_steps / problem.bubbles
    elif spec.kind == "search" and spec.search:
        foams = spec.search.keep + spec.search.held
    bubble = FINE_BUBBLE if problem.bubbles <= MOST_FINE else COARSE_BUBBLE
    size = foams * problem.bubbles * (PLANAR_BUBBLE if problem.dimension == 2 else bubble)
    if spec.store == "compact" or foams == 1 or size < LARGE:
        return []
    return [too_large(size, "may take about")]


def too_large(size: float, verb: str) -> str:
    return (
        f"the result file {verb} {size / 1e6:,.0f} MB; with store: compact it would keep its foams "
        "in far fewer bytes, and paint no labels"
    )
