"""Flows in other cells than the square or cube, for a lattice that is free to take any shape."""

from dataclasses import replace

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.spec import Spec

STRAIN = 0.3  # the spread of each entry of a random cell's logarithmic strain


def in_cell(spec: Spec, periods: Floats) -> Spec:
    """The same search, with its starts in this cell. The sharp foam still relaxes the cell."""
    domain = Domain.of_lattice(periods, relaxes=True)
    spec = replace(spec, problem=replace(spec.problem, domain=domain))
    if spec.grid is None:
        return spec
    cells = np.ceil(np.divide(domain.size, spec.grid.spacing.max()) - 1e-6).clip(limits.AXIS_CELLS)
    return replace(spec, grid=domain.grid(tuple(int(count) for count in cells)))


def random_cell(spec: Spec, rng: np.random.Generator) -> Floats:
    """Periods, as rows, of a cell with the same volume."""
    dimension = spec.problem.dimension
    strain = np.triu(rng.normal(0, STRAIN, (dimension, dimension)))
    strain += np.triu(strain, 1).T - np.eye(dimension) * np.trace(strain) / dimension
    logarithms, axes = np.linalg.eigh(strain)
    return np.asarray(spec.problem.domain.lattice.basis @ (axes * np.exp(logarithms)) @ axes.T)
