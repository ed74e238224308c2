"""A first equilibrium from a kind of start, for a run that keeps no grid.

The foam is relaxed from a power diagram. With no flow, a search's moves that shift the bubbles'
centres also start from such a diagram, whose sites are the shifted centres.
"""

import numpy as np

from foamrun.geometry.birth import born
from foamrun.geometry.foam import Refinement
from foamrun.geometry.refine import refine
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.solver.scales import choose_grid, choose_taus

ROUNDING_STEPS = 12  # of the flow, which turn a diagram's films until they meet the wall squarely


def first_foam(
    problem: Problem,
    start: str,
    rng: np.random.Generator,
    sites: Floats | None = None,
    quick: bool = False,
) -> Refinement:
    """As `born`, in any domain. Flat facets cannot stand for an obstacle or a mask, so there the
    power diagram is drawn in cells, and rounded by a few steps of the flow."""
    if not problem.domain.needs_cells:
        return born(problem, start, rng, sites, quick)
    from foamrun.solver.engines.engine import make_engine
    from foamrun.solver.relax import Relaxation
    from foamrun.solver.starts.labelings import start_labeling

    dry, grid = problem.dry, choose_grid(problem.dry, coarse=True)
    taus = choose_taus(dry, grid, coarse=True)
    labels, images = start_labeling(dry, grid, taus[0], start if sites is None else sites, rng)
    engine = make_engine(dry, grid, taus[-1], labels, images=images)
    relaxation = Relaxation(engine, taus[-1:], ROUNDING_STEPS)
    relaxation.finish()
    labels, images = relaxation.labeling
    found = refine(labels, grid, problem, images=images, quick=quick)
    return Refinement(found.foam, found.failure, found.reason, None, None)
