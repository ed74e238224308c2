"""The search experiment: restart, improve the leaders by moves, polish them, take any census."""

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from foamrun.experiments.census import Census
from foamrun.experiments.context import Context, Progress
from foamrun.experiments.search import trials
from foamrun.experiments.search.catalogue import Catalogue
from foamrun.experiments.search.improvement import Improvement, Improver
from foamrun.experiments.search.report import Attempt, Report
from foamrun.experiments.search.ties import next_to_refine
from foamrun.experiments.search.trials import Minimum
from foamrun.experiments.starts import at_default_accuracy
from foamrun.experiments.workers import Workers, workers_for
from foamrun.model.grid import Grid
from foamrun.results.contents import Summary
from foamrun.results.storage.writer import Writer
from foamrun.spec import Spec
from foamrun.spec.census import is_enumerated

SECONDS_PER_CELL = 1e-6  # roughly, for a restart; it decides only how workers are used
SECONDS_PER_BUBBLE = {2: 1e-3, 3: 2e-2}  # the same, with no flow

Steps = Generator[Progress, None, None]


@dataclass(eq=False)
class State:
    catalogue: Catalogue  # of the restarts alone
    seconds: float = 0.0
    improvement: Improvement | None = None
    earlier_best: Minimum | None = None  # of this search when it had less work to do
    census: Census | None = None


class SearchExperiment:
    def __init__(self, spec: Spec, context: Context) -> None:
        assert spec.search
        self._asked, self._spec = spec, at_default_accuracy(spec)
        self._search, self._context = spec.search, context
        # Beside a wall or its own images, one topology often has several equilibria.
        self._trusts_keys = spec.problem.domain.is_open and not trials.ranks_by_energy(spec)
        self._state = context.checkpoint.restore(State) or State(Catalogue(spec.search.held))
        self._attempts = context.checkpoint.stream("restarts", Attempt)
        self._finished = False
        self._report: Report | None = None

    def advance(self) -> Steps:
        """Restart, improve by moves, and then refine the leaders fully.

        Each stage skips what a checkpoint shows to be done. If the restarts or the effort have
        changed, the moves begin again, and the earlier best is kept only if it stays better.
        """
        state, search = self._state, self._search
        grid, problem = self._spec.grid, self._spec.problem
        warm_up = partial(trials.warm_up, problem.dimension, grid is not None)
        pace = SECONDS_PER_BUBBLE[problem.dimension] * problem.bubbles
        pace = SECONDS_PER_CELL * grid.cells if grid else pace
        with closing(workers_for(self._context, warm_up, pace)) as workers:
            asked = state.improvement.asked if state.improvement else search.effort
            if len(self._attempts) < search.restarts or asked != search.effort:
                self._set_improvement_aside()
                yield from self._restart(workers)
            work = state.improvement or Improvement(state.catalogue.copy(), asked=search.effort)
            state.improvement = work
            if search.improve:
                yield from self._improve(work, workers)
            if not state.census:
                yield from self._polish(work, workers)
                self._keep_earlier_best(work)
                yield from self._polish(work, workers)
            if search.within is not None and work.catalogue.best:
                yield from self._take_census(search.within, work, workers)
        self._finished = True

    def checkpoint(self) -> State:
        return self._state

    @property
    def grid(self) -> Grid | None:
        return self._spec.grid

    def summary(self) -> Summary:
        return self._reported().summary(self._state.seconds)

    def write(self, writer: Writer) -> None:
        self._reported().write(writer)

    def _restart(self, workers: Workers) -> Steps:
        """Make the restarts that are still lacking, and enter each in the catalogue, in order."""
        spec, catalogue, total = self._spec, self._state.catalogue, self._search.restarts
        numbers = range(len(self._attempts), total)
        tasks = (partial(trials.restart, spec, k, self._known(catalogue)) for k in numbers)
        for trial in workers.run(tasks, len(numbers)):
            if trial is not None:
                number = len(self._attempts)
                # A trusted cluster stands even if the task did refine, so timing changes nothing.
                end = (self._trusts_keys and catalogue.trusted(trial.grid_key)) or trial.minimum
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
        """Polishing may show another cluster to be the best, which the lines must then agree on."""
        improver = Improver(self._spec, work, self._trusts_keys)
        if not work.lines:
            improver.begin(attempt.cluster for attempt in self._attempts)
        while not work.is_over:
            if work.is_polishing:
                yield from self._polish(work, workers)
                work.is_polishing, work.is_over = False, not improver.begin_round()
            elif tasks := list(improver.tasks())[work.taken :]:
                explorations = (exploration for exploration, _ in tasks)
                for outcomes in workers.run((task for _, task in tasks), len(tasks)):
                    if outcomes is not None:
                        improver.take(next(explorations), outcomes)
                        seconds = sum(outcome.trial.seconds for outcome in outcomes)
                        self._state.seconds += seconds / workers.count
                    note = f"{_note(work.catalogue)}, {work.agreed()} of {len(work.lines)} lines"
                    yield Progress("moves", work.effort.moves, None, note, outcomes is None)
            else:
                work.is_polishing = not improver.begin_round()

    def _take_census(self, within: float, work: Improvement, workers: Workers) -> Steps:
        state, problem = self._state, self._spec.problem
        state.census = state.census or Census(within, is_enumerated(problem), self._spec.seed)
        began = time.perf_counter() - state.seconds
        for progress in state.census.advance(problem, work.catalogue, workers):
            state.seconds = time.perf_counter() - began
            yield progress
        yield from self._polish(work, workers)

    def _polish(self, work: Improvement, workers: Workers) -> Steps:
        """Refine the leaders, which may change their order and bring up others."""
        catalogue, problem = work.catalogue, self._asked.problem
        while True:
            if not work.rough:
                work.rough, work.aim = next_to_refine(catalogue, problem)
            if not (rough := work.rough):
                return
            spec = replace(self._spec, problem=replace(problem, accuracy=work.aim))
            take = partial(catalogue.exact, aim=work.aim) if work.aim else catalogue.correct
            tasks = [partial(trials.polish, spec, minimum) for _, minimum in rough]
            for trial in workers.run(tasks, len(tasks)):
                if trial is not None:
                    take(rough.pop(0)[0], trial.minimum or str(trial.failure))
                done = len(tasks) - len(rough)
                yield Progress("leaders", done, len(tasks), _note(catalogue), trial is None)

    def _known(self, catalogue: Catalogue) -> frozenset[str]:
        """What a restart need not refine. It is only a saving."""
        return catalogue.trusted_keys() if self._trusts_keys else frozenset()

    def _set_improvement_aside(self) -> None:
        state = self._state
        if state.improvement:
            bests = [minimum for _, minimum in state.improvement.catalogue.leaders[:1]]
            bests += [state.earlier_best] if state.earlier_best else []
            state.earlier_best = min(bests, key=lambda minimum: minimum.score, default=None)
        state.improvement = state.census = None

    def _keep_earlier_best(self, work: Improvement) -> None:
        """More work sends the moves down other paths, and must never lose a find by that."""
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
                self._asked, work, self._attempts, self._finished, self._state.census
            )
        return self._report


def _note(catalogue: Catalogue) -> str:
    return f"best {catalogue.best.score:.8g}" if catalogue.best else ""
