"""Valid keys -> a spec with every choice made."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.comparison import differing
from foamrun.model.grid import Grid
from foamrun.model.problem import DEFAULT_ACCURACY, Problem
from foamrun.model.tensions import Tensions
from foamrun.model.version import VERSION
from foamrun.results.contents import Kind, Source
from foamrun.solver.diagnosis import setup_warnings
from foamrun.solver.mobilities import KernelMix, Mobilities
from foamrun.solver.parameters import Auction
from foamrun.spec import feasibility
from foamrun.spec.document import Document
from foamrun.spec.faults import BadKey
from foamrun.spec.grids import Scales
from foamrun.spec.identity import resolved_text
from foamrun.spec.memory import peak_memory, sharp_memory
from foamrun.spec.mobilities import checked_mobilities
from foamrun.spec.placement import placed, placed_images
from foamrun.spec.problems import Setting, resolve_setting
from foamrun.spec.resolved import FoamStart, LabelStart, Search, Spec, Start
from foamrun.spec.schema import Keys, StartKeys
from foamrun.spec.sites import placed_sites
from foamrun.spec.stored_placement import carried_over, drawn_in, own_labels, scale_of, within_box
from foamrun.spec.stored_start import StoredStart
from foamrun.spec.sweeps import resolve_sweep
from foamrun.spec.tensions import checked_tensions, of_first
from foamrun.spec.unasked import changes_of_start, long_step, unused_keys

VOLUME_KEYS = ("volumes", "bubbles", "start.file")
MANY_BUBBLES = {2: 200, 3: 100}  # from which `lloyd` is the default start
VAST_FOAM, VAST_SNAPSHOTS = 10_000, 100  # beyond so many bubbles, so many steps between snapshots


class Flow(NamedTuple):
    grid: Grid
    taus: tuple[float, ...]
    kept: bool  # whether the start's labeling is only measured, or its sharp foam is taken up
    diffused: bool  # false if it is kept, and the grid cannot give it an energy
    memory: int
    foam: Foam | None  # the start's
    former_cells: tuple[int, ...]


def resolve(keys: Keys, document: Document, kind: Kind) -> Spec:
    """Turn validated keys into a `Spec`, with every default chosen and every file read.

    Each stage needs the ones before it: the problem and its start, the tensions, a sweep's legs,
    the sites, the mobilities, and then the grid and τ. Last, the `Spec` is written back as the YAML
    that a result stores. A key that cannot work raises `BadKey`.
    """
    warnings = document.warnings
    if kind == "search" and isinstance(keys.start, StartKeys):
        raise BadKey(
            "a search restarts at random, so its start is ball, voronoi, scatter or lloyd", "start"
        )
    setting = resolve_setting(keys, document)
    start, former_start = _chosen_start(keys, setting.problem, kind)
    until = keys.until
    if "until" in keys.model_fields_set:
        former_start = None
    elif former_start and kind == "search":
        until = "contacts" if _ranks_sharp_foams(keys, setting.problem) else until
    keys = keys.model_copy(update={"start": start})
    tensions = _tensions(keys, setting.problem, kind, warnings)
    problem = replace(setting.problem, tensions=of_first(tensions, setting.problem.bubbles))
    setting = replace(setting, problem=problem)
    sweep, stages = resolve_sweep(keys, problem, tensions) if kind == "sweep" else (None, [])
    warnings += unused_keys(keys, kind)
    if setting.stored:
        warnings += changes_of_start(setting.stored, problem, keys)
    sites = placed_sites(keys, setting.sites, problem, warnings)
    mobilities, mix = _mobilities(keys, problem, kind, warnings)
    flow = _planned_flow(keys, setting, kind, stages, sites, mix, warnings)
    if kind == "dynamics" and keys.max_time and keys.max_iterations:
        warnings += long_step(keys.max_time, flow.taus[0], mix.pace if mix else 1.0)
    problem.volumes.flags.writeable = False
    spec = Spec(
        kind=kind,
        problem=problem,
        grid=flow.grid,
        taus=flow.taus,
        seed=keys.seed,
        auction=_auction(keys),
        start=_start(keys, setting, sites, flow),
        max_iterations=keys.max_iterations,
        snapshots=_snapshots(keys, problem),
        refine=keys.refine,
        search=Search(**dict(keys.search)) if kind == "search" or keys.start == "best" else None,
        sweep=sweep,
        warnings=tuple(warnings),
        text="",
        until=until,
        former_start=former_start,
        former_cells=flow.former_cells,
        memory=flow.memory,
        source=_source(setting),
        columns=tuple(document.columns),
        mobilities=mobilities,
        mix=mix,
        max_time=keys.max_time if kind == "dynamics" else None,
    )
    reading = keys.start.reading | keys.start.choice if isinstance(keys.start, StartKeys) else {}
    return replace(spec, text=resolved_text(spec, setting, reading))


def _chosen_start(keys: Keys, problem: Problem, kind: Kind) -> tuple[object, Start | None]:
    """The start, and the default that it has replaced, if any."""
    free = problem.domain.is_open
    if keys.start == "scatter" and free:
        raise BadKey("scatter needs a container or a periodic box to scatter in", "start")
    if "start" in keys.model_fields_set and not (kind == "search" and keys.start == "best"):
        return keys.start, None
    # Where there is room beside walls or periodic images, the best foam need not be one blob.
    if kind == "search" and not (free or problem.filled):
        return "scatter", None
    if kind == "search" or problem.bubbles >= MANY_BUBBLES[problem.dimension]:
        return "lloyd", "ball"
    return "ball", None


def _snapshots(keys: Keys, problem: Problem) -> int:
    vast = problem.bubbles > VAST_FOAM and "snapshots" not in keys.model_fields_set
    return VAST_SNAPSHOTS if vast else keys.snapshots


def _ranks_sharp_foams(keys: Keys, problem: Problem) -> bool:
    return keys.refine and (problem.domain.wall is None or problem.domain.wall.is_exact)


def _tensions(keys: Keys, problem: Problem, kind: Kind, warnings: list[str]) -> Tensions:
    """A matrix has rows for the bubbles that a sweep adds, which other runs pass over."""
    bubbles = problem.bubbles + sum(leg.new_bubbles for leg in keys.sweep.legs)
    if kind != "sweep" and isinstance(keys.tensions, list) and len(keys.tensions) != bubbles + 1:
        bubbles = problem.bubbles
    return checked_tensions(keys.tensions, bubbles, problem, warnings)


def _mobilities(
    keys: Keys, problem: Problem, kind: Kind, warnings: list[str]
) -> tuple[Mobilities | None, KernelMix | None]:
    if kind == "dynamics" and keys.mobilities is not None:
        return checked_mobilities(keys.mobilities, problem, warnings)
    return None, None


def _planned_flow(
    keys: Keys,
    setting: Setting,
    kind: Kind,
    stages: list[Floats],
    sites: Floats | None,
    mix: KernelMix | None,
    warnings: list[str],
) -> Flow:
    """Choose the grid and the stages of τ, and refuse a flow that could not run on them.

    `stages` has the volumes at the end of each leg of a sweep, which the one grid must hold too.
    """
    problem = setting.problem
    sharp = kind == "sweep" and keys.sweep.is_sharp
    foam = carried_over(setting.stored, problem) if setting.stored and not setting.start else None
    takes_up = bool(foam) and (sharp or not keys.max_iterations)
    # The sharp model leaves the grid after the start, and needs only room to be drawn on it.
    held = [np.maximum(stage, problem.volumes.min()) for stage in stages] if sharp else stages
    slowest = mix.slowest if mix else 1.0
    scales = Scales(keys, setting, kind == "search", held, sites, slowest, foam)
    grid = scales.grid(warnings)
    kept = takes_up or _is_kept(keys, setting, kind, grid)
    feasibility.check_cells(grid)
    taus = replace(scales, stages=()).taus(grid) if sharp else scales.taus(grid)
    diffused = grid.cells <= limits.DIFFUSED_CELLS or not kept
    if takes_up:
        diffused &= not sharp and feasibility.is_resolved(problem, grid)
    else:
        feasibility.check_exterior(problem, problem.volumes, grid, ("grid.size", *VOLUME_KEYS))
    memory = peak_memory(keys, kind, problem, grid, taus, diffused, len(mix.kernels) if mix else 1)
    feasibility.check_memory(memory, sharp_memory(problem) * keys.refine, grid, keys.engine)
    if not kept:
        feasibility.check_proportions(grid, warnings)
        blamed = (*feasibility.GRID_KEYS, "tau", *VOLUME_KEYS)
        feasibility.check_bubbles(problem, problem.volumes, grid, blamed)
    feasibility.check_kernel(grid, taus)
    feasibility.check_units(problem, grid, taus)
    for index, stage in enumerate([] if sharp else stages):
        feasibility.check_exterior(problem, stage, grid, [f"sweep.legs.{index}"])
        feasibility.check_bubbles(problem, stage, grid, [f"sweep.legs.{index}"])
    if not kept:
        warnings += setup_warnings(problem, grid, taus, slowest)
    former = grid if setting.start or setting.stored else replace(scales, former=True).grid([])
    foam = foam and within_box(foam, problem, grid)
    return Flow(grid, taus, kept, diffused, memory, foam, former.shape)


def _is_kept(keys: Keys, setting: Setting, kind: Kind, grid: Grid) -> bool:
    """Whether the start file's labeling is only measured, and no step of the flow touches it."""
    file = setting.start
    if not (file and kind == "dynamics" and keys.max_iterations == 0 and setting.keeps_volumes):
        return False
    own_cells = np.allclose(grid.spacing * file.labels.shape, setting.span, rtol=1e-9, atol=0)
    return file.repaired or own_cells


def _source(setting: Setting) -> Source | None:
    if file := setting.start:
        spacing = np.divide(setting.span, file.labels.shape)
        same_scale = np.allclose(setting.span, file.size, rtol=1e-9, atol=0)
        return Source(file.names, spacing, file.unit if same_scale else None)
    if stored := setting.stored:
        factor = scale_of(stored, setting.problem)
        spacing = stored.specimen.grid.spacing * factor
        return Source(stored.names, spacing, stored.unit if factor == 1 else None)
    ids = setting.sites.ids if setting.sites else None
    return None if ids is None else Source(ids, None, None)


def _start(keys: Keys, setting: Setting, sites: Floats | None, flow: Flow) -> Start:
    grid = flow.grid
    if file := setting.start:
        return LabelStart(
            placed(file, setting.span, grid),
            placed_images(file, setting.problem.domain, grid),
            as_it_is=not flow.diffused or (file.repaired and flow.kept),
            size=setting.span,
            diffused=flow.diffused,
            repaired=file.repaired,
        )
    if stored := setting.stored:
        return _stored_start(stored, setting.problem, flow)
    if sites is not None:
        feasibility.check_sites(sites, setting.problem, grid)
        return sites
    assert isinstance(keys.start, str)
    return keys.start


def _stored_start(stored: StoredStart, problem: Problem, flow: Flow) -> Start:
    if not (foam := flow.foam):
        return LabelStart(*drawn_in(stored, problem, flow.grid))
    own, accuracy = stored.problem.scaled(scale_of(stored, problem)), problem.accuracy
    is_solved = (
        stored.result.version == VERSION
        and not differing(own, problem)
        and own.domain.lattice.relaxes >= problem.domain.lattice.relaxes
        and foam.error <= (accuracy or DEFAULT_ACCURACY) * max(foam.cost, foam.perimeter)
    )
    labeling = own_labels(stored, problem, flow.grid) if flow.kept else None
    return FoamStart(foam, flow.kept, is_solved, flow.diffused, labeling)


def _auction(keys: Keys) -> Auction | None:
    auction = Auction(**dict(keys.auction))
    if auction.epsilon_min > auction.epsilon0:
        message = f"epsilon_min, {auction.epsilon_min:g}, is above epsilon0, {auction.epsilon0:g}"
        raise BadKey(message, "auction.epsilon_min", "auction.epsilon0")
    return auction if keys.engine == "reference" else None
