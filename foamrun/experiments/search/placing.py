"""Find the cheapest way to place unequal planar bubbles in a given frame.

Exchanging two bubbles at a time gets stuck. So a fitted model of the cost proposes whole placings,
each is solved exactly, and the model learns from it.
"""

from functools import partial

import numpy as np

from foamrun.experiments.search.cost_model import CostModel, Solved
from foamrun.experiments.search.frames import contacts, symmetries
from foamrun.experiments.search.trials import Shape, Trial, attempt, sharp
from foamrun.geometry.foam import Foam
from foamrun.geometry.refine import permute_bubbles
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem

MOST_PLACES = 16  # of a larger foam, so many are drawn, and the others stay


def can_be_placed(problem: Problem) -> bool:
    """Whether the model of the cost applies: the bubbles differ, and only in area."""
    plain = problem.dimension == 2 and problem.tensions.matrix is None
    return plain and bool(problem.bubble_kinds().any())


def place(problem: Problem, foam: Foam, patience: int, rng: np.random.Generator) -> list[Trial]:
    """Solve promising placings until `patience` in a row are no better."""
    frame, trials, fruitless = _Frame(problem, foam, rng), [], 0
    while fruitless < patience and (placing := frame.untried(rng)) is not None:
        best = frame.least_cost
        trials.append(attempt(partial(frame.solve, placing)))
        fruitless = 0 if frame.least_cost < best else fruitless + 1
    return trials


def _draw(kinds: Ints, rng: np.random.Generator) -> Ints:
    """The bubbles to place, never all of one kind."""
    order = rng.permutation(len(kinds))
    unlike = int(np.argmax(kinds[order] != kinds[order[0]]))
    order[[1, unlike]] = order[[unlike, 1]]
    return np.sort(order[:MOST_PLACES])


class _Frame:
    """Place k is where bubble `bubbles[k]` of the first foam lies."""

    def __init__(self, problem: Problem, foam: Foam, rng: np.random.Generator) -> None:
        self._problem = problem
        self._bubbles = bubbles = _draw(problem.bubble_kinds(), rng)
        films_between, first = (
            contacts(foam.topology, np.append(0, bubbles + 1)),
            np.arange(len(bubbles)),
        )
        whole = len(bubbles) == problem.bubbles and problem.domain.is_open
        self._symmetries = symmetries(films_between) if whole else first[None]
        self._kinds = problem.bubble_kinds()[bubbles]
        self._length = float(np.sqrt(problem.volumes[bubbles]).mean())
        self._volumes = problem.volumes[bubbles] / self._length**2
        touching = films_between[1:, 1:] > 0
        self._model = CostModel(self._volumes, touching, self._symmetries, problem.filled)
        self._solved: list[Solved] = []
        self._foams: list[Foam] = []
        self._tried = {self._names(first[None])[0]}
        self._learn(first, foam)

    @property
    def least_cost(self) -> float:
        return min(one.cost for one in self._solved)

    def untried(self, rng: np.random.Generator) -> Ints | None:
        placings = self._model.promising(self._solved, rng)
        for begin in range(0, len(placings), 256):
            some = placings[begin : begin + 256]
            for placing, name in zip(some, self._names(some), strict=True):
                if name not in self._tried:
                    self._tried.add(name)
                    return np.asarray(placing)
        return None

    def solve(self, placing: Ints) -> Shape:
        """From the most alike of those solved, since that takes the fewest steps."""
        sizes = np.log(self._volumes)
        gaps = [np.abs(sizes[one.placing] - sizes[placing]).max() for one in self._solved]
        nearest = int(np.argmin(gaps))
        successors = np.arange(self._problem.bubbles)
        successors[self._bubbles[self._solved[nearest].placing]] = self._bubbles[placing]
        foam = permute_bubbles(self._foams[nearest], self._problem, successors)
        if not len(foam.swaps):  # a swap leads out of this frame
            self._learn(placing, foam)
        return sharp(foam)

    def _learn(self, placing: Ints, foam: Foam) -> None:
        tension = self._problem.tensions.largest
        pressures = foam.pressures[self._bubbles[placing]] * self._length / tension
        self._solved.append(Solved(foam.cost / (self._length * tension), placing, pressures))
        self._foams.append(foam)

    def _names(self, placings: Ints) -> list[int]:
        """A number for each placing, shared by those that differ by a symmetry or by twins."""
        kinds = np.unique(self._kinds, return_inverse=True)[1].astype(np.uint64)
        powers = np.uint64(MOST_PLACES) ** np.arange(len(kinds), dtype=np.uint64)
        return list((kinds[placings][:, self._symmetries] @ powers).min(axis=1).tolist())
