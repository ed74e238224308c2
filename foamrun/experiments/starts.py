"""Where a run's first foam comes from, if not from its own flow: a file, a search or a birth."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from foamrun.experiments.births import first_foam
from foamrun.experiments.context import Context
from foamrun.experiments.labelings import painted
from foamrun.geometry.foam import NoEquilibrium, Refinement
from foamrun.geometry.meshed import MeshedFoam, relaxed_mesh
from foamrun.geometry.moving import Load
from foamrun.geometry.refine import take_up, with_liquid
from foamrun.model.errors import FoamrunError
from foamrun.model.grid import resample
from foamrun.spec import FoamStart, LabelStart, Spec, search_spec

AnySpec = TypeVar("AnySpec", bound=Spec)


def first_equilibrium(spec: Spec, seed: int, quick: bool = False) -> Refinement:
    """The foam that the start leads to with no flow: the one recipe, so that any restart can be
    replayed. A spec with `start: best` must go through `with_best_start` first."""
    if stored := stored_equilibrium(spec):
        return stored
    if isinstance(spec.start, MeshedFoam):
        return relaxed_mesh(spec.start, spec.problem)
    rng = np.random.default_rng(seed)
    if isinstance(spec.start, np.ndarray):
        return first_foam(spec.problem, "sites", rng, spec.start, quick)
    assert isinstance(spec.start, str)
    return first_foam(spec.problem, spec.start, rng, quick=quick)


def is_taken_up(spec: Spec) -> bool:
    """Whether the run goes on from a stored foam itself, with no flow."""
    return isinstance(spec.start, FoamStart) and spec.start.is_taken_up


def stored_equilibrium(spec: Spec) -> Refinement | None:
    """The foam of a result that the run takes up with no flow, solved again if anything differs.

    None if the run has another kind of start.
    """
    start, problem = spec.start, spec.problem
    if not is_taken_up(spec):
        return None
    assert isinstance(start, FoamStart)
    foam = replace(start.foam, volumes=problem.volumes)
    if not start.is_solved:
        try:
            load = Load(problem, np.eye(problem.dimension))
            if problem.is_wet or start.foam.is_wet:
                foam = with_liquid(start.foam, problem)
            else:
                foam = take_up(start.foam, problem).settled(load).foam()
        except NoEquilibrium as failure:
            return Refinement(None, failure.kind, str(failure), None, None)
    return Refinement(foam, None, None, None, None)


def with_best_start(spec: AnySpec, context: Context) -> AnySpec:
    """The spec with `start: best` replaced by the winner of its search.

    That search's flows begin from `ball`, or from `scatter` in a container or a periodic cell with
    room to spare. They run to a standstill, and do not stop once their contacts are steady.
    """
    if not (isinstance(spec.start, str) and spec.start == "best"):
        return spec
    search = context.run_first(search_spec(spec))
    if not search.has("final"):
        raise FoamrunError("no restart of the search for start: best ended in a cluster")
    if spec.grid is None or spec.problem.is_wet:
        assert search.foam
        return replace(spec, start=FoamStart(search.foam, True, is_solved=True, is_resolved=False))
    if search.foam is None:  # a container, which both grids span
        return replace(spec, start=LabelStart(resample(search.labels, spec.grid.shape)))
    return replace(spec, start=LabelStart(*painted(search.foam, search.problem, spec.grid)))


def at_default_accuracy(spec: AnySpec) -> AnySpec:
    """For the foams that are only passed on the way."""
    return replace(spec, problem=replace(spec.problem, accuracy=None))
