"""Making the moves that lead from one cluster to others like it. `menu` says which to make."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from foamrun.experiments.search import trials
from foamrun.experiments.search.moves import reflowing
from foamrun.experiments.search.moves.hopping import hop
from foamrun.experiments.search.moves.packings import cut_sites
from foamrun.experiments.search.moves.placing import (
    GROWTH,
    can_be_placed,
    placed_briefly,
    placed_thoroughly,
)
from foamrun.experiments.search.moves.sketches import sketch_of
from foamrun.experiments.search.scouting import scout
from foamrun.experiments.search.trials import Minimum, Trial, guarded, sharp
from foamrun.geometry.foam import Foam, Topology
from foamrun.geometry.refine import permute_bubbles, swap_neighbours
from foamrun.model.arrays import Floats, Ints
from foamrun.spec import Spec


class Move(NamedTuple):
    name: str  # a method of `Mover`
    subjects: tuple[int, ...] = ()  # a film, bubbles counted from 0, or a scout's breadth


class MoveResult(NamedTuple):
    """Where a move ended. A minimum that is too dear to be of use stays with the worker."""

    move: Move
    trial: Trial
    score: float  # infinite if there is no minimum, or it has the contacts that it began with
    sketch: int | None


def make_moves(mover: "Mover", moves: Sequence[Move]) -> list[MoveResult]:
    """Make these moves. As a task for a worker, it depends on nothing but its arguments."""
    mover, outcomes = replace(mover), []  # with a generator of its own, should it run twice
    for move in moves:
        for trial in guarded(partial(mover.make, move)):
            score, sketch = np.inf, None
            if minimum := trial.minimum:
                sketch = sketch_of(mover.spec.problem, minimum.foam)
                if not (mover.minimum and _look_alike(minimum.topology, mover.minimum.topology)):
                    score = minimum.score
                if minimum.score - minimum.error > mover.bar:
                    trial = replace(trial, minimum=None)
            outcomes.append(MoveResult(move, trial, score, sketch))
    return outcomes


@dataclass(eq=False)
class Mover:
    """`known` is as for `flow`. Unequal bubbles are placed anew after every move."""

    spec: Spec
    minimum: Minimum | None  # None for the moves that begin afresh
    mate: Minimum | None  # to cross it with
    seed: int
    bar: float = np.inf  # no dearer cluster is wanted
    known: Collection[str] = ()

    def make(self, move: Move) -> list[Trial]:
        ends: list[Trial] = getattr(self, move.name)(*move.subjects)
        return ends if move.name in ("place", "scout") else list(map(self._placed, ends))

    def restart(self) -> list[Trial]:
        return [trials.afresh(self.spec, int(self._rng.integers(2**48)), self.known)]

    def scout(self, breadth: int) -> list[Trial]:
        return scout(self.spec.problem, breadth, self._rng)

    def cut(self) -> list[Trial]:
        return self._flow(cut_sites(self.spec.problem, self.spec.grid, self._rng), None)

    def reshape(self) -> list[Trial]:
        return [reflowing.reshaped(self.spec, self._rng)]

    def shake(self) -> list[Trial]:
        return self._flow(reflowing.shaken(self.spec, self._centres, self._rng), self.minimum)

    def relocate(self) -> list[Trial]:
        assert self.minimum
        sites = reflowing.relocated(self.spec, self.minimum, self._centres, self._rng)
        return self._flow(sites, self.minimum)

    def tuck(self) -> list[Trial]:
        assert self.minimum
        sites = reflowing.into_hollows(self.spec, self.minimum, self._centres, self._rng)
        return self._flow(sites, self.minimum)

    def cross(self) -> list[Trial]:
        others = reflowing.centres_of(self.spec, self.mate) if self.mate else self._centres
        sites = reflowing.crossed(self.spec, self._centres, others, self._rng)
        return self._flow(sites, self.minimum)

    def trade(self, *pair: int) -> list[Trial]:
        return self._flow(self._centres[self._exchanging(pair)], self.minimum)

    def exchange(self, *pair: int) -> list[Trial]:
        return _ending_in(permute_bubbles(self._foam, self.spec.problem, self._exchanging(pair)))

    def swap(self, film: int) -> list[Trial]:
        """A bubble that gains a side is given more volume, and one that loses a side less. Without
        that, most swaps among unequal bubbles would undo themselves."""
        problem, successors = self.spec.problem, None
        if self._can_be_placed:
            growth = self._rng.uniform(*GROWTH[problem.dimension]) * problem.dimension
            wanted = np.log(problem.volumes) + growth * _sides_gained(self._foam, film)
            successors = np.empty(problem.bubbles, np.int64)
            successors[np.argsort(wanted, kind="stable")] = np.argsort(
                problem.volumes, kind="stable"
            )
        return _ending_in(swap_neighbours(self._foam, problem, film, successors))

    def hop(self, bubble: int) -> list[Trial]:
        return hop(self.spec.problem, self._foam, bubble)

    def place(self) -> list[Trial]:
        return _ending_in(*placed_thoroughly(self.spec.problem, self._foam, self._rng))

    def _placed(self, trial: Trial) -> Trial:
        if not (self._can_be_placed and trial.minimum and (foam := trial.minimum.foam)):
            return trial
        placed = placed_briefly(self.spec.problem, foam, self.bar, self._rng)
        return trial if placed is foam else Trial(sharp(placed), seconds=trial.seconds)

    def _flow(self, sites: Floats, minimum: Minimum | None) -> list[Trial]:
        return [reflowing.flow_from(self.spec, minimum, sites, self._rng, self.known)]

    def _exchanging(self, pair: tuple[int, ...]) -> Ints:
        successors = np.arange(self.spec.problem.bubbles)
        successors[list(pair)] = pair[::-1]
        return successors

    @property
    def _foam(self) -> Foam:
        assert self.minimum
        assert self.minimum.foam
        return self.minimum.foam

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def _centres(self) -> Floats:
        assert self.minimum
        return reflowing.centres_of(self.spec, self.minimum)

    @cached_property
    def _can_be_placed(self) -> bool:
        return can_be_placed(self.spec.problem)


def _look_alike(first: Topology, second: Topology) -> bool:
    """Whether their films part bubbles with the same numbers of sides: a quick test of patterns."""
    pairs = [np.sort(np.append(0, one.sides)[one.films]) @ [1 << 20, 1] for one in (first, second)]
    return np.array_equal(np.sort(pairs[0]), np.sort(pairs[1]))


def _ending_in(*foams: Foam) -> list[Trial]:
    return [Trial(sharp(foam)) for foam in foams]


def _sides_gained(foam: Foam, film: int) -> Floats:
    """How many sides each bubble gains when a film is swapped away.

    In space it is a guess: the bubbles round the film share the gain.
    """
    topology, gains = foam.topology, np.zeros(len(foam.volumes) + 2)  # the last is the wall's
    if foam.arcs:
        ends = foam.arcs.ends[film]
    else:
        assert foam.surface
        ends = foam.surface.border_ends[(foam.surface.border_films == film).any(axis=1)]
    around = np.setdiff1d(topology.junctions[ends[ends >= 0]], topology.films[film])
    gains[around] = 2 / max(len(around), 2)
    gains[topology.films[film]] = -1
    return gains[1:-1]
