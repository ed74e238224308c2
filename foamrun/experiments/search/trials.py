"""A search's tasks. Each is a pure function of its arguments, so any worker may run it."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.experiments.sharpening import must_flow_on, sharpen
from foamrun.experiments.starts import first_equilibrium
from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement, Topology
from foamrun.geometry.refine import pattern_of, read_topology, reequilibrate
from foamrun.model.arrays import Images, Labels
from foamrun.model.errors import FoamrunError
from foamrun.model.labeling import Labeling
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report
from foamrun.solver.diagnosis import broken_bubbles
from foamrun.solver.relax import Relaxation
from foamrun.spec import FlowSpec, Spec, load_spec

DEFECT = "internal error"


@dataclass(frozen=True, eq=False)
class Minimum:
    """A cluster as it was found: by a flow, by a move on the sharp foam, or both."""

    topology: Topology
    foam: Foam | None  # None in a search by energy
    labels: Labels | None = None  # where a flow ended with this very topology
    energy: float | None = None  # of those labels
    images: Images | None = None  # of those labels
    pattern: str | None = None  # if it has been worked out

    @property
    def score(self) -> float:
        """What it is ranked by."""
        score = self.foam.cost if self.foam else self.energy
        assert score is not None
        return score

    @property
    def error(self) -> float:
        return self.foam.ranking_error if self.foam else 0.0


@dataclass(frozen=True, eq=False)
class Trial:
    minimum: Minimum | None
    failure: str | None = None
    energy: float = 0.0
    iterations: int = 0
    seconds: float = 0.0
    cut_short: bool = False  # by `max_iterations`
    wrapped: bool = False  # whether a bubble joined its own image, so that it had to flow on
    grid_key: str | None = None  # of the labeling's own topology; with no minimum, it was known


def ranks_by_energy(spec: Spec) -> bool:
    return not (spec.refine and spec.problem.domain.is_sharp)


def restart_seed(spec: Spec, restart: int) -> int:
    """Of 48 bits, which JSON readers and spreadsheets keep whole."""
    return int(np.random.SeedSequence([spec.seed, restart]).generate_state(1, np.uint64)[0]) >> 16


def restart(spec: Spec, number: int, known: Collection[str] = ()) -> Trial:
    """What a dynamics run of this spec and the restart's seed does, with a quicker refinement."""
    trial = guarded(lambda: [afresh(spec, restart_seed(spec, number), known)])[0]
    return replace(trial, minimum=trial.minimum and with_pattern(trial.minimum, spec.problem))


def with_pattern(minimum: Minimum, problem: Problem) -> Minimum:
    """Most clusters that moves reach are never listed, so only the others are given a pattern."""
    if minimum.pattern or not minimum.foam:
        return minimum
    return replace(minimum, pattern=pattern_of(minimum.foam, problem))


def afresh(spec: Spec, seed: int, known: Collection[str] = ()) -> Trial:
    """From the spec's kind of start, by a flow or with none. `known` is as for `flow`."""
    if isinstance(spec, FlowSpec):
        return flow(spec, begin_relaxation(spec, seed), known)
    return birth(lambda: first_equilibrium(spec, seed, quick=True))


def birth(bear: Callable[[], Refinement]) -> Trial:
    """The trial of a foam that is born from a power diagram."""
    began, refinement = time.perf_counter(), bear()
    foam = refinement.foam
    trial = attempt(lambda: sharp(foam)) if foam else Trial(None, refinement.failure)
    return replace(trial, seconds=time.perf_counter() - began)


def flow(spec: FlowSpec, relaxation: Relaxation, known: Collection[str] = ()) -> Trial:
    """Finish the relaxation, and refine its labeling unless that has a `known` topology."""
    for _ in relaxation:
        report("iterations", relaxation.iteration)
    labeling, energy = relaxation.labeling, relaxation.engine.energy
    return replace(
        guarded(lambda: [_refined(spec, labeling, energy, known)])[0],
        energy=energy,
        iterations=relaxation.iteration,
        seconds=relaxation.seconds,
        cut_short=relaxation.status == "max_iterations",
        wrapped=not ranks_by_energy(spec) and must_flow_on(spec, labeling),
    )


def polish(spec: Spec, minimum: Minimum) -> Trial:
    """The same cluster, at the accuracy of the spec's problem."""

    def polished() -> Minimum:
        assert minimum.foam
        foam = reequilibrate(minimum.foam, spec.problem)
        kept = foam.topology.key == minimum.topology.key
        return with_pattern(sharp(foam, minimum) if kept else sharp(foam), spec.problem)

    return attempt(polished)


def sharp(foam: Foam, flowed: Minimum | None = None) -> Minimum:
    """A sharp foam as a search's `Minimum`.

    It has the labels of `flowed`, unless a swap has left them behind. The swap is dropped too.
    """
    if foam.is_saddle:
        raise NoEquilibrium("unstable")
    if len(foam.swaps):
        return Minimum(foam.topology, replace(foam, swaps=foam.swaps[:0]))
    return (
        replace(flowed, topology=foam.topology, foam=foam)
        if flowed
        else Minimum(foam.topology, foam)
    )


def attempt(make: Callable[[], Minimum]) -> Trial:
    return guarded(lambda: [Trial(make())])[0]


def guarded(make: Callable[[], list[Trial]]) -> list[Trial]:
    try:
        return make()
    except NoEquilibrium as failure:
        return [Trial(None, failure.kind)]
    except (FoamrunError, MemoryError, OSError):
        raise
    except Exception as error:  # one odd shape must not end a night's search; it is reported
        return [Trial(None, f"{DEFECT} ({type(error).__name__})")]


def warm_up(dimension: int, flows: bool = True) -> None:
    restart(load_spec({"dimension": dimension, "bubbles": 2, "flow": flows}, kind="search"), 0)


def _refined(spec: FlowSpec, labeling: Labeling, energy: float, known: Collection[str]) -> Trial:
    labels, images = labeling
    if ranks_by_energy(spec):
        if broken_bubbles(labels, spec.problem.domain.grid_wraps(labels.ndim)):
            raise NoEquilibrium("in pieces")
        topology = read_topology(labels, spec.grid, spec.problem, images)
        return Trial(Minimum(topology, None, labels, energy, images))
    if spec.problem.domain.needs_cells:
        known = ()  # such a wall has no symmetry, so one key stands for many foams
    refinement, refined, _ = sharpen(spec, labeling, quick=True, known=known)
    grid_key = refinement.grid_topology.key if refinement.grid_topology else None
    if grid_key in known:
        return Trial(None, grid_key=grid_key)
    if (foam := refinement.foam) is None:
        return Trial(None, str(refinement.failure), grid_key=grid_key)
    own_energy = energy if refined is labeling else None
    flowed = Minimum(foam.topology, foam, refined.labels, own_energy, refined.images)
    return replace(attempt(lambda: sharp(foam, flowed)), grid_key=grid_key)
