"""Whether a junction, or a border in space, would open into a pocket of another phase.

Put the phases that meet there at points A_i, each two as far apart as the tension γ_ij between
them (Neumann's triangle, or a tetrahedron). A small pocket of phase m lowers the cost just if no
point lies within γ_mi of every A_i (Lawlor and Morgan, 1994). By duality, that is when

    ½ Σ λ_i λ_j γ_ij² - Σ λ_i γ_mi²  >  0     for some weights λ_i > 0 that sum to one.

So it depends on the tensions alone. With one inner and one outer tension, three bubbles open above
inner = √3 outer, and four at a point in space above √(8/3) outer.

A *meeting* is such a junction or border, given by its k phases: 0 for the exterior, bubbles from 1,
and a negative number for a wall. Its *excess* is the share by which the pocket's tensions would
have to rise to keep it shut. An *outer* film is against the exterior, and an *inner* one is not.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem

# A smaller excess opens nothing. A planar pocket saves about the square of its excess, which is
# then below any stated error.
LEAST_EXCESS = 1e-6
MOST_AT_ONCE = 1_000_000  # pairs of a meeting and a phase that are tested in one batch


class Wetting(NamedTuple):
    """The meetings that would open: each into the exterior if it can, or else the best phase."""

    meetings: Ints  # (meeting,): indices among the rows that were tested
    phases: Ints  # (meeting,): the phase of each pocket
    excesses: Floats  # the share by which the pocket's tensions would have to rise to prevent it
    weights: Floats  # (meeting, k): λ

    def by_exterior(self) -> "Wetting":
        """Only the meetings whose pocket would be of the exterior."""
        return Wetting._make(column[self.phases == 0] for column in self)


@lru_cache(maxsize=4)
def may_wet(problem: Problem) -> bool:
    """Whether the tensions differ enough that some meeting might open. False rules that out.

    By Jung's theorem, nothing opens while (largest / least tension)² ≤ 2 (d + 1) / d.
    """
    tensions, dimension = problem.tensions, problem.dimension
    # Without a matrix there is just one inner and one outer tension, and only the exterior can make
    # a pocket. A `filled` domain has no exterior.
    if tensions.matrix is None and problem.filled:
        return False
    least = (
        tensions.outer if tensions.matrix is None else tensions.matrix[tensions.matrix > 0].min()
    )
    return bool(tensions.largest**2 > least**2 * 2 * (dimension + 1) / dimension)


def wetting(phases: Ints, problem: Problem, squares: Floats | None = None) -> Wetting:
    """Find which meetings, the rows of `phases` (meeting, k), would open, and into which phase.

    A row with a wall in it never opens. `squares` (meeting, k, k) are the squared distances between
    the A_i, if those are not the tensions of the films.
    """
    tensions, count = problem.tensions, phases.shape[1]
    # The phases that might make a pocket: the exterior (0) unless the bubbles fill the domain, and
    # every bubble if the tensions are a matrix.
    others = np.arange(problem.filled, 1 if tensions.matrix is None else problem.bubbles + 1)
    rows = np.flatnonzero(phases.min(axis=1) >= 0) if len(others) else others
    # An empty first entry lets the batches be joined even if there is none.
    found = [Wetting(rows[:0], rows[:0], np.zeros(0), np.zeros((0, count)))]
    for some in np.array_split(rows, 1 + len(rows) * len(others) // MOST_AT_ONCE):
        if not len(own := phases[some]):
            continue
        # γ_ij² (meeting, k, k). `of_films` takes a bubble named twice for its film with its own
        # image, so the diagonal has to be cleared.
        films = tensions.of_films(own[:, :, None], own[:, None]) ** 2 * (1 - np.eye(count))
        # γ_mi² (meeting, k, phase), from the tension `between` each phase there and each pocket's.
        pocket_squares = tensions.between(own[:, :, None], others) ** 2
        excesses, weights = _excesses(films if squares is None else squares[some], pocket_squares)
        # A phase that is already at the meeting makes no pocket there.
        excesses[(own[:, :, None] == others).any(axis=1)] = 0
        by_exterior = (others[0] == 0) & (excesses[:, 0] > LEAST_EXCESS)
        best, each = np.where(by_exterior, 0, excesses.argmax(axis=1)), np.arange(len(some))
        # The fields of a `Wetting`, for every meeting of the batch. `every[2]` is the excess.
        every = some, others[best], excesses[each, best], weights[each, :, best]
        found.append(Wetting._make(column[every[2] > LEAST_EXCESS] for column in every))
    return Wetting._make(map(np.concatenate, zip(*found, strict=True)))


def unopened(meeting: str, phases: Ints, pocket: int) -> str:
    """The caveat for a foam with a `meeting` that should open into the phase `pocket`, but has not.

    `meeting` is the word "junction" or "border", and `phases` are those that meet there.
    """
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


def _excesses(squares: Floats, pocket_squares: Floats) -> tuple[Floats, Floats]:
    """Each candidate pocket's excess (meeting, phase), and its weights λ (meeting, k, phase).

    `squares` (meeting, k, k) has γ_ij², and `pocket_squares` (meeting, k, phase) has γ_mi². The
    weights make the module's expression stationary, subject to Σ λ = 1. The excess is the root of
    its first term over its second, less 1. It is zero where a weight is not positive.
    """
    count, unit = squares.shape[1], squares.max()
    # Solve Σ_j γ_ij² λ_j + μ = γ_mi² with Σ λ = 1. The last unknown is the multiplier μ, and
    # dividing by `unit` only keeps the entries near 1.
    system = np.ones((len(squares), count + 1, count + 1))
    system[:, :count, :count], system[:, count, count] = squares / unit, 0
    sides = np.pad(pocket_squares / unit, [(0, 0), (0, 1), (0, 0)], constant_values=1)
    weights = (np.linalg.pinv(system) @ sides)[:, :count]
    saved, paid = (
        (weights * (squares @ weights)).sum(axis=1) / 2,
        (weights * pocket_squares).sum(axis=1),
    )
    inside = (weights.min(axis=1) > 0) & (paid > 0)
    return np.sqrt(np.divide(saved, paid, np.ones_like(paid), where=inside)) - 1, weights


def repels(problem: Problem) -> bool:
    """Whether there is an exterior, and it costs less against a wall than a bubble does.

    That is so if the contact angle, which is measured through the bubble, is above 90°.
    """
    return problem.walls.cosine < 0 and not problem.filled


def wall_wetting(films: Ints, problem: Problem) -> Floats:
    """The excess (film,) of a pocket of exterior where each film meets a wall that `repels`.

    `films` (film, 2) has their phases. The excess is zero where no pocket would open, as for any
    outer film. Each side of the pocket meets the wall at the contact angle θ, and pulls across it
    by outer × sin θ. The pocket opens if the film's own pull across the wall is more than both
    together.
    """
    # By Young's law, the film's pull along the wall balances the difference between its two phases'
    # wall tensions, each -cos θ × the phase's tension with the exterior. The rest of the film's
    # tension pulls across the wall.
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
    """Whether the exterior would fill each corner of the wall (Concus and Finn, 1969).

    `turns` are the angles, in radians, through which the wall turns at the corners: π/2 for a box.
    A corner opens if half its turn exceeds the exterior's contact angle. That is π less
    `walls.angle`, which is given in degrees and measured through the bubble.
    """
    return np.asarray(
        turns / 2 > (1 + LEAST_EXCESS) * (math.pi - math.radians(problem.walls.angle))
    )


def unopened_corner(bubble: int) -> str:
    """The caveat for a foam whose `bubble` fills a corner that the exterior should have opened."""
    return (
        f"bubble {bubble} fills a corner of the wall that the exterior would open at this angle, "
        "so the cost is only an upper bound"
    )
