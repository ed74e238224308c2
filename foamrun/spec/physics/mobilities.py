"""Mobilities with which the energy falls at every step."""

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.solver.mobilities import Films, KernelMix, Mobilities, mix_for
from foamrun.spec.physics.tensions import checked_matrix
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import TensionPair

WETTED = (
    "one over a mobility is more than the sum for two other films, so a thin layer of a third "
    "phase may form along the slow film, speed it up and hide its contact; {}"
)


def checked_mobilities(
    given: TensionPair | list[list[float]], problem: Problem, warnings: list[str]
) -> tuple[Mobilities, KernelMix]:
    if isinstance(given, TensionPair):
        mobilities = Mobilities(given.outer, given.inner)
    else:
        mobilities = Mobilities(
            matrix=checked_matrix(_without_diagonal(given), problem.bubbles, "mobilities")
        )
    films = Films(problem, mobilities)
    if (mix := mix_for(problem, mobilities)) is None:
        raise _refusal(problem, mobilities, films)
    if len(mix.kernels) > 1 and _is_wetted(films):
        advice = f"keep the inner mobility above {mobilities.outer / 2:g}"
        warnings.append(WETTED.format(advice if mobilities.matrix is None else "bring them closer"))
    return mobilities, mix


def _without_diagonal(rows: list[list[float]]) -> list[list[float]]:
    """A phase has no film with itself, so whatever is written there will do."""
    return [[0.0 if i == j else entry for j, entry in enumerate(row)] for i, row in enumerate(rows)]


def _refusal(problem: Problem, mobilities: Mobilities, films: Films) -> BadKey:
    """The error for mobilities under which the energy could rise, with a range that would do.

    For a matrix, that range is found by drawing all the mobilities towards their geometric mean.
    """
    risk = "the energy could rise from step to step"
    if mobilities.matrix is None:
        least = 1.02 * mobilities.outer / films.most_inner
        return BadKey(
            f"with an inner mobility of {mobilities.inner:g}, {risk}; with an outer mobility of "
            f"{mobilities.outer:g} it must be above {least:.3g}, and is best above "
            f"{mobilities.outer / 2:g}. It may be as high as you like",
            "mobilities.inner",
            "mobilities",
        )
    values = mobilities.matrix[films.exist]
    mean = float(np.exp(np.log(values).mean()))

    def drawn_in(power: float) -> Floats:
        return np.asarray(mean * (films.mobilities / mean) ** power * (films.mobilities > 0))

    powers = np.arange(19, -1, -1) / 20
    power = next((p for p in powers if mix_for(problem, Mobilities(matrix=drawn_in(p)))), 0.0)
    milder = drawn_in(power)[films.exist]
    return BadKey(
        f"one over the mobilities is not a conditionally negative definite matrix, so {risk}; "
        f"they range from {values.min():g} to {values.max():g}, and the same pattern would do "
        f"from {milder.min():.3g} to {milder.max():.3g}",
        "mobilities",
    )


def _is_wetted(films: Films) -> bool:
    if not films.is_matrix:
        return bool(films.exist.all() and films.drags[1] > 2 * films.drags[0])
    present = films.exist.any(axis=0)
    drags = films.drags[np.ix_(present, present)]
    return any((drags > (row[:, None] + row) * (1 + 1e-9)).any() for row in drags)
