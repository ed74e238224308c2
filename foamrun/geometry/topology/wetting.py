"""Whether a junction, or a border in space, would open into a pocket of another phase.

Put the phases that meet there at points A_i, each two as far apart as the tension γ_ij between
them (Neumann's triangle, or a tetrahedron). A small pocket of phase m lowers the cost just if no
point lies within γ_mi of every A_i (Lawlor and Morgan, 1994). By duality, that is when

    ½ Σ λ_i λ_j γ_ij² - Σ λ_i γ_mi²  >  0     for some weights λ_i > 0 that sum to one.

So it depends on the tensions alone. With one inner and one outer tension, three bubbles open above
inner = √3 outer, and four at a point in space above √(8/3) outer.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem

LEAST_EXCESS = 1e-6  # a planar pocket saves about its square, which is then below any stated error
MOST_AT_ONCE = 1_000_000  # pairs of a meeting and a phase


class Wetting(NamedTuple):
    """The meetings that would open. Each into the exterior if it can, or else the best phase."""

    meetings: Ints  # rows of those asked about
    phases: Ints  # that of each pocket
    excesses: Floats  # the share by which the pocket's tensions would have to rise to prevent it
    weights: Floats  # (meeting, k): λ

    def by_exterior(self) -> "Wetting":
        return Wetting._make(column[self.phases == 0] for column in self)


@lru_cache(maxsize=4)
def may_wet(problem: Problem) -> bool:
    """By Jung's theorem, tensions that are close enough open nothing."""
    tensions, dimension = problem.tensions, problem.dimension
    if tensions.matrix is None and problem.filled:
        return False
    least = (
        tensions.outer if tensions.matrix is None else tensions.matrix[tensions.matrix > 0].min()
    )
    return bool(tensions.largest**2 > least**2 * 2 * (dimension + 1) / dimension)


def wetting(phases: Ints, problem: Problem, squares: Floats | None = None) -> Wetting:
    """Test each row of `phases` (meeting, k). A row with a wall in it never opens.

    `squares` (meeting, k, k) are the squared distances between the A_i, if not those of films.
    """
    tensions, count = problem.tensions, phases.shape[1]
    others = np.arange(problem.filled, 1 if tensions.matrix is None else problem.bubbles + 1)
    rows = np.flatnonzero(phases.min(axis=1) >= 0) if len(others) else others
    found = [Wetting(rows[:0], rows[:0], np.zeros(0), np.zeros((0, count)))]
    for some in np.array_split(rows, 1 + len(rows) * len(others) // MOST_AT_ONCE):
        if not len(own := phases[some]):
            continue
        films = tensions.of_films(own[:, :, None], own[:, None]) ** 2 * (1 - np.eye(count))
        reaches = tensions.between(own[:, :, None], others) ** 2
        excesses, weights = _excesses(films if squares is None else squares[some], reaches)
        excesses[(own[:, :, None] == others).any(axis=1)] = 0
        by_exterior = (others[0] == 0) & (excesses[:, 0] > LEAST_EXCESS)
        best, each = np.where(by_exterior, 0, excesses.argmax(axis=1)), np.arange(len(some))
        every = some, others[best], excesses[each, best], weights[each, :, best]
        found.append(Wetting._make(column[every[2] > LEAST_EXCESS] for column in every))
    return Wetting._make(map(np.concatenate, zip(*found, strict=True)))


def unopened(meeting: str, phases: Ints, pocket: int) -> str:
    """What to tell of a foam that has such a `meeting`, "junction" or "border", left in it."""
    names = ", ".join(map(str, sorted(phases.tolist())))
    why = (
        f"a piece of bubble {pocket}, but a bubble is kept in one piece"
        if pocket
        else "a pocket of exterior, but no equilibrium with that pocket was found"
    )
    return (
        f"the foam is unstable, and its cost is not the least: with these tensions the {meeting} "
        f"of phases {names} would open into {why}"
    )


def _excesses(squares: Floats, reaches: Floats) -> tuple[Floats, Floats]:
    """For `reaches` γ_mi² as (meeting, k, phase): the excess (meeting, phase), and the weights at
    which the expression is stationary. Where one of those is negative, the excess is zero."""
    count, unit = squares.shape[1], squares.max()
    system = np.ones((len(squares), count + 1, count + 1))
    system[:, :count, :count], system[:, count, count] = squares / unit, 0
    sides = np.pad(reaches / unit, [(0, 0), (0, 1), (0, 0)], constant_values=1)
    weights = (np.linalg.pinv(system) @ sides)[:, :count]
    saved, paid = (weights * (squares @ weights)).sum(axis=1) / 2, (weights * reaches).sum(axis=1)
    inside = (weights.min(axis=1) > 0) & (paid > 0)
    return np.sqrt(np.divide(saved, paid, np.ones_like(paid), where=inside)) - 1, weights


def repels(problem: Problem) -> bool:
    """Whether the walls would rather have the exterior than the bubbles, and there is one."""
    return problem.walls.cosine < 0 and not problem.filled


def wall_wetting(films: Ints, problem: Problem) -> Floats:
    """For films (film, 2) that meet a wall that `repels`, the share by which a pocket of exterior
    is due to open along the meeting. It is zero where none is.

    Each side of the pocket meets the wall at the angle θ, and pulls across it by outer × sin θ.
    The pocket opens if the film's own pull across the wall is more than both together.
    """
    along = np.diff(problem.wall_tensions(films)).ravel()
    across = np.sqrt((problem.tensions.of_films(*films.T) ** 2 - along**2).clip(0))
    sine = math.sin(math.radians(problem.walls.angle))
    is_inner = (films > 0).all(axis=1)
    excess = (
        across[is_inner] / (sine * problem.tensions.between(0, films[is_inner]).sum(axis=1)) - 1
    )
    shares = np.zeros(len(films))
    shares[is_inner] = np.where(excess > LEAST_EXCESS, excess, 0.0)
    return shares


def opens_corner(turns: Floats, problem: Problem) -> Bools:
    """Whether the exterior fills a corner where the wall turns so far (Concus and Finn, 1969)."""
    return np.asarray(
        turns / 2 > (1 + LEAST_EXCESS) * (math.pi - math.radians(problem.walls.angle))
    )


def unopened_corner(bubble: int) -> str:
    return (
        f"bubble {bubble} fills a corner of the wall that the exterior would open at this angle, "
        "so the cost is only an upper bound"
    )
