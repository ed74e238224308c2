"""The search experiment: restart, improve the leaders by moves, then polish them."""

from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest

import numpy as np

from foamrun.experiments.context import Context, Progress
from foamrun.experiments.search import trials
from foamrun.experiments.search.catalogue import Catalogue, Cluster
from foamrun.experiments.search.frames import small_bubbles
from foamrun.experiments.search.moves import (
    Move,
    batches_of,
    make_moves,
    moves_from,
    sketches_after,
)
from foamrun.experiments.search.placing import can_be_placed
from foamrun.experiments.search.report import Attempt, Effort, Report
from foamrun.experiments.search.sketches import can_be_sketched, sketches
from foamrun.experiments.search.trials import Shape, Trial
from foamrun.experiments.sharpening import at_default_accuracy
from foamrun.experiments.workers import Workers, workers_for
from foamrun.results.contents import Summary
from foamrun.results.writer import Writer
from foamrun.spec import Spec

FRAMES = {2: 40, 3: 8}  # of unequal bubbles, whose best clusters are kept
BRIEFLY, THOROUGHLY = 3, 30  # the patience in placing the bubbles of any frame, and a leading one
LEADING_GAP = 1e-3  # behind the best, beyond which brief placing has shown a frame to be worse
EXPLORED = {2: 24, 3: 8}  # moves are made from this many leaders
PATIENCE = {2: 24, 3: 8}  # and end once so many in a row have led to nothing better
ROUND = 4  # leaders whose moves are made side by side
SECONDS_PER_CELL = 1e-6  # roughly, for a restart; it decides only how workers are used
OFTEN = 5  # restarts that ended in the best
BEATEN = -1  # in place of the number of a cluster that was too far behind to be kept

Task = Callable[[Collection[str]], list[Trial]]
Steps = Generator[Progress, None, None]


@dataclass(eq=False)
class Improvement:
    """All that follows the restarts. It begins again if more are added."""

    catalogue: Catalogue
    effort: Effort = field(default_factory=Effort)
    origins: list[tuple[int, Shape]] = field(default_factory=list)  # of this round's moves
    placing: int = 0  # the patience, if this round places bubbles anew
    tasks_done: int = 0  # in this round
    fruitless: int = 0  # leaders explored since the best last changed
    exhausted: bool = False
    rough: list[tuple[int, Shape]] = field(default_factory=list)  # waiting to be polished
    exacting: bool = False  # whether that is to the accuracy that was asked
    sparing: bool = False  # whether this round makes only the likelier moves
    reached: dict[str, int] = field(default_factory=dict)  # the cluster that has each sketch
    skipped: list[list[int]] = field(default_factory=list)  # each origin's moves, by their places


@dataclass(eq=False)
class State:
    catalogue: Catalogue  # of the restarts alone
    seconds: float = 0.0
    improvement: Improvement | None = None
    earlier_best: Shape | None = None  # of this search when it had fewer restarts


class SearchExperiment:
    def __init__(self, spec: Spec, context: Context) -> None:
        assert spec.search
        self._asked, self._spec = spec, at_default_accuracy(spec)
        self._search, self._context = spec.search, context
        self._kinds = spec.problem.bubble_kinds()
        # Beside a wall or its own images, one topology often has several equilibria.
        self._trusts_keys = spec.problem.domain.is_open and not trials.ranks_by_energy(spec)
        frames = FRAMES[spec.problem.dimension] if self._kinds.any() else 0
        fresh = State(Catalogue(spec.search.held, frames, small_bubbles(spec.problem)))
        self._state = context.checkpoint.restore(State) or fresh
        self._attempts = context.checkpoint.stream("restarts", Attempt)
        self._sketched: set[str] = set()  # keys whose sketches are known to have been reached
        self._finished = False
        self._report: Report | None = None

    def advance(self) -> Steps:
        state = self._state
        warm_up = partial(trials.warm_up, self._spec.problem.dimension)
        pace = SECONDS_PER_CELL * self._spec.grid.cells
        with closing(workers_for(self._context, warm_up, pace)) as workers:
            if len(self._attempts) < self._search.restarts:
                self._set_improvement_aside()
                yield from self._restart(workers)
            state.improvement = work = state.improvement or Improvement(state.catalogue.copy())
            if self._search.improve:
                yield from self._improve(work, workers)
            yield from self._polish(work, workers)
            self._keep_earlier_best(work)
            yield from self._polish(work, workers)
        self._finished = True

    def checkpoint(self) -> State:
        return self._state

    def summary(self) -> Summary:
        return self._reported().summary(self._state.seconds)

    def write(self, writer: Writer) -> None:
        self._reported().write(writer)

    def _restart(self, workers: Workers) -> Steps:
        spec, catalogue, total = self._spec, self._state.catalogue, self._search.restarts
        numbers = range(len(self._attempts), total)
        tasks = (partial(trials.restart, spec, k, self._known(catalogue)) for k in numbers)
        for trial in workers.run(tasks, len(numbers)):
            if trial is not None:
                number = len(self._attempts)
                end = self._end_of(trial, catalogue)
                self._attempts.append(
                    Attempt(
                        trial.iterations,
                        trial.energy,
                        catalogue.add_restart(end, number) if end else None,
                        None if end else trial.failure,
                        trial.cut_short,
                        trial.wrapped,
                    )
                )
                self._state.seconds += trial.seconds / workers.count
            yield Progress("restarts", len(self._attempts), total, _note(catalogue), trial is None)

    def _improve(self, work: Improvement, workers: Workers) -> Steps:
        while not work.exhausted and (work.origins or self._begin_round(work)):
            tasks = list(self._move_tasks(work))[work.tasks_done :]
            origins = (origin for origin, _ in tasks)
            informed = (partial(task, self._known(work.catalogue)) for _, task in tasks)
            for outcomes in workers.run(informed, len(tasks)):
                if outcomes is not None:
                    self._take_moves(work, outcomes, next(origins), workers)
                yield Progress(
                    "moves", work.effort.moves, None, _note(work.catalogue), outcomes is None
                )
            work.origins, work.skipped, work.tasks_done = [], [], 0
        work.exhausted = True

    def _polish(self, work: Improvement, workers: Workers) -> Steps:
        """Refine the leaders fully, which may change their order and bring up others.

        Only those that may still be the best go on to an accuracy that was asked for.
        """
        catalogue, accuracy = work.catalogue, self._asked.problem.accuracy
        while True:
            if not work.rough:
                work.rough, work.exacting = catalogue.rough_leaders(), False
            if not work.rough and accuracy:
                work.rough, work.exacting = catalogue.contenders(accuracy), True
            if not (rough := work.rough):
                return
            spec = self._asked if work.exacting else self._spec
            take = catalogue.exact if work.exacting else catalogue.correct
            tasks = [partial(trials.polish, spec, shape) for _, shape in rough]
            for trial in workers.run(tasks, len(tasks)):
                if trial is not None:
                    take(rough.pop(0)[0], trial.shape or str(trial.failure))
                done = len(tasks) - len(rough)
                yield Progress("leaders", done, len(tasks), _note(catalogue), trial is None)

    def _begin_round(self, work: Improvement) -> bool:
        dimension, catalogue = self._spec.problem.dimension, work.catalogue
        if self._begin_placing(work):
            return True
        if work.fruitless >= PATIENCE[dimension]:
            return False
        leading = dict(catalogue.leading()[:ROUND] + catalogue.champions()[: EXPLORED[dimension]])
        chosen = [pair for pair in leading.items() if not pair[0].explored][:ROUND]
        leading_hits = catalogue.best.hits if catalogue.best else 0
        for cluster, _ in chosen:
            cluster.explored = True
        work.origins = [(cluster.number, shape) for cluster, shape in chosen]
        for cluster, shape in catalogue.leading():
            if cluster.hits and not work.effort.explored:
                self._note_reached(work, shape, cluster)
        # A best that is found so often has little to fear from its distant rivals.
        work.sparing = work.fruitless >= ROUND and leading_hits >= OFTEN
        work.skipped = [self._repeats(work, *origin) for origin in work.origins]
        work.fruitless += len(chosen)
        work.effort.explored += len(chosen)
        return bool(chosen)

    def _begin_placing(self, work: Improvement) -> bool:
        work.placing, best = 0, work.catalogue.best
        if not (best and can_be_placed(self._spec.problem)) or trials.ranks_by_energy(self._spec):
            return False
        champions = work.catalogue.champions()[: work.catalogue.frames]
        close = [
            pair for pair in champions[:ROUND] if pair[0].score < best.score * (1 + LEADING_GAP)
        ]
        for patience, entitled in ((BRIEFLY, champions), (THOROUGHLY, close)):
            if chosen := [pair for pair in entitled if pair[0].placed < patience]:
                for cluster, _ in chosen:
                    cluster.placed = work.placing = patience
                work.origins = [(cluster.number, shape) for cluster, shape in chosen]
                return True
        return False

    def _moves(self, work: Improvement, shape: Shape) -> tuple[list[Move], np.random.Generator]:
        """With the generator that their tasks' seeds come from."""
        rng = np.random.default_rng([self._spec.seed, work.placing, *shape.topology.key.encode()])
        if not work.placing:
            return moves_from(self._spec, shape, rng, work.sparing), rng
        names = ("place", "shuffle") if work.placing == THOROUGHLY else ("place",)
        return [Move(name, (work.placing,)) for name in names], rng

    def _repeats(self, work: Improvement, origin: int, shape: Shape) -> list[int]:
        """The moves that mirror another, or lead to a known cluster, which is credited now."""
        repeats, seen = [], set[int]()
        for place, sketch in sketches_after(self._spec, shape, self._moves(work, shape)[0]).items():
            number = work.reached.get(str(sketch))
            if sketch in seen or number is not None:
                repeats.append(place)
            if sketch not in seen and number is not None and number != BEATEN:
                work.catalogue.add_move(work.catalogue.clusters[number], origin)
            seen.add(sketch)
        return repeats

    def _note_reached(self, work: Improvement, shape: Shape, cluster: Cluster | None) -> None:
        if shape.topology.key in self._sketched:
            return
        if shape.foam and can_be_sketched(self._spec.problem, shape.foam):
            self._sketched.add(shape.topology.key)
            (sketch,) = sketches(shape.topology.junctions[None], self._kinds)
            work.reached.setdefault(str(sketch), cluster.number if cluster else BEATEN)

    def _move_tasks(self, work: Improvement) -> Iterator[tuple[int | None, Task]]:
        """Each with the cluster that it starts from. A shuffle forgets that, so it has none."""
        for (origin, shape), skipped in zip_longest(work.origins, work.skipped):
            moves, rng = self._moves(work, shape)
            moves = [move for place, move in enumerate(moves) if place not in (skipped or ())]
            for batch in batches_of(self._spec, moves):
                task = partial(make_moves, self._spec, shape, batch, int(rng.integers(2**48)))
                yield None if batch[0].name == "shuffle" else origin, task

    def _known(self, catalogue: Catalogue) -> frozenset[str]:
        """What a task need not refine. It is only a saving: `_end_of` decides."""
        return catalogue.trusted_keys() if self._trusts_keys else frozenset()

    def _end_of(self, trial: Trial, catalogue: Catalogue) -> Shape | Cluster | None:
        """A trusted cluster stands even if the task did refine, so timing changes nothing."""
        return (catalogue.trusted(trial.grid_key) if self._trusts_keys else None) or trial.shape

    def _take_moves(
        self, work: Improvement, outcomes: list[Trial], origin: int | None, workers: Workers
    ) -> None:
        for trial in outcomes:
            before = work.catalogue.best
            work.effort.moves += 1
            self._state.seconds += trial.seconds / workers.count
            if end := self._end_of(trial, work.catalogue):
                cluster = work.catalogue.add_move(end, origin)
                if isinstance(end, Shape):
                    self._note_reached(work, end, cluster)
            elif trial.failure and trial.failure.startswith(trials.DEFECT):
                work.effort.defects += 1
            if work.catalogue.best is not before:
                work.fruitless, work.effort.best_move = 0, work.effort.moves
        work.tasks_done += 1

    def _set_improvement_aside(self) -> None:
        state = self._state
        if state.improvement:
            bests = [shape for _, shape in state.improvement.catalogue.leaders[:1]]
            bests += [state.earlier_best] if state.earlier_best else []
            state.earlier_best = min(bests, key=lambda shape: shape.score, default=None)
        state.improvement = None

    def _keep_earlier_best(self, work: Improvement) -> None:
        """More restarts send the moves down other paths, and must never lose a find by that."""
        earlier, best = self._state.earlier_best, work.catalogue.best
        if earlier is None or (best and best.score <= earlier.score):
            return
        if not (best and best.ties_with(earlier.score, earlier.error)):
            work.catalogue.add_move(earlier, None)
            work.effort.inherited = True

    def _reported(self) -> Report:
        if self._report is None:
            work = self._state.improvement or Improvement(self._state.catalogue)
            self._report = Report(
                self._asked, work.catalogue, self._attempts, work.effort, self._finished
            )
        return self._report


def _note(catalogue: Catalogue) -> str:
    return f"best {catalogue.best.score:.8g}" if catalogue.best else ""
