"""Labels that come without images: from a file, a sharp foam or an engine that has none."""

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.reading.images import guessed_images
from foamrun.geometry.reading.padding import pad_labels, wall_margins
from foamrun.geometry.reading.pieces import pieces_of
from foamrun.geometry.refine import paint
from foamrun.geometry.topology.phase_images import offsets_of
from foamrun.model.arrays import Images, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.labeling import Labeling
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.solver.scales import needs_images


def wraps_round(labels: Labels, grid: Grid, domain: Domain) -> bool:
    """Whether some bubble joins its own image."""
    pieces = pieces_of(pad_labels(labels, grid, domain).phases)
    return bool((pieces.wraps & (pieces.phases > 0)).any())


def completed(labeling: Labeling, problem: Problem, grid: Grid) -> Labeling:
    """With images guessed, if the flow needs them and there are none."""
    if labeling.images is not None or not needs_images(problem):
        return labeling
    domain = problem.domain
    return Labeling(labeling.labels, _guessed(labeling.labels, grid, domain, domain.lattice))


def painted(foam: Foam, problem: Problem, grid: Grid) -> Labeling:
    """The sharp foam on the grid, with images if the flow needs them or a bubble meets its own."""
    labels, films = paint(foam, problem, grid), foam.topology.films
    if not (needs_images(problem) or (films[:, 0] == films[:, 1]).any()):
        return Labeling(labels)
    domain, own = problem.domain, foam.lattice_in(problem.domain)
    lattice = domain.lattice if domain.lattice.is_same(own) else own
    return Labeling(labels, _guessed(labels, grid, domain, lattice))


def _guessed(labels: Labels, grid: Grid, domain: Domain, lattice: Lattice) -> Images:
    """Distances are those of `lattice`, which is the domain's in the shape that the foam had."""
    phases, steps = (
        pad_labels(labels, grid, domain).phases,
        lattice.basis / np.array(grid.shape)[:, None],
    )
    reduced = lattice.reduced()
    pieces = pieces_of(phases)
    images = offsets_of(guessed_images(phases, pieces, steps, reduced), grid.dimension)
    wrapping = np.isin(phases, pieces.phases[pieces.wraps])  # whose offsets count reduced periods
    images[wrapping] = lattice.offsets(reduced.translations(images[wrapping]))
    first = wall_margins(domain, grid.dimension)[:, 0]
    within = images[tuple(map(slice, first, first + grid.shape))]
    return np.asarray(within * (labels > 0)[..., None], np.int8)
