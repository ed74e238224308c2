"""Improving on the restarts by independent lines of search, until enough of them agree.

The work goes in rounds. A round's tasks are all fixed when it begins, and their results are taken
in order, so nothing depends on the workers.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from foamrun.experiments.search import trials
from foamrun.experiments.search.budget import budget_of
from foamrun.experiments.search.catalogue import Catalogue, Cluster
from foamrun.experiments.search.lines import Line, Member
from foamrun.experiments.search.moves import menu
from foamrun.experiments.search.moves.mover import Move, Mover, MoveResult, make_moves
from foamrun.experiments.search.moves.placing import can_be_placed
from foamrun.experiments.search.patterns import pattern_key, small_bubbles
from foamrun.experiments.search.scouting import can_scout
from foamrun.experiments.search.trials import Minimum
from foamrun.spec import Spec

ENOUGH = 3  # lines that agree
ROUND = {2: 8, 3: 4}  # clusters whose moves are made side by side
FLOW_WORK = {2: 7.0, 3: 5.0}  # in swaps
WET_WORK = {2: 30.0, 3: 100.0}  # of any move, since wetting the foam takes most of its time
PLACING_WORK = {2: 30.0, 3: 25.0}
# For each bubble of each pattern, by whether bubbles are placed. A scout of equal bubbles counts
# for the swaps that it makes. A mixture's scouts count for their time, which is less.
SCOUTING_WORK = {False: 2.0, True: 0.42}


@dataclass
class Effort:
    """What the improvement took."""

    moves: int = 0
    explored: int = 0  # clusters whose moves were made
    best_move: int | None = None  # the move that first led to the best
    defects: int = 0
    inherited: bool = False  # the best is that of the same search with less work
    work: float = 0.0  # in swaps


@dataclass(eq=False)
class Exploration:
    """One line's moves from one cluster, in this round."""

    line: int
    origin: Member | None  # None for a line's starts
    mate: Minimum | None
    moves: list[tuple[str, tuple[int, ...]]]
    seed: int
    bar: float


@dataclass(eq=False)
class Improvement:
    """All that follows the restarts. It begins again if more work is asked for."""

    catalogue: Catalogue
    effort: Effort = field(default_factory=Effort)
    lines: list[Line] = field(default_factory=list)
    rounds: int = 0
    explorations: list[Exploration] = field(default_factory=list)
    known: list[str] = field(default_factory=list)  # keys that this round need not refine
    taken: int = 0  # tasks of this round
    is_polishing: bool = False
    is_over: bool = False
    rough: list[tuple[int, Minimum]] = field(default_factory=list)  # waiting to be polished
    aim: float | None = None  # the accuracy of that, unless it is the default
    asked: float = 1.0  # the spec's `search.effort`
    least: float = 0.0  # work, before the lines' agreement counts
    scouts: bool = False  # whether each line begins with a scout

    def is_settled(self) -> bool:
        return self.agreed() >= ENOUGH and self.effort.work >= self.least

    def agreed(self) -> int:
        """How many lines have reached the best cluster."""
        catalogue = self.catalogue
        return sum(catalogue.best in [*map(catalogue.final, line.found)] for line in self.lines)


class Improver:
    """Plans each round of an `Improvement`, and takes its results."""

    def __init__(self, spec: Spec, work: Improvement, trusts_keys: bool) -> None:
        assert spec.search
        self._spec, self._work, self._trusts_keys = spec, work, trusts_keys
        self._dimension = spec.problem.dimension
        self._places = can_be_placed(spec.problem) and not trials.ranks_by_energy(spec)
        self._small = small_bubbles(spec.problem)
        if not work.lines:
            work.scouts = can_scout(spec.problem, [one for _, one in work.catalogue.leaders])
        self._budget = budget_of(spec.problem, spec.search.effort, self._places, work.scouts)
        work.least = self._budget.least

    def begin(self, ends: Iterable[int | None]) -> None:
        """Deal the restarts out among the first lines. `ends` has the cluster of each."""
        work, minima = self._work, dict(self._work.catalogue.leaders)
        work.lines = [self._new_line(number) for number in range(self._budget.at_once)]
        for restart, number in enumerate(ends):
            if (
                number in minima
                and number not in (line := work.lines[restart % self._budget.at_once]).found
            ):
                self._admit(line, minima[number], number)

    def begin_round(self) -> bool:
        """Choose the next round's moves. False if there is no more to do."""
        work = self._work
        work.explorations, work.taken, work.rounds = [], 0, work.rounds + 1
        trusted = self._trusts_keys and not self._places
        work.known = sorted(work.catalogue.trusted_keys()) if trusted else []
        while lines := self._lines_to_run():
            for line in lines:
                self._plan(line, math.ceil(ROUND[self._dimension] / len(lines)))
            if work.explorations:
                return True
        return False

    def tasks(self) -> Iterator[tuple[Exploration, Callable[[], list[MoveResult]]]]:
        """This round's tasks, the long ones first, so that no worker is left waiting."""
        tasks, known = [], frozenset(self._work.known)
        for exploration in self._work.explorations:
            minimum = exploration.origin.minimum if exploration.origin else None
            batches = menu.batches_of(self._spec, [Move(*move) for move in exploration.moves])
            for k, batch in enumerate(batches):
                mate = exploration.mate if Move("cross") in batch else None
                mover = Mover(
                    self._spec, minimum, mate, exploration.seed + k, exploration.bar, known
                )
                tasks.append(
                    (batch[0].name in menu.EDITS, exploration, partial(make_moves, mover, batch))
                )
        return (task[1:] for task in sorted(tasks, key=lambda task: task[0]))

    def take(self, exploration: Exploration, outcomes: list[MoveResult]) -> None:
        """Enter one task's results in the shared catalogue, and in the line that made the moves.

        Its swaps also teach the line's forecast, which decides what later swaps are worth making.
        """
        work, line = self._work, self._work.lines[exploration.line]
        catalogue, effort = work.catalogue, work.effort
        origin = exploration.origin.cluster if exploration.origin else None
        for move, trial, _, sketch in outcomes:
            before, minimum, effort.moves = catalogue.best, trial.minimum, effort.moves + 1
            end: Minimum | Cluster | None = minimum
            if trial.grid_key in work.known and (end := catalogue.trusted(trial.grid_key)):
                minimum = dict(catalogue.leaders).get(end.number)
            cluster = catalogue.add_move(end, origin) if end else None
            if minimum:
                self._admit(
                    line, minimum, cluster.number if cluster else None, move.name == "place"
                )
            if sketch is not None:
                line.has_reached(sketch)
            effort.defects += bool(trial.failure and trial.failure.startswith(trials.DEFECT))
            if catalogue.best is not before:
                effort.best_move = effort.moves
        swaps = [(one.move.subjects[0], one.score) for one in outcomes if one.move.name == "swap"]
        foam = exploration.origin.minimum.foam if exploration.origin else None
        if swaps and foam and foam.arcs and not foam.is_wet:
            line.forecast.learn(foam, *map(np.array, zip(*swaps, strict=True)))
        work.taken += 1

    def _lines_to_run(self) -> list[Line]:
        """A line waits while an earlier one explores from the cluster that both have as their best.
        Once that one has ended, so has it. New lines take the place of those that have ended.

        Lines of equal planar bubbles are cheap, and one may miss a way on that the next finds. So
        each goes to its own end, until the least work has been done.
        """
        work, catalogue = self._work, self._work.catalogue
        if work.effort.work >= self._budget.most:
            return []
        running: list[Line] = []
        leading: dict[Cluster | str | None, Line] = {}
        for line in sorted(work.lines, key=lambda line: not line.ended):
            best = None if line.best is None else catalogue.final(line.best)
            ahead = leading.setdefault(best, line) if best else line
            if self._budget.lines_are_cheap and work.effort.work < work.least:
                ahead = line
            if ahead.ended:
                line.end()
            elif ahead is line:
                running.append(line)
        if work.is_settled():
            explored = catalogue.best not in leading or leading[catalogue.best].ended
            return [] if explored else running
        if catalogue.best is None and len(work.lines) >= 2 * self._budget.at_once:
            return running
        while sum(not line.ended for line in work.lines) < self._budget.at_once:
            work.lines.append(self._new_line(len(work.lines)))
            running.append(work.lines[-1])
        return running

    def _new_line(self, number: int) -> Line:
        return Line(number, self._budget.core, self._budget.breadth)

    def _plan(self, line: Line, most: int) -> None:
        """Add the line's explorations to this round, or end it if it has none."""
        spec, work = self._spec, self._work
        rng = np.random.default_rng([spec.seed, line.number, work.rounds])
        plans: list[tuple[Member | None, list[Move]]] = []
        if not line.started:
            plans.append((None, menu.starts(self._budget, rng)))
        line.started = True
        for member in line.unplaced(self._dimension)[:most] if self._places else ():
            member.placed = True
            plans.append((member, [Move("place")]))
        for member in line.unexplored()[:most]:
            member.explored, work.effort.explored = True, work.effort.explored + 1
            moves = menu.moves_from(spec, member.minimum, line, self._budget.intensity, rng)
            plans.append((member, moves))
        if not plans:
            line.end()
        for origin, moves in plans:
            mate = line.members[rng.integers(len(line.members))].minimum if line.members else None
            listed = [(move.name, move.subjects) for move in moves]
            seed = int(rng.integers(2**48))
            work.explorations.append(Exploration(line.number, origin, mate, listed, seed, line.bar))
            work.effort.work += sum(map(self._work_of, moves))

    def _admit(
        self, line: Line, minimum: Minimum, cluster: int | None, placed: bool = False
    ) -> None:
        pattern = (
            pattern_key(minimum.topology, self._small) if self._places else minimum.topology.key
        )
        line.admit(pattern, minimum, cluster, placed)

    def _work_of(self, move: Move) -> float:
        if move.name == "scout":
            return SCOUTING_WORK[self._places] * move.subjects[0] * self._spec.problem.bubbles
        if move.name == "place":
            return PLACING_WORK[self._dimension]
        if self._spec.problem.is_wet:
            return WET_WORK[self._dimension]
        return 1.0 if move.name in menu.EDITS else FLOW_WORK[self._dimension]
