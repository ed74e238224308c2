"""Valid keys -> a spec with every choice made."""

from dataclasses import replace

import numpy as np

from foamrun.model import limits
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.model.walls.law import WallLaw
from foamrun.results.contents import Kind, Source
from foamrun.spec.census import check_census
from foamrun.spec.given import given_text
from foamrun.spec.identity import named_inputs, resolved_text
from foamrun.spec.physics.liquid import checked_with_liquid, implied_liquid, wet_tensions
from foamrun.spec.physics.problems import Setting, resolve_setting
from foamrun.spec.physics.sphere import asks_for_sphere, check_sphere_problem, checked_on_sphere
from foamrun.spec.physics.tensions import checked_tensions, of_first
from foamrun.spec.physics.walls import law_of
from foamrun.spec.resolved import Search, Spec, Start
from foamrun.spec.sizing.file_size import large_file
from foamrun.spec.sizing.flows import with_flow
from foamrun.spec.starts.evolver_start import check_fits, evolver_start
from foamrun.spec.starts.flowless import checked_without_flow, without_flow
from foamrun.spec.starts.sites import placed_sites
from foamrun.spec.starts.stored_placement import scale_of
from foamrun.spec.sweeps import resolve_sweep
from foamrun.spec.text.document import Document
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys, StartKeys
from foamrun.spec.unasked import changes_of_start, unheld_foam, unused_keys

MANY_BUBBLES = {2: 200, 3: 100}  # from which `lloyd` is the default start
KEPT_OF_A_CENSUS = {2: 200, 3: 50}  # shapes, by default


def resolve(keys: Keys, document: Document, kind: Kind) -> Spec:
    """Turn validated keys into a `Spec`, with every default chosen and every file read.

    Each stage needs the ones before it: the problem and its start, the tensions, a sweep's legs,
    the sites, and then the grid and τ if there is a flow. Last, the `Spec` is written back as
    the YAML that a result stores. A key that cannot work raises `BadKey`.
    """
    warnings = document.warnings
    if kind == "search" and isinstance(keys.start, StartKeys):
        raise BadKey(
            "a search restarts at random, so its start is ball, voronoi, scatter or lloyd", "start"
        )
    meshed = evolver_start(keys, document)
    keys = meshed.keys if meshed else keys
    keys = checked_on_sphere(keys) if asks_for_sphere(keys) else keys
    keys = keys if keys.flow else checked_without_flow(keys, kind)
    setting = resolve_setting(keys, document)
    if setting.problem.domain.sphere or (setting.stored and setting.stored.problem.domain.sphere):
        check_sphere_problem(setting.problem, setting.stored)
        keys = checked_without_flow(checked_on_sphere(keys), kind)
    _check_count(keys, setting.problem)
    setting = replace(setting, problem=replace(setting.problem, walls=_wall_law(keys, setting)))
    if kind == "sweep" and not setting.problem.walls.slip:
        keys = _checked_without_slip(keys)
    if setting.problem.contact_angle is not None:
        keys = checked_with_liquid(keys, kind, setting.problem)
    start, former_start = _chosen_start(keys, setting.problem, kind)
    until = keys.until
    if "until" in keys.model_fields_set:
        former_start = None
    elif former_start and kind == "search":
        until = "contacts" if _stops_at_contacts(keys, setting.problem) else until
    keys = keys.model_copy(update={"start": start})
    tensions = _tensions(keys, setting.problem, kind, warnings)
    problem = replace(setting.problem, tensions=of_first(tensions, setting.problem.bubbles))
    is_own = keys.refine and not (setting.start or setting.stored or meshed)
    if kind == "dynamics" and is_own and problem.contact_angle is None:
        problem = implied_liquid(problem, warnings)
    setting = replace(setting, problem=problem)
    sweep, stages = resolve_sweep(keys, problem, tensions) if kind == "sweep" else (None, [])
    warnings += unused_keys(keys, kind, problem.domain)
    warnings += unheld_foam(sweep.legs if sweep else (), problem)
    if setting.stored:
        warnings += changes_of_start(setting.stored, problem, keys)
    sites = placed_sites(keys, setting.sites, problem.dry, warnings)
    problem.volumes.flags.writeable = False
    named = keys.start if isinstance(keys.start, str) else "ball"  # until a file takes its place
    spec = Spec(
        kind=kind,
        problem=problem,
        grid=None,
        seed=keys.seed,
        start=named if sites is None else sites,
        refine=keys.refine,
        store=keys.store or ("full" if keys.flow else "compact"),
        search=_search(keys, problem, kind),
        sweep=sweep,
        text="",
        source=_source(setting),
        columns=tuple(document.columns),
        given=given_text(document),
    )
    if keys.flow:
        spec = with_flow(spec, keys, setting, stages, warnings)
        spec = replace(spec, until=until, former_start=former_start)
    else:
        spec = without_flow(spec, keys, setting)
    inputs = named_inputs(keys, setting, document.rules)
    if meshed:
        check_fits(meshed, problem)
        spec = replace(spec, start=meshed.foam, source=Source(meshed.file.bodies, None, None))
        inputs["start"] = meshed.named
    warnings += large_file(spec)
    text = resolved_text(spec, inputs, has_law=bool((setting.stored or meshed) and keys.walls))
    return replace(spec, warnings=tuple(warnings), text=text)


def _search(keys: Keys, problem: Problem, kind: Kind) -> Search | None:
    search = Search(**dict(keys.search))
    if kind != "search":
        return replace(search, within=None) if keys.start == "best" else None
    if search.within is None:
        return search
    if not keys.refine:
        raise BadKey("a census compares sharp foams; leave out refine: false", "search.within")
    check_census(problem, search.within, "search.within")
    is_chosen = "keep" in keys.search.model_fields_set
    return search if is_chosen else replace(search, keep=KEPT_OF_A_CENSUS[problem.dimension])


def _check_count(keys: Keys, problem: Problem) -> None:
    flowless = limits.FLOWLESS_BUBBLES[problem.dimension]
    flowless = min(flowless, limits.BUBBLES) if problem.domain.needs_cells else flowless
    if problem.bubbles > (most := limits.BUBBLES if keys.flow else flowless):
        fault = f"{problem.bubbles:,} bubbles are more than the limit of {most:,}"
        fault += " in a flow" if keys.flow else " with no flow"
        fault += f"; with flow: false it is {flowless:,}" * (flowless > most)
        raise BadKey(fault, "bubbles", "volumes")


def _chosen_start(keys: Keys, problem: Problem, kind: Kind) -> tuple[object, Start | None]:
    """The start, and the default that it has replaced, if any."""
    free = problem.domain.is_open
    if keys.start == "scatter" and free:
        raise BadKey("scatter needs a container or a periodic box to scatter in", "start")
    if "start" in keys.model_fields_set and not (kind == "search" and keys.start == "best"):
        return keys.start, None
    # Where there is room beside walls or periodic images, the best foam need not be one blob.
    if kind == "search" and not (free or problem.keeps_gas or problem.domain.sphere):
        return "scatter", None
    if kind == "search" or problem.bubbles >= MANY_BUBBLES[problem.dimension]:
        return "lloyd", "ball"
    return "ball", None


def _wall_law(keys: Keys, setting: Setting) -> WallLaw:
    problem, stored = setting.problem, setting.stored.problem.walls if setting.stored else WallLaw()
    return law_of(keys.walls, problem.domain, problem.contact_angle is not None, stored)


def _checked_without_slip(keys: Keys) -> Keys:
    """The sweep's model is then the sharp one."""
    if keys.sweep.model == "grid":
        raise BadKey("films on the grid always slide; use sharp", "sweep.model", "walls.slip")
    if keys.sweep.rivals is not None:
        message = "a foam that sticks to the wall depends on its past, so has no fixed rivals"
        raise BadKey(message, "sweep.rivals", "walls.slip")
    return keys.model_copy(update={"sweep": keys.sweep.model_copy(update={"model": "sharp"})})


def _stops_at_contacts(keys: Keys, problem: Problem) -> bool:
    """Whether the sharp foam finishes each restart. In a mask the flows run to a standstill, since
    stored searches there must stay their specs' own."""
    return keys.refine and problem.domain.mask is None


def _tensions(keys: Keys, problem: Problem, kind: Kind, warnings: list[str]) -> Tensions:
    """A matrix has rows for the bubbles that a sweep adds, which other runs pass over."""
    if problem.contact_angle is not None:
        return wet_tensions(keys, problem)
    parts = (part for leg in keys.sweep.legs for part in leg.parts())
    bubbles = problem.bubbles + sum(leg.new_bubbles * times for leg, times in parts)
    if kind != "sweep" and isinstance(keys.tensions, list) and len(keys.tensions) != bubbles + 1:
        bubbles = problem.bubbles
    return checked_tensions(keys.tensions, bubbles, problem, warnings)


def _source(setting: Setting) -> Source | None:
    if file := setting.start:
        spacing = np.divide(setting.span, file.labels.shape)
        same_scale = np.allclose(setting.span, file.size, rtol=1e-9, atol=0)
        return Source(file.names, spacing, file.unit if same_scale else None, file.liquid_fraction)
    if stored := setting.stored:
        factor = scale_of(stored, setting.problem)
        grid = stored.specimen.stored_grid
        spacing = grid.spacing * factor if grid else None
        return Source(stored.names, spacing, stored.unit if factor == 1 else None)
    ids = setting.sites.ids if setting.sites else None
    return None if ids is None else Source(ids, None, None)
