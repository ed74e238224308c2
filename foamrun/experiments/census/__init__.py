"""A census: every stable cluster that costs little more than the best.

Where it can, it enumerates, and the list is then complete for a stated class. Elsewhere it
explores: it makes every swap and every exchange from each cluster in the list, until none leads
anywhere new. A search takes one after its own work, and a phase diagram one at each of its probes.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial

from foamrun.experiments.census import tasks
from foamrun.experiments.context import Progress
from foamrun.experiments.search.catalogue import Catalogue, Cluster
from foamrun.experiments.search.trials import DEFECT, Minimum, Trial
from foamrun.experiments.workers import Workers
from foamrun.model.problem import Problem
from foamrun.results.contents import Summary
from foamrun.spec.census import GRAPHS, MOST_EXPLORED, arrangements

STEPPING_STONES = 0.005  # of the cost: clusters so far beyond the list are explored from as well
ARRANGEMENTS_PER_TASK = 20_000
MOST_GRAPHS_PER_TASK = 200
OVERRUN = 4  # times the limit on a census's forecast size, at which it gives up
THREE_CONNECTED = (
    "three-connected clusters with no neutral mode: the films are in one piece, three meet at each "
    "junction, no two phases meet twice, and nothing can slide at no cost"
)

Steps = Generator[Progress, None, None]


@dataclass(eq=False)
class Census:
    """Its own state. What it finds goes into a `Catalogue`, which must have a best already."""

    within: float
    enumerates: bool
    seed: int
    done: int = 0  # graphs, or clusters explored
    lost: int = 0  # equilibria that the exact solver did not reach, and tasks that failed
    waiting: list[tuple[int, Minimum]] = field(default_factory=list)  # to be explored
    queued: list[int] = field(default_factory=list)  # every cluster that has ever waited
    round_left: int = 0  # of those waiting: the tasks of this round
    bar: float = math.inf  # of this round
    is_over: bool = False

    def advance(self, problem: Problem, catalogue: Catalogue, workers: Workers) -> Steps:
        if not self.is_over:
            stage = self._enumerate if self.enumerates else self._explore
            yield from stage(problem, catalogue, workers)
            self.is_over = True

    def members(self, catalogue: Catalogue) -> list[Cluster]:
        """Best first."""
        return catalogue.below(self._bar(catalogue))

    def summary(self, catalogue: Catalogue) -> Summary:
        members = self.members(catalogue)
        is_complete = self.enumerates and self.is_over and not self.lost
        return {
            "within": self.within if self.within < math.inf else "all",
            "clusters": len(members),
            "patterns": len({cluster.pattern for cluster in members}),
            "method": "enumerated" if self.enumerates else "explored",
            "complete_for": THREE_CONNECTED if is_complete else None,
            "missing": None if self.enumerates else _unseen(members),
        }

    def warnings(self) -> list[str]:
        found = [
            f"the census could not solve {self.lost} of its clusters, so its list may lack them"
        ] * bool(self.lost)
        if self.is_over and self.waiting:
            found.append(
                f"the census gave up after exploring {self.done:,} clusters, with "
                f"{len(self.waiting):,} still to go; its list has gaps, so narrow its range"
            )
        return found

    def _bar(self, catalogue: Catalogue, margin: float = 0.0) -> float:
        best = catalogue.best
        return best.score * (1 + self.within + margin) if best and best.score else math.inf

    def _enumerate(self, problem: Problem, catalogue: Catalogue, workers: Workers) -> Steps:
        total, each = (
            GRAPHS[problem.bubbles],
            (arrangements(problem) or 1) // GRAPHS[problem.bubbles],
        )
        batch = min(1 + ARRANGEMENTS_PER_TASK // each, MOST_GRAPHS_PER_TASK)
        self.bar = self.bar if self.done else self._bar(catalogue)
        firsts = range(self.done, total, batch)
        work = (partial(tasks.enumerated, problem, k, k + batch, self.bar) for k in firsts)
        for trials in workers.run(work, len(firsts)):
            for trial in trials or ():
                self.lost += trial.minimum is None
                if trial.minimum:
                    catalogue.enter(trial.minimum)
            self.done = self.done if trials is None else min(self.done + batch, total)
            yield Progress("graphs", self.done, total, waiting=trials is None)

    def _explore(self, problem: Problem, catalogue: Catalogue, workers: Workers) -> Steps:
        """In rounds, each with its tasks fixed when it begins, so that workers change nothing."""
        if not self.queued:
            for cluster, minimum in catalogue.leading():
                self._queue(cluster, minimum, self._bar(catalogue, STEPPING_STONES), set())
        queued = set(self.queued)
        while self.round_left or self._begin_round(problem, catalogue):
            seeds = [(self.seed, self.done + k) for k in range(self.round_left)]
            work = [
                partial(tasks.explored, problem, minimum, seed, self.bar)
                for (_, minimum), seed in zip(self.waiting, seeds, strict=False)
            ]
            for trials in workers.run(work, len(work)):
                if trials is not None:
                    self._take(catalogue, self.waiting.pop(0)[0], trials, queued)
                    self.done, self.round_left = self.done + 1, self.round_left - 1
                total = self.done + len(self.waiting)
                yield Progress("clusters", self.done, total, waiting=trials is None)

    def _begin_round(self, problem: Problem, catalogue: Catalogue) -> bool:
        self.bar = self._bar(catalogue, STEPPING_STONES)
        self.waiting = [each for each in self.waiting if each[1].score - each[1].error <= self.bar]
        room = OVERRUN * MOST_EXPLORED[problem.dimension] - self.done
        self.round_left = min(len(self.waiting), room)
        return self.round_left > 0

    def _take(
        self, catalogue: Catalogue, number: int, trials: list[Trial], queued: set[int]
    ) -> None:
        """The first trial is the cluster itself, solved in full."""
        itself, *others = trials
        if itself.minimum and catalogue.final(number) is catalogue.clusters[number]:
            catalogue.correct(number, itself.minimum)
        elif catalogue.final(number) is catalogue.clusters[number]:
            catalogue.correct(number, str(itself.failure))
        self.lost += sum(str(trial.failure).startswith(DEFECT) for trial in trials)
        for minimum in (trial.minimum for trial in others if trial.minimum):
            catalogue.enter(minimum, number)
            if cluster := catalogue.add_move(minimum, number):
                self._queue(cluster, minimum, self.bar, queued)

    def _queue(self, cluster: Cluster, minimum: Minimum, bar: float, queued: set[int]) -> None:
        if cluster.number not in queued and minimum.score - minimum.error <= bar:
            queued.add(cluster.number)
            self.queued.append(cluster.number)
            self.waiting.append((cluster.number, minimum))


def _unseen(members: list[Cluster]) -> float:
    """Chao's (1984) estimate, without its bias, from the clusters that were found once and twice.

    It knows nothing of clusters that are far harder to reach than any that was found.
    """
    once, twice = (sum(max(one.finds, 1) == k for one in members) for k in (1, 2))
    return once * (once - 1) / (2 * (twice + 1))
