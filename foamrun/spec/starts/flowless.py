"""A spec with `flow: false`: what it cannot have, and the start that it goes straight on from."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.walls.mask import NO_OUTLINE
from foamrun.results.contents import Kind
from foamrun.solver.scales import choose_grid, choose_taus, memory_needed
from foamrun.spec.physics.problems import Setting
from foamrun.spec.resolved import FoamStart, Spec
from foamrun.spec.sizing import feasibility
from foamrun.spec.sizing.memory import flowless_memory
from foamrun.spec.starts.start_file import is_result
from foamrun.spec.starts.stored_placement import carried_over, is_solved
from foamrun.spec.starts.stored_start import StoredStart
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys, StartKeys

ADVICE = "leave out flow: false"


def checked_without_flow(keys: Keys, kind: Kind) -> Keys:
    """Refuse what needs a grid, before any file is read. A sweep's model is then the sharp one."""
    if not keys.refine:
        message = "with no flow the sharp foam is all that there is; leave out refine: false"
        raise BadKey(message, "refine", "flow")
    if (
        isinstance(keys.start, StartKeys)
        and keys.start.file
        and not is_result(Path(keys.start.file))
    ):
        message = f"a picture or an array is read on a grid; {ADVICE}, and give max_iterations: 0"
        raise BadKey(f"{message} to measure it as it stands", "flow", "start.file")
    if kind == "sweep" and keys.sweep.model == "grid":
        message = f"the grid model of a sweep is the flow; set sweep.model: sharp, or {ADVICE}"
        raise BadKey(message, "flow", "sweep.model")
    return keys.model_copy(update={"sweep": keys.sweep.model_copy(update={"model": "sharp"})})


def without_flow(spec: Spec, keys: Keys, setting: Setting) -> Spec:
    """The spec with its stored start and its memory, once it is known that it can run."""
    problem, start = spec.problem, spec.start
    if not problem.domain.is_sharp:
        raise BadKey(f"{NO_OUTLINE}; {ADVICE}", "flow", "domain.mask")
    if setting.start and not setting.stored:
        raise BadKey(f"an array is read on a grid; {ADVICE}", "flow", "start.file")
    if setting.stored:
        start = _stored_start(setting.stored, problem, is_labels=setting.start is not None)
    elif isinstance(start, np.ndarray) and not problem.domain.sphere:
        feasibility.check_sites(start, problem, _box_round(start, problem))
    feasibility.check_units(problem, problem.domain.size)
    memory = flowless_memory(problem, spec.search)
    if problem.domain.needs_cells and not setting.stored:  # its start is drawn on a grid
        grid = choose_grid(problem.dry, coarse=True)
        memory += memory_needed(problem.dry, grid, choose_taus(problem.dry, grid, coarse=True))
    feasibility.check_memory(memory, memory, None, keys.engine)
    return replace(spec, start=start, memory=memory)


def _stored_start(stored: StoredStart, problem: Problem, is_labels: bool) -> FoamStart:
    if not stored.foam:
        fault = f"the {stored.specimen.name} of {stored.path} has only labels, which need a grid"
        raise BadKey(f"{fault}; {ADVICE}", "flow", "start.file")
    if is_labels:
        fault = f"this digest asks for the labels of {stored.path}, which need a grid"
        raise BadKey(f"{fault}; remove it to start from the sharp foam", "start.digest")
    if not (foam := carried_over(stored, problem)):
        raise BadKey(
            f"the foam of {stored.path} has another domain, or fills another share of it, and only "
            f"the flow can take it into this one; leave out domain and volumes, or {ADVICE}",
            *("domain", "volumes", "start.file"),
        )
    return FoamStart(foam, True, is_solved(stored, foam, problem), is_resolved=False)


def _box_round(sites: Floats, problem: Problem) -> Grid:
    """One cell that spans the domain, or in free space all the sites."""
    shape = (1,) * problem.dimension
    if not problem.domain.is_open:
        return problem.domain.grid(shape)
    return Grid(shape, tuple(2 * (np.abs(sites).max(axis=0) + problem.radius)))
