"""From a spec to a relaxed labeling: the one recipe, so that any restart can be replayed."""

from dataclasses import dataclass, replace

import numpy as np

from foamrun.experiments.labelings import completed, painted
from foamrun.geometry.meshed import MeshedFoam
from foamrun.model.arrays import Array, Floats, Labels
from foamrun.model.comparison import ALIKE
from foamrun.model.labeling import Labeling
from foamrun.results.contents import Final
from foamrun.solver.engines.engine import Engine, make_engine, warm_up
from foamrun.solver.engines.still import StillEngine
from foamrun.solver.relax import Relaxation
from foamrun.solver.starts.labelings import fit_labeling, lloyd_labeling, start_labeling
from foamrun.solver.steady import RelaxationToContacts
from foamrun.spec import FlowSpec, FoamStart, LabelStart


@dataclass(frozen=True, eq=False)
class Paused:
    """A relaxation between two steps."""

    labels: Labels
    tau: float
    engine: dict[str, Array]
    stage: int
    iteration: int
    seconds: float
    contacts: int | None = None

    @staticmethod
    def of(now: Relaxation) -> "Paused":
        labels, tau, engine = now.engine.labels, now.engine.tau, now.engine.state()
        contacts = now.contacts if isinstance(now, RelaxationToContacts) else None
        return Paused(labels, tau, engine, now.stage, now.iteration, now.seconds, contacts)

    def resume(self, spec: FlowSpec, threads: int) -> Relaxation:
        """The relaxation as it was when paused. Its further steps are those of an unbroken run."""
        if _is_still(spec):
            return begin_relaxation(spec, spec.seed)
        warm_up(spec.auction)
        engine = make_engine(
            spec.problem.dry,
            spec.grid,
            self.tau,
            self.labels,
            auction=spec.auction,
            threads=threads,
            state=self.engine,
            mix=spec.mix,
        )
        counters = self.stage, self.iteration, self.seconds
        if spec.until == "contacts":
            limit = spec.max_iterations
            return RelaxationToContacts(engine, spec.taus, limit, *counters, self.contacts)
        return Relaxation(engine, spec.taus, spec.max_iterations, *counters)


def begin_relaxation(spec: FlowSpec, seed: int, threads: int = 1) -> Relaxation:
    """A flow at the spec's start, ready to run through all its taus.

    A spec with `start: best` must go through `with_best_start` first.
    """
    problem, grid, tau = spec.problem.dry, spec.grid, spec.taus[0]
    if isinstance(spec.start, FoamStart):
        return begin_relaxation(replace(spec, start=_on_grid(spec.start, spec)), seed, threads)
    if isinstance(spec.start, LabelStart):
        given = completed(Labeling(spec.start.labels, spec.start.images), problem, grid)
        if spec.start.as_it_is:
            start = Labeling(given.labels * problem.domain.inside(grid), given.images)
        else:
            start = fit_labeling(given, problem, grid, tau)
        if _is_still(spec):
            return Relaxation(StillEngine(tau, *start), spec.taus, 0)
    elif isinstance(spec.start, str) and spec.start == "lloyd":
        return after_fitting(
            spec, lloyd_labeling(problem, grid, np.random.default_rng(seed)), threads
        )
    else:
        assert not isinstance(spec.start, MeshedFoam)  # which has no flow
        start = start_labeling(problem, grid, tau, spec.start, np.random.default_rng(seed))
    return relaxation_from(spec, start, threads)


def after_fitting(spec: FlowSpec, rough: Labeling, threads: int = 1) -> Relaxation:
    """From a labeling whose cell counts are nearly right, once a step has made them so."""
    if spec.auction:
        fitted = fit_labeling(rough, spec.problem.dry, spec.grid, spec.taus[0])
        return relaxation_from(spec, fitted, threads)
    relaxation = relaxation_from(spec, rough, threads)
    relaxation.engine.step()  # with no second engine to set up
    return relaxation


def relaxation_from(spec: FlowSpec, start: Labeling, threads: int = 1) -> Relaxation:
    """A flow that begins at this labeling, whose cell counts need not be right."""
    warm_up(spec.auction)
    labels, images = completed(start, spec.problem.dry, spec.grid)
    engine = make_engine(
        spec.problem.dry,
        spec.grid,
        spec.taus[0],
        labels,
        images=images,
        auction=spec.auction,
        threads=threads,
        mix=spec.mix,
    )
    kind = RelaxationToContacts if spec.until == "contacts" else Relaxation
    return kind(engine, spec.taus, spec.max_iterations)


def _on_grid(start: FoamStart, spec: FlowSpec) -> LabelStart:
    """A stored foam's labels. If it is taken up, they are fitted only to new volumes."""
    labeling = start.labeling or painted(start.foam, spec.problem, spec.grid)
    has_volumes = np.allclose(start.foam.volumes, spec.problem.dry.volumes, rtol=ALIKE, atol=0)
    as_it_is = start.is_taken_up and (has_volumes or not start.is_resolved)
    return LabelStart(*labeling, as_it_is=as_it_is, diffused=start.is_resolved)


def _is_still(spec: FlowSpec) -> bool:
    if isinstance(spec.start, FoamStart):
        return not spec.start.is_resolved
    return isinstance(spec.start, LabelStart) and not spec.start.diffused


def final_of(engine: Engine, volumes: Floats) -> Final:
    if isinstance(engine, StillEngine):
        return Final(engine.labels, volumes, images=engine.images)
    return Final(engine.labels, volumes, engine.energy, engine.tau, engine.prices, engine.images)
