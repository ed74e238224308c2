"""A phase diagram: every cluster that comes near the best along one leg, and where each is best.

- The leg changes the volumes along a line. A *volume* is a place on that line, given by the volume
  of the bubble that the leg varies.
- A *branch* is a smooth family of equilibria. A *rival* is a branch whose cost comes near the best.
- *Stations* are the volumes at which every rival is solved (`following.py`).
- A *probe* is a volume at which a *census* lists all the clusters near the best.

Each listed cluster that lies on no known branch is followed both ways. Where a branch ends, the
foam *falls* to another, which is followed in the next *round*.
"""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from functools import partial

import numpy as np

from foamrun.experiments.census import Census, Steps
from foamrun.experiments.census.tasks import newborn
from foamrun.experiments.context import Progress
from foamrun.experiments.search.catalogue import SAME_COST, Catalogue
from foamrun.experiments.search.trials import Trial, attempt, sharp
from foamrun.experiments.sweep import course as waypoints
from foamrun.experiments.sweep.rivals.diagram import Diagram, diagram_of
from foamrun.experiments.sweep.rivals.following import Branch, Course, followed, solved_at
from foamrun.experiments.workers import Workers
from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import haltable
from foamrun.model.volume_line import VolumeLine
from foamrun.results import rivals as stored
from foamrun.results.contents import Summary
from foamrun.results.storage.checkpoint import Checkpoint
from foamrun.results.storage.writer import Writer
from foamrun.spec import Sweep
from foamrun.spec.census import is_enumerated
from foamrun.spec.legs.volume import VolumeLeg
from foamrun.spec.rivals import MARGIN, generic_problem, probes

BIRTHS = {True: 4, False: 24}  # random starts at each probe, by whether its census enumerates
MOST_FALLS = 5  # the most rounds at a probe, after that of the census's own clusters
ON_CUBIC = 1e-5  # of the cost: between its stations, a foam this near a branch is on it
ROOM = 10**9  # clusters that a probe's catalogue may keep, which is no limit in practice


@dataclass(eq=False)
class Progression:
    """How far a phase diagram has got."""

    probe: int = 0
    catalogue: Catalogue | None = None  # of the probe in hand
    census: Census | None = None
    waiting: list[Foam] = field(default_factory=list)  # to be followed in this round
    fallen: list[Foam] = field(default_factory=list)  # to be followed in the next round
    rounds: int = 0
    missing: float = 0.0  # the most that any census expects to have missed
    warnings: list[str] = field(default_factory=list)


class PhaseDiagram:
    """Finds the rivals along a sweep's one leg, and resumes from `state` and the checkpoint."""

    def __init__(
        self, problem: Problem, sweep: Sweep, state: Progression, checkpoint: Checkpoint
    ) -> None:
        assert sweep.line
        assert sweep.rivals is not None
        (leg,) = sweep.legs
        assert isinstance(leg, VolumeLeg)
        self._state, self._within, self._seed = state, sweep.rivals, sweep.seed
        self._steps = _step_volumes(sweep.line, leg.step or math.inf)
        between = _snapped(probes(sweep.line, problem.dimension, parts=2), self._steps)
        self._probes = between[::2]
        self._course = Course(problem, sweep.line, np.union1d(self._steps, between))
        self._enumerates = is_enumerated(generic_problem(problem, sweep.line), len(self._probes))
        self._stream = checkpoint.stream("branches", Branch)
        self._branches, self._by_key = list[Branch](), defaultdict[str, list[Branch]](list)
        self._least = np.full(len(self._course.stations), np.inf)
        for branch in self._stream:
            self._index(branch)
        self._diagram: Diagram | None = None

    def advance(self, workers: Workers) -> Steps:
        """Work through the remaining probes, yielding progress, and then make the diagram."""
        state = self._state
        while state.probe < len(self._probes):
            volume = float(self._probes[state.probe])
            for progress in self._probe(volume, workers):
                note = f"volume {volume:.5g}, {len(self._branches)} rivals"
                yield Progress("probes", state.probe, len(self._probes), note, progress.waiting)
            state.probe, state.catalogue, state.census, state.rounds = (
                state.probe + 1,
                None,
                None,
                0,
            )
        if self._branches:
            with haltable():
                self._diagram = diagram_of(self._course, self._branches, self._within, self._steps)

    def summary(self) -> Summary:
        """The summary's `optima`, which say where each rival is best, its `rivals` and warnings."""
        diagram = self._diagram or Diagram([], [], [], ["the phase diagram was not finished"])
        method = "enumerated" if self._enumerates else "explored"
        return {
            "optima": [asdict(optimum) for optimum in diagram.optima],
            "rivals": {
                "within": self._within,
                "branches": len(diagram.rivals),
                "probes": self._probes,
                "method": method,
                "missing": None if self._enumerates else self._state.missing,
            },
            "warnings": [*self._state.warnings, *diagram.warnings],
        }

    def write(self, writer: Writer) -> None:
        if diagram := self._diagram:
            writer.table(stored.RIVALS, "each rival", stored.Rival, diagram.rivals, "rival")
            writer.table(
                stored.BRANCHES, "the rivals' points", stored.BranchPoint, diagram.points, "point"
            )
            writer.table(
                stored.OPTIMA, "where each is the best", stored.Optimum, diagram.optima, "optimum"
            )

    def _probe(self, volume: float, workers: Workers) -> Steps:
        """Take the census at one volume, and follow each new branch that it leads to, in rounds."""
        state, problem = self._state, self._course.problem_at(volume)
        if state.catalogue is None:
            catalogue = Catalogue(ROOM)
            yield from self._first_clusters(volume, catalogue, workers)
            state.catalogue = catalogue
            state.census = Census(self._within + MARGIN, self._enumerates, self._seed + state.probe)
        if (census := state.census) is not None:
            yield from census.advance(problem, state.catalogue, workers)
            minima = dict(state.catalogue.leaders)
            foams = (minima[one.number].foam for one in census.members(state.catalogue))
            state.fallen = [foam for foam in foams if foam]
            state.missing = max(state.missing, census.summary(state.catalogue)["missing"] or 0.0)
            state.warnings += [f"at a volume of {volume:.5g} {text}" for text in census.warnings()]
            state.catalogue, state.census = Catalogue(0), None
        while state.waiting or self._begin_round():
            tasks = [partial(followed, self._course, foam) for foam in state.waiting]
            for outcome in workers.run(tasks, len(tasks)):
                if outcome is not None and self._is_new(state.waiting.pop(0)):
                    self._stream.append(outcome.branch)
                    self._index(outcome.branch)
                    state.fallen += outcome.beyond
                yield Progress("rivals", len(self._branches), waiting=outcome is None)

    def _first_clusters(self, volume: float, catalogue: Catalogue, workers: Workers) -> Steps:
        """Put some random starts, and the best rival so far, in the catalogue of a probe.

        They give its census a best cost to compare with, and clusters to start from.
        """
        problem, seeds = self._course.problem_at(volume), range(BIRTHS[self._enumerates])
        tasks = [partial(newborn, problem, [self._seed, self._state.probe, k]) for k in seeds]
        best = min(self._branches, key=lambda branch: float(branch.cost_at(volume)), default=None)
        if best and np.isfinite(best.cost_at(volume)):
            tasks.append(partial(_carried, self._course, best.foam, volume))
        for number, trial in enumerate(workers.run(tasks, len(tasks))):
            if trial and trial.minimum:
                catalogue.add_restart(trial.minimum, 0)
            yield Progress("restarts", number, waiting=True)

    def _begin_round(self) -> bool:
        """Queue the fallen foams that are new and near the best. False if nothing is queued.

        Nothing is queued once a probe has had its last round.
        """
        state = self._state
        state.rounds, fallen, state.fallen = state.rounds + 1, state.fallen, []
        wanted = (foam for foam in fallen if self._is_near_best(foam) and self._is_new(foam))
        state.waiting = list(wanted) if state.rounds <= 1 + MOST_FALLS else []
        return bool(state.waiting)

    def _is_near_best(self, foam: Foam) -> bool:
        """Whether a foam costs little enough to be followed, beside the least known cost.

        It always does if no least cost is known yet round its volume.
        """
        volume, stations = self._course.volume_of(foam), self._course.stations
        beside = self._least[max(stations.searchsorted(volume) - 1, 0) :][:2]
        least = np.interp(volume, stations, self._least) if np.isfinite(beside).all() else np.inf
        return bool(foam.cost <= least * (1 + self._within + 2 * MARGIN))

    def _is_new(self, foam: Foam) -> bool:
        """Whether no known branch has both this foam's topology and its cost, at its volume."""
        volume = self._course.volume_of(foam)
        slack = foam.cost * (SAME_COST if volume in self._course.stations else ON_CUBIC)
        return all(
            abs(branch.cost_at(volume) - foam.cost)
            > slack + foam.ranking_error + branch.usual_error
            for branch in self._by_key[foam.topology.key]
        )

    def _index(self, branch: Branch) -> None:
        """Add a branch to the list, to the lookup by topology, and to the stations' least costs."""
        self._branches.append(branch)
        self._least = np.minimum(self._least, branch.cost_at(self._course.stations))
        for key in set(branch.keys):
            self._by_key[key].append(branch)


def _carried(course: Course, foam: Foam, volume: float) -> Trial:
    """A foam followed along its branch to `volume`, as a search's trial, which may have failed."""

    def minimum() -> Foam:
        if (solved := solved_at(course, foam, volume)) is None:
            raise NoEquilibrium("not converged")
        return solved[0]

    return attempt(lambda: sharp(minimum()))


def _step_volumes(line: VolumeLine, step: float) -> Floats:
    """The volume at each of the sweep's steps, from step 0."""
    origin, target = line.ends
    outset = waypoints.Waypoint(line.start, length=waypoints.count_steps(origin, target, step))
    lasts = (replace(outset, taken=taken) for taken in range(outset.length))
    return np.array([origin, *(waypoints.reached(last, origin, target, step) for last in lasts)])


def _snapped(volumes: Floats, steps: Floats) -> Floats:
    """The rising `volumes`, each moved to one of the `steps` if that is close by.

    Close means within a quarter of the way to its nearer neighbour. This saves solving every rival
    at two volumes that are almost equal.
    """
    nearest = steps[np.abs(volumes[:, None] - steps).argmin(axis=1)]
    room = np.minimum(np.diff(volumes, prepend=0.0), np.diff(volumes, append=np.inf))
    return np.where(np.abs(nearest - volumes) < room / 4, nearest, volumes)
