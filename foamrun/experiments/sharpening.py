"""From a labeling to its sharp foam: the one place where experiments take that step."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.experiments.births import first_foam
from foamrun.experiments.labelings import wraps_round
from foamrun.geometry.foam import Refinement
from foamrun.geometry.refine import refine
from foamrun.model.arrays import Floats
from foamrun.model.labeling import Labeling
from foamrun.solver.engines.engine import make_engine
from foamrun.solver.relax import Relaxation
from foamrun.solver.starts.labelings import power_labeling
from foamrun.solver.starts.sites import bubble_centres
from foamrun.spec import FlowSpec

FLOWED_ON = (
    "a bubble of the labeling wraps round the cell, as this flow has no film between a bubble and "
    "its own image; the perimeter is that of the foam that flows on from the bubbles' centres with "
    "such films; to have them from the start, give the cell as domain.lattice"
)
CUT_APART = (
    "a bubble of the labeling wraps round the cell, so it was cut from its own image by a film "
    "midway between their centres; the perimeter counts that film"
)
MENDED = (
    "the labeling has a bubble in pieces, so the perimeter is that of the foam that grows from "
    "each bubble's largest piece"
)
LOST = (
    "tangled",
    "films cross",
    "no swap possible",
    "swaps in a cycle",
    "not converged",
    "no borders",
)
REGROWN = (
    "the solver lost the labeling's own foam ({}), so the perimeter is that of the foam that grows "
    "from the power diagram of its bubbles' centres"
)


class Sharpened(NamedTuple):
    refinement: Refinement
    labeling: Labeling  # that was refined
    warnings: tuple[str, ...] = ()


def sharpen(
    spec: FlowSpec, labeling: Labeling, *, quick: bool = False, known: Collection[str] = ()
) -> Sharpened:
    """Refine a labeling of the spec's problem. `quick` and `known` are as for `refine`."""
    problem, warnings = spec.problem, tuple[str, ...]()
    if problem.is_implied:
        return Sharpened(first_foam(problem, "sites", *_centres(spec, labeling)), labeling)
    if must_flow_on(spec, labeling):
        labeling, warnings = _flowed_on(spec, labeling), (FLOWED_ON,)
    elif not spec.max_iterations and _joins_its_image(spec, labeling):
        warnings = (CUT_APART,)
    refinement = refine(
        labeling.labels, spec.grid, problem, images=labeling.images, quick=quick, known=known
    )
    if refinement.foam and refinement.grid_topology is None:
        warnings += (MENDED,)
    is_tracked = spec.sweep and spec.sweep.model == "grid"  # its foams must be its labelings'
    may_regrow = spec.max_iterations or problem.is_wet
    if refinement.failure in LOST and may_regrow and not (quick or is_tracked):
        regrown = first_foam(problem, "sites", *_centres(spec, labeling))
        if regrown.foam:
            warnings += (REGROWN.format(refinement.failure),)
            refinement = replace(refinement, foam=regrown.foam, failure=None, reason=None)
    return Sharpened(refinement, labeling, warnings)


def must_flow_on(spec: FlowSpec, labeling: Labeling) -> bool:
    """Whether a flow let a bubble join its own image, where a film should have parted them."""
    return spec.max_iterations > 0 and _joins_its_image(spec, labeling)


def _joins_its_image(spec: FlowSpec, labeling: Labeling) -> bool:
    domain = spec.problem.domain
    blind = domain.has_self_films and labeling.images is None
    return blind and wraps_round(labeling.labels, spec.grid, domain)


def _flowed_on(spec: FlowSpec, labeling: Labeling) -> Labeling:
    """Begin again from the bubbles' centres, with the engine that parts images."""
    problem, grid, (rng, centres) = spec.problem.dry, spec.grid, _centres(spec, labeling)
    start = power_labeling(problem, grid, spec.taus[0], centres, rng, with_images=True, skewed=True)
    engine = make_engine(problem, grid, spec.taus[0], start.labels, images=start.images)
    relaxation = Relaxation(engine, spec.taus, spec.max_iterations)
    relaxation.finish()
    return relaxation.labeling


def _centres(spec: FlowSpec, labeling: Labeling) -> tuple[np.random.Generator, Floats]:
    """These depend on the labels alone, so a search's restart and its replay agree."""
    grid, labels = spec.grid, labeling.labels
    rng = np.random.default_rng(np.flatnonzero(np.diff(labels.ravel())).sum())
    return rng, bubble_centres(labels, grid, spec.problem.domain.grid_wraps(grid.dimension), rng)
