"""What a spec gains from having a flow: its grid, its τ, its engine, and a start on that grid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.results.contents import Kind
from foamrun.solver.diagnosis import setup_warnings
from foamrun.solver.mobilities import KernelMix, Mobilities
from foamrun.solver.parameters import Auction
from foamrun.spec.legs.plan import Stage
from foamrun.spec.physics.mobilities import checked_mobilities
from foamrun.spec.physics.problems import Setting
from foamrun.spec.resolved import FlowSpec, FoamStart, LabelStart, Spec, Start
from foamrun.spec.sizing import feasibility
from foamrun.spec.sizing.grids import Scales
from foamrun.spec.sizing.memory import peak_memory, sharp_memory
from foamrun.spec.starts.placement import placed, placed_images
from foamrun.spec.starts.stored_placement import (
    carried_over,
    drawn_in,
    is_solved,
    own_labels,
    within_box,
)
from foamrun.spec.starts.stored_start import StoredStart
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys
from foamrun.spec.unasked import long_step

VOLUME_KEYS = ("volumes", "bubbles", "start.file")
VAST_FOAM, VAST_SNAPSHOTS = 10_000, 100  # beyond so many bubbles, so many steps between snapshots


class Flow(NamedTuple):
    grid: Grid
    taus: tuple[float, ...]
    kept: bool  # whether the start's labeling is only measured, or its sharp foam is taken up
    diffused: bool  # false if it is kept, and the grid cannot give it an energy
    memory: int
    foam: Foam | None  # the start's
    former_cells: tuple[int, ...]


def with_flow(
    spec: Spec, keys: Keys, setting: Setting, stages: list[Stage], warnings: list[str]
) -> FlowSpec:
    """`stages` has the volumes at the end of each leg of a sweep."""
    kind, sites = spec.kind, spec.start if isinstance(spec.start, np.ndarray) else None
    mobilities, mix = _mobilities(keys, spec.problem.dry, kind, warnings)
    flow = _planned_flow(keys, setting, kind, stages, sites, mix, warnings)
    if kind == "dynamics" and keys.max_time and keys.max_iterations:
        warnings += long_step(keys.max_time, flow.taus[0], mix.pace if mix else 1.0)
    chosen = replace(
        spec,
        grid=flow.grid,
        start=_start(keys, setting, sites, flow),
        snapshots=_snapshots(keys, spec.problem),
        memory=flow.memory,
    )
    return FlowSpec(
        **vars(chosen),
        taus=flow.taus,
        auction=_auction(keys),
        max_iterations=keys.max_iterations,
        former_cells=flow.former_cells,
        mobilities=mobilities,
        mix=mix,
        max_time=keys.max_time if kind == "dynamics" else None,
    )


def _snapshots(keys: Keys, problem: Problem) -> int:
    if "snapshots" in keys.model_fields_set:
        return keys.snapshots
    if keys.store == "compact":
        return 0
    return VAST_SNAPSHOTS if problem.bubbles > VAST_FOAM else keys.snapshots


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
    stages: list[Stage],
    sites: Floats | None,
    mix: KernelMix | None,
    warnings: list[str],
) -> Flow:
    """Choose the grid and the stages of τ, and refuse a flow that could not run on them.

    `stages` has the volumes at the end of each leg of a sweep, which the one grid must hold too.
    """
    asked, problem = setting.problem, setting.problem.dry  # the grid has no liquid
    setting = replace(setting, problem=problem)
    sharp = kind == "sweep" and keys.sweep.is_sharp
    foam = carried_over(setting.stored, problem) if setting.stored and not setting.start else None
    takes_up = bool(foam) and (sharp or not keys.max_iterations)
    foam = None if foam and foam.is_wet and not takes_up else foam
    # The sharp model leaves the grid after the start, and needs only room to be drawn on it.
    least = problem.volumes.min() if sharp else 0.0
    distinct = {id(stage.volumes): stage.volumes for stage in stages}  # most legs change none
    held = [np.maximum(volumes, least) for volumes in distinct.values()]
    slowest = mix.slowest if mix else 1.0
    scales = Scales(keys, setting, kind == "search", held, sites, slowest, foam)
    grid = scales.grid(warnings)
    kept = takes_up or _is_kept(keys, setting, kind, grid)
    feasibility.check_cells(grid)
    taus = replace(scales, stages=()).taus(grid) if sharp else scales.taus(grid)
    diffused = grid.cells <= limits.DIFFUSED_CELLS or not kept
    if takes_up:
        diffused &= not (
            sharp or asked.is_wet or (foam and foam.is_wet)
        ) and feasibility.is_resolved(problem, grid)
    else:
        feasibility.check_exterior(problem, problem.volumes, grid, ("grid.size", *VOLUME_KEYS))
    memory = peak_memory(keys, kind, problem, grid, taus, diffused, len(mix.kernels) if mix else 1)
    memory += int(sharp_memory(asked) - sharp_memory(problem)) * keys.refine
    feasibility.check_memory(memory, sharp_memory(asked) * keys.refine, grid, keys.engine)
    if not kept:
        feasibility.check_proportions(grid, warnings)
        culprit_keys = (*feasibility.GRID_KEYS, "tau", *VOLUME_KEYS)
        feasibility.check_bubbles(problem, problem.volumes, grid, culprit_keys)
    feasibility.check_kernel(grid, taus)
    feasibility.check_units(problem, [*grid.size, *taus])
    for _, key, volumes in [] if sharp else stages:
        feasibility.check_exterior(problem, volumes, grid, [key])
        feasibility.check_bubbles(problem, volumes, grid, [key])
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
        return LabelStart(*drawn_in(stored, problem.dry, flow.grid))
    labeling = own_labels(stored, problem, flow.grid) if flow.kept else None
    return FoamStart(foam, flow.kept, is_solved(stored, foam, problem), flow.diffused, labeling)


def _auction(keys: Keys) -> Auction | None:
    auction = Auction(**dict(keys.auction))
    if auction.epsilon_min > auction.epsilon0:
        message = f"epsilon_min, {auction.epsilon_min:g}, is above epsilon0, {auction.epsilon0:g}"
        raise BadKey(message, "auction.epsilon_min", "auction.epsilon0")
    return auction if keys.engine == "reference" else None
